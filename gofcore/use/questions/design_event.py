"""`design_events`: return curves and design events, with ranges that assume no family.

A *return curve* joins the pairs of values that have one return period, and the *design event* is
its most likely point. The *balanced* event is the point that is equally rare in both columns. For
the kind "iform", the curve is an environmental contour, and the event is its point that is most
extreme in the first column.

The data say how far out an event may lie along its *ray*: the line on which the logs of the two
columns' tail chances keep their ratio. A *wide* range also allows for the event's place on the
curve. A column is *ordinary* in an event if its value there is often passed.
"""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice, holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, listing
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.errors import InputError
from gofcore.families.text import Model
from gofcore.use.events import Lower, known_columns, upper_sides
from gofcore.use.model import JointModel
from gofcore.use.questions.base import Cells, Question, low_names, range_text
from gofcore.use.questions.candidates import Candidates, long_events
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, lies_outside
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.filled import extremes_of
from gofcore.use.ranges.plausible import FAR, Span, what_widens
from gofcore.use.ranges.rays import Rays
from gofcore.use.rarity import CURVES, KINDS

_COLUMNS = ["family", "kind", "role", "first", "second", "period"]
_MOST_PERIODS = 8
# A value is ordinary if its chance of being passed is above the first of these. The second applies
# if that chance is also over `_LOPSIDED` times the other column's.
_ORDINARY = 0.5
_ORDINARY_IF_LOPSIDED = 0.2
_LOPSIDED = 20


@shared_parameters
def design_events(
    data: Any,
    families: Model | Iterable[Model],
    period: float | Sequence[float],
    kind: str = "and",
    rows_per_year: float | None = None,
    *,
    columns: Sequence[str] | None = None,
    lower: Lower = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> AnswerTable:
    """The design event of a return period under several models, with a range and a band.

    Parameters
    ----------
    {data}
    {families}
    period : float or list of float
        The return period, in years. With several, the summary leads with the first.
    kind : {"and", "or", "kendall", "iform"}
        The curve, as in `JointModel.return_curve`.
    rows_per_year : float, optional
        By default it comes from the dates. Without dates it must be given.
    columns : list of str, optional
        The two columns, if the data have more.
    {lower}
    {margins}
    {serial}
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    DataFrame
        Points with the values `first` and `second` of the two columns, and their `period` if there
        are several. Their `role` is "design" for each model's event, and "ray_low" and "ray_high"
        for the ends of the plausible range along the ray through the leading model's. "balanced" is
        the event on that model's curve that is equally rare in both columns. "curve" is the first
        model's curves, "lead_curve" the leading model's if that is another, and "inner" and "outer"
        the band around it. "low" and "high" bound a wider range, which holds the event of every
        model that is not rejected; `attrs["range"]` is that of the first column. The table has a
        `summary`, `warnings` and a `headline`, which is the first column of the leading model's
        event.

    Examples
    --------
    >>> import gofcore as gc
    >>> waves = gc.read_table("sample:wave_surge")
    >>> table = gc.design_events(waves, "gumbel", 100, rows_per_year=10, rng=1)
    >>> round(table.attrs["range"]["estimate"], 1)
    8.7
    """
    sample = checked_sample(data, serial)
    rate = sample.rows_per_year if rows_per_year is None else rows_per_year
    if rate is None:
        raise InputError("The rows have no dates, so say in rows_per_year how many make a year.")
    names = sample.names if columns is None else limits.as_list("columns", columns)
    question = DesignEvent(
        columns=tuple(map(str, names)),
        periods=tuple(np.ravel(period).tolist()),
        rows_per_year=rate,
        kind=specs.choose("kind", kind, CURVES),
        lower=low_names(lower, sample),
    )
    return question.put_to(sample, families, margins, rng, Runner(workers, progress, cancel))


@dataclass(frozen=True, eq=False)
class _AtPeriod:
    """What was found for one period. Each list has the two columns, in the order asked for."""

    period: float
    spans: dict[str, list[Span]]  # Each model's event, with its range along its own ray.
    lead_spans: list[Span]  # Those of the leading model.
    wide: list[Span]  # The range that holds the first model, and each that is not rejected.
    balanced: Floats | None  # The leading model's balanced event. A contour has none.
    ordinary: str  # The column that is ordinary in the leading model's event, or "".


class _Points(NamedTuple):
    """Points that share their labels in the table."""

    family: str
    kind: str
    role: str
    points: Floats  # One point, or several shaped (points, 2).


@dataclass(frozen=True)
class DesignEvent(Question):
    """Which event is the most likely one with each of these return periods, in years?"""

    columns: tuple[str, ...]
    periods: tuple[float, ...]
    rows_per_year: float
    kind: str = "and"
    lower: tuple[str, ...] = ()

    topic, title = "periods", "Return periods"
    function, variable = design_events, "events"

    @property
    def _has_several(self) -> bool:
        """Whether more than one return period was asked for."""
        return len(set(self.periods)) > 1

    @property
    def table_columns(self) -> list[str]:
        return _COLUMNS if self._has_several else _COLUMNS[:-1]

    @property
    def names(self) -> tuple[str, ...]:
        return self.columns

    @property
    def arguments(self) -> dict[str, Any]:
        periods = self.periods if len(self.periods) > 1 else self.periods[0]
        arguments = {"period": periods, "kind": self.kind, "rows_per_year": self.rows_per_year}
        return arguments | {"columns": self.columns, "lower": self.lower}

    def corner(self, sample: Sample) -> dict[int, bool]:
        return {sample.names.index(name): name not in self.lower for name in self.columns}

    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        candidates = candidates.with_formulas()
        periods = list(dict.fromkeys(self.periods))
        if not 1 <= len(periods) <= _MOST_PERIODS:
            raise InputError(f"Give from 1 to {_MOST_PERIODS} return periods; got {len(periods)}.")
        self._event(candidates.lead, periods[0])  # This refuses faulty columns and rates.
        rays = self._rays(candidates, seeds)
        results = []
        rows = []
        for index, period in enumerate(periods):
            runner.report(index / len(periods))
            result = self._at_period(candidates, period, rays, seeds)
            results.append(result)
            rows += self._rows(candidates, result, rays)
        table = pd.DataFrame(rows, columns=_COLUMNS)[self.table_columns]
        finding = self._finding(candidates, results, rays, table)
        range_of_first_column = results[0].wide[0]
        return concluded(
            table, candidates, finding, range_of_first_column, columns=list(self.columns)
        )

    # The figures

    def _curve(self, model: JointModel, period: float, kind: str) -> Floats:
        """Points along one model's return curve, shaped (points, 2)."""
        curve = model.return_curve(
            period, kind, self.rows_per_year, columns=self.columns, lower=self.lower
        )
        return curve[list(self.columns)].to_numpy()

    def _event(self, model: JointModel, period: float) -> Floats:
        """One model's design event."""
        event = model.design_event(
            period, self.kind, self.rows_per_year, columns=self.columns, lower=self.lower
        )
        return np.array([event[name] for name in self.columns])

    def _balanced_event(self, model: JointModel, period: float) -> Floats:
        event = model.balanced_event(
            period, self.kind, self.rows_per_year, self.columns, self.lower
        )
        return np.array([event[name] for name in self.columns])

    def _rays(self, candidates: Candidates, seeds: Seeds) -> Rays:
        """The source of all the ranges: what the data say about the two columns' extremes."""
        sample = candidates.sample
        places = known_columns(self.columns, sample)
        upper = upper_sides(self.lower, sample)
        extremes = extremes_of(sample, candidates.lead.fitters, places, upper, seeds)
        return Rays(extremes, places, upper, self.kind)

    def _at_period(
        self, candidates: Candidates, period: float, rays: Rays, seeds: Seeds
    ) -> _AtPeriod:
        """Find each model's design event for one period, and the ranges."""
        models = candidates.models
        first = next(iter(models))
        events = {name: self._event(model, period) for name, model in models.items()}
        covered = [name for name in models if name == first or not candidates.is_rejected(name)]
        if self.kind == "iform":
            chance = 1 / (self.rows_per_year * period)
            wide = rays.of_contour(models[first], events[first], chance, seeds)
            # The contour's furthest point is a quantile of the margin, which all models share.
            spans = {
                name: [span._replace(estimate=x) for span, x in zip(wide, event, strict=True)]
                for name, event in events.items()
            }
            balanced = None
            ordinary = ""
        else:
            wide = rays.of_design([(models[name], events[name]) for name in covered])
            spans = {name: rays.along(models[name], event) for name, event in events.items()}
            balanced = self._balanced_event(candidates.lead, period)
            ordinary = self._ordinary(rays.tails(candidates.lead, events[candidates.lead_name]))
        wide = [span.holding(*(events[name][k] for name in covered)) for k, span in enumerate(wide)]
        return _AtPeriod(
            period=period,
            spans=spans,
            lead_spans=spans[candidates.lead_name],
            wide=wide,
            balanced=balanced,
            ordinary=ordinary,
        )

    def _ordinary(self, tails: Floats) -> str:
        """The column that is ordinary in an event, or "". `tails` are the chances of passing it."""
        is_lopsided = tails.max() > _LOPSIDED * tails.min()
        if tails.max() <= (_ORDINARY_IF_LOPSIDED if is_lopsided else _ORDINARY):
            return ""
        return self.columns[int(tails.argmax())]

    def _rows(self, candidates: Candidates, result: _AtPeriod, rays: Rays) -> list[tuple[Any, ...]]:
        """The table's rows for one period. `design_events` explains their roles."""
        kind = self.kind
        first = next(iter(candidates.models))
        lead = candidates.lead_name
        # With one period, the first model's curves of the other kinds are there for comparison.
        kinds = list(KINDS) if kind in KINDS and not self._has_several else [kind]
        curves = {each: self._curve(candidates.first, result.period, each) for each in kinds}
        groups = [_Points(first, each, "curve", curve) for each, curve in curves.items()]
        lead_curve = curves[kind]
        if lead != first:
            lead_curve = self._curve(candidates.lead, result.period, kind)
            groups.append(_Points(lead, kind, "lead_curve", lead_curve))
        for name, spans in result.spans.items():
            groups.append(_Points(name, kind, "design", _estimates(spans)))
        inner, outer = rays.band(candidates.lead, lead_curve)
        _, low, high = np.transpose(result.wide)
        _, ray_low, ray_high = np.transpose(result.lead_spans)
        edges = {"low": low, "high": high, "inner": inner, "outer": outer}
        edges |= {"ray_low": ray_low, "ray_high": ray_high}
        groups += [_Points(DATA, kind, role, edge) for role, edge in edges.items()]
        if result.balanced is not None:
            groups.append(_Points(lead, kind, "balanced", result.balanced))
        return [
            (group.family, group.kind, group.role, *point, float(result.period))
            for group in groups
            for point in np.atleast_2d(group.points)
        ]

    # The words

    def _finding(
        self, candidates: Candidates, results: list[_AtPeriod], rays: Rays, table: pd.DataFrame
    ) -> Finding:
        """Describe the first period in full and the others in brief, and collect the warnings."""
        sample = candidates.sample
        main, *others = results
        record_years = sample.n / self.rows_per_year
        is_far = main.period > FAR * record_years
        far = (
            f"The data cannot give the {self._subject(main.period)}: the rows cover only "
            f"{_duration(record_years)}. Ask about {_duration(FAR * record_years)} at the very "
            "most, or find a longer record."
        )
        outside = [
            name
            for name, spans in main.spans.items()
            if any(lies_outside(span.estimate, span) for span in spans)
        ]
        of_models = table.loc[table["family"] != DATA, ["first", "second"]]
        shown_values = of_models.set_axis(self.columns, axis=1)
        periods = [result.period for result in results]
        return Finding(
            claim=self._claim(main),
            span=main.lead_spans[0],
            outside=outside,
            columns=rays.places,
            estimate_of=lambda model: self._event(model, main.period)[0],
            range_checks_copula=self.kind in ("and", "or"),
            far=far if is_far else "",
            remarks=[
                *self._remarks(main),
                what_widens(*rays.widths(candidates.lead, _estimates(main.lead_spans))),
                *(self._in_brief(result, record_years) for result in others),
            ],
            warnings=[
                *([] if is_far else _beyond_data(periods, record_years)),
                *self._ordinary_warning(results),
                *candidates.warnings(self.corner(sample), values=shown_values),
                *([] if self.kind == "iform" else long_events(sample)),
            ],
        )

    def _subject(self, period: float) -> str:
        """What was asked for, as a noun phrase without its article."""
        if self.kind == "iform":
            return f"most extreme {self.columns[0]} on the {period:,g}-year environmental contour"
        return f"event with a {period:,g}-year {CURVES[self.kind]} return period"

    def _claim(self, result: _AtPeriod) -> str:
        """The clause that gives the leading model's event."""
        statement = f"{self._subject(result.period)} is {self._pair(result.lead_spans)}"
        if result.balanced is None:
            return f"the {statement}"
        claim = f"the most likely {statement}"
        if result.ordinary:
            claim += (
                f", but that lies at the end of its curve, where {result.ordinary} is ordinary; "
                f"the event {self._equally_rare(result.balanced)}"
            )
        return claim

    def _remarks(self, result: _AtPeriod) -> list[str]:
        """The sentences after the claim, on the balanced event and on what the ranges mean."""
        unit = "row" if self.rows_per_year == 1 else "rows"
        year = f"A year has {self.rows_per_year:,.5g} {unit}."
        if result.balanced is None:
            return [year, "The band around the contour allows for the margins only."]
        remarks = []
        if not result.ordinary:  # Otherwise the claim gives the balanced event.
            remarks.append(f"The event on that curve {self._equally_rare(result.balanced)}.")
        remarks.append(year)
        remarks.append(
            "The range lies along the ray through the most likely event: it says only how far out "
            "the curve may be."
        )
        if self.kind == "kendall":
            remarks.append("For a Kendall curve, it also assumes that the copula is right.")
        by_column = zip(self.columns, result.wide, strict=True)
        wide = " and ".join(f"{name} {span.between}" for name, span in by_column)
        remarks.append(
            f"Allowing for its place on the curve, and for each listed model that is not rejected, "
            f"the ranges are {wide}."
        )
        return remarks

    def _equally_rare(self, balanced: Floats) -> str:
        return f"that is equally rare in both is {self._pair([amount(x) for x in balanced])}"

    def _pair(self, values: Sequence[Any]) -> str:
        """The two columns with their values, as in "wave 8.7 with surge 0.5"."""
        return " with ".join(f"{name} {x}" for name, x in zip(self.columns, values, strict=True))

    def _in_brief(self, result: _AtPeriod, record_years: float) -> str:
        """One sentence on a period other than the first."""
        if result.period > FAR * record_years:
            return f"The record is too short for {result.period:,g} years."
        end = ", at the end of its curve" if result.ordinary else ""
        return f"For {result.period:,g} years it is {self._pair(result.lead_spans)}{end}."

    def _ordinary_warning(self, results: list[_AtPeriod]) -> list[str]:
        """Warn if a column is ordinary in the design event of any period."""
        names = list(dict.fromkeys(result.ordinary for result in results if result.ordinary))
        if not names:
            return []
        text = (
            f"The design event has an ordinary {listing(names)}, because the density is highest at "
            "the curve's end."
        )
        if self.kind != "kendall":
            text += " For an event that is extreme in both, take the Kendall curve."
        return [Notice(text, "design_event", names)]

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        if "period" not in table:
            table = table.assign(period=self.periods[0])
        if "ray_low" not in set(table["role"]):  # Saved formats 2 and 3 have only the wide range.
            table = table.replace({"role": {"low": "ray_low", "high": "ray_high"}})
        cells = []
        for period, rows in table.groupby("period", sort=False):
            years = {"Years": f"{period:,g}"} if self._has_several else {}
            for row in rows[rows["role"].isin(["design", "balanced"])].itertuples():
                label = {"label": "Equally rare in both"} if row.role == "balanced" else {}
                pair = self._cells(amount(row.first), amount(row.second))
                cells.append({"family": row.family, **label, **years, **pair})
            edges = rows[rows["role"].isin(["ray_low", "ray_high"])]
            if len(edges):
                ranges = self._cells(range_text(*edges["first"]), range_text(*edges["second"]))
                cells.append({"family": "", **years, **ranges})
        return cells

    def _cells(self, *texts: str) -> Cells:
        """Put a text under each column's name.

        A trailing space keeps a column named "family" or "Years" apart from the table's own.
        """
        return {f"{name} ": text for name, text in zip(self.columns, texts, strict=True)}


def _estimates(spans: list[Span]) -> Floats:
    return np.array([span.estimate for span in spans])


def _beyond_data(periods: list[float], record_years: float) -> list[str]:
    """Warn of the periods that are longer than the record."""
    beyond = [f"{period:,g}" for period in sorted(periods) if period > record_years]
    listed = listing(beyond, quote="", most=_MOST_PERIODS)
    text = f"The rows cover {_duration(record_years)}, so {listed} years lie beyond the data."
    return holding("beyond_data", {text: bool(beyond)})


def _duration(years: float) -> str:
    """A length of time to two digits: in years, or in days if it is under a year."""
    count, unit = (years, "year") if years >= 1 else (365.25 * years, "day")
    number = amount(count, 2).removesuffix(".0")
    return f"1 {unit}" if number == "1" else f"{number} {unit}s"
