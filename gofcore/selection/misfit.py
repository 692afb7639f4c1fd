"""The size of a misfit: a fitted copula's largest error in the probability of a joint event.

The events are that two columns lie below, above or on either side of given quantiles. The margins
are exact, so all four have the same error: the gap between the model's C and the data's empirical
copula C_n. It is measured on a grid of quantiles, for each pair of columns.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, lazy, pairs
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.data import serial
from gofcore.data.sample import Sample
from gofcore.families.base.family import Copula
from gofcore.ranking.points import Levels, Points, inside_unit_interval
from gofcore.resampling import blocks
from gofcore.resampling.batch import chunk_size

MOST_PAIRS = 45
_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The data's C_n on a grid, with a 95% band that holds for all of it and for any model.

    The band's half-width is the spread of C_n over resamples of the rows, times the factor that
    keeps 95% of the resamples within it at every point.
    """

    pairs: Ints  # (pairs, 2)
    cuts: Floats  # The grid's levels in each column, shaped (columns, steps).
    empirical: Floats  # C_n, shaped (pairs, steps, steps).
    reach: Floats  # The band's half-width, shaped the same.

    @classmethod
    def of(cls, sample: Sample, seeds: Seeds, runner: Runner) -> "Yardstick":
        n = sample.n
        every = np.column_stack(pairs(sample.dim))
        chosen = every[np.sort(seeds.generator("pairs").permutation(len(every))[:MOST_PAIRS])]
        side = 20 if sample.dim <= 4 else 10  # The bins of each column.
        # Cut between distinct values, where the margins are exact even with ties.
        bounds = sample.ranks.ties.cuts(np.arange(1, side) * n // side)
        bin_of_position = np.array(
            [np.searchsorted(cuts, np.arange(n), "right") for cuts in bounds], np.int16
        )

        def on_grid(position: Ints) -> Floats:
            """C_n of a batch (columns, samples, rows), shaped (samples, pairs, steps, steps)."""
            size = position.shape[1]
            bins = [table.take(at) for table, at in zip(bin_of_position, position, strict=True)]
            # Each square of each sample gets a label of its own, so one count serves the batch.
            offset = side**2 * np.arange(size)[:, None]
            labels = ((bins[i] * side + bins[j] + offset).ravel() for i, j in chosen)
            counts = np.array([np.bincount(label, minlength=size * side**2) for label in labels])
            sums = counts.reshape(-1, size, side, side).cumsum(axis=2).cumsum(axis=3)
            return sums[..., :-1, :-1].swapaxes(0, 1) / n

        position, block_length = serial.in_blocks(sample)

        def resampled(numbers: range) -> Floats:
            rng = seeds.child("yardstick", numbers.start).generator("draw")
            return on_grid(blocks.block_resamples(position, block_length, len(numbers), rng))

        drawn = np.concatenate(runner.map(resampled, chunks(_RESAMPLES, chunk_size(n, sample.dim))))
        spread = drawn.std(axis=0) + 1 / n
        worst = (np.abs(drawn - drawn.mean(axis=0)) / spread).max(axis=(1, 2, 3))
        return cls(
            pairs=chosen,
            cuts=bounds / n,
            empirical=on_grid(sample.ranks.position)[0],
            reach=np.quantile(worst, 0.95) * spread,
        )

    @lazy
    def _levels(self) -> Levels:
        return Levels(inside_unit_interval(self.cuts.ravel()))

    def _grid(self, pair: Ints) -> Points:
        """The grid's points for one pair of columns."""
        steps = self.cuts.shape[1]
        index = np.indices((steps, steps)).reshape(2, 1, -1) + steps * pair[:, None, None]
        return Points(self._levels, index.astype(np.int32))

    def largest_error(self, copula: Copula) -> tuple[float, float, float]:
        """The largest |C_n - C|, and its interval. Even for a true model, it is above zero."""
        model = []
        for pair in self.pairs:
            points = self._grid(pair).as_pair(pair, copula.dim)
            model.append(copula.family.margin_cdf(points, copula.params[None], pair.tolist()))
        gap = np.abs(self.empirical - np.reshape(model, self.empirical.shape))
        low = float((gap - self.reach).max())
        high = float((gap + self.reach).max())
        return float(gap.max()), max(low, 0.0), high
