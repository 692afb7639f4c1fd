"""`design_events`: return curves and design events, with ranges that assume no family."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
from gofcore.use.questions.base import Cells, Question, low_names
from gofcore.use.questions.candidates import Candidates, long_events
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, lies_outside
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.extremes import Extremes
from gofcore.use.ranges.plausible import FAR, Span, what_widens
from gofcore.use.ranges.rays import Rays
from gofcore.use.rarity import CURVES, KINDS

_COLUMNS = ["family", "kind", "role", "first", "second", "period"]
_MOST_PERIODS = 8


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
    rows: list[tuple[Any, ...]]
    spans: dict[str, list[Span]]  # Each model's event, with its range along its own ray.
    wide: list[Span]  # The range that holds every model that is not rejected.
    balanced: Floats | None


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

    def _curve(self, model: JointModel, period: float, kind: str) -> Floats:
        options: dict[str, Any] = {"columns": self.columns, "lower": self.lower}
        curve = model.return_curve(period, kind, self.rows_per_year, **options)
        return curve[list(self.columns)].to_numpy()

    def _event(self, model: JointModel, period: float) -> Floats:
        options: dict[str, Any] = {"columns": self.columns, "lower": self.lower}
        event = model.design_event(period, self.kind, self.rows_per_year, **options)
        return np.array([event[name] for name in self.columns])

    def _at_period(
        self, candidates: Candidates, period: float, rays: Rays, seeds: Seeds
    ) -> _AtPeriod:
        models, kind, lead = candidates.models, self.kind, candidates.lead_name
        first = next(iter(models))
        events = {name: self._event(model, period) for name, model in models.items()}
        kept = [name for name in models if name == first or not candidates.is_rejected(name)]
        balanced = None
        if kind == "iform":
            p = 1 / (self.rows_per_year * period)
            wide = rays.of_contour(models[first], events[first], p, seeds)
            # The contour's furthest point is a quantile of the margin, which all models share.
            spans = {
                name: [span._replace(estimate=x) for span, x in zip(wide, event, strict=True)]
                for name, event in events.items()
            }
        else:
            wide = rays.of_design([(models[name], events[name]) for name in kept])
            spans = {name: rays.along(models[name], event) for name, event in events.items()}
            by_column = models[lead].balanced_event(
                period, kind, self.rows_per_year, self.columns, self.lower
            )
            balanced = np.array([by_column[name] for name in self.columns])
        wide = [span.holding(*(events[name][k] for name in kept)) for k, span in enumerate(wide)]

        drawn = list(KINDS) if kind in KINDS and not self._has_several else [kind]
        curves = {other: self._curve(models[first], period, other) for other in drawn}
        points = [(first, other, "curve", curve) for other, curve in curves.items()]
        lead_curve = curves[kind] if lead == first else self._curve(models[lead], period, kind)
        if lead != first:
            points.append((lead, kind, "lead_curve", lead_curve))
        points += [(name, kind, "design", event[None]) for name, event in events.items()]
        inner, outer = rays.band(models[lead], lead_curve)
        _, low, high = np.transpose(wide)
        _, ray_low, ray_high = np.transpose(spans[lead])
        edges = {"low": low, "high": high, "inner": inner, "outer": outer}
        edges |= {"ray_low": ray_low, "ray_high": ray_high}
        points += [(DATA, kind, role, np.atleast_2d(edge)) for role, edge in edges.items()]
        if balanced is not None:
            points.append((lead, kind, "balanced", balanced[None]))
        rows = [(*labels, *point, float(period)) for *labels, each in points for point in each]
        return _AtPeriod(period=period, rows=rows, spans=spans, wide=wide, balanced=balanced)

    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        candidates, sample, names = candidates.with_formulas(), candidates.sample, self.columns
        periods, lead = list(dict.fromkeys(self.periods)), candidates.lead
        if not 1 <= len(periods) <= _MOST_PERIODS:
            raise InputError(f"Give from 1 to {_MOST_PERIODS} return periods; got {len(periods)}.")
        self._event(lead, periods[0])  # It refuses faulty columns and rates.
        places, upper = known_columns(names, sample), upper_sides(self.lower, sample)
        rays = Rays(Extremes(sample, lead.fitters, places, upper, seeds), places, upper, self.kind)
        results = []
        for index, period in enumerate(periods):
            runner.report(index / len(periods))
            results.append(self._at_period(candidates, period, rays, seeds))
        rows = [row for at in results for row in at.rows]
        table = pd.DataFrame(rows, columns=_COLUMNS)[self.table_columns]

        leading, *others = results
        years = sample.n / self.rows_per_year
        spans = leading.spans[candidates.lead_name]
        event = np.array([span.estimate for span in spans])
        ordinary = {at.period: self._ordinary(at, candidates, rays) for at in results}
        what, claim, remarks = self._in_words(leading, spans, ordinary[leading.period])
        remarks.append(what_widens(*rays.widths(lead, event)))
        far = (
            f"The data cannot give the {what}: the rows cover only {_record(years)}. Ask about "
            f"{_record(FAR * years)} at the very most, or find a longer record."
        )
        further = [self._in_brief(at, candidates, ordinary[at.period], years) for at in others]
        is_far = leading.period > FAR * years
        shown = table.loc[table["family"] != DATA, ["first", "second"]].set_axis(names, axis=1)
        finding = Finding(
            claim=claim,
            span=spans[0],
            outside=[
                name
                for name, pair in leading.spans.items()
                if any(lies_outside(span.estimate, span) for span in pair)
            ],
            columns=places,
            estimate_of=lambda model: self._event(model, leading.period)[0],
            range_checks_copula=self.kind in ("and", "or"),
            far=far if is_far else "",
            remarks=[*remarks, *further],
            warnings=[
                *([] if is_far else _beyond_data(periods, years)),
                *self._at_ends(ordinary),
                *candidates.warnings(self.corner(sample), values=shown),
                *([] if self.kind == "iform" else long_events(sample)),
            ],
        )
        return concluded(table, candidates, finding, leading.wide[0], columns=list(names))

    def _in_words(
        self, at: _AtPeriod, spans: list[Span], ordinary: str
    ) -> tuple[str, str, list[str]]:
        """What was asked for, the clause that answers it, and the sentences that follow."""
        unit = "row" if self.rows_per_year == 1 else "rows"
        remarks = [f"A year has {self.rows_per_year:,.5g} {unit}."]
        if at.balanced is None:
            what = (
                f"most extreme {self.columns[0]} on the {at.period:,g}-year environmental contour"
            )
            remarks.append("The band around the contour allows for the margins only.")
            return what, f"the {what} is {self._pair(spans)}", remarks
        what = f"event with a {at.period:,g}-year {CURVES[self.kind]} return period"
        claim = f"the most likely {what} is {self._pair(spans)}"
        balanced = f"that is equally rare in both is {self._pair([*map(amount, at.balanced)])}"
        if ordinary:
            claim += f", but that lies at the end of its curve, where {ordinary} is ordinary; "
            claim += f"the event {balanced}"
        else:
            remarks.insert(0, f"The event on that curve {balanced}.")
        remarks.append(
            "The range lies along the ray through the most likely event: it says only how far out "
            "the curve may be."
        )
        if self.kind == "kendall":
            remarks.append("For a Kendall curve, it also assumes that the copula is right.")
        wide = " and ".join(f"{n} {s.between}" for n, s in zip(self.columns, at.wide, strict=True))
        remarks.append(
            f"Allowing for its place on the curve, and for each listed model that is not rejected, "
            f"the ranges are {wide}."
        )
        return what, claim, remarks

    def _pair(self, values: Sequence[Any]) -> str:
        return " with ".join(f"{name} {x}" for name, x in zip(self.columns, values, strict=True))

    def _ordinary(self, at: _AtPeriod, candidates: Candidates, rays: Rays) -> str:
        """The column that is ordinary in an event at the end of its curve, if there is one."""
        event = np.array([span.estimate for span in at.spans[candidates.lead_name]])
        tails = rays.tails(candidates.lead, event)
        is_lopsided = tails.max() > 20 * tails.min()
        if self.kind == "iform" or tails.max() <= (0.2 if is_lopsided else 0.5):
            return ""
        return self.columns[int(tails.argmax())]

    def _in_brief(self, at: _AtPeriod, candidates: Candidates, ordinary: str, years: float) -> str:
        if at.period > FAR * years:
            return f"The record is too short for {at.period:,g} years."
        end = ", at the end of its curve" if ordinary else ""
        return f"For {at.period:,g} years it is {self._pair(at.spans[candidates.lead_name])}{end}."

    def _at_ends(self, ordinary: Mapping[float, str]) -> list[str]:
        names = list(dict.fromkeys(name for name in ordinary.values() if name))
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
        cells = []
        if "period" not in table:
            table = table.assign(period=self.periods[0])
        if "ray_low" not in set(table["role"]):  # Formats 2 and 3 had only the wider range.
            table = table.replace({"role": {"low": "ray_low", "high": "ray_high"}})
        for period, rows in table.groupby("period", sort=False):
            years = {"Years": f"{period:,g}"} if self._has_several else {}
            for row in rows[rows["role"].isin(["design", "balanced"])].itertuples():
                label = {"label": "Equally rare in both"} if row.role == "balanced" else {}
                pair = self._cells(amount(row.first), amount(row.second))
                cells.append({"family": row.family, **label, **years, **pair})
            edges = rows[rows["role"].isin(["ray_low", "ray_high"])]
            if len(edges):
                between = (Span(0, *edges[key]).between for key in ("first", "second"))
                cells.append({"family": "", **years, **self._cells(*between)})
        return cells

    def _cells(self, *texts: str) -> Cells:
        """A space keeps a column named "family" or "Years" apart from the table's own."""
        return {f"{name} ": text for name, text in zip(self.columns, texts, strict=True)}


def _beyond_data(periods: list[float], years: float) -> list[str]:
    beyond = [f"{period:,g}" for period in sorted(periods) if period > years]
    text = (
        f"The rows cover {_record(years)}, so {listing(beyond, '', 8)} years lie beyond the data."
    )
    return holding("beyond_data", {text: bool(beyond)})


def _record(years: float) -> str:
    count, unit = (years, "year") if years >= 1 else (365.25 * years, "day")
    shown = amount(count, 2).removesuffix(".0")
    return f"1 {unit}" if shown == "1" else f"{shown} {unit}s"
