"""How rare a joint event is, in three senses, and the curves along which that stays the same.

An event is given by its *tails*: each column's own chance of lying beyond its threshold. A `Corner`
says which columns those are, and on which side of each. The three senses are:

- "and": all the columns pass their thresholds.
- "or": any of them does.
- "kendall": a row is so extreme that the "or" event at its own values is rarer than this one.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import optimize, special
from scipy.optimize.elementwise import find_root

from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError
from gofcore.families.base.family import Copula
from gofcore.families.numerics import corners
from gofcore.families.numerics.corners import Corner

KINDS = {"and": "“and”", "or": "“or”", "kendall": "Kendall"}
CURVES = KINDS | {"iform": "IFORM"}
_ROUGH_TOLERANCES = {"xrtol": 1e-7, "fatol": 1e-10}
_CONTOUR_POINTS = 181


@dataclass(frozen=True)
class Rarity:
    """The chances of events in one corner of a copula."""

    copula: Copula
    corner: Corner

    def probability(self, tails: Floats, kind: str) -> Floats:
        """The chance of each event, from tails shaped (columns, events)."""
        if len(tails) == 1:
            return tails[0]
        if kind == "and":
            return self._all_pass(self.corner, tails)
        if len(tails) == 2:
            either = tails.sum(axis=0) - self._all_pass(self.corner, tails)
        else:
            either = self._any_of_several(tails)
        if kind == "or":
            return either
        kendall = np.array([self._kendall_chance(chance) for chance in either])
        # It lies between "and" and "or", but for rounding.
        return kendall.clip(self._all_pass(self.corner, tails), either)

    def _all_pass(self, corner: Corner, tails: Floats) -> Floats:
        return self.copula.family.corner_probability(corner, tails, self.copula.params)

    def _any_of_several(self, tails: Floats) -> Floats:
        """The chance that the first column is beyond, or else the second, and so on.

        Taking the chance of none from 1 would lose a small probability to rounding.
        """
        dim, columns, upper = self.corner
        total = tails[0].copy()
        for k in range(1, len(tails)):
            sides = (*(not up for up in upper[:k]), upper[k])
            side_tails = np.vstack([1 - tails[:k], tails[k]])
            total += self._all_pass(Corner(dim, columns[: k + 1], sides), side_tails)
        return total.clip(tails.max(axis=0), 1)

    def _kendall_chance(self, either: float) -> float:
        """The chance of a row whose "or" event is rarer than `either`. That is 1 - K(1 - either).

        For two columns, let s(a) be the second tail at which the "or" chance is `either`, when the
        first is a. The result is the integral of P(second tail < s(a) | first tail = a), over a
        from 0 to `either`.
        """
        copula, corner = self.copula, self.corner
        if len(corner.columns) > 2:
            is_top_corner = len(corner.columns) == copula.dim and all(corner.upper)
            if not (is_top_corner and copula.family.is_quick("kendall", copula.dim)):
                raise InputError(
                    "Kendall return periods need two columns, or the upper tails of all the "
                    "columns of an Archimedean family. Use 'and' or 'or'."
                )
            return float(1 - copula.kendall_cdf(1 - either))
        nodes, weights = corners.line_rule()
        first = either * nodes

        def excess(second: Floats, first: Floats) -> Floats:
            return self.probability(np.stack([first, second]), "or") / either - 1

        bracket = (either - first, either)
        search = find_root(excess, bracket, args=(first,), tolerances=_ROUGH_TOLERANCES)
        tails = np.stack([first, _root_or_end(search)])
        conditional = corners.given(copula.family, corner, tails, copula.params[None])
        return float(either * conditional @ weights)

    def contour(self, p: float, first: int) -> Floats:
        """The IFORM contour (Winterstein and others 1993), as tails shaped (2, points).

        It is a circle of independent normal scores, taken through the inverse Rosenblatt transform.
        It starts and ends where the column at place `first` is most extreme.
        """
        if p >= 0.5:
            raise InputError("So short a return period has no contour. Take a longer one.")
        dim, columns, upper = self.corner
        pair = [first, 1 - first]
        signs = np.where(upper, 1, -1)[pair]
        radius = -special.ndtri(p)
        angles = np.linspace(0, 2 * np.pi, _CONTOUR_POINTS)
        scores = radius * signs * np.column_stack([np.cos(angles), np.sin(angles)])
        independent = np.full((len(angles), dim), 0.5)
        independent[:, :2] = special.ndtr(scores)
        order = [*(columns[k] for k in pair), *(j for j in range(dim) if j not in columns)]
        u = self.copula.inverse_rosenblatt(independent, order=order)[:, list(columns)]
        return np.where(upper, 1 - u, u).T

    @lru_cache(maxsize=64)  # noqa: B019 (a curve and its design event need the same level)
    def curve(self, p: float, kind: str) -> "Curve":
        """The curve of events with the chance `p`. A Kendall curve is a commoner "or" curve."""
        if kind != "kendall":
            return Curve(self, p, kind)

        @cache
        def excess(log_either: float) -> float:
            return np.log(max(self._kendall_chance(np.exp(log_either)) / p, 1e-200))

        low, high = np.log(p), -1e-3
        if excess(high) <= 0:
            raise InputError("So short a return period has no Kendall curve. Take a longer one.")
        level = low if excess(low) >= 0 else optimize.brentq(excess, low, high, xtol=1e-7)
        return Curve(self, float(np.exp(level)), "or")


@dataclass(frozen=True)
class Curve:
    """The pairs of tails whose "and" or "or" event has probability `p`."""

    rarity: Rarity
    p: float
    kind: str

    @property
    def reach(self) -> float:
        """The log ratio of the two tails runs along the curve, from minus this to this."""
        return -0.999 * np.log(self.p) if self.kind == "and" else 9.0

    def tails(self, log_ratio: Floats) -> Floats:
        """The curve's points at these values of log(first tail / second), shaped (2, points).

        At each ratio, a search finds the larger tail at which the event has the chance `p`.
        """

        def pair_at(log_larger: Floats, log_ratio: Floats) -> Floats:
            return np.exp(log_larger + np.minimum([log_ratio, -log_ratio], 0))

        def excess(log_larger: Floats, log_ratio: Floats) -> Floats:
            chance = self.rarity.probability(pair_at(log_larger, log_ratio), self.kind)
            return np.log(np.maximum(chance / self.p, 1e-3))

        # The larger tail lies from p to 1 for "and", and from p / 2 to p for "or".
        log_p = np.log(self.p)
        bracket = (log_p, -1e-12) if self.kind == "and" else (log_p - np.log(2), log_p)
        search = find_root(excess, bracket, args=(log_ratio,), tolerances={"xatol": 1e-9})
        return pair_at(_root_or_end(search), log_ratio)


def _root_or_end(search: optimize.OptimizeResult) -> Floats:
    """The roots found. Where rounding put one outside its bracket, take the nearer end."""
    nearer = np.where(np.less(*np.abs(search.f_bracket)), *search.bracket)
    return np.where(search.success, search.x, nearer)
