"""The picture that helps to choose the threshold of peaks."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers.display import counted
from gofcore.data.preparing.sweep import Sweep, sweep
from gofcore.plot.style import BLUE, DASHES, GREY, SERIES, finish, line, plain, ribbon, titled


def thresholds(
    data: Any, peaks_of: str | None = None, *, chosen: float | None = None, **steps: Any
) -> go.Figure:
    """How Kendall's tau among the events, and their number, move with the threshold.

    A good threshold lies where tau has settled and enough events remain. Tau is that of the table
    that `prepare` would give, and is left out where there are under ten events.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        The series, before any events are taken.
    peaks_of : str, optional
        The column that defines a spell. By default the first.
    chosen : float, optional
        A threshold to mark, in the data's units. By default that of `peaks` or `peaks_above`.
    **steps
        Other arguments of `gofcore.prepare`, such as `columns`, `peak_gap` or `spell_sizes`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> prices = gc.read_table("sample:eu_stock_prices")
    >>> steps = {"columns": ["DAX", "CAC"], "log_returns": True, "peak_window": 0}
    >>> gc.plot.thresholds(prices, "DAX", chosen=0.015, **steps).layout.title.text
    'Events by threshold'
    """
    swept = sweep(data, chosen=chosen, peaks_of=peaks_of, **steps)
    return titled(threshold_plot(swept), "Events by threshold")


def threshold_plot(swept: Sweep) -> go.Figure:
    """Tau above and the number of events below, with more extreme thresholds to the right."""
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.6, 0.4], vertical_spacing=0.06)
    x = swept.thresholds
    for (pair, taus), colour, dash in zip(
        swept.taus.items(), [BLUE, *SERIES], DASHES, strict=False
    ):
        if len(swept.taus) == 1:
            known = ~np.isnan(taus)
            band = ribbon(x[known], swept.interval(pair)[:, known], "Rough 95% interval", 0.2)
            figure.add_trace(band, 1, 1)
        name = " and ".join(plain(column, 16) for column in pair)
        figure.add_trace(line(x, taus, name, colour, dash), 1, 1)
    counts = line(x, swept.n_events.astype(float), "Events", GREY, showlegend=False)
    figure.add_trace(counts.update(hovertemplate="%{x:.4g}: %{y:,}"), 2, 1)
    if swept.chosen is not None:
        _mark_chosen(figure, swept, swept.chosen)
    lead = swept.lead
    values = f"{lead.values_in_words} of " if lead.values_in_words else ""
    figure.update_xaxes(title=f"Spells with {values}{plain(lead.name)} {lead.side}", row=2)
    figure.update_xaxes(autorange="reversed" if lead.is_reversed else True, zeroline=False)
    figure.update_yaxes(title="Kendall's tau", row=1)
    figure.update_yaxes(title="Events", rangemode="tozero", row=2)
    return finish(figure, None, None, 340)


def _mark_chosen(figure: go.Figure, swept: Sweep, chosen: float) -> None:
    n_events = swept.n_events[swept.thresholds == chosen][0]
    figure.add_vline(chosen, line={"color": GREY, "dash": "dot", "width": 1.5})
    figure.add_scatter(
        x=[chosen],
        y=[n_events],
        name=f"Chosen: {chosen:.4g}, with {counted(int(n_events), 'event')}",
        mode="markers",
        marker={"color": GREY, "size": 9},
        hoverinfo="name",
        row=2,
        col=1,
    )
