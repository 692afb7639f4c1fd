"""One analysis over many groups, pairs or windows, and one table against another."""

import contextlib
import io
from dataclasses import replace

import streamlit as st

from gofcore._helpers.notices import any_weak
from gofcore.comparing.same import estimate_same_seconds
from gofcore.dashboard import notices, rows, running, surveying, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.labels import labels_of
from gofcore.data.reading import read_table
from gofcore.errors import InputError
from gofcore.inference.results import UNCLEAR
from gofcore.plot.comparing import difference_caption, difference_map
from gofcore.reports import verdicts
from gofcore.storage.contents import Pairing, Source, Steps

_AGAINST = ["Another file", "Before and after", "Two groups"]
Sides = tuple[tuple[Source, Steps], tuple[Source, Steps], tuple[str, str]]


def another_file(workspace: Workspace, source: Source, steps: Steps) -> Sides | None:
    def uploaded() -> None:
        if file := st.session_state["other file"]:
            try:
                workspace.other = Source(file.name, read_table(io.BytesIO(file.getvalue())))
            except InputError as error:
                st.session_state["other problem"] = f"Could not load {file.name}. {error}"

    label = "Upload a table with the same columns, such as a model's scenarios"
    st.file_uploader(label, key="other file", on_change=uploaded)
    if problem := st.session_state.pop("other problem", ""):
        st.error(plain(problem))
    if (other := workspace.other) is None:
        return None
    is_raw = steps.for_other(other.table, True) != steps.for_other(other.table, False)
    label = plain(f"Prepare {other.title} in the same way: {steps.summary}")
    is_raw = is_raw and widgets.kept(st.checkbox, label, "other_is_raw")
    return (
        (source, steps),
        (other, steps.for_other(other.table, is_raw)),
        (source.title, other.title),
    )


def before_and_after(workspace: Workspace, source: Source, steps: Steps) -> Sides:
    prepared = workspace.remember(("whole", steps), lambda: steps.apply(source))
    n, start = len(prepared.data), (steps.keep_rows or (1, None))[0] or 1
    if n < 20:
        raise InputError(f"There are only {n} complete rows, too few to cut in two.")
    key = f"last_before {workspace.loads} {n}"
    row = widgets.kept(
        st.number_input, "Last row before", key, 10, n - 10, n // 2, step=10, width=240
    )
    if prepared.dates is not None and not prepared.dates.hasnans:
        st.caption(f"That is {prepared.dates.sort_values()[row - 1]:%d %B %Y}.")
    after, before = (start + row, start + n - 1), (start, start + row - 1)
    first, second = ((source, replace(steps, keep_rows=own)) for own in (after, before))
    return first, second, ("the later rows", "the earlier rows")


def two_groups(workspace: Workspace, source: Source, steps: Steps) -> Sides | None:
    left, *places = st.columns(3)
    with left:
        by = surveying.choose_label(workspace)
    values, chosen = list(labels_of(source.table, by).categories), []
    for k, (place, label) in enumerate(
        zip(places, ("This group", "Against this one"), strict=True)
    ):
        with place:
            key = f"side {k} {by} {workspace.loads}"
            chosen.append(widgets.kept(st.selectbox, label, key, values, min(k, len(values) - 1)))
    if chosen[0] == chosen[1]:
        st.info("Choose two different groups.")
        return None
    columns = tuple(name for name in steps.columns if name != by)
    first, second = ((source, replace(steps, columns=columns, keep_group=(by, x))) for x in chosen)
    return first, second, (f"'{chosen[0]}'", f"'{chosen[1]}'")


def two_tables(workspace: Workspace, source: Source) -> None:
    against = widgets.kept(st.radio, "Compare", "against", _AGAINST, horizontal=True)
    form = dict(zip(_AGAINST, (another_file, before_and_after, two_groups), strict=True))[against]
    if (sides := form(workspace, source, workspace.whole_steps)) is not None:
        (_, first), (other, second), titles = sides
        settings, sizes = workspace.settings, (len(source.table.data), len(other.table.data))
        key = (workspace.loads, first, id(other), second, settings.n_resamples, settings.seed)
        running.run_button(
            "Compare them", "same", "Comparing", (*key, settings.serial),
            lambda runner: Pairing.of((source, first), (other, second), titles, settings, runner),
            lambda: estimate_same_seconds(*sizes, len(first.columns), settings.n_resamples),
        )  # fmt: skip
    if (pairing := workspace.of_source("same")) is None:
        return
    found = pairing.result
    findings = "".join(f"\n- {plain(line)}" for line in found.findings[:3])
    status = (
        "Rejected" if found.findings else UNCLEAR if any_weak(found.warnings) else "Not rejected"
    )
    widgets.box(f"**{plain(found.summary)}**{findings}", status)
    notices.ranked(found.warnings)
    left, right = st.columns(2, gap="large")
    with left:
        widgets.figure(difference_map(found), "The difference", "difference")
        st.caption(plain(difference_caption(found)))
    with right:
        widgets.heading("What the test saw", "parts")
        widgets.text_table(verdicts.parts_table(found))
        st.caption(plain(" ".join(found.notes)))


workspace = open_page("Compare")
if workspace.source is None:
    widgets.need_data(workspace)
assert workspace.source is not None
earlier = workspace.of_source("survey")
topics = {"group": "Groups", "pair": "Pairs", "window": "Windows", "": "Two tables"}
first = topics[earlier.split.noun] if earlier else "Two tables"
if wanted := st.session_state.pop("wanted topic", None):
    st.session_state["comparing"] = wanted
options = {"default": first, "required": True, "label_visibility": "collapsed"}
with st.container(horizontal=True, vertical_alignment="center"):
    topic = widgets.kept(
        st.segmented_control, "Topic", "comparing", list(topics.values()), **options
    )
    if (whole := workspace.whole_steps) != workspace.steps:
        st.button("Back to the whole table", on_click=workspace.open_part, args=[whole])
with contextlib.suppress(InputError):  # Only a pair may have rows enough.
    rows.about_dependence(workspace)
with widgets.reporting_errors():
    if topic == "Two tables":
        two_tables(workspace, workspace.source)
    else:
        surveying.survey_form(workspace, topic)
