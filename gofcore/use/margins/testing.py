"""Anderson and Darling's test of a margin, allowing for its fit, for rounding and for zeros.

The p-value comes from a parametric bootstrap: samples are drawn from the fitted margin, and fitted
again. Rounded data would fail against any continuous margin. So each tied value is first spread
over its *step*: the interval that may have been rounded to it. Zeros that have a probability of
their own are left out of the test.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.seeds import Seeds
from gofcore.use.margins.censored import CensoredColumn
from gofcore.use.margins.fitters import Fitter, NamedFitter
from gofcore.use.margins.named import NAMED, fit_for_test

RESAMPLES = 199
_MOST_ROWS = 10_000  # Of a longer column, the test takes so many rows at random.
_CLEAR = 25  # Resampling stops once so many fit as badly as the data (Besag and Clifford 1991).
_HOPELESS = 10  # It also stops if the data's statistic is so many times the largest of 25.
# Rounds of spreading the rounded values and fitting again. It settles slowly if much of the fit
# rests on the lowest steps: with values rounded to zero, or for the likelihood of a heavy GEV.
_ROUNDS = 5
_SLOW_ROUNDS = 30
_MANY_ROWS = 1000  # In fewer, an unsettled GEV does not show, and more rounds let it drift.


def margin_pvalue(fitter: Fitter, x: Floats, seeds: Seeds, n_resamples: int = RESAMPLES) -> float:
    """The p-value of the margin that `fitter` gives for `x`.

    A named margin is fitted again to each resample. Any other is taken as it is, so the test of
    one that SciPy fitted rejects too seldom.
    """
    key = fitter.key if isinstance(fitter, NamedFitter) else "given"
    rng = seeds.child(key).generator("margin")
    values = np.sort(x)
    if isinstance(fitter, NamedFitter) and fitter.has_zeros:
        values = values[values > 0]
    zeros = len(x) - len(values)
    if key == "pareto":
        values = _above_paretos_start(values)
    if len(values) > _MOST_ROWS:
        zeros = round(zeros * _MOST_ROWS / len(values))
        values = np.sort(rng.choice(values, _MOST_ROWS, replace=False))

    if isinstance(fitter, NamedFitter):
        return _pvalue_with_refits(key, values, zeros, n_resamples, rng)
    return _pvalue_as_it_is(fitter(x), values, n_resamples, rng)


def filled_at_random(column: CensoredColumn, margin: Any, seeds: Seeds) -> Floats:
    """The values to test: each censored one is drawn from the margin, beyond its bound.

    If the margin is right, they are then a plain sample from it.
    """
    rng = seeds.child("censored").generator("margin")
    shares = np.empty(int(column.is_bound.sum()))
    shares[np.argsort(column.x[column.is_bound])] = rng.uniform(1e-9, 1, len(shares))
    return column.drawn_beyond(margin, shares)


def _above_paretos_start(ordered: Floats) -> Floats:
    """Leave out the lowest value if it is tied, and the Pareto fit starts above zero.

    That start lies somewhere within the lowest step. The values above it are Pareto too.
    """
    if ordered[0] != ordered[1]:
        return ordered
    start, _ = NAMED["pareto"].fit(ordered).support()
    above = ordered[ordered > ordered[0]]
    return above if start > 0 and len(np.unique(above)) >= 3 else ordered


def _pvalue_as_it_is(
    margin: Any, values: Floats, n_resamples: int, rng: np.random.Generator
) -> float:
    """Test a margin that is not fitted again. Under it, the values' levels are uniform."""

    def resampled() -> float:
        return _anderson_darling(rng.random(len(values)))

    unrounded = _unrounded(lambda _: margin, values, zeros=0, rounds=1, rng=rng)
    return _pvalue(_anderson_darling(margin.cdf(unrounded)), resampled, n_resamples)


def _pvalue_with_refits(
    key: str, values: Floats, zeros: int, n_resamples: int, rng: np.random.Generator
) -> float:
    """Test a named margin on sorted values, from which so many `zeros` were left out."""
    named = NAMED[key]
    fit = fit_for_test(key, values)
    is_heavy_gev = fit is not named.fit
    rounds = _SLOW_ROUNDS if is_heavy_gev and len(values) > _MANY_ROWS else _ROUNDS
    unrounded = _unrounded(named.free_fit or fit, values, zeros, rounds, rng)
    margin = fit(unrounded)

    def resampled() -> float:
        drawn = margin.draw(len(unrounded), rng)
        drawn = np.sort(np.maximum(drawn, 1e-300) if named.is_positive else drawn)
        return _anderson_darling(fit(drawn).cdf(drawn))

    observed = _anderson_darling(margin.cdf(unrounded))
    if named.free_fit and unrounded is not values:  # Rounding hides where the end lies.
        observed = min(observed, _anderson_darling(named.free_fit(unrounded).cdf(unrounded)))
    return _pvalue(observed, resampled, n_resamples)


def _anderson_darling(levels: Floats) -> float:
    """-n - sum of (2i - 1) (log u_i + log(1 - u_(n+1-i))) / n, for the sorted levels u."""
    u = np.sort(levels).clip(1e-12, 1 - 1e-12)
    n = len(u)
    return -n - (2 * np.arange(n) + 1) @ (np.log(u) + np.log1p(-u[::-1])) / n


def _pvalue(observed: float, resampled: Callable[[], float], n_resamples: int) -> float:
    """The share of resampled statistics that reach the observed one. It stops early if clear."""
    as_bad = 0
    largest = 0.0
    for done in range(1, n_resamples + 1):
        statistic = resampled()
        largest = max(largest, statistic)
        if statistic >= observed:
            as_bad += 1
        if as_bad == _CLEAR:
            return as_bad / done
        if done == _CLEAR and observed > _HOPELESS * largest:
            break
    return (as_bad + 1) / (n_resamples + 1)


def _unrounded(
    fit: Callable[[Floats], Any], ordered: Floats, zeros: int, rounds: int, rng: np.random.Generator
) -> Floats:
    """The values as they may have been before rounding, so that rounding alone rejects nothing.

    Each tied value is drawn from the fitted margin within its step, and the margin is fitted
    again, until it settles (stochastic EM). Some of the `zeros` may be small values that were
    rounded down, and as many of those as the margin expects join the values.
    """
    distinct, counts = np.unique(ordered, return_counts=True)
    if len(distinct) == len(ordered) or len(distinct) == 1:
        return ordered
    steps = _steps(distinct, counts)
    low, high = distinct - steps / 2, distinct + steps / 2
    if distinct[0] > 0:
        low = np.maximum(low, 0)
    is_tied = counts > 1
    first_tied = np.argmax(is_tied)
    is_next_to_zero = zeros > 0 and distinct[first_tied] < 1.5 * steps[first_tied]
    zero_below = low[first_tied] if is_next_to_zero else 0.0  # Smaller values were written as zero.
    values = ordered
    for _ in range(_SLOW_ROUNDS if zero_below else rounds):
        margin = fit(values)
        hidden = 0  # How many of the zeros were small values.
        if zero_below:
            share = min(margin.cdf(zero_below), 0.99)
            hidden = min(zeros, round(len(ordered) * share / (1 - share)))
        spread = _drawn_between(margin, low[is_tied], high[is_tied], counts[is_tied], rng)
        small = _drawn_between(margin, np.zeros(1), np.array([zero_below]), hidden, rng)
        values = np.sort(np.concatenate([distinct[~is_tied], spread, small]))
    return values


def _steps(distinct: Floats, counts: Ints) -> Floats:
    """The step to which each value was rounded: its distance to the nearest of its peers.

    A peer is a value that is at least a quarter as common, so finer values among rounded ones do
    not shrink the step. A value in at most four rows, or a true pile with fewer than two peers,
    gets its distance to the nearest value of any kind.
    """
    steps = _gaps(distinct)
    for count in np.unique(counts[counts > 4]):
        are_peers = counts >= count / 4
        if are_peers.sum() >= 3:
            steps[counts == count] = _gaps(distinct[are_peers])[counts[are_peers] == count]
    return steps


def _gaps(distinct: Floats) -> Floats:
    """The distance from each value to the nearest other."""
    between = np.diff(distinct, prepend=-np.inf, append=np.inf)
    return np.minimum(between[:-1], between[1:])


def _drawn_between(
    margin: Any, low: Floats, high: Floats, counts: Ints | int, rng: np.random.Generator
) -> Floats:
    """Draw `counts` values of the margin in each interval, or uniform ones where it has no mass."""
    intervals = low, high, margin.cdf(low), margin.cdf(high)
    low, high, low_level, high_level = np.repeat(intervals, counts, axis=1)
    along = rng.uniform(1e-9, 1, len(low))
    drawn = margin.ppf(low_level + along * (high_level - low_level))
    is_usable = (high_level - low_level > 1e-12) & (drawn > low) & (drawn <= high)
    return np.where(is_usable, drawn, low + along * (high - low))
