"""Tests for a season and for a trend, which allow for rows that resemble their neighbours.

Both take the ranks of each column, shaped (columns, rows) and oldest first. Both average them over
stretches of time, so that what is left of the rows' dependence is close to an AR(1) series.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints

_MOST_STRETCHES = 80  # For the test of a trend.
_WANDERING = 0.8  # With this autocorrelation of the stretches, a trend may be a random walk's.
_DICKEY_FULLER = 45  # Hardly any random walk of n rows has n (1 - its autocorrelation) above this.
_FEWEST_SPARE_MONTHS = 8  # The degrees of freedom that the test of a season needs.


class Evidence(NamedTuple):
    """For each column, a pattern's p-value, and its share of the variance of the ranks."""

    pvalues: Floats
    shares: Floats

    @classmethod
    def none(cls, dim: int) -> "Evidence":
        return cls(np.ones(dim), np.zeros(dim))


def of_trend(levels: Floats, values: Floats) -> Evidence:
    """The t test of a slope, with as many degrees of freedom as the residuals are worth.

    k stretches whose residuals have the autocorrelation r are worth k (1 - r) / (1 + r). A column
    that may be a random walk gets no trend. Its `values` show that better than its ranks do.
    """
    n = levels.shape[1]
    k = min(n, _MOST_STRETCHES)
    means = group_means(levels, np.arange(n) * k // n)
    residuals = less_line(means)
    r = _autocorrelation(residuals)
    r = np.clip(r + (2 + 4 * r) / k, 0, 0.99)  # Fitting the line has made it too low by so much.
    freedom = np.maximum(k * (1 - r) / (1 + r) - 2, 0.1)
    unexplained = 1 - _explained(means, residuals)
    pvalues = special.betainc(freedom / 2, 0.5, unexplained)
    rest = less_line(levels)
    spread = np.maximum(np.ptp(values, axis=1, keepdims=True), 1e-300)
    of_rows = np.maximum(_autocorrelation(rest), _autocorrelation(less_line(values / spread)))
    comes_back = (r < _WANDERING) & (of_rows < max(0.5, 1 - _DICKEY_FULLER / n))
    comes_back &= comes_back.mean() > 0.5  # Among random walks, one may look steady by chance.
    return Evidence(np.where(comes_back, pvalues, 1), _explained(levels, rest))


def of_season(levels: Floats, months: Ints) -> Evidence:
    """The F test of the months of the year, given a straight trend and the month before.

    `months` counts each row's month from some January.
    """
    observed, place = np.unique(months, return_inverse=True)
    of_year, month = np.unique(observed[1:] % 12, return_inverse=True)
    freedom = len(observed) - len(of_year) - 3
    if len(of_year) < 2 or freedom < _FEWEST_SPARE_MONTHS:
        return Evidence.none(len(levels))
    line = np.column_stack([np.ones(len(month)), observed[1:] - observed.mean()])
    with_months = np.column_stack([line[:, 1], np.eye(len(of_year))[month]])
    unexplained = []
    for means in group_means(levels, place):
        before, after = (_squares_left(means, known) for known in (line, with_months))
        unexplained.append(min(after / before, 1) if before > 1e-12 else 1)
    pvalues = special.betainc(freedom / 2, (len(of_year) - 1) / 2, unexplained)
    month_of_row = np.unique(months % 12, return_inverse=True)[1]
    rest = levels - group_means(levels, month_of_row)[:, month_of_row]
    return Evidence(pvalues, _explained(levels, rest))


def group_means(levels: Floats, groups: Ints) -> Floats:
    """Each column's mean in each group. The groups count from 0, and none is empty."""
    return np.array([np.bincount(groups, column) for column in levels]) / np.bincount(groups)


def less_line(series: Floats) -> Floats:
    """The residuals of each column from its least-squares line on the rows' numbers."""
    steps = np.arange(series.shape[1]) - (series.shape[1] - 1) / 2
    slopes = series @ steps / (steps @ steps)
    return series - series.mean(axis=1, keepdims=True) - slopes[:, None] * steps


def _squares_left(means: Floats, known: Floats) -> float:
    """The sum of squared residuals of each mean, regressed on `known` and on the mean before."""
    design = np.column_stack([known, means[:-1]])
    residuals = means[1:] - design @ np.linalg.lstsq(design, means[1:], rcond=None)[0]
    return float(residuals @ residuals)


def _autocorrelation(residuals: Floats) -> Floats:
    return _ratio((residuals[:, 1:] * residuals[:, :-1]).sum(axis=1), (residuals**2).sum(axis=1))


def _explained(series: Floats, residuals: Floats) -> Floats:
    total = series.var(axis=1)
    return np.clip(_ratio(total - residuals.var(axis=1), total), 0, 1)


def _ratio(part: Floats, whole: Floats) -> Floats:
    """The quotient, or 0 where the whole is no more than rounding error."""
    return np.where(whole > 1e-20, part / np.maximum(whole, 1e-20), 0)
