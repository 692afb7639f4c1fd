"""How rare a joint event is, in three senses, and the curves along which that stays the same.

Events are given by each column's own probability of lying beyond its threshold.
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


@dataclass(frozen=True)
class Rarity:
    copula: Copula
    corner: Corner

    def probability(self, tails: Floats, kind: str) -> Floats:
        """The chance of each event, from tails shaped (columns, events)."""
        if len(tails) == 1:
            return tails[0]
        if kind == "and":
            return self._every(self.corner, tails)
        if len(tails) == 2:
            either = tails.sum(axis=0) - self._every(self.corner, tails)
        else:
            either = self._any_of_several(tails)
        if kind == "or":
            return either
        beyond = np.array([self._beyond_level(chance) for chance in either])
        return beyond.clip(self._every(self.corner, tails), either)  # As it must, but for rounding.

    def _every(self, corner: Corner, tails: Floats) -> Floats:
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
            total += self._every(Corner(dim, columns[: k + 1], sides), side_tails)
        return total.clip(tails.max(axis=0), 1)

    def _beyond_level(self, either: float) -> float:
        """1 - K: the chance of a row whose "or" event is rarer than this."""
        copula, corner = self.copula, self.corner
        if len(corner.columns) > 2:
            whole = len(corner.columns) == copula.dim and all(corner.upper)
            if not (whole and copula.family.is_quick("kendall", copula.dim)):
                raise InputError(
                    "Kendall return periods need two columns, or the upper tails of all the "
                    "columns of an Archimedean family. Use 'and' or 'or'."
                )
            return float(1 - copula.kendall_cdf(1 - either))
        x, w = corners.line_rule()
        first = either * x

        def excess(second: Floats, first: Floats) -> Floats:
            return self.probability(np.stack([first, second]), "or") / either - 1

        search = find_root(excess, (either - first, either), args=(first,), tolerances=_ROUGH)
        second = _root_or_end(search)
        theta = copula.params[None]
        return float(
            either * corners.given(copula.family, corner, np.stack([first, second]), theta) @ w
        )

    def contour(self, p: float, first: int) -> Floats:
        """The IFORM contour (Winterstein and others 1993), as tails shaped (2, points).

        It is a circle of independent normal scores, taken through the inverse Rosenblatt transform.
        It starts and ends where the column at place `first` is most extreme.
        """
        if p >= 0.5:
            raise InputError("So short a return period has no contour. Take a longer one.")
        dim, columns, upper = self.corner
        angles, order = np.linspace(0, 2 * np.pi, 181), [first, 1 - first]
        e = np.full((len(angles), dim), 0.5)
        signs = np.where(upper, 1, -1)[order]
        e[:, :2] = special.ndtr(
            -special.ndtri(p) * signs * np.column_stack([np.cos(angles), np.sin(angles)])
        )
        every = [*(columns[k] for k in order), *(j for j in range(dim) if j not in columns)]
        u = self.copula.inverse_rosenblatt(e, order=every)[:, list(columns)]
        return np.where(upper, 1 - u, u).T

    @lru_cache(maxsize=64)  # noqa: B019 (a curve and its design event need the same level)
    def curve(self, p: float, kind: str) -> "Curve":
        if kind != "kendall":
            return Curve(self, p, kind)

        @cache
        def excess(log_either: float) -> float:
            return np.log(max(self._beyond_level(np.exp(log_either)) / p, 1e-200))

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
        def at(log_larger: Floats, log_ratio: Floats) -> Floats:
            return np.exp(log_larger + np.minimum([log_ratio, -log_ratio], 0))

        def excess(log_larger: Floats, log_ratio: Floats) -> Floats:
            chance = self.rarity.probability(at(log_larger, log_ratio), self.kind)
            return np.log(np.maximum(chance / self.p, 1e-3))

        log_p = np.log(self.p)
        ends = (log_p, -1e-12) if self.kind == "and" else (log_p - np.log(2), log_p)
        search = find_root(excess, ends, args=(log_ratio,), tolerances={"xatol": 1e-9})
        return at(_root_or_end(search), log_ratio)


_ROUGH = {"xrtol": 1e-7, "fatol": 1e-10}


def _root_or_end(search: optimize.OptimizeResult) -> Floats:
    """Where rounding puts a root outside its bracket, it is at the nearer end."""
    nearer = np.where(np.less(*np.abs(search.f_bracket)), *search.bracket)
    return np.where(search.success, search.x, nearer)
