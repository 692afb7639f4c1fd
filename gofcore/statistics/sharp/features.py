"""What `sharp` measures in each sample. Columns that move against the rest are reflected first.

There are three groups of features: `of_pairs`, the `grid` of counts and, beyond two columns,
`joint`. In `of_pairs`, each pair of columns (u, v) has the same list of terms. The term (kind, j,
k) is the mean over the rows of f_j(u) f_k(v), plus f_k(u) f_j(v) if j < k. The kind says what f is:

- "tails": the orthonormal Hermite polynomial of that degree, in the normal score of the rank.
- "body": the orthonormal Legendre polynomial of that degree, in the rank.
- "asymmetry": as for the body, but the swapped product is subtracted.
- "corner": f_1 is 1 for the lowest ranks and f_2 for the highest. These only serve the wording.

Each function is tabulated once for every slot of a column. A tied or censored slot gets the mean
of the function over the positions that it spans.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, pair_matrix, pairs
from gofcore.estimation.fit import Fit
from gofcore.kernels.lookup import by_column, count_cells, pair_products
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.ranking.tied_cells import RankCells
from gofcore.resampling.projection import Feature

SIDE = 10  # Cells along each side of the grid.
_MOST_GRIDS = 6  # Up to so many pairs have a grid each. More pairs share one mean grid.
_MOST_AVERAGED = 20  # Pairs in that mean grid.

_MOST_CACHED_ROWS = 1000


class Term(NamedTuple):
    kind: str
    j: int
    k: int


class _Basis(NamedTuple):
    """Some functions of the rank, and how their products add up to terms."""

    table: Floats  # Shaped (columns, functions, places), or by cells for a huge sample.
    weights: Floats  # Shaped (products, terms).


def _columns_to_flip(taus: Floats, dim: int) -> Bools:
    """Flag the columns that oppose the first one in the leading eigenvector of the taus."""
    axis = np.linalg.eigh(pair_matrix(taus, dim)).eigenvectors[:, -1]
    first_nonzero = axis[np.argmax(np.abs(axis) > 1e-9)]
    return axis * first_nonzero < -1e-9


def _extra_degrees(dim: int, flexible: bool) -> int:
    """Add two degrees for a flexible family, and take two away beyond 30 columns.

    A family with many parameters leaves little to find among the low degrees.
    """
    extra = 2 if flexible else 0
    return extra - 2 if dim > 30 else extra


def _highest_degree(extra: int) -> int:
    """The limit on the degree of any one polynomial, and on the total degree in the tails."""
    return 4 + max(extra, 0)


def _terms(extra: int) -> list[Term]:
    """List each pair's terms, up to a total degree j + k that depends on the kind."""
    highest = _highest_degree(extra)
    degrees = [(j, k) for k in range(1, highest + 1) for j in range(1, k + 1)]
    return [
        *(Term("tails", j, k) for j, k in degrees if j + k <= highest),
        *(Term("body", j, k) for j, k in degrees if j + k <= 6 + extra),
        *(Term("asymmetry", j, k) for j, k in degrees if j + k <= 5 + extra and j < k),
        *(Term("corner", j, k) for j, k in ((1, 1), (2, 2), (1, 2))),
    ]


class Features:
    """The features are functions of ranks alone, so they serve any table, with or without a fit."""

    @classmethod
    def of(cls, fit: Fit, cells: RankCells | None = None) -> "Features":
        """Choose the features for testing this fit."""
        family = fit.copula.family
        ranks = fit.sample.ranks
        is_simple = family.is_quick("fit", ranks.dim)
        if is_simple or ranks.dim <= 4:
            taus = family.pair_taus(fit.params, ranks.dim)
        else:
            taus = ranks.tau[0]
        flexible = not is_simple and fit.hypothesis.n_estimated(ranks.dim) > 3
        if ranks.dim > 2 or ranks.n > _MOST_CACHED_ROWS:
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
        """Tabulate the functions for samples that have these ties.

        `taus` are the pairs' Kendall's taus, and `flexible` says that the family has many
        parameters. `cells` is a grid over two columns, whose histogram serves for a huge sample.
        `fewest` is the length of a shorter table, if this one is to be compared with it.
        """
        self.ties = ties
        self.flipped = _columns_to_flip(taus, ties.dim)
        first, second = pairs(ties.dim)
        # The taus as they are after the reflections.
        self.taus = np.where(self.flipped[first] == self.flipped[second], taus, -taus)
        # The share of each column that makes a corner: 15 rows, kept from 10% to 25%.
        self.corner = float(np.clip(15 / (fewest or ties.n), 0.1, 0.25))
        extra = _extra_degrees(ties.dim, flexible)
        self.terms = _terms(extra)

        u = (np.arange(ties.n) + 1) / (ties.n + 1)
        top = _highest_degree(extra)
        degrees = np.arange(1, top + 1)
        normal = hermite_e.hermevander(special.ndtri(u), top)[:, 1:] / np.sqrt(degrees.cumprod())
        ranked = legendre.legvander(2 * u - 1, top)[:, 1:] * np.sqrt(2 * degrees + 1)
        corners = np.column_stack([u < self.corner, u > 1 - self.corner]).astype(float)
        self._normal = self._by_place(normal[:, : top - 1])
        self._bases = [
            _Basis(self._normal, self._weights(top - 1, "tails")),
            _Basis(self._by_place(ranked), self._weights(top, "body", "asymmetry")),
            _Basis(self._by_place(corners), self._weights(2, "corner")),
        ]
        # With the same ties and no reflections, it is quicker to read one column's tables for all.
        same_ties = (ties.below == ties.below[0]).all() and (ties.through == ties.through[0]).all()
        self._tables_are_alike = same_ties and not self.flipped.any()
        # For each column and place, the strip of the grid that it lies in.
        self._strip = np.floor(self._by_place(u[:, None])[:, 0] * SIDE).astype(np.uint8)

        # A censored row, or a cell of a huge sample, may have a share in several strips.
        self._in_strip: Floats | None = None
        if ties.is_censored:
            self._in_strip = self._by_place(np.eye(SIDE)[(u * SIDE).astype(int)])

        self._cells = cells if cells and cells.is_coarse else None
        if self._cells:
            self._bases = [
                _Basis(self._cells.averaged(table), weights) for table, weights in self._bases
            ]
            if self._in_strip is None:
                self._in_strip = self._strip[:, None] == np.arange(SIDE)[:, None]
            self._in_strip = self._cells.averaged(self._in_strip)

        self.has_own_grids = len(first) <= _MOST_GRIDS
        self.grid_pairs = np.column_stack([first, second])
        if len(first) > _MOST_AVERAGED:
            evenly_spaced = np.linspace(0, len(first) - 1, _MOST_AVERAGED).round().astype(int)
            self.grid_pairs = self.grid_pairs[evenly_spaced]

    def _by_place(self, values: Floats) -> Floats:
        """Functions of the rank for each column: reflected if it is, and averaged over its ties.

        They come as (places, functions), and leave as (columns, functions, slots).
        """
        tables = np.empty((self.ties.dim, values.shape[1], self.ties.below.shape[1]), np.float32)
        sums = np.zeros((len(values) + 1, values.shape[1]))
        for table, flipped, below, through in zip(
            tables, self.flipped, self.ties.below, self.ties.through, strict=True
        ):
            (values[::-1] if flipped else values).cumsum(axis=0, out=sums[1:])
            table[:] = (sums[through] - sums[below]).T / (through - below)
        return tables

    def places(self, kind: str) -> list[int]:
        """Where the terms of this kind stand in `terms`."""
        return [place for place, term in enumerate(self.terms) if term.kind == kind]

    def all(self) -> dict[str, Feature]:
        """The function for each group of features, by the group's name."""
        features: dict[str, Feature] = {"pairs": self.of_pairs, "grid": self.grid}
        return features if self.ties.dim == 2 else features | {"joint": self.joint}

    def of_pairs(self, ranks: Ranks) -> Floats:
        """Measure every term of every pair, shaped (resamples, pairs x terms)."""
        by_basis = [self._mean_products(table, ranks) @ weights for table, weights in self._bases]
        return np.concatenate(by_basis, axis=2).reshape(ranks.size, -1)

    def _weights(self, size: int, *kinds: str) -> Floats:
        """The matrix that takes the products of `size` functions to the terms of these kinds."""
        terms = [term for term in self.terms if term.kind in kinds]
        weights = np.zeros((size, size, len(terms)), np.float32)
        for place, (kind, j, k) in enumerate(terms):
            weights[k - 1, j - 1, place] = -1 if kind == "asymmetry" else 1
            weights[j - 1, k - 1, place] = 1
        return weights.reshape(size * size, -1)

    def grid(self, ranks: Ranks) -> Floats:
        """The share of the rows in each cell: for each of a few pairs, or averaged over many."""
        if self._in_strip is not None:
            return self._mean_products(self._in_strip, ranks)[:, 0]
        strips = by_column(self._strip, ranks.position)
        counts = np.zeros((len(self.grid_pairs), ranks.size, SIDE, SIDE))
        for pair_counts, (i, j) in zip(counts, self.grid_pairs, strict=True):
            count_cells(strips[i], strips[j], pair_counts)
        shares = counts.reshape(len(counts), ranks.size, -1) / ranks.n
        return np.hstack(list(shares)) if self.has_own_grids else shares.mean(axis=0)

    def joint(self, ranks: Ranks) -> Floats:
        """Measure what pairs miss, from the mean m and the spread s of each row's normal scores.

        The features are the means over the rows of m^3, m^4, s, s m and s m^2.
        """
        scores = by_column(self._normal[:, 0], ranks.position)  # The polynomial of degree 1.
        m = np.asarray(sum(scores)) / ranks.dim
        mean_square = sum(z * z for z in scores) / ranks.dim
        m_squared = m * m
        s = np.sqrt(np.maximum(mean_square - m_squared, 0))
        products = (m_squared * m, m_squared * m_squared, s, s * m, s * m_squared)

        return np.column_stack([product.mean(axis=1) for product in products])

    def _mean_products(self, table: Floats, ranks: Ranks) -> Floats:
        """Average the products of each pair's k functions, shaped (resamples, pairs, k * k)."""
        if self._cells:
            sums = table[0] @ self._cells.histogram(ranks) @ table[1].T
        else:
            sums = pair_products(table[:1] if self._tables_are_alike else table, ranks.slot)
        return sums.reshape(ranks.size, -1, table.shape[1] ** 2) / ranks.n
