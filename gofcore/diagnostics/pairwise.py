"""A test of every pair of columns, from the polynomial parts of `sharp`."""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, pair_matrix, pairs
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.resampling.projection import DIAGNOSTIC_RESAMPLES, Projection
from gofcore.statistics.base import reaching
from gofcore.statistics.sharp.evidence import pair_sizes, split_by_pair
from gofcore.statistics.sharp.features import Features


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
        """The correction compares each pair's score with the largest in each sample (Westfall and
        Young's max-T). Unlike Holm's, it needs no more resamples for more pairs."""
        dim, features = fit.copula.dim, Features.of(fit)
        projection = Projection.of(fit, Seeds(seed), runner)
        flat = projection.of_one(features.of_pairs, runner, n_resamples)
        sizes = pair_sizes(split_by_pair(flat, features, projection.by_pairs), features, [])
        # Each part is ranked among all pairs and samples, which tells the largest apart.
        scores = np.sum([1 / reaching(x.ravel(), x.ravel()) for x in sizes.values()], axis=0)
        scores = scores.reshape(len(flat.raw), -1)
        single = np.array([reaching(column[0], column) for column in scores.T]) / len(scores)
        adjusted = reaching(scores[0], scores.max(axis=1)) / len(scores)
        first, second = (int(side[scores[0].argmax()]) for side in pairs(dim))
        return cls(
            pvalues=pair_matrix(single, dim),
            adjusted=pair_matrix(adjusted, dim),
            worst=(first, second),
            n_resamples=len(scores) - 1,
        )
