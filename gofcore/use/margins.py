"""The distribution of one column, chosen by name or given as a SciPy distribution."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.use import units
from gofcore.use.events import known_columns
from gofcore.use.named_margins import NAMED, Fitted
from gofcore.use.pareto import ParetoTails

TITLES = {"data": "The data's own, with Pareto tails"} | {
    key: named.title[0].upper() + named.title[1:] for key, named in NAMED.items()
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


def _by_likelihood(kind: Any, x: Floats, starts: Iterable[tuple[float, ...]]) -> Fitted | None:
    """The likeliest plausible fit from these starts, or from SciPy's own if one is empty.

    It is made on a standard scale, since SciPy's search depends on the units.
    """
    centre, unit = float(np.median(x)), float(np.mean(np.abs(x - np.median(x)))) or 1.0
    z, found = np.sort((x - centre) / unit), []
    for start in starts:
        *shapes, loc, scale = start or (centre, unit)
        place = {"loc": (loc - centre) / unit, "scale": scale / unit} if start else {}
        with np.errstate(all="ignore"), contextlib.suppress(RuntimeError, ValueError):
            fit = Fitted(kind, tuple(kind.fit(z, *shapes, **place)))
            if np.isfinite(logs := fit.logpdf(z)).all() and _is_plausible(fit, z):
                # A density that is infinite at its end gains nothing by putting a value there.
                most = logs[(z > z[0]) & (z < z[-1])].max(initial=logs.min()) + 1
                found.append((np.minimum(logs, most).sum(), fit.params))
    if not found:
        return None
    *shapes, loc, scale = max(found)[1]
    return Fitted(kind, (*shapes, centre + unit * loc, unit * scale))


def _is_plausible(fit: Fitted, ordered: Floats) -> bool:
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


def _scipy_fitter(kind: Any, name: str, x: Floats) -> Callable[[Floats], Fitted]:
    if (first := _by_likelihood(kind, x, _starts(kind, x))) is None:
        raise InputError(
            f"SciPy's {kind.name} could not be fitted to '{name}': no fit came near the data. "
            "Choose another margin, or give one with its parameters."
        )

    def fit(values: Floats) -> Fitted:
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


@dataclass(frozen=True)
class _Given:
    margin: Any

    def __call__(self, values: Floats) -> Any:
        return self.margin


def is_given(fitter: Callable[[Floats], Any]) -> bool:
    """Whether the margin came with its parameters, so that no data can change it."""
    return isinstance(fitter, _Given)


def fitters_of(sample: Sample, margins: Mapping[str, Any] | None) -> list[Callable[[Floats], Any]]:
    if not isinstance(margins := {} if margins is None else margins, Mapping):
        raise InputError("margins must give a distribution for each column that it names.")
    chosen = dict(zip(known_columns(margins, sample), margins.values(), strict=True))
    columns = enumerate(zip(sample.names, units.original(sample), strict=True))
    return [fitter(chosen.get(j, "data"), name, x) for j, (name, x) in columns]


def check_within(margin: Any, name: str, x: float, possible: bool = True) -> None:
    low, high = margin.support()
    if not (possible and low <= x <= high):
        raise InputError(
            f"The margin of '{name}' runs from {low:,.6g} to {high:,.6g}, so {x:,.6g} lies outside "
            "its range or at its end. An end that was fitted is only an estimate. Take a value "
            "within the range, or another margin."
        )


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
            return _Given(given)
    if not isinstance(choice, str):
        raise InputError(
            f"The margin of '{name}' must be a continuous SciPy distribution, such as "
            f"stats.gamma(2) or stats.Normal(), or one of {', '.join(TITLES)}; got {choice!r}."
        )
    key, stated = parse(choice)
    if key == "data":
        return partial(ParetoTails, bounds=stated.around(name, x))
    if NAMED[key].is_positive and x.min() <= 0:
        raise InputError(
            f"A {key} margin needs positive values, and '{name}' has {x.min():g}. Choose another."
        )
    return NAMED[key].fit


def tail_index(margin: Any, upper: bool) -> float:
    """How fast the far quantiles grow: from 1/2 there is no variance, and from 1 no mean."""
    near, middle, far = (margin.isf if upper else margin.ppf)(np.array([1e-6, 1e-9, 1e-12]))
    if not abs(far - middle) > abs(middle - near) > 0:
        return 0.0
    return float(np.log((far - middle) / (middle - near)) / np.log(1e3))
