"""Fitting any of SciPy's distributions, whose own search can stop far short of the best fit."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError
from gofcore.use.margins.distributions import Fitted

_Params = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class SciPyFitter:
    """It fits a distribution to a column, and starts from that `first` fit for a resample."""

    column: Floats
    first: Fitted

    @classmethod
    def of(cls, kind: Any, name: str, x: Floats) -> "SciPyFitter":
        first = _by_likelihood(kind, x, _starts(kind, x))
        if first is None:
            advice = "Choose another margin, or give one with its parameters."
            if x.min() == 0:
                advice = 'It has zeros, which a named margin such as "lognormal" allows for.'
            raise InputError(
                f"SciPy's {kind.name} could not be fitted to '{name}': no fit came near the data. "
                f"{advice}"
            )
        return cls(x, first)

    def __call__(self, values: Floats) -> Fitted:
        if np.array_equal(values, self.column):
            return self.first
        kind = self.first.kind
        nearby = _by_likelihood(kind, values, [self.first.params])
        return nearby or _by_likelihood(kind, values, _starts(kind, values)) or self.first


def _by_likelihood(kind: Any, x: Floats, starts: Iterable[_Params]) -> Fitted | None:
    """The likeliest plausible fit from these starts, or from SciPy's own if one is empty.

    It is made on a standard scale, since SciPy's search depends on the units.
    """
    centre, unit = float(np.median(x)), float(np.mean(np.abs(x - np.median(x)))) or 1.0
    z, scored = np.sort((x - centre) / unit), []
    for start in starts:
        if start:
            *shapes, loc, scale = start
            start = (*shapes, (loc - centre) / unit, scale / unit)
        with np.errstate(all="ignore"):
            for params in _searches(kind, z, start):
                fit = Fitted(kind, params)
                logs = fit.logpdf(z)
                if np.isfinite(logs).all() and _is_plausible(fit, z):
                    # A density that is infinite at its end gains nothing by putting a value there.
                    most = logs[(z > z[0]) & (z < z[-1])].max(initial=logs.min()) + 1
                    scored.append((np.minimum(logs, most).sum(), params))
    if not scored:
        return None
    *shapes, loc, scale = max(scored)[1]
    return Fitted(kind, (*shapes, centre + unit * loc, unit * scale))


def _searches(kind: Any, ordered: Floats, start: _Params) -> Iterator[_Params]:
    """Yield the results of SciPy's searches from one start.

    A free search stalls when the distribution's end runs into the data. So if the location is
    that end, another search holds it just beyond the data.
    """
    shapes, guesses = start[:-2], dict(zip(("loc", "scale"), start[-2:], strict=False))
    with contextlib.suppress(RuntimeError, ValueError):
        yield tuple(kind.fit(ordered, *shapes, **guesses))
    if kind.a == 0 or kind.b == 0:
        end = ordered[0] - 1e-9 if kind.a == 0 else ordered[-1] + 1e-9
        guesses.pop("loc", None)
        with contextlib.suppress(RuntimeError, ValueError):
            yield tuple(kind.fit(ordered, *shapes, floc=end, **guesses))


def _is_plausible(fit: Fitted, ordered: Floats) -> bool:
    """Whether a fit covers the bulk of the values, and expects no extremes far beyond theirs."""
    levels = stats.rankdata(ordered) / (len(ordered) + 1)
    low, high = fit.ppf(np.array([1, len(ordered)]) / (len(ordered) + 1))
    near = max(ordered[0] - low, high - ordered[-1]) < 20 * np.ptp(ordered)
    return bool(near and np.abs(fit.cdf(ordered) - levels).max() < 0.5)


def _starts(kind: Any, x: Floats) -> list[_Params]:
    """Starts for a search: SciPy's own, and the two likeliest of some usual shapes.

    Each shape is stretched over the data.
    """
    if not kind.numargs:
        return [()]
    ends, tried = np.array([0.5, len(x) - 0.5]) / len(x), []
    for shape in (-0.5, -0.2, -0.05, 0.1, 0.3, 0.6, 1.2, 2.5, 5, 20):
        shapes = [shape] * kind.numargs
        with np.errstate(all="ignore"):
            low, high = kind.ppf(ends, *shapes)
            scale = np.ptp(x) / (high - low)
            start = (*shapes, x.min() - scale * low, scale)
            loglik = kind.logpdf(x, *start).sum()
            if np.isfinite(loglik):
                tried.append((loglik, start))
    return [(), *(start for _, start in sorted(tried)[-2:])]
