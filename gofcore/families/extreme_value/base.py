"""Two-column extreme-value copulas, C = exp(-(x + y) A(t)) with x = -log u, y = -log v.

A family supplies its Pickands function A at t = x / (x + y), and inherits everything else.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, log1pexp
from gofcore.families.base.family import Family
from gofcore.ranking.points import Levels, Order, Points, inside_unit_interval, log_minus_log


class Pickands(NamedTuple):
    """A, given by the two ends of its tangent at t. Computing those from A would lose digits."""

    log_first: Floats  # log(A + (1 - t) A'), the slope of -log C in x.
    log_second: Floats  # log(A - t A'), its slope in y.
    log_bend: Floats  # log(t (1 - t)^2 A'').

    def at(self, r: Floats) -> Floats:
        """A itself, where r is the logit of t."""
        first, second = np.exp(self.log_first), np.exp(self.log_second)
        return second + (first - second) / (1 + np.exp(np.minimum(-r, 700)))


def _nodes(step: float) -> tuple[Floats, Floats]:
    """Logits from -40 to 40, crowded around 0 at every scale, and their weights."""
    s = np.arange(-11.3, 11.31, step)
    return 1e-3 * np.sinh(s), 1e-3 * np.cosh(s) * step


class ExtremeValue(Family):
    slowness = 2.0
    max_dim = 2

    @abstractmethod
    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        """Evaluate the Pickands function at r = log(t / (1 - t))."""

    def centre(self, theta: Floats) -> Floats:
        """The r at which A bends most."""
        return np.zeros((len(theta), 1))

    def _taus(self, theta: Floats) -> Floats:
        """1 less the integral of (A + (1 - t) A') (A - t A') / A^2."""
        r, weight = _nodes(0.05)
        r = r + self.centre(theta)
        pickands = self.pickands(r, theta)
        overlap = np.exp(pickands.log_first + pickands.log_second) / pickands.at(r) ** 2
        taus = ((1 - overlap) * special.expit(r) * special.expit(-r)) @ weight
        return np.maximum(taus, 0)

    def tail_dependence(self, *params: Any) -> tuple[float, float]:
        middle = np.zeros((1, 1))
        return 0.0, max(2 - 2 * self.pickands(middle, np.array([params])).at(middle).item(), 0.0)

    def _terms(self, points: Points, theta: Floats) -> tuple[Floats, Floats, Floats, Pickands]:
        """log u and log v, log y, log(C / uv), and the Pickands function."""
        log_x, log_y = points.at(points.levels.table(log_minus_log))
        logs = points.at(points.levels.table(np.log))
        pickands = self.pickands(log_x - log_y, theta)
        excess = logs[0] * np.expm1(pickands.log_first) + logs[1] * np.expm1(pickands.log_second)
        return logs, log_y, excess, pickands

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        logs, _, excess, _ = self._terms(points, theta)
        return np.exp(logs[0] + logs[1] + excess)

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        _, log_y, excess, pickands = self._terms(points, theta)
        product, bend = pickands.log_first + pickands.log_second, pickands.log_bend - log_y
        return excess + np.maximum(product, bend) + log1pexp(-np.abs(product - bend))

    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        logs, _, excess, pickands = self._terms(points, theta)
        return np.exp(np.minimum(excess + logs[order[1]] + pickands[order[0]], 0))

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        order = (0, 1) if order is None else order
        return np.stack([points.u[order[0]], self.conditional(points, theta, order)])

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        return t.values * (1 - (1 - self.tau(*theta.T))[:, None] * t.table(np.log))

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Ghoudi, Khoudraji and Rivest (1998): t by inversion in a fine table, then -log C."""
        r = _nodes(0.005)[0] + self.centre(theta)
        pickands = self.pickands(r, theta)
        share = special.expit(r) * np.exp(pickands.log_first) / pickands.at(r)  # P(T <= t).
        p = rng.random(shape[1:]).reshape(len(theta), -1)
        r = np.reshape([np.interp(*row) for row in zip(p, share, r, strict=True)], shape[1:])
        pickands = self.pickands(r, theta)
        a, t = pickands.at(r), 1 / (1 + np.exp(-r))
        # -log C is one exponential or the sum of two, in the odds t (1 - t) A A'' to the slopes.
        log_bend_term = pickands.log_bend + log1pexp(r) + np.log(a)
        log_odds = log_bend_term - pickands.log_first - pickands.log_second
        first, second = rng.standard_exponential(shape)
        size = (first + second * (special.logit(rng.random(shape[1:])) > log_odds)) / a
        log_u = -size * np.stack([t, 1 - t])
        return inside_unit_interval(np.exp(log_u)) if uniform else log_u
