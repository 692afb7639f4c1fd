"""The page Graphical tests: all the families at a glance, and one family's matrices and misfit.

Under the right copula, the Rosenblatt and the Hering-Hofert transform turn the data into
independent uniforms. A `View` says which transform is shown, in which order of the columns, and
which of its components.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import streamlit as st

from gofcore._helpers import display
from gofcore._helpers.arrays import Ints, pairs
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.dashboard import fitting, gallery, notices, pickers, rows, running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.diagnostics.shading import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import rosenblatt_order
from gofcore.inference import orders
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, GofResult
from gofcore.inference.timing import calibration_seconds, estimate_seconds
from gofcore.plot import matrices, regions
from gofcore.plot.bounds import sides_of
from gofcore.plot.comparing import trees_plot
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.plot.results import order_plot
from gofcore.reports.verdicts import FAILED, Verdict
from gofcore.resampling.spreading import Spreader
from gofcore.statistics.base import Statistic

_MOST_SIDE_BY_SIDE = 4  # Columns. With more, two matrices would be too small to read.
_MOST_BESIDE_DATA = 5  # Components. A larger matrix takes the whole width.
_LEAST_HEIGHT, _TOP_MARGIN = 345, 22  # Of a figure, in pixels.


class Box(NamedTuple):
    """A box that was set with sliders, on the panel of two components of a view."""

    view: View
    across: int
    up: int
    x: tuple[float, float]
    y: tuple[float, float]


def choose_transforms(fit: Fit) -> list[str]:
    """Return the transforms to show. If the family has two and only one fits, the user chooses."""
    if not fit.copula.family.ability("hering_hofert"):
        return [ROSENBLATT]
    both = [ROSENBLATT, HERING_HOFERT]
    if fit.sample.dim <= _MOST_SIDE_BY_SIDE:
        return both
    options = {"horizontal": True, "label_visibility": "collapsed"}
    return [widgets.kept(st.radio, "Transform", "transform", both, **options)]


def choose_views(workspace: Workspace, fit: Fit, transforms: list[str]) -> list[View]:
    """Let the user choose the order and the components, and return a view of each transform."""
    names = fit.sample.names
    is_fixed = bool(fit.copula.family.ability("own_order"))
    first = widgets.kept(
        st.multiselect,
        "Condition on these columns first",
        f"order {hash(workspace.history)}",
        names,
        placeholder="A vine has its own order" if is_fixed else "As in the data",
        disabled=is_fixed,
    )
    places = [] if is_fixed else list(map(names.index, first))
    order = rosenblatt_order(fit.copula.family, len(names), places)
    views = []
    for transform in transforms:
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
                components[: matrices.MOST_COLUMNS],
                format_func=labels.__getitem__,
                max_selections=matrices.MOST_COLUMNS,
                help="All columns are transformed; up to eight can be drawn.",
            )
            components = sorted(chosen) or components[:2]
        views.append(View(transform, order, tuple(components)))
    return views


def choose_box(views: list[View], names: tuple[str, ...]) -> Box | None:
    """Offer sliders that do what dragging a box does, for those who use no mouse."""
    panels = {
        f"{view.transform}: {labels[across]} and {labels[up]}": (view, int(across), int(up))
        for view in views
        for labels in [view.labels(names)]
        for across, up in zip(*pairs(len(view.shown)), strict=True)
    }
    if not (panels and widgets.kept(st.toggle, "Set a box with sliders", "typed_box")):
        return None
    panel, across, up = st.columns(3, gap="medium")
    chosen = panel.selectbox("Panel", panels)
    x = across.slider("Across", 0.0, 1.0, (0.8, 1.0))
    y = up.slider("Up", 0.0, 1.0, (0.8, 1.0))
    return Box(*panels[chosen], x, y)


def move_parameter(workspace: Workspace, family: str, fit: Fit) -> Fit:
    """Show a slider that shifts tau, if tau fixes the parameter, and return the shifted fit."""
    copula = fit.copula
    if not len(fit.params) or copula.family.moments(copula.dim) is None:
        return fit
    shift = widgets.kept(
        st.slider,
        "Move Kendall's tau away from the fit by",
        f"moved {family}",
        min_value=-0.4,
        max_value=0.4,
        value=0.0,
        step=0.02,
    )
    if shift == 0:
        return fit
    try:
        given = Hypothesis.of(copula.with_tau_moved(shift), "mpl")
        moved = workspace.remember(
            ("moved", repr(given.given)), lambda: fit_sample(fit.sample, given)
        )
    except InputError as error:
        st.caption(plain(f"{error} Showing the fitted copula."))
        return fit
    st.caption(
        f"Showing tau = {np.mean(moved.copula.tau):.2f}; the fit has {np.mean(copula.tau):.2f}."
    )
    return moved


def _pair_behind(sample: Sample, view: View, selected: regions.Selected | None) -> list[int]:
    """The data's two columns behind the panel that has the selection, or else the closest pair."""
    if selected is None or sample.dim == 2:
        return list(gallery.closest_pair(sample))
    across, up = view.column_behind(selected.across), view.column_behind(selected.up)
    if across == up:  # A histogram has one column, so it gets the first other one.
        across = next(column for column in view.order if column != up)
    return [across, up]


def plot_original_data(sample: Sample, view: View, selected: regions.Selected | None) -> None:
    """Plot a pair of columns before the transform, and mark the selected rows."""
    chosen = np.empty(0, int) if selected is None else selected.rows
    columns = _pair_behind(sample, view, selected)
    with st.container(gap=None):
        with st.container(horizontal=True, horizontal_alignment="distribute"):
            counted = display.counted(len(chosen), "row")
            st.markdown("**Your data**" if selected is None else f"**{counted} selected**")
            as_ranks = widgets.kept(
                st.toggle, "Show as ranks", f"as_ranks {view.transform}", help=HELP["pseudo"]
            )
        values = matrices.rank_levels(sample) if as_ranks else sample.values.T
        figure = matrices.scatter_matrix(
            values[:, columns],
            [sample.names[j] for j in columns],
            unit=as_ranks,
            highlighted=chosen,
            sides=sides_of(sample)[columns].T,
            height=_LEAST_HEIGHT,
        )
        figure.update_layout(dragmode="zoom", margin_t=_TOP_MARGIN)
        widgets.figure(figure, "The data", None, key=f"data {view.transform}")


def list_rows(prepared: Table, view: View, chosen: Ints) -> None:
    if not len(chosen):
        return
    st.dataframe(_listed(prepared, chosen), height=min(38 + 35 * len(chosen), 320))
    n_drawn = len(matrices.shown_rows(len(chosen), 2))
    st.caption(
        f"The rows in the box on the {view.transform} matrix, numbered from the first row of data."
        + (f" The plot marks {n_drawn:,} of them." if n_drawn < len(chosen) else "")
    )


def _listed(prepared: Table, chosen: Ints) -> pd.DataFrame:
    """These rows of the table under their numbers, with any dates, and which values are bounds."""
    frame = prepared.data.iloc[chosen].rename(index=lambda row: row + 1).rename_axis("Row")
    for name, column in prepared.observation.censored.items():
        frame[f"{name} is a bound"] = column.is_bound[chosen]
    if prepared.dates is not None:
        dates = prepared.dates[chosen]
        are_days = (dates.dropna() == dates.dropna().normalize()).all()
        heading = "Date of the row" if "Date" in frame else "Date"
        frame.insert(0, heading, dates.date if are_days else dates, allow_duplicates=True)
    return frame


def _in_orders(
    fit: Fit, statistics: tuple[Statistic, ...], procedure: Procedure, seed: int, runner: Runner
) -> list[GofResult]:
    return procedure.run(fit, statistics, Seeds(seed), runner)


def compare_orders(workspace: Workspace, fit: Fit, views: list[View]) -> None:
    """Offer to test each transform in several orders of the columns, and show the p-values."""
    if fit.sample.observation.censored:
        st.caption("The tests on a transform cannot allow for censoring, so they are not run.")
    elif fit.sample.dependent:
        st.caption("The tests on a transform cannot allow for dependent rows, so they are not run.")
    else:
        for view, place in zip(views, st.columns(len(views), gap="medium"), strict=True):
            with place:
                _compare_orders_of(workspace, fit, view)


def _compare_orders_of(workspace: Workspace, fit: Fit, view: View) -> None:
    settings = workspace.settings
    names = fit.sample.names
    statistics = orders.in_several_orders(
        view.transform == HERING_HOFERT, len(names), settings.seed
    )
    st.caption(
        f"The {view.transform} transform, by the {statistics[0].name} test in {len(statistics)} "
        "orders on the same resamples."
    )
    procedure = Procedure("bootstrap", settings.n_resamples)
    results = running.run_button(
        "Compare orders",
        f"{view.transform} orders",
        f"Comparing {view.transform} orders",
        Request.calling(_in_orders, fit, tuple(statistics), procedure, settings.seed),
        lambda: estimate_seconds([fit], statistics, procedure),
    )
    if results:
        st.markdown(orders.describe(results))
        about = f"{fit.copula.family.label}, {view.transform}"
        widgets.figure(order_plot(results, names), "P-value by order", None, about)


def show_departure(workspace: Workspace, fit: Fit, verdict: Verdict) -> None:
    """Show the family's verdict, and how the data depart from it in one pair of columns."""
    rejected = verdict.status in FAILED
    st.header("Where it fails" if rejected else "A closer look", anchor=False)
    widgets.verdict_box(verdict)
    pair = (0, 1) if fit.sample.dim == 2 else _choose_pair(workspace, fit, rejected)
    if pair is None:
        return
    departure = running.computed(
        "departure",
        "Calibrating the bands",
        Request.calling(PairDeparture.of, fit, pair, workspace.settings.seed),
        lambda: calibration_seconds(fit),
    )
    if departure is not None:
        st.markdown(plain(departure.beside(rejected)))
        left, right = st.columns(2, gap="large")
        with left:
            widgets.figure(gap_map(departure), "Data minus model", "gap", verdict.label)
            st.caption("Orange: the columns move together more than the model says. Blue: less.")
        with right:
            about = f"{verdict.label}, {' and '.join(departure.names)}"
            widgets.figure(tail_plot(departure), "Tail concentration", "concentration", about)
            st.caption(
                "Above the band, joint extremes are more common than in the model; below it, rarer."
            )


def _choose_pair(workspace: Workspace, fit: Fit, rejected: bool) -> tuple[int, int] | None:
    """Let the user choose a pair, from a heat map or a box. At first it is the worst one."""
    names = fit.sample.names
    widgets.heading("Every pair of columns", "pairwise")
    request = Request.calling(PairwiseTests.of, fit, workspace.settings.seed)
    tests = running.computed(
        "pairwise", "Testing every pair", request, lambda: calibration_seconds(fit)
    )
    if tests is None and workspace.running("pairwise"):
        return None  # The worst pair opens when this ends; another pair now would only slow it.
    pair_key = f"pair {hash((request.key, tests is None))}"
    clicked = workspace.remember(("clicked", pair_key), list[tuple[int, int]])

    def note_click() -> None:
        for point in st.session_state[f"map {pair_key}"].selection.points:
            clicked.append((int(point["x"]), int(point["y"])))

    if tests is not None:
        st.markdown(plain(_about_pairs(tests, names, rejected)))
        widgets.figure(
            pairwise_map(tests, names),
            "Misfit by pair",
            None,
            fit.copula.family.label,
            key=f"map {pair_key}",
            on_select=note_click,
            selection_mode="points",
        )
    first_pair = (0, 1) if tests is None else tests.worst
    # Each click gets a new box, since a rerun that is on its way would bring back the old value.
    box_key = f"{pair_key} {len(clicked)}"
    st.session_state.setdefault(box_key, clicked[-1] if clicked else first_pair)
    left_half, _ = st.columns(2)
    with left_half:
        return widgets.choose_pair(names, box_key)


def _about_pairs(tests: PairwiseTests, names: tuple[str, ...], rejected: bool) -> str:
    """Say how many pairs are flagged, how that goes with the verdict, and which is the worst."""
    pvalues = tests.adjusted[pairs(len(names))]
    n_flagged = int((pvalues <= ALPHA).sum())
    sentences = [
        f"{n_flagged or 'None'} of the {len(pvalues)} pairs {'is' if n_flagged < 2 else 'are'} "
        "flagged at 5%, allowing for their number."
    ]
    if rejected and not n_flagged:
        sentences.append("The misfit is spread over the pairs, or lies in their joint shape.")
    if n_flagged and not rejected:
        sentences.append("That is too little to reject the family, but worth watching.")
    first, second = tests.worst
    sentences.append(
        f"Over all its features, the worst is {names[first]} and {names[second]} (corrected p = "
        f"{tests.adjusted[first, second]:.3f}). Click a cell to open its pair."
    )
    return " ".join(sentences)


def show_pictures(
    workspace: Workspace, spreader: Spreader, views: list[View], box: Box | None
) -> None:
    """Show each view's matrix, and the original data: beside one, or else below a selection."""
    prepared, sample = workspace.data()
    n_shown = len(views[0].shown)
    is_wide = n_shown > _MOST_BESIDE_DATA
    height = 860 if is_wide else _LEAST_HEIGHT + 50 * max(n_shown - 2, 0)
    has_data_beside = len(views) == 1 and not is_wide
    widths: int | list[int] = len(views)
    if has_data_beside:
        widths = [1, 1] if n_shown <= _MOST_SIDE_BY_SIDE else [3, 2]
    places = st.columns(widths, gap="medium")
    selections = {}
    for view, place in zip(views, places, strict=False):
        with place:
            selections[view] = _show_matrix(workspace, spreader, view, box, height)
    st.caption(_about_matrices(spreader.fit, n_shown))
    for view, selected in selections.items():
        for_plot, for_list = places[-1], st.container()
        if selected and not has_data_beside:
            for_plot, for_list = st.columns(2, gap="medium")
        if selected or has_data_beside:
            with for_plot:
                plot_original_data(sample, view, selected)
        if selected:
            with for_list:
                list_rows(prepared, view, selected.rows)


def _about_matrices(fit: Fit, n_shown: int) -> str:
    notes = [
        f"{gallery.COLOUR_KEY} One cell in twenty is faintly shaded by chance, so expect a few. A "
        "strong one is evidence against the model. Drag a box to find its rows in your "
        f"data.{matrices.thinning_note(fit.n, n_shown)}"
    ]
    if note := matrices.spreading_note(fit):
        notes.append(f"{note} That flatters the model, so go by the shading and the verdict.")
    if fit.sample.dim > matrices.MOST_COLUMNS:
        notes.append(
            f"{n_shown} of the {fit.sample.dim} components are drawn. Choose others under "
            "“Order, components and parameter”."
        )
    return " ".join(notes)


def _show_matrix(
    workspace: Workspace, spreader: Spreader, view: View, box: Box | None, height: int
) -> regions.Selected | None:
    """Show one matrix, and return the rows that the user has selected in it."""
    fit, seed = spreader.fit, workspace.settings.seed
    label = fit.copula.family.label
    above_progress = st.container(gap=None)
    cells = running.computed(
        "cells" if view.transform == ROSENBLATT else "second cells",
        f"Shading the {view.transform} cells",
        Request.calling(CellCounts.of, fit, view, seed),
        lambda: calibration_seconds(fit, transformed=True),
    )
    values = view.of_data(spreader)
    figure = matrices.transform_matrix(fit, view, values, cells, height)
    figure.update_layout(margin_t=_TOP_MARGIN)
    if box and box.view == view:
        regions.outline(figure, len(view.shown), *box[1:])
    with above_progress:
        widgets.heading(plain(f"{label}: {view.transform} transform"), "shading")
        event = widgets.figure(
            figure,
            f"{view.transform} transform",
            None,
            label,
            key=f"transform {hash((fit.origin, view, seed))}",
            on_select="rerun",
            selection_mode=["box", "lasso", "points"],
        )
    dragged = regions.selected_in(figure, values, event.selection)
    if box and box.view == view and not dragged:
        return regions.Selected(regions.in_box(values, *box[1:]), box.across, box.up)
    return dragged


workspace = open_page("Graphical tests")
sample = widgets.need_data(workspace)
if widgets.lacks_a_pair(sample, "These pictures"):
    st.stop()
pickers.family_picker()
rows.about_dependence(workspace)
fits = dict(sorted(fitting.need_fits(workspace).items(), key=lambda item: item[1].aic))
family = gallery.open_family(workspace, fits)
fit = fits[family]

# The pictures come first on the page, but depend on the controls and the jobs that are below them.
for_gallery, for_pictures, for_box = st.container(), st.container(), st.container()
with for_pictures:
    panels = gallery.panels(workspace, fits, family)
    transforms = choose_transforms(fit)
with st.expander("Order, components and parameter"):
    views = choose_views(workspace, fit, transforms)
    moved_fit = move_parameter(workspace, family, fit)
with for_box:
    box = choose_box(views, sample.names)
with st.container():
    verdicts = gallery.verdicts(workspace, fits, family)
    is_testing = None in verdicts.values()
    shading = None if is_testing else gallery.shading(workspace, fits)
with for_gallery:
    gallery.show(fits, family, panels, shading, verdicts)
    if (verdict := verdicts.get(family)) and verdict.status in FAILED and verdict.findings:
        # The test sees more than the cells do, so a rejected family may well look even.
        st.caption(plain(f"Why {verdict.label} is rejected: {verdict.findings[0]}"))
with for_pictures:
    if moved_fit is not fit:
        panels = gallery.panels(workspace, {family: moved_fit}, family, slot="moved panel")
    if family in panels:
        show_pictures(workspace, panels[family].spreader, views, box)

if trees := fit.copula.family.ability("trees"):
    widgets.figure(trees_plot(trees(), sample.names), "The vine's first trees", "vine")
if verdict := verdicts.get(family):
    show_departure(workspace, fit, verdict)
notices.ranked([*fit.warnings, *workspace.fits().reasons.values()])
if not trees and widgets.kept(st.toggle, "Does the order of the columns matter?", "order"):
    compare_orders(workspace, fit, views)
widgets.link("tests", "Next: the tests")
