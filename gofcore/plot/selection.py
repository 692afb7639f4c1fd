"""Held-out scores, and the data beside a sample from a model."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers.arrays import pairs
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.plot.matrices import FRAME, dots, scatter_matrix, shown_rows
from gofcore.plot.style import BLUE, GREEN, GREY, SERIES, by_row, finish, intervals, muted, plain
from gofcore.resampling.projection import Projection
from gofcore.selection import rule
from gofcore.selection.results import Selection

_MOST_SHOWN = 9
_SYMBOLS = ["circle", "diamond", "square", "triangle-up"]


def scores_plot(selection: Selection) -> go.Figure:
    """The best scores, and every family that was tested."""
    table = selection.table.dropna(subset="heldout").set_index("family")
    near = table.index.isin(table.index[:_MOST_SHOWN]) & (
        table["heldout_loss"] <= 3 * table["heldout_loss"][rule.best_simple(table)].sum() + 30
    )
    table = table[near | table["pvalue"].notna()]
    x, error = -table["heldout_loss"], table["heldout_error"]
    untested = ("Only scored", GREY, "circle-open")
    figure = intervals(x, x - error, x + error, table["pvalue"], selection.level, untested)
    muted(figure, selection.result.is_weak)
    labels = [plain(model_label(selection.named(name)), 40) for name in table.index]
    place = table.index.get_loc(selection.recommended)
    labels[place] = f"<b>{labels[place]}</b>"
    return by_row(figure, labels, "Held-out score, less the best", showlegend=True)


def beside_plot(fit: Fit, pair: tuple[int, int], seed: int) -> go.Figure:
    """The ranks, and as many from the model with the same ties."""
    drawn = Projection.of(fit, Seeds(seed), Runner()).ranks(range(1))
    figure = make_subplots(1, 2, subplot_titles=["The data", "The model"], horizontal_spacing=0.05)
    rows = shown_rows(fit.n, 2)
    for place, (ranks, colour) in enumerate(((fit.sample.ranks, BLUE), (drawn, GREEN)), 1):
        x, y = ranks.average.u[list(pair), 0][:, rows]
        figure.add_trace(dots(x, y, colour, size=5 if fit.n < 400 else 3), 1, place)
        figure.update_yaxes(scaleanchor=f"x{place}".removesuffix("1"), col=place)
    first, second = (f"Rank of {plain(fit.sample.names[j], 18)}" for j in pair)
    axis = {"range": [0, 1], "tickvals": [0, 0.5, 1], "constrain": "domain", **FRAME}
    figure.update_xaxes(title=first, **axis).update_yaxes(constraintoward="top", **axis)
    figure.update_yaxes(title=second, col=1).update_yaxes(showticklabels=False, col=2)
    return finish(figure.update_annotations(font_size=14), None, None, 330)


def cluster_plot(fit: Fit, most_columns: int, height: int) -> go.Figure | None:
    """The ranks, marked by each row's likeliest cluster, in the columns that part them best."""
    if (labels := fit.cluster_of_rows()) is None:
        return None
    u, found = fit.sample.in_given_order(fit.sample.ranks.average.u[:, 0]), np.unique(labels)
    between = sum(np.mean(labels == k) * (u[labels == k].mean(axis=0) - 0.5) ** 2 for k in found)
    columns = np.sort(np.argsort(between)[-most_columns:])
    figure = scatter_matrix(u[:0, columns], [fit.sample.names[j] for j in columns], height=height)
    rows = shown_rows(fit.n, len(columns))
    for k in found:
        own = u[rows[labels[rows] == k]][:, columns]
        size = (6 if len(rows) < 400 else 4.5) - 1.7 * (len(columns) > 2)
        for j, i in zip(*pairs(len(columns)), strict=True):
            marks = dots(own[:, j], own[:, i], [BLUE, *SERIES][k], size=size)
            marks.update(name=f"Cluster {k + 1}", legendgroup=str(k), marker_symbol=_SYMBOLS[k])
            figure.add_trace(marks.update(showlegend=bool(i == 1)), row=int(i), col=int(j) + 1)
    return figure.update_layout(showlegend=True, dragmode="zoom", legend_itemsizing="constant")
