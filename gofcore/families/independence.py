"""Independence: the Archimedean copula with psi(t) = exp(-t), and no parameter."""

from dataclasses import dataclass

import numpy as np

from gofcore.arrays import Floats, Ints
from gofcore.data.points import Levels
from gofcore.families.archimedean import Archimedean


@dataclass(frozen=True)
class Independence(Archimedean):
    name = "independence"
    title = "Independence"
    summary = "No dependence at all: the baseline that any other family has to beat."
    radially_symmetric = True

    def param_names(self, dim: int) -> list[str]:
        return []

    def param_range(self, dim: int) -> tuple[float, float]:
        return 0.0, 0.0

    def free_range(self, dim: int) -> Floats:
        return np.empty((2, 0))

    def pair_groups(self, dim: int) -> Ints:
        return super().pair_groups(dim) - 1

    def tau(self, theta: Floats) -> Floats:
        return np.zeros_like(theta)

    def invert(self, name: str, value: Floats) -> Floats:
        return np.zeros_like(value)

    def generator(self, log_t: Floats, theta: Floats) -> Floats:
        return np.exp(-np.exp(log_t))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        return np.log(-u.table(np.log))

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        return -u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        return np.zeros((len(orders), 1, 1)) - np.exp(log_t)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        return np.zeros(shape)
