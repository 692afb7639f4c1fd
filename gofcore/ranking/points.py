"""Batches of points in the unit cube, stored as indices into their few distinct values.

Every resample of n rows has the same n ranks. So `Points` holds indices into one array of values,
the `Levels`, and a function of a coordinate is computed once for each level and then looked up.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore.kernels.lookup import gather

Order = Sequence[int] | None  # Columns, counted from 0. None stands for all, as they are.
NUDGED_DOWN, NUDGED_UP = 1, 2  # Which copy of the levels in `Levels.with_nudges`, counted from 0.


class Levels:
    """The values that coordinates can take. Transforms of them are computed once and kept."""

    def __init__(self, values: Floats, *, reused: bool = True) -> None:
        self.values = values
        self.reused = reused  # Whether a costly table will pay for itself.
        self._tables: dict[Hashable, Floats] = {}

    def table(self, function: Callable[..., Floats], *args: Any) -> Floats:
        """Return function(values, *args), which is computed only the first time."""
        key = (function, *args)
        if key not in self._tables:
            self._tables[key] = function(self.values, *args)
        return self._tables[key]

    @lazy
    def is_symmetric(self) -> bool:
        """Whether reversing the levels reflects them about one half, as it does for ranks."""
        return bool(np.all(np.abs(self.values + self.values[::-1] - 1) < 3e-16))

    @lazy
    def reflections(self) -> "Levels":
        """One minus each level."""
        return Levels(inside_unit_interval(1 - self.values), reused=self.reused)

    @lazy
    def with_reflections(self) -> "Levels":
        """The levels, followed by one minus each."""
        both = np.concatenate([self.values, 1 - self.values])
        return Levels(inside_unit_interval(both), reused=self.reused)

    @lazy
    def with_nudges(self) -> "Levels":
        """The levels, then each a little lower, then each a little higher, for derivatives."""
        step = 1e-4 * self.values * (1 - self.values)
        nudged = np.concatenate([self.values, self.values - step, self.values + step])
        return Levels(nudged, reused=self.reused)


def inside_unit_interval(u: Floats) -> Floats:
    """Move exact zeros and ones to the nearest values that have finite logarithms."""
    return np.clip(u, 1e-300, 1 - 2.0**-53)


def log_minus_log(u: Floats) -> Floats:
    return np.log(-np.log(u))


class Points:
    """Coordinates `levels.values[index]`, shaped (columns, resamples, rows)."""

    def __init__(self, levels: Levels, index: Ints) -> None:
        self.levels = levels
        self.index = index
        self.dim, self.size, self.n = index.shape

    @classmethod
    def of(cls, u: Floats) -> "Points":
        """One sample, from arbitrary coordinates shaped (columns, rows)."""
        index = np.arange(u.size, dtype=np.int32).reshape(len(u), 1, -1)
        return cls(Levels(inside_unit_interval(u.ravel()), reused=False), index)

    @lazy
    def u(self) -> Floats:
        """The coordinates themselves."""
        return self.at(self.levels.values)

    def at(self, table: Floats) -> Floats:
        """Look each coordinate up in a table shaped (levels,) or (resamples, levels)."""
        return gather(table, self.index)

    def row_sums(self, table: Floats) -> Floats:
        """Look each coordinate up as `at` does, and sum over the columns."""
        return gather(table, self.index, add_columns=True)

    def resamples(self, chosen: Ints) -> "Points":
        """The resamples with these increasing numbers."""
        return self if len(chosen) == self.size else Points(self.levels, self.index[:, chosen])

    def columns(self, chosen: Sequence[int] | None) -> "Points":
        return self if chosen is None else Points(self.levels, self.index[list(chosen)])

    def as_pair(self, pair: Sequence[int], dim: int) -> "Points":
        """Put these two columns at the places `pair` among `dim` columns. The rest is filler."""
        return self.columns([int(j == pair[1]) for j in range(dim)])

    def reflected(self, flipped: Bools) -> "Points":
        """Replace u by 1 - u in the flagged columns."""
        if not flipped.any():
            return self
        if flipped.all():
            return Points(self.levels.reflections, self.index)
        count = len(self.levels.values)
        index = self.index.copy()
        if self.levels.is_symmetric:
            index[flipped] = count - 1 - index[flipped]
            return Points(self.levels, index)
        index[flipped] += count
        return Points(self.levels.with_reflections, index)

    def repeated(self, size: int) -> "Points":
        """One sample as a batch of copies, to meet `size` different parameters."""
        return Points(self.levels, np.repeat(self.index, size, axis=1))

    def copies(self, count: int) -> "Points":
        """The whole batch, so many times over."""
        if count == 1:
            return self
        return Points(self.levels, np.concatenate([self.index] * count, axis=1))

    def slope(self, function: Callable[["Points"], Floats], column: int) -> Floats:
        """The derivative in one coordinate of a function whose last axis runs over the rows."""
        lower = self._nudged(column, NUDGED_DOWN)
        upper = self._nudged(column, NUDGED_UP)
        values = self.levels.with_nudges.values
        step = values[upper.index[column]] - values[lower.index[column]]
        return (function(upper) - function(lower)) / step

    def _nudged(self, column: int, direction: int) -> "Points":
        index = self.index.copy()
        index[column] += direction * len(self.levels.values)
        return Points(self.levels.with_nudges, index)
