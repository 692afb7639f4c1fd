"""The page Data: load a table, choose and prepare its columns, and see its ranks."""

import calendar
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from gofcore._helpers import limits
from gofcore._helpers.resources import SAMPLES
from gofcore._helpers.words import listing
from gofcore.dashboard import notices, rows, running, widgets
from gofcore.dashboard.choices import PAIRS
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.visitor import open_file
from gofcore.dashboard.workspace import Upload, Workspace
from gofcore.data import checks
from gofcore.data.preparing.events import BLOCKS
from gofcore.data.reading.encodings import CODE_PAGES
from gofcore.data.reading.text import SEPARATORS
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.errors import AmbiguousNumbers, InputError
from gofcore.plot import matrices
from gofcore.reports import exports

_MARKS = {".": "point: 1,234.5", ",": "comma: 1.234,5"}
_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16", **CODE_PAGES, "mac-roman": "Mac Roman"}
_BLOCKS = {name: name.replace("_", " ") for name in BLOCKS}
_LAYOUTS = {True: "Wide: one row per date", False: "Pooled: the file's own rows"}
_STEP_LABELS = {
    "log_returns": "Log returns",
    "differences": "Differences",
    "drop_closed": "Drop closed days",
    "autoregression": "Autoregressive filter",
    "garch": "GARCH(1,1) filter",
}
_SERIAL = {"auto": "Automatic", True: "Allow for them", False: "Take rows as independent"}
_MOST_COLUMNS_SIDE_BY_SIDE = 5  # With more, the matrix of ranks takes the page's whole width.


def file_choosers(workspace: Workspace) -> None:
    def uploaded() -> None:
        if file := st.session_state["uploaded file"]:
            open_file(file.name, file.getvalue())

    def picked() -> None:
        if name := st.session_state["picked sample"]:
            widgets.load_sample(name)
            st.session_state["picked sample"] = None

    left, right = st.columns(2)
    left.file_uploader(
        f"Upload a table (up to {limits.MAX_FILE_BYTES >> 20} MB) or a saved analysis",
        key="uploaded file",
        on_change=uploaded,
        help="Text, xlsx, xls, ods, Parquet, JSON or Stata, zipped or not. A saved analysis "
        f"may have {limits.MAX_SAVED_BYTES >> 30} GB.",
    )
    right.selectbox(
        "Or pick sample data",
        SAMPLES,
        index=None,
        format_func=SAMPLES.__getitem__,
        key="picked sample",
        on_change=picked,
        placeholder="Choose one of five public data sets",
    )
    if workspace.upload is not None:
        _show_upload_problem(workspace, workspace.upload)


def _show_upload_problem(workspace: Workspace, upload: Upload) -> None:
    if upload.problem is None:
        return
    stays = " The data loaded before are still in use." if workspace.source else ""
    st.error(plain(f"Could not load {upload.name}. {upload.problem}{stays}"))
    if isinstance(upload.problem, AmbiguousNumbers):
        with st.container(horizontal=True):
            for mark, label in _MARKS.items():
                st.button(
                    f"Decimal {label}", on_click=workspace.read_again, kwargs={"decimal": mark}
                )


def reading_options(workspace: Workspace) -> None:
    """Let the user override how the last file was read, even if it could not be read."""
    if (upload := workspace.upload) is None:
        return
    source = workspace.source
    table = source.table if source and source.name == upload.name else Table(pd.DataFrame())

    def option(label: str, name: str, choices: dict[Any, str], help_text: str) -> None:
        """Show a box for the argument `name` of `read_table`. A change reads the file again."""
        key = f"reading {name}"
        st.session_state[key] = upload.options.get(name)
        st.selectbox(
            label,
            choices,
            index=None,
            format_func=lambda choice: choices.get(choice, str(choice)),
            key=key,
            help=help_text,
            placeholder="automatic",
            on_change=lambda: workspace.read_again(**{name: st.session_state[key]}),
        )

    has_choice = len(table.sheets) > 1 or bool(table.tables or table.long_by)
    with st.expander("How the file is read", expanded=has_choice):
        with st.container(horizontal=True):
            if len(table.sheets) > 1:
                sheets = {name: name for name in table.sheets}
                option("Sheet or file", "sheet", sheets, "By default, the first that has a table.")
            if table.tables:
                tables: dict[Any, str] = dict(enumerate(table.tables, 1))
                tables["all"] = "All, joined"
                option("Table", "table", tables, "The file has several tables under each other.")
            option("Wide or pooled", "wide", _LAYOUTS, "For a file that has several series.")
            _missing_codes(workspace, upload)
        with st.container(horizontal=True):
            separators = {name: name for name in SEPARATORS}
            option("Separator", "separator", separators, "What stands between two cells of text.")
            option("Encoding", "encoding", _ENCODINGS, "Change it if the names look garbled.")
            option("Decimal mark", "decimal", _MARKS, "What stands before the fraction.")
            headers = {False: "none"} | {row: str(row) for row in range(1, 101)}
            option("Header row", "header", headers, "The row with the column names.")


def _missing_codes(workspace: Workspace, upload: Upload) -> None:
    """An empty box means None, so the reader guesses. The word "none" means an empty list."""

    def changed() -> None:
        text = st.session_state["reading missing"].strip()
        if text.lower() == "none":
            workspace.read_again(missing=[])
        else:
            workspace.read_again(missing=text.replace(",", " ").split() or None)

    given = upload.options.get("missing")
    codes = ", ".join(map(str, given)) if isinstance(given, list | tuple) else ""
    st.session_state["reading missing"] = "" if given is None else codes or "none"
    st.text_input(
        "Codes for a missing value",
        key="reading missing",
        placeholder="automatic",
        help="Numbers or words, such as `-99.9, 999, MM`. Type `none` to keep every number.",
        on_change=changed,
    )


def event_controls(workspace: Workspace) -> None:
    """Let the user keep only the extreme events: the maxima of blocks, or the peaks."""
    assert workspace.source is not None
    steps = workspace.steps
    has_dates = workspace.source.table.dates is not None
    first_steps: dict[str, dict[str, Any]] = {
        "Every row": {},
        "Block maxima": {"block_maxima": "month" if has_dates else 20},
        "Peaks over a threshold": rows.first_peaks(workspace),
    }

    def chosen() -> None:
        no_events = {"block_maxima": None, "peaks": None, "peaks_of": None, "peak_gap": 1}
        workspace.change(**no_events | first_steps[st.session_state["events"]])

    st.session_state["events"] = "Every row"
    if steps.peaks:
        st.session_state["events"] = "Peaks over a threshold"
    elif steps.block_maxima:
        st.session_state["events"] = "Block maxima"
    with st.container(horizontal=True):
        st.selectbox(
            "Events", first_steps, key="events", on_change=chosen, help=widgets.HELP["events"]
        )
        if steps.peaks:
            widgets.bound(st.selectbox, "Leading column", "peaks_of", steps.columns)
            widgets.bound(st.number_input, "Quantile", "peaks", 0.01, 0.9999, format="%g")
            widgets.bound(st.number_input, "Rows between spells", "peak_gap", 1)
        elif isinstance(steps.block_maxima, str):
            widgets.bound(st.selectbox, "Block", "block_maxima", _BLOCKS, format_func=_BLOCKS.get)
            if steps.block_maxima == "water_year":
                months = {number: calendar.month_name[number] for number in range(1, 13)}
                widgets.bound(
                    st.selectbox, "It starts in", "water_year_start", months, format_func=months.get
                )
        elif steps.block_maxima:
            widgets.bound(st.number_input, "Rows in a block", "block_maxima", 2)


def range_controls(workspace: Workspace) -> None:
    """Let the user keep only a range of dates, or of rows."""
    assert workspace.source is not None
    with st.container(horizontal=True):
        if workspace.source.table.dates is not None:
            _range_boxes(workspace, "keep_dates", "date", st.text_input, empty="")
        row_input = partial(st.number_input, min_value=1, value=None)
        _range_boxes(workspace, "keep_rows", "row", row_input, empty=None)


def _range_boxes(
    workspace: Workspace, step: str, noun: str, widget: Callable[..., Any], empty: str | None
) -> None:
    """Show a box for each end of a range. `empty` is the widget's value when nothing is typed."""
    keys = {end: f"{step} {end}" for end in ("First", "Last")}

    def changed() -> None:
        ends = [st.session_state[key] or None for key in keys.values()]
        workspace.change(**{step: ends if any(ends) else None})

    values = workspace.value(step) or (None, None)
    for (end, key), value in zip(keys.items(), values, strict=True):
        st.session_state[key] = value or empty
        label = f"{end} {noun} to keep"
        widget(label, key=key, on_change=changed, placeholder="all", help=widgets.HELP[step])


def preparation_controls(workspace: Workspace) -> None:
    if workspace.steps.keep_group:
        column, group = workspace.steps.keep_group
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"Only the rows in which {column} is {group} are used."))
            st.button("Use all the groups", on_click=workspace.change, kwargs={"keep_group": None})
    with st.expander("Prepare the columns: returns, filters, signs and events"):
        with st.container(horizontal=True, gap="large"):
            for step, label in _STEP_LABELS.items():
                widgets.bound(st.checkbox, label, step)
        widgets.bound(st.multiselect, "Reverse the sign of", "reverse", workspace.steps.columns)
        event_controls(workspace)
        range_controls(workspace)
        widgets.bound(
            st.radio, "Dependent rows", "serial", _SERIAL, format_func=_SERIAL.get, horizontal=True
        )


def show_notes(workspace: Workspace, prepared: Table, sample: Sample, n_available: int) -> None:
    """Say which rows and columns are in use, and what is doubtful about them."""
    notes = [f"Using {sample.n:,} rows and {sample.dim} of {n_available} numeric columns."]
    if workspace.left_out and workspace.steps.columns == workspace.first_steps.columns:
        notes.append(workspace.left_out)
    notes += prepared.remarks
    if ordered := checks.sorted_columns(sample):
        notes.append(
            f"The rows are sorted by {listing(ordered)}, so serial dependence cannot be checked."
        )
    st.info("  \n".join(map(plain, notes)))
    rows.about_dependence(workspace, choices=True)
    cautions = workspace.remember("warnings", lambda: checks.for_tests(sample))
    notices.ranked([*prepared.warnings, *cautions], is_data_page=True)


def next_page_buttons(workspace: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        needs_a_step = any(finding.wanders for finding in rows.findings(workspace))
        kind: Any = "secondary" if needs_a_step else "primary"
        if st.button("See the matrices", type=kind, icon=":material/scatter_plot:"):
            st.switch_page("pages/graphical_tests.py")
        if st.button("Test families", icon=":material/fact_check:"):
            st.switch_page("pages/tests.py")
        running.find_button()


def show_ranks(workspace: Workspace, sample: Sample) -> None:
    """Show the scatterplots of the ranks, with Kendall's taus and the ties."""
    is_wide = sample.dim > _MOST_COLUMNS_SIDE_BY_SIDE
    left, right = (st.container(), st.container()) if is_wide else st.columns([3, 2], gap="large")
    with left:
        figure = matrices.rank_matrix(sample, height=720 if is_wide else 480)
        widgets.figure(figure.update_layout(dragmode="zoom"), "Pseudo-observations", "pseudo")
        n_shown = min(sample.dim, matrices.MOST_COLUMNS)
        left_out = f"The first {n_shown} columns are shown." if n_shown < sample.dim else ""
        st.caption(left_out + matrices.thinning_note(sample.n, n_shown))
    with right:
        if sample.dim == 2:
            st.metric("Kendall's tau", f"{sample.tau_matrix[0, 1]:.3f}", help=widgets.HELP["Tau"])
        else:
            taus = matrices.tau_heat_map(sample.tau_matrix, sample.names)
            widgets.figure(taus, "Kendall's taus", "Tau")
        widgets.heading("Ties", "Tied rows")
        ties = workspace.remember("ties", lambda: checks.tie_table(sample))
        widgets.table(ties.set_axis(["Column", "Distinct", "Tied rows", "Largest tie"], axis=1))


def show_prepared_table(prepared: Table, n_rows: int) -> None:
    frame = prepared.data if prepared.dates is None else prepared.data.set_axis(prepared.dates)
    downloads = {"prepared": (f"Download all {n_rows:,} rows", exports.prepared_csv)}
    if prepared.filters:
        downloads["filters"] = ("Download the filters' parameters", exports.filters_csv)
    with st.expander("The table as it will be analysed"):
        st.dataframe(frame.head(200), hide_index=prepared.dates is None)
        with st.container(horizontal=True):
            for name, (label, make) in downloads.items():
                st.download_button(label, partial(make, prepared), f"{name}.csv", on_click="ignore")


workspace = open_page("gofcore")
st.markdown("**Which copula describes your data, where does it fail, and does the choice matter?**")
if workspace.source is None:
    st.markdown(
        "Load a table with two or more columns of measurements. See where each family fails, test "
        "it by bootstrap or multiplier, and get joint probabilities and return periods."
    )
    widgets.example_button()
file_choosers(workspace)
reading_options(workspace)
if workspace.source is None:
    st.stop()

available = list(workspace.source.table.data.columns)
widgets.bound(st.multiselect, "Columns", "columns", available)
preparation_controls(workspace)
try:
    with st.spinner("Preparing the data…"):
        prepared, sample = workspace.data()
except InputError as error:
    st.error(plain(str(error)))
    if len(workspace.steps.columns) > 2:
        widgets.link(
            "compare", "Or survey the pairs of columns, each with all the rows that it has"
        )
        workspace.change(comparing=PAIRS)
    st.stop()

show_notes(workspace, prepared, sample, len(available))
next_page_buttons(workspace)
show_ranks(workspace, sample)
show_prepared_table(prepared, sample.n)
