"""The page Use the model: put a question to the fitted models, draw scenarios, or check margins.

The controls are on the left and the answer on the right. `Models` names the families, margins and
seed that the user chose. `Candidates` are those models once they are fitted and tested. They are
kept in the workspace's `memo`, so that a new threshold does not repeat the tests.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.backtesting.design import Design
from gofcore.dashboard import (
    asking,
    backtesting,
    fitting,
    notices,
    origins,
    pickers,
    rows,
    running,
    widgets,
)
from gofcore.dashboard.asking import Form
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, Comparison
from gofcore.inference.timing import calibration_seconds
from gofcore.plot.matrices import scatter_matrix
from gofcore.plot.use import ONLY_EXACT, answer_plot, check_plot, margin_plot, margins_plot
from gofcore.reports import tables
from gofcore.reports.exports import to_csv
from gofcore.use import margins, units
from gofcore.use.margins.checks import TOO_SMALL
from gofcore.use.margins.choice import censored_in, fitted_margin, in_units, margins_table
from gofcore.use.margins.fitters import TITLES
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.testing import RESAMPLES
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.base import ByColumn, Question
from gofcore.use.questions.candidates import Candidates, Models
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.questions.registry import KINDS
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.stress import Stress

_TOPICS = {topic: KINDS[topic].title for topic in asking.FORMS}
_TOPICS |= {"scenarios": "Scenarios", "margins": "Margins"}


def _default_families(workspace: Workspace, base: Models) -> list[str] | None:
    """The families to start with, or None while they are being tested.

    They are the search's recommendation, and the listed families that are not rejected, best AIC
    first. If there are none such, it is the best by AIC.
    """
    sample = workspace.data().sample
    listed = replace(base, families=tuple(fitting.need_fits(workspace)))
    request = _testing(sample, listed)
    tested = running.computed(
        "listed", "Testing the families", request, lambda: _seconds(workspace, listed) / 4
    )
    if tested is None:
        return None
    search = workspace.result(origins.of_search(workspace))
    lead = search.recommended if search else ""
    names = sorted(tested.models, key=lambda name: (name != lead, tested.models[name].fit.aic))
    passed = [name for name in names if tested.pvalues[name] > ALPHA or name == lead]
    defaults = passed or names[:1]
    key = _testing(sample, replace(base, families=tuple(defaults))).key
    if key not in workspace.memo:  # The answer can then use these tests, and need not run them.
        tests = Comparison.joined([tested.tests.only([name]) for name in defaults])
        workspace.memo[key] = Candidates.from_tests(tests, dict(base.margins))
    return defaults


def choose_models(workspace: Workspace, form: Form, base: Models) -> tuple[str, ...] | None:
    """Let the user choose the families to ask. Return None while the defaults are being tested.

    A chosen family joins the list that all pages share. The choice holds until another page
    changes that list, so it is noted together with the list.
    """
    settings = workspace.settings
    if form.earlier_models:
        form.notes.setdefault("models", (settings.families, list(form.earlier_models.families)))
    list_at_the_time, chosen = form.notes.get("models", (None, None))
    if list_at_the_time != settings.families:
        chosen = _default_families(workspace, base)
        if chosen is None:
            return None

    def changed() -> None:
        workspace.add_families(*st.session_state["models"])
        form.notes["models"] = workspace.settings.families, st.session_state["models"]

    st.session_state["models"] = chosen
    choices = dict.fromkeys([*chosen, *settings.families, *pickers.family_choices()])
    options: dict[str, Any] = {"key": "models", "on_change": changed, "help": HELP["models"]}
    st.multiselect(
        "Models", choices, format_func=model_label, select_all=False, wrap=True, **options
    )
    return tuple(chosen)


def _testing(sample: Sample, models: Models) -> Request:
    return Request.calling(Models.tested, models, sample)


def _seconds(workspace: Workspace, models: Models) -> float:
    """Estimate how long it takes to test these models and to answer a question."""
    fitted = [fit for text in models.families for fit in workspace.fits([text]).fitted.values()]
    return sum(4 * calibration_seconds(fit) for fit in fitted)


def _candidates(memo: dict[Any, Any], sample: Sample, models: Models, runner: Runner) -> Candidates:
    """Fit and test the models, unless the `memo` already has them."""
    request = _testing(sample, models)
    if request.key not in memo:
        memo[request.key] = request.work(runner)
    return memo[request.key]


def _place_in_report(workspace: Workspace, answer: Answer) -> None:
    """Say whether the answer is in the report, and offer to add it or to keep it there."""
    results = workspace.results
    loaded = workspace.loaded
    origin = answer.origin
    tick = partial(results.tick, origin, loaded)
    if not results.is_ticked(answer.table, loaded):
        st.button("Add this answer to the report", on_click=tick)
    elif results.is_pinned(origin, loaded):
        st.caption("This answer is in the report on this file, and stays if you ask another.")
    else:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("This answer is in the report. The next of its kind will take its place.")
            st.button("Keep it there", on_click=tick)


def show_answer(form: Form, question: Question, models: Models) -> None:
    workspace = form.workspace
    sample = form.sample
    memo = workspace.memo

    def work(runner: Runner) -> AnswerTable:
        tested = _candidates(memo, sample, models, runner.part(0, 2))
        return question.put(tested, runner.part(1, 2))

    request = Request(question.origin(sample, models), work)
    # The question with which a form opens does not go into the report by itself. A stress
    # scenario is never such a one: it appears only once the user names a given column.
    is_asked = form.is_users_own(question.topic, question) or isinstance(question, Stress)
    seconds = partial(_seconds, workspace, models)
    table = running.computed(question.topic, "Finding the answer", request, seconds)
    if table is None:
        return
    answer = Answer(table)
    is_contradicted = bool(answer.headline and answer.headline.is_contradicted)
    widgets.answer_box(answer.lead, answer.is_far, is_contradicted)
    above_plot = st.container()
    labels = ", ".join(map(model_label, models.families))
    if not answer.is_far:
        widgets.figure(answer_plot(answer), question.title, None, labels)
        with st.expander("Each model's figures, and the data's own"):
            if answer.details:
                st.markdown(plain(answer.details))
            widgets.text_table(tables.answer_text(answer))
    if (check := answer.check) is not None:
        with st.expander("Tail check: does each model have as many joint extremes as the data?"):
            st.markdown(plain(check.attrs["summary"]), help=HELP["tail_check"])
            widgets.figure(check_plot(check), "Tail check", None, labels)
            widgets.text_table(tables.check_text(check))
    further_notes = st.container()
    with above_plot:
        notices.ranked(answer.warnings, fold_in=further_notes)
    if is_asked:
        workspace.results.note_asked(answer.origin)
    _place_in_report(workspace, answer)
    if isinstance(question, TailRisk) and sample.in_time:
        label = "Backtest this value at risk"
        st.button(
            label, icon=":material/history:", on_click=form.set_value, args=["measure", "backtest"]
        )


def show_scenarios(
    workspace: Workspace, sample: Sample, stress: Stress, models: Models, count: int
) -> None:
    """Draw `count` rows from the model with which an answer would lead, and offer them."""
    memo = workspace.memo
    given = dict(stress.given)

    def scenarios(
        sample: Sample, models: Models, held: ByColumn, count: int, runner: Runner
    ) -> tuple[Any, str, list[str]]:
        tested = _candidates(memo, sample, models, runner)
        lead = tested.only([tested.lead_name])
        drawn = lead.first.sample(count, dict(held), models.seed)
        warnings = [] if held else lead.about_scenarios({}, drawn)  # An answer shows its own.
        return drawn, lead.first.copula.family.label, warnings

    request = Request.calling(scenarios, sample, models, stress.given, count)
    seconds = partial(_seconds, workspace, models)
    if (done := running.computed("scenarios", "Drawing the scenarios", request, seconds)) is None:
        return
    drawn, label, warnings = done
    st.download_button(
        plain(f"Download {count:,} scenarios from {label}"),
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
        notices.ranked(warnings)


def _margin_notes(workspace: Workspace, table: pd.DataFrame) -> list[str]:
    """Say why some margins could not be fitted, and whether the p-values are too small."""
    refused = table[table["reason"] != ""]
    if len(refused) > 1 and refused["reason"].str.contains("positive values").all():
        notes = [f"{listing(refused['margin'].map(TITLES), quote='')} need positive values."]
    else:
        notes = refused["reason"].tolist()
    return [*notes, TOO_SMALL] if rows.findings(workspace) else notes


def _compared_margins(sample: Sample, name: str, seed: int, runner: Runner) -> pd.DataFrame:
    frame = in_units(sample)[[name]]
    return margins_table(frame, list(NAMED), RESAMPLES, Seeds(seed), runner, censored_in(sample))


def show_margins(workspace: Workspace, sample: Sample, name: str, chosen: str, seed: int) -> None:
    """Compare the named margins for the column `name`, and plot the `chosen` one."""
    x = in_units(sample)[name].to_numpy()
    request = Request.calling(_compared_margins, sample, name, seed)

    def seconds() -> float:
        return 2 + 5e-5 * sample.n

    table = running.computed("margins", "Comparing margins", request, seconds)
    if table is not None:
        widgets.answer_box(table.attrs["summary"])
        widgets.text_table(tables.margins_text(table))
        notices.ranked(table.attrs["warnings"])
        st.caption(plain(" ".join(_margin_notes(workspace, table))))
    censored = censored_in(sample).get(name)
    figure = margin_plot(x, fitted_margin(chosen, name, x, censored), name, censored)
    title = f"Quantile plot of the margin in use: {margins.title(chosen)}"
    widgets.figure(figure, title, "quantile_plot", name)
    if censored:
        st.caption(ONLY_EXACT)
    if widgets.kept(st.toggle, "Quantile plots of every margin", "every_margin"):
        widgets.figure(margins_plot(x, name, censored), "Quantile plots", None, name)


def margins_topic(form: Form, controls: Place) -> None:
    if units.are_levels(form.sample):
        st.info(
            "Ranks within groups are uniform from 0 to 1, so there is no margin to choose. For "
            "answers in the data's units, keep one group or some months on the Data page instead."
        )
        return
    with controls:
        name = form(st.selectbox, "Column", "margin_column", form.names)
        chosen = asking.margin_of(form, name)
    form.note_entries()
    show_margins(form.workspace, form.sample, name, chosen, form.workspace.settings.seed)


def scenarios_topic(form: Form, controls: Place, models: Models) -> None:
    first_model = _first_joint_model(form.workspace, models)
    with controls:
        count = form(st.number_input, "Scenarios", "scenario_count", 1, 10**6, 10_000, 1000)
        stress = asking.stress(form, first_model)
    if stress.given:
        show_answer(form, stress, models)
    show_scenarios(form.workspace, form.sample, stress, models, count)
    form.note_entries()


def question_topic(form: Form, controls: Place, models: Models, topic: str) -> None:
    first_model = _first_joint_model(form.workspace, models)
    with controls:
        question = asking.FORMS[topic](form, first_model)
    if isinstance(question, str):  # The form is incomplete, and this says what it lacks.
        form.is_users_own(topic, None)
        st.info(question)
    elif isinstance(question, Design):
        backtesting.show(form.workspace, question, models)
    else:
        show_answer(form, question, models)
    form.note_entries()


def _first_joint_model(workspace: Workspace, models: Models) -> JointModel:
    """The first of the models, from which a form takes its opening values."""
    family = models.families[0]
    return workspace.remember(
        ("joint model", family, models.margins),
        lambda: JointModel.of(workspace.fit(family, "auto"), dict(models.margins)),
    )


workspace = open_page("Use the model")
sample = widgets.need_data(workspace)
rows.about_dependence(workspace)
form = Form(workspace, sample)
if reset := workspace.memo.get("reset"):
    st.caption(plain(reset))
form.note_entries()
options: dict[str, Any] = {"required": True, "label_visibility": "collapsed"}
topic = widgets.bound(
    st.segmented_control, "Topic", "topic", _TOPICS, format_func=_TOPICS.get, **options
)
if topic != "margins" and widgets.lacks_a_pair(sample, "An answer"):
    st.stop()
left, right = st.columns([3, 5], gap="large")
topic_controls = left.container()
model_controls = left.container()
models = Models((), asking.chosen_margins(form), workspace.settings.seed)
with model_controls, widgets.reporting_errors():
    families = () if topic == "margins" else choose_models(workspace, form, models)
    if families is None:
        st.stop()
    if families:
        fitting.awaited_fits(workspace, families)
    models = replace(models, families=families)
    meaning = st.empty()
    meaning.caption(plain(units.meaning(sample)), help=HELP["margin"])
    if families and workspace.settings.estimator != "auto":
        st.caption("Answers always use the estimator auto, whichever is chosen for the tests.")
    if families and workspace.result(origins.of_search(workspace)) is None:
        widgets.link("find_a_model", "Not sure which? Find a model")
with right, widgets.reporting_errors():
    if topic == "margins":
        margins_topic(form, topic_controls)
    elif not models.families:
        st.info("Choose at least one model.")
    elif topic == "scenarios":
        scenarios_topic(form, topic_controls, models)
    else:
        question_topic(form, topic_controls, models, topic)
if topic == "risk" and form.last_value("measure", "") == "backtest":
    meaning.empty()  # A backtest is not about the period after the last row.
