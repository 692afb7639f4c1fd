"""Reductions to one dimension and tests of uniformity.

If the model is right, a transform of the data gives d independent uniform values in each row. They
are shaped (columns, resamples, rows). A reduction turns each row into one uniform value, which
`anderson_darling` or `chi_square` then tests. The two distances test all d at once: they compare
the rows' empirical distribution function D_n with the product of the coordinates.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints, lazy
from gofcore.kernels.dominance import count_below
from gofcore.kernels.overlap import planar_overlap, spatial_overlap
from gofcore.kernels.ranking import positions_and_ranks
from gofcore.ranking.points import Levels, Points

# Values are kept this far from 0 and 1, in the data and the resamples alike, so that every
# statistic is finite.
EDGE = 1e-15


class Tails(NamedTuple):
    """Uniform values and one minus them, each to full precision, shaped (resamples, rows)."""

    lower: Floats
    upper: Floats


def _squared_normal(u: Floats) -> Floats:
    return special.ndtri(np.clip(u, EDGE, 1 - EDGE)) ** 2


class Uniforms:
    """Transformed values, or their ranks over n + 1 when the `grid` of those is given."""

    def __init__(self, raw: Floats, grid: Levels | None = None) -> None:
        self.raw = raw
        self.grid = grid
        self.dim, _, self.n = raw.shape

    @lazy
    def order(self) -> tuple[Ints, Ints]:
        """Each raw value's position in its sorted column, from 0, and its maximum rank, from 1."""
        return positions_and_ranks(self.raw)

    @lazy
    def _ranked(self) -> Points:
        assert self.grid is not None
        _, ranks = self.order
        return Points(self.grid, ranks - np.int32(1))

    @lazy
    def values(self) -> Floats:
        return self.raw if self.grid is None else self._ranked.u

    def normal_reduction(self) -> Tails:
        """N_d: the chi-square distribution of the sum of squared normal scores."""
        if self.grid is None:
            squares = _squared_normal(self.raw).sum(axis=0)
        else:
            squares = self._ranked.row_sums(self.grid.table(_squared_normal))
        return _gamma_tails(self.dim / 2, squares / 2)

    def product_reduction(self) -> Tails:
        """K_Pi: the distribution function of a product of d uniforms, at each row's product."""
        # Minus the log of the product has a gamma distribution, and falls as the product rises.
        gamma = _gamma_tails(self.dim, -np.log(np.maximum(self.values, EDGE)).sum(axis=0))
        return Tails(lower=gamma.upper, upper=gamma.lower)

    def only_column(self) -> Tails:
        return Tails(self.values[0], 1 - self.values[0])

    def integrated_distance(self) -> Floats:
        """S^B: n times the integral of (D_n - product)^2 over the unit cube.

        With e_ij for the value in row i and column j, that is

            n / 3^d - sum_i prod_j (1 - e_ij^2) / 2^(d - 1) + overlap / n,

        where the overlap adds up prod_j (1 - max(e_ij, e_kj)) over all rows i and k.
        """
        n, dim = self.n, self.dim
        e = np.ascontiguousarray(self.values)
        if dim == 2:
            position, _ = self.order
            overlap = planar_overlap(e, position)
        else:
            overlap = spatial_overlap(1 - e)
        return n / 3.0**dim - (1 - e * e).prod(axis=0).sum(axis=1) / 2.0 ** (dim - 1) + overlap / n

    def pointwise_distance(self) -> Floats:
        """S^C: the sum over the rows of (D_n - product)^2."""
        gap = count_below(*self.order) / self.n - self.values.prod(axis=0)
        return np.einsum("bi,bi->b", gap, gap)


def _gamma_tails(shape: float, x: Floats) -> Tails:
    """The distribution function of a gamma variable with scale 1, and one minus that."""
    if shape == 1:
        return Tails(-np.expm1(-x), np.exp(-x))
    lower = special.gammainc(shape, x)
    upper = 1 - lower
    far = lower > 0.999  # There the subtraction loses digits.
    upper[far] = special.gammaincc(shape, x[far])
    return Tails(lower, upper)


def anderson_darling(tails: tuple[Floats, Floats]) -> Floats:
    """-n - sum_i (2i - 1) (log u_i + log(1 - u_(n+1-i))) / n, for the sorted values u_i."""
    lower, upper = (np.log(np.sort(np.maximum(tail, EDGE))) for tail in tails)
    n = lower.shape[1]
    return -n - (lower + upper) @ np.arange(1.0, 2 * n, 2) / n


def chi_square(tails: Tails) -> Floats:
    """Pearson's statistic on ten equal cells."""
    n = tails.lower.shape[1]
    cell = np.minimum((tails.lower * 10).astype(int), 9)

    counts = np.stack([(cell == k).sum(axis=1) for k in range(10)])
    return ((counts - n / 10) ** 2).sum(axis=0) / (n / 10)
