"""How the figures place and mark censored values.

A value's *side* says where the truth lies as seen from it: 1 above, -1 below, and 0 if it is exact.
"""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers.arrays import Floats, Ints
from gofcore.data.sample import Sample
from gofcore.plot.style import PINK
from gofcore.ranking.censored import CensoredRanks
from gofcore.ranking.ranks import Ranks

AT_BOUND = "Censored: points to the true value"
FILLED_IN = "Censored: drawn from the fit"
# By the side of y and then of x, each plus one.
_ARROWS = np.array(
    [
        ["triangle-sw", "triangle-down", "triangle-se"],
        ["triangle-left", "circle", "triangle-right"],
        ["triangle-nw", "triangle-up", "triangle-ne"],
    ]
)


def sides_of(sample: Sample) -> Ints:
    """The side of each of `sample.values`, shaped (columns, rows) as they are."""
    sides = np.zeros(sample.values.shape, int)
    for name, column in sample.observation.censored.items():
        sides[sample.names.index(name)] = column.side * column.is_bound
    return sides


def levels_and_sides(ranks: Ranks) -> tuple[Floats, Ints]:
    """One sample's ranks from 0 to 1, and their sides. A bound is at its Kaplan-Meier level."""
    u = ranks.average.u[:, 0]
    if not isinstance(ranks, CensoredRanks):
        return u, np.zeros(u.shape, int)
    sides = ranks.is_bound[:, 0] * ranks.ties.sides[:, None]
    below, through = (ranks.read(ends)[:, 0] for ends in (ranks.ties.below, ranks.ties.through))
    at_bound = (np.where(sides > 0, below, through) + 0.5) / (ranks.n + 1)
    return np.where(sides == 0, u, at_bound), sides


def censored_dots(
    points: Floats, sides: Ints, size: float, is_filled: bool = False, **more: Any
) -> go.Scatter:
    """Markers for rows that have a censored value. Both arrays are shaped (2, rows)."""
    symbol = "diamond" if is_filled else _ARROWS[sides[1] + 1, sides[0] + 1]
    signs = np.array(["≤ ", "", "≥ "])[sides + 1]
    text = [f"{a}{x:.4g}, {b}{y:.4g}" for a, b, x, y in zip(*signs, *points, strict=True)]
    return go.Scatter(
        x=points[0].astype(np.float32),
        y=points[1].astype(np.float32),
        mode="markers",
        marker={
            "color": PINK,
            "size": size,
            "symbol": symbol,
            "opacity": 0.6 if is_filled else 0.85,
        },
        name=FILLED_IN if is_filled else AT_BOUND,
        legendgroup="censored",
        text=None if is_filled else text,
        hovertemplate=("%{x:.4g}, %{y:.4g}" if is_filled else "%{text}") + "<extra></extra>",
        cliponaxis=False,
        **more,
    )


def with_one_legend(figure: go.Figure) -> go.Figure:
    """Explain the markers of censored rows once, however many panels have them."""
    for k, trace in enumerate(figure.select_traces({"legendgroup": "censored"})):
        trace.showlegend = k == 0
        figure.update_layout(showlegend=True, legend_itemsizing="constant")
    return figure
