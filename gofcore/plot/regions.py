"""Which rows lie in a region that was drawn on a scatterplot matrix with histograms.

A large table is thinned for drawing, so Plotly's own list of the selected points would miss rows.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.plot.style import ORANGE


class Selected(NamedTuple):
    """Some rows, and the components `across` and `up` the panel in which they were selected."""

    rows: Ints
    across: int
    up: int


def in_box(values: Floats, across: int, up: int, x: Sequence[float], y: Sequence[float]) -> Ints:
    """The rows whose components lie in these ranges. On a histogram, only one range counts."""
    if across != up:
        return np.flatnonzero(_between(values[:, across], x) & _between(values[:, up], y))
    is_on_its_side = values.shape[1] == 2 and up == 1
    return np.flatnonzero(_between(values[:, up], y if is_on_its_side else x))


def _between(values: Floats, ends: Sequence[float]) -> Bools:
    return (values >= min(ends)) & (values <= max(ends))


def _in_lasso(values: Floats, across: int, up: int, x: Sequence[float], y: Sequence[float]) -> Ints:
    """The rows from which a line to the right crosses the outline an odd number of times."""
    if across == up:
        return in_box(values, across, up, x, y)
    u, v = values[:, across], values[:, up]
    is_inside = np.zeros(len(values), bool)
    for x0, y0, x1, y1 in zip(x, y, np.roll(x, 1), np.roll(y, 1), strict=True):
        if y0 != y1:
            is_inside ^= ((y0 > v) != (y1 > v)) & (u < x0 + (v - y0) * (x1 - x0) / (y1 - y0))
    return np.flatnonzero(is_inside)


def selected_in(figure: go.Figure, values: Floats, selection: Mapping[str, Any]) -> Selected | None:
    """Read Streamlit's selection in the matrix of `values`, which are shaped (rows, components).

    Several regions add up, and the panel is that of the last.
    """

    def panel(axis: str) -> tuple[int, int]:
        """Plotly numbers the panels row by row, as "x", "x2" and so on."""
        up, across = divmod(int(axis[1:] or 1) - 1, values.shape[1])
        return across, up

    parts = []
    for kind, rows_in in (("box", in_box), ("lasso", _in_lasso)):
        for region in selection[kind]:
            place = panel(region["xref"])
            parts.append(Selected(rows_in(values, *place, region["x"], region["y"]), *place))
    if not parts:  # Single points may have been clicked. Bars carry no row.
        parts = [
            Selected(
                np.array([point["customdata"][0]]), *panel(figure.data[point["curve_number"]].xaxis)
            )
            for point in selection["points"]
            if "customdata" in point
        ]
    if not parts:
        return None
    return parts[-1]._replace(rows=np.unique(np.concatenate([part.rows for part in parts])))


def outline(
    figure: go.Figure, dim: int, across: int, up: int, x: Sequence[float], y: Sequence[float]
) -> None:
    """Draw a box on one panel of a matrix of `dim` components."""
    axis = up * dim + across + 1
    corners = {"x0": x[0], "x1": x[1], "y0": y[0], "y1": y[1]}
    edge = {"color": ORANGE, "width": 2, "dash": "dot"}
    figure.add_shape(type="rect", xref=f"x{axis}", yref=f"y{axis}", line=edge, **corners)
