"""The copula of a Gaussian mixture, fitted the plain way, with nothing from gofcore.

It is the yardstick of mixtures.py. A prior worth some rows keeps each weight away from zero, and
each covariance, in the first cluster's units, near that of the normal scores. The search starts
from k-means and from a split by radius.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats
from scipy.cluster.vq import kmeans2

Floats = NDArray[np.float64]


class Mixture(NamedTuple):
    weight: Floats
    mean: Floats  # (clusters, columns)
    factor: Floats  # Each covariance's Cholesky factor.

    @classmethod
    def of(cls, free: Floats, count: int, dim: int) -> "Mixture":
        logits, mean, factor = np.split(free, [count, count + count * dim])
        return cls(special.softmax(logits), mean.reshape(count, dim), factor.reshape(-1, dim, dim))

    @property
    def covariance(self) -> Floats:
        return self.factor @ self.factor.mT

    @property
    def sd(self) -> Floats:
        return np.linalg.norm(self.factor, axis=2)

    def standardised(self, x: Floats) -> Floats:
        """Shaped (rows, clusters, columns)."""
        return (x[:, None] - self.mean) / self.sd

    def quantiles(self, u: Floats) -> Floats:
        """From a table around each cluster, then by Newton's method."""
        steps = np.linspace(-5, 5, 101)[:, None, None]
        grid = np.sort((self.mean + steps * self.sd).reshape(-1, u.shape[1]), axis=0)
        table = self.weight @ special.ndtr(self.standardised(grid))
        x = np.column_stack(
            [np.interp(*column) for column in zip(u.T, table.T, grid.T, strict=True)]
        )
        for _ in range(2):
            z = self.standardised(x)
            x -= (self.weight @ special.ndtr(z) - u) / (self.weight @ (_bell(z) / self.sd))
        return x

    def logpdf(self, u: Floats) -> Floats:
        x = self.quantiles(u)
        each = zip(self.mean, self.covariance, strict=True)
        joint = self.weight @ [stats.multivariate_normal.pdf(x, *cluster) for cluster in each]
        margins = self.weight @ stats.norm.pdf(x[:, None], self.mean, self.sd)
        return np.log(joint) - np.log(margins).sum(axis=1)


def _bell(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def cost(free: Floats, u: Floats, count: int, rows: float) -> tuple[float, Floats]:
    """Minus the penalised log likelihood, and its gradient."""
    n, dim = u.shape
    model = Mixture.of(free, count, dim)
    weight, sd, covariance = model.weight, model.sd, model.covariance
    precision, log_det = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]

    x = model.quantiles(u)
    gaps, z = x - model.mean[:, None], model.standardised(x)
    pulls = gaps @ precision
    logs = (np.log(weight) - log_det / 2)[:, None] - (pulls * gaps).sum(axis=2) / 2
    chance, parts = special.softmax(logs, axis=0), weight[:, None] * _bell(z) / sd
    margins = parts.sum(axis=1)
    value = special.logsumexp(logs, axis=0).sum() - np.log(margins).sum()

    share, weighted = parts / margins[:, None], chance[..., None] * pulls
    in_x = ((share * z / sd).sum(axis=1) - weighted.sum(axis=0))[:, None]
    in_log_weight = chance.sum(axis=1) - share.sum(axis=(0, 2))
    in_log_weight -= weight * (in_x / margins[:, None] * special.ndtr(z)).sum(axis=(0, 2))
    in_mean = weighted.sum(axis=1) + (share * (in_x - z / sd)).sum(axis=0)
    in_variance = (share * (in_x * z - (z * z - 1) / sd)).sum(axis=0) / (2 * sd)
    in_covariance = (weighted.mT @ pulls - chance.sum(axis=1)[:, None, None] * precision) / 2

    target = np.corrcoef(special.ndtri(u).T) * np.outer(sd[0], sd[0])
    ratio = precision @ target
    distance = log_det - 2 * np.log(sd[0]).sum() + np.trace(ratio, axis1=1, axis2=2)
    value += rows * (np.log(weight) - distance / 2).sum()
    in_log_weight += rows
    in_covariance += rows * (ratio @ precision - precision) / 2
    in_variance[0] += rows * (1 - np.diagonal(ratio, axis1=1, axis2=2)).sum(axis=0) / 2 / sd[0] ** 2

    in_factor = np.tril(2 * (in_covariance + in_variance[..., None] * np.eye(dim)) @ model.factor)
    in_logits = in_log_weight - weight * in_log_weight.sum()
    return -value / n, -np.concatenate([in_logits, in_mean, in_factor], axis=None) / n


def starts(u: Floats, count: int) -> list[Floats]:
    x, starts = special.ndtri(u), []
    radius = ((x @ np.linalg.inv(np.cov(x.T))) * x).sum(axis=1)
    by_radius = count * radius.argsort().argsort() // len(x)
    for labels in (kmeans2(x, count, iter=50, minit="++", rng=0)[1], by_radius):
        groups = sorted((x[labels == k] for k in range(count)), key=len, reverse=True)
        factors = [np.linalg.cholesky(np.cov(group.T)) for group in groups]
        sizes, means = [len(group) for group in groups], [group.mean(axis=0) for group in groups]
        starts.append(np.concatenate([np.log(sizes), means, factors], axis=None))
    return starts


def fit(u: Floats, count: int, rows: float) -> Mixture:
    peaks = [
        optimize.minimize(cost, free, (u, count, rows), "L-BFGS-B", jac=True)
        for free in starts(u, count)
    ]
    return Mixture.of(min(peaks, key=lambda peak: peak.fun).x, count, u.shape[1])
