"""The Kendall distribution K of families that have no formula for it."""

import itertools
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.optimize.elementwise import find_root

from gofcore.arrays import Floats, Ints
from gofcore.data.points import Points
from gofcore.kernels.dominance import count_below
from gofcore.kernels.ranking import positions

if TYPE_CHECKING:
    from gofcore.families.base import Family

_LOGITS = np.linspace(-14, 8, 75)
_KNOTS = special.expit(_LOGITS)


def integrated(family: "Family", t: Floats, theta: Floats) -> Floats:
    """Two columns, integrating afresh for each parameter."""
    return _between_knots(np.array([_excess(family, tuple(row)) for row in theta]), t)


def interpolated(family: "Family", t: Floats, theta: Floats) -> Floats:
    """Two columns, by cubic interpolation between fixed parameters, whose integrals are kept."""
    low, high = family.free_range(2)
    cells = np.maximum(np.ceil((high - low) / family.kendall_spacing), 9)
    place = (family.to_free(theta) - low) / (high - low) * cells
    if np.any(np.abs(place - cells / 2) > cells / 2 + 1e-6):  # Given, beyond what fits reach.
        return integrated(family, t, theta)
    first = np.clip(np.floor(place) - 1, 0, cells - 3)
    weights = lagrange_weights(place - first)
    excess = np.zeros((len(theta), len(_KNOTS)))
    for corner in itertools.product(range(4), repeat=theta.shape[1]):
        nodes, which = np.unique(first + corner, axis=0, return_inverse=True)
        params = family.from_free(low + nodes / cells * (high - low))
        table = np.array([_excess(family, tuple(row)) for row in params])
        weight = np.prod([weights[k, :, axis] for axis, k in enumerate(corner)], axis=0)
        excess += weight[:, None] * table[which.ravel()]
    return _between_knots(excess, t)


def lagrange_weights(s: Floats) -> Floats:
    """The weights of values at 0, 1, 2 and 3 in the cubic through them, evaluated at s."""
    a, b, c = s - 1, s - 2, s - 3
    return np.stack([-a * b * c / 6, s * b * c / 2, -s * a * c / 2, s * a * b / 6])


@lru_cache(maxsize=8192)
def _excess(family: "Family", params: tuple[float, ...]) -> Floats:
    """K(t) - t at the knots: the integral over u > t of dC/du along the curve C(u, v) = t."""
    theta, step = np.array([params]), 0.5
    share = special.expit(np.arange(-18, 12, step))
    t = np.repeat(_KNOTS, len(share))
    u = (_KNOTS[:, None] + np.outer(1 - _KNOTS, share)).ravel()

    def gap(logit_v: Floats, u: Floats, t: Floats) -> Floats:
        points = Points.of(np.stack([u, special.expit(logit_v)]))
        return family.cdf(points, theta)[0] - t

    bracket = (special.logit(t) - 1, np.full_like(t, 34.0))
    root = find_root(gap, bracket, args=(u, t), tolerances={"xatol": 1e-6}).x
    curve = Points.of(np.stack([u, special.expit(np.nan_to_num(root, nan=34.0))]))
    slope = family.rosenblatt(curve, theta)[1, 0].reshape(len(_KNOTS), -1)
    return (1 - _KNOTS) * (slope @ (step * share * (1 - share)))


def _between_knots(excess: Floats, t: Floats) -> Floats:
    inside = np.clip(t, _KNOTS[0], _KNOTS[-1])
    taper = np.minimum(t / inside, (1 - t) / (1 - inside))
    spline = CubicSpline(_LOGITS, excess, axis=1)
    return np.clip(t + taper * spline(special.logit(inside)), t, 1)


def simulated(family: "Family", t: Floats, theta: Floats, dim: int) -> Floats:
    """Any dimension, from one fixed sample of 100,000 points: good to about 0.003."""
    samples = (_simulated_levels(family, tuple(row), dim) for row in theta)
    return np.array([np.searchsorted(levels, t) / len(levels) for levels in samples])


@lru_cache(maxsize=8)
def _simulated_levels(family: "Family", params: tuple[float, ...], dim: int) -> Floats:
    m, rng = 100_000, np.random.default_rng(0)
    position: Ints = positions(family.draw(np.array([params]), (dim, 1, m), rng, uniform=False))
    return np.sort(count_below(position, position)[0]) / (m - 1)
