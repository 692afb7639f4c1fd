"""The distribution of one column, chosen by name or given as a SciPy distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from gofcore import specs
from gofcore.arrays import Floats
from gofcore.errors import InputError
from gofcore.use.pareto import ParetoTails, evident_bounds

TITLES = {
    "data": "The data's own, with Pareto tails",
    "gev": "Generalised extreme value",
    "lognormal": "Lognormal",
    "gamma": "Gamma",
    "t": "Student t",
}


@dataclass(frozen=True)
class _Fitted:
    """A SciPy distribution with its parameters. Freezing one takes longer than fitting it."""

    kind: Any
    params: tuple[float, ...]

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return lambda *x: getattr(self.kind, method)(*x, *self.params)


def _gev(x: Floats) -> _Fitted:
    """By L-moments (Hosking, Wallis and Wood 1985), which are steady with few maxima."""
    x, i, n = np.sort(x), np.arange(len(x)), len(x)
    b0, b1, b2 = x.mean(), x @ i / (n * (n - 1)), x @ (i * (i - 1.0)) / (n * (n - 1) * (n - 2))
    scale, skewness = 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)

    def skewness_at(c: float) -> float:
        return 2 * special.boxcox(3, -c) / special.boxcox(2, -c) - 3

    target = np.clip(skewness, skewness_at(9), skewness_at(-0.99))
    c = optimize.brentq(lambda c: skewness_at(c) - target, -0.991, 9.1) or 1e-9
    scale /= special.boxcox(2, -c) * special.gamma(1 + c)
    return _Fitted(stats.genextreme, (c, b0 - scale * (1 - special.gamma(1 + c)) / c, scale))


def _student(x: Floats) -> _Fitted:
    centre, unit = np.median(x), np.mean(np.abs(x - np.median(x)))

    def cost(at: Floats) -> float:
        df, z = np.exp(at[0]), ((x - centre) / unit - at[1]) / np.exp(at[2])
        constant = special.betaln(0.5, df / 2) + at[0] / 2 + at[2]
        return float(constant + (df + 1) / 2 * np.log1p(z * z / df).mean())

    at = optimize.minimize(cost, [1.6, 0, 0], bounds=[(0, 6), (-9, 9), (-9, 9)]).x
    return _Fitted(stats.t, (np.exp(at[0]), centre + unit * at[1], unit * np.exp(at[2])))


_FITTERS: dict[str, Callable[[Floats], Any]] = {
    "gev": _gev,
    "lognormal": lambda x: _Fitted(stats.lognorm, stats.lognorm.fit(x, floc=0)),
    "gamma": lambda x: _Fitted(stats.gamma, stats.gamma.fit(x, floc=0)),
    "t": _student,
}


def fitter(choice: Any, name: str, x: Floats) -> Callable[[Floats], Any]:
    """A function that fits the chosen margin to `x` or a resample. A frozen one stays as it is."""
    if isinstance(choice, stats.rv_continuous):
        return lambda values: _Fitted(choice, choice.fit(values))
    if isinstance(getattr(choice, "dist", None), stats.rv_continuous):
        if np.isnan(choice.support()).any():
            raise InputError(f"The margin of '{name}' has parameters that SciPy does not allow.")
        return lambda _: choice
    if not isinstance(choice, str):
        raise InputError(
            f"The margin of '{name}' must be a continuous SciPy distribution, such as "
            f"stats.gamma(2), or one of {', '.join(TITLES)}; got {choice!r}."
        )
    if (key := specs.choose("margin", choice, TITLES)) == "data":
        bounds = evident_bounds(x)
        return lambda values: ParetoTails(values, bounds)
    if key in ("lognormal", "gamma") and x.min() <= 0:
        raise InputError(
            f"A {key} margin needs positive values, and '{name}' has {x.min():g}. Choose another."
        )
    return _FITTERS[key]


def tail_index(margin: Any, upper: bool) -> float:
    """How fast the far quantiles grow: from 1/2 there is no variance, and from 1 no mean."""
    near, middle, far = (margin.isf if upper else margin.ppf)(np.array([1e-6, 1e-9, 1e-12]))
    if not abs(far - middle) > abs(middle - near) > 0:
        return 0.0
    return float(np.log((far - middle) / (middle - near)) / np.log(1e3))
