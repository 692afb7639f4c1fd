"""Two tables, pooled and split at random: what their difference would be under one copula.

A *side* is one of the two tables, reduced to *positions*: its ranks from 0, with no ties. A *split*
deals the pooled rows at random into two parts of the sides' sizes, and ranks each part again. A
*feature* is a function that measures a batch of ranked samples. If the tables share a copula, their
features differ no more than those of the two parts of a split.

Splits treat the rows as independent. If they are not, each side is also resampled both in blocks
and row by row, and the ratio of the two variances shows how far the splits fall short.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, lazy
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.data import serial
from gofcore.data.sample import Sample
from gofcore.kernels.ranking import positions, positions_in_parts
from gofcore.ranking.ranks import Ranks, TiePattern, broken_ties
from gofcore.ranking.regrouping import regrouped
from gofcore.resampling import blocks
from gofcore.resampling.batch import chunk_size
from gofcore.resampling.projection import SERIAL_RESAMPLES, Feature, Projected
from gofcore.several_tables.long_tables import rows_used

_FEWEST_BLOCKS = 8  # A block is shortened until a side holds so many.

Measured = dict[Any, Floats]  # For each feature's key, an array with a row for each sample.
# From a batch of positions for each side to the first one's features less the second's.
Differences = Callable[[Ints, Ints], Measured]


@dataclass(frozen=True, eq=False)
class Side:
    """One table's positions, shaped (columns, rows). Dependent rows come oldest first."""

    position: Ints
    block: int  # The length of blocks that keep the dependence between rows, or else 1.

    @classmethod
    def of(cls, sample: Sample, other: Sample, rng: np.random.Generator) -> "Side":
        """Make `sample` ready to be compared with `other`: choose its rows, and untie them.

        They are then blurred by the other's groups and ties, so that as much is hidden in both.
        """
        rows = sample.time_order if sample.dependent else rng.permutation(sample.n)
        rows = rows[-rows_used(sample.n, other.n, sample.dim) :]
        position = broken_ties(sample.ranks.rank[:, 0, rows], rng)
        position = regrouped(position, other.observation.groups, rng)
        if other.ranks.ties.matter:
            position = _shuffled_within(other.ranks.ties, position, rng)
        block = 1
        if sample.dependent:
            _, block = serial.in_blocks(sample)
        return cls(position, block=min(block, len(rows) // _FEWEST_BLOCKS) or 1)

    @property
    def n(self) -> int:
        return self.position.shape[1]

    @lazy
    def _no_ties(self) -> TiePattern:
        """All batches share it, and with it the tables that are kept with its levels."""
        return TiePattern.untied(*self.position.shape)

    def ranks(self, position: Ints) -> Ranks:
        """Wrap a batch of this side's size, shaped (columns, samples, rows), as untied ranks."""
        return Ranks(position, self._no_ties)

    def own_ranks(self) -> Ranks:
        """Return the side itself, as a batch of one sample."""
        return self.ranks(self.position[:, None])


def _shuffled_within(ties: TiePattern, position: Ints, rng: np.random.Generator) -> Ints:
    """Give these positions another table's `ties`, and then break those at random.

    Ties hide some dependence, and this hides as much in both tables. If the other table's lowest
    third is tied in a column, the lowest third of these positions is shuffled in that column.
    """
    n = position.shape[1]
    place_in_other = ((position + rng.random(position.shape)) * ties.n / n).astype(int)
    tie_start = np.take_along_axis(ties.below, place_in_other, axis=1)
    tie_size = np.take_along_axis(ties.through, place_in_other, axis=1) - tie_start
    # Rows that fall on a tied value get a random order, and those on an untied one keep theirs.
    order_within = np.where(tie_size > 1, rng.random(tie_size.shape), position / n)
    return positions(tie_start + order_within / 2)


@dataclass(frozen=True, eq=False)
class Splits:
    """The two sides, and the seeds from which their splits and resamples are drawn."""

    sides: tuple[Side, Side]
    seeds: Seeds

    @classmethod
    def of(cls, first: Sample, second: Sample, seeds: Seeds) -> "Splits":
        rng = seeds.generator("sides")
        return cls((Side.of(first, second, rng), Side.of(second, first, rng)), seeds)

    def run(
        self, features: tuple[Mapping[Any, Feature], ...], count: int, runner: Runner
    ) -> dict[Any, Projected]:
        """Measure the features on the two tables and on `count` splits.

        `features` has a mapping for each side, with the same keys, made for that side's size.

        In each result, the first row is the first table's feature. Each later row is what that
        could have been under one copula: the second table's feature plus a split's difference.
        """
        first, second = self.sides
        first_features, second_features = features

        def differences(first_part: Ints, second_part: Ints) -> Measured:
            first_ranks = first.ranks(first_part)
            second_ranks = second.ranks(second_part)
            return {
                key: feature(first_ranks) - second_features[key](second_ranks)
                for key, feature in first_features.items()
            }

        observed = differences(first.position[:, None], second.position[:, None])
        is_dependent = first.block > 1 or second.block > 1
        splitting = runner.part(0, 5, length=4 if is_dependent else 5)
        of_splits = self._of_splits(differences, count, splitting)
        of_resamples = self._of_resamples(differences, runner.part(4, 5)) if is_dependent else ()

        projected = {}
        second_table = second.own_ranks()
        for key, feature in second_features.items():
            raw = _gathered(key, [observed, *of_splits]) + feature(second_table)
            mean = raw.mean(axis=0)
            resampled = (measured[key] for measured in of_resamples)
            projected[key] = Projected(raw, raw - mean, mean, *resampled)
        return projected

    @property
    def _chunk_size(self) -> int:
        """How many splits or resamples are measured in one batch."""
        first, second = self.sides
        return 2 * chunk_size(first.n + second.n, len(first.position))

    def _of_splits(self, differences: Differences, count: int, runner: Runner) -> list[Measured]:
        """Return the differences within `count` splits, chunk by chunk."""
        first, _ = self.sides
        pool_rng = self.seeds.generator("pool")
        pooled = np.hstack(  # Both sides' positions, spread evenly between 0 and 1.
            [(side.position + pool_rng.random(side.position.shape)) / side.n for side in self.sides]
        )

        pooled_position = positions(pooled)

        def split(numbers: range) -> Measured:
            rng = self.seeds.child("split", numbers.start).generator("draw")
            rows = np.array([rng.permutation(pooled.shape[1]) for _ in numbers])
            return differences(*positions_in_parts(pooled_position, rows, first.n))

        return runner.map(split, chunks(count, self._chunk_size))

    def _of_resamples(self, differences: Differences, runner: Runner) -> tuple[Measured, Measured]:
        """Return the differences between the sides when resampled in blocks, and row by row."""

        def resample(job: tuple[bool, range]) -> Measured:
            in_blocks, numbers = job
            rng = self.seeds.child("blocks", in_blocks, numbers.start).generator("draw")
            parts = []
            for side in self.sides:
                length = side.block if in_blocks else 1
                parts.append(blocks.block_resamples(side.position, length, len(numbers), rng))
            return differences(*parts)

        batches = chunks(SERIAL_RESAMPLES, self._chunk_size)
        jobs = [(in_blocks, numbers) for in_blocks in (True, False) for numbers in batches]
        measured = runner.map(resample, jobs)
        of_blocks, of_rows = measured[: len(batches)], measured[len(batches) :]
        # Block resamples understate a variance by this factor, so they are widened by its root.
        shortfall = max(blocks.block_shortfall(side.block, side.n) for side in self.sides)
        keys = measured[0].keys()
        return (
            {key: shortfall**0.5 * _gathered(key, of_blocks) for key in keys},
            {key: _gathered(key, of_rows) for key in keys},
        )


def _gathered(key: Any, parts: Sequence[Measured]) -> Floats:
    """Join one feature's rows from several chunks."""
    return np.concatenate([part[key] for part in parts])
