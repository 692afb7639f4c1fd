"""What the pages say and ask about rows that depend on earlier ones."""

from typing import Any

import streamlit as st

from gofcore.dashboard import notices
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.checks import Finding, serial_findings
from gofcore.data.sample import rows_per_year

_BUTTONS = {
    "log_returns": "Take log returns",
    "differences": "Take differences",
    "autoregression": "Apply the autoregressive filter",
    "garch": "Apply the GARCH filter",
    "peaks": "Keep the peaks",
}


def findings(workspace: Workspace) -> list[Finding]:
    return workspace.remember("findings", lambda: serial_findings(workspace.data().sample))


def about_dependence(workspace: Workspace, *, choices: bool = False) -> None:
    """What needs the user's decision. With `choices`, also what has been decided."""
    sample, signs = workspace.data().sample, findings(workspace)
    if not signs:
        return
    problems = plain(" ".join(finding.problem for finding in signs))
    if signs[0].wanders:
        notices.show(f"{signs[0].problem} No test is reliable on that, so {signs[0].choice}.")
        with st.container(horizontal=True):
            for remedy in filter(None, (signs[0].remedy, signs[0].other)):
                _step_button(workspace, remedy, primary=signs[0].other is None)
    elif workspace.settings.serial == "auto" and not sample.in_time:
        with st.container(border=True):
            st.markdown(
                f"**Are the rows in order of time?** {problems} In a time series, the tests must "
                "allow for that. If the rows are only listed by kind or place, they need not."
            )
            with st.container(horizontal=True):
                for label, answer in (("Yes, it is a time series", True), ("No", False)):
                    st.button(label, on_click=workspace.change, kwargs={"serial": answer})
    elif choices:
        how = "allow for that" if sample.dependent else "take the rows as independent, as you chose"
        offered = [finding for finding in signs if finding.remedy]
        others = [f"Or {finding.choice}." for finding in offered[:1]]
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(" ".join([problems, f"The tests {how}.", *map(plain, others)]))
            for finding in offered[:1]:
                _step_button(workspace, finding.remedy, primary=False)
    elif not sample.dependent:
        st.caption("Neighbouring rows resemble each other. You chose to take them as independent.")


def _step_button(workspace: Workspace, remedy: Any, primary: bool) -> None:
    step = first_peaks(workspace) if remedy == "peaks" else {remedy: True}
    kind: Any = "primary" if primary else "secondary"
    st.button(_BUTTONS[remedy], type=kind, on_click=workspace.change, kwargs=step)


def first_peaks(workspace: Workspace) -> dict[str, Any]:
    """A start to adjust. With several rows a day, a spell ends after two calm days."""
    assert workspace.source is not None
    rate = rows_per_year(workspace.source.table.data, workspace.source.table.dates) or 0
    gap = round(2 * rate / 365.25) if rate > 400 else 1
    leading = next(iter(workspace.steps.columns), None)
    return {"peaks": 0.9, "peaks_of": leading, "peak_gap": gap}
