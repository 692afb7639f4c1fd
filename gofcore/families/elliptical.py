"""Elliptical copulas: the density of the margins' quantiles x depends on q = x' R^-1 x alone.

A family supplies the functions of q; the correlation matrix R is handled here. Degrees of freedom
travel as a column `df`, one value per resample, whether they are fixed or estimated.
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofcore import specs
from gofcore.arrays import Floats, Ints, pairs
from gofcore.data.points import Levels, Points
from gofcore.errors import InputError
from gofcore.families.base import Family, Order
from gofcore.families.correlation import LARGEST, STRUCTURES, Structure
from gofcore.families.rules import angle_rule, lattice_rule
from gofcore.kernels.probabilities import lattice_integrals, wedge_integrals


@dataclass(frozen=True, kw_only=True)
class Elliptical(Family):
    structure: str = "unstructured"

    radially_symmetric = True
    kendall_spacing = 0.15

    def __post_init__(self) -> None:
        object.__setattr__(self, "structure", specs.choose("structure", self.structure, STRUCTURES))

    # What a family supplies. `dim` is the dimension of the whole copula.

    def dfs(self, theta: Floats) -> Floats:
        return np.full((len(theta), 1), np.inf)

    @abstractmethod
    def quantiles(self, u: Levels, df: Floats, dim: int) -> Floats:
        """The marginal quantiles, shaped (levels,) or (resamples, levels)."""

    @abstractmethod
    def conditional_cdf(self, y: Floats, df: Floats, known: int | Ints, dim: int) -> Floats:
        """The distribution of a whitened coordinate over `spread`, given `known` others."""

    @abstractmethod
    def spread(self, q: Floats, df: Floats) -> Floats:
        """The scale of the other whitened coordinates when the known ones' squares sum to q."""

    @abstractmethod
    def log_kernel(self, q: Floats, df: Floats, k: int, dim: int) -> Floats:
        """The log density of k whitened coordinates, less `log_constant`."""

    @abstractmethod
    def log_constant(self, df: Floats, k: int, dim: int) -> Floats: ...

    @abstractmethod
    def kernel_weight(self, q: Floats, df: Floats, dim: int) -> Floats:
        """-2 times the derivative of `fitting_kernel`."""

    @abstractmethod
    def pair_tail(self, df: Floats, dim: int) -> tuple[Floats, Floats]:
        """kappa and power in P(q > s) = (1 + kappa s)^-power, for two coordinates."""

    def fitting_kernel(self, q: Floats, df: Floats, dim: int) -> Floats:
        """The function of q that `mpl` adds up. It must be finite."""
        return self.log_kernel(q, df, dim, dim)

    def condensed(self, x: Floats) -> Floats:
        """Fewer rows with the same sum of `fitting_kernel`, if there are such."""
        return x

    # Parameters

    @property
    def layout(self) -> Structure:
        return STRUCTURES[self.structure]

    def details(self) -> list[str]:
        return [] if self.structure == "unstructured" else [self.layout.title]

    def param_names(self, dim: int) -> list[str]:
        return ["rho"] if dim == 2 else self.layout.names(dim)

    def param_range(self, dim: int) -> tuple[float, float]:
        return self.layout.lowest(dim), 1.0

    def fit_range(self, dim: int) -> tuple[float, float]:
        return self.layout.lowest(dim) * LARGEST, LARGEST

    def to_free(self, theta: Floats) -> Floats:
        return np.arctanh(theta)

    def from_free(self, z: Floats) -> Floats:
        return np.tanh(z)

    def free_range(self, dim: int) -> Floats:
        return np.repeat(np.arctanh(self.fit_range(dim))[:, None], self.group_count(dim), axis=1)

    def correlation(self, theta: Floats, dim: int) -> Floats:
        return self.layout.matrix(theta[:, : self.group_count(dim)], dim)

    def check_params(self, params: Floats, dim: int) -> None:
        super().check_params(params, dim)
        smallest = np.linalg.eigvalsh(self.correlation(params[None], dim)).min()
        if smallest < 1e-12:
            raise InputError(
                "These correlations do not form a positive definite matrix (its smallest "
                f"eigenvalue is {smallest:.3g}). Choose values nearer to zero or to each other."
            )

    def admissible(self, theta: Floats, dim: int) -> Floats:
        theta = super().admissible(theta, dim)
        if theta.shape[1] == 1:
            return theta
        # Shrinking towards the identity keeps the structure, and lifts the smallest eigenvalue.
        smallest = np.linalg.eigvalsh(self.correlation(theta, dim))[:, :1]
        floor = 1e-2 * (1 - np.abs(theta).max(axis=1, keepdims=True))
        return np.where(
            smallest < floor, theta * (1 - floor) / np.maximum(1 - smallest, 0.5), theta
        )

    def pair_family(self, dim: int, params: Floats | None = None) -> Family:
        return dataclasses.replace(self, structure="unstructured")

    def pair_groups(self, dim: int) -> Ints:
        return self.layout.groups(dim)

    def tau(self, theta: Floats) -> Floats:
        return 2 / np.pi * np.arcsin(theta)

    def measure(self, name: str, theta: Floats) -> Floats:
        return super().measure(name, theta) if name == "rho" else self.tau(theta)

    def invert(self, name: str, value: Floats) -> Floats:
        return super().invert(name, value) if name == "rho" else np.sin(np.pi / 2 * value)

    # Distribution

    def _whitened(
        self, points: Points, theta: Floats, order: Order = None
    ) -> tuple[Floats, Floats]:
        """Uncorrelated coordinates y, with x = L y, and the Cholesky factors L."""
        matrix = self.correlation(theta, points.dim)
        factor = np.linalg.cholesky(matrix if order is None else _block(matrix, order, order))
        x = points.columns(order).at(self.quantiles(points.levels, self.dfs(theta), points.dim))
        return _multiply(np.linalg.inv(factor), x), factor

    def log_margins(self, points: Points, df: Floats, quantiles: Floats) -> Floats:
        """The terms of the log density that do not involve the correlations."""
        dim = points.dim
        constant = self.log_constant(df, dim, dim) - dim * self.log_constant(df, 1, dim)
        own = df if quantiles.ndim == 2 else df[0]
        return constant - points.row_sums(self.log_kernel(quantiles**2, own, 1, dim))

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        df, dim = self.dfs(theta), points.dim
        y, factor = self._whitened(points, theta)
        log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        margins = self.log_margins(points, df, self.quantiles(points.levels, df, dim))
        return self.log_kernel((y * y).sum(axis=0), df, dim, dim) - log_det + margins

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        df, dim = self.dfs(theta), points.dim
        y = self._whitened(points, theta, order)[0]
        y[1:] /= self.spread(np.cumsum(y[:-1] ** 2, axis=0), df)
        if uniform:
            y[1:] = self.conditional_cdf(y[1:], df, np.arange(1, len(y))[:, None, None], dim)
        y[0] = points.columns([0 if order is None else order[0]]).u[0]
        return y

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        df, dim = self.dfs(theta), shape[0]
        y = self.spherical(rng.standard_normal(shape), df, rng)
        x = _multiply(np.linalg.cholesky(self.correlation(theta, dim)), y)
        return self.conditional_cdf(x, df, 0, dim) if uniform else x

    def spherical(self, z: Floats, df: Floats, rng: np.random.Generator) -> Floats:
        """Turn independent normal draws into this family's uncorrelated ones."""
        return z

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self.margin_cdf(points, theta, range(points.dim), fine=fine)

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        df, dim = self.dfs(theta), points.dim
        matrix = _block(self.correlation(theta, dim), columns, columns)
        points = points if len(columns) == dim else points.columns(columns)
        x = points.at(self.quantiles(points.levels, df, dim))
        if len(columns) == 2:
            return self._pair_probability(x, points.u, matrix[:, 0, 1:], df, dim, fine)
        return self.probability(x, matrix, df, dim, fine)

    def _pair_probability(
        self, x: Floats, u: Floats, rho: Floats, df: Floats, dim: int, fine: bool
    ) -> Floats:
        """Integrate Plackett's identity from the nearer of rho = 1 and rho = -1."""
        nodes, weights = angle_rule(192 if fine else 28)
        sign, width = np.where(rho < 0, -1.0, 1.0), np.arccos(np.abs(rho))
        kappa, power = (part[:, 0].copy() for part in self.pair_tail(df, dim))
        angle, weight = width * nodes, width * weights / (2 * np.pi)
        wedge = wedge_integrals(
            np.ascontiguousarray(x[0]), sign * x[1], angle, weight, kappa, power
        )
        bound = np.where(rho < 0, np.maximum(u[0] + u[1] - 1, 0), np.minimum(u[0], u[1]))
        return np.maximum(bound - sign * wedge, 0)

    def probability(self, x: Floats, matrix: Floats, df: Floats, dim: int, fine: bool) -> Floats:
        """P(X <= x) for three or more coordinates, when X is a normal vector over a scale."""
        mixed = bool(np.isfinite(df[0, 0]))
        axes = len(x) - 1 + mixed
        nodes, weight = lattice_rule(lattice_size(axes, x.shape[2], fine), axes, mixed)
        scale = self.mixing_scale(nodes[0], df) if mixed else np.ones((len(df), len(weight)))
        x, matrix = np.ascontiguousarray(x), np.ascontiguousarray(matrix)
        return lattice_integrals(x, matrix, scale, nodes[mixed:], weight, 0.0 if fine else 1e-6)

    def mixing_scale(self, p: Floats, df: Floats) -> Floats:
        """Quantiles of the scale in `probability`."""
        raise NotImplementedError

    def row_cost(self, dim: int) -> float:
        return 0.4 if dim == 2 else 2.0 * dim

    # Derivatives

    def scores(self, points: Points, theta: Floats) -> Floats:
        df, dim, count = self.dfs(theta), points.dim, self.group_count(points.dim)
        precision = np.linalg.inv(self.correlation(theta, dim)[0])
        x = points.at(self.quantiles(points.levels, df, dim))[:, 0]
        solved, (first, second) = precision @ x, pairs(dim)
        weighted = solved * self.kernel_weight((x * solved).sum(axis=0), df[0], dim)
        slopes = weighted[first] * solved[second] - precision[first, second, None]
        in_df = self.differentiate(lambda at: self.logpdf(points, at)[0], theta, dim, count)
        return np.vstack([self.layout.pull_back(slopes, theta[0, :count], dim), *in_df])

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        df, dim, count = self.dfs(theta), points.dim, self.group_count(points.dim)
        if dim * (dim - 1) / 2 > 12 * count:  # Differences in the few parameters are cheaper.
            return super().cdf_gradient(points, theta)
        x = points.at(self.quantiles(points.levels, df, dim))
        matrix = self.correlation(theta, dim)
        slopes = [self._plackett(x, matrix, df, [i, j]) for i, j in zip(*pairs(dim), strict=True)]
        in_df = self.differentiate(lambda at: self.cdf(points, at)[0], theta, dim, count)
        return np.vstack([self.layout.pull_back(np.vstack(slopes), theta[0, :count], dim), *in_df])

    def _plackett(self, x: Floats, matrix: Floats, df: Floats, pair: list[int]) -> Floats:
        """dC/d rho for one pair: Kojadinovic and Yan (2011), (16) and Proposition 1."""
        dim, own = len(x), _block(matrix, pair, pair)
        solved = _multiply(np.linalg.inv(own), x[pair])
        q = (x[pair] * solved).sum(axis=0)
        kappa, power = self.pair_tail(df, dim)
        tail = np.maximum(1 + kappa * q, 0) ** -power if kappa.any() else np.exp(-q / 2)
        slope = tail / (2 * np.pi * np.sqrt(np.linalg.det(own)))
        if not (rest := [j for j in range(dim) if j not in pair]):
            return slope
        cross = _block(matrix, rest, pair)
        covariance = _block(matrix, rest, rest) - cross @ np.linalg.solve(own, cross.mT)
        sd = np.sqrt(np.diagonal(covariance[0]))
        y = (x[rest] - _multiply(cross, solved)) / (sd[:, None, None] * self.spread(q, df))
        partial = covariance / np.outer(sd, sd)
        if len(rest) > 2:
            return slope * self.probability(y, partial, df, dim, False)
        u = self.conditional_cdf(y, df, 0, dim)
        if len(rest) == 1:
            return slope * u[0]
        return slope * self._pair_probability(y, u, partial[:, 0, 1:], df, dim, False)


def lattice_size(axes: int, n: int, fine: bool) -> int:
    """Enough nodes to keep the error far below C_n's own, which shrinks like 1 / sqrt(n)."""
    if fine:
        return 4096 if axes < 4 else 16384
    return (128 if axes == 2 else 256) * (1 if n <= 2000 else 2 if n <= 20000 else 4)


def _block(matrix: Floats, rows: Sequence[int], columns: Sequence[int]) -> Floats:
    return matrix[:, list(rows)][:, :, list(columns)]


def _multiply(matrix: Floats, x: Floats) -> Floats:
    """Apply one matrix per resample to points shaped (columns, resamples, rows)."""
    out = np.empty((matrix.shape[1], *x.shape[1:]))
    np.matmul(matrix, x.transpose(1, 0, 2), out=out.transpose(1, 0, 2))
    return out


def check_df(df: float | None) -> None:
    if df is not None and not 0.5 <= df <= 1e6:
        raise InputError(f"df must be from 0.5 to 1,000,000; got {df:g}.")
