"""Run the goodness-of-fit tests and read their verdicts."""

import streamlit as st

from gofcore import limits
from gofcore.analysis.settings import Analysis
from gofcore.dashboard import outcome, pickers, widgets
from gofcore.dashboard.shell import open_page
from gofcore.inference.procedure import METHODS
from gofcore.inference.timing import estimate_seconds

workspace = open_page("Tests")
fits = widgets.need_fits(workspace)
with st.expander("Statistics, method, resamples and seed"):
    pickers.statistic_picker()
    with st.container(horizontal=True, gap="large"):
        widgets.bound(
            st.radio, "Method", "method", METHODS, format_func=str.capitalize, horizontal=True
        )
        widgets.bound(
            st.number_input, "Resamples", "n_resamples", 19, limits.MAX_RESAMPLES, step=500
        )
        widgets.bound(st.number_input, "Seed", "seed", 0, 2**53 - 1)
        widgets.bound(
            st.number_input,
            "Second level",
            "second_level",
            100,
            10**7,
            value=None,
            placeholder="automatic",
        )
    pickers.statistic_builder()

assert workspace.source is not None
source, steps, settings = workspace.source, workspace.steps, workspace.settings
data = workspace.data()
if not settings.statistics:
    st.info("Choose at least one statistic above. If in doubt, take combined.")
else:
    st.caption(
        widgets.plain(
            f"Testing with {', '.join(settings.statistics)}; "
            f"{settings.estimator} estimates; method {settings.method}; {settings.n_resamples:,} "
            f"resamples; seed {settings.seed}."
        )
    )
    widgets.run_button(
        "Run tests",
        "tests",
        "Testing",
        workspace.test_key,
        lambda runner: Analysis.run(
            source, steps, settings, *data, progress=runner.progress, cancel=runner.cancel
        ),
        lambda: estimate_seconds(
            fits.values(), settings.all_statistics(), settings.procedure(kendall=True)
        ),
    )

analysis, is_current = workspace.latest("tests", workspace.test_key)
if analysis is not None:
    widgets.out_of_date(f"these results for {widgets.plain(analysis.source.name)}", is_current)
    outcome.overview(analysis)
    outcome.details(analysis)
elif not workspace.running("tests"):
    st.info("Press **Run tests** to get a p-value and Kendall plots for each family.")
