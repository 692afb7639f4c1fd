"""The multiplier method of Kojadinovic and Yan (2011): replicates of C_n - C with no refitting.

C_n is the empirical copula and C the fitted one. Each row i gets a random multiplier Z_i, of mean 0
and variance 1. With the Z_i centred, a replicate of C_n - C at a point u is the mean over i of

    Z_i (1(U_i <= u) - sum_j dC/du_j(u) 1(U_ij <= u_j) - dC/dtheta(u) . J_i).

The second term allows for ranking the margins. The third allows for estimating the parameters
theta, on which row i has the influence J_i. The points u are the rows themselves.
"""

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
    n = ranks.n
    h = n**-0.5
    slopes = np.empty((ranks.dim, n))
    for j, maximum_ranks in enumerate(ranks.ties.through):
        u = ranks.maximum.u[j, 0]
        # For each rank, the number of rows whose maximum rank is at most that.
        rows_up_to = np.searchsorted(maximum_ranks, np.arange(n + 2), "right")
        bound = ranks.rank.copy()
        counts = []
        for moved in np.clip([u - h, u + h], 0, 1):
            bound[j, 0] = rows_up_to[np.floor(moved * (n + 1) + 1e-9).astype(int)]
            counts.append(count_below(ranks.position, bound)[0])
        below, above = counts
        slopes[j] = (above - below) / (2 * h * n)
    return slopes


@cache
def _normal_table() -> Floats:
    """Normal quantiles for 16 random bits. A look-up costs a fifth of a true normal draw, and the
    method only needs multipliers of variance 1."""
    quantiles = special.ndtri((np.arange(2**16) + 0.5) / 2**16)
    return (quantiles / quantiles.std()).astype(np.float32)


def _replicates_per_chunk(dim: int, n: int) -> int:
    """A multiple of 32 that gives about 2^17 multipliers, within limits; 16 for a huge sample."""
    if n >= 2**18:
        return 16
    fewest = 32 if dim == 2 else 64
    return int(np.clip(2**17 // n // 32 * 32, fewest, 256))


class Multiplier:
    """What is computed once from the data; each replicate is then linear in its multipliers.

    Rows are held in the order of the first column, so that most passes read memory in sequence.
    """

    def __init__(self, data: Batch, influence: Floats, statistics: Sequence[Distance]) -> None:
        ranks = data.ranks
        slopes = partial_derivatives(ranks)
        bound = ranks.rank[:, 0]
        # Centring the multipliers acts like one more parameter, which saves two passes over them.
        # Every row has an influence of 1 on it.
        centring = ranks.dominated - (slopes * bound).sum(axis=0)
        gradients = [centring / ranks.n]
        influences = [np.ones((1, ranks.n))]
        influence = influence - influence.mean(axis=1, keepdims=True)
        if influence.any():
            gradients.append(data.family.cdf_gradient(ranks.maximum, data.theta))
            influences.append(influence)
        rows = np.argsort(ranks.position[0, 0])
        self.position = ranks.position[:, 0].take(rows, 1)
        self.bound = bound.take(rows, 1)  # The maximum ranks.
        self.cdf = data.model_cdf[:, rows]
        self.slopes = slopes.take(rows, 1).astype(np.float32)  # dC/du_j.
        self.gradient = np.vstack(gradients).T[rows].astype(np.float32)  # dC/dtheta.
        self.influence = np.vstack(influences).take(rows, 1).astype(np.float32)  # J.
        self.statistics = statistics
        self.seeds = data.seeds.root
        self.table = _normal_table() / np.float32(ranks.n)  # The values that Z / n can take.

    def run(self, n_resamples: int, runner: Runner) -> dict[Any, Floats]:
        """Return each statistic's replicates."""
        tasks = chunks(n_resamples, _replicates_per_chunk(*self.position.shape))
        parts = np.hstack(runner.map(self.chunk, tasks))
        return dict(zip(self.statistics, parts.astype(float), strict=True))

    def chunk(self, numbers: range) -> Floats:
        """Make the replicates that have these numbers, shaped (statistics, replicates)."""
        rng = self.seeds.child("multiplier", numbers.start).generator("draw")
        size = self.cdf.size * len(numbers)
        # Each raw draw has 64 bits, and so picks four multipliers from the table.
        bits = rng.bit_generator.random_raw(size // 4 + 1).view(np.uint16)[:size]
        gaps = self.gaps(look_up(self.table, bits).reshape(-1, len(numbers)))
        return np.array([statistic.distance(gaps, self.cdf) for statistic in self.statistics])

    def gaps(self, z: Floats) -> Floats:
        """Turn z = Z / n, shaped (rows, replicates), into C_n - C, shaped (replicates, rows)."""
        sums = sum_below(self.position, self.bound, z)
        subtract_margins(sums, self.position, self.bound, self.slopes, z)
        shifts = self.influence @ z  # Replicates of the estimates' errors.
        for start in range(0, len(z), 2048):  # In pieces that stay in cache.
            rows = slice(start, start + 2048)
            sums[rows] -= self.gradient[rows] @ shifts
        return sums.T
