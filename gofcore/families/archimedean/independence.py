"""Independence: the Archimedean copula with generator psi(t) = exp(-t), and no parameter.

The inverse of psi is phi(u) = -log u, so C(u) = psi(phi(u_1) + ... + phi(u_d)) = u_1 ... u_d.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.base.formulas import Trait
from gofcore.families.parameters import Parameter
from gofcore.ranking.points import Levels


@dataclass(frozen=True)
class Independence(Archimedean):
    name = "independence"
    title = "Independence"
    summary = "No dependence at all: the baseline that any other family has to beat."
    traits = Trait.EQUAL_PAIRS | Trait.RADIALLY_SYMMETRIC

    def parameters(self, dim: int) -> list[Parameter]:
        return []

    def tau(self) -> Floats:
        return np.zeros(())

    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, 0.0

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        return np.exp(-np.exp(log_t))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u)."""
        return np.log(-u.table(np.log))

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where |phi'(u)| = 1 / u."""
        return -u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)|, which is -t for every order k of the derivative."""
        return np.zeros((len(orders), 1, 1)) - np.exp(log_t)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V is always 1."""
        return np.zeros(shape)
