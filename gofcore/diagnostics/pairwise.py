"""A test of every pair of columns, from the polynomial parts of `sharp`.

Each pair gets a size of misfit in the tails, the body and the asymmetry, for the data and for each
draw from the fit. Its score adds up 1 / rank over those three, where rank 1 is the largest size
among all pairs and samples. A p-value is the place of the data's score among the draws'.
"""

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
    worst: tuple[int, int]  # The columns of the pair with the highest score.
    n_resamples: int

    @classmethod
    def of(
        cls, fit: Fit, seed: int, runner: Runner, n_resamples: int = DIAGNOSTIC_RESAMPLES
    ) -> "PairwiseTests":
        """Test every pair.

        The adjustment compares each pair's score with the largest in each sample (Westfall and
        Young's max-T). Unlike Holm's, it needs no more resamples for more pairs.
        """
        fit.sample.refuse_censoring_beyond_pairs("a test")
        dim = fit.copula.dim
        features = Features.of(fit)
        projection = Projection.of(fit, Seeds(seed), runner)
        flat = projection.of_one(features.of_pairs, runner, n_resamples)
        by_pair = split_by_pair(flat, features, own_correlation=projection.by_pairs)
        sizes = pair_sizes(by_pair, features, effects=[])
        scores = np.sum([1 / reaching(x.ravel(), x.ravel()) for x in sizes.values()], axis=0)
        scores = scores.reshape(len(flat.raw), -1)  # Shaped (samples, pairs), with the data first.
        single = np.array([reaching(of_pair[0], of_pair) for of_pair in scores.T]) / len(scores)
        adjusted = reaching(scores[0], scores.max(axis=1)) / len(scores)

        first, second = (int(side[scores[0].argmax()]) for side in pairs(dim))
        return cls(
            pvalues=pair_matrix(single, dim),
            adjusted=pair_matrix(adjusted, dim),
            worst=(first, second),
            n_resamples=len(scores) - 1,
        )
