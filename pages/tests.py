"""Run the goodness-of-fit tests and read their verdicts."""

from functools import partial
from typing import Any

import streamlit as st

from gofcore._helpers import limits
from gofcore._helpers.runner import Runner
from gofcore.analysis import Analysis
from gofcore.dashboard import pickers, rows, running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.families.text import model_label
from gofcore.inference.procedure import METHODS
from gofcore.inference.results import Comparison
from gofcore.inference.timing import estimate_seconds
from gofcore.plot.results import kendall_plot, null_plot, process_plot
from gofcore.reports import verdicts
from gofcore.reports.verdicts import Verdict
from gofcore.selection.suggestion import suggest

_PAPERS = {"bootstrap": ("Sn", "Tn", "combined"), "multiplier": ("Sn", "Tn", "Rn")}


def overview(workspace: Workspace, analysis: Analysis, is_current: bool) -> None:
    comparison = analysis.comparison
    statuses = {verdict.status for verdict in verdicts.verdicts(comparison)}
    first, *rest = map(widgets.plain, verdicts.summary(comparison))
    widgets.box(f"**{first}** {' '.join(rest)}", "Not rejected" in statuses)
    if "Not rejected" not in statuses and is_current:
        _way_forward(workspace, analysis)
    widgets.text_table(verdicts.overview(comparison))
    widgets.warnings(verdicts.common_warnings(comparison))
    with st.container(horizontal=True):
        if statuses & set(verdicts.FAILED):
            widgets.link("where_it_fails", "See where a family fails")
        if "Not rejected" in statuses:
            widgets.link("use_the_model", "Use the model")
            widgets.link("power", "Could the test have rejected? Check its power")
        widgets.link("save_and_share", "Save or share")


def _way_forward(workspace: Workspace, analysis: Analysis) -> None:
    comparison, better = analysis.comparison, None
    if comparison.results:
        best, better = workspace.remember(("suggestion", analysis), lambda: suggest(comparison))
    with st.container(horizontal=True, vertical_alignment="center"):
        running.find_button()
        if better:
            family, gain = better.copula.family, best.fit.aic - better.aic
            chosen = [*workspace.settings.families, str(family)]
            label = widgets.plain(f"Test {family.label}")
            st.button(label, on_click=partial(_run_with, workspace, families=chosen))
            st.markdown(
                widgets.plain(
                    f"The misfit of {best.fit.copula.family.label} suggests {family.label}, which "
                    f"is {gain:,.0f} AIC points better."
                )
            )


def _run_with(workspace: Workspace, **changes: object) -> None:
    workspace.change(**changes)
    running.request("tests")


def _papers_buttons(workspace: Workspace) -> None:
    dependent = workspace.data()[1].dependent
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Add the papers' tests:", help=HELP["method"], width="content")
        for method, names in _PAPERS.items():
            chosen = ("sharp", *(("Sn", "Rn") if dependent else names))
            now = (workspace.settings.statistics, workspace.settings.method) == (chosen, method)
            st.button(
                f"By {method}",
                disabled=now or workspace.running("tests"),
                on_click=partial(_run_with, workspace, statistics=chosen, method=method),
            )


def details(workspace: Workspace, analysis: Analysis) -> None:
    comparison = analysis.comparison
    if not (tested := [verdict for verdict in verdicts.by_aic(comparison) if verdict.results]):
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.header("Family by family", anchor=False)
        _papers_buttons(workspace)
    # Only the open tab is drawn, which keeps a return to this page quick.
    labels = [*(widgets.plain(verdict.label) for verdict in tested), "All Kendall curves"]
    *tabs, last = st.tabs(labels, key=f"family tabs {labels}", on_change="rerun")
    for tab, verdict in zip(tabs, tested, strict=True):
        if tab.open:
            with tab:
                _one_family(verdict, comparison)
    if last.open:
        with last:
            _overlay(tested)


def _one_family(verdict: Verdict, comparison: Comparison) -> None:
    named = {result.statistic_name: result for result in verdict.results}
    result = verdict.results[0]
    if len(named) > 1:
        widgets.text_table(verdicts.statistics_table(verdict))
        key = f"statistic of {verdict.family}"
        result = named[st.selectbox("Statistic", named, key=key, help=HELP["null"], width=240)]
    plots = st.columns(3)
    if result.kendall is not None:
        with plots[0]:
            figure = kendall_plot({"Expected": result.kendall})
            widgets.figure(figure, "Kendall distribution", "kendall", verdict.label)
        with plots[1]:
            widgets.figure(
                process_plot(result.kendall), "Kendall process", "process", verdict.label
            )
    with plots[2]:
        widgets.figure(null_plot(result), "Null distribution", "null", verdict.label)
    warnings, notes = verdicts.messages(verdict, comparison)
    widgets.warnings(warnings)
    if (sharp := named.get("sharp")) is not None:
        widgets.heading("What the test saw", "parts")
        widgets.text_table(verdicts.parts_table(sharp))
    how = f"{result.fit.description}. {result.method.capitalize()}, {result.n_resamples:,} samples."
    st.caption(widgets.plain(" ".join([how, *notes])))


def _overlay(tested: list[Verdict]) -> None:
    curves = {v.family: process for v in tested if (process := v.results[0].kendall)}
    left, right = st.columns([3, 1], vertical_alignment="bottom")
    chosen = left.multiselect(
        "Families to overlay",
        curves,
        list(curves)[:6],
        format_func=model_label,
        help=HELP["kendall"],
    )
    with right:
        as_lambda = widgets.kept(st.toggle, "Show λ(t) = t − K(t)", "as_lambda", value=True)
    if not chosen:
        st.info("Choose at least one family to draw.")
        return
    figure = kendall_plot({model_label(name): curves[name] for name in chosen}, as_lambda=as_lambda)
    widgets.figure(figure.update_layout(height=440), "Kendall curves", None)


workspace = open_page("Tests")
fits = widgets.need_fits(workspace)
rows.about_dependence(workspace)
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

assert workspace.source is not None
source, steps, settings = workspace.source, workspace.steps, workspace.settings
data = workspace.data()


def work(runner: Runner) -> Analysis:
    arrived: list[Comparison] = []
    workspace.arrived = arrived
    hooks: dict[str, Any] = {"progress": runner.progress, "cancel": runner.cancel}
    return Analysis.run(source, steps, settings, *data, arrived=arrived.append, **hooks)


def so_far() -> None:
    if arrived := Comparison.joined(list(workspace.arrived)):
        widgets.text_table(verdicts.overview(arrived))


if not settings.statistics:
    st.info("Choose at least one statistic above. If in doubt, take sharp.")
else:
    wanted = fits.values(), settings.all_statistics(), settings.procedure(kendall=True)
    seconds = partial(estimate_seconds, *wanted)
    running.run_button("Run tests", "tests", "Testing", workspace.test_key, work, seconds, so_far)

analysis, is_current = workspace.latest("tests", workspace.test_key)
if analysis is not None:
    running.out_of_date(
        "tests", f"these results for {widgets.plain(analysis.source.title)}", is_current
    )
    overview(workspace, analysis, is_current)
    details(workspace, analysis)
elif not workspace.running("tests"):
    st.info("Press **Run tests** to get a p-value and Kendall plots for each family.")
