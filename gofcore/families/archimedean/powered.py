"""Two-column Archimedean families whose generator is another's at t^(1/delta), delta >= 1.

With g for the generator of that `inner` family, and h for the inverse of g:

    psi(t) = g(s), where s = t^(1/delta)
    phi(u) = h(u)^delta, the inverse of psi
    C(u, v) = psi(phi(u) + phi(v))
"""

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

POWER = Parameter("delta", allowed=(1, np.inf), searched=(1, 200), scale=LOG)


class Powered(Archimedean):
    """A row of the argument `theta` holds the inner family's theta, then delta."""

    inner: ClassVar[Clayton | Joe]
    max_dim = 2

    def tau(self, theta: Any, delta: Any) -> Floats:
        return 1 - (1 - self.inner.tau(np.asarray(theta))) / delta

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        inner_theta, delta = columns_of(theta)
        return self.inner.generator_at_log(log_t / delta, inner_theta)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u)."""
        inner_theta, delta = columns_of(theta)
        return delta * self.inner.log_inverse(u, inner_theta)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where phi' = delta h^(delta - 1) h'."""
        inner_theta, delta = columns_of(theta)
        power = np.log(delta) + (delta - 1) * self.inner.log_inverse(u, inner_theta)
        return power + self.inner.log_inverse_slope(u, inner_theta)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)| for each k in `orders`. Two columns need only k = 1 and k = 2:

        |psi'(t)| = |g'(s)| s / (delta t)
        psi''(t) = |g'(s)| s / (delta t)^2 times (s g''(s) / |g'(s)| + delta - 1)
        """
        inner_theta, delta = columns_of(theta)
        out = np.empty((len(orders), *log_t.shape[1:]))
        for place, k in enumerate(orders):
            log_t_k = log_t[place % len(log_t)]  # There is one t for each order, or one for all.
            log_s = log_t_k / delta
            inner_logs = self.inner.log_derivatives(log_s[None], inner_theta, np.arange(1, k + 1))
            log_slope = inner_logs[0]
            out[place] = log_slope + log_s - k * (log_t_k + np.log(delta))
            if k == 2:
                log_curvature = inner_logs[1]
                out[place] += np.log(np.exp(log_s + log_curvature - log_slope) + (delta - 1))
        return out

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t).

        V is the inner family's to the power delta, times Gumbel's at delta.
        """
        inner_theta, delta = columns_of(theta)
        stable = Gumbel().log_frailty(delta, shape, rng)
        return delta * self.inner.log_frailty(inner_theta, shape, rng) + stable
