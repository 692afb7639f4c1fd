"""Where a model fails: the heat map of pairs, and one pair's map and tails."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers.arrays import pairs
from gofcore.comparing.same import Difference
from gofcore.diagnostics.departure import GRID, PairDeparture
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.inference.results import ALPHA
from gofcore.plot.matrices import pair_heat_map
from gofcore.plot.style import BLUE, CROSS, FADING, GLOWING, ORANGE, finish, line, plain, ribbon


def pairwise_map(tests: PairwiseTests, names: Sequence[str]) -> go.Figure:
    """Each cell has a marker that can be clicked, with its two column numbers as custom data."""
    dim, ticks = len(names), [1, 0.2, 0.05, 0.01, 0.002]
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
    first, second = pairs(dim)
    flagged = tests.adjusted[first, second] <= ALPHA
    size = float(np.clip(200 / dim, 3, 14))
    marks = CROSS | {"size": size}
    figure.add_scatter(
        x=first[flagged], y=second[flagged], mode="markers", marker=marks, hoverinfo="skip"
    )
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
        finish(go.Figure([heat, marks]), first, second, 400, showlegend=False)
        .update_xaxes(**axis)
        .update_yaxes(scaleanchor="x", **axis)
    )


def tail_plot(departure: PairDeparture) -> go.Figure:
    figure = go.Figure()
    for curve, side, x in (
        (departure.lower, "Lower tail", 0.25),
        (departure.upper, "Upper tail", 0.75),
    ):
        legend: dict[str, Any] = {"showlegend": curve is departure.lower}
        figure.add_traces([
            ribbon(curve.q, curve.band.simultaneous, "95% band", 0.18, **legend),
            ribbon(curve.q, curve.band.pointwise, "Pointwise", 0.3, **legend),
            line(curve.q, curve.model, "Expected", ORANGE, "dash", **legend),
            line(curve.q, curve.empirical, "Data", BLUE, **legend),
        ])  # fmt: skip
        figure.add_annotation(x=x, y=1, yref="paper", yanchor="top", text=side, showarrow=False)
    return finish(
        figure, "Quantile q", "Tail concentration", 400, xaxis_range=[0, 1], yaxis_range=[0, 1.12]
    )
