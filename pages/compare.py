"""One analysis over many groups, pairs or windows, and one table against another."""

import contextlib

import streamlit as st

from gofcore._helpers.notices import any_weak
from gofcore._helpers.runner import Runner
from gofcore.comparing.same import SameCopula, estimate_same_seconds, matched
from gofcore.dashboard import choices, notices, origins, rows, running, surveying, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Upload, Workspace
from gofcore.data.origin import Origin
from gofcore.errors import InputError
from gofcore.inference.results import UNCLEAR
from gofcore.plot.comparing import difference_caption, difference_map
from gofcore.reports import names, verdicts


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
        surveying.choose_label(workspace)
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
    found = None
    if origin := origins.of_two_tables(workspace):
        found = workspace.result(origin) if against == choices.AS_SAVED else compare_button(origin)
    if found:
        show(found)
    elif not workspace.running("same"):
        widgets.others_kept("Comparisons", SameCopula)


def show(found: SameCopula) -> None:
    findings = "".join(f"\n- {plain(line)}" for line in found.findings[:3])
    status = (
        "Rejected" if found.findings else UNCLEAR if any_weak(found.warnings) else "Not rejected"
    )
    widgets.box(f"**{plain(found.summary)}**{findings}", status)
    st.caption(plain(f"Of {names.data_of(found.origin)}, with {names.how(found.origin)}."))
    notices.ranked(found.warnings)
    left, right = st.columns(2, gap="large")
    with left:
        widgets.figure(difference_map(found), "The difference", "difference", origin=found.origin)
        st.caption(plain(difference_caption(found)))
    with right:
        widgets.heading("What the test saw", "parts")
        widgets.text_table(verdicts.parts_table(found))
        st.caption(plain(" ".join(found.notes)))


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
        surveying.survey_form(workspace)
