"""Ali-Mikhail-Haq: psi(t) = (1 - theta) / (exp(t) - theta), theta <= 1.

theta may be as low as -1 in two dimensions, and 0 in more.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.archimedean.base import NEAR_ZERO, Archimedean, log_geometric_draws
from gofcore.families.parameters import Parameter, Scale
from gofcore.kernels.polynomials import log_eulerian
from gofcore.ranking.points import Levels

_SCALE = Scale(
    lambda theta: -np.log1p(-theta / 1.01), lambda z: np.clip(-1.01 * np.expm1(-z), -1, 1)
)


@dataclass(frozen=True)
class AliMikhailHaq(Archimedean):
    name = "amh"
    title = "Ali–Mikhail–Haq"
    summary = "Weak dependence only (tau up to 1/3), a little stronger among low values."

    def parameters(self, dim: int) -> list[Parameter]:
        # There may be a peak at theta = 1. In many dimensions the discrete frailty adds more.
        scan = 8 if dim < 10 else 24
        lowest = -1.0 if dim == 2 else 0.0
        return [Parameter("theta", (lowest, 1.0), scale=_SCALE, scan=scan)]

    def tau(self, theta: Floats) -> Floats:
        near = np.abs(theta) < 0.1
        series = sum(theta**j / (j * (j + 1) * (j + 2)) for j in range(1, 14)) * 4 / 3
        bracket = theta + special.xlog1py((1 - theta) ** 2, -theta)
        return np.where(near, series, 1 - 2 * bracket / (3 * np.where(near, 1, theta**2)))

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.5 if theta == 1 else 0.0, 0.0

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        t = np.exp(log_t)
        top = (1 - theta + NEAR_ZERO) * np.exp(-t)
        return top / (top - np.expm1(-t))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        return np.log(np.log1p((1 - theta + NEAR_ZERO) * ((1 - u.values) / u.values)))

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        gap = 1 - theta + NEAR_ZERO
        return np.log(gap / (u.values + gap * (1 - u.values))) - u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        # |psi^(k)(t)| = (1 - theta) Li_-k(z) / theta, with z = theta exp(-t).
        t, gap = np.exp(log_t), 1 - theta + NEAR_ZERO
        decay = np.exp(-t)
        log_rest = np.log(gap * decay - np.expm1(-t))
        polynomial = log_eulerian(orders - 1, theta * decay)
        return polynomial + (np.log(gap) - t) - (orders[:, None, None] + 1) * log_rest

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        rate = NEAR_ZERO - np.log(np.maximum(theta, NEAR_ZERO))
        return log_geometric_draws(np.log(rate), shape, rng)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        if shape[0] > 2:
            return super().draw(theta, shape, rng, uniform=uniform)
        # A negative theta has no frailty, so solve dC/du = w, a quadratic in v.
        u, w = rng.random(shape)
        a = theta * (1 - u)
        square = theta - w * a**2
        linear = 1 - theta - 2 * w * a * (1 - a)
        constant = w * (1 - a) ** 2
        root = np.sqrt(np.maximum(linear**2 + 4 * square * constant, 0))
        return np.stack([u, 2 * constant / (linear + root)])
