"""Frank: the Archimedean copula with generator psi(t) = -log(1 - z) / theta.

Here z = (1 - exp(-theta)) exp(-t), and C(u) = psi(phi(u_1) + ... + phi(u_d)), where phi is the
inverse of psi. theta may be negative in two dimensions: that is the copula of |theta| with one
column reflected. NEAR_ZERO lets the formulas reach their limit at theta = 0, which is independence.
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

# Fits search in arcsinh(theta / 6), which is linear near 0 and logarithmic far from it.
_SCALE = Scale(to_free=lambda theta: np.arcsinh(theta / 6), from_free=lambda x: 6 * np.sinh(x))


@dataclass(frozen=True)
class Frank(Archimedean):
    name = "frank"
    title = "Frank"
    summary = "Symmetric, with dependence strongest in the middle and weak in both tails."
    slowness = 2.0
    traits = Trait.EQUAL_PAIRS | Trait.RADIALLY_SYMMETRIC  # In two dimensions.

    def parameters(self, dim: int) -> list[Parameter]:
        if dim == 2:
            return [
                Parameter("theta", allowed=(-np.inf, np.inf), searched=(-800, 800), scale=_SCALE)
            ]
        return [Parameter("theta", allowed=(0, np.inf), searched=(0, 800), scale=_SCALE)]

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, 0.0

    def tau(self, theta: Floats) -> Floats:
        """Kendall's tau is odd in theta. At a = |theta| it is 1 - 4 / a + 4 D / a^2.

        D is Debye's integral of s / (exp(s) - 1) from 0 to a. Near 0 the terms cancel, so a Taylor
        series stands in.
        """
        a = np.maximum(np.abs(theta), 0.3)
        debye = np.pi**2 / 6 + a * log1mexp(a) - special.spence(-np.expm1(-a))
        closed_form = np.sign(theta) * (1 - 4 / a + 4 * debye / a**2)
        series = theta / 9 - theta**3 / 900 + theta**5 / 52920 - theta**7 / 2721600
        return np.where(np.abs(theta) < 0.3, series, closed_form)

    def _logs(self, log_t: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """log |z| and log(1 - z), the latter from 1 - z = (1 - exp(-t)) + exp(-theta - t)."""
        t = np.exp(log_t)
        log_z = log1mexp(np.abs(theta) + NEAR_ZERO) + np.maximum(-theta, 0) - t
        if np.abs(theta).max() < 600:  # exp(-theta) is well within the range of floats.
            return log_z, np.log(np.exp(-theta - t) - np.expm1(-t))
        return log_z, np.logaddexp(log1mexp_of_log(log_t, t), -theta - t)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t. Where z is small, log1p keeps the digits of log(1 - z)."""
        log_z, log_1_minus_z = self._logs(log_t, theta)
        sign = np.where(theta < 0, -1.0, 1.0)
        by_log1p = np.log1p(-sign * np.exp(np.minimum(log_z, -0.5)))
        return np.where(log_z < -0.7, by_log1p, log_1_minus_z) / -(theta + sign * NEAR_ZERO)

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi = -log p and p = (1 - exp(-theta u)) / (1 - exp(-theta)).

        Both p and q = 1 - p are computed, since either may be the one that holds the digits.
        """
        a = np.abs(theta) + NEAR_ZERO
        v = 1 - u.values
        log_p = log1mexp(np.maximum(a * u.values, 1e-320)) - log1mexp(a) + np.minimum(theta, 0) * v
        log_q = log1mexp(a * v) - log1mexp(a) - np.maximum(theta, 0) * u.values
        return log_neg_log(log_p, log_q)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, where |phi'(u)| = theta / (exp(theta u) - 1)."""
        a = np.abs(theta) + NEAR_ZERO
        return np.log(a) - log1mexp(a * u.values) - np.maximum(theta, 0) * u.values

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)|, the k-th derivative, for each k in `orders`.

        |psi^(k)(t)| = z E(z) / (theta (1 - z)^k). E is the Eulerian polynomial of degree k - 2,
        and 1 for k <= 2.
        """
        log_z, log_1_minus_z = self._logs(log_t, theta)
        k = orders[:, None, None]
        log_fraction = log_z - np.log(np.abs(theta) + NEAR_ZERO) - k * log_1_minus_z
        if orders.max() <= 2:
            return log_fraction
        return log_fraction + log_eulerian(np.maximum(orders - 2, 0), np.exp(log_z))

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """Two columns have a closed form with no negative term, which is three times as fast.

        With a = |theta|, high = max(u, v) and gap = a |u - v|, the density is
        a (1 - exp(-a)) exp(-gap) / total^2, where
        total = 1 - exp(-a high) + exp(-gap) (1 - exp(-a (1 - high))).
        """
        if points.dim > 2:
            return super().logpdf(points, theta)
        a = np.abs(theta) + NEAR_ZERO
        u, v = points.u
        v = np.where(theta < 0, 1 - v, v)
        high = np.maximum(u, v)
        gap = a * np.abs(u - v)
        total = -np.expm1(-a * high) - np.exp(-gap) * np.expm1(a * (high - 1))
        return np.log(-a * np.expm1(-a)) - gap - 2 * np.log(total)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t). V has the logarithmic series distribution.

        It is geometric, with P(V > k) = (1 - exp(-x))^k, for an x that is uniform up to theta.
        """
        x = (theta + NEAR_ZERO) * (1 - rng.random(shape))
        return log_geometric_draws(log_neg_log(log1mexp(x), -x), shape, rng)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Draw at |theta|, and reverse the second column where theta is negative."""
        x = super().draw(np.abs(theta), shape, rng, uniform=uniform)
        x[1] = np.where(theta < 0, 1 - x[1], x[1])
        return x
