"""A page shows at most two notices, the most serious first, and folds the rest away.

A *notice* is a warning from the library: its `problem` in words, with a `kind` and a `severity`.
The session's state lists those that the page has shown so far in this rerun.
"""

from collections.abc import Iterable
from typing import Any

import streamlit as st

from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice, as_notice
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current
from gofcore.dashboard.workspace import Workspace
from gofcore.data import seasons

MOST = 2
_ABOUT_THE_TABLE = ("censoring", "coarse")  # Only the Data page shows these unfolded.
_ASKED_ELSEWHERE = ("dependent_rows", "drift")  # `rows` asks about these, with buttons.


def begin() -> None:
    """Start the count afresh, at the top of a page."""
    st.session_state["notices shown"] = []


def show(text: str, icon: str = "warning") -> None:
    """Draw a notice that cannot be folded. It counts towards the page's two."""
    st.session_state["notices shown"].append(text)
    st.warning(plain(text), icon=f":material/{icon}:")


def ranked(messages: Iterable[str], *, fold_in: Any = st, is_data_page: bool = False) -> None:
    """Draw the most serious notices while there is room, and the rest in an expander in `fold_in`.

    Only each one's problem is shown. Its advice is meant for programs, and a page has buttons.
    """
    already_shown = st.session_state["notices shown"]  # `show` adds to it.
    folded = []
    distinct = {notice.problem: notice for notice in map(as_notice, messages)}
    for notice in sorted(distinct.values(), key=lambda notice: -notice.severity):
        if notice.kind in _ASKED_ELSEWHERE or notice.problem in already_shown:
            continue
        may_be_open = is_data_page or notice.kind not in _ABOUT_THE_TABLE
        if may_be_open and len(already_shown) < MOST:
            show(notice.problem)
            _offer_any_remedy(notice)
        else:
            folded.append(notice)
    if folded:
        with fold_in.expander(counted(len(folded), "further note")):
            for notice in folded:
                st.markdown(plain(notice.problem))
                _offer_any_remedy(notice)


def _offer_any_remedy(notice: Notice) -> None:
    if notice.kind == "closed_markets":
        st.button("Drop those rows", on_click=current().change, kwargs={"drop_closed": True})
    elif notice.kind == "pooled" and (by := current().loaded.table.long_by):
        label = plain(f"Rank within each {by}")
        st.button(label, on_click=current().change, kwargs={"rank_within": by})
    elif notice.kind in ("trend", "season"):
        _offer_step_against_pattern(current(), notice)


def _offer_step_against_pattern(workspace: Workspace, notice: Notice) -> None:
    """Offer the step for a trend or a season, if the notice is about the loaded data."""
    if workspace.is_dependent is None:  # They cannot be ranked, though a survey may use parts.
        return
    sample = workspace.data().sample
    label, step = "", {}
    for pattern in seasons.findings(sample):
        if pattern.problem == notice.problem:
            label, step = pattern.button, dict(pattern.step)
    if notice.columns and notice in seasons.trend_warnings(sample, notice.columns):
        label, step = "Remove the trend", {"detrend": notice.columns}
    if "detrend" in step:
        step["detrend"] = tuple(dict.fromkeys([*workspace.steps.detrend, *step["detrend"]]))
    if step:
        st.button(
            label, key=f"remedy {notice}", type="primary", on_click=workspace.change, kwargs=step
        )
