"""The picture of a backtest: the losses, each model's forecast, and the exceedances."""

import itertools

import numpy as np
import plotly.graph_objects as go

from gofcore.backtesting.results import Backtest, label_of
from gofcore.backtesting.windows import HISTORY
from gofcore.plot.style import BLUE, DASHES, GREY, SERIES, finish, plain, tint, titled

_SYMBOLS = ["circle", "diamond", "square", "triangle-up", "triangle-down"]
_MOST_LOSSES = 5000  # Of more rows, only the largest losses and an even spread are drawn.


def backtest(found: Backtest) -> go.Figure:
    """The losses, each model's value at risk, and a strip that marks each model's exceedances.

    Parameters
    ----------
    found : Backtest
        What `gofcore.backtest` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> returns = gc.prepare(gc.read_table("sample:eu_stock_prices"), log_returns=True)
    >>> found = gc.backtest(returns, "normal", {"DAX": 1, "CAC": 1}, lower=True, rng=1)
    >>> gc.plot.backtest(found).layout.title.text
    'Backtest of the value at risk'
    """
    return titled(backtest_plot(found), "Backtest of the value at risk", found.series.sample.names)


def backtest_caption(found: Backtest) -> str:
    return (
        f"Each {found.series.noun}'s loss, and the {100 * found.asked.level:g}% value at risk that "
        "each model forecast for it. A ring marks a loss that passed a forecast, and the strip "
        "below says whose."
    )


def backtest_plot(found: Backtest) -> go.Figure:
    series, losses = found.series, found.losses
    rows = np.arange(found.asked.window, series.n)
    x = rows + 1 if series.dates is None else series.dates[rows]
    exceeded = losses > found.var
    passed_any = exceeded.any(axis=0)
    shown = passed_any | (rows % (len(rows) // _MOST_LOSSES + 1) == 0)
    dots = {"color": tint(GREY, 0.55), "size": 3.5}
    rings = {"color": GREY, "size": 9, "symbol": "circle-open", "line_width": 1.5}
    hover = "%{y:.3g}"
    figure = go.Figure()
    figure.add_scatter(
        x=x[shown], y=losses[shown], name="Loss", mode="markers", marker=dots, hovertemplate=hover
    )
    labels = [plain(label_of(name)) for name in found.names]
    styles = zip(*map(itertools.cycle, (SERIES[:-1], DASHES, _SYMBOLS)), strict=False)
    for place, (name, (colour, dash, symbol)) in enumerate(zip(found.names, styles, strict=False)):
        colour = BLUE if name == HISTORY else colour
        figure.add_scatter(
            x=x[shown],
            y=found.var[place][shown],
            name=labels[place],
            legendgroup=str(place),
            mode="lines",
            line={"color": colour, "width": 1.3, "dash": dash},
            hovertemplate=hover,
        )
        figure.add_scatter(
            x=x[exceeded[place]],
            y=np.full(exceeded[place].sum(), place),
            yaxis="y2",
            legendgroup=str(place),
            showlegend=False,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 7},
            hoverinfo="skip",
            cliponaxis=False,
        )
    figure.add_scatter(
        x=x[passed_any],
        y=losses[passed_any],
        name="Exceedance",
        mode="markers",
        marker=rings,
        hoverinfo="skip",
    )
    strip = 16 * len(labels)
    height = 330 + strip
    strip_share = strip / (height - 80)
    places = {"tickvals": list(range(len(labels))), "range": [len(labels) - 0.5, -0.5]}
    return finish(
        figure,
        None,
        None,
        height,
        hovermode="x unified",
        xaxis={"anchor": "y2", "title": "Row" if series.dates is None else None},
        yaxis={"title": "Loss", "domain": [strip_share + 0.04, 1]},
        yaxis2={"domain": [0, strip_share], "ticktext": labels, "zeroline": False, **places},
    )
