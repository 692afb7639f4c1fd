"""The probability that several columns lie in their tails together.

Adding and subtracting values of C loses a small probability to rounding. So that is used only
where the result is large, and otherwise the conditional distributions are integrated.

A `Corner` says which columns count, and which tail of each. `tails` holds each such column's own
tail probability, shaped (columns, events), and the functions give one probability for each event.
"""

import itertools
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from gofcore._helpers.arrays import Bools, Floats
from gofcore.families.numerics.conditionals import Distribution, conditional_quantile
from gofcore.ranking.points import Points

_MOST_UPPER = 7  # Inclusion and exclusion has 2^k terms.


class Corner(NamedTuple):
    """Some of a copula's `dim` columns, each in its upper tail or else its lower."""

    dim: int
    columns: tuple[int, ...]  # In increasing order.
    upper: tuple[bool, ...]

    def reflected(self, flipped: Bools) -> "Corner":
        """The corner with the other tail of each flagged column."""
        sides = zip(self.columns, self.upper, strict=True)
        return self._replace(upper=tuple(up != bool(flipped[j]) for j, up in sides))

    def coordinates(self, tails: Floats) -> Floats:
        """Where the tails begin, shaped (dim, events). The other columns are not read."""
        u = np.full((self.dim, tails[0].size), 0.5)
        flat = tails.reshape(len(tails), -1)
        u[list(self.columns)] = np.where(np.array(self.upper)[:, None], 1 - flat, flat)
        return u

    def points(self, tails: Floats) -> Points:
        return Points.of(self.coordinates(tails))


@cache
def line_rule(step: float = 1 / 12) -> tuple[Floats, Floats]:
    """Tanh-sinh nodes and weights on (0, 1), which bear a singularity at either end."""
    t = np.arange(-3, 3 + step / 2, step)
    x = special.expit(np.pi * np.sinh(t))
    return x, step * np.pi * np.cosh(t) * x * x[::-1]


@lru_cache(maxsize=8)
def cube_nodes(dim: int, size: int) -> Floats:
    """Fixed Sobol points in the unit cube, shaped (dim, size)."""
    return scipy.stats.qmc.Sobol(dim, rng=0).random(size).T


def given(
    family: Distribution, corner: Corner, tails: Floats, theta: Floats, first: int = 0
) -> Floats:
    """For a pair: the chance of the other column's tail, with `first` at the start of its own."""
    order = [corner.columns[first], corner.columns[1 - first]]
    below = family.conditional(corner.points(tails), theta, order).reshape(tails.shape[1:])
    return 1 - below if corner.upper[1 - first] else below


def of_pair(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> Floats:
    """The probability for two columns: from C, and by slower routes where that is too small."""
    smaller_tail = tails.min(axis=0)
    value = by_exclusion(family, corner, corner.points(tails), theta)[0]
    for first in (0, 1):  # Along the shorter side, so that no steep part lies inside.
        rare = (value < 1e-5) & (tails.argmin(axis=0) == first)
        if rare.any():
            value[rare] = _by_conditional(family, corner, tails[:, rare], theta, first)
    lost_to_rounding = (value < 1e-10 * smaller_tail) & (smaller_tail > 0)
    if lost_to_rounding.any():
        value[lost_to_rounding] = _by_density(family, corner, tails[:, lost_to_rounding], theta)
    return value.clip(0, smaller_tail)


def _by_conditional(
    family: Distribution, corner: Corner, tails: Floats, theta: Floats, first: int
) -> Floats:
    """For a pair: integrate the chance of the other column's tail along the tail of `first`."""
    x, w = line_rule()
    line = np.repeat(tails[:, :, None], len(x), axis=2)
    line[first] *= x
    return tails[first] * (given(family, corner, line, theta, first) @ w)


def _by_density(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> Floats:
    """For a pair: the area of the corner, times the mean density in it."""
    x, w = line_rule(step=1 / 6)
    square = tails[:, :, None] * np.reshape(np.meshgrid(x, x), (2, 1, -1))
    logpdf = family.leading_logpdfs(corner.points(square), theta, corner.columns)[-1]
    mean = np.exp(logpdf).reshape(tails.shape[1], -1) @ np.outer(w, w).ravel()
    return tails.prod(axis=0) * mean


def of_several(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> Floats:
    """Give the probability for three or more columns. C must be exact but for rounding."""
    value = 0 * tails[0]  # With too many upper tails it stays 0, and every event counts as rare.
    if sum(corner.upper) <= _MOST_UPPER:
        value = by_exclusion(family, corner, corner.points(tails), theta)[0]
    return with_rare_ones_integrated(family, corner, tails, theta, value)


def with_rare_ones_integrated(
    family: Distribution, corner: Corner, tails: Floats, theta: Floats, value: Floats
) -> Floats:
    """Replace those results of inclusion and exclusion that rounding may have spoilt."""
    if upper_count := sum(corner.upper):
        rare = value < 1e-11 * 2**upper_count  # Each term of the sum adds its rounding error.
        for event in np.flatnonzero(rare):
            value[event] = _column_by_column(family, corner, tails[:, event], theta)
    return value.clip(0, tails.min(axis=0))


def by_exclusion(
    family: Distribution, corner: Corner, points: Points, theta: Floats, fine: bool = True
) -> Floats:
    """The probability of the corner that begins at each point, by inclusion and exclusion."""
    total = np.zeros((points.size, points.n))
    high = list(itertools.compress(corner.columns, corner.upper))
    low = set(corner.columns) - set(high)
    for count in range(len(high) + 1):
        for chosen in itertools.combinations(high, count):
            subset = sorted(low.union(chosen))
            if len(subset) > 1:
                term = family.margin_cdf(points, theta, subset, fine=fine)
            else:
                term = points.u[subset[0]] if subset else np.ones(1)
            total += (-1) ** count * term
    return total


def _column_by_column(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> float:
    """Draw each column inside its tail given the earlier ones, and multiply those chances.

    This is for one event. The rarest tail comes first, and the result is a mean over the draws.
    """
    nodes = cube_nodes(len(tails), size=512)
    order = np.argsort(tails)
    u = corner.coordinates(tails[:, None]).repeat(nodes.shape[1], axis=1)
    product = np.ones(1)
    for k, place in enumerate(order):
        so_far = [corner.columns[j] for j in order[: k + 1]]
        upper = corner.upper[place]
        if k == 0:
            chance = tails[[place]]
        else:
            below = family.conditional(Points.of(u), theta, so_far)[0]
            chance = 1 - below if upper else below
        product = product * chance
        if k < len(order) - 1:  # The last column needs no draw.
            p = 1 - chance * nodes[k] if upper else chance * nodes[k]
            u[so_far[-1]] = p if k == 0 else conditional_quantile(family, p, u, theta, so_far)
    return float(product.mean())
