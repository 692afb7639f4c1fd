"""Where a model fails: the heat map of pairs, and one pair's map and tails."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers import arrays
from gofcore._helpers.arrays import Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.departure import GRID, PairDeparture
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.estimation.fit import Fit
from gofcore.inference.results import ALPHA
from gofcore.plot.fitted import Columns, Fitted, chosen_pair, filling_note, fit_of, titled_for
from gofcore.plot.matrices import pair_heat_map
from gofcore.plot.style import (
    BLUE,
    CROSS,
    FADING,
    GLOWING,
    ORANGE,
    finish,
    line,
    plain,
    ribbon,
    titled,
)
from gofcore.several_tables.same import Difference

# The public figures


@shared_parameters
def departure(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """The map of the data's copula minus the model's, for one pair of columns.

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
    >>> figure = gc.plot.departure(fit)
    >>> figure.layout.title.text
    'Data minus model: Gumbel'
    """
    fit = fit_of(fit)
    figure = gap_map(_departure(fit, pair, rng))
    return titled_for(figure, "Data minus model", fit, filling_note(fit))


@shared_parameters
def tails(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """How often two columns are extreme together, in the data and under the model.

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
    >>> figure = gc.plot.tails(fit)
    >>> figure.layout.title.text
    'Tail concentration: Gumbel'
    """
    fit = fit_of(fit)
    misfit = _departure(fit, pair, rng)
    title = f"Tail concentration: {fit.copula.family.label}"
    return titled(tail_plot(misfit), title, misfit.names, filling_note(fit))


def _departure(fit: Fit, pair: Columns, rng: Seed) -> PairDeparture:
    return PairDeparture.of(fit, chosen_pair(fit, pair, rng), Seeds.of(rng).seed, Runner())


@shared_parameters
def pairs(fit: Fitted, *, rng: Seed = 1) -> go.Figure:
    """The heat map of every pair's misfit.

    Parameters
    ----------
    {fit}
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> figure = gc.plot.pairs(gc.fit(data, "normal"))
    >>> figure.layout.title.text
    'Misfit by pair: Normal'
    """
    fit = fit_of(fit)
    tests = PairwiseTests.of(fit, Seeds.of(rng).seed, Runner())
    return titled_for(pairwise_map(tests, fit.sample.names), "Misfit by pair", fit)


# The drawing code


def pairwise_map(tests: PairwiseTests, names: Sequence[str]) -> go.Figure:
    """A heat map of the pairs' p-values, with a cross on those that are flagged."""
    dim = len(names)
    ticks = [1, 0.2, 0.05, 0.01, 0.002]
    figure = pair_heat_map(
        -np.log10(tests.pvalues),
        names,
        "p-value of the pair",
        colorscale=GLOWING,
        zmin=0,
        zmax=np.log10(tests.n_resamples + 1),
        colorbar={"tickvals": -np.log10(ticks), "ticktext": list(map(str, ticks))},
        hoverinfo="skip",
    )
    first, second = arrays.pairs(dim)
    flagged = tests.adjusted[first, second] <= ALPHA
    size = float(np.clip(200 / dim, 3, 14))
    marks = CROSS | {"size": size}
    figure.add_scatter(
        x=first[flagged], y=second[flagged], mode="markers", marker=marks, hoverinfo="skip"
    )
    # A heat map's cells cannot be clicked, so an invisible marker on each carries its two columns.
    figure.add_scatter(
        x=first,
        y=second,
        mode="markers",
        marker={
            "symbol": "square",
            "size": float(np.clip(400 / dim, 4, 50)),
            "color": "rgba(0,0,0,0)",
        },
        customdata=np.column_stack([first, second]).tolist(),
        text=[
            f"{plain(names[i])} and {plain(names[j])}<br>p = {tests.pvalues[i, j]:.3f}, "
            f"corrected {tests.adjusted[i, j]:.3f}"
            for i, j in zip(first, second, strict=True)
        ],
        hovertemplate="%{text}<extra></extra>",
    )
    figure.update_xaxes(range=[-0.5, dim - 1.5], fixedrange=True)
    figure.update_yaxes(range=[dim - 0.5, 0.5], autorange=False, fixedrange=True)
    return figure.update_layout(
        showlegend=False, hovermode="closest", hoverdistance=-1, dragmode=False
    )


def gap_map(departure: PairDeparture | Difference) -> go.Figure:
    """The gap between two copulas over the unit square, with a cross where it is beyond chance."""
    reach = max(float(np.abs(departure.gap).max()), 1e-4)
    heat = go.Heatmap(
        x=GRID,
        y=GRID,
        z=departure.gap.T,
        colorscale=FADING,
        zmin=-reach,
        zmax=reach,
        colorbar={"title": {"text": "C<sub>n</sub> − C", "side": "right"}, "thickness": 12},
        hovertemplate="u = %{x:.2f}, v = %{y:.2f}: %{z:.4f}<extra></extra>",
    )
    x, y = (GRID[k] for k in np.nonzero(departure.outside))
    marks = go.Scatter(x=x, y=y, mode="markers", marker=CROSS | {"size": 7}, hoverinfo="skip")
    first, second = (f"Rank of {plain(name)}" for name in departure.names)
    axis = {"range": [0, 1], "showgrid": False, "zeroline": False, "constrain": "domain"}
    return (
        finish(go.Figure([heat, marks]), first, second, height=400, showlegend=False)
        .update_xaxes(**axis)
        .update_yaxes(scaleanchor="x", **axis)
    )


def tail_plot(departure: PairDeparture) -> go.Figure:
    """How often one column is extreme if the other is, in the data and under the model."""
    figure = go.Figure()
    for curve, side, label_x in (
        (departure.lower, "Lower tail", 0.25),
        (departure.upper, "Upper tail", 0.75),
    ):
        legend: dict[str, Any] = {"showlegend": curve is departure.lower}
        figure.add_traces(
            [
                ribbon(curve.q, curve.band.simultaneous, "95% band", 0.18, **legend),
                ribbon(curve.q, curve.band.pointwise, "Pointwise", 0.3, **legend),
                line(curve.q, curve.model, "Expected", ORANGE, "dash", **legend),
                line(curve.q, curve.empirical, "Data", BLUE, **legend),
            ]
        )
        figure.add_annotation(
            x=label_x, y=1, yref="paper", yanchor="top", text=side, showarrow=False
        )
    return finish(
        figure, "Quantile q", "Tail concentration", 400, xaxis_range=[0, 1], yaxis_range=[0, 1.12]
    )
