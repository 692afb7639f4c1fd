"""Reductions to one dimension and tests of uniformity, for values that should be independent
uniforms. They are shaped (columns, resamples, rows)."""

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
Tails = tuple[Floats, Floats]  # A uniform value, and one minus it, each to full precision.


def _squared_normal(u: Floats) -> Floats:
    return special.ndtri(np.clip(u, EDGE, 1 - EDGE)) ** 2


class Uniforms:
    """Transformed values, or their ranks over n + 1 when the `grid` of those is given."""

    def __init__(self, raw: Floats, grid: Levels | None = None) -> None:
        self.raw, self.grid = raw, grid
        self.dim, _, self.n = raw.shape

    @lazy
    def order(self) -> tuple[Ints, Ints]:
        return positions_and_ranks(self.raw)

    @lazy
    def _ranked(self) -> Points:
        assert self.grid is not None
        return Points(self.grid, self.order[1] - np.int32(1))

    @lazy
    def values(self) -> Floats:
        return self.raw if self.grid is None else self._ranked.u

    def normal_reduction(self) -> Tails:
        """N_d: the chi-square distribution of the sum of squared normal scores."""
        if self.grid is None:
            return _gamma_tails(self.dim / 2, _squared_normal(self.raw).sum(axis=0) / 2)
        return _gamma_tails(
            self.dim / 2, self._ranked.row_sums(self.grid.table(_squared_normal)) / 2
        )

    def product_reduction(self) -> Tails:
        """K_Pi: the Kendall distribution of independence, at the product."""
        lower, upper = _gamma_tails(self.dim, -np.log(np.maximum(self.values, EDGE)).sum(axis=0))
        return upper, lower

    def only_column(self) -> Tails:
        return self.values[0], 1 - self.values[0]

    def integrated_distance(self) -> Floats:
        """S^B: n times the integral of (D_n - product)^2 over the unit cube."""
        e, n, dim = np.ascontiguousarray(self.values), self.n, self.dim
        overlap = planar_overlap(e, self.order[0]) if dim == 2 else spatial_overlap(1 - e)
        return n / 3.0**dim - (1 - e * e).prod(axis=0).sum(axis=1) / 2.0 ** (dim - 1) + overlap / n

    def pointwise_distance(self) -> Floats:
        """S^C: the sum over the rows of (D_n - product)^2."""
        gap = count_below(*self.order) / self.n - self.values.prod(axis=0)
        return np.einsum("bi,bi->b", gap, gap)


def _gamma_tails(shape: float, x: Floats) -> Tails:
    if shape == 1:
        return -np.expm1(-x), np.exp(-x)
    lower = special.gammainc(shape, x)
    upper = 1 - lower
    far = lower > 0.999  # There the subtraction loses digits.
    upper[far] = special.gammaincc(shape, x[far])
    return lower, upper


def anderson_darling(tails: Tails) -> Floats:
    lower, upper = (np.log(np.sort(np.maximum(tail, EDGE))) for tail in tails)
    n = lower.shape[1]
    return -n - (lower + upper) @ np.arange(1.0, 2 * n, 2) / n


def chi_square(tails: Tails) -> Floats:
    """Pearson's statistic on ten equal cells."""
    n = tails[0].shape[1]
    cell = np.minimum((tails[0] * 10).astype(int), 9)
    counts = np.stack([(cell == k).sum(axis=1) for k in range(10)])
    return ((counts - n / 10) ** 2).sum(axis=0) / (n / 10)
