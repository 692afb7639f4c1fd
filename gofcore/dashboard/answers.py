"""How the pages show a verdict."""

import streamlit as st

from gofcore.dashboard import widgets
from gofcore.reports.verdicts import Verdict

PASSED, FAILED = ":material/check_circle:", ":material/cancel:"


def box(text: str, passed: bool) -> None:
    """A pass and a failure differ by their icon as well as their colour."""
    (st.success if passed else st.error)(text, icon=PASSED if passed else FAILED)


def verdict_box(verdict: Verdict) -> None:
    headline = f"**{widgets.plain(verdict.label)}: {verdict.status.lower()}.**"
    findings = "".join(f"\n- {widgets.plain(line)}" for line in verdict.findings)
    text = f"{headline} {widgets.plain(verdict.sentence)}{findings}"
    if verdict.status in ("Mixed", "Not tested"):
        st.warning(text, icon=":material/help:")
    else:
        box(text, verdict.status == "Not rejected")
