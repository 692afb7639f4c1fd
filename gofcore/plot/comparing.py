"""The pictures of a survey, of the difference between two tables, and of a vine's trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers.arrays import pair_matrix
from gofcore.comparing.results import Survey
from gofcore.comparing.same import SameCopula
from gofcore.comparing.tasks import TAIL
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.families.text import model_label
from gofcore.families.vine import Edge
from gofcore.inference.results import ALPHA
from gofcore.plot.departures import gap_map, pairwise_map
from gofcore.plot.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    by_row,
    finish,
    line,
    plain,
    ribbon,
    tint,
)

_MOST_LABELLED = 30


def survey_plot(survey: Survey) -> go.Figure:
    """A click on a point gives the group's row, or a pair's two columns, as custom data."""
    if survey.split.pairs:
        return _pairs(survey)
    return _groups(survey) if survey.split.window is None else _path(survey)


def survey_caption(survey: Survey) -> str:
    label = model_label(survey.family)
    if survey.split.pairs:
        return f"The p-value of {label} in each pair. A cross marks an exception."
    mean = " Figures are means over the pairs of columns." * (len(survey.columns) > 2)
    tails = (f" Below, the chance that one column is in its outer {TAIL:.0%} if another is.") * (
        survey.split.window is not None
    )
    return f"Kendall's tau with its 95% band. A cross marks an exception to {label}.{tails}{mean}"


def _pairs(survey: Survey) -> go.Figure:
    dim, groups = len(survey.columns), survey.groups
    single, adjusted = (pair_matrix(groups[k].to_numpy(float), dim) for k in ("pvalue", "adjusted"))
    return pairwise_map(PairwiseTests(single, adjusted, (0, 1), survey.n_resamples), survey.columns)


def _marks(groups: pd.DataFrame, places: Any, across: bool, bars: bool = True) -> list[go.Scatter]:
    found, odd = [], (groups["adjusted"] <= ALPHA).to_numpy()
    for at, colour, symbol in ((~odd, BLUE, "circle"), (odd, ORANGE, "x")):
        own, (value, place) = groups[at], "xy" if across else "yx"
        reach = {"array": own["tau_high"] - own["tau"], "arrayminus": own["tau"] - own["tau_low"]}
        found.append(
            go.Scatter(
                **{value: own["tau"], place: places[at]},
                **{
                    f"error_{value}": reach
                    | {"color": tint(colour, 0.6), "width": 0, "visible": bars}
                },
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": 11 if len(groups) < 100 else 5},
                customdata=own.index.to_numpy()[:, None].tolist(),
                text=[
                    f"{plain(g.group)}: {g.n:,.0f} rows, tau {g.tau:.2f}" for g in own.itertuples()
                ],
                hovertemplate="%{text}<extra></extra>",
                showlegend=False,
            )
        )
    return found


def _groups(survey: Survey) -> go.Figure:
    groups = survey.groups.dropna(subset="tau")
    if len(groups) <= _MOST_LABELLED:
        figure = go.Figure(_marks(groups, np.arange(len(groups)), True))
        return by_row(figure, list(map(plain, groups["group"])), "Kendall's tau", dragmode=False)
    figure = go.Figure(_marks(groups.sort_values("tau"), np.arange(len(groups)) + 1, False))
    return finish(figure, "Groups, in order of tau", "Kendall's tau", dragmode=False)


def _path(survey: Survey) -> go.Figure:
    groups = survey.groups.dropna(subset="tau")
    x = ((groups["first"] + groups["last"]) / 2).to_numpy()
    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.05)
    for row, key, name, colour in (
        (1, "tau", "Tau", BLUE),
        (2, "lower", "Both low", GREEN),
        (2, "upper", "Both high", ORANGE),
    ):
        seen = groups[key].notna().to_numpy()
        limits = groups.loc[seen, [f"{key}_low", f"{key}_high"]].to_numpy().T
        band = ribbon(x[seen], limits, name, 0, showlegend=False).update(
            fillcolor=tint(colour, 0.15)
        )
        path = line(x[seen], groups[key][seen], name, colour, "dash" if key == "upper" else "solid")
        figure.add_traces([band, path.update(hoverinfo="skip", hovertemplate=None)], row, 1)
    figure.add_traces(_marks(groups, x, False, bars=False), 1, 1)
    step = slice(None, None, -(-len(x) // 6))
    starts = [plain(name.partition(" to ")[0].replace("Rows", "Row")) for name in groups["group"]]
    figure.update_xaxes(
        tickvals=groups["first"][step], ticktext=starts[step], range=[0, groups["last"].max()]
    )
    figure.update_yaxes(title="Kendall's tau", row=1).update_yaxes(
        title="Tail dependence", range=[0, 1], row=2
    )
    return finish(figure, None, None, 440, dragmode=False)


def difference_map(found: SameCopula) -> go.Figure:
    figure = gap_map(found.difference)
    return figure.update_traces(colorbar_title_text="Difference in C", selector={"type": "heatmap"})


def difference_caption(found: SameCopula) -> str:
    which = " This is the pair that differs most." * (len(found.columns) > 2)
    return (
        f"Orange: the columns move together more in {found.titles[0]} than in {found.titles[1]}. "
        f"Blue: less. A cross marks a place beyond chance.{which}"
    )


def trees_plot(trees: Sequence[Sequence[Edge]], names: Sequence[str]) -> go.Figure:
    """The first two trees. A line's width shows its tau."""
    import networkx  # Slow to import, and seldom needed.

    shown = trees[:2] if len(names) <= 12 else trees[:1]
    titles = [f"Tree {k + 1}" for k in range(len(shown))]
    figure = make_subplots(1, max(len(shown), 1), subplot_titles=titles, horizontal_spacing=0.04)
    for column, tree in enumerate(shown, 1):
        links = {tuple(frozenset({j, *edge.given}) for j in edge.pair): edge for edge in tree}
        places = networkx.kamada_kawai_layout(networkx.Graph(list(links)))
        for ends, edge in links.items():
            (x, y), width = np.transpose([places[end] for end in ends]), 1 + 8 * abs(edge.tau)
            style = {"color": tint(BLUE if edge.tau > 0 else ORANGE, 0.35), "width": width}
            figure.add_scatter(
                x=x, y=y, mode="lines", line=style, hoverinfo="skip", row=1, col=column
            )
            label = f"{edge.label}<br>τ = {edge.tau:.2f}"
            figure.add_scatter(
                x=[x.mean()], y=[y.mean()], text=[label], textfont={"size": 10, "color": GREY},
                mode="text" if len(names) <= 12 else "markers", marker={"opacity": 0},
                hovertemplate="%{text}<extra></extra>", row=1, col=column,
            )  # fmt: skip
        for node, (x, y) in places.items():
            text = "<br>".join(plain(names[j], 14) for j in sorted(node))
            box = {"bgcolor": "#E8F1F8", "font": {"color": INK, "size": 11}, "borderpad": 3}
            figure.add_annotation(x=x, y=y, text=text, showarrow=False, row=1, col=column, **box)
    axis = {"visible": False, "range": [-1.3, 1.3]}
    height = 400 if len(names) <= 12 else 620
    return finish(
        figure.update_xaxes(**axis).update_yaxes(**axis), None, None, height, showlegend=False
    )
