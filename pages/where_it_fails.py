"""Which pairs of columns a family gets wrong, and how."""

from dataclasses import replace

import streamlit as st

from gofcore._helpers.arrays import pairs
from gofcore.dashboard import running, widgets
from gofcore.dashboard.shell import open_page
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.inference.results import ALPHA
from gofcore.inference.timing import calibration_seconds, estimate_seconds
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.reports.verdicts import FAILED, verdict_on, verdicts

workspace = open_page("Where it fails")
fits = widgets.need_fits(workspace)
analysis, is_current = workspace.latest("tests", workspace.test_key)
tested = verdicts(analysis.comparison) if is_current else []
with st.columns(2)[0]:
    text = widgets.choose_family(fits, [v.family for v in tested if v.status in FAILED])
fit, settings = fits[text], workspace.settings
names, seed = fit.sample.names, settings.seed
key, pair = (repr(fit.copula), fit.estimator, seed, fit.sample.dependent), (0, 1)

# The verdict is that of the Tests page, whether or not the tests have been run there.
comparison = analysis.comparison if is_current else None
comparison = comparison or running.computed(
    "verdict",
    "Testing",
    (text, settings),
    lambda runner: replace(settings, families=(text,)).compare(fit.sample, runner),
    lambda: estimate_seconds([fit], settings.all_statistics(), settings.procedure(kendall=False)),
)
if comparison is None:
    st.stop()
verdict = verdict_on(comparison, text)
widgets.verdict_box(verdict)
rejected = verdict.status in FAILED

if len(names) > 2:
    widgets.heading("Every pair of columns", "pairwise")
    tests = running.computed(
        "pairwise",
        "Testing every pair",
        key,
        lambda runner: PairwiseTests.of(fit, seed, runner),
        lambda: calibration_seconds(fit),
    )
    if tests is None and workspace.running("pairwise"):
        st.stop()  # The worst pair opens when this ends; another pair now would only slow it.
    every_pair = [(int(i), int(j)) for i, j in zip(*pairs(len(names)), strict=True)]
    pair_key = f"pair {hash((workspace.data_key, key, tests is None))}"
    if tests is not None:
        pair, flagged = tests.worst, sum(tests.adjusted[at] <= ALPHA for at in every_pair)
        beside = {
            (True, False): " The misfit is spread over the pairs, or lies in their joint shape.",
            (False, True): " That is too little to reject the family, but worth watching.",
        }.get((rejected, flagged > 0), "")
        st.markdown(
            widgets.plain(
                f"{flagged or 'None'} of the {len(every_pair)} pairs "
                f"{'is' if flagged < 2 else 'are'} flagged at 5%, allowing for their number."
                f"{beside} The worst is {names[pair[0]]} and {names[pair[1]]} (corrected p = "
                f"{tests.adjusted[pair]:.3f}). Click a cell to open its pair."
            )
        )

        def open_pair() -> None:
            for point in st.session_state[f"map {pair_key}"].selection.points:
                st.session_state[pair_key] = (int(point["x"]), int(point["y"]))

        widgets.figure(
            pairwise_map(tests, names),
            "Misfit by pair",
            None,
            verdict.label,
            key=f"map {pair_key}",
            on_select=open_pair,
            selection_mode="points",
        )
    st.session_state.setdefault(pair_key, pair)
    with st.columns(2)[0]:
        pair = widgets.choose_pair(names, pair_key)

departure = running.computed(
    "departure",
    "Calibrating the bands",
    (key, pair),
    lambda runner: PairDeparture.of(fit, pair, seed, runner),
    lambda: calibration_seconds(fit),
)
if departure is not None:
    st.markdown(widgets.plain(departure.beside(rejected)))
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
if rejected:
    running.find_button("Find a model that fits better", primary=False)
