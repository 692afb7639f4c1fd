"""BB6: the Archimedean copula with Joe's generator at t^(1/delta), theta >= 1, delta >= 1.

That is 1 - (1 - exp(-t^(1/delta)))^(1/theta). `Powered` derives the formulas from Joe's.
"""

from dataclasses import dataclass
from typing import Any

from gofcore.families.archimedean.gumbel import Gumbel
from gofcore.families.archimedean.joe import Joe
from gofcore.families.archimedean.powered import POWER, Powered
from gofcore.families.base.family import Fitter
from gofcore.families.parameters import Parameter


@dataclass(frozen=True)
class BB6(Powered):
    name = "bb6"
    title = "BB6"
    summary = "Joint highs, with a shape anywhere between Gumbel's and Joe's."
    slowness = 2.0
    inner = Joe()

    def parameters(self, dim: int) -> list[Parameter]:
        """Joe's theta, then delta."""
        return [*self.inner.parameters(dim), POWER]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fits of the families within this one: Joe at delta = 1, and Gumbel at theta = 1."""
        return [[*fit(Joe()), 1], [1, *fit(Gumbel())]]

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 0.0, 2 - 2 ** (1 / (theta * delta))
