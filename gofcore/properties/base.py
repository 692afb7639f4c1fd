"""What the tests that need no family share.

C_n(u), the empirical copula, is the share of rows that lie at or below the point u in every column.
A row's *position* in a column is its rank, counted from 0. An identity's *gaps* are the differences
between its two sides in C_n. An identity may make several such *comparisons* at each point.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import in_blocks
from gofcore.families.base.family import Copula
from gofcore.kernels.dominance import count_below
from gofcore.ranking.ranks import Ranks, broken_ties
from gofcore.resampling.batch import chunk_size
from gofcore.resampling.blocks import block_resamples


@dataclass(frozen=True)
class Untied:
    """A sample with its ties broken at random, and the rows at which copulas are compared."""

    position: Ints  # Shaped (columns, rows).
    rows: Ints  # All of them, or a random part of a long sample.
    seeds: Seeds = field(repr=False)

    @classmethod
    def of(cls, ranks: Ranks, most_points: int, seeds: Seeds) -> "Untied":
        position = broken_ties(ranks.rank[:, 0], seeds.generator("ties"))
        rows = np.arange(ranks.n)
        if ranks.n > most_points:
            rows = np.sort(seeds.generator("points").choice(rows, most_points, replace=False))
        return cls(position, rows, seeds)

    @property
    def dim(self) -> int:
        return self.position.shape[0]

    @property
    def n(self) -> int:
        return self.position.shape[1]

    @property
    def weight(self) -> float:
        """What turns a sum over `rows` into an estimate of that over all the rows."""
        return self.n / len(self.rows)

    def points(self, position: Ints) -> Floats:
        """The pseudo-observations of `rows`, in this sample or in a batch of resamples."""
        return (position[..., self.rows] + 1) / (self.n + 1)

    def total(self, gaps: Floats) -> Floats:
        """The statistic of each sample, from gaps shaped (comparisons, resamples, points)."""
        return self.weight * np.square(gaps, dtype=float).sum(axis=(0, 2))


class Identity(ABC):
    """A property which says that two expressions in the copula are equal everywhere."""

    name: ClassVar[str]

    @abstractmethod
    def gaps(self, position: Ints, u: Floats) -> Floats:
        """Subtract the two sides in each sample's C_n, shaped (comparisons, resamples, points)."""

    @abstractmethod
    def replicates(self, data: Untied, n_resamples: int, runner: Runner) -> Floats:
        """The statistic's distribution when the property holds."""

    @abstractmethod
    def example(self, correlation: Floats, n: int, rng: np.random.Generator) -> Floats:
        """Draw uniforms (columns, rows) that have the property.

        They are about as dependent as normals with this correlation would be.
        """

    def design_effect(self, sample: Sample, data: Untied) -> float:
        """How much dependent rows multiply the statistic.

        That is the gaps' variance when rows are resampled in blocks, over that when one by one.
        """
        position, block_length = in_blocks(sample)
        rng = data.seeds.generator("blocks")
        stride = len(data.rows) // 300 + 1  # It leaves at most 300 points.
        u = data.points(data.position[:, None])[..., ::stride]

        def variance(length: int) -> float:
            parts = chunks(100, chunk_size(data.n, data.dim))
            batches = (block_resamples(position, length, len(part), rng) for part in parts)
            gaps = [self.gaps(batch, u.repeat(batch.shape[1], axis=1)) for batch in batches]
            return float(np.concatenate(gaps, axis=1).var(axis=1).sum())

        return max(variance(block_length) / variance(1), 1.0) if block_length > 1 else 1.0

    @abstractmethod
    def holds_for(self, copula: Copula, u: Floats) -> bool:
        """Whether a copula has the property at these points, shaped (rows, columns)."""

    def pooled(self, correlation: Floats) -> Floats:
        """The part of a correlation matrix that `example` can follow: here, the pairs' mean."""
        same = np.eye(len(correlation), dtype=bool)
        return np.where(same, 1, correlation[~same].mean())


def ranks_up_to(u: Floats, n: int) -> Ints:
    """How many of 1 / (n + 1), ..., n / (n + 1) are at most u."""
    return np.clip(u * (n + 1) + 1e-7, 0, n).astype(np.int32)


def empirical_copula(position: Ints, u: Floats) -> Floats:
    """Return C_n of samples (columns, resamples, rows), at points (columns, resamples, points)."""
    n = position.shape[-1]
    return count_below(position, ranks_up_to(u, n)) / n


def copula_and_slopes(position: Ints, u: Floats) -> tuple[Floats, Floats]:
    """For one sample, C_n at u and dC/du_j, from differences over 1 / sqrt(n) either way."""
    batch = position[:, None]
    step = position.shape[1] ** -0.5

    def copula_with(j: int, levels: Floats) -> Floats:
        """C_n at the points u, with column j moved to these levels."""
        moved = u[:, None].copy()
        moved[j, 0] = levels
        return empirical_copula(batch, moved)[0]

    slopes = np.empty(u.shape)
    for j, column in enumerate(u):
        low, high = np.clip([column - step, column + step], 0, 1)
        slopes[j] = (copula_with(j, high) - copula_with(j, low)) / (high - low)
    return empirical_copula(batch, u[:, None])[0], np.minimum(slopes, 1)
