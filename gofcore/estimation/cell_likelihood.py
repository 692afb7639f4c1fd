"""The fit by cells: a tied value stands for the whole run of ranks that it shares.

A row's likelihood is the copula's mean density over its cell, which is exact from C and its
conditional distributions. With more than two columns, the log likelihoods of all pairs are added
and divided by d - 1, so that each column counts once (a pairwise composite likelihood).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, pairs
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import FEW_VALUES
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import TiePattern

_SHORTEST = 0.01  # A run with a smaller share of the rows is taken at its centre.
_END, _FLOOR = 1e-10, 1e-10  # In place of 0 and 1; and the least mean density.


@dataclass(frozen=True, eq=False)
class Edges:
    """For each column and each level of its average ranks, the levels where its cell starts and
    ends: `index` is shaped (2, columns, levels)."""

    levels: Levels
    index: Ints
    _fewer: dict[bytes, Levels] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, ties: TiePattern) -> "Edges":
        n = ties.n
        centres, level_of_place = ties.average_levels
        run = ties.through - ties.below >= max(2, _SHORTEST * n)
        bounds, places = np.unique([ties.below[run], ties.through[run]], return_inverse=True)
        values = np.select([bounds == 0, bounds == n], [_END, 1 - _END], (bounds + 0.5) / (n + 1))
        index = np.tile(np.arange(len(centres.values), dtype=np.int32), (2, ties.dim, 1))
        ends = len(centres.values) + places.reshape(2, -1)
        index[:, np.nonzero(run)[0], level_of_place[run]] = ends
        return cls(Levels(np.append(centres.values, values)), index)

    def points(self, index: Ints) -> Points:
        """Make points with only the levels that they use: a family's formulas run over them all."""
        used = np.zeros(len(self.levels.values), bool)
        used[index] = True
        levels = self._fewer.setdefault(used.tobytes(), Levels(self.levels.values[used]))
        return Points(levels, (np.cumsum(used, dtype=np.int32) - 1)[index])

    def nudged(self, column: int, end: int, side: int) -> "Edges":
        """Move the start (0) or end (1) of one column's cells down (1) or up (2) a little.
        A point moves with the ends."""
        index, point = self.index.copy(), np.equal(*self.index[:, column])
        offset = np.int32(side * len(self.levels.values))
        index[0, column] += offset * (point if end else ~point)
        index[1, column] += offset * end
        return Edges(self.levels.with_nudges, index)


@dataclass(frozen=True, eq=False)
class CellLikelihood:
    """Its methods take `Ranks.average` of samples with the ties that `edges` were made from."""

    family: Family
    edges: Edges
    places = 1  # As in `Likelihood`.
    _last: dict[bytes, list["_Pair"]] = field(default_factory=dict, init=False)

    def logs(self, points: Points, theta: Floats) -> Floats:
        """The log likelihood of each row, shaped (resamples, rows)."""
        logs = [pair.logs(self.family, theta) for pair in self._pairs(points)]
        return np.sum(logs, axis=0) / (points.dim - 1)

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """Return each row's log likelihood and scores, as `Family.scored` does."""
        logs, scores = np.zeros((points.size, points.n)), np.zeros((*theta.shape, points.n))
        for value, involved, slopes in self._by_pair(points, theta, rough):
            logs += value
            scores[:, involved] += slopes
        return logs / (points.dim - 1), scores / (points.dim - 1)

    def _by_pair(
        self, points: Points, theta: Floats, rough: bool, column: int | None = None
    ) -> Iterator[tuple[Floats, list[int], Floats]]:
        """For each pair, or each with `column`: its logs, the parameters that it has a part in,
        and its scores for those."""
        dim, moments = points.dim, self.family.moments(points.dim)
        for number, pair in enumerate(self._pairs(points)):
            involved = list(range(theta.shape[1]))
            if moments and moments.count > 1:
                involved = [int(moments.groups[number]), *involved[moments.count :]]
            if column in (None, *pair.columns):
                is_few = len(theta) == points.size and points.size * points.n < FEW_VALUES
                value, slopes = self.family.space(dim).with_slopes(
                    partial(pair.logs, self.family),
                    theta,
                    involved,
                    rough,
                    is_few and len(involved) <= 4,
                )
                yield value, involved, slopes

    def _pairs(self, points: Points) -> list["_Pair"]:
        """The last answer is kept, because a search asks about the same rows step after step."""
        key = points.index.tobytes()
        if key not in self._last:
            self._last.clear()
            every = np.column_stack(pairs(points.dim)).tolist()
            self._last[key] = [_Pair(self.edges, points, columns) for columns in every]
        return self._last[key]

    def influence(self, points: Points, theta: Floats, free: Bools) -> Floats:
        """Return the influence functions of one sample. The cells' ends are estimates too."""
        scores, information = np.zeros((len(free), points.n)), np.zeros((len(free), len(free)))
        for _, involved, (slopes,) in self._by_pair(points, theta, rough=False):
            scores[involved] += slopes
            information[np.ix_(involved, involved)] += slopes @ slopes.T / points.n
        for j in range(points.dim):
            for end in (0, 1):
                scores += self._effect_of_ends(points, theta, j, end)
        out = np.zeros_like(scores)
        out[free] = np.linalg.pinv(information[np.ix_(free, free)], hermitian=True) @ scores[free]
        return out

    def _effect_of_ends(self, points: Points, theta: Floats, j: int, end: int) -> Floats:
        """A row raises every end of a cell that lies above it, and so changes its scores."""
        change, places = np.zeros((theta.shape[1], points.n)), []
        for side, sign in ((1, -1), (2, 1)):
            moved = replace(self, edges=self.edges.nudged(j, end, side))
            places.append(moved.edges.levels.values[moved.edges.index[end, j, points.index[j, 0]]])
            for _, involved, (slopes,) in moved._by_pair(points, theta, False, column=j):
                change[involved] += sign * slopes
        place, step = np.mean(places, axis=0), places[1] - places[0]
        slopes = np.divide(change, step, np.zeros_like(change), where=step > _END / 100)
        order = np.argsort(place)
        above = np.pad(np.cumsum(slopes[:, order[::-1]], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        first = np.searchsorted(place[order], points.u[j, 0] + 1e-12)
        return (above[:, first] - (slopes @ place)[:, None]) / points.n


class _Pair:
    """The cells of two columns, sorted by which of the two is tied."""

    def __init__(self, edges: Edges, points: Points, columns: list[int]) -> None:
        self.columns, self._edges, self._dim = columns, edges, points.dim
        ends = np.stack([edges.index[:, j].take(points.index[j], axis=1) for j in columns], axis=1)
        low, high = ends  # Each is shaped (2, resamples, rows).
        tied = low != high
        width = np.where(tied, edges.levels.values[high] - edges.levels.values[low], 1)

        self._untied = rows = _Rows(~tied[0] & ~tied[1])
        self._centres = self._points(*rows.of(low))
        self._strips = []
        for k in (0, 1):
            rows = _Rows(tied[k] & ~tied[1 - k])
            both_ends = self._points(*np.concatenate([rows.of(high), rows.of(low)], axis=2))
            self._strips.append((rows, both_ends, rows.of(width[k]), [columns[1 - k], columns[k]]))

        self._both = both = tied[0] & tied[1]  # Such cells are few, and each has many rows.
        keys = low[0][both].astype(np.int64) * len(edges.levels.values) + low[1][both]
        _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
        (a, b), (c, d) = ends[:, :, both][..., first]
        corners = np.concatenate([[c, d], [a, b], [a, d], [c, b]], axis=1)
        self._corners = self._points(*np.repeat(corners[:, None], points.size, axis=1))
        self._areas = width[:, both][:, first].prod(axis=0)
        self._cell = (np.nonzero(both)[0], cell)

    def _points(self, first: Ints, second: Ints) -> Points:
        return self._edges.points(np.stack([first, second])).as_pair(self.columns, self._dim)

    def logs(self, family: Family, theta: Floats) -> Floats:
        """`theta` may hold several sets for the resamples, one after another."""
        size, n = self._both.shape
        sets = max(len(theta) // size, 1)
        out = np.empty((sets, size, n))
        centres = self._centres.copies(sets)
        if centres.n and self._dim == 2:
            self._untied.put(out, family.logpdf(centres, theta))
        elif centres.n:
            self._untied.put(out, family.leading_logpdfs(centres, theta, self.columns)[-1])
        for rows, ends, width, order in self._strips:
            if ends.n:
                below = family.conditional(ends.copies(sets), theta, order)
                high, low = np.moveaxis(below.reshape(sets, size, 2, -1), 2, 0)
                rows.put(out, _log_mean(high - low, width))
        if self._corners.n:
            cdf = family.margin_cdf(self._corners.copies(sets), theta, self.columns)
            a, b, c, d = np.moveaxis(cdf.reshape(sets, size, 4, -1), 2, 0)
            out[:, self._both] = _log_mean(a + b - c - d, self._areas)[:, *self._cell]
        return out.reshape(-1, n)


class _Rows:
    """The rows of one kind in each resample, padded with others to the same number."""

    def __init__(self, wanted: Bools) -> None:
        self._wanted = wanted
        self._places = np.argsort(~wanted, axis=1, kind="stable")[:, : wanted.sum(axis=1).max()]
        self._real = self.of(wanted)

    def of(self, values: np.ndarray) -> np.ndarray:
        return values[..., np.arange(len(self._wanted))[:, None], self._places]

    def put(self, out: Floats, values: Floats) -> None:
        out[:, self._wanted] = values.reshape(len(out), *self._real.shape)[:, self._real]


def _log_mean(chance: Floats, size: Floats) -> Floats:
    return np.log(np.maximum(chance, 0) / size + _FLOOR)
