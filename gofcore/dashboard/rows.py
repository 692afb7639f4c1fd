"""What the pages say and ask about rows that depend on earlier ones."""

import streamlit as st

from gofcore.dashboard import widgets
from gofcore.dashboard.workspace import Workspace
from gofcore.data.checks import Finding, serial_findings

_BUTTONS = {
    "log_returns": "Take log returns",
    "differences": "Take differences",
    "autoregression": "Apply the autoregressive filter",
    "garch": "Apply the GARCH filter",
}


def findings(workspace: Workspace) -> list[Finding]:
    return workspace.remember("findings", lambda: serial_findings(workspace.data()[1]))


def about_dependence(workspace: Workspace, *, choices: bool = False) -> None:
    """What needs the user's decision. With `choices`, also what has been decided."""
    sample, found = workspace.data()[1], findings(workspace)
    if not found:
        return
    problems = widgets.plain(" ".join(finding.problem for finding in found))
    if found[0].wanders:
        advice = f"No test is reliable on that, so {found[0].choice}."
        st.warning(f"{problems} {widgets.plain(advice)}", icon=":material/warning:")
        _step_button(workspace, found[0], primary=True)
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
        offered = [finding for finding in found if finding.remedy]
        others = [f"Or {finding.choice}." for finding in offered[:1]]
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(" ".join([problems, f"The tests {how}.", *map(widgets.plain, others)]))
            for finding in offered[:1]:
                _step_button(workspace, finding, primary=False)
    elif not sample.dependent:
        st.caption("Neighbouring rows resemble each other. You chose to take them as independent.")


def _step_button(workspace: Workspace, finding: Finding, primary: bool) -> None:
    assert finding.remedy is not None
    st.button(
        _BUTTONS[finding.remedy],
        type="primary" if primary else "secondary",
        on_click=workspace.change,
        kwargs={finding.remedy: True},
    )
