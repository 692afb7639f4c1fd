"""Fitting many small samples as one batch. Fitted one by one, their time is Python's overhead."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

from gofcore._helpers.arrays import Floats
from gofcore.data.sample import Sample
from gofcore.estimation.likelihood import maximise_likelihood
from gofcore.families.base.family import Family
from gofcore.kernels.ranking import positions
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.selection import candidates

SMALL = 1000  # Values in a sample.


def batch_of(values: Floats) -> Ranks:
    """Rank values shaped (columns, samples, rows), as one batch.

    A batch has a single pattern of ties, and here it says that there are none. Only the batch's
    `average` ranks, which estimators use, have each sample's own ties.
    """
    dim, _, n = values.shape
    ranks = Ranks(positions(values), TiePattern.untied(dim, n))
    doubled, index = np.unique(2 * stats.rankdata(values, axis=2), return_inverse=True)
    points = Points(Levels(doubled / (2 * n + 2)), index.reshape(values.shape).astype(np.int32))
    vars(ranks)["average"] = points  # In place of what that cached property would compute.
    return ranks


def is_small(sample: Sample) -> bool:
    """Tell whether the sample is small, and its ties are so short that they are only averaged."""
    return sample.n * sample.dim < SMALL and sample.ranks.ties.longest.max() ** 2 <= sample.n


def with_rough_fits(samples: Sequence[Sample]) -> list[Sample]:
    """Copies of small samples, in which a search finds each family already fitted, if roughly.

    A family is fitted at once to all the samples of one length that it suits. Each fit is left in
    its copy's `ranks.memo`, where the estimator looks first. No sample's fits depend on the
    others, beyond rounding.
    """
    copies = [
        replace(sample, ranks=Ranks(sample.ranks.position, sample.ranks.ties)) for sample in samples
    ]
    suited: dict[tuple[int, Family], list[int]] = {}  # The samples' numbers, by length and family.
    for k, sample in enumerate(copies):
        families = (
            candidates.named(sample) + candidates.mixtures(sample) + candidates.clusters(sample)
        )
        for family in families:
            suited.setdefault((sample.n, family), []).append(k)

    @cache
    def batch_for(numbers: tuple[int, ...]) -> Ranks:
        return batch_of(np.stack([copies[k].values[:, copies[k].order] for k in numbers], axis=1))

    by_cells = False
    for (_, family), numbers in suited.items():
        batch = batch_for(tuple(numbers))
        if family.n_params(batch.dim):
            theta, converged = maximise_likelihood(family, batch, polish=True, rough=True)
            for row, k in enumerate(numbers):
                copies[k].ranks.memo[family, by_cells] = theta[[row]], converged[[row]]
    return copies
