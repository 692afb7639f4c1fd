"""Small pieces that several pages draw.

Streamlit forgets a widget's value when the user leaves its page or reloads. Two wrappers prevent
that, and differ in who owns the value:

- `bound` is for a field of the workspace's steps, settings or choices, such as the seed. The field
  owns the value, so other code can read or change it, and the widget follows.
- `kept` is for a value that only its page needs, such as the pair that a plot shows. The widget
  owns the value, and the workspace only holds a copy to restore after a reload.

Both take the Streamlit function that draws the widget, such as `st.selectbox`.
"""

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
from gofcore.dashboard.visitor import current, open_files
from gofcore.dashboard.workspace import File, Workspace
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.inference.results import UNCLEAR, Verdict
from gofcore.plot import style
from gofcore.reports.names import data_of

WANTED_FAMILY = "wanted family"  # The key under which `show_family` leaves its request.
_STATUS_COLOURS = {
    "Rejected": "red",
    "Not rejected": "green",
    "Mixed": "violet",
    UNCLEAR: "orange",
    "Contradicted here": "red",
    "Rejected, but agrees here": "orange",
    "Holds up": "green",
    "Fails": "red",
}
_BADGES = {status: f":{colour}-badge[{status}]" for status, colour in _STATUS_COLOURS.items()}
_HIDDEN_PLOT_BUTTONS = ["toImage", "autoScale2d", "zoomIn2d", "zoomOut2d"]
_ROWS_MEASURED = 200  # A table's column is made wide enough for so many of its first rows.
_MOST_ROWS_UNSCROLLED = 15


def bound(widget: Callable[..., Any], label: str, name: str, *args: Any, **options: Any) -> Any:
    """Draw a widget that shows and changes the workspace's field `name`, and return its value."""
    workspace = current()
    key = f"field {name}"

    def store_in_field() -> None:
        workspace.change(**{name: st.session_state[key]})

    value = workspace.value(name)
    st.session_state[key] = list(value) if isinstance(value, tuple) else value
    options.setdefault("on_change", store_in_field)
    options.setdefault("help", HELP.get(name))
    return widget(label, *args, key=key, **options | _wrap_option(widget))


def kept(widget: Callable[..., Any], label: str, key: str, *args: Any, **options: Any) -> Any:
    """Draw a widget that keeps its own value across page switches and reloads, and return that.

    Its help is the glossary's entry for the first word of `key`.
    """
    options.setdefault("help", HELP.get(key.split()[0]))
    options |= _wrap_option(widget)
    value = widget(label, *args, key=key, persist_state="session", **options)
    current().widgets[key] = value
    return value


def derived(
    widget: Callable[..., Any],
    label: str,
    key: str,
    value: Any,
    choose: Callable[[Any], None],
    *args: Any,
    **options: Any,
) -> None:
    """Draw a widget whose `value` follows from several fields. `choose` sets them from its own."""
    st.session_state[key] = value
    options |= {"help": HELP[key], "on_change": lambda: choose(st.session_state[key])}
    widget(label, *args, key=key, **options)


def _wrap_option(widget: Callable[..., Any]) -> dict[str, Any]:
    """Turn wrapping on for the widgets that, in a column, would hide what overflows one line."""
    return {"wrap": True} if widget in (st.multiselect, st.segmented_control, st.toggle) else {}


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
    """Draw a plot. If it has a `topic` in the glossary, draw its title too, with that help.

    A downloaded image always has a title, followed by what the plot is `about`, such as a family.
    Its subtitle names the data: those of `origin` if it is given, or else those that are loaded.
    A plot that is not `of_data` says "Simulated data".
    """
    if topic:
        heading(plain(title), topic)
    # The download buttons in frame.html read these from the figure's layout.
    meta = {
        "title": style.plain(f"{title}: {about}" if about else title, 75),
        "about": style.plain(_describe_data(origin, of_data) or "Simulated data", 110),
        "file": re.sub(r"\W+", "-", f"{title} {about}".lower()).strip("-")[:80],
    }
    config = {"displaylogo": False, "modeBarButtonsToRemove": _HIDDEN_PLOT_BUTTONS}
    key = key or f"{title} {about}"
    return st.plotly_chart(plot.update_layout(meta=meta), key=key, config=config, **options)


def _describe_data(origin: Origin | None, of_data: bool) -> str:
    if origin:
        return data_of(origin)
    workspace = current()
    if not (workspace.source and of_data):
        return ""
    columns = listing(workspace.columns_made, "", most=4)
    return " · ".join(filter(None, [workspace.source.title, columns, workspace.steps.summary]))


def table(frame: pd.DataFrame, **columns: Any) -> None:
    """Draw a table of plain text, with the glossary's help on its headings.

    `columns` replaces the Streamlit configuration of the columns that it names.
    """
    # Without widths of its own, a table keeps those of whatever it showed first.
    config = {
        name: st.column_config.Column(help=HELP.get(name), width=_width_in_pixels(frame[name]))
        for name in frame.columns
    }
    st.dataframe(
        frame,
        hide_index=True,
        column_config=config | columns,
        placeholder="–",
        height="content" if len(frame) <= _MOST_ROWS_UNSCROLLED else 400,
    )


def _width_in_pixels(column: pd.Series) -> int:
    characters = max(len(str(cell)) for cell in [column.name, *column[:_ROWS_MEASURED]])
    return int(min(18 + 6.3 * characters, 400))


def text_table(frame: pd.DataFrame) -> None:
    """Draw a short table whose cells are sentences. They wrap, so nothing is clipped."""
    cells = frame.map(_as_markdown)
    st.table(cells.rename(columns=plain), border="horizontal", hide_index=True)


def _as_markdown(cell: Any) -> str:
    """Turn a status into a coloured badge. Other text keeps its lines, and never breaks at ±."""
    if cell in _BADGES:
        return _BADGES[cell]
    return plain(str(cell)).replace(" ± ", "\xa0±\xa0").replace("\n", "  \n")


def badge(status: str) -> str:
    """The Markdown of a verdict's status as a badge. One with no colour of its own is grey."""
    return _BADGES.get(status, f":gray-badge[{status}]")


def heading(text: str, topic: str) -> None:
    """Draw bold text, with the glossary's help on `topic`."""
    st.markdown(f"**{text}**", help=HELP[topic])


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Show an InputError from the block in a red box, and let the page go on after the block."""
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))


def link(page: str, label: str) -> None:
    st.page_link(f"pages/{page}.py", label=label, icon=":material/arrow_forward:")


def load_sample(name: str) -> None:
    open_files([File(f"sample:{name}", sample_path(name).read_bytes())])


def others_kept(what: str, *kinds: type) -> None:
    """Link to Save and share if the workspace has results of these kinds, which `what` names.

    A page calls it when its controls describe none of those results.
    """
    if any(isinstance(result, kinds) for result in current().results):
        link("save_and_share", f"{what} with other data or settings are kept on Save and share")


def example_button() -> None:
    label = "Try an example: insurance claims"
    st.button(label, type="primary", on_click=load_sample, args=["insurance_claims"])


def need_data(workspace: Workspace) -> Sample:
    """Return the ranked data. Without any, say what to do and end the page."""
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


def lacks_a_pair(sample: Sample, what: str) -> bool:
    """Whether `what`, which allows for censoring only in two columns, has more. If so, say so."""
    if sample.dim == 2 or not sample.observation.censored:
        return False
    st.info(
        plain(
            f"{what} can allow for censoring only in two columns. There are {sample.dim}, and "
            f"{sample.observation.bounds_in_words}."
        )
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        pair = choose_pair(sample.names, f"pair {hash(sample.names)}")
        columns = [sample.names[j] for j in pair]
        st.button("Use only this pair", on_click=current().change, kwargs={"columns": columns})
    return True


def choose_family(fits: dict[str, Fit], key: str = "shown_family") -> str:
    """Draw a box for choosing a fitted family, and return the choice.

    It begins at the best by AIC for each data set.
    """
    best_first = sorted(fits, key=lambda name: fits[name].aic)
    key_for_data = f"{key} {hash(current().history)}"
    return kept(st.selectbox, "Family", key_for_data, best_first, format_func=model_label)


def show_family(family: str) -> None:
    """Have Graphical tests open on this family."""
    st.session_state[WANTED_FAMILY] = family


def choose_pair(names: tuple[str, ...], key: str, index: Any = 0) -> tuple[int, int]:
    """Draw a box for choosing two columns, beginning at pair `index`. Return their positions."""

    def title(pair: tuple[int, int]) -> str:
        return " and ".join(names[j] for j in pair)

    pairs = list(itertools.combinations(range(len(names)), 2))
    return kept(st.selectbox, "Pair", key, pairs, index=int(index), format_func=title)


def box(text: str, status: str) -> None:
    """Draw text in a box whose colour and icon show a verdict. Only a clear pass is green."""
    if status == "Not rejected":
        st.success(text, icon=":material/check_circle:")
    elif status == "Rejected":
        st.error(text, icon=":material/cancel:")
    else:
        st.info(text, icon=":material/help:")


def answer_box(summary: str, is_doubtful: bool = False, is_contradicted: bool = False) -> None:
    """Draw an answer's summary in a box, with its first sentence in bold."""
    first, *rest = map(plain, first_sentence(summary))
    text = "\n\n".join([f"**{first}**", *rest])
    if is_contradicted:
        st.warning(text, icon=":material/report:")
    else:
        st.info(text, icon=":material/help:" if is_doubtful else None)


def verdict_box(verdict: Verdict) -> None:
    """Draw a verdict in a box, with its first three findings."""
    headline = f"**{plain(verdict.label)}: {verdict.shown.lower()}.**"
    findings = "".join(f"\n- {plain(line)}" for line in verdict.findings[:3])
    box(f"{headline} {plain(verdict.sentence)}{findings}", verdict.shown)
