"""The widgets, questions and frame that several pages share."""

import json

import numpy as np
import pandas as pd
import pytest
import streamlit as st
from drawing import drawn, rerun, returned, unescaped, workspace_with
from forms import labelled
from scipy import signal
from streamlit.testing.v1 import AppTest

from gofcore._helpers.resources import APP_FOLDER
from gofcore.dashboard import pickers, rows, server, shell, widgets
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source
from gofcore.data.table import Table


def test_a_bound_widget_follows_its_field_and_changes_it():
    workspace = Workspace()
    app = drawn(lambda: widgets.bound(st.number_input, "Seed", "seed", step=1), workspace)
    workspace.change(seed=7)
    assert returned(app) == 7
    app.number_input[0].set_value(8)
    assert returned(app) == workspace.settings.seed == 8


def test_a_kept_widget_leaves_a_copy_in_the_workspace_and_wraps():
    workspace = Workspace()
    app = drawn(lambda: widgets.kept(st.multiselect, "Sizes", "sizes", [1, 2]), workspace)
    app.multiselect[0].select(2)
    assert returned(app) == workspace.widgets["sizes"] == [2]
    assert app.multiselect[0].proto.wrap


def test_statuses_become_badges_and_only_a_clear_pass_is_green():
    doubtful = ["Rejected", "Mixed", "Contradicted here", "Rejected, but agrees here"]
    frame = pd.DataFrame({"Verdict": ["Not rejected", *doubtful, "*Other*"]})
    passed, *badges, other = drawn(lambda: widgets.text_table(frame)).table[0].value["Verdict"]
    assert passed == ":green-badge[Not rejected]"
    for badge, status in zip(badges, doubtful, strict=True):
        assert badge.endswith(f"-badge[{status}]")
        assert "green" not in badge
    assert other == r"\*Other\*"


def test_a_column_is_wide_enough_for_its_text_up_to_a_limit():
    frame = pd.DataFrame({"x": ["a"], "y": ["a" * 30], "z": ["a" * 300], "zz": ["a" * 600]})
    config = json.loads(drawn(lambda: widgets.table(frame)).dataframe[0].proto.columns)
    short, medium, long, longer = (config[name]["width"] for name in frame)
    assert 0 < short < medium < long == longer
    assert medium > 30 * 6  # Pixels for a character.


def test_the_builder_adds_a_family_once_with_its_options_and_a_mixture():
    workspace = Workspace()
    workspace.change(families=[])
    app = drawn(pickers.family_builder, workspace)
    labelled(app.selectbox, "Base family").select("clayton")
    labelled(rerun(app).selectbox, "rotation").select(180)
    labelled(app.selectbox, "Mix this family").select("clayton")
    labelled(app.selectbox, "with this one").select("gumbel")
    for label in ("Add", "Add", "Add the mixture"):
        labelled(rerun(app).button, label).click()
    rerun(app)
    assert workspace.settings.families == ("clayton:rotation=180", "clayton+gumbel")


def test_rows_without_dates_are_asked_about_and_then_offered_a_remedy():
    noise = np.random.default_rng(0).normal(size=(300, 2))
    series = pd.DataFrame(signal.lfilter([1], [1, -0.5], noise, axis=0), columns=["a", "b"])
    workspace = workspace_with(series)
    app = drawn(lambda: rows.about_dependence(workspace, choices=True), workspace)
    labelled(app.button, "Yes, it is a time series").click()
    assert "The tests allow for that. Or " in unescaped(rerun(app).caption[0].value)
    app.button[0].click()
    rerun(app)
    assert workspace.steps.autoregression


@pytest.mark.parametrize(("spacing", "gap"), [("h", 48), ("6h", 8), ("D", 1)])
def test_peaks_begin_two_days_apart_if_a_day_has_several_rows(spacing, gap):
    data = pd.DataFrame(np.random.default_rng(0).random((500, 2)), columns=["a", "b"])
    workspace = Workspace()
    workspace.use(
        Source("waves", Table(data, dates=pd.date_range("2001", periods=500, freq=spacing)))
    )
    step = rows.first_peaks(workspace)
    assert (step["peaks_of"], step["peak_gap"]) == ("a", gap)
    assert step["peaks"] > 0.5


def test_a_page_that_is_run_without_the_app_runs_the_app_instead(monkeypatch):
    scripts = []
    monkeypatch.setattr(shell.runpy, "run_path", lambda path, run_name: scripts.append(path))
    app = drawn(lambda: shell.open_page("Tests"))
    assert scripts == [str(APP_FOLDER / "app.py")]
    assert not app.title


def test_the_apps_own_address_leads_to_the_data_page_and_an_old_one_to_its_successor():
    app = AppTest.from_file(str(APP_FOLDER / "app.py"), default_timeout=60)
    app.session_state["workspace"] = Workspace()
    assert rerun(app).get("file_uploader")
    assert rerun(app.switch_page("pages/where_it_fails.py")).title[0].value == "Graphical tests"


@pytest.mark.parametrize(
    ("address", "listed", "allowed"),
    [
        ("127.0.0.1", "", []),
        ("0.0.0.0", "", ["*"]),
        ("0.0.0.0", "chosen", []),
        ("named", "", ["named", "this", "127.0.0.1", "localhost", "::1"]),
    ],
)
def test_host_names_are_allowed_only_for_a_shared_server_without_its_own_list(
    address, listed, allowed, monkeypatch
):
    commands = []
    monkeypatch.setattr(server.cli, "main", lambda command, prog_name: commands.append(command))
    monkeypatch.setattr(server.socket, "gethostname", lambda: "this")
    monkeypatch.setenv("STREAMLIT_SERVER_ADDRESS", address)
    monkeypatch.setenv("STREAMLIT_SERVER_ALLOWED_HOSTS", listed)
    server.serve("app.py", None)
    assert commands == [["run", "app.py", *(f"--server.allowedHosts={host}" for host in allowed)]]
