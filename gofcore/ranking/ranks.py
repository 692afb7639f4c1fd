"""Ranked samples. The data and its resamples differ only in their permutations.

A row's position, or place, is where it stands in a column's sorted order, counted from 0. Tied rows
have different positions. The `TiePattern` says which places share a value, and so turns positions
into ranks. Pseudo-observations are ranks over n + 1.

A row's *slot* is where it is looked up in the pattern's tables. That is its position, unless values
are censored.
"""

from typing import Any

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, Ints, lazy, pairs
from gofcore.kernels.dominance import count_below
from gofcore.kernels.ranking import positions
from gofcore.ranking.points import Levels, Points


def broken_ties(whole: Ints, rng: np.random.Generator) -> Ints:
    """The positions of whole numbers along the last axis, with equal ones in random order."""
    return positions(whole + rng.random(whole.shape) / 2)


class TiePattern:
    """For each column and each place in its sorted order, the run of equal values around it.

    Reading a resample's ranks from the data's pattern gives it the same ties (Kojadinovic 2017).
    """

    is_censored = False

    def __init__(self, below: Ints, through: Ints, n: int | None = None) -> None:
        # Both are shaped (columns, slots).
        self.below = below  # How many values are smaller.
        self.through = through  # How many are smaller or equal: the maximum rank.
        self.dim = len(below)
        self.n = n or below.shape[1]
        self.tied = bool(np.any(through - below > 1))
        self.whole_levels = Levels(np.arange(1, self.n + 1) / (self.n + 1))  # Of whole ranks.

    @classmethod
    def of(cls, columns: Floats) -> "TiePattern":
        ordered = np.sort(columns)
        below = np.array([np.searchsorted(x, x, "left") for x in ordered], np.int32)
        through = np.array([np.searchsorted(x, x, "right") for x in ordered], np.int32)
        return cls(below, through)

    @classmethod
    def untied(cls, dim: int, n: int) -> "TiePattern":
        below = np.broadcast_to(np.arange(n, dtype=np.int32), (dim, n))
        return cls(below, below + np.int32(1))

    def observed(self, position: Ints) -> "Ranks":
        """Put samples through whatever the data went through, given their true positions."""
        return Ranks(position, self)

    @lazy
    def is_bound(self) -> Bools:
        """Which slots are censored."""
        return np.zeros(self.below.shape, bool)

    def cuts(self, counts: Ints) -> Ints:
        """Raise each count of lowest rows until it splits no tie, to (columns, counts)."""
        return self.through[:, np.clip(counts, 1, self.n) - 1]

    @lazy
    def average_levels(self) -> tuple[Levels, Ints]:
        """The distinct average ranks over n + 1, and which of them each place has."""
        doubled, index = np.unique(self.below + self.through + 1, return_inverse=True)
        return Levels(doubled / (2 * self.n + 2)), index.reshape(self.dim, -1).astype(np.int32)

    @property
    def levels(self) -> Levels:
        """These are the levels that `Ranks.average` has."""
        return self.average_levels[0] if self.tied else self.whole_levels

    @lazy
    def step_levels(self) -> Levels:
        """1/n, ..., (n - 1)/n: where an empirical distribution function can step."""
        return Levels(np.arange(1, self.n) / self.n)

    @lazy
    def untied_pairs(self) -> Floats:
        """For each column, the number of pairs of rows with different values."""
        return self.below[:, : self.n].sum(axis=1, dtype=float)

    @lazy
    def matter(self) -> bool:
        """Whether ties move a typical rank by more than about 1% of its sampling error."""
        others_tied_with_a_row = (self.through - self.below).mean(axis=1) - 1
        return bool(others_tied_with_a_row.max() > 0.01 * np.sqrt(self.n))

    @lazy
    def longest(self) -> Ints:
        """For each column, the most rows that share a value."""
        return (self.through - self.below).max(axis=1)

    @lazy
    def are_long(self) -> bool:
        """Whether ties hide so much that a fit to average ranks is biased.

        That is when the normal scores of a column lose over 2% of their variance to averaging. An
        eighth of the rows at its lowest value will do that, and so will a scale of ten levels.
        """
        return bool(self.tied and self.longest.max() > np.sqrt(self.n) and self.hidden > 0.02)

    @lazy
    def hidden(self) -> float:
        """The most that a column's normal scores lose to averaging, as a share of the variance."""
        z = special.ndtri(self.whole_levels.values)
        sums = np.append(0, np.cumsum(z))
        means = (sums[self.through] - sums[self.below]) / (self.through - self.below)
        return float(np.max(1 - means.var(axis=1) / z.var()))


class Ranks:
    """A batch of ranked samples: `slot` is shaped (columns, resamples, rows)."""

    def __init__(self, slot: Ints, ties: TiePattern) -> None:
        self.slot = slot
        self.ties = ties
        self.dim, self.size, self.n = slot.shape
        self.memo: dict[Any, Any] = {}  # What is needed several times, such as a family's fit.

    @classmethod
    def of(cls, columns: Floats) -> "Ranks":
        """One sample, from finite measurements shaped (columns, rows)."""
        return cls(positions(columns[:, None]), TiePattern.of(columns))

    @property
    def position(self) -> Ints:
        return self.slot

    def read(self, table: Ints) -> Ints:
        """Look up each row's slot in a table shaped (columns, slots)."""
        return np.stack([row.take(slots) for row, slots in zip(table, self.slot, strict=True)])

    @lazy
    def rank(self) -> Ints:
        """Maximum ranks, from 1."""
        return self.read(self.ties.through) if self.ties.tied else self.position + np.int32(1)

    @lazy
    def maximum(self) -> Points:
        """Pseudo-observations from maximum ranks, which statistics use."""
        index = self.rank - np.int32(1) if self.ties.tied else self.position
        return Points(self.ties.whole_levels, index)

    @lazy
    def average(self) -> Points:
        """Pseudo-observations from average ranks, which estimators use."""
        if not self.ties.tied:
            return self.maximum
        levels, index = self.ties.average_levels
        return Points(levels, self.read(index))

    @lazy
    def dominated(self) -> Ints:
        """n C_n(U_i): how many rows lie at or below each row, itself included."""
        return count_below(self.position, self.rank)

    @lazy
    def tau(self) -> Floats:
        """Kendall's tau-b of every pair of columns, shaped (resamples, pairs).

        It is the concordant less the discordant pairs of rows, over the geometric mean of the two
        columns' numbers of untied pairs.
        """
        if self.dim == 2 and not self.ties.tied:
            concordant = self.dominated.sum(axis=1, keepdims=True, dtype=float) - self.n
            return 2 * concordant / self.ties.untied_pairs[0] - 1
        below = self.read(self.ties.below) if self.ties.tied else self.position
        untied = self.ties.untied_pairs
        excess = []
        for j in range(self.dim - 1):
            # Of the pairs of rows that differ in column j, these agree in the later column.
            concordant = self._pairs_below(j, below, below)
            # These agree or are tied there.
            not_discordant = (
                self._pairs_below(j, below, self.rank) if self.ties.tied else concordant
            )
            discordant = untied[j] - not_discordant
            excess.append(concordant - discordant)
        first, second = pairs(self.dim)
        return np.concatenate(excess).T / np.sqrt(untied[first] * untied[second])

    def _pairs_below(self, j: int, bounds: Ints, later_bounds: Ints) -> Floats:
        """Count the pairs of rows in which one's positions are below both of the other's bounds.

        One bound is in column j, and one in a later column. The shape is (later columns,
        resamples).
        """

        def paired(left: Ints, right: Ints) -> Ints:
            return np.stack(np.broadcast_arrays(left[j], right[j + 1 :])).reshape(2, -1, self.n)

        counts = count_below(paired(self.position, self.position), paired(bounds, later_bounds))
        return counts.sum(axis=1, dtype=float).reshape(-1, self.size)

    @lazy
    def rho(self) -> Floats:
        """Spearman's rho of every pair."""
        return pair_cosines(self.average.u - 0.5)

    @lazy
    def beta(self) -> Floats:
        """Blomqvist's beta of every pair. Rows at a column's median count for neither side."""
        return pair_cosines(np.sign(self.average.u - 0.5))


def pair_cosines(scores: Floats) -> Floats:
    """Correlation about zero of every pair of columns, shaped (resamples, pairs)."""
    x = scores.transpose(1, 0, 2)
    products = x @ x.transpose(0, 2, 1)
    first, second = pairs(len(scores))
    squares = products[:, first, first] * products[:, second, second]
    return products[:, first, second] / np.sqrt(squares)
