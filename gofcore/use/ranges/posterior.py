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

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.use.margins.fitters import is_given
from gofcore.use.margins.pareto import PILE, ParetoTails, Tail, least_scale

DRAWS = 2000
FARTHEST = 60.0  # The largest exponent. It stands for a probability of zero.
_SHAPES = np.linspace(-0.975, 1.475, 50)
# The log prior of the shape: normal around 0.1, and narrower on the side of the tails that end.
_PRIOR = -(((_SHAPES - 0.1) / np.where(_SHAPES < 0.1, 0.2, 0.3)) ** 2) / 2
_MOST_WEIGHT = 150  # A longer tail counts as no more values, since no tail is exactly Pareto.
# What no row has shown, such as a value past a cap, is possible in the draws whose error is above
# this, which is one in six.
_MAY_GO_ON = 1.0
_REFITS, _LONGEST = 100, 5000  # A named margin is refitted so often, to at most so many rows.


class Draws(ABC):
    chosen: Ints = np.arange(DRAWS)  # Which of the underlying draws each one is.

    @abstractmethod
    def exponent(self, y: float) -> Floats:
        """The exponent of the value `y` in each draw, shaped (draws,)."""

    @abstractmethod
    def value(self, t: Floats) -> Floats:
        """The values at exponents shaped (draws, places), or (places,) if all draws share them."""

    def arranged(self, t: float, ranks: Ints) -> Self:
        """The same draws, in an order in which their values at `t` have these ranks."""
        out = copy.copy(self)
        out.chosen = self.chosen[np.argsort(self.value(np.array([t]))[:, 0], kind="stable")[ranks]]
        return out


class FromData(Draws):
    """The data's own quantiles with their sampling error, then a Pareto tail from its posterior.

    No value passes `bound`. `effect` is how many rows tell as much as one independent row.
    """

    def __init__(self, y: Floats, bound: float, effect: float, rng: np.random.Generator) -> None:
        self.y, self.n, self.bound, self.effect = np.sort(y), len(y), bound, effect
        self.error = rng.standard_normal(DRAWS)
        largest, beyond_all = self.y[-1], self._exponent_beyond_all()
        in_some_draws = np.where(self.error > _MAY_GO_ON, beyond_all, np.inf)
        self.at_bound = np.full(DRAWS, np.inf)  # The exponent of a pile exactly at the bound.
        if tail := Tail.of(self.y, bound, effect):
            excess = _excesses(self.y, tail)
            self.start = self._exponent_of_count(len(excess))
            if bound - largest <= (largest - tail.start) / 2:  # Further rows may well reach it.
                self.at_bound = in_some_draws
        else:
            # With no tail to fit, one starts at the largest value, on the scale of the last gaps.
            # If many rows share that value it is probably a cap, so most draws end there.
            tail = Tail(largest, share=0, shape=0, scale=1, bound=np.inf)
            top = np.unique(self.y)[-5:]
            excess = top[1:] - top[0]
            self.start = in_some_draws if np.sum(self.y == largest) > PILE else beyond_all
        self.tail, self._least = tail, min(least_scale(len(excess)), 1)
        self.shape, self.scale = _posterior(excess, min(len(excess) / effect, _MOST_WEIGHT), rng)

    @property
    def has_no_mean(self) -> Bools:
        """For each draw, whether its tail is too heavy to have a mean."""
        return (self.shape >= 1) & np.isfinite(self.start) & np.isinf(self.bound)

    def _exponent_beyond_all(self) -> Floats:
        """The share of values beyond the largest of n rows has the distribution Beta(1, n)."""
        share = -np.expm1(special.log_ndtr(-self.error) * self.effect / self.n)
        return np.maximum(-np.log(share), self._exponent_of_count(1))

    def _logit_and_error(self, count: Any) -> tuple[Floats, Floats]:
        """The logit of the share that `count` rows stand for, and its standard error."""
        count = np.clip(count, 0.5, self.n - 0.5)
        error = np.sqrt(self.effect * self.n / (count * (self.n - count)))
        return special.logit(count / self.n), error

    def _exponent_of_count(self, count: float) -> Floats:
        logit, error = self._logit_and_error(count)
        return -special.log_expit(logit + error * self.error)

    def exponent(self, y: float) -> Floats:
        if y >= self.bound:
            return np.full(DRAWS, FARTHEST)
        count = self.n - np.searchsorted(self.y, y, "right")
        if count and y <= self.tail.start:
            return self._exponent_of_count(float(count))[self.chosen]
        z = np.minimum(self.tail.excess(np.array(y)), 1e100 * self.scale) / self.scale
        inner = np.minimum(z, self._knee)
        t = np.log1p(self.shape * inner) / self.shape + (z - inner) / (1 + self.shape * inner)
        return np.minimum(self.start + t, self.at_bound).clip(max=FARTHEST)[self.chosen]

    @property
    def _knee(self) -> Floats:
        """The excess, in units of the scale, at which a tail turns exponential, as in `Tail`."""
        return np.where(self.shape < 0, (self._least - 1) / self.shape, np.inf)

    def value(self, t: Floats) -> Floats:
        t = np.broadcast_to(t, (DRAWS, t.shape[-1]))
        logit, error = self._logit_and_error(self.n * np.exp(-t))
        logit = logit - self.error[self.chosen, None] * error
        body = np.interp(self.n * special.expit(-logit) - 0.5, np.arange(self.n), self.y)
        shape, scale, start = (x[self.chosen, None] for x in (self.shape, self.scale, self.start))
        further = np.maximum(t - start, 0)
        inner = np.where(shape < 0, np.minimum(further, np.log(self._least) / shape), further)
        excess = scale * (np.expm1(shape * inner) / shape + self._least * (further - inner))
        values = np.where(t > start, self.tail.value(excess), np.minimum(body, self.tail.start))
        return np.where(
            t > self.at_bound[self.chosen, None], self.bound, values.clip(max=self.bound)
        )


def _excesses(ordered: Floats, tail: Tail) -> Floats:
    top = ordered[ordered >= tail.start]
    distinct = np.unique(top)
    # Rounded values stand for continuous ones that are half a step smaller, on average.
    step = np.diff(distinct).min() if len(distinct) < 0.8 * len(top) else 0.0
    return tail.excess(top[top > tail.start] - step / 2)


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
            margin, rows = self.margins[k], self.chosen == k
            out[rows] = margin.isf(p[rows]) if self.upper else -margin.ppf(p[rows])
        return out


def margin_draws(
    fitter: Callable[[Floats], Any], x: Floats, upper: bool, effect: float, rng: np.random.Generator
) -> Draws:
    """Draw a column's upper tail, or its lower one, which is the upper tail of -x."""
    fitted = fitter(x)
    if isinstance(fitted, ParetoTails):
        bound = fitted.bounds[1] if upper else -fitted.bounds[0]
        return FromData(x if upper else -x, bound, effect, rng)
    if is_given(fitter):
        return Refitted([fitted], upper)
    size = max(int(len(x) / effect), min(len(x), 10))
    return Refitted([fitter(rng.choice(x, min(size, _LONGEST))) for _ in range(_REFITS)], upper)
