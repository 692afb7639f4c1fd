"""Archimedean copulas, C(u) = psi(t) with t = phi(u_1) + ... + phi(u_d) and phi = psi^-1.

A family supplies its generator psi, and inherits everything else. For speed, and for accuracy at
extreme parameters, it may also override the four methods on the log scale, and define
`log_frailty(theta, shape, rng)`: the logarithms of draws whose Laplace transform is psi.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Task, Trait, columns_of
from gofcore.families.numerics.series import scaled_derivatives
from gofcore.ranking.points import Levels, Order, Points, inside_unit_interval, log_minus_log

# A parameter whose formulas are 0/0 at a limit is kept this far from it, which changes no digit.
NEAR_ZERO = 1e-20
_TIGHT = {"xatol": 1e-15}
_LOGITS = np.arange(-30, 30, 0.125)


class Archimedean(Family):
    traits = Trait.EQUAL_PAIRS

    # psi(t, *params), in NumPy's operators and elementary functions. It falls from 1 towards 0.
    generator: Callable[..., Floats]

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t)."""
        with np.errstate(all="ignore"):
            return self.generator(np.exp(log_t), *columns_of(theta))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u)."""
        return _falling_to(self.generator_at_log, u.values, theta)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|."""
        return -self.log_derivatives(self.log_inverse(u, theta)[None], theta, np.array([1]))[0]

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)| for each k >= 1 in `orders`, which run along the first axis."""
        k, params = orders[:, None, None], columns_of(theta)
        with np.errstate(all="ignore"):
            terms = scaled_derivatives(lambda t: self.generator(t, *params), np.exp(log_t), k.max())
        size = np.fmax(np.abs(np.take_along_axis(terms, k[None], axis=0)[0]), 1e-320)
        return np.log(size) + special.gammaln(k + 1) - k * log_t

    def _taus(self, theta: Floats) -> Floats:
        """1 + 4 times the integral of phi / phi', by the trapezoid rule on the logit scale."""
        u = Levels(special.expit(_LOGITS))
        ratio = np.exp(self.log_inverse(u, theta) - self.log_inverse_slope(u, theta))
        weight = 0.125 * u.values * (1 - u.values)
        return 1 - 4 * ratio @ weight

    def _log_sums(self, points: Points, theta: Floats, *, running: bool = False) -> Floats:
        """log t, or with `running` the logarithm of every partial sum over the columns."""
        table = self.log_inverse(points.levels, theta)
        if table.min() < -700 or table.max() > 700:
            add = np.logaddexp.accumulate if running else np.logaddexp.reduce
            return add(points.at(table), axis=0)
        if not running:
            return np.log(points.row_sums(np.exp(table)))
        sums = points.at(np.exp(table))
        for j in range(1, points.dim):
            sums[j] += sums[j - 1]
        return np.log(sums, out=sums)

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self.generator_at_log(self._log_sums(points, theta), theta)

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        return self.cdf(points.columns(columns), theta)

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        points = points.columns(order)
        log_t = self._log_sums(points, theta, running=True)
        inner = np.cumsum(points.at(self.log_inverse_slope(points.levels, theta)), axis=0)
        return self.log_derivatives(log_t, theta, np.arange(1, points.dim + 1)) + inner

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        log_t = self._log_sums(points, theta)[None]
        outer = self.log_derivatives(log_t, theta, np.array([points.dim]))[0]
        return outer + points.row_sums(self.log_inverse_slope(points.levels, theta))

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """Hering and Hofert (2015), equation (5)."""
        points = points.columns(order)
        log_t = self._log_sums(points, theta, running=True)
        orders = np.arange(1, points.dim)
        after = self.log_derivatives(log_t[1:], theta, orders)
        before = self.log_derivatives(log_t[:-1], theta, orders)
        first = points.columns([0]).u
        return np.concatenate([first, np.exp(np.minimum(after - before, 0))])

    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        log_t = self._log_sums(points.columns(order), theta, running=True)
        k = len(order) - 1
        before = self.log_derivatives(log_t[[-2]], theta, np.array([k]))[0]
        after = self.log_derivatives(log_t[[-1]], theta, np.array([k]))[0]
        return np.exp(np.minimum(after - before, 0))

    def hering_hofert(self, points: Points, theta: Floats, order: Order, last: bool) -> Floats:
        """Hering and Hofert (2015), equation (6). The `last` component is K(C(u))."""
        log_t = self._log_sums(points.columns(order), theta, running=True)
        shares = np.exp(np.arange(1, points.dim)[:, None, None] * (log_t[:-1] - log_t[1:]))
        if not last:
            return shares
        return np.concatenate([shares, self._kendall(log_t[-1], theta, points.dim)[None]])

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        return self._kendall(np.atleast_2d(self.log_inverse(t, theta)), theta, dim, t.values)

    def _kendall(self, log_t: Floats, theta: Floats, dim: int, psi: Floats | None = None) -> Floats:
        """K(psi(t)): the sum over k < d of t^k |psi^(k)(t)| / k!."""
        orders = np.arange(1, dim)
        k = orders[:, None, None]
        terms = (
            self.log_derivatives(log_t[None], theta, orders) + k * log_t - special.gammaln(k + 1)
        )
        first = self.generator_at_log(log_t, theta) if psi is None else psi
        return np.minimum(first + np.exp(terms).sum(axis=0), 1)

    def is_quick(self, task: Task, dim: int) -> bool:
        return task == "kendall" or super().is_quick(task, dim)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """psi(E_j / V), for exponentials E_j and a frailty V (Marshall and Olkin 1988).

        Without a frailty, the E_j share out a total t, which is drawn by inverting K(psi(t))
        (McNeil and Nešlehová 2009).
        """
        if frailty := getattr(self, "log_frailty", None):
            latent = frailty(theta, shape[1:], rng) - np.log(rng.standard_exponential(shape))
        else:
            shares, p = rng.standard_exponential(shape), rng.random(shape[1:])
            log_t = _falling_to(lambda at, params: self._kendall(at, params, shape[0]), p, theta)
            latent = np.log(shares.sum(axis=0) / shares) - log_t
        return self.generator_at_log(-latent, theta) if uniform else latent


def _falling_to(function: Callable[[Floats, Floats], Floats], p: Floats, theta: Floats) -> Floats:
    """The log t at which function(log t, theta), which falls from 1 to 0, equals each p."""

    def gap(log_t: Floats, p: Floats, *params: Floats) -> Floats:
        value = function(log_t.reshape(-1, 1), np.reshape(params, (len(params), p.size)).T)
        value = inside_unit_interval(np.nan_to_num(value.reshape(p.shape)))
        return log_minus_log(value) - log_minus_log(p)  # Nearly linear in log t.

    search = find_root(gap, (-700.0, 700.0), args=(p, *columns_of(theta)), tolerances=_TIGHT)
    return np.where(search.success, search.x, np.where(search.f_bracket[0] >= 0, -700.0, 700.0))


def log_gamma_draws(a: Floats, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Logarithms of gamma variates, which for a small shape `a` would themselves underflow."""
    return np.log(rng.standard_gamma(a + 1, shape)) - rng.standard_exponential(shape) / a


def log_geometric_draws(
    log_rate: Floats, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """Logarithms of draws V on 1, 2, ... with P(V > k) = exp(-k rate)."""
    log_wait = np.log(rng.standard_exponential(shape)) - log_rate
    whole = np.log(1 + np.floor(np.exp(np.minimum(log_wait, 36))))
    return np.maximum(log_wait, whole)
