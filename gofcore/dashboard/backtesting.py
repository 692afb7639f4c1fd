"""The button and the result of a backtest, which Use the model has under the weighted sum.

A backtest fits its own filter in each window. So it runs on the loaded data without any filter of
the Data page.
"""

from functools import partial

import streamlit as st

from gofcore._helpers.words import listing
from gofcore.backtesting.api import Plan
from gofcore.backtesting.design import Design, Series
from gofcore.backtesting.results import Backtest
from gofcore.dashboard import notices, running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.data.preparing.api import table_of
from gofcore.plot.backtests import backtest_caption, backtest_plot
from gofcore.reports import backtests, names
from gofcore.reports.exports import forecasts_csv
from gofcore.use import margins
from gofcore.use.questions.candidates import Models


def series_of(workspace: Workspace) -> Series:
    return workspace.remember("series", lambda: Series.of(table_of(workspace.unfiltered_history)))


def show(workspace: Workspace, design: Design, models: Models) -> None:
    """Offer to run the backtest that the controls describe, and show it once it has run."""
    series = series_of(workspace)
    plan = Plan.of(series, design, models.families, dict(models.margins), models.seed)
    if chosen := [f"{margins.title(text)} for {name}" for name, text in models.margins]:
        st.caption(plain(f"As chosen under Margins: {listing(chosen, quote='')}."))
    request = Request(plan.origin, plan.run)
    found = running.run_button("Run the backtest", "backtest", "Backtesting", request, plan.seconds)
    if found:
        _show_result(found)
    elif not workspace.running("backtest"):
        count = series.n - design.window
        st.caption(
            f"It forecasts each of the last {count:,} {series.noun}s from earlier ones alone, and "
            "checks the forecasts against the losses.",
            help=HELP["backtest"],
        )
        widgets.others_kept("Backtests", Backtest)


def _show_result(found: Backtest) -> None:
    findings = "".join(f"\n- {plain(line)}" for line in found.findings)
    st.info(f"**{plain(found.summary)}**{findings}")
    above_plot = st.container()
    title = "Losses and forecasts"
    widgets.figure(backtest_plot(found), title, None, "backtest", origin=found.origin)
    st.caption(plain(backtest_caption(found)), help=HELP["backtest"])
    widgets.text_table(backtests.checks_text(found))
    widgets.text_table(backtests.scores_text(found))
    st.caption(backtests.READING)
    if len(exceedances := backtests.exceedances_text(found)):
        with st.expander("The exceedances"):
            widgets.table(exceedances)
            st.caption("A star marks each value at risk that the loss passed.")
    with st.expander("What was fitted, window by window"):
        st.markdown(plain(found.basis))
        widgets.table(backtests.windows_text(found))
    further_notes = st.container()
    with above_plot:
        notices.ranked(found.warnings, fold_in=further_notes)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.download_button(
            "Download every forecast",
            partial(forecasts_csv, found),
            "forecasts.csv",
            on_click="ignore",
            icon=":material/download:",
        )
        widgets.link("save_and_share", "The report is on Save and share")
    st.caption(plain(f"Of {names.data_of(found.origin)}, with {names.how(found.origin)}."))
