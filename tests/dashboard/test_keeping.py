"""What the server keeps for a visitor, for how long, and in how much memory."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from drawing import rerun
from streamlit.testing.v1 import AppTest

from gofcore.dashboard import downloads, sessions, visitor
from gofcore.dashboard.memory import bytes_held
from gofcore.dashboard.workspace import Upload


class StopSweepingError(Exception):
    pass


@pytest.fixture
def clock(monkeypatch):
    """Sleeping moves it on, and ends a sweeping loop once it would pass `end`.

    The sweeping threads that other tests have left behind keep the real time.
    """

    def is_sweeper():
        return threading.current_thread().name.endswith("(sweep_forever)")

    def monotonic():
        return time.monotonic() if is_sweeper() else clock.now

    def sleep(seconds):
        if is_sweeper():
            time.sleep(seconds)
        elif clock.now + seconds > clock.end:
            raise StopSweepingError
        else:
            clock.now += seconds

    clock = SimpleNamespace(now=1000.0, end=0.0, monotonic=monotonic, sleep=sleep)
    monkeypatch.setattr(sessions, "time", clock)
    monkeypatch.setattr(downloads, "time", clock)
    return clock


def left_behind(store, session, megabytes=0.001):
    key, workspace = store.attach(None, session)
    workspace.upload = Upload("file", bytes(int(megabytes * 2**20)))
    return key, workspace


def test_a_workspace_keeps_its_memo_and_session_through_a_reload_but_not_when_idle(clock):
    closed = []
    store = sessions.Store(lambda _: False, closed.append)
    key, workspace = left_behind(store, "tab")
    workspace.remember("fit", lambda: 1)
    for seconds, memo, sessions_closed in ((15, {"fit": 1}, []), (10, {}, ["tab"])):
        clock.now += seconds
        store.sweep()
        assert (store.holds(key), workspace.memo, closed) == (True, memo, sessions_closed)


def test_past_the_memory_limit_the_workspace_left_longest_ago_is_dropped(clock, monkeypatch):
    monkeypatch.setenv(sessions.SIZE_VARIABLE, "1")
    store = sessions.Store({"open"}.__contains__)
    keys = []
    for session in ("open", "oldest", "older", "latest"):
        keys.append(left_behind(store, session, megabytes=0.4)[0])
        clock.now += 1
    clock.now += 60
    store.sweep()
    assert list(map(store.holds, keys)) == [True, False, True, True]


def test_the_sweeper_drops_a_workspace_soon_after_its_lifetime_and_collects_it(clock, monkeypatch):
    collected_at = []
    monkeypatch.setattr(
        sessions, "gc", SimpleNamespace(collect=lambda: collected_at.append(clock.now))
    )
    monkeypatch.setenv(sessions.LIFETIME_VARIABLE, "2")
    store = sessions.Store(lambda _: False)
    key, _ = left_behind(store, "tab")
    start, clock.end = clock.now, clock.now + 20
    with pytest.raises(StopSweepingError):
        store.sweep_forever()
    assert not store.holds(key)
    (when,) = collected_at
    assert 2 < when - start < 4


def visit(key=None):
    app = AppTest.from_string(
        "from gofcore.dashboard import visitor\nvisitor.current()\nvisitor.keep_key_in_address()"
    )
    if key:
        app.query_params["key"] = key
    return rerun(app)


def test_a_reload_finds_its_workspace_and_widgets_and_an_unknown_key_has_expired(monkeypatch):
    store = sessions.Store(lambda _: True)
    monkeypatch.setattr(visitor, "_store", lambda: store)
    first = visit().session_state
    first["workspace"].widgets["pair"] = 3
    reloaded = visit(first["key"]).session_state
    assert reloaded["workspace"] is first["workspace"]
    assert (reloaded["pair"], reloaded["expired"], first["expired"]) == (3, False, False)
    stranger = visit("unknown").session_state
    assert stranger["expired"]
    assert stranger["key"] not in ("unknown", first["key"])


def test_a_tab_whose_workspace_was_dropped_gets_a_new_one(clock, monkeypatch):
    store = sessions.Store(lambda _: False)
    monkeypatch.setattr(visitor, "_store", lambda: store)
    app = visit()
    dropped = app.session_state["workspace"]
    clock.now += store.lifetime + 1
    store.sweep()
    assert rerun(app).session_state["workspace"] is not dropped
    assert app.session_state["expired"]


def test_a_download_is_deleted_only_after_a_minute_without_use(clock, monkeypatch):
    unused = {"report"}
    files = SimpleNamespace(
        _get_inactive_file_ids=lambda: unused, _file_metadata={"report": object()}
    )
    server = SimpleNamespace(media_file_mgr=files)
    monkeypatch.setattr(downloads, "runtime", SimpleNamespace(get_instance=lambda: server))
    no_thread = SimpleNamespace(start=lambda: None)
    monkeypatch.setattr(downloads, "threading", SimpleNamespace(Thread=lambda **_: no_thread))
    downloads.keep_files_for_a_while()

    def deleted_after(seconds):
        clock.now += seconds
        return files._get_inactive_file_ids()

    assert deleted_after(0) == deleted_after(59) == set()
    unused.clear()  # A page uses it again, so its minute starts afresh.
    assert deleted_after(1) == set()
    unused.add("report")
    assert deleted_after(1) == deleted_after(59) == set()
    assert deleted_after(2) == {"report"}


def test_memory_is_counted_through_containers_and_once_for_what_is_shared():
    array = np.zeros(100)
    frame = pd.DataFrame({"a": np.zeros(10), "b": np.zeros(10, "int32")})
    assert bytes_held(array[:5]) == bytes_held([array, array[::2]], array) == 800
    assert bytes_held({"frame": frame}, (Upload("file", b"12345"),)) == 80 + 40 + 5
