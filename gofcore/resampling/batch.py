"""A batch of ranked and fitted samples, holding whatever several statistics share.

C is the fitted copula, and C_n the empirical one: the share of the rows at or below a point. K and
K_n are their Kendall distributions: those of C(U) and C_n(U) for a random row U. Where a formula
for C or K costs too much, it is estimated from a large sample of each fit, the second level.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, lazy
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Family
from gofcore.kernels.dominance import count_below
from gofcore.kernels.ranking import positions
from gofcore.ranking.points import Levels
from gofcore.ranking.ranks import Ranks, TiePattern

T = TypeVar("T")
_FEWEST_VALUES, _MOST_VALUES = 2**16, 3 * 2**16  # In a chunk: resamples x rows x columns.


def second_level_size(n: int) -> int:
    """The points in a second-level sample: the 2009 paper's least, or 5n if that is more."""
    return max(2500, 5 * n)


@dataclass(eq=False)
class Batch:
    """The data are a batch of one, and go through the same code as the resamples."""

    ranks: Ranks
    family: Family
    theta: Floats  # Each sample's fit, shaped (resamples, parameters).
    seeds: Seeds
    second_level: int | None = None  # Simulate C and K from this many points, even if cheap.
    data_theta: Floats | None = None  # For resamples, the parameters fitted to the data.
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, seeds: Seeds, second_level: int | None = None) -> "Batch":
        """Make a batch of the data themselves."""
        return cls(
            ranks=fit.sample.ranks,
            family=fit.copula.family,
            theta=fit.uncorrected[None],
            seeds=seeds.child("data"),
            second_level=second_level,
        )

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for this batch, however many statistics ask for it."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    @property
    def simulated_size(self) -> int:
        """The size of the second-level sample if C or K has been taken from one, or else 0."""
        return self._second_sample.shape[2] if "_second_sample" in vars(self) else 0

    @lazy
    def _second_sample(self) -> Ints:
        """A ranked sample from each fit, as positions shaped (columns, resamples, points).

        It is the second level of Genest, Rémillard and Beaudoin (2009), appendices A and B.
        """
        rng = self.seeds.generator("second level")
        shape = (self.ranks.dim, 1, self.second_level or second_level_size(self.ranks.n))
        draws = (self.family.draw(params[None], shape, rng, uniform=False) for params in self.theta)
        return np.concatenate([positions(draw) for draw in draws], axis=1)

    @lazy
    def empirical_cdf(self) -> Floats:
        """C_n at each row."""
        return self.ranks.dominated / self.ranks.n

    @lazy
    def model_cdf(self) -> Floats:
        """C at each row."""
        points = self.ranks.maximum
        if self.second_level is None and self.family.is_quick("cdf", points.dim):
            return self.family.cdf(points, self.theta)
        m = self._second_sample.shape[2]
        return count_below(self._second_sample, np.rint(points.u * m).astype(np.int32)) / m

    @lazy
    def empirical_kendall(self) -> Floats:
        """K_n at 0, 1/n, ..., 1."""
        return distribution(self.ranks.dominated, self.ranks.n)

    def model_kendall(self, t: Levels) -> Floats:
        """K at values strictly between 0 and 1, shaped (resamples, levels)."""
        if self.second_level is None and self.family.is_quick("kendall", self.ranks.dim):
            k = self.family.kendall_cdf(t, self.theta, self.ranks.dim)
            return np.broadcast_to(k, (self.ranks.size, len(t.values)))
        m = self._simulated_kendall.shape[1] - 1
        return self._simulated_kendall[:, np.floor(t.values * m + 1e-9).astype(int)]

    @lazy
    def _simulated_kendall(self) -> Floats:
        """K_m at 0, 1/m, ..., 1 for each second-level sample of m points."""
        position = self._second_sample
        return distribution(count_below(position, position + np.int32(1)), position.shape[2])


def distribution(counts: Ints, n: int) -> Floats:
    """For each resample, the share of its counts that are at most 0, 1, ..., n."""
    offsets = np.arange(len(counts))[:, None] * (n + 1)  # So that one bincount serves them all.

    tally = np.bincount((counts + offsets).ravel(), minlength=len(counts) * (n + 1))
    return np.cumsum(tally.reshape(-1, n + 1), axis=1) / n


def chunk_size(n: int, dim: int) -> int:
    """How many resamples one task takes: 64, or more if they are small, or fewer if they are large.

    A chunk has to be large enough to outweigh Python's overhead, and small enough to stay in cache.

    Each chunk has its own random stream, so a change here changes what a seed gives. It also
    sizes the tasks in study checkpoints, which would need a new format version.
    """
    return max(1, _FEWEST_VALUES // (n * dim), min(64, _MOST_VALUES // (n * dim)))


def draw_ranks(family: Family, theta: Floats, size: int, ties: TiePattern, seeds: Seeds) -> Ranks:
    """A batch of `size` samples from the family, ranked and observed as the data were."""
    draws = family.draw(theta, (ties.dim, size, ties.n), seeds.generator("draw"), uniform=False)
    return ties.observed(positions(draws))
