"""Figures for teaching."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore.arrays import Floats
from gofcore.inference.results import ALPHA
from gofcore.plots.matrices import FRAME, dots
from gofcore.plots.style import BLUE, GREY, ORANGE, finish, tint


def small_multiples(
    panels: Sequence[Floats], titles: Sequence[str], across: int, marked: int | None = None
) -> go.Figure:
    """Unit squares, each from points shaped (2, rows)."""
    down = -(-len(panels) // across)
    figure = make_subplots(
        down, across, subplot_titles=titles, horizontal_spacing=0.015, vertical_spacing=0.17 / down
    )
    for k, (x, y) in enumerate(panels):
        marks = dots(x, y, ORANGE if k == marked else BLUE, size=2.5 if len(x) > 200 else 3.5)
        figure.add_trace(
            marks.update(hovertemplate=None, hoverinfo="skip"), k // across + 1, k % across + 1
        )
    for update in (figure.update_xaxes, figure.update_yaxes):
        update(range=[0, 1], showticklabels=False, fixedrange=True, **FRAME)
    figure.update_annotations(font_size=13)
    return finish(figure, None, None, 1025 // across * down + 20)


def pvalue_histograms(pvalues: Floats, methods: Sequence[str], cases: Sequence[str]) -> go.Figure:
    """One panel per case and method, from p-values shaped (cases, methods, samples)."""
    kept = [p[~np.isnan(p)] for p in pvalues.reshape(-1, pvalues.shape[-1])]
    names = [f"{method}<br>{case}" for case in cases for method in methods]
    titles = [
        f"{name}: rejects {np.mean(p <= ALPHA):.1%}" if len(p) else f"{name}: does not apply"
        for name, p in zip(names, kept, strict=True)
    ]
    figure = make_subplots(
        len(cases), len(methods), subplot_titles=titles, shared_yaxes="all", vertical_spacing=0.26
    )
    for k, p in enumerate(kept):
        place = {"row": k // len(methods) + 1, "col": k % len(methods) + 1}
        shares = 100 * np.histogram(p - 1e-9, 10, (-1e-9, 1))[0] / max(len(p), 1)
        bars = go.Bar(
            x=np.arange(0.05, 1, 0.1),
            y=shares,
            marker_color=tint(BLUE, 0.8),
            hovertemplate="%{y:.0f}%<extra></extra>",
        )
        figure.add_trace(bars, **place).add_hline(10, line={"color": GREY, "dash": "dash"}, **place)
    figure.update_xaxes(title="p-value", range=[0, 1]).update_yaxes(title="% of samples", col=1)
    figure.update_annotations(font_size=13)
    return finish(figure, None, None, 520, showlegend=False, bargap=0.08, margin_t=50)
