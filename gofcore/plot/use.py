"""What the models say about a question, and how well a margin fits."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gofcore._helpers.words import amount
from gofcore.inference.results import ALPHA
from gofcore.plot.matrices import dots, shown_rows
from gofcore.plot.style import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    by_row,
    finish,
    intervals,
    line,
    plain,
)
from gofcore.use import units
from gofcore.use.consequences import row_labels
from gofcore.use.model import JointModel
from gofcore.use.questions import Answer

_KINDS = {"or": ("“or”", GREEN), "kendall": ("Kendall", BLUE), "and": ("“and”", ORANGE)}
_DATA = ("The data", BLUE, "square")
_SYMBOLS = ["star", "diamond", "square", "triangle-up", "cross", "x"]


def _labels(table: pd.DataFrame) -> list[str]:
    return [plain(label, 40) for label in row_labels(table)]


def consequences_plot(table: pd.DataFrame) -> go.Figure:
    """On a log scale. An interval that reaches zero runs off the left edge."""
    seen = table[["probability", "low", "high"]].to_numpy()
    least = max(
        seen[seen > 0].min(), table["probability"][table["probability"] > 0].min() / 30, 1e-30
    )
    ends = np.log10([least / 1.3, min(1.3 * seen.max(), 1)])
    x, low, high = (table[name].clip(lower=least / 3) for name in ("probability", "low", "high"))
    steps = [1, 1.5, 2, 3, 5, 7] if np.ptp(ends) < 0.7 else [1, 2, 5] if np.ptp(ends) < 2 else [1]
    odds = np.outer(10.0 ** np.arange(0, 31, 1 + np.ptp(ends) // 4), steps).ravel()
    ticks = [f"1 in {own:,g}" if own < 1e6 else f"{1 / own:.0e}" for own in odds]
    figure = intervals(x, low, high, table["pvalue"], ALPHA, _DATA)
    figure.update_xaxes(type="log", range=ends, tickvals=1 / odds, ticktext=ticks)
    return by_row(figure, _labels(table), "Chance per row, with its 95% interval")


def risk_plot(table: pd.DataFrame) -> go.Figure:
    name = "es" if np.isfinite(table["es"][0]) else "var"
    x, reach = table[name], 2 * table[f"{name}_error"].fillna(0)
    title = "Expected shortfall" if name == "es" else "Value at risk"
    figure = intervals(x, x - reach, x + reach, table["pvalue"], ALPHA, _DATA)
    return by_row(figure, _labels(table), f"{title}, ± two simulation errors")


def curves_plot(answer: Answer) -> go.Figure:
    """Return curves and design events over the data, whose extremes are never thinned out."""
    sample, table, names = answer.sample, answer.table, answer.question.columns
    values = units.original(sample)[[sample.names.index(name) for name in names]]
    order = np.argsort(values)
    rows = np.union1d(shown_rows(sample.n, 2), np.hstack([order[:, :200], order[:, -200:]]))
    figure = go.Figure(dots(*values[:, rows]))
    for k, (kind, (name, colour)) in enumerate(_KINDS.items()):
        curve = table[(table["role"] == "curve") & (table["kind"] == kind)]
        figure.add_trace(line(curve["first"], curve["second"], name, colour, DASHES[k]))
    events, colour = table[table["role"] == "design"], _KINDS[answer.question.kind][1]
    for k, (label, row) in enumerate(zip(_labels(events), events.itertuples(), strict=True)):
        marker = {"symbol": _SYMBOLS[k % 6] + "-open" * bool(k), "size": 13, "color": colour}
        figure.add_scatter(
            x=[row.first],
            y=[row.second],
            mode="markers",
            marker=marker,
            name=label,
            hovertemplate=f"{amount(row.first)}, {amount(row.second)}",
        )
    # The "or" and Kendall curves run off to infinity.
    inside = table[(table["kind"] == "and") | (table["role"] == "design")][["first", "second"]]
    corner = table[table["kind"] == "or"][["first", "second"]].median()
    every = np.vstack([values.T[rows], inside, corner])
    low, high, room = every.min(axis=0), every.max(axis=0), 0.1 * np.ptp(every, axis=0)
    x, y = np.column_stack([low - room / 2, high + room])
    return finish(figure, plain(names[0]), plain(names[1]), 440, xaxis_range=x, yaxis_range=y)


def margin_plot(model: JointModel, name: str) -> go.Figure:
    """The data's quantiles against the margin's."""
    x = np.sort(model.data[name].to_numpy())
    places = np.unique(np.rint((len(x) - 1) * np.sin(np.linspace(0, np.pi / 2, 600)) ** 2)).astype(
        int
    )
    expected = model.margins[name].ppf((places + 1) / (len(x) + 1))
    ends = np.array([min(x[0], expected[0]), max(x[-1], expected[-1])])
    figure = go.Figure(
        [line(ends, ends, "", GREY, "dash"), dots(expected, x[places], BLUE, size=5)]
    )
    return finish(figure, "Quantile of the margin", plain(name), 280, showlegend=False)


def answer_plot(answer: Answer) -> go.Figure:
    if answer.question.topic == "periods":
        return curves_plot(answer)
    return (consequences_plot if answer.question.topic == "joint" else risk_plot)(answer.table)
