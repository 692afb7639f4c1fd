"""BB1: the Archimedean copula with generator (1 + t^(1/delta))^(-1/theta), theta > 0, delta >= 1.

That is Clayton's generator at t^(1/delta), so `Powered` derives the formulas from Clayton's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore.families.archimedean.clayton import Clayton
from gofcore.families.archimedean.gumbel import Gumbel
from gofcore.families.archimedean.powered import POWER, Powered
from gofcore.families.base.family import Fitter
from gofcore.families.parameters import LOG1P, TINY, Parameter


@dataclass(frozen=True)
class BB1(Powered):
    name = "bb1"
    title = "BB1"
    summary = "Joint lows as in Clayton and joint highs as in Gumbel, each at its own strength."
    inner = Clayton()

    def parameters(self, dim: int) -> list[Parameter]:
        """theta, then delta."""
        theta = Parameter("theta", allowed=(TINY, np.inf), searched=(TINY, 400), scale=LOG1P)
        return [theta, POWER]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fits of the families within this one: Clayton at delta = 1, Gumbel as theta -> 0."""
        return [[*fit(Clayton()), 1], [0, *fit(Gumbel())]]

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 2 ** (-1 / (theta * delta)), 2 - 2 ** (1 / delta)
