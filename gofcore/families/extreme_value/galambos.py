"""Galambos: the extreme-value copula C(u, v) = exp(-L), with x = -log u, y = -log v and

    L = x + y - (x^-theta + y^-theta)^(-1/theta), theta > 0.

Its Pickands function is L at x = t and y = 1 - t. The base class derives everything from the
derivatives of L, which `pickands` gives.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, log1mexp, log1mexp_of_log, log1pexp
from gofcore.families.extreme_value.base import ExtremeValue, Pickands
from gofcore.families.parameters import TINY, Parameter, Scale


def _to_free(theta: Floats) -> Floats:
    """z = -log(1 - lambda), where lambda = 2^(-1/theta) is the upper tail dependence."""
    return -np.log1p(-(0.5 ** (1 / theta)))


def _from_free(z: Floats) -> Floats:
    return -np.log(2) / log1mexp(z)


# Fits search in z, because the copula hardly changes with theta below 0.1.
_SCALE = Scale(to_free=_to_free, from_free=_from_free)


@dataclass(frozen=True)
class Galambos(ExtremeValue):
    name = "galambos"
    title = "Galambos"
    summary = "For maxima, with joint highs. Very close to Gumbel."

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", allowed=(TINY, np.inf), searched=(0.03, 200), scale=_SCALE)]

    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        """The logarithms of the derivatives of L, at r = log(x / y).

        With w = x^theta / (x^theta + y^theta) and power = 1 + 1/theta:

            slope in x:  dL/dx = 1 - (1 - w)^power
            slope in y:  dL/dy = 1 - w^power
            curvature:   -y d2L/dxdy = (1 + theta) (1 - w)^power w
        """
        power = 1 + 1 / theta
        logit_w = theta * r
        log_w = -log1pexp(-logit_w)
        log_1_minus_w = -log1pexp(logit_w)
        # A slope is 1 - exp(-s). Where s is tiny it may underflow, so its logarithm is given too.
        log_tiny_s_x = np.log(power) + np.minimum(logit_w, 0)
        log_tiny_s_y = np.log(power) - np.maximum(logit_w, 0)
        return Pickands(
            log_slope_x=log1mexp_of_log(log_tiny_s_x, -power * log_1_minus_w),
            log_slope_y=log1mexp_of_log(log_tiny_s_y, -power * log_w),
            log_curvature=np.log1p(theta) + power * log_1_minus_w + log_w,
        )
