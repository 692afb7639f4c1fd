"""The controls of the page Data that reduce a series to events: block maxima, or peaks.

A *spell* is a run of rows in which the *leading* column is beyond a threshold. Its *sizes* are its
duration and its volume. A drought is a spell of a column whose sign is reversed.
"""

import calendar
from typing import Any

import streamlit as st

from gofcore.dashboard import rows, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.preparing.events import BLOCKS
from gofcore.data.preparing.sweep import sweep
from gofcore.data.steps import size_names
from gofcore.errors import InputError
from gofcore.plot.events import threshold_plot

_BLOCKS = {name: name.replace("_", " ") for name in BLOCKS}
_MONTHS = dict(enumerate(calendar.month_name[1:], 1))
_EVERY_ROW, _MAXIMA, _PEAKS = "Every row", "Block maxima", "Peaks over a threshold"
_NO_EVENTS = {"block_maxima": None, "peaks": None, "peaks_above": None, "peak_gap": 1}
_ABOVE, _BELOW = "Above, as floods", "Below, as droughts"
_AS_QUANTILE, _IN_UNITS = "A quantile", "The data's units"
_IN_SPELL, _AT_PEAK, _NEAR_PEAK = "Largest in the spell", "At the peak", "Largest near the peak"
_WINDOWS = {_IN_SPELL: None, _AT_PEAK: 0, _NEAR_PEAK: 1}
_NO_SIZES, _ALSO_SIZES, _ONLY_SIZES = "Not used", "Added as columns", "The only columns"


def controls(workspace: Workspace) -> None:
    """Let the user keep only the extreme events: the maxima of blocks, or the peaks."""
    steps = workspace.steps
    has_dates = workspace.loaded.table.dates is not None
    first_steps: dict[str, dict[str, Any]] = {
        _EVERY_ROW: {},
        _MAXIMA: {"block_maxima": "month" if has_dates else 20},
        _PEAKS: rows.first_peaks(workspace),
    }

    def choose(kind: str) -> None:
        workspace.change(**_NO_EVENTS | {"peaks_of": None} | _sizes(workspace, _NO_SIZES))
        workspace.change(**first_steps[kind])

    kind = _PEAKS if steps.takes_peaks else _MAXIMA if steps.block_maxima else _EVERY_ROW
    with st.container(horizontal=True):
        widgets.derived(st.selectbox, "Events", "events", kind, choose, first_steps, width=210)
        if kind == _PEAKS:
            _threshold_controls(workspace)
        elif kind == _MAXIMA:
            _block_controls(workspace)
    if kind == _PEAKS:
        with st.container(horizontal=True):
            _spell_controls(workspace)
        if widgets.kept(st.toggle, "How much does the threshold matter?", "thresholds"):
            _show_thresholds(workspace)


def _block_controls(workspace: Workspace) -> None:
    block = workspace.steps.block_maxima
    if not isinstance(block, str):
        widgets.bound(st.number_input, "Rows in a block", "block_maxima", 2)
        return
    widgets.bound(st.selectbox, "Block", "block_maxima", _BLOCKS, format_func=_BLOCKS.get)
    if block == "water_year":
        widgets.bound(
            st.selectbox, "It starts in", "water_year_start", _MONTHS, format_func=_MONTHS.get
        )


def _leading(workspace: Workspace) -> str:
    return workspace.steps.peaks_of or next(iter(workspace.columns_read), "")


def _put_threshold_in_units(workspace: Workspace) -> None:
    """Replace the threshold by a round value near the quantile in use, or else near the 90% one."""
    steps = workspace.steps
    name = _leading(workspace)
    x = workspace.loaded.table.data[name]
    if steps.log_returns or steps.differences:
        x = x.pct_change() if steps.log_returns else x.diff()
    share = steps.peaks or 0.9
    value = x.quantile(1 - share if name in steps.reverse else share)
    spread = x.std()
    digits = 2 - int(f"{spread:e}".partition("e")[2]) if 0 < spread < float("inf") else 3
    workspace.change(peaks=None, peaks_above=round(float(value), digits))


def _threshold_controls(workspace: Workspace) -> None:
    """A threshold in units suits one column and one side, so a change of either starts it anew."""
    steps = workspace.steps
    leading = _leading(workspace)
    if not leading:
        return
    is_in_units = steps.peaks_above is not None

    def change(**values: Any) -> None:
        workspace.change(**values)
        if is_in_units:
            _put_threshold_in_units(workspace)

    def choose_side(_: str) -> None:
        change(reverse=sorted(set(steps.reverse) ^ {leading}))

    def choose_scale(scale: str) -> None:
        if scale == _IN_UNITS:
            _put_threshold_in_units(workspace)
        else:
            workspace.change(peaks=0.9, peaks_above=None)

    may_be_any = _sizes_in_use(workspace) == _ONLY_SIZES
    names = workspace.available if may_be_any else workspace.columns_read
    box = st.selectbox
    widgets.derived(box, "Leading column", "peaks_of", leading, lambda x: change(peaks_of=x), names)
    side = _BELOW if leading in steps.reverse else _ABOVE
    widgets.derived(box, "Spells are", "spell_side", side, choose_side, [_ABOVE, _BELOW])
    scale = _IN_UNITS if is_in_units else _AS_QUANTILE
    scales = [_AS_QUANTILE, _IN_UNITS]
    widgets.derived(box, "Threshold in", "peaks_scale", scale, choose_scale, scales)
    if is_in_units:
        widgets.bound(st.number_input, "Threshold", "peaks_above", format="%g")
    else:
        _quantile_box(workspace, is_reversed=leading in steps.reverse)


def _quantile_box(workspace: Workspace, is_reversed: bool) -> None:
    """The step's quantile is of the reversed column, but the box's is of the column as it came."""

    def turned(share: Any) -> float:
        return round(1 - share, 10) if is_reversed else share

    def choose(share: float) -> None:
        workspace.change(peaks=turned(share))

    share = turned(workspace.steps.peaks)
    ends = min(0.0001, share), max(0.9999, share)  # A program may have gone further.
    widgets.derived(st.number_input, "Quantile", "peaks", share, choose, *ends, format="%g")


def _spell_controls(workspace: Workspace) -> None:
    widgets.bound(st.number_input, "Rows between spells", "peak_gap", 1)
    if len(workspace.columns_read) > 1:
        window = workspace.steps.peak_window
        taken = _IN_SPELL if window is None else _NEAR_PEAK if window else _AT_PEAK

        def choose_window(name: str) -> None:
            workspace.change(peak_window=_WINDOWS[name])

        widgets.derived(st.selectbox, "Other columns", "pairing", taken, choose_window, _WINDOWS)
        if window:
            widgets.bound(st.number_input, "Rows on either side", "peak_window", 1)
    widgets.derived(
        st.selectbox,
        "Duration and volume",
        "spell_sizes",
        _sizes_in_use(workspace),
        lambda use: workspace.change(**_sizes(workspace, use)),
        [_NO_SIZES, _ALSO_SIZES, _ONLY_SIZES],
    )


def _sizes_in_use(workspace: Workspace) -> str:
    if not workspace.steps.spell_sizes:
        return _NO_SIZES
    is_all = set(workspace.columns_made) <= set(size_names(workspace.available))
    return _ONLY_SIZES if is_all else _ALSO_SIZES


def _sizes(workspace: Workspace, use: str) -> dict[str, Any]:
    """The change of steps that leaves the sizes out, adds them, or keeps only them."""
    if use == _ONLY_SIZES:
        sizes = size_names(workspace.available)
        leading = _leading(workspace)
        return {"spell_sizes": True, "columns": sizes, "peaks_of": leading, "peak_window": None}
    columns = workspace.columns_read
    if _sizes_in_use(workspace) == _ONLY_SIZES:  # The columns that were chosen before are gone.
        columns = tuple(dict.fromkeys([*workspace.first_steps.columns, *columns]))
    return {"spell_sizes": use == _ALSO_SIZES, "columns": columns}


def offer_spells(workspace: Workspace) -> None:
    """Draw buttons that make two columns of a single series: the sizes of its spells."""
    steps = {} if workspace.steps.takes_peaks else _NO_EVENTS | rows.first_peaks(workspace)
    steps |= _sizes(workspace, _ONLY_SIZES)
    with st.container(horizontal=True):
        for label, reverse in (("Floods", ()), ("Droughts", workspace.columns_read)):
            change = steps | {"reverse": reverse}
            st.button(f"{label}: duration and volume", on_click=workspace.change, kwargs=change)


def _show_thresholds(workspace: Workspace) -> None:
    steps = workspace.steps
    table = workspace.loaded.table
    try:
        with st.spinner("Trying thresholds…"):
            swept = workspace.remember(
                "thresholds", lambda: sweep(table, columns=steps.columns, **steps.taken)
            )
    except InputError as error:
        st.caption(plain(str(error)))
        return
    widgets.figure(threshold_plot(swept), "Thresholds", None)
    st.caption("Choose a threshold beyond which tau is steady, and that leaves enough events.")
