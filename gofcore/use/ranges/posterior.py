"""What the data leave open about one variable's tail, as many draws of that tail.

A variable is first turned so that its high values are the extreme ones. A value y is described by
its *exponent*, t = -log P(Y > y). Each *draw* is one distribution that the data allow, and maps
values to exponents and back. `FromData` draws the default margin, and `Refitted` any other.

Beyond its start, a generalised Pareto tail gives an *excess* z the further exponent
log(1 + shape * z / scale) / shape. With a negative shape it would end, so from its *knee* it goes
on as an exponential tail instead, as `Tail` does.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.ranking.bounds import KaplanMeier
from gofcore.use.margins.fitters import is_given
from gofcore.use.margins.pareto import PILE, ParetoTails, Tail, least_scale

DRAWS = 2000
FARTHEST = 60.0  # The largest exponent. It stands for a probability of zero.
_SHAPES = np.linspace(-0.975, 1.475, 50)
# The log prior of the shape: normal around 0.1, and narrower on the side of the tails that end.
_LOG_PRIOR = -(((_SHAPES - 0.1) / np.where(_SHAPES < 0.1, 0.2, 0.3)) ** 2) / 2
_MOST_WEIGHT = 150  # A longer tail counts as no more values, since no tail is exactly Pareto.
# What no row has shown, such as a value past a cap, is possible in the draws whose error is above
# this, which is one in six.
_MAY_GO_ON = 1.0
_REFITS = 100  # Of a named margin.
_MOST_ROWS_REFITTED = 5000
_MOST_EXCESSES = 300  # Of more, the likelihood takes this many quantiles.
_NO_BOUNDS = np.empty(0)


class Draws(ABC):
    """`DRAWS` versions of one variable's distribution."""

    chosen: Ints = np.arange(DRAWS)  # Which of the underlying draws each one is.

    @abstractmethod
    def exponent(self, y: float) -> Floats:
        """The exponent of the value `y` in each draw, shaped (draws,)."""

    @abstractmethod
    def value(self, t: Floats) -> Floats:
        """The values at exponents shaped (draws, places), or (places,) if all draws share them."""

    def arranged(self, t: float, ranks: Ints) -> Self:
        """The same draws, in an order in which their values at `t` have these ranks."""
        increasing = np.argsort(self.value(np.array([t]))[:, 0], kind="stable")
        out = copy.copy(self)
        out.chosen = self.chosen[increasing[ranks]]
        return out


class FromData(Draws):
    """The data's own quantiles with their sampling error, then a Pareto tail from its posterior.

    No value passes `bound`. `effect` is how many rows tell as much as one independent row.
    """

    def __init__(
        self, y: Floats, bound: float, effect: float, rng: np.random.Generator, count: int = DRAWS
    ) -> None:
        self.chosen = np.arange(count)
        self.y = np.sort(y)
        self.n = len(y)
        self.bound = bound
        self.effect = effect
        # One normal error in each draw moves the shares of rows above all the values together.
        self.error = rng.standard_normal(count)

        largest = self.y[-1]
        beyond_all = self._exponent_beyond_all()
        in_some_draws = np.where(self.error > _MAY_GO_ON, beyond_all, np.inf)
        self.bound_exponent = np.full(count, np.inf)  # That of a pile exactly at the bound.
        if tail := Tail.of(self.y, bound, effect):
            excess = _excesses(self.y, tail)
            self.start_exponent = self._exponent_of_count(len(excess))
            if bound - largest <= (largest - tail.start) / 2:  # Further rows may well reach it.
                self.bound_exponent = in_some_draws
        else:
            # With no tail to fit, one starts at the largest value, on the scale of the last gaps.
            # If many rows share that value it is probably a cap, so most draws end there.
            tail = Tail(largest, share=0, shape=0, scale=1, bound=np.inf)
            top = np.unique(self.y)[-5:]
            excess = top[1:] - top[0]
            is_capped = np.sum(self.y == largest) > PILE
            self.start_exponent = in_some_draws if is_capped else beyond_all
        self.tail = tail  # Only for its start, and to turn values into excesses and back.
        self._least_scale = min(least_scale(len(excess)), 1)
        weight = min(len(excess) / effect, _MOST_WEIGHT)
        self.shape, self.scale = _posterior(excess, weight, rng, count)

    @property
    def has_no_mean(self) -> Bools:
        """For each draw, whether its tail is too heavy to have a mean."""
        return (self.shape >= 1) & np.isfinite(self.start_exponent) & np.isinf(self.bound)

    def _exponent_beyond_all(self) -> Floats:
        """Draws of the exponent of the largest value. The share beyond it is Beta(1, n)."""
        share = -np.expm1(special.log_ndtr(-self.error) * self.effect / self.n)
        return np.maximum(-np.log(share), self._exponent_of_count(1))

    def _logit_and_error(self, count: Any) -> tuple[Floats, Floats]:
        """The logit of the share that `count` rows stand for, and its standard error."""
        count = np.clip(count, 0.5, self.n - 0.5)
        error = np.sqrt(self.effect * self.n / (count * (self.n - count)))
        return special.logit(count / self.n), error

    def _exponent_of_count(self, count: float) -> Floats:
        """Draws of the exponent of a value that `count` rows lie above."""
        logit, error = self._logit_and_error(count)
        return -special.log_expit(logit + error * self.error)

    def exponent(self, y: float) -> Floats:
        if y >= self.bound:
            return np.full(len(self.chosen), FARTHEST)
        count = self.n - np.searchsorted(self.y, y, "right")
        if count and y <= self.tail.start:
            return self._exponent_of_count(float(count))[self.chosen]
        excess = np.minimum(self.tail.excess(np.array(y)), 1e100 * self.scale) / self.scale
        to_knee = np.minimum(excess, self._knee)
        pareto_part = np.log1p(self.shape * to_knee) / self.shape
        exponential_part = (excess - to_knee) / (1 + self.shape * to_knee)
        t = self.start_exponent + (pareto_part + exponential_part)
        return np.minimum(t, self.bound_exponent).clip(max=FARTHEST)[self.chosen]

    @property
    def _knee(self) -> Floats:
        """The excess, in units of the scale, at which a tail turns exponential, as in `Tail`."""
        return np.where(self.shape < 0, (self._least_scale - 1) / self.shape, np.inf)

    def value(self, t: Floats) -> Floats:
        t = np.broadcast_to(t, (len(self.chosen), t.shape[-1]))
        start = self.start_exponent[self.chosen, None]
        in_body = np.minimum(self._quantile_of_rows(t), self.tail.start)
        in_tail = self.tail.value(self._excess_at(np.maximum(t - start, 0)))
        values = np.where(t > start, in_tail, in_body).clip(max=self.bound)
        return np.where(t > self.bound_exponent[self.chosen, None], self.bound, values)

    def _quantile_of_rows(self, t: Floats) -> Floats:
        """The data's own quantiles at the exponents `t`, moved by each draw's error."""
        logit, error = self._logit_and_error(self.n * np.exp(-t))
        logit = logit - self.error[self.chosen, None] * error
        return np.interp(self.n * special.expit(-logit) - 0.5, np.arange(self.n), self.y)

    def _excess_at(self, further: Floats) -> Floats:
        """Each draw's excess, where the exponent is `further` beyond that of the tail's start."""
        shape = self.shape[self.chosen, None]
        scale = self.scale[self.chosen, None]
        at_knee = np.log(self._least_scale) / shape
        to_knee = np.where(shape < 0, np.minimum(further, at_knee), further)
        return scale * (np.expm1(shape * to_knee) / shape + self._least_scale * (further - to_knee))


class FromCensored(FromData):
    """The same for values of which some are lower bounds.

    The shares of rows are Kaplan and Meier's, with Greenwood's errors. In the tail's likelihood, a
    bound counts with the chance of lying beyond it.
    """

    def __init__(
        self, estimate: KaplanMeier, bound: float, rng: np.random.Generator, count: int = DRAWS
    ) -> None:
        n = len(estimate.values)
        is_exact = ~estimate.is_bound
        # Greenwood's variance of the log share, over what it would be with no censoring.
        self._counts = (n - estimate.passed[1:])[is_exact].clip(0.5)[::-1]
        at_risk = np.arange(n, 0, -1)[is_exact]
        variance = np.cumsum(1 / (at_risk * (at_risk - 1.0).clip(1)))[::-1]
        self._effects = np.maximum(variance / (1 / self._counts - 1 / n), 1)

        y = np.minimum(estimate.reaching(np.arange(n) + 0.5), estimate.values[-1])
        super().__init__(y, bound, 1.0, rng, count)
        if tail := Tail.of_censored(estimate, bound):
            self.tail = tail
            self.start_exponent = self._exponent_of_count(n * tail.share)
            self.bound_exponent = np.full(count, np.inf)
            is_beyond = estimate.values > tail.start
            exact, bounds = (
                tail.excess(estimate.values[is_beyond & kind]) for kind in (is_exact, ~is_exact)
            )
            self._least_scale = min(least_scale(len(exact)), 1)
            weight = min(len(exact), _MOST_WEIGHT)
            self.shape, self.scale = _posterior(exact, weight, rng, count, bounds)

    def _logit_and_error(self, count: Any) -> tuple[Floats, Floats]:
        logit, error = super()._logit_and_error(count)
        return logit, error * np.sqrt(np.interp(count, self._counts, self._effects))


def _excesses(ordered: Floats, tail: Tail) -> Floats:
    """The excesses of the values that lie beyond the tail's start."""
    top = ordered[ordered >= tail.start]
    distinct = np.unique(top)
    is_rounded = len(distinct) < 0.8 * len(top)
    # Rounded values stand for continuous ones that are half a step smaller, on average.
    step = np.diff(distinct).min() if is_rounded else 0.0
    return tail.excess(top[top > tail.start] - step / 2)


def _posterior(
    excess: Floats, weight: float, rng: np.random.Generator, count: int, bounds: Floats = _NO_BOUNDS
) -> tuple[Floats, Floats]:
    """Draws of the shape and the scale, from sorted excesses that count as `weight` values.

    The posterior is computed on a grid, and each draw is uniform within its cell. The prior is flat
    in the log of the scale. The log density of an excess z is

        -log(scale) - (1 + 1 / shape) log(1 + shape * z / scale).

    `bounds` are the sorted excesses that are censored. Each adds only the term in 1 / shape.
    """
    bounds_per_exact = len(bounds) / len(excess)
    excess, bounds = _thinned(excess), _thinned(bounds)
    median = np.median(excess)

    def scale_at(shape: Floats, offset: Floats) -> Floats:
        """The scale that gives the tail the data's median, times exp(offset)."""
        return median * np.exp(offset) * shape / np.expm1(shape * np.log(2))

    # The median is well known whatever the shape, so the scales are laid out around it.
    offsets = np.linspace(-4.5, 4.5, 37) * min(1.3 / np.sqrt(weight), 0.6)
    shapes = _SHAPES[:, None]
    if len(bounds):
        # The median may be hidden, so they are laid out around each shape's likeliest scale.
        coarse = np.linspace(-2, 8, 101)
        logliks = _loglik(shapes, scale_at(shapes, coarse), excess, bounds, bounds_per_exact)
        centres = coarse[logliks.argmax(axis=1)]
    else:
        centres = np.zeros(len(_SHAPES))
    scales = scale_at(shapes, centres[:, None] + offsets)
    loglik = _loglik(shapes, scales, excess, bounds, bounds_per_exact)
    chances = special.softmax(weight * loglik + _LOG_PRIOR[:, None])

    row, column = np.divmod(rng.choice(chances.size, count, p=chances.ravel()), len(offsets))
    shape = _SHAPES[row] + rng.uniform(-0.0249, 0.0249, count)
    offset = offsets[column] + rng.uniform(-0.5, 0.5, count) * (offsets[1] - offsets[0])
    return shape, scale_at(shape, centres[row] + offset)


def _thinned(ordered: Floats) -> Floats:
    if len(ordered) <= _MOST_EXCESSES:
        return ordered
    return np.quantile(ordered, (np.arange(_MOST_EXCESSES) + 0.5) / _MOST_EXCESSES)


def _loglik(
    shapes: Floats, scales: Floats, exact: Floats, bounds: Floats, bounds_per_exact: float
) -> Floats:
    """The log likelihood on a grid, per exact excess."""

    def mean_log(excess: Floats) -> Floats:
        """It is NaN where the tail would end before the largest excess."""
        bases = 1 + (shapes / scales)[..., None] * excess
        return np.where(bases[..., -1] > 0, np.log(np.maximum(bases, 1e-300)).mean(axis=2), np.nan)

    loglik = -np.log(scales) - (1 + 1 / shapes) * mean_log(exact)
    if len(bounds):
        loglik -= bounds_per_exact * mean_log(bounds) / shapes
    return np.where(np.isnan(loglik), -np.inf, loglik)


class Refitted(Draws):
    """Draws that take the fitted `margins` in turn. Unless `upper`, they are draws of -x."""

    def __init__(self, margins: list[Any], upper: bool) -> None:
        self.margins = margins
        self.upper = upper
        self.chosen = np.arange(DRAWS) % len(margins)
        self._tails = cache(lambda y: [m.sf(y) if upper else m.cdf(-y) for m in margins])

    def exponent(self, y: float) -> Floats:
        tails = np.array(self._tails(y), float)
        return -np.log(np.maximum(tails, np.exp(-FARTHEST)))[self.chosen]

    def value(self, t: Floats) -> Floats:
        p = np.exp(-np.broadcast_to(t, (DRAWS, t.shape[-1]))).clip(max=1 - 1e-12)
        out = np.empty(p.shape)
        for k in np.unique(self.chosen):
            margin = self.margins[k]
            rows = self.chosen == k
            out[rows] = margin.isf(p[rows]) if self.upper else -margin.ppf(p[rows])
        return out


def margin_draws(
    fitter: Callable[[Floats], Any], x: Floats, upper: bool, effect: float, rng: np.random.Generator
) -> Draws:
    """Draw a column's upper tail, or its lower one, which is the upper tail of -x.

    A margin given with its parameters is the same in every draw. A named one is fitted again to
    resamples, which have fewer rows if the rows depend on each other.
    """
    fitted = fitter(x)
    if isinstance(fitted, ParetoTails):
        bound = fitted.bounds[1] if upper else -fitted.bounds[0]
        return FromData(x if upper else -x, bound, effect, rng)
    if is_given(fitter):
        return Refitted([fitted], upper)
    return refitted_margins(fitter, x[None], upper, effect, rng)


def refitted_margins(
    fitter: Callable[[Floats], Any],
    versions: Floats,
    upper: bool,
    effect: float,
    rng: np.random.Generator,
) -> Draws:
    """Fit a margin to resamples of a column. They take its `versions`, which are rows, in turn."""
    n = versions.shape[1]
    independent_rows = max(int(n / effect), min(n, 10))
    size = min(independent_rows, _MOST_ROWS_REFITTED)
    resamples = (rng.choice(versions[k % len(versions)], size) for k in range(_REFITS))
    return Refitted([fitter(resample) for resample in resamples], upper)
