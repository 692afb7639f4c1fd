"""What follows numerically from a family's distribution function C and its conditionals.

`family.conditional(points, theta, order)` is the distribution function of the last column in
`order`, given the others in it. For a pair, that is a slope of C: dC/du is that of v given u.
"""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from gofcore._helpers.arrays import Floats
from gofcore.families.parameters import Space
from gofcore.ranking.points import Levels, Points


class Conditional(Protocol):
    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats: ...


class Distribution(Conditional, Protocol):
    """The part of a family that this folder uses. `Formulas` explains each method."""

    def space(self, dim: int) -> Space: ...

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats: ...

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats: ...

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats: ...

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats: ...

    def __hash__(self) -> int: ...


@cache
def square_rule(size: int = 28) -> tuple[Points, Floats]:
    """Nodes and weights on the unit square, crowded along both diagonals and the edges.

    At each u below 1/2, the diagonals cut the range of v into three pieces, and each piece gets its
    own rule of `size` nodes. The other half of the square is the mirror image.
    """
    x, w = special.roots_sh_legendre(size)
    # The Beta(3, 3) distribution function moves the nodes towards 0 and 1.
    x, w = special.betainc(3, 3, x), 30 * w * (x * (1 - x)) ** 2
    left_u = x[:, None] / 2
    v = np.hstack([left_u * x, left_u + (1 - 2 * left_u) * x, 1 - left_u * x])
    weight = w[:, None] / 2 * np.hstack([left_u * w, (1 - 2 * left_u) * w, left_u * w])
    u = np.broadcast_to(left_u, v.shape)
    nodes = np.stack([np.append(u, 1 - u), np.append(v, v)])
    return Points.of(nodes), np.append(weight, weight)


def pair_tau(family: Distribution, params: Floats, dim: int, pair: Sequence[int]) -> float:
    """Kendall's tau is 1 - 4 times the integral of dC/du dC/dv."""
    points, weight = square_rule(64 if dim < 5 else 20)
    points = points.as_pair(pair, dim)
    slope_u = family.conditional(points, params[None], pair)
    slope_v = family.conditional(points, params[None], pair[::-1])
    return float(1 - 4 * (slope_u * slope_v)[0] @ weight)


def pair_rho(family: Distribution, params: Floats, dim: int, pair: Sequence[int]) -> float:
    """Spearman's rho is 12 times the integral of C(u, v) - uv."""
    points, weight = square_rule(64)
    joint = family.margin_cdf(points.as_pair(pair, dim), params[None], pair, fine=True)
    rho = 12 * (joint - points.u.prod(axis=0))[0] @ weight
    return round(float(rho), 14) + 0.0  # Independence then gives a plain zero.


def pair_corners(family: Distribution, params: Floats, dim: int, pair: Sequence[int]) -> Floats:
    """Tail dependence in the lower corner, in the upper, and in the stronger mixed one.

    Very near a corner it is the sum of two chances: that each column is in its tail, given that
    the other is at the start of its own.
    """
    tail = 1e-14
    # For each column, whether it is high in the lower, the upper and the two mixed corners.
    is_high = np.array([[False, True, False, True], [False, True, True, False]])
    points = Points.of(np.where(is_high, 1 - tail, tail)).as_pair(pair, dim)
    below = [family.conditional(points, params[None], order)[0] for order in (pair[::-1], pair)]
    in_tail = np.abs(is_high - np.array(below))
    lower, upper, *mixed = in_tail.sum(axis=0).round(8)
    return np.array([lower, upper, max(mixed)])


def conditional_quantile(
    family: Conditional, p: Floats, u: Floats, theta: Floats, order: Sequence[int]
) -> Floats:
    """The p-quantile of the last column in `order`, given the values in `u` of those before it."""

    def gap(logit: Floats, rows: Floats) -> Floats:
        chosen = rows.astype(int)
        trial = u[:, chosen]
        trial[order[-1]] = special.expit(logit)
        return family.conditional(Points.of(trial), theta, order)[0] - p[chosen]

    rows = np.arange(len(p), dtype=float)  # Those whose root is still to be found.
    root = np.empty(len(p))
    # Most roots lie in the narrow bracket of logits, which saves half the steps.
    for low, high in ((-12.0, 12.0), (-690.0, 36.0)):
        search = find_root(gap, (low, high), args=(rows,), tolerances={"xatol": 1e-13})
        nearer_end = np.where(search.f_bracket[0] >= 0, low, high)
        root[rows.astype(int)] = np.where(search.success, search.x, nearer_end)
        rows = rows[~search.success]
        if not rows.size:
            break
    return special.expit(root)


def with_ones(points: Points, columns: Sequence[int]) -> Points:
    """The same points with every other column at 1, where C is the margin of `columns`."""
    levels = Levels(np.append(points.levels.values, 1 - 2.0**-53), reused=False)
    index = np.full_like(points.index, len(levels.values) - 1)
    index[list(columns)] = points.index[list(columns)]
    return Points(levels, index)
