"""BB7: the Archimedean copula with generator psi(t) = 1 - (1 - (1 + t)^(-1/delta))^(1/theta).

That is Joe's generator g at s = log(1 + t) / delta, with theta >= 1 and delta > 0. Below, phi is
the inverse of psi, h is that of g, and the argument `theta` has a row (theta, delta) per resample.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, log1mexp_of_log, log1pexp, log_log1pexp
from gofcore.families.archimedean.base import Archimedean, log_gamma_draws
from gofcore.families.archimedean.clayton import Clayton
from gofcore.families.archimedean.joe import Joe
from gofcore.families.base.family import Fitter
from gofcore.families.base.formulas import columns_of
from gofcore.families.parameters import LOG1P, TINY, Parameter
from gofcore.ranking.points import Levels

_JOE = Joe()


@dataclass(frozen=True)
class BB7(Archimedean):
    name = "bb7"
    title = "BB7"
    summary = "Joint lows as in Clayton and joint highs as in Joe, each at its own strength."
    slowness = 2.5
    max_dim = 2

    def parameters(self, dim: int) -> list[Parameter]:
        delta = Parameter("delta", allowed=(TINY, np.inf), searched=(TINY, 400), scale=LOG1P)
        return [*_JOE.parameters(dim), delta]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fits of the families within this one: Joe as delta -> 0, and Clayton at theta = 1."""
        return [[*fit(_JOE), 0], [1, *fit(Clayton())]]

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        """The lower and the upper coefficient."""
        return 2 ** (-1 / delta), 2 - 2 ** (1 / theta)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        joe_theta, delta = columns_of(theta)
        return _JOE.generator_at_log(log_log1pexp(log_t) - np.log(delta), joe_theta)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi(u) = exp(y) - 1 and y = delta h(u)."""
        joe_theta, delta = columns_of(theta)
        log_y = np.log(delta) + _JOE.log_inverse(u, joe_theta)
        y = np.exp(log_y)
        return y + log1mexp_of_log(log_y, y)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where phi'(u) = delta exp(y) h'(u) and y = delta h(u)."""
        joe_theta, delta = columns_of(theta)
        y = delta * np.exp(_JOE.log_inverse(u, joe_theta))
        return np.log(delta) + y + _JOE.log_inverse_slope(u, joe_theta)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)| for each k in `orders`. Two columns need only k = 1 and k = 2:

        |psi'(t)| = |g'(s)| / (delta (1 + t))
        psi''(t) = |g'(s)| / (delta (1 + t)^2) times (1 + ratio), ratio = g''(s) / (delta |g'(s)|)
        """
        joe_theta, delta = columns_of(theta)
        log_s = log_log1pexp(log_t) - np.log(delta)
        out = _JOE.log_derivatives(log_s, joe_theta, np.ones_like(orders))  # log |g'(s)|.
        is_second = orders == 2
        if is_second.any():
            log_ratio = _JOE.log_derivatives(log_s, joe_theta, orders) - np.log(delta) - out
            out += is_second[:, None, None] * log1pexp(log_ratio)
        return out - np.log(delta) - orders[:, None, None] * log1pexp(log_t)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V is gamma, of shape Joe's V / delta.

        A gamma variate of huge shape all but equals its shape. So it is drawn at a capped shape,
        and scaled up.
        """
        joe_theta, delta = columns_of(theta)
        log_shape = _JOE.log_frailty(joe_theta, shape, rng) - np.log(delta)
        capped = np.minimum(log_shape, 80)
        return log_gamma_draws(np.exp(capped), shape, rng) + (log_shape - capped)
