"""`design_events`: return curves and design events, with ranges that assume no family."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, listing
from gofcore.data.serial import Serial, checked_sample
from gofcore.errors import InputError
from gofcore.families.text import Model, model_label
from gofcore.inference.results import ALPHA
from gofcore.use.candidates import Candidates, long_events
from gofcore.use.events import Event, Lower, known_columns, upper_sides
from gofcore.use.extremes import Extremes
from gofcore.use.model import JointModel
from gofcore.use.ranges import FAR, PlausibleRange, Ranges, Span, ends, what_widens
from gofcore.use.rarity import CURVES, KINDS
from gofcore.use.tails import DATA

COLUMNS = ["family", "kind", "role", "first", "second"]


def design_events(
    data: Any,
    families: Model | Iterable[Model],
    period: float,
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
) -> pd.DataFrame:
    """The design event of a return period under several models, with a range and a band.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    families : list of str, Family or Copula
        The models, each as in `gof_test`. A single one need not be in a list.
    period : float
        The return period, in years.
    kind : {"and", "or", "kendall", "iform"}
        The curve, as in `JointModel.return_curve`.
    rows_per_year : float, optional
        By default it comes from the dates. Without dates it must be given.
    columns : list of str, optional
        The two columns, if the data have more.
    lower : bool or list of str
        The columns in which the event is a value at or below the threshold, rather than above it.
        True means all of them.
    margins : dict, optional
        A distribution for each column that it names; see `joint_model`.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show such
        dependence, and have dates or are returns.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
    workers : int or callable
        The number of threads, -1 for one per core, or a function like `map`.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    cancel : threading.Event, optional
        Setting it stops the work, and raises `Cancelled`.

    Returns
    -------
    DataFrame
        Points with the values `first` and `second` of the two columns. Their `role` is "curve" for
        the first model's curves, "design" for each model's event, "low" and "high" for the ends of
        its 95% range, and "inner" and "outer" for the band around the curve. Its `attrs` have a
        `summary`, `warnings`, and the `range` of the first column.

    Examples
    --------
    >>> import gofcore as gc
    >>> waves = gc.read_table("sample:wave_surge")
    >>> table = gc.design_events(waves, "gumbel", 100, rows_per_year=10, rng=1)
    >>> round(table.attrs["range"]["estimate"], 1)
    8.7
    """
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    sample = checked_sample(data, serial)
    if (rate := sample.rows_per_year if rows_per_year is None else rows_per_year) is None:
        raise InputError("The rows have no dates, so say in rows_per_year how many make a year.")
    found = Candidates.of(sample, families, margins, seeds, runner.part(0, 2))
    names = sample.names if columns is None else limits.as_list("columns", columns)
    return periods_table(found, names, period, kind, rate, lower, seeds, runner.part(1, 2))


def periods_table(
    found: Candidates,
    names: Sequence[str],
    period: float,
    kind: str,
    rate: float,
    lower: Lower,
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    """The first model's curves with a band, and every model's design event with their range."""
    kind, names, sample = specs.choose("kind", kind, CURVES), list(map(str, names)), found.sample
    options: dict[str, Any] = {"rows_per_year": rate, "columns": names, "lower": lower}
    found = found.with_formulas()
    (name, first), kinds = next(iter(found.models.items())), KINDS if kind in KINDS else [kind]
    curves = {own: first.return_curve(period, own, **options)[names].to_numpy() for own in kinds}
    events = {}
    for index, (own, model) in enumerate(found.models.items()):
        runner.report(index / len(found.models))
        events[own] = np.array([*map(model.design_event(period, kind, **options).get, names)])
    places, upper = known_columns(names, sample), upper_sides(lower, sample)
    rays = _Rays(Extremes(sample, first.fitters, places, upper, seeds), places, upper, kind)
    # The range holds the design event of the first model, and of each other that is not rejected.
    kept = [name, *(own for own in found.models if found.pvalues.get(own, 1) > ALPHA)]
    if kind == "iform":
        spans = rays.of_contour(first, events[name], 1 / (rate * period), seeds)
    else:
        spans = rays.of_design([(found.models[own], events[own]) for own in kept])
    spans = [span.holding(*(events[own][k] for own in kept)) for k, span in enumerate(spans)]
    rows = [(name, own, "curve", *point) for own, curve in curves.items() for point in curve]
    rows += [(own, kind, "design", *event) for own, event in events.items()]
    rows += [(DATA, kind, end, *(getattr(s, end) for s in spans)) for end in ("low", "high")]
    for role, edge in zip(("inner", "outer"), rays.band(first, curves[kind]), strict=True):
        rows += [(DATA, kind, role, *point) for point in edge]
    table = pd.DataFrame(rows, columns=COLUMNS)

    years, widths = sample.n / rate, rays.widths(first, events[name])
    what = f"event with a {period:,g}-year {CURVES[kind]} return period"
    if kind == "iform":
        what = f"most extreme {names[0]} on the {period:,g}-year environmental contour"
    if is_far := period > FAR * years:
        text = (
            f"The data cannot give the {what}: the rows cover only {_record(years)}. Ask about "
            f"{_record(FAR * years)} at the very most, or find a longer record."
        )
    else:
        where = " with ".join(f"{n} {span}" for n, span in zip(names, spans, strict=True))
        text = f"The {'most likely ' * (kind != 'iform')}{what} is {where}. {what_widens(*widths)}"
    basis = (
        f"The estimate is that of {model_label(name)}, at {rate:,.5g} row{'s' * (rate != 1)} per "
        "year, and the range assumes no family."
    )
    basis += " The band around the contour allows for the margins only." * (kind == "iform")
    shown = table.loc[table["family"] != DATA, ["first", "second"]].set_axis(names, axis=1)
    warnings = found.warnings({j: upper[j] for j in places}, values=shown)
    if years < period and not is_far:
        beyond = f"The rows cover {_record(years)}, so this lies beyond the data."
        warnings.insert(0, Notice(beyond, "beyond_data"))
    if kind != "iform":
        warnings += _cautions(first, names, rays.tails(first, events[name]), kind)
    lead = PlausibleRange(*spans[0], text, bool(is_far), seed=seeds.seed)
    table.attrs = found.about(lead, [basis], warnings) | {"columns": names}
    return table


def _record(years: float) -> str:
    count, unit = (years, "year") if years >= 1 else (365.25 * years, "day")
    return f"{(shown := amount(count, 2).removesuffix('.0'))} {unit}{'s' * (shown != '1')}"


def _cautions(model: JointModel, names: Sequence[str], tails: Floats, kind: str) -> list[str]:
    found: list[str] = []
    if usual := [name for name, p in zip(names, tails, strict=True) if p > 0.5]:
        text = (
            f"The design event has an ordinary {listing(usual)}, because the density is highest at "
            "the curve's end."
        )
        text += " For an event that is extreme in both, take the Kendall curve." * (
            kind != "kendall"
        )
        found.append(Notice(text, "design_event", usual))
    return found + long_events(model.fit.sample)


@dataclass(frozen=True, eq=False)
class _Rays:
    """A model says how rare a point is. The data say where that rarity may lie on its ray."""

    extremes: Extremes
    places: list[int]
    upper: list[bool]
    kind: str

    def tails(self, model: JointModel, point: Floats) -> Floats:
        at = dict(zip(self.places, point, strict=True))
        return model.tails(at, [self.upper[j] for j in at])[:, 0].clip(1e-25, 1 - 1e-6)

    def _log_chance(self, model: JointModel, tails: Floats) -> float:
        """Of "and", or else of "or": a Kendall curve is an "or" curve of another period."""
        order = np.argsort(self.places)
        rarity = model.rarity(sorted(self.places), [self.upper[j] for j in sorted(self.places)])
        return np.log(max(rarity.probability(tails[order, None], self._event)[0], 1e-25))

    @property
    def _event(self) -> str:
        return "and" if self.kind in ("and", "iform") else "or"

    def _draws(self, t: Floats, log_chance: float, *sources: bool) -> Floats:
        """Points on the ray through the exponents `t`, shaped (draws, 2)."""
        paired = self.extremes.paired(t, *sources)
        return paired.values(paired.where(t, log_chance, self._event)[..., None])[..., 0].T

    def _through(self, model: JointModel, point: Floats, *sources: bool) -> Floats:
        tails = self.tails(model, point)
        return self._draws(-np.log(tails), self._log_chance(model, tails), *sources)

    def of_design(self, events: Sequence[tuple[JointModel, Floats]]) -> list[Span]:
        """Where the event lies along its curve is in doubt too. So we take the rays through each
        model's event, and the diagonal, where it lies if the extremes come together."""
        tails = self.tails(*events[0])
        diagonal = self._draws(
            np.full(2, -np.log(tails.min())), self._log_chance(events[0][0], tails)
        )
        every = np.array([ends(own) for own in [diagonal, *(self._through(*e) for e in events)]])
        each = zip(events[0][1], every[:, 1].min(axis=0), every[:, 2].max(axis=0), strict=True)
        return [Span(*own) for own in each]

    def of_contour(self, model: JointModel, event: Floats, p: float, seeds: Seeds) -> list[Span]:
        """Its furthest point is a quantile of one column, with the other's median there."""
        first, second = self.places
        furthest = Span.of(self.extremes.values(np.full((2, 1), -np.log(p)))[0, :, 0])
        given = Event({second: event[1]}, self.upper, equal={first: event[0]})
        (median,) = Ranges(model.fit.sample, model.fitters, given, seeds).of_quantiles(0.5)
        return [
            span._replace(estimate=x) for span, x in zip((furthest, median), event, strict=True)
        ]

    def band(self, model: JointModel, curve: Floats) -> Floats:
        """Its inner and outer edge, shaped (2, points, 2)."""
        if self.kind == "iform":
            return self._around_contour(model, curve[::3])
        signs, edges = self.extremes.signs, []
        for point in curve[
            np.unique(np.linspace(0, len(curve) - 1, min(21, len(curve))).astype(int))
        ]:
            _, inner, outer = ends(signs * self._through(model, point))
            edges.append(
                signs * [np.minimum(inner, signs * point), np.maximum(outer, signs * point)]
            )
        return np.reshape(edges, (-1, 2, 2)).swapaxes(0, 1)

    def _around_contour(self, model: JointModel, contour: Floats) -> Floats:
        """A contour is no curve of equal rarity, so each coordinate gets its own margin's range."""
        t = -np.log([self.tails(model, point) for point in contour]).T
        signs, drawn = self.extremes.signs, self.extremes.values(t).transpose(1, 2, 0)
        _, inner, outer = ends(signs * drawn)
        edges = np.minimum(inner, signs * contour), np.maximum(outer, signs * contour)
        return np.where(np.log(2) < t.T, signs * np.array(edges), contour)

    def widths(self, model: JointModel, event: Floats) -> list[float]:
        """Of the range from the margins alone, and from the dependence alone."""
        alone = np.array(
            [np.ptp(ends(self._through(model, event, m, not m)), axis=0) for m in (True, False)]
        )
        return (alone / np.maximum(alone.sum(axis=0), 1e-300)).sum(axis=1).tolist()
