"""A page shows at most two notices, the most serious first, and folds the rest away."""

from collections.abc import Iterable
from typing import Any

import streamlit as st

from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice, as_notice
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current

MOST = 2
_ABOUT_THE_TABLE = ("censoring", "coarse")  # Only the Data page shows these unfolded.
_ASKED = ("dependent_rows", "drift")  # `rows` asks about these, with buttons.


def begin() -> None:
    st.session_state["notices shown"] = []


def show(text: str, icon: str = "warning") -> None:
    """A notice that cannot be folded. It counts towards the page's two."""
    st.session_state["notices shown"].append(text)
    st.warning(plain(text), icon=f":material/{icon}:")


def ranked(messages: Iterable[str], *, fold_in: Any = st, is_data_page: bool = False) -> None:
    """The advice to programs is left off, since a page has buttons for it."""
    shown, folded = st.session_state["notices shown"], []
    distinct = {notice.problem: notice for notice in map(as_notice, messages)}
    for notice in sorted(distinct.values(), key=lambda each: -each.severity):
        if notice.kind in _ASKED or notice.problem in shown:
            continue
        if len(shown) < MOST and (is_data_page or notice.kind not in _ABOUT_THE_TABLE):
            show(notice.problem)
            _step(notice)
        else:
            folded.append(notice)
    if folded:
        with fold_in.expander(counted(len(folded), "further note")):
            for notice in folded:
                st.markdown(plain(notice.problem))
                _step(notice)


def _step(notice: Notice) -> None:
    if notice.kind == "closed_markets":
        st.button("Drop those rows", on_click=current().change, kwargs={"drop_closed": True})
