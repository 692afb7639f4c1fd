"""One analysis over many groups, pairs or windows, and one table against another."""

import contextlib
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
from gofcore.reports.names import data_of, how
from gofcore.several_tables.groups import Split
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula, estimate_same_seconds, matched
from gofcore.several_tables.surveys import Plan


def another_file(workspace: Workspace) -> None:
    def uploaded() -> None:
        file = st.session_state["other file"]
        try:
            workspace.read_other(file and Upload(file.name, file.getvalue()))
        except InputError as error:
            st.session_state["other problem"] = f"Could not load {file.name}. {error}"

    label = "Upload a table with the same columns, such as a model's scenarios"
    if st.file_uploader(label, key="other file", on_change=uploaded) and not workspace.other:
        st.error(plain(st.session_state.get("other problem", "Upload the file again.")))
    if (other := workspace.other) is None:
        return
    st.caption(plain(f"The second table is {other.title}, with {len(other.table.data):,} rows."))
    steps = workspace.whole_steps
    if steps.for_other(other.table, True) != steps.for_other(other.table, False):
        label = plain(f"Prepare {other.title} in the same way: {steps.summary}")
        widgets.bound(st.checkbox, label, "other_is_raw")


def before_and_after(workspace: Workspace) -> None:
    prepared, fewest = origins.whole_table(workspace), origins.FEWEST_ON_A_SIDE
    workspace.change(last_before=origins.last_row_before(workspace))
    ends = fewest, len(prepared.data) - fewest
    row = widgets.bound(
        st.number_input, "Last row before", "last_before", *ends, step=10, width=240
    )
    if prepared.dates is not None and not prepared.dates.hasnans:
        st.caption(f"That is {prepared.dates.sort_values()[row - 1]:%d %B %Y}.")


def two_groups(workspace: Workspace) -> None:
    left, middle, right = st.columns(3)
    with left:
        choose_label(workspace)
    groups, (first, second) = origins.group_names(workspace), origins.chosen_groups(workspace)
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
        matched(second.source.table, columns)  # Its faults come before those of the preparation.
        return Request.of(origin).work(runner)

    def seconds() -> float:
        return estimate_same_seconds(*sizes, len(columns), origin["n_resamples"])

    return running.run_button("Compare them", "same", "Comparing", Request(origin, work), seconds)


def two_tables(workspace: Workspace) -> None:
    forms = {
        choices.ANOTHER_FILE: another_file,
        choices.BEFORE_AND_AFTER: before_and_after,
        choices.TWO_GROUPS: two_groups,
    }
    offered = [*forms, choices.AS_SAVED] if workspace.choices.saved_pair else list(forms)
    against = widgets.bound(st.radio, "Compare", "against", offered, horizontal=True)
    if against in forms:
        forms[against](workspace)
    same = None
    if origin := origins.of_two_tables(workspace):
        same = workspace.result(origin) if against == choices.AS_SAVED else compare_button(origin)
    if same:
        show_two_tables(same)
    elif not workspace.running("same"):
        widgets.others_kept("Comparisons", SameCopula)


def show_two_tables(same: SameCopula) -> None:
    findings = "".join(f"\n- {plain(line)}" for line in same.findings[:3])
    status = "Rejected" if same.findings else UNCLEAR if any_weak(same.warnings) else "Not rejected"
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


def _seconds(origin: Origin) -> float:
    split = Split(origin["by"], origin["pairs"], origin["window"])
    call = origin["columns"], origin["steps"] or {}, origin["families"], origin["n_resamples"]
    return Plan.of(table_of(origin.history), split, *call, origin["serial"]).seconds()


def survey_form(workspace: Workspace) -> None:
    left, right = st.columns([2, 5], vertical_alignment="bottom")
    with left:
        _choose_split(workspace)
    with right:
        pickers.family_picker()
    with st.container(horizontal=True, vertical_alignment="center"):
        button, noun = st.container(width="content"), origins.split_of(workspace).noun
        widgets.bound(st.toggle, f"Search all families in each {noun}", "searching")
    origin = origins.of_survey(workspace)
    job = "Run the survey", "survey", "Surveying", Request.of(origin)
    if survey := running.run_button(*job, partial(_seconds, origin), button_in=button):
        _show_survey(workspace, survey)
    elif not workspace.running("survey"):
        widgets.others_kept("Surveys", Survey)


def _row_of_point(survey: Survey, place: Any) -> int:
    """A pair's point holds its two columns, and any other point its row in `groups`."""
    if not survey.split.pairs:
        return place[0]
    ends = survey.groups[["first", "last"]].to_numpy() - 1
    return int((ends == [place[0], place[1]]).all(axis=1).argmax())


def _show_survey(workspace: Workspace, survey: Survey) -> None:
    first, *rest = map(plain, survey.sentences)
    is_clear = survey.serves_most and not survey.exceptions and not any_weak(survey.warnings)
    is_clear &= not (survey.groups["alike"] <= ALPHA).any()
    widgets.box(f"**{first}** {' '.join(rest)}", "Not rejected" if is_clear else "Mixed")
    above, key = st.container(), f"survey {id(survey)}"
    event = widgets.figure(
        survey_plot(survey),
        "Survey",
        None,
        key=key,
        origin=survey.origin,
        on_select="rerun",
        selection_mode="points",
    )
    made = f"Of {data_of(survey.origin)}, with {how(survey.origin)}."
    st.caption(plain(f"{survey_caption(survey)} Click a {survey.split.noun} to open it. {made}"))
    groups, opened = survey.groups, None
    for point in event.selection.points:
        if "customdata" in point:
            opened = _row_of_point(survey, point["customdata"])
    with st.expander(f"Every {survey.split.noun}"):
        widgets.table(tables.groups_text(survey))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            names = groups["group"][groups["reason"] == ""]
            row = st.selectbox(
                survey.split.noun.capitalize(), names.index, format_func=names.get, width=300
            )
            opened = row if st.button("Open it") else opened
            files: dict[str, Any] = {"csv": exports.results_csv, "xlsx": exports.results_xlsx}
            for ending, make in files.items():
                label, name = f"Download as {ending.upper()}", f"survey.{ending}"
                st.download_button(
                    label, partial(make, Analysis.of(survey)), name, on_click="ignore"
                )
    below = st.container()
    with above:
        notices.ranked(survey.warnings, fold_in=below)
    if opened is not None:
        workspace.open_part(survey.steps_of_group(opened))
        workspace.add_families(survey.family)
        widgets.show_family(survey.family)
        st.switch_page("pages/graphical_tests.py")


workspace = open_page("Compare")
if workspace.source is None:
    widgets.need_data(workspace)
topics = [*choices.SURVEYS.values(), choices.TWO_TABLES]
with st.container(horizontal=True, vertical_alignment="center"):
    options = {"required": True, "label_visibility": "collapsed"}
    topic = widgets.bound(st.segmented_control, "Topic", "comparing", topics, **options)
    if (whole := workspace.whole_steps) != workspace.steps:
        st.button("Back to the whole table", on_click=workspace.open_part, args=[whole])
with contextlib.suppress(InputError):  # Only a pair may have rows enough.
    rows.about_dependence(workspace)
with widgets.reporting_errors():
    if topic == choices.TWO_TABLES:
        two_tables(workspace)
    else:
        survey_form(workspace)
