"""Scatterplot matrices and heat maps of pairs.

The matrices are drawn as SVG, which needs no WebGL but is slow with many points, so a large table
is thinned. Column j is on the x axis of the panels in column j, and likewise for rows and y axes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gofcore._helpers.arrays import Floats, Ints, Seed, pairs
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample, as_sample
from gofcore.diagnostics.shading import BINS, HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.estimation.fit import Fit
from gofcore.estimation.taus import FROM_A_FIT, taus_of
from gofcore.families.base.family import rosenblatt_order
from gofcore.plot.bounds import censored_dots, levels_and_sides, sides_of, with_one_legend
from gofcore.plot.fitted import Columns, Fitted, fit_of, titled_for
from gofcore.plot.style import BLUE, DIVERGING, GREY, INK, ORANGE, finish, plain, tint, titled
from gofcore.resampling.spreading import Spreader
from gofcore.use.events import known_columns

MOST_COLUMNS = 8
_MOST_POINTS = 12_000
_SMALL_HEIGHT = 250  # In pixels. A lower figure has no room for the scales of its histograms.
FRAME = {
    "showline": True,
    "mirror": True,
    "linecolor": tint(GREY, 0.4),
    "showgrid": False,
    "zeroline": False,
}
# A cell's flag is negative if it has too few points, and 2 in size if the evidence is strong.
FLAG_COLOURS = {
    -2: tint(BLUE, 0.55),
    -1: tint(BLUE, 0.17),
    1: tint(ORANGE, 0.17),
    2: tint(ORANGE, 0.55),
}


# The public figures


@shared_parameters
def ranks(data: Any) -> go.Figure:
    """The scatterplot matrix of the pseudo-observations, for the first eight columns.

    A censored value is drawn at the Kaplan-Meier level of its bound, as a triangle that points
    towards the true value.

    Parameters
    ----------
    {data}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.ranks(data)
    >>> figure.layout.title.text
    'Pseudo-observations'
    """
    sample = as_sample(data)
    return titled(rank_matrix(sample), "Pseudo-observations", sample.names)


@shared_parameters
def taus(data: Any) -> go.Figure:
    """The heat map of Kendall's tau for every pair of columns.

    If some values are censored, the taus are those of a fitted normal copula.

    Parameters
    ----------
    {data}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> figure = gc.plot.taus(data)
    >>> figure.layout.title.text
    "Kendall's taus"
    """
    sample = as_sample(data)
    note = FROM_A_FIT if sample.observation.censored else ""
    return titled(tau_heat_map(taus_of(sample), sample.names), "Kendall's taus", sample.names, note)


@shared_parameters
def rosenblatt(fit: Fitted, *, order: Columns = None, rng: Seed = 1) -> go.Figure:
    """The scatterplot matrix of the Rosenblatt transform, for up to eight components.

    With the right family every panel fills evenly. Orange cells have too many points, and blue ones
    too few. Tied values are spread over the ranks that they share, in an order drawn from the fit.
    Censored values are drawn from the fit too, and their rows are marked.

    Parameters
    ----------
    {fit}
    order : list of str, optional
        The names of the columns to take first.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.rosenblatt(fit, order=["V2"])
    >>> figure.layout.title.text
    'Rosenblatt transform: Gumbel'
    """
    return _transform(fit_of(fit), ROSENBLATT, order, rng)


@shared_parameters
def hering_hofert(fit: Fitted, *, order: Columns = None, rng: Seed = 1) -> go.Figure:
    """As `rosenblatt`, for the Hering-Hofert transform of an Archimedean family.

    Parameters
    ----------
    {fit}
    order : list of str, optional
        The names of the columns to take first.
    {rng_of_figure}

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.hering_hofert(fit)
    >>> figure.layout.title.text
    'Hering–Hofert transform: Gumbel'
    """
    return _transform(fit_of(fit), HERING_HOFERT, order, rng)


def _transform(fit: Fit, name: str, order: Columns, rng: Seed) -> go.Figure:
    first = known_columns(order or (), fit.sample)
    columns = rosenblatt_order(fit.copula.family, fit.sample.dim, first)
    view = View(name, columns, tuple(range(min(len(columns), MOST_COLUMNS))))
    seed = Seeds.of(rng).seed
    cells = CellCounts.of(fit, view, seed, Runner())
    figure = transform_matrix(fit, view, view.of_data(Spreader(fit, seed, Runner())), cells)
    return titled_for(figure, f"{name} transform", fit, spreading_note(fit))


# The drawing code


def shown_rows(n: int, dim: int, most: int = 3000) -> Ints:
    """All the rows, or a fixed random choice if there are too many to draw."""
    most = min(most, _MOST_POINTS // max(dim * (dim - 1) // 2, 1))
    return np.sort(np.random.default_rng(0).choice(n, min(n, most), replace=False))


def thinning_note(n: int, dim: int) -> str:
    shown = len(shown_rows(n, dim))
    if shown < n:
        return f" The plot shows {shown:,} of the {n:,} rows; the tests use them all."
    return ""


def spreading_note(fit: Fit) -> str:
    """What the picture of a transform must say, if some values are tied or censored."""
    ties = fit.sample.ranks.ties
    if ties.is_censored:
        return "Censored and tied values are drawn from the fit."
    return "Tied values are spread at random over the ranks they share." if ties.tied else ""


def dots(x: Floats, y: Floats, colour: str = GREY, **more: Any) -> go.Scatter:
    size = more.pop("size", 6 if len(x) < 300 else 3.5)
    return go.Scatter(
        x=x.astype(np.float32),
        y=y.astype(np.float32),
        mode="markers",
        marker={"color": colour, "size": size, "opacity": 0.75},
        hovertemplate="%{x:.4g}, %{y:.4g}<extra></extra>",
        showlegend=False,
        **more,
    )


def marked_dots(
    points: Floats,
    sides: Ints,
    rows: Ints,
    colour: str,
    size: float,
    is_filled: bool = False,
) -> list[go.Scatter]:
    """Dots for the exact ones of `rows`, and markers for any others. Each has its row's number.

    `points` and their `sides` (see bounds.py) are shaped (2, all rows).
    """
    is_censored = sides[:, rows].any(axis=0)
    exact, censored = rows[~is_censored], rows[is_censored]
    x, y = points[:, exact]
    traces = [dots(x, y, colour, size=size, customdata=exact[:, None].tolist())]
    if len(censored):
        # Where the eye judges how evenly the points fill, no point may weigh more than another.
        if not is_filled:
            size += 4.5 if len(censored) < 150 else 2.5
        marks = censored_dots(points[:, censored], sides[:, censored], size, is_filled)
        traces.append(marks.update(customdata=censored[:, None].tolist()))
    return traces


def scatter_matrix(
    values: Floats,
    names: Sequence[str],
    *,
    unit: bool = True,
    histograms: bool = False,
    cells: CellCounts | None = None,
    highlighted: Ints | None = None,
    sides: Ints | None = None,
    is_filled: bool = False,
    height: int = 560,
) -> go.Figure:
    """The scatterplot of each pair of columns, in a lower triangle.

    `unit` says that the values lie between 0 and 1. `histograms` fill the diagonal, `cells` shade
    the panels, and `highlighted` rows are drawn over the others. Each point carries its row number,
    for a selection to read. `sides`, shaped as the values, mark those that are censored. They lie
    at their bounds, unless `is_filled` says that they were drawn from a fit.
    """
    n, dim = values.shape
    sides = np.zeros((n, dim), int) if sides is None else sides
    skip = 0 if histograms else 1  # Without a diagonal, the first row and last column are empty.
    size = dim - skip
    rows = shown_rows(n, dim)
    marginal = histograms and dim == 2  # One large panel, with a histogram on two of its sides.
    shares = {"row_heights": [1, 3], "column_widths": [3, 1]} if marginal else {}
    figure = make_subplots(size, size, horizontal_spacing=0.025, vertical_spacing=0.025, **shares)
    # A label must be no longer than its panel, or it runs into the next.
    font = min(13, 8 + height // (40 * size))
    panels_high = 1.2 if marginal else size
    most_letters = int((height - 60) / panels_high / (0.55 * font))
    names = [
        name if len(name) <= most_letters else name.replace("| earlier", "| …") for name in names
    ]
    names = [plain(name, most_letters) for name in names]
    colour = BLUE if highlighted is None and not histograms else GREY
    dot = _dot_size(len(rows), dim, height)
    for j, i in zip(*pairs(dim), strict=True):
        place = {"row": int(i) + 1 - skip, "col": int(j) + 1}
        points, of_points = values.T[[j, i]], sides.T[[j, i]]
        larger = dot + 2 if n < 300 else dot
        for marks in marked_dots(points, of_points, rows, colour, larger, is_filled):
            figure.add_trace(marks, **place)
        if highlighted is not None:
            chosen = values[highlighted[shown_rows(len(highlighted), dim)]]
            marked = dot + 3 if len(chosen) < 300 else dot
            figure.add_trace(dots(chosen[:, j], chosen[:, i], ORANGE, size=marked), **place)
        _label_axes(
            figure,
            place,
            x=names[j] if i == dim - 1 else None,
            y=names[i] if j == 0 else None,
            unit=unit,
            dim=dim,
        )
    if histograms:
        for j in range(dim):
            _add_histogram(figure, values[:, j], j, names, cells)
    if marginal and height < _SMALL_HEIGHT:
        figure.update_yaxes(title=None, showticklabels=False, row=1, col=1)
        figure.update_xaxes(title=None, showticklabels=False, row=2, col=2)
    titles = {"title_font_size": font, "title_standoff": 6}
    figure.update_xaxes(**titles).update_yaxes(**titles)
    if unit:
        _keep_square(figure, size, marginal)
    if cells is not None:
        figure.update_layout(shapes=_shading(cells, dim))
    finish(figure, None, None, height, showlegend=False, bargap=0.08, dragmode="select")
    return with_one_legend(figure.update_traces(showlegend=False))


def _dot_size(rows: int, dim: int, height: int) -> float:
    if dim == 2:
        return 2.0 if height < _SMALL_HEIGHT else 3.5
    size = 2.5 if rows * dim**2 < 15_000 else 1.8
    return size * 0.6 if height < 350 else size  # Or the points would hide the shading.


def rank_matrix(sample: Sample, most: int = MOST_COLUMNS, height: int = 560) -> go.Figure:
    u = rank_levels(sample)[:, :most]
    return scatter_matrix(u, sample.names[:most], sides=sides_of(sample)[:most].T, height=height)


def rank_levels(sample: Sample) -> Floats:
    """Where each value is drawn on the scale of ranks, shaped (rows as given, columns)."""
    return sample.in_given_order(levels_and_sides(sample.ranks)[0])


def transform_matrix(
    fit: Fit, view: View, values: Floats, cells: CellCounts | None, height: int = 560
) -> go.Figure:
    """The matrix of `values`, which are the fit's data as the view transforms them."""
    labels = view.labels(fit.sample.names)
    # A component depends on several columns, so the whole of a censored row is marked.
    sides = np.outer(sides_of(fit.sample).any(axis=0), np.ones(values.shape[1])).astype(int)
    return scatter_matrix(
        values, labels, histograms=True, cells=cells, sides=sides, is_filled=True, height=height
    )


def _keep_square(figure: go.Figure, size: int, marginal: bool) -> None:
    """Fix each panel's shape at any width. `marginal` histograms are a third as deep as long."""
    for row, column in np.transpose(np.tril_indices(size)).tolist():
        x, y = figure.get_subplot(row + 1, column + 1)
        shape = 1.0
        if marginal and row == column:
            shape = 1 / 3 if row == 0 else 3
        y.update(scaleanchor=y.anchor, scaleratio=shape * x.range[1] / y.range[1])
        x.update(constrain="domain", constraintoward=_toward(column, size, "right", "left"))
        y.update(constrain="domain", constraintoward=_toward(row, size, "bottom", "top"))


def _toward(place: int, size: int, first: str, last: str) -> str:
    """The side to which a shrinking panel moves, so that the panels stay together."""
    if 2 * place + 1 == size:  # It is the middle one.
        if first == "right":
            return "center"
        return "top" if size == 1 else "middle"
    return first if 2 * place < size else last


def _label_axes(
    figure: go.Figure, place: dict[str, int], x: str | None, y: str | None, unit: bool, dim: int
) -> None:
    ticks = [0, 0.5, 1] if dim < 3 else [0.2, 0.8]
    scale = {"range": [0, 1], "tickvals": ticks} if unit else {"nticks": 4}
    for update, name in ((figure.update_xaxes, x), (figure.update_yaxes, y)):
        update(title_text=name, showticklabels=name is not None, **FRAME, **scale, **place)


def _add_histogram(
    figure: go.Figure, x: Floats, j: int, names: Sequence[str], cells: CellCounts | None
) -> None:
    """Draw the histogram of column j, whose values are `x`, on the diagonal."""
    dim = len(names)
    place = {"row": j + 1, "col": j + 1}
    counts, _ = np.histogram(x, BINS, (0, 1))
    centres = (np.arange(BINS) + 0.5) / BINS
    flags = np.zeros(BINS, int) if cells is None else cells.bin_flags[j]
    colours = [FLAG_COLOURS[flag] if flag else tint(GREY, 0.4) for flag in flags]
    hover = "%{y} rows<extra></extra>"
    if j == 1 and dim == 2:  # Beside the one panel, a histogram on its side lines up with it.
        bars = go.Bar(
            y=centres,
            x=counts,
            orientation="h",
            marker_color=colours,
            hovertemplate="%{x} rows<extra></extra>",
        )
        figure.add_trace(bars, **place).update_yaxes(visible=False, range=[0, 1], **place)
        top = 1.15 * counts.max()
        figure.update_xaxes(title="Rows", tickvals=[len(x) // BINS], range=[0, top], **place)
        return
    figure.add_trace(
        go.Bar(x=centres, y=counts, marker_color=colours, hovertemplate=hover), **place
    )
    _label_axes(figure, place, x=names[j] if j == dim - 1 else None, y=None, unit=True, dim=dim)
    figure.update_yaxes(range=[0, 1.15 * counts.max()], tickvals=None, **place)
    if j == 0:
        figure.update_yaxes(title="Rows", showticklabels=True, tickvals=[len(x) // BINS], **place)


def _shading(cells: CellCounts, dim: int) -> list[dict[str, Any]]:
    """A rectangle behind each flagged cell. A panel has `side` by `side` cells."""
    shapes = []
    side = cells.cell_flags.shape[1]
    for flags, j, i in zip(cells.cell_flags, *pairs(dim), strict=True):
        axis = i * dim + j + 1  # Plotly numbers the panels row by row.
        for a, b in np.argwhere(flags):
            shapes.append(
                {
                    "type": "rect",
                    "layer": "below",
                    "line": {"width": 0},
                    "xref": f"x{axis}",
                    "x0": a / side,
                    "x1": (a + 1) / side,
                    "yref": f"y{axis}",
                    "y0": b / side,
                    "y1": (b + 1) / side,
                    "fillcolor": FLAG_COLOURS[flags[a, b]],
                }
            )
    return shapes


def pair_heat_map(values: Floats, names: Sequence[str], title: str, **trace: Any) -> go.Figure:
    """The lower triangle of a symmetric matrix. Cells are placed by number, so names may repeat."""
    dim = len(names)
    labels = [plain(name, 14) for name in names]
    z = np.where(np.tri(dim, k=-1, dtype=bool), values, np.nan)[1:, :-1]
    colorbar = {
        "title": {"text": title, "side": "right"},
        "thickness": 12,
        **trace.pop("colorbar", {}),
    }
    figure = go.Figure(
        go.Heatmap(
            z=z, y=np.arange(1, dim), xgap=1, ygap=1, hoverongaps=False, colorbar=colorbar, **trace
        )
    )
    axis = {"showgrid": False, "zeroline": False, "tickfont": {"size": 12 if dim < 15 else 9}}
    step = slice(None, None, 1 if dim <= 40 else 3)
    figure.update_xaxes(tickvals=list(range(dim - 1))[step], ticktext=labels[:-1][step], **axis)
    figure.update_yaxes(
        tickvals=list(range(1, dim))[step], ticktext=labels[1:][step], autorange="reversed", **axis
    )
    return finish(figure, None, None, int(np.clip(160 + 45 * dim, 260, 560)))


def tau_heat_map(tau: Floats, names: Sequence[str]) -> go.Figure:
    labels = [plain(name) for name in names]
    return pair_heat_map(
        tau,
        names,
        "Kendall's tau",
        colorscale=DIVERGING,
        zmin=-1,
        zmax=1,
        customdata=[[f"{a} and {b}" for a in labels[:-1]] for b in labels[1:]],
        hovertemplate="%{customdata}: %{z:.3f}<extra></extra>",
        textfont={"color": INK},
        texttemplate="%{z:.2f}" if len(names) <= 8 else None,
    )
