"""A Rosenblatt test for every pair of columns, after Hofert and Mächler (2014)."""

from dataclasses import dataclass

import numpy as np

from gofcore.arrays import Floats, pair_matrix, pairs
from gofcore.diagnostics.replication import DIAGNOSTIC_RESAMPLES, replicate
from gofcore.estimation.fit import Fit
from gofcore.resampling.runner import Runner, thread_count
from gofcore.statistics.base import reaching
from gofcore.statistics.batch import Batch
from gofcore.statistics.uniformity import Uniforms


@dataclass(frozen=True, eq=False)
class PairwiseTests:
    """Symmetric matrices. `adjusted` p-values hold for all the pairs together."""

    pvalues: Floats
    adjusted: Floats
    worst: tuple[int, int]
    n_resamples: int

    @classmethod
    def of(
        cls, fit: Fit, seed: int, runner: Runner, n_resamples: int = DIAGNOSTIC_RESAMPLES
    ) -> "PairwiseTests":
        """The correction compares each standardised statistic with the largest in each resample
        (Westfall and Young's max-T). Unlike Holm's, it needs no more resamples for more pairs."""
        dim = fit.copula.dim
        least_chunk = int(np.clip(2**15 // fit.n, 1, 64))  # Each pair is a step of Python.
        observed, replicates = replicate(fit, _statistics, n_resamples, seed, runner, least_chunk)
        pooled = np.log(np.vstack([observed, replicates]))
        scores = (pooled - pooled.mean(axis=0)) / np.maximum(pooled.std(axis=0), 1e-9)
        single = np.array([reaching(column[0], column) for column in scores.T]) / len(scores)
        adjusted = reaching(scores[0], scores.max(axis=1)) / len(scores)
        first, second = (int(side[scores[0].argmax()]) for side in pairs(dim))
        return cls(
            pair_matrix(single, dim), pair_matrix(adjusted, dim), (first, second), n_resamples
        )


def _statistics(batch: Batch) -> Floats:
    """SnB of each pair under the fitted copula's margin, shaped (resamples, pairs)."""
    family, points = batch.family.upright(batch.ranks.maximum)
    transforms = (
        family.rosenblatt(points, batch.theta, pair, uniform=False)
        for pair in zip(*pairs(points.dim), strict=True)
    )
    levels = batch.ranks.ties.whole_levels
    return np.column_stack([Uniforms(raw, levels).integrated_distance() for raw in transforms])


def estimate_pairwise_seconds(fit: Fit) -> float:
    dim = fit.copula.dim
    per_row = 0.1 * dim * (dim - 1) / 2 + 0.4 * dim
    return 1e-6 * per_row * fit.n * DIAGNOSTIC_RESAMPLES / thread_count(-1)
