"""Sending a lesson's table to the main pages, without losing a visitor's own by surprise."""

import pandas as pd
import streamlit as st

from gofcore._helpers.arrays import Floats
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current, own_workspace
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source
from gofcore.data.table import Table
from gofcore.storage.contents import origin_of

_SIMULATED = "simulated_"


def sample_button(label: str, family: str, u: Floats) -> None:
    """Draw a button that loads the sample `u`, under the name of the family that it came from."""
    frame = pd.DataFrame(u, columns=[f"U{j + 1}" for j in range(u.shape[1])])
    table_button(label, family.partition(":")[0], frame)


def table_button(label: str, name: str, frame: pd.DataFrame) -> None:
    """Draw a button that loads a table and opens Data. It asks before it replaces any work."""
    if not st.button(label, icon=":material/table:"):
        return
    workspace = current()
    if workspace.source is None or _is_untouched_example(workspace, workspace.source):
        _send(name, frame)
    else:
        _ask_first(workspace, name, frame)


def _is_untouched_example(workspace: Workspace, source: Source) -> bool:
    has_results = any(origin_of(result).history.source == source for result in workspace.results)
    is_example = source.name.startswith((_SIMULATED, "sample:"))
    return is_example and not has_results and workspace.steps == workspace.first_steps


@st.dialog("Replace your data?")
def _ask_first(workspace: Workspace, name: str, frame: pd.DataFrame) -> None:
    st.markdown(plain(f"The lesson's sample would replace {workspace.loaded.title}."))
    if workspace.results:
        st.markdown("Your results would stay on Save and share, where you can go back to them.")
    with st.container(horizontal=True):
        if st.button("Keep my data", type="primary"):
            st.rerun()
        if st.button("Replace it"):
            _send(name, frame)


def _send(name: str, frame: pd.DataFrame) -> None:
    workspace = own_workspace()
    workspace.upload = None
    workspace.use(Source(f"{_SIMULATED}{name}", Table(frame), is_file=False))
    st.switch_page("pages/data.py")
