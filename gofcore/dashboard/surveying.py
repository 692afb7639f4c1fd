"""Surveys on the page Compare."""

from functools import partial
from typing import Any

import streamlit as st

from gofcore._helpers.notices import any_weak
from gofcore.analysis import Analysis
from gofcore.comparing.groups import Split
from gofcore.comparing.results import Survey
from gofcore.comparing.surveys import Plan
from gofcore.dashboard import notices, origins, pickers, running, widgets
from gofcore.dashboard.choices import GROUPS, PAIRS
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.data.origin import Origin
from gofcore.data.preparation import table_of
from gofcore.errors import InputError
from gofcore.inference.results import ALPHA
from gofcore.plot.comparing import survey_caption, survey_plot
from gofcore.reports import exports, tables
from gofcore.reports.names import data_of, how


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
    if found := running.run_button(*job, partial(_seconds, origin), button_in=button):
        _show(workspace, found)
    elif not workspace.running("survey"):
        widgets.others_kept("Surveys", Survey)


def _show(workspace: Workspace, found: Survey) -> None:
    first, *rest = map(plain, found.sentences)
    is_clear = found.serves_most and not found.exceptions and not any_weak(found.warnings)
    is_clear &= not (found.groups["alike"] <= ALPHA).any()
    widgets.box(f"**{first}** {' '.join(rest)}", "Not rejected" if is_clear else "Mixed")
    above, key = st.container(), f"survey {id(found)}"
    event = widgets.figure(
        survey_plot(found),
        "Survey",
        None,
        key=key,
        origin=found.origin,
        on_select="rerun",
        selection_mode="points",
    )
    made = f"Of {data_of(found.origin)}, with {how(found.origin)}."
    st.caption(plain(f"{survey_caption(found)} Click a {found.split.noun} to open it. {made}"))
    groups, opened = found.groups, None
    for point in event.selection.points:
        if "customdata" in point:
            place = [point["customdata"][k] for k in range(1 + found.split.pairs)]
            ends = groups[["first", "last"]].to_numpy() - 1
            opened = int((ends == place).all(axis=1).argmax()) if found.split.pairs else place[0]
    with st.expander(f"Every {found.split.noun}"):
        widgets.table(tables.groups_text(found))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            names = groups["group"][groups["reason"] == ""]
            row = st.selectbox(
                found.split.noun.capitalize(), names.index, format_func=names.get, width=300
            )
            opened = row if st.button("Open it") else opened
            files: dict[str, Any] = {"csv": exports.results_csv, "xlsx": exports.results_xlsx}
            for ending, make in files.items():
                label, name = f"Download as {ending.upper()}", f"survey.{ending}"
                st.download_button(
                    label, partial(make, Analysis.of(found)), name, on_click="ignore"
                )
    below = st.container()
    with above:
        notices.ranked(found.warnings, fold_in=below)
    if opened is not None:
        workspace.open_part(found.steps_of_group(opened))
        workspace.add_families(found.family)
        widgets.show_family(found.family)
        st.switch_page("pages/graphical_tests.py")
