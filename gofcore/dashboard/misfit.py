"""Where a family fails: its verdict, the pairs of columns that it gets wrong, and how."""

from dataclasses import replace

import streamlit as st

from gofcore._helpers.arrays import pairs
from gofcore.dashboard import running, testing, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.estimation.fit import Fit
from gofcore.inference.results import ALPHA
from gofcore.inference.settings import Settings
from gofcore.inference.timing import calibration_seconds, estimate_seconds
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.reports.verdicts import FAILED, Verdict, verdict_on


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
