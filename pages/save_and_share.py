"""Take the results away: a report, tables, a saved analysis, and the Python lines."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import streamlit as st

from gofcore.analysis import exports, storage
from gofcore.analysis.report import html_report
from gofcore.analysis.settings import Analysis
from gofcore.dashboard import widgets
from gofcore.dashboard.shell import open_page
from gofcore.errors import InputError

workspace = open_page("Save and share")
analysis, is_current = workspace.latest("tests", workspace.test_key)
if analysis is None:
    st.info(
        "There are no results yet. Run the tests first, or upload a saved analysis on the Data "
        "page."
    )
    widgets.link("tests", "Go to Tests")
    widgets.link("data", "Go to Data")
    st.stop()
widgets.out_of_date("these results", is_current)

stem = Path(analysis.source.name.removeprefix("sample:")).stem
DOWNLOADS: list[tuple[str, str, Callable[[Analysis], str | bytes], str]] = [
    (
        "Report",
        ".html",
        html_report,
        "One page with the data, settings, results and figures. It opens offline.",
    ),
    (
        "Saved analysis",
        storage.SUFFIX,
        storage.save,
        "Your data, settings and results. Upload it on the Data page to carry on.",
    ),
    (
        "Results for Excel",
        "-results.xlsx",
        exports.results_xlsx,
        "One row per family and statistic. It opens right in any locale.",
    ),
    (
        "Results as CSV",
        "-results.csv",
        exports.results_csv,
        "The same rows, with commas and decimal points, for other programs.",
    ),
    (
        "Results as JSON",
        "-results.json",
        exports.results_json,
        "The same with settings and warnings, for other programs.",
    ),
]
places = [*st.columns(2, border=True), *st.columns(3, border=True)]
for column, (label, ending, make, about) in zip(places, DOWNLOADS, strict=True):
    if make is storage.save and not storage.surely_fits(analysis):
        try:  # Now, because a download that fails cannot give its reason.
            with column, st.spinner("Packing the analysis…"):
                workspace.remember(("packed", analysis), lambda: len(storage.save(analysis)))
        except InputError as error:
            column.warning(widgets.plain(str(error)))
            continue
    column.download_button(
        label,
        partial(make, analysis),
        stem + ending,
        on_click="ignore",
        icon=":material/download:",
        width="stretch",
    )
    column.caption(about)

st.header("The same in Python", anchor=False)
st.write("Run these lines in the folder that holds the file. They give the same p-values.")
st.code(exports.python_code(analysis), "python", wrap_lines=True)
