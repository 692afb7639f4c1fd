"""The Kendall distribution K of families that have no formula for it."""

import itertools
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.optimize.elementwise import find_root

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.numerics.conditionals import Distribution
from gofcore.kernels.dominance import count_below
from gofcore.kernels.ranking import positions
from gofcore.ranking.points import Levels, Points

_LOGITS = np.linspace(-14, 8, 75)
_KNOTS = special.expit(_LOGITS)
_GRID = Levels(np.sin(np.linspace(0, np.pi / 2, 49)[1:-1]) ** 2)
_GRID_KNOTS = 100


def integrated(family: Distribution, t: Floats, theta: Floats) -> Floats:
    """Compute K in two columns, integrating afresh for each parameter."""
    return _between_knots(np.array([_excess(family, tuple(row)) for row in theta]), t)


def interpolated(family: Distribution, t: Floats, theta: Floats, spacing: float) -> Floats:
    """Compute K in two columns by cubic interpolation between parameters with cached integrals."""
    space = family.space(2)
    low, high = space.free_range
    cells = np.maximum(np.ceil((high - low) / spacing), 9)
    place = (space.to_free(theta) - low) / (high - low) * cells
    if np.any(np.abs(place - cells / 2) > cells / 2 + 1e-6):  # Given, beyond what fits reach.
        return integrated(family, t, theta)
    first = np.clip(np.floor(place) - 1, 0, cells - 3)
    weights = lagrange_weights(place - first)
    excess = np.zeros((len(theta), len(_KNOTS)))
    for corner in itertools.product(range(4), repeat=theta.shape[1]):
        nodes, which = np.unique(first + corner, axis=0, return_inverse=True)
        params = space.from_free(low + nodes / cells * (high - low))
        table = np.array([_excess(family, tuple(row)) for row in params])
        weight = np.prod([weights[k, :, axis] for axis, k in enumerate(corner)], axis=0)
        excess += weight[:, None] * table[which.ravel()]
    return _between_knots(excess, t)


def gridded(family: Distribution, t: Floats, theta: Floats) -> Floats:
    """Compute K in two columns from C on one grid.

    Each cell's mass is spread between the values of C at its two corners.
    """
    edges, inner = _GRID.values, len(_GRID.values)
    index = np.indices((inner, inner), np.int32).reshape(2, 1, -1)
    c = np.zeros((len(theta), inner + 2, inner + 2))
    c[:, -1, 1:] = c[:, 1:, -1] = np.append(edges, 1)
    for start in range(0, len(theta), 16):
        part = theta[start : start + 16]
        values = family.cdf(Points(_GRID, index).repeated(len(part)), part)
        c[start : start + 16, 1:-1, 1:-1] = values.reshape(-1, inner, inner)
    knots = np.linspace(0, 1, _GRID_KNOTS + 1) ** 2
    # The error falls with the square of the cells' width, so a coarser grid shows most of it.
    k = (4 * _spread(c, knots) - _spread(c[:, ::2, ::2], knots)) / 3
    return np.clip([np.interp(np.sqrt(t), np.sqrt(knots), row - knots) + t for row in k], t, 1)


def _spread(c: Floats, knots: Floats) -> Floats:
    """K at the knots, as a sum of ramps that start at one corner's C and stop at the other's."""
    mass = np.maximum(np.diff(np.diff(c, axis=1), axis=2), 0)
    low = np.clip(c[:, :-1, :-1], 0, 1)
    high = np.maximum(c[:, 1:, 1:], low + 1e-7)
    slope = mass / (high - low)
    size = len(knots) + 1
    total = np.zeros((len(c), len(knots)))
    for ends, sign in ((low, 1), (high, -1)):
        place = np.ceil(np.sqrt(ends) * _GRID_KNOTS).astype(int).clip(0, size - 1)
        place += size * np.arange(len(c))[:, None, None]
        rise, offset = (
            np.bincount(place.ravel(), weights.ravel(), size * len(c)).reshape(-1, size).cumsum(1)
            for weights in (slope, slope * ends)
        )
        total += sign * (rise[:, :-1] * knots - offset[:, :-1])
    return total


def lagrange_weights(s: Floats) -> Floats:
    """The weights of values at 0, 1, 2 and 3 in the cubic through them, evaluated at s."""
    a, b, c = s - 1, s - 2, s - 3
    return np.stack([-a * b * c / 6, s * b * c / 2, -s * a * c / 2, s * a * b / 6])


@lru_cache(maxsize=8192)
def _excess(family: Distribution, params: tuple[float, ...]) -> Floats:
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
    slope = family.conditional(curve, theta, (0, 1))[0].reshape(len(_KNOTS), -1)
    return (1 - _KNOTS) * (slope @ (step * share * (1 - share)))


def _between_knots(excess: Floats, t: Floats) -> Floats:
    inside = np.clip(t, _KNOTS[0], _KNOTS[-1])
    taper = np.minimum(t / inside, (1 - t) / (1 - inside))
    spline = CubicSpline(_LOGITS, excess, axis=1)
    return np.clip(t + taper * spline(special.logit(inside)), t, 1)


def simulated(family: Distribution, t: Floats, theta: Floats, dim: int) -> Floats:
    """Estimate K in any dimension, to about 0.003, from one fixed sample of 100,000 points."""
    samples = (_simulated_levels(family, tuple(row), dim) for row in theta)
    return np.array([np.searchsorted(levels, t) / len(levels) for levels in samples])


@lru_cache(maxsize=8)
def _simulated_levels(family: Distribution, params: tuple[float, ...], dim: int) -> Floats:
    m, rng = 100_000, np.random.default_rng(0)
    position: Ints = positions(family.draw(np.array([params]), (dim, 1, m), rng, uniform=False))
    return np.sort(count_below(position, position)[0]) / (m - 1)
