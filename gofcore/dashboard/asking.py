"""The forms in which a user puts a question on the page Use the model.

Each topic has a function, listed in `FORMS`, that draws its widgets. It returns the `Question`
that they describe, or a sentence that says what is still missing. It draws through a `Form`, which
keeps the widgets of one data set apart from those of any other. The `model` that it gets supplies
the data and their margins, for starting values and for turning quantiles into thresholds.

Widgets begin at the *earlier* question of their kind, if there is one: that of an answer in the
report, or of one that the user has reopened. Otherwise they begin at values that suit the data.

A column's *role* is how it enters an event: above or below a threshold, as part of the event or as
a condition. A column is *low* if its low values, and not its high ones, are those of interest.
"""

import itertools
from collections.abc import Callable, Hashable
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import streamlit as st
from scipy import stats

from gofcore._helpers import specs
from gofcore._helpers.words import amount, listing
from gofcore.backtesting.api import USUAL_REFIT
from gofcore.backtesting.cautions import look_like_returns
from gofcore.backtesting.design import FEWEST_IN_WINDOW, Design, usual_window
from gofcore.dashboard import widgets
from gofcore.dashboard.choices import SHARED_TOPICS
from gofcore.dashboard.markup import plain
from gofcore.dashboard.preparing import GARCH_LABELS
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

Q = TypeVar("Q", bound=Question | Design)

# A column's roles. Each list has a high role first and a low role second.
_ABOVE = "above"
_BELOW = "at or below"
_GIVEN_ABOVE = "given above"
_GIVEN_BELOW = "given at or below"
_EXACTLY = "given exactly"
_SIDES = [_ABOVE, _BELOW]
_CONDITIONS = [_GIVEN_ABOVE, _GIVEN_BELOW, _EXACTLY]

# The scales on which thresholds can be entered.
_IN_UNITS = "The data's units"
_AS_QUANTILES = "Quantiles"
_FROM_A_ROW = "An observed row"
_SCALES = [_IN_UNITS, _AS_QUANTILES, _FROM_A_ROW]

_EVENTS = {"and": "All of them (and)", "or": "Any of them (or)"}
_CURVES = {"kendall": "Kendall", **_EVENTS, "iform": "Environmental contour (IFORM)"}
_MEASURES = {
    "risk": "Value at risk and shortfall",
    "backtest": "Backtest of the value at risk",
    "layer": "Cost of a layer",
}
_GARCH_OR_NONE = {False: "No GARCH", **GARCH_LABELS}
_PERIODS = [2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 10_000]
_ROWS_OFFERED = 100
_PROBABILITY_LIMITS: dict[str, Any] = {"min_value": 1e-9, "max_value": 1 - 1e-9}


def _to_two_digits(x: float) -> float:
    return float(f"{x:.2g}")


class _Entered(NamedTuple):
    """What the user had entered when the page last ran, on whichever data it then had."""

    file_key: Hashable = None
    margins: tuple[tuple[str, str], ...] = ()
    has_changed_a_question: bool = False


class Form:
    """Draws widgets that belong to one data set, by adding its `token` to their keys.

    A new Form is made at every rerun. `notes` is a dictionary that lasts from one to the next.
    """

    def __init__(self, workspace: Workspace, sample: Sample) -> None:
        self.workspace = workspace
        self.sample = sample
        self.names = sample.names
        self.losses_are_low = "log_returns" in sample.applied
        is_first_visit = workspace.history not in workspace.forms
        forms = workspace.forms_of_data()
        self.token = forms.token
        self.notes = forms.notes
        self._earlier = [answer.asked for answer in forms.earlier]
        self.earlier_models = forms.earlier[0].models if forms.earlier else None
        if is_first_visit and not forms.earlier:
            workspace.memo["reset"] = self._what_was_reset()  # The page shows it.

    def earlier(self, kind: type[Q] | tuple[type[Q], ...]) -> Q | None:
        """Return the latest earlier question of this kind, if there is one."""
        return next((question for question in self._earlier if isinstance(question, kind)), None)

    def __call__(self, widget: Any, label: str, key: str, *args: Any, **options: Any) -> Any:
        """Draw a Streamlit widget that keeps its value for this data set, and return the value."""
        return widgets.kept(widget, label, self._full_key(key), *args, **options)

    def _full_key(self, key: str) -> str:
        return f"{key} {self.token}"

    def set_value(self, key: str, value: Any) -> None:
        """Change a widget's value, from a button's callback."""
        st.session_state[self._full_key(key)] = value

    def last_value(self, key: str, default: Any) -> Any:
        """Return a widget's value without drawing it, or `default` if it was never drawn."""
        return self.workspace.widgets.get(self._full_key(key), default)

    def number(self, label: str, key: str, start: Any, **options: Any) -> Any:
        """Draw a box for a number. With a `placeholder` it may be left empty, which gives None."""
        step = 10.0 ** np.floor(np.log10(abs(start or 1)) - 1)  # One in the start's second digit.
        # A program may have asked beyond the box's limits, and Streamlit would refuse that start.
        for limit, widest in (("min_value", min), ("max_value", max)):
            if limit in options and start is not None:
                options[limit] = widest(options[limit], float(start))
        if "placeholder" in options:
            # Streamlit lets a box be emptied only if its `value` is None, so start it another way.
            st.session_state.setdefault(self._full_key(key), start)
            start = None
        value = None if start is None else float(start)
        options = {"value": value, "step": float(step), "format": "%g"} | options
        return self(st.number_input, plain(label), key, **options)

    def columns(self, key: str, default: Any, most: int | None = None) -> list[str]:
        """Draw a box for choosing columns, and return their names."""
        key = f"question_columns {key}"
        return self(st.multiselect, "Columns", key, self.names, default, max_selections=most)

    def columns_if_many(self, key: str, default: Any) -> list[str]:
        """Like `columns`, but if the data have only two, return both and draw nothing."""
        return list(self.names) if len(self.names) == 2 else self.columns(key, default)

    def is_low(self, name: str) -> bool:
        """Whether a column is low by default: it holds log returns, or its sign was reversed."""
        return bool(self.losses_are_low or units.flipped(self.sample)[self.names.index(name)])

    def choice(self, label: str, key: str, titles: dict[str, str], start: str | None) -> str:
        """Draw a box that shows the values of `titles`, and return the key of the chosen one."""
        index = list(titles).index(start) if start else 0
        return self(st.selectbox, label, key, titles, index=index, format_func=titles.get)

    def rows_per_year(self) -> float | None:
        """Draw the box for rows per year. It is None if empty, which leaves it to any dates."""
        earlier: Any = self.earlier((DesignEvent, JointEvent))
        from_dates = self.sample.rows_per_year
        start = earlier.rows_per_year if earlier else from_dates and float(f"{from_dates:.5g}")
        placeholder = "from the dates" if from_dates else "unknown"
        return self.number(
            "Rows per year", "rows_per_year", start, min_value=1e-6, placeholder=placeholder
        )

    def is_users_own(self, topic: str, question: Question | None) -> bool:
        """Note the topic's question, and return whether it has ever differed from its first.

        None stands for a question that still lacks something. Rows per year do not count, since
        two topics share that box.
        """
        entries = None
        if question is not None:
            entries = {name: x for name, x in vars(question).items() if name != "rows_per_year"}
        opening_entries = self.notes.setdefault(("opening question", topic), entries)
        changed_topics = self.notes.setdefault("changed", set())
        if entries != opening_entries:
            changed_topics.add(topic)
        return topic in changed_topics

    def note_entries(self) -> None:
        """Record what the user has entered, so that a later Form can say what it has reset."""
        self.workspace.widgets["entered"] = _Entered(
            self.workspace.loaded.file_key, chosen_margins(self), bool(self.notes.get("changed"))
        )

    def _what_was_reset(self) -> str:
        """Return a sentence if anything was entered for another preparation of this file."""
        entered = self.workspace.widgets.get("entered", _Entered())
        lost = ["the values that you entered"] if entered.has_changed_a_question else []
        lost += [f"the margin of {name}" for name, _ in entered.margins]
        if not lost or entered.file_key != self.workspace.loaded.file_key:
            return ""
        return (
            f"The data's preparation has changed, so this page has reset "
            f"{listing([*lost, 'the models'], '')}. They come back with the earlier preparation."
        )


# Thresholds, which the forms for a joint event and for a quantile share


class _Thresholds(NamedTuple):
    """Columns and their values, sorted by role into the fields that a question has for them."""

    at: ByColumn = ()  # The thresholds of the event itself.
    lower: tuple[str, ...] = ()  # The columns that are low.
    given: ByColumn = ()  # Conditions that a column equals a value.
    given_beyond: ByColumn = ()  # Conditions that a column passes a threshold.


class _Role(NamedTuple):
    role: str
    value: float


def _earlier_roles(earlier: JointEvent | Quantile | None) -> dict[str, _Role]:
    """Return each column's role and value in the earlier question."""
    if earlier is None:
        return {}
    roles = {}
    if isinstance(earlier, JointEvent):
        for name, x in earlier.at:
            roles[name] = _Role(_BELOW if name in earlier.lower else _ABOVE, x)
    for name, x in earlier.given_beyond:
        roles[name] = _Role(_GIVEN_BELOW if name in earlier.lower else _GIVEN_ABOVE, x)
    for name, x in earlier.given:
        roles[name] = _Role(_EXACTLY, x)
    return roles


def _ask_thresholds(
    form: Form,
    model: JointModel,
    columns: list[str],
    earlier: dict[str, _Role],
    offered_roles: list[str],
    prefix: str = "",
) -> _Thresholds:
    """Draw a line for each column, with its role and its value.

    `prefix` goes into the widgets' keys, and so keeps one topic's widgets apart from another's.
    """
    scale = form(st.selectbox, "Thresholds from", f"scale {prefix}", _SCALES)
    row_place = st.container()
    high_role, low_role = offered_roles[:2]
    roles, value_places = {}, {}
    for name in columns:
        role_place, value_places[name] = st.columns(
            [5, 4], gap="xsmall", vertical_alignment="bottom"
        )
        usual_role = low_role if form.is_low(name) else high_role
        index = offered_roles.index(earlier[name].role if name in earlier else usual_role)
        with role_place:
            key = f"role {prefix}{name}"
            roles[name] = form(st.selectbox, plain(name), key, offered_roles, index=index)
    low_columns = [name for name in columns if _has_low_box(form, prefix, name, roles[name])]

    starts = {name: role.value for name, role in earlier.items()}
    if scale == _FROM_A_ROW and columns:
        with row_place:
            row = _ask_observed_row(form, model, columns, low_columns)
        starts = {
            name: x if roles[name] == _EXACTLY else _just_short(x, is_low=name in low_columns)
            for name, x in row.items()
        }
    values = {}
    for name in columns:
        with value_places[name]:
            values[name] = _ask_value(
                form, model, name, prefix, scale, is_low=name in low_columns, start=starts.get(name)
            )
    return _sorted_by_role(model, roles, values)


def _has_low_box(form: Form, prefix: str, name: str, role: str) -> bool:
    """Whether a column's value goes in its box for low thresholds, and not in that for high ones.

    "Given exactly" has no side, so it keeps the box, and the value, of the role before it.
    """
    was_low = form.notes.setdefault("low sides", {})
    if role != _EXACTLY:
        was_low[prefix, name] = role in (_BELOW, _GIVEN_BELOW)
    return was_low.setdefault((prefix, name), form.is_low(name))


def _sorted_by_role(
    model: JointModel, roles: dict[str, str], values: dict[str, float]
) -> _Thresholds:
    """A column that is given exactly counts as low if its value is below its median."""

    def having(*wanted: str) -> ByColumn:
        return tuple((name, values[name]) for name in roles if roles[name] in wanted)

    given = having(_EXACTLY)
    lower = [*dict(having(_BELOW, _GIVEN_BELOW))]
    lower += [name for name, x in given if x < model.data[name].median()]
    return _Thresholds(
        at=having(_ABOVE, _BELOW),
        lower=tuple(lower),
        given=given,
        given_beyond=having(_GIVEN_ABOVE, _GIVEN_BELOW),
    )


def _ask_value(
    form: Form,
    model: JointModel,
    name: str,
    prefix: str,
    scale: str,
    *,
    is_low: bool,
    start: float | None,
) -> float:
    """Draw the box for one column's value on this scale, and return it in the data's units."""
    key = f"threshold {prefix}{name} {is_low} {scale}"
    usual_level = 0.05 if is_low else 0.95
    options: dict[str, Any] = {"label_visibility": "collapsed"}
    if scale == _AS_QUANTILES:
        options |= _PROBABILITY_LIMITS
        level = form.number(f"Quantile of {name}", key, usual_level, **options)
        return float(f"{model.margins[name].ppf(level):.6g}")
    if scale == _FROM_A_ROW:
        key = f"{key} {start}"  # The box only shows the row's value, so each value needs a new box.
        options["disabled"] = True
    if start is None:
        start = _to_two_digits(model.data[name].quantile(usual_level))
    return form.number(f"Threshold of {name}", key, start, **options)


def _ask_observed_row(
    form: Form, model: JointModel, columns: list[str], low_columns: list[str]
) -> dict[str, float]:
    """Draw a box that offers the rows most extreme in these columns. Return the chosen one.

    Each column is ranked from its extreme end, and rows are sorted by the product of their ranks.
    """
    data = model.data[columns]
    table = form.workspace.data().table
    signs = np.where(np.isin(columns, low_columns), 1, -1)
    ranks = stats.rankdata(data * signs, axis=0)
    offered = np.argsort(np.log(ranks).sum(axis=1))[:_ROWS_OFFERED].tolist()

    def label(row: int) -> str:
        when = f"Row {table.data.index[row] + 1:,}"
        if table.dates is not None:
            when = f"{table.dates[row]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        return f"{when}: {', '.join(map(amount, data.iloc[row, :3]))}"

    key = f"observed_row {columns} {low_columns}"
    chosen = form(st.selectbox, "Row, the most extreme first", key, offered, format_func=label)
    return data.iloc[chosen].to_dict()


def _just_short(x: float, is_low: bool) -> float:
    """Return a threshold that `x` itself passes: `x` moved inwards by one in its sixth digit.

    Zero has no digits, and stays as it is.
    """
    step = 10 ** (np.floor(np.log10(abs(x))) - 5) if x else 0
    return float(f"{x + (step if is_low else -step):.6g}")


# The form of each topic


def joint_event(form: Form, model: JointModel) -> Question | str:
    """Ask for the chance that columns pass their thresholds, perhaps given other columns."""
    earlier = form.earlier(JointEvent)
    earlier_roles = _earlier_roles(earlier)
    columns = form.columns_if_many("joint", list(earlier_roles) or form.names[:2])
    chosen = _ask_thresholds(form, model, columns, earlier_roles, _SIDES + _CONDITIONS)
    kind = "and"
    rows_per_year = None
    has_conditions = chosen.given or chosen.given_beyond
    if not has_conditions:
        if len(chosen.at) > 1:
            kind = form.choice("Event", "kind joint", _EVENTS, earlier.kind if earlier else None)
        rows_per_year = form.rows_per_year()
    if not chosen.at:
        return "Choose at least one column that is to be above or below a threshold."
    return JointEvent(
        chosen.at, kind, chosen.lower, chosen.given, chosen.given_beyond, rows_per_year
    )


def quantile(form: Form, model: JointModel) -> Question:
    """Ask for a quantile of one column, perhaps given other columns."""
    earlier = form.earlier(Quantile)
    names = {name: name for name in form.names}
    column = form.choice("Column", "quantile_column", names, earlier.column if earlier else None)
    left, right = st.columns(2)
    with left:
        start = earlier.level if earlier else 0.99
        level = form.number("Level", "quantile_level", start, step=0.005, **_PROBABILITY_LIMITS)
    with right:
        starts_low = column in earlier.lower if earlier else form.is_low(column)
        sides = {"high": "High values", "low": "Low values"}
        first_side = "low" if starts_low else "high"
        side = form.choice("The risk lies in", f"tail_side {column}", sides, first_side)

    earlier_roles = _earlier_roles(earlier)
    others = [name for name in form.names if name != column]
    given_earlier = [name for name in earlier_roles if name in others]
    key = f"conditions {column}"
    given = form(st.multiselect, "Given", key, others, given_earlier, placeholder="Nothing")
    chosen = _Thresholds()
    if given:
        chosen = _ask_thresholds(form, model, given, earlier_roles, _CONDITIONS, prefix="quantile ")
    lower = (column, *chosen.lower) if side == "low" else chosen.lower
    return Quantile(column, level, lower, chosen.given, chosen.given_beyond)


def return_periods(form: Form, model: JointModel) -> Question | str:
    """Ask for the design event of two columns, at one or more return periods."""
    earlier = form.earlier(DesignEvent)
    start, *other_starts = earlier.periods if earlier else [100]
    left, right = st.columns(2)
    with left:
        period = form.number("Years", "period", start, min_value=1e-3)
    with right:
        rows_per_year = form.rows_per_year() or form.sample.rows_per_year
    other_periods = form(
        st.multiselect,
        "Other periods",
        "other_periods",
        sorted({*_PERIODS, *other_starts}),
        default=other_starts,
        format_func="{:,g} years".format,
        placeholder="None",
        max_selections=7,
        select_all=False,
    )
    earlier_kind = earlier.kind if earlier else None
    kind = form.choice("Design event for", "kind periods", _CURVES, earlier_kind)
    columns = list(earlier.columns if earlier else form.names[:2])
    if len(form.names) > 2 or kind == "iform":  # A contour depends on the order of the columns.
        columns = form.columns("periods", columns, most=2)
    lower = _ask_low_columns(form, columns, earlier)
    if rows_per_year is None:
        n = form.sample.n
        return (
            f"The rows have no dates, so enter how many make a year. If these {n:,} rows cover ten "
            f"years, that is {n / 10:,.10g}. Annual maxima have 1."
        )
    if len(columns) < 2:
        return "Choose two columns."
    periods = (period, *map(float, other_periods))
    return DesignEvent(tuple(columns), periods, rows_per_year, kind, lower)


def _ask_low_columns(
    form: Form, columns: list[str], earlier: DesignEvent | None
) -> tuple[str, ...]:
    """Draw a box for the side of each of up to two columns, and return those that are low."""
    lower = []
    for name, place in zip(columns, st.columns(2), strict=False):
        starts_low = form.is_low(name)
        if earlier and name in earlier.columns:
            starts_low = name in earlier.lower
        index = _SIDES.index(_BELOW if starts_low else _ABOVE)
        with place:
            side = form(st.selectbox, plain(name), f"side {name}", _SIDES, index=index)
        if side == _BELOW:
            lower.append(name)
    return tuple(lower)


def _ask_weights(form: Form, earlier: AboutSum | Design | None) -> tuple[ByColumn, bool]:
    """Draw the widgets of a weighted sum. Return its weights, and whether low sums are losses.

    Log returns begin as a portfolio with equal shares, and other data as a plain total.
    """
    earlier_weights = dict(earlier.weights) if earlier else {}
    columns = form.columns_if_many("sum", list(earlier_weights) or form.names)
    usual_weight = float(f"{1 / max(len(columns), 1):.4g}") if form.losses_are_low else 1.0
    starts_low = earlier.lower if earlier and earlier_weights else form.losses_are_low
    sides = ["High values", "Low values"]
    index = sides.index("Low values" if starts_low else "High values")
    side = form(st.radio, "The loss lies in", "loss", sides, index=index, horizontal=True)
    weights = {}
    with st.expander("Weights", expanded=len(columns) <= 4), st.container(horizontal=True):
        for name in columns:
            start = earlier_weights.get(name, usual_weight)
            weights[name] = form.number(name, f"weight {name} {len(columns)}", start, width=110)
    return tuple(weights.items()), side == "Low values"


def weighted_sum(form: Form, model: JointModel) -> Question | Design | str:
    """Ask for the value at risk of a weighted sum, for its backtest, or for a layer's cost."""
    earlier: dict[str, Any] = {
        "risk": form.earlier(TailRisk),
        "backtest": form.earlier(Design),
        "layer": form.earlier(Layer),
    }
    latest = form.earlier((TailRisk, Design, Layer))
    first_measure = next(key for key, question in earlier.items() if question is latest)
    measure = form.choice("Measure", "measure", _MEASURES, first_measure)
    place = st.container()  # The measure's own boxes stand above the weights, which they need.
    weights, is_low = _ask_weights(form, earlier[measure])
    if not weights:
        return "Choose the columns of the sum."
    with place:
        if measure == "layer":
            start = earlier["layer"] or _usual_layer(model, weights, is_low)
            return _ask_layer(form, weights, is_low, start)
        first_level = earlier[measure].level if earlier[measure] else 0.99
        level = form.number(
            "Level", "risk_level", first_level, min_value=0.5, max_value=0.9999, step=0.005
        )
        if measure == "backtest":
            start = earlier["backtest"] or _usual_backtest(form)
            return _ask_backtest(form, replace(start, weights=weights, lower=is_low, level=level))
        return TailRisk(weights, is_low, level)


def _usual_backtest(form: Form) -> Design:
    """It has the filters of the Data page, and GARCH for returns."""
    steps = form.workspace.steps
    return Design(
        weights=(),
        lower=False,
        level=0.99,
        window=usual_window(form.sample.n),
        refit=USUAL_REFIT,
        autoregression=steps.autoregression,
        garch=steps.garch or look_like_returns(form.sample),
    )


def _ask_backtest(form: Form, start: Design) -> Design:
    left, right = st.columns(2)
    with left:
        rows: dict[str, Any] = {"min_value": FEWEST_IN_WINDOW, "value": start.window, "step": 50}
        window = form(st.number_input, "Window, in rows", "backtest_window", **rows)
    with right:
        rows = {"min_value": 1, "value": start.refit, "step": 10}
        refit = form(st.number_input, "Refit after", "backtest_refit", **rows)
    options = {"index": list(_GARCH_OR_NONE).index(start.garch), "format_func": _GARCH_OR_NONE.get}
    garch = form(st.selectbox, "Filter", "backtest_filter", _GARCH_OR_NONE, **options)
    label = "Autoregressive filter first"
    autoregression = form(st.checkbox, label, "autoregression backtest", start.autoregression)
    return replace(start, window=window, refit=refit, autoregression=autoregression, garch=garch)


def _usual_layer(model: JointModel, weights: ByColumn, is_low: bool) -> Layer:
    """Return the layer from the 95% to the 99.9% quantile of the observed losses."""
    sums = sum(weight * model.data[name] for name, weight in weights)
    bottom, top = np.quantile(-sums if is_low else sums, [0.95, 0.999])
    return Layer(
        weights,
        is_low,
        retention=_to_two_digits(bottom),
        limit=_to_two_digits(top - bottom) or None,
    )


def _ask_layer(form: Form, weights: ByColumn, is_low: bool, start: Layer) -> Layer:
    left, right = st.columns(2)
    with left:
        retention = form.number("Retention", "retention", start.retention)
    with right:
        limit = form.number("Limit", "limit", start.limit, min_value=1e-12, placeholder="no limit")
    return Layer(weights, is_low, retention, limit)


def stress(form: Form, model: JointModel) -> Stress:
    """Ask which columns to hold at which values. With none, the page only draws scenarios."""
    earlier = form.earlier(Stress)
    earlier_values = dict(earlier.given) if earlier else {}
    options = {"max_selections": len(form.names) - 1, "placeholder": "Nothing"}
    columns = form(st.multiselect, "Given", "given", form.names, list(earlier_values), **options)
    given = {}
    for name in columns:
        usual = _to_two_digits(model.data[name].quantile(0.01 if form.is_low(name) else 0.99))
        given[name] = form.number(name, f"given_value {name}", earlier_values.get(name, usual))
    had_weights = bool(earlier and earlier.weights)
    if given and form(st.toggle, "A portfolio's loss", "portfolio", value=had_weights):
        weights, is_low = _ask_weights(form, earlier)
        if any(weight for _, weight in weights):
            return Stress(weights, is_low, given=tuple(given.items()))
    return Stress(weights=(), given=tuple(given.items()))


def from_fields(kind: type[Question], form: Form, model: JointModel) -> Question:
    """Ask a kind of question that has no form of its own, with a widget for each of its fields."""
    earlier = form.earlier(kind)
    column_names = itertools.cycle(form.names)  # Fields that name a column begin at these in turn.
    chosen: dict[str, Any] = {}
    for field in fields(kind):
        label = field.name.replace("_", " ").capitalize()
        key = f"{kind.topic} {field.name}"
        start: Any = getattr(earlier or kind, field.name, None)  # The class holds the defaults.
        if field.type == Column:
            names = {name: name for name in form.names}
            chosen[field.name] = form.choice(label, key, names, start or next(column_names))
        elif field.type == ByColumn:
            chosen[field.name] = _ask_numbers_by_column(form, model, label, key, start)
        elif field.type is bool:
            chosen[field.name] = form(st.toggle, label, key, value=bool(start))
        else:
            chosen[field.name] = form.number(label, key, start or 0)
    return kind(**chosen)


def _ask_numbers_by_column(
    form: Form, model: JointModel, label: str, key: str, start: ByColumn | None
) -> ByColumn:
    """Draw a box for each column, and return those filled in. With no `start`, begin at medians."""
    starts = model.data.median().map(_to_two_digits).to_dict() if start is None else dict(start)
    typed = {
        name: form.number(f"{label}: {name}", f"{key} {name}", starts.get(name), placeholder="none")
        for name in form.names
    }
    return tuple((name, x) for name, x in typed.items() if x is not None)


# By topic. A kind of question gets a form made from its fields, unless it has one of its own.
FORMS: dict[str, Callable[[Form, JointModel], Question | Design | str]] = {
    topic: partial(from_fields, kind) for topic, kind in KINDS.items() if topic not in SHARED_TOPICS
}
FORMS |= {
    JointEvent.topic: joint_event,
    Quantile.topic: quantile,
    DesignEvent.topic: return_periods,
    TailRisk.topic: weighted_sum,
}


# Margins. Each is text, such as "gev", or "data:upper=100" for the data's own with a bound.


def margin_of(form: Form, name: str) -> str:
    """Draw the widgets for one column's margin, and return the margin."""
    kind, bounds = margins.parse(_chosen_margin(form, name))
    kind = form.choice("Margin", f"margin {name}", margins.TITLES, kind)
    if kind == "data":
        labels = {"lower": "Cannot be below", "upper": "Cannot be above"}
        for (end, label), place in zip(labels.items(), st.columns(2), strict=True):
            with place:
                start = getattr(bounds, end)
                form.number(label, f"bound {end} {name}", start, placeholder="unknown")
    return _chosen_margin(form, name)


def chosen_margins(form: Form) -> tuple[tuple[str, str], ...]:
    """Return (column, margin) for each column whose margin is not the default, "data"."""
    chosen = {name: _chosen_margin(form, name) for name in form.names}
    return tuple((name, margin) for name, margin in chosen.items() if margin != "data")


def _chosen_margin(form: Form, name: str) -> str:
    """Return the margin that a column's widgets last had, or else that of the earlier answer."""
    earlier_kind, earlier_bounds = margins.parse(_earlier_margin(form, name))
    kind = form.last_value(f"margin {name}", earlier_kind)
    bounds = {}
    if kind == "data":  # No other margin takes bounds.
        for end, earlier_bound in asdict(earlier_bounds).items():
            if (bound := form.last_value(f"bound {end} {name}", earlier_bound)) is not None:
                bounds[end] = bound
    return specs.text_form(kind, bounds)


def _earlier_margin(form: Form, name: str) -> str:
    earlier = dict(form.earlier_models.margins) if form.earlier_models else {}
    margin = earlier.get(name, "data")
    is_offered = margin.partition(":")[0] in margins.TITLES  # A program's own distribution is not.
    return margin if is_offered else "data"
