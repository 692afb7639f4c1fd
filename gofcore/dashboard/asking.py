"""The forms in which a user puts a question on the page Use the model."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import streamlit as st
from scipy import stats

from gofcore._helpers import specs
from gofcore._helpers.words import amount
from gofcore.dashboard import widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.use import margins, units
from gofcore.use.model import JointModel
from gofcore.use.questions import Question

_EVENTS = {"and": "All of them (and)", "or": "Any of them (or)"}
_CURVES = _EVENTS | {"kendall": "Kendall", "iform": "Environmental contour (IFORM)"}
_SIDES = ["above", "at or below"]
_ROLES = [*_SIDES, "given above", "given at or below", "given exactly"]
_SCALES = ["The data's units", "Quantiles", "An observed row"]
_MEASURES = {"risk": "Value at risk and shortfall", "layer": "Cost of a layer"}


def _rounded(x: float) -> float:
    return float(f"{x:.2g}")


class Form:
    """Widgets that belong to one data set, and begin at the question that was last answered."""

    def __init__(self, workspace: Workspace, sample: Sample) -> None:
        self.workspace, self.sample, self.names = workspace, sample, sample.names
        self.token = f"{hash(workspace.data_key)}"
        self.earlier: dict[str, Question] = workspace.memo.setdefault(
            "first questions", {a.question.topic: a.question for a in workspace.answers()}
        )
        self.any_earlier = next(iter(self.earlier.values()), None)
        self.losses_are_low = "log_returns" in sample.applied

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

    def is_low(self, earlier: Question | None, name: str) -> bool:
        if earlier and name in (*earlier.columns, *dict(earlier.given_beyond)):
            return name in earlier.lower
        return bool(self.losses_are_low or units.flipped(self.sample)[self.names.index(name)])

    def kind(self, topic: str, label: str, kinds: dict[str, str]) -> str:
        index = list(kinds).index(self.earlier[topic].kind) if topic in self.earlier else 0
        return self(st.selectbox, label, f"kind {topic}", kinds, index, kinds.get)

    def rows_per_year(self) -> float | None:
        periods, joint = (self.earlier.get(topic) for topic in ("periods", "joint"))
        dated = self.sample.rows_per_year and float(f"{self.sample.rows_per_year:.5g}")
        rate = periods.values[1] if periods else (joint and joint.rows_per_year) or dated
        return self.number("Rows per year", "rows_per_year", rate, 1e-6, placeholder="unknown")


def joint_event(form: Form, model: JointModel, base: Question) -> Question | str:
    """Each form returns its question, or says what is missing."""
    earlier, before = form.earlier.get("joint"), {}
    if earlier:
        before = earlier.by_column | dict(earlier.given_beyond + earlier.given)
    columns = form.some_columns("joint", list(before) or form.names[:2])
    scale, row_place = form(st.selectbox, "Thresholds from", "scale", _SCALES), st.container()
    roles, boxes = {}, {}
    for name in columns:
        side, boxes[name] = st.columns([5, 4], gap="xsmall", vertical_alignment="bottom")
        index = int(form.is_low(earlier, name))
        if earlier and name not in earlier.columns and name in before:
            index = 4 if name in dict(earlier.given) else index + 2
        with side:
            role = form(st.selectbox, plain(name), f"role {name}", _ROLES, index)
        roles[name] = _ROLES.index(role)
    lower = [name for name, role in roles.items() if role % 2]
    if scale == _SCALES[2] and columns:
        with row_place:
            row = _observed_row(form, model, columns, lower)
        before = {name: _just_short(x, roles[name]) for name, x in row.items()}
    values = {}
    for name in columns:
        with boxes[name]:
            values[name] = _threshold(form, model, name, name in lower, scale, before.get(name))
    at, beyond, equal = ({n: values[n] for n in columns if roles[n] // 2 == k} for k in range(3))
    lower += [name for name, x in equal.items() if x < model.data[name].median()]
    is_plain = not (beyond or equal)
    kind = form.kind("joint", "Event", _EVENTS) if is_plain and len(at) > 1 else "and"
    rate = form.rows_per_year() if is_plain else None
    if not at:
        return "Choose at least one column that is to be above or below a threshold."
    asked = replace(
        base, columns=tuple(at), values=tuple(at.values()), lower=tuple(lower), kind=kind
    )
    conditions: dict[str, Any] = {
        "given": tuple(equal.items()),
        "given_beyond": tuple(beyond.items()),
    }
    return replace(asked, rows_per_year=rate, **conditions)


def _threshold(
    form: Form, model: JointModel, name: str, low: bool, scale: str, value: float | None
) -> float:
    key, level = f"threshold {name} {low} {scale}", 0.05 if low else 0.95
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
    data, prepared = model.data[columns], form.workspace.data()[0]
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


def _just_short(x: float, role: int) -> float:
    """A threshold of six digits that the observed value itself passes."""
    step = 10 ** (np.floor(np.log10(abs(x))) - 5) if x else 0
    return x if role == 4 else float(f"{x + (step if role % 2 else -step):.6g}")


def return_periods(form: Form, model: JointModel, base: Question) -> Question | str:
    earlier = form.earlier.get("periods")
    left, right = st.columns(2)
    with left:
        period = form.number("Years", "period", earlier.values[0] if earlier else 100, 1e-3)
    with right:
        rate = form.rows_per_year()
    kind = form.kind("periods", "Design event for", _CURVES)
    columns = list(earlier.columns if earlier else form.names[:2])
    if len(form.names) > 2 or kind == "iform":  # A contour depends on the order.
        columns = form.columns("periods", columns, 2)
    lower = []
    for name, place in zip(columns, st.columns(2), strict=False):
        with place:
            index = int(form.is_low(earlier, name))
            side = form(st.selectbox, plain(name), f"side {name}", _SIDES, index)
        lower += [name] * (side == _SIDES[1])
    if rate is None:
        n = form.sample.n
        return (
            f"The rows have no dates, so enter how many make a year. If these {n:,} rows cover ten "
            f"years, that is {n / 10:,.10g}. Annual maxima have 1."
        )
    if len(columns) < 2:
        return "Choose two columns."
    return replace(
        base, columns=tuple(columns), values=(period, rate), lower=tuple(lower), kind=kind
    )


def _weights(form: Form, base: Question, earlier: Question | None) -> Question:
    earlier = earlier if earlier and earlier.columns else None
    columns = tuple(form.some_columns("sum", earlier.columns if earlier else form.names))
    equal = float(f"{1 / max(len(columns), 1):.4g}") if form.losses_are_low else 1.0
    losses = ["High values", "Low values"]
    index = int(bool(earlier.lower) if earlier else form.losses_are_low)
    low = form(st.radio, "The loss lies in", "loss", losses, index, horizontal=True) == losses[1]
    weights = []
    with st.expander("Weights", expanded=len(columns) <= 4), st.container(horizontal=True):
        for name in columns:
            value = earlier.by_column.get(name, equal) if earlier else equal
            weights.append(form.number(name, f"weight {name} {len(columns)}", value, width=110))
    return replace(base, columns=columns, values=tuple(weights), lower=columns * low)


def weighted_sum(form: Form, model: JointModel, base: Question) -> Question | str:
    index = int("layer" in form.earlier and "risk" not in form.earlier)
    topic = form(st.selectbox, "Measure", "measure", _MEASURES, index, _MEASURES.get)
    earlier, place = form.earlier.get(topic), st.container()
    asked = _weights(form, replace(base, topic=topic), earlier)
    if not asked.columns:
        return "Choose the columns of the sum."
    if topic == "risk":
        with place:
            level = earlier.level if earlier else 0.99
            level = form.number("Level", "risk_level", level, 0.5, 0.9999, step=0.005)
        return replace(asked, level=level)
    losses = model.data[list(asked.columns)].to_numpy() @ asked.values * (-1 if asked.lower else 1)
    start, top = np.quantile(losses, [0.95, 0.999])
    usual = (
        (earlier.retention, earlier.limit)
        if earlier
        else (_rounded(start), _rounded(top - start) or None)
    )
    left, right = place.columns(2)
    with left:
        retention = form.number("Retention", "retention", usual[0])
    with right:
        limit = form.number("Limit", "limit", usual[1], 1e-12, placeholder="no limit")
    return replace(asked, retention=retention, limit=limit)


def stress(form: Form, model: JointModel, base: Question) -> Question:
    """It may have no given column, and then asks only for scenarios."""
    earlier, most = form.earlier.get("stress"), len(form.names) - 1
    before = dict(earlier.given) if earlier else {}
    options = {"max_selections": most, "placeholder": "Nothing"}
    given = {}
    for name in form(st.multiselect, "Given", "given", form.names, list(before), **options):
        usual = _rounded(model.data[name].quantile(0.01 if form.is_low(None, name) else 0.99))
        given[name] = form.number(name, f"given_value {name}", before.get(name, usual))
    asked = replace(base, topic="stress", given=tuple(given.items()))
    has_weights = bool(earlier and earlier.columns)
    if given and form(st.toggle, "A portfolio's loss", "portfolio", has_weights):
        return _weights(form, asked, earlier)
    return asked


def margin_of(form: Form, name: str, base: Question) -> str:
    """Widgets for one column's margin. Returns it in text form."""
    kind, bounds = margins.parse(dict(base.margins).get(name, "data"))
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
    earlier, chosen = dict(form.any_earlier.margins) if form.any_earlier else {}, {}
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
