"""Joe: psi(t) = 1 - (1 - exp(-t))^(1/theta), theta >= 1."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints, log1mexp, log1mexp_of_log, log1pexp, log_neg_log
from gofcore.families.archimedean.base import (
    NEAR_ZERO,
    Archimedean,
    log_gamma_draws,
    log_geometric_draws,
)
from gofcore.families.parameters import LOG, Parameter
from gofcore.kernels.polynomials import log_polynomials
from gofcore.ranking.points import Levels


def _log_complement(u: Floats) -> Floats:
    return np.log1p(-u)


@dataclass(frozen=True)
class Joe(Archimedean):
    name = "joe"
    title = "Joe"
    summary = "High values come together even more than under Gumbel; low values hardly at all."
    slowness = 2.0

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", (1, np.inf), (1, 400), LOG)]

    def tau(self, theta: Floats) -> Floats:
        h = 2 / theta - 1
        series = sum(
            special.polygamma(k + 1, 2) * h**k / special.factorial(k + 1) for k in range(4)
        )
        near = np.abs(h) < 1e-3
        quotient = (special.digamma(2 + h) - special.digamma(2)) / np.where(near, 1, h)
        return np.maximum(1 - (h + 1) * np.where(near, series, quotient), 0) * (theta > 1)

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / theta)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        t = np.exp(log_t)
        far = np.log1p(-np.exp(-np.maximum(t, 0.5)))
        return -np.expm1(np.where(t > 0.7, far, log1mexp_of_log(log_t, t)) / theta)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        log_q = theta * u.table(_log_complement)
        return log_neg_log(log1mexp(-log_q), log_q)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        log_v = u.table(_log_complement)
        return np.log(theta) + (theta - 1) * log_v - log1mexp(-theta * log_v)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        # |psi^(k)(t)| = (1 - psi(t)) x P_(k-1)(x) / theta, with x = 1 / (exp(t) - 1).
        t = np.exp(log_t)
        log_rest = log1mexp_of_log(log_t, t)
        log_x, gap = -t - log_rest, ((theta - 1) / theta)[..., None]
        x = np.exp(np.minimum(log_x, 700))
        polynomial = log_polynomials(
            lambda k, j: j + 1, lambda k, j: j - 1 + gap, orders - 1, x, log_x
        )
        return polynomial + (log_x + log_rest / theta - np.log(theta))

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Sibuya's distribution: geometric, with a Beta(1/theta, 1 - 1/theta) chance of success."""
        success = log_gamma_draws(1 / theta, shape, rng)
        log_odds = success - log_gamma_draws((theta - 1) / theta + NEAR_ZERO, shape, rng)
        log_rate = log_neg_log(-log1pexp(log_odds), -log1pexp(-log_odds))
        return log_geometric_draws(log_rate, shape, rng)
