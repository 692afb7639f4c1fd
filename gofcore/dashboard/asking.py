"""The forms in which a user puts a question on the page Use the model."""

import itertools
from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import streamlit as st
from scipy import stats

from gofcore._helpers import specs
from gofcore._helpers.words import amount, listing
from gofcore.dashboard import widgets
from gofcore.dashboard.choices import SHARED_TOPICS
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.use import margins, units
from gofcore.use.model import JointModel
from gofcore.use.questions.base import ByColumn, Column, Question
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.questions.joint_event import JointEvent
from gofcore.use.questions.layers import Layer
from gofcore.use.questions.quantile import Quantile
from gofcore.use.questions.registry import KINDS
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.stress import Stress
from gofcore.use.questions.sums import AboutSum

_EVENTS = {"and": "All of them (and)", "or": "Any of them (or)"}
_CURVES = {"kendall": "Kendall", **_EVENTS, "iform": "Environmental contour (IFORM)"}
_ABOVE, _BELOW = _SIDES = ["above", "at or below"]
_GIVEN_ABOVE, _GIVEN_BELOW, _EXACTLY = _CONDITIONS = [
    "given above",
    "given at or below",
    "given exactly",
]
_PERIODS = [2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 10_000]
Q = TypeVar("Q", bound=Question)
_SCALES = ["The data's units", "Quantiles", "An observed row"]
_MEASURES = {"risk": "Value at risk and shortfall", "layer": "Cost of a layer"}


def _rounded(x: float) -> float:
    return float(f"{x:.2g}")


class Form:
    """Widgets that belong to one data set, and begin at the question that was last answered."""

    def __init__(self, workspace: Workspace, sample: Sample) -> None:
        self.workspace, self.sample, self.names = workspace, sample, sample.names
        is_new = workspace.history not in workspace.forms
        forms = workspace.forms_of_data()
        self.token, self.notes = forms.token, forms.notes
        self._earlier = [answer.asked for answer in forms.earlier]
        self.earlier_models = forms.earlier[0].models if forms.earlier else None
        if is_new and not forms.earlier:
            workspace.memo["reset"] = self._what_was_reset()
        self.losses_are_low = "log_returns" in sample.applied

    def earlier(self, kind: type[Q] | tuple[type[Q], ...]) -> Q | None:
        return next((question for question in self._earlier if isinstance(question, kind)), None)

    def __call__(self, widget: Any, label: str, key: str, *args: Any, **options: Any) -> Any:
        return widgets.kept(widget, label, f"{key} {self.token}", *args, **options)

    def number(self, label: str, key: str, value: Any, *ends: float, **options: Any) -> Any:
        """With a `placeholder`, the box may be left empty."""
        step = 10.0 ** np.floor(np.log10(abs(value or 0) or 1) - 1)
        if "placeholder" in options:
            # Streamlit lets a box be emptied only if it began empty.
            st.session_state.setdefault(f"{key} {self.token}", value)
            value = None
        value = value if value is None else float(value)
        options = {"value": value, "step": float(step), "format": "%g"} | options
        return self(st.number_input, plain(label), key, *ends, **options)

    def columns(self, key: str, default: Any, most: int | None = None) -> list[str]:
        key = f"question_columns {key}"
        return self(st.multiselect, "Columns", key, self.names, default, max_selections=most)

    def some_columns(self, key: str, default: Any) -> list[str]:
        return list(self.names) if len(self.names) == 2 else self.columns(key, default)

    def is_low(self, name: str) -> bool:
        """Whether the column's low values are usually the ones that matter."""
        return bool(self.losses_are_low or units.flipped(self.sample)[self.names.index(name)])

    def choice(self, label: str, key: str, titles: dict[str, str], first: str | None) -> str:
        index = list(titles).index(first) if first else 0
        return self(st.selectbox, label, key, titles, index, titles.get)

    def rows_per_year(self) -> float | None:
        """None if the box is empty. The dates then give it, if there are any."""
        earlier: Any = self.earlier((DesignEvent, JointEvent))
        dated = self.sample.rows_per_year
        rate = earlier.rows_per_year if earlier else dated and float(f"{dated:.5g}")
        empty = "from the dates" if dated else "unknown"
        return self.number("Rows per year", "rows_per_year", rate, 1e-6, placeholder=empty)

    def is_users_own(self, topic: str, question: Question | None) -> bool:
        """Whether the user has ever changed the question with which this topic opened.

        None stands for a question that still lacks something.
        """
        typed = question and {k: x for k, x in vars(question).items() if k != "rows_per_year"}
        if self.notes.setdefault(("opening question", topic), typed) != typed:
            self.notes.setdefault("changed", set()).add(topic)
        return topic in self.notes.get("changed", ())

    def _what_was_reset(self) -> str:
        """A sentence, if values or margins were entered for another preparation of this file."""
        file, margins, has_typed = self.workspace.widgets.get("entered", (None, (), False))
        lost = ["the values that you entered"] if has_typed else []
        lost += [f"the margin of {name}" for name, _ in margins]
        if not lost or file != self.workspace.loaded.file_key:
            return ""
        return (
            f"The data's preparation has changed, so this page has reset "
            f"{listing([*lost, 'the models'], '')}. They come back with the earlier preparation."
        )

    def note_entries(self) -> None:
        file, has_typed = self.workspace.loaded.file_key, bool(self.notes.get("changed"))
        self.workspace.widgets["entered"] = file, chosen_margins(self), has_typed


class _Thresholds(NamedTuple):
    at: ByColumn
    lower: tuple[str, ...]
    given: ByColumn
    given_beyond: ByColumn


def _earlier_roles(earlier: JointEvent | Quantile | None) -> dict[str, tuple[str, float]]:
    """Each column's role and value in the earlier question."""
    if earlier is None:
        return {}
    roles = {}
    for name, x in earlier.at if isinstance(earlier, JointEvent) else ():
        roles[name] = (_BELOW if name in earlier.lower else _ABOVE, x)
    for name, x in earlier.given_beyond:
        roles[name] = (_GIVEN_BELOW if name in earlier.lower else _GIVEN_ABOVE, x)
    return roles | {name: (_EXACTLY, x) for name, x in earlier.given}


def _thresholds(
    form: Form,
    model: JointModel,
    columns: list[str],
    before: dict[str, tuple[str, float]],
    choices: list[str],
    key: str = "",
) -> _Thresholds:
    """A role and a value for each column. `choices` starts with a high role, then a low one."""
    scale = form(st.selectbox, "Thresholds from", f"scale {key}", _SCALES)
    row_place, roles, boxes, low = st.container(), {}, {}, []
    for name in columns:
        side, boxes[name] = st.columns([5, 4], gap="xsmall", vertical_alignment="bottom")
        first = before[name][0] if name in before else choices[1 if form.is_low(name) else 0]
        with side:
            index = choices.index(first)
            roles[name] = form(st.selectbox, plain(name), f"role {key}{name}", choices, index)
        # "Given exactly" has no side, so it keeps the box of the role before it, with its value.
        sides = form.notes.setdefault("low sides", {})
        if roles[name] != _EXACTLY:
            sides[key, name] = roles[name] in (_BELOW, _GIVEN_BELOW)
        if sides.setdefault((key, name), form.is_low(name)):
            low.append(name)
    starts = {name: x for name, (_, x) in before.items()}
    if scale == _SCALES[2] and columns:
        with row_place:
            row = _observed_row(form, model, columns, low)
        starts = {
            n: x if roles[n] == _EXACTLY else _just_short(x, n in low) for n, x in row.items()
        }
    values = {}
    for name in columns:
        with boxes[name]:
            values[name] = _threshold(form, model, name, key, name in low, scale, starts.get(name))

    def having(*wanted: str) -> ByColumn:
        return tuple((name, values[name]) for name in columns if roles[name] in wanted)

    given = having(_EXACTLY)
    lower = [*dict(having(_BELOW, _GIVEN_BELOW))]
    lower += [name for name, x in given if x < model.data[name].median()]
    return _Thresholds(having(*_SIDES), tuple(lower), given, having(_GIVEN_ABOVE, _GIVEN_BELOW))


def joint_event(form: Form, model: JointModel) -> Question | str:
    """Each form returns its question, or says what is missing."""
    earlier = form.earlier(JointEvent)
    before = _earlier_roles(earlier)
    columns = form.some_columns("joint", list(before) or form.names[:2])
    at, lower, given, beyond = _thresholds(form, model, columns, before, _SIDES + _CONDITIONS)
    kind, rate = "and", None
    if not (given or beyond):
        if len(at) > 1:
            kind = form.choice("Event", "kind joint", _EVENTS, earlier.kind if earlier else None)
        rate = form.rows_per_year()
    if not at:
        return "Choose at least one column that is to be above or below a threshold."
    return JointEvent(at, kind, lower, given, beyond, rate)


def quantile(form: Form, model: JointModel) -> Question:
    earlier = form.earlier(Quantile)
    names = {name: name for name in form.names}
    column = form.choice("Column", "quantile_column", names, earlier.column if earlier else None)
    left, right = st.columns(2)
    with left:
        level = earlier.level if earlier else 0.99
        level = form.number("Level", "quantile_level", level, 1e-9, 1 - 1e-9, step=0.005)
    with right:
        was_low = column in earlier.lower if earlier else form.is_low(column)
        sides = {"high": "High values", "low": "Low values"}
        first_side = "low" if was_low else "high"
        is_low = form.choice("The risk lies in", f"tail_side {column}", sides, first_side) == "low"
    before, others = _earlier_roles(earlier), [name for name in form.names if name != column]
    first = [name for name in before if name in others]
    conditions = form(
        st.multiselect, "Given", f"conditions {column}", others, first, placeholder="Nothing"
    )
    chosen = _Thresholds((), (), (), ())
    if conditions:
        chosen = _thresholds(form, model, conditions, before, _CONDITIONS, "quantile ")
    lower = (column, *chosen.lower) if is_low else chosen.lower
    return Quantile(column, level, lower, chosen.given, chosen.given_beyond)


def _threshold(
    form: Form, model: JointModel, name: str, key: str, low: bool, scale: str, value: float | None
) -> float:
    key, level = f"threshold {key}{name} {low} {scale}", 0.05 if low else 0.95
    hidden: dict[str, Any] = {"label_visibility": "collapsed"}
    if scale == _SCALES[1]:
        level = form.number(f"Quantile of {name}", key, level, 1e-9, 1 - 1e-9, **hidden)
        return float(f"{model.margins[name].ppf(level):.6g}")
    if scale == _SCALES[2]:
        key, hidden["disabled"] = f"{key} {value}", True
    value = _rounded(model.data[name].quantile(level)) if value is None else value
    return form.number(f"Threshold of {name}", key, value, **hidden)


def _observed_row(
    form: Form, model: JointModel, columns: list[str], lower: list[str]
) -> dict[str, float]:
    """One of the 100 rows that are most extreme in these columns."""
    data, prepared = model.data[columns], form.workspace.data().table
    signs = np.where(np.isin(columns, lower), 1, -1)
    order = np.argsort(np.log(stats.rankdata(data * signs, axis=0)).sum(axis=1))[:100]

    def label(k: int) -> str:
        when = f"Row {prepared.data.index[k] + 1:,}"
        if prepared.dates is not None:
            when = f"{prepared.dates[k]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        return f"{when}: {', '.join(map(amount, data.iloc[k, :3]))}"

    key = f"observed_row {columns} {lower}"
    row = form(st.selectbox, "Row, the most extreme first", key, order.tolist(), format_func=label)
    return data.iloc[row].to_dict()


def _just_short(x: float, is_low: bool) -> float:
    """A threshold of six digits that the observed value itself passes."""
    step = 10 ** (np.floor(np.log10(abs(x))) - 5) if x else 0
    return float(f"{x + (step if is_low else -step):.6g}")


def return_periods(form: Form, model: JointModel) -> Question | str:
    earlier = form.earlier(DesignEvent)
    first, *further = earlier.periods if earlier else [100]
    left, right = st.columns(2)
    with left:
        period = form.number("Years", "period", first, 1e-3)
    with right:
        rate = form.rows_per_year() or form.sample.rows_per_year
    choices, shown = sorted({*_PERIODS, *further}), "{:,g} years".format
    options: dict[str, Any] = {"placeholder": "None", "max_selections": 7, "select_all": False}
    further = form(
        st.multiselect, "Other periods", "other_periods", choices, further, shown, **options
    )
    kind = form.choice(
        "Design event for", "kind periods", _CURVES, earlier.kind if earlier else None
    )
    columns = list(earlier.columns if earlier else form.names[:2])
    if len(form.names) > 2 or kind == "iform":  # A contour depends on the order.
        columns = form.columns("periods", columns, 2)
    lower = []
    for name, place in zip(columns, st.columns(2), strict=False):
        was_low = (
            name in earlier.lower if earlier and name in earlier.columns else form.is_low(name)
        )
        with place:
            if (
                form(st.selectbox, plain(name), f"side {name}", _SIDES, 1 if was_low else 0)
                == _BELOW
            ):
                lower.append(name)
    if rate is None:
        n = form.sample.n
        return (
            f"The rows have no dates, so enter how many make a year. If these {n:,} rows cover ten "
            f"years, that is {n / 10:,.10g}. Annual maxima have 1."
        )
    if len(columns) < 2:
        return "Choose two columns."
    return DesignEvent(tuple(columns), (period, *map(float, further)), rate, kind, tuple(lower))


def _weights(form: Form, earlier: AboutSum | None) -> tuple[ByColumn, bool]:
    """The weights, and whether the loss lies in low values."""
    before = dict(earlier.weights) if earlier else {}
    columns = form.some_columns("sum", list(before) or form.names)
    equal = float(f"{1 / max(len(columns), 1):.4g}") if form.losses_are_low else 1.0
    losses = ["High values", "Low values"]
    was_low = earlier.lower if earlier and before else form.losses_are_low
    chosen = form(
        st.radio, "The loss lies in", "loss", losses, 1 if was_low else 0, horizontal=True
    )
    weights = {}
    with st.expander("Weights", expanded=len(columns) <= 4), st.container(horizontal=True):
        for name in columns:
            key = f"weight {name} {len(columns)}"
            weights[name] = form.number(name, key, before.get(name, equal), width=110)
    return tuple(weights.items()), chosen == losses[1]


def weighted_sum(form: Form, model: JointModel) -> Question | str:
    risk, layer = form.earlier(TailRisk), form.earlier(Layer)
    was_layer = layer is not None and form.earlier((TailRisk, Layer)) is layer
    measure = form.choice("Measure", "measure", _MEASURES, "layer" if was_layer else None)
    place = st.container()
    weights, is_low = _weights(form, risk if measure == "risk" else layer)
    if not weights:
        return "Choose the columns of the sum."
    if measure == "risk":
        with place:
            level = risk.level if risk else 0.99
            level = form.number("Level", "risk_level", level, 0.5, 0.9999, step=0.005)
        return TailRisk(weights, is_low, level)
    sums = sum(weight * model.data[name] for name, weight in weights)
    start, top = np.quantile(-sums if is_low else sums, [0.95, 0.999])
    layer = layer or Layer(weights, is_low, _rounded(start), _rounded(top - start) or None)
    left, right = place.columns(2)
    with left:
        retention = form.number("Retention", "retention", layer.retention)
    with right:
        limit = form.number("Limit", "limit", layer.limit, 1e-12, placeholder="no limit")
    return Layer(weights, is_low, retention, limit)


def stress(form: Form, model: JointModel) -> Stress:
    """It may have no given column, and then asks only for scenarios."""
    earlier, most = form.earlier(Stress), len(form.names) - 1
    before = dict(earlier.given) if earlier else {}
    options = {"max_selections": most, "placeholder": "Nothing"}
    given = {}
    for name in form(st.multiselect, "Given", "given", form.names, list(before), **options):
        usual = _rounded(model.data[name].quantile(0.01 if form.is_low(name) else 0.99))
        given[name] = form.number(name, f"given_value {name}", before.get(name, usual))
    has_weights = bool(earlier and earlier.weights)
    if given and form(st.toggle, "A portfolio's loss", "portfolio", has_weights):
        weights, is_low = _weights(form, earlier)
        if any(dict(weights).values()):
            return Stress(weights, is_low, tuple(given.items()))
    return Stress((), False, tuple(given.items()))


def from_fields(kind: type[Question], form: Form, model: JointModel) -> Question:
    """For a kind with no form of its own: a control for each of its fields, chosen by its type."""
    earlier, unused = form.earlier(kind), itertools.cycle(form.names)
    chosen: dict[str, Any] = {}
    for field in fields(kind):
        label, key = field.name.replace("_", " ").capitalize(), f"{kind.topic} {field.name}"
        start: Any = getattr(earlier or kind, field.name, None)
        if field.type == Column:
            names = {name: name for name in form.names}
            chosen[field.name] = form.choice(label, key, names, start or next(unused))
        elif field.type == ByColumn:
            chosen[field.name] = _numbers_by_column(form, model, label, key, start)
        elif field.type is bool:
            chosen[field.name] = form(st.toggle, label, key, bool(start))
        else:
            chosen[field.name] = form.number(label, key, start or 0)
    return kind(**chosen)


def _numbers_by_column(
    form: Form, model: JointModel, label: str, key: str, start: ByColumn | None
) -> ByColumn:
    """A column whose box is empty is left out. With no `start`, each begins at its median."""
    before = model.data.median().map(_rounded).to_dict() if start is None else dict(start)
    typed = {
        name: form.number(f"{label}: {name}", f"{key} {name}", before.get(name), placeholder="none")
        for name in form.names
    }
    return tuple((name, x) for name, x in typed.items() if x is not None)


FORMS: dict[str, Callable[[Form, JointModel], Question | str]] = {
    topic: partial(from_fields, kind) for topic, kind in KINDS.items() if topic not in SHARED_TOPICS
}
FORMS |= {
    JointEvent.topic: joint_event,
    Quantile.topic: quantile,
    DesignEvent.topic: return_periods,
    TailRisk.topic: weighted_sum,
}


def margin_of(form: Form, name: str) -> str:
    """Widgets for one column's margin. Returns it in text form."""
    kind, bounds = margins.parse(dict(chosen_margins(form)).get(name, "data"))
    index = list(margins.TITLES).index(kind)
    titles = margins.TITLES
    if form(st.selectbox, "Margin", f"margin {name}", titles, index, titles.get) == "data":
        ends = (("lower", "Cannot be below"), ("upper", "Cannot be above"))
        for (end, label), place in zip(ends, st.columns(2), strict=True):
            with place:
                form.number(
                    label, f"bound {end} {name}", getattr(bounds, end), placeholder="unknown"
                )
    return dict(chosen_margins(form)).get(name, "data")


def chosen_margins(form: Form) -> tuple[tuple[str, str], ...]:
    saved = form.earlier_models.margins if form.earlier_models else ()
    # A program's own distribution is not among those that the page offers.
    earlier, chosen = (
        {name: text for name, text in saved if text.split(":")[0] in margins.TITLES},
        {},
    )
    kept = form.workspace.widgets
    for name in form.names:
        kind, bounds = margins.parse(earlier.get(name, "data"))
        kind = kept.get(f"margin {name} {form.token}", kind)
        ends = {
            end: kept.get(f"bound {end} {name} {form.token}", value)
            for end, value in asdict(bounds).items()
        }
        stated = {end: value for end, value in ends.items() if value is not None and kind == "data"}
        chosen[name] = specs.text_form(kind, stated)
    return tuple((name, margin) for name, margin in chosen.items() if margin != "data")
