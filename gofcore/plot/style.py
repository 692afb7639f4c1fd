"""Colours and conventions that work on light and dark backgrounds, and for colour-blind readers."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers.arrays import Floats
from gofcore._helpers.words import listing
from gofcore.inference.results import UNCLEAR

BLUE = "#2B8CCB"
ORANGE = "#E06C00"
GREEN = "#009E73"
GREY = "#8A8F98"
PINK = "#C2478F"  # For censored rows.
# Okabe and Ito's palette. Lines also differ by their dashes.
SERIES = [ORANGE, GREEN, "#CC79A7", "#56B4E9", "#C9A400", GREY]
DASHES = ["solid", "dash", "dot", "dashdot", "longdash"]
# Heat maps with figures in their cells are opaque and pale, so that those show in either theme.
DIVERGING = [[0, "#3F9BD6"], [0.5, "#F2F2F2"], [1, "#F08A2E"]]
RISING = [[0, "#FBF4EC"], [1, "#F08A2E"]]
INK = "#1F2328"


def tint(colour: str, opacity: float) -> str:
    """A colour such as "#2B8CCB", made partly transparent."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


# These colour scales are transparent at zero, so they suit a light or a dark background.
FADING = [[0, tint(BLUE, 1)], [0.5, tint(BLUE, 0)], [0.5, tint(ORANGE, 0)], [1, tint(ORANGE, 1)]]
GLOWING = [[0, tint(ORANGE, 0.06)], [1, tint(ORANGE, 1)]]
CROSS = {"color": INK, "symbol": "x", "line": {"color": "white", "width": 0.6}}


def plain(text: str, most: int = 28) -> str:
    """A user's text, shortened, that Plotly will not read as tags, templates or mathematics."""
    short = text if len(text) <= most else text[: most - 1] + "…"
    return html.escape(short, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def finish(
    figure: go.Figure, x: str | None, y: str | None, height: int = 330, **layout: Any
) -> go.Figure:
    """Give a figure the margins and legend that all share, and the axis titles `x` and `y`."""
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"}
    figure.update_layout(
        height=height, margin={"l": 10, "r": 10, "t": 30, "b": 10, "pad": 0}, legend=legend
    )
    if x is not None:
        figure.update_layout(xaxis_title=x, yaxis_title=y)
    figure.update_xaxes(automargin=True).update_yaxes(automargin=True)
    return figure.update_layout(**layout)


def by_row(figure: go.Figure, labels: Sequence[str], title: str, **layout: Any) -> go.Figure:
    """Finish a plot that has one labelled row for each whole number on its vertical axis."""
    places = {"tickvals": list(range(len(labels))), "range": [len(labels) - 0.5, -0.5]}
    figure.update_yaxes(ticktext=labels, zeroline=False, **places).update_xaxes(showgrid=True)
    finish(figure, title, None, 120 + 28 * len(labels), **layout)
    return figure.update_layout(legend={"x": 1, "xanchor": "right"})


def titled(figure: go.Figure, title: str, columns: Sequence[str] = (), note: str = "") -> go.Figure:
    """Add a title, the columns' names and a note to a figure that has no page around it."""
    subtitle = ". ".join(filter(None, [plain(listing(columns, quote=""), 90), note]))
    text = {"text": plain(title, 90), "subtitle": {"text": subtitle}}
    place = {"x": 0.01, "y": 1, "yanchor": "top", "yref": "container", "pad": {"t": 14}}
    room = {"margin_t": figure.layout.margin.t + 60, "height": figure.layout.height + 60}
    return figure.update_layout(
        title=text | place, template="plotly_white", dragmode="zoom", **room
    )


def line(
    x: Floats, y: Floats, name: str, colour: str, dash: str = "solid", **more: Any
) -> go.Scatter:
    style = {"color": colour, "dash": dash, "width": 2}
    hover = "%{x:.3g}, %{y:.3g}"
    return go.Scatter(x=x, y=y, name=name, mode="lines", line=style, hovertemplate=hover, **more)


def ribbon(x: Floats, limits: Floats, name: str, opacity: float, **more: Any) -> go.Scatter:
    """The area between two curves, shaped (2, places)."""
    return go.Scatter(
        x=np.append(x, x[::-1]),
        y=np.append(limits[0], limits[1][::-1]),
        name=name,
        mode="none",
        fill="toself",
        fillcolor=tint(GREY, opacity),
        hoverinfo="skip",
        **more,
    )


def muted(figure: go.Figure, is_weak: bool) -> go.Figure:
    """If the test is weak, turn the green markers of an `intervals` figure grey."""
    grey = {"name": UNCLEAR, "marker_color": GREY, "error_x_color": GREY}
    return figure.update_traces(selector={"name": "Not rejected"}, **grey) if is_weak else figure


class Marker(NamedTuple):
    name: str  # In the legend.
    colour: str
    symbol: str


def intervals(
    x: Any, low: Any, high: Any, pvalues: Any, level: float, untested: Marker
) -> go.Figure:
    """A row for each model, with a marker at `x` and a bar from `low` to `high`.

    The marker shows whether the model's p-value rejects it at `level`. A row without one gets the
    marker `untested`.
    """
    figure = go.Figure()
    for rows, (name, colour, symbol) in (
        (pvalues > level, Marker("Not rejected", GREEN, "circle")),
        (pvalues <= level, Marker("Rejected", ORANGE, "x")),
        (pvalues.isna(), untested),
    ):
        bars = {
            "array": (high - x)[rows],
            "arrayminus": (x - low)[rows],
            "color": colour,
            "width": 0,
        }
        figure.add_scatter(
            x=x[rows],
            y=np.flatnonzero(rows),
            error_x=bars,
            mode="markers",
            name=name,
            marker={"color": colour, "symbol": symbol, "size": 11},
            hovertemplate="%{x:.3g}<extra></extra>",
        )
    return figure
