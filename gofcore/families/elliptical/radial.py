"""What an elliptical family supplies: its "radial" functions.

A point u of the copula has coordinates x, the margins' quantiles at u. With R = L L' for the
correlation matrix, y = L^-1 x are the "whitened" coordinates, which are uncorrelated. The density
of x depends only on q = x' R^-1 x, the sum of the squares of y.

Degrees of freedom travel as a column `df`, one value per resample, whether they are fixed or
estimated. `dim` is the dimension of the whole copula.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats, Ints
from gofcore.errors import InputError
from gofcore.families.base.family import Family
from gofcore.families.elliptical.correlation import STRUCTURES, Structure
from gofcore.ranking.points import Levels, Points

DF_RANGE = (0.5, 1e6)


@dataclass(frozen=True, kw_only=True)
class Radial(Family):
    structure: str = "unstructured"

    def __post_init__(self) -> None:
        object.__setattr__(self, "structure", specs.choose("structure", self.structure, STRUCTURES))
        df = getattr(self, "df", None)
        if df is not None and not DF_RANGE[0] <= df <= DF_RANGE[1]:
            raise InputError(f"df must be from 0.5 to 1,000,000; got {df:g}.")

    @property
    def layout(self) -> Structure:
        """The structure named by `structure`, which fills the matrix from the parameters."""
        return STRUCTURES[self.structure]

    def n_correlations(self, dim: int) -> int:
        """The number of correlation parameters. They come first in theta."""
        return int(self.layout.groups(dim).max()) + 1

    def correlation(self, theta: Floats, dim: int) -> Floats:
        """The matrix R of each resample, shaped (resamples, dim, dim)."""
        return self.layout.matrix(theta[:, : self.n_correlations(dim)], dim)

    def dfs(self, theta: Floats) -> Floats:
        """The column `df`. It is infinite for a family that has no degrees of freedom."""
        return np.full((len(theta), 1), np.inf)

    @abstractmethod
    def quantiles(self, u: Levels, df: Floats, dim: int) -> Floats:
        """The marginal quantiles, shaped (levels,) or (resamples, levels)."""

    @abstractmethod
    def conditional_cdf(self, y: Floats, df: Floats, known: int | Ints, dim: int) -> Floats:
        """The distribution function of a whitened coordinate, given `known` others.

        The argument y is that coordinate divided by `spread`. With none known, this is a margin's.
        """

    @abstractmethod
    def conditional_quantile(self, p: Floats, df: Floats, known: int, dim: int) -> Floats:
        """The inverse of `conditional_cdf`."""

    @abstractmethod
    def spread(self, q: Floats, df: Floats) -> Floats:
        """The scale of the other whitened coordinates when the known ones' squares sum to q."""

    @abstractmethod
    def log_kernel(self, q: Floats, df: Floats, k: int, dim: int) -> Floats:
        """The log density of k whitened coordinates, less `log_constant`."""

    @abstractmethod
    def log_constant(self, df: Floats, k: int, dim: int) -> Floats:
        """The logarithm of the normalising constant in the density of k whitened coordinates."""

    @abstractmethod
    def kernel_weight(self, q: Floats, df: Floats, dim: int) -> Floats:
        """-2 times the derivative of `fitting_kernel`."""

    @abstractmethod
    def pair_tail(self, df: Floats, dim: int) -> tuple[Floats, Floats]:
        """kappa and power in P(q > s) = (1 + kappa s)^-power, for two coordinates.

        kappa = 0 stands for the normal's exp(-s / 2).
        """

    def fitting_kernel(self, q: Floats, df: Floats, dim: int) -> Floats:
        """The function of q that a fit by pseudo-likelihood adds up. It must be finite."""
        return self.log_kernel(q, df, dim, dim)

    def condensed(self, x: Floats) -> Floats:
        """Fewer rows with the same sum of `fitting_kernel`, if there are such."""
        return x

    def log_margins(self, points: Points, df: Floats, quantiles: Floats) -> Floats:
        """The terms of the log density that do not involve the correlations."""
        dim = points.dim
        constant = self.log_constant(df, dim, dim) - dim * self.log_constant(df, 1, dim)
        margin_df = df if quantiles.ndim == 2 else df[0]
        return constant - points.row_sums(self.log_kernel(quantiles**2, margin_df, 1, dim))
