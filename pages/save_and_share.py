"""The page Save and share: download a report, tables or a saved file, or copy Python lines.

All of them hold the results that are ticked in the page's list.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import streamlit as st

from gofcore._helpers.display import counted
from gofcore._helpers.words import first_sentence, listing
from gofcore.analysis import Analysis
from gofcore.dashboard import reopening, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.visitor import own_workspace
from gofcore.dashboard.workspace import Workspace
from gofcore.errors import InputError
from gofcore.reports import exports, names
from gofcore.reports.code import file_stem, python_code
from gofcore.reports.outline import Outline
from gofcore.reports.report import html_report
from gofcore.storage import saving
from gofcore.storage.contents import Contents, Result, origin_of


class Download(NamedTuple):
    label: str
    ending: str  # Of the file's name.
    make: Callable[[Contents], str | bytes]
    about: str


DOWNLOADS = [
    Download(
        "Report",
        ".html",
        html_report,
        "The conclusion, results, figures and methods. It opens offline and prints on A4.",
    ),
    Download(
        "Saved analysis",
        saving.SUFFIX,
        saving.save,
        "Your data, settings and results. Upload it on the Data page to carry on.",
    ),
    Download(
        "Results for Excel",
        "-results.xlsx",
        exports.results_xlsx,
        "The rows of every result. It opens right in any locale.",
    ),
    Download(
        "Results as CSV",
        "-results.csv",
        exports.results_csv,
        "The same rows, with commas and decimal points, for other programs.",
    ),
    Download(
        "Results as JSON",
        "-results.json",
        exports.results_json,
        "Every result, with settings and warnings, for other programs.",
    ),
]


def show_downloads(workspace: Workspace, analysis: Analysis) -> None:
    places = [*st.columns(2, border=True), *st.columns(3, border=True)]
    for column, (label, ending, make, about) in zip(places, DOWNLOADS, strict=True):
        if make is saving.save and not saving.surely_fits(analysis):
            key = "packed", *map(origin_of, analysis.results)
            try:  # A download that fails cannot give its reason, so try it before the click.
                with column, st.spinner("Packing the analysis…"):
                    workspace.remember(key, lambda: len(saving.save(analysis)))
            except InputError as error:
                column.warning(plain(str(error)))
                continue
        column.download_button(
            label,
            partial(make, analysis),
            file_stem(analysis) + ending,
            on_click="ignore",
            icon=":material/download:",
            width="stretch",
            disabled=ending.endswith((".xlsx", ".csv")) and not analysis.results,
        )
        column.caption(about)


def show_result(workspace: Workspace, result: Result) -> None:
    """Show one line of the list: a tick box, the conclusion, and a button to the result's page."""
    origin = origin_of(result)
    loaded = workspace.loaded
    key = f"tick {hash(origin)}"
    st.session_state[key] = workspace.results.is_ticked(result, loaded)
    words, button = st.columns([9, 1], vertical_alignment="center")
    with words.container(gap=None):
        st.checkbox(
            plain(f"{names.what(result)}: {names.how(origin)}".removesuffix(": ")),
            key=key,
            on_change=lambda: workspace.results.tick(origin, loaded, st.session_state[key]),
        )
        st.caption(plain(first_sentence(result.summary)[0]))
    page = next((page for kind, page in reopening.PAGES.items() if isinstance(result, kind)), None)
    if page and button.button("Show", key=f"show {key}", help="Go back to its data and settings."):
        reopening.go_to(own_workspace(), result)
        st.switch_page(f"pages/{page}.py")


def show_by_part(
    workspace: Workspace, outline: Outline, is_wanted: Callable[[Result], bool]
) -> None:
    for part in outline.parts:
        if results := list(filter(is_wanted, part.results)):
            st.markdown(f"**{plain(part.name)}**")
            for result in results:
                show_result(workspace, result)


def show_every_result(workspace: Workspace) -> None:
    """List the results, with the less likely ones folded away, and offer to remove some."""
    results = workspace.results
    loaded = workspace.loaded
    outline = Outline(Analysis(list(results)))

    def is_in_front(result: Result) -> bool:
        """Whether it is outside the fold: it is ticked, or the visitor has unticked it."""
        return results.was_chosen(origin_of(result), loaded) or results.is_ticked(result, loaded)

    show_by_part(workspace, outline, is_in_front)
    if count := sum(not is_in_front(result) for result in outline.results):
        label = f"{counted(count, 'more result')}: other answers, and results on other files"
        with st.expander(label):
            show_by_part(workspace, outline, lambda result: not is_in_front(result))
    if unticked := [result for result in results if not results.is_ticked(result, loaded)]:
        files = dict.fromkeys(
            outline.titles[origin_of(result).history.source] for result in unticked
        )
        with st.popover("Remove what is not ticked"):
            what = f"{counted(len(unticked), 'result')} on {listing(files, quote='')}"
            st.write(plain(f"That removes {what}, and frees their memory. It cannot be undone."))
            st.button("Remove", on_click=workspace.remove_unticked, type="primary")


workspace = open_page("Save and share")
if workspace.source is None or not workspace.results:
    widgets.need_data(workspace)
analysis = workspace.analysis()
total = len(workspace.results)
count = len(analysis.results)
has_usable_data = workspace.is_dependent is not None
if count == 0 and not has_usable_data:
    st.info("Tick at least one result below.")
    show_every_result(workspace)
    st.stop()
if count == 0:
    st.markdown("The files hold the data and their preparation, and no results yet.")
elif count == total:
    st.markdown(f"The files hold {counted(count, 'result')}, listed below, with their data.")
else:
    st.markdown(f"The files hold {count:,} of your {total:,} results: those ticked below.")
show_downloads(workspace, analysis)
if total:
    st.header("Your results", anchor=False)
    st.caption("Where sharp and another statistic disagree, the report's verdict is that of sharp.")
    show_every_result(workspace)
st.header("The same in Python", anchor=False)
st.write("Run these lines in the folder that holds the files that they name.")
st.code(python_code(analysis), "python", wrap_lines=True)
