"""Fitting any of SciPy's distributions, whose own search can stop far short of the best fit.

So the search is run from several *starts*, and the likeliest plausible result is kept. A `kind` is
a distribution such as `stats.gamma`. Parameters are in SciPy's order: any shapes, then the location
and the scale. An empty start leaves the choice to SciPy.
"""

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
_USUAL_SHAPES = (-0.5, -0.2, -0.05, 0.1, 0.3, 0.6, 1.2, 2.5, 5, 20)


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
    """The likeliest plausible fit from these starts, or None if none is plausible.

    It is made on a standard scale, since SciPy's search depends on the units.
    """
    centre = float(np.median(x))
    unit = float(np.mean(np.abs(x - centre))) or 1.0
    z = np.sort((x - centre) / unit)
    scored = []
    for start in starts:
        if start:
            *shapes, loc, scale = start
            start = (*shapes, (loc - centre) / unit, scale / unit)
        with np.errstate(all="ignore"):
            for params in _searches(kind, z, start):
                fit = Fitted(kind, params)
                logs = fit.logpdf(z)
                if np.isfinite(logs).all() and _is_plausible(fit, z):
                    scored.append((_capped_loglik(logs, z), params))
    if not scored:
        return None
    _, (*shapes, loc, scale) = max(scored)
    return Fitted(kind, (*shapes, centre + unit * loc, unit * scale))


def _capped_loglik(logs: Floats, ordered: Floats) -> float:
    """Sum the log densities, with those of the two extreme values at most 1 above any other's.

    A density that is infinite at its end then gains little by putting that end on a value.
    """
    are_inner = (ordered > ordered[0]) & (ordered < ordered[-1])
    cap = logs[are_inner].max(initial=logs.min()) + 1
    return np.minimum(logs, cap).sum()


def _searches(kind: Any, ordered: Floats, start: _Params) -> Iterator[_Params]:
    """Yield the results of SciPy's searches from one start.

    A free search stalls when the distribution's end runs into the data. So if the location is
    that end, another search holds it just beyond the data.
    """
    shapes = start[:-2]
    guesses = dict(zip(("loc", "scale"), start[-2:], strict=False))
    with contextlib.suppress(RuntimeError, ValueError):
        yield tuple(kind.fit(ordered, *shapes, **guesses))
    starts_at_location, ends_at_location = kind.a == 0, kind.b == 0
    if starts_at_location or ends_at_location:
        end = ordered[0] - 1e-9 if starts_at_location else ordered[-1] + 1e-9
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
    end_levels = np.array([0.5, len(x) - 0.5]) / len(x)
    tried = []
    for shape in _USUAL_SHAPES:
        shapes = [shape] * kind.numargs
        with np.errstate(all="ignore"):
            low, high = kind.ppf(end_levels, *shapes)
            scale = np.ptp(x) / (high - low)
            start = (*shapes, x.min() - scale * low, scale)
            loglik = kind.logpdf(x, *start).sum()
            if np.isfinite(loglik):
                tried.append((loglik, start))
    return [(), *(start for _, start in sorted(tried)[-2:])]
