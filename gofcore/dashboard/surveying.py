"""Surveys on the page Compare."""

from functools import cache, partial
from typing import Any

import streamlit as st

from gofcore._helpers.notices import any_weak
from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.comparing.groups import Split
from gofcore.comparing.results import Survey
from gofcore.comparing.surveys import Plan
from gofcore.dashboard import notices, pickers, running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.labels import label_choices
from gofcore.inference.results import ALPHA
from gofcore.plot.comparing import survey_caption, survey_plot
from gofcore.reports import exports, tables
from gofcore.storage.contents import steps_of_group


def choose_label(workspace: Workspace) -> str:
    assert workspace.source is not None
    table = workspace.source.table
    if not (choices := workspace.remember("labels", lambda: label_choices(table))):
        wide = " It was turned wide; choose Pooled under “How the file is read”." * bool(
            table.long_by
        )
        st.info(f"The table has no column whose values repeat enough to name groups.{wide}")
        st.stop()
    return widgets.kept(st.selectbox, "Groups by", f"by {workspace.loads}", choices)


def _split(workspace: Workspace, topic: str) -> Split:
    assert workspace.source is not None
    if topic == "Groups":
        return Split(by=choose_label(workspace))
    if topic == "Pairs":
        count = len(workspace.whole_steps.columns)
        st.markdown(f"{count} columns make {count * (count - 1) // 2:,} pairs.", help=HELP["pairs"])
        return Split(pairs=True)
    usual = max(50, round(len(workspace.source.table.data) / 400) * 50)
    key = f"window {workspace.loads}"
    return Split(
        window=widgets.kept(st.number_input, "Rows in a window", key, 20, value=usual, step=50)
    )


def survey_form(workspace: Workspace, topic: str) -> None:
    assert workspace.source is not None
    left, right = st.columns([2, 5], vertical_alignment="bottom")
    with left:
        split = _split(workspace, topic)
    with right:
        pickers.family_picker()
    table, steps, settings = workspace.source.table, workspace.whole_steps, workspace.settings
    with st.container(horizontal=True, vertical_alignment="center"):
        button = st.container(width="content")
        searching = widgets.kept(
            st.toggle, f"Search all families in each {split.noun}", "searching"
        )
    families = None if searching or not settings.families else settings.families
    asked = split, steps.columns, steps.taken, families, settings.n_resamples, settings.serial
    plan = cache(lambda: Plan.of(table, *asked))
    key = (
        workspace.loads,
        split,
        steps,
        families,
        settings.n_resamples,
        settings.serial,
        settings.seed,
    )

    def work(runner: Runner) -> Survey:
        return plan().run(settings.seed, runner)

    job = "Run the survey", "survey", "Surveying", key, work
    running.run_button(*job, lambda: plan().seconds(), button_in=button)
    found = workspace.of_source("survey")
    if found is not None and found.split.noun == split.noun:
        _show(workspace, found)


def _show(workspace: Workspace, found: Survey) -> None:
    first, *rest = map(plain, found.sentences)
    is_clear = found.serves_most and not found.exceptions and not any_weak(found.warnings)
    is_clear &= not (found.groups["alike"] <= ALPHA).any()
    widgets.box(f"**{first}** {' '.join(rest)}", "Not rejected" if is_clear else "Mixed")
    above, key = st.container(), f"survey {id(found)}"
    event = widgets.figure(
        survey_plot(found), "Survey", None, key=key, on_select="rerun", selection_mode="points"
    )
    columns, click = listing(found.columns, "", 5), f"Click a {found.split.noun} to open it."
    st.caption(plain(f"Of {columns}. {survey_caption(found)} {click}"))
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
            files: dict[str, Any] = {"csv": exports.to_csv, "xlsx": exports.to_xlsx}
            for ending, make in files.items():
                label, name = f"Download as {ending.upper()}", f"survey.{ending}"
                st.download_button(label, partial(make, found.table), name, on_click="ignore")
    below = st.container()
    with above:
        notices.ranked(found.warnings, fold_in=below)
    if opened is not None:
        workspace.open_part(steps_of_group(found, opened))
        workspace.add_families(found.family)
        widgets.show_family(found.family)
        st.switch_page("pages/graphical_tests.py")
