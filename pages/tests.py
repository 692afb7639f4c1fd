"""Choose families, test them by bootstrap, multiplier and sharp, and see their Kendall plots."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from gofcore._helpers import limits
from gofcore._helpers.notices import Severity, as_notice
from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.dashboard import notices, origins, pickers, rows, running, testing, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.text import model_label
from gofcore.inference.results import UNCLEAR, Comparison, GofResult, summary
from gofcore.plot.results import change_plot, kendall_plot, null_plot, process_plot
from gofcore.plot.selection import cluster_plot
from gofcore.properties.api import PROPERTIES, property_test
from gofcore.properties.results import WORDING, PropertyResult
from gofcore.reports import verdicts
from gofcore.reports.tables import estimates_text, tails_of
from gofcore.reports.verdicts import Verdict
from gofcore.selection.suggestion import suggest

_HEIGHT = 250
_BEST_FIRST = ("Not rejected", UNCLEAR, "Mixed", "Rejected")
_MARKED = ("unreliable_method", "dependent_rows", "drift")
FEW = 3  # Parameters that fit in a cell of the table.
ROTATED = [f"{name}:rotation={degrees}" for name in ("clayton", "gumbel") for degrees in (90, 270)]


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
        status = next(status for status in _BEST_FIRST if status in shown)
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


def about_signs(workspace: Workspace) -> None:
    """Offer the step that lets Archimedean families follow a negative dependence."""
    sample, chosen = workspace.data()[1], workspace.settings.families
    sums = sample.tau_matrix.sum(axis=1)
    if sums.min() >= 1 or (sample.dim == 2 and any(":rotation" in name for name in chosen)):
        return
    worst = sample.names[int(sums.argmin())]
    with st.container(horizontal=True, vertical_alignment="center"):
        if sample.dim == 2:
            st.caption("The columns move against each other. Clayton and Gumbel need rotating.")
            more = {"families": [*chosen, *ROTATED]}
            st.button("Add the rotations", on_click=workspace.change, kwargs=more)
        else:
            text = f"'{worst}' moves against the others, which only Normal and t can follow."
            st.caption(plain(text))
            flipped = {"reverse": sorted(set(workspace.steps.reverse) ^ {worst})}
            st.button(
                plain(f"Reverse the sign of {worst}"), on_click=workspace.change, kwargs=flipped
            )


def in_detail(fits: dict[str, Fit]) -> None:
    with st.spinner("Computing standard errors…"):
        lines = [_describe(text, fits[text]) for text in sorted(fits, key=lambda t: fits[t].aic)]
    widgets.table(pd.DataFrame(lines))
    if clustered := [fit for fit in fits.values() if fit.explanation]:
        fit = min(clustered, key=lambda fit: fit.aic)
        words, picture = st.columns([2, 3], gap="large")
        with words:
            widgets.heading(plain(fit.copula.family.label), "clusters")
            st.markdown("\n\n".join(map(plain, fit.explanation)))
        with picture:
            if figure := cluster_plot(fit, 4, 440):
                widgets.figure(figure, "Clusters", None, fit.copula.family.label)
    many = {text: fit for text, fit in fits.items() if len(fit.params) > 2}
    if many and widgets.kept(st.toggle, "List every parameter", "every_parameter"):
        fit = many[widgets.choose_family(many, "parameters_of")]
        with st.spinner("Computing standard errors…"):
            widgets.table(estimates_text(fit))


def _describe(text: str, fit: Fit) -> dict[str, str]:
    few = len(fit.params) <= FEW and fit.estimator
    errors = ["at edge" if np.isnan(e) else f"{e:#.2g}" for e in fit.std_errors] if few else []
    return {
        "Family": model_label(text),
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


def shape(workspace: Workspace) -> None:
    sample = workspace.data()[1]
    request = Request.calling(_shape_tests, sample, workspace.settings.seed)
    seconds = 1e-4 * sample.n * sample.dim**1.5
    if (
        outcomes := running.computed("shape", "Testing the shape", request, lambda: seconds)
    ) is None:
        return
    words, picture = st.columns([3, 2], gap="large")
    for name, result in outcomes.items():
        text = result if isinstance(result, str) else result.sentence
        if not isinstance(result, str) and result.rejected and name == "constant":
            text += " No one copula describes all the rows."
        elif not isinstance(result, str) and result.rejected:
            text += f" That rules out {listing(result.rules_out, '', 20)}."
        words.markdown(f"**{WORDING[name].topic}.** {plain(text)}")
    results = [result for result in outcomes.values() if not isinstance(result, str)]
    notes = dict.fromkeys(note for result in results for note in result.notes)
    words.caption(plain(" ".join(notes)))
    if all(workspace.results.get(result.origin) for result in results):
        words.caption("These tests are among your results on Save and share.")
    elif words.button("Add these tests to the report"):
        for result in results:
            workspace.results.add(result)
        st.rerun()
    if not isinstance(change := outcomes["constant"], str):
        if change.rejected and change.change_row and workspace.steps.keep_rows is None:
            with words.container(horizontal=True):
                for when, ends in {
                    "before": (1, change.change_row),
                    "after": (change.change_row + 1, None),
                }.items():
                    label, kept = f"Keep the rows {when} the change", {"keep_rows": ends}
                    st.button(label, on_click=workspace.change, kwargs=kept)
        with picture:
            widgets.figure(change_plot(change), "Did the dependence change?", "change")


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
about_signs(workspace)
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
    has_dagger = any(map(verdicts.is_unreliable, comparison.results.values()))
    st.caption(
        f"Estimator {settings.estimator}, {settings.n_resamples:,} resamples, seed "
        f"{settings.seed}. The verdict is that of sharp, which runs with either method and sees "
        "more kinds of misfit than Sn. A statistic's value has another scale for each family. AIC "
        "ranks the families, but cannot say whether any of them fits."
        + (f" {verdicts.DAGGER}" if has_dagger else "")
    )
else:
    st.caption("Run the tests by one method and then by the other: the results add up.")
    widgets.others_kept("Tests", Comparison, GofResult)
# Only a doubt about the verdicts themselves may push the plots down. A dagger marks the others.
is_grave = any(
    notice.severity == Severity.SERIOUS and notice.kind not in _MARKED
    for notice in map(as_notice, warnings)
)
lower, fold = st.container(), st.container()
with above if is_grave else lower:
    notices.ranked([*workspace.fits()[1].values(), *warnings], fold_in=fold)
if widgets.kept(st.toggle, "The fits in detail", "fits_in_detail"):
    in_detail(fits)
if widgets.kept(st.toggle, "The shape of your data: four tests that need no family", "shape"):
    shape(workspace)
if comparison.results:
    with st.container(horizontal=True):
        widgets.link("graphical_tests", "See where a family fails")
        widgets.link("use_the_model", "Use the model")
        widgets.link("power", "Could the test have rejected? Check its power")
        widgets.link("save_and_share", "Save or share")
