"""The distribution of one column, chosen by name or given as a SciPy distribution."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError
from gofcore.use.pareto import ParetoTails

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


@dataclass(frozen=True)
class _Modern:
    """One of SciPy's newer distribution objects, under the names that the frozen ones use."""

    given: Any

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        return getattr(
            self.given, {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}.get(method, method)
        )


def _by_likelihood(kind: Any, x: Floats, starts: Iterable[tuple[float, ...]]) -> _Fitted | None:
    """The likeliest plausible fit from these starts, or from SciPy's own if one is empty.

    It is made on a standard scale, since SciPy's search depends on the units.
    """
    centre, unit = float(np.median(x)), float(np.mean(np.abs(x - np.median(x)))) or 1.0
    z, found = np.sort((x - centre) / unit), []
    for start in starts:
        *shapes, loc, scale = start or (centre, unit)
        place = {"loc": (loc - centre) / unit, "scale": scale / unit} if start else {}
        with np.errstate(all="ignore"), contextlib.suppress(RuntimeError, ValueError):
            fit = _Fitted(kind, tuple(kind.fit(z, *shapes, **place)))
            if np.isfinite(logs := fit.logpdf(z)).all() and _is_plausible(fit, z):
                # A density that is infinite at its end gains nothing by putting a value there.
                most = logs[(z > z[0]) & (z < z[-1])].max(initial=logs.min()) + 1
                found.append((np.minimum(logs, most).sum(), fit.params))
    if not found:
        return None
    *shapes, loc, scale = max(found)[1]
    return _Fitted(kind, (*shapes, centre + unit * loc, unit * scale))


def _is_plausible(fit: _Fitted, ordered: Floats) -> bool:
    """It covers the bulk of the values, and expects no extremes that are far beyond theirs."""
    levels = stats.rankdata(ordered) / (len(ordered) + 1)
    low, high = fit.ppf(np.array([1, len(ordered)]) / (len(ordered) + 1))
    near = max(ordered[0] - low, high - ordered[-1]) < 20 * np.ptp(ordered)
    return bool(near and np.abs(fit.cdf(ordered) - levels).max() < 0.5)


def _starts(kind: Any, x: Floats) -> list[tuple[float, ...]]:
    """SciPy's own, and the two likeliest of some usual shapes, each stretched over the data."""
    ends, tried = np.array([0.5, len(x) - 0.5]) / len(x), []
    for shape in (-0.5, -0.2, -0.05, 0.1, 0.3, 0.6, 1.2, 2.5, 5, 20) if kind.numargs else ():
        with np.errstate(all="ignore"):
            low, high = kind.ppf(ends, *[shape] * kind.numargs)
            scale = np.ptp(x) / (high - low)
            start = (*[shape] * kind.numargs, x.min() - scale * low, scale)
            if np.isfinite(loglik := kind.logpdf(x, *start).sum()):
                tried.append((loglik, start))
    return [(), *(start for _, start in sorted(tried)[-2:])]


def _scipy_fitter(kind: Any, name: str, x: Floats) -> Callable[[Floats], _Fitted]:
    if (first := _by_likelihood(kind, x, _starts(kind, x))) is None:
        raise InputError(
            f"SciPy's {kind.name} could not be fitted to '{name}': no fit came near the data. "
            "Choose another margin, or give one with its parameters."
        )

    def fit(values: Floats) -> _Fitted:
        if np.array_equal(values, x):
            return first
        nearby = _by_likelihood(kind, values, [first.params])
        return nearby or _by_likelihood(kind, values, _starts(kind, values)) or first

    return fit


@dataclass(frozen=True)
class _Bounds:
    """The options of the default margin."""

    lower: float | None = None
    upper: float | None = None

    def around(self, name: str, x: Floats) -> tuple[float, float]:
        """Unless they are stated, the only bound is zero, where no value crosses it."""
        lower = (0.0 if x.min() >= 0 else -np.inf) if self.lower is None else self.lower
        upper = (0.0 if x.max() <= 0 else np.inf) if self.upper is None else self.upper
        if x.min() < lower or x.max() > upper:
            raise InputError(
                f"'{name}' runs from {x.min():g} to {x.max():g}, which passes its stated bound."
            )
        return lower, upper


def parse(text: str) -> tuple[str, _Bounds]:
    """A margin's name and options, as in "data:upper=100"."""
    key, options = specs.parse(text, {}, "margin")
    if (key := specs.choose("margin", key, TITLES)) != "data" and options:
        raise InputError(f"Only the margin 'data' takes bounds; got {text!r}.")
    return key, specs.build(_Bounds, "The margin 'data'", options)


def title(text: str) -> str:
    key, bounds = parse(text)
    ends = {"at least": bounds.lower, "at most": bounds.upper}
    return ", ".join([TITLES[key], *(f"{how} {x:g}" for how, x in ends.items() if x is not None)])


def fitter(choice: Any, name: str, x: Floats) -> Callable[[Floats], Any]:
    """A function that fits the chosen margin to `x` or a resample. A frozen one stays as it is."""
    if isinstance(choice, stats.rv_continuous):
        return _scipy_fitter(choice, name, x)
    is_modern = hasattr(choice, "iccdf") and not isinstance(choice, type)
    if is_modern or isinstance(getattr(choice, "dist", None), stats.rv_continuous):
        given = _Modern(choice) if is_modern else choice
        if np.ndim(median := given.ppf(0.5)) or np.isnan(median):
            raise InputError(f"The margin of '{name}' has parameters that SciPy does not allow.")
        if not (is_modern and hasattr(choice, "pmf") and choice.pmf(median) > 0):
            return lambda _: given
    if not isinstance(choice, str):
        raise InputError(
            f"The margin of '{name}' must be a continuous SciPy distribution, such as "
            f"stats.gamma(2) or stats.Normal(), or one of {', '.join(TITLES)}; got {choice!r}."
        )
    key, stated = parse(choice)
    if key == "data":
        return partial(ParetoTails, bounds=stated.around(name, x))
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
