"""Mixtures of normal distributions, as arrays with a leading axis of resamples.

Each normal distribution is a "cluster", with a weight, means, standard deviations and correlations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from gofcore._helpers.arrays import Floats, pair_matrix, pairs
from gofcore.kernels.clusters import mixture_quantiles
from gofcore.ranking.points import Points


class Clusters(NamedTuple):
    weight: Floats  # (resamples, clusters)
    mean: Floats  # (resamples, clusters, columns)
    sd: Floats  # (resamples, clusters, columns)
    rho: Floats  # (resamples, clusters, pairs)

    @classmethod
    def of(cls, theta: Floats, count: int, dim: int) -> "Clusters":
        """Unpack the clusters from rows of parameters.

        A row has the weights of all but the first cluster, then each one's means, standard
        deviations and correlations. The first has means 0 and deviations 1, which are left out.
        """
        size = len(theta)
        weights = theta[:, : count - 1]
        rest = np.empty((size, 2 * dim + theta.shape[1] - count + 1))
        rest[:, :dim] = 0
        rest[:, dim : 2 * dim] = 1
        rest[:, 2 * dim :] = theta[:, count - 1 :]
        rest = rest.reshape(size, count, -1)
        first = 1 - weights.sum(axis=1, keepdims=True)
        mean, sd, rho = rest[..., :dim], rest[..., dim : 2 * dim], rest[..., 2 * dim :]
        return cls(np.concatenate([first, weights], axis=1), mean.copy(), sd.copy(), rho)

    def flat(self) -> Floats:
        """The inverse of `of`. It also lays out derivatives."""
        rest = np.concatenate([self.mean, self.sd, self.rho], axis=2).reshape(len(self.mean), -1)
        return np.hstack([self.weight[:, 1:], rest[:, 2 * self.mean.shape[2] :]])

    def params(self) -> Floats:
        """The same copula with the clusters by falling weight, in the units of the first."""
        rows = np.arange(len(self.weight))[:, None]
        order = np.argsort(-self.weight, kind="stable")
        weight, mean, sd, rho = (part[rows, order] for part in self)
        return Clusters(weight, (mean - mean[:, :1]) / sd[:, :1], sd / sd[:, :1], rho).flat()

    @property
    def correlation(self) -> Floats:
        return pair_matrix(self.rho, self.mean.shape[2])

    def margin_cdf(self, x: Floats) -> Floats:
        """Evaluate each margin's distribution function at x, shaped (columns, resamples, rows)."""
        z = self.standardised(x, range(len(x)))
        return (self.weight.T[:, None, :, None] * special.ndtr(z)).sum(axis=0)

    def standardised(self, x: Floats, columns: Sequence[int]) -> Floats:
        """Put x in each cluster's standard units, shaped (clusters, columns, resamples, rows)."""
        mean = self.mean[..., list(columns)].transpose(1, 2, 0)[..., None]
        sd = self.sd[..., list(columns)].transpose(1, 2, 0)[..., None]
        return (x - mean) / sd

    def quantiles(self, points: Points, columns: Sequence[int]) -> Floats:
        """Return the margins' quantiles, shaped (columns, resamples, rows).

        Ranks go by a much faster route than other points.
        """
        levels = points.levels
        size = len(self.weight)
        out = np.empty((len(columns), size, points.size * points.n // size))
        for column, j in zip(out, columns, strict=True):
            margin = self.weight, self.mean[..., j].copy(), self.sd[..., j].copy()
            index = np.ascontiguousarray(points.index[j]).reshape(size, -1)
            if levels.reused:  # They are ranks.
                normal_scores = levels.table(special.ndtri)
                mixture_quantiles(levels.values, normal_scores, index, *margin, column)
            else:
                for resample, rows in enumerate(index):
                    weight, mean, sd = (part[resample, :, None] for part in margin)
                    column[resample] = exact_quantiles(levels.values[rows], weight, mean, sd)
        return out.reshape(-1, points.size, points.n)


def exact_quantiles(u: Floats, weight: Floats, mean: Floats, sd: Floats) -> Floats:
    """Find the quantiles of mixtures of normals, exact to rounding in either tail.

    `weight`, `mean` and `sd` are shaped (clusters, 1 or rows).
    """
    weight, mean, sd = (np.broadcast_to(part, (len(part), len(u))) for part in (weight, mean, sd))
    sign = np.where(u > 0.5, -1.0, 1.0)  # Each root is sought in its nearer tail.
    log_tail = np.log(np.minimum(u, 1 - u))

    def gap(x: Floats, rows: Floats) -> Floats:
        at = rows.astype(int)
        logs = special.log_ndtr(sign[at] * (x - mean[:, at]) / sd[:, at])
        with np.errstate(divide="ignore"):
            return np.logaddexp.reduce(logs + np.log(weight[:, at]), axis=0) - log_tail[at]

    cluster_quantiles = mean + sd * special.ndtri(u)
    bracket = cluster_quantiles.min(axis=0) - 0.01, cluster_quantiles.max(axis=0) + 0.01
    every_row = np.arange(len(u), dtype=float)
    return find_root(gap, bracket, args=(every_row,), tolerances={"xatol": 1e-15}).x


def from_memberships(x: Floats, chance: Floats) -> Clusters:
    """The clusters of rows x (columns, rows) that belong to them by `chance` (clusters, rows)."""
    dim = len(x)
    total = np.cov(x) + 1e-6 * np.eye(dim)  # The covariance of all the rows.
    size = chance.sum(axis=1) + 1e-9
    mean = chance @ x.T / size[:, None]
    gaps = x - mean[..., None]
    # A few imagined rows keep a small or flat cluster from being singular.
    covariance = ((chance[:, None] * gaps) @ gaps.mT + dim * total) / (size[:, None, None] + dim)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    first, second = pairs(dim)
    rho = covariance[:, first, second] / (sd[:, first] * sd[:, second])
    weight = size + 0.02 * size.sum()
    return Clusters(*(part[None] for part in (weight / weight.sum(), mean, sd, rho)))
