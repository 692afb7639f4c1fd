"""Distances between the empirical Kendall distribution K_n and the fitted K.

K is the distribution function of C(U), where U is drawn from the fitted copula C. K_n is that of
the empirical copula's values at the n rows, so it is constant between the multiples of 1/n. Each of
those values counts its own row.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.resampling.batch import Batch
from gofcore.statistics.base import Measure, sparse_cautions


def _gaps(batch: Batch) -> tuple[Floats, Floats]:
    """K - K_n at the left and right ends of each of the n steps of K_n."""

    def compute() -> tuple[Floats, Floats]:
        inner = batch.model_kendall(batch.ranks.ties.step_levels)
        model = np.pad(inner, ((0, 0), (1, 1)), constant_values=(0, 1))
        steps = batch.empirical_kendall[:, :-1]
        return model[:, :-1] - steps, model[:, 1:] - steps

    return batch.shared("Kendall gaps", compute)


class KendallDistance(Measure):
    def cautions(self, batch: Batch) -> list[str]:
        return sparse_cautions(self.name, batch)


@dataclass(frozen=True)
class SnK(KendallDistance):
    """n times the integral of (K_n - K)^2 dK. One step of K_n adds (right^3 - left^3) / 3."""

    name = "SnK"
    summary = "Squared distance between Kendall distributions. Strong on Archimedean families."

    def values(self, batch: Batch) -> Floats:
        left, right = _gaps(batch)
        return batch.ranks.n / 3 * (right * right * right - left * left * left).sum(axis=1)


@dataclass(frozen=True)
class TnK(KendallDistance):
    """sqrt(n) times the largest |K_n - K|, which lies at one end of a step."""

    name = "TnK"
    summary = "Largest distance between Kendall distributions. Weaker than SnK."

    def values(self, batch: Batch) -> Floats:
        left, right = _gaps(batch)
        return np.sqrt(batch.ranks.n) * np.maximum(right.max(axis=1), -left.min(axis=1))
