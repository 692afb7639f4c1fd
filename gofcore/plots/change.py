"""The path of the test for a change in the dependence."""

import plotly.graph_objects as go

from gofcore.errors import InputError
from gofcore.plots.style import BLUE, ORANGE, finish
from gofcore.properties.results import PropertyResult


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
