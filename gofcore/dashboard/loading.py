"""The top of the page Data: choosing files, and saying how they are to be read."""

from typing import Any

import pandas as pd
import streamlit as st

from gofcore._helpers import limits
from gofcore._helpers.resources import SAMPLES
from gofcore.dashboard import widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import open_files, take_uploads
from gofcore.dashboard.workspace import File, Upload, Workspace
from gofcore.data.reading.encodings import CODE_PAGES
from gofcore.data.reading.text import SEPARATORS
from gofcore.data.table import Table
from gofcore.errors import AmbiguousNumbers

_MARKS = {".": "point: 1,234.5", ",": "comma: 1.234,5"}
_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16", **CODE_PAGES, "mac-roman": "Mac Roman"}
_LAYOUTS = {True: "Wide: one row per date", False: "Pooled: the file's own rows"}


def uploader(label: str, joined_to: tuple[File, ...] = (), **options: Any) -> None:
    """Draw a box that loads the files that are dropped on it together, after any `joined_to`.

    A box would add later files to the earlier ones, so each upload is followed by a new box.
    """
    count = st.session_state.get("uploads so far", 0)
    key = f"uploaded files {label} {count}"

    def uploaded() -> None:
        if files := take_uploads(key):
            st.session_state["uploads so far"] = count + 1
            open_files([*joined_to, *files])

    st.file_uploader(label, accept_multiple_files=True, key=key, on_change=uploaded, **options)


def file_choosers(workspace: Workspace) -> None:
    def picked() -> None:
        if name := st.session_state["picked sample"]:
            widgets.load_sample(name)
            st.session_state["picked sample"] = None

    left, right = st.columns(2)
    with left:
        uploader(
            f"Upload a table (up to {limits.MAX_FILE_BYTES >> 20} MB), several to join by date, or "
            "a saved analysis",
            help="Text, xlsx, xls, ods, Parquet, JSON or Stata, zipped or not. Files that you "
            "choose together, such as one for each station, are joined. A saved analysis may have "
            f"{limits.MAX_SAVED_BYTES >> 30} GB.",
        )
    right.selectbox(
        "Or pick sample data",
        SAMPLES,
        index=None,
        format_func=SAMPLES.__getitem__,
        key="picked sample",
        on_change=picked,
        placeholder="Choose a public data set",
    )
    if workspace.upload is not None:
        _show_upload_problem(workspace, workspace.upload)


def _show_upload_problem(workspace: Workspace, upload: Upload) -> None:
    if upload.problem is None:
        return
    stays = " The data loaded before are still in use." if workspace.source else ""
    st.error(plain(f"Could not load {upload.title}. {upload.problem}{stays}"))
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
    table = source.table if source and source.name == upload.title else Table(pd.DataFrame())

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
