"""Starting jobs from a page, and showing their progress."""

from collections.abc import Callable, Hashable
from typing import Any

import streamlit as st

from gofcore._helpers.words import show_duration
from gofcore.dashboard import notices
from gofcore.dashboard.jobs import Job, Work
from gofcore.dashboard.markup import plain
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


def request(slot: str) -> None:
    """Have the slot's `run_button` act as if it had been pressed, on this or another page."""
    st.session_state[f"requested {slot}"] = True


def withdraw(slot: str) -> bool:
    """Whether the slot had been requested, which it no longer is."""
    return st.session_state.pop(f"requested {slot}", False)


def find_button(label: str = "Find a model") -> None:
    """It starts the search, and opens its page."""
    if st.button(label, icon=":material/search:"):
        request("search")
        st.switch_page("pages/find_a_model.py")


def run_button(
    label: str,
    slot: str,
    title: str,
    key: Hashable,
    work: Work,
    seconds: Callable[[], float],
    meanwhile: Callable[[], None] | None = None,
    button_in: Any = None,
) -> None:
    """A button that starts a job, after asking if it will be long; then the job's progress."""
    workspace, question = current(), f"question {slot}"
    wanted, start = withdraw(slot), False
    place = st.empty()
    if not workspace.running(slot):
        kind: Any = "secondary" if workspace.latest(slot, key)[1] else "primary"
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
        seconds()  # A job may make its plan here.
        workspace.start(slot, title, key, work, st.session_state.pop(question)[1]).wait(
            _QUICK_SECONDS
        )
        st.rerun()
    if workspace.running(slot):
        with place.container():
            monitor(workspace.jobs[slot], meanwhile)
    elif slot in workspace.jobs and (problem := workspace.jobs[slot].problem):
        job = workspace.jobs[slot]
        if job.refused and job.key == key:
            st.error(plain(problem))
        elif not job.refused:
            notices.show(f"{problem} Any earlier results are kept.")


def computed(slot: str, title: str, key: Hashable, work: Work, seconds: Callable[[], float]) -> Any:
    """A result that is computed as soon as it is wanted, and kept. None while it is under way."""
    workspace = current()
    key, memo = workspace.slot_key(slot, key), workspace.memo
    job = workspace.jobs.get(slot)
    if job is not None and job.key != key:
        workspace.jobs.pop(slot).cancel.set()
    if key in memo:
        workspace.results[slot] = (key, memo[key])

    def start() -> None:
        expected = workspace.remember(("seconds", key), seconds)
        workspace.start(slot, title, key, work, expected).wait(_QUICK_SECONDS)

    untried = not workspace.latest(slot, key)[1] and slot not in workspace.jobs
    if untried and workspace.remember(("seconds", key), seconds) <= _UNASKED_SECONDS:
        start()
    busy = workspace.running(slot)  # Read before the result, which a job delivers as it ends.
    value, is_current = workspace.latest(slot, key)
    if is_current:
        return workspace.remember(key, lambda: value)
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
