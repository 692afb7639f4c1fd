"""The log likelihoods of several Archimedean copulas on many resamples, in one pass.

With psi for the generator, phi for its inverse and d columns, the log density of a row is

    log |psi^(d)(t)| + the sum of log |phi'(u_j)|, where t is the sum of phi(u_j).

Ranks take few distinct values, the "levels". So tables of phi and phi' by level, and a table of
psi^(d) over log t, replace all the arithmetic, to about five digits.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.base.family import Family
from gofcore.families.rotation import unrotated
from gofcore.kernels.lookup import add_densities
from gofcore.ranking.points import Levels, Points

Model = tuple[Family, Floats, Bools]  # With theta shaped (1, parameters), and columns to reflect.
_NODES = 4096  # Of the table over log t.
_LARGEST_LOG = 600  # A model with a larger |log phi| gets no tables.
_MOST_ENTRIES = 200_000  # Of a table by column and level.


class _Tables(NamedTuple):
    """The tables of one model, or those of several along a new first axis."""

    phi: Floats  # Shaped (sides, levels).
    side_of_column: Ints  # 1 where a column is reflected, or else 0.
    log_slopes: Floats  # log |phi'|, shaped (columns, levels).
    grid: Floats  # The first node of log t, and the number of nodes per unit.
    log_derivative: Floats  # log |psi^(d)| at the nodes.


def log_likelihoods(
    models: Sequence[Model], example: Points, floor: float
) -> Callable[[Points], Floats]:
    """Make a function that gives the log likelihoods of ranks like the `example`, one sample.

    Its result is shaped (resamples, models). Models that have no tables are evaluated in the usual
    way, with no row counting for less than `floor`.
    """
    levels = example.levels
    sides = levels, Levels(1 - levels.values)  # For columns as they are, and for reflected ones.
    tables = {}
    for k, model in enumerate(models):
        if model_tables := _tables(model, sides):
            tables[k] = model_tables
    if tables:
        stacked = _Tables(*map(np.array, zip(*tables.values(), strict=True)))
        # Every resample has the same ranks in each column, and so the same sum of log |phi'|.
        by_value = np.take_along_axis(stacked.log_slopes, example.index[None, :, 0], axis=2)
        log_slopes = by_value.sum(axis=(1, 2))

    def totals(points: Points) -> Floats:
        out = np.empty((points.size, len(models)))
        if tables:
            out[:, list(tables)] = _log_derivatives(stacked, points) + log_slopes
        for k, (family, theta, flipped) in enumerate(models):
            if k not in tables:
                logpdf = family.logpdf(points.reflected(flipped), theta)
                out[:, k] = np.maximum(logpdf, floor).sum(axis=1)
        return out

    return totals


def _log_derivatives(stacked: _Tables, points: Points) -> Floats:
    """The sums of log |psi^(d)| over the rows, shaped (resamples, tabulated models)."""
    sums = np.zeros((points.size, len(stacked.phi)))
    index = np.ascontiguousarray(points.index)
    add_densities(
        stacked.phi, stacked.side_of_column, stacked.grid, stacked.log_derivative, index, sums
    )
    return sums


def _tables(model: Model, sides: tuple[Levels, Levels]) -> _Tables | None:
    """Tabulate a model. Return None if it is not Archimedean, is too big, or would overflow."""
    family, theta, flipped = model
    dim = len(flipped)
    base, flipped_by_rotation = unrotated(family, dim)
    if not isinstance(base, Archimedean) or len(sides[0].values) * dim > _MOST_ENTRIES:
        return None
    side_of_column = (flipped ^ flipped_by_rotation).astype(int)  # Two reflections cancel.

    def by_side(method: Callable[[Levels, Floats], Floats]) -> Floats:
        return np.array([np.ravel(method(side, theta)) for side in sides])

    log_phi = by_side(base.log_inverse)
    log_slopes = by_side(base.log_inverse_slope)[side_of_column]
    if not np.abs(log_phi).max() < _LARGEST_LOG:
        return None
    highest_log_t = log_phi.max() + np.log(dim) + 0.01
    nodes, step = np.linspace(log_phi.min(), highest_log_t, _NODES, retstep=True)
    log_derivative = base.log_derivatives(nodes[None, None], theta, np.array([dim])).ravel()
    if not np.isfinite(log_derivative).all():
        return None
    grid = np.array([nodes[0], 1 / step])
    return _Tables(np.exp(log_phi), side_of_column, log_slopes, grid, log_derivative)
