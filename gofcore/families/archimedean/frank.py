"""Frank: psi(t) = -log(1 - z) / theta with z = (1 - exp(-theta)) exp(-t).

theta may be negative in two dimensions.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints, log1mexp, log1mexp_of_log, log_neg_log
from gofcore.families.archimedean.base import NEAR_ZERO, Archimedean, log_geometric_draws
from gofcore.families.base.formulas import Trait
from gofcore.families.parameters import Parameter, Scale
from gofcore.kernels.polynomials import log_eulerian
from gofcore.ranking.points import Levels, Points

_SCALE = Scale(lambda theta: np.arcsinh(theta / 6), lambda z: 6 * np.sinh(z))


@dataclass(frozen=True)
class Frank(Archimedean):
    name = "frank"
    title = "Frank"
    summary = "Symmetric, with dependence strongest in the middle and weak in both tails."
    slowness = 2.0
    traits = Trait.EQUAL_PAIRS | Trait.RADIALLY_SYMMETRIC  # In two dimensions.

    def parameters(self, dim: int) -> list[Parameter]:
        if dim == 2:
            return [Parameter("theta", (-np.inf, np.inf), (-800, 800), _SCALE)]
        return [Parameter("theta", (0, np.inf), (0, 800), _SCALE)]

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, 0.0

    def tau(self, theta: Floats) -> Floats:
        a = np.maximum(np.abs(theta), 0.3)
        debye = np.pi**2 / 6 + a * log1mexp(a) - special.spence(-np.expm1(-a))
        series = theta / 9 - theta**3 / 900 + theta**5 / 52920 - theta**7 / 2721600
        return np.where(
            np.abs(theta) < 0.3, series, np.sign(theta) * (1 - 4 / a + 4 * debye / a**2)
        )

    def _logs(self, log_t: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """log |z| and log(1 - z), the latter from 1 - z = (1 - exp(-t)) + exp(-theta - t)."""
        t = np.exp(log_t)
        log_z = log1mexp(np.abs(theta) + NEAR_ZERO) + np.maximum(-theta, 0) - t
        if np.abs(theta).max() < 600:
            return log_z, np.log(np.exp(-theta - t) - np.expm1(-t))
        return log_z, np.logaddexp(log1mexp_of_log(log_t, t), -theta - t)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        log_z, log_rest = self._logs(log_t, theta)
        sign = np.where(theta < 0, -1.0, 1.0)
        small = np.log1p(-sign * np.exp(np.minimum(log_z, -0.5)))
        return np.where(log_z < -0.7, small, log_rest) / -(theta + sign * NEAR_ZERO)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        # phi = -log p with p = (1 - exp(-theta u)) / (1 - exp(-theta)).
        a, v = np.abs(theta) + NEAR_ZERO, 1 - u.values
        log_p = log1mexp(np.maximum(a * u.values, 1e-320)) - log1mexp(a) + np.minimum(theta, 0) * v
        log_q = log1mexp(a * v) - log1mexp(a) - np.maximum(theta, 0) * u.values
        return log_neg_log(log_p, log_q)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        a = np.abs(theta) + NEAR_ZERO
        return np.log(a) - log1mexp(a * u.values) - np.maximum(theta, 0) * u.values

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        # |psi^(k)(t)| = Li_(1-k)(z) / theta.
        log_z, log_rest = self._logs(log_t, theta)
        rational = log_z - np.log(np.abs(theta) + NEAR_ZERO) - orders[:, None, None] * log_rest
        if orders.max() <= 2:
            return rational
        return rational + log_eulerian(np.maximum(orders - 2, 0), np.exp(log_z))

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """Two columns have a closed form with no negative term, which is three times as fast."""
        if points.dim > 2:
            return super().logpdf(points, theta)
        a = np.abs(theta) + NEAR_ZERO
        u, v = points.u
        v = np.where(theta < 0, 1 - v, v)
        high, gap = np.maximum(u, v), a * np.abs(u - v)
        total = -np.expm1(-a * high) - np.exp(-gap) * np.expm1(a * (high - 1))
        return np.log(-a * np.expm1(-a)) - gap - 2 * np.log(total)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """The logarithmic series distribution, as a mixture of geometric ones."""
        x = (theta + NEAR_ZERO) * (1 - rng.random(shape))
        return log_geometric_draws(log_neg_log(log1mexp(x), -x), shape, rng)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        x = super().draw(np.abs(theta), shape, rng, uniform=uniform)
        x[1] = np.where(theta < 0, 1 - x[1], x[1])
        return x
