"""Beside the tests: the fits in detail, advice on signs, and the tests that need no family."""

import numpy as np
import pandas as pd
import streamlit as st

from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.dashboard import running, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.plot.results import change_plot
from gofcore.plot.selection import cluster_plot
from gofcore.properties.api import PROPERTIES, property_test
from gofcore.properties.results import WORDING, PropertyResult
from gofcore.reports.tables import estimates_text, tails_of

FEW = 3  # Parameters that fit in a cell of the table.
ROTATED = [f"{name}:rotation={degrees}" for name in ("clayton", "gumbel") for degrees in (90, 270)]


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
    found: dict[str, PropertyResult | str] = {}
    for index, name in enumerate(PROPERTIES):
        part = runner.part(index, len(PROPERTIES))
        try:
            found[name] = property_test(
                sample, name, rng=seed, serial=sample.dependent, progress=part.progress
            )
        except InputError as error:
            found[name] = str(error)
    return found


def shape(workspace: Workspace) -> None:
    sample = workspace.data()[1]
    request = Request.calling(_shape_tests, sample, workspace.settings.seed)
    seconds = 1e-4 * sample.n * sample.dim**1.5
    if (found := running.computed("shape", "Testing the shape", request, lambda: seconds)) is None:
        return
    words, picture = st.columns([3, 2], gap="large")
    for name, result in found.items():
        text = result if isinstance(result, str) else result.sentence
        if not isinstance(result, str) and result.rejected:
            text += f" That rules out {listing(result.rules_out, '', 20)}." * (name != "constant")
            text += " No one copula describes all the rows." * (name == "constant")
        words.markdown(f"**{WORDING[name].topic}.** {plain(text)}")
    results = [result for result in found.values() if not isinstance(result, str)]
    notes = dict.fromkeys(note for result in results for note in result.notes)
    words.caption(plain(" ".join(notes)))
    if all(workspace.results.get(result.origin) for result in results):
        words.caption("These tests are among your results on Save and share.")
    elif words.button("Add these tests to the report"):
        for result in results:
            workspace.results.add(result)
        st.rerun()
    if not isinstance(change := found["constant"], str):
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
