"""Fitting many small samples as one batch. Fitted one by one, their time is Python's overhead."""

from collections.abc import Sequence
from dataclasses import replace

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
    """Rank values shaped (columns, samples, rows). Only the average ranks know each one's ties."""
    dim, _, n = values.shape
    ranks = Ranks(positions(values), TiePattern.untied(dim, n))
    doubled, index = np.unique(2 * stats.rankdata(values, axis=2), return_inverse=True)
    points = Points(Levels(doubled / (2 * n + 2)), index.reshape(values.shape).astype(np.int32))
    vars(ranks)["average"] = points
    return ranks


def is_small(sample: Sample) -> bool:
    """Tell whether the sample is small, and its ties are so short that they are only averaged."""
    return sample.n * sample.dim < SMALL and sample.ranks.ties.longest.max() ** 2 <= sample.n


def with_rough_fits(samples: Sequence[Sample]) -> list[Sample]:
    """Copies of small samples, in which a search finds each family already fitted, if roughly.

    No sample's fits depend on the others, beyond rounding.
    """
    copies = [
        replace(sample, ranks=Ranks(sample.ranks.position, sample.ranks.ties)) for sample in samples
    ]
    wanted: dict[tuple[int, Family], list[int]] = {}
    for k, sample in enumerate(copies):
        families = (
            candidates.named(sample) + candidates.mixtures(sample) + candidates.clusters(sample)
        )
        for family in families:
            wanted.setdefault((sample.n, family), []).append(k)
    batches: dict[tuple[int, ...], Ranks] = {}
    for (_, family), places in wanted.items():
        key = tuple(places)
        if key not in batches:
            batches[key] = batch_of(
                np.stack([copies[k].values[:, copies[k].order] for k in key], 1)
            )
        if family.n_params(batches[key].dim):
            theta, converged = maximise_likelihood(family, batches[key], polish=True, rough=True)
            for row, k in enumerate(places):
                copies[k].ranks.memo[family, False] = theta[[row]], converged[[row]]
    return copies
