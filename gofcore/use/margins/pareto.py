"""The default margin: the data's own distribution, with generalised Pareto tails.

Between the two tails, the i-th smallest of n values has the level i / (n + 1), and straight lines
join them. Beyond the `start` of a tail, a value with the *excess* z is passed with the chance

    share * (1 + shape * z / scale) ** (-1 / shape).

The *local scale* there is scale + shape * z: the distance over which that chance would fall by a
factor of e, at the rate that it has reached.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, lazy
from gofcore.ranking.bounds import KaplanMeier

PILE = 5  # More rows than this at the largest value make it look like a cap.
_FEWEST_FOR_SHAPE = 4  # Fewer values beyond a tail's start say nothing of its shape.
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
    share: float  # The chance of lying beyond the start.
    shape: float
    scale: float
    bound: float
    knee: float = np.inf  # The excess at which the tail turns exponential.

    @classmethod
    def of(cls, ordered: Floats, bound: float, effect: float = 1.0) -> "Tail | None":
        """Fit the tail, or return None if the values pile up at their largest or are too coarse.

        `effect` is how many rows tell as much as one independent row.
        """
        n = len(ordered)
        tail_rows = int(min(n / 4, 2.3 * np.sqrt(n * effect)))
        start = ordered[n - 1 - tail_rows]
        beyond = ordered[np.searchsorted(ordered, start, "right") :]
        piled = np.count_nonzero(beyond == ordered[-1]) > max(PILE, len(beyond) / 5)
        is_coarse = len(np.unique(beyond)) < _FEWEST_FOR_SHAPE <= len(beyond)
        if piled or is_coarse or not len(beyond) or ordered[-1] >= bound:
            return None
        draft = cls(start, share=(len(beyond) + 1) / (n + 1), shape=0, scale=1, bound=bound)
        if len(beyond) < _FEWEST_FOR_SHAPE:  # A shape near zero makes it exponential.
            scale = float(draft.excess(beyond).mean())
            return cls(start, share=draft.share, shape=1e-6, scale=scale, bound=bound)
        shape, scale = _fit(draft.excess(beyond))
        knee = scale * (1 - least_scale(len(beyond))) / -shape if shape < 0 else np.inf
        return cls(start, share=draft.share, shape=shape, scale=scale, bound=bound, knee=knee)

    @classmethod
    def of_censored(cls, estimate: KaplanMeier, bound: float) -> "Tail | None":
        """Fit the tail to exact values and lower bounds. It is None if they reach the `bound`."""
        ordered, is_exact = estimate.values, ~estimate.is_bound
        if np.nextafter(ordered[-1], np.inf) >= bound:
            return None
        exact = ordered[is_exact]
        tail_rows = int(min(len(exact) / 3, 2.3 * np.sqrt(len(ordered))))
        start = min(exact[-1 - tail_rows], np.unique(exact)[-1 - _FEWEST_FOR_SHAPE])
        share = 1 - float(estimate.up_to(start)) / len(ordered)
        draft = cls(start, share=share, shape=0, scale=1, bound=bound)
        is_beyond = ordered > start
        shape, scale = _fit(draft.excess(ordered[is_beyond]), is_exact[is_beyond])
        count = int(is_exact[is_beyond].sum())
        knee = scale * (1 - least_scale(count)) / -shape if shape < 0 else np.inf
        return cls(start, share=share, shape=shape, scale=scale, bound=bound, knee=knee)

    def excess(self, x: Floats) -> Floats:
        """How far x lies beyond the start. With a bound, that is in the log distance to it."""
        if np.isinf(self.bound):
            return x - self.start
        with np.errstate(divide="ignore"):
            return -np.log(np.maximum(self.bound - x, 0) / (self.bound - self.start))

    def sf(self, x: Floats) -> Floats:
        """The chance of lying above x, for x beyond the start."""
        excess = self.excess(x).clip(0, 1e300)
        to_knee = np.minimum(excess, self.knee)
        local_scale = self.scale + self.shape * to_knee
        pareto_fall = np.log1p(self.shape * to_knee / self.scale) / self.shape
        log_fall = pareto_fall + (excess - to_knee) / local_scale
        return np.where(x < self.bound, self.share * np.exp(-log_fall), 0.0)

    def isf(self, p: Floats) -> Floats:
        """The inverse of `sf`. SciPy's boxcox(r, shape) is (r ** shape - 1) / shape."""
        log_fall = np.log(self.share / p.clip(1e-300 if self.shape < 0 else 1e-100, self.share))
        excess = self.scale * special.boxcox(np.exp(log_fall), self.shape)
        if self.shape < 0:
            local_scale = self.scale + self.shape * self.knee
            past_knee = log_fall - np.log(local_scale / self.scale) / self.shape
            excess = np.where(past_knee > 0, self.knee + local_scale * past_knee, excess)
        return self.value(excess)

    def value(self, excess: Floats) -> Floats:
        """The inverse of `excess`."""
        if np.isinf(self.bound):
            return self.start + excess
        return self.bound - (self.bound - self.start) * np.exp(-excess)


def least_scale(count: int) -> float:
    """How far the local scale, scale + shape * excess, may fall, as a share of the scale.

    That is about its own standard error in a tail of `count` values.
    """
    return 1.5 / np.sqrt(count)


def _fit(excess: Floats, is_exact: Bools | None = None) -> tuple[float, float]:
    """Shape and scale, by Zhang and Stephens (2009): a posterior mean that always covers the data.

    Write theta for -shape / scale. Given theta, the likeliest shape for the k sorted excesses z is
    the mean of log(1 - theta z), with the log likelihood k (log(-theta / shape) - shape - 1). The
    estimate of theta is the mean of a grid of values, weighted by that likelihood.

    The shape is then pulled towards 0 as if by five more values, which steadies a short tail.

    With censored excesses, k counts the exact ones, the shape is the sum over all divided by k,
    and the second "shape" in the likelihood is the mean over the exact ones alone.
    """
    exact = excess if is_exact is None else excess[is_exact]
    k = len(exact)
    per_exact = len(excess) / k
    steps = np.arange(40) + 0.5
    thetas = 1 / excess[-1] + (1 - np.sqrt(len(steps) / steps)) / (3 * exact[k // 4])
    thetas = thetas[thetas != 0]  # Tied values can put one there, where the formula is 0 / 0.
    shapes = np.log1p(-thetas[:, None] * excess).mean(axis=1) * per_exact
    of_exact = shapes if is_exact is None else np.log1p(-thetas[:, None] * exact).mean(axis=1)
    logliks = k * (np.log(-thetas / shapes) - of_exact - 1)
    theta = special.softmax(logliks) @ thetas
    shape = float(np.log1p(-theta * excess).mean()) * per_exact
    return shape * k / (k + 5), -shape / theta


class ParetoTails:
    """The default margin, with those methods of a frozen SciPy one that a joint model needs."""

    def __init__(self, x: Floats, bounds: tuple[float, float]) -> None:
        self.values = np.sort(x)
        self.bounds = bounds

    @lazy
    def upper(self) -> Tail | None:
        _, high = self.bounds
        return Tail.of(self.values, high)

    @lazy
    def lower(self) -> Tail | None:
        """The lower tail, fitted as the upper tail of the values with their signs changed."""
        low, _ = self.bounds
        return Tail.of(-self.values[::-1], -low)

    def _probability(self, x: ArrayLike, above: bool) -> Floats:
        """The chance of lying above x, or else at or below it."""
        x = np.asarray(x, float)
        values = self.values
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
        return self._probability(x, above=False)

    def sf(self, x: ArrayLike) -> Floats:
        return self._probability(x, above=True)

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        """The value with these chances below and above it. Each keeps its own tail's digits."""
        values = self.values
        n = len(values)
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
        """The log density, from the slope of the quantiles Q.

        At the normal score z of x, the density is phi(z) / (dQ/dz). The slope is taken from z - h
        to z + h, where h shrinks to almost nothing inside a Pareto tail, which is smooth already.
        """
        below, above = self.cdf(x).clip(1e-99), self.sf(x).clip(1e-99)
        z = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        lower_share, upper_share = (
            tail.share if tail else 1e-99 for tail in (self.lower, self.upper)
        )
        depth_in_tail = np.abs(z) + special.ndtri(np.where(z < 0, lower_share, upper_share))
        h = np.clip(_WINDOW - depth_in_tail, 1e-3, _WINDOW)
        low, high = (
            self._quantile(np.asarray(special.ndtr(at)), np.asarray(special.ndtr(-at)))
            for at in (z - h, z + h)
        )
        width = np.maximum(high - low, 1e-9 * np.ptp(self.values))
        return np.log(2 * h / width) - z * z / 2 - np.log(2 * np.pi) / 2

    def support(self) -> tuple[float, float]:
        """Each end is the bound if that side has a tail, and otherwise the last value."""
        low, high = self.bounds
        return float(low if self.lower else self.values[0]), float(
            high if self.upper else self.values[-1]
        )
