"""Hüsler-Reiss: the extreme-value copula C(u, v) = exp(-L), with x = -log u, y = -log v and

    L = x Phi(1/theta + theta r / 2) + y Phi(1/theta - theta r / 2), theta > 0.

Here r = log(x / y), and Phi is the standard normal distribution function. The Pickands function is
L at x = t and y = 1 - t. The base class derives everything from the derivatives of L, which
`pickands` gives.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats
from gofcore.families.extreme_value.base import ExtremeValue, Pickands
from gofcore.families.parameters import TINY, Parameter, Scale


def _to_free(theta: Floats) -> Floats:
    """z = -log(1 - lambda), where lambda = 2 Phi(-1/theta) is the upper tail dependence."""
    return -np.log1p(-2 * special.ndtr(-1 / theta))


def _from_free(z: Floats) -> Floats:
    return -1 / special.ndtri(-np.expm1(-z) / 2)


# Fits search in z, because the copula hardly changes with theta below 0.3.
_SCALE = Scale(to_free=_to_free, from_free=_from_free)


@dataclass(frozen=True)
class HuslerReiss(ExtremeValue):
    name = "husler_reiss"
    title = "Hüsler–Reiss"
    summary = "For maxima of normal-like variables: joint highs, and very few opposite extremes."
    slowness = 3.75

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", allowed=(TINY, np.inf), searched=(0.155, 200), scale=_SCALE)]

    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        """The logarithms of the derivatives of L, at r = log(x / y).

        With score_x and score_y for the two arguments of Phi in L:

            slope in x:  dL/dx = Phi(score_x)
            slope in y:  dL/dy = Phi(score_y)
            curvature:   -y d2L/dxdy = theta / 2 times the normal density at score_x
        """
        score_x = 1 / theta + theta / 2 * r
        score_y = 1 / theta - theta / 2 * r
        return Pickands(
            log_slope_x=special.log_ndtr(score_x),
            log_slope_y=special.log_ndtr(score_y),
            log_curvature=np.log(theta / np.sqrt(8 * np.pi)) - score_x * score_x / 2,
        )
