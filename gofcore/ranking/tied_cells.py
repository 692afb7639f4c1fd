"""Two columns cut into cells, so that a function of the ranks is evaluated once for all samples.

Each column's places (its sorted order) are cut into bins, which narrow towards the ends. A cell is
a bin, except that a run of ties makes one cell of all the bins that it spans. A function is
evaluated at the centres of the bins, and averaged over each pair of cells. Its sum over a sample's
rows is then a matter of look-ups.

A censored column has a second cell for each bin: all that lies beyond a bound in that bin.
"""

from functools import lru_cache

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.lookup import add_cells, by_column, count_cells
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks, TiePattern

_MOST_ROWS = 20_000  # Beyond them, a histogram has fewer cells than the sample has rows.


@lru_cache(maxsize=32)
def grid_centres(*edges: int) -> Points:
    """The centres of the grid that has these edges on both sides, as one sample of points."""
    index = np.indices((len(edges) - 1,) * 2, np.int32).reshape(2, 1, -1)
    return Points(Levels((np.add(edges[:-1], edges[1:]) + 1) / (2 * edges[-1] + 2)), index)


def bin_edges(n: int, *, with_deciles: bool) -> Ints:
    """Edges from 0 to n, spaced as sin^2. The grid and the corners of sharp need the deciles."""
    n_bins = int(min(3 * np.sqrt(n) + 20, 160))
    shares = np.sin(np.linspace(0, np.pi / 2, n_bins + 1)) ** 2
    deciles = np.arange(10) / 10 if with_deciles else np.empty(0)
    return np.unique(np.rint(n * np.append(shares, deciles)).astype(int))


def _censored_cells(ties: TiePattern, edges: Ints, bin_of_place: Ints) -> tuple[Ints, Ints]:
    """The bin of each censored slot's bound, and the places that each such cell has in each bin."""
    below, through = ties.below[:, ties.n :], ties.through[:, ties.n :]
    bounds = np.where(through == ties.n, below, through - 1)
    cells = bin_of_place[bounds]
    spans = np.zeros((2, len(edges) - 1, len(edges) - 1), int)
    for j in range(2):
        used, first = np.unique(cells[j], return_index=True)
        middle = first + np.bincount(cells[j])[used] // 2  # That slot stands for its cell.
        spans[j, used] = np.diff(edges.clip(below[j, middle, None], through[j, middle, None]))
    return cells, spans


class RankCells:
    """The cells of two columns that have these ties."""

    def __init__(self, ties: TiePattern) -> None:
        # Whether every feature is read off the histogram.
        self.is_coarse = ties.n > _MOST_ROWS * (4 if ties.is_censored else 1)
        edges = bin_edges(ties.n, with_deciles=self.is_coarse)
        bins = len(edges) - 1
        self.points = grid_centres(*edges.tolist())
        bin_of_place = np.repeat(np.arange(bins), np.diff(edges))
        below, through = ties.below[:, : ties.n], ties.through[:, : ties.n]
        cells = bin_of_place[(below + through - 1) // 2]
        labels = cells * bins + bin_of_place
        overlap = np.array([np.bincount(label, minlength=bins**2) for label in labels])
        overlap = overlap.reshape(2, bins, bins)
        if ties.is_censored:
            beyond, spans = _censored_cells(ties, edges, bin_of_place)
            cells = np.hstack([cells, bins + beyond])
            overlap = np.hstack([overlap, spans])
        self._cells = cells.astype(np.uint16 if ties.is_censored else np.uint8)  # (2, slots)
        # The share of each cell's places that lie in each bin, shaped (2, cells, bins).
        self._shares = overlap / np.maximum(overlap.sum(axis=2, keepdims=True), 1)

    def mean(self, values: Floats) -> Floats:
        """Average functions over each cell. They come at `points`, shaped (functions, points)."""
        first, second = self._shares
        return first @ values.reshape(len(values), first.shape[1], -1) @ second.T

    def log_mean(self, logs: Floats) -> Floats:
        """Return each cell's log mean density, the true likelihood of ties. It stays above -20."""
        return np.log(self.mean(np.exp(logs)) + 2e-9)

    def table(self, means: Floats) -> Floats:
        """Arrange the result of `mean` as `sums` reads it: (cells, cells, functions)."""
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
            count = self._shares.shape[1]
            counts = np.zeros((ranks.size, count, count))
            first, second = by_column(self._cells, ranks.slot)
            count_cells(first, second, counts)
            ranks.memo["histogram"] = counts
        return ranks.memo["histogram"]

    def sums(self, table: Floats, ranks: Ranks) -> Floats:
        """Sum a table's functions over the rows of each sample, shaped (resamples, functions)."""
        if self.is_coarse:
            return self.histogram(ranks).reshape(ranks.size, -1) @ table.reshape(-1, table.shape[2])
        first, second = self._cells
        out = np.zeros((ranks.size, table.shape[2]))
        add_cells(table, first, second, np.ascontiguousarray(ranks.slot), out)
        return out
