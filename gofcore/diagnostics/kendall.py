"""The Kendall process sqrt(n) (K_n - K), with bands from bootstrap resamples."""

from dataclasses import dataclass

import numpy as np

from gofcore.arrays import Floats, Ints
from gofcore.diagnostics.bands import Band
from gofcore.ranking.points import Levels
from gofcore.statistics.batch import Batch


@dataclass(frozen=True, eq=False)
class KendallProcess:
    """K_n and K at `t`, the process, and the `band` that it keeps to under the model."""

    t: Floats
    empirical: Floats
    model: Floats
    process: Floats
    band: Band
    n_resamples: int

    @classmethod
    def of(cls, data: Batch, replicates: Floats) -> "KendallProcess":
        n, steps = data.ranks.n, _steps(data.ranks.n)
        process, empirical = process_values(data)[0], data.empirical_kendall[0, steps]
        band = Band.around(process, replicates, n**-0.5)
        return cls(
            steps / n, empirical, empirical - process / n**0.5, process, band, len(replicates)
        )

    @property
    def leaves_band(self) -> bool:
        return bool(self.band.outside(self.process).any())


def _steps(n: int) -> Ints:
    """Up to 120 of the steps of K_n, closer together near 0, where K is steep."""
    return np.unique(np.rint(1 + (n - 2) * np.linspace(0, 1, 120) ** 1.5).astype(int))


def process_values(batch: Batch) -> Floats:
    n, steps = batch.ranks.n, _steps(batch.ranks.n)
    return np.sqrt(n) * (batch.empirical_kendall[:, steps] - batch.model_kendall(Levels(steps / n)))
