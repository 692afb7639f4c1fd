"""Take the results away: a report, tables, a saved analysis, and the Python lines."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import streamlit as st

from gofcore._helpers.words import listing
from gofcore.analysis import Analysis
from gofcore.dashboard import widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.errors import InputError
from gofcore.reports import exports
from gofcore.reports.code import python_code
from gofcore.reports.report import html_report
from gofcore.storage import saving

workspace = open_page("Save and share")
if not workspace.of_source("survey"):
    widgets.need_data(workspace)
analysis, tests = workspace.analysis(), workspace.latest("tests", None)[0]
if tests is not None and not (
    analysis.fits or analysis.answers or analysis.survey or analysis.same
):
    earlier = f"The tests of {tests.source.title}, as they were"
    if st.radio("Save", [earlier, "The data now loaded"], format_func=plain) == earlier:
        analysis = tests
topics = listing([answer.asked.title.lower() for answer in analysis.answers], "")
contents = {
    "the data and their preparation": True,
    "the search for a model": analysis.selection,
    "the tests of named families": analysis.comparison,
    f"your answers ({topics})": analysis.answers,
    "the survey": analysis.survey,
    "the test of two tables": analysis.same,
}
st.markdown(f"The files hold {listing([name for name, held in contents.items() if held], '')}.")

stem = Path(analysis.source.title).stem
DOWNLOADS: list[tuple[str, str, Callable[[Analysis], str | bytes], str]] = [
    (
        "Report",
        ".html",
        html_report,
        "The conclusion, results, figures and methods. It opens offline and prints on A4.",
    ),
    (
        "Saved analysis",
        saving.SUFFIX,
        saving.save,
        "Your data, settings and results. Upload it on the Data page to carry on.",
    ),
    (
        "Results for Excel",
        "-results.xlsx",
        exports.results_xlsx,
        "The tests, the search or the survey. It opens right in any locale.",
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
        "Every result, with settings and warnings, for other programs.",
    ),
]
places = [*st.columns(2, border=True), *st.columns(3, border=True)]
for column, (label, ending, make, about) in zip(places, DOWNLOADS, strict=True):
    if make is saving.save and not saving.surely_fits(analysis):
        try:  # Now, because a download that fails cannot give its reason.
            with column, st.spinner("Packing the analysis…"):
                workspace.remember(
                    ("packed", id(tests), *map(bool, contents.values())),
                    lambda: len(saving.save(analysis)),
                )
        except InputError as error:
            column.warning(plain(str(error)))
            continue
    column.download_button(
        label,
        partial(make, analysis),
        stem + ending,
        on_click="ignore",
        icon=":material/download:",
        width="stretch",
        disabled="-results" in ending
        and "json" not in ending
        and not (analysis.fits or analysis.survey),
    )
    column.caption(about)

st.header("The same in Python", anchor=False)
st.write("Run these lines in the folder that holds the file. They give the same numbers.")
st.code(python_code(analysis), "python", wrap_lines=True)
