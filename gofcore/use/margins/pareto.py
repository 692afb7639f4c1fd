"""The default margin: the data's own distribution, with generalised Pareto tails."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gofcore._helpers.arrays import Floats, lazy

PILE = 5  # More rows than this at the largest value make it look like a cap.
_WINDOW = 0.35  # In normal scores, over which the data's own density is smoothed.


@dataclass(frozen=True)
class Tail:
    """A generalised Pareto tail at the upper end.

    With a `bound`, it is fitted to minus the log of the distance to that, and so never crosses it.

    A negative shape would give the tail an end, which so few values cannot establish. The tail
    follows that shape only as far as its `knee`, some way short of that end. From there it falls
    exponentially, at the rate that it has reached.
    """

    start: float
    share: float
    shape: float
    scale: float
    bound: float
    knee: float = np.inf  # An excess.

    @classmethod
    def of(cls, ordered: Floats, bound: float, effect: float = 1.0) -> "Tail | None":
        """Fit the tail, or return None if the values pile up at their largest or are too coarse.

        `effect` is how many rows tell as much as one independent row.
        """
        n = len(ordered)
        start = ordered[n - 1 - int(min(n / 4, 2.3 * np.sqrt(n * effect)))]
        beyond = ordered[np.searchsorted(ordered, start, "right") :]
        piled = np.count_nonzero(beyond == ordered[-1]) > max(PILE, len(beyond) / 5)
        is_coarse = len(beyond) >= 4 and len(np.unique(beyond)) < 4
        if piled or is_coarse or not len(beyond) or ordered[-1] >= bound:
            return None
        draft = cls(start, share=(len(beyond) + 1) / (n + 1), shape=0, scale=1, bound=bound)
        if len(beyond) < 4:  # So few values say nothing of a shape, so the tail is exponential.
            scale = float(draft.excess(beyond).mean())
            return cls(start, share=draft.share, shape=1e-6, scale=scale, bound=bound)
        shape, scale = _fit(draft.excess(beyond))
        knee = scale * (1 - least_scale(len(beyond))) / -shape if shape < 0 else np.inf
        return cls(start, share=draft.share, shape=shape, scale=scale, bound=bound, knee=knee)

    def excess(self, x: Floats) -> Floats:
        if np.isinf(self.bound):
            return x - self.start
        with np.errstate(divide="ignore"):
            return -np.log(np.maximum(self.bound - x, 0) / (self.bound - self.start))

    def sf(self, x: Floats) -> Floats:
        excess = self.excess(x).clip(0, 1e300)
        inner = np.minimum(excess, self.knee)
        scale = self.scale + self.shape * inner
        logs = np.log1p(self.shape * inner / self.scale) / self.shape + (excess - inner) / scale
        return np.where(x < self.bound, self.share * np.exp(-logs), 0.0)

    def isf(self, p: Floats) -> Floats:
        logs = np.log(self.share / p.clip(1e-300 if self.shape < 0 else 1e-100, self.share))
        excess = self.scale * special.boxcox(np.exp(logs), self.shape)
        if self.shape < 0:
            scale = self.scale + self.shape * self.knee
            further = logs - np.log(scale / self.scale) / self.shape
            excess = np.where(further > 0, self.knee + scale * further, excess)
        return self.value(excess)

    def value(self, excess: Floats) -> Floats:
        if np.isinf(self.bound):
            return self.start + excess
        return self.bound - (self.bound - self.start) * np.exp(-excess)


def least_scale(count: int) -> float:
    """How far the local scale, scale + shape * excess, may fall, as a share of the scale.

    That is about its own standard error in a tail of `count` values.
    """
    return 1.5 / np.sqrt(count)


def _fit(excess: Floats) -> tuple[float, float]:
    """Shape and scale, by Zhang and Stephens (2009): a posterior mean that always covers the data.

    The shape is pulled towards 0 as if by five more values, which steadies a short tail.
    """
    k, steps = len(excess), np.arange(40) + 0.5
    slopes = 1 / excess[-1] + (1 - np.sqrt(len(steps) / steps)) / (3 * excess[k // 4])
    slopes = slopes[slopes != 0]  # Tied values can put one there, where the formula is 0 / 0.
    shapes = np.log1p(-slopes[:, None] * excess).mean(axis=1)
    slope = special.softmax(k * (np.log(-slopes / shapes) - shapes - 1)) @ slopes
    shape = float(np.log1p(-slope * excess).mean())
    return shape * k / (k + 5), -shape / slope


class ParetoTails:
    """It has the methods of a frozen SciPy distribution that a joint model needs."""

    def __init__(self, x: Floats, bounds: tuple[float, float]) -> None:
        self.values, self.bounds = np.sort(x), bounds

    @lazy
    def upper(self) -> Tail | None:
        return Tail.of(self.values, self.bounds[1])

    @lazy
    def lower(self) -> Tail | None:
        """The lower tail, fitted as the upper tail of the values with their signs changed."""
        return Tail.of(-self.values[::-1], -self.bounds[0])

    def _probability(self, x: ArrayLike, above: bool) -> Floats:
        x, values = np.asarray(x, float), self.values
        place = np.searchsorted(values, x, "right").clip(1, len(values) - 1)
        left, right = values[place - 1], values[place]
        along = np.divide(x - left, right - left, np.ones(x.shape), where=right > left)
        below = np.where(x < values[0], 0, (place + along) / (len(values) + 1))
        below = np.where(x >= values[-1], 1, below)
        out = 1 - below if above else below
        if (x > np.median(values)).any() and (tail := self.upper):
            out = np.where(x > tail.start, tail.sf(x) if above else 1 - tail.sf(x), out)
        if (x < np.median(values)).any() and (tail := self.lower):
            out = np.where(-x > tail.start, 1 - tail.sf(-x) if above else tail.sf(-x), out)
        return out[()]

    def cdf(self, x: ArrayLike) -> Floats:
        return self._probability(x, False)

    def sf(self, x: ArrayLike) -> Floats:
        return self._probability(x, True)

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        values, n = self.values, len(self.values)
        # The levels are even, so no search is needed.
        place = np.clip(below * (n + 1) - 1, 0, n - 1)
        left = np.fmin(place, n - 2).astype(int)
        out = np.asarray(values[left] + (place - left) * (values[left + 1] - values[left]))
        for tail, p, sign in ((self.upper, above, 1), (self.lower, below, -1)):
            if tail:
                out[p < tail.share] = sign * tail.isf(p[p < tail.share])
        return out[()]

    def ppf(self, p: ArrayLike) -> Floats:
        return self._quantile(np.asarray(p, float), np.asarray(1 - np.asarray(p, float)))

    def isf(self, p: ArrayLike) -> Floats:
        return self._quantile(np.asarray(1 - np.asarray(p, float)), np.asarray(p, float))

    def logpdf(self, x: ArrayLike) -> Floats:
        """The log density, from the quantiles' slope over a window that vanishes inside a tail."""
        below, above = self.cdf(x).clip(1e-99), self.sf(x).clip(1e-99)
        z = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        shares = [tail.share if tail else 1e-99 for tail in (self.lower, self.upper)]
        depth = np.abs(z) + special.ndtri(np.where(z < 0, *shares))
        h = np.clip(_WINDOW - depth, 1e-3, _WINDOW)
        low, high = (
            self._quantile(np.asarray(special.ndtr(at)), np.asarray(special.ndtr(-at)))
            for at in (z - h, z + h)
        )
        width = np.maximum(high - low, 1e-9 * np.ptp(self.values))
        return np.log(2 * h / width) - z * z / 2 - np.log(2 * np.pi) / 2

    def support(self) -> tuple[float, float]:
        low = self.bounds[0] if self.lower else self.values[0]
        return float(low), float(self.bounds[1] if self.upper else self.values[-1])
