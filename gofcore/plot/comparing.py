"""The pictures of a survey, of the difference between two tables, and of a vine's trees."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers.arrays import pair_matrix
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.errors import InputError
from gofcore.families.text import model_label
from gofcore.families.vine import Edge
from gofcore.inference.results import ALPHA
from gofcore.plot.departures import gap_map, pairwise_map
from gofcore.plot.fitted import Fitted, fit_of, titled_for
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
    titled,
)
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.several_tables.tasks import TAIL

_MOST_LABELLED = 30


# The public figures


def survey(found: Survey) -> go.Figure:
    """Tau by group, the p-value of each pair, or the path of tau and the tails over the windows.

    Parameters
    ----------
    found : Survey
        What `gofcore.survey` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> gc.plot.survey(gc.survey(air, families="normal", window=250)).layout.title.text
    'Survey: Normal'
    """
    return titled(survey_plot(found), f"Survey: {model_label(found.family)}", found.columns)


def difference(found: SameCopula) -> go.Figure:
    """The first table's copula less the second's, in the pair of columns that differs most.

    Parameters
    ----------
    found : SameCopula
        What `gofcore.same_copula` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> gc.plot.difference(gc.same_copula(air.data[:250], air.data[250:])).layout.title.text
    'The difference between two tables'
    """
    return titled(difference_map(found), "The difference between two tables", found.columns)


def trees(fit: Fitted) -> go.Figure:
    """A vine's first two trees, with the family and tau of each pair copula.

    Parameters
    ----------
    fit : Fit, or a result that has one
        Of a vine.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> gc.plot.trees(gc.fit(air, "vine")).layout.title.text
    'Trees: Vine'
    """
    fit = fit_of(fit)
    get_trees = fit.copula.family.ability("trees")
    if not get_trees:
        raise InputError(f"{fit.copula.family.label} has no trees. Fit a vine.")
    return titled_for(trees_plot(get_trees(), fit.sample.names), "Trees", fit)


# The drawing code


def survey_plot(survey: Survey) -> go.Figure:
    """The figure that suits the survey's kind: pairs, groups or windows.

    Each point carries its row in `survey.groups`, or a pair's two columns, for a click to read.
    """
    if survey.split.pairs:
        return _pairs_plot(survey)
    return _groups_plot(survey) if survey.split.window is None else _windows_plot(survey)


def survey_caption(survey: Survey) -> str:
    label = model_label(survey.family)
    if survey.split.pairs:
        return f"The p-value of {label} in each pair. A cross marks an exception."
    whose = "The best family's" if survey.is_censored else "Kendall's"
    caption = f"{whose} tau with its 95% band. A cross marks an exception to {label}."
    if survey.split.window is not None and not survey.is_censored:
        caption += f" Below, the chance that one column is in its outer {TAIL:.0%} if another is."
    if len(survey.columns) > 2:
        caption += " Figures are means over the pairs of columns."
    return caption


def _pairs_plot(survey: Survey) -> go.Figure:
    dim, groups = len(survey.columns), survey.groups
    tests = PairwiseTests(
        pvalues=pair_matrix(groups["pvalue"].to_numpy(float), dim),
        adjusted=pair_matrix(groups["adjusted"].to_numpy(float), dim),
        worst=(0, 1),  # The map does not use it.
        n_resamples=survey.n_resamples,
    )
    return pairwise_map(tests, survey.columns)


def _marks(groups: pd.DataFrame, places: Any, across: bool, bars: bool = True) -> list[go.Scatter]:
    """A marker at each group's tau, which is a cross for an exception.

    With `across`, tau is on the x axis. `places` are the groups' positions on the other axis.
    """
    tau_axis, place_axis = ("x", "y") if across else ("y", "x")
    is_exception = (groups["adjusted"] <= ALPHA).to_numpy()
    traces = []
    for chosen, colour, symbol in ((~is_exception, BLUE, "circle"), (is_exception, ORANGE, "x")):
        rows = groups[chosen]
        error_bars = {
            "array": rows["tau_high"] - rows["tau"],
            "arrayminus": rows["tau"] - rows["tau_low"],
            "color": tint(colour, 0.6),
            "width": 0,
            "visible": bars,
        }
        points = {
            tau_axis: rows["tau"],
            place_axis: places[chosen],
            f"error_{tau_axis}": error_bars,
        }
        labels = [f"{plain(g.group)}: {g.n:,.0f} rows, tau {g.tau:.2f}" for g in rows.itertuples()]
        traces.append(
            go.Scatter(
                **points,
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": 11 if len(groups) < 100 else 5},
                customdata=rows.index.to_numpy()[:, None].tolist(),
                text=labels,
                hovertemplate="%{text}<extra></extra>",
                showlegend=False,
            )
        )
    return traces


def _groups_plot(survey: Survey) -> go.Figure:
    """A labelled row for each group or, if there are many, their taus in rising order."""
    groups = survey.groups.dropna(subset="tau")
    if len(groups) <= _MOST_LABELLED:
        figure = go.Figure(_marks(groups, np.arange(len(groups)), across=True))
        return by_row(figure, list(map(plain, groups["group"])), "Kendall's tau", dragmode=False)
    figure = go.Figure(_marks(groups.sort_values("tau"), np.arange(len(groups)) + 1, across=False))
    return finish(figure, "Groups, in order of tau", "Kendall's tau", dragmode=False)


def _windows_plot(survey: Survey) -> go.Figure:
    """Tau above and the two tails below, each window at its middle row. Censoring hides tails."""
    groups = survey.groups.dropna(subset="tau")
    x = ((groups["first"] + groups["last"]) / 2).to_numpy()
    curves = [(1, "tau", "Tau", BLUE)]
    if not survey.is_censored:
        curves += [(2, "lower", "Both low", GREEN), (2, "upper", "Both high", ORANGE)]
    panels = min(len(curves), 2)
    figure = make_subplots(panels, 1, shared_xaxes=True, vertical_spacing=0.05)
    for row, key, name, colour in curves:
        seen = groups[key].notna().to_numpy()
        limits = groups.loc[seen, [f"{key}_low", f"{key}_high"]].to_numpy().T
        band = ribbon(x[seen], limits, name, 0, showlegend=False)
        band.update(fillcolor=tint(colour, 0.15))
        path = line(x[seen], groups[key][seen], name, colour, "dash" if key == "upper" else "solid")
        figure.add_traces([band, path.update(hoverinfo="skip", hovertemplate=None)], row, 1)
    figure.add_traces(_marks(groups, x, across=False, bars=False), 1, 1)
    step = slice(None, None, math.ceil(len(x) / 6))  # At most six windows get a tick.
    starts = [plain(name.partition(" to ")[0].replace("Rows", "Row")) for name in groups["group"]]
    figure.update_xaxes(
        tickvals=groups["first"][step], ticktext=starts[step], range=[0, groups["last"].max()]
    )
    figure.update_yaxes(title="Kendall's tau", row=1)
    figure.update_yaxes(title="Tail dependence", range=[0, 1], row=2)
    return finish(figure, None, None, height=160 + 140 * panels, dragmode=False)


def difference_map(result: SameCopula) -> go.Figure:
    figure = gap_map(result.difference)
    return figure.update_traces(colorbar_title_text="Difference in C", selector={"type": "heatmap"})


def difference_caption(result: SameCopula) -> str:
    which = " This is the pair that differs most." if len(result.columns) > 2 else ""
    return (
        f"Orange: the columns move together more in {result.titles[0]} than in {result.titles[1]}. "
        f"Blue: less. A cross marks a place beyond chance.{which}"
    )


def trees_plot(trees: Sequence[Sequence[Edge]], names: Sequence[str]) -> go.Figure:
    """A vine's first two trees, or one if it is large. A line's width shows its tau."""
    import networkx  # Slow to import, and seldom needed.

    is_small = len(names) <= 12
    shown = trees[:2] if is_small else trees[:1]
    titles = [f"Tree {k + 1}" for k in range(len(shown))]
    figure = make_subplots(1, max(len(shown), 1), subplot_titles=titles, horizontal_spacing=0.04)
    for column, tree in enumerate(shown, 1):
        # A node is a set of columns: one of the edge's pair, with those that the edge is given.
        links = {tuple(frozenset({j, *edge.given}) for j in edge.pair): edge for edge in tree}
        places = networkx.kamada_kawai_layout(networkx.Graph(list(links)))
        for ends, edge in links.items():
            x, y = np.transpose([places[end] for end in ends])
            width = 1 + 8 * abs(edge.tau)
            style = {"color": tint(BLUE if edge.tau > 0 else ORANGE, 0.35), "width": width}
            figure.add_scatter(
                x=x, y=y, mode="lines", line=style, hoverinfo="skip", row=1, col=column
            )
            label = f"{edge.label}<br>τ = {edge.tau:.2f}"
            figure.add_scatter(
                x=[x.mean()],
                y=[y.mean()],
                text=[label],
                textfont={"size": 10, "color": GREY},
                mode="text" if is_small else "markers",
                marker={"opacity": 0},
                hovertemplate="%{text}<extra></extra>",
                row=1,
                col=column,
            )
        for node, (x, y) in places.items():
            text = "<br>".join(plain(names[j], 14) for j in sorted(node))
            box = {"bgcolor": "#E8F1F8", "font": {"color": INK, "size": 11}, "borderpad": 3}
            figure.add_annotation(x=x, y=y, text=text, showarrow=False, row=1, col=column, **box)
    axis = {"visible": False, "range": [-1.3, 1.3]}
    height = 400 if is_small else 620
    figure.update_xaxes(**axis).update_yaxes(**axis)
    return finish(figure, None, None, height, showlegend=False)
