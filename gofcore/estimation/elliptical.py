"""Maximum pseudo-likelihood for elliptical families."""

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, pair_matrix, pairs
from gofcore.estimation.optimise import Preconditioner, maximise_scalar, maximise_vector
from gofcore.families.elliptical.radial import Radial
from gofcore.ranking.points import Points

_START_DF = 8.0


class _Likelihood:
    """The part of the log likelihood that depends on the correlations, at given df."""

    def __init__(self, family: Radial, points: Points, df: Floats) -> None:
        self.family, self.df, self.dim, self.n = family, df, points.dim, points.n
        self.quantiles = family.quantiles(points.levels, df, self.dim)
        self.x = family.condensed(points.at(self.quantiles).transpose(1, 0, 2))

    def _terms(self, params: Floats, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        roots, vectors = np.linalg.eigh(self.family.correlation(params, self.dim))
        definite = roots[:, 0] > 1e-9
        roots[~definite] = 1
        precision = (vectors / roots[:, None]) @ vectors.mT
        x = self.x if len(rows) == len(self.x) else self.x[rows]
        solved = precision @ x
        q = np.einsum("bji,bji->bi", x, solved)
        kernel = self.family.fitting_kernel(q, self.df[rows], self.dim).sum(axis=1)
        value = np.where(definite, kernel - self.n / 2 * np.log(roots).sum(axis=1), -np.inf)
        return value, precision, solved, q

    def value(self, params: Floats, rows: Ints) -> Floats:
        return self._terms(params, rows)[0]

    def value_and_gradient(self, params: Floats, rows: Ints) -> tuple[Floats, Floats]:
        value, precision, solved, q = self._terms(params, rows)
        weighted = solved * self.family.kernel_weight(q, self.df[rows], self.dim)[:, None]
        slopes = (weighted @ solved.mT - self.n * precision)[:, *pairs(self.dim)]
        return value, self.family.layout.pull_back(slopes.T, params[0], self.dim).T

    def best(self, start: Floats, reach: float) -> tuple[Floats, Bools]:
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
    """Multiplication by the inverse of a normal copula's Fisher information, for known margins."""
    matrix, (first, second) = family.correlation(params, dim), pairs(dim)
    if params.shape[1] < len(first):
        directions = pair_matrix(family.layout.jacobian(params[0], dim), dim, diagonal=0)
        turned = np.linalg.inv(matrix)[:, None] @ directions
        flat, transposed = (part.reshape(*params.shape, -1) for part in (turned, turned.mT))
        inverse = np.linalg.inv(n / 2 * flat @ transposed.mT)
        return lambda gradient, rows: (inverse[rows] @ gradient[..., None])[..., 0]
    squares = np.linalg.inv(matrix**2)

    def solve(gradient: Floats, rows: Ints) -> Floats:
        # The step is R (G + D) R, where the diagonal matrix D keeps the diagonal of R at 1.
        r = matrix[rows]
        step = r @ pair_matrix(gradient / n, dim, diagonal=0) @ r
        diagonal = squares[rows] @ np.diagonal(step, axis1=1, axis2=2)[..., None]
        return (step - r @ (diagonal * r))[:, first, second]

    return solve


def rough_influence(
    family: Radial, points: Points, theta: Floats, scores: Floats, corrected: Floats
) -> Floats:
    """Influence functions from the model's Fisher information, where the observed one costs too
    much. They neglect the slight coupling between the correlations and estimated df."""
    dim, count, df = points.dim, family.n_correlations(points.dim), family.dfs(theta)[0, 0]
    values, solve = np.empty_like(scores), information_solver(family, theta[:, :count], dim, 1)
    for block in np.array_split(np.arange(points.n), points.n // 100 + 1):
        steps = solve(corrected[:count, block].T, np.zeros(len(block), int))
        values[:count, block] = steps.T * (1 + 2 / (df + dim))
    values[count:] = corrected[count:] / scores[count:].var(axis=1, keepdims=True)
    return values


def maximise(
    family: Radial, points: Points, start: Floats, reach: float, only_df: bool
) -> tuple[Floats, Bools]:
    """Estimate the correlations, and the degrees of freedom by their profile likelihood."""
    dim, everyone = points.dim, np.arange(points.size)
    if family.n_params(dim) == start.shape[1]:
        return _Likelihood(family, points, family.dfs(start)).best(start, reach)
    params, converged = start.copy(), np.ones(points.size, bool)

    def profile(z: Floats, rows: Ints) -> Floats:
        chosen, df = points.resamples(rows), -1 / z[:, None]
        likelihood = _Likelihood(family, chosen, df)
        if not only_df:
            params[rows], converged[rows] = likelihood.best(params[rows], min(reach, 0.01))
        margins = family.log_margins(chosen, df, likelihood.quantiles).sum(axis=1)
        return likelihood.value(params[rows], np.arange(len(rows))) + margins

    ends = family.space(dim).free_range[:, -1]
    first = np.full(points.size, -1 / _START_DF)
    z, df_converged = maximise_scalar(profile, first, ends, reach, h=1e-3)
    profile(z, everyone)
    return np.column_stack([params, -1 / z]), converged & df_converged
