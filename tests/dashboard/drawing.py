"""Small workspaces, and running one piece of a page by itself."""

import pandas as pd
from streamlit.components.v2.component_manager import BidiComponentManager
from streamlit.testing.v1 import AppTest

from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace


def workspace_with(table, name="table.csv"):
    workspace = Workspace()
    open_content(workspace, name, pd.DataFrame(table).to_csv(index=False).encode())
    assert workspace.upload.problem is None
    return workspace


def _script(draw):
    import streamlit as st

    from gofcore.dashboard import notices

    notices.begin()
    st.session_state["returned"] = draw()


def drawn(draw, workspace=None):
    """An app whose whole page is `draw()`, run once."""
    app = AppTest.from_function(_script, args=(draw,), default_timeout=60)
    app.session_state["workspace"] = workspace or Workspace()
    return rerun(app)


def rerun(app):
    # With a manager at hand, a new app does not search every installed package for components.
    app._bidi_component_manager = BidiComponentManager()
    assert not app.run().exception
    return app


def returned(app):
    """What `draw` returns, after the changes made to the app's widgets."""
    return rerun(app).session_state["returned"]


def unescaped(text):
    return text.replace("\\", "").replace("\u2060", "")
