"""Pearson type II: density proportional to (1 - q)^df inside the ellipsoid q < 1.

Here q = x' R^-1 x, for the margins' quantiles x and the correlation matrix R. Any k of the `dim`
coordinates have a density of the same form, with the exponent df + (dim - k) / 2. So one coordinate
is a symmetric beta variable, stretched to (-1, 1). Most methods are the radial functions from which
`Elliptical` derives the rest. In them, y is a "whitened", or decorrelated, coordinate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Task, Trait
from gofcore.families.elliptical.base import Elliptical
from gofcore.families.numerics.rules import lattice_rule
from gofcore.ranking.points import Levels

_WALL = 1e-5  # Where 1 - q is below this, `fitting_kernel` takes the Taylor polynomial of its log.


def _symmetric_beta_quantiles(u: Floats, a: float | Floats) -> Floats:
    """The quantiles of Beta(a, a), stretched to (-1, 1)."""
    return np.clip(2 * special.betaincinv(a, a, np.maximum(u, 1e-30)) - 1, -1 + 1e-16, 1 - 1e-16)


@dataclass(frozen=True, kw_only=True)
class PearsonII(Elliptical):
    df: float = 4.0

    name = "pearson2"
    title = "Pearson II"
    summary = "Symmetric, with lighter tails than the normal: the far corners are empty."
    traits = Trait.RADIALLY_SYMMETRIC | Trait.ROUGH

    @property
    def options(self) -> dict[str, Any]:
        return {"df": self.df, **super().options}

    def details(self) -> list[str]:
        return [f"{self.df:g} df", *super().details()]

    def dfs(self, theta: Floats) -> Floats:
        return np.full((len(theta), 1), self.df)

    def _exponent(self, k: Any, dim: int) -> Any:
        """The exponent in the density of k of the coordinates."""
        return self.df + (dim - k) / 2

    def pair_family(self, dim: int, params: Floats | None) -> Family:
        """The family that two of the `dim` columns follow. It has a larger exponent if dim > 2."""
        return PearsonII(df=self._exponent(2, dim))

    def quantiles(self, u: Levels, df: Floats, dim: int) -> Floats:
        return u.table(_symmetric_beta_quantiles, self._exponent(1, dim) + 1)

    def conditional_cdf(self, y: Floats, df: Floats, known: int | Ints, dim: int) -> Floats:
        """Given `known` others, y over its `spread` is a symmetric beta variable on (-1, 1)."""
        a = self._exponent(known + 1, dim) + 1
        return special.betainc(a, a, np.clip((1 + y) / 2, 0, 1))

    def conditional_quantile(self, p: Floats, df: Floats, known: int, dim: int) -> Floats:
        return _symmetric_beta_quantiles(p, self._exponent(known + 1, dim) + 1)

    def spread(self, q: Floats, df: Floats) -> Floats:
        """The radius that is left when the known whitened coordinates' squares sum to q."""
        return np.sqrt(np.maximum(1 - q, 1e-30))

    def log_kernel(self, q: Floats, df: Floats, k: int, dim: int) -> Floats:
        """The log density of k whitened coordinates, less `log_constant`."""
        with np.errstate(divide="ignore"):
            return self._exponent(k, dim) * np.log(np.maximum(1 - q, 0))

    def log_constant(self, df: Floats, k: int, dim: int) -> Floats:
        a = self._exponent(k, dim) + 1
        return np.full_like(
            df, special.gammaln(a + k / 2) - special.gammaln(a) - k / 2 * np.log(np.pi)
        )

    def fitting_kernel(self, q: Floats, df: Floats, dim: int) -> Floats:
        """df log(1 - q), but finite outside the support, so that a search can find its way back."""
        beyond = np.minimum((1 - q) / _WALL - 1, 0)
        return self.df * (np.log(np.maximum(1 - q, _WALL)) + beyond - beyond**2 / 2)

    def kernel_weight(self, q: Floats, df: Floats, dim: int) -> Floats:
        """-2 times the derivative of `fitting_kernel` in q."""
        beyond = np.minimum((1 - q) / _WALL - 1, 0)
        return 2 * self.df * (1 - beyond) / np.maximum(1 - q, _WALL)

    def pair_tail(self, df: Floats, dim: int) -> tuple[Floats, Floats]:
        """kappa and power in P(q > s) = (1 + kappa s)^-power, for two coordinates."""
        return np.full_like(df, -1), np.full_like(df, -self._exponent(2, dim) - 1)

    def spherical(self, z: Floats, df: Floats, rng: np.random.Generator) -> Floats:
        """Turn independent normal draws into this family's uncorrelated ones, in the unit ball."""
        return z / np.sqrt((z * z).sum(axis=0) + 2 * rng.standard_gamma(self.df + 1, z.shape[1:]))

    def probability(self, x: Floats, matrix: Floats, df: Floats, dim: int, fine: bool) -> Floats:
        """P(X <= x) for three or more coordinates. This law is no scale mixture of normals.

        So each y is drawn below its limit given the earlier ones, and the chances of that multiply.
        """
        nodes, weight = lattice_rule(size=2048, dim=len(x) - 1)
        out = np.empty(x.shape[1:])
        for resample, row in np.ndindex(out.shape):
            order = np.argsort(x[:, resample, row])
            factor = np.linalg.cholesky(matrix[resample][np.ix_(order, order)])
            y = np.zeros((len(x), len(weight)))
            mass = weight
            for j, bound in enumerate(x[order, resample, row]):
                spread = self.spread((y * y).sum(axis=0), df)
                limit = (bound - factor[j] @ y) / factor[j, j] / spread
                chance = self.conditional_cdf(limit, df, known=j, dim=dim)
                mass = mass * chance
                if j < len(nodes):  # The last coordinate needs no draw.
                    p = nodes[j] * chance
                    y[j] = spread * self.conditional_quantile(p, df, known=j, dim=dim)
            out[resample, row] = mass.sum()
        return out

    def is_quick(self, task: Task, dim: int) -> bool:
        return task == "fit" or dim == 2
