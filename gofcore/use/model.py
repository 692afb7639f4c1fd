"""A copula joined to margins, which answers questions in the data's units."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import display, limits, specs
from gofcore._helpers.arrays import Bools, Floats, Seed, generator_from
from gofcore._helpers.words import listing
from gofcore.data.sample import Sample, as_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Copula
from gofcore.families.numerics.corners import Corner
from gofcore.families.text import Model, parse_model
from gofcore.ranking.points import inside_unit_interval
from gofcore.use import units
from gofcore.use.margins import fitter
from gofcore.use.rarity import KINDS, Curve, Rarity

Lower = bool | str | Iterable[str]  # The columns whose low values matter: all, none, or by name.


def joint_model(
    data: Any, family: Model, *, margins: Mapping[str, Any] | None = None
) -> "JointModel":
    """Join a copula to a distribution for each column, to answer questions in the data's units.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    family : str, Family or Copula
        A family, such as "gumbel" or "t:df=4", or one given copula, such as "gumbel(1.5)".
    margins : dict, optional
        A distribution for each column that it names: "gev", "lognormal", "gamma", "t", or any of
        SciPy's, which are fitted; or one of SciPy's with its parameters. Other columns get "data",
        their own distribution with Pareto tails. "data:upper=100" gives that a bound.

    Returns
    -------
    JointModel
        The family is fitted here, by cells if ties are long.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> model = gc.joint_model(claims, "gumbel", margins={"ALAE": "lognormal"})
    >>> round(model.exceedance({"Loss": 100_000, "ALAE": 50_000}), 2)
    0.03
    """
    sample = as_sample(data)
    hypothesis = Hypothesis.of(parse_model(family, sample.dim), "auto")
    return JointModel.of(fit_sample(sample, hypothesis), margins)


def known_columns(names: Iterable[Any], sample: Sample) -> list[int]:
    for name in (listed := list(map(str, names))):
        if name not in sample.names:
            raise InputError(f"There is no column '{name}'. Choose from {listing(sample.names)}.")
    return [sample.names.index(name) for name in listed]


def by_column(what: str, values: Any, sample: Sample) -> dict[int, float]:
    """Finite numbers by column name, as numbers by column place in increasing order."""
    if not isinstance(values, Mapping | pd.Series) or not len(values):
        raise InputError(f"{what} must give numbers by column, as in {{{sample.names[0]!r}: 1.5}}.")
    values = dict(values)
    for name, value in values.items():
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"In {what}, '{name}' must have a finite number; got {value!r}.")
    return dict(
        sorted(zip(known_columns(values, sample), map(float, values.values()), strict=True))
    )


@dataclass(frozen=True, eq=False)
class JointModel:
    """Get one from `gofcore.joint_model`. Values are in the units that `describes` names.

    An event is that columns lie above thresholds, or at or below them if they are in `lower`.
    """

    copula: Copula  # Of the prepared columns, whose signs may be reversed.
    margins: dict[str, Any] = field(repr=False)
    fit: Fit = field(repr=False)
    fitters: Sequence[Callable[[Floats], Any]] = field(repr=False)

    @classmethod
    def of(cls, fit: Fit, margins: Mapping[str, Any] | None = None) -> "JointModel":
        sample, values = fit.sample, units.original(fit.sample)
        if not isinstance(margins := {} if margins is None else margins, Mapping):
            raise InputError("margins must give a distribution for each column that it names.")
        chosen = dict(zip(known_columns(margins, sample), margins.values(), strict=True))
        fitters = [fitter(chosen.get(j, "data"), n, values[j]) for j, n in enumerate(sample.names)]
        return cls(fit.copula, {}, fit, fitters).refitted(fit.copula, values, range(sample.dim))

    def refitted(self, copula: Copula, values: Floats, columns: Iterable[int]) -> "JointModel":
        margins = {self.names[j]: self.fitters[j](values[j]) for j in columns}
        return replace(self, copula=copula, margins=margins)

    @property
    def names(self) -> tuple[str, ...]:
        return self.fit.sample.names

    @property
    def flipped(self) -> Bools:
        return units.flipped(self.fit.sample)

    @property
    def data(self) -> pd.DataFrame:
        """The rows, in the model's units."""
        return pd.DataFrame(units.original(self.fit.sample).T, columns=list(self.names))

    @property
    def describes(self) -> str:
        return units.meaning(self.fit.sample)

    @property
    def rows_per_year(self) -> float | None:
        """From the dates, if there are any."""
        return self.fit.sample.rows_per_year

    def _repr_html_(self) -> str:
        rows = [(name, *margin.ppf([0.01, 0.5, 0.99])) for name, margin in self.margins.items()]
        quantiles = pd.DataFrame(rows, columns=["column", "1%", "median", "99%"])
        title = f"Joint model: {self.copula.family.label}, {self.fit.description}"
        return display.card(title, [self.describes], quantiles, self.fit.warnings)

    # Events

    def upper_sides(self, columns: Iterable[int], lower: Lower) -> list[bool]:
        if isinstance(lower, bool | np.bool_):
            return [not lower for _ in columns]
        low = known_columns([lower] if isinstance(lower, str) else lower, self.fit.sample)
        return [j not in low for j in columns]

    def rarity(self, columns: Sequence[int], upper: Sequence[bool]) -> Rarity:
        corner = Corner(self.copula.dim, tuple(columns), tuple(upper))
        return Rarity(self.copula, corner.reflected(self.flipped))

    def tails(self, at: Mapping[int, float], upper: Sequence[bool]) -> Floats:
        """Each column's own probability of lying beyond its threshold, shaped (columns, 1)."""
        margins = (self.margins[self.names[j]] for j in at)
        sides = zip(margins, at.values(), upper, strict=True)
        return np.array([[margin.sf(x) if up else margin.cdf(x)] for margin, x, up in sides])

    def event(self, at: Mapping[str, float], lower: Lower) -> tuple[dict[int, float], list[bool]]:
        thresholds = by_column("the thresholds", at, self.fit.sample)
        upper = self.upper_sides(thresholds, lower)
        for (j, x), p in zip(thresholds.items(), self.tails(thresholds, upper), strict=True):
            self._check_range(j, x, p[0] > 0)
        return thresholds, upper

    def _check_range(self, j: int, x: float, possible: bool = True) -> None:
        low, high = self.margins[self.names[j]].support()
        if not (possible and low <= x <= high):
            raise InputError(
                f"The margin of '{self.names[j]}' runs from {low:,.6g} to {high:,.6g}, so "
                f"{x:,.6g} lies outside its range or at its end. An end that was fitted is only an "
                "estimate. Take a value within the range, or another margin."
            )

    def _probability(self, at: Mapping[str, float], kind: str, lower: Lower) -> float:
        thresholds, upper = self.event(at, lower)
        found = self.rarity(list(thresholds), upper).probability(
            self.tails(thresholds, upper), kind
        )
        return float(found[0])

    def exceedance(
        self, at: Mapping[str, float], kind: str = "and", *, lower: Lower = False
    ) -> float:
        """The chance that one row passes the thresholds.

        Parameters
        ----------
        at : dict
            A threshold for each column that it names.
        kind : {"and", "or"}
            Whether all the thresholds are passed in one row, or any of them.
        lower : bool or list of str
            The columns in which the event is a value at or below the threshold, rather than above
            it. True means all of them.

        Returns
        -------
        float

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> round(model.exceedance({"wave": 7, "surge": 0.4}), 3)
        0.005
        """
        return self._probability(at, specs.choose("kind", kind, ("and", "or")), lower)

    def return_period(
        self,
        at: Mapping[str, float],
        kind: str = "and",
        rows_per_year: float | None = None,
        *,
        lower: Lower = False,
    ) -> float:
        """The mean time between events that pass the thresholds.

        Parameters
        ----------
        at : dict
            A threshold for each column that it names.
        kind : {"and", "or", "kendall"}
            Whether all thresholds are passed, or any of them, or the row's joint probability is
            more extreme than that of the thresholds.
        rows_per_year : float, optional
            By default it comes from the dates, and without dates it is 1.
        lower : bool or list of str
            The columns in which the event is a value at or below the threshold, rather than above
            it. True means all of them.

        Returns
        -------
        float
            In years. With no dates and no `rows_per_year`, it is in rows.

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> round(model.return_period({"wave": 7, "surge": 0.4}, rows_per_year=10))
        20
        """
        p = self._probability(at, specs.choose("kind", kind, KINDS), lower)
        return 1 / (self._rate(rows_per_year) * p) if p else np.inf

    def _rate(self, rows_per_year: float | None) -> float:
        rate = (self.rows_per_year or 1.0) if rows_per_year is None else rows_per_year
        return limits.number_between("rows_per_year", rate, 0, np.inf)

    # Curves

    def _curve(
        self, period: float, kind: str, rate: float | None, columns: Any, lower: Lower
    ) -> tuple[Curve, Callable[[Floats], pd.DataFrame]]:
        chosen = sorted(
            set(known_columns(self.names if columns is None else columns, self.fit.sample))
        )
        if len(chosen) != 2:
            raise InputError("Curves and design events are for two columns. Name them in columns=.")
        rate, upper = self._rate(rate), self.upper_sides(chosen, lower)
        p = 1 / (rate * limits.number_between("The return period", period, 1 / rate, 1e10 / rate))

        def in_units(tails: Floats) -> pd.DataFrame:
            sides = zip((self.names[j] for j in chosen), tails, upper, strict=True)
            return pd.DataFrame({n: self.quantile(n, own, up) for n, own, up in sides})

        return self.rarity(chosen, upper).curve(p, specs.choose("kind", kind, KINDS)), in_units

    def quantile(self, name: str, tail: Any, upper: bool) -> Any:
        """The value that one column passes with a given probability.

        Parameters
        ----------
        name : str
            The column.
        tail : float or array
            The probability.
        upper : bool
            Whether to pass it is to lie above it, rather than at or below it.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> print(model.quantile("wave", 0.01, upper=True).round(1))
        7.9
        """
        return self.margins[name].isf(tail) if upper else self.margins[name].ppf(tail)

    def return_curve(
        self,
        period: float,
        kind: str = "and",
        rows_per_year: float | None = None,
        *,
        columns: Sequence[str] | None = None,
        lower: Lower = False,
    ) -> pd.DataFrame:
        """The pairs of thresholds that all have one return period.

        Parameters
        ----------
        period : float
            The return period, in years.
        kind : {"and", "or", "kendall"}
            Whether all thresholds are passed, or any of them, or the row's joint probability is
            more extreme than that of the thresholds.
        rows_per_year : float, optional
            By default it comes from the dates, and without dates it is 1.
        columns : list of str, optional
            The two columns, if the model has more.
        lower : bool or list of str
            The columns in which the event is a value at or below the threshold, rather than above
            it. True means all of them.

        Returns
        -------
        DataFrame
            Points along the curve, with a column for each of the two variables.

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> model.return_curve(100, rows_per_year=10).shape
        (81, 2)
        """
        curve, in_units = self._curve(period, kind, rows_per_year, columns, lower)
        return in_units(curve.tails(curve.reach * np.sin(np.linspace(-1, 1, 81) * np.pi / 2)))

    def design_event(
        self,
        period: float,
        kind: str = "and",
        rows_per_year: float | None = None,
        *,
        columns: Sequence[str] | None = None,
        lower: Lower = False,
    ) -> dict[str, float]:
        """The most likely event with one return period: the densest point of its curve.

        Parameters
        ----------
        period : float
            The return period, in years.
        kind : {"and", "or", "kendall"}
            Whether all thresholds are passed, or any of them, or the row's joint probability is
            more extreme than that of the thresholds.
        rows_per_year : float, optional
            By default it comes from the dates, and without dates it is 1.
        columns : list of str, optional
            The two columns, if the model has more.
        lower : bool or list of str
            The columns in which the event is a value at or below the threshold, rather than above
            it. True means all of them.

        Returns
        -------
        dict
            A value for each of the two columns.

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> round(model.design_event(100, rows_per_year=10)["wave"], 1)
        8.7
        """
        curve, in_units = self._curve(period, kind, rows_per_year, columns, lower)
        corner, (low, high) = curve.rarity.corner, (-curve.reach, curve.reach)
        for count in (81, 21, 21, 21):
            places = np.linspace(low, high, count)
            points, theta = in_units(tails := curve.tails(places)), self.copula.params[None]
            logs = self.copula.family.leading_logpdfs(corner.points(tails), theta, corner.columns)
            density = logs[-1, 0] + sum(self.margins[n].logpdf(x) for n, x in points.items())
            best = int(np.nanargmax(density))
            low, high = places[max(best - 1, 0)], places[min(best + 1, count - 1)]
        return {name: float(x[best]) for name, x in points.items()}

    # Scenarios

    def sample(
        self, n: int, given: Mapping[str, float] | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw scenarios in the data's units.

        Parameters
        ----------
        n : int
            The number of rows.
        given : dict, optional
            Columns to hold at a value. The others are drawn given those.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same result. By default a new one is drawn.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> model.sample(3, given={"wave": 7}, rng=1)["wave"].tolist()
        [7.0, 7.0, 7.0]
        """
        n = limits.whole_number("The number of rows", n, 1, limits.MAX_CELLS // self.copula.dim)
        free = given is None or (isinstance(given, Mapping) and not given)
        fixed = {} if free else by_column("given", given, self.fit.sample)
        u = (
            self._conditional(n, fixed, generator_from(rng))
            if fixed
            else self.copula.sample(n, rng)
        )
        sides = enumerate(zip(self.names, u.T, self.flipped, strict=True))
        return pd.DataFrame({
            name: np.full(n, fixed[j]) if j in fixed else self.quantile(name, own, flipped)
            for j, (name, own, flipped) in sides
        })  # fmt: skip

    def _conditional(self, n: int, fixed: dict[int, float], rng: np.random.Generator) -> Floats:
        dim, known = self.copula.dim, list(fixed)
        if len(known) == dim:
            raise InputError("Every column is given, so there is nothing left to draw.")
        u: Floats = rng.random((n, dim))
        for j, x in fixed.items():
            margin = self.margins[self.names[j]]
            low, high = margin.cdf([np.nextafter(x, -np.inf), x])  # They differ at a tied value.
            self._check_range(j, x, high > 0 and low < 1)
            u[:, j] = low + (high - low) * u[:, j]
        u = inside_unit_interval(np.where(self.flipped, 1 - u, u))
        order = [*known, *(j for j in range(dim) if j not in fixed)]
        e = u[:, order]
        if len(known) > 1:
            e[:, : len(known)] = self.copula.rosenblatt(u, order=order)[:, : len(known)]
        drawn = self.copula.inverse_rosenblatt(e, order=order)
        if not np.allclose(drawn[:, known], u[:, known], rtol=1e-4, atol=0):
            raise InputError(
                f"Under {self.copula.family.label} these values all but never occur together, so "
                "nothing can be drawn given them. Give fewer columns, or values nearer the data."
            )
        return drawn
