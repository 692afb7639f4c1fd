"""What `sharp` measures in each sample. Columns that move against the rest are reflected first."""

from copy import copy

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, pair_matrix, pairs
from gofcore.estimation.fit import Fit
from gofcore.kernels.lookup import count_cells, look_up, pair_products
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.ranking.tied_cells import RankCells
from gofcore.resampling.projection import Feature

SIDE = 10  # Cells along each side of the grid.
_MOST_GRIDS, _MOST_AVERAGED = 6, 20  # Pairs with a grid each, or else in one mean grid.
_MOST_KEPT = 1000  # Rows.


class Features:
    """`terms` names the features that each pair has, as (kind, degree, degree).

    They are functions of ranks alone, so they serve any table of rows, with or without a fit.
    """

    @classmethod
    def of(cls, fit: Fit, cells: RankCells | None = None) -> "Features":
        family, ranks = fit.copula.family, fit.sample.ranks
        simple = family.is_quick("fit", ranks.dim)
        taus = family.pair_taus(fit.params, ranks.dim) if simple or ranks.dim <= 4 else ranks.tau[0]
        flexible = not simple and fit.hypothesis.n_estimated(ranks.dim) > 3
        if ranks.dim > 2 or ranks.n > _MOST_KEPT:
            return cls(ranks.ties, taus, flexible, cells)
        # Two columns' tables depend only on the sign of tau, so other families can share them.
        sign = -1.0 if taus[0] < 0 else 1.0
        key = (cls, sign, flexible, cells)
        if key not in ranks.memo:
            ranks.memo[key] = cls(ranks.ties, np.array([sign / 2]), flexible, cells)
        features = copy(ranks.memo[key])
        features.taus = np.abs(taus)
        return features

    def __init__(
        self,
        ties: TiePattern,
        taus: Floats,
        flexible: bool,
        cells: RankCells | None,
        fewest: int = 0,
    ) -> None:
        """`fewest` is the length of a shorter table, if this one is to be compared with it."""
        self.ties = ties
        dim, n = ties.dim, ties.n
        axis = np.linalg.eigh(pair_matrix(taus, dim))[1][:, -1]
        self.flipped: Bools = axis * axis[np.argmax(np.abs(axis) > 1e-9)] < -1e-9
        first, second = pairs(dim)
        self.taus = np.where(self.flipped[first] == self.flipped[second], taus, -taus)
        self.corner = float(np.clip(15 / (fewest or n), 0.1, 0.25))

        # A family that can bend in many ways leaves little to find among the low degrees.
        more = 2 if flexible else 0
        if dim > 30:
            more -= 2
        degrees = [(j, k) for k in range(1, 5 + max(more, 0)) for j in range(1, k + 1)]
        self.terms = [
            *(("tails", j, k) for j, k in degrees if j + k <= 4 + max(more, 0)),
            *(("body", j, k) for j, k in degrees if j + k <= 6 + more),
            *(("asymmetry", j, k) for j, k in degrees if j + k <= 5 + more and j < k),
            *(("corner", j, k) for j, k in ((1, 1), (2, 2), (1, 2))),
        ]
        u, top = (np.arange(n) + 1) / (n + 1), degrees[-1][1]
        order = np.arange(1, top + 1)
        normal = hermite_e.hermevander(special.ndtri(u), top)[:, 1:] / np.sqrt(order.cumprod())
        ranked = legendre.legvander(2 * u - 1, top)[:, 1:] * np.sqrt(2 * order + 1)
        self._normal = self._by_place(normal[:, : top - 1])
        corners = np.column_stack([u < self.corner, u > 1 - self.corner])
        self._bases = [
            (self._normal, self._weights(top - 1, "tails")),
            (self._by_place(ranked), self._weights(top, "body", "asymmetry")),
            (self._by_place(corners), self._weights(2, "corner")),
        ]
        self._cell = np.floor(self._by_place(u[:, None])[:, 0] * SIDE).astype(np.uint8)
        self._cells = cells if cells and cells.is_coarse else None
        if self._cells:
            self._bases = [(self._cells.averaged(table), weights) for table, weights in self._bases]
            self._in_cell = self._cells.averaged(self._cell[:, None] == np.arange(SIDE)[:, None])
        every = np.column_stack([first, second])
        self.has_own_grids = len(every) <= _MOST_GRIDS
        if len(every) > _MOST_AVERAGED:
            every = every[np.linspace(0, len(every) - 1, _MOST_AVERAGED).round().astype(int)]
        self.grid_pairs = every

    def _by_place(self, values: Floats) -> Floats:
        """Functions of the rank for each column: reflected if it is, and averaged over its ties.

        They come as (places, functions), and leave as (columns, functions, places).
        """
        tables = np.empty((self.ties.dim, *values.shape[::-1]), np.float32)
        sums = np.zeros((len(values) + 1, values.shape[1]))
        for table, flipped, below, through in zip(
            tables, self.flipped, self.ties.below, self.ties.through, strict=True
        ):
            (values[::-1] if flipped else values).cumsum(axis=0, out=sums[1:])
            table[:] = (sums[through] - sums[below]).T / (through - below)
        return tables

    def places(self, kind: str) -> list[int]:
        return [place for place, term in enumerate(self.terms) if term[0] == kind]

    def all(self) -> dict[str, Feature]:
        features: dict[str, Feature] = {"pairs": self.of_pairs, "grid": self.grid}
        return features if self.ties.dim == 2 else features | {"joint": self.joint}

    def of_pairs(self, ranks: Ranks) -> Floats:
        """Each pair's mean product of two functions, plus or minus that with them swapped."""
        by_basis = [self._mean_products(table, ranks) @ weights for table, weights in self._bases]
        return np.concatenate(by_basis, axis=2).reshape(ranks.size, -1)

    def _weights(self, size: int, *kinds: str) -> Floats:
        terms = [term for term in self.terms if term[0] in kinds]
        weights = np.zeros((size, size, len(terms)), np.float32)
        for place, (kind, j, k) in enumerate(terms):
            weights[k - 1, j - 1, place] = -1 if kind == "asymmetry" else 1
            weights[j - 1, k - 1, place] = 1
        return weights.reshape(size * size, -1)

    def grid(self, ranks: Ranks) -> Floats:
        """The share of the rows in each cell: for each of a few pairs, or averaged over many."""
        if self._cells:
            return self._mean_products(self._in_cell, ranks)[:, 0]
        counts = np.zeros((len(self.grid_pairs), ranks.size, SIDE, SIDE))
        for pair_counts, (i, j) in zip(counts, self.grid_pairs, strict=True):
            count_cells(self._cell, np.ascontiguousarray(ranks.position), i, j, pair_counts)
        shares = counts.reshape(len(counts), ranks.size, -1) / ranks.n
        return np.hstack(list(shares)) if self.has_own_grids else shares.mean(axis=0)

    def joint(self, ranks: Ranks) -> Floats:
        """What pairs miss: the shape of each row's mean normal score, and of its spread."""
        z = [
            look_up(table[0], position.ravel())
            for table, position in zip(self._normal, ranks.position, strict=True)
        ]
        level = np.reshape(sum(z), (ranks.size, -1)) / len(z)
        squares = np.reshape(sum(x * x for x in z), (ranks.size, -1)) / len(z)
        square = level * level
        spread = np.sqrt(np.maximum(squares - square, 0))
        products = (square * level, square * square, spread, spread * level, spread * square)
        return np.column_stack([product.mean(axis=1) for product in products])

    def _mean_products(self, table: Floats, ranks: Ranks) -> Floats:
        """Average the products of each pair's k functions, shaped (resamples, pairs, k * k)."""
        if self._cells:
            sums = table[0] @ self._cells.histogram(ranks) @ table[1].T
        else:
            dim, size = table.shape[:2]
            sums = np.empty((ranks.size, dim * (dim - 1) // 2, size, size), np.float32)
            pair_products(table, np.ascontiguousarray(ranks.position), np.empty_like(table), sums)
        return sums.reshape(ranks.size, -1, table.shape[1] ** 2) / ranks.n
