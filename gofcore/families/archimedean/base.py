"""Archimedean copulas, C(u) = psi(t) with t = phi(u_1) + ... + phi(u_d) and phi = psi^-1.

With psi^(k) for the k-th derivative, the density is |psi^(d)(t)| |phi'(u_1)| ... |phi'(u_d)|.
Below, t_k is the sum of the first k terms of t.

A family supplies its generator psi, and inherits everything else. For speed, and for accuracy at
extreme parameters, it may also override the four methods on the log scale: `generator_at_log`,
`log_inverse`, `log_inverse_slope` and `log_derivatives`. For a quick sampler it may define
`log_frailty(theta, shape, rng)`: the logarithms of draws of the "frailty", the positive variable V
with E exp(-t V) = psi(t).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Task, Trait, columns_of
from gofcore.families.numerics import corners
from gofcore.families.numerics.corners import Corner
from gofcore.families.numerics.series import scaled_derivatives
from gofcore.ranking.points import Levels, Order, Points, inside_unit_interval, log_minus_log

# A parameter whose formulas are 0/0 at a limit is kept this far from it, which changes no digit.
NEAR_ZERO = 1e-20
_TIGHT = {"xatol": 1e-15}
_LOG_LIMIT = 700.0  # The exponential of a number within this of 0 is a finite, positive float.
_MOST_UPPER = 18  # Inclusion and exclusion has 2^k terms.
_LOGIT_STEP = 0.125
_LOGITS = np.arange(-30, 30, _LOGIT_STEP)  # The nodes of the integral that gives tau.


class Archimedean(Family):
    traits = Trait.EQUAL_PAIRS

    # psi(t, *params), in NumPy's operators and elementary functions. It falls from 1 towards 0.
    generator: Callable[..., Floats]

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        with np.errstate(all="ignore"):
            return self.generator(np.exp(log_t), *columns_of(theta))

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), by finding the root of psi(t) = u."""
        return _falling_to(self.generator_at_log, u.values, theta)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|, from phi'(u) = 1 / psi'(phi(u))."""
        return -self.log_derivatives(self.log_inverse(u, theta)[None], theta, np.array([1]))[0]

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)| for each k >= 1 in `orders`, which run along the first axis.

        The first axis of `log_t` has one entry for each order, or one for them all.
        """
        k = orders[:, None, None]
        params = columns_of(theta)
        with np.errstate(all="ignore"):  # The terms are t^k psi^(k)(t) / k!, for k = 0, 1, ...
            terms = scaled_derivatives(lambda t: self.generator(t, *params), np.exp(log_t), k.max())
        size = np.fmax(np.abs(np.take_along_axis(terms, k[None], axis=0)[0]), 1e-320)
        return np.log(size) + special.gammaln(k + 1) - k * log_t

    def _taus(self, theta: Floats) -> Floats:
        """Tau is 1 + 4 times the integral of phi / phi'. The rule is trapezoidal in logit u."""
        u = Levels(special.expit(_LOGITS))
        ratio = np.exp(self.log_inverse(u, theta) - self.log_inverse_slope(u, theta))
        weight = _LOGIT_STEP * u.values * (1 - u.values)
        return 1 - 4 * ratio @ weight

    def _log_sums(self, points: Points, theta: Floats, *, running: bool = False) -> Floats:
        """log t, or with `running` log t_1, ..., log t_d along the first axis."""
        table = self.log_inverse(points.levels, theta)
        if table.min() < -_LOG_LIMIT or table.max() > _LOG_LIMIT:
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
        """Some of the columns have the same generator as all of them."""
        return self.cdf(points.columns(columns), theta)

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        """Every term of inclusion and exclusion is psi of a sum, so all are taken at once."""
        if len(tails) == 2 or sum(corner.upper) > _MOST_UPPER:
            return super().corner_probability(corner, tails, params)
        theta = params[None]
        points = corner.points(tails).columns(corner.columns)
        log_phis = points.at(self.log_inverse(points.levels, theta))[:, 0]
        upper = np.array(corner.upper)

        def by_exclusion(log_phi: Floats) -> float:
            log_t, signs = np.logaddexp.reduce(log_phi[~upper], keepdims=True), np.ones(1)
            for log_term in log_phi[upper]:
                log_t = np.append(log_t, np.logaddexp(log_t, log_term))
                signs = np.append(signs, -signs)
            is_empty = log_t == -np.inf  # psi(0) is 1.
            terms = self.generator_at_log(np.where(is_empty, 0, log_t)[None], theta)[0]
            return float(signs @ np.where(is_empty, 1, terms))

        value = np.array([by_exclusion(event) for event in log_phis.T])
        return corners.with_rare_ones_integrated(self, corner, tails, theta, value)

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The log density of the first k columns in `order`, for each k."""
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
        """Column k + 1 given those before it has the chance psi^(k)(t_(k+1)) / psi^(k)(t_k).

        This is equation (5) of Hering and Hofert (2015).
        """
        points = points.columns(order)
        log_t = self._log_sums(points, theta, running=True)
        orders = np.arange(1, points.dim)
        after = self.log_derivatives(log_t[1:], theta, orders)
        before = self.log_derivatives(log_t[:-1], theta, orders)
        first = points.columns([0]).u
        return np.concatenate([first, np.exp(np.minimum(after - before, 0))])

    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The last component of `rosenblatt`, without the work for the others."""
        log_t = self._log_sums(points.columns(order), theta, running=True)
        k = len(order) - 1
        before = self.log_derivatives(log_t[[-2]], theta, np.array([k]))[0]
        after = self.log_derivatives(log_t[[-1]], theta, np.array([k]))[0]
        return np.exp(np.minimum(after - before, 0))

    def hering_hofert(self, points: Points, theta: Floats, order: Order, last: bool) -> Floats:
        """The components (t_k / t_(k+1))^k for k < d, and with `last` also K(C(u)).

        This is equation (6) of Hering and Hofert (2015).
        """
        log_t = self._log_sums(points.columns(order), theta, running=True)
        shares = np.exp(np.arange(1, points.dim)[:, None, None] * (log_t[:-1] - log_t[1:]))
        if not last:
            return shares
        return np.concatenate([shares, self._kendall(log_t[-1], theta, points.dim)[None]])

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        return self._kendall(np.atleast_2d(self.log_inverse(t, theta)), theta, dim, t.values)

    def _kendall(self, log_t: Floats, theta: Floats, dim: int, psi: Floats | None = None) -> Floats:
        """K(psi(t)): the sum over k < d of t^k |psi^(k)(t)| / k!. Give `psi` if it is known."""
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
        (McNeil and Nešlehová 2009). Either way, `latent` is -log of psi's argument. It rises with
        u, so it is the result for a caller that only ranks the draws, and passes `uniform=False`.
        """
        if frailty := getattr(self, "log_frailty", None):
            latent = frailty(theta, shape[1:], rng) - np.log(rng.standard_exponential(shape))
        else:
            shares = rng.standard_exponential(shape)
            p = rng.random(shape[1:])
            log_t = _falling_to(lambda at, params: self._kendall(at, params, shape[0]), p, theta)
            latent = np.log(shares.sum(axis=0) / shares) - log_t
        return self.generator_at_log(-latent, theta) if uniform else latent


def _falling_to(function: Callable[[Floats, Floats], Floats], p: Floats, theta: Floats) -> Floats:
    """The log t at which function(log t, theta), which falls from 1 to 0, equals each p."""

    def gap(log_t: Floats, p: Floats, *params: Floats) -> Floats:
        value = function(log_t.reshape(-1, 1), np.reshape(params, (len(params), p.size)).T)
        value = inside_unit_interval(np.nan_to_num(value.reshape(p.shape)))
        return log_minus_log(value) - log_minus_log(p)  # Nearly linear in log t.

    bracket = (-_LOG_LIMIT, _LOG_LIMIT)
    search = find_root(gap, bracket, args=(p, *columns_of(theta)), tolerances=_TIGHT)
    nearer_end = np.where(search.f_bracket[0] >= 0, *bracket)  # For a root outside the bracket.
    return np.where(search.success, search.x, nearer_end)


def log_gamma_draws(a: Floats, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Logarithms of gamma variates, which for a small shape `a` would themselves underflow.

    A Gamma(a) variate is a Gamma(a + 1) variate times exp(-E / a), for an exponential E.
    """
    return np.log(rng.standard_gamma(a + 1, shape)) - rng.standard_exponential(shape) / a


def log_geometric_draws(
    log_rate: Floats, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """Logarithms of draws V on 1, 2, ... with P(V > k) = exp(-k rate).

    V is an exponential waiting time, rounded up. A wait beyond exp(36) is taken as it is.
    """
    log_wait = np.log(rng.standard_exponential(shape)) - log_rate
    whole = np.log(1 + np.floor(np.exp(np.minimum(log_wait, 36))))
    return np.maximum(log_wait, whole)
