"""BB8: psi(t) = (1 - (1 - eta exp(-t))^(1/theta)) / delta with eta = 1 - (1 - delta)^theta.

That is Joe's generator at t - log eta, over delta. theta >= 1, 0 < delta <= 1.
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
    """log(-log eta)."""
    log_q = theta * _log_rest(delta, np.ones(1))
    return log_neg_log(log1mexp(-log_q), log_q)


@dataclass(frozen=True)
class BB8(Archimedean):
    name = "bb8"
    title = "BB8"
    summary = "From Frank to Joe: closer among high values, though joint extremes fade out."
    slowness = 3.75
    max_dim = 2

    def parameters(self, dim: int) -> list[Parameter]:
        return [
            Parameter("theta", (1, np.inf), (1, _LARGEST), LOG),
            Parameter("delta", (TINY, 1), (1e-9, 1), LOG),
        ]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        return [[*fit(_JOE), 1], [_LARGEST, *fit(Frank()) / _LARGEST]]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        joe = contained[0, 0]
        return [[0.2 + joe * 1.3, 0.9], [1 + joe * 2, 0.6]]

    def typical(self, strength: float, dim: int) -> Floats:
        return np.array([(1 - max(strength, 0)) ** -2, 0.8])

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        if params[0] < _LARGEST:
            return super().describe(params, columns)
        return f"θ → ∞: Frank with {Frank().describe(params[:1] * params[1], columns)}"

    def tail_dependence(self, theta: float, delta: float) -> tuple[float, float]:
        return _JOE.tail_dependence(theta) if delta == 1 else (0.0, 0.0)

    def generator_at_log(self, log_t: Floats, theta: Floats) -> Floats:
        joe_theta, delta = columns_of(theta)
        shifted = np.logaddexp(log_t, _log_shift(joe_theta, delta))
        return _JOE.generator_at_log(shifted, joe_theta) / delta

    def log_inverse(self, u: Levels, theta: Floats) -> Floats:
        # phi = -log p with p = (1 - (1 - delta u)^theta) / eta.
        joe_theta, delta = columns_of(theta)
        log_power = joe_theta * _log_rest(delta, u.values)
        log_eta = -np.exp(_log_shift(joe_theta, delta))
        with np.errstate(divide="ignore"):
            span = joe_theta * np.log1p(delta * (1 - u.values) / (1 - delta))
        log_p = log1mexp(np.maximum(-log_power, 1e-320)) - log_eta
        return log_neg_log(log_p, log_power + log1mexp(span) - log_eta)

    def log_inverse_slope(self, u: Levels, theta: Floats) -> Floats:
        joe_theta, delta = columns_of(theta)
        log_rest = _log_rest(delta, u.values)
        log_numerator = np.log(joe_theta * delta) + (joe_theta - 1) * log_rest
        return log_numerator - log1mexp(-joe_theta * log_rest)

    def log_derivatives(self, log_t: Floats, theta: Floats, orders: Ints) -> Floats:
        joe_theta, delta = columns_of(theta)
        shifted = np.logaddexp(log_t, _log_shift(joe_theta, delta))
        return _JOE.log_derivatives(shifted, joe_theta, orders) - np.log(delta)

    def log_frailty(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Joe's frailty V with its chances scaled by eta^V, by rejection (Hofert 2011).

        Proposals are Joe's own or Frank's, so that at least half of them are accepted.
        """
        joe_theta, delta = (np.broadcast_to(column, shape).ravel() for column in columns_of(theta))
        out, waiting = np.empty(joe_theta.size), np.arange(joe_theta.size)
        while waiting.size:
            from_joe = bool(delta[waiting[0]] > 0.5)
            rows = waiting[(delta[waiting] > 0.5) == from_joe]
            a, b, size = joe_theta[None, rows], delta[None, rows], (1, len(rows))
            if from_joe:
                log_v = _JOE.log_frailty(a, size, rng)
                loss = np.exp(np.minimum(log_v + _log_shift(a, b), 700)) * -np.expm1(-log_v)
            else:
                log_v = Frank().log_frailty(-a * np.log1p(-b), size, rng)
                v, alpha = np.exp(np.minimum(log_v, 15)), np.minimum(1 / a, 1 - 1e-15)
                loss = special.gammaln(v) + special.gammaln(1 - alpha) - special.gammaln(v - alpha)
                loss += alpha * np.maximum(log_v - 15, 0)
            out[rows] = np.where(loss < rng.standard_exponential(size), log_v, np.nan)[0]
            waiting = np.concatenate([np.setdiff1d(waiting, rows, True), rows[np.isnan(out[rows])]])
        return out.reshape(shape)
