"""Rotations of any family: 90 reflects the first column, 270 the second and 180 all of them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore.arrays import Bools, Floats, Ints, pairs
from gofcore.data.points import Points
from gofcore.errors import InputError
from gofcore.families.base import Family, Order

_MOST_REFLECTED = 16  # C is a sum of 2^k terms, for k reflected columns.


def _from_base(attribute: str) -> Any:
    return property(lambda self: getattr(self.base, attribute))


@dataclass(frozen=True)
class Rotated(Family):
    base: Family
    degrees: int

    # A rotation changes nothing about the parameters.
    name, title, smooth, max_dim = map(_from_base, ["name", "title", "smooth", "max_dim"])
    param_names = _from_base("param_names")
    param_range = _from_base("param_range")
    fit_range = _from_base("fit_range")
    free_range = _from_base("free_range")
    to_free = _from_base("to_free")
    from_free = _from_base("from_free")
    check_params = _from_base("check_params")
    admissible = _from_base("admissible")
    pair_family = _from_base("pair_family")
    pair_groups = _from_base("pair_groups")
    tau = _from_base("tau")
    kendall_spacing = _from_base("kendall_spacing")
    row_cost = _from_base("row_cost")

    @property
    def options(self) -> dict[str, Any]:
        return {**self.base.options, "rotation": self.degrees}

    def details(self) -> list[str]:
        return [*self.base.details(), f"rotated {self.degrees}°"]

    def flipped(self, dim: int) -> Bools:
        if self.degrees == 180:
            return np.ones(dim, bool)
        return np.arange(dim) == (0 if self.degrees == 90 else 1)

    def upright(self, points: Points) -> tuple[Family, Points]:
        return self.base, points.reflected(self.flipped(points.dim))

    def pair_signs(self, dim: int) -> Floats:
        first, second = pairs(dim)
        return np.where(self.flipped(dim)[first] == self.flipped(dim)[second], 1.0, -1.0)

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

    def has_cheap_cdf(self, dim: int) -> bool:
        return self.base.has_cheap_cdf(dim) and self.flipped(dim).sum() <= 6

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        return self.base.logpdf(self.upright(points)[1], theta)

    def scores(self, points: Points, theta: Floats) -> Floats:
        return self.base.scores(self.upright(points)[1], theta)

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

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        values = self.base.draw(theta, shape, rng, uniform=uniform)
        return _reflect(values, self.flipped(shape[0]), uniform)


def _reflect(values: Floats, flipped: Bools, uniform: bool) -> Floats:
    values[flipped] = float(uniform) - values[flipped]
    return values
