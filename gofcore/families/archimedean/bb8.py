"""BB8: the Archimedean copula with generator psi(t) = (1 - (1 - eta exp(-t))^(1/theta)) / delta.

Here eta = 1 - (1 - delta)^theta, theta >= 1 and 0 < delta <= 1. So psi is Joe's generator at t plus
the "shift" -log eta, over delta. Below, phi is the inverse of psi, and the argument `theta` has a
row (theta, delta) for each resample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints, log1mexp, log_neg_log
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.archimedean.frank import Frank
from gofcore.families.archimedean.joe import Joe
from gofcore.families.base.family import Fitter
from gofcore.families.base.formulas import columns_of
from gofcore.families.parameters import LOG, TINY, Parameter
from gofcore.ranking.points import Levels, Points

_JOE = Joe()
_LARGEST = 1e7  # Frank is the limit as theta grows, with theta delta as its parameter.


def _log_rest(delta: Floats, u: Floats) -> Floats:
    """log(1 - delta u)."""
    with np.errstate(divide="ignore"):
        return np.where(delta * u < 0.5, np.log1p(-delta * u), np.log(1 - delta + delta * (1 - u)))


def _log_shift(theta: Floats, delta: Floats) -> Floats:
    """The logarithm of the shift: log(-log eta)."""
    log_q = theta * _log_rest(delta, np.ones(1))
    return log_neg_log(log1mexp(-log_q), log_q)


def _joe_proposals(theta: Floats, delta: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws of log V from Joe's frailty, and -log of the chance to accept each: eta^(V - 1)."""
    log_v = _JOE.log_frailty(theta, (1, theta.size), rng)
    v_times_shift = np.exp(np.minimum(log_v + _log_shift(theta, delta), 700))
    return log_v, v_times_shift * -np.expm1(-log_v)


def _frank_proposals(
    theta: Floats, delta: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws of log V from Frank's frailty, and -log of the chance to accept each.

    With alpha = 1/theta, that chance is Gamma(V - alpha) / (Gamma(V) Gamma(1 - alpha)). Beyond
    V = exp(15) it is taken to fall as V^-alpha.
    """
    log_v = Frank().log_frailty(-theta * np.log1p(-delta), (1, theta.size), rng)
    v = np.exp(np.minimum(log_v, 15))
    alpha = np.minimum(1 / theta, 1 - 1e-15)
    loss = special.gammaln(v) + special.gammaln(1 - alpha) - special.gammaln(v - alpha)
    return log_v, loss + alpha * np.maximum(log_v - 15, 0)


@dataclass(frozen=True)
class BB8(Archimedean):
    name = "bb8"
    title = "BB8"
    summary = "From Frank to Joe: closer among high values, though joint extremes fade out."
    slowness = 3.75
    max_dim = 2

    def parameters(self, dim: int) -> list[Parameter]:
        return [
            Parameter("theta", allowed=(1, np.inf), searched=(1, _LARGEST), scale=LOG),
            Parameter("delta", allowed=(TINY, 1), searched=(1e-9, 1), scale=LOG),
        ]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fits of the families within this one: Joe at delta = 1, and Frank at a huge theta."""
        return [[*fit(_JOE), 1], [_LARGEST, *fit(Frank()) / _LARGEST]]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        """More starting points for a fit: deltas below 1, with thetas above that of Joe's fit."""
        joe_theta = contained[0, 0]
        return [[0.2 + joe_theta * 1.3, 0.9], [1 + joe_theta * 2, 0.6]]

    def typical(self, strength: float, dim: int) -> Floats:
        """The parameters of an example with delta = 0.8, whose tau rises with `strength`."""
        return np.array([(1 - max(strength, 0)) ** -2, 0.8])

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        """Write the parameters in one line, or Frank's if theta has reached that limit."""
        if params[0] < _LARGEST:
            return super().describe(params, columns)
        return f"θ → ∞: Frank with {Frank().describe(params[:1] * params[1], columns)}"

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        return _JOE.tail_dependence(theta) if delta == 1 else (0.0, 0.0)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        """psi(t), from log t."""
        joe_theta, delta = columns_of(theta)
        shifted = np.logaddexp(log_t, _log_shift(joe_theta, delta))
        return _JOE.generator_at_log(shifted, joe_theta) / delta

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        """log phi(u), where phi = -log p, p = (1 - power) / eta and power = (1 - delta u)^theta.

        Either p or q = 1 - p may hold the digits, so both are computed. q is
        power (1 - exp(-span)) / eta, where span is the log of power over its value at u = 1.
        """
        joe_theta, delta = columns_of(theta)
        log_power = joe_theta * _log_rest(delta, u.values)
        log_eta = -np.exp(_log_shift(joe_theta, delta))
        with np.errstate(divide="ignore"):
            span = joe_theta * np.log1p(delta * (1 - u.values) / (1 - delta))
        log_p = log1mexp(np.maximum(-log_power, 1e-320)) - log_eta
        log_q = log_power + log1mexp(span) - log_eta
        return log_neg_log(log_p, log_q)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        """log |phi'(u)|: of theta delta rest^(theta - 1) / (1 - rest^theta), rest = 1 - delta u."""
        joe_theta, delta = columns_of(theta)
        log_rest = _log_rest(delta, u.values)
        log_numerator = np.log(joe_theta * delta) + (joe_theta - 1) * log_rest
        return log_numerator - log1mexp(-joe_theta * log_rest)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        """log |psi^(k)(t)| for each k in `orders`: Joe's derivatives at t + shift, over delta."""
        joe_theta, delta = columns_of(theta)
        shifted = np.logaddexp(log_t, _log_shift(joe_theta, delta))
        return _JOE.log_derivatives(shifted, joe_theta, orders) - np.log(delta)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draws of log V, where E exp(-t V) = psi(t), by rejection (Hofert 2011).

        V is Joe's frailty with its chances scaled by eta^V. Proposals are Joe's own where
        delta > 0.5, and else Frank's, so that at least half of them are accepted.
        """
        joe_theta, delta = (np.broadcast_to(column, shape).ravel() for column in columns_of(theta))
        out = np.empty(joe_theta.size)
        waiting = np.arange(joe_theta.size)
        while waiting.size:
            # Serve all the waiting draws that take the same kind of proposal as the first.
            from_joe = bool(delta[waiting[0]] > 0.5)
            served = waiting[(delta[waiting] > 0.5) == from_joe]
            propose = _joe_proposals if from_joe else _frank_proposals
            log_v, loss = propose(joe_theta[None, served], delta[None, served], rng)
            accepted = loss < rng.standard_exponential(log_v.shape)
            out[served] = np.where(accepted, log_v, np.nan)[0]
            others = np.setdiff1d(waiting, served, assume_unique=True)
            rejected = served[np.isnan(out[served])]
            waiting = np.concatenate([others, rejected])
        return out.reshape(shape)
