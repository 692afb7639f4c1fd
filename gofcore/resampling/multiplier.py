"""The multiplier method of Kojadinovic and Yan (2011): replicates of C_n - C with no refitting."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner, chunks
from gofcore.kernels.dominance import count_below, subtract_margins, sum_below
from gofcore.kernels.lookup import look_up
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.batch import Batch


class Distance(Protocol):
    def distance(self, gap: Floats, cdf: Floats) -> Floats: ...


def partial_derivatives(ranks: Ranks) -> Floats:
    """dC/du_j at each row, from differences of C_n over 1 / sqrt(n) either way."""
    n, h = ranks.n, ranks.n**-0.5
    slopes = np.empty((ranks.dim, n))
    for j, through in enumerate(ranks.ties.through):
        u, bound, counts = ranks.maximum.u[j, 0], ranks.rank.copy(), []
        below = np.searchsorted(through, np.arange(n + 2), "right")  # By rank; whole ties only.
        for side in np.clip([u - h, u + h], 0, 1):
            bound[j, 0] = below[np.floor(side * (n + 1) + 1e-9).astype(int)]
            counts.append(count_below(ranks.position, bound)[0])
        slopes[j] = (counts[1] - counts[0]) / (2 * h * n)
    return slopes


@cache
def _normal_table() -> Floats:
    """Normal quantiles for 16 random bits. A look-up costs a fifth of a true normal draw, and the
    method only needs multipliers of variance 1."""
    quantiles = special.ndtri((np.arange(2**16) + 0.5) / 2**16)
    return (quantiles / quantiles.std()).astype(np.float32)


class Multiplier:
    """What is computed once from the data; each replicate is then linear in its multipliers.

    Rows are held in the order of the first column, so that most passes read memory in sequence.
    """

    def __init__(self, data: Batch, influence: Floats, statistics: Sequence[Distance]) -> None:
        ranks = data.ranks
        slopes, bound = partial_derivatives(ranks), ranks.rank[:, 0]
        # Centring the multipliers acts like one more parameter, which saves two passes over them.
        centring = ranks.dominated - (slopes * bound).sum(axis=0)
        gradient, effects = [centring / ranks.n], [np.ones((1, ranks.n))]
        influence = influence - influence.mean(axis=1, keepdims=True)
        if influence.any():
            gradient.append(data.family.cdf_gradient(ranks.maximum, data.theta))
            effects.append(influence)
        rows = np.argsort(ranks.position[0, 0])
        self.position, self.bound = ranks.position[:, 0].take(rows, 1), bound.take(rows, 1)
        self.cdf, self.slopes = data.model_cdf[:, rows], slopes.take(rows, 1).astype(np.float32)
        self.gradient = np.vstack(gradient).T[rows].astype(np.float32)
        self.influence = np.vstack(effects).take(rows, 1).astype(np.float32)
        self.statistics, self.seeds = statistics, data.seeds.root
        self.table = _normal_table() / np.float32(ranks.n)

    def run(self, n_resamples: int, runner: Runner) -> dict[Any, Floats]:
        dim, n = self.position.shape
        lanes = int(np.clip(2**17 // n // 32 * 32, 32 if dim == 2 else 64, 256))
        tasks = chunks(n_resamples, lanes if n < 2**18 else 16)
        parts = np.hstack(runner.map(self.chunk, tasks))
        return dict(zip(self.statistics, parts.astype(float), strict=True))

    def chunk(self, numbers: range) -> Floats:
        rng = self.seeds.child("multiplier", numbers.start).generator("draw")
        size = self.cdf.size * len(numbers)
        bits = rng.bit_generator.random_raw(size // 4 + 1).view(np.uint16)[:size]
        gaps = self.gaps(look_up(self.table, bits).reshape(-1, len(numbers)))
        return np.array([statistic.distance(gaps, self.cdf) for statistic in self.statistics])

    def gaps(self, z: Floats) -> Floats:
        """Replicates of C_n - C (replicates, rows), from multipliers over n (rows, replicates)."""
        sums = sum_below(self.position, self.bound, z)
        subtract_margins(sums, self.position, self.bound, self.slopes, z)
        shifts = self.influence @ z  # Replicates of the estimates' errors.
        for start in range(0, len(z), 2048):  # In pieces that stay in cache.
            rows = slice(start, start + 2048)
            sums[rows] -= self.gradient[rows] @ shifts
        return sums.T
