"""Showing the results of the tests."""

import streamlit as st

from gofcore.analysis import verdicts
from gofcore.analysis.settings import Analysis
from gofcore.analysis.verdicts import Verdict
from gofcore.dashboard import widgets
from gofcore.dashboard.glossary import HELP
from gofcore.families.text import model_label
from gofcore.inference.results import Comparison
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
    words.markdown(f"{_badge(verdict)} {widgets.plain(verdicts.show_params(result.fit))}  \n{how}")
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
