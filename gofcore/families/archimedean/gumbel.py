"""Gumbel-Hougaard: the Archimedean copula with generator psi(t) = exp(-t^(1/theta)), theta >= 1.

C(u) = psi(phi(u_1) + ... + phi(u_d)), where phi is the inverse of psi.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.archimedean.base import NEAR_ZERO, Archimedean
from gofcore.families.parameters import LOG, Parameter
from gofcore.kernels.polynomials import log_polynomials
from gofcore.ranking.points import Levels, Points, log_minus_log


def _sin_pi(x: Floats) -> Floats:
    """sin(pi x) in single precision. That is plenty for a sampler, and five times as fast."""
    return np.sin((np.pi * np.minimum(x, 1 - x)).astype(np.float32)).astype(float) + NEAR_ZERO


@dataclass(frozen=True)
class Gumbel(Archimedean):
    name = "gumbel"
    title = "Gumbel"
    summary = "High values tend to come together; low values much less so."

    def parameters(self, dim: int) -> list[Parameter]:
        return [Parameter("theta", allowed=(1, np.inf), searched=(1, 200), scale=LOG)]

    def tau(self, theta: Floats) -> Floats:
        return 1 - 1 / theta

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 0.0, 2 - 2 ** (1 / theta)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        return np.exp(-np.exp(log_t / theta))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi(u) = (-log u)^theta."""
        return theta * u.table(log_minus_log)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where |phi'(u)| = theta (-log u)^(theta - 1) / u."""
        return np.log(theta) + (theta - 1) * u.table(log_minus_log) - u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)|, the k-th derivative, for each k in `orders`.

        |psi^(k)(t)| = psi(t) t^-k y P_(k-1)(y), with y = t^(1/theta) / theta. P_0 is 1, and the
        coefficient of y^j in P_(k+1) is `same` times that in P_k, plus `lower` times P_k's of
        y^(j-1).
        """
        log_y = log_t * (1 / theta) - np.log(theta)
        y = np.exp(log_y)
        tau = ((theta - 1) / theta)[..., None]
        log_polynomial = log_polynomials(
            same=lambda k, j: k - j + (j + 1) * tau,
            lower=lambda k, j: np.ones(1),
            steps=orders - 1,
            x=y,
            log_x=log_y,
        )
        return log_polynomial + (log_y - theta * y) - orders[:, None, None] * log_t

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """Two columns use the closed form, because every mixture of a search needs this density.

        With x = -log u, y = -log v and L = -log C = (x^theta + y^theta)^(1/theta), it is
        C (x y)^(theta - 1) L^(1 - 2 theta) (L + theta - 1) / (u v). So that no power overflows,
        the larger of x and y is taken out of L.
        """
        if points.dim > 2:
            return super().logpdf(points, theta)
        log_x, log_y = points.at(points.levels.table(log_minus_log))
        log_larger = np.maximum(log_x, log_y)
        gap = np.abs(log_x - log_y)
        excess = np.log(1 + np.exp(-theta * gap))  # log(1 + (smaller / larger)^theta).
        minus_log_c = np.exp(log_larger + excess / theta)
        log_uv = points.row_sums(points.levels.table(np.log))
        return (
            np.log(minus_log_c + (theta - 1))
            + (1 / theta - 2) * excess
            - (theta - 1) * gap
            - (log_uv + log_larger + minus_log_c)
        )

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V is positive stable, of index 1/theta.

        By Kanter (1975), for a uniform x, an exponential E and S(x) = sin(pi x),
        V = S(x / theta) / S(x) times (S(x - x / theta) / (S(x) E))^(theta - 1).
        """
        x = 1 - rng.random(shape)
        sine = _sin_pi(x)
        sine_of_rest = _sin_pi(x * ((theta - 1) / theta))
        log_base = np.log(sine_of_rest / (sine * rng.standard_exponential(shape)))
        return np.log(_sin_pi(x / theta) / sine) + (theta - 1) * log_base
