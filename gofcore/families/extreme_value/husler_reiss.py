"""Hüsler-Reiss: A(t) = t Phi(1/theta + theta r / 2) + (1 - t) Phi(1/theta - theta r / 2).

r is the logit of t, and theta > 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats
from gofcore.families.extreme_value.base import ExtremeValue, Pickands
from gofcore.families.parameters import TINY, Parameter, Scale

# -log(1 - tail dependence): theta itself hardly matters below 0.3.
_SCALE = Scale(
    lambda theta: -np.log1p(-2 * special.ndtr(-1 / theta)),
    lambda z: -1 / special.ndtri(-np.expm1(-z) / 2),
)


@dataclass(frozen=True)
class HuslerReiss(ExtremeValue):
    name = "husler_reiss"
    title = "Hüsler–Reiss"
    summary = "For maxima of normal-like variables: joint highs, and very few opposite extremes."
    slowness = 3.75

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", (TINY, np.inf), (0.155, 200), _SCALE)]

    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        up, down = 1 / theta + theta / 2 * r, 1 / theta - theta / 2 * r
        bend = np.log(theta / np.sqrt(8 * np.pi)) - up * up / 2
        return Pickands(special.log_ndtr(up), special.log_ndtr(down), bend)
