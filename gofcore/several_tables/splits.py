"""Two tables, pooled and split at random: what their difference would be under one copula."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.data import serial
from gofcore.data.sample import Sample
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern, broken_ties
from gofcore.resampling import blocks
from gofcore.resampling.batch import chunk_size
from gofcore.resampling.projection import SERIAL_RESAMPLES, Feature, Projected

_MOST_TIMES, _ALWAYS_KEPT = 20, 5000  # Rows of one table beyond both add almost no power.


def rows_used(n: int, other: int) -> int:
    return min(n, max(_MOST_TIMES * other, _ALWAYS_KEPT))


@dataclass(frozen=True, eq=False)
class Side:
    """One table's untied positions, shaped (columns, rows), with the oldest row first."""

    position: Ints
    block: int  # The length of blocks that keep the dependence between rows.

    @classmethod
    def of(cls, sample: Sample, other: Sample, rng: np.random.Generator) -> "Side":
        """Ties hide some dependence, so the table also gets the other's ties before they go."""
        rows = sample.time_order if sample.dependent else rng.permutation(sample.n)
        rows = rows[-rows_used(sample.n, other.n) :]
        position = broken_ties(sample.ranks.rank[:, 0, rows], rng)
        ties = other.ranks.ties
        if ties.matter:
            places = ((position + rng.random(position.shape)) * other.n / len(rows)).astype(int)
            cell = np.take_along_axis(ties.below, places, axis=1)
            size = np.take_along_axis(ties.through, places, axis=1) - cell
            within = np.where(size > 1, rng.random(size.shape), position / len(rows))
            position = positions(cell + within / 2)
        block = serial.in_blocks(sample)[1] if sample.dependent else 1
        return cls(position, min(block, len(rows) // 8) or 1)

    @property
    def n(self) -> int:
        return self.position.shape[1]

    def ranks(self, position: Ints) -> Ranks:
        return Ranks(position, TiePattern.untied(*self.position.shape))


@dataclass(frozen=True, eq=False)
class Splits:
    sides: tuple[Side, Side]
    seeds: Seeds

    @classmethod
    def of(cls, first: Sample, second: Sample, seeds: Seeds) -> "Splits":
        rng = seeds.generator("sides")
        return cls((Side.of(first, second, rng), Side.of(second, first, rng)), seeds)

    def run(
        self, features: tuple[Mapping[Any, Feature], ...], count: int, runner: Runner
    ) -> dict[Any, Projected]:
        """Each side has its own form of the features, for its own number of rows.

        The result has the first table's features, and then what each split says that they could
        have been, given those of the second.
        """
        first, second = self.sides
        first_features, second_features = features
        rng = self.seeds.generator("pool")
        pooled = np.hstack(
            [(side.position + rng.random(side.position.shape)) / side.n for side in self.sides]
        )

        def differences(*parts: Ints) -> dict[Any, Floats]:
            a, b = (side.ranks(part) for side, part in zip(self.sides, parts, strict=True))
            return {
                key: feature(a) - second_features[key](b) for key, feature in first_features.items()
            }

        def split(numbers: range) -> dict[Any, Floats]:
            rng = self.seeds.child("split", numbers.start).generator("draw")
            rows = np.array([rng.permutation(pooled.shape[1]) for _ in numbers])
            first_rows, second_rows = np.split(rows, [first.n], 1)
            return differences(positions(pooled[:, first_rows]), positions(pooled[:, second_rows]))

        def resampled(job: tuple[bool, range]) -> dict[Any, Floats]:
            in_blocks, numbers = job
            rng = self.seeds.child("blocks", in_blocks, numbers.start).generator("draw")
            parts = []
            for side in self.sides:
                length = side.block if in_blocks else 1
                parts.append(blocks.block_resamples(side.position, length, len(numbers), rng))
            return differences(*parts)

        size = 2 * chunk_size(pooled.shape[1], len(first.position))
        is_dependent = first.block * second.block > 1
        observed = differences(first.position[:, None], second.position[:, None])
        drawn = runner.part(0, 5, 4 if is_dependent else 5).map(split, chunks(count, size))
        scaled_resamples = []  # Those in blocks and those of single rows, each with its factor.
        if is_dependent:
            jobs = [
                (in_blocks, numbers)
                for in_blocks in (True, False)
                for numbers in chunks(SERIAL_RESAMPLES, size)
            ]
            resamples = runner.part(4, 5).map(resampled, jobs)
            half = len(resamples) // 2
            shortfall = max(blocks.block_shortfall(side.block, side.n) for side in self.sides)
            scaled_resamples = [(shortfall**0.5, resamples[:half]), (1, resamples[half:])]

        projected, second_ranks = {}, second.ranks(second.position[:, None])
        for key, feature in second_features.items():
            raw = np.concatenate([part[key] for part in (observed, *drawn)]) + feature(second_ranks)
            mean = raw.mean(axis=0)
            serial_draws = (
                factor * np.concatenate([part[key] for part in parts])
                for factor, parts in scaled_resamples
            )
            projected[key] = Projected(raw, raw - mean, mean, *serial_draws)
        return projected
