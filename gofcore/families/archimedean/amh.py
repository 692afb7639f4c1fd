"""Ali-Mikhail-Haq: the Archimedean copula with generator psi(t) = (1 - theta) / (exp(t) - theta).

C(u) = psi(phi(u_1) + ... + phi(u_d)), where phi is the inverse of psi. theta is at most 1, and may
be as low as -1 in two dimensions, and 0 in more. Adding NEAR_ZERO to 1 - theta, the `gap`, lets the
formulas reach their limit at theta = 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.archimedean.base import NEAR_ZERO, Archimedean, log_geometric_draws
from gofcore.families.parameters import Parameter, Scale
from gofcore.kernels.polynomials import log_eulerian
from gofcore.ranking.points import Levels

# Fits search in z = -log(1 - theta / 1.01), which stretches the values near 1 but is finite there.
_SCALE = Scale(
    to_free=lambda theta: -np.log1p(-theta / 1.01),
    from_free=lambda z: np.clip(-1.01 * np.expm1(-z), -1, 1),
)


@dataclass(frozen=True)
class AliMikhailHaq(Archimedean):
    name = "amh"
    title = "Ali–Mikhail–Haq"
    summary = "Weak dependence only (tau up to 1/3), a little stronger among low values."

    def parameters(self, dim: int) -> list[Parameter]:
        # A fit looks at `scan` places first, because the likelihood may have another peak at
        # theta = 1. In many dimensions the discrete frailty adds more peaks.
        scan = 8 if dim < 10 else 24
        lowest = -1.0 if dim == 2 else 0.0
        return [Parameter("theta", allowed=(lowest, 1.0), scale=_SCALE, scan=scan)]

    def tau(self, theta: Floats) -> Floats:
        """Kendall's tau is 1 - 2 (theta + (1 - theta)^2 log(1 - theta)) / (3 theta^2).

        Near 0 the terms cancel, so a Taylor series stands in.
        """
        near = np.abs(theta) < 0.1
        series = sum(theta**j / (j * (j + 1) * (j + 2)) for j in range(1, 14)) * 4 / 3
        bracket = theta + special.xlog1py((1 - theta) ** 2, -theta)
        return np.where(near, series, 1 - 2 * bracket / (3 * np.where(near, 1, theta**2)))

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 0.5 if theta == 1 else 0.0, 0.0

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t) from log t, with its numerator and denominator multiplied by exp(-t)."""
        t = np.exp(log_t)
        numerator = (1 - theta + NEAR_ZERO) * np.exp(-t)
        return numerator / (numerator - np.expm1(-t))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi(u) = log(1 + (1 - theta) (1 - u) / u)."""
        return np.log(np.log1p((1 - theta + NEAR_ZERO) * ((1 - u.values) / u.values)))

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where |phi'(u)| = (1 - theta) / (u (1 - theta (1 - u)))."""
        gap = 1 - theta + NEAR_ZERO
        return np.log(gap / (u.values + gap * (1 - u.values))) - u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)|, the k-th derivative, for each k in `orders`.

        |psi^(k)(t)| = (1 - theta) exp(-t) E(z) / (1 - z)^(k + 1), with z = theta exp(-t). E is the
        Eulerian polynomial of degree k - 1.
        """
        t = np.exp(log_t)
        gap = 1 - theta + NEAR_ZERO
        decay = np.exp(-t)
        log_1_minus_z = np.log(gap * decay - np.expm1(-t))
        log_polynomial = log_eulerian(orders - 1, theta * decay)
        return log_polynomial + (np.log(gap) - t) - (orders[:, None, None] + 1) * log_1_minus_z

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V is geometric, with P(V > k) = theta^k."""
        rate = NEAR_ZERO - np.log(np.maximum(theta, NEAR_ZERO))
        return log_geometric_draws(np.log(rate), shape, rng)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        if shape[0] > 2:
            return super().draw(theta, shape, rng, uniform=uniform)
        # A negative theta has no frailty, so draw uniforms u and w, and solve dC/du = w for v.
        # That is the quadratic square * v^2 + linear * v = constant.
        u, w = rng.random(shape)
        a = theta * (1 - u)
        square = theta - w * a**2
        linear = 1 - theta - 2 * w * a * (1 - a)
        constant = w * (1 - a) ** 2
        root = np.sqrt(np.maximum(linear**2 + 4 * square * constant, 0))
        return np.stack([u, 2 * constant / (linear + root)])
