"""Starting jobs from a page, and showing their progress.

A `Request` is some work with a *key* that identifies it. A `Job` does the work in a thread, and
the workspace stores the result under that key. A *slot*, such as "search", names the place on a
page where one kind of job runs. The workspace holds the latest job of each slot, and starting
another there cancels it.

Streamlit runs a page again from the top after every click. So the two main functions are called at
every rerun, draw whatever suits the slot's state, and return the result once there is one.
`run_button` waits for a click, and `computed` starts quick work by itself.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import streamlit as st

from gofcore._helpers.words import show_duration
from gofcore.dashboard import notices
from gofcore.dashboard.jobs import Job
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.visitor import current
from gofcore.dashboard.widgets import reporting_errors

LONG_SECONDS = 30.0  # Ask before starting anything expected to take longer.
_UNASKED_SECONDS = 10.0  # What a page computes by itself must be quicker than this.
_QUICK_SECONDS = 0.4  # Wait this long for a job, so that a quick one never shows a progress bar.


class _Pending(NamedTuple):
    """Work that the user has asked for, and that has not started yet."""

    key: Hashable  # Of the request.
    seconds: float  # How long it is expected to take.


@st.fragment(run_every=0.5)
def monitor(job: Job, meanwhile: Callable[[], None] | None = None) -> None:
    """Draw a job's progress bar and Cancel button, and rerun the whole page when the job ends.

    `meanwhile` draws what the job has found so far.
    """
    if not job.running:
        st.rerun()
    seconds_left = job.seconds_left
    status = "stopping" if job.cancel.is_set() else f"{job.progress:.0%}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        remaining = f", {show_duration(seconds_left)} left" if seconds_left else ""
        st.progress(job.progress, f"{job.title}: {status}{remaining}")
        st.button("Cancel", key=f"cancel {job.title}", on_click=job.cancel.set)
    if meanwhile:
        meanwhile()


def press(slot: str) -> None:
    """Have the slot's `run_button` act as if it had been pressed, on this or another page."""
    st.session_state[f"requested {slot}"] = True


def withdraw(slot: str) -> bool:
    """Undo `press`, and return whether it had been called for the slot."""
    return st.session_state.pop(f"requested {slot}", False)


def find_button(label: str = "Find a model") -> None:
    """Draw a button that opens the page Find a model and starts its search."""
    if st.button(label, icon=":material/search:"):
        press("search")
        st.switch_page("pages/find_a_model.py")


def run_button(
    label: str,
    slot: str,
    title: str,
    request: Request,
    seconds: Callable[[], float],
    meanwhile: Callable[[], None] | None = None,
    button_in: Any = None,
    is_done: bool = False,
) -> Any:
    """Draw a button that starts a job. Return the request's result, or None if there is none yet.

    Over successive reruns, the slot goes through these states:

    1. Idle: the button is shown. A click starts quick work at once.
    2. Pending: the work would be long, so the user is asked to confirm it.
    3. Running: a progress bar is shown, and no button.
    4. Ended: the button is back, with the reason if the job gave no result.

    `title` names the job in its progress bar, and `seconds` estimates its time. `meanwhile` draws
    what it has found so far. The button goes in the container `button_in`, if one is given. It is
    highlighted unless the request has a result or the caller says that the work `is_done`.
    """
    workspace = current()
    is_pressed = withdraw(slot)
    place = st.empty()
    if not workspace.running(slot):
        has_result = is_done or workspace.result(request.key) is not None
        kind: Any = "secondary" if has_result else "primary"
        is_pressed |= (button_in or place).button(label, type=kind, key=f"run {slot}")

    pending_name = f"pending {slot}"  # The session's state holds a _Pending under it.
    is_under_way = workspace.running(slot) and workspace.jobs[slot].key == request.key
    is_quick = False
    if is_pressed and not is_under_way:
        with reporting_errors():
            estimate = seconds()
            st.session_state[pending_name] = _Pending(request.key, estimate)
            is_quick = estimate <= LONG_SECONDS

    pending = st.session_state.get(pending_name)
    is_pending = pending is not None and pending.key == request.key
    if is_pending and (is_quick or _ask_to_confirm(slot, pending_name)):
        with reporting_errors():
            expected = st.session_state.pop(pending_name).seconds
            workspace.start(slot, title, request, expected).wait(_QUICK_SECONDS)
            st.rerun()

    if workspace.running(slot):
        with place.container():
            monitor(workspace.jobs[slot], meanwhile)
    elif slot in workspace.jobs and workspace.jobs[slot].key == request.key:
        _show_any_problem(workspace.jobs[slot])
    return workspace.result(request.key)


def _ask_to_confirm(slot: str, pending_name: str) -> bool:
    """Say how long the pending work will take. Return whether "Run anyway" was just clicked."""

    def decline() -> None:
        st.session_state.pop(pending_name, None)

    duration = show_duration(st.session_state[pending_name].seconds)
    with st.container(border=True):
        st.write(
            f"This will take {duration}. It runs in the background, and you can cancel it. Fewer "
            "resamples, families or columns are quicker."
        )
        with st.container(horizontal=True):
            is_confirmed = st.button("Run anyway", key=f"confirm {slot}")
            st.button("Not now", key=f"decline {slot}", on_click=decline)
    return is_confirmed


def _show_any_problem(job: Job) -> None:
    """Say why a job that has ended gave no result, if it gave none."""
    if job.refused:  # The library would not take the data or settings, and `problem` says why.
        st.error(plain(job.problem))
    elif job.problem:  # It was cancelled, or it crashed.
        notices.show(f"{job.problem} Any earlier results are kept.")


def computed(slot: str, title: str, request: Request, seconds: Callable[[], float]) -> Any:
    """Return the request's result, or None if there is none yet. Start quick work unasked.

    Until there is a result, it draws one of three things: the job's progress; the error, if the
    library refused the input; or a Start button, if the work is long, was cancelled or crashed.

    `seconds` estimates the time. It is called only if the estimate is needed, and an InputError
    from it is left for the caller to report.
    """
    workspace = current()

    def expected_seconds() -> float:
        return workspace.remember(("seconds", request.key), seconds)

    def start() -> None:
        expected = expected_seconds()
        with reporting_errors():
            workspace.start(slot, title, request, expected, is_asked=False).wait(_QUICK_SECONDS)

    # A job keeps the slot only while it works on this request, or has a problem with it to show.
    if job := workspace.jobs.get(slot):
        has_succeeded = not (job.running or job.problem)
        if job.key != request.key or has_succeeded:
            workspace.jobs.pop(slot).cancel.set()

    is_untried = workspace.result(request.key) is None and slot not in workspace.jobs
    if is_untried and expected_seconds() <= _UNASKED_SECONDS:
        start()

    job = workspace.jobs.get(slot)
    is_running = workspace.running(slot)  # Read before the result, which a job delivers as it ends.
    if (result := workspace.result(request.key)) is not None:
        return result
    if job and is_running:
        monitor(job)
    elif job and job.refused:
        st.error(plain(job.problem))
    else:
        problem = job.problem if job else ""
        duration = show_duration(expected_seconds())
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Start again" if problem else "Start", key=f"run {slot}", on_click=start)
            st.caption(plain(problem or f"{title} will take {duration}."))
    return None
