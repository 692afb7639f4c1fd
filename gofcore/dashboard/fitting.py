"""Fitting the families that a page needs, in jobs that the user can cancel.

A page cannot go on without its fits, so it waits for them. While it waits it keeps redrawing a
line of text, since only then can Streamlit interrupt it for a click.
"""

import time
from collections.abc import Sequence

import streamlit as st

from gofcore._helpers.runner import Runner
from gofcore.dashboard.jobs import Job
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Fits, Workspace
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label

_SLOT = "fit"
_QUICK_SECONDS = 0.5  # A fit that ends sooner shows nothing.


def need_fits(workspace: Workspace) -> dict[str, Fit]:
    """Return the fits of the listed families. Without any, say why and end the page."""
    fits, reasons = awaited_fits(workspace)
    if not fits:
        distinct = dict.fromkeys(reasons.values())
        st.info(plain(" ".join(["Choose a family that suits these data.", *distinct])))
        st.stop()
    return fits


def awaited_fits(workspace: Workspace, texts: Sequence[str] = ()) -> Fits:
    """Fit these families, or else the listed ones. If a fit is cancelled, end the page."""
    for text in texts or workspace.settings.families:
        request = workspace.fit_request(text)
        if request.key in workspace.memo:
            continue
        job = workspace.jobs.get(_SLOT)
        if job is None or job.key != request.key:
            job = workspace.start(_SLOT, "Fitting", _keeping_refusal(request), is_asked=False)
        _wait_for(job, text)
        if job.cancel.is_set() and request.key not in workspace.memo:
            _offer_ways_on(workspace, text)
            st.stop()
        workspace.jobs.pop(_SLOT, None)
    if unwanted := workspace.jobs.pop(_SLOT, None):  # Its family was taken off the list.
        unwanted.cancel.set()
    return workspace.fits(texts)


def _keeping_refusal(request: Request) -> Request:
    """A family that cannot be fitted gives its error as the result, for the memo to keep."""

    def work(runner: Runner) -> Fit | InputError:
        try:
            return request.work(runner)
        except InputError as error:
            return error

    return Request(request.key, work)


def _wait_for(job: Job, text: str) -> None:
    """Return when the job has ended or is cancelled. A slow one shows a Cancel button meanwhile."""
    job.wait(_QUICK_SECONDS)
    if not job.running or job.cancel.is_set():
        return
    place = st.empty()
    with place.container(horizontal=True, vertical_alignment="center"):
        status = st.empty()
        st.button("Cancel", key=f"cancel fit {text}", on_click=job.cancel.set)
    while job.running:
        seconds = time.monotonic() - job.started
        status.text(f"Fitting {model_label(text)}: {seconds:.0f} s so far")
        job.wait(0.2)
    place.empty()


def _offer_ways_on(workspace: Workspace, text: str) -> None:
    def forget_the_job() -> None:
        workspace.jobs.pop(_SLOT, None)

    st.info(plain(f"The fit of {model_label(text)} was cancelled."))
    with st.container(horizontal=True):
        st.button("Fit it again", on_click=forget_the_job)
        if others := [name for name in workspace.settings.families if name != text]:
            st.button("Go on without it", on_click=workspace.change, kwargs={"families": others})
