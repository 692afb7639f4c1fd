"""The normal, or Gaussian, copula: that of a normal vector x with correlation matrix R.

Its density is proportional to exp(-q / 2), with q = x' R^-1 x. The methods are the radial functions
from which `Elliptical` derives the rest. They are simple here, because the "whitened", or
decorrelated, coordinates y are independent standard normals, and there is no `df`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.elliptical.base import Elliptical, EllipticalMoments
from gofcore.ranking.points import Levels


class _NormalMoments(EllipticalMoments):
    """Spearman's rho has a formula too: 6 / pi arcsin(correlation / 2)."""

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
        """The known coordinates do not change the scale of the others."""
        return np.ones(1)

    def log_kernel(self, q: Floats, df: Floats, k: int, dim: int) -> Floats:
        """The log density of k whitened coordinates, less `log_constant`."""
        return -0.5 * q

    def log_constant(self, df: Floats, k: int, dim: int) -> Floats:
        return np.full_like(df, -k / 2 * np.log(2 * np.pi))

    def kernel_weight(self, q: Floats, df: Floats, dim: int) -> Floats:
        """-2 times the derivative of `log_kernel` in q."""
        return np.ones_like(q)

    def pair_tail(self, df: Floats, dim: int) -> tuple[Floats, Floats]:
        """kappa = power = 0, which stands for P(q > s) = exp(-s / 2) in two coordinates."""
        return np.zeros_like(df), np.zeros_like(df)

    def orthant(self, z: Floats, matrix: Floats, fine: bool) -> Floats:
        """P(Z <= z), for standard normals with one correlation matrix per resample."""
        df = self.dfs(matrix)
        if len(z) == 2:
            rho = matrix[:, 0, 1:]
            return self._pair_probability(z, special.ndtr(z), rho, df, dim=2, fine=fine)
        return self.probability(z, matrix, df, len(z), fine)

    def condensed(self, x: Floats) -> Floats:
        """As many rows as columns, with the same x x'. The likelihood depends only on that."""
        values, vectors = np.linalg.eigh(x @ x.mT)
        return vectors * np.sqrt(np.maximum(values, 0))[:, None]
