"""Figures for teaching."""

import textwrap
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore import families
from gofcore._helpers.arrays import Floats
from gofcore.families.base.family import Copula
from gofcore.inference.results import ALPHA
from gofcore.plot.matrices import FRAME, dots
from gofcore.plot.style import BLUE, GREY, ORANGE, finish, tint

GALLERY = ["t:df=4" if name == "t" else str(families.family(name)) for name in families.FAMILIES]


def gallery_plot(copulas: Sequence[Copula], samples: Sequence[Floats], tau: float) -> go.Figure:
    titles = [
        "<br>".join(textwrap.wrap(copula.family.title, 13, break_long_words=False))
        if abs(copula.tau - tau) < 1e-3
        else f"{copula.family.title}<br>τ = {copula.tau + 0:.2f}"
        for copula in copulas
    ]
    return _small_multiples([u.T for u in samples], titles, 6, 470)


def line_up_plot(panels: Floats, marked: int | None) -> go.Figure:
    return _small_multiples(list(panels), [str(k + 1) for k in range(len(panels))], 5, 500, marked)


def _small_multiples(
    panels: Sequence[Floats],
    titles: Sequence[str],
    across: int,
    height: int,
    marked: int | None = None,
) -> go.Figure:
    """Unit squares, each from points shaped (2, rows), which stay square at any width.

    The layout is written out, because `make_subplots` takes longer than a slider may.
    """
    down, lines = -(-len(panels) // across), 1 + any("<br>" in title for title in titles)
    gap, traces, notes, layout = 17 * lines / height, [], [], {}
    axis = {"range": [0, 1], "showticklabels": False, "fixedrange": True, "constrain": "domain"}
    for k, ((x, y), title) in enumerate(zip(panels, titles, strict=True)):
        (row, column), own = divmod(k, across), f"{k + 1}" if k else ""
        wide = [column / across + 0.004, (column + 1) / across - 0.004]
        high = [(down - row - 1) / down + 0.004, (down - row) / down - gap]
        layout[f"xaxis{own}"] = axis | FRAME | {"domain": wide, "anchor": f"y{own}"}
        layout[f"yaxis{own}"] = (
            axis | FRAME | {"domain": high, "anchor": f"x{own}", "scaleanchor": f"x{own}"}
        )
        marks = dots(x, y, ORANGE if k == marked else BLUE, size=2.2 if len(x) > 200 else 3.2)
        traces.append(
            marks.update(xaxis=f"x{own}", yaxis=f"y{own}", hovertemplate=None, hoverinfo="skip")
        )
        place = {"xref": f"x{own}", "yref": f"y{own}", "x": 0.5, "y": 1, "yanchor": "bottom"}
        notes.append(
            place | {"text": title, "showarrow": False, "font": {"size": 11}, "borderpad": 0}
        )
    margin = {"l": 2, "r": 2, "t": 2, "b": 2, "pad": 0}
    return go.Figure(traces, layout | {"annotations": notes, "height": height, "margin": margin})


def pvalue_histograms(pvalues: Floats, methods: Sequence[str], distinct: int) -> go.Figure:
    """One panel per case and method, from p-values shaped (cases, methods, samples)."""
    cases = ["No ties", f"{distinct} values"]
    kept = [p[~np.isnan(p)] for p in pvalues.reshape(-1, pvalues.shape[-1])]
    names = [f"{method}<br>{case}" for case in cases for method in methods]
    titles = [
        f"{name}: rejects {np.mean(p <= ALPHA):.1%}" if len(p) else f"{name}: does not apply"
        for name, p in zip(names, kept, strict=True)
    ]
    figure = make_subplots(
        len(cases), len(methods), subplot_titles=titles, shared_yaxes="all", vertical_spacing=0.24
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
    figure.update_xaxes(range=[0, 1]).update_xaxes(title="p-value", row=2).update_yaxes(
        title="% of samples", col=1
    )
    figure.update_annotations(font_size=12)
    return finish(figure, None, None, 400, showlegend=False, bargap=0.08, margin_t=50)
