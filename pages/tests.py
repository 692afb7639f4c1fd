"""The page Tests: choose families, test them, and see their p-values and Kendall plots.

The papers' statistics run by the chosen method, the bootstrap or the multiplier. Our own test,
sharp, always runs too, and gives the verdicts. The page's script is at the end of this file.
"""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from gofcore._helpers import limits
from gofcore._helpers.runner import Runner
from gofcore._helpers.words import first_sentence, listing
from gofcore.dashboard import fitting, notices, origins, pickers, rows, running, testing, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.text import model_label
from gofcore.inference.results import UNCLEAR, Comparison, GofResult, p_clause, summary
from gofcore.plot.fitted import filling_note
from gofcore.plot.results import change_plot, kendall_plot, null_plot, process_plot
from gofcore.plot.selection import cluster_plot
from gofcore.properties.api import PROPERTIES, property_test
from gofcore.properties.results import WORDING, PropertyResult
from gofcore.reports import verdicts
from gofcore.reports.tables import estimates_text, tails_of
from gofcore.reports.verdicts import Verdict
from gofcore.selection.suggestion import suggest

_PLOT_HEIGHT = 205  # Both Kendall plots then fit in a window that is 720 pixels high.
_BEST_FIRST = ("Not rejected", UNCLEAR, "Mixed", "Rejected")
_MOST_ERRORS_IN_A_CELL = 3
_QUARTER_TURNS = (90, 270)  # The rotations that make a positive dependence negative.
_ROTATED = [
    f"{name}:rotation={degrees}" for name in ("clayton", "gumbel") for degrees in _QUARTER_TURNS
]


def show_options(is_censored: bool) -> None:
    if not is_censored:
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
        if not is_censored:
            widgets.bound(st.number_input, "Second level", "second_level", 100, 10**7, **empty)
    st.markdown("**Add a variant:** a rotation, degrees of freedom, a structure or a mixture")
    pickers.family_builder()
    pickers.vine_uploader()


def show_verdicts(workspace: Workspace, fits: dict[str, Fit]) -> None:
    """Show the table of families, under a box in the colour of the best verdict."""
    comparison = testing.on_show(workspace)
    if comparison.results and not workspace.running("testing"):
        in_table = {verdict.shown for verdict in verdicts.verdicts(comparison)}
        best = next(status for status in _BEST_FIRST if status in in_table)
        first, *rest = map(plain, summary(comparison))
        widgets.box(f"**{first}** {' '.join(rest)}", best)
    is_censored = workspace.data().sample.observation.censored
    methods = [] if is_censored else list(testing.METHODS.values())
    verdict_title = "Verdict, by sharp" if verdicts.all_by_sharp(comparison) else "Verdict"
    lines = [
        {
            "Family": f"**{plain(row['Family'])}**" + _grey_line(row["Fit"]),
            verdict_title: f"{widgets.badge(row['Verdict'])}  \n{plain(row['p-value'])}",
            **{method: _method_cell(row[method]) for method in methods},
            "AIC": plain(row["AIC"]),
        }
        for _, row in verdicts.side_by_side(comparison, fits).iterrows()
    ]
    with st.container(key="verdicts"):  # frame.html styles the table by this key.
        st.table(pd.DataFrame(lines), border="horizontal", hide_index=True)


def _grey_line(text: str) -> str:
    return f"  \n:gray[{plain(text)}]" if text else ""


def _method_cell(text: str) -> str:
    """Break each test's line in two: before the statistic's value, or before "does not apply"."""
    lines = []
    for test in text.splitlines():
        first, *rest = re.split(r" \(| (?=does not apply)", test.removesuffix(")"), maxsplit=1)
        lines.append(plain(first) + "".join(map(_grey_line, rest)))
    return "  \n".join(lines)


def explain_pvalues(sample: Sample, comparison: Comparison) -> None:
    """Say what to think of p-values that disagree, what one means, and which gives the verdict."""
    for message in verdicts.disagreements(comparison):
        fact, advice = map(plain, first_sentence(message))
        st.markdown(f"**{fact}** {advice}")
    if sample.observation.censored:
        others = (
            "The bootstrap and the multiplier need exact values, and "
            f"{sample.observation.bounds_in_words}."
        )
    else:
        others = "The bootstrap and the multiplier check it by published measures, such as Sn."
    if not verdicts.all_by_sharp(comparison):
        others += " Where sharp has not run, the verdict goes by the statistic that it names."
    if any(map(verdicts.is_unreliable, comparison.results.values())):
        others += f" {verdicts.DAGGER}"
    st.caption(
        "**p** is how often data that do come from the family would fit it at least this badly. "
        "**The verdict** goes by the p of sharp, our own test, which rejects at 0.05 or less. "
        + plain(others)
        + " A lower **AIC** is a better balance of fit and simplicity."
    )


def offer_other_families(workspace: Workspace, comparison: Comparison) -> None:
    """When no family has passed, offer the search, and a family that the misfit points to."""
    with st.spinner("Looking for a better family…"):
        key = ("suggestion", *(result.origin for result in comparison.results.values()))
        best_tested, suggested = workspace.remember(key, lambda: suggest(comparison))
    with st.container(horizontal=True, vertical_alignment="center"):
        if workspace.result(origins.of_search(workspace)) is None:
            running.find_button()
        if suggested:
            family = suggested.copula.family
            if st.button(plain(f"Test {family.label}")):
                workspace.add_families(str(family))
                running.press("testing")
                st.rerun()
            gain = best_tested.fit.aic - suggested.aic
            text = (
                f"The misfit of {best_tested.fit.copula.family.label} suggests {family.label}, "
                f"which is {gain:,.0f} AIC points better."
            )
            st.markdown(plain(text))


def show_kendall_tabs(comparison: Comparison) -> Verdict | None:
    """Show a tab of Kendall plots for each tested family, and return the open one's verdict.

    Only the open tab is drawn. The last tab overlays the families, and has no verdict.
    """
    tested = [verdict for verdict in verdicts.by_aic(comparison) if verdict.results]
    labels = [*(plain(verdict.label) for verdict in tested), "All"]
    *tabs, overlay_tab = st.tabs(labels, key=f"family tabs {labels}", on_change="rerun")
    for tab, verdict in zip(tabs, tested, strict=True):
        if tab.open:
            with tab, st.container(gap=None):
                _show_kendall_plots(verdict, comparison.fits[verdict.family])
            return verdict
    if overlay_tab.open:
        with overlay_tab:
            _show_overlay(tested)
    return None


def _show_kendall_plots(verdict: Verdict, fit: Fit) -> None:
    if verdict.kendall is None:
        st.caption("This test was saved without its Kendall plots. Run the tests to draw them.")
        return
    size = {"height": _PLOT_HEIGHT, "xaxis_title_standoff": 2, "yaxis_title_standoff": 6}
    figure = kendall_plot({"Expected": verdict.kendall}).update_layout(**size)
    widgets.figure(figure, "Kendall distribution", "kendall", verdict.label)
    figure = process_plot(verdict.kendall).update_layout(**size)
    widgets.figure(figure, "Kendall process", "process", verdict.label)
    st.caption("A line that leaves the outer band is a sign of misfit.")
    if note := filling_note(fit):
        st.caption(f"{note} So were those of the samples behind the bands.")


def _show_overlay(tested: list[Verdict]) -> None:
    curves = {verdict.family: verdict.kendall for verdict in tested if verdict.kendall}
    picture = st.container(gap=None)
    chosen = st.multiselect(
        "Families to overlay", curves, default=list(curves)[:6], format_func=model_label, wrap=True
    )
    as_lambda = widgets.kept(st.toggle, "Show λ(t) = t − K(t)", "as_lambda", value=True)
    if not chosen:
        picture.info("Choose at least one family to draw.")
        return
    figure = kendall_plot({model_label(name): curves[name] for name in chosen}, as_lambda=as_lambda)
    with picture:
        widgets.figure(figure.update_layout(height=400), "Kendall curves", "kendall")
        if filling_note(tested[0].results[0].fit):
            st.caption("Each family fills in the censored values, so compare curves of one colour.")


def show_family(verdict: Verdict, comparison: Comparison, is_censored: bool) -> None:
    """Show what the tests saw in one family, and where its p-values come from."""
    # Tests that dissent are explained under the table.
    agreeing = [result for result in verdict.results if result not in verdict.dissent]
    text = plain(" ".join([replace(verdict, results=agreeing).sentence, *verdict.findings[:2]]))
    st.markdown(f"**{plain(verdict.label)}: {verdict.shown.lower()}.** {text}")
    if not is_censored:
        _show_null_distributions(verdict)
    with st.expander("What each test saw, and how it was run"):
        if sharp := next((test for test in verdict.results if test.parts is not None), None):
            parts, picture = st.columns([3, 2])
            with parts:
                widgets.heading("The parts of sharp", "parts")
                widgets.text_table(verdicts.parts_table(sharp))
            with picture:
                _show_null_distribution(sharp, "sharp", verdict.label)
        if len(papers := verdicts.papers_table(comparison.only([verdict.family]))):
            widgets.text_table(papers.drop(columns="Family"))
        st.caption(plain(" ".join(verdicts.messages(verdict, comparison).notes)))


def _show_null_distributions(verdict: Verdict) -> None:
    """Show one statistic's resamples by the bootstrap, beside those by the multiplier."""
    papers = {
        (result.statistic_name, result.method): result
        for result in verdict.results
        if result.parts is None
    }
    names = list(dict.fromkeys(name for name, _ in papers))
    if not names:
        return
    name = names[0]
    if len(names) > 1:
        name = st.selectbox("Null distribution of", names, key=f"null {names}", width=240)
    methods = [method for method in testing.METHODS if (name, method) in papers]
    for column, method in zip(st.columns(2), methods, strict=False):
        with column:
            _show_null_distribution(papers[name, method], f"{name} by {method}", verdict.label)


def _show_null_distribution(result: GofResult, name: str, family_label: str) -> None:
    title = f"{name}: {p_clause(result)}{verdicts.dagger_for(result)}"
    figure = null_plot(result).update_layout(height=_PLOT_HEIGHT + 30)
    widgets.figure(figure, title, "null", family_label)


def offer_change_of_sign(workspace: Workspace) -> None:
    """Offer the step that lets Archimedean families follow a negative dependence."""
    sample = workspace.data().sample
    chosen = workspace.settings.families
    tau_with_others = sample.tau_matrix.sum(axis=1) - 1  # Less each column's tau with itself.
    has_turned_family = any(
        f"rotation={degrees}" in name for name in chosen for degrees in _QUARTER_TURNS
    )
    if tau_with_others.min() >= 0 or (sample.dim == 2 and has_turned_family):
        return
    contrary = sample.names[int(tau_with_others.argmin())]
    if sample.dim > 2 and contrary not in workspace.columns_read:  # A spell's size has one sign.
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if sample.dim == 2:
            st.caption("The columns move against each other. Clayton and Gumbel need rotating.")
            change = {"families": [*chosen, *_ROTATED]}
            st.button("Add the rotations", on_click=workspace.change, kwargs=change)
        else:
            text = f"'{contrary}' moves against the others, which only Normal and t can follow."
            st.caption(plain(text))
            # If its sign was reversed before, that is undone.
            change = {"reverse": sorted(set(workspace.steps.reverse) ^ {contrary})}
            label = plain(f"Reverse the sign of {contrary}")
            st.button(label, on_click=workspace.change, kwargs=change)


def show_fits(fits: dict[str, Fit]) -> None:
    """Show a row for each fit, the clusters of the best fit that has any, and all parameters."""
    with st.spinner("Computing standard errors…"):
        best_first = sorted(fits, key=lambda name: fits[name].aic)
        lines = [_row_of_fit(name, fits[name]) for name in best_first]
    widgets.table(pd.DataFrame(lines))
    if clustered := [fit for fit in fits.values() if fit.explanation]:
        fit = min(clustered, key=lambda fit: fit.aic)
        words, picture = st.columns([2, 3], gap="large")
        with words:
            widgets.heading(plain(fit.copula.family.label), "clusters")
            st.markdown("\n\n".join(map(plain, fit.explanation)))
        with picture:
            if figure := cluster_plot(fit, most_columns=4, height=440):
                widgets.figure(figure, "Clusters", None, fit.copula.family.label)
    many = {text: fit for text, fit in fits.items() if len(fit.params) > 2}
    if many and widgets.kept(st.toggle, "List every parameter", "every_parameter"):
        fit = many[widgets.choose_family(many, "parameters_of")]
        with st.spinner("Computing standard errors…"):
            widgets.table(estimates_text(fit))


def _row_of_fit(name: str, fit: Fit) -> dict[str, str]:
    errors = []
    if fit.estimator and len(fit.params) <= _MOST_ERRORS_IN_A_CELL:
        errors = ["at edge" if np.isnan(error) else f"{error:#.2g}" for error in fit.std_errors]
    return {
        "Family": model_label(name),
        "Fit": fit.description,
        "Std. error": ", ".join(errors) or "–",
        "Tau": f"{np.mean(fit.copula.tau):.3f}",
        "Tails": tails_of(fit.copula),
        "Log likelihood": f"{fit.loglik:,.1f}",
        "AIC": f"{fit.aic:,.1f}",
    }


def _shape_tests(sample: Sample, seed: int, runner: Runner) -> dict[str, PropertyResult | str]:
    """Each property's test, or the reason why it has none."""
    outcomes: dict[str, PropertyResult | str] = {}
    for index, name in enumerate(PROPERTIES):
        part = runner.part(index, len(PROPERTIES))
        try:
            outcomes[name] = property_test(
                sample, name, rng=seed, serial=sample.dependent, progress=part.progress
            )
        except InputError as error:
            outcomes[name] = str(error)
    return outcomes


def show_shape(workspace: Workspace) -> None:
    """Run and show the tests that need no family, such as that of symmetry."""
    sample = workspace.data().sample
    if bounds := sample.observation.bounds_in_words:
        st.info(plain(f"These tests need exact values, and {bounds}. Find a model instead."))
        return
    request = Request.calling(_shape_tests, sample, workspace.settings.seed)
    rough_seconds = 1e-4 * sample.n * sample.dim**1.5
    outcomes = running.computed("shape", "Testing the shape", request, lambda: rough_seconds)
    if outcomes is None:
        return
    results = {name: each for name, each in outcomes.items() if not isinstance(each, str)}
    words, picture = st.columns([3, 2], gap="large")
    with words:
        for name, outcome in outcomes.items():
            text = _shape_sentence(name, outcome) if name in results else outcome
            st.markdown(f"**{WORDING[name].topic}.** {plain(text)}")
        notes = dict.fromkeys(note for result in results.values() for note in result.notes)
        st.caption(plain(" ".join(notes)))
        if results:
            _offer_to_report(workspace, list(results.values()))
    if constancy := results.get("constant"):
        if constancy.rejected and constancy.change_row and workspace.steps.keep_rows is None:
            with words:
                _offer_one_side(workspace, constancy.change_row)
        with picture:
            widgets.figure(change_plot(constancy), "Did the dependence change?", "change")


def _shape_sentence(name: str, result: PropertyResult) -> str:
    if not result.rejected:
        return result.sentence
    if name == "constant":
        return f"{result.sentence} No one copula describes all the rows."
    return f"{result.sentence} That rules out {listing(result.rules_out, quote='', most=20)}."


def _offer_to_report(workspace: Workspace, results: list[PropertyResult]) -> None:
    if all(workspace.results.get(result.origin) for result in results):
        st.caption("These tests are among your results on Save and share.")
    elif st.button("Add these tests to the report"):
        for result in results:
            workspace.results.add(result)
        st.rerun()


def _offer_one_side(workspace: Workspace, change_row: int) -> None:
    sides = {"before": (1, change_row), "after": (change_row + 1, None)}
    with st.container(horizontal=True):
        for side, ends in sides.items():
            label = f"Keep the rows {side} the change"
            st.button(label, on_click=workspace.change, kwargs={"keep_rows": ends})


def show_small_print(workspace: Workspace, is_censored: bool) -> None:
    settings = workspace.settings
    caveat = (
        "The test assumes that the limits are unrelated to the values."
        if is_censored
        else "A statistic's value has another scale for each family."
    )
    st.caption(
        f"Estimator {settings.estimator}, {settings.n_resamples:,} resamples, seed "
        f"{settings.seed}. {caveat} AIC ranks the families, lowest first, but cannot say whether "
        "any of them fits."
    )


workspace = open_page("Tests")
sample = widgets.need_data(workspace)
is_censored = bool(sample.observation.censored)
with st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom"):
    # In a container, its error message cannot move the open Options, which would close.
    with st.container(key="families_to_test"):
        pickers.family_picker()
    if not is_censored:
        widgets.bound(
            st.segmented_control,
            "Method",
            "method",
            testing.METHODS,
            format_func=testing.METHODS.get,
            required=True,
        )
    with st.popover("Options"), st.container(width=760):
        show_options(is_censored)
    button_place = st.container(width=88)
rows.about_dependence(workspace)
offer_change_of_sign(workspace)
lacks_a_pair = widgets.lacks_a_pair(sample, "A test")
fits = fitting.need_fits(workspace)
if lacks_a_pair:
    widgets.heading("The fits, which allow for it in all the columns", "AIC")
    show_fits(fits)
    st.stop()

# The plots stand beside the verdicts, so that no number of families or notices pushes them down.
left, right = st.columns([3, 2])
tester = testing.Tester(workspace)
with left:
    running.run_button(
        "Run tests",
        "testing",
        "Testing",
        tester.request,
        tester.seconds,
        meanwhile=partial(show_verdicts, workspace, fits),
        button_in=button_place,
        is_done=tester.is_done,
    )
    comparison = testing.on_show(workspace)
    is_running = workspace.running("testing")
    if not is_running:
        show_verdicts(workspace, fits)
    under_the_table = st.container()
    explain_pvalues(sample, comparison)
if comparison.results:
    warnings = verdicts.common_warnings(comparison)
    with right:
        open_verdict = show_kendall_tabs(comparison)
    statuses = {verdict.status for verdict in verdicts.verdicts(comparison)}
    if "Not rejected" not in statuses and not is_running:
        with left:
            offer_other_families(workspace, comparison)
    if open_verdict:
        show_family(open_verdict, comparison, is_censored)
        warnings += verdicts.messages(open_verdict, comparison).warnings
    show_small_print(workspace, is_censored)
else:
    warnings = [text for fit in fits.values() for text in fit.warnings]
    with right.container(border=True):
        st.caption("Each family's Kendall plots appear here once the tests have run.")
        if not is_censored:
            st.caption("Run them by one method and then by the other: the results add up.")
    widgets.others_kept("Tests", Comparison, GofResult)
further_notes = st.container()
with under_the_table:
    notices.ranked([*workspace.fits().reasons.values(), *warnings], fold_in=further_notes)
if widgets.kept(st.toggle, "The fits in detail", "fits_in_detail"):
    show_fits(fits)
if widgets.kept(st.toggle, "The shape of your data: four tests that need no family", "shape"):
    show_shape(workspace)
if comparison.results:
    with st.container(horizontal=True):
        widgets.link("graphical_tests", "See where a family fails")
        widgets.link("use_the_model", "Use the model")
        widgets.link("power", "Could the test have rejected? Check its power")
        widgets.link("save_and_share", "Save or share")
