"""The log likelihoods of several Archimedean copulas on many resamples, in one pass.

Such a log density is a function of one sum over the columns, plus a second sum. So tables by rank
and a table of that function replace all the arithmetic, to about five digits.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gofcore._helpers.arrays import Bools, Floats
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.base.family import Family
from gofcore.families.rotation import unrotated
from gofcore.kernels.lookup import add_densities
from gofcore.ranking.points import Levels, Points

Model = tuple[Family, Floats, Bools]  # With theta shaped (1, parameters), and columns to reflect.
_NODES, _LARGEST_LOG = 4096, 600


def log_likelihoods(
    models: Sequence[Model], levels: Levels, floor: float
) -> Callable[[Points], Floats]:
    """Make a function that gives the log likelihoods of ranks at these levels.

    Its result is shaped (resamples, models). Models that have no tables are evaluated in the usual
    way, with no row counting for less than `floor`.
    """
    sides = levels, Levels(1 - levels.values)
    tables = {}
    for k, model in enumerate(models):
        if model_tables := _tables(model, sides):
            tables[k] = model_tables
    if tables:
        inner, slopes, grids, outer = map(np.array, zip(*tables.values(), strict=True))

    def totals(points: Points) -> Floats:
        out = np.empty((points.size, len(models)))
        if tables:
            sums = np.zeros((points.size, len(tables)))
            add_densities(inner, grids, outer, np.ascontiguousarray(points.index), sums)
            # Every resample has the same ranks in each column, and so the same second sum.
            row_slopes = np.take_along_axis(slopes, points.index[None, :, 0], axis=2)
            out[:, list(tables)] = sums + row_slopes.sum(axis=(1, 2))
        for k, (family, theta, flipped) in enumerate(models):
            if k not in tables:
                logpdf = family.logpdf(points.reflected(flipped), theta)
                out[:, k] = np.maximum(logpdf, floor).sum(axis=1)
        return out

    return totals


def _tables(model: Model, sides: tuple[Levels, Levels]) -> tuple[Floats, ...] | None:
    """Tabulate a model. Return None if it is not Archimedean, is too big, or would overflow."""
    family, theta, flipped = model
    dim = len(flipped)
    base, turned = unrotated(family, dim)
    if not isinstance(base, Archimedean) or len(sides[0].values) * dim > 200_000:
        return None
    side_of_column = (flipped ^ turned).astype(int)
    logs, slopes = (
        np.array([np.ravel(method(side, theta)) for side in sides])[side_of_column]
        for method in (base.log_inverse, base.log_inverse_slope)
    )
    if not np.abs(logs).max() < _LARGEST_LOG:
        return None
    nodes, step = np.linspace(logs.min(), logs.max() + np.log(dim) + 0.01, _NODES, retstep=True)
    outer = base.log_derivatives(nodes[None, None], theta, np.array([dim])).ravel()
    if not np.isfinite(outer).all():
        return None
    return np.exp(logs), slopes, np.array([nodes[0], 1 / step]), outer
