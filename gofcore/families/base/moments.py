"""Kendall's tau, Spearman's rho and Blomqvist's beta, for families whose parameters they fix.

These three "measures" of a pair of columns go by the names "tau", "rho" and "beta". To get from a
measure back to the parameter, a spline is fitted once: from the measure's arctanh to the parameter
on its free scale, the one on which fits search.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.numerics.conditionals import Distribution, square_rule
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks


class PairFamily(Distribution, Protocol):
    def tau(self, *params: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Moments:
    """How a family's first parameters follow from the pairs of columns."""

    pair: PairFamily  # The unrotated family, with at most one parameter, that each pair follows.
    groups: Ints  # For each pair, the number of the parameter that is its own, or -1.
    signs: Floats  # -1 for the pairs whose dependence a rotation has reversed, and else 1.

    kendall_spacing: ClassVar[float] = 0.04  # Between the rows of K's table, on the free scale.

    @property
    def count(self) -> int:
        """The number of parameters that the pairs fix."""
        return int(self.groups.max()) + 1

    @property
    def first_pairs(self) -> Ints:
        """For each parameter, this is the number of the first pair that has it."""
        groups, first = np.unique(self.groups, return_index=True)
        return first[groups >= 0]

    def of_sample(self, ranks: Ranks, name: str) -> Floats:
        """For each parameter, the mean "tau", "rho" or "beta" of its pairs, rotation undone."""
        values = getattr(ranks, name) * self.signs
        if self.count == len(self.groups):
            return values
        return np.stack([values[:, self.groups == k].mean(axis=1) for k in range(self.count)], 1)

    def taus(self, params: Floats) -> Floats:
        """Kendall's tau of the first pair of each parameter."""
        return self.signs[self.first_pairs] * self.pair.tau(params[: self.count])

    def measure(self, name: str, theta: Floats) -> Floats:
        """The "tau", "rho" or "beta" of a pair, for each parameter in a flat array."""
        return _measure(self.pair, name, theta)

    def invert(self, name: str, value: Floats) -> Floats:
        """The inverse of `measure`. A value out of reach gives the nearest end of the range."""
        spline = _inverse_spline(self.pair, name)
        space = self.pair.space(2)
        y = np.arctanh(np.clip(value, -1 + 1e-15, 1 - 1e-15))
        lowest_y, highest_y = spline.x[0], spline.x[-1]
        # The ends of the searched range, swapped if dependence falls as the parameter grows.
        at_lowest, at_highest = space.searched[np.argsort(spline([lowest_y, highest_y])), 0]
        z = spline(np.clip(y, lowest_y, highest_y))
        z = np.where(np.abs(z) < 1e-10, 0.0, z)
        theta = space.from_free(z[..., None])[..., 0]
        return np.where(y <= lowest_y, at_lowest, np.where(y >= highest_y, at_highest, theta))


def _measure(family: PairFamily, name: str, theta: Floats) -> Floats:
    """The named measure at each theta. rho = 12 (integral of C) - 3; beta = 4 C(1/2, 1/2) - 1."""
    if name == "tau":
        return family.tau(theta)
    if name == "beta":
        centre = Points.of(np.full((2, 1), 0.5)).repeated(len(theta))
        return 4 * family.cdf(centre, theta[:, None])[:, 0] - 1
    points, weight = square_rule()
    return np.array([12 * family.cdf(points, at[None, None])[0] @ weight - 3 for at in theta])


@lru_cache(maxsize=128)
def _inverse_spline(family: PairFamily, name: str) -> CubicSpline:
    """A spline from y, the arctanh of the named measure, to z, the parameter on its free scale."""
    space = family.space(2)
    z = np.linspace(space.free_range[0], space.free_range[1], 161 if name == "rho" else 801)
    y = np.arctanh(_measure(family, name, space.from_free(z)[:, 0]))
    way = 1 if y[0] < y[-1] else -1  # Dependence may grow or fall with the parameter.
    return CubicSpline(y[::way], z[::way, 0])
