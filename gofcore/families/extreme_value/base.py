"""Two-column extreme-value copulas. A family supplies `pickands`, and inherits everything else.

The symbols, here and in each family's file:

    x = -log u and y = -log v
    t = x / (x + y), and its logit r = log(t / (1 - t)) = log(x / y)
    L(x, y) = -log C(u, v) = (x + y) A(t), where A is the family's Pickands function

With subscripts for derivatives, dC/du = L_x C / u, and the density is (L_x L_y - L_xy) C / (u v).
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
    """The derivatives of L at some r. A follows from them; the reverse would lose digits."""

    log_slope_x: Floats  # log L_x, where L_x = A + (1 - t) A'.
    log_slope_y: Floats  # log L_y, where L_y = A - t A'.
    log_curvature: Floats  # log(-y L_xy), where -y L_xy = t (1 - t)^2 A''.

    def at(self, r: Floats) -> Floats:
        """A itself, which is t L_x + (1 - t) L_y."""
        slope_x, slope_y = np.exp(self.log_slope_x), np.exp(self.log_slope_y)
        return slope_y + (slope_x - slope_y) / (1 + np.exp(np.minimum(-r, 700)))


class _Terms(NamedTuple):
    """What C, its conditionals and its density share at some points."""

    log_u: Floats  # log u and log v, along the first axis.
    log_y: Floats
    log_ratio: Floats  # log(C / (u v)).
    pickands: Pickands


def _nodes(step: float) -> tuple[Floats, Floats]:
    """Values of r from -40 to 40, crowded around 0 at every scale, and their weights."""
    s = np.arange(-11.3, 11.31, step)
    return 1e-3 * np.sinh(s), 1e-3 * np.cosh(s) * step


class ExtremeValue(Family):
    slowness = 2.0
    max_dim = 2

    @abstractmethod
    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        """The derivatives of L at r. `theta` has one row of parameters for each resample."""

    def centre(self, theta: Floats) -> Floats:
        """The r around which A's curvature gathers, and so the nodes: 0 if A is symmetric."""
        return np.zeros((len(theta), 1))

    def _taus(self, theta: Floats) -> Floats:
        """Kendall's tau: the integral over t of 1 - L_x L_y / A^2, with dt = t (1 - t) dr."""
        r, weight = _nodes(step=0.05)
        r = r + self.centre(theta)
        pickands = self.pickands(r, theta)
        overlap = np.exp(pickands.log_slope_x + pickands.log_slope_y) / pickands.at(r) ** 2
        taus = ((1 - overlap) * special.expit(r) * special.expit(-r)) @ weight
        return np.maximum(taus, 0)

    def tail_dependence(self, *params: Any) -> tuple[float, float]:
        """None in the lower tail, and 2 - 2 A(1/2) in the upper."""
        r = np.zeros((1, 1))
        a_at_half = self.pickands(r, np.array([params])).at(r).item()
        return 0.0, max(2 - 2 * a_at_half, 0.0)

    def _terms(self, points: Points, theta: Floats) -> _Terms:
        """Since L = x L_x + y L_y, log(C / (u v)) = (L_x - 1) log u + (L_y - 1) log v."""
        log_x, log_y = points.at(points.levels.table(log_minus_log))
        log_u = points.at(points.levels.table(np.log))
        pickands = self.pickands(log_x - log_y, theta)
        log_ratio = log_u[0] * np.expm1(pickands.log_slope_x)
        log_ratio = log_ratio + log_u[1] * np.expm1(pickands.log_slope_y)
        return _Terms(log_u, log_y, log_ratio, pickands)

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        terms = self._terms(points, theta)
        return np.exp(terms.log_u[0] + terms.log_u[1] + terms.log_ratio)

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """log(C / (u v)) + log(L_x L_y - L_xy). The last two terms are added on the log scale."""
        terms = self._terms(points, theta)
        log_product = terms.pickands.log_slope_x + terms.pickands.log_slope_y
        log_cross = terms.pickands.log_curvature - terms.log_y  # log(-L_xy).
        larger = np.maximum(log_product, log_cross)
        return terms.log_ratio + larger + log1pexp(-np.abs(log_product - log_cross))

    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """dC/du = L_x C / u if the first column is given, and dC/dv if the second is."""
        given, other = order[0], order[1]
        terms = self._terms(points, theta)
        log_slope = terms.pickands.log_slope_x if given == 0 else terms.pickands.log_slope_y
        return np.exp(np.minimum(terms.log_ratio + terms.log_u[other] + log_slope, 0))

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        order = (0, 1) if order is None else order
        return np.stack([points.u[order[0]], self.conditional(points, theta, order)])

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        """K(t) = t - (1 - tau) t log t. Here t is a level of C."""
        return t.values * (1 - (1 - self.tau(*theta.T))[:, None] * t.table(np.log))

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Draw t, and then L given t (Ghoudi, Khoudraji and Rivest 1998).

        With `uniform=False` the caller only ranks the draws, so they stay as log u and log v.
        """
        r = self._draw_logits(theta, shape[1:], rng)
        t = 1 / (1 + np.exp(-r))
        pickands = self.pickands(r, theta)
        a_at_t = pickands.at(r)
        # L is one exponential draw or the sum of two, in the odds t (1 - t) A A'' to L_x L_y.
        log_weight_of_one = pickands.log_curvature + log1pexp(r) + np.log(a_at_t)
        log_odds_of_one = log_weight_of_one - pickands.log_slope_x - pickands.log_slope_y
        first, second = rng.standard_exponential(shape)
        adds_second = special.logit(rng.random(shape[1:])) > log_odds_of_one
        x_plus_y = (first + second * adds_second) / a_at_t
        log_u = -x_plus_y * np.stack([t, 1 - t])
        return inside_unit_interval(np.exp(log_u)) if uniform else log_u

    def _draw_logits(
        self, theta: Floats, shape: tuple[int, int], rng: np.random.Generator
    ) -> Floats:
        """Draw r by inverting a fine table of the distribution function of t, t L_x / A."""
        nodes, _ = _nodes(step=0.005)
        r = nodes + self.centre(theta)
        pickands = self.pickands(r, theta)
        cdf = special.expit(r) * np.exp(pickands.log_slope_x) / pickands.at(r)
        p = rng.random(shape).reshape(len(theta), -1)
        return np.reshape([np.interp(*row) for row in zip(p, cdf, r, strict=True)], shape)
