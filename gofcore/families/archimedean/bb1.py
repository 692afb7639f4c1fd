"""BB1: psi(t) = (1 + t^(1/delta))^(-1/theta), theta > 0, delta >= 1."""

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
        return [Parameter("theta", (TINY, np.inf), (TINY, 400), LOG1P), POWER]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        return [[*fit(Clayton()), 1], [0, *fit(Gumbel())]]

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        return 2 ** (-1 / (theta * delta)), 2 - 2 ** (1 / delta)
