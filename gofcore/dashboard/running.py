"""Starting jobs from a page, and showing their progress."""

from collections.abc import Callable
from typing import Any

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


@st.fragment(run_every=0.5)
def monitor(job: Job, meanwhile: Callable[[], None] | None = None) -> None:
    """`meanwhile` shows what the job has found so far."""
    if not job.running:
        st.rerun()
    left = job.seconds_left
    note = "stopping" if job.cancel.is_set() else f"{job.progress:.0%}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        remaining = f", {show_duration(left)} left" if left else ""
        st.progress(job.progress, f"{job.title}: {note}{remaining}")
        st.button("Cancel", key=f"cancel {job.title}", on_click=job.cancel.set)
    if meanwhile:
        meanwhile()


def press(slot: str) -> None:
    """Have the slot's `run_button` act as if it had been pressed, on this or another page."""
    st.session_state[f"requested {slot}"] = True


def withdraw(slot: str) -> bool:
    """Whether `press` had been called for the slot, which then counts no longer."""
    return st.session_state.pop(f"requested {slot}", False)


def find_button(label: str = "Find a model") -> None:
    """It starts the search, and opens its page."""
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
    """A button that starts a job, after asking if it will be long; then the job's progress.

    Returns the request's result, or None if there is none yet.
    """
    workspace, question, key = current(), f"question {slot}", request.key
    wanted, start = withdraw(slot), False
    place = st.empty()
    if not workspace.running(slot):
        kind: Any = "secondary" if is_done or workspace.result(key) is not None else "primary"
        wanted |= (button_in or place).button(label, type=kind, key=f"run {slot}")
    if wanted and not (workspace.running(slot) and workspace.jobs[slot].key == key):
        with reporting_errors():
            estimate = seconds()
            st.session_state[question], start = (key, estimate), estimate <= LONG_SECONDS
    if not start and st.session_state.get(question, [None])[0] == key:
        with st.container(border=True):
            st.write(
                f"This will take {show_duration(st.session_state[question][1])}. It runs in the "
                "background, and you can cancel it. Fewer resamples, families or columns are "
                "quicker."
            )
            with st.container(horizontal=True):
                start = st.button("Run anyway", key=f"confirm {slot}")
                forget = st.session_state.pop
                st.button("Not now", key=f"decline {slot}", on_click=forget, args=[question, None])
    if start:
        with reporting_errors():
            expected = st.session_state.pop(question)[1]
            workspace.start(slot, title, request, expected).wait(_QUICK_SECONDS)
            st.rerun()
    if workspace.running(slot):
        with place.container():
            monitor(workspace.jobs[slot], meanwhile)
    elif slot in workspace.jobs and (problem := workspace.jobs[slot].problem):
        job = workspace.jobs[slot]
        if job.refused and job.key == key:
            st.error(plain(problem))
        elif job.key == key:
            notices.show(f"{problem} Any earlier results are kept.")
    return workspace.result(key)


def computed(slot: str, title: str, request: Request, seconds: Callable[[], float]) -> Any:
    """A result that is computed as soon as it is wanted, and kept. None while it is under way."""
    workspace, key = current(), request.key
    job = workspace.jobs.get(slot)
    has_ended_well = job is not None and not (job.running or job.problem)
    if job is not None and (job.key != key or has_ended_well):
        workspace.jobs.pop(slot).cancel.set()

    def start() -> None:
        expected = workspace.remember(("seconds", key), seconds)
        with reporting_errors():
            workspace.start(slot, title, request, expected, is_asked=False).wait(_QUICK_SECONDS)

    is_untried = workspace.result(key) is None and slot not in workspace.jobs
    if is_untried and workspace.remember(("seconds", key), seconds) <= _UNASKED_SECONDS:
        start()
    busy = workspace.running(slot)  # Read before the result, which a job delivers as it ends.
    if (value := workspace.result(key)) is not None:
        return value
    if busy:
        monitor(workspace.jobs[slot])
    elif slot in workspace.jobs and workspace.jobs[slot].refused:
        st.error(plain(workspace.jobs[slot].problem))
    else:
        stopped = workspace.jobs[slot].problem if slot in workspace.jobs else ""
        wait = show_duration(workspace.remember(("seconds", key), seconds))
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Start again" if stopped else "Start", key=f"run {slot}", on_click=start)
            st.caption(plain(stopped or f"{title} will take {wait}."))
    return None
