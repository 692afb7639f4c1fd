"""Distances between the empirical copula C_n and the fitted C, at the pseudo-observations.

The pseudo-observations are the n rows' ranks over n + 1. C_n(u) is the share of them at or below u.
In the code, `gap` is C_n - C and `cdf` is C, at each row.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError
from gofcore.kernels.dominance import count_below
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.batch import Batch
from gofcore.statistics.base import Measure, sparse_cautions


class CopulaDistance(Measure):
    """A function of C_n - C. These are the statistics that the multiplier can replicate."""

    @abstractmethod
    def distance(self, gap: Floats, cdf: Floats) -> Floats:
        """Reduce gaps shaped (resamples, rows), given C at the rows."""

    def values(self, batch: Batch) -> Floats:
        return self.distance(batch.empirical_cdf - batch.model_cdf, batch.model_cdf)

    def cautions(self, batch: Batch) -> list[str]:
        return sparse_cautions(self.name, batch)


class SquaredDistance(CopulaDistance):
    """A weighted sum of squares. Dependent rows inflate it as they inflate its terms' variance."""

    allows_dependent_rows = True

    def terms(self, data: Ranks) -> Callable[[Ranks], Floats]:
        """Return a function that measures the terms of the sum, from which that variance is found.

        A term is a sample's C_n at one of up to 200 of the data's rows, times the square root of
        that row's weight.
        """
        rows = np.unique(np.linspace(0, data.n - 1, 200).astype(int))
        bound = data.rank[:, :, rows]
        cdf = data.dominated[:, rows] / data.n
        weights = self.distance(np.eye(len(rows)), cdf)  # A gap of 1 at one row gives its weight.
        scale = np.sqrt(weights) / data.n
        return lambda ranks: scale * count_below(ranks.position, bound.repeat(ranks.size, axis=1))


@dataclass(frozen=True)
class Sn(SquaredDistance):
    """The sum over the rows of (C_n - C)^2."""

    name = "Sn"
    summary = "Squared distance between the empirical and the fitted copula. A good all-rounder."

    def distance(self, gap: Floats, cdf: Floats) -> Floats:
        return np.einsum("bi,bi->b", gap, gap)


@dataclass(frozen=True)
class Tn(CopulaDistance):
    """sqrt(n) times the largest |C_n - C| at any row.

    `scaled` multiplies C_n by n / (n + 1), which reproduces the tables of 2009 better.
    """

    scaled: bool = False

    name = "Tn"
    summary = "Largest distance between the empirical and the fitted copula. Weaker than Sn."

    def distance(self, gap: Floats, cdf: Floats) -> Floats:
        return np.sqrt(gap.shape[1]) * np.abs(gap).max(axis=1)

    def values(self, batch: Batch) -> Floats:
        n = batch.ranks.n
        empirical = batch.empirical_cdf * (n / (n + 1)) if self.scaled else batch.empirical_cdf
        return self.distance(empirical - batch.model_cdf, batch.model_cdf)


@dataclass(frozen=True)
class Rn(SquaredDistance):
    """The sum over the rows of ((C_n - C) / (C (1 - C) + zeta)^m)^2."""

    m: float = 0.5
    zeta: float = 0.05

    name = "Rn"
    summary = "Sn with more weight on the tails."

    def __post_init__(self) -> None:
        if not (0 <= self.m <= 5 and self.zeta >= 1e-6):
            raise InputError(
                f"Rn needs m from 0 to 5 and zeta of at least 1e-6; got m={self.m:g}, "
                f"zeta={self.zeta:g}."
            )

    def distance(self, gap: Floats, cdf: Floats) -> Floats:
        weight = (cdf * (1 - cdf) + self.zeta) ** (-2 * self.m)
        return np.einsum("bi,bi->b", gap * gap, np.broadcast_to(weight, gap.shape))
