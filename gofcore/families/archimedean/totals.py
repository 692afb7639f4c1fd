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
    """Shaped (resamples, models), for ranks at these levels.

    Other families are evaluated in the usual way, with no row counting for less than `floor`.
    """
    sides = levels, Levels(1 - levels.values)
    tables = {k: own for k, model in enumerate(models) if (own := _tables(model, sides))}
    if tables:
        inner, slopes, grids, outer = map(np.array, zip(*tables.values(), strict=True))

    def totals(points: Points) -> Floats:
        out = np.empty((points.size, len(models)))
        if tables:
            sums = np.zeros((points.size, len(tables)))
            add_densities(inner, grids, outer, np.ascontiguousarray(points.index), sums)
            # Every resample has the same ranks in each column, and so the same second sum.
            own = np.take_along_axis(slopes, points.index[None, :, 0], axis=2)
            out[:, list(tables)] = sums + own.sum(axis=(1, 2))
        for k, (family, theta, flipped) in enumerate(models):
            if k not in tables:
                out[:, k] = np.maximum(family.logpdf(points.reflected(flipped), theta), floor).sum(
                    1
                )
        return out

    return totals


def _tables(model: Model, sides: tuple[Levels, Levels]) -> tuple[Floats, ...] | None:
    """None for another kind of family, or where the sums would overflow."""
    (family, theta, flipped), dim = model, len(model[2])
    base, turned = unrotated(family, dim)
    if not isinstance(base, Archimedean) or len(sides[0].values) * dim > 200_000:
        return None
    logs, slopes = (
        np.array([np.ravel(method(side, theta)) for side in sides])[(flipped ^ turned).astype(int)]
        for method in (base.log_inverse, base.log_inverse_slope)
    )
    if not np.abs(logs).max() < _LARGEST_LOG:
        return None
    nodes, step = np.linspace(logs.min(), logs.max() + np.log(dim) + 0.01, _NODES, retstep=True)
    outer = base.log_derivatives(nodes[None, None], theta, np.array([dim])).ravel()
    if not np.isfinite(outer).all():
        return None
    return np.exp(logs), slopes, np.array([nodes[0], 1 / step]), outer
