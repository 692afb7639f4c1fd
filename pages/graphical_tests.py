"""Scatterplot matrices of the Rosenblatt and Hering-Hofert transforms, and where a family fails."""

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
from gofcore.plot.comparing import trees_plot
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.plot.results import order_plot
from gofcore.reports.verdicts import FAILED, Verdict, verdict_on
from gofcore.statistics.base import Statistic


def choose_transform(fits: dict[str, Fit], fit: Fit) -> str:
    """Hering and Hofert's needs an Archimedean family, so the best one is offered."""
    with st.container(horizontal=True, vertical_alignment="center"):
        both, options = (
            [ROSENBLATT, HERING_HOFERT],
            {"horizontal": True, "label_visibility": "collapsed"},
        )
        transform = widgets.kept(st.radio, "Transform", "transform", both, **options)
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


def controls(workspace: Workspace, text: str, fit: Fit, transform: str) -> tuple[Fit, View]:
    """The fit with its parameter moved, if it was, and what to show of it."""
    names, token = fit.sample.names, hash(workspace.history)
    is_fixed = bool(fit.copula.family.ability("own_order"))
    with st.expander("Order, components and parameter"):
        first = widgets.kept(
            st.multiselect,
            "Condition on these columns first",
            f"order {token}",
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
        moved = _moved(workspace, text, fit)
    return moved, View(transform, order, tuple(components))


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
        st.caption(plain(f"{error} Showing the fitted copula."))
        return fit
    st.caption(
        f"Showing tau = {np.mean(moved.copula.tau):.2f}; the fit has {np.mean(copula.tau):.2f}."
    )
    return moved


def original_data(prepared: Table, view: View, rows: Ints) -> None:
    st.markdown(
        "**The same rows in your data**", help="Points selected in the matrix are marked here."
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
        st.caption("Drag a box in the matrix to see where those rows lie.")
        return
    st.caption(f"{len(rows):,} rows selected, numbered from the first row of data.")
    st.dataframe(frame.iloc[rows].rename(index=lambda row: row + 1), height=180)


def _in_orders(
    fit: Fit, statistics: tuple[Statistic, ...], procedure: Procedure, seed: int, runner: Runner
) -> list[GofResult]:
    return procedure.run(fit, statistics, Seeds(seed), runner)


def order_sensitivity(workspace: Workspace, fit: Fit, view: View) -> None:
    settings, names = workspace.settings, fit.sample.names
    statistics = orders.in_several_orders(
        view.transform == HERING_HOFERT, len(names), settings.seed
    )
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


def where_it_fails(workspace: Workspace, family: str, fit: Fit) -> None:
    if (verdict := _verdict(workspace, family, fit)) is None:
        return
    widgets.verdict_box(verdict)
    seed, rejected = workspace.settings.seed, verdict.status in FAILED
    pair = (0, 1) if fit.sample.dim == 2 else _choose_pair(workspace, fit, rejected)
    if pair is None:
        return
    departure = running.computed(
        "departure",
        "Calibrating the bands",
        Request.calling(PairDeparture.of, fit, pair, seed),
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
    """That of the Tests page, whether or not the tests have been run there."""
    if (known := verdict_on(testing.on_show(workspace), family)).results:
        return known
    settings = replace(testing.by_sharp(workspace.settings), families=(family,))
    run = running.computed(
        "verdict",
        "Testing the family",
        Request.calling(Settings.compare, settings, fit.sample),
        lambda: estimate_seconds([fit], settings.all_statistics(), settings.procedure(False)),
    )
    return run and verdict_on(run, family)


def _choose_pair(workspace: Workspace, fit: Fit, rejected: bool) -> tuple[int, int] | None:
    """With a heat map of every pair. At first it is the worst one."""
    names, seed, pair = fit.sample.names, workspace.settings.seed, (0, 1)
    widgets.heading("Every pair of columns", "pairwise")
    request = Request.calling(PairwiseTests.of, fit, seed)
    tests = running.computed(
        "pairwise",
        "Testing every pair",
        request,
        lambda: calibration_seconds(fit),
    )
    if tests is None and workspace.running("pairwise"):
        return None  # The worst pair opens when this ends; another pair now would only slow it.
    every_pair = [(int(i), int(j)) for i, j in zip(*pairs(len(names)), strict=True)]
    pair_key = f"pair {hash((request.key, tests is None))}"
    clicked = workspace.remember(("clicked", pair_key), list[tuple[int, int]])
    if tests is not None:
        pair, flagged = tests.worst, sum(tests.adjusted[at] <= ALPHA for at in every_pair)
        beside = {
            (True, False): " The misfit is spread over the pairs, or lies in their joint shape.",
            (False, True): " That is too little to reject the family, but worth watching.",
        }.get((rejected, flagged > 0), "")
        st.markdown(
            plain(
                f"{flagged or 'None'} of the {len(every_pair)} pairs "
                f"{'is' if flagged < 2 else 'are'} flagged at 5%, allowing for their number."
                f"{beside} Over all its features, the worst is {names[pair[0]]} and "
                f"{names[pair[1]]} (corrected p = "
                f"{tests.adjusted[pair]:.3f}). Click a cell to open its pair."
            )
        )

        def open_pair() -> None:
            for point in st.session_state[f"map {pair_key}"].selection.points:
                clicked.append((int(point["x"]), int(point["y"])))

        widgets.figure(
            pairwise_map(tests, names),
            "Misfit by pair",
            None,
            fit.copula.family.label,
            key=f"map {pair_key}",
            on_select=open_pair,
            selection_mode="points",
        )
    # Each click gets a new box, since a rerun that is on its way would bring back the old value.
    box_key = f"{pair_key} {len(clicked)}"
    st.session_state.setdefault(box_key, [pair, *clicked][-1])
    with st.columns(2)[0]:
        return widgets.choose_pair(names, box_key)


workspace = open_page("Graphical tests")
sample = widgets.need_data(workspace)
listed, shown = st.columns([5, 2])
with listed:
    pickers.family_picker()
rows.about_dependence(workspace)
fits = widgets.need_fits(workspace)
with shown:
    text = widgets.choose_family(fits)
transform, pictures = choose_transform(fits, fits[text]), st.container()
fit, view = controls(workspace, text, fits[text], transform)

with pictures:
    cells = running.computed(
        "cells",
        "Shading the cells",
        Request.calling(CellCounts.of, fit, view, workspace.settings.seed),
        lambda: calibration_seconds(fit, transformed=True),
    )
    is_wide = len(view.shown) > 5
    left, right = (st.container(), st.container()) if is_wide else st.columns([3, 2], gap="large")
with left:
    figure = matrices.transform_matrix(fit, view, cells, 860 if is_wide else 540)
    chart_key = f"transform {hash((fit.origin, view))}"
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
    picked = np.unique(
        [point["customdata"][0] for point in event.selection.points if "customdata" in point]
    ).astype(int)
    if len(picked) or not is_wide:
        original_data(workspace.data()[0], view, picked)

if trees := fit.copula.family.ability("trees"):
    widgets.figure(trees_plot(trees(), sample.names), "The vine's first trees", "vine")
st.header("Where it fails", anchor=False)
where_it_fails(workspace, text, fits[text])
notices.ranked([*fits[text].warnings, *workspace.fits()[1].values()])
if not trees and widgets.kept(st.toggle, "Does the order of the columns matter?", "order"):
    order_sensitivity(workspace, fits[text], view)
widgets.link("tests", "Next: the tests")
