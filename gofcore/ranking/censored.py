"""Ranks of censored samples.

A censored sample has no sorted order, but Kaplan and Meier's estimate says how many of the n rows
lie below each value. So a row has one of 2n *slots* in each column:

- p, below n: it is exact, and would have about the position p if no value were censored.
- n + m: it is censored, and m rows lie on the other side of its bound.

A censored slot spans every position beyond its bound, just as a tied one spans its run. So
whatever averages over ties also averages over what censoring hides.
"""

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore.errors import InputError
from gofcore.kernels.censoring import censor
from gofcore.kernels.ranking import positions
from gofcore.ranking.bounds import AT_MOST, Censored, KaplanMeier, limits_of
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks, TiePattern


class CensoredPattern(TiePattern):
    """The positions that each slot spans, and the limits at which resamples are censored."""

    is_censored = True
    matter = are_long = True  # No fit or test can ignore it.

    def __init__(self, below: Ints, through: Ints, sides: Ints, limits: Ints) -> None:
        super().__init__(below, through, n=limits.shape[1])
        self.sides = sides  # For each column: AT_LEAST, AT_MOST, or 0 if it is not censored.
        self.limits = limits  # For each column and row, how many rows come before its limit.

    @lazy
    def is_bound(self) -> Bools:
        """Which slots are censored, shaped (columns, slots)."""
        return np.outer(self.sides != 0, np.arange(2 * self.n) >= self.n)

    @lazy
    def average_levels(self) -> tuple[Levels, Ints]:
        """A censored slot gets a level of its own, though an exact one may have the same value."""
        apart = 2 * self.n + 2
        keys = self.below + self.through + 1 + apart * self.is_bound
        distinct, index = np.unique(keys, return_inverse=True)
        return Levels(distinct % apart / apart), index.reshape(self.dim, -1).astype(np.int32)

    def observed(self, position: Ints) -> "CensoredRanks":
        slot = position.copy()
        for j in np.flatnonzero(self.sides):
            side = self.sides[j]
            censor(_turned(position[j], side, self.n), self.limits[j], slot[j])
            slot[j] = _turned(slot[j], side, self.n)
        return CensoredRanks(slot, self)

    def effect_through_margin(
        self, average: Points, column: int, levels: Floats, slopes: Floats
    ) -> Floats:
        """Each row's influence on the mean of `slopes` times the estimate of F at `levels`.

        `slopes` is shaped (parameters, rows), as the result is. A row at y has the influence
        (1 - F(t)) (1(y <= t and exact) / r(y) - integral up to min(t, y) of dH / r) on Kaplan and
        Meier's F(t), where r is the share of the rows at risk, and H the cumulative hazard.
        """
        n = self.n
        slot_of_level = np.zeros(len(self.levels.values), int)
        slot_of_level[self.average_levels[1][column]] = np.arange(2 * n)
        slot = slot_of_level[average.index[column, 0]]
        is_exact = slot < n
        low, high = self.below[column, slot], self.through[column, slot]
        if self.sides[column] == AT_MOST:
            low, high, levels, slopes = n - high, n - low, 1 - levels, -slopes
        y = (np.where(is_exact, (low + high) / 2, low) + 0.5) / (n + 1)
        # For each row, the sum of slope (1 - F) over the levels from its own upwards.
        by_level = np.argsort(-levels)
        from_top = np.pad((slopes * (1 - levels))[:, by_level].cumsum(axis=1), ((0, 0), (1, 0)))
        beyond = from_top[:, np.searchsorted(-levels[by_level], -y - 1e-12)] / n
        by_value = np.argsort(y)
        at_risk = 1 - np.searchsorted(y[by_value], y) / n
        jumps = is_exact * beyond / at_risk
        expected = (jumps / (n * at_risk))[:, by_value].cumsum(axis=1)
        return jumps - expected[:, np.searchsorted(y[by_value], y, "right") - 1]


def _turned(slot: Ints, side: int, n: int) -> Ints:
    """For a column of upper bounds, count the exact slots from the other end."""
    return np.where(slot < n, np.int32(n - 1) - slot, slot) if side == AT_MOST else slot


class CensoredRanks(Ranks):
    """A batch of censored samples. Whatever needs the rows in order refuses them."""

    ties: CensoredPattern

    @classmethod
    def with_bounds(cls, columns: Floats, censored: dict[int, Censored]) -> "CensoredRanks":
        """One sample, from measurements shaped (columns, rows) and their censoring by column."""
        dim, n = columns.shape
        plain = TiePattern.of(columns)
        below, through = np.tile(plain.below, 2), np.tile(plain.through, 2)
        slot = positions(columns)
        sides = np.zeros(dim, int)
        limits = np.full((dim, n), n, np.int32)
        for j, turned_limits in limits_of(columns, censored).items():
            side = sides[j] = censored[j].side
            estimate = KaplanMeier.of(censored[j].turned(columns[j]), censored[j].is_bound)
            slot[j, estimate.order] = _turned(_slots(estimate), side, n)
            limits[j] = np.where(np.isinf(turned_limits), n, _whole(estimate.up_to(turned_limits)))
            below[j], through[j] = _spans(estimate, side)
        return cls(slot[:, None], CensoredPattern(below, through, sides, limits))

    @property
    def position(self) -> Ints:
        raise InputError(
            "This needs every value's rank, and so cannot allow for censored values. Fits, the "
            "test sharp and the search can."
        )

    @property
    def rank(self) -> Ints:
        return self.position

    @property
    def is_bound(self) -> Bools:
        """Which values are censored, shaped (columns, resamples, rows)."""
        return self.slot >= self.n

    @lazy
    def tau(self) -> Floats:
        """Tau with each censored value in the middle of its span. It only serves to start fits."""
        return np.vstack([Ranks.of(u).tau for u in self.average.u.swapaxes(0, 1)])


def _whole(rows: Floats) -> Ints:
    return (rows + 0.5).astype(np.int32)


def _slots(estimate: KaplanMeier) -> Ints:
    """The slots of the sorted rows."""
    n = len(estimate.order)
    before = estimate.passed[:-1]
    middle = (before + estimate.weights / 2 + 1e-6).astype(np.int32)
    return np.where(estimate.is_bound, n + np.minimum(_whole(before), n - 1), middle)


def _spans(estimate: KaplanMeier, side: int) -> tuple[Ints, Ints]:
    """For each slot of one column, the first position that it spans, and the one after its last."""
    n = len(estimate.order)
    below = np.arange(n)
    through = below + 1
    values, counts = np.unique_counts(estimate.values[~estimate.is_bound])
    tied = values[counts > 1]
    starts = _whole(estimate.up_to(np.nextafter(tied, -np.inf)))
    for start, stop in zip(starts, _whole(estimate.up_to(tied)), strict=True):
        below[start:stop], through[start:stop] = start, stop
    # A resample's bound may fall within a run of ties. It is moved to the nearer end.
    is_nearer_start = 2 * np.arange(n) < below + through
    bound = np.where(is_nearer_start | (through == n), below, through)
    if side == AT_MOST:
        return np.append(n - through[::-1], 0 * bound), np.append(n - below[::-1], n - bound)
    return np.append(below, bound), np.append(through, np.full(n, n))
