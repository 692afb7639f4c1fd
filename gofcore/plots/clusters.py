"""The clusters of a fit."""

import numpy as np
import plotly.graph_objects as go

from gofcore.arrays import pairs
from gofcore.estimation.fit import Fit
from gofcore.plots.matrices import dots, scatter_matrix, shown_rows
from gofcore.plots.style import BLUE, SERIES

_SYMBOLS = ["circle", "diamond", "square", "triangle-up"]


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
