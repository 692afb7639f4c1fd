"""What the data leave open about a joint tail, with no family assumed.

On exponential margins, a joint tail falls exponentially along any ray (Ledford and Tawn 1996;
Wadsworth and Tawn 2013). We estimate its height and its rate from the rows that are furthest out
along the ray, and draw both with their errors. Exponents and draws are as in `posterior`.
"""

import copy
from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import design_effects
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import broken_ties
from gofcore.use import units
from gofcore.use.ranges.posterior import DRAWS, FARTHEST, margin_draws

_USED = 4  # Times the root of the rows: how many of them count as the tail.
_LEAST_DOUBT = 0.012  # In the rate, as a relative variance: no real tail is exactly exponential.
_SETTLED = 0.5  # A rate's distance from its two usual values counts as doubt only beyond this.
# Real tails often change course where a sample has too few rows left to show it: so many, or
# fewer in a short tail.
_LAST = 5
# The shares of the draws in which the columns go on from there together, and independently.
_TOGETHER, _APART = 0.1, 0.05
# Thresholds that nearly every row passes leave the rate near 1, and little to doubt. The doubt
# is whole once they could add this much to the rate.
_WHOLE_DOUBT = 0.25


def clustering(sample: Sample, sizes: Floats) -> Floats:
    """For each variable, how many of its extreme rows tell as much as one independent row.

    `sizes` is shaped (variables, rows), with the rows in their given order.
    """
    if not sample.dependent:
        return np.ones(len(sizes))
    shares = np.minimum([2 / np.sqrt(sample.n), 6 / np.sqrt(sample.n)], 0.5)
    extreme = sizes >= np.quantile(sizes, 1 - shares, axis=1)[..., None]
    return design_effects(sample, extreme[..., sample.order].astype(float)).max(axis=0)


def typical(t: Floats) -> Floats:
    """Each column's median exponent. If most draws rule its threshold out, the others decide."""
    medians = np.median(t, axis=1)
    for k in np.flatnonzero((medians >= FARTHEST) & (t.min(axis=1) < FARTHEST)):
        medians[k] = np.median(t[k][t[k] < FARTHEST])
    return medians


class Ray:
    """The chance that `reach`, one number for each row, passes a value.

    Its tail falls at the rate 1 if extremes come together, and at the rate `independent` if they
    come by chance. A tail whose rate is far from both is often still on its way to one of them.
    Any tail may also turn to one of them beyond its last few rows, and some draws do.
    """

    def __init__(
        self, reach: Floats, effect: float, errors: Floats, independent: float, is_and: bool
    ) -> None:
        self.reach, self.effect, n = np.sort(reach)[::-1], effect, len(reach)
        self.k = k = max(int(min(_USED * np.sqrt(n * effect), n / 3)), 1)
        self.log_shares = np.log(np.arange(1, n + 1) / (n + 1))
        # Ranks compress the top, so the mean excess is set against that of the ranks themselves.
        excess = (self.reach[:k] - self.reach[k]).mean()
        rate = (self.log_shares[k] - self.log_shares[:k]).mean() / max(excess, 1e-9)
        between = max(min(abs(rate - 1), abs(rate - independent)) - _SETTLED, 0)
        c = (max(effect / k, _LEAST_DOUBT) + (between / rate) ** 2) / 9
        could_add = max(independent - 1, abs(rate - 1))
        doubt = min(could_add / _WHOLE_DOUBT, 1) if is_and else 1
        c *= doubt**2
        # A gamma variable over its mean, by Wilson and Hilferty's cube of a normal one.
        self.rate = rate * np.maximum(1 - c + np.sqrt(c) * errors[0], 0.05) ** 3
        self.errors, course = doubt * errors[1], special.ndtr(errors[3])
        turns = [course < _TOGETHER, course > 1 - _APART]
        # Each draw follows the rows as far as its own start, and then falls at its onward rate.
        last = int(min(_LAST * effect, max(k // 14, 2), k))
        self.start = np.where(np.any(turns, axis=0), last, k)
        self.onward = np.select(turns, [1.0, independent], self.rate)

    def _noise(self, log_share: Any, t: Any) -> Floats:
        """The sampling error of a log share, in each draw.

        The margins are fixed, so a share as large as theirs hardly varies.
        """
        free = np.maximum(np.abs(1 - np.exp(log_share + t)), 0.05).clip(max=1)
        return self.errors * np.sqrt(free * self.effect / (len(self.reach) * np.exp(log_share)))

    def log_chance(self, t: Floats) -> Floats:
        inner = np.minimum(t, self.reach[self.start])
        log_share = np.interp(-inner, -self.reach, self.log_shares)
        return log_share + self._noise(log_share, inner) - self.onward * (t - inner)

    def where(self, log_chance: Any) -> Floats:
        """The inverse of `log_chance`."""
        least = self.log_shares[self.start]
        inner = np.maximum(log_chance, least)
        wanted = log_chance - self._noise(inner, np.interp(inner, self.log_shares, self.reach))
        further = np.maximum(least - wanted, 0) / self.onward
        return np.interp(np.maximum(wanted, least), self.log_shares, self.reach) + further


class Extremes:
    """Some columns of a sample, each turned so that its high values are the extreme ones."""

    def __init__(
        self,
        sample: Sample,
        fitters: Sequence[Callable[[Floats], Any]],
        columns: Sequence[int],
        upper: Sequence[bool],
        seeds: Seeds,
    ) -> None:
        values, rng = units.original(sample), seeds.generator("extremes")
        self.signs = np.array([1.0 if upper[j] else -1.0 for j in columns])
        ranks: Any = sample.ranks.rank[list(columns), 0]
        ranks = sample.in_given_order(ranks).T
        turned = np.where(units.flipped(sample)[list(columns)], -self.signs, self.signs)
        position = broken_ties(turned[:, None] * ranks, rng)
        self.scores = -np.log1p(-(position + 1) / (sample.n + 1))
        *effects, self.effect = clustering(
            sample, np.vstack([self.scores, self.scores.min(axis=0)])
        )
        self.columns, self.column_effects = list(columns), effects
        self.errors = rng.standard_normal((4, DRAWS))
        self.margins = [
            margin_draws(
                fitters[j], values[j], upper[j], effect, seeds.child(j).generator("margin")
            )
            for j, effect in zip(columns, effects, strict=True)
        ]
        # A sample that happens to be extreme in one column tends to be so in the others.
        cut = np.log(np.sqrt(sample.n) / _USED).clip(1)
        counts = (self.scores > cut).sum(axis=0)
        shared = (counts * (counts - 1)).sum() / max(counts.sum() * (len(columns) - 1), 1)
        normals = rng.standard_normal((len(columns) + 1, DRAWS))
        common, separate = normals[0], normals[1:]
        self._ranks = positions(np.sqrt(shared) * common + np.sqrt(1 - shared) * separate)

    def only(self, columns: Sequence[int]) -> "Extremes":
        """The same draws, for some of the columns."""
        out, places = copy.copy(self), [self.columns.index(j) for j in columns]
        out.columns, out.signs = list(columns), self.signs[places]
        out.scores, out._ranks = self.scores[places], self._ranks[places]
        out.margins = [self.margins[k] for k in places]
        out.column_effects = [self.column_effects[k] for k in places]
        if len(places) == 1:
            out.effect = out.column_effects[0]
        return out

    def paired(self, t: Floats, margins: bool = True, dependence: bool = True) -> "Extremes":
        """A copy in which the margins' draws are paired as they would be at these exponents.

        Either source of doubt can be switched off, which shows how much the other one adds.
        """
        out = copy.copy(self)
        ranks = self._ranks if margins else np.full_like(self._ranks, DRAWS // 2)
        out.margins = [
            margin.arranged(exponent, column_ranks)
            for margin, exponent, column_ranks in zip(self.margins, t, ranks, strict=True)
        ]
        out.errors = self.errors * dependence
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
                sides = -margin.exponent(y), -margin.exponent(just_below)
                rows.append(np.log(2) - np.logaddexp(*sides))
            else:
                rows.append(margin.exponent(y if sign > 0 else just_below))
        return np.array(rows) + 1e-9

    def values(self, t: Floats) -> Floats:
        """The inverse of `exponents`, for any shape (columns, draws, places)."""
        each = zip(self.signs, self.margins, t, strict=True)
        return np.array([sign * margin.value(exponents) for sign, margin, exponents in each])

    def ray(self, weights: Floats, columns: Any = slice(None), pick: Any = np.min) -> Ray:
        reach = pick(self.scores[columns] / weights[:, None], axis=0)
        is_and = pick is np.min
        return Ray(reach, self.effect, self.errors, weights.sum() if is_and else 1, is_and)

    def log_chance(self, t: Floats, columns: Any = slice(None), kind: str = "and") -> Floats:
        """The log chance that all these columns, or any, pass thresholds with exponents `t`."""
        t = t[columns]
        if len(t) == 1:
            return -t[0]
        central = typical(t)
        weights = central / central.max()
        along = t.sum(axis=0) / weights.sum()
        if kind == "and":
            return np.minimum(self.ray(weights, columns).log_chance(along), -along)
        total = np.exp(-t).sum(axis=0)
        if len(t) == 2:
            both = np.exp(self.ray(weights, columns).log_chance(along))
            return np.log(np.minimum(total - np.minimum(both, np.exp(-t).min(axis=0)), 1))
        weights = central / central.min()
        log_any = self.ray(weights, columns, np.max).log_chance(t.sum(axis=0) / weights.sum())
        return np.clip(log_any, -t.min(axis=0), np.log(np.minimum(total, 1)))

    def where(self, t: Floats, log_chance: float, kind: str) -> Floats:
        """For two columns: the exponents with this chance on the ray through `t`, for each draw."""
        weights = t / t.max()
        ray = self.ray(weights)
        if kind == "and":
            return weights[:, None] * np.minimum(ray.where(log_chance), -log_chance)
        along = np.full(DRAWS, t.max())
        # "Or" is from one to two times the larger tail, so this settles quickly.
        for _ in range(4):
            tails = np.exp(-weights[:, None] * along)
            both = np.minimum(np.exp(ray.log_chance(along)), tails.min(axis=0))
            either = tails.sum(axis=0) - both
            along = np.maximum(along + (np.log(either) - log_chance) / weights.min(), 1e-3)
        return weights[:, None] * along

    def log_chance_given(self, t: Floats, given: int, columns: list[int]) -> Floats:
        """The log chance that the others pass their thresholds, if `given` is exactly at its own.

        That is the slope of the joint tail in that column. The column's part in the tail's rate is
        the share of the extreme rows that it holds back, rather than another column.
        """
        central, place = typical(t[columns]), columns.index(given)
        weights = central / central.max()
        ray = self.ray(weights, columns)
        reaches = self.scores[columns] / weights[:, None]
        nearest = np.argsort(np.abs(reaches.min(axis=0) - min(central.max(), ray.reach[0])))
        held = np.sum(reaches[:, nearest[: ray.k]].argmin(axis=0) == place) / self.effect + 0.5
        share = special.betaincinv(
            held, ray.k / self.effect + 1 - held, special.ndtr(self.errors[2])
        )
        slope = np.log(ray.rate * share / weights[place])
        return np.minimum(self.log_chance(t, columns) + t[given] + slope, 0)
