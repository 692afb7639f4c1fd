"""Where the search for a Gaussian mixture starts, and the prior that keeps it from overfitting.

The mixture has `count` normal clusters. The prior acts as imagined rows in each of them, and is
taken off the log likelihood as a penalty. "Normal scores" are the standard normal quantiles of the
points. A name such as `in_weight` is the penalty's derivative in that quantity.
"""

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
    # Each sample's correlation matrix of normal scores, kept from being singular.
    targets = 0.999 * products / _outer(norms) + 0.001 * np.eye(dim)
    inverses = np.linalg.inv(targets)
    floors = count * (dim + np.linalg.slogdet(targets).logabsdet)

    def cost(theta: Floats, samples: Ints) -> tuple[Floats, Floats]:
        """The penalty of each row of theta, and its gradient. `samples` says whose each row is."""
        clusters = Clusters.of(theta, count, dim)
        matrix = clusters.correlation
        precision = np.linalg.inv(matrix)
        log_det = np.linalg.slogdet(matrix).logabsdet

        # Shapes that differ from each other, and weights that differ from 1 / count.
        value, in_log_sd, in_matrix = _unlike_shapes(clusters.sd, precision, log_det)
        value -= WEIGHT_ROWS * np.log(count * clusters.weight).sum(axis=1)

        # The Kullback-Leibler divergences of the covariances from the target. A column's `unit` is
        # the geometric mean of its standard deviations, and `floors` makes the least value 0.
        unit = np.exp(np.log(clusters.sd).mean(axis=1, keepdims=True))
        product = (targets[samples, None] * _outer(unit / clusters.sd)) @ precision
        diagonal = np.diagonal(product, axis1=2, axis2=3)
        value += (
            WHOLE_ROWS * (diagonal.sum(axis=(1, 2)) + log_det.sum(axis=1) - floors[samples]) / 2
        )
        in_log_sd += WHOLE_ROWS * (diagonal.mean(axis=1, keepdims=True) - diagonal)
        in_matrix += WHOLE_ROWS * (precision - precision @ product)

        # Half the squared distances of the means from their centre, in the target's metric.
        offset = (clusters.mean - clusters.mean.mean(axis=1, keepdims=True)) / unit
        pull = MEAN_ROWS * offset @ inverses[samples]
        value += (pull * offset).sum(axis=(1, 2)) / 2
        in_log_sd -= (pull * offset).mean(axis=1, keepdims=True)

        in_weight = WEIGHT_ROWS * (1 / clusters.weight[:, :1] - 1 / clusters.weight)
        slopes = Clusters(
            weight=in_weight,
            mean=pull / unit,
            sd=in_log_sd / clusters.sd,
            rho=in_matrix[..., *pairs(dim)],
        )
        return rows * value, rows * slopes.flat()

    return cost


def _unlike_shapes(sd: Floats, precision: Floats, log_det: Floats) -> tuple[Floats, Floats, Floats]:
    """How far the clusters' shapes differ, and its derivatives in log sd and in the correlations.

    A shape is a covariance scaled to determinant 1. The measure is the sum of the shapes'
    Kullback-Leibler divergences from the nearest common covariance.
    """
    count, dim = sd.shape[1:]
    size = np.exp(np.log(sd).mean(axis=2) + log_det / (2 * dim))
    scales = _outer(sd / size[..., None])
    common = (precision / scales).mean(axis=1)
    product = (np.linalg.inv(common)[:, None] / scales) @ precision
    diagonal = np.diagonal(product, axis1=2, axis2=3)
    mean = diagonal.mean(axis=2, keepdims=True)
    value = count / 2 * np.linalg.slogdet(common).logabsdet
    return value, mean - diagonal, mean[..., None] * precision - precision @ product


def _outer(x: Floats) -> Floats:
    return x[..., None] * x[..., None, :]


def starts(points: Points, count: int, fewer: Floats, chances: Floats) -> list[Floats]:
    """Starting parameters, each from one way of splitting the rows into `count` clusters.

    The splits are partitions of the normal scores, and the best mixture of one cluster fewer with
    each cluster in turn cut in two. `fewer` is where that mixture puts the rows (columns, rows),
    and `chances` their memberships in it (clusters, rows).
    """
    scores = points.at(points.levels.table(special.ndtri))[:, 0]
    partitions = _partitions(scores, np.ones(points.n), count, by_means=True)
    splits = [(scores, chance) for chance in partitions]
    if len(chances) > 1:
        for k, in_cluster in enumerate(chances):
            others = np.delete(chances, k, axis=0)
            for halves in _partitions(fewer, in_cluster, count=2, by_means=False):
                splits.append((fewer, np.vstack([others, halves * in_cluster])))
    return [from_memberships(x, chance).params()[0] for x, chance in splits]


def _partitions(x: Floats, weight: Floats, count: int, by_means: bool) -> Iterator[Floats]:
    """Splits of the weighted rows x, as memberships of 0 or 1, shaped (count, rows).

    They go by distance from the centre, and along each of the two main axes. With `by_means`,
    k-means improves those along the axes, and a further split makes the arms of a cross.
    """
    gaps = x - np.average(x, axis=1, weights=weight)[:, None]
    spreads, axes = np.linalg.eigh((weight * gaps) @ gaps.T / weight.sum())
    # The standardised principal components, the largest first.
    along = (axes.T @ gaps / np.sqrt(np.maximum(spreads, 1e-9))[:, None])[::-1]

    by_radius = _equal_parts((along**2).sum(axis=0), weight, count)
    by_first_axis = _equal_parts(along[0], weight, count)
    by_second_axis = _equal_parts(along[1], weight, count)
    if by_means:
        angle = np.arctan2(np.abs(along[0]), np.abs(along[1]))
        splits = [
            by_radius,
            _improved(by_first_axis, x.T, count),
            _improved(by_second_axis, along.T, count),
            _equal_parts(angle, weight, count),
        ]
    else:
        splits = [by_radius, by_first_axis, by_second_axis]
    for labels in splits:
        yield (labels == np.arange(count)[:, None]).astype(float)


def _equal_parts(key: Floats, weight: Floats, count: int) -> Ints:
    """Label the rows from 0 up in the order of `key`, in `count` parts of equal weight."""
    order = np.argsort(key, kind="stable")
    labels = np.empty(len(key), int)
    labels[order] = (count * np.cumsum(weight[order]) / weight.sum()).clip(max=count - 1)
    return labels


def _improved(labels: Ints, rows: Floats, count: int) -> Ints:
    """The labels that k-means reaches from these, or these if it empties a cluster."""
    centres = np.array([rows[labels == k].mean(axis=0) for k in range(count)])
    try:
        _, labels_by_means = kmeans2(rows, centres, minit="matrix", missing="raise")
    except ClusterError:
        return labels
    return labels_by_means
