"""Maximum pseudo-likelihood for elliptical families.

Let x be a row's marginal quantiles, R the correlation matrix, and q = x' R^-1 x. The log likelihood
of n rows is the sum of kernel(q), less n/2 log det R, plus terms of the margins that depend only on
the degrees of freedom (df). For given df, the correlations are found by a climb. The df are then
searched on the scale z = -1 / df.

As in `optimise`, `rows` are the numbers of the samples whose searches are still going, and a scalar
search may stop after a step shorter than `reach`.
"""

from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, pair_matrix, pairs
from gofcore.estimation.optimise import Preconditioner, maximise_scalar, maximise_vector
from gofcore.families.elliptical.radial import Radial
from gofcore.ranking.points import Points

_START_DF = 8.0


class _Terms(NamedTuple):
    value: Floats  # It is -inf where R is not positive definite.
    precision: Floats  # R^-1.
    solved: Floats  # R^-1 x.
    q: Floats


class _Likelihood:
    """The part of the log likelihood that depends on the correlations, at given df."""

    def __init__(self, family: Radial, points: Points, df: Floats) -> None:
        self.family = family
        self.df = df
        self.dim, self.n = points.dim, points.n
        self.quantiles = family.quantiles(points.levels, df, self.dim)
        # Shaped (samples, columns, rows). A family may condense them to fewer, equivalent rows.
        self.x = family.condensed(points.at(self.quantiles).transpose(1, 0, 2))

    def _terms(self, params: Floats, rows: Ints) -> _Terms:
        eigenvalues, vectors = np.linalg.eigh(self.family.correlation(params, self.dim))
        is_definite = eigenvalues[:, 0] > 1e-9
        eigenvalues[~is_definite] = 1
        precision = (vectors / eigenvalues[:, None]) @ vectors.mT
        x = self.x if len(rows) == len(self.x) else self.x[rows]
        solved = precision @ x
        q = np.einsum("bji,bji->bi", x, solved)
        kernel = self.family.fitting_kernel(q, self.df[rows], self.dim).sum(axis=1)
        log_determinant = np.log(eigenvalues).sum(axis=1)
        value = np.where(is_definite, kernel - self.n / 2 * log_determinant, -np.inf)
        return _Terms(value, precision, solved, q)

    def value(self, params: Floats, rows: Ints) -> Floats:
        return self._terms(params, rows).value

    def value_and_gradient(self, params: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """The slope in R_jk is entry jk of sum(w R^-1 x x' R^-1) - n R^-1, with w = -2 kernel'(q).

        The family's layout takes those slopes to its own parameters.
        """
        value, precision, solved, q = self._terms(params, rows)
        weighted = solved * self.family.kernel_weight(q, self.df[rows], self.dim)[:, None]
        slopes = (weighted @ solved.mT - self.n * precision)[:, *pairs(self.dim)]
        return value, self.family.layout.pull_back(slopes.T, params[0], self.dim).T

    def best(self, start: Floats, reach: float) -> tuple[Floats, Bools]:
        """Climb to the best correlations. A single one is searched on the scale arctanh(rho)."""
        if start.shape[1] > 1:
            solver = information_solver(self.family, start, self.dim, self.n)
            return maximise_vector(self.value_and_gradient, start, solver)
        z, converged = maximise_scalar(
            lambda z, rows: self.value(np.tanh(z[:, None]), rows),
            np.arctanh(start[:, 0]),
            self.family.space(self.dim).free_range[:, 0],
            reach,
        )
        return np.tanh(z[:, None]), converged


def information_solver(family: Radial, params: Floats, dim: int, n: int) -> Preconditioner:
    """Return a function that divides a gradient by a normal copula's Fisher information.

    For known margins, entry ab of that is n/2 trace(R^-1 dR/da R^-1 dR/db).
    """
    matrix = family.correlation(params, dim)
    first, second = pairs(dim)
    is_structured = params.shape[1] < len(first)  # It has fewer parameters than pairs.
    if is_structured:
        derivatives = pair_matrix(family.layout.jacobian(params[0], dim), dim, diagonal=0)
        factors = np.linalg.inv(matrix)[:, None] @ derivatives
        flat, transposed = (part.reshape(*params.shape, -1) for part in (factors, factors.mT))
        inverse = np.linalg.inv(n / 2 * flat @ transposed.mT)
        return lambda gradient, rows: (inverse[rows] @ gradient[..., None])[..., 0]
    inverse_of_squares = np.linalg.inv(matrix**2)

    def solve(gradient: Floats, rows: Ints) -> Floats:
        # The step is R (G - D) R. G holds the gradient over n, and the diagonal matrix D is such
        # that the diagonal of R stays at 1.
        r = matrix[rows]
        step = r @ pair_matrix(gradient / n, dim, diagonal=0) @ r
        d = inverse_of_squares[rows] @ np.diagonal(step, axis1=1, axis2=2)[..., None]
        return (step - r @ (d * r))[:, first, second]

    return solve


def rough_influence(
    family: Radial, points: Points, theta: Floats, scores: Floats, corrected: Floats
) -> Floats:
    """Each row's influence on the estimates, from the model's Fisher information.

    It serves where the observed information costs too much, and neglects the slight coupling
    between the correlations and estimated df. `scores` are the rows' derivatives of the log
    density, and `corrected` the same with the effect of ranking, each as (parameters, rows).
    """
    dim = points.dim
    count = family.n_correlations(dim)
    df = family.dfs(theta)[0, 0]
    solve = information_solver(family, theta[:, :count], dim, n=1)
    values = np.empty_like(scores)
    for block in np.array_split(np.arange(points.n), points.n // 100 + 1):
        steps = solve(corrected[:count, block].T, np.zeros(len(block), int))
        # A t copula has less information than the normal, by about this factor.
        values[:count, block] = steps.T * (1 + 2 / (df + dim))
    values[count:] = corrected[count:] / scores[count:].var(axis=1, keepdims=True)
    return values


def maximise(
    family: Radial, points: Points, start: Floats, reach: float, only_df: bool
) -> tuple[Floats, Bools]:
    """Estimate the correlations, and any free degrees of freedom by their profile likelihood.

    `start` holds only the correlations. With `only_df` they stay as they are.
    """
    has_free_df = family.n_params(points.dim) > start.shape[1]
    if not has_free_df:
        return _Likelihood(family, points, family.dfs(start)).best(start, reach)
    params = start.copy()
    converged = np.ones(points.size, bool)

    def profile(z: Floats, rows: Ints) -> Floats:
        """The log likelihood at df = -1 / z. It leaves the best correlations in `params`."""
        chosen = points.resamples(rows)
        df = -1 / z[:, None]
        likelihood = _Likelihood(family, chosen, df)
        if not only_df:
            params[rows], converged[rows] = likelihood.best(params[rows], min(reach, 0.01))
        margins = family.log_margins(chosen, df, likelihood.quantiles).sum(axis=1)
        return likelihood.value(params[rows], np.arange(len(rows))) + margins

    ends = family.space(points.dim).free_range[:, -1]
    first = np.full(points.size, -1 / _START_DF)
    z, df_converged = maximise_scalar(profile, first, ends, reach, h=1e-3)
    profile(z, np.arange(points.size))  # So that `params` belong to the final df.

    return np.column_stack([params, -1 / z]), converged & df_converged
