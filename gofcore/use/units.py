"""Undoing the preparation, and saying what the numbers then describe.

A prepared value x stands for shift + scale * x in the data's units. For a filter's residuals,
those are the next period's mean and volatility. The scale is negative if the sign was reversed.
"""

import numpy as np

from gofcore._helpers.arrays import Bools, Floats
from gofcore._helpers.display import counted
from gofcore._helpers.words import listing
from gofcore.data.sample import Sample


def _shifts_and_scales(sample: Sample) -> Floats:
    """The columns' shifts and then their scales, shaped (2, columns)."""
    return np.array([sample.undo.get(name, [0.0, 1.0]) for name in sample.names]).T


def flipped(sample: Sample) -> Bools:
    """For each column, whether the preparation reversed its sign."""
    _, scales = _shifts_and_scales(sample)
    return scales < 0


def original(sample: Sample) -> Floats:
    """`sample.values`, with signs restored and residuals scaled to the next period."""
    shift, scale = _shifts_and_scales(sample)[..., None]
    return shift + scale * sample.values


def is_forecast(sample: Sample) -> bool:
    """Whether `original` gives values for the next period, as a filter expects it."""
    shifts, _ = _shifts_and_scales(sample)
    return bool(shifts.any()) and not are_levels(sample)


def are_levels(sample: Sample) -> bool:
    """Whether the values are ranks within groups, from 0 to 1."""
    return sample.observation.groups is not None


def are_log_returns(sample: Sample) -> bool:
    """Whether the values are log returns. A filter's residuals count only if they have units."""
    steps = set(sample.applied)
    has_units = is_forecast(sample) or not steps & {"autoregression", "garch"}
    return "log_returns" in steps and has_units and not are_levels(sample)


def meaning(sample: Sample) -> str:
    """A sentence or two on what the values of `original` are."""
    steps = set(sample.applied)
    what = "the values in the table"
    if steps & {"log_returns", "differences"}:
        what = "log returns" if "log_returns" in steps else "changes from one row to the next"
    if is_forecast(sample):
        what = what.replace("the values in the table", "values")
        return (
            f"The numbers describe the next period's {what}, at the mean and volatility that the "
            "filters expect after the last row. The data are rescaled to those too."
        )
    if steps & {"autoregression", "garch"}:
        what = f"the filters' residuals of {what}, which have no units of their own"
    if "spell_sizes" in steps:
        what = (
            f"spells of {what}. A duration is in rows, and a volume is the distance beyond the "
            "threshold, summed over those rows"
        )
    elif (window := _peak_window(sample)) is not None:
        near = f"extremes within {counted(window, 'row')} of each"
        others = near if window else "values in the same rows"
        what = f"one column's peaks and the others' {others}, among {what}"
    elif steps & {"block_maxima", "peaks"}:
        kind = "a block's" if "block_maxima" in steps else "a spell's"
        minima = " (minima where the sign was reversed)" if flipped(sample).any() else ""
        what = f"{kind} maxima{minima} of {what}"
    sentences = caveats(sample)
    if not sentences or what != "the values in the table":
        sentences.insert(0, f"The numbers describe {what}.")
    return " ".join(sentences)


def _peak_window(sample: Sample) -> int | None:
    steps = sample.history.steps if sample.history else ()
    return next((each.peak_window for each in steps if each.peak_window is not None), None)


def caveats(sample: Sample) -> list[str]:
    """A sentence for each step that makes an answer differ from one about the recorded values."""
    sentences = []
    steps = sample.history.steps if sample.history else ()
    if bounds := sample.observation.bounds_in_words:
        sentences.append(f"The figures are for the true values, before censoring: {bounds}.")
    if "detrend" in sample.applied and not are_levels(sample):
        moved = [name for name in sample.names if any(name in each.detrend for each in steps)]
        which = f" for {listing(moved, '')}" if 0 < len(moved) < sample.dim else ""
        sentences.append(
            f"The figures{which} are for the level of the last date, with no trend beyond it."
        )
    if group := sample.observation.grouped_by:
        sentences.append(
            f"The figures are levels from 0 to 1 within each {group}, not amounts: 0.9 is passed "
            f"by one row in ten of the same {group}."
        )
    if months := [each.months_in_words for each in steps if each.keep_months]:
        sentences.append(f"The figures are for {months[-1]} only.")
    return sentences
