"""Joe: the Archimedean copula with generator psi(t) = 1 - (1 - exp(-t))^(1/theta), theta >= 1.

C(u) = psi(phi(u_1) + ... + phi(u_d)), where phi is the inverse of psi.
"""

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
        return [Parameter("theta", allowed=(1, np.inf), searched=(1, 400), scale=LOG)]

    def tau(self, theta: Floats) -> Floats:
        """Kendall's tau is 1 - (h + 1) (digamma(2 + h) - digamma(2)) / h, with h = 2/theta - 1.

        Near h = 0, a Taylor series stands in for the quotient.
        """
        h = 2 / theta - 1
        series = sum(
            special.polygamma(k + 1, 2) * h**k / special.factorial(k + 1) for k in range(4)
        )
        near = np.abs(h) < 1e-3
        quotient = (special.digamma(2 + h) - special.digamma(2)) / np.where(near, 1, h)
        return np.maximum(1 - (h + 1) * np.where(near, series, quotient), 0) * (theta > 1)

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 0.0, 2 - 2 ** (1 / theta)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t. Where t is large, log1p keeps the digits of log(1 - exp(-t))."""
        t = np.exp(log_t)
        by_log1p = np.log1p(-np.exp(-np.maximum(t, 0.5)))
        log_base = np.where(t > 0.7, by_log1p, log1mexp_of_log(log_t, t))
        return -np.expm1(log_base / theta)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi(u) = -log(1 - q) and q = (1 - u)^theta."""
        log_q = theta * u.table(_log_complement)
        return log_neg_log(log1mexp(-log_q), log_q)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where |phi'(u)| = theta v^(theta - 1) / (1 - v^theta) and v = 1 - u."""
        log_v = u.table(_log_complement)
        return np.log(theta) + (theta - 1) * log_v - log1mexp(-theta * log_v)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)|, the k-th derivative, for each k in `orders`.

        |psi^(k)(t)| = (1 - psi(t)) x P_(k-1)(x) / theta, with x = 1 / (exp(t) - 1). P_0 is 1, and
        the coefficient of x^j in P_(k+1) is `same` times that in P_k, plus `lower` times P_k's of
        x^(j-1).
        """
        t = np.exp(log_t)
        log_base = log1mexp_of_log(log_t, t)  # log(1 - exp(-t)).
        log_x = -t - log_base
        offset = ((theta - 1) / theta)[..., None]
        log_polynomial = log_polynomials(
            same=lambda k, j: j + 1,
            lower=lambda k, j: j - 1 + offset,
            steps=orders - 1,
            x=np.exp(np.minimum(log_x, 700)),
            log_x=log_x,
        )
        return log_polynomial + (log_x + log_base / theta - np.log(theta))

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V has Sibuya's distribution.

        It is geometric, with a chance of success p that is Beta(1/theta, 1 - 1/theta). The odds of
        p are a ratio of two gamma variates, and the geometric's rate is -log(1 - p).
        """
        log_success = log_gamma_draws(1 / theta, shape, rng)
        log_failure = log_gamma_draws((theta - 1) / theta + NEAR_ZERO, shape, rng)
        log_odds = log_success - log_failure
        log_rate = log_neg_log(-log1pexp(log_odds), -log1pexp(-log_odds))
        return log_geometric_draws(log_rate, shape, rng)
