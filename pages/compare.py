"""The page Compare, which has two kinds of topic.

A survey repeats one analysis over the groups, pairs of columns or windows of a table. A comparison
of two tables tests whether they have the same copula.
"""

import contextlib
import re
from functools import partial
from typing import Any

import streamlit as st

from gofcore._helpers.notices import any_weak
from gofcore._helpers.runner import Runner
from gofcore.analysis import Analysis
from gofcore.dashboard import choices, notices, origins, pickers, rows, running, widgets
from gofcore.dashboard.choices import GROUPS, PAIRS
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Upload, Workspace
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import table_of
from gofcore.errors import InputError
from gofcore.inference.results import ALPHA, UNCLEAR
from gofcore.plot.comparing import difference_caption, difference_map, survey_caption, survey_plot
from gofcore.reports import exports, names, tables, verdicts
from gofcore.several_tables.groups import Split
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula, estimate_same_seconds, matched
from gofcore.several_tables.surveys import Plan


def another_file_form(workspace: Workspace) -> None:
    def uploaded() -> None:
        file = st.session_state["other file"]
        try:
            workspace.read_other(Upload(file.name, file.getvalue()) if file else None)
        except InputError as error:
            st.session_state["other problem"] = f"Could not load {file.name}. {error}"

    label = "Upload a table with the same columns, such as a model's scenarios"
    if st.file_uploader(label, key="other file", on_change=uploaded) and not workspace.other:
        st.error(plain(st.session_state.get("other problem", "Upload the file again.")))
    if (other := workspace.other) is None:
        return
    st.caption(plain(f"The second table is {other.title}, with {len(other.table.data):,} rows."))
    steps = workspace.whole_steps
    if steps.for_other(other.table, is_raw=True) != steps.for_other(other.table, is_raw=False):
        label = plain(f"Prepare {other.title} in the same way: {steps.summary}")
        widgets.bound(st.checkbox, label, "other_is_raw")


def before_and_after_form(workspace: Workspace) -> None:
    prepared = origins.whole_table(workspace)
    workspace.change(last_before=origins.last_row_before(workspace))
    row = widgets.bound(
        st.number_input,
        "Last row before",
        "last_before",
        min_value=origins.FEWEST_ON_A_SIDE,
        max_value=len(prepared.data) - origins.FEWEST_ON_A_SIDE,
        step=10,
        width=240,
    )
    if prepared.dates is not None and not prepared.dates.hasnans:
        st.caption(f"That is {prepared.dates.sort_values()[row - 1]:%d %B %Y}.")


def two_groups_form(workspace: Workspace) -> None:
    left, middle, right = st.columns(3)
    with left:
        choose_label(workspace)
    groups = origins.group_names(workspace)
    first, second = origins.chosen_groups(workspace)
    workspace.change(first_group=first, second_group=second)
    with middle:
        widgets.bound(st.selectbox, "This group", "first_group", groups)
    with right:
        widgets.bound(st.selectbox, "Against this one", "second_group", groups)
    if first == second:
        st.info("Choose two different groups.")


def compare_button(origin: Origin) -> SameCopula | None:
    first, second = origin.histories
    sizes = len(first.source.table.data), len(second.source.table.data)
    columns = first.last_steps.columns

    def work(runner: Runner) -> SameCopula:
        # A mismatch of the columns is reported here, before the preparation stumbles on it.
        matched(second.source.table, columns)
        return Request.of(origin).work(runner)

    def seconds() -> float:
        return estimate_same_seconds(*sizes, len(columns), origin["n_resamples"])

    return running.run_button("Compare them", "same", "Comparing", Request(origin, work), seconds)


def two_tables_topic(workspace: Workspace) -> None:
    if workspace.whole_steps.at_least or workspace.whole_steps.at_most:
        st.info(
            "The test of two tables cannot allow for censoring. Survey the groups or windows "
            "instead, which fits and tests each part, or choose columns that are not censored."
        )
        return
    forms = {
        choices.ANOTHER_FILE: another_file_form,
        choices.BEFORE_AND_AFTER: before_and_after_form,
        choices.TWO_GROUPS: two_groups_form,
    }
    offered = [*forms, choices.AS_SAVED] if workspace.choices.saved_pair else list(forms)
    against = widgets.bound(st.radio, "Compare", "against", offered, horizontal=True)
    if against in forms:
        forms[against](workspace)
    result = None
    if origin := origins.of_two_tables(workspace):
        result = workspace.result(origin) if against == choices.AS_SAVED else compare_button(origin)
    if result:
        show_two_tables(result)
    elif not workspace.running("same"):
        widgets.others_kept("Comparisons", SameCopula)


def show_two_tables(same: SameCopula) -> None:
    findings = "".join(f"\n- {plain(line)}" for line in same.findings[:3])
    status = "Rejected"
    if not same.findings:
        status = UNCLEAR if any_weak(same.warnings) else "Not rejected"
    widgets.box(f"**{plain(same.summary)}**{findings}", status)
    st.caption(plain(f"Of {names.data_of(same.origin)}, with {names.how(same.origin)}."))
    notices.ranked(same.warnings)
    left, right = st.columns(2, gap="large")
    with left:
        widgets.figure(difference_map(same), "The difference", "difference", origin=same.origin)
        st.caption(plain(difference_caption(same)))
    with right:
        widgets.heading("What the test saw", "parts")
        widgets.text_table(verdicts.parts_table(same))
        st.caption(plain(" ".join(same.notes)))


def choose_label(workspace: Workspace) -> None:
    """Let the user choose the column that names the groups. Without any, end the page."""
    try:
        workspace.change(by=origins.label_column(workspace))
    except InputError as error:
        st.info(plain(str(error)))
        st.stop()
    widgets.bound(st.selectbox, "Groups by", "by", origins.label_columns(workspace))


def _choose_split(workspace: Workspace) -> None:
    if workspace.choices.comparing == GROUPS:
        choose_label(workspace)
    elif workspace.choices.comparing == PAIRS:
        count = len(workspace.whole_steps.columns)
        st.markdown(f"{count} columns make {count * (count - 1) // 2:,} pairs.", help=HELP["pairs"])
    else:
        workspace.change(window=origins.split_of(workspace).window)
        widgets.bound(st.number_input, "Rows in a window", "window", 20, step=50)


def _survey_seconds(origin: Origin) -> float:
    split = Split(origin["by"], origin["pairs"], origin["window"])
    plan = Plan.of(
        table_of(origin.history),
        split,
        origin["columns"],
        origin["steps"] or {},
        origin["families"],
        origin["n_resamples"],
        origin["serial"],
    )
    return plan.seconds()


def survey_topic(workspace: Workspace) -> None:
    left, right = st.columns([2, 5], vertical_alignment="bottom")
    with left:
        _choose_split(workspace)
    with right:
        pickers.family_picker()
    with st.container(horizontal=True, vertical_alignment="center"):
        button_place = st.container(width="content")
        noun = origins.split_of(workspace).noun
        widgets.bound(st.toggle, f"Search all families in each {noun}", "searching")
    origin = origins.of_survey(workspace)
    seconds = partial(_survey_seconds, origin)
    survey = running.run_button(
        "Run the survey", "survey", "Surveying", Request.of(origin), seconds, button_in=button_place
    )
    if survey:
        _show_survey(workspace, survey)
    elif not workspace.running("survey"):
        widgets.others_kept("Surveys", Survey)


def _show_survey(workspace: Workspace, survey: Survey) -> None:
    """Show the conclusion, the plot and the table. A group that the user picks is opened."""
    # The advice on pooling ends in a call for programs. The page has a button instead.
    first, *rest = (plain(re.sub(r": prepare\(.*\)", "", line)) for line in survey.sentences)
    has_doubts = survey.exceptions or any_weak(survey.warnings)
    any_group_differs = (survey.groups["alike"] <= ALPHA).any()
    is_clear = survey.serves_most and not has_doubts and not any_group_differs
    widgets.box(f"**{first}** {' '.join(rest)}", "Not rejected" if is_clear else "Mixed")
    _offer_to_pool(workspace, survey)
    above_plot = st.container()
    clicked_row = _plot_of_groups(survey)
    chosen_row = _table_of_groups(survey)
    further_notes = st.container()
    with above_plot:
        notices.ranked(survey.warnings, fold_in=further_notes)
    row = clicked_row if chosen_row is None else chosen_row
    if row is not None:
        workspace.open_part(survey.steps_of_group(row))
        workspace.add_families(survey.family)
        widgets.show_family(survey.family)
        st.switch_page("pages/graphical_tests.py")


def _offer_to_pool(workspace: Workspace, survey: Survey) -> None:
    """If the groups share a copula but not their margins, offer to rank within each."""
    if "rank_within" in survey.pooling and st.button(
        plain(f"Pool them, ranked within each {survey.split.by}"), type="primary"
    ):
        whole = workspace.whole_steps
        workspace.open_part(whole)
        columns = [name for name in whole.columns if name != survey.split.by]
        workspace.change(rank_within=survey.split.by, columns=columns)
        workspace.add_families(survey.family)
        st.switch_page("pages/tests.py")


def _plot_of_groups(survey: Survey) -> int | None:
    """Show the survey's plot, and return the row of `survey.groups` that was clicked, if any."""
    event = widgets.figure(
        survey_plot(survey),
        "Survey",
        None,
        key=f"survey {id(survey)}",
        origin=survey.origin,
        on_select="rerun",
        selection_mode="points",
    )
    made = f"Of {names.data_of(survey.origin)}, with {names.how(survey.origin)}."
    st.caption(plain(f"{survey_caption(survey)} Click a {survey.split.noun} to open it. {made}"))
    clicked = [point["customdata"] for point in event.selection.points if "customdata" in point]
    return _row_of_point(survey, clicked[-1]) if clicked else None


def _row_of_point(survey: Survey, point_data: Any) -> int:
    """A pair's point holds its two columns, counted from 0. Any other holds its row."""
    if not survey.split.pairs:
        return point_data[0]
    columns_of_rows = survey.groups[["first", "last"]].to_numpy() - 1
    return int((columns_of_rows == [point_data[0], point_data[1]]).all(axis=1).argmax())


def _table_of_groups(survey: Survey) -> int | None:
    """Show every group's figures, and return the row that the user asks to open, if any."""
    groups = survey.groups
    analysed = groups["group"][groups["reason"] == ""]
    formats: dict[str, Any] = {"csv": exports.results_csv, "xlsx": exports.results_xlsx}
    with st.expander(f"Every {survey.split.noun}"):
        widgets.table(tables.groups_text(survey))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            row = st.selectbox(
                survey.split.noun.capitalize(), analysed.index, format_func=analysed.get, width=300
            )
            is_wanted = st.button("Open it")
            for ending, make in formats.items():
                content = partial(make, Analysis.of(survey))
                label = f"Download as {ending.upper()}"
                st.download_button(label, content, f"survey.{ending}", on_click="ignore")
    return row if is_wanted else None


workspace = open_page("Compare")
if workspace.source is None:
    widgets.need_data(workspace)
topics = [*choices.SURVEYS.values(), choices.TWO_TABLES]
with st.container(horizontal=True, vertical_alignment="center"):
    options = {"required": True, "label_visibility": "collapsed"}
    topic = widgets.bound(st.segmented_control, "Topic", "comparing", topics, **options)
    if (whole := workspace.whole_steps) != workspace.steps:
        st.button("Back to the whole table", on_click=workspace.open_part, args=[whole])
with contextlib.suppress(InputError):  # Pairs can be surveyed even if few rows are complete.
    rows.about_dependence(workspace)
with widgets.reporting_errors():
    if topic == choices.TWO_TABLES:
        two_tables_topic(workspace)
    else:
        survey_topic(workspace)
