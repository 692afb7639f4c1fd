"""What the data leave open about a joint tail, as many draws of it, with no family assumed.

Each column is *turned* so that its high values are the extreme ones. A threshold y is described by
its *exponent*, t = -log P(Y > y), and a row's *score* in a column is the exponent of its rank.

A *ray* is the set of exponents t_j = w_j s, for fixed weights w and any distance s. A row passes
all those thresholds if its *reach*, min_j score_j / w_j, is above s. Far out, that has the chance

    P(reach > s) = height * exp(-rate * s)

(Ledford and Tawn 1996; Wadsworth and Tawn 2013). `Ray` estimates the height and the rate from the
rows that reach furthest, and draws both with their errors. `Extremes` joins that to draws of each
margin. A *design effect* is how many rows tell as much as one independent row.
"""

import copy
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import design_effects
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import broken_ties
from gofcore.use import units
from gofcore.use.margins.fitters import Fitter
from gofcore.use.ranges.posterior import DRAWS, FARTHEST, Draws, margin_draws

_TAIL_FACTOR = 4  # The tail is this times sqrt(n) of the n rows.
_LEAST_RATE_VARIANCE = 0.012  # Relative to the rate squared. No real tail is exactly exponential.
# A rate that is further than this from both 1 and the rate of independence gets more variance.
_SETTLED_DISTANCE = 0.5
# Real tails often change course where a sample has too few rows left to show it. Some draws do so
# at this many rows from the end, or fewer in a short tail.
_LAST_ROWS = 5
# The shares of the draws in which the columns go on from there together, and independently.
_TOGETHER, _APART = 0.1, 0.05
# Thresholds that nearly every row passes leave the rate near 1, and little to doubt. The doubt
# is whole once they could add this much to the rate.
_WHOLE_DOUBT = 0.25
_ALL = slice(None)


class Errors(NamedTuple):
    """A standard normal number for each draw and each source of doubt. All rays share them."""

    rate: Floats
    height: Floats
    slope: Floats  # For the chance given a column's exact value.
    course: Floats  # It decides whether the tail changes course beyond the last rows.


def clustering(sample: Sample, sizes: Floats) -> Floats:
    """For each variable, how many of its extreme rows tell as much as one independent row.

    `sizes` is shaped (variables, rows), with the rows in their given order.
    """
    if not sample.dependent:
        return np.ones(len(sizes))
    shares = np.minimum([2 / np.sqrt(sample.n), 6 / np.sqrt(sample.n)], 0.5)
    extreme = sizes >= np.quantile(sizes, 1 - shares, axis=1)[..., None]
    return design_effects(sample, extreme[..., sample.order].astype(float)).max(axis=0)


def median_exponents(t: Floats) -> Floats:
    """Each column's median over the draws, from exponents shaped (columns, draws).

    If most draws, but not all, rule a threshold out, it is the median of the other draws.
    """
    medians = np.median(t, axis=1)
    for k in np.flatnonzero((medians >= FARTHEST) & (t.min(axis=1) < FARTHEST)):
        medians[k] = np.median(t[k][t[k] < FARTHEST])
    return medians


class Ray:
    """Draws of P(reach > s), from the reach of each row.

    The tail falls at the rate 1 if extremes come together, and at `independent_rate` if they come
    by chance. A tail whose rate is far from both is often still on its way to one of them.
    Any tail may also turn to one of them beyond its last few rows, and some draws do.
    """

    def __init__(
        self, reach: Floats, effect: float, errors: Errors, independent_rate: float, is_and: bool
    ) -> None:
        n = len(reach)
        self.reach = np.sort(reach)[::-1]
        self.log_shares = np.log(np.arange(1, n + 1) / (n + 1))  # Of the rows that reach so far.
        self.effect = effect
        self.tail_rows = max(int(min(_TAIL_FACTOR * np.sqrt(n * effect), n / 3)), 1)

        rate = self._estimated_rate()
        could_add = max(independent_rate - 1, abs(rate - 1))
        doubt = min(could_add / _WHOLE_DOUBT, 1) if is_and else 1  # It scales both errors.
        unsettled = max(min(abs(rate - 1), abs(rate - independent_rate)) - _SETTLED_DISTANCE, 0)
        variance = max(effect / self.tail_rows, _LEAST_RATE_VARIANCE) + (unsettled / rate) ** 2
        # A gamma variable with mean 1 and variance 9c is about (1 - c + sqrt(c) z)^3, for a
        # standard normal z (Wilson and Hilferty).
        c = variance / 9 * doubt**2
        self.rate = rate * np.maximum(1 - c + np.sqrt(c) * errors.rate, 0.05) ** 3
        self.height_errors = doubt * errors.height

        # Each draw follows the rows as far as its `start_row`, then falls at its `onward_rate`.
        course = special.ndtr(errors.course)
        turns_together = course < _TOGETHER
        turns_apart = course > 1 - _APART
        turning_row = int(min(_LAST_ROWS * effect, max(self.tail_rows // 14, 2), self.tail_rows))
        self.start_row = np.where(turns_together | turns_apart, turning_row, self.tail_rows)
        self.onward_rate = np.select(
            [turns_together, turns_apart], [1.0, independent_rate], self.rate
        )

    def _estimated_rate(self) -> float:
        """One over the mean excess of the tail's rows.

        Ranks compress the top, so the mean excess of the ranks themselves stands in for the one.
        """
        k = self.tail_rows
        excess = (self.reach[:k] - self.reach[k]).mean()
        return (self.log_shares[k] - self.log_shares[:k]).mean() / max(excess, 1e-9)

    def _noise(self, log_share: Any, distance: Any) -> Floats:
        """The sampling error of the log share of rows that reach a distance, in each draw.

        Its variance is about 1 / count. But ranks fix each margin's own share at exp(-distance),
        so a share as large as that hardly varies.
        """
        free_part = np.maximum(np.abs(1 - np.exp(log_share + distance)), 0.05).clip(max=1)
        count = len(self.reach) * np.exp(log_share)
        return self.height_errors * np.sqrt(free_part * self.effect / count)

    def log_chance(self, distance: Floats) -> Floats:
        """log P(reach > distance), in each draw."""
        in_rows = np.minimum(distance, self.reach[self.start_row])
        log_share = np.interp(-in_rows, -self.reach, self.log_shares)
        return log_share + self._noise(log_share, in_rows) - self.onward_rate * (distance - in_rows)

    def distance(self, log_chance: Any) -> Floats:
        """The inverse of `log_chance`."""
        at_start = self.log_shares[self.start_row]
        in_rows = np.maximum(log_chance, at_start)
        wanted = log_chance - self._noise(in_rows, np.interp(in_rows, self.log_shares, self.reach))
        further = np.maximum(at_start - wanted, 0) / self.onward_rate
        return np.interp(np.maximum(wanted, at_start), self.log_shares, self.reach) + further


def _correlated_ranks(scores: Floats, rng: np.random.Generator) -> Ints:
    """For each column, the rank that its margin is to have in each draw, shaped (columns, draws).

    A sample that happens to be extreme in one column tends to be so in the others. So the ranks
    are those of normals whose correlation is the chance that a row is extreme in a second column,
    given that it is in one.
    """
    dim, n = scores.shape
    extreme_score = np.log(np.sqrt(n) / _TAIL_FACTOR).clip(1)
    counts = (scores > extreme_score).sum(axis=0)
    correlation = (counts * (counts - 1)).sum() / max(counts.sum() * (dim - 1), 1)
    normals = rng.standard_normal((dim + 1, DRAWS))
    common, separate = normals[0], normals[1:]
    return positions(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * separate)


class Extremes:
    """Draws of the margins and of the joint tail, for some columns of a sample.

    `columns` are numbered as in the sample. A *place* is a column's index among those.
    """

    def __init__(
        self,
        sample: Sample,
        fitters: Sequence[Fitter],
        columns: Sequence[int],
        upper: Sequence[bool],
        seeds: Seeds,
    ) -> None:
        rng = seeds.generator("extremes")
        self.columns = list(columns)
        self.signs = np.array([1.0 if upper[j] else -1.0 for j in columns])  # They turn the values.

        self.scores = self.scores_of(self.turned_ranks(sample), rng)

        # The design effect of each column's extremes, and then that of their joint extremes.
        *self.column_effects, self.effect = clustering(
            sample, np.vstack([self.scores, self.scores.min(axis=0)])
        )
        self.errors = Errors(*rng.standard_normal((len(Errors._fields), DRAWS)))
        self.margins = [
            self.draws_of_margin(
                sample, fitters[j], j, upper[j], effect, seeds.child(j).generator("margin")
            )
            for j, effect in zip(columns, self.column_effects, strict=True)
        ]
        self._ranks = _correlated_ranks(self.scores, rng)

    def turned_ranks(self, sample: Sample) -> Ints:
        """Whole numbers in the order of the turned values, shaped (places, rows as given)."""
        ranks: Any = sample.ranks.rank[self.columns, 0]
        signs = np.where(units.flipped(sample)[self.columns], -self.signs, self.signs)
        return (signs[:, None] * sample.in_given_order(ranks).T).astype(int)

    @staticmethod
    def scores_of(ranks: Ints, rng: np.random.Generator) -> Floats:
        return -np.log1p(-(broken_ties(ranks, rng) + 1) / (ranks.shape[1] + 1))

    def draws_of_margin(
        self, sample: Sample, fitter: Fitter, j: int, upper: bool, effect: float, rng: Any
    ) -> Draws:
        return margin_draws(fitter, units.original(sample)[j], upper, effect, rng)

    def only(self, columns: Sequence[int]) -> "Extremes":
        """The same draws, for some of the columns."""
        places = [self.columns.index(j) for j in columns]
        out = copy.copy(self)
        out.columns = list(columns)
        out.signs = self.signs[places]
        out.scores = self.scores[places]
        out._ranks = self._ranks[places]
        out.margins = [self.margins[k] for k in places]
        out.column_effects = [self.column_effects[k] for k in places]
        if len(places) == 1:
            out.effect = out.column_effects[0]
        return out

    def paired(self, t: Floats, *, margins: bool = True, dependence: bool = True) -> "Extremes":
        """A copy whose margins' draws are reordered, so that they err together at the exponents t.

        With `margins` or `dependence` False, that source of doubt is held at its middle. This
        shows how much the other one adds.
        """
        out = copy.copy(self)
        ranks = self._ranks if margins else np.full_like(self._ranks, DRAWS // 2)
        out.margins = [
            margin.arranged(exponent, column_ranks)
            for margin, exponent, column_ranks in zip(self.margins, t, ranks, strict=True)
        ]
        out.errors = Errors(*(errors * dependence for errors in self.errors))
        return out

    def exponents(self, x: Floats, exact: Container[int] = ()) -> Floats:
        """The exponents of a threshold for each column, shaped (columns, draws).

        A low threshold includes its value. The `exact` columns are held at a value instead, and
        that stands for the middle of any pile there.
        """
        rows = []
        for j, sign, margin, y in zip(
            self.columns, self.signs, self.margins, self.signs * x, strict=True
        ):
            just_below = np.nextafter(y, -np.inf)
            if j in exact:
                log_tails = -margin.exponent(y), -margin.exponent(just_below)
                rows.append(np.log(2) - np.logaddexp(*log_tails))  # The exponent of their mean.
            else:
                rows.append(margin.exponent(y if sign > 0 else just_below))
        return np.array(rows) + 1e-9

    def values(self, t: Floats) -> Floats:
        """The inverse of `exponents`, for any shape (columns, draws, places)."""
        each = zip(self.signs, self.margins, t, strict=True)
        return np.array([sign * margin.value(exponents) for sign, margin, exponents in each])

    def _ray_of_all(self, weights: Floats, places: Any = _ALL) -> Ray:
        """The ray for the event that all these columns pass their thresholds."""
        reach = np.min(self.scores[places] / weights[:, None], axis=0)
        return Ray(reach, self.effect, self.errors, independent_rate=weights.sum(), is_and=True)

    def _ray_of_any(self, weights: Floats, places: Any) -> Ray:
        """The ray for the event that any of them does. Its reach is a maximum, not a minimum."""
        reach = np.max(self.scores[places] / weights[:, None], axis=0)
        return Ray(reach, self.effect, self.errors, independent_rate=1, is_and=False)

    def log_chance(self, t: Floats, places: Any = _ALL, kind: str = "and") -> Floats:
        """The log chance that all the columns at `places`, or any, pass their thresholds.

        `t` has the thresholds' exponents, shaped (columns, draws). All draws use the ray through
        the median exponents, each at its own distance.
        """
        t = t[places]
        if len(t) == 1:
            return -t[0]
        medians = median_exponents(t)
        weights = medians / medians.max()
        distance = t.sum(axis=0) / weights.sum()
        if kind == "and":
            return np.minimum(self._ray_of_all(weights, places).log_chance(distance), -distance)
        sum_of_tails = np.exp(-t).sum(axis=0)
        if len(t) == 2:  # P(A or B) = P(A) + P(B) - P(A and B).
            both = np.exp(self._ray_of_all(weights, places).log_chance(distance))
            either = sum_of_tails - np.minimum(both, np.exp(-t).min(axis=0))
            return np.log(np.minimum(either, 1))
        weights = medians / medians.min()
        log_any = self._ray_of_any(weights, places).log_chance(t.sum(axis=0) / weights.sum())
        return np.clip(log_any, -t.min(axis=0), np.log(np.minimum(sum_of_tails, 1)))

    def exponents_with_chance(self, t: Floats, log_chance: float, kind: str) -> Floats:
        """For two columns: the exponents with this chance on the ray through `t`, for each draw."""
        weights = t / t.max()
        ray = self._ray_of_all(weights)
        if kind == "and":
            return weights[:, None] * np.minimum(ray.distance(log_chance), -log_chance)
        distance = np.full(DRAWS, t.max())
        # "Or" is from one to two times the larger tail, so this settles quickly.
        for _ in range(4):
            tails = np.exp(-weights[:, None] * distance)
            both = np.minimum(np.exp(ray.log_chance(distance)), tails.min(axis=0))
            either = tails.sum(axis=0) - both
            distance = np.maximum(distance + (np.log(either) - log_chance) / weights.min(), 1e-3)
        return weights[:, None] * distance

    def log_chance_given(self, t: Floats, given: int, places: list[int]) -> Floats:
        """The log chance that the others pass their thresholds, if `given` is exactly at its own.

        With S the chance that all of `places` pass, and g the place `given`, that is

            -dS/dt_g / exp(-t_g) = S * exp(t_g) * rate * share / w_g.

        `share` is g's part in the rate: the share of the rows near the event whose reach is set
        by g, rather than by another column. It is drawn from its Beta posterior.
        """
        medians = median_exponents(t[places])
        weights = medians / medians.max()
        ray = self._ray_of_all(weights, places)
        own = places.index(given)

        reaches = self.scores[places] / weights[:, None]
        target = min(medians.max(), ray.reach[0])
        nearest = np.argsort(np.abs(reaches.min(axis=0) - target))[: ray.tail_rows]
        set_by_given = np.sum(reaches[:, nearest].argmin(axis=0) == own) / self.effect + 0.5
        set_by_others = ray.tail_rows / self.effect + 1 - set_by_given
        share = special.betaincinv(set_by_given, set_by_others, special.ndtr(self.errors.slope))

        log_slope = np.log(ray.rate * share / weights[own])
        return np.minimum(self.log_chance(t, places) + t[given] + log_slope, 0)
