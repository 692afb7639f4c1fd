"""What the data leave open about one variable's tail, as many draws of that tail.

A variable is first turned so that its high values are the extreme ones. A tail is described by its
*exponent*, t = -log P(Y > y), and each class maps values to exponents and back for every draw.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.use.margins import is_given
from gofcore.use.pareto import ParetoTails, Tail, least_scale

DRAWS = 2000
FARTHEST = 60.0  # The largest exponent. It stands for a probability of zero.
_SHAPES = np.linspace(-0.975, 1.475, 50)
# The log prior of the shape: normal around 0.1, and narrower on the side of the tails that end.
_PRIOR = -(((_SHAPES - 0.1) / np.where(_SHAPES < 0.1, 0.2, 0.3)) ** 2) / 2
_MOST_WEIGHT = 150  # A longer tail counts as no more values, since no tail is exactly Pareto.
_REFITS, _LONGEST = 100, 5000  # A named margin is refitted so often, to at most so many rows.


class Draws(ABC):
    chosen: Ints = np.arange(DRAWS)  # Which of the underlying draws each one is.

    @abstractmethod
    def exponent(self, y: float) -> Floats:
        """Shaped (draws,)."""

    @abstractmethod
    def value(self, t: Floats) -> Floats:
        """From exponents shaped (draws, places), or (places,) if all draws share them."""

    def arranged(self, t: float, ranks: Ints) -> Self:
        """The same draws, in an order in which their values at `t` have these ranks."""
        out = copy.copy(self)
        out.chosen = self.chosen[np.argsort(self.value(np.array([t]))[:, 0], kind="stable")[ranks]]
        return out


class FromData(Draws):
    """The data's own quantiles with their sampling error, then a Pareto tail from its posterior.

    `effect` is how many rows tell as much as one independent row.
    """

    def __init__(self, y: Floats, bound: float, effect: float, rng: np.random.Generator) -> None:
        self.y, self.n, self.effect = np.sort(y), len(y), effect
        self.error = rng.standard_normal(DRAWS)
        self.tail = Tail.of(self.y, bound, effect)
        if self.tail is None:
            return
        top = self.y[self.y >= self.tail.start]
        distinct = np.unique(top)
        # Rounded values stand for continuous ones that are half a step smaller, on average.
        step = np.diff(distinct).min() if len(distinct) < 0.8 * len(top) else 0.0
        excess = self.tail.excess(top[top > self.tail.start] - step / 2)
        self.shape, self.scale = _posterior(excess, min(len(excess) / effect, _MOST_WEIGHT), rng)
        self._least = least_scale(len(excess))
        self.start = self._exponent_of_count(len(excess))

    def _logit_and_error(self, count: Any) -> tuple[Floats, Floats]:
        """Of the share that so many rows stand for."""
        count = np.clip(count, 0.5, self.n - 0.5)
        error = np.sqrt(self.effect * self.n / (count * (self.n - count)))
        return special.logit(count / self.n), error

    def _exponent_of_count(self, count: float) -> Floats:
        logit, error = self._logit_and_error(count)
        return -special.log_expit(logit + error * self.error)

    def exponent(self, y: float) -> Floats:
        # Some values may sit exactly at a bound, though none of these rows does.
        if self.tail is None or not self.tail.start < y < self.tail.bound - 1e-300:
            count = self.n - np.searchsorted(self.y, y, "right")
            return self._exponent_of_count(float(count))[self.chosen]
        z, knee = self.tail.excess(np.array(y)) / self.scale, self._knee
        inner = np.minimum(z, knee)
        t = np.log1p(self.shape * inner) / self.shape + (z - inner) / (1 + self.shape * inner)
        return np.minimum(self.start + t, FARTHEST)[self.chosen]

    @property
    def _knee(self) -> Floats:
        """In units of the scale. A tail with an end turns exponential before it, as in `Tail`."""
        return np.where(self.shape < 0, (self._least - 1) / self.shape, np.inf)

    def value(self, t: Floats) -> Floats:
        t = np.broadcast_to(t, (DRAWS, t.shape[-1]))
        logit, error = self._logit_and_error(self.n * np.exp(-t))
        logit = logit - self.error[self.chosen, None] * error
        body = np.interp(self.n * special.expit(-logit) - 0.5, np.arange(self.n), self.y)
        if self.tail is None:
            return body
        shape, scale, start = (x[self.chosen, None] for x in (self.shape, self.scale, self.start))
        further = np.maximum(t - start, 0)
        inner = np.where(shape < 0, np.minimum(further, np.log(self._least) / shape), further)
        excess = scale * (np.expm1(shape * inner) / shape + self._least * (further - inner))
        return np.where(t > start, self.tail.value(excess), np.minimum(body, self.tail.start))


def _posterior(excess: Floats, weight: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws of the shape and the scale, from a grid. The prior is flat in the log of the scale."""
    if len(excess) > 300:
        excess = np.quantile(excess, (np.arange(300) + 0.5) / 300)
    # The median is well known whatever the shape, so the scales are laid out around it.
    offsets = np.linspace(-4.5, 4.5, 37) * min(1.3 / np.sqrt(weight), 0.6)
    shapes, middle = _SHAPES[:, None], np.median(excess)
    scales = middle * np.exp(offsets) * shapes / np.expm1(shapes * np.log(2))
    room = 1 + (shapes / scales)[..., None] * excess
    logs = np.log(np.maximum(room, 1e-300)).mean(axis=2)
    loglik = np.where(room[..., -1] > 0, -np.log(scales) - (1 + 1 / shapes) * logs, -np.inf)
    chances = special.softmax(weight * loglik + _PRIOR[:, None])
    row, column = np.divmod(rng.choice(chances.size, DRAWS, p=chances.ravel()), len(offsets))
    shape = _SHAPES[row] + rng.uniform(-0.0249, 0.0249, DRAWS)
    offset = offsets[column] + rng.uniform(-0.5, 0.5, DRAWS) * (offsets[1] - offsets[0])
    return shape, middle * np.exp(offset) * shape / np.expm1(shape * np.log(2))


class Refitted(Draws):
    """A named distribution, fitted again to resamples of the rows. A given one never moves."""

    def __init__(self, margins: list[Any], upper: bool) -> None:
        self.margins, self.upper = margins, upper
        self.chosen = np.arange(DRAWS) % len(margins)
        self._tails = cache(lambda y: [m.sf(y) if upper else m.cdf(-y) for m in margins])

    def exponent(self, y: float) -> Floats:
        tails = np.array(self._tails(y), float)
        return -np.log(np.maximum(tails, np.exp(-FARTHEST)))[self.chosen]

    def value(self, t: Floats) -> Floats:
        p = np.exp(-np.broadcast_to(t, (DRAWS, t.shape[-1]))).clip(max=1 - 1e-12)
        out = np.empty(p.shape)
        for k in np.unique(self.chosen):
            margin, own = self.margins[k], self.chosen == k
            out[own] = margin.isf(p[own]) if self.upper else -margin.ppf(p[own])
        return out


def margin_draws(
    fitter: Callable[[Floats], Any], x: Floats, upper: bool, effect: float, rng: np.random.Generator
) -> Draws:
    """For the upper tail of a column, or for the lower one, which is that of -x."""
    if isinstance(fitted := fitter(x), ParetoTails):
        bound = fitted.bounds[1] if upper else -fitted.bounds[0]
        return FromData(x if upper else -x, bound, effect, rng)
    if is_given(fitter):
        return Refitted([fitted], upper)
    size = max(int(len(x) / effect), min(len(x), 10))
    return Refitted([fitter(rng.choice(x, min(size, _LONGEST))) for _ in range(_REFITS)], upper)
