"""The controls of the page Data that choose and prepare the columns. Each sets the `Steps`."""

import calendar
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from gofcore.dashboard import censoring, events, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.labels import label_choices
from gofcore.data.steps import Garch, size_names

_STEP_LABELS = {
    "log_returns": "Log returns",
    "differences": "Differences",
    "drop_closed": "Drop closed days",
    "autoregression": "Autoregressive filter",
}
GARCH_LABELS: dict[Garch, str] = {
    True: "GARCH",
    "t": "GARCH with t errors",
    "gjr": "GJR-GARCH",
    "gjr-t": "GJR-GARCH with t errors",
}
_SERIAL = {"auto": "Automatic", True: "Allow for them", False: "Take rows as independent"}
_MONTHS = dict(enumerate(calendar.month_abbr[1:], 1))


def controls(workspace: Workspace) -> None:
    def set_garch(garch: Garch) -> None:
        workspace.change(garch=garch)

    steps = workspace.steps
    sizes = size_names(workspace.available) if steps.spell_sizes else ()
    widgets.bound(st.multiselect, "Columns", "columns", [*workspace.available, *sizes])
    if steps.keep_group:
        column, group = steps.keep_group
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"Only the rows in which {column} is {group} are used."))
            st.button("Use all the groups", on_click=workspace.change, kwargs={"keep_group": None})
    with st.expander("Prepare the columns: returns, trends, seasons and events"):
        with st.container(horizontal=True, gap="large"):
            for step, label in _STEP_LABELS.items():
                widgets.bound(st.checkbox, label, step)
            garch = bool(steps.garch)
            widgets.derived(st.checkbox, "GARCH(1,1) filter", "garch", garch, set_garch)
        if garch:
            options: dict[str, Any] = {"format_func": GARCH_LABELS.get, "horizontal": True}
            kinds = steps.garch, set_garch, GARCH_LABELS
            widgets.derived(st.radio, "Kind of GARCH", "garch_kind", *kinds, **options)
        _column_controls(workspace)
        events.controls(workspace)
        _range_controls(workspace)
        widgets.bound(
            st.radio, "Dependent rows", "serial", _SERIAL, format_func=_SERIAL.get, horizontal=True
        )
    censoring.controls(workspace)


def _column_controls(workspace: Workspace) -> None:
    """Let the user reverse signs, remove trends, and rank within months or groups."""
    steps = workspace.steps
    table = workspace.loaded.table
    names = workspace.columns_read
    labels = workspace.remember("labels", lambda: label_choices(table))
    months = [] if table.dates is None else ["month"]
    groupings = dict.fromkeys(filter(None, [*months, *labels, steps.rank_within]))
    with st.container(horizontal=True):
        widgets.bound(st.multiselect, "Reverse the sign of", "reverse", names, placeholder="none")
        trending = dict.fromkeys([*names, *steps.detrend])
        widgets.bound(
            st.multiselect, "Remove the trend of", "detrend", trending, placeholder="none"
        )
        if groupings:
            empty: dict[str, Any] = {"index": None, "placeholder": "no groups"}
            widgets.bound(st.selectbox, "Rank within each", "rank_within", groupings, **empty)


def _range_controls(workspace: Workspace) -> None:
    """Let the user keep only some months, a range of dates, or a range of rows."""
    with st.container(horizontal=True):
        if workspace.loaded.table.dates is not None:
            options: dict[str, Any] = {"format_func": _MONTHS.get, "placeholder": "all"}
            widgets.bound(st.multiselect, "Months to keep", "keep_months", _MONTHS, **options)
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
