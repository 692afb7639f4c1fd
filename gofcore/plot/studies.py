"""Figures of power and subset studies."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gofcore.families.text import model_label
from gofcore.plot.style import BLUE, DASHES, GREY, INK, ORANGE, RISING, SERIES, finish

_PERCENT = "Rejected, %"


def power_map(table: pd.DataFrame) -> go.Figure:
    """Hypothesis against truth for one statistic, with published figures in brackets."""

    def grid(column: str) -> np.ndarray:
        wide = table.pivot(index="null", columns="true", values=column)
        return wide.loc[table["null"].unique(), table["true"].unique()].to_numpy(float)

    def labels(column: str) -> list[str]:
        whole = map(model_label, table[column].unique())
        return [label.replace(" (", "<br>(").replace(", ", ",<br>") for label in whole]

    ours, errors = grid("rejected_percent"), grid("error_percent")
    published = grid("published_percent") if "published_percent" in table else ours * np.nan
    text = [
        [
            "" if np.isnan(a) else f"{a:.0f}" + ("" if np.isnan(b) else f" ({b:.0f})")
            for a, b in zip(*rows, strict=True)
        ]
        for rows in zip(ours, published, strict=True)
    ]
    heat = go.Heatmap(
        x=labels("true"),
        y=labels("null"),
        z=ours,
        customdata=errors,
        text=text,
        texttemplate="%{text}",
        textfont={"color": INK, "size": 14},
        colorscale=RISING,
        zmin=0,
        zmax=100,
        xgap=2,
        ygap=2,
        hoverongaps=False,
        colorbar={"title": {"text": _PERCENT, "side": "right"}, "thickness": 12},
        hovertemplate="%{y} tested on %{x} data: %{z:.1f} ± %{customdata:.1f}%<extra></extra>",
    )
    figure = go.Figure(heat).update_yaxes(autorange="reversed", showgrid=False)
    return finish(figure, "True family", "Hypothesis", 130 + 50 * len(ours))


def power_curves(table: pd.DataFrame) -> go.Figure:
    """Power against n for one hypothesis, with a curve for each true family."""
    figure = go.Figure()
    for k, (name, curve) in enumerate(table.groupby("true", sort=False)):
        style = {"color": SERIES[k % len(SERIES)], "dash": DASHES[k % len(DASHES)]}
        figure.add_scatter(
            x=curve.n,
            y=curve.rejected_percent,
            error_y={"array": 2 * curve.error_percent, "thickness": 1, "width": 2},
            name=f"{model_label(name)} data",
            line=style,
            hovertemplate="%{x} rows: %{y:.0f}%",
        )
    figure.add_hline(80, line={"color": GREY, "width": 1})
    figure.update_xaxes(type="log", tickvals=sorted(table.n.unique()))
    return finish(figure, "Rows", _PERCENT, 320, yaxis_range=[0, 104], showlegend=True)


def subset_bars(table: pd.DataFrame) -> go.Figure:
    figure = go.Figure()
    for name, title, colour in (("raw", "As prepared", BLUE), ("garch", "GARCH-filtered", ORANGE)):
        part = table[table.series == name]
        sizes, errors = part["size"].astype(str), {"array": 2 * part.error_percent, "color": GREY}
        figure.add_bar(
            x=sizes, y=part.rejected_percent, error_y=errors, name=title, marker_color=colour
        )
    return finish(
        figure, "Columns in a subset", _PERCENT, 360, yaxis_range=[0, 104], xaxis_type="category"
    )
