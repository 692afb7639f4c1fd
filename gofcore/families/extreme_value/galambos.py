"""Galambos: A(t) = 1 - (t^-theta + (1 - t)^-theta)^(-1/theta), theta > 0."""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, log1mexp, log1mexp_of_log, log1pexp
from gofcore.families.extreme_value.base import ExtremeValue, Pickands
from gofcore.families.parameters import TINY, Parameter, Scale

# -log(1 - tail dependence): theta itself hardly matters below 0.1.
_SCALE = Scale(lambda theta: -np.log1p(-(0.5 ** (1 / theta))), lambda z: -np.log(2) / log1mexp(z))


@dataclass(frozen=True)
class Galambos(ExtremeValue):
    name = "galambos"
    title = "Galambos"
    summary = "For maxima, with joint highs. Very close to Gumbel."

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", (TINY, np.inf), (0.03, 200), _SCALE)]

    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        s, power = theta * r, 1 + 1 / theta
        up, down = log1pexp(s), log1pexp(-s)
        first = log1mexp_of_log(np.log(power) + np.minimum(s, 0), power * up)
        second = log1mexp_of_log(np.log(power) - np.maximum(s, 0), power * down)
        return Pickands(first, second, np.log1p(theta) - power * up - down)
