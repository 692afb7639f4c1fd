"""Small pieces that several pages use."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gofcore.analysis.verdicts import show_duration
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.jobs import Job, Work
from gofcore.dashboard.workspace import Workspace, current
from gofcore.data.checks import SERIAL_OPTION
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.resources import sample_path

LONG_SECONDS = 30.0  # Ask before starting anything expected to take longer.
_QUICK_SECONDS = 1.5  # Wait this long for a job, so that a quick one never shows a progress bar.
_BADGES = {
    status: f":{colour}-badge[{status}]"
    for status, colour in {"Rejected": "red", "Not rejected": "green", "Mixed": "violet"}.items()
}


def plain(text: str) -> str:
    """Text that Markdown will show as it is: no links, images, emoji or mathematics."""
    # A word joiner stops the links and emoji that are found after escapes have been resolved.
    text = re.sub(r"(:(?=\S)|@|www(?=\.))", "\\1\u2060", text, flags=re.IGNORECASE)
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def bound(widget: Callable[..., Any], label: str, name: str, *args: Any, **options: Any) -> Any:
    """A widget for one field of the workspace, which stays the only record of the value."""
    workspace, key = current(), f"field {name}"
    value = workspace.value(name)
    st.session_state[key] = list(value) if isinstance(value, tuple) else value
    options.setdefault("on_change", lambda: workspace.change(**{name: st.session_state[key]}))
    options.setdefault("help", HELP.get(name))
    return widget(label, *args, key=key, **options)


def kept(widget: Callable[..., Any], label: str, key: str, *args: Any, **options: Any) -> Any:
    """A widget that keeps its own value across page switches."""
    options.setdefault("help", HELP.get(key.split()[0]))
    return widget(label, *args, key=key, persist_state="session", **options)


def chart(figure: go.Figure, key: str, **options: Any) -> Any:
    config = {
        "displaylogo": False,
        "modeBarButtonsToRemove": ["autoScale2d", "zoomIn2d", "zoomOut2d"],
    }
    return st.plotly_chart(figure, key=key, config=config, **options)


def table(frame: pd.DataFrame, **columns: Any) -> None:
    """A table of plain text, with the glossary's help on its headings."""
    # Left to itself, a table keeps the widths of whatever it showed first.
    longest = {name: max(len(str(x)) for x in [name, *frame[name][:200]]) for name in frame.columns}
    config = {
        name: st.column_config.Column(help=HELP.get(name), width=int(min(18 + 6.3 * size, 400)))
        for name, size in longest.items()
    }
    st.dataframe(
        frame,
        hide_index=True,
        column_config=config | columns,
        placeholder="–",
        height="content" if len(frame) < 16 else 400,
    )


def text_table(frame: pd.DataFrame) -> None:
    """A short table whose cells are sentences. They wrap, so nothing is clipped."""
    shown = frame.map(
        lambda cell: _BADGES.get(cell) or plain(str(cell)).replace(" ± ", "\xa0±\xa0")
    )
    st.table(shown.rename(columns=plain), border="horizontal", hide_index=True)


def heading(text: str, topic: str) -> None:
    st.markdown(f"**{text}**", help=HELP[topic])


def warnings(messages: Iterable[str]) -> None:
    """Those that name the serial option are for programs. The pages ask instead; see `rows`."""
    for message in dict.fromkeys(messages):
        if SERIAL_OPTION not in message:
            st.warning(plain(message), icon=":material/warning:")


@contextmanager
def reporting_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))


def link(page: str, label: str) -> None:
    st.page_link(f"pages/{page}.py", label=label, icon=":material/arrow_forward:")


def load_sample(name: str) -> None:
    current().open(f"sample:{name}", sample_path(name).read_bytes())


def example_button() -> None:
    label = "Try an example: insurance claims"
    st.button(label, type="primary", on_click=load_sample, args=["insurance_claims"])


def need_data(workspace: Workspace) -> Sample:
    """The ranked data. Without any, say what to do and end the page."""
    sample = None
    if workspace.source is None:
        st.info("There are no data yet. Load a table on the Data page, or start with an example.")
        example_button()
    else:
        with reporting_errors(), st.spinner("Preparing the data…"):
            sample = workspace.data()[1]
    if sample is None:
        link("data", "Go to Data")
        st.stop()
    return sample


def need_fits(workspace: Workspace) -> dict[str, Fit]:
    """The families that could be fitted. Without any, say what to do and end the page."""
    need_data(workspace)
    with st.spinner("Fitting…"):
        fits = workspace.fits()[0]
    if not fits:
        st.info("No family has been chosen that suits these data. Choose one on the Families page.")
        link("families", "Go to Families")
        st.stop()
    return fits


def choose_family(fits: dict[str, Fit]) -> str:
    """One of the fitted families; at first, the best by AIC."""
    names = sorted(fits, key=lambda name: fits[name].aic)
    return kept(st.selectbox, "Family", "shown_family", names, format_func=model_label)


def choose_pair(names: tuple[str, ...], key: str) -> tuple[int, int]:
    every = list(itertools.combinations(range(len(names)), 2))
    return kept(
        st.selectbox, "Pair", key, every, format_func=lambda at: " and ".join(names[j] for j in at)
    )


@st.fragment(run_every=0.7)
def monitor(job: Job) -> None:
    if not job.running:
        st.rerun()
    left = job.seconds_left
    note = "stopping" if job.cancel.is_set() else f"{job.progress:.0%}"
    st.progress(
        job.progress, f"{job.title}: {note}" + (f", {show_duration(left)} left" if left else "")
    )
    st.button("Cancel", key=f"cancel {job.title}", on_click=job.cancel.set)


def request(slot: str) -> None:
    """Have the slot's `run_button` act as if it had been pressed, on this or another page."""
    st.session_state[f"requested {slot}"] = True


def run_button(
    label: str, slot: str, title: str, key: Hashable, work: Work, seconds: Callable[[], float]
) -> None:
    """A button that starts a job, after asking if it will be long; then the job's progress."""
    workspace, question = current(), f"question {slot}"
    start = False
    pressed = st.button(label, type="primary", key=f"run {slot}", disabled=workspace.running(slot))
    if st.session_state.pop(f"requested {slot}", False) or pressed:
        with reporting_errors(), st.spinner("Estimating the time…"):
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
                st.button(
                    "Not now",
                    key=f"decline {slot}",
                    on_click=st.session_state.pop,
                    args=[question, None],
                )
    if start:
        del st.session_state[question]
        workspace.start(slot, title, key, work).wait(_QUICK_SECONDS)
        st.rerun()
    if workspace.running(slot):
        monitor(workspace.jobs[slot])
    elif slot in workspace.jobs and (problem := workspace.jobs[slot].problem):
        earlier = " The earlier results are kept." if slot in workspace.results else ""
        st.warning(plain(problem + earlier))


def computed(slot: str, title: str, key: Hashable, work: Work, seconds: Callable[[], float]) -> Any:
    """A result that is computed as soon as it is wanted, and kept. None while it is under way."""
    workspace = current()
    key, memo = (slot, workspace.data_key, key), workspace.memo
    job = workspace.jobs.get(slot)
    if key not in memo and (job is None or job.key != key):
        if job is not None:
            workspace.jobs.pop(slot).cancel.set()
        if workspace.remember(("seconds", key), seconds) <= LONG_SECONDS:
            workspace.start(slot, title, key, work).wait(_QUICK_SECONDS)
    busy = workspace.running(slot)  # Read before the result, which a job delivers as it ends.
    value, is_current = workspace.latest(slot, key)
    if is_current:
        memo[key] = value
    if key in memo:
        return memo[key]
    if busy:
        monitor(workspace.jobs[slot])
    else:
        run_button(f"Compute: {title.lower()}", slot, title, key, work, seconds)
    return None


def out_of_date(what: str, is_current: bool) -> None:
    if not is_current:
        st.warning(
            f"**Out of date.** The data or settings have changed since {what}. Run again to "
            "update.",
            icon=":material/history:",
        )
