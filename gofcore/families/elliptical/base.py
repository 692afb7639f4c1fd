"""Elliptical copulas: what follows from a family's radial functions and its correlation matrix.

The symbols, here and in each family's file:

    x    the margins' quantiles at a point u of the copula
    R    the correlation matrix, and L its Cholesky `factor`: R = L L'
    y    the "whitened" coordinates L^-1 x, which are uncorrelated
    q    the sum of the squares of y, or of its first few: the density depends only on this
    df   the degrees of freedom, a column with one value for each resample

Given the earlier coordinates, the next y divided by `spread(q)` follows `conditional_cdf`. That
gives the Rosenblatt transform and its inverse. C is an integral: over an angle for two columns, and
over a lattice of points for more.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from gofcore._helpers.arrays import Floats, pairs
from gofcore.errors import InputError
from gofcore.families.base.family import Copula, Family
from gofcore.families.base.formulas import Trait
from gofcore.families.base.moments import Moments
from gofcore.families.elliptical import matrices
from gofcore.families.elliptical.correlation import Correlations
from gofcore.families.elliptical.radial import Radial
from gofcore.families.numerics.corners import Corner, cube_nodes
from gofcore.families.numerics.rules import angle_rule, lattice_rule
from gofcore.families.parameters import Parameter
from gofcore.kernels.probabilities import lattice_integrals, wedge_integrals
from gofcore.ranking.points import Order, Points, inside_unit_interval

_RARE_DRAWS = (2**11, 2**15)  # For a rare event: at first, and if those were too few.


class _Whitened(NamedTuple):
    y: Floats  # Shaped (columns, resamples, rows).
    factor: Floats  # L, shaped (resamples, columns, columns).


class EllipticalMoments(Moments):
    """Kendall's tau and Blomqvist's beta are both 2 / pi arcsin(correlation), in every family.

    The name "rho" means Spearman's rho, which is left to the general, numerical route.
    """

    kendall_spacing = 0.15

    def measure(self, name: str, theta: Floats) -> Floats:
        return super().measure(name, theta) if name == "rho" else self.pair.tau(theta)

    def invert(self, name: str, value: Floats) -> Floats:
        return super().invert(name, value) if name == "rho" else np.sin(np.pi / 2 * value)


@dataclass(frozen=True, kw_only=True)
class Elliptical(Radial):
    traits = Trait.RADIALLY_SYMMETRIC
    moments_class = EllipticalMoments

    def parameters(self, dim: int) -> list[Parameter]:
        return [Correlations.of(self.structure, dim)]

    def copula(self, params: ArrayLike = (), dim: int = 2, *, df: float | None = None) -> Copula:
        """Return the member of the family that has these parameters, or this correlation matrix.

        Parameters
        ----------
        params : array-like or DataFrame
            A flat list in the order that docs/families.md gives, or a correlation matrix. The
            names of a DataFrame are checked against those of any table that the copula meets.
        dim : int
            The number of columns. A matrix brings its own.
        df : float, optional
            The degrees of freedom that go with a matrix, if the family leaves them free.

        Returns
        -------
        Copula

        Examples
        --------
        >>> import gofcore as gc
        >>> gc.family("t").copula([[1, 0.5], [0.5, 1]], df=4).params
        array([0.5, 4. ])
        """
        if not matrices.is_matrix(params):
            if df is not None:
                raise InputError(
                    "The argument df goes with a correlation matrix. In a flat list, a free df "
                    "is the last parameter."
                )
            return super().copula(params, dim)
        matrix = matrices.checked_matrix(params)
        size = self.check_dim(len(matrix))
        columns = matrices.column_names(params)
        if dim not in (2, size):
            raise InputError(f"The matrix has {size} columns, but dim is {dim}. Leave dim out.")
        has_free_df = self.n_params(size) > self.n_correlations(size)
        if has_free_df and df is None:
            raise InputError(
                f"{self.label} needs degrees of freedom too. Write copula(matrix, df=4)."
            )
        if df is not None and not has_free_df:
            raise InputError(f"{self.label} has no free degrees of freedom. Leave df out.")
        correlations = matrices.structured_params(matrix, self.layout).tolist()
        return Copula(self, correlations if df is None else [*correlations, df], size, columns)

    def details(self) -> list[str]:
        return [] if self.structure == "unstructured" else [self.layout.title]

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        """Write the parameters in one line. Of several correlations, give only their range."""
        dim = len(columns)
        count = self.n_correlations(dim)
        if count == 1:
            return super().describe(params, columns)
        rest = zip(self.space(dim).names()[count:], params[count:], strict=True)
        spread = f"{count} ρ from {params[:count].min():.2f} to {params[:count].max():.2f}"
        return ", ".join([spread, *(f"{name} = {value:#.4g}" for name, value in rest)])

    def pair_family(self, dim: int, params: Floats | None) -> Family:
        """The one-parameter family that a pair of columns follows."""
        return dataclasses.replace(self, structure="unstructured")

    def moments(self, dim: int, params: Floats | None = None) -> Moments:
        groups = self.layout.groups(dim)
        return self.moments_class(self.pair_family(dim, params), groups, np.ones(len(groups)))

    def tau(self, theta: Floats, *df: Floats) -> Floats:
        return 2 / np.pi * np.arcsin(theta)

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        return self.tau(self.layout.correlations(params[: self.n_correlations(dim)], dim))

    def pair_rhos(self, params: Floats, dim: int) -> Floats:
        """Spearman's rho is odd in the correlation, so each distinct size is computed once."""
        correlations = self.layout.correlations(params[: self.n_correlations(dim)], dim)
        sizes, which = np.unique(np.abs(correlations), return_inverse=True)
        return np.sign(correlations) * self.moments(dim, params).measure("rho", sizes)[which]

    def tail_dependence(self, *params: float) -> tuple[float, float]:
        return 0.0, 0.0

    # Distribution

    def _whitened(self, points: Points, theta: Floats, order: Order = None) -> _Whitened:
        """The coordinates y and the factors L, for the columns in `order`."""
        matrix = self.correlation(theta, points.dim)
        factor = np.linalg.cholesky(matrix if order is None else _block(matrix, order, order))
        x = points.columns(order).at(self.quantiles(points.levels, self.dfs(theta), points.dim))
        return _Whitened(y=_multiply(np.linalg.inv(factor), x), factor=factor)

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """The density of x, divided by the densities of its margins."""
        df = self.dfs(theta)
        dim = points.dim
        y, factor = self._whitened(points, theta)
        log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        margins = self.log_margins(points, df, self.quantiles(points.levels, df, dim))
        q = np.einsum("jbi,jbi->bi", y, y)
        return self.log_kernel(q, df, k=dim, dim=dim) - log_det + margins

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """With `uniform=False` the result is only ranked, so `conditional_cdf` is left out."""
        df = self.dfs(theta)
        y = self._whitened(points, theta, order).y
        y[1:] /= self.spread(np.cumsum(y[:-1] ** 2, axis=0), df)
        if uniform:
            known = np.arange(1, len(y))[:, None, None]
            y[1:] = self.conditional_cdf(y[1:], df, known, points.dim)
        y[0] = points.columns([0 if order is None else order[0]]).u[0]
        return y

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The log density of the first k columns in `order`, for each k."""
        df = self.dfs(theta)
        dim = points.dim
        y, factor = self._whitened(points, theta, order)
        x = points.columns(order).at(self.quantiles(points.levels, df, dim))
        # Each column divides the density by its margin's, and by its entry on L's diagonal.
        divisors = self.log_kernel(x * x, df, k=1, dim=dim) + self.log_constant(df, k=1, dim=dim)
        divisors += np.log(np.diagonal(factor, axis1=1, axis2=2)).T[..., None]
        joint = [
            self.log_kernel(q, df, k, dim) + self.log_constant(df, k, dim)
            for k, q in enumerate(np.cumsum(y * y, axis=0), 1)
        ]
        return np.array(joint) - np.cumsum(divisors, axis=0)

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        """Build y one coordinate at a time. Then x = L y, and its margins are made uniform."""
        df = self.dfs(theta)[0]
        dim = len(e)
        order = list(range(dim) if order is None else order)
        y = np.empty_like(e)
        q = np.zeros(e.shape[1])
        for k in range(dim):
            y[k] = self.conditional_quantile(e[k], df, known=k, dim=dim) * self.spread(q, df)
            q += y[k] ** 2
        factor = np.linalg.cholesky(_block(self.correlation(theta, dim), order, order)[0])
        u = np.empty_like(e)
        u[order] = self.conditional_cdf(factor @ y, df, known=0, dim=dim)
        u[order[0]] = e[0]
        return inside_unit_interval(u)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """With `uniform=False` the caller only ranks the draws, so they stay as x."""
        df = self.dfs(theta)
        dim = shape[0]
        y = self.spherical(rng.standard_normal(shape), df, rng)
        x = _multiply(np.linalg.cholesky(self.correlation(theta, dim)), y)
        return self.conditional_cdf(x, df, known=0, dim=dim) if uniform else x

    def spherical(self, z: Floats, df: Floats, rng: np.random.Generator) -> Floats:
        """Turn independent normal draws into this family's uncorrelated ones."""
        return z

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self.margin_cdf(points, theta, range(points.dim), fine=fine)

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        df = self.dfs(theta)
        dim = points.dim
        matrix = _block(self.correlation(theta, dim), columns, columns)
        points = points if len(columns) == dim else points.columns(columns)
        x = points.at(self.quantiles(points.levels, df, dim))
        if len(columns) == 2:
            return self._pair_probability(x, points.u, matrix[:, 0, 1:], df, dim, fine)
        return self.probability(x, matrix, df, dim, fine)

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        if len(tails) == 2:
            return super().corner_probability(corner, tails, params)
        df = self.dfs(params[None])[0]
        matrix = self.correlation(params[None], corner.dim)[0]
        x = self.conditional_quantile(tails.clip(1e-300, 1 - 1e-16), df, known=0, dim=corner.dim)
        return self.rare_probability(corner, x, matrix, df)

    def rare_probability(self, corner: Corner, x: Floats, matrix: Floats, df: Floats) -> Floats:
        """P(X <= x) once upper tails are reflected, accurate even if it is tiny.

        x is shaped (the corner's columns, events), and `matrix` is R of all the columns.
        """
        signs = np.where(corner.upper, -1.0, 1.0)
        matrix = _block(matrix[None], corner.columns, corner.columns)[0] * np.outer(signs, signs)
        out = []
        for bounds in x.T:
            order = np.argsort(bounds)
            factor = np.linalg.cholesky(matrix[order][:, order])
            is_normal = np.isinf(df[0])
            tilt = _tilt(factor, bounds[order]) if is_normal else np.zeros(len(x))
            for size in _RARE_DRAWS:
                estimates = self._rare_estimates(bounds[order], factor, tilt, df, corner.dim, size)
                if estimates.std() <= estimates.mean():  # Else too few draws carry the mean.
                    break
            out.append(estimates.mean())
        return np.array(out)

    def _rare_estimates(
        self, bounds: Floats, factor: Floats, tilt: Floats, df: Floats, dim: int, size: int
    ) -> Floats:
        """`size` estimates of P(L y <= bounds), whose mean is that probability.

        Each y is drawn below its bound given the earlier ones, and the chances of that multiply.
        Normal draws are shifted by `tilt`, for which a ratio of densities corrects.
        """
        nodes = cube_nodes(len(bounds), size)
        y = np.zeros((len(bounds), size))
        q = np.zeros(size)
        product = np.ones(size)
        for k, bound in enumerate(bounds):
            spread = self.spread(q, df) + 1e-300
            limit = (bound - factor[k] @ y) / (factor[k, k] * spread) - tilt[k]
            chance = self.conditional_cdf(limit, df, known=k, dim=dim)
            product *= chance
            p = np.maximum(chance * nodes[k], 1e-100)
            y[k] = self.conditional_quantile(p, df, known=k, dim=dim) * spread + tilt[k]
            product *= np.exp(tilt[k] * (tilt[k] / 2 - y[k]))
            q += y[k] ** 2
        return product

    def _pair_probability(
        self, x: Floats, u: Floats, rho: Floats, df: Floats, dim: int, fine: bool
    ) -> Floats:
        """C of two columns with correlation rho, at the points u whose quantiles are x.

        At rho = 1 or -1, C is a Fréchet `bound`. From the nearer of those we integrate dC/d rho,
        which Plackett's identity gives, over the angle whose cosine is |rho|.
        """
        nodes, weights = angle_rule(192 if fine else 28)
        sign = np.where(rho < 0, -1.0, 1.0)
        widest_angle = np.arccos(np.abs(rho))
        angle = widest_angle * nodes
        weight = widest_angle * weights / (2 * np.pi)
        kappa, power = (part[:, 0].copy() for part in self.pair_tail(df, dim))
        integral = wedge_integrals(
            np.ascontiguousarray(x[0]), sign * x[1], angle, weight, kappa, power
        )
        bound = np.where(rho < 0, np.maximum(u[0] + u[1] - 1, 0), np.minimum(u[0], u[1]))
        return np.maximum(bound - sign * integral, 0)

    def probability(self, x: Floats, matrix: Floats, df: Floats, dim: int, fine: bool) -> Floats:
        """P(X <= x) for three or more coordinates, when X is a normal vector over a scale.

        The scale is random if df is finite, and then takes the first axis of the lattice.
        """
        has_scale = bool(np.isfinite(df[0, 0]))
        scale_axes = 1 if has_scale else 0
        axes = len(x) - 1 + scale_axes
        size = lattice_size(axes, n=x.shape[2], fine=fine)
        nodes, weight = lattice_rule(size, axes, steep_first=has_scale)
        scale = self.mixing_scale(nodes[0], df) if has_scale else np.ones((len(df), len(weight)))
        x, matrix = np.ascontiguousarray(x), np.ascontiguousarray(matrix)
        normal_nodes = nodes[scale_axes:]
        negligible = 0.0 if fine else 1e-6  # A probability known to be under this is not refined.
        return lattice_integrals(x, matrix, scale, normal_nodes, weight, negligible)

    def mixing_scale(self, p: Floats, df: Floats) -> Floats:
        """Quantiles of the scale in `probability`."""
        raise NotImplementedError

    def row_cost(self, dim: int) -> float:
        return 0.4 if dim == 2 else 2.0 * dim

    # Derivatives

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """The log density, and its derivatives shaped (resamples, parameters, rows).

        With s = R^-1 x, the derivative in the correlation of columns i and j is
        kernel_weight(q) s_i s_j - (R^-1)_ij. That in a free df is a finite difference, which
        `rough` allows to be one-sided.
        """
        df = self.dfs(theta)
        dim = points.dim
        count = self.n_correlations(dim)
        value = self.logpdf(points, theta)
        precision = np.linalg.inv(self.correlation(theta, dim))
        x = points.at(self.quantiles(points.levels, df, dim))
        s = _multiply(precision, x)
        i, j = pairs(dim)
        weighted = s * self.kernel_weight((x * s).sum(axis=0), df, dim)
        slopes = (weighted[i] * s[j]).transpose(1, 0, 2)
        slopes -= precision[:, i, j, None]
        if count < len(i):  # The structure has fewer parameters than there are pairs.
            slopes = np.array([self.layout.jacobian(row[:count], dim) for row in theta]) @ slopes
        has_free_df = count < theta.shape[1]
        if not has_free_df:
            return value, slopes
        in_df = self.space(dim).differentiate(
            partial(self.logpdf, points), theta, which=[count], value=value if rough else None
        )
        return value, np.concatenate([slopes, in_df], axis=1)

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        """The derivatives of C for one sample, shaped (parameters, rows)."""
        df = self.dfs(theta)
        dim = points.dim
        count = self.n_correlations(dim)
        if dim * (dim - 1) / 2 > 12 * count:  # Differences in the few parameters are cheaper.
            return super().cdf_gradient(points, theta)
        x = points.at(self.quantiles(points.levels, df, dim))
        matrix = self.correlation(theta, dim)
        slopes = [self._plackett(x, matrix, df, [i, j]) for i, j in zip(*pairs(dim), strict=True)]
        gradient = [self.layout.pull_back(np.vstack(slopes), theta[0, :count], dim)]
        has_free_df = count < theta.shape[1]
        if has_free_df:
            in_df = self.space(dim).differentiate(partial(self.cdf, points), theta, which=[count])
            gradient.append(in_df[0])
        return np.vstack(gradient)

    def _plackett(self, x: Floats, matrix: Floats, df: Floats, pair: list[int]) -> Floats:
        """dC/d rho for one pair: Kojadinovic and Yan (2011), (16) and Proposition 1.

        It is the `slope` of the pair's own C, times the chance that the `rest` of the columns lie
        below their x, given the pair.
        """
        dim = len(x)
        pair_block = _block(matrix, pair, pair)
        solved = _multiply(np.linalg.inv(pair_block), x[pair])
        q = (x[pair] * solved).sum(axis=0)
        kappa, power = self.pair_tail(df, dim)
        tail = np.maximum(1 + kappa * q, 0) ** -power if kappa.any() else np.exp(-q / 2)
        slope = tail / (2 * np.pi * np.sqrt(np.linalg.det(pair_block)))
        rest = [j for j in range(dim) if j not in pair]
        if not rest:
            return slope
        cross = _block(matrix, rest, pair)
        covariance = _block(matrix, rest, rest) - cross @ np.linalg.solve(pair_block, cross.mT)
        sd = np.sqrt(np.diagonal(covariance[0]))
        y = (x[rest] - _multiply(cross, solved)) / (sd[:, None, None] * self.spread(q, df))
        remaining = covariance / np.outer(sd, sd)
        if len(rest) > 2:
            return slope * self.probability(y, remaining, df, dim, fine=False)
        u = self.conditional_cdf(y, df, known=0, dim=dim)
        if len(rest) == 1:
            return slope * u[0]
        return slope * self._pair_probability(y, u, remaining[:, 0, 1:], df, dim, fine=False)


def _tilt(factor: Floats, bounds: Floats) -> Floats:
    """Shifts of the normal draws that centre them on the likeliest point of the region."""
    pulls = optimize.nnls(factor.T, -np.linalg.solve(factor, bounds))[0]
    return -pulls @ np.tril(factor, -1)


def lattice_size(axes: int, n: int, fine: bool) -> int:
    """Enough nodes to keep the error far below that of the empirical copula of n rows.

    That error shrinks like 1 / sqrt(n).
    """
    if fine:
        return 4096 if axes < 4 else 16384
    size = 128 if axes == 2 else 256
    if n <= 2000:
        return size
    return 2 * size if n <= 20000 else 4 * size


def _block(matrix: Floats, rows: Sequence[int], columns: Sequence[int]) -> Floats:
    """These rows and columns of each resample's matrix."""
    return matrix[:, list(rows)][:, :, list(columns)]


def _multiply(matrix: Floats, x: Floats) -> Floats:
    """Apply one matrix per resample to points shaped (columns, resamples, rows)."""
    if len(matrix) == 1:
        return (matrix[0] @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:])
    out = np.empty((matrix.shape[1], *x.shape[1:]))
    np.matmul(matrix, x.transpose(1, 0, 2), out=out.transpose(1, 0, 2))
    return out
