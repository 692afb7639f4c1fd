"""Held-out scores, and the data beside a sample from a model."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.plots.matrices import FRAME, dots, shown_rows
from gofcore.plots.style import BLUE, GREEN, GREY, ORANGE, by_row, finish, plain
from gofcore.resampling.projection import Projection
from gofcore.resampling.runner import Runner
from gofcore.seeds import Seeds
from gofcore.selection import rule
from gofcore.selection.results import Selection

_MOST_SHOWN = 9


def scores_plot(selection: Selection) -> go.Figure:
    """The best scores, and every family that was tested."""
    table = selection.table.dropna(subset="heldout").set_index("family")
    near = table.index.isin(table.index[:_MOST_SHOWN]) & (
        table["heldout_loss"] <= 3 * table["heldout_loss"][rule.best_simple(table)].sum() + 30
    )
    table = table[near | table["pvalue"].notna()]
    figure, p, places = go.Figure(), table["pvalue"], np.arange(len(table))
    for name, chosen, colour, symbol in (
        ("Not rejected", p > selection.level, GREEN, "circle"),
        ("Rejected", p <= selection.level, ORANGE, "x"),
        ("Not tested", p.isna(), GREY, "circle-open"),
    ):
        figure.add_scatter(
            x=-table["heldout_loss"][chosen],
            y=places[chosen],
            error_x={"array": table["heldout_error"][chosen], "color": colour, "width": 0},
            mode="markers",
            name=name,
            marker={"color": colour, "symbol": symbol, "size": 10},
            hovertemplate="%{x:.1f}<extra></extra>",
        )
    labels = [plain(model_label(name), 40) for name in table.index]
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
