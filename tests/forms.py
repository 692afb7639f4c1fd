"""Driving the page Use the model without a browser."""

import pytest
from streamlit.testing.v1 import AppTest

from gofcore._helpers.resources import APP_FOLDER
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace


def settled(app):
    """Run the page until no job is left to wait for."""
    workspace = app.session_state["workspace"]
    for _ in range(5):
        assert not app.run().exception
        if not app.get("progress"):
            return app
        for job in list(workspace.jobs.values()):
            job.wait(300)
    pytest.fail("The page keeps starting jobs.")


def page_for(name, content):
    workspace = Workspace()
    open_content(workspace, name, content)
    app = AppTest.from_file(str(APP_FOLDER / "app.py"), default_timeout=300)
    app.session_state["workspace"] = workspace
    return settled(app.run().switch_page("pages/use_the_model.py")), workspace


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label == label)
