"""Straight trends: their slopes, and moving a column's values along them.

Least squares misses the slope by enough to blur a sharp edge, such as skewed values have at their
low end. The order of the rows near that edge is then noise, and a family with a dependent tail
there fails. So the slope of values that are far from normal is the one that packs the residuals
most tightly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats

YEAR = 365.25 * 86400  # In seconds.
_FEWEST_FOR_PACKING = 20  # Rows.
_MOST_FOR_PACKING = 200_000
# How much less entropy than normal values the residuals must have. Exponential values have 0.42
# less, and uniform ones 0.18. Gumbel's have 0.09 less, and least squares serves them better.
_LEAST_GAIN = 0.14
_MANY_TIED = 0.1  # The share of the rows that repeat a value, from which a column is coarse.


@dataclass(frozen=True)
class Trend:
    """One column's trend, and what has to be kept when its values are moved."""

    slope: float  # Per unit of time.
    keeps_zeros: bool  # Whether zero is a state of its own, as a dry day is.
    is_relative: bool  # Whether the slope is that of the logarithms of the values above zero.
    resolution: float  # The step to which the values were rounded, or 0.

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "Trend":
        """Fit finite values at finite times."""
        keeps_zeros = _has_many_zeros(values)
        if keeps_zeros:
            times, values = times[values != 0], values[values != 0]
        resolution = _resolution(values)
        # Spread rounded values over their steps, or a slope of 0 would pack them perfectly.
        spread = values + resolution * (np.random.default_rng(0).random(len(values)) - 0.5)
        if keeps_zeros and values.min() > 0:
            return cls(_least_squares(times, np.log(values)), True, True, resolution)
        slope = _least_squares(times, values)
        if len(values) >= _FEWEST_FOR_PACKING:
            slope = _tightest_slope(times, spread, slope)
        return cls(slope, keeps_zeros, False, resolution)

    def moved(self, values: Floats, ahead: Floats) -> Floats:
        """Move each value so far `ahead` in time.

        Rounded values move by whole steps. Otherwise the slightest slope would put equal values in
        order of time, in every column alike, and that would pass for dependence.
        """
        shift = values * np.expm1(self.slope * ahead) if self.is_relative else self.slope * ahead
        moves: Bools = values != 0 if self.keeps_zeros else np.ones(len(values), bool)
        moved = values.copy()
        if not self.resolution:
            moved[moves] += shift[moves]
            return moved
        steps = np.rint(shift[moves] / self.resolution)
        if self.is_relative:  # No value may fall to zero.
            steps = np.maximum(steps, np.minimum(1 - np.rint(values[moves] / self.resolution), 0))
        moved[moves] = _merged(values[moves] + steps * self.resolution, self.resolution / 50)
        return moved


def _least_squares(times: Floats, values: Floats) -> float:
    centred = times - times.mean()
    if not centred.any():
        return 0.0
    return float(centred @ (values - values.mean()) / (centred @ centred))


def _tightest_slope(times: Floats, values: Floats, plain: float) -> float:
    """The slope whose residuals have the least entropy, or the `plain` one if they are near normal.

    That is close to maximum likelihood, whatever their distribution. The search starts within four
    standard errors of `plain`, and narrows its grid round the best slope so far.
    """
    stride = -(-len(times) // _MOST_FOR_PACKING)
    times, values = times[::stride] - times.mean(), values[::stride]
    n = len(times)
    deviation = np.std(values - plain * times)
    if not (times.std() and deviation):
        return plain
    best, width = plain, 4 * deviation / (times.std() * np.sqrt(n))
    for _ in range(7):
        slopes = best + width * np.linspace(-1, 1, 9)
        entropies = _entropy(values - slopes[:, None] * times)
        best, width = slopes[entropies.argmin()], width / 3
    normal = special.ndtri(np.arange(1, n + 1) / (n + 1))
    gain = _entropy(normal * deviation / normal.std()) - entropies.min()
    return float(best) if gain > _LEAST_GAIN else plain


def _entropy(values: Floats) -> Floats:
    """Vasicek's estimate along the last axis, up to a constant: the mean log of the spacings."""
    n = values.shape[-1]
    places, reach = np.arange(n), round(np.sqrt(n))
    ordered = np.sort(values)
    above, below = np.minimum(places + reach, n - 1), np.maximum(places - reach, 0)
    return np.log(np.maximum(ordered[..., above] - ordered[..., below], 1e-300)).mean(axis=-1)


def _has_many_zeros(values: Floats) -> bool:
    """Whether zero is far more common than the values next to it, or is a common lowest value."""
    distinct, counts = np.unique(values, return_counts=True)
    zeros = int(counts[distinct == 0].sum())
    if zeros < max(3, 0.02 * len(values)) or len(distinct) < 2:
        return False
    nearest = np.argsort(np.abs(distinct))[1:5]
    is_floor = distinct[0] == 0 and zeros >= counts.max()
    return bool(is_floor or zeros >= 3 * counts[nearest].mean())


def _resolution(values: Floats) -> float:
    """The step between rounded values, or 0 if they do not look rounded."""
    distinct = np.unique(_merged(values, 1e-9 * float(np.ptp(values))))
    if not 1 < len(distinct) < len(values):
        return 0.0
    gaps = np.diff(distinct)
    steps = gaps / gaps.min()
    if np.abs(steps - np.rint(steps)).max() < 0.01:
        return float(gaps.sum() / np.rint(steps).sum())
    is_coarse = len(distinct) <= (1 - _MANY_TIED) * len(values)
    return float(np.median(gaps)) if is_coarse else 0.0


def _merged(values: Floats, tolerance: float) -> Floats:
    """Make equal the values that differ only as 0.1 + 0.2 does from 0.3."""
    distinct, index = np.unique(values, return_inverse=True)
    starts_run = np.append(True, np.diff(distinct) > tolerance)
    return distinct[starts_run][np.cumsum(starts_run) - 1][index]
