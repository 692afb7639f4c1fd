"""Clayton: the Archimedean copula with generator psi(t) = (1 + t)^(-1/theta), theta >= 0.

C(u) = psi(phi(u_1) + ... + phi(u_d)), where phi is the inverse of psi. Adding NEAR_ZERO to theta
lets the formulas reach their limit at theta = 0, which is independence.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, log1mexp, log1pexp
from gofcore.families.archimedean.base import NEAR_ZERO, Archimedean, log_gamma_draws
from gofcore.families.parameters import LOG1P, Parameter
from gofcore.ranking.points import Levels


@dataclass(frozen=True)
class Clayton(Archimedean):
    name = "clayton"
    title = "Clayton"
    summary = "Low values tend to come together; high values do not."

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", allowed=(0, np.inf), searched=(0, 400), scale=LOG1P)]

    def tau(self, theta: Floats) -> Floats:
        return theta / (theta + 2)

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 2 ** (-1 / max(theta, NEAR_ZERO)), 0.0

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        return np.exp(-log1pexp(log_t) / (theta + NEAR_ZERO))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi(u) = u^-theta - 1."""
        exponent = -(theta + NEAR_ZERO) * u.table(np.log)
        return exponent + log1mexp(exponent)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where |phi'(u)| = theta u^-(theta + 1)."""
        return np.log(theta + NEAR_ZERO) - (theta + 1) * u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)|, the k-th derivative, for each k in `orders`. With alpha = 1/theta,

        |psi^(k)(t)| = alpha (alpha + 1) ... (alpha + k - 1) (1 + t)^-(alpha + k).
        """
        alpha = 1 / (theta + NEAR_ZERO)
        rising = np.cumsum(np.log(alpha + np.arange(orders.max())[:, None, None]), axis=0)
        return rising[orders - 1] - (alpha + orders[:, None, None]) * log1pexp(log_t)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V is gamma, of shape 1/theta."""
        return log_gamma_draws(1 / (theta + NEAR_ZERO), shape, rng)
