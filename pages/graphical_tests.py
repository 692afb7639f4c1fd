"""Scatterplot matrices of the Rosenblatt and Hering-Hofert transforms."""

import numpy as np
import streamlit as st

from gofcore.dashboard import graphical, widgets
from gofcore.dashboard.shell import open_page
from gofcore.diagnostics.cells import CellCounts
from gofcore.plots import matrices

workspace = open_page("Graphical tests")
fits = widgets.need_fits(workspace)
prepared, sample = workspace.data()
fitted, fit, view = graphical.controls(workspace, fits)
st.markdown(
    "If the family is right, the points fill every panel evenly and the bars are level; "
    "clusters and gaps show where it fails."
)

key, seed = (repr(fit.copula), fit.estimator, view), workspace.settings.seed
values = workspace.remember(("transform", key), lambda: view.of_data(fit))
cells = widgets.computed(
    "cells",
    "Calibrating the shading",
    (key, seed),
    lambda runner: CellCounts.of(fit, view, seed, runner),
    lambda: graphical.calibration_seconds(fit),
)

left, right = st.columns([3, 2], gap="large")
with left:
    widgets.heading(f"{view.transform} transform", "shading")
    figure = matrices.scatter_matrix(
        values, view.labels(sample.names), histograms=True, cells=cells
    )
    chart_key = f"transform {hash((workspace.data_key, key))}"
    event = widgets.chart(
        figure, chart_key, on_select="rerun", selection_mode=["box", "lasso", "points"]
    )
    st.caption(
        ":orange-badge[Orange] too many points. :blue-badge[Blue] too few. A faint cell turns up "
        "by chance one time in twenty; a strong one anywhere in the plot is evidence against the "
        "model." + matrices.thinning_note(sample.n, len(view.shown))
    )
    if sample.dim > matrices.MOST_COLUMNS:
        st.caption(
            f"{len(view.shown)} of the {sample.dim} components are drawn. Choose others under "
            "“Order, components and parameter”."
        )
with right:
    rows = np.unique(
        [point["customdata"][0] for point in event.selection.points if "customdata" in point]
    ).astype(int)
    graphical.original_data(prepared, view, rows)

graphical.order_sensitivity(workspace, fitted, view)
widgets.link("tests", "Next: run the tests")
