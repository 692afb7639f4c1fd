"""Figures of power and subset studies."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gofcore.families.text import model_label
from gofcore.plot.style import BLUE, DASHES, GREY, INK, ORANGE, RISING, SERIES, finish, titled
from gofcore.studies.power import PowerStudy
from gofcore.studies.published import with_published
from gofcore.studies.subsets import SubsetStudy

_PERCENT = "Rejected, %"
_USUAL_AIM = 80  # The power, in percent, at which a sample is commonly called large enough.


# The public figures


def power(study: PowerStudy) -> go.Figure:
    """Hypothesis against truth, for the study's first statistic, size and tau.

    Parameters
    ----------
    study : PowerStudy
        From `power_study`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> study = gc.power_study("clayton", "gumbel", n=[30, 60], repetitions=20, rng=1)
    >>> figure = gc.plot.power(study)
    >>> figure.layout.title.text
    'How often Sn rejects, with 30 rows'
    """
    table = with_published(_first_design(study, varying="null"))
    title = f"How often {table['statistic'].iloc[0]} rejects, with {table['n'].iloc[0]:,} rows"
    return titled(power_map(table.drop_duplicates(["null", "true"])), title)


def rows_needed(study: PowerStudy) -> go.Figure:
    """Power against the number of rows, for the study's first hypothesis, statistic and tau.

    Parameters
    ----------
    study : PowerStudy
        From `power_study`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> study = gc.power_study("clayton", "gumbel", n=[30, 60], repetitions=20, rng=1)
    >>> figure = gc.plot.rows_needed(study)
    >>> figure.layout.title.text
    'Power to reject Gumbel'
    """
    table = _first_design(study, varying="n").drop_duplicates(["n", "true"])
    title = f"Power to reject {model_label(table['null'].iloc[0])}"
    return titled(power_curves(table), title)


def subsets(study: SubsetStudy) -> go.Figure:
    """The share of subsets that are rejected, by their size.

    Parameters
    ----------
    study : SubsetStudy
        From `subset_study`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> study = gc.subset_study(data, sizes=2, n_resamples=19, garch=False, rng=1)
    >>> figure = gc.plot.subsets(study)
    >>> figure.layout.title.text
    'Rejections in subsets of the columns'
    """
    return titled(subset_bars(study.table), "Rejections in subsets of the columns")


def has_given_truth(table: pd.DataFrame) -> bool:
    """Tell whether any true model of a power study has given parameters, as "gumbel(2)" has."""
    return bool(table["true"].str.contains("(", regex=False).any())


def _first_design(study: PowerStudy, varying: str) -> pd.DataFrame:
    """The rows that share the first row's settings, except for the one that is `varying`."""
    table = study.table
    fixed = {"statistic", "null", "n", "dim", "tau"} - {varying}
    if has_given_truth(table):  # Such a model has a tau of its own.
        fixed.remove("tau")
    for name in fixed:
        table = table[table[name] == table[name].iloc[0]]
    return table


# The drawing code


def power_map(table: pd.DataFrame) -> go.Figure:
    """Hypothesis against truth for one statistic, with published figures in brackets."""

    def grid(column: str) -> np.ndarray:
        wide = table.pivot(index="null", columns="true", values=column)
        return wide.loc[table["null"].unique(), table["true"].unique()].to_numpy(float)

    def labels(column: str) -> list[str]:
        whole = map(model_label, table[column].unique())
        return [label.replace(" (", "<br>(").replace(", ", ",<br>") for label in whole]

    ours, errors = grid("rejected_percent"), grid("error_percent")
    published = (
        grid("published_percent") if "published_percent" in table else np.full_like(ours, np.nan)
    )
    text = [
        [_cell_text(*cell) for cell in zip(our_row, published_row, strict=True)]
        for our_row, published_row in zip(ours, published, strict=True)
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
    return finish(figure, "True family", "Hypothesis", height=130 + 50 * len(ours))


def _cell_text(ours: float, published: float) -> str:
    if np.isnan(ours):
        return ""
    return f"{ours:.0f}" if np.isnan(published) else f"{ours:.0f} ({published:.0f})"


def power_curves(table: pd.DataFrame) -> go.Figure:
    """Power against n for one hypothesis, with a curve for each true family.

    The bars reach two standard errors to either side.
    """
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
    figure.add_hline(_USUAL_AIM, line={"color": GREY, "width": 1})
    figure.update_xaxes(type="log", tickvals=sorted(table.n.unique()))
    return finish(figure, "Rows", _PERCENT, height=320, yaxis_range=[0, 104], showlegend=True)


def subset_bars(table: pd.DataFrame) -> go.Figure:
    """The share of subsets that are rejected, with two standard errors to either side."""
    figure = go.Figure()
    for name, title, colour in (("raw", "As prepared", BLUE), ("garch", "GARCH-filtered", ORANGE)):
        part = table[table.series == name]
        sizes = part["size"].astype(str)
        errors = {"array": 2 * part.error_percent, "color": GREY}
        figure.add_bar(
            x=sizes, y=part.rejected_percent, error_y=errors, name=title, marker_color=colour
        )
    return finish(
        figure, "Columns in a subset", _PERCENT, 360, yaxis_range=[0, 104], xaxis_type="category"
    )
