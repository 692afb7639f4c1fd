"""Dependent rows: whether to allow for them, how far their dependence reaches, and its cost."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import signal, special

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data.checks import serial_findings, sorted_columns
from gofcore.data.sample import Sample, as_sample
from gofcore.errors import InputError
from gofcore.ranking.ranks import broken_ties

Serial = bool | Literal["auto"]
_FEWEST_ROWS = 30
_MOST_SEARCHED = 50_000  # Rows that decide the block length, which is then scaled to them all.


def checked(serial: object) -> Serial:
    if isinstance(serial, str) and serial.lower() == "auto":
        return "auto"
    if not isinstance(serial, bool | np.bool_):
        raise InputError(f"serial must be True, False or 'auto'; got {serial!r}.")
    return bool(serial)


def allowing(sample: Sample, serial: Serial) -> Sample:
    """The sample, marked if dependent rows are to be allowed for.

    "auto" needs a sign of them, in rows known to be in time order. Rows that are only listed by
    species or place also resemble their neighbours, and there it would throw power away.
    """
    serial = checked(serial)
    if serial == "auto":
        serial = sample.in_time and bool(serial_findings(sample))
    if serial and sample.n < _FEWEST_ROWS:
        raise InputError(f"Allowing for dependent rows needs {_FEWEST_ROWS} rows or more.")
    if serial and (ordered := sorted_columns(sample)):
        raise InputError(
            f"The rows are sorted by {listing(ordered)}, so their order in time is lost. Leave the "
            "serial option off, or use the rows in their original order."
        )
    return sample if serial == sample.dependent else replace(sample, dependent=bool(serial))


def checked_sample(data: Any, serial: Serial) -> Sample:
    """Raw measurements, checked, ranked and marked for dependent rows."""
    return allowing(as_sample(data), serial)


def in_blocks(sample: Sample) -> tuple[Ints, int]:
    """Positions shaped (columns, rows), oldest row first and untied at random, and a block length.

    The length is the longest that Politis and White's rule gives for any column's normal scores, or
    for their absolute values.
    """
    n, ranks = sample.n, sample.ranks.rank[:, 0, sample.time_order]
    position = broken_ties(ranks, np.random.default_rng(0))
    if not sample.dependent:
        return position, 1
    from arch.bootstrap import optimal_block_length  # Slow to import, and seldom needed.

    scores = special.ndtri((position[:, :_MOST_SEARCHED] + 1) / (n + 1))
    longest = optimal_block_length(np.vstack([scores, np.abs(scores)]).T)["circular"].max()
    length = np.rint(longest * (n / scores.shape[1]) ** (1 / 3))
    return position, int(np.clip(length, 1, n // 8))


def independent_stretches(sample: Sample) -> float:
    """About how many independent rows the sample is worth, by an AR(1) model of its slowest column.

    Block resamples overrate a sample that is worth very few, so this checks them.
    """
    u = sample.ranks.average.u[:, 0, sample.time_order] - 0.5
    first_lag = max(float(((u[:, 1:] * u[:, :-1]).sum(axis=1) / (u * u).sum(axis=1)).max()), 0)
    return sample.n * (1 - first_lag) / (1 + first_lag)


def smoothed(series: Floats, length: int) -> Floats:
    """Circular moving sums along the last axis, with Parzen weights whose squares add up to 1.

    Independent normals become the dependent multipliers of Bücher and Kojadinovic (2016).
    """
    x = np.abs(np.arange(1 - length, length)) / length
    weights = np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)
    padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(length - 1, length - 1)], "wrap")
    kernel = (weights / np.linalg.norm(weights)).reshape((1,) * (series.ndim - 1) + (-1,))
    return signal.fftconvolve(padded, kernel, "valid", axes=-1)


def design_effects(sample: Sample, terms: Floats) -> Floats:
    """How much dependent rows multiply the variance of sums over the rows, the last axis."""
    series = (terms - terms.mean(axis=-1, keepdims=True))[..., sample.time_order]
    sums = smoothed(series, min(2 * in_blocks(sample)[1], sample.n // 4))
    return np.maximum(sums.var(axis=-1) / np.maximum(series.var(axis=-1), 1e-300), 1.0)
