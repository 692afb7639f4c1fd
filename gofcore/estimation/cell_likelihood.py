"""The fit by cells: a tied value stands for the whole run of ranks that it shares.

A censored value likewise stands for all the ranks beyond its bound (Shih and Louis 1995).

A row's cell is the box that its runs span, and its likelihood is the copula's mean density there.
For a pair of columns with the copula C, there are three kinds of cell:

- A point, where neither value is tied. It takes the density.
- A strip, where one is tied. It takes the rise along the strip of that column's conditional
  distribution, over the strip's length.
- A rectangle, where both are tied. It takes its probability, from C at its corners, over its area.

With more than two columns, the log likelihoods of all pairs are added and divided by d - 1, so that
each column counts once (a pairwise composite likelihood). A row's scores are the derivatives of its
log likelihood in the parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, pairs
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import FEW_VALUES
from gofcore.ranking.censored import CensoredPattern
from gofcore.ranking.points import NUDGED_DOWN, NUDGED_UP, Levels, Points
from gofcore.ranking.ranks import TiePattern

_SHORTEST = 0.01  # A run with a smaller share of the rows is taken at its centre.
_MARGIN = 1e-10  # The outermost cells stop this far short of 0 and 1.
_FLOOR = 1e-10  # Added to each mean density, so that its logarithm is finite.
_LOWER, _UPPER = 0, 1  # The two ends of a cell.


@dataclass(frozen=True, eq=False)
class Edges:
    """The lower and upper end of the cell of each average rank, in each column.

    `index` points into `levels`, and is shaped (2 ends, columns, average ranks). A value that is
    not in a long run has both ends at its average rank.
    """

    levels: Levels
    index: Ints
    ties: TiePattern
    _used_levels: dict[bytes, Levels] = field(default_factory=dict, init=False)  # A cache.

    @classmethod
    def of(cls, ties: TiePattern) -> "Edges":
        n = ties.n
        centres, level_of_place = ties.average_levels
        in_run = (ties.through - ties.below >= max(2, _SHORTEST * n)) | ties.is_bound
        # The levels are the average ranks, followed by the distinct ends of the runs.
        ends, which_end = np.unique([ties.below[in_run], ties.through[in_run]], return_inverse=True)
        values = np.select([ends == 0, ends == n], [_MARGIN, 1 - _MARGIN], (ends + 0.5) / (n + 1))
        n_centres = len(centres.values)
        index = np.tile(np.arange(n_centres, dtype=np.int32), (2, ties.dim, 1))
        columns, _ = np.nonzero(in_run)
        index[:, columns, level_of_place[in_run]] = n_centres + which_end.reshape(2, -1)
        return cls(Levels(np.append(centres.values, values)), index, ties)

    def points(self, index: Ints) -> Points:
        """Make points with only the levels that they use: a family's formulas run over them all."""
        used = np.zeros(len(self.levels.values), bool)
        used[index] = True
        levels = self._used_levels.setdefault(used.tobytes(), Levels(self.levels.values[used]))
        return Points(levels, (np.cumsum(used, dtype=np.int32) - 1)[index])

    def nudged(self, column: int, end: int, direction: int) -> "Edges":
        """Move one end of a column's cells a little, as NUDGED_DOWN or NUDGED_UP says.

        A cell that is a single point moves as a whole, along with the upper ends.
        """
        index = self.index.copy()
        is_point = self.index[_LOWER, column] == self.index[_UPPER, column]
        offset = np.int32(direction * len(self.levels.values))
        if end == _UPPER:
            index[_UPPER, column] += offset
            index[_LOWER, column, is_point] += offset
        else:
            index[_LOWER, column, ~is_point] += offset
        return Edges(self.levels.with_nudges, index, self.ties)


class _PairScores(NamedTuple):
    logs: Floats  # Each row's log likelihood in one pair of columns.
    involved: list[int]  # The parameters on which that depends.
    scores: Floats  # For those, shaped (resamples, parameters, rows).


@dataclass(frozen=True, eq=False)
class CellLikelihood:
    """Its methods take `Ranks.average` of samples with the ties that `edges` were made from."""

    family: Family
    edges: Edges
    places = 1  # Values per row, by which a search sizes its batches.
    _last: dict[bytes, list["_Pair"]] = field(default_factory=dict, init=False)

    def logs(self, points: Points, theta: Floats) -> Floats:
        """The log likelihood of each row, shaped (resamples, rows)."""
        logs = [pair.logs(self.family, theta) for pair in self._pairs(points)]
        return np.sum(logs, axis=0) / (points.dim - 1)

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """Return each row's log likelihood and scores. `rough` allows one-sided differences."""
        logs = np.zeros((points.size, points.n))
        scores = np.zeros((*theta.shape, points.n))
        for pair in self._by_pair(points, theta, rough=rough):
            logs += pair.logs
            scores[:, pair.involved] += pair.scores
        return logs / (points.dim - 1), scores / (points.dim - 1)

    def _by_pair(
        self, points: Points, theta: Floats, *, rough: bool, column: int | None = None
    ) -> Iterator[_PairScores]:
        """Score every pair of columns, or only those that include `column`."""
        moments = self.family.moments(points.dim)
        is_small = len(theta) == points.size and points.size * points.n < FEW_VALUES
        for number, pair in enumerate(self._pairs(points)):
            if column is not None and column not in pair.columns:
                continue
            involved = list(range(theta.shape[1]))
            if moments and moments.count > 1:  # Only the pair's own correlation, and any df.
                involved = [int(moments.groups[number]), *involved[moments.count :]]
            at_once = is_small and len(involved) <= 4
            logs, scores = self.family.space(points.dim).with_slopes(
                partial(pair.logs, self.family), theta, involved, rough, at_once
            )
            yield _PairScores(logs, involved, scores)

    def _pairs(self, points: Points) -> list["_Pair"]:
        """Sort each pair's cells by kind. The last answer is kept, since a search asks again."""
        key = points.index.tobytes()
        if key not in self._last:
            self._last.clear()
            every = np.column_stack(pairs(points.dim)).tolist()
            self._last[key] = [_Pair(self.edges, points, columns) for columns in every]
        return self._last[key]

    def influence(self, points: Points, theta: Floats, free: Bools) -> Floats:
        """Return each row's influence on the `free` estimates of one sample, as (parameters, rows).

        It is the inverse information times the row's scores. The cells' ends are estimates too, so
        the row's effect through them is added to its scores.
        """
        scores = np.zeros((len(free), points.n))
        information = np.zeros((len(free), len(free)))
        for _, involved, (of_pair,) in self._by_pair(points, theta, rough=False):
            scores[involved] += of_pair
            information[np.ix_(involved, involved)] += of_pair @ of_pair.T / points.n
        for column in range(points.dim):
            for end in (_LOWER, _UPPER):
                scores += self._effect_of_ends(points, theta, column, end)
        out = np.zeros_like(scores)
        out[free] = np.linalg.pinv(information[np.ix_(free, free)], hermitian=True) @ scores[free]
        return out

    def _effect_of_ends(self, points: Points, theta: Floats, column: int, end: int) -> Floats:
        """Each row's effect on the mean score, through one end of one column's cells.

        A row raises every end that lies above it. For row i, the effect is the mean over the rows
        k of (1(u_i < e_k) - e_k) s_k, where e_k is k's end, and s_k the slope of k's scores in it.
        """
        change = np.zeros((theta.shape[1], points.n))
        nudged_ends = []
        for direction, sign in ((NUDGED_DOWN, -1), (NUDGED_UP, 1)):
            edges = self.edges.nudged(column, end, direction)
            levels_of_ends = edges.index[end, column, points.index[column, 0]]
            nudged_ends.append(edges.levels.values[levels_of_ends])
            moved = replace(self, edges=edges)
            for pair in moved._by_pair(points, theta, rough=False, column=column):
                change[pair.involved] += sign * pair.scores[0]
        ends = np.mean(nudged_ends, axis=0)
        step = nudged_ends[1] - nudged_ends[0]
        slopes = np.divide(change, step, out=np.zeros_like(change), where=step > _MARGIN / 100)
        ties = self.edges.ties
        if isinstance(ties, CensoredPattern) and ties.sides[column]:
            return ties.effect_through_margin(points, column, ends, slopes)
        order = np.argsort(ends)
        # The sum of the slopes from each sorted end upwards, and then 0.
        sums_above = np.pad(np.cumsum(slopes[:, order[::-1]], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        first_above = np.searchsorted(ends[order], points.u[column, 0] + 1e-12)
        return (sums_above[:, first_above] - (slopes @ ends)[:, None]) / points.n


class _Strips(NamedTuple):
    """The cells in which only one certain column is tied."""

    rows: "_Rows"
    ends: Points  # The upper ends of all the strips, and then the lower ends.
    lengths: Floats
    order: list[int]  # The untied column, and then the tied one.


class _Pair:
    """The cells of two columns, sorted into points, strips and rectangles."""

    def __init__(self, edges: Edges, points: Points, columns: list[int]) -> None:
        self.columns = columns
        self._edges = edges
        self._dim = points.dim
        ends = np.stack([edges.index[:, j].take(points.index[j], axis=1) for j in columns], axis=1)
        low, high = ends  # Indices of levels, each shaped (2 columns, resamples, rows).
        tied = low != high
        width = np.where(tied, edges.levels.values[high] - edges.levels.values[low], 1)

        self._untied = _Rows(~tied[0] & ~tied[1])
        self._centres = self._points(*self._untied.of(low))

        self._strips = []
        for along, other in ((0, 1), (1, 0)):
            rows = _Rows(tied[along] & ~tied[other])
            both_ends = self._points(*np.concatenate([rows.of(high), rows.of(low)], axis=2))
            order = [columns[other], columns[along]]
            self._strips.append(_Strips(rows, both_ends, rows.of(width[along]), order))

        # Rectangles are few, and each has many rows. So each distinct one is evaluated once.
        self._both = both = tied[0] & tied[1]
        first, second = points.index[columns]
        keys = first[both].astype(np.int64) * len(edges.levels.values) + second[both]
        _, first_row, rectangle_of_row = np.unique(keys, return_index=True, return_inverse=True)
        (left, bottom), (right, top) = ends[:, :, both][..., first_row]
        corners = np.concatenate(
            [[right, top], [left, bottom], [left, top], [right, bottom]], axis=1
        )
        self._corners = self._points(*np.repeat(corners[:, None], points.size, axis=1))
        self._areas = width[:, both][:, first_row].prod(axis=0)
        resample_of_row, _ = np.nonzero(both)
        self._rectangle = (resample_of_row, rectangle_of_row)

    def _points(self, first: Ints, second: Ints) -> Points:
        return self._edges.points(np.stack([first, second])).as_pair(self.columns, self._dim)

    def logs(self, family: Family, theta: Floats) -> Floats:
        """The log mean density in each row's cell, shaped (sets x resamples, rows).

        `theta` may hold several sets of parameters for the resamples, one after another.
        """
        size, n = self._both.shape
        sets = max(len(theta) // size, 1)
        out = np.empty((sets, size, n))
        centres = self._centres.copies(sets)
        if centres.n and self._dim == 2:
            self._untied.put(out, family.logpdf(centres, theta))
        elif centres.n:
            self._untied.put(out, family.leading_logpdfs(centres, theta, self.columns)[-1])
        for rows, ends, lengths, order in self._strips:
            if ends.n:
                below = family.conditional(ends.copies(sets), theta, order)
                high, low = np.moveaxis(below.reshape(sets, size, 2, -1), 2, 0)
                rows.put(out, _log_mean(high - low, lengths))
        if self._corners.n:
            cdf = family.margin_cdf(self._corners.copies(sets), theta, self.columns)
            top_right, bottom_left, top_left, bottom_right = np.moveaxis(
                cdf.reshape(sets, size, 4, -1), 2, 0
            )
            chance = top_right + bottom_left - top_left - bottom_right
            out[:, self._both] = _log_mean(chance, self._areas)[:, *self._rectangle]
        return out.reshape(-1, n)


class _Rows:
    """The rows of one kind in each resample, padded with others to the same number."""

    def __init__(self, wanted: Bools) -> None:
        self._wanted = wanted
        self._places = np.argsort(~wanted, axis=1, kind="stable")[:, : wanted.sum(axis=1).max()]
        self._real = self.of(wanted)  # False for the padding.

    def of(self, values: np.ndarray) -> np.ndarray:
        """Take these rows, and the padding, from values shaped (..., resamples, rows)."""
        return values[..., np.arange(len(self._wanted))[:, None], self._places]

    def put(self, out: Floats, values: Floats) -> None:
        """Write their values into `out`, shaped (sets, resamples, rows), and drop the padding."""
        out[:, self._wanted] = values.reshape(len(out), *self._real.shape)[:, self._real]


def _log_mean(chance: Floats, size: Floats) -> Floats:
    return np.log(np.maximum(chance, 0) / size + _FLOOR)
