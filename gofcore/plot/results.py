"""The Kendall plots and the null distribution."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.inference.results import ALPHA, GofResult
from gofcore.plot.style import (
    BLUE,
    DASHES,
    GREY,
    ORANGE,
    SERIES,
    by_row,
    finish,
    line,
    plain,
    ribbon,
    tint,
)
from gofcore.properties.results import PropertyResult
from gofcore.statistics.combined import Combined


def kendall_plot(processes: Mapping[str, KendallProcess], *, as_lambda: bool = False) -> go.Figure:
    """K_n against each family's K, or lambda(t) = t - K(t), which spreads the curves apart."""
    first = next(iter(processes.values()))
    t, sign = first.t, -1 if as_lambda else 1
    figure = go.Figure()
    for k, (label, process) in enumerate(processes.items()):
        y = as_lambda * t + sign * process.model
        figure.add_trace(line(t, y, label, SERIES[k % len(SERIES)], DASHES[(k + 1) % len(DASHES)]))
    figure.add_trace(line(t, as_lambda * t + sign * first.empirical, "Data", BLUE))
    return finish(figure, "t", "λ(t) = t − K(t)" if as_lambda else "K(t)", xaxis_range=[0, 1])


def process_plot(process: KendallProcess) -> go.Figure:
    t, band = process.t, process.band
    figure = go.Figure([
        ribbon(t, band.simultaneous, "95% band", 0.18),
        ribbon(t, band.pointwise, "Pointwise", 0.3),
        line(t, process.process, "Data", BLUE, showlegend=False),
    ])  # fmt: skip
    if (outside := band.outside(process.process) != 0).any():
        marker = {"color": ORANGE, "size": 6}
        x, y = t[outside], process.process[outside]
        figure.add_scatter(
            x=x, y=y, mode="markers", marker=marker, name="Outside", showlegend=False
        )
    return finish(figure, "t", "√n (K<sub>n</sub> − K)", xaxis_range=[0, 1])


def null_plot(result: GofResult) -> go.Figure:
    """A histogram of the resampled statistic, with the data's value marked."""
    null, observed, name = result.null_distribution, result.statistic, result.statistic_name
    # A value far beyond the resamples would squeeze them into one bar on a linear scale.
    logarithmic = null.min() > 0 and (observed > 3 * null.max() or result.test.precedence > 0)
    counts, edges = np.histogram(np.log(null) if logarithmic else null, bins=30)
    edges = np.exp(edges) if logarithmic else edges
    top = 1.08 * counts.max()
    bars = go.Scatter(
        x=np.repeat(edges, 2),
        y=np.concatenate([[0], np.repeat(counts, 2), [0]]),
        name="Resamples",
        mode="none",
        fill="toself",
        fillcolor=tint(GREY, 0.55),
        hoverinfo="skip",
    )
    figure = go.Figure([bars, line(np.full(2, observed), np.array([0, top]), "Data", BLUE)])
    title = (
        "Smallest p-value (lower is worse)"
        if isinstance(result.test, Combined)
        else f"{name} (higher is worse)"
    )
    if logarithmic:
        decades = np.log10(max(observed, null.max()) / min(observed, null.min()))
        step = 1 + decades // 6 if decades > 2 else "D2"
        figure.update_xaxes(type="log", dtick=step, minorloglabels="complete")
    return finish(figure, title, "Resamples", yaxis_range=[0, top])


def order_plot(results: Sequence[GofResult], names: Sequence[str]) -> go.Figure:
    """The p-value in each conditioning order, with twice its Monte Carlo error."""

    def label(result: GofResult) -> str:
        numbers = result.statistic_name.partition("order=")[2].split("-")
        return " → ".join(
            [plain(names[int(k) - 1], 12) for k in numbers[:5]] + ["…"] * (len(numbers) > 5)
        )

    errors = {"array": [2 * result.pvalue_error for result in results], "color": BLUE}
    pvalues = [result.pvalue for result in results]
    dots = go.Scatter(
        x=pvalues,
        error_x=errors,
        mode="markers",
        marker={"color": BLUE, "size": 9},
        hovertemplate="p = %{x:.3f}<extra></extra>",
    )
    figure = go.Figure(dots).add_vline(
        ALPHA,
        line={"color": ORANGE, "dash": "dash"},
        annotation_text="5%",
        annotation_position="top",
    )
    return by_row(figure, list(map(label, results)), "p-value", xaxis_range=[-0.01, 1])


def change_plot(result: PropertyResult) -> go.Figure:
    if (path := result.path) is None:
        raise InputError("Only the result of property_test(data, 'constant') has a path.")
    x = path["date" if "date" in path else "row"]
    figure = go.Figure(go.Scatter(x=x, y=path["value"], mode="lines", line_color=BLUE, name=""))
    figure.add_hline(
        result.threshold, line={"color": ORANGE, "dash": "dash"}, annotation_text="5% level"
    )
    top = 1.15 * max(result.statistic, result.threshold)
    return finish(figure, str(x.name).capitalize(), "Before against after", yaxis_range=[0, top])
