"""The Kendall plots, the null distribution, p-values by order, and change over time."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.inference.orders import in_several_orders
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, Comparison, GofResult
from gofcore.plot.fitted import Fitted, filling_note, fit_of, titled_for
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
    titled,
)
from gofcore.properties.results import PropertyResult
from gofcore.statistics.combined import Combined

# The public figures


def change(result: PropertyResult) -> go.Figure:
    """How much the dependence before each row differs from that after it.

    Parameters
    ----------
    result : PropertyResult
        From `property_test(data, "constant")`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.change(gc.property_test(data, "constant", rng=1))
    >>> figure.layout.title.text
    'Did the dependence change?'
    """
    return titled(change_plot(result), "Did the dependence change?")


def kendall(result: Fitted | Comparison, *, as_lambda: bool = False) -> go.Figure:
    """The data's Kendall distribution beside the one that each family expects.

    Parameters
    ----------
    result : GofResult, Fit or Comparison
        One family, or all those of a comparison.
    as_lambda : bool
        Show t - K(t), which spreads the curves apart.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.kendall(fit)
    >>> figure.layout.title.text
    'Kendall distribution: Gumbel'
    """
    tested: list[Fitted] = (
        list(result.results.values()) if isinstance(result, Comparison) else [result]
    )
    by_label = {fit_of(fitted).label: fitted for fitted in tested}
    if not by_label:
        raise InputError("No family in the comparison was tested.")
    curves = {label: _process(fitted) for label, fitted in by_label.items()}
    first_label = next(iter(by_label))
    title = f"Kendall distribution: {first_label}" if len(by_label) == 1 else "Kendall distribution"
    fit = fit_of(by_label[first_label])
    figure = kendall_plot(curves, as_lambda=as_lambda)
    return titled(figure, title, fit.sample.names, filling_note(fit))


def kendall_process(result: Fitted) -> go.Figure:
    """The gap between the two Kendall curves, with the band that it should stay in.

    Parameters
    ----------
    result : GofResult or Fit
        One that has a Kendall process shows that; otherwise one is drawn.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.kendall_process(fit)
    >>> figure.layout.title.text
    'Kendall process: Gumbel'
    """
    fit = fit_of(result)
    return titled_for(process_plot(_process(result)), "Kendall process", fit, filling_note(fit))


def _process(fitted: Fitted) -> KendallProcess:
    """The result's own Kendall process if it has one, or else a newly drawn one."""
    stored = getattr(fitted, "kendall", None)
    return stored or KendallProcess.drawn(fit_of(fitted), getattr(fitted, "seed", 1))


def null_distribution(result: GofResult) -> go.Figure:
    """The statistic in the resamples, with the data's value marked.

    Parameters
    ----------
    result : GofResult
        From `gof_test`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.null_distribution(gc.gof_test(data, "gumbel", rng=1))
    >>> figure.layout.title.text
    'Null distribution: Gumbel'
    """
    return titled_for(null_plot(result), "Null distribution", result.fit)


@shared_parameters
def orders(fit: Fitted, *, hering_hofert: bool = False, rng: Seed = 1) -> go.Figure:
    """The p-value of a test on the transform, in several orders of the columns.

    Parameters
    ----------
    {fit}
    hering_hofert : bool
        Whether to use that transform, rather than Rosenblatt's.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.orders(fit)
    >>> figure.layout.title.text
    'P-value by order: Gumbel'
    """
    fit = fit_of(fit)
    fit.sample.observation.refuse_censoring(
        "A test in several orders", "Use gof_test with the statistic sharp, which takes no order."
    )
    seeds = Seeds.of(rng)
    procedure = Procedure("bootstrap", 1000)
    wanted = in_several_orders(hering_hofert, fit.sample.dim, seeds.seed)
    _, reasons = procedure.sort_out(fit.hypothesis, wanted, fit.n, fit.sample.dim, fit.sample)
    if reasons:
        raise InputError(next(iter(reasons.values())))
    by_order = procedure.run(fit, wanted, seeds, Runner())
    return titled_for(order_plot(by_order, fit.sample.names), "P-value by order", fit)


# The drawing code


def kendall_plot(processes: Mapping[str, KendallProcess], *, as_lambda: bool = False) -> go.Figure:
    """K_n against each family's K, or lambda(t) = t - K(t), which spreads the curves apart.

    Each family fills in censored values in its own way, and then has its own curve for the data.
    """
    first = next(iter(processes.values()))
    t = first.t

    def shown(kendall_cdf: Floats) -> Floats:
        return t - kendall_cdf if as_lambda else kendall_cdf

    figure = go.Figure()
    share_data = all(np.array_equal(own.empirical, first.empirical) for own in processes.values())
    for k, (label, process) in enumerate(processes.items()):
        colour = SERIES[k % len(SERIES)]
        dash = DASHES[(k + 1) % len(DASHES)] if share_data else "dash"
        figure.add_trace(line(t, shown(process.model), label, colour, dash))
        if not share_data:
            figure.add_trace(line(t, shown(process.empirical), f"Data, filled by {label}", colour))
    if share_data:
        figure.add_trace(line(t, shown(first.empirical), "Data", BLUE))
    return finish(figure, "t", "λ(t) = t − K(t)" if as_lambda else "K(t)", xaxis_range=[0, 1])


def process_plot(process: KendallProcess) -> go.Figure:
    t, band = process.t, process.band
    figure = go.Figure(
        [
            ribbon(t, band.simultaneous, "95% band", 0.18),
            ribbon(t, band.pointwise, "Pointwise", 0.3),
            line(t, process.process, "Data", BLUE, showlegend=False),
        ]
    )
    outside = band.outside(process.process) != 0
    if outside.any():
        marker = {"color": ORANGE, "size": 6}
        x, y = t[outside], process.process[outside]
        figure.add_scatter(
            x=x, y=y, mode="markers", marker=marker, name="Outside", showlegend=False
        )
    return finish(figure, "t", "√n (K<sub>n</sub> − K)", xaxis_range=[0, 1])


def null_plot(result: GofResult) -> go.Figure:
    """A histogram of the resampled statistic, with the data's value marked."""
    null = result.null_distribution
    observed = result.statistic
    # A value far beyond the resamples would squeeze them into one bar on a linear scale.
    logarithmic = null.min() > 0 and (observed > 3 * null.max() or result.test.precedence > 0)
    counts, edges = np.histogram(np.log(null) if logarithmic else null, bins=30)
    edges = np.exp(edges) if logarithmic else edges
    top = 1.08 * counts.max()
    # The histogram is one filled outline, which also works on a log scale.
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
        else f"{result.statistic_name} (higher is worse)"
    )
    if logarithmic:
        decades = np.log10(max(observed, null.max()) / min(observed, null.min()))
        step = 1 + decades // 6 if decades > 2 else "D2"  # "D2" marks 1, 2 and 5 in each.
        figure.update_xaxes(type="log", dtick=step, minorloglabels="complete")
    if result.parts is not None:  # The size of sharp means nothing. Only its place does.
        title = "Misfit by sharp (further right is worse)"
        figure.update_xaxes(showticklabels=False).update_traces(
            hoverinfo="skip", hovertemplate=None
        )
    return finish(figure, title, "Resamples", yaxis_range=[0, top])


def order_plot(results: Sequence[GofResult], names: Sequence[str]) -> go.Figure:
    """The p-value in each conditioning order, with twice its Monte Carlo error."""

    def label(result: GofResult) -> str:
        numbers = result.statistic_name.partition("order=")[2].split("-")
        steps = [plain(names[int(k) - 1], 12) for k in numbers[:5]]
        if len(numbers) > 5:
            steps.append("…")
        return " → ".join(steps)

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
