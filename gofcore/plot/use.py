"""Figures of the answers to questions, and of how well a margin fits.

Most answers are drawn alike: a row for each model and one for the data, over a grey band. The band
is the plausible range, which assumes no family. Return curves are drawn over the data instead.
"""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import any_weak
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, listing
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.families.text import ModelName
from gofcore.inference.results import ALPHA
from gofcore.plot.bounds import AT_BOUND, sides_of
from gofcore.plot.fitted import Columns, titled_for
from gofcore.plot.matrices import dots, marked_dots, shown_rows
from gofcore.plot.style import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    SERIES,
    Marker,
    by_row,
    finish,
    intervals,
    line,
    muted,
    plain,
    ribbon,
    tint,
    titled,
)
from gofcore.use import units
from gofcore.use.events import Lower, known_columns
from gofcore.use.margins.censored import CensoredColumn
from gofcore.use.margins.choice import censored_in, fitted_margin, in_units
from gofcore.use.margins.fitters import TITLES
from gofcore.use.margins.named import NAMED
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.base import low_names, row_labels
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.questions.joint_event import JointEvent
from gofcore.use.questions.layers import Layer
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.stress import Stress
from gofcore.use.questions.tails import DATA
from gofcore.use.rarity import CURVES

_KINDS = {
    "or": ("“or”", GREEN),
    "kendall": ("Kendall", BLUE),
    "and": ("“and”", ORANGE),
    "iform": ("IFORM contour", ORANGE),
}
ONLY_EXACT = "The values that are not censored are drawn, at their Kaplan–Meier levels."
_DATA = Marker("The data", BLUE, "square")
_SYMBOLS = ["star", "diamond", "square", "triangle-up", "cross", "x"]
Range = Mapping[str, float] | None  # An answer that was saved in format 2 has none.


# The public figures


def consequences(table: pd.DataFrame) -> go.Figure:
    """Each model's chance of a joint event, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.consequences`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.consequences(data, "gumbel", {"V1": 0.9, "V2": 0.9}, n_resamples=20, rng=1)
    >>> figure = gc.plot.consequences(table)
    >>> figure.layout.title.text
    'Chance of the joint event'
    """
    return titled(consequences_plot(table, table.attrs.get("range")), "Chance of the joint event")


def conditional_quantile(table: pd.DataFrame) -> go.Figure:
    """Each model's quantile, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.conditional_quantile`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.conditional_quantile(data, "gumbel", "V1", 0.9, given={"V2": 0.5}, rng=1)
    >>> gc.plot.conditional_quantile(table).layout.title.text
    'Quantile'
    """
    return titled(value_plot(table, table.attrs.get("range"), "Quantile"), "Quantile")


def tail_risk(table: pd.DataFrame) -> go.Figure:
    """Each model's expected shortfall, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.tail_risk`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.tail_risk(data, "gumbel", {"V1": 1, "V2": 1}, n_scenarios=10_000, rng=1)
    >>> figure = gc.plot.tail_risk(table)
    >>> figure.layout.title.text
    'Risk of the weighted sum'
    """
    return titled(risk_plot(table, table.attrs.get("range")), "Risk of the weighted sum")


def layer_cost(table: pd.DataFrame) -> go.Figure:
    """Each model's cost of a layer, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.layer_cost`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.layer_cost(data, "gumbel", {"V1": 1, "V2": 1}, 1.5, n_scenarios=10_000, rng=1)
    >>> gc.plot.layer_cost(table).layout.title.text
    'Cost of the layer'
    """
    return titled(layer_plot(table, table.attrs.get("range")), "Cost of the layer")


def stress_test(table: pd.DataFrame) -> go.Figure:
    """Each model's scenarios for the first quantity of a stress test.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.stress_test`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.stress_test(data, "gumbel", {"V1": 0.9}, rng=1)
    >>> gc.plot.stress_test(table).layout.title.text
    'Stress scenario'
    """
    return titled(stress_plot(table, table.attrs.get("range")), "Stress scenario")


def tail_check(table: pd.DataFrame) -> go.Figure:
    """How often the columns are extreme together, in the data and under each model.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.tail_check`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.tail_check(data, ["gumbel", "frank"])
    >>> gc.plot.tail_check(table).layout.title.text
    'Tail check'
    """
    return titled(check_plot(table), "Tail check")


@shared_parameters
def return_curves(
    model: JointModel,
    period: float | Sequence[float],
    kind: str = "and",
    rows_per_year: float | None = None,
    *,
    columns: Columns = None,
    lower: Lower = False,
) -> go.Figure:
    """The return curves over the data, with one design event and a 95% band around its curve.

    Parameters
    ----------
    model : JointModel
        From `joint_model`.
    period : float or list of float
        The return period in years, or several.
    kind : {"and", "or", "kendall", "iform"}
        The curve whose design event is marked.
    {rows_per_year}
    columns : list of str, optional
        The two columns, if the model has more.
    {lower}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
    >>> figure = gc.plot.return_curves(model, 100, rows_per_year=10)
    >>> figure.layout.title.text
    'Return period 100: Gumbel'
    """
    names = list(model.names if columns is None else columns)
    rate = (model.rows_per_year or 1.0) if rows_per_year is None else rows_per_year
    candidates = Candidates({ModelName.of(model.copula.family): model}, pvalues={}, reasons={})
    periods = tuple(np.ravel(period).tolist())
    kind = specs.choose("kind", kind, CURVES)
    low = low_names(lower, candidates.sample)
    question = DesignEvent(
        columns=tuple(map(str, names)), periods=periods, rows_per_year=rate, kind=kind, lower=low
    )
    table = question.answer(candidates, Seeds(1), Runner())
    figure = curves_plot(table, candidates.sample, table.attrs["columns"])
    shown_periods = listing([f"{years:,g}" for years in periods], quote="")
    return titled_for(figure, f"Return period {shown_periods}", model.fit)


def margin(model: JointModel, column: str) -> go.Figure:
    """One column's values against the quantiles of its margin. They should follow the line.

    Parameters
    ----------
    model : JointModel
        From `joint_model`.
    column : str
        Its name.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
    >>> figure = gc.plot.margin(model, "wave")
    >>> figure.layout.title.text
    'Quantile plot'
    """
    known_columns([column], model.fit.sample)
    censored = censored_in(model.fit.sample).get(column)
    figure = margin_plot(model.data[column].to_numpy(), model.margins[column], column, censored)
    return titled(figure, "Quantile plot", [column], ONLY_EXACT if censored else "")


def margins(data: Any, column: str) -> go.Figure:
    """One column's quantile plots under the distributions that `compare_margins` tries.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation.
    column : str
        Its name.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> gc.plot.margins(gc.read_table("sample:wave_surge"), "wave").layout.title.text
    'Quantile plots'
    """
    frame = in_units(data)
    if column not in frame:
        raise InputError(f"There is no column '{column}'. Choose from {listing(frame)}.")
    censored = censored_in(data).get(column)
    figure = margins_plot(frame[column].to_numpy(), column, censored)
    return titled(figure, "Quantile plots", [column], ONLY_EXACT if censored else "")


# The drawing code


def _labels(table: pd.DataFrame) -> list[str]:
    return [plain(label, 40) for label in row_labels(table)]


def _with_range(
    figure: go.Figure, plausible: Range, rows: int, ends: Floats, name: str = "Plausible range"
) -> go.Figure:
    """Shade the range behind the rows. An end that lies beyond `ends` runs off the plot."""
    if plausible and not np.isnan(plausible["low"]):
        x = np.clip([plausible["low"], plausible["high"]], *ends)
        top_and_bottom = np.array([[-0.5, -0.5], [rows - 0.5, rows - 0.5]])
        figure.add_trace(ribbon(x, top_and_bottom, name, 0.22, zorder=-1))
    return figure


def _ends(plausible: Range) -> list[float]:
    if not plausible:
        return []
    return [plausible[end] for end in ("low", "high") if np.isfinite(plausible[end])]


def _odds_to_mark(decades: float) -> Floats:
    """The N of each "1 in N" tick. The more decades an axis spans, the sparser they are."""
    if decades < 0.7:
        steps = [1, 1.5, 2, 3, 5, 7]
    elif decades < 2:
        steps = [1, 2, 5]
    else:
        steps = [1]
    return np.outer(10.0 ** np.arange(0, 31, 1 + decades // 4), steps).ravel()


def consequences_plot(table: pd.DataFrame, plausible: Range) -> go.Figure:
    """The chances, on a log scale. An interval that reaches zero runs off the left edge."""
    seen = np.append(table[["probability", "low", "high"]], _ends(plausible))
    # The axis starts at the smallest figure, but at most 30 times below the smallest estimate.
    least = max(
        seen[seen > 0].min(), table["probability"][table["probability"] > 0].min() / 30, 1e-30
    )
    ends = np.log10([least / 1.3, min(1.3 * seen.max(), 1)])
    x, low, high = (table[name].clip(lower=least / 3) for name in ("probability", "low", "high"))
    odds = _odds_to_mark(np.ptp(ends))
    ticks = [f"1 in {one_in:,g}" if one_in < 1e6 else f"{1 / one_in:.0e}" for one_in in odds]
    figure = intervals(x, low, high, table["pvalue"], ALPHA, _DATA)
    figure.update_xaxes(type="log", range=ends, tickvals=1 / odds, ticktext=ticks)
    _with_range(figure, plausible, len(table), 10**ends)
    return by_row(
        figure, _labels(table), "Chance per row. A bar is the 95% interval if its model is right"
    )


def _amounts_plot(
    table: pd.DataFrame,
    plausible: Range,
    names: Sequence[str],
    title: str,
    range_name: str = "Plausible range",
) -> go.Figure:
    """Amounts on a linear scale. `names` are the columns of the markers and of their bars' ends.

    One name given three times makes markers without bars.
    """
    seen = np.append(table[list(names)], _ends(plausible))
    seen = seen[np.isfinite(seen)]
    ends = np.array([seen.min(), seen.max()]) + np.array([-0.06, 0.06]) * (np.ptp(seen) or 1)
    x, low, high = (table[name] for name in names)
    figure = intervals(x, low, high, table["pvalue"], ALPHA, _DATA)
    _with_range(figure, plausible, len(table), ends, range_name)
    return by_row(figure, _labels(table), title, xaxis_range=ends)


def risk_plot(table: pd.DataFrame, plausible: Range) -> go.Figure:
    """The expected shortfalls or, if a heavy tail makes them infinite, the values at risk."""
    if np.isfinite(table["es"].iloc[0]):
        return _amounts_plot(table, plausible, ["es"] * 3, "Expected shortfall")
    last_row = table.iloc[-1]
    if plausible:
        plausible = {"low": last_row["var_low"], "high": last_row["var_high"]}
    return _amounts_plot(table, plausible, ["var"] * 3, "Value at risk")


def value_plot(table: pd.DataFrame, plausible: Range, title: str) -> go.Figure:
    return _amounts_plot(table, plausible, ["value"] * 3, title)


def layer_plot(table: pd.DataFrame, plausible: Range) -> go.Figure:
    return _amounts_plot(table, plausible, ["cost"] * 3, "Mean payment per row")


def stress_plot(table: pd.DataFrame, plausible: Range) -> go.Figure:
    rows = table[table["quantity"] == table["quantity"].iloc[0]].reset_index(drop=True)
    title = f"{plain(rows['quantity'][0])}: the median, and nine scenarios in ten"
    return _amounts_plot(
        rows, plausible, ["median", "q05", "q95"], title, "Plausible range of the median"
    )


# A table of return curves has a point (`first`, `second`) in each row, and its `role` says what the
# point belongs to:
#   curve           a curve of the first model, of the row's `kind`
#   lead_curve      the curve of the model that the answer leads with, if that is another one
#   design          a model's design event
#   balanced        the event that is equally rare in both columns
#   low, high       the ends of a range that holds the event of every model that is not rejected
#   inner, outer    the edges of the band around the curve


def _band(rows: pd.DataFrame) -> list[go.Scatter]:
    edge = pd.concat([rows[rows["role"] == "inner"], rows[rows["role"] == "outer"][::-1]])
    if edge.empty:
        return []
    look = {"fill": "toself", "fillcolor": tint(GREY, 0.22), "hoverinfo": "skip", "mode": "none"}
    name = f"Range for {rows['period'].iloc[0]:,g} years" if "period" in rows else "Plausible range"
    return [go.Scatter(x=edge["first"], y=edge["second"], name=name, **look)]


def _lead_curve(rows: pd.DataFrame) -> pd.DataFrame:
    """The curve on which the answer's event lies."""
    kind = rows.loc[rows["role"] == "design", "kind"].iloc[0]
    role = "lead_curve" if (rows["role"] == "lead_curve").any() else "curve"
    return rows[(rows["role"] == role) & (rows["kind"] == kind)]


def _curves_by_kind(rows: pd.DataFrame) -> list[go.Scatter]:
    """Every kind of curve of the first model or, if another model leads, only that one's curve."""
    curves = _lead_curve(rows)
    if curves["role"].iloc[0] == "curve":
        curves = rows[rows["role"] == "curve"]
    traces = []
    for k, (kind, (name, colour)) in enumerate(_KINDS.items()):
        curve = curves[curves["kind"] == kind]
        if len(curve):
            traces.append(line(curve["first"], curve["second"], name, colour, DASHES[k % 3]))
    return traces


def _curve_of_period(rows: pd.DataFrame, colour: str, dash: str) -> go.Scatter:
    curve = _lead_curve(rows)
    return line(curve["first"], curve["second"], f"{rows['period'].iloc[0]:,g} years", colour, dash)


def _event_markers(table: pd.DataFrame, has_several_periods: bool) -> list[go.Scatter]:
    """Each model's design events, with the leading model's filled in, and the equally rare ones."""
    events, balanced = (table[table["role"] == role] for role in ("design", "balanced"))
    lead = _lead_curve(table)["family"].iloc[0]
    colour = BLUE if has_several_periods else _KINDS[events["kind"].iloc[0]][1]
    marked = []
    for k, (family, rows) in enumerate(events.groupby("family", sort=False)):
        symbol = _SYMBOLS[k % 6] if family == lead else f"{_SYMBOLS[k % 6]}-open"
        marked.append((rows, _labels(rows)[0], symbol))
    if len(balanced):
        marked.append((balanced, "Equally rare in both", "circle-open"))
    return [
        go.Scatter(
            x=rows["first"],
            y=rows["second"],
            mode="markers",
            marker={"symbol": symbol, "size": 13, "color": colour},
            name=name,
            text=[f"{amount(row.first)}, {amount(row.second)}" for row in rows.itertuples()],
            hovertemplate="%{text}",
        )
        for rows, name, symbol in marked
    ]


def curves_plot(table: pd.DataFrame, sample: Sample, names: Sequence[str]) -> go.Figure:
    """Return curves and design events over the data, whose extremes are never thinned out."""
    places = [sample.names.index(name) for name in names]
    values = units.original(sample)[places]
    sides = np.where(units.flipped(sample)[:, None], -1, 1) * sides_of(sample)
    order = np.argsort(values)
    rows = np.union1d(shown_rows(sample.n, 2), np.hstack([order[:, :200], order[:, -200:]]))
    figure = go.Figure(
        marked_dots(values, sides[places], rows, GREY, 6 if len(rows) < 300 else 3.5)
    )
    # One long entry would put every other on a line of its own.
    figure.update_traces(name="Censored: a bound", selector={"name": AT_BOUND})

    periods = [table]
    if "period" in table:
        periods = [points for _, points in table.groupby("period", sort=False)]
    figure.add_traces(_band(periods[0]))  # The bands of several periods would overlap.
    for k, points in enumerate(periods):
        if len(periods) == 1:
            figure.add_traces(_curves_by_kind(points))
        else:
            figure.add_trace(_curve_of_period(points, SERIES[k % 6], DASHES[k % 5]))
    figure.add_traces(_event_markers(table, len(periods) > 1))
    x, y = _axis_ranges(table, periods[0], values.T[rows])
    return finish(figure, plain(names[0]), plain(names[1]), 440, xaxis_range=x, yaxis_range=y)


def _axis_ranges(table: pd.DataFrame, first_period: pd.DataFrame, data: Floats) -> Floats:
    """Ranges that hold the data, the events and the closed curves.

    The "or" and Kendall curves run off to infinity, so only the corner of "or" must show.
    """
    is_curve = table["role"] == "curve"
    is_closed = table["kind"].isin(["and", "iform"]) & is_curve
    is_event = table["role"].isin(["design", "balanced"])
    ends = first_period.index[first_period["role"].isin(["low", "high"])]
    inside = table[is_closed | is_event | table.index.isin(ends)][["first", "second"]]
    corner = table[(table["kind"] == "or") & is_curve][["first", "second"]].median()
    points = np.vstack([data, inside, corner])
    points = points[np.isfinite(points).all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    room = 0.1 * (high - low)
    return np.column_stack([low - room / 2, high + room])


def check_plot(table: pd.DataFrame) -> go.Figure:
    """The tail check. The levels grow more extreme to the right."""
    seen, models = table[table["family"] == DATA], table[table["family"] != DATA]
    levels = seen["level"].to_numpy()
    figure = go.Figure(ribbon(levels, seen[["low", "high"]].to_numpy().T, "95% band", 0.22))
    marker = {"color": BLUE, "symbol": "square", "size": 8}
    figure.add_scatter(x=levels, y=seen["chance"], name=_DATA.name, mode="markers", marker=marker)
    for k, (_, rows) in enumerate(models.groupby("family", sort=False)):
        name = ": ".join(filter(None, [_labels(rows)[0], rows["verdict"].iloc[0]]))
        figure.add_trace(line(rows["level"], rows["chance"], name, SERIES[k % 6], DASHES[k % 5]))
    ticks = models["level"].unique()
    figure.update_xaxes(
        type="log", autorange="reversed", tickvals=ticks, ticktext=[f"{100 * q:g}%" for q in ticks]
    )
    figure.update_yaxes(rangemode="tozero", tickformat=".0%")
    return finish(figure, "If one column is among its most extreme", "Chance that another is too")


def _quantile_traces(
    x: Floats, margin: Any, censored: CensoredColumn | None, most: int = 600
) -> list[go.Scatter]:
    """The diagonal, and up to `most` of the exact values, chosen most densely in the tails."""
    levels: Floats
    if censored is None:
        x, levels = np.sort(x), np.arange(1, len(x) + 1) / (len(x) + 1)
    else:
        x, levels = censored.exact_levels
    angles = np.linspace(0, np.pi / 2, most)
    places = np.unique(np.rint((len(x) - 1) * np.sin(angles) ** 2)).astype(int)
    expected = margin.ppf(levels[places])
    ends = np.array([min(x[0], expected[0]), max(x[-1], expected[-1])])
    return [line(ends, ends, "", GREY, "dash"), dots(expected, x[places], BLUE, size=5)]


def margin_plot(
    x: Floats, margin: Any, name: str, censored: CensoredColumn | None = None
) -> go.Figure:
    """The data's quantiles against the margin's."""
    figure = go.Figure(_quantile_traces(x, margin, censored))
    return finish(figure, "Quantile of the margin", plain(name), 280, showlegend=False)


def margins_plot(x: Floats, name: str, censored: CensoredColumn | None = None) -> go.Figure:
    """A quantile plot for each of the named margins that can apply."""
    fitted = {}
    for key in NAMED:
        with contextlib.suppress(InputError):
            fitted[TITLES[key]] = fitted_margin(key, name, x, censored)
    titles = {"x_title": "Quantile of the margin", "y_title": plain(name)}
    down = math.ceil(len(fitted) / 4)
    spacing = {"vertical_spacing": 0.36 / down, "horizontal_spacing": 0.08}
    figure = make_subplots(down, 4, subplot_titles=list(fitted), **spacing, **titles)
    for k, margin in enumerate(fitted.values()):
        figure.add_traces(_quantile_traces(x, margin, censored, 200), k // 4 + 1, k % 4 + 1)
    figure.update_annotations(font_size=13).update_xaxes(nticks=4, tickangle=0)
    return finish(
        figure, None, None, height=80 + 170 * down, showlegend=False, margin={"l": 70, "b": 60}
    )


_PLOTS: dict[type, Callable[[pd.DataFrame, Range], go.Figure]] = {
    JointEvent: consequences_plot,
    TailRisk: risk_plot,
    Layer: layer_plot,
    Stress: stress_plot,
}


def answer_plot(answer: Answer) -> go.Figure:
    if isinstance(question := answer.asked, DesignEvent):
        return curves_plot(answer.table, answer.sample, question.columns)
    if type(question) in _PLOTS:
        figure = _PLOTS[type(question)](answer.table, answer.range)
    else:
        figure = value_plot(answer.table, answer.range, question.title)
    return muted(figure, any_weak(answer.warnings))
