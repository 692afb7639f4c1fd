"""Held-out scores, and the data beside a sample from a model."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers.arrays import Seed, pairs
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.plot.bounds import censored_dots, levels_and_sides, sides_of, with_one_legend
from gofcore.plot.fitted import Columns, Fitted, chosen_pair, fit_of, titled_for
from gofcore.plot.matrices import FRAME, dots, marked_dots, rank_levels, scatter_matrix, shown_rows
from gofcore.plot.style import (
    BLUE,
    GREEN,
    GREY,
    SERIES,
    Marker,
    by_row,
    finish,
    intervals,
    muted,
    plain,
    titled,
)
from gofcore.resampling.projection import Projection
from gofcore.selection import rule
from gofcore.selection.results import Selection

_MOST_SHOWN = 9
_SYMBOLS = ["circle", "diamond", "square", "triangle-up"]


# The public figures


def scores(found: Selection) -> go.Figure:
    """How well the leading models predict held-out rows.

    Parameters
    ----------
    found : Selection
        From `select`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.scores(gc.select(data, families=["gumbel", "frank"], rng=1))
    >>> figure.layout.title.text
    'Held-out scores'
    """
    return titled(scores_plot(found), "Held-out scores", found.fit.sample.names)


@shared_parameters
def sample(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """The data beside a sample from the model, for one pair of columns.

    Parameters
    ----------
    {fit}
    pair : list of str, optional
        The names of two columns. By default the pair that fits worst.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.sample(fit)
    >>> figure.layout.title.text
    'Data and model: Gumbel'
    """
    fit = fit_of(fit)
    figure = beside_plot(fit, chosen_pair(fit, pair, rng), Seeds.of(rng).seed)
    return titled_for(figure, "Data and model", fit)


@shared_parameters
def clusters(fit: Fitted) -> go.Figure:
    """The ranks, marked by their likeliest cluster in a Gaussian mixture.

    Parameters
    ----------
    {fit}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.clusters(gc.fit(data, "gaussian_mixture"))
    >>> figure.layout.title.text
    'Clusters: Gaussian mixture (2 clusters)'
    """
    fit = fit_of(fit)
    figure = cluster_plot(fit, most_columns=4, height=480)
    if figure is None:
        raise InputError(f"{fit.copula.family.label} has no clusters. Fit a gaussian_mixture.")
    return titled_for(figure, "Clusters", fit)


# The drawing code


def scores_plot(selection: Selection) -> go.Figure:
    """Each model's held-out score, less the best one, with its standard error.

    It shows every model that was tested, and the best of the others unless they lie so far behind
    that they would squeeze the axis.
    """
    table = selection.table.dropna(subset="heldout").set_index("family")
    most_loss = 3 * table["heldout_loss"][rule.best_simple(table)].sum() + 30
    near = table.index.isin(table.index[:_MOST_SHOWN]) & (table["heldout_loss"] <= most_loss)
    table = table[near | table["pvalue"].notna()]
    x = -table["heldout_loss"]
    error = table["heldout_error"]
    untested = Marker("Only scored", GREY, "circle-open")
    figure = intervals(x, x - error, x + error, table["pvalue"], selection.level, untested)
    muted(figure, selection.result.is_weak)
    labels = [plain(model_label(selection.named(name)), 40) for name in table.index]
    place = table.index.get_loc(selection.recommended)
    labels[place] = f"<b>{labels[place]}</b>"
    return by_row(figure, labels, "Held-out score, less the best", showlegend=True)


def beside_plot(fit: Fit, pair: tuple[int, int], seed: int) -> go.Figure:
    """The data's ranks, beside a sample from the model with the same size, ties and censoring."""
    fit.sample.refuse_censoring_beyond_pairs("a sample from the model")
    drawn = Projection.of(fit, Seeds(seed), Runner()).ranks(range(1))
    figure = make_subplots(1, 2, subplot_titles=["The data", "The model"], horizontal_spacing=0.05)
    rows = shown_rows(fit.n, 2)
    for place, (ranks, colour) in enumerate(((fit.sample.ranks, BLUE), (drawn, GREEN)), 1):
        u, sides = levels_and_sides(ranks)
        marks = marked_dots(u[list(pair)], sides[list(pair)], rows, colour, 5 if fit.n < 400 else 3)
        figure.add_traces(marks, 1, place)
        figure.update_yaxes(scaleanchor=f"x{place}".removesuffix("1"), col=place)
    first, second = (f"Rank of {plain(fit.sample.names[j], 18)}" for j in pair)
    axis = {"range": [0, 1], "tickvals": [0, 0.5, 1], "constrain": "domain", **FRAME}
    figure.update_xaxes(title=first, **axis).update_yaxes(constraintoward="top", **axis)
    figure.update_yaxes(title=second, col=1).update_yaxes(showticklabels=False, col=2)
    finish(figure.update_annotations(font_size=14), None, None, height=330)
    below = {"y": 0, "yref": "container", "yanchor": "bottom"}  # The titles are above.
    return with_one_legend(figure.update_layout(legend=below))


def cluster_plot(fit: Fit, most_columns: int, height: int) -> go.Figure | None:
    """The ranks, marked by each row's likeliest cluster, in the columns that part them best."""
    if (labels := fit.cluster_of_rows()) is None:
        return None
    u = rank_levels(fit.sample)
    present = np.unique(labels)
    # For each column, the variance between the clusters' mean ranks.
    between = sum(np.mean(labels == k) * (u[labels == k].mean(axis=0) - 0.5) ** 2 for k in present)
    columns = np.sort(np.argsort(between)[-most_columns:])
    # The matrix starts with no points, and each cluster adds its own.
    figure = scatter_matrix(u[:0, columns], [fit.sample.names[j] for j in columns], height=height)
    rows = shown_rows(fit.n, len(columns))
    size = 6.0 if len(rows) < 400 else 4.5
    if len(columns) > 2:
        size -= 1.7
    sides = sides_of(fit.sample)[columns]
    is_censored = sides_of(fit.sample)[:, rows].any(axis=0)  # Such a row has no one cluster.
    rows, censored = rows[~is_censored], rows[is_censored]
    for j, i in zip(*pairs(len(columns)), strict=True) if len(censored) else ():
        points = u[censored][:, columns[[j, i]]].T
        marks = censored_dots(points, sides[[j, i]][:, censored], size + 2)
        figure.add_trace(marks, row=int(i), col=int(j) + 1)
    for k in present:
        members = u[rows[labels[rows] == k]][:, columns]
        for j, i in zip(*pairs(len(columns)), strict=True):
            marks = dots(members[:, j], members[:, i], [BLUE, *SERIES][k], size=size)
            marks.update(name=f"Cluster {k + 1}", legendgroup=str(k), marker_symbol=_SYMBOLS[k])
            figure.add_trace(marks.update(showlegend=bool(i == 1)), row=int(i), col=int(j) + 1)
    with_one_legend(figure)
    return figure.update_layout(showlegend=True, dragmode="zoom", legend_itemsizing="constant")
