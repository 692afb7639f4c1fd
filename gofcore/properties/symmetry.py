"""Exchangeability and radial symmetry, calibrated by applying the symmetry to random rows.

If the copula has a symmetry, a row is as likely as its *mirror image*: the row with its columns in
another order, or with each rank counted from the other end. So a resample replaces rows by mirror
images at random, and is ranked again. A *position* is a rank counted from 0, and the *gaps* are the
differences between the two sides of the symmetry in the empirical copula.
"""

from abc import abstractmethod
from functools import partial

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, chunks
from gofcore.families.base.family import Copula
from gofcore.kernels.dominance import count_below
from gofcore.properties.base import Identity, Untied, empirical_copula
from gofcore.ranking.ranks import broken_ties
from gofcore.resampling.batch import chunk_size


class Symmetry(Identity):
    @abstractmethod
    def shuffled(self, position: Ints, rng: np.random.Generator) -> Ints:
        """A batch in which each row is replaced by one of its mirror images, or kept."""

    def replicates(self, data: Untied, n_resamples: int, runner: Runner) -> Floats:
        parts = chunks(n_resamples, chunk_size(data.n, data.dim))
        return np.concatenate(runner.map(partial(self._statistics, data), parts))

    def _statistics(self, data: Untied, numbers: range) -> Floats:
        """The statistic in the resamples with these numbers."""
        rng = data.seeds.child("symmetry", numbers.start).generator("draw")
        copies = np.repeat(data.position[:, None], len(numbers), axis=1)
        position = broken_ties(self.shuffled(copies, rng), rng)
        return data.total(self.gaps(position, data.points(position)))

    def example(self, correlation: Floats, n: int, rng: np.random.Generator) -> Floats:
        """Draw from the normal copula, after mending a matrix that is not positive definite."""
        eigenvalues, vectors = np.linalg.eigh(correlation)
        factor = vectors * np.sqrt(np.maximum(eigenvalues, 1e-6)) @ vectors.T
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        return special.ndtr(factor @ rng.standard_normal((len(factor), n)))


class Exchangeable(Symmetry):
    """C is the same in every order of the columns.

    Swapping the first two and moving each on by one generate all the orders, so those two suffice.
    """

    name = "exchangeable"

    def gaps(self, position: Ints, u: Floats) -> Floats:
        dim = len(u)
        cdf = empirical_copula(position, u)
        swapped = (1, 0, *range(2, dim))
        moved_on = (*range(1, dim), 0)
        orders = dict.fromkeys([swapped, moved_on])  # With two columns they are the same.
        return np.stack([cdf - empirical_copula(position, u[list(order)]) for order in orders])

    def holds_for(self, copula: Copula, u: Floats) -> bool:
        return np.allclose(copula.logpdf(u), copula.logpdf(np.roll(u, 1, axis=1)))

    def shuffled(self, position: Ints, rng: np.random.Generator) -> Ints:
        if len(position) > 2:
            return rng.permuted(position, axis=0)
        return np.where(rng.integers(2, size=position.shape[1:]), position[::-1], position)


class RadiallySymmetric(Symmetry):
    """U and 1 - U have the same copula."""

    name = "radially_symmetric"

    def gaps(self, position: Ints, u: Floats) -> Floats:
        # 1 - U is compared with u in floating point, as R does. Exact arithmetic settles equal
        # values otherwise, which moves the statistic and its resamples alike by a few percent.
        n = position.shape[-1]
        reflected_levels = 1 - np.arange(n, 0, -1) / (n + 1)
        ranks_up_to_u = np.searchsorted(reflected_levels, u, "right").astype(np.int32)
        of_reflection = count_below(_reflected(position), ranks_up_to_u) / n
        return (empirical_copula(position, u) - of_reflection)[None]

    def shuffled(self, position: Ints, rng: np.random.Generator) -> Ints:
        return np.where(rng.integers(2, size=position.shape[1:]), _reflected(position), position)

    def holds_for(self, copula: Copula, u: Floats) -> bool:
        return np.allclose(copula.logpdf(u), copula.logpdf(1 - u))

    def pooled(self, correlation: Floats) -> Floats:
        """The whole matrix, since every normal copula has this symmetry."""
        return correlation


def _reflected(position: Ints) -> Ints:
    return position.shape[-1] - 1 - position
