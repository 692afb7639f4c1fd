"""What the models mean for the user's own question."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from gofcore._helpers import specs
from gofcore._helpers.runner import Runner
from gofcore.dashboard import pickers, rows, running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.families.text import model_label
from gofcore.inference.timing import calibration_seconds
from gofcore.plot.matrices import MOST_COLUMNS, scatter_matrix
from gofcore.plot.use import answer_plot, margin_plot
from gofcore.reports import tables
from gofcore.reports.exports import to_csv
from gofcore.selection import rule
from gofcore.use import margins, units
from gofcore.use.candidates import Candidates
from gofcore.use.model import JointModel
from gofcore.use.questions import TOPICS, Answer, Question

_TOPICS = {**TOPICS, "scenarios": "Scenarios", "margins": "Margins"}
_KINDS = {"and": "All of them (and)", "or": "Any of them (or)", "kendall": "Kendall"}
_SIDES = {False: "above", True: "at or below"}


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

    def number(self, label: str, key: str, value: float, *ends: float, **options: Any) -> float:
        step = 10.0 ** np.floor(np.log10(abs(value) or 1) - 1)
        options = {"value": float(value), "step": float(step), "format": "%g"} | options
        return self(st.number_input, widgets.plain(label), key, *ends, **options)

    def columns(self, topic: str, count: int, most: int | None = None) -> list[str]:
        default = self.earlier[topic].columns if topic in self.earlier else self.names[:count]
        if len(self.names) == 2:
            return list(self.names)
        key = f"question_columns {topic}"
        return self(st.multiselect, "Columns", key, self.names, default, max_selections=most)

    def is_lower(self, topic: str, name: str, **options: Any) -> bool:
        earlier, flipped = (
            self.earlier.get(topic),
            units.flipped(self.sample)[self.names.index(name)],
        )
        index = int(name in earlier.lower if earlier else self.losses_are_low or flipped)
        key = f"side {topic} {name}"
        return self(st.selectbox, widgets.plain(name), key, _SIDES, index, _SIDES.get, **options)

    def kind(self, topic: str, label: str, kinds: list[str]) -> str:
        index = kinds.index(self.earlier[topic].kind) if topic in self.earlier else 0
        return self(st.selectbox, label, f"kind {topic}", kinds, index, _KINDS.get)


def choose_models(workspace: Workspace, form: Form) -> tuple[str, ...]:
    """At first, the recommendation and its nearest rivals, or else the best by AIC."""
    found, searched = workspace.latest("search", workspace.search_key)
    if form.any_earlier:
        first = list(form.any_earlier.families)
    elif searched:
        simple = rule.best_simple(found.table.set_index("family"))
        first = list(dict.fromkeys([found.recommended, *found.alike[:1], *simple, "normal"]))
    else:
        fits = widgets.need_fits(workspace)
        first = sorted(fits, key=lambda name: fits[name].aic)[:3]
    choices = dict.fromkeys([*first, *workspace.settings.families, *pickers.family_choices()])
    key = f"models {first}"
    return tuple(form(st.multiselect, "Models", key, choices, first, model_label, select_all=False))


def joint_event(form: Form, model: JointModel, base: Question) -> Question | None:
    earlier, columns = form.earlier.get("joint"), form.columns("joint", 2)
    scales = ["The data's units", "Quantiles"]
    as_quantiles = form(st.radio, "Thresholds in", "scale", scales, horizontal=True) == scales[1]
    values, lower = [], []
    for name in columns:
        side, box = st.columns(2, vertical_alignment="bottom")
        with side:
            lower += [name] * (low := form.is_lower("joint", name))
        with box:
            key, hidden = (
                f"threshold {name} {low} {as_quantiles}",
                {"label_visibility": "collapsed"},
            )
            if as_quantiles:
                q = form.number(
                    f"Quantile of {name}", key, 0.05 if low else 0.95, 1e-9, 1 - 1e-9, **hidden
                )
                values.append(float(f"{model.margins[name].ppf(q):.6g}"))
            else:
                usual = float(f"{model.data[name].quantile(0.05 if low else 0.95):.2g}")
                value = earlier.by_column.get(name, usual) if earlier else usual
                values.append(form.number(f"Threshold of {name}", key, value, **hidden))
    kind = form.kind("joint", "Event", ["and", "or"])
    asked = replace(
        base, columns=tuple(columns), values=tuple(values), lower=tuple(lower), kind=kind
    )
    return asked if columns else None


def return_periods(form: Form, model: JointModel, base: Question) -> Question | None:
    earlier, columns = form.earlier.get("periods"), form.columns("periods", 2, 2)
    period, rate = earlier.values if earlier else (100, float(f"{model.rows_per_year or 1:.5g}"))
    left, right = st.columns(2)
    with left:
        period = form.number("Years", "period", period, 1e-3)
    with right:
        rate = form.number("Rows per year", "rows_per_year", rate, 1e-6)
    if model.rows_per_year is None:
        st.caption("The rows have no dates, so say how many make a year.")
    lower = []
    for name, place in zip(columns, st.columns(2), strict=False):
        with place:
            lower += [name] * form.is_lower("periods", name)
    kind = form.kind("periods", "Design event for", list(_KINDS))
    asked = replace(
        base, columns=tuple(columns), values=(period, rate), lower=tuple(lower), kind=kind
    )
    return asked if len(columns) == 2 else None


def weighted_sum(form: Form, model: JointModel, base: Question) -> Question | None:
    earlier, columns = form.earlier.get("risk"), form.columns("risk", len(form.names))
    equal = float(f"{1 / max(len(columns), 1):.4g}") if form.losses_are_low else 1.0
    losses = ["High values", "Low values"]
    index = int(bool(earlier.lower) if earlier else form.losses_are_low)
    low = form(st.radio, "The loss lies in", "loss", losses, index, horizontal=True) == losses[1]
    level = form.number(
        "Level", "risk_level", earlier.level if earlier else 0.99, 0.5, 0.9999, step=0.005
    )
    weights = []
    with st.expander("Weights", expanded=len(columns) <= 4), st.container(horizontal=True):
        for name in columns:
            value = earlier.by_column.get(name, equal) if earlier else equal
            weights.append(form.number(name, f"weight {name} {len(columns)}", value, width=110))
    named = tuple(columns)
    asked = replace(base, columns=named, values=tuple(weights), lower=named * low, level=level)
    return asked if columns else None


def _seconds(workspace: Workspace, question: Question) -> float:
    fitted = [fit for text in question.families for fit in workspace.fits([text])[0].values()]
    return sum(4 * calibration_seconds(fit) for fit in fitted)


def _candidates(
    memo: dict[Any, Any], sample: Sample, question: Question, runner: Runner
) -> Candidates:
    """Their tests need not be repeated for every new threshold."""
    key = ("candidates", question.families, question.margins, question.seed, sample.dependent)
    if key not in memo:
        memo[key] = question.candidates(sample, runner)
    return memo[key]


def show_answer(workspace: Workspace, sample: Sample, question: Question) -> None:
    memo = workspace.memo

    def work(runner: Runner) -> Answer:
        found = _candidates(memo, sample, question, runner.part(0, 2))
        return question.answer(found, runner.part(1, 2))

    key, seconds = (question, sample.dependent), partial(_seconds, workspace, question)
    if answer := running.computed(question.topic, "Working it out", key, work, seconds):
        st.info(widgets.plain(answer.summary))
        models = ", ".join(map(model_label, question.families))
        widgets.figure(answer_plot(answer), TOPICS[question.topic], None, models)
        widgets.warnings(answer.warnings)
        with st.expander("The figures"):
            widgets.text_table(tables.answer_text(answer))


def scenario_controls(form: Form, model: JointModel) -> tuple[int, dict[str, float]]:
    count = form(st.number_input, "Scenarios", "scenario_count", 1, 1_000_000, 10_000, 1000)
    most = len(form.names) - 1
    held = form(
        st.multiselect, "Given", "given", form.names, max_selections=most, placeholder="Nothing"
    )
    usual = {name: float(f"{model.data[name].quantile(0.9):.2g}") for name in held}
    return count, {name: form.number(name, f"given_value {name}", usual[name]) for name in held}


def show_scenarios(
    workspace: Workspace, model: JointModel, base: Question, count: int, given: dict[str, float]
) -> None:
    sample, memo, label = model.fit.sample, workspace.memo, model.copula.family.label
    question = replace(base, families=base.families[:1])

    def work(runner: Runner) -> tuple[Any, list[str]]:
        found = _candidates(memo, sample, question, runner)
        return model.sample(count, given, base.seed), found.about_scenarios(given)

    key = (question, sample.dependent, count, tuple(given.items()))
    seconds = partial(_seconds, workspace, question)
    if (done := running.computed("scenarios", "Drawing", key, work, seconds)) is None:
        return
    drawn, warnings = done
    st.download_button(
        widgets.plain(f"Download {count:,} scenarios from {label}"),
        partial(to_csv, drawn),
        "scenarios.csv",
        type="primary",
        on_click="ignore",
        icon=":material/download:",
    )
    free = drawn.drop(columns=list(given))
    if free.shape[1] > 1:
        shown = free.iloc[:, : MOST_COLUMNS - 2]
        figure = scatter_matrix(shown.to_numpy(), list(shown), unit=False, height=380)
        widgets.figure(figure.update_layout(dragmode="zoom"), "Scenarios", None, label)
    widgets.table(tables.quantiles_text(free))
    widgets.warnings(warnings)


def show_margins(workspace: Workspace, form: Form, base: Question) -> None:
    name = form(st.selectbox, "Column", "margin_column", form.names, width=320)
    kind, bounds = margins.parse(dict(base.margins).get(name, "data"))
    options = {"format_func": margins.TITLES.get, "horizontal": True}
    index = list(margins.TITLES).index(kind)
    if form(st.radio, "Margin", f"margin {name}", margins.TITLES, index, **options) == "data":
        with st.container(horizontal=True):
            for end, label in (("lower", "Cannot be below"), ("upper", "Cannot be above")):
                options = {"value": getattr(bounds, end), "format": "%g", "width": 200}
                form(
                    st.number_input, label, f"bound {end} {name}", placeholder="unknown", **options
                )
    chosen = dict(chosen_margins(workspace, form)).get(name, "data")
    with widgets.reporting_errors():
        model = JointModel.of(workspace.fit(base.families[0], "auto"), {name: chosen})
        figure = margin_plot(model, name)
        widgets.figure(figure, "Quantile plot", "quantile_plot", margins.title(chosen))


def chosen_margins(workspace: Workspace, form: Form) -> tuple[tuple[str, str], ...]:
    earlier, chosen = dict(form.any_earlier.margins) if form.any_earlier else {}, {}
    for name in form.names:
        kind, bounds = margins.parse(earlier.get(name, "data"))
        kind = workspace.widgets.get(f"margin {name} {form.token}", kind)
        ends = {
            end: workspace.widgets.get(f"bound {end} {name} {form.token}", value)
            for end, value in asdict(bounds).items()
        }
        stated = {end: value for end, value in ends.items() if value is not None and kind == "data"}
        chosen[name] = specs.text_form(kind, stated)
    return tuple((name, margin) for name, margin in chosen.items() if margin != "data")


workspace = open_page("Use the model")
sample = widgets.need_data(workspace)
rows.about_dependence(workspace)
form = Form(workspace, sample)
options: dict[str, Any] = {"default": "joint", "required": True, "label_visibility": "collapsed"}
topic = widgets.kept(
    st.segmented_control, "Topic", "topic", _TOPICS, format_func=_TOPICS.get, **options
)
controls, output = st.columns([1, 2], gap="large")
asking, choosing = controls.container(), controls.container()
with choosing:
    families = choose_models(workspace, form)
    st.caption(widgets.plain(units.meaning(sample)), help=HELP["margin"])
    if not workspace.latest("search", workspace.search_key)[1]:
        widgets.link("find_a_model", "Not sure which? Find a model")
base = Question(
    topic, families, (), (), margins=chosen_margins(workspace, form), seed=workspace.settings.seed
)
with output, widgets.reporting_errors():
    if not families:
        st.info("Choose at least one model.")
    elif topic == "margins":
        show_margins(workspace, form, base)
    else:
        model = workspace.remember(
            ("joint model", families[0], base.margins),
            lambda: JointModel.of(workspace.fit(families[0], "auto"), dict(base.margins)),
        )
        if topic == "scenarios":
            with asking:
                wanted = scenario_controls(form, model)
            show_scenarios(workspace, model, base, *wanted)
        else:
            with asking:
                ask = {"joint": joint_event, "periods": return_periods, "risk": weighted_sum}[topic]
                question = ask(form, model, base)
            if question is None:
                st.info("Choose the columns of your question.")
            else:
                show_answer(workspace, sample, question)
