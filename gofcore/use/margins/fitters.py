"""From a user's choice of a margin to its *fitter*: a function that fits it to a column's values.

`fitter` makes one of four kinds:

- `DataFitter`, for "data", the default: the data's own distribution, with Pareto tails.
- `NamedFitter`, for a name such as "gev".
- `SciPyFitter`, for one of SciPy's distributions without its parameters.
- `_Given`, for one with its parameters. It ignores the values.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.use import units
from gofcore.use.events import known_columns
from gofcore.use.margins.censored import CensoredColumn, censored_columns
from gofcore.use.margins.distributions import WithZeros
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.pareto import ParetoTails
from gofcore.use.margins.scipy_fits import SciPyFitter

TITLES = {"data": "The data's own, with Pareto tails"} | {
    key: named.title[0].upper() + named.title[1:] for key, named in NAMED.items()
}
DATAS_OWN = "the data's own"
_FEWEST_POSITIVE = 5  # Different positive values that a fit needs, beside the zeros.
Fitter = Callable[[Floats], Any]  # It fits a margin to a column, or to a resample of it.


@dataclass(frozen=True)
class _Modern:
    """One of SciPy's newer distribution objects, under the names that the frozen ones use."""

    given: Any

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        modern_names = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
        return getattr(self.given, modern_names.get(method, method))


@dataclass(frozen=True, eq=False)
class NamedFitter:
    """It fits a named distribution to a column, or to a resample of it.

    If the column `has_zeros`, they get a probability of their own, and the rest are fitted.
    """

    key: str
    column: Floats  # It is fitted instead of a resample that has too few different values.
    has_zeros: bool

    @classmethod
    def of(cls, key: str, name: str, x: Floats) -> "NamedFitter":
        """The fitter for the column `name`, unless the distribution cannot suit its values x."""
        named = NAMED[key]
        has_zeros = bool(x.min() == 0 and len(np.unique(x)) > _FEWEST_POSITIVE)
        if named.is_positive and x.min() <= 0 and not has_zeros:
            lack = f"has {x.min():g}" if x.min() < 0 else "has too few different ones"
            raise InputError(
                f"A {named.title} margin needs positive values, and '{name}' {lack}. "
                "Choose another."
            )
        fitted = x[x > 0] if has_zeros else x
        if fitted.std() < named.least_variation * fitted.mean():
            raise InputError(
                f"'{name}' varies too little for its size: a {named.title} margin would be the "
                "normal one. Choose that."
            )
        return cls(key, x, has_zeros)

    def __call__(self, values: Floats) -> Any:
        fit = NAMED[self.key].fit
        if not self.has_zeros:
            return fit(values if np.ptp(values) else self.column)
        positive = values[values > 0]
        if len(np.unique(positive)) < 3:  # This resample has too few to fit.
            return self(self.column)
        return WithZeros(1 - len(positive) / len(values), fit(positive))


@dataclass(frozen=True)
class _Bounds:
    """The options of the default margin."""

    lower: float | None = None
    upper: float | None = None

    def around(self, name: str, x: Floats) -> tuple[float, float]:
        """The bounds of the column x. One that is not stated is 0 if x allows, else infinite."""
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
    key = specs.choose("margin", key, TITLES)
    if key != "data" and options:
        raise InputError(f"Only the margin 'data' takes bounds; got {text!r}.")
    return key, specs.build(_Bounds, "The margin 'data'", options)


def title(text: str) -> str:
    """A margin's title with its bounds, from text such as "data:upper=100"."""
    key, bounds = parse(text)
    ends = {"at least": bounds.lower, "at most": bounds.upper}
    return ", ".join([TITLES[key], *(f"{how} {x:g}" for how, x in ends.items() if x is not None)])


@dataclass(frozen=True)
class _Given:
    margin: Any

    def __call__(self, values: Floats) -> Any:
        return self.margin


@dataclass(frozen=True)
class Levels(_Given):
    """The uniform margin of ranks within groups, which is the default for them."""


@dataclass(frozen=True)
class DataFitter:
    bounds: tuple[float, float]

    def __call__(self, values: Floats) -> ParetoTails:
        return ParetoTails(values, self.bounds)


def certain_bounds(fitter: Fitter) -> tuple[float, float]:
    """The values that a margin cannot pass, whatever its fit. A fitted end is only an estimate."""
    if isinstance(fitter, DataFitter):
        return fitter.bounds
    if isinstance(fitter, _Given):
        low, high = fitter.margin.support()
        return float(low), float(high)
    if isinstance(fitter, NamedFitter) and (fitter.has_zeros or NAMED[fitter.key].is_positive):
        return 0.0, np.inf
    return -np.inf, np.inf


def title_of(fitter: Fitter) -> str:
    """The margin's name as it stands within a sentence."""
    if isinstance(fitter, NamedFitter):
        return NAMED[fitter.key].title
    if isinstance(fitter, SciPyFitter):
        return fitter.first.kind.name
    if isinstance(fitter, Levels):
        return "uniform"
    return "given" if is_given(fitter) else DATAS_OWN


def is_given(fitter: Fitter) -> bool:
    """Whether the margin came with its parameters, so that no data can change it."""
    return isinstance(fitter, _Given)


def fitters_of(sample: Sample, margins: Mapping[str, Any] | None) -> list[Fitter]:
    """A fitter for every column. Those that `margins` does not name get the default."""
    if margins is None:
        margins = {}
    if not isinstance(margins, Mapping):
        raise InputError("margins must give a distribution for each column that it names.")
    chosen = dict(zip(known_columns(margins, sample), margins.values(), strict=True))
    if units.are_levels(sample):
        if any(not isinstance(choice, str) or choice != "data" for choice in chosen.values()):
            raise InputError(
                "Ranks within groups are uniform from 0 to 1, so they take no other margin. For "
                "an answer in the data's units, keep one group or some months instead."
            )
        return [Levels(stats.uniform())] * sample.dim
    columns = enumerate(zip(sample.names, units.original(sample), strict=True))
    return [fitter(chosen.get(j, "data"), name, x) for j, (name, x) in columns]


def filled_for(fitter: Fitter, column: CensoredColumn) -> Floats:
    """The values from which this fitter gives the margin of a censored column."""
    if isinstance(fitter, DataFitter):
        return column.quantiles(fitter.bounds)
    start = column.quantiles(_Bounds().around(column.name, column.x))
    return start if is_given(fitter) else column.settled(fitter, start)


def values_to_fit(sample: Sample, fitters: Sequence[Fitter]) -> Floats:
    """What each column's fitter is given: its values, with any censored ones filled in."""
    values = units.original(sample)
    for j, column in censored_columns(sample).items():
        values[j] = filled_for(fitters[j], column)
    return values


def outside_range(margin: Any, name: str, x: float) -> InputError:
    low, high = margin.support()
    return InputError(
        f"The margin of '{name}' runs from {low:,.6g} to {high:,.6g}, so {x:,.6g} lies outside "
        "its range or at its end. Take a value within the range, or if that end is in doubt, "
        "another margin."
    )


def check_threshold(margin: Any, name: str, threshold: float, upper: bool) -> None:
    """Refuse a threshold that lies outside the margin's range, or that it cannot pass."""
    low, high = margin.support()
    tail = margin.sf(threshold) if upper else margin.cdf(threshold)
    if not (low <= threshold <= high and tail > 0):
        raise outside_range(margin, name, threshold)


def fitter(choice: Any, name: str, x: Floats) -> Fitter:
    """A function that fits the chosen margin to `x` or a resample. A frozen one stays as it is."""
    if isinstance(choice, stats.rv_continuous):
        return SciPyFitter.of(choice, name, x)
    is_modern = hasattr(choice, "iccdf") and not isinstance(choice, type)
    if is_modern or isinstance(getattr(choice, "dist", None), stats.rv_continuous):
        given = _Modern(choice) if is_modern else choice
        median = given.ppf(0.5)
        if np.ndim(median) or np.isnan(median):
            raise InputError(f"The margin of '{name}' has parameters that SciPy does not allow.")
        is_discrete = is_modern and hasattr(choice, "pmf") and choice.pmf(median) > 0
        if not is_discrete:
            return _Given(given)
    if not isinstance(choice, str):
        raise InputError(
            f"The margin of '{name}' must be a continuous SciPy distribution, such as "
            f"stats.gamma(2) or stats.Normal(), or one of {', '.join(TITLES)}; got {choice!r}."
        )
    key, stated = parse(choice)
    if key == "data":
        return DataFitter(stated.around(name, x))
    return NamedFitter.of(key, name, x)


def tail_index(margin: Any, upper: bool) -> float:
    """How fast the far quantiles grow: from 1/2 there is no variance, and from 1 no mean.

    If the quantile at the tail p grows like p ** -index, then the gaps between quantiles at tails
    1,000 times apart grow by the factor 1000 ** index.
    """
    near, middle, far = (margin.isf if upper else margin.ppf)(np.array([1e-6, 1e-9, 1e-12]))
    if not abs(far - middle) > abs(middle - near) > 0:
        return 0.0
    return float(np.log((far - middle) / (middle - near)) / np.log(1e3))
