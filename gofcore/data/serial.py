"""Dependent rows: whether to allow for them, how far their dependence reaches, and its cost.

Rows are dependent if each resembles those just before it in time. The `serial` argument of the
public functions says whether to allow for that. If so, the sample is marked `dependent`, and is
resampled in blocks of neighbouring rows, or with multipliers that are smoothed over such blocks.
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import scipy
from scipy import special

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
    """Check the `serial` argument, and return it as True, False or "auto"."""
    if isinstance(serial, str) and serial.lower() == "auto":
        return "auto"
    if not isinstance(serial, bool | np.bool_):
        raise InputError(f"serial must be True, False or 'auto'; got {serial!r}.")
    return bool(serial)


def allowing(sample: Sample, serial: Serial) -> Sample:
    """Return the sample with `dependent` set as `serial` asks, or refuse if that cannot be done.

    "auto" sets it only if the rows show dependence and are known to be in time order. Rows that
    are listed by species or place also resemble their neighbours, but there it would waste power.
    """
    serial = checked(serial)
    if serial == "auto":
        can_allow = sample.in_time and not sample.observation.censored
        serial = can_allow and bool(serial_findings(sample))
    if serial:
        sample.observation.refuse_censoring("The serial option", "Leave it off.")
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
    """Return what block resampling needs: the ranks in order of time, and the length of a block.

    The ranks count from 0, are shaped (columns, rows), and have their ties broken at random. The
    length is 1 for independent rows. Otherwise it is the longest that Politis and White's rule
    gives for any column's normal scores, or for their absolute values, but at most n / 8.
    """
    n = sample.n
    ranks = sample.ranks.rank[:, 0, sample.time_order]
    position = broken_ties(ranks, np.random.default_rng(0))
    if not sample.dependent:
        return position, 1
    from arch.bootstrap import optimal_block_length  # Slow to import, and seldom needed.

    scores = special.ndtri((position[:, :_MOST_SEARCHED] + 1) / (n + 1))
    longest = optimal_block_length(np.vstack([scores, np.abs(scores)]).T)["circular"].max()
    length = np.rint(longest * (n / scores.shape[1]) ** (1 / 3))  # It grows as the cube root of n.
    return position, int(np.clip(length, 1, n // 8))


def independent_stretches(sample: Sample) -> float:
    """Estimate how many independent rows the sample is worth, as n (1 - r) / (1 + r).

    That holds for an AR(1) series. r is the largest lag-one autocorrelation of any column's ranks,
    or 0 if all are negative. Block resamples overrate a sample that is worth very few rows.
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
    return scipy.signal.fftconvolve(padded, kernel, "valid", axes=-1)


def design_effects(sample: Sample, terms: Floats) -> Floats:
    """Return the factors by which dependent rows multiply the variance of sums of `terms`.

    The rows are the last axis. A factor is the variance of the terms once smoothed over time,
    divided by their own variance, and is at least 1.
    """
    series = (terms - terms.mean(axis=-1, keepdims=True))[..., sample.time_order]
    _, block_length = in_blocks(sample)
    sums = smoothed(series, min(2 * block_length, sample.n // 4))
    return np.maximum(sums.var(axis=-1) / np.maximum(series.var(axis=-1), 1e-300), 1.0)
