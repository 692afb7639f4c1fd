"""The forms of Use the model put the question that the user sees, and keep its answer."""

import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest
from support import draw

import gofcore as gc
from gofcore._helpers.resources import APP_FOLDER
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace
from gofcore.storage import saving

DATA = pd.DataFrame(draw("gumbel", 0.5, 120, seed=1).round(4), columns=["a", "b"])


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


def test_at_or_below_asks_for_the_low_side_and_only_the_last_answer_is_ticked():
    app, workspace = page_for("data.csv", DATA.to_csv(index=False).encode())
    assert workspace.analysis().results == []
    labelled(app.selectbox, "a").select("at or below")
    settled(app)
    labelled(app.number_input, "Threshold of a").set_value(0.4)
    settled(app)
    (answer,) = workspace.analysis().results
    at = {"a": 0.4, "b": labelled(app.number_input, "Threshold of b").value}
    expected = gc.consequences(DATA, app.multiselect("models").value, at, lower=["a"], rng=1)
    assert answer.summary == expected.summary
    assert "a at or below 0.4" in app.info[0].value.replace("\\", "").replace("\u2060", "")
    assert len(workspace.results) == 3


def test_a_scripts_answer_on_dated_rows_is_shown_and_not_computed_again():
    dated = gc.prepare(DATA.set_axis(pd.date_range("2001", periods=len(DATA))))
    answer = gc.consequences(dated, ["gumbel", "frank"], {"a": 0.8, "b": 0.7}, rng=4)
    app, workspace = page_for("a.gofcore", saving.save(gc.Analysis.of(answer)))
    assert "stays if you ask another" in " ".join(caption.value for caption in app.caption)
    assert len(workspace.results) == 1
