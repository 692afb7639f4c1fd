"""The distributions that a margin can be chosen from by name, each with a quick and steady fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from gofcore._helpers.arrays import Floats
from gofcore.use.margins.distributions import Fitted, PowerOfTen

_HEAVY = -0.3  # SciPy's shape of a GEV, which is negative for a heavy tail.
_UNLIKELY = 1e-3  # A fit is put aside if it makes what was seen this unlikely.


def _l_moments(x: Floats) -> tuple[float, float, float]:
    """The mean, the L-scale and the L-skewness, which are steady with few maxima."""
    mean, i, n = x.mean(), np.arange(len(x)), len(x)
    centred = np.sort(x) - mean
    b0 = centred.mean()
    b1 = centred @ i / (n * (n - 1))
    b2 = centred @ (i * (i - 1.0)) / (n * (n - 1) * (n - 2))
    return mean, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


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
    """Fit by L-moments (Hosking, Wallis and Wood 1985), unless that fails an extreme value."""
    mean, l_scale, skewness = _l_moments(x)

    def skewness_at(c: float) -> float:
        return 2 * special.boxcox(3, -c) / special.boxcox(2, -c) - 3

    def with_shape(c: float) -> Fitted:
        scale = l_scale / (special.boxcox(2, -c) * special.gamma(1 + c))
        return Fitted(stats.genextreme, (c, mean - scale * (1 - special.gamma(1 + c)) / c, scale))

    target = np.clip(skewness, skewness_at(9), skewness_at(-0.99))
    c = optimize.brentq(lambda c: skewness_at(c) - target, -0.991, 9.1) or 1e-9
    fit = with_shape(c)
    if c < 0 and len(x) * fit.cdf(x.min()) < _UNLIKELY:
        return _heavy_gev(x)
    if _excludes_a_value(fit, x):
        return with_shape(-np.log2(1 - l_scale / (_just_beyond(x, below=False) - mean)))
    return fit


def _heavy_gev(x: Floats) -> Fitted:
    """Fit by likelihood. In a heavy tail, one huge value can throw the L-moments far off.

    Above its lower end such a variable is Fréchet, so its logarithm is Gumbel.
    """
    least = x.min()
    spread = (np.median(x) - least) or x.std()

    def with_end(log_distance: float) -> tuple[float, Fitted]:
        distance = spread * np.exp(log_distance)
        logs = np.log(x - least + distance)
        place, shape = _gumbel_likeliest(logs)
        cost = np.log(shape) + (logs.mean() - place) / shape + logs.mean()
        params = -shape, least - distance + np.exp(place), shape * np.exp(place)
        return cost, Fitted(stats.genextreme, params)

    best = optimize.minimize_scalar(
        lambda at: with_end(at)[0], bounds=(-4, 7), options={"xatol": 1e-3}
    )
    return with_end(best.x)[1]


def _pearson3_of(mean: float, l_scale: float, log_shape: float, sign: float) -> Fitted:
    """Pearson III is a shifted gamma distribution of this shape, or its mirror image."""
    a = np.exp(log_shape)
    deviation = l_scale * np.sqrt(np.pi * a) / special.poch(a, 0.5)
    return Fitted(stats.pearson3, (np.copysign(2 / np.sqrt(a), sign), mean, deviation))


def _pearson3_by_l_moments(x: Floats) -> Fitted:
    """Follow Hosking (1990). The end of this fit often excludes some of the values."""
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
    wanted = abs(_just_beyond(x, below=skewness >= 0) - mean)

    def excess(log_shape: float) -> float:
        skew, _, deviation = _pearson3_of(mean, l_scale, log_shape, 1).params
        return 2 * deviation / skew - wanted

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
    """Fit Lomax's form by likelihood. It starts at zero, unless the values clearly start later."""

    def starting_at(start: float) -> Fitted:
        excess = x - start
        middle = np.median(excess)

        def shape_at(log_scale: float) -> float:
            return 1 / np.log1p(excess / (middle * np.exp(log_scale))).mean()

        def cost(log_scale: float) -> float:
            shape = shape_at(log_scale)
            return log_scale - np.log(shape) + 1 / shape

        best = optimize.minimize_scalar(cost, bounds=(-9, 9)).x
        return Fitted(stats.lomax, (shape_at(best), start, middle * np.exp(best)))

    from_zero = starting_at(0.0)
    if len(x) * from_zero.logsf(x.min()) > np.log(_UNLIKELY):
        return from_zero
    return starting_at(max(_just_beyond(x, below=True), 0.0))


def _gumbel_likeliest(x: Floats) -> tuple[float, float]:
    """The place and the scale. Given the scale, the place has a formula."""
    centre, unit = x.mean(), x.std()
    z = (x - centre) / unit
    scale = optimize.brentq(lambda s: s + special.softmax(-z / s) @ z, 1e-6, np.ptp(z) + 1)
    place = -scale * (special.logsumexp(-z / scale) - np.log(len(z)))
    return centre + unit * place, unit * scale


def _weibull(x: Floats) -> Fitted:
    """Minus the logarithm of a Weibull variable has a Gumbel distribution."""
    place, scale = _gumbel_likeliest(-np.log(x))
    return Fitted(stats.weibull_min, (1 / scale, 0.0, np.exp(-place)))


def _student(x: Floats) -> Fitted:
    centre, unit = np.median(x), np.mean(np.abs(x - np.median(x)))

    def cost_and_slopes(at: Floats) -> tuple[float, list[float]]:
        df, z = np.exp(at[0]), ((x - centre) / unit - at[1]) / np.exp(at[2])
        logs, pull = np.log1p(z * z / df).mean(), (df + 1) * z / (df + z * z)
        cost = special.betaln(0.5, df / 2) + at[0] / 2 + at[2] + (df + 1) / 2 * logs
        in_scale = 1 - (pull * z).mean()
        in_df = df * (special.digamma(df / 2) - special.digamma((df + 1) / 2) + logs) + in_scale
        return cost, [in_df / 2, -pull.mean() / np.exp(at[2]), in_scale]

    bounds = [(0, 6), (-9, 9), (-9, 9)]
    at = optimize.minimize(cost_and_slopes, [1.6, 0, 0], jac=True, bounds=bounds).x
    return Fitted(stats.t, (np.exp(at[0]), centre + unit * at[1], unit * np.exp(at[2])))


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
    if key == "gev" and _gev(x).params[0] < _HEAVY:
        return _heavy_gev
    return NAMED[key].fit
