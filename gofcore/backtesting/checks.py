"""The checks of a series of forecasts. An *exceedance* is a row whose loss passes its forecast.

`tail` is the chance of one in each row, if the forecasts are right. No p-value comes from a
chi-square limit, since a few hundred rows have only a handful of exceedances.
"""

import itertools

import numpy as np
from scipy import optimize, special, stats

from gofcore._helpers.arrays import Bools, Floats

SHORTFALL_DRAWS = 9999
BASEL_ROWS = 250
POWER = 0.8  # An error that is found less often than this could have been missed.
_ROUNDING = 1e-9  # Statistics that differ by less are equal.


def _log_likelihood(hits: Floats, misses: Floats) -> Floats:
    """That of so many hits and misses, at the chance which fits them best."""
    total = np.maximum(hits + misses, 1)
    return special.xlogy(hits, hits / total) + special.xlogy(misses, misses / total)


def kupiec(count: Floats, n: int, tail: float) -> Floats:
    """The likelihood ratio statistic for `count` exceedances in `n` rows."""
    under_null = count * np.log(tail) + (n - count) * np.log1p(-tail)
    return 2 * (_log_likelihood(count, n - count) - under_null)


def count_pvalues(n: int, tail: float) -> Floats:
    """For each count from 0 to `n`, the binomial chance of a statistic at least as large."""
    counts = np.arange(n + 1.0)
    statistics = kupiec(counts, n, tail)
    order = np.argsort(statistics)
    from_there_on = np.cumsum(stats.binom.pmf(counts, n, tail)[order][::-1])[::-1]
    return from_there_on[np.searchsorted(statistics[order], statistics - _ROUNDING)].clip(max=1)


def christoffersen(n00: Floats, n01: Floats, n10: Floats, n11: Floats) -> Floats:
    """The likelihood ratio statistic for independence. n01 counts the steps from a 0 to a 1."""
    apart = _log_likelihood(n01, n00) + _log_likelihood(n11, n10)
    return 2 * (apart - _log_likelihood(n01 + n11, n00 + n10))


def independence_pvalue(exceeded: Bools) -> float:
    """The share of all orders of these rows whose statistic is at least as large.

    The statistic depends only on the number of runs of exceedances, and on whether the first and
    the last row are in one. There are C(k - 1, r - 1) ways to cut k rows into r runs.
    """
    n, count = len(exceeded), int(exceeded.sum())
    if not 1 < count < n:
        return 1.0
    steps = np.bincount(2 * exceeded[:-1] + exceeded[1:], minlength=4)
    observed = christoffersen(*steps)
    log_ways, statistics = [], []
    for first, last in itertools.product((0, 1), repeat=2):
        runs = np.arange(1.0, count + 1)
        gaps = runs + 1 - first - last  # The runs of other rows.
        runs, gaps = (x[(gaps >= 1) & (gaps <= n - count)] for x in (runs, gaps))
        log_ways.append(_log_cuts(count, runs) + _log_cuts(n - count, gaps))
        statistics.append(christoffersen(n - count - gaps, runs - first, runs - last, count - runs))
    shares = special.softmax(np.concatenate(log_ways))
    return min(float(shares[np.concatenate(statistics) >= observed - _ROUNDING].sum()), 1.0)


def _log_cuts(rows: int, runs: Floats) -> Floats:
    return special.gammaln(rows) - special.gammaln(runs) - special.gammaln(rows - runs + 1)


def shortfall_pvalue(sizes: Floats) -> float:
    """The share of the summed sizes that reach the first, which is the observed one."""
    return float(np.mean(sizes >= sizes[0] - _ROUNDING))


def traffic_light(count: int, n: int, tail: float) -> str:
    """Basel's zone. For 250 rows at 99%, yellow starts at 5 exceedances and red at 10."""
    at_most = stats.binom.cdf(count, n, tail)
    if count == 0 or at_most < 0.95:
        return "green"
    return "yellow" if at_most < 0.9999 else "red"


def quantile_scores(losses: Floats, var: Floats, tail: float) -> Floats:
    """Each row's pinball loss. The true value at risk has the least on average."""
    return ((losses > var) - tail) * (losses - var)


def score_gap(losses: Floats, var: Floats, other: Floats, tail: float) -> tuple[float, float]:
    """By how much the mean score of `var` exceeds that of `other`, and its standard error.

    The variance is Newey and West's. Most of it comes from the few exceedances, so it is far too
    small if there happened to be none. It is therefore at least what right forecasts would give.
    """
    known = np.isfinite(var) & np.isfinite(other)
    if not known.any():
        return np.nan, np.nan
    losses, var, other = losses[known], var[known], other[known]
    gaps = quantile_scores(losses, var, tail) - quantile_scores(losses, other, tail)
    n, centred = len(gaps), gaps - gaps.mean()
    lags = int(4 * (n / 100) ** (2 / 9))
    variance = centred @ centred / n
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) / n
    least = tail * (1 - tail) * np.mean((var - other) ** 2)
    return float(gaps.mean()), float(np.sqrt(max(variance, least) / n))


def missable_factor(n: int, tail: float, alpha: float) -> float:
    """How many times too often exceedances must come for the count to show it with `POWER`."""
    counts = np.arange(n + 1)
    too_many = counts[(count_pvalues(n, tail) <= alpha) & (counts > n * tail)]
    if not len(too_many):
        return 1 / tail
    rate = optimize.brentq(lambda p: stats.binom.sf(too_many[0] - 1, n, p) - POWER, 0, 1)
    return rate / tail
