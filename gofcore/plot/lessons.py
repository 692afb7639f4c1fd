"""Figures for teaching."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore import families
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics import lineup
from gofcore.families.base.family import Copula
from gofcore.inference.results import ALPHA
from gofcore.plot.fitted import Columns, Fitted, chosen_pair, filling_note, fit_of, titled_for
from gofcore.plot.matrices import FRAME, dots
from gofcore.plot.style import BLUE, GREY, ORANGE, finish, tint, titled
from gofcore.studies import calibration

GALLERY = ["t:df=4" if name == "t" else str(families.family(name)) for name in families.FAMILIES]


# The public figures


@shared_parameters
def gallery(tau: float = 0.5, n: int = 500, *, rng: Seed = 1) -> go.Figure:
    """A sample from every family.

    Parameters
    ----------
    tau : float
        Kendall's tau, as far as each family reaches it.
    n : int
        The rows in each sample.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> figure = gc.plot.gallery(0.5, n=100)
    >>> figure.layout.title.text
    'The families at tau 0.5'
    """
    copulas = [families.family(name).near_tau(tau) for name in GALLERY]
    figure = gallery_plot(copulas, [copula.sample(n, rng) for copula in copulas], tau)
    return titled(figure, f"The families at tau {tau:g}")


@shared_parameters
def line_up(fit: Fitted, pair: Columns = None, *, reveal: bool = False, rng: Seed = 1) -> go.Figure:
    """The data's ranks hidden among 19 samples from the model.

    Parameters
    ----------
    {fit}
    pair : list of str, optional
        The names of two columns. By default the first two.
    reveal : bool
        Whether to mark the real panel.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.line_up(fit)
    >>> figure.layout.title.text
    'Line-up: Gumbel'
    """
    fit = fit_of(fit)
    places = chosen_pair(fit, pair or fit.sample.names[:2], rng)
    panels, place = lineup.line_up(fit, places, Seeds.of(rng).seed)
    figure = line_up_plot(panels, place if reveal else None)
    return titled_for(figure, "Line-up", fit, filling_note(fit))


@shared_parameters
def pvalues(truth: Copula, n: int = 150, distinct: int = 10, *, rng: Seed = 1) -> go.Figure:
    """The p-values of a true family by printed tables, bootstrap and multiplier.

    Those of a sound method are spread evenly. One row of panels has ties, and one has none.

    Parameters
    ----------
    truth : Copula
        200 samples are drawn from it.
    n : int
        The rows in each sample.
    distinct : int
        The tied samples are rounded to this many values per column.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> figure = gc.plot.pvalues(gc.family("clayton").from_tau(0.5), n=30)
    >>> figure.layout.title.text
    'P-values when Clayton is true'
    """
    simulated = calibration.pvalues_under_truth(
        truth, n, distinct, 200, Seeds.of(rng).seed, Runner()
    )
    figure = pvalue_histograms(simulated, calibration.METHODS, distinct)
    return titled(figure, f"P-values when {truth.family.label} is true")


# The drawing code


def gallery_plot(copulas: Sequence[Copula], samples: Sequence[Floats], tau: float) -> go.Figure:
    titles = [_gallery_title(copula, tau) for copula in copulas]
    return _small_multiples([u.T for u in samples], titles, across=6, height=470)


def _gallery_title(copula: Copula, tau: float) -> str:
    """The family's name, with its tau if it cannot reach the one that was asked for."""
    if abs(copula.tau - tau) < 1e-3:
        return "<br>".join(textwrap.wrap(copula.family.title, 13, break_long_words=False))
    return f"{copula.family.title}<br>τ = {copula.tau + 0:.2f}"  # Adding 0 turns -0.0 into 0.0.


def line_up_plot(
    panels: Floats, marked: int | None, misfits: Floats | None = None, height: int = 500
) -> go.Figure:
    titles = [str(k + 1) for k in range(len(panels))]
    if misfits is not None:
        # In thousandths, so that they do not look like p-values.
        titles = [f"<b>{k + 1}</b>: {1000 * misfit:.0f}" for k, misfit in enumerate(misfits)]
    return _small_multiples(list(panels), titles, across=5, height=height, marked=marked)


def _small_multiples(
    panels: Sequence[Floats],
    titles: Sequence[str],
    across: int,
    height: int,
    marked: int | None = None,
) -> go.Figure:
    """Unit squares, each from points shaped (2, rows), which stay square at any width.

    The layout is written out, because `make_subplots` is too slow to follow a slider.
    """
    down = math.ceil(len(panels) / across)
    title_lines = 2 if any("<br>" in title for title in titles) else 1
    gap = 17 * title_lines / height
    traces = []
    captions = []
    layout = {}
    axis = {"range": [0, 1], "showticklabels": False, "fixedrange": True, "constrain": "domain"}
    for k, ((x, y), title) in enumerate(zip(panels, titles, strict=True)):
        row, column = divmod(k, across)
        suffix = f"{k + 1}" if k else ""  # Plotly's axes are x, x2, x3 and so on.
        x_domain = [column / across + 0.004, (column + 1) / across - 0.004]
        y_domain = [(down - row - 1) / down + 0.004, (down - row) / down - gap]
        layout[f"xaxis{suffix}"] = axis | FRAME | {"domain": x_domain, "anchor": f"y{suffix}"}
        layout[f"yaxis{suffix}"] = (
            axis | FRAME | {"domain": y_domain, "anchor": f"x{suffix}", "scaleanchor": f"x{suffix}"}
        )
        marks = dots(x, y, ORANGE if k == marked else BLUE, size=2.2 if len(x) >= 200 else 3.2)
        traces.append(
            marks.update(
                xaxis=f"x{suffix}", yaxis=f"y{suffix}", hovertemplate=None, hoverinfo="skip"
            )
        )
        place = {"xref": f"x{suffix}", "yref": f"y{suffix}", "x": 0.5, "y": 1, "yanchor": "bottom"}
        captions.append(
            place | {"text": title, "showarrow": False, "font": {"size": 11}, "borderpad": 0}
        )
    margin = {"l": 2, "r": 2, "t": 2, "b": 2, "pad": 0}
    return go.Figure(traces, layout | {"annotations": captions, "height": height, "margin": margin})


def pvalue_histograms(pvalues: Floats, methods: Sequence[str], distinct: int) -> go.Figure:
    """One panel per case and method, from p-values shaped (cases, methods, samples)."""
    cases = ["No ties", f"{distinct} values"]
    kept = [p[~np.isnan(p)] for p in pvalues.reshape(-1, pvalues.shape[-1])]
    names = [f"{method}<br>{case}" for case in cases for method in methods]
    titles = [
        f"{name}: rejects {np.mean(p <= ALPHA):.1%}" if len(p) else f"{name}: does not apply"
        for name, p in zip(names, kept, strict=True)
    ]
    figure = make_subplots(
        len(cases), len(methods), subplot_titles=titles, shared_yaxes="all", vertical_spacing=0.24
    )
    for k, p in enumerate(kept):
        place = {"row": k // len(methods) + 1, "col": k % len(methods) + 1}
        # The small shift puts a p-value of exactly 0.1 in the first bin.
        shares = 100 * np.histogram(p - 1e-9, 10, (-1e-9, 1))[0] / max(len(p), 1)
        bars = go.Bar(
            x=np.arange(0.05, 1, 0.1),
            y=shares,
            marker_color=tint(BLUE, 0.8),
            hovertemplate="%{y:.0f}%<extra></extra>",
        )
        figure.add_trace(bars, **place).add_hline(10, line={"color": GREY, "dash": "dash"}, **place)
    figure.update_xaxes(range=[0, 1]).update_xaxes(title="p-value", row=2)
    figure.update_yaxes(title="% of samples", col=1)
    figure.update_annotations(font_size=12)
    return finish(figure, None, None, height=400, showlegend=False, bargap=0.08, margin_t=50)
