"""Two-column Archimedean families whose generator is another's at t^(1/delta), delta >= 1."""

from typing import Any, ClassVar

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.archimedean.clayton import Clayton
from gofcore.families.archimedean.gumbel import Gumbel
from gofcore.families.archimedean.joe import Joe
from gofcore.families.base.formulas import columns_of
from gofcore.families.parameters import LOG, Parameter
from gofcore.ranking.points import Levels

POWER = Parameter("delta", (1, np.inf), (1, 200), LOG)


class Powered(Archimedean):
    """Its parameters are the inner family's theta, then delta."""

    inner: ClassVar[Clayton | Joe]
    max_dim = 2

    def tau(self, theta: Any, delta: Any) -> Floats:
        return 1 - (1 - self.inner.tau(np.asarray(theta))) / delta

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        inner_theta, delta = columns_of(theta)
        return self.inner.generator_at_log(log_t / delta, inner_theta)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        inner_theta, delta = columns_of(theta)
        return delta * self.inner.log_inverse(u, inner_theta)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        inner_theta, delta = columns_of(theta)
        power = np.log(delta) + (delta - 1) * self.inner.log_inverse(u, inner_theta)
        return power + self.inner.log_inverse_slope(u, inner_theta)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        inner_theta, delta = columns_of(theta)
        out = np.empty((len(orders), *log_t.shape[1:]))
        for k, order in enumerate(orders):
            log_t_k = log_t[k % len(log_t)]
            log_s = log_t_k / delta
            inner = self.inner.log_derivatives(log_s[None], inner_theta, np.arange(1, order + 1))
            out[k] = inner[0] + log_s - order * (log_t_k + np.log(delta))
            if order == 2:
                out[k] += np.log(np.exp(log_s + inner[1] - inner[0]) + (delta - 1))
        return out

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        inner_theta, delta = columns_of(theta)
        stable = Gumbel().log_frailty(delta, shape, rng)
        return delta * self.inner.log_frailty(inner_theta, shape, rng) + stable
