"""The probability that several columns lie in their tails together.

Adding and subtracting values of C loses a small probability to rounding. So that is used only
where the result is large, and otherwise the conditional distributions are integrated.
"""

import itertools
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from gofcore._helpers.arrays import Bools, Floats
from gofcore.families.numerics.conditionals import Distribution, conditional_quantile
from gofcore.ranking.points import Points

_MOST_UPPER = 7  # Inclusion and exclusion has 2^k terms.


class Corner(NamedTuple):
    dim: int
    columns: tuple[int, ...]  # In increasing order.
    upper: tuple[bool, ...]

    def reflected(self, flipped: Bools) -> "Corner":
        sides = zip(self.columns, self.upper, strict=True)
        return self._replace(upper=tuple(up != bool(flipped[j]) for j, up in sides))

    def coordinates(self, tails: Floats) -> Floats:
        """Where the tails begin, shaped (dim, events). The other columns are not read."""
        u, flat = np.full((self.dim, tails[0].size), 0.5), tails.reshape(len(tails), -1)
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
    return stats.qmc.Sobol(dim, rng=0).random(size).T


def given(
    family: Distribution, corner: Corner, tails: Floats, theta: Floats, first: int = 0
) -> Floats:
    """For a pair: the chance of the other column's tail, with `first` at the start of its own."""
    order = [corner.columns[first], corner.columns[1 - first]]
    below = family.conditional(corner.points(tails), theta, order).reshape(tails.shape[1:])
    return 1 - below if corner.upper[1 - first] else below


def of_pair(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> Floats:
    value = by_exclusion(family, corner, corner.points(tails), theta)[0]
    x, w = line_rule()
    for first in (0, 1):  # Along the shorter side, so that no steep part lies inside.
        rare = (value < 1e-5) & (tails.argmin(axis=0) == first)
        if rare.any():
            line = np.repeat(tails[:, rare, None], len(x), axis=2)
            line[first] *= x
            value[rare] = tails[first, rare] * (given(family, corner, line, theta, first) @ w)
    lost = (value < 1e-10 * tails.min(axis=0)) & (tails.min(axis=0) > 0)
    if lost.any():
        x, w = line_rule(1 / 6)  # Where the conditional rounds to zero, integrate the density.
        square = tails[:, lost, None] * np.reshape(np.meshgrid(x, x), (2, 1, -1))
        logs = family.leading_logpdfs(corner.points(square), theta, corner.columns)[-1]
        mean = np.exp(logs).reshape(lost.sum(), -1) @ np.outer(w, w).ravel()
        value[lost] = tails[:, lost].prod(axis=0) * mean
    return value.clip(0, tails.min(axis=0))


def of_several(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> Floats:
    """Give the probability for three or more columns. C must be exact but for rounding."""
    upper_count = sum(corner.upper)
    value = 0 * tails[0]
    if upper_count <= _MOST_UPPER:
        value = by_exclusion(family, corner, corner.points(tails), theta)[0]
    if upper_count:
        for event in np.flatnonzero(value < 1e-11 * 2**upper_count):
            value[event] = _column_by_column(family, corner, tails[:, event], theta)
    return value.clip(0, tails.min(axis=0))


def by_exclusion(
    family: Distribution, corner: Corner, points: Points, theta: Floats, fine: bool = True
) -> Floats:
    """The probability of the corner that begins at each point, by inclusion and exclusion."""
    total = np.zeros((points.size, points.n))
    high = list(itertools.compress(corner.columns, corner.upper))
    for count in range(len(high) + 1):
        for chosen in itertools.combinations(high, count):
            subset = sorted({*corner.columns} - {*high} | {*chosen})
            if len(subset) > 1:
                term = family.margin_cdf(points, theta, subset, fine=fine)
            else:
                term = points.u[subset[0]] if subset else np.ones(1)
            total += (-1) ** count * term
    return total


def _column_by_column(family: Distribution, corner: Corner, tails: Floats, theta: Floats) -> float:
    """Draw each column inside its tail given the earlier ones, and multiply those chances."""
    nodes, order = cube_nodes(len(tails), 512), np.argsort(tails)
    u = corner.coordinates(tails[:, None]).repeat(nodes.shape[1], axis=1)
    product = np.ones(1)
    for k, place in enumerate(order):
        known = [corner.columns[j] for j in order[: k + 1]]
        upper = corner.upper[place]
        p = tails[[place]]
        if k:
            below = family.conditional(Points.of(u), theta, known)[0]
            p = 1 - below if upper else below
        product = product * p
        target = 1 - p * nodes[k] if upper else p * nodes[k]
        if k < len(order) - 1:
            u[known[-1]] = conditional_quantile(family, target, u, theta, known) if k else target
    return float(product.mean())
