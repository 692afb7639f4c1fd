"""Spearman's rho and Blomqvist's beta of any two-column family, and the inverses of all three."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from gofcore.arrays import Floats
from gofcore.data.points import Points

if TYPE_CHECKING:
    from gofcore.families.base import Family


@cache
def square_rule() -> tuple[Points, Floats]:
    """Nodes and weights on the unit square, crowded along both diagonals and the edges."""
    x, w = special.roots_sh_legendre(28)
    x, w = special.betainc(3, 3, x), 30 * w * (x * (1 - x)) ** 2
    half = x[:, None] / 2
    v = np.hstack([half * x, half + (1 - 2 * half) * x, 1 - half * x])
    weight = w[:, None] / 2 * np.hstack([half * w, (1 - 2 * half) * w, half * w])
    u = np.broadcast_to(half, v.shape)
    nodes = np.stack([np.append(u, 1 - u), np.append(v, v)])
    return Points.of(nodes), np.append(weight, weight)


def from_cdf(family: "Family", name: str, theta: Floats) -> Floats:
    """rho = 12 (integral of C) - 3, or beta = 4 C(1/2, 1/2) - 1."""
    if name == "beta":
        centre = Points.of(np.full((2, 1), 0.5)).repeated(len(theta))
        return 4 * family.cdf(centre, theta[:, None])[:, 0] - 1
    points, weight = square_rule()
    return np.array([12 * family.cdf(points, at[None, None])[0] @ weight - 3 for at in theta])


def invert(family: "Family", name: str, value: Floats) -> Floats:
    spline, (low, high) = _inverse_spline(family, name), family.fit_range(2)
    y = np.arctanh(np.clip(value, -1 + 1e-15, 1 - 1e-15))
    z = spline(np.clip(y, spline.x[0], spline.x[-1]))
    theta = family.from_free(np.where(np.abs(z) < 1e-10, 0.0, z))
    return np.where(y <= spline.x[0], low, np.where(y >= spline.x[-1], high, theta))


@lru_cache(maxsize=128)
def _inverse_spline(family: "Family", name: str) -> CubicSpline:
    low, high = family.free_range(2)[:, 0]
    z = np.linspace(low, high, 161 if name == "rho" else 801)
    return CubicSpline(np.arctanh(family.measure(name, family.from_free(z))), z)
