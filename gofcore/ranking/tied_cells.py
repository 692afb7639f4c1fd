"""Two columns cut into cells, so that a function of the ranks is evaluated once for all samples."""

from functools import lru_cache

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.kernels.lookup import add_cells, count_cells
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks, TiePattern

_MOST_ROWS = 20_000  # Beyond them, a histogram has fewer cells than the sample has rows.


@lru_cache(maxsize=32)
def _centres(*edges: int) -> Points:
    index = np.indices((len(edges) - 1,) * 2, np.int32).reshape(2, 1, -1)
    return Points(Levels((np.add(edges[:-1], edges[1:]) + 1) / (2 * edges[-1] + 2)), index)


class RankCells:
    """Bins of places that narrow towards the ends. A run of ties makes one cell of its bins."""

    def __init__(self, ties: TiePattern) -> None:
        n, size = ties.n, int(min(3 * np.sqrt(ties.n) + 20, 160))
        self.is_coarse = n > _MOST_ROWS  # Whether every feature is to be read off the histogram.
        shares = np.sin(np.linspace(0, np.pi / 2, size + 1)) ** 2
        # The grid and the corners are cut at the deciles.
        deciles = np.arange(10) / 10 if self.is_coarse else np.empty(0)
        edges = np.unique(np.rint(n * np.append(shares, deciles)).astype(int))
        count = len(edges) - 1
        bins = np.repeat(np.arange(count), np.diff(edges))
        self.points = _centres(*edges.tolist())
        self._cells = bins[(ties.below + ties.through - 1) // 2].astype(np.uint8)
        labels = [cells.astype(int) * count + bins for cells in self._cells]
        overlap = np.array([np.bincount(label, minlength=count**2) for label in labels])
        overlap = overlap.reshape(2, count, count)
        self._shares = overlap / np.maximum(overlap.sum(axis=2, keepdims=True), 1)

    def mean(self, values: Floats) -> Floats:
        """Average functions over each cell. They come at `points`, shaped (functions, points)."""
        first, second = self._shares
        return first @ values.reshape(len(values), len(first), -1) @ second.T

    def log_mean(self, logs: Floats) -> Floats:
        """Return each cell's log mean density, the true likelihood of ties. It stays above -20."""
        return np.log(self.mean(np.exp(logs)) + 2e-9)

    def table(self, means: Floats) -> Floats:
        return np.ascontiguousarray(means.transpose(1, 2, 0), np.float32)

    def averaged(self, table: Floats) -> Floats:
        """Functions of the place, shaped (2, functions, places), as their means in each cell."""
        count = self._shares.shape[1]
        means = []
        for cells, functions in zip(self._cells, table, strict=True):
            sizes = np.bincount(cells, minlength=count).clip(1)
            means.append([np.bincount(cells, x, minlength=count) / sizes for x in functions])
        return np.array(means)

    def histogram(self, ranks: Ranks) -> Floats:
        """Count the rows in each cell, shaped (resamples, cells, cells)."""
        if "histogram" not in ranks.memo:
            counts = np.zeros((ranks.size, *self._shares.shape[1:]))
            count_cells(self._cells, np.ascontiguousarray(ranks.position), 0, 1, counts)
            ranks.memo["histogram"] = counts
        return ranks.memo["histogram"]

    def sums(self, table: Floats, ranks: Ranks) -> Floats:
        """Sum a table's functions over the rows of each sample, shaped (resamples, functions)."""
        if self.is_coarse:
            return self.histogram(ranks).reshape(ranks.size, -1) @ table.reshape(-1, table.shape[2])
        first, second = self._cells
        out = np.zeros((ranks.size, table.shape[2]))
        add_cells(table, first, second, np.ascontiguousarray(ranks.position), out)
        return out
