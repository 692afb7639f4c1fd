"""Two columns cut into cells, so that a function of the ranks is evaluated once for all samples."""

import numpy as np

from gofcore.arrays import Floats
from gofcore.kernels.lookup import add_cells
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks, TiePattern


class RankCells:
    """Bins of places that narrow towards the ends. A run of ties makes one cell of its bins."""

    def __init__(self, ties: TiePattern) -> None:
        n, size = ties.n, int(min(3 * np.sqrt(ties.n) + 20, 160))
        edges = np.unique(np.rint(n * np.sin(np.linspace(0, np.pi / 2, size + 1)) ** 2).astype(int))
        count, bins = len(edges) - 1, np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        index = np.indices((count, count), np.int32).reshape(2, 1, -1)
        self.points = Points(Levels((edges[:-1] + edges[1:] + 1) / (2 * n + 2)), index)
        self._cells = bins[(ties.below + ties.through - 1) // 2].astype(np.int32)
        overlap = np.array(
            [np.bincount(own * count + bins, minlength=count**2) for own in self._cells]
        )
        overlap = overlap.reshape(2, count, count)
        self._shares = overlap / np.maximum(overlap.sum(axis=2, keepdims=True), 1)

    def mean(self, values: Floats) -> Floats:
        """Over each cell, of functions at `points`, shaped (functions, points)."""
        first, second = self._shares
        return first @ values.reshape(len(values), len(first), -1) @ second.T

    def log_mean(self, logs: Floats) -> Floats:
        """Of densities: with ties, that is their true likelihood. It stays above -20."""
        return np.log(self.mean(np.exp(logs)) + 2e-9)

    def table(self, means: Floats) -> Floats:
        return np.ascontiguousarray(means.transpose(1, 2, 0), np.float32)

    def sums(self, table: Floats, ranks: Ranks) -> Floats:
        """Over the rows of each sample, shaped (resamples, functions)."""
        out, (first, second) = np.zeros((ranks.size, table.shape[2])), self._cells
        add_cells(table, first, second, np.ascontiguousarray(ranks.position), out)
        return out
