"""Rotations of any family: 90 reflects the first column, 270 the second and 180 all of them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofcore.arrays import Bools, Floats, Ints, pairs
from gofcore.errors import InputError
from gofcore.families.base import Family, Fitter
from gofcore.families.composite import Composite, from_members
from gofcore.families.corners import Corner
from gofcore.families.formulas import Penalty
from gofcore.families.moments import Moments
from gofcore.families.numerical import Order
from gofcore.ranking.points import Points, inside_unit_interval

_MOST_REFLECTED = 16  # C is a sum of 2^k terms, for k reflected columns.


@dataclass(frozen=True)
class Rotated(Composite):
    base: Family
    degrees: int

    name, title = from_members("name", next), from_members("title", next)
    summary, archimedean = from_members("summary", next), from_members("archimedean")
    kendall_spacing = from_members("kendall_spacing", next)

    @property
    def members(self) -> list[Family]:
        return [self.base]

    @property
    def has_equal_pairs(self) -> bool:  # type: ignore[override]
        return self.base.has_equal_pairs and self.degrees == 180

    @property
    def options(self) -> dict[str, Any]:
        return {**self.base.options, "rotation": self.degrees}

    def details(self) -> list[str]:
        return [*self.base.details(), f"rotated {self.degrees}°"]

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        return self.base.describe(params, columns)

    def explain(self, params: Floats, columns: Sequence[str]) -> list[str]:
        flags = zip(columns, self.flipped(len(columns)), strict=True)
        return self.base.explain(params, [f"{'−' * bool(flag)}{name}" for name, flag in flags])

    def memberships(self, points: Points, params: Floats) -> Floats | None:
        return self.base.memberships(self.upright(points)[1], params)

    def flipped(self, dim: int) -> Bools:
        if self.degrees == 180:
            return np.ones(dim, bool)
        return np.arange(dim) == (0 if self.degrees == 90 else 1)

    def upright(self, points: Points) -> tuple[Family, Points]:
        return self.base, points.reflected(self.flipped(points.dim))

    def pair_signs(self, dim: int) -> Floats:
        """-1 for the pairs whose dependence is reversed, and 1 for the rest."""
        first, second = pairs(dim)
        return np.where(self.flipped(dim)[first] == self.flipped(dim)[second], 1.0, -1.0)

    def moments(self, dim: int, params: Floats | None = None) -> Moments | None:
        own = self.base.moments(dim, params)
        return own and replace(own, signs=self.pair_signs(dim))

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        return self.pair_signs(dim) * self.base.pair_taus(params, dim)

    def tau_range(self, dim: int) -> tuple[float, float]:  # type: ignore[override]
        low, high = np.sort(self.pair_signs(dim)[0] * np.array(self.base.tau_range(dim))) + 0.0
        return float(low), float(high)

    def simplified(self, params: Floats, dim: int) -> Family:
        return Rotated(self.base.simplified(params, dim), self.degrees)

    def typical(self, strength: float, dim: int) -> Floats:
        return self.base.typical(self.pair_signs(dim)[0] * strength, dim)

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        return self.base.contained(lambda case: fit(Rotated(case, self.degrees)), dim)

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        return self.base.starts(self.upright(points)[1], contained)

    def penalty(self, points: Points) -> Penalty | None:
        return self.base.penalty(self.upright(points)[1])

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        lower, upper, crossed = self.base.corner_dependence(params, dim)
        if self.degrees == 180:
            return np.stack([upper, lower, crossed])
        same = self.pair_signs(dim) > 0
        return np.where(same, [lower, upper, crossed], [crossed, crossed, np.maximum(lower, upper)])

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self.margin_cdf(points, theta, range(points.dim), fine=fine)

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        """Inclusion and exclusion over the reflected columns."""
        flags = self.flipped(points.dim)
        kept, flipped = ([j for j in columns if flags[j] == flag] for flag in (False, True))
        if len(flipped) > _MOST_REFLECTED:
            raise InputError(
                f"The distribution function of {self.label} is available for up to "
                f"{_MOST_REFLECTED} columns. Estimate it from a sample, as the bootstrap does."
            )
        points = points.reflected(flags)
        total = np.zeros((points.size, points.n))
        for count in range(len(flipped) + 1):
            for chosen in itertools.combinations(flipped, count):
                subset = sorted([*kept, *chosen])
                if len(subset) > 1:
                    term = self.base.margin_cdf(points, theta, subset, fine=fine)
                else:
                    term = points.u[subset[0]] if subset else np.ones(1)
                total += (-1) ** count * term
        return np.maximum(total, 0)

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        turned = corner.reflected(self.flipped(corner.dim))
        return self.base.corner_probability(turned, tails, params)

    def has_cheap_cdf(self, dim: int) -> bool:
        return self.base.has_cheap_cdf(dim) and self.flipped(dim).sum() <= 6

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        return self.base.logpdf(self.upright(points)[1], theta)

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        return self.base.leading_logpdfs(self.upright(points)[1], theta, order)

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        return self.base.scored(self.upright(points)[1], theta, rough=rough)

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        if points.dim > 2:
            return super().cdf_gradient(points, theta)
        return self.pair_signs(2) * self.base.cdf_gradient(self.upright(points)[1], theta)

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        values = self.base.rosenblatt(self.upright(points)[1], theta, order, uniform=uniform)
        columns: Ints = np.arange(points.dim) if order is None else np.array(order)
        return _reflect(values, self.flipped(points.dim)[columns], uniform)

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        flipped = self.flipped(len(e))
        e = _reflect(e.copy(), flipped if order is None else flipped[list(order)], True)
        u = self.base.inverse_rosenblatt(inside_unit_interval(e), theta, order)
        return inside_unit_interval(_reflect(u, flipped, True))

    def hering_hofert(self, points: Points, theta: Floats, order: Order, last: bool) -> Floats:
        """That of the reflected data."""
        return self.base.hering_hofert(self.upright(points)[1], theta, order, last)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        values = self.base.draw(theta, shape, rng, uniform=uniform)
        return _reflect(values, self.flipped(shape[0]), uniform)


def _reflect(values: Floats, flipped: Bools, uniform: bool) -> Floats:
    values[flipped] = float(uniform) - values[flipped]
    return values
