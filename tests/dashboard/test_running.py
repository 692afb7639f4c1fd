"""When a page starts a job, when it asks first, and what it says of the job afterwards."""

import threading
from types import SimpleNamespace

import pytest
from drawing import drawn, rerun, returned, unescaped

import gofcore as gc
from gofcore.dashboard import jobs, running
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace

ANSWER = Request("answer", lambda _: 42)


def button(request, seconds=1):
    return lambda: running.run_button("Run", "slot", "Working", request, lambda: seconds)


def unasked(request, seconds=1):
    return lambda: running.computed("slot", "Working", request, lambda: seconds)


def buttons(app):
    return [each.label for each in app.button]


def finished(app):
    for job in list(app.session_state["workspace"].jobs.values()):
        job.wait(30)
    return app


def click(app, label):
    app.button[buttons(app).index(label)].click()
    return rerun(app)


def refuse(_):
    raise gc.InputError("Too few rows.")


def test_work_of_half_a_minute_starts_at_the_click_and_not_before():
    app = drawn(button(ANSWER, seconds=30))
    assert returned(app) is None
    assert app.button[0].proto.type == "primary"
    assert returned(finished(click(app, "Run"))) == 42
    assert app.button[0].proto.type == "secondary"


def test_longer_work_waits_to_be_confirmed():
    workspace = Workspace()
    app = click(drawn(button(ANSWER, seconds=31), workspace), "Run")
    assert buttons(rerun(app)) == ["Run", "Run anyway", "Not now"]
    assert buttons(click(app, "Not now")) == ["Run"]
    assert not workspace.jobs
    assert returned(finished(click(click(app, "Run"), "Run anyway"))) == 42
    assert buttons(app) == ["Run"]


def test_other_controls_take_back_the_question_and_hide_the_problem():
    controls = SimpleNamespace(request=Request("refused", refuse), seconds=1)
    app = drawn(lambda: button(controls.request, controls.seconds)())
    assert unescaped(rerun(finished(click(app, "Run"))).error[0].value) == "Too few rows."
    controls.request, controls.seconds = ANSWER, 600
    assert not click(app, "Run").error
    controls.request = Request("another", ANSWER.work)
    assert buttons(rerun(app)) == ["Run"]


def test_a_running_job_shows_its_progress_and_can_be_cancelled():
    has_reported, may_end = threading.Event(), threading.Event()

    def work(runner):
        runner.report(0.25)
        has_reported.set()
        may_end.wait(30)

    workspace, request = Workspace(), Request("slow", work)
    workspace.start("slot", "Working", request)
    has_reported.wait(30)
    app = drawn(button(request), workspace)
    assert app.get("progress")[0].proto.text.startswith("Working: 25%")
    assert buttons(app) == ["Cancel"]
    assert click(app, "Cancel").get("progress")[0].proto.text.startswith("Working: stopping")
    may_end.set()
    assert returned(finished(app)) is None
    assert unescaped(app.warning[0].value) == "Cancelled. Any earlier results are kept."


def test_only_work_of_up_to_ten_seconds_starts_unasked():
    quick, slow = Workspace(), Workspace()
    assert returned(finished(drawn(unasked(ANSWER, seconds=10), quick))) == 42
    app = drawn(unasked(ANSWER, seconds=11), slow)
    assert not slow.jobs
    assert app.caption[0].value.startswith("Working will take")
    app.button[0].click()
    assert returned(finished(rerun(app))) == 42


def test_refused_work_is_shown_as_an_error_and_not_tried_again():
    workspace = Workspace()
    app = finished(drawn(unasked(Request("refused", refuse)), workspace))
    job = workspace.jobs["slot"]
    assert unescaped(rerun(app).error[0].value) == "Too few rows."
    assert workspace.jobs["slot"] is job
    assert not app.button


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(jobs, "time", clock)
    return clock


def job_of(work, is_watched=True, expected=0):
    job = jobs.Job("Work", None, work, lambda _: None, lambda: is_watched, expected)
    job.wait(30)
    return job


@pytest.mark.parametrize(
    ("elapsed", "progress", "expected", "left"),
    [
        (10, 0.25, 0, 30),
        (10, 0.25, 100, 90),
        (2, 0.25, 0, None),
        (10, 0.015, 0, None),
        (10, 0.025, 0, 390),
        (29, 0.5, 10, 29),
        (31, 0.5, 10, None),
    ],
)
def test_the_time_left_follows_the_pace_once_that_can_be_trusted(
    clock, elapsed, progress, expected, left
):
    job = job_of(lambda _: None, expected=expected)
    assert job.progress == 1
    job.progress = progress
    clock.now += elapsed
    assert job.seconds_left == pytest.approx(left)


@pytest.mark.parametrize(
    ("minutes", "is_watched", "problem"), [(4, False, ""), (6, False, "Cancelled."), (6, True, "")]
)
def test_a_job_stops_after_five_minutes_unwatched(clock, minutes, is_watched, problem):
    def work(runner):
        clock.now += 60 * minutes
        runner.report(0.5)

    assert job_of(work, is_watched).problem == problem
