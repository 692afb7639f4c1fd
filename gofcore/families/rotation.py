"""Rotations of any family: 90 reflects the first column, 270 the second and 180 all of them.

To reflect, or "flip", a column is to replace u by 1 - u. `Rotated` wraps a `base` family: it
reflects the points that it is given, asks the base, and reflects back any points in the answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, pairs
from gofcore.errors import InputError
from gofcore.families.base.family import Ability, Family
from gofcore.families.base.formulas import Task, Trait
from gofcore.families.base.moments import Moments
from gofcore.families.numerics.corners import Corner, by_exclusion
from gofcore.ranking.points import Order, Points, inside_unit_interval

_MOST_REFLECTED = 16  # C is a sum of 2^k terms, for k reflected columns.
_MOST_REFLECTED_QUICKLY = 6


def _unchanged(name: str) -> Any:
    """A property that gives the base family's attribute of this name."""
    return property(lambda self: getattr(self.base, name))


def _reflected(name: str) -> Any:
    """A property that gives the base family's method of this name, with its arguments reflected."""
    return property(lambda self: self._through_reflection(getattr(self.base, name)))


@dataclass(frozen=True)
class Rotated(Family):
    """Most questions go to the `base` family, about the reflected data."""

    base: Family
    degrees: int

    name = _unchanged("name")
    title = _unchanged("title")
    summary = _unchanged("summary")
    max_dim = _unchanged("max_dim")
    parameters = _unchanged("parameters")
    describe = _unchanged("describe")
    row_cost = _unchanged("row_cost")
    logpdf = _reflected("logpdf")
    leading_logpdfs = _reflected("leading_logpdfs")
    scored = _reflected("scored")

    def ability(self, name: Ability) -> Callable[..., Any] | None:
        """The base's optional method of this name, with its arguments reflected, or None."""
        method = self.base.ability(name)
        return self._through_reflection(method) if method else None

    def _through_reflection(self, method: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap a method of the base, so that its positional arguments go through `_for_base`."""
        return lambda *args, **options: method(*map(self._for_base, args), **options)

    def _for_base(self, argument: Any) -> Any:
        """Turn an argument into what the base family should see.

        Points are reflected, and the names of reflected columns get a minus sign. A function that
        fits a family fits its rotation instead. Anything else stays as it is.
        """
        match argument:
            case Points():
                return argument.reflected(self.flipped(argument.dim))
            case [str(), *_]:
                return np.where(self.flipped(len(argument)), np.char.add("−", argument), argument)
        if callable(argument):
            return lambda family: argument(Rotated(family, self.degrees))
        return argument

    def flipped(self, dim: int) -> Bools:
        """Which columns are reflected."""
        if self.degrees == 180:
            return np.ones(dim, bool)
        return np.arange(dim) == (0 if self.degrees == 90 else 1)

    def _pair_signs(self, dim: int) -> Floats:
        """-1 for the pairs whose dependence is reversed, and 1 for the rest."""
        first, second = pairs(dim)
        return np.where(self.flipped(dim)[first] == self.flipped(dim)[second], 1.0, -1.0)

    @property
    def traits(self) -> Trait:  # type: ignore[override]
        return self.base.traits if self.degrees == 180 else self.base.traits & ~Trait.EQUAL_PAIRS

    @property
    def options(self) -> dict[str, Any]:
        return {**self.base.options, "rotation": self.degrees}

    def details(self) -> list[str]:
        return [*self.base.details(), f"rotated {self.degrees}°"]

    def is_quick(self, task: Task, dim: int) -> bool:
        """As the base, but C is slow with many reflected columns, and K beyond two columns."""
        if task == "cdf" and self.flipped(dim).sum() > _MOST_REFLECTED_QUICKLY:
            return False
        if task == "kendall" and dim > 2:
            return False
        return self.base.is_quick(task, dim)

    # The strength of dependence changes its sign in some pairs

    def moments(self, dim: int, params: Floats | None = None) -> Moments | None:
        moments = self.base.moments(dim, params)
        return replace(moments, signs=self._pair_signs(dim)) if moments else None

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        return self._pair_signs(dim) * self.base.pair_taus(params, dim)

    def pair_rhos(self, params: Floats, dim: int) -> Floats:
        return self._pair_signs(dim) * self.base.pair_rhos(params, dim)

    def tau_range(self, dim: int) -> tuple[float, float]:  # type: ignore[override]
        ends = self._pair_signs(dim)[0] * np.array(self.base.tau_range(dim))
        low, high = np.sort(ends) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
        return float(low), float(high)

    def typical(self, strength: float, dim: int) -> Floats:
        return self.base.typical(self._pair_signs(dim)[0] * strength, dim)

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        """The base's tail dependence, moved to the corners that the reflection takes it to.

        `crossed` is that of the mixed corners, where one column is high and the other low.
        """
        lower, upper, crossed = self.base.corner_dependence(params, dim)
        if self.degrees == 180:
            return np.stack([upper, lower, crossed])
        same = self._pair_signs(dim) > 0
        return np.where(same, [lower, upper, crossed], [crossed, crossed, np.maximum(lower, upper)])

    # A lower tail of a reflected column is an upper tail of the base

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self.margin_cdf(points, theta, range(points.dim), fine=fine)

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        """C is the base's chance that the reflected columns are high and the others low."""
        upper = self.flipped(points.dim)[list(columns)]
        if upper.sum() > _MOST_REFLECTED:
            raise InputError(
                f"The distribution function of {self.label} is available for up to "
                f"{_MOST_REFLECTED} columns. Estimate it from a sample, as the bootstrap does."
            )
        corner = Corner(points.dim, tuple(columns), tuple(upper))
        chance = by_exclusion(self.base, corner, self._for_base(points), theta, fine=fine)
        return np.maximum(chance, 0)

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        turned = corner.reflected(self.flipped(corner.dim))
        return self.base.corner_probability(turned, tails, params)

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        if points.dim > 2:
            return super().cdf_gradient(points, theta)
        return self._pair_signs(2) * self.base.cdf_gradient(self._for_base(points), theta)

    # Points that the base gives are reflected back

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        values = self.base.rosenblatt(self._for_base(points), theta, order, uniform=uniform)
        return self._reflect(values, points.dim, order, uniform=uniform)

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        e = inside_unit_interval(self._reflect(e.copy(), len(e), order))
        u = self.base.inverse_rosenblatt(e, theta, order)
        return inside_unit_interval(self._reflect(u, len(e)))

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        values = self.base.draw(theta, shape, rng, uniform=uniform)
        return self._reflect(values, shape[0], uniform=uniform)

    def _reflect(self, x: Floats, dim: int, order: Order = None, uniform: bool = True) -> Floats:
        """Reflect x in place. Its first axis has the columns in `order`.

        Values that are not `uniform` matter only by their ranks, so they just change sign.
        """
        flipped = self.flipped(dim) if order is None else self.flipped(dim)[list(order)]
        x[flipped] = (1.0 if uniform else 0.0) - x[flipped]
        return x


def unrotated(family: Family, dim: int) -> tuple[Family, Bools]:
    """The family without any rotation, and the columns that the rotation reflects."""
    if isinstance(family, Rotated):
        return family.base, family.flipped(dim)
    return family, np.zeros(dim, bool)
