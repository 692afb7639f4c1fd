"""Ranges from censored data, by filling in the censored values many times (Rubin 1987).

A *completion* is the table with a possible value in place of each bound. Completions differ in the
draw of each margin, and in the copula that ties a filled value to the rest of its row. The copulas
come from a fixed list with every kind of tail, so no one family is assumed. A range is then made
as for exact data, with its draws shared out among the completions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from gofcore import families
from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Copula
from gofcore.ranking.bounds import AT_LEAST
from gofcore.resampling.filling import Filler
from gofcore.use import units
from gofcore.use.margins.censored import CensoredColumn, censored_columns
from gofcore.use.margins.fitters import DataFitter, Fitter, certain_bounds, is_given
from gofcore.use.ranges.extremes import Extremes
from gofcore.use.ranges.posterior import DRAWS, Draws, FromCensored, FromData, refitted_margins

_COMPLETIONS = 40
_FEWER_COMPLETIONS, _MANY_ROWS = 10, 100_000  # A longer table gets fewer, to save memory.
_SYMMETRIC = ("normal", "t:df=4", "frank")
_ROTATED = ("gumbel", "clayton")  # Each with its dependent tail in either corner.
_RAYS = 14  # The completions that serve the joint tail: one for each of the copulas.


def completions(sample: Sample, fitters: Sequence[Fitter], seeds: Seeds) -> Floats:
    """The data in their own units, filled in many times: (completions, columns, rows)."""
    sample.refuse_censoring_beyond_pairs("a plausible range")
    bounds = tuple(map(certain_bounds, fitters))
    key = ("completions", bounds, seeds)
    if key not in sample.ranks.memo:
        for earlier in [each for each in sample.ranks.memo if _is_key_of_completions(each)]:
            sample.ranks.memo.pop(earlier, None)  # They are large, so only the last are kept.
        sample.ranks.memo[key] = _completions(sample, bounds, seeds.generator("completions"))
    return sample.ranks.memo[key]


def _is_key_of_completions(key: Any) -> bool:
    return isinstance(key, tuple) and key[0] == "completions"


def _completions(
    sample: Sample, bounds: Sequence[tuple[float, float]], rng: np.random.Generator
) -> Floats:
    n = sample.n
    count = _FEWER_COMPLETIONS if n > _MANY_ROWS else _COMPLETIONS
    fillers = [Filler(copula, n) for copula in _copulas(sample)]
    # For each completion and column, the share of the distribution below each row.
    places = [fillers[k % len(fillers)].places(sample.ranks, rng)[:, 0] for k in range(count)]
    levels = np.array([sample.in_given_order(each).T for each in places]) / n
    levels = np.where(units.flipped(sample)[:, None], 1 - levels, levels)
    filled = np.tile(units.original(sample), (count, 1, 1))
    for j, column in censored_columns(sample).items():
        of_bounds = levels[:, j, column.is_bound]
        beyond = 1 - of_bounds if column.side == AT_LEAST else of_bounds
        margins = FromCensored(column.estimate, column.turned_bound(bounds[j]), rng, count)
        turned = margins.value(-np.log(np.maximum(beyond, 1e-12)))
        at_least = column.side * column.x[column.is_bound]
        filled[:, j, column.is_bound] = column.side * np.maximum(turned, at_least)
    return filled


def _copulas(sample: Sample) -> list[Copula]:
    """Each family's fit, made about one standard error weaker, and then as much stronger."""
    if "filling copulas" not in sample.ranks.memo:
        angles = (0, 180) if sample.ranks.tau[0, 0] >= 0 else (90, 270)
        every = [families.family(name) for name in _SYMMETRIC]
        every += [families.family(name, rotation=angle) for name in _ROTATED for angle in angles]
        fits = [
            family.copula(Hypothesis(family, "cells").estimate(sample.ranks).theta[0])
            for family in every
        ]
        exact = min(np.sum(~column.is_bound) for column in sample.observation.censored.values())
        error = 0.6 * (1 - fits[0].tau ** 2) / np.sqrt(exact)
        moved = [fit.with_tau_moved(sign * error) for sign in (-1, 1) for fit in fits]
        sample.ranks.memo["filling copulas"] = moved
    return sample.ranks.memo["filling copulas"]


class Pooled(Draws):
    """Draws of a variable, such as a sum, that has other values in each completion."""

    def __init__(self, versions: Floats, bound: float, rng: np.random.Generator) -> None:
        each = DRAWS // len(versions)
        self._parts = [FromData(y, bound, 1.0, rng, count=each) for y in versions]
        self.y = np.median([part.y for part in self._parts], axis=0)
        self.bound = bound

    @property
    def has_no_mean(self) -> Bools:
        return np.concatenate([part.has_no_mean for part in self._parts])

    def exponent(self, y: float) -> Floats:
        return np.concatenate([part.exponent(y) for part in self._parts])

    def value(self, t: Floats) -> Floats:
        shares = np.split(np.broadcast_to(t, (DRAWS, t.shape[-1])), len(self._parts))
        each = zip(self._parts, shares, strict=True)
        return np.concatenate([part.value(share) for part, share in each])


def draws_of_column(
    column: CensoredColumn, bounds: tuple[float, float], upper: bool, rng: np.random.Generator
) -> FromData:
    """Draw a censored column's upper tail, or its lower one, which is the upper tail of -x."""
    if upper == (column.side == AT_LEAST):
        return FromCensored(column.estimate, column.turned_bound(bounds), rng)
    # The bounds lie at the other end, so they hardly touch this tail.
    bound = bounds[1] if upper else -bounds[0]
    return FromData(-column.side * column.quantiles(bounds), bound, 1.0, rng)


class FilledExtremes(Extremes):
    """`Extremes` of a censored sample. Each draw takes its joint tail from one completion."""

    def __init__(
        self,
        sample: Sample,
        fitters: Sequence[Fitter],
        columns: Sequence[int],
        upper: Sequence[bool],
        seeds: Seeds,
    ) -> None:
        self._completions = completions(sample, fitters, seeds)
        super().__init__(sample, fitters, columns, upper, seeds)
        rng = seeds.generator("filled ties")
        ranked = (self._ranks_of(values) for values in self._completions[:_RAYS])
        self._scores_by_column = [
            dict(zip(columns, self.scores_of(ranks, rng), strict=True)) for ranks in ranked
        ]

    def _ranks_of(self, values: Floats) -> Ints:
        return stats.rankdata(self.signs[:, None] * values[self.columns], "max", axis=1)

    def turned_ranks(self, sample: Sample) -> Ints:
        return self._ranks_of(self._completions[0])

    def draws_of_margin(
        self, sample: Sample, fitter: Fitter, j: int, upper: bool, effect: float, rng: Any
    ) -> Draws:
        column = censored_columns(sample).get(j)
        if column is None or is_given(fitter):
            return super().draws_of_margin(sample, fitter, j, upper, effect, rng)
        if isinstance(fitter, DataFitter):
            return draws_of_column(column, fitter.bounds, upper, rng)
        return refitted_margins(fitter, self._completions[:, j], upper, effect, rng)

    def _pooled(self, method: Callable[..., Floats], *arguments: Any) -> Floats:
        """Call a method of `Extremes` on each completion, and take the draws from them in turn."""
        results = []
        for scores in self._scores_by_column:
            plain = object.__new__(Extremes)
            vars(plain).update(vars(self))
            plain.scores = np.array([scores[j] for j in self.columns])
            results.append(method(plain, *arguments))
        draws = np.arange(DRAWS)
        return np.moveaxis(np.array(results)[draws % len(results), ..., draws], 0, -1)

    def log_chance(self, t: Floats, places: Any = slice(None), kind: str = "and") -> Floats:
        return self._pooled(Extremes.log_chance, t, places, kind)

    def exponents_with_chance(self, t: Floats, log_chance: float, kind: str) -> Floats:
        return self._pooled(Extremes.exponents_with_chance, t, log_chance, kind)

    def log_chance_given(self, t: Floats, given: int, places: list[int]) -> Floats:
        return self._pooled(Extremes.log_chance_given, t, given, places)


def extremes_of(
    sample: Sample,
    fitters: Sequence[Fitter],
    columns: Sequence[int],
    upper: Sequence[bool],
    seeds: Seeds,
) -> Extremes:
    """Draws of these columns' margins and joint tail, whether or not any value is censored."""
    kind = FilledExtremes if sample.observation.censored else Extremes
    return kind(sample, fitters, columns, upper, seeds)
