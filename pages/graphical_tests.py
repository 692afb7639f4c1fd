"""The page Graphical tests: the scatterplot matrix of a transform, and where a family fails.

Under the right copula, the Rosenblatt and the Hering-Hofert transform turn the data into
independent uniforms. A `View` says which transform is shown, in which order of the columns, and
which of its components.
"""

from dataclasses import replace

import numpy as np
import streamlit as st

from gofcore._helpers.arrays import Ints, pairs
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.dashboard import notices, pickers, rows, running, testing, widgets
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
from gofcore.families.text import model_label
from gofcore.inference import orders
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, GofResult
from gofcore.inference.settings import Settings
from gofcore.inference.timing import calibration_seconds, estimate_seconds
from gofcore.plot import matrices
from gofcore.plot.bounds import sides_of
from gofcore.plot.comparing import trees_plot
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.plot.fitted import filling_note
from gofcore.plot.results import order_plot
from gofcore.reports.verdicts import FAILED, Verdict, verdict_on
from gofcore.statistics.base import Statistic


def choose_transform(fits: dict[str, Fit], fit: Fit) -> str:
    """Let the user choose a transform, and return the one to show.

    Hering and Hofert's needs an Archimedean family. For any other, the best such one is offered.
    """
    with st.container(horizontal=True, vertical_alignment="center"):
        transform = widgets.kept(
            st.radio,
            "Transform",
            "transform",
            [ROSENBLATT, HERING_HOFERT],
            horizontal=True,
            label_visibility="collapsed",
        )
        st.caption(
            "If the family is right, the points fill every panel evenly and the bars are level.",
            help=HELP["transform"],
        )
    if transform == ROSENBLATT or fit.copula.family.ability("hering_hofert"):
        return transform
    st.info(
        plain(
            f"Only Archimedean families have that transform, and {fit.copula.family.label} is not "
            "one. Its Rosenblatt transform is shown."
        )
    )
    if able := [name for name, each in fits.items() if each.copula.family.ability("hering_hofert")]:
        best = min(able, key=lambda name: fits[name].aic)
        st.button(plain(f"Show {model_label(best)}"), on_click=widgets.show_family, args=[best])
    return ROSENBLATT


def view_controls(workspace: Workspace, family: str, fit: Fit, transform: str) -> tuple[Fit, View]:
    """Return the fit, with its parameter moved if the user moved it, and the view to show."""
    names = fit.sample.names
    is_fixed = bool(fit.copula.family.ability("own_order"))
    with st.expander("Order, components and parameter"):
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
        moved = _move_parameter(workspace, family, fit)
    return moved, View(transform, order, tuple(components))


def _move_parameter(workspace: Workspace, family: str, fit: Fit) -> Fit:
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


def _columns_behind(view: View, dim: int) -> list[int]:
    """The data's columns to draw beside the matrix: all of up to three, or else two to four."""
    if dim <= 3:
        return list(range(dim))
    columns = [view.order[component] for component in view.shown[:4]]
    return columns if len(columns) >= 2 else [0, 1]


def show_original_data(prepared: Table, sample: Sample, view: View, rows: Ints) -> None:
    """Show the data before the transform, with the `rows` that are selected in the matrix."""
    st.markdown(
        "**The same rows in your data**", help="Points selected in the matrix are marked here."
    )
    frame = prepared.data
    columns = _columns_behind(view, sample.dim)
    as_ranks = st.session_state.get("as_ranks", False)
    values = matrices.rank_levels(sample) if as_ranks else sample.values.T
    figure = matrices.scatter_matrix(
        values[:, columns],
        [sample.names[j] for j in columns],
        unit=as_ranks,
        highlighted=rows,
        sides=sides_of(sample)[columns].T,
        height=400,
    )
    widgets.figure(figure.update_layout(dragmode="zoom"), "The data", None)
    widgets.kept(st.toggle, "Show as ranks", "as_ranks", help=HELP["pseudo"])
    if not len(rows):
        st.caption("Drag a box in the matrix to see where those rows lie.")
        return
    st.caption(f"{len(rows):,} rows selected, numbered from the first row of data.")
    st.dataframe(frame.iloc[rows].rename(index=lambda row: row + 1), height=180)


def _in_orders(
    fit: Fit, statistics: tuple[Statistic, ...], procedure: Procedure, seed: int, runner: Runner
) -> list[GofResult]:
    return procedure.run(fit, statistics, Seeds(seed), runner)


def compare_orders(workspace: Workspace, fit: Fit, view: View) -> None:
    """Offer to test the transform in several orders of the columns, and show the p-values."""
    settings = workspace.settings
    names = fit.sample.names
    statistics = orders.in_several_orders(
        view.transform == HERING_HOFERT, len(names), settings.seed
    )
    if fit.sample.observation.censored:
        st.caption("The tests on a transform cannot allow for censoring, so they are not run.")
        return
    if fit.sample.dependent:
        st.caption("The tests on a transform cannot allow for dependent rows, so they are not run.")
        return
    st.caption(f"The {statistics[0].name} test in {len(statistics)} orders, on the same resamples.")
    procedure = Procedure("bootstrap", settings.n_resamples)
    results = running.run_button(
        "Compare orders",
        "orders",
        "Comparing orders",
        Request.calling(_in_orders, fit, tuple(statistics), procedure, settings.seed),
        lambda: estimate_seconds([fit], statistics, procedure),
    )
    if results:
        st.markdown(orders.describe(results))
        widgets.figure(
            order_plot(results, names), "P-value by order", None, fit.copula.family.label
        )


def show_where_it_fails(workspace: Workspace, family: str, fit: Fit) -> None:
    """Show the family's verdict, and how the data depart from it in one pair of columns."""
    if (verdict := _verdict(workspace, family, fit)) is None:
        return
    widgets.verdict_box(verdict)
    rejected = verdict.status in FAILED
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


def _verdict(workspace: Workspace, family: str, fit: Fit) -> Verdict | None:
    """The verdict of the Tests page. If no test has run there, sharp runs now: None meanwhile."""
    if (known := verdict_on(testing.on_show(workspace), family)).results:
        return known
    settings = replace(testing.by_sharp(workspace.settings), families=(family,))
    comparison = running.computed(
        "verdict",
        "Testing the family",
        Request.calling(Settings.compare, settings, fit.sample),
        lambda: estimate_seconds(
            [fit], settings.all_statistics(), settings.procedure(kendall=False)
        ),
    )
    return None if comparison is None else verdict_on(comparison, family)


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


def show_pictures(workspace: Workspace, fit: Fit, view: View) -> None:
    """Show the transform's matrix, and the original data beside it or, if it is wide, below."""
    cells = running.computed(
        "cells",
        "Shading the cells",
        Request.calling(CellCounts.of, fit, view, workspace.settings.seed),
        lambda: calibration_seconds(fit, transformed=True),
    )
    is_wide = len(view.shown) > 5
    left, right = (st.container(), st.container()) if is_wide else st.columns([3, 2], gap="large")
    with left:
        selected_rows = _show_matrix(fit, view, cells, height=860 if is_wide else 540)
    if len(selected_rows) or not is_wide:
        with right:
            show_original_data(*workspace.data(), view, selected_rows)


def _show_matrix(fit: Fit, view: View, cells: CellCounts | None, height: int) -> Ints:
    """Show the matrix with its captions, and return the rows that the user has selected in it."""
    event = widgets.figure(
        matrices.transform_matrix(fit, view, cells, height),
        f"{view.transform} transform",
        "shading",
        fit.copula.family.label,
        key=f"transform {hash((fit.origin, view))}",
        on_select="rerun",
        selection_mode=["box", "lasso", "points"],
    )
    st.caption(
        ":orange-badge[Orange] too many points. :blue-badge[Blue] too few. A faint cell turns up "
        "by chance one time in twenty; a strong one anywhere in the plot is evidence against the "
        "model." + matrices.thinning_note(fit.sample.n, len(view.shown))
    )
    if note := filling_note(fit):
        st.caption(f"{note} So those rows lean towards the model, which the shading allows for.")
    if fit.sample.dim > matrices.MOST_COLUMNS:
        st.caption(
            f"{len(view.shown)} of the {fit.sample.dim} components are drawn. Choose others under "
            "“Order, components and parameter”."
        )
    selected = [point["customdata"][0] for point in event.selection.points if "customdata" in point]
    return np.unique(selected).astype(int)


workspace = open_page("Graphical tests")
sample = widgets.need_data(workspace)
if widgets.lacks_a_pair(sample, "These pictures"):
    st.stop()
left, right = st.columns([5, 2])
with left:
    pickers.family_picker()
rows.about_dependence(workspace)
fits = widgets.need_fits(workspace)
with right:
    family = widgets.choose_family(fits)
fit = fits[family]
transform = choose_transform(fits, fit)
above_controls = st.container()
moved_fit, view = view_controls(workspace, family, fit, transform)
with above_controls:
    show_pictures(workspace, moved_fit, view)

if trees := fit.copula.family.ability("trees"):
    widgets.figure(trees_plot(trees(), sample.names), "The vine's first trees", "vine")
st.header("Where it fails", anchor=False)
show_where_it_fails(workspace, family, fit)
notices.ranked([*fit.warnings, *workspace.fits().reasons.values()])
if not trees and widgets.kept(st.toggle, "Does the order of the columns matter?", "order"):
    compare_orders(workspace, fit, view)
widgets.link("tests", "Next: the tests")
