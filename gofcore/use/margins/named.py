"""The distributions that a margin can be chosen from by name, each with a quick and steady fit.

`NAMED`, near the end, lists them. Some are fitted by likelihood, and some by *L-moments*: a mean, a
scale and a skewness that are linear in the sorted values, and so steady with few maxima. A
distribution's *end* is a value that it cannot pass. If a fit's end would exclude some of the data,
the end is moved just beyond them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from gofcore._helpers.arrays import Floats
from gofcore.use.margins.distributions import Fitted, PowerOfTen

_HEAVY = -0.3  # A GEV's tail counts as heavy if SciPy's shape c is below this.
_UNLIKELY = 1e-3  # A fit is put aside if it makes what was seen this unlikely.


class _LMoments(NamedTuple):
    mean: float
    scale: float
    skewness: float


def _l_moments(x: Floats) -> _LMoments:
    """The L-moments, from the unbiased estimates b_r of E[(X - mean) F(X)^r]."""
    n = len(x)
    mean = x.mean()
    centred = np.sort(x) - mean
    smaller = np.arange(n)  # How many values come before each.
    b0 = centred.mean()
    b1 = centred @ smaller / (n * (n - 1))
    b2 = centred @ (smaller * (smaller - 1.0)) / (n * (n - 1) * (n - 2))
    scale = 2 * b1 - b0
    return _LMoments(mean, scale, skewness=(6 * b2 - 6 * b1 + b0) / scale)


def _just_beyond(x: Floats, below: bool) -> float:
    """A place for a distribution's end: beyond the extreme value by half its gap to the next."""
    turned = x if below else -x
    extreme = turned.min()
    gap = max((turned[turned > extreme].min() - extreme) / 2, 1e-12 * np.abs(x).max())
    return extreme - gap if below else gap - extreme


def _excludes_a_value(fit: Fitted, x: Floats) -> bool:
    low, high = fit.support()
    return bool(x.min() <= low or x.max() >= high)


def _gev(x: Floats) -> Fitted:
    """Fit by L-moments (Hosking, Wallis and Wood 1985), unless that fails an extreme value.

    With SciPy's shape c, the L-skewness is 2 (1 - 3^-c) / (1 - 2^-c) - 3, and the L-scale is
    scale * gamma(1 + c) (1 - 2^-c) / c. SciPy's boxcox(k, -c) is (1 - k^-c) / c.
    """
    mean, l_scale, skewness = _l_moments(x)

    def skewness_at(c: float) -> float:
        return 2 * special.boxcox(3, -c) / special.boxcox(2, -c) - 3

    def with_shape(c: float) -> Fitted:
        scale = l_scale / (special.boxcox(2, -c) * special.gamma(1 + c))
        return Fitted(stats.genextreme, (c, mean - scale * (1 - special.gamma(1 + c)) / c, scale))

    target = np.clip(skewness, skewness_at(9), skewness_at(-0.99))
    c = optimize.brentq(lambda c: skewness_at(c) - target, -0.991, 9.1) or 1e-9
    fit = with_shape(c)
    if c < 0 and len(x) * fit.cdf(x.min()) < _UNLIKELY:  # It hardly allows the smallest value.
        return _heavy_gev(x)
    if _excludes_a_value(fit, x):  # The upper end is mean + l_scale / (1 - 2^-c). Solve for c.
        end = _just_beyond(x, below=False)
        return with_shape(-np.log2(1 - l_scale / (end - mean)))
    return fit


def _heavy_gev(x: Floats) -> Fitted:
    """Fit by likelihood. In a heavy tail, one huge value can throw the L-moments far off.

    Above its lower end such a variable is Fréchet, so log(x - end) is Gumbel. That leaves a search
    for only the end's distance below the smallest value.
    """
    least = x.min()
    spread = (np.median(x) - least) or x.std()

    def with_end(log_distance: float) -> tuple[float, Fitted]:
        """Minus the mean log likelihood, but for a constant, and the fit that has this end."""
        distance = spread * np.exp(log_distance)
        logs = np.log(x - least + distance)
        place, shape = _gumbel_likeliest(logs)
        cost = np.log(shape) + (logs.mean() - place) / shape + logs.mean()
        params = -shape, least - distance + np.exp(place), shape * np.exp(place)
        return cost, Fitted(stats.genextreme, params)

    def cost_at(log_distance: float) -> float:
        cost, _ = with_end(log_distance)
        return cost

    best = optimize.minimize_scalar(cost_at, bounds=(-4, 7), options={"xatol": 1e-3})
    _, fit = with_end(best.x)
    return fit


def _pearson3_of(mean: float, l_scale: float, log_shape: float, sign: float) -> Fitted:
    """The Pearson III with this mean and L-scale, whose skew has the sign of `sign`.

    It is a shifted gamma distribution, or its mirror image. With the gamma's shape a, the skew is
    2 / sqrt(a), and the L-scale is deviation * gamma(a + 1/2) / (gamma(a) sqrt(pi a)).
    """
    a = np.exp(log_shape)
    deviation = l_scale * np.sqrt(np.pi * a) / special.poch(a, 0.5)
    return Fitted(stats.pearson3, (np.copysign(2 / np.sqrt(a), sign), mean, deviation))


def _pearson3_by_l_moments(x: Floats) -> Fitted:
    """Fit by L-moments (Hosking 1990). The end of this fit often excludes some of the values.

    With the gamma's shape a, the L-skewness is 6 I(1/3; a, 2a) - 3. I is SciPy's betainc.
    """
    mean, l_scale, skewness = _l_moments(x)

    def excess(log_shape: float) -> float:
        a = np.exp(log_shape)
        return 6 * special.betainc(a, 2 * a, 1 / 3) - 3 - np.clip(abs(skewness), 1e-3, 0.97)

    return _pearson3_of(mean, l_scale, optimize.brentq(excess, -6, 13), skewness)


def _pearson3(x: Floats) -> Fitted:
    """Fit by L-moments, unless a fit that ends just beyond the data is far likelier.

    That other fit keeps the mean and the L-scale. It always wins if the first excludes a value.
    """
    free = _pearson3_by_l_moments(x)
    mean, l_scale, skewness = _l_moments(x)
    wanted_distance = abs(_just_beyond(x, below=skewness >= 0) - mean)

    def excess(log_shape: float) -> float:
        skew, _, deviation = _pearson3_of(mean, l_scale, log_shape, sign=1).params
        mean_to_end = 2 * deviation / skew
        return mean_to_end - wanted_distance

    close = _pearson3_of(mean, l_scale, optimize.brentq(excess, -30, 40), skewness)
    if _excludes_a_value(free, x) or (free.logpdf(x) - close.logpdf(x)).sum() < np.log(_UNLIKELY):
        return close
    return free


def _log_pearson3(x: Floats) -> PowerOfTen:
    """Fit by the moments of the decimal logarithms, as flood manuals do (Bulletin 17B).

    If its end would exclude a value, the end goes just beyond the data, which lessens the skew.
    """
    logs, n = np.log10(x), len(x)
    mean, deviation = logs.mean(), logs.std(ddof=1)
    skew = np.sum(((logs - mean) / deviation) ** 3) * n / ((n - 1) * (n - 2))
    if _excludes_a_value(Fitted(stats.pearson3, (skew, mean, deviation)), logs):
        skew = 2 * deviation / (mean - _just_beyond(logs, below=skew > 0))
    return PowerOfTen(Fitted(stats.pearson3, (skew, mean, deviation)))


def _pareto(x: Floats) -> Fitted:
    """Fit Lomax's form by likelihood. It starts at zero, unless the values clearly start later.

    An excess z over the start is passed with the chance (1 + z / scale) ** -shape. Given the scale,
    the likeliest shape is 1 / mean(log(1 + z / scale)), so only the scale is searched for.
    """

    def starting_at(start: float) -> Fitted:
        excess = x - start
        median = np.median(excess)

        def shape_at(log_scale: float) -> float:
            return 1 / np.log1p(excess / (median * np.exp(log_scale))).mean()

        def cost(log_scale: float) -> float:
            shape = shape_at(log_scale)
            return log_scale - np.log(shape) + 1 / shape

        best = optimize.minimize_scalar(cost, bounds=(-9, 9)).x
        return Fitted(stats.lomax, (shape_at(best), start, median * np.exp(best)))

    from_zero = starting_at(0.0)
    log_chance_of_none_smaller = len(x) * from_zero.logsf(x.min())
    if log_chance_of_none_smaller > np.log(_UNLIKELY):
        return from_zero
    return starting_at(max(_just_beyond(x, below=True), 0.0))


def _gumbel_likeliest(x: Floats) -> tuple[float, float]:
    """The likeliest place and scale of a Gumbel distribution.

    For centred values z, the scale s is minus the mean of z under the weights exp(-z / s). The
    place is then -s log(mean(exp(-z / s))).
    """
    centre, unit = x.mean(), x.std()
    z = (x - centre) / unit
    scale = optimize.brentq(lambda s: s + special.softmax(-z / s) @ z, 1e-6, np.ptp(z) + 1)
    place = -scale * (special.logsumexp(-z / scale) - np.log(len(z)))
    return centre + unit * place, unit * scale


def _weibull(x: Floats) -> Fitted:
    """Fit by likelihood. Minus the logarithm of a Weibull variable has a Gumbel distribution."""
    place, scale = _gumbel_likeliest(-np.log(x))
    return Fitted(stats.weibull_min, (1 / scale, 0.0, np.exp(-place)))


def _student(x: Floats) -> Fitted:
    """Fit by likelihood, on values that are first centred and brought to a unit spread."""
    centre = np.median(x)
    unit = np.mean(np.abs(x - centre))

    def cost_and_slopes(at: Floats) -> tuple[float, list[float]]:
        """Minus the mean log likelihood and its gradient, in (log df, location, log scale)."""
        log_df, _, log_scale = at
        df = np.exp(log_df)
        z = ((x - centre) / unit - at[1]) / np.exp(log_scale)
        mean_log = np.log1p(z * z / df).mean()
        cost = special.betaln(0.5, df / 2) + log_df / 2 + log_scale + (df + 1) / 2 * mean_log

        in_z = (df + 1) * z / (df + z * z)  # The slope of each value's cost.
        in_location = -in_z.mean() / np.exp(log_scale)
        in_log_scale = 1 - (in_z * z).mean()
        digammas = special.digamma(df / 2) - special.digamma((df + 1) / 2)
        in_log_df = (df * (digammas + mean_log) + in_log_scale) / 2
        return cost, [in_log_df, in_location, in_log_scale]

    bounds = [(0, 6), (-9, 9), (-9, 9)]
    search = optimize.minimize(cost_and_slopes, [1.6, 0, 0], jac=True, bounds=bounds)
    log_df, location, log_scale = search.x
    return Fitted(stats.t, (np.exp(log_df), centre + unit * location, unit * np.exp(log_scale)))


def _gumbel(x: Floats) -> Fitted:
    return Fitted(stats.gumbel_r, _gumbel_likeliest(x))


def _gamma(x: Floats) -> Fitted:
    return Fitted(stats.gamma, stats.gamma.fit(x, floc=0))


def _lognormal(x: Floats) -> Fitted:
    logs = np.log(x)
    return Fitted(stats.lognorm, (logs.std(), 0.0, np.exp(logs.mean())))


def _normal(x: Floats) -> Fitted:
    return Fitted(stats.norm, (x.mean(), x.std()))


@dataclass(frozen=True)
class Named:
    """A distribution that a user can name, and how it is fitted."""

    title: str
    fit: Callable[[Floats], Fitted | PowerOfTen]
    is_positive: bool = False  # It has no values below zero.
    least_variation: float = 0.0  # The deviation over the mean, below which it cannot be computed.
    # A fit whose end may lie within the data. It finds the end inside a step of rounded values.
    free_fit: Callable[[Floats], Fitted] | None = None


NAMED = {
    "gev": Named("GEV", _gev),
    "gumbel": Named("Gumbel", _gumbel),
    "weibull": Named("Weibull", _weibull, is_positive=True),
    "gamma": Named("gamma", _gamma, is_positive=True, least_variation=1e-5),
    "lognormal": Named("lognormal", _lognormal, is_positive=True),
    "pearson3": Named("Pearson III", _pearson3, free_fit=_pearson3_by_l_moments),
    "t": Named("Student t", _student),
    "normal": Named("normal", _normal),
    "pareto": Named("Pareto", _pareto, is_positive=True),
    "logpearson3": Named("log-Pearson III", _log_pearson3, is_positive=True),
}


def fit_for_test(key: str, x: Floats) -> Callable[[Floats], Fitted | PowerOfTen]:
    """The fit that the test of a margin repeats on its resamples.

    L-moments understate a heavy tail, which would make the test of such a GEV too strict.
    """
    if key == "gev" and _gev(x).parameters["c"] < _HEAVY:
        return _heavy_gev
    return NAMED[key].fit
