"""Plackett: the two-column copula whose odds ratio is theta > 0 at every point.

That is, C (1 - u - v + C) = theta (u - C) (v - C). The root of this quadratic in C is

    C = (s - sqrt(D)) / (2 (theta - 1)) = 2 theta u v / (s + sqrt(D)),

with s = 1 + (theta - 1) (u + v), and the discriminant D = s^2 - 4 theta (theta - 1) u v.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.families.numerics.conditionals import square_rule
from gofcore.families.parameters import Parameter, Scale
from gofcore.ranking.points import Order, Points

# Fits search in z = log(theta) / 3.
_SCALE = Scale(to_free=lambda theta: np.log(theta) / 3, from_free=lambda z: np.exp(3 * z))


def _discriminant(u: Floats, v: Floats, theta: Floats) -> Floats:
    """D, multiplied out."""
    return 1 + 2 * (theta - 1) * (u + v - 2 * u * v) + ((theta - 1) * (u - v)) ** 2


def _conditional(u: Floats, v: Floats, theta: Floats) -> Floats:
    """P(V <= v | U = u), which is dC/du."""
    shift = 1 + (theta - 1) * u - (theta + 1) * v
    return np.clip(0.5 - 0.5 * shift / np.sqrt(_discriminant(u, v, theta)), 0, 1)


@dataclass(frozen=True)
class Plackett(Family):
    name = "plackett"
    title = "Plackett"
    summary = "Symmetric, with the same odds ratio everywhere and weak tails. Two columns only."
    max_dim = 2
    traits = Trait.RADIALLY_SYMMETRIC

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", allowed=(1e-8, 1e8), searched=(4e-6, 2.5e5), scale=_SCALE)]

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, 0.0

    def _taus(self, theta: Floats) -> Floats:
        """Kendall's tau for each row of theta: 1 - 4 times the integral of dC/du dC/dv."""
        points, weight = square_rule()
        u, v = points.u[:, 0]
        overlap = [_conditional(u, v, at) * _conditional(v, u, at) @ weight for at in theta]
        return 1 - 4 * np.array(overlap)

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        u, v = points.u
        s = 1 + (theta - 1) * (u + v)
        total = np.abs(s) + np.sqrt(_discriminant(u, v, theta))
        # Of the two equal forms of the root, take the one without cancellation.
        return np.where(s >= 0, 2 * theta * u * v / total, total / np.maximum(2 - 2 * theta, 1))

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """The density is theta (1 + (theta - 1) (u + v - 2 u v)) / D^(3/2)."""
        u, v = points.u
        discriminant = _discriminant(u, v, theta)
        numerator = theta * (1 + (theta - 1) * (u + v - 2 * u * v))
        return np.log(numerator / (discriminant * np.sqrt(discriminant)))

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        u, v = points.columns(order).u
        return np.stack([u, _conditional(u, v, theta)])

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Draw uniforms u and w, and solve `_conditional(u, v)` = w, which is a quadratic in v."""
        u, w = rng.random(shape)
        a = w * (1 - w)
        middle = 2 * a * (u * theta**2 + 1 - u) + theta * (1 - 2 * a)
        root = np.sqrt(theta * (theta + 4 * a * u * (1 - u) * (theta - 1) ** 2))
        v = (middle - (1 - 2 * w) * root) / (2 * (theta + a * (theta - 1) ** 2))
        return np.stack([u, v])
