"""What the models mean for the user's own question."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.dashboard import asking, pickers, rows, running, widgets
from gofcore.dashboard.asking import Form
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.families.text import model_label
from gofcore.inference.timing import calibration_seconds
from gofcore.plot.matrices import scatter_matrix
from gofcore.plot.use import answer_plot, check_plot, margin_plot, margins_plot
from gofcore.reports import tables
from gofcore.reports.exports import to_csv
from gofcore.selection import rule
from gofcore.use import margins, units
from gofcore.use.candidates import Candidates
from gofcore.use.margin_choice import TOO_SMALL, in_units, margins_table
from gofcore.use.margins import TITLES
from gofcore.use.model import JointModel
from gofcore.use.named_margins import NAMED
from gofcore.use.questions import TOPICS, Answer, Question

_TOPICS = {topic: TOPICS[topic] for topic in ("joint", "periods", "risk")}
_TOPICS |= {"scenarios": "Scenarios", "margins": "Margins"}
_FORMS = {
    "joint": asking.joint_event,
    "periods": asking.return_periods,
    "risk": asking.weighted_sum,
}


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
    is_kept = workspace.note_question(question)
    answer = running.computed(question.topic, "Working it out", key, work, seconds)
    if answer is None:
        return
    widgets.answer_box(answer.summary, answer.is_far)
    widgets.warnings(answer.warnings)
    models, title = ", ".join(map(model_label, question.families)), TOPICS[question.topic]
    if not answer.is_far:
        widgets.figure(answer_plot(answer), title, None, models)
        with st.expander("Each model's figures"):
            widgets.text_table(tables.answer_text(answer))
    if (check := answer.check) is not None:
        with st.expander("Tail check: does each model have as many joint extremes as the data?"):
            st.markdown(widgets.plain(check.attrs["summary"]), help=HELP["tail_check"])
            widgets.figure(check_plot(check), "Tail check", None, models)
            widgets.text_table(tables.check_text(check))
    if is_kept:
        st.caption("This answer is in the report.")
    else:
        st.button("Add this answer to the report", on_click=workspace.keep, args=[question.topic])


def show_scenarios(workspace: Workspace, model: JointModel, asked: Question, count: int) -> None:
    sample, memo, label = model.fit.sample, workspace.memo, model.copula.family.label
    question, given = replace(asked, families=asked.families[:1]), dict(asked.given)

    def work(runner: Runner) -> tuple[Any, list[str]]:
        drawn = model.sample(count, given, asked.seed)
        if given:  # The answer above has the warnings.
            return drawn, []
        return drawn, _candidates(memo, sample, question, runner).about_scenarios({})

    key = (question, sample.dependent, count)
    seconds = partial(_seconds, workspace, question)
    if (done := running.computed("scenarios", "Drawing", key, work, seconds)) is None:
        return
    drawn, warnings = done
    st.download_button(
        widgets.plain(f"Download {count:,} scenarios from {label}"),
        partial(to_csv, drawn),
        "scenarios.csv",
        type="secondary" if given else "primary",
        on_click="ignore",
        icon=":material/download:",
    )
    if not given:
        shown = drawn.iloc[:, :4]
        figure = scatter_matrix(shown.to_numpy(), list(shown), unit=False, height=380)
        widgets.figure(figure.update_layout(dragmode="zoom"), "Scenarios", None, label)
        widgets.table(tables.quantiles_text(drawn))
        widgets.warnings(warnings)


def show_margins(workspace: Workspace, sample: Sample, name: str, chosen: str, seed: int) -> None:
    frame = in_units(sample)[[name]]
    x = frame[name].to_numpy()

    def work(runner: Runner) -> pd.DataFrame:
        return margins_table(frame, list(NAMED), 199, Seeds(seed), runner)

    def seconds() -> float:
        return 2 + 5e-5 * sample.n

    table = running.computed("margins", "Comparing margins", (name, seed), work, seconds)
    if table is not None:
        widgets.answer_box(table.attrs["summary"])
        widgets.text_table(tables.margins_text(table))
        reasons = [TITLES[key] for key in table["margin"][table["reason"] != ""]]
        notes = [f"{listing(reasons, '')} need positive values."] * bool(reasons)
        notes += [TOO_SMALL] * bool(rows.findings(workspace))
        st.caption(widgets.plain(" ".join(notes)))
    figure = margin_plot(x, margins.fitter(chosen, name, x)(x), name)
    title = f"Quantile plot of the margin in use: {margins.title(chosen)}"
    widgets.figure(figure, title, "quantile_plot", name)
    if widgets.kept(st.toggle, "Quantile plots of every margin", "every_margin"):
        widgets.figure(margins_plot(x, name), "Quantile plots", None, name)


workspace = open_page("Use the model")
sample = widgets.need_data(workspace)
rows.about_dependence(workspace)
form = Form(workspace, sample)
options: dict[str, Any] = {"default": "joint", "required": True, "label_visibility": "collapsed"}
topic = widgets.kept(
    st.segmented_control, "Topic", "topic", _TOPICS, format_func=_TOPICS.get, **options
)
controls, output = st.columns([3, 5], gap="large")
questions, choosing = controls.container(), controls.container()
with choosing:
    families = choose_models(workspace, form) if topic != "margins" else ()
    st.caption(widgets.plain(units.meaning(sample)), help=HELP["margin"])
    if families and not workspace.latest("search", workspace.search_key)[1]:
        widgets.link("find_a_model", "Not sure which? Find a model")
seed = workspace.settings.seed
base = Question(topic, families, (), (), margins=asking.chosen_margins(form), seed=seed)
with output, widgets.reporting_errors():
    if topic == "margins":
        with questions:
            name = form(st.selectbox, "Column", "margin_column", form.names)
            chosen = asking.margin_of(form, name, base)
        show_margins(workspace, sample, name, chosen, seed)
        st.stop()
    if not families:
        st.info("Choose at least one model.")
        st.stop()
    model = workspace.remember(
        ("joint model", families[0], base.margins),
        lambda: JointModel.of(workspace.fit(families[0], "auto"), dict(base.margins)),
    )
    if topic == "scenarios":
        with questions:
            count = form(st.number_input, "Scenarios", "scenario_count", 1, 10**6, 10_000, 1000)
            stress = asking.stress(form, model, base)
        if stress.given:
            workspace.keep("stress")
            show_answer(workspace, sample, stress)
        show_scenarios(workspace, model, stress, count)
    else:
        with questions:
            question = _FORMS[topic](form, model, base)
        if isinstance(question, str):
            workspace.note_question(base)
            st.info(question)
        else:
            show_answer(workspace, sample, question)
