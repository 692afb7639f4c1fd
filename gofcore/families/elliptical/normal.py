"""The normal, or Gaussian, copula."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.elliptical.base import Elliptical, EllipticalMoments
from gofcore.ranking.points import Levels


class _NormalMoments(EllipticalMoments):
    def measure(self, name: str, theta: Floats) -> Floats:
        return 6 / np.pi * np.arcsin(theta / 2) if name == "rho" else super().measure(name, theta)

    def invert(self, name: str, value: Floats) -> Floats:
        return 2 * np.sin(np.pi / 6 * value) if name == "rho" else super().invert(name, value)


@dataclass(frozen=True, kw_only=True)
class Normal(Elliptical):
    name = "normal"
    title = "Normal"
    summary = "Symmetric, with a correlation for each pair. Joint extremes fade out."
    moments_class = _NormalMoments

    def quantiles(self, u: Levels, df: Floats, dim: int) -> Floats:
        return u.table(special.ndtri)

    def conditional_cdf(self, y: Floats, df: Floats, known: int | Ints, dim: int) -> Floats:
        return special.ndtr(y)

    def conditional_quantile(self, p: Floats, df: Floats, known: int, dim: int) -> Floats:
        return special.ndtri(p)

    def spread(self, q: Floats, df: Floats) -> Floats:
        return np.ones(1)

    def log_kernel(self, q: Floats, df: Floats, k: int, dim: int) -> Floats:
        return -0.5 * q

    def log_constant(self, df: Floats, k: int, dim: int) -> Floats:
        return np.full_like(df, -k / 2 * np.log(2 * np.pi))

    def kernel_weight(self, q: Floats, df: Floats, dim: int) -> Floats:
        return np.ones_like(q)

    def pair_tail(self, df: Floats, dim: int) -> tuple[Floats, Floats]:
        return np.zeros_like(df), np.zeros_like(df)

    def orthant(self, z: Floats, matrix: Floats, fine: bool) -> Floats:
        """P(Z <= z), for standard normals with one correlation matrix per resample."""
        df = self.dfs(matrix)
        if len(z) == 2:
            return self._pair_probability(z, special.ndtr(z), matrix[:, 0, 1:], df, 2, fine)
        return self.probability(z, matrix, df, len(z), fine)

    def condensed(self, x: Floats) -> Floats:
        """The likelihood depends on x only through x x'."""
        values, vectors = np.linalg.eigh(x @ x.mT)
        return vectors * np.sqrt(np.maximum(values, 0))[:, None]
