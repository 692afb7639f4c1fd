"""The distributions that a margin can be chosen from by name, each with a quick and steady fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from gofcore._helpers.arrays import Floats


@dataclass(frozen=True)
class Fitted:
    """A SciPy distribution with its parameters. Freezing one takes longer than fitting it."""

    kind: Any
    params: tuple[float, ...]

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return lambda *x: getattr(self.kind, method)(*x, *self.params)


def _l_moments(x: Floats) -> tuple[float, float, float]:
    """The mean, the L-scale and the L-skewness, which are steady with few maxima."""
    x, i, n = np.sort(x), np.arange(len(x)), len(x)
    b0, b1, b2 = x.mean(), x @ i / (n * (n - 1)), x @ (i * (i - 1.0)) / (n * (n - 1) * (n - 2))
    return b0, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


def _gev(x: Floats) -> Fitted:
    """By L-moments (Hosking, Wallis and Wood 1985)."""
    mean, scale, skewness = _l_moments(x)

    def skewness_at(c: float) -> float:
        return 2 * special.boxcox(3, -c) / special.boxcox(2, -c) - 3

    target = np.clip(skewness, skewness_at(9), skewness_at(-0.99))
    c = optimize.brentq(lambda c: skewness_at(c) - target, -0.991, 9.1) or 1e-9
    scale /= special.boxcox(2, -c) * special.gamma(1 + c)
    return Fitted(stats.genextreme, (c, mean - scale * (1 - special.gamma(1 + c)) / c, scale))


def _pearson3(x: Floats) -> Fitted:
    """By L-moments (Hosking 1990). It is a shifted gamma distribution, or its mirror image."""
    mean, scale, skewness = _l_moments(x)

    def excess(log_shape: float) -> float:
        a = np.exp(log_shape)
        return 6 * special.betainc(a, 2 * a, 1 / 3) - 3 - np.clip(abs(skewness), 1e-3, 0.97)

    a = np.exp(optimize.brentq(excess, -6, 13))
    deviation = scale * np.sqrt(np.pi * a) / special.poch(a, 0.5)
    return Fitted(stats.pearson3, (np.copysign(2 / np.sqrt(a), skewness), mean, deviation))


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


@dataclass(frozen=True)
class Named:
    title: str
    fit: Callable[[Floats], Fitted]
    is_positive: bool = False  # It starts at zero, so its location is not fitted.
    shapes: tuple[float, float] | None = None  # If the fit is by L-moments: where AIC seeks one.

    def parameters(self, fitted: Fitted) -> dict[str, float]:
        """Under SciPy's names, so that `fitted.kind(**parameters)` is the distribution."""
        names = [*filter(None, [fitted.kind.shapes]), "loc", "scale"]
        every = zip(names, map(float, fitted.params), strict=True)
        return {name: x for name, x in every if name != "loc" or not self.is_positive}


def _from_zero(kind: Any) -> Callable[[Floats], Fitted]:
    return lambda x: Fitted(kind, kind.fit(x, floc=0))


NAMED = {
    "gev": Named("GEV", _gev, shapes=(-3, 1)),
    "gumbel": Named("Gumbel", lambda x: Fitted(stats.gumbel_r, _gumbel_likeliest(x))),
    "weibull": Named("Weibull", _weibull, is_positive=True),
    "gamma": Named("gamma", _from_zero(stats.gamma), is_positive=True),
    "lognormal": Named("lognormal", _from_zero(stats.lognorm), is_positive=True),
    "pearson3": Named("Pearson III", _pearson3, shapes=(-2, 2)),
    "t": Named("Student t", _student),
    "normal": Named("normal", lambda x: Fitted(stats.norm, (x.mean(), x.std()))),
}
