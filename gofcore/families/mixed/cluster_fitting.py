"""Where the search for a Gaussian mixture starts, and the prior that keeps it from overfitting."""

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.cluster.vq import ClusterError, kmeans2

from gofcore._helpers.arrays import Floats, Ints, pairs
from gofcore.families.base.family import Penalty
from gofcore.families.mixed.clusters import Clusters, from_memberships
from gofcore.ranking.points import Points

# For each imagined row that the prior adds to a cluster, the rows that it adds:
WHOLE_ROWS = 0.35  # Spread like the whole sample's normal scores.
MEAN_ROWS = 0.1  # At the centre of all the clusters.
WEIGHT_ROWS = 0.25  # Counted towards its weight. More would hide small clusters.


def penalty(points: Points, count: int, rows: float) -> Penalty:
    """The penalty acts as if each cluster also held `rows` rows of the clusters' common shape.

    Real clusters differ in place and size far more than in shape, so they learn that from each
    other. The penalty is zero where they are all alike, which is the normal copula, and does not
    depend on which one comes first.
    """
    dim = points.dim
    scores = points.at(points.levels.table(special.ndtri)).transpose(1, 0, 2)
    products = scores @ scores.mT
    norms = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    targets = 0.999 * products / _outer(norms) + 0.001 * np.eye(dim)
    inverses = np.linalg.inv(targets)
    floors = count * (dim + np.linalg.slogdet(targets)[1])

    def cost(theta: Floats, samples: Ints) -> tuple[Floats, Floats]:
        clusters = Clusters.of(theta, count, dim)
        matrix = clusters.correlation
        precision, log_det = np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]
        value, in_log_sd, in_matrix = _unlike_shapes(clusters.sd, precision, log_det)
        value -= WEIGHT_ROWS * np.log(count * clusters.weight).sum(axis=1)

        unit = np.exp(np.log(clusters.sd).mean(axis=1, keepdims=True))
        product = (targets[samples, None] * _outer(unit / clusters.sd)) @ precision
        diagonal = np.diagonal(product, axis1=2, axis2=3)
        value += (
            WHOLE_ROWS * (diagonal.sum(axis=(1, 2)) + log_det.sum(axis=1) - floors[samples]) / 2
        )
        in_log_sd += WHOLE_ROWS * (diagonal.mean(axis=1, keepdims=True) - diagonal)
        in_matrix += WHOLE_ROWS * (precision - precision @ product)

        offset = (clusters.mean - clusters.mean.mean(axis=1, keepdims=True)) / unit
        pull = MEAN_ROWS * offset @ inverses[samples]
        value += (pull * offset).sum(axis=(1, 2)) / 2
        in_log_sd -= (pull * offset).mean(axis=1, keepdims=True)

        in_weight = WEIGHT_ROWS * (1 / clusters.weight[:, :1] - 1 / clusters.weight)
        slopes = in_weight, pull / unit, in_log_sd / clusters.sd, in_matrix[..., *pairs(dim)]
        return rows * value, rows * Clusters(*slopes).flat()

    return cost


def _unlike_shapes(sd: Floats, precision: Floats, log_det: Floats) -> tuple[Floats, Floats, Floats]:
    """The sum of the Kullback-Leibler divergences from the nearest common covariance, once each
    cluster's has determinant 1. Then its derivatives in the log deviations and the correlations."""
    count, dim = sd.shape[1:]
    size = np.exp(np.log(sd).mean(axis=2) + log_det / (2 * dim))
    scales = _outer(sd / size[..., None])
    common = (precision / scales).mean(axis=1)
    product = (np.linalg.inv(common)[:, None] / scales) @ precision
    diagonal = np.diagonal(product, axis1=2, axis2=3)
    mean = diagonal.mean(axis=2, keepdims=True)
    value = count / 2 * np.linalg.slogdet(common)[1]
    return value, mean - diagonal, mean[..., None] * precision - precision @ product


def _outer(x: Floats) -> Floats:
    return x[..., None] * x[..., None, :]


def starts(points: Points, count: int, fewer: Floats, chances: Floats) -> list[Floats]:
    """Partitions of the normal scores, and each cluster of the best smaller mixture cut in two.

    `fewer` is where that mixture puts the rows (columns, rows), and `chances` their clusters.
    """
    scores = points.at(points.levels.table(special.ndtri))[:, 0]
    partitions = _partitions(scores, np.ones(points.n), count, by_means=True)
    splits = [(scores, chance) for chance in partitions]
    if len(chances) > 1:
        for k, in_cluster in enumerate(chances):
            others = np.delete(chances, k, axis=0)
            for halves in _partitions(fewer, in_cluster, 2, by_means=False):
                splits.append((fewer, np.vstack([others, halves * in_cluster])))
    return [from_memberships(x, chance).params()[0] for x, chance in splits]


def _partitions(x: Floats, weight: Floats, count: int, by_means: bool) -> Iterator[Floats]:
    """Splits of the rows: by radius, along the two main axes, and into the arms of a cross.

    With `by_means`, k-means improves the splits along the axes.
    """
    gaps = x - np.average(x, axis=1, weights=weight)[:, None]
    spreads, axes = np.linalg.eigh((weight * gaps) @ gaps.T / weight.sum())
    along = (axes.T @ gaps / np.sqrt(np.maximum(spreads, 1e-9))[:, None])[::-1]
    arms = [np.arctan2(*np.abs(along[:2]))] if by_means else []
    for number, key in enumerate([(along**2).sum(axis=0), *along[:2], *arms]):
        order = np.argsort(key, kind="stable")
        labels = np.empty(len(key), int)
        labels[order] = (count * np.cumsum(weight[order]) / weight.sum()).clip(max=count - 1)
        if by_means and number in (1, 2):
            rows = x.T if number == 1 else along.T
            with contextlib.suppress(ClusterError):
                centres = np.array([rows[labels == k].mean(axis=0) for k in range(count)])
                labels = kmeans2(rows, centres, minit="matrix", missing="raise")[1]
        yield (labels == np.arange(count)[:, None]).astype(float)
