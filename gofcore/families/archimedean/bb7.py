"""BB7: psi(t) = 1 - (1 - (1 + t)^(-1/delta))^(1/theta), theta >= 1, delta > 0.

That is Joe's generator at s = log(1 + t) / delta.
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
        return [*_JOE.parameters(dim), Parameter("delta", (TINY, np.inf), (TINY, 400), LOG1P)]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        return [[*fit(_JOE), 0], [1, *fit(Clayton())]]

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        return 2 ** (-1 / delta), 2 - 2 ** (1 / theta)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        joe_theta, delta = columns_of(theta)
        return _JOE.generator_at_log(log_log1pexp(log_t) - np.log(delta), joe_theta)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        joe_theta, delta = columns_of(theta)
        log_y = np.log(delta) + _JOE.log_inverse(u, joe_theta)
        y = np.exp(log_y)
        return y + log1mexp_of_log(log_y, y)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        joe_theta, delta = columns_of(theta)
        y = delta * np.exp(_JOE.log_inverse(u, joe_theta))
        return np.log(delta) + y + _JOE.log_inverse_slope(u, joe_theta)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        joe_theta, delta = columns_of(theta)
        log_s, ones = log_log1pexp(log_t) - np.log(delta), np.ones_like(orders)
        out = _JOE.log_derivatives(log_s, joe_theta, ones)
        if (orders == 2).any():
            bend = _JOE.log_derivatives(log_s, joe_theta, orders) - np.log(delta) - out
            out += (orders == 2)[:, None, None] * log1pexp(bend)
        return out - np.log(delta) - orders[:, None, None] * log1pexp(log_t)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """The frailty is gamma, of shape Joe's frailty / delta. A huge shape leaves no spread."""
        joe_theta, delta = columns_of(theta)
        log_shape = _JOE.log_frailty(joe_theta, shape, rng) - np.log(delta)
        capped = np.minimum(log_shape, 80)
        return log_gamma_draws(np.exp(capped), shape, rng) + (log_shape - capped)
