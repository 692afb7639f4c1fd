"""Choose families, test them by bootstrap, multiplier and sharp, and see their Kendall plots."""

from functools import partial
from typing import Any

import streamlit as st

from gofcore._helpers import limits
from gofcore._helpers.notices import Severity, as_notice
from gofcore.dashboard import fits as fitted
from gofcore.dashboard import notices, origins, pickers, rows, running, testing, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.text import model_label
from gofcore.inference.results import UNCLEAR, Comparison, GofResult, summary
from gofcore.plot.results import kendall_plot, null_plot, process_plot
from gofcore.reports import verdicts
from gofcore.reports.verdicts import Verdict
from gofcore.selection.suggestion import suggest

_HEIGHT = 250
_MARKED = ("unreliable_method", "dependent_rows", "drift")


def options() -> None:
    pickers.statistic_picker()
    widgets.bound(
        st.selectbox,
        "Estimator",
        "estimator",
        ESTIMATORS,
        format_func=lambda key: f"{key}: {ESTIMATORS[key]}",
    )
    with st.container(horizontal=True):
        widgets.bound(
            st.number_input, "Resamples", "n_resamples", 19, limits.MAX_RESAMPLES, step=500
        )
        widgets.bound(st.number_input, "Seed", "seed", 0, 2**53 - 1)
        empty: dict[str, Any] = {"value": None, "placeholder": "automatic"}
        widgets.bound(st.number_input, "Second level", "second_level", 100, 10**7, **empty)
    st.markdown("**Add a variant:** a rotation, degrees of freedom, a structure or a mixture")
    pickers.family_builder()
    pickers.vine_uploader()


def table(workspace: Workspace, fits: dict[str, Fit]) -> None:
    comparison = testing.on_show(workspace)
    if comparison.results:
        shown = {verdict.shown for verdict in verdicts.verdicts(comparison)}
        first, *rest = map(plain, summary(comparison))
        status = next(own for own in ("Not rejected", UNCLEAR, "Mixed", "Rejected") if own in shown)
        if not workspace.running("testing"):
            widgets.box(f"**{first}** {' '.join(rest)}", status)
    widgets.text_table(verdicts.side_by_side(comparison, fits))


def way_forward(workspace: Workspace, comparison: Comparison) -> None:
    """If every family is rejected."""
    with st.spinner("Looking for a better family…"):
        key = ("suggestion", *(result.origin for result in comparison.results.values()))
        best, better = workspace.remember(key, lambda: suggest(comparison))
    with st.container(horizontal=True, vertical_alignment="center"):
        if workspace.result(origins.of_search(workspace)) is None:
            running.find_button()
        if better:
            family, gain = better.copula.family, best.fit.aic - better.aic
            if st.button(plain(f"Test {family.label}")):
                workspace.add_families(str(family))
                running.press("testing")
                st.rerun()
            text = f"The misfit of {best.fit.copula.family.label} suggests {family.label}, which "
            st.markdown(plain(f"{text}is {gain:,.0f} AIC points better."))


def by_family(comparison: Comparison) -> list[str]:
    """Returns the warnings about the family that is open. Only its tab is drawn."""
    tested, warnings = [v for v in verdicts.by_aic(comparison) if v.results], []
    labels = [*(plain(verdict.label) for verdict in tested), "All Kendall curves"]
    *tabs, last = st.tabs(labels, key=f"family tabs {labels}", on_change="rerun")
    for tab, verdict in zip(tabs, tested, strict=True):
        if tab.open:
            with tab:
                _one_family(verdict, comparison)
            warnings = verdicts.messages(verdict, comparison)[0]
    if last.open:
        with last:
            _overlay(tested)
    return warnings


def _one_family(verdict: Verdict, comparison: Comparison) -> None:
    cells = verdicts.by_method(comparison, verdict.family).items()
    figures = [f"**{method}:** {plain(text)}" for method, text in cells if text != "–"]
    st.markdown(" &emsp; ".join(figures).replace("\n", ", "))
    plots, words = st.columns(3), st.container()
    if (kendall := verdict.kendall) is not None:
        with plots[0]:
            figure = kendall_plot({"Expected": kendall}).update_layout(height=_HEIGHT)
            widgets.figure(figure, "Kendall distribution", "kendall", verdict.label)
        with plots[1]:
            figure = process_plot(kendall).update_layout(height=_HEIGHT)
            widgets.figure(figure, "Kendall process", "process", verdict.label)
    words.markdown(plain(" ".join([verdict.sentence, *verdict.findings[:2]])))
    # The papers' statistics come first, since their null distributions are the familiar ones.
    results = sorted(verdict.results, key=lambda result: result.parts is not None)
    named = {
        f"{r.statistic_name} by {r.method}" if r.parts is None else "sharp": r for r in results
    }
    with st.expander("What each test saw, and how it was run"):
        if "sharp" in named:
            widgets.heading("The parts of sharp", "parts")
            widgets.text_table(verdicts.parts_table(named["sharp"]))
        if len(papers := verdicts.papers_table(comparison.only([verdict.family]))):
            widgets.text_table(papers.drop(columns="Family"))
        st.caption(plain(" ".join(verdicts.messages(verdict, comparison)[1])))
        name = st.selectbox(
            "Null distribution of", named, key=f"null {verdict.family} {[*named]}", width=240
        )
    with plots[2]:
        figure = null_plot(named[name]).update_layout(height=_HEIGHT)
        widgets.figure(figure, name, "null", verdict.label)


def _overlay(tested: list[Verdict]) -> None:
    curves = {v.family: process for v in tested if (process := v.kendall)}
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
widgets.need_data(workspace)
with st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom"):
    with st.container():  # Its error message must not move the open Options, which would close.
        pickers.family_picker()
    how: dict[str, Any] = {"format_func": testing.METHODS.get, "required": True}
    widgets.bound(st.segmented_control, "Method", "method", testing.METHODS, **how)
    with st.popover("Options"), st.container(width=760):
        options()
    go = st.container(width=88)
rows.about_dependence(workspace)
fitted.about_signs(workspace)
fits = widgets.need_fits(workspace)

tester = testing.Tester(workspace)
running.run_button(
    "Run tests",
    "testing",
    "Testing",
    tester.request,
    tester.seconds,
    meanwhile=partial(table, workspace, fits),
    button_in=go,
    is_done=tester.is_done,
)
comparison = testing.on_show(workspace)
if not workspace.running("testing"):
    table(workspace, fits)
above, warnings = st.container(), [text for fit in fits.values() for text in fit.warnings]
if comparison.results:
    statuses = {verdict.status for verdict in verdicts.verdicts(comparison)}
    warnings = [*verdicts.common_warnings(comparison), *by_family(comparison)]
    if "Not rejected" not in statuses and not workspace.running("testing"):
        way_forward(workspace, comparison)
    settings = workspace.settings
    st.caption(
        f"Estimator {settings.estimator}, {settings.n_resamples:,} resamples, seed "
        f"{settings.seed}. The verdict is that of sharp, which runs with either method and sees "
        "more kinds of misfit than Sn. A statistic's value has another scale for each family. AIC "
        "ranks the families, but cannot say whether any of them fits."
        + f" {verdicts.DAGGER}"
        * any(map(verdicts.is_unreliable, comparison.results.values()))
    )
else:
    st.caption("Run the tests by one method and then by the other: the results add up.")
    widgets.others_kept("Tests", Comparison, GofResult)
# Only a doubt about the verdicts themselves may push the plots down. A dagger marks the others.
is_grave = any(
    own.severity == Severity.SERIOUS and own.kind not in _MARKED for own in map(as_notice, warnings)
)
lower, fold = st.container(), st.container()
with above if is_grave else lower:
    notices.ranked([*workspace.fits()[1].values(), *warnings], fold_in=fold)
if widgets.kept(st.toggle, "The fits in detail", "fits_in_detail"):
    fitted.in_detail(fits)
if widgets.kept(st.toggle, "The shape of your data: four tests that need no family", "shape"):
    fitted.shape(workspace)
if comparison.results:
    with st.container(horizontal=True):
        widgets.link("graphical_tests", "See where a family fails")
        widgets.link("use_the_model", "Use the model")
        widgets.link("power", "Could the test have rejected? Check its power")
        widgets.link("save_and_share", "Save or share")
