"""A copula joined to margins, which answers questions in the data's units.

A margin turns a threshold into its *tail*: that column's own chance of passing it. The copula
turns tails into the chance of a joint event. Curves and scenarios go the other way, from tails
back to values.

The margins describe the data's original units, but the copula describes the prepared columns. So
for a *flipped* column, whose sign the preparation reversed, a margin's level u is the copula's
1 - u. Columns go by name in the documented methods, and by number j in most others.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from gofcore._helpers import display, limits, specs
from gofcore._helpers.arrays import Bools, Floats, Seed, generator_from
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.origin import Origin
from gofcore.data.sample import as_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Copula, rosenblatt_order
from gofcore.families.base.formulas import Trait
from gofcore.families.numerics.corners import Corner
from gofcore.families.text import Model, parse_model
from gofcore.families.vine import no_distribution_function
from gofcore.ranking.points import inside_unit_interval
from gofcore.use import units
from gofcore.use.conditional import conditional_probability, never_together, taking_first
from gofcore.use.events import (
    Event,
    Lower,
    Values,
    known_columns,
    optional_by_column,
    upper_sides,
)
from gofcore.use.margins.censored import censored_columns
from gofcore.use.margins.checks import MarginChecks
from gofcore.use.margins.fitters import (
    DATAS_OWN,
    Fitter,
    check_threshold,
    fitters_of,
    outside_range,
    title_of,
    values_to_fit,
)
from gofcore.use.margins.texts import Choices, UsedMargin, choices_of
from gofcore.use.rarity import CURVES, KINDS, Curve, Rarity

NO_RARE_EVENTS = "it gives scenarios and sums, but not the chance of a rare event"
_CURVE_POINTS = 81
_ZOOMED_POINTS = 21  # In each finer search for a curve's densest point.
_FARTHEST_LOGIT = 30  # A conditional quantile's tail is sought between the logits -30 and 30.


class _ReturnCurve(NamedTuple):
    shape: Curve | Floats  # An IFORM contour is just its tails, shaped (2, points).
    in_units: Callable[[Floats], pd.DataFrame]  # It turns such tails into the columns' values.


@shared_parameters
def joint_model(
    data: Any, family: Model, *, margins: Mapping[str, Any] | None = None
) -> "JointModel":
    """Join a copula to a distribution for each column, to answer questions in the data's units.

    Parameters
    ----------
    {data}
    {family}
    margins : dict, optional
        A distribution for each column that it names: a name from `compare_margins`, or any of
        SciPy's, which are fitted; or one of SciPy's with its parameters. Other columns get "data",
        their own distribution with Pareto tails. "data:upper=100" gives that a bound.

    Returns
    -------
    JointModel
        The family is fitted here, by cells if ties are long. Its `warnings` say if the data reject
        a margin, or if one makes a positive column negative.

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


@dataclass(frozen=True, eq=False, repr=False)
class JointModel(display.Summarised):
    """Get one from `gofcore.joint_model`. Values are in the units that `describes` names.

    An event is that columns lie above thresholds, or at or below them if they are in `lower`.
    """

    copula: Copula  # Of the prepared columns, whose signs may be reversed.
    margins: dict[str, Any]  # The fitted distributions, by column name.
    fit: Fit
    fitters: Sequence[Fitter]  # For each column, the function that fits its margin.
    seed: int = 1  # For the tests of the margins.
    choices: Choices = ()  # The margins that the user chose, as text.

    @classmethod
    def of(cls, fit: Fit, margins: Mapping[str, Any] | None = None, seed: int = 1) -> "JointModel":
        """Fit the margins, and join them to a copula that is already fitted."""
        sample = fit.sample
        fitters = fitters_of(sample, margins)
        unfitted = cls(
            copula=fit.copula,
            margins={},
            fit=fit,
            fitters=fitters,
            seed=seed,
            choices=choices_of(sample, margins),
        )
        return unfitted.refitted(fit.copula, values_to_fit(sample, fitters), range(sample.dim))

    @property
    def origin(self) -> Origin:
        margins = dict(self.choices) or None
        history = self.fit.sample.history
        return Origin.of("joint_model", history, family=self.fit.model, margins=margins)

    def used_margins(self, names: Iterable[str]) -> tuple[UsedMargin, ...]:
        """The fit and the test of each named column's margin, for a report."""
        return tuple(
            self.margin_checks.used(self.names.index(name), dict(self.choices).get(name, "data"))
            for name in names
        )

    @cached_property
    def margin_checks(self) -> MarginChecks:
        return MarginChecks(self.fit.sample, self.fitters, Seeds(self.seed))

    @property
    def warnings(self) -> list[str]:
        """What speaks against the margins that were chosen, then the warnings of the fit."""
        censored = censored_columns(self.fit.sample).values()
        return [
            *self.margin_checks.warnings(range(len(self.names))),
            *(text for column in censored for text in column.hidden_tail()),
            *self.fit.warnings,
        ]

    @property
    def summary(self) -> str:
        label = self.copula.family.label
        margins = self.margins_in_words(range(len(self.names)))
        copula = f"A joint model with the copula {label} ({self.fit.description})."
        return f"{copula} {margins} {self.describes}"

    def margins_in_words(self, columns: Iterable[int]) -> str:
        names_by_title: dict[str, list[str]] = {}
        for j in columns:
            names_by_title.setdefault(title_of(self.fitters[j]), []).append(self.names[j])
        if list(names_by_title) == [DATAS_OWN]:
            return f"Its margins are {DATAS_OWN}."
        each = [f"{title} for {listing(names, '', 4)}" for title, names in names_by_title.items()]
        return f"Its margins are {', and '.join(each)}."

    def with_default_margins(self, columns: Sequence[int]) -> "JointModel":
        """A copy in which these columns have the data's own margins."""
        defaults = fitters_of(self.fit.sample, None)
        fitters = [defaults[j] if j in columns else kept for j, kept in enumerate(self.fitters)]
        values = values_to_fit(self.fit.sample, fitters)
        return replace(self, fitters=fitters).refitted(self.copula, values, range(len(fitters)))

    def refitted(self, copula: Copula, values: Floats, columns: Iterable[int]) -> "JointModel":
        """A copy with this copula, and with margins for only `columns`, fitted to `values`."""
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
        """The rows, in the model's units. A censored value is only its bound."""
        return pd.DataFrame(units.original(self.fit.sample).T, columns=list(self.names))

    @property
    def describes(self) -> str:
        """A sentence or two on what the values are, such as log returns or a block's maxima."""
        return units.meaning(self.fit.sample)

    @property
    def rows_per_year(self) -> float | None:
        """How many rows make a year, by the dates. It is None if there are no dates."""
        return self.fit.sample.rows_per_year

    def _repr_html_(self) -> str:
        rows = [(name, *margin.ppf([0.01, 0.5, 0.99])) for name, margin in self.margins.items()]
        quantiles = pd.DataFrame(rows, columns=["column", "1%", "median", "99%"])
        return display.card(self.summary, frame=quantiles, warnings=self.warnings)

    # Events

    def rarity(self, columns: Sequence[int], upper: Sequence[bool]) -> Rarity:
        """The copula's chances for these columns, on these sides in the data's units."""
        if Trait.SIMULATED in self.copula.family.traits:
            raise no_distribution_function(NO_RARE_EVENTS)
        corner = Corner(self.copula.dim, tuple(columns), tuple(upper))
        return Rarity(self.copula, corner.reflected(self.flipped))

    def tails(self, at: Mapping[int, float], upper: Sequence[bool]) -> Floats:
        """Each column's own probability of lying beyond its threshold, shaped (columns, 1)."""
        margins = (self.margins[self.names[j]] for j in at)
        sides = zip(margins, at.values(), upper, strict=True)
        return np.array([[margin.sf(x) if up else margin.cdf(x)] for margin, x, up in sides])

    def probability(self, event: Event, kind: str | None = None) -> float:
        """The chance of the event in one row. A `kind` given here replaces the event's."""
        upper = [event.upper[j] for j in event.at]
        tails = self.tails(event.at, upper)
        kind = kind or event.kind
        deciding_tail = tails.max() if kind == "or" else tails.min()
        if deciding_tail == 1:  # One threshold of an "or" is certain, or else all of them are.
            return 1.0
        if not event.is_conditional:
            return float(self.rarity(list(event.at), upper).probability(tails, kind)[0])
        return self._given(event, dict(zip(event.at, tails[:, 0], strict=True)))

    def _given(self, event: Event, tails: Mapping[int, float]) -> float:
        """The chance of these tails, under the event's conditions."""
        beyond = self.tails(event.beyond, [event.upper[j] for j in event.beyond]).ravel()
        condition_tails = dict(zip(event.beyond, beyond.tolist(), strict=True))
        if not event.equal and event.kind == "and":  # P(event and conditions) / P(conditions).
            both = condition_tails | {
                j: min(p, condition_tails.get(j, 1)) for j, p in tails.items()
            }
            of_conditions = self._all_pass(condition_tails, event.upper)
            if not of_conditions > 0:
                raise never_together(self.copula)
            return min(self._all_pass(both, event.upper) / of_conditions, 1.0)

        conditions = self._intervals(condition_tails, event.upper)
        exact = {}
        for j, x in event.equal.items():
            low, high = self._cell(j, x)
            if self.flipped[j]:
                low, high = 1 - high, 1 - low
            if high - low < 1e-9:
                exact[j] = low
            else:  # A tied value stands for an interval of the copula.
                conditions[j] = (low, high)
        copula = taking_first(self.copula, self.fit, exact)
        box = self._intervals(tails, event.upper)
        return conditional_probability(copula, box, event.kind, conditions, exact)

    def _intervals(
        self, tails: Mapping[int, float], upper: Sequence[bool]
    ) -> dict[int, tuple[float, float]]:
        """Each tail as an interval of the copula's (0, 1)."""
        is_at_top = np.not_equal(upper, self.flipped)
        return {j: (1 - p, 1.0) if is_at_top[j] else (0.0, p) for j, p in tails.items()}

    def _all_pass(self, tails: Mapping[int, float], upper: Sequence[bool]) -> float:
        """The chance that all these columns lie in their tails together."""
        columns = sorted(tails)
        rarity = self.rarity(columns, [upper[j] for j in columns])
        return float(rarity.probability(np.array([[tails[j]] for j in columns]), "and")[0])

    def _cell(self, j: int, x: float) -> tuple[float, float]:
        """The margin's probabilities just below a value and at it. They differ if it is tied."""
        margin = self.margins[self.names[j]]
        low, high = margin.cdf([np.nextafter(x, -np.inf), x])
        if not (high > 0 and low < 1):
            raise outside_range(margin, self.names[j], x)
        return low, high

    def checked(self, event: Event) -> Event:
        """Return the event, unless it has a threshold that its margin cannot pass."""
        for j, x in event.thresholds.items():
            check_threshold(self.margins[self.names[j]], self.names[j], x, event.upper[j])
        return event

    @shared_parameters
    def exceedance(
        self,
        at: Mapping[str, float],
        kind: str = "and",
        *,
        lower: Lower = False,
        given: Values = None,
        given_beyond: Values = None,
    ) -> float:
        """The chance that one row passes the thresholds.

        Parameters
        ----------
        {at}
        kind : {"and", "or"}
            Whether all the thresholds are passed in one row, or any of them.
        {lower}
        given : dict, optional
            The chance is then conditional on these columns being at these values.
        given_beyond : dict, optional
            It is conditional on these columns passing these thresholds, on the sides that `lower`
            sets.

        Returns
        -------
        float

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> round(model.exceedance({"wave": 7, "surge": 0.4}), 3)
        0.005
        >>> round(model.exceedance({"surge": 0.4}, given={"wave": 7}), 1)
        0.1
        """
        event = Event.of(self.fit.sample, at, kind, lower, given, given_beyond)
        return self.probability(self.checked(event))

    @shared_parameters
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
        {at}
        kind : {"and", "or", "kendall"}
            Whether all thresholds are passed, or any of them, or the row's joint probability is
            more extreme than that of the thresholds.
        {rows_per_year}
        {lower}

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
        kind = specs.choose("kind", kind, KINDS)
        p = self.probability(self.checked(Event.of(self.fit.sample, at, lower=lower)), kind)
        return 1 / (self._rate(rows_per_year) * p) if p else np.inf

    def _rate(self, rows_per_year: float | None) -> float:
        """The rows in a year: as stated, or else by the dates, or else 1."""
        rate = (self.rows_per_year or 1.0) if rows_per_year is None else rows_per_year
        return limits.number_between("rows_per_year", rate, 0, np.inf)

    # Curves

    def _curve(
        self, period: float, kind: str, rate: float | None, columns: Any, lower: Lower
    ) -> _ReturnCurve:
        """Check the arguments of `return_curve`, and find that curve on the copula's scale."""
        asked = known_columns(self.names if columns is None else columns, self.fit.sample)
        chosen = sorted(set(asked))
        if len(chosen) != 2:
            raise InputError("Curves and design events are for two columns. Name them in columns=.")
        rate = self._rate(rate)
        upper = [upper_sides(lower, self.fit.sample)[j] for j in chosen]
        p = 1 / (rate * limits.number_between("The return period", period, 1 / rate, 1e10 / rate))

        def in_units(tails: Floats) -> pd.DataFrame:
            sides = zip((self.names[j] for j in chosen), tails, upper, strict=True)
            return pd.DataFrame({name: self.quantile(name, tail, up) for name, tail, up in sides})

        rarity = self.rarity(chosen, upper)
        kind = specs.choose("kind", kind, CURVES)
        if kind == "iform":
            return _ReturnCurve(rarity.contour(p, first=chosen.index(asked[0])), in_units)
        return _ReturnCurve(rarity.curve(p, kind), in_units)

    def quantile(
        self,
        name: str,
        tail: Any,
        upper: bool = False,
        *,
        given: Values = None,
        given_beyond: Values = None,
        lower: Lower = False,
    ) -> Any:
        """The value that one column passes with a given probability.

        Parameters
        ----------
        name : str
            The column.
        tail : float or array
            The probability.
        upper : bool
            Whether to pass it is to lie above it, rather than at or below it. By default, `tail`
            is the usual level of a quantile.
        given : dict, optional
            The quantile is then conditional on these columns being at these values.
        given_beyond : dict, optional
            It is conditional on these columns passing these thresholds.
        lower : bool or list of str
            The columns of `given_beyond` that are at or below their thresholds.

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
        (j,) = known_columns([name], self.fit.sample)
        if given is not None or given_beyond is not None:
            # Only the event's conditions are used, so any threshold will do.
            event = Event.of(self.fit.sample, {name: 0}, "and", lower, given, given_beyond)
            self.checked(replace(event, at={}))
            tail = np.vectorize(partial(self._margin_tail, event, j, upper), otypes=[float])(tail)
        margin = self.margins[self.names[j]]
        return margin.isf(tail) if upper else margin.ppf(tail)

    def _margin_tail(self, event: Event, j: int, upper: bool, chance: float) -> float:
        """The tail of a column's margin that has this chance under the event's conditions."""
        chance = limits.number_between("The probability", chance, 0, 1)

        def excess(logit: float) -> float:
            """How far the conditional chance of the tail with this logit is above `chance`."""
            if upper == event.upper[j]:
                return self._given(event, {j: special.expit(logit)}) - chance
            return 1 - self._given(event, {j: special.expit(-logit)}) - chance

        if excess(-_FARTHEST_LOGIT) * excess(_FARTHEST_LOGIT) > 0:
            raise never_together(self.copula)
        return special.expit(optimize.brentq(excess, -_FARTHEST_LOGIT, _FARTHEST_LOGIT, xtol=1e-8))

    @shared_parameters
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
        kind : {"and", "or", "kendall", "iform"}
            The first three are as in `return_period`. "iform" is the environmental contour, with
            the second of `columns` taken given the first. Its design event is the point at which
            the first is most extreme.
        {rows_per_year}
        columns : list of str, optional
            The two columns, if the model has more.
        {lower}

        Returns
        -------
        DataFrame
            Points along the curve, with a column for each of the two variables. Its `attrs` have
            `warnings` about their margins.

        Examples
        --------
        >>> import gofcore as gc
        >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
        >>> model.return_curve(100, rows_per_year=10).shape
        (81, 2)
        """
        curve, in_units = self._curve(period, kind, rows_per_year, columns, lower)
        if isinstance(curve, Curve):
            crowding_at_ends = np.sin(np.linspace(-1, 1, _CURVE_POINTS) * np.pi / 2)
            points = in_units(curve.tails(curve.reach * crowding_at_ends))
        else:
            points = in_units(curve)
        numbers = [self.names.index(name) for name in points]
        points.attrs["warnings"] = self.margin_checks.warnings(numbers, points)
        return points

    @shared_parameters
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
        kind : {"and", "or", "kendall", "iform"}
            The first three are as in `return_period`. "iform" is the environmental contour, with
            the second of `columns` taken given the first. Its design event is the point at which
            the first is most extreme.
        {rows_per_year}
        columns : list of str, optional
            The two columns, if the model has more.
        {lower}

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
        if not isinstance(curve, Curve):  # A contour starts at its design event.
            return _one_row(in_units(curve), 0)
        # Search the whole curve, and then three times more between the best point's neighbours.
        low, high = -curve.reach, curve.reach
        for count in (_CURVE_POINTS, _ZOOMED_POINTS, _ZOOMED_POINTS, _ZOOMED_POINTS):
            log_ratios = np.linspace(low, high, count)
            tails = curve.tails(log_ratios)
            points = in_units(tails)
            best = int(np.nanargmax(self._log_density(curve.rarity.corner, tails, points)))
            low, high = log_ratios[max(best - 1, 0)], log_ratios[min(best + 1, count - 1)]
        return _one_row(points, best)

    def _log_density(self, corner: Corner, tails: Floats, points: pd.DataFrame) -> Floats:
        """The log density of the corner's columns, at points given both as tails and as values."""
        theta = self.copula.params[None]
        logs = self.copula.family.leading_logpdfs(corner.points(tails), theta, corner.columns)
        of_copula = logs[-1, 0]  # All the corner's columns, under the one set of parameters.
        return of_copula + sum(self.margins[name].logpdf(x) for name, x in points.items())

    def balanced_event(
        self, period: float, kind: str, rate: float, columns: Sequence[str], lower: Lower
    ) -> dict[str, float]:
        """The point of a return curve at which the two columns are equally rare."""
        curve, in_units = self._curve(period, kind, rate, columns, lower)
        assert isinstance(curve, Curve)
        return _one_row(in_units(curve.tails(log_ratio=np.zeros(1))), 0)

    # Scenarios

    @shared_parameters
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
        {rng}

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
        fixed = optional_by_column("given", given, self.fit.sample)
        if fixed:
            u = self._conditional(n, fixed, generator_from(rng))
        else:
            u = self.copula.sample(n, rng)
        columns = {}
        sides = zip(self.names, u.T, self.flipped, strict=True)
        for j, (name, levels, flipped) in enumerate(sides):
            if j in fixed:
                columns[name] = np.full(n, fixed[j])
            else:
                columns[name] = self.quantile(name, levels, upper=flipped)
        return pd.DataFrame(columns)

    def _conditional(self, n: int, fixed: dict[int, float], rng: np.random.Generator) -> Floats:
        """Draw rows of the copula, given that some columns are `fixed` at values.

        The fixed columns go first in the Rosenblatt transform. Their part of it is kept, the rest
        is drawn as independent uniforms, and the transform is inverted.
        """
        dim = self.copula.dim
        known = list(fixed)
        if len(known) == dim:
            raise InputError("Every column is given, so there is nothing left to draw.")
        u: Floats = rng.random((n, dim))
        for j, x in fixed.items():
            low, high = self._cell(j, x)
            u[:, j] = low + (high - low) * u[:, j]
        u = inside_unit_interval(np.where(self.flipped, 1 - u, u))
        copula = taking_first(self.copula, self.fit, known)
        order = list(rosenblatt_order(copula.family, dim, known))
        independent = u[:, order]
        if len(known) > 1:
            independent[:, : len(known)] = copula.rosenblatt(u, order=order)[:, : len(known)]
        drawn = copula.inverse_rosenblatt(independent, order=order)
        if not np.allclose(drawn[:, known], u[:, known], rtol=1e-4, atol=0):
            raise never_together(self.copula)
        return drawn


def _one_row(points: pd.DataFrame, row: int) -> dict[str, float]:
    return {name: float(x[row]) for name, x in points.items()}
