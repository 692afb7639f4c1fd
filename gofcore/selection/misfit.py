"""The size of a misfit: a fitted copula's largest error in the probability of a joint event.

The events are that two columns lie below, above or on either side of given quantiles. The margins
are exact, so all four have the same error.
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
    """The data's C_n on a grid, with a 95% band that holds for all of it and for any model."""

    pairs: Ints  # (pairs, 2)
    cuts: Floats  # (columns, steps)
    empirical: Floats  # (pairs, steps, steps)
    reach: Floats

    @classmethod
    def of(cls, sample: Sample, seeds: Seeds, runner: Runner) -> "Yardstick":
        n, every = sample.n, np.column_stack(pairs(sample.dim))
        chosen = every[np.sort(seeds.generator("pairs").permutation(len(every))[:MOST_PAIRS])]
        side = 20 if sample.dim <= 4 else 10
        # Cut between distinct values, where the margins are exact even with ties.
        bounds = sample.ranks.ties.cuts(np.arange(1, side) * n // side)
        cell = np.array([np.searchsorted(cuts, np.arange(n), "right") for cuts in bounds], np.int16)

        def copulas(position: Ints) -> Floats:
            size = position.shape[1]
            cells = [column.take(place) for column, place in zip(cell, position, strict=True)]
            offset = side**2 * np.arange(size)[:, None]
            labels = ((cells[i] * side + cells[j] + offset).ravel() for i, j in chosen)
            counts = np.array([np.bincount(label, minlength=size * side**2) for label in labels])
            sums = counts.reshape(-1, size, side, side).cumsum(axis=2).cumsum(axis=3)
            return sums[..., :-1, :-1].swapaxes(0, 1) / n

        position, length = serial.in_blocks(sample)

        def resampled(numbers: range) -> Floats:
            rng = seeds.child("yardstick", numbers.start).generator("draw")
            return copulas(blocks.block_resamples(position, length, len(numbers), rng))

        drawn = np.concatenate(runner.map(resampled, chunks(_RESAMPLES, chunk_size(n, sample.dim))))
        spread = drawn.std(axis=0) + 1 / n
        worst = (np.abs(drawn - drawn.mean(axis=0)) / spread).max(axis=(1, 2, 3))
        empirical = copulas(sample.ranks.position)[0]
        return cls(chosen, bounds / n, empirical, np.quantile(worst, 0.95) * spread)

    @lazy
    def _levels(self) -> Levels:
        return Levels(inside_unit_interval(self.cuts.ravel()))

    def _grid(self, pair: Ints) -> Points:
        steps = self.cuts.shape[1]
        index = np.indices((steps, steps)).reshape(2, 1, -1) + steps * pair[:, None, None]
        return Points(self._levels, index.astype(np.int32))

    def largest_error(self, copula: Copula) -> tuple[float, float, float]:
        """The estimate and the ends of its interval. Even a true model's estimate is above zero."""
        model = []
        for pair in self.pairs:
            points = self._grid(pair).as_pair(pair, copula.dim)
            model.append(copula.family.margin_cdf(points, copula.params[None], pair.tolist()))
        gap = np.abs(self.empirical - np.reshape(model, self.empirical.shape))
        low, high = (float((gap + way * self.reach).max()) for way in (-1, 1))
        return float(gap.max()), max(low, 0.0), high
