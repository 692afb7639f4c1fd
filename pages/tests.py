"""Run the goodness-of-fit tests and read their verdicts."""

import streamlit as st

from gofcore import limits
from gofcore.analysis import verdicts
from gofcore.analysis.settings import Analysis
from gofcore.analysis.verdicts import Verdict
from gofcore.dashboard import pickers, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.shell import open_page
from gofcore.families.text import model_label
from gofcore.inference.procedure import METHODS
from gofcore.inference.results import Comparison
from gofcore.inference.timing import estimate_seconds
from gofcore.plots.results import kendall_plot, null_plot, process_plot

_BADGES = {"Rejected": "orange", "Not rejected": "blue", "Mixed": "violet", "Not tested": "gray"}


def _badge(verdict: Verdict) -> str:
    return f":{_BADGES[verdict.status]}-badge[{verdict.status}]"


def overview(analysis: Analysis) -> None:
    comparison = analysis.comparison
    widgets.warnings(verdicts.common_warnings(comparison))
    st.info("  \n".join(map(widgets.plain, verdicts.summary(comparison))))
    widgets.table(verdicts.overview(comparison))
    lines = (
        f"{_badge(verdict)} **{widgets.plain(verdict.label)}.** {widgets.plain(verdict.sentence)}"
        for verdict in verdicts.by_aic(comparison)
    )
    st.markdown("  \n".join(lines))
    statuses = {verdict.status for verdict in verdicts.verdicts(comparison)}
    with st.container(horizontal=True):
        if statuses & {"Rejected", "Mixed"}:
            widgets.link("where_it_fails", "See where a family fails")
        if "Not rejected" in statuses:
            widgets.link("power", "Could the test have rejected? Check its power")
        widgets.link("save_and_share", "Save or share")


def details(analysis: Analysis) -> None:
    comparison = analysis.comparison
    if not (tested := [verdict for verdict in verdicts.by_aic(comparison) if verdict.results]):
        return
    st.header("Family by family", anchor=False)
    tabs = st.tabs([*(widgets.plain(verdict.label) for verdict in tested), "All Kendall curves"])
    for tab, verdict in zip(tabs, tested, strict=False):
        with tab:
            _one_family(verdict, comparison)
    with tabs[-1]:
        _overlay(tested)


def _one_family(verdict: Verdict, comparison: Comparison) -> None:
    names = [result.statistic_name for result in verdict.results]
    choice, figure, words = st.columns([1, 1, 2], vertical_alignment="center")
    key = f"statistic of {verdict.family}"
    name = choice.selectbox("Statistic", names, key=key, help=HELP["statistics"])
    result = comparison.results[verdict.family, name]
    figure.metric("p-value", verdicts.show_pvalue(result, error=False), help=HELP["pvalue"])
    how = f"{result.method.capitalize()} with {result.n_resamples:,} resamples."
    words.markdown(f"{_badge(verdict)} {widgets.plain(result.fit.description)}  \n{how}")
    plots = st.columns(3)
    if result.kendall is not None:
        with plots[0]:
            widgets.heading("Kendall distribution", "kendall")
            widgets.chart(kendall_plot({"Fitted": result.kendall}), f"kendall {verdict.family}")
        with plots[1]:
            widgets.heading("Kendall process", "process")
            widgets.chart(process_plot(result.kendall), f"process {verdict.family}")
    with plots[2]:
        widgets.heading("Null distribution", "null")
        widgets.chart(null_plot(result), f"null {verdict.family}")
    warnings, notes = verdicts.messages(verdict, comparison)
    widgets.warnings(warnings)
    st.caption(widgets.plain(" ".join(notes)))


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
    widgets.chart(figure.update_layout(height=440), "kendall overlay")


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
    overview(analysis)
    details(analysis)
elif not workspace.running("tests"):
    st.info("Press **Run tests** to get a p-value and Kendall plots for each family.")
