"""Small pieces that several pages use."""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gofcore._helpers.resources import sample_path
from gofcore._helpers.words import first_sentence, listing
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current, open_file
from gofcore.dashboard.workspace import Workspace
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.inference.results import UNCLEAR, Verdict
from gofcore.plot import style
from gofcore.reports.names import data_of

_COLOURS = {"Rejected": "red", "Not rejected": "green", "Mixed": "violet", UNCLEAR: "orange"}
_COLOURS |= {"Contradicted here": "red", "Rejected, but agrees here": "orange"}
_BADGES = {status: f":{colour}-badge[{status}]" for status, colour in _COLOURS.items()}


def bound(widget: Callable[..., Any], label: str, name: str, *args: Any, **options: Any) -> Any:
    """A widget for one field of the workspace, which stays the only record of the value."""
    workspace, key = current(), f"field {name}"
    value = workspace.value(name)
    st.session_state[key] = list(value) if isinstance(value, tuple) else value
    options.setdefault("on_change", lambda: workspace.change(**{name: st.session_state[key]}))
    options.setdefault("help", HELP.get(name))
    return widget(label, *args, key=key, **options | _wrapping(widget))


def _wrapping(widget: Callable[..., Any]) -> dict[str, Any]:
    """In a column, these would otherwise hide what does not fit on one line."""
    return {"wrap": True} if widget in (st.multiselect, st.segmented_control, st.toggle) else {}


def kept(widget: Callable[..., Any], label: str, key: str, *args: Any, **options: Any) -> Any:
    """A widget that keeps its own value across page switches and reloads."""
    options.setdefault("help", HELP.get(key.split()[0]))
    options |= _wrapping(widget)
    value = current().widgets[key] = widget(
        label, *args, key=key, persist_state="session", **options
    )
    return value


def figure(
    plot: go.Figure,
    title: str,
    topic: str | None,
    about: str = "",
    *,
    key: str = "",
    of_data: bool = True,
    origin: Origin | None = None,
    **options: Any,
) -> Any:
    """A plot, under its title if it has a `topic` in the glossary. Downloads have the title too,
    with what it is `about`, such as a family, and the data's name; see frame.html. The data are
    those of the sidebar, unless the figure's result has an `origin` of its own."""
    if topic:
        heading(plain(title), topic)
    workspace = current()
    data = []
    if origin:
        data = [data_of(origin)]
    elif workspace.source and of_data:
        data = [
            workspace.source.title,
            listing(workspace.steps.columns, "", 4),
            workspace.steps.summary,
        ]
    meta = {
        "title": style.plain(f"{title}: {about}" if about else title, 75),
        "about": style.plain(" · ".join(filter(None, data)) or "Simulated data", 110),
        "file": re.sub(r"\W+", "-", f"{title} {about}".lower()).strip("-")[:80],
    }
    removed = ["toImage", "autoScale2d", "zoomIn2d", "zoomOut2d"]
    config = {"displaylogo": False, "modeBarButtonsToRemove": removed}
    key = key or f"{title} {about}"
    return st.plotly_chart(plot.update_layout(meta=meta), key=key, config=config, **options)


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
        lambda cell: (
            _BADGES.get(cell) or plain(str(cell)).replace(" ± ", "\xa0±\xa0").replace("\n", "  \n")
        )
    )
    st.table(shown.rename(columns=plain), border="horizontal", hide_index=True)


def heading(text: str, topic: str) -> None:
    st.markdown(f"**{text}**", help=HELP[topic])


@contextmanager
def reporting_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))


def link(page: str, label: str) -> None:
    st.page_link(f"pages/{page}.py", label=label, icon=":material/arrow_forward:")


def load_sample(name: str) -> None:
    open_file(f"sample:{name}", sample_path(name).read_bytes())


def others_kept(what: str, *kinds: type) -> None:
    """Say where the results of this kind are, when the controls describe none of them."""
    if any(isinstance(result, kinds) for result in current().results):
        link("save_and_share", f"{what} with other data or settings are kept on Save and share")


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
            sample = workspace.data().sample
    if sample is None:
        link("data", "Go to Data")
        st.stop()
    return sample


def need_fits(workspace: Workspace) -> dict[str, Fit]:
    """The listed families that could be fitted. Without any, say why and end the page."""
    with st.spinner("Fitting…"):
        fits, reasons = workspace.fits()
    if not fits:
        st.info(plain(" ".join(["Choose a family that suits these data.", *reasons.values()])))
        st.stop()
    return fits


def choose_family(fits: dict[str, Fit], key: str = "shown_family") -> str:
    """One of the fitted families; at first, the best by AIC."""
    best_first = sorted(fits, key=lambda name: fits[name].aic)
    wanted, key = st.session_state.pop(f"wanted {key}", None), f"{key} {hash(current().history)}"
    if wanted in best_first:
        st.session_state[key] = wanted
    return kept(st.selectbox, "Family", key, best_first, format_func=model_label)


def show_family(family: str) -> None:
    """Have Graphical tests open on this family."""
    st.session_state["wanted shown_family"] = family


def choose_pair(names: tuple[str, ...], key: str, index: Any = 0) -> tuple[int, int]:
    every = list(itertools.combinations(range(len(names)), 2))
    return kept(
        st.selectbox, "Pair", key, every, int(index), lambda at: " and ".join(names[j] for j in at)
    )


def box(text: str, status: str) -> None:
    """The verdicts differ by their icon as well as their colour. Only a clear pass is green."""
    if status == "Not rejected":
        st.success(text, icon=":material/check_circle:")
    elif status == "Rejected":
        st.error(text, icon=":material/cancel:")
    else:
        st.info(text, icon=":material/help:")


def answer_box(summary: str, is_doubtful: bool = False, is_contradicted: bool = False) -> None:
    """With its first sentence in bold."""
    first, *rest = map(plain, first_sentence(summary))
    text = "\n\n".join([f"**{first}**", *rest])
    if is_contradicted:
        st.warning(text, icon=":material/report:")
    else:
        st.info(text, icon=":material/help:" if is_doubtful else None)


def verdict_box(verdict: Verdict) -> None:
    headline = f"**{plain(verdict.label)}: {verdict.shown.lower()}.**"
    findings = "".join(f"\n- {plain(line)}" for line in verdict.findings[:3])
    box(f"{headline} {plain(verdict.sentence)}{findings}", verdict.shown)
