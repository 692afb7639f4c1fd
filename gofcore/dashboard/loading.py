"""The Data page's controls for choosing and reading a file."""

from typing import Any

import streamlit as st

from gofcore.dashboard import widgets
from gofcore.dashboard.workspace import Upload, Workspace
from gofcore.data.reading.text import SEPARATORS
from gofcore.errors import AmbiguousNumbers
from gofcore.resources import SAMPLES

_MARKS = {".": "point: 1,234.5", ",": "comma: 1.234,5"}
_ENCODINGS = ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp932", "gb18030", "mac-roman"]


def file_choosers(workspace: Workspace) -> None:
    def uploaded() -> None:
        if file := st.session_state["uploaded file"]:
            workspace.open(file.name, file.getvalue())

    def picked() -> None:
        if name := st.session_state["picked sample"]:
            widgets.load_sample(name)
            st.session_state["picked sample"] = None

    left, right = st.columns(2)
    left.file_uploader(
        "Upload a table or a saved analysis",
        key="uploaded file",
        on_change=uploaded,
        help="CSV, TSV, text, xlsx, xls, ods, Parquet or .gofcore. One row per observation.",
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
        _problem(workspace, workspace.upload)


def _read_again(workspace: Workspace, upload: Upload, **changes: Any) -> None:
    workspace.open(upload.name, upload.content, **(upload.options | changes))


def _problem(workspace: Workspace, upload: Upload) -> None:
    if upload.problem is None:
        return
    stays = " The data loaded before are still in use." if workspace.source else ""
    st.error(widgets.plain(f"Could not load {upload.name}. {upload.problem}{stays}"))
    if isinstance(upload.problem, AmbiguousNumbers):
        with st.container(horizontal=True):
            for mark, label in _MARKS.items():
                again = {"workspace": workspace, "upload": upload, "decimal": mark}
                st.button(f"Decimal {label}", on_click=_read_again, kwargs=again)


def reading_options(workspace: Workspace) -> None:
    """Overrides for the file last chosen, whether or not it could be read."""
    if (upload := workspace.upload) is None:
        return
    source = workspace.source
    sheets = source.table.sheets if source and source.name == upload.name else []

    def option(label: str, name: str, choices: list[Any], text: str, show: Any = str) -> None:
        key = f"reading {name}"
        st.session_state[key] = upload.options.get(name)
        st.selectbox(
            label,
            choices,
            index=None,
            format_func=show,
            key=key,
            help=text,
            placeholder="automatic",
            on_change=lambda: _read_again(workspace, upload, **{name: st.session_state[key]}),
        )

    with (
        st.expander("How the file is read", expanded=len(sheets) > 1),
        st.container(horizontal=True),
    ):
        if sheets:
            option("Sheet", "sheet", sheets, "By default, the first that holds a table.")
        else:
            option("Separator", "separator", list(SEPARATORS), "What stands between two cells.")
            option(
                "Encoding", "encoding", _ENCODINGS, "Change it if the column names look garbled."
            )
        option(
            "Decimal mark", "decimal", list(_MARKS), "What stands before the fraction.", _MARKS.get
        )
        rows = [False, *range(1, 101)]
        option(
            "Header row",
            "header",
            rows,
            "The row with the column names.",
            lambda row: str(row or "none"),
        )
