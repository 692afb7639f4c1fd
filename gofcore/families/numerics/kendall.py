"""The Kendall distribution K(t) = P(C(U) <= t) of families that have no formula for it.

There are four routes, each of which gives an array shaped (rows of theta, values of t):

- `integrated` computes the "excess" K(t) - t at fixed values of t, the "knots", and joins them by a
  spline. It is accurate, and slow.
- `interpolated` does so only on a grid of parameters, and interpolates between those.
- `gridded` needs only C on a grid over the unit square.
- `simulated` counts in a large sample. It is the only route beyond two columns.
"""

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
_GRID = Levels(np.sin(np.linspace(0, np.pi / 2, 49)[1:-1]) ** 2)  # Crowded towards 0 and 1.
_GRID_KNOTS = 100  # `gridded` has its own knots, at the squares of 0, 1/100, ..., 1.
_GRIDS_AT_ONCE = 16
_HIGHEST_LOGIT = 34.0  # Of v, in the search for the curve C(u, v) = t.


def integrated(family: Distribution, t: Floats, theta: Floats) -> Floats:
    """Compute K in two columns, integrating afresh for each parameter."""
    return _between_knots(np.array([_excess(family, tuple(row)) for row in theta]), t)


def interpolated(family: Distribution, t: Floats, theta: Floats, spacing: float) -> Floats:
    """Compute K in two columns by cubic interpolation between parameters with cached integrals."""
    space = family.space(2)
    low, high = space.free_range
    cells = np.maximum(np.ceil((high - low) / spacing), 9)  # Of the grid, along each parameter.
    place = (space.to_free(theta) - low) / (high - low) * cells  # Counted in cells.
    if np.any(np.abs(place - cells / 2) > cells / 2 + 1e-6):  # Given, beyond what fits reach.
        return integrated(family, t, theta)
    first = np.clip(np.floor(place) - 1, 0, cells - 3)  # Of the four nodes around each place.
    weights = lagrange_weights(place - first)
    excess = np.zeros((len(theta), len(_KNOTS)))
    for offsets in itertools.product(range(4), repeat=theta.shape[1]):
        nodes, which = np.unique(first + offsets, axis=0, return_inverse=True)
        params = space.from_free(low + nodes / cells * (high - low))
        table = np.array([_excess(family, tuple(row)) for row in params])
        weight = np.prod([weights[k, :, axis] for axis, k in enumerate(offsets)], axis=0)
        excess += weight[:, None] * table[which.ravel()]
    return _between_knots(excess, t)


def gridded(family: Distribution, t: Floats, theta: Floats) -> Floats:
    """Compute K in two columns from C on one grid.

    Each cell's mass is spread between the values of C at its lower and its upper corner.
    """
    c = _cdf_on_grid(family, theta)
    knots = np.linspace(0, 1, _GRID_KNOTS + 1) ** 2
    # The error falls with the square of the cells' width, so a coarser grid shows most of it.
    k = (4 * _spread(c, knots) - _spread(c[:, ::2, ::2], knots)) / 3
    return np.clip([np.interp(np.sqrt(t), np.sqrt(knots), row - knots) + t for row in k], t, 1)


def _cdf_on_grid(family: Distribution, theta: Floats) -> Floats:
    """C at the points of the grid and on the square's border, shaped (rows of theta, u, v)."""
    inner = len(_GRID.values)
    index = np.indices((inner, inner), np.int32).reshape(2, 1, -1)
    c = np.zeros((len(theta), inner + 2, inner + 2))
    c[:, -1, 1:] = c[:, 1:, -1] = np.append(_GRID.values, 1)  # C(1, v) = v, and C(u, 1) = u.
    for start in range(0, len(theta), _GRIDS_AT_ONCE):
        rows = slice(start, start + _GRIDS_AT_ONCE)
        part = theta[rows]
        values = family.cdf(Points(_GRID, index).repeated(len(part)), part)
        c[rows, 1:-1, 1:-1] = values.reshape(-1, inner, inner)
    return c


def _spread(c: Floats, knots: Floats) -> Floats:
    """K at the knots, if each cell's mass is spread evenly from its lowest C to its highest.

    A cell then adds slope (max(t - low, 0) - max(t - high, 0)) to K(t).
    """
    mass = np.maximum(np.diff(np.diff(c, axis=1), axis=2), 0)
    low = np.clip(c[:, :-1, :-1], 0, 1)
    high = np.maximum(c[:, 1:, 1:], low + 1e-7)
    slope = mass / (high - low)
    return _ramps(low, slope, knots) - _ramps(high, slope, knots)


def _ramps(starts: Floats, slope: Floats, knots: Floats) -> Floats:
    """At each knot t, the sum over the cells of slope max(t - start, 0)."""
    grids = len(starts)
    bins = len(knots) + 1  # A cell goes to the first knot from its start on, or to a spare bin.
    place = np.ceil(np.sqrt(starts) * _GRID_KNOTS).astype(int).clip(0, bins - 1)
    place += bins * np.arange(grids)[:, None, None]

    def sum_up_to_knots(values: Floats) -> Floats:
        sums = np.bincount(place.ravel(), values.ravel(), minlength=bins * grids)
        return sums.reshape(grids, bins).cumsum(axis=1)[:, :-1]

    return sum_up_to_knots(slope) * knots - sum_up_to_knots(slope * starts)


def lagrange_weights(s: Floats) -> Floats:
    """The weights of values at 0, 1, 2 and 3 in the cubic through them, evaluated at s."""
    a, b, c = s - 1, s - 2, s - 3
    return np.stack([-a * b * c / 6, s * b * c / 2, -s * a * c / 2, s * a * b / 6])


@lru_cache(maxsize=8192)
def _excess(family: Distribution, params: tuple[float, ...]) -> Floats:
    """K(t) - t at the knots: the integral over u > t of dC/du along the curve C(u, v) = t."""
    theta = np.array([params])
    step = 0.5
    share = special.expit(np.arange(-18, 12, step))  # How far u lies along the way from t to 1.
    t = np.repeat(_KNOTS, len(share))
    u = (_KNOTS[:, None] + np.outer(1 - _KNOTS, share)).ravel()

    def gap(logit_v: Floats, u: Floats, t: Floats) -> Floats:
        points = Points.of(np.stack([u, special.expit(logit_v)]))
        return family.cdf(points, theta)[0] - t

    bracket = (special.logit(t) - 1, np.full_like(t, _HIGHEST_LOGIT))
    root = find_root(gap, bracket, args=(u, t), tolerances={"xatol": 1e-6}).x
    curve = Points.of(np.stack([u, special.expit(np.nan_to_num(root, nan=_HIGHEST_LOGIT))]))
    slope = family.conditional(curve, theta, (0, 1))[0].reshape(len(_KNOTS), -1)
    return (1 - _KNOTS) * (slope @ (step * share * (1 - share)))


def _between_knots(excess: Floats, t: Floats) -> Floats:
    """K(t), by a spline through the excess at the knots. Beyond them it tapers to 0 at the ends."""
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
    """Sorted draws of C(U), each estimated by the share of the sample that lies below its point."""
    rows = 100_000
    rng = np.random.default_rng(0)
    position: Ints = positions(family.draw(np.array([params]), (dim, 1, rows), rng, uniform=False))
    return np.sort(count_below(position, position)[0]) / (rows - 1)
