"""What the pages say and ask about rows that depend on earlier ones.

A *finding* is a sign of such dependence. Its *remedy*, if it has one, is a step of preparation that
would remove it. A series *wanders* if it drifts so slowly that the tests cannot allow for it.
"""

from typing import Any

import streamlit as st

from gofcore.dashboard import notices
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.checks import Finding, serial_findings, unexplained_findings
from gofcore.data.sample import rows_per_year

_REMEDY_LABELS = {
    "log_returns": "Take log returns",
    "differences": "Take differences",
    "autoregression": "Apply the autoregressive filter",
    "garch": "Apply the GARCH filter",
    "peaks": "Keep the peaks",
}


def findings(workspace: Workspace) -> list[Finding]:
    return workspace.remember("findings", lambda: serial_findings(workspace.data().sample))


def unexplained(workspace: Workspace) -> list[Finding]:
    """The findings that no season or trend explains. Those have a warning of their own."""
    return workspace.remember("unexplained", lambda: unexplained_findings(workspace.data().sample))


def about_dependence(workspace: Workspace, *, choices: bool = False) -> None:
    """Draw whatever the user must decide about dependent rows, if the data show signs of them.

    With `choices`, also say what has been decided, and offer a remedy instead.
    """
    sample = workspace.data().sample
    signs = unexplained(workspace)
    if not signs:
        return
    if sample.observation.censored:
        _say_it_is_not_allowed_for(signs)
    elif signs[0].wanders:
        _warn_of_wandering(workspace, signs[0])
    elif workspace.settings.serial == "auto" and not sample.in_time:
        _ask_if_in_time_order(workspace, signs)
    elif choices:
        _show_decision(workspace, signs, is_allowed_for=sample.dependent)
    elif not sample.dependent:
        st.caption("Neighbouring rows resemble each other. You chose to take them as independent.")


def _say_it_is_not_allowed_for(signs: list[Finding]) -> None:
    problems = " ".join(finding.problem for finding in signs)
    notices.show(
        f"{problems} With censored values the tests cannot allow for that. If the rows are a time "
        "series, p-values and ranges are too small: use rows that lie further apart."
    )


def _warn_of_wandering(workspace: Workspace, finding: Finding) -> None:
    notices.show(f"{finding.problem} No test is reliable on that, so {finding.choice}.")
    with st.container(horizontal=True):
        for remedy in filter(None, (finding.remedy, finding.other)):
            _remedy_button(workspace, remedy, primary=finding.other is None)


def _ask_if_in_time_order(workspace: Workspace, signs: list[Finding]) -> None:
    with st.container(border=True):
        st.markdown(
            f"**Are the rows in order of time?** {_problems(signs)} In a time series, the tests "
            "must allow for that. If the rows are only listed by kind or place, they need not."
        )
        with st.container(horizontal=True):
            for label, answer in (("Yes, it is a time series", True), ("No", False)):
                st.button(label, on_click=workspace.change, kwargs={"serial": answer})


def _show_decision(workspace: Workspace, signs: list[Finding], is_allowed_for: bool) -> None:
    how = "allow for that" if is_allowed_for else "take the rows as independent, as you chose"
    text = f"{_problems(signs)} The tests {how}."
    curable = next((finding for finding in signs if finding.remedy), None)
    if curable:
        text += " " + plain(f"Or {curable.choice}.")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(text)
        if curable:
            _remedy_button(workspace, curable.remedy, primary=False)


def _problems(signs: list[Finding]) -> str:
    return plain(" ".join(finding.problem for finding in signs))


def _remedy_button(workspace: Workspace, remedy: Any, primary: bool) -> None:
    step = first_peaks(workspace) if remedy == "peaks" else {remedy: True}
    kind: Any = "primary" if primary else "secondary"
    st.button(_REMEDY_LABELS[remedy], type=kind, on_click=workspace.change, kwargs=step)


def first_peaks(workspace: Workspace) -> dict[str, Any]:
    """Return first steps for keeping peaks: those of the first column, over its 90% quantile.

    A spell ends after one calm row, or after two calm days if there are over 400 rows a year.
    """
    table = workspace.loaded.table
    per_year = rows_per_year(table.data, table.dates) or 0
    gap = round(2 * per_year / 365.25) if per_year > 400 else 1
    leading = next(iter(workspace.columns_read), None)
    return {"peaks": 0.9, "peaks_of": leading, "peak_gap": gap}
