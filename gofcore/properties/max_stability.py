"""Extreme-value dependence, C(u^(1/r))^r = C(u), after Kojadinovic, Segers and Yan (2011).

The *gaps* are the left side less the right, in the empirical copula C_n, for r = 3, 4 and 5. Under
the property, and with E for the error C_n - C, a gap is about

    r C(v)^(r - 1) E(v) - E(u),  where v = u^(1/r).

The null distribution comes from replicates of E, in which each row gets a random normal weight, its
*multiplier*.
"""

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
_OFFSET = 0.75  # C_n divides by n plus this, against the statistic's bias in small samples.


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

        def process_at_root(r: int) -> Process:
            return Process(data, u ** (1 / r))

        without_progress = runner.part(0, 1, length=0)
        at_u, *at_roots = without_progress.map(process_at_root, (1, *POWERS))

        def chunk(numbers: range) -> Floats:
            rng = data.seeds.child("multiplier", numbers.start).generator("draw")
            z = rng.standard_normal((data.n, len(numbers)), np.float32)
            z = (z - z.mean(axis=0)) / np.float32(data.n)
            errors_at_u = at_u.errors(z)
            gaps = [
                r * at_root.cdf ** (r - 1) * at_root.errors(z) - errors_at_u
                for r, at_root in zip(POWERS, at_roots, strict=True)
            ]
            return data.total(np.stack(gaps))

        return np.concatenate(runner.map(chunk, chunks(n_resamples, 64 if data.n < 2**17 else 16)))

    def holds_for(self, copula: Copula, u: Floats) -> bool:
        return np.allclose(copula.cdf(u**0.5) ** 2, copula.cdf(u))

    def example(self, correlation: Floats, n: int, rng: np.random.Generator) -> Floats:
        """Draw from the Gumbel copula that has the tau of normals with this correlation."""
        tau = np.clip(2 / np.pi * np.arcsin(correlation[0, 1]), 0, 0.98)
        return Gumbel().from_tau(tau, len(correlation)).sample(n, rng).T


class Process:
    """Multiplier replicates of the error C_n - C at the points u, one for each of `data.rows`."""

    def __init__(self, data: Untied, u: Floats) -> None:
        self.position = data.position
        self.rows = data.rows
        self.cdf, slopes = copula_and_slopes(data.position, u)
        # The kernels take a point for every row. Those that are not wanted cover nothing.
        self.bound = np.zeros(data.position.shape, np.int32)
        self.slopes = np.zeros(data.position.shape, np.float32)
        self.bound[:, self.rows] = ranks_up_to(u, data.n)
        self.slopes[:, self.rows] = slopes

    def errors(self, z: Floats) -> Floats:
        """The errors (replicates, points), from centred multipliers over n (rows, replicates).

        An error is the sum of z over the rows at or below the point; less, for each column j,
        dC/du_j times the sum over the rows that are at or below it in that column.
        """
        sums = sum_below(self.position, self.bound, z)
        subtract_margins(sums, self.position, self.bound, self.slopes, z)
        return sums[self.rows].T
