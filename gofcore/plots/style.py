"""Colours and conventions that work on light and dark backgrounds, and for colour-blind readers."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

from gofcore.arrays import Floats

BLUE = "#2B8CCB"
ORANGE = "#E06C00"
GREY = "#8A8F98"
# Okabe and Ito's palette. Lines also differ by their dashes.
SERIES = [ORANGE, "#009E73", "#CC79A7", "#56B4E9", "#C9A400", GREY]
DASHES = ["solid", "dash", "dot", "dashdot", "longdash"]
# Heat maps are opaque and pale, so that dark figures and marks show on them in either theme.
DIVERGING = [[0, "#3F9BD6"], [0.5, "#F2F2F2"], [1, "#F08A2E"]]
RISING = [[0, "#FBF4EC"], [1, "#F08A2E"]]
INK = "#1F2328"


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def plain(text: str, most: int = 28) -> str:
    """A user's text, shortened, that Plotly will not read as tags, templates or mathematics."""
    short = text if len(text) <= most else text[: most - 1] + "…"
    return html.escape(short, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def finish(
    figure: go.Figure, x: str | None, y: str | None, height: int = 330, **layout: Any
) -> go.Figure:
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"}
    figure.update_layout(
        height=height, margin={"l": 10, "r": 10, "t": 30, "b": 10, "pad": 0}, legend=legend
    )
    if x is not None:
        figure.update_layout(xaxis_title=x, yaxis_title=y)
    figure.update_xaxes(automargin=True).update_yaxes(automargin=True)
    return figure.update_layout(**layout)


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
