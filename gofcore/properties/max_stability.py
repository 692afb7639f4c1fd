"""Extreme-value dependence, C(u^(1/r))^r = C(u), after Kojadinovic, Segers and Yan (2011)."""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, chunks
from gofcore.families.archimedean.gumbel import Gumbel
from gofcore.families.base.family import Copula
from gofcore.kernels.dominance import subtract_margins, sum_below
from gofcore.properties.base import (
    Identity,
    Untied,
    copula_and_slopes,
    empirical_copula,
    ranks_up_to,
)

POWERS = (3, 4, 5)
_OFFSET = 0.75  # Added to n under C_n, against the statistic's bias in small samples.


class MaxStable(Identity):
    name = "extreme_value"

    def gaps(self, position: Ints, u: Floats) -> Floats:
        n = position.shape[-1]
        cdf, *raised = (
            (empirical_copula(position, u ** (1 / r)) * n / (n + _OFFSET)) ** r
            for r in (1, *POWERS)
        )
        return np.stack(raised) - cdf

    def replicates(self, data: Untied, n_resamples: int, runner: Runner) -> Floats:
        u = data.points(data.position)
        at_u, *roots = runner.part(0, 1, length=0).map(
            lambda r: Process(data, u ** (1 / r)), (1, *POWERS)
        )

        def chunk(numbers: range) -> Floats:
            rng = data.seeds.child("multiplier", numbers.start).generator("draw")
            z = rng.standard_normal((data.n, len(numbers)), np.float32)
            z = (z - z.mean(axis=0)) / np.float32(data.n)
            base = at_u.errors(z)
            gaps = [
                r * root.cdf ** (r - 1) * root.errors(z) - base
                for r, root in zip(POWERS, roots, strict=True)
            ]
            return data.total(np.stack(gaps))

        return np.concatenate(runner.map(chunk, chunks(n_resamples, 64 if data.n < 2**17 else 16)))

    def holds_for(self, copula: Copula, u: Floats) -> bool:
        return np.allclose(copula.cdf(u**0.5) ** 2, copula.cdf(u))

    def example(self, correlation: Floats, n: int, rng: np.random.Generator) -> Floats:
        tau = np.clip(2 / np.pi * np.arcsin(correlation[0, 1]), 0, 0.98)
        return Gumbel().from_tau(tau, len(correlation)).sample(n, rng).T


class Process:
    """Multiplier replicates of C_n - C at some points, one for each of the sample's `rows`."""

    def __init__(self, data: Untied, u: Floats) -> None:
        self.position, self.rows = data.position, data.rows
        self.cdf, slopes = copula_and_slopes(data.position, u)
        # The kernels take a point for every row. Those that are not wanted cover nothing.
        self.bound = np.zeros(data.position.shape, np.int32)
        self.slopes = np.zeros(data.position.shape, np.float32)
        self.bound[:, self.rows], self.slopes[:, self.rows] = ranks_up_to(u, data.n), slopes

    def errors(self, z: Floats) -> Floats:
        """Turn centred multipliers over n (rows, replicates) into errors (replicates, points)."""
        sums = sum_below(self.position, self.bound, z)
        subtract_margins(sums, self.position, self.bound, self.slopes, z)
        return sums[self.rows].T
