"""The pictures of the course on the page Learn.

Each holds a Plotly frame for every position of its slider, so that it moves in the browser.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from gofcore._helpers.arrays import Floats
from gofcore.estimation.fit import fit
from gofcore.families import family
from gofcore.inference.results import ALPHA
from gofcore.plot.style import BLUE, GREEN, GREY, ORANGE, PINK, tint
from gofcore.studies import course

Spec = dict[str, Any]  # A trace or a layout, as Plotly takes it.

CORNER = 0.05  # The share of each column that counts as high, or as low.
_SKEWS = np.arange(11) / 10
_TAUS = np.arange(1, 9) / 10
_ROWS_TESTED = range(50, 301, 50)
_MOST_IN_A_BAR = 180
_RANK_AXES = ("Rank of rain", "Rank of flow")


class _Step(NamedTuple):
    """What a picture shows at one position of its slider."""

    traces: list[Spec]
    titles: list[str]  # One for each panel.


def margins_and_ranks() -> go.Figure:
    """The same rows as values and as ranks, with their histograms, at each skew of the margins."""
    u = course.ranked_sample(course.copula_of("Normal"), 300)
    marked = int(np.argmin(np.abs(u - [0.9, 0.75]).sum(axis=1)))

    def step(skew: float) -> _Step:
        values = course.with_skewed_margins(u, skew)
        ranks = course.ranked(values)
        traces = []
        for panel, points in enumerate([values, ranks]):
            traces += [
                *_histograms(points, panel),
                _dots(points, panel, BLUE, 4),
                _dots(points[[marked]], panel, ORANGE, 11),
            ]
        titles = [
            f"<b>Values</b><br>Orange: rain of {100 * values[marked, 0]:.0f} mm",
            f"<b>Ranks</b><br>Orange: rain at {ranks[marked, 0]:.2f}",
        ]
        return _Step(traces, titles)

    layout = _squares([("Rain (mm)", "Flow (m³/s)"), _RANK_AXES], across=2, height=350, reach=1.3)
    for axis in ("xaxis", "yaxis"):
        layout[axis]["ticktext"] = ["0", "50", "100"]
    return _moving({f"{skew:.1f}": step(skew) for skew in _SKEWS}, layout, first="0.0")


def _histograms(points: Floats, panel: int) -> list[Spec]:
    """The histogram of each column, along the top and the right of a unit square."""
    outlines = []
    for column in points.T:
        counts, edges = np.histogram(column, 10, (0, 1))
        heights = np.concatenate([[0], np.repeat(counts, 2), [0]]) / len(column)
        outlines.append((np.repeat(edges, 2), 1.03 + 0.27 * heights / 0.8))
    top, right = outlines
    return [_area(*top, panel, tint(GREY, 0.6)), _area(*right[::-1], panel, tint(GREY, 0.6))]


def five_families() -> go.Figure:
    """A sample from each of five families and from independence, with the corners' chances."""

    def step(tau: float) -> _Step:
        copulas = {name: course.copula_of(name, tau) for name in course.FIVE}
        copulas["No dependence"] = family("independence").copula()
        traces, titles = [], []
        for panel, (name, copula) in enumerate(copulas.items()):
            u = course.ranked_sample(copula, 500, seed=3)
            in_corner = (u < CORNER).all(axis=1) | (u > 1 - CORNER).all(axis=1)
            traces += [
                _dots(u[~in_corner], panel, BLUE, 2.8),
                _dots(u[in_corner], panel, ORANGE, 4),
            ]
            low, high = map(course.one_in, course.corner_chances(copula, CORNER))
            titles.append(f"<b>{name}</b><br>both high: {high}<br>both low: {low}")
        return _Step(traces, titles)

    layout = _squares([None] * 6, across=3, height=500, title_lines=3)
    return _moving({f"{tau:.1f}": step(tau) for tau in _TAUS}, layout, first=f"{course.TAU:.1f}")


def rosenblatt_journey(truth: str, wrong: str) -> go.Figure:
    """Ranks on their way to the Rosenblatt transform, under the true family and a wrong one."""
    u = course.ranked_sample(course.copula_of(truth), 800)
    ends = [fit(u, course.FIVE[name]).copula.rosenblatt(u) for name in (truth, wrong)]
    in_strip = u[:, 0] < 0.1
    titles = [f"<b>{truth}</b><br>the right family", f"<b>{wrong}</b><br>a wrong family"]

    def step(share: float) -> _Step:
        traces = []
        for panel, end in enumerate(ends):
            points = u + share * (end - u)
            traces += [
                _dots(points[~in_strip], panel, BLUE, 3.5),
                _dots(points[in_strip], panel, ORANGE, 4.5),
            ]
        return _Step(traces, titles)

    layout = _squares([("Rank of rain", "Rank of flow, transformed")] * 2, across=2, height=350)
    steps = {f"{percent}%": step(percent / 100) for percent in range(0, 101, 5)}
    return _moving(steps, layout, first="0%")


def kendall_staircase(truth: str, wrong: str) -> go.Figure:
    """The Kendall distribution of 100 rows, built one row at a time, beside two families' own."""
    n = 100
    u = course.ranked_sample(course.copula_of(truth), n, seed=4)
    u = u[np.argsort(course.in_box(u).sum(axis=1), kind="stable")]
    boxes = course.in_box(u)
    scores = boxes.mean(axis=1)
    t = np.linspace(0, 1, 61)
    still = [_label("── Data", 0.3, 1, BLUE)]
    for name, colour, dash, label, height in (
        (truth, GREEN, "dash", f"– – {truth}", 0.2),
        (wrong, PINK, "dot", f"····· {wrong}", 0.1),
    ):
        expected = fit(u, course.FIVE[name]).copula.kendall_cdf(t)
        still += [_line(t, expected, 1, colour, dash), _label(label, height, 1, colour)]

    def step(row: int) -> _Step:
        x, y = u[row]
        climbed = np.arange(row + 2) / n
        stairs = _line(np.append(0, scores[: row + 1]), climbed, 1, BLUE, shape="hv")
        traces = [
            _area([0, x, x, 0], [0, 0, y, y], 0, tint(ORANGE, 0.15)),
            _dots(u[~boxes[row]], 0, BLUE, 5),
            _dots(u[boxes[row]], 0, ORANGE, 5),
            _dots(u[[row]], 0, ORANGE, 11),
            stairs,
            _dots(np.array([[scores[row], climbed[-1]]]), 1, ORANGE, 11),
        ]
        titles = [
            f"<b>Ranks</b><br>The box holds {boxes[row].sum()} of {n}",
            f"<b>Kendall plot</b><br>A step up at {scores[row]:.2f}",
        ]
        return _Step(traces, titles)

    layout = _squares([_RANK_AXES, ("Score", "Share of storms so far")], across=2, height=350)
    steps = {str(row + 1): step(row) for row in range(n)}
    return _moving(steps, layout, first="90", still=still)


def refit_histograms(truth: str, wrong: str) -> go.Figure:
    """The misfits of resamples by three methods, against the data's, as the table grows."""
    data = course.copula_of(truth).sample(_ROWS_TESTED[-1], rng=7)  # It shows the contrast.
    edges = np.linspace(0, 0.1, 51)

    def step(n: int) -> _Step:
        traces, titles = [], []
        for panel, (method, test) in enumerate(course.three_tests(data[:n], wrong).items()):
            misfits = np.minimum(test.null_distribution, edges[-1])
            is_worse = test.null_distribution >= test.statistic
            milder, worse = (
                np.histogram(misfits[rows], edges)[0] for rows in (~is_worse, is_worse)
            )
            traces += [
                _stacked(edges, np.zeros_like(milder), milder, panel, tint(GREY, 0.55)),
                _stacked(edges, milder, milder + worse, panel, ORANGE),
                _line([test.statistic] * 2, [0, _MOST_IN_A_BAR], panel, BLUE),
            ]
            verdict = "rejected" if test.pvalue <= ALPHA else "not rejected"
            titles.append(f"<b>{method}</b>: p = {test.pvalue:.3f}, {verdict}")
        return _Step(traces, titles)

    layout: Spec = {"height": 430, "margin": {"l": 5, "r": 15, "t": 5, "b": 45}, "annotations": []}
    for panel in range(3):
        x, y = _axes(panel).values()
        domain = [(2 - panel) / 3 + 0.02, (3 - panel) / 3 - 0.06]
        fixed = {"fixedrange": True, "showgrid": False, "zeroline": False}
        layout[_layout_name(x)] = fixed | {"anchor": y, "range": [0, edges[-1]], "showline": True}
        layout[_layout_name(x)] |= {"showticklabels": panel == 2, "linecolor": GREY}
        layout[_layout_name(y)] = {"anchor": x, "domain": domain, "range": [0, _MOST_IN_A_BAR]}
        layout[_layout_name(y)] |= fixed | {"visible": False}
        layout["annotations"].append(_title(panel, edges[-1] / 2, _MOST_IN_A_BAR))
    layout["xaxis3"]["title"] = {"text": "Misfit. Blue: the data. Orange: worse resamples."}
    return _moving({str(n): step(n) for n in _ROWS_TESTED}, layout, first=str(_ROWS_TESTED[0]))


def rank_square(u: Floats) -> go.Figure:
    return go.Figure([_dots(u, 0, BLUE, 3.2)], _squares([_RANK_AXES], 1, 370, title_lines=0))


# The parts that the pictures share


def _moving(
    steps: Mapping[str, _Step], layout: Spec, first: str, still: Sequence[Spec] = ()
) -> go.Figure:
    """A figure with a frame for each step, which shows the step `first`, and the `still` traces.

    A frame is named by its slider's label, and `layout.datarevision` names the one on show.
    """

    def changes(name: str) -> Spec:
        titles = zip(layout["annotations"], steps[name].titles, strict=True)
        return {"annotations": [a | {"text": text} for a, text in titles], "datarevision": name}

    frames = [
        {"name": name, "data": step.traces, "layout": changes(name)} for name, step in steps.items()
    ]
    return go.Figure([*steps[first].traces, *still], layout | changes(first), frames)


def _squares(
    axis_titles: Sequence[tuple[str, str] | None],
    across: int,
    height: int,
    title_lines: int = 2,
    reach: float = 1.02,
) -> Spec:
    """The layout of a grid of unit squares. Each axis goes on beyond 1, as far as `reach`."""
    down = len(axis_titles) // across
    has_axes = any(axis_titles)
    gap = 0.13 if has_axes else 0.02
    width = (1 - gap * (across - 1)) / across
    room = 45 if has_axes else 2
    layout: Spec = {"height": height, "margin": {"l": room, "r": 8, "t": 4, "b": room}}
    layout |= {"annotations": [], "shapes": []}
    axis = {"range": [-0.02, reach], "fixedrange": True, "constrain": "domain"}
    axis |= {"tickvals": [0, 0.5, 1], "showgrid": False, "zeroline": False, "visible": has_axes}
    for panel, titles in enumerate(axis_titles):
        row, column = divmod(panel, across)
        x, y = _axes(panel).values()
        x_title, y_title = ({"text": text, "standoff": 4} for text in titles or ("", ""))
        left, top = column * (width + gap), 1 - row / down
        x_domain = [left, min(left + width, 1)]
        y_domain = [top - 1 / down, top - 19 * title_lines / height]
        layout[_layout_name(x)] = axis | {"domain": x_domain, "anchor": y, "title": x_title}
        layout[_layout_name(y)] = axis | {"domain": y_domain, "anchor": x, "title": y_title}
        layout[_layout_name(y)] |= {"scaleanchor": x, "constraintoward": "top"}
        square = {"type": "rect", "xref": x, "yref": y, "x0": 0, "x1": 1, "y0": 0, "y1": 1}
        layout["shapes"].append(square | {"line": {"color": tint(GREY, 0.5), "width": 1}})
        layout["annotations"].append(_title(panel, 0.5, reach))
    return layout


def _axes(panel: int) -> dict[str, str]:
    """The axes of a panel, counted from 0. Plotly calls them x, x2, x3 and so on."""
    suffix = str(panel + 1) if panel else ""
    return {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}


def _layout_name(axis: str) -> str:
    return f"{axis[0]}axis{axis[1:]}"


def _title(panel: int, x: float, y: float) -> Spec:
    xref, yref = _axes(panel).values()
    place = {"xref": xref, "yref": yref, "x": x, "y": y, "yanchor": "bottom"}
    return place | {"text": "", "showarrow": False, "font": {"size": 13}, "borderpad": 0}


def _trace(x: Any, y: Any, panel: int, **style: Any) -> Spec:
    points = {"x": np.asarray(x, np.float32), "y": np.asarray(y, np.float32)}
    quiet = {"type": "scatter", "hoverinfo": "skip", "showlegend": False}
    return points | quiet | _axes(panel) | style


def _dots(points: Floats, panel: int, colour: str, size: float) -> Spec:
    marker = {"color": colour, "size": size, "opacity": 0.85}
    return _trace(points[:, 0], points[:, 1], panel, mode="markers", marker=marker)


def _line(x: Any, y: Any, panel: int, colour: str, dash: str = "solid", **more: str) -> Spec:
    return _trace(x, y, panel, mode="lines", line={"color": colour, "dash": dash, **more})


def _label(text: str, height: float, panel: int, colour: str) -> Spec:
    """Text in the right half of a unit square, where a legend would not stay."""
    style = {"textposition": "middle right", "textfont": {"color": colour}, "cliponaxis": False}
    return _trace([0.45], [height], panel, mode="text", text=[text], **style)


def _area(x: Any, y: Any, panel: int, colour: str) -> Spec:
    return _trace(x, y, panel, mode="none", fill="toself", fillcolor=colour)


def _stacked(edges: Floats, bottoms: Floats, tops: Floats, panel: int, colour: str) -> Spec:
    """Touching bars between `edges`, drawn as one outline."""
    x = np.repeat(edges, 2)[1:-1]
    y = np.append(np.repeat(tops, 2), np.repeat(bottoms, 2)[::-1])
    return _area(np.append(x, x[::-1]), y, panel, colour)
