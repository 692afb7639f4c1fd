"""Gumbel-Hougaard: psi(t) = exp(-t^(1/theta)), theta >= 1."""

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
        return [Parameter("theta", (1, np.inf), (1, 200), LOG)]

    def tau(self, theta: Floats) -> Floats:
        return 1 - 1 / theta

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / theta)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        return np.exp(-np.exp(log_t / theta))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        return theta * u.table(log_minus_log)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        return np.log(theta) + (theta - 1) * u.table(log_minus_log) - u.table(np.log)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        # |psi^(k)(t)| = psi(t) t^-k y P_(k-1)(y), with y = t^(1/theta) / theta.
        log_y = log_t * (1 / theta) - np.log(theta)
        y, gap = np.exp(log_y), ((theta - 1) / theta)[..., None]
        polynomial = log_polynomials(
            lambda k, j: k - j + (j + 1) * gap, lambda k, j: np.ones(1), orders - 1, y, log_y
        )
        return polynomial + (log_y - theta * y) - orders[:, None, None] * log_t

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """Two columns use the closed form, because every mixture of a search needs this density."""
        if points.dim > 2:
            return super().logpdf(points, theta)
        first, second = points.at(points.levels.table(log_minus_log))
        top, gap = np.maximum(first, second), np.abs(first - second)
        excess = np.log(1 + np.exp(-theta * gap))
        size = np.exp(top + excess / theta)  # -log C.
        rest = points.row_sums(points.levels.table(np.log)) + top + size
        return np.log(size + (theta - 1)) + (1 / theta - 2) * excess - (theta - 1) * gap - rest

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """A positive stable law of index 1/theta, by Kanter's (1975) representation."""
        x = 1 - rng.random(shape)
        sine, rest = _sin_pi(x), _sin_pi(x * ((theta - 1) / theta))
        tail = np.log(rest / (sine * rng.standard_exponential(shape)))
        return np.log(_sin_pi(x / theta) / sine) + (theta - 1) * tail
