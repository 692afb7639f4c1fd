"""Scatterplot matrices of the Rosenblatt and Hering-Hofert transforms."""

import numpy as np
import streamlit as st

from gofcore._helpers.arrays import Ints
from gofcore._helpers.seeds import Seeds
from gofcore.dashboard import running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.table import Table
from gofcore.diagnostics.cells import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import hering_hofert_of
from gofcore.inference import orders
from gofcore.inference.procedure import Procedure
from gofcore.inference.timing import calibration_seconds, estimate_seconds
from gofcore.plot import matrices
from gofcore.plot.results import order_plot


def controls(workspace: Workspace, fits: dict[str, Fit]) -> tuple[Fit, Fit, View]:
    """The chosen fit, the same with its parameter moved if it was, and what to show of it."""
    names, token = workspace.data()[1].names, hash(workspace.data_key)
    left, right = st.columns(2)
    with left:
        text = widgets.choose_family(fits)
    with right:
        transform = widgets.kept(
            st.radio, "Transform", "transform", [ROSENBLATT, HERING_HOFERT], horizontal=True
        )
    fit = fits[text]
    try:
        if transform == HERING_HOFERT:
            hering_hofert_of(fit.copula.family)
    except InputError as error:
        st.info(widgets.plain(str(error)))
        st.stop()
    with st.expander("Order, components and parameter"):
        first = widgets.kept(
            st.multiselect,
            "Condition on these columns first",
            f"order {token}",
            names,
            placeholder="As in the data",
        )
        order = tuple(map(names.index, dict.fromkeys([*first, *names])))
        components = list(range(len(names)))
        if transform == HERING_HOFERT and widgets.kept(
            st.checkbox, "Drop the last component", "drop_last"
        ):
            components.pop()
        if len(components) > matrices.MOST_COLUMNS:
            labels = View(transform, order, tuple(components)).labels(names)
            chosen = st.multiselect(
                "Components to show",
                components,
                components[:4],
                format_func=labels.__getitem__,
                max_selections=matrices.MOST_COLUMNS,
                help="All columns are transformed; up to six can be drawn.",
            )
            components = sorted(chosen) or components[:2]
        moved = _moved(workspace, text, fit)
    return fit, moved, View(transform, order, tuple(components))


def _moved(workspace: Workspace, text: str, fit: Fit) -> Fit:
    copula = fit.copula
    if not len(fit.params) or copula.family.moments(copula.dim) is None:
        return fit
    shift = widgets.kept(
        st.slider, "Move Kendall's tau away from the fit by", f"moved {text}", -0.4, 0.4, 0.0, 0.02
    )
    if shift == 0:
        return fit
    try:
        given = Hypothesis.of(copula.with_tau_moved(shift), "mpl")
        moved = workspace.remember(
            ("moved", repr(given.given)), lambda: fit_sample(fit.sample, given)
        )
    except InputError as error:
        st.warning(widgets.plain(f"{error} Showing the fitted copula."))
        return fit
    st.caption(
        f"Showing tau = {np.mean(moved.copula.tau):.2f}; the fit has {np.mean(copula.tau):.2f}."
    )
    return moved


def original_data(prepared: Table, view: View, rows: Ints) -> None:
    st.markdown(
        "**The same rows in your data**", help="Points selected on the left are marked here."
    )
    frame = prepared.data
    dim = frame.shape[1]
    columns = (
        range(dim)
        if dim <= 3
        else [view.order[k] for k in (view.shown * 2)[: max(2, len(view.shown))]][:4]
    )
    part = frame.iloc[:, list(dict.fromkeys(columns))]
    part = frame.iloc[:, :2] if part.shape[1] < 2 else part
    as_ranks = st.session_state.get("as_ranks", False)
    values = part.rank().to_numpy() / (len(part) + 1) if as_ranks else part.to_numpy()
    figure = matrices.scatter_matrix(
        values, list(part.columns), unit=as_ranks, highlighted=rows, height=400
    )
    widgets.figure(figure.update_layout(dragmode="zoom"), "The data", None)
    widgets.kept(st.toggle, "Show as ranks", "as_ranks", help=HELP["pseudo"])
    if not len(rows):
        st.caption("Drag a box on the left to see where those rows lie.")
        return
    st.caption(f"{len(rows):,} rows selected, numbered from the first row of data.")
    st.dataframe(frame.iloc[rows].rename(index=lambda row: row + 1), height=180)


def order_sensitivity(workspace: Workspace, fit: Fit, view: View) -> None:
    st.header("Does the order matter?", anchor=False, help=HELP["order"])
    settings, names = workspace.settings, fit.sample.names
    statistics = orders.in_several_orders(
        view.transform == HERING_HOFERT, len(names), settings.seed
    )
    if fit.sample.dependent:
        st.caption("The tests on a transform cannot allow for dependent rows, so they are not run.")
        return
    st.caption(f"The {statistics[0].name} test in {len(statistics)} orders, on the same resamples.")
    procedure = Procedure("bootstrap", settings.n_resamples)
    key = (workspace.data_key, repr(fit.copula), settings, view.transform)
    running.run_button(
        "Compare orders",
        "orders",
        "Comparing orders",
        key,
        lambda runner: procedure.run(fit, statistics, Seeds(settings.seed), runner),
        lambda: estimate_seconds([fit], statistics, procedure),
    )
    results, is_current = workspace.latest("orders", key)
    if is_current:
        st.markdown(orders.describe(results))
        widgets.figure(
            order_plot(results, names), "P-value by order", None, fit.copula.family.label
        )


workspace = open_page("Graphical tests")
fits = widgets.need_fits(workspace)
prepared, sample = workspace.data()
fitted, fit, view = controls(workspace, fits)
st.markdown(
    "If the family is right, the points fill every panel evenly and the bars are level; "
    "clusters and gaps show where it fails."
)

key, seed = (repr(fit.copula), fit.estimator, view), workspace.settings.seed
cells = running.computed(
    "cells",
    "Calibrating the shading",
    (key, seed, sample.dependent),
    lambda runner: CellCounts.of(fit, view, seed, runner),
    lambda: calibration_seconds(fit),
)

left, right = st.columns([3, 2], gap="large")
with left:
    figure = matrices.transform_matrix(fit, view, cells)
    chart_key = f"transform {hash((workspace.data_key, key))}"
    event = widgets.figure(
        figure,
        f"{view.transform} transform",
        "shading",
        fit.copula.family.label,
        key=chart_key,
        on_select="rerun",
        selection_mode=["box", "lasso", "points"],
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
    original_data(prepared, view, rows)

order_sensitivity(workspace, fitted, view)
widgets.link("tests", "Next: the tests")
