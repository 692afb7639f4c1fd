"""Background jobs and the workspace, without a browser."""

import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import gofcore as gc
from gofcore._helpers.resources import APP_FOLDER, sample_path
from gofcore.dashboard import jobs, sessions
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source


def endless(runner):
    while True:
        runner.report(0.5)


def test_an_abandoned_job_stops_but_not_at_a_brief_drop(monkeypatch):
    job = jobs.Job("Work", None, endless, pytest.fail, is_watched=lambda: False)
    job.wait(0.2)
    assert job.running
    monkeypatch.setattr(jobs, "GRACE_SECONDS", 0.0)
    job.wait(30)
    assert (job.running, job.problem) == (False, "Cancelled.")


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (endless, "Cancelled"),
        (lambda _: gc.family("x"), "Unknown family"),
        (lambda _: 1 / 0, "Work failed"),
    ],
)
def test_a_failed_or_cancelled_job_loses_nothing(work, words):
    workspace = Workspace()
    workspace.start("slot", "Work", Request("first", lambda _: 42)).wait(30)
    job = workspace.start("slot", "Work", Request("second", work))
    job.cancel.set()
    job.wait(30)
    assert words in job.problem
    assert (workspace.result("first"), workspace.result("second")) == (42, None)


def test_a_replaced_job_cannot_overwrite_its_successor():
    workspace, gate = Workspace(), threading.Event()
    slow = workspace.start("slot", "Work", Request("old", lambda _: gate.wait(30)))
    workspace.start("slot", "Work", Request("new", lambda _: 42)).wait(30)
    gate.set()
    slow.wait(30)
    assert (workspace.result("old"), workspace.result("new")) == (None, 42)


def test_a_job_with_no_data_outlives_its_tab(monkeypatch):
    monkeypatch.setattr(sessions, "_IDLE_SECONDS", -1.0)
    store = sessions.Store(lambda _: False)
    busy, workspace = store.attach(None, "one")
    job = workspace.start("power", "Work", Request(None, endless))
    unused = store.attach(None, "two")[0]
    store.sweep()
    assert (store.holds(busy), job.cancel.is_set(), store.holds(unused)) == (True, False, False)
    job.cancel.set()


def test_work_is_kept_while_it_is_shown_and_for_its_lifetime_afterwards(monkeypatch):
    clock, connected = SimpleNamespace(monotonic=lambda: now), {"tab"}
    monkeypatch.setattr(sessions, "time", clock)
    monkeypatch.setenv("GOFCORE_KEEP_SECONDS", "100")
    now, store = 0.0, sessions.Store(connected.__contains__)
    key, workspace = store.attach(None, "tab")
    open_content(workspace, "a.csv", sample_path("wave_surge").read_bytes())
    is_kept = {}
    for now in (500.0, 599.0, 601.0):
        store.sweep()
        is_kept[now] = store.holds(key)
        connected.clear()
    assert is_kept == {500.0: True, 599.0: True, 601.0: False}
    assert workspace.source is None


def test_a_wide_table_with_a_small_result_counts_for_its_own_size():
    frame = pd.DataFrame(np.random.default_rng(0).random((5000, 100))).rename(columns=str)
    workspace = Workspace()
    workspace.use(Source("wide", gc.Table(frame)))
    workspace.change(columns=["0", "1"])
    before = workspace.size()
    workspace.start("slot", "Work", Request(None, lambda _: workspace.fit("frank"))).wait(30)
    assert before == 4e6
    assert 8e4 < workspace.size() - before < 1e6


def test_a_duplicated_tab_gets_its_own_work_before_it_loads_other_data():
    store = sessions.Store({"first", "second"}.__contains__)
    key, first = store.attach(None, "first")
    open_content(first, "a.csv", sample_path("wave_surge").read_bytes())
    assert store.split_off(key, "first") is None
    store.attach(key, "second")
    other, second = store.split_off(key, "second")
    open_content(second, "b.csv", sample_path("air_pollution").read_bytes())
    assert (first.source.name, second.source.name) == ("a.csv", "b.csv")
    assert other != key
    assert store.split_off(key, "first") is None


def test_fits_are_kept_until_their_data_or_estimator_change():
    workspace = Workspace()
    open_content(workspace, "a.csv", sample_path("wave_surge").read_bytes())
    fit = workspace.fit("gumbel")
    workspace.change(seed=5, families=["gumbel"])
    open_content(workspace, "bad.csv", b"")
    assert workspace.fit("gumbel") is fit
    workspace.change(differences=True)
    assert workspace.fit("gumbel").n == fit.n - 1


def test_the_dashboard_does_without_streamlits_private_parts(monkeypatch):
    from streamlit.runtime import app_session
    from streamlit.testing.v1 import AppTest

    from gofcore.dashboard import shell, visitor

    monkeypatch.delattr(app_session.AppSession, "request_rerun")
    monkeypatch.setattr(shell, "compile_kernels", bool)
    monkeypatch.setattr(
        visitor, "runtime", SimpleNamespace(exists=lambda: True, get_instance=object)
    )
    visitor._close_session("gone")
    app = AppTest.from_file(str(APP_FOLDER / "app.py"), default_timeout=60).run()
    app.switch_page("pages/data.py").run().button[0].click().run()
    assert not app.exception
    assert app.metric[0].value == "0.315"
