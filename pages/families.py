"""Choose candidate families and compare their fits."""

import numpy as np
import pandas as pd
import streamlit as st

from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.dashboard import pickers, rows, running, widgets
from gofcore.dashboard.shell import open_page
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.text import model_label
from gofcore.plot.results import change_plot
from gofcore.plot.selection import cluster_plot
from gofcore.properties.api import PROPERTIES, property_test
from gofcore.properties.results import WORDING, PropertyResult
from gofcore.reports.tables import estimates_text

FEW = 3  # Parameters that fit in a cell of the table.
ROTATED = [f"{name}:rotation={degrees}" for name in ("clayton", "gumbel") for degrees in (90, 270)]


def describe(text: str, fit: Fit) -> dict[str, str]:
    few = len(fit.params) <= FEW and fit.estimator
    errors = ["at edge" if np.isnan(e) else f"{e:#.2g}" for e in fit.std_errors] if few else []
    return {
        "Family": model_label(text),
        "Fit": fit.description,
        "Std. error": ", ".join(errors) or "–",
        "Tau": f"{np.mean(fit.copula.tau):.3f}",
        "Tails": "{:.2f} / {:.2f}".format(*fit.copula.tail_dependence),
        "Log likelihood": f"{fit.loglik:,.1f}",
        "AIC": f"{fit.aic:,.1f}",
    }


def shape(sample: Sample, seed: int) -> None:
    def work(runner: Runner) -> dict[str, PropertyResult | str]:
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

    key, seconds = (seed, sample.dependent), 1e-4 * sample.n * sample.dim**1.5
    if (
        found := running.computed("shape", "Testing the shape", key, work, lambda: seconds)
    ) is None:
        return
    words, picture = st.columns([3, 2], gap="large")
    for name, result in found.items():
        text = result if isinstance(result, str) else result.sentence
        if not isinstance(result, str) and result.rejected:
            text += f" That rules out {listing(result.rules_out, '', 20)}." * (name != "constant")
            text += " No one copula describes all the rows." * (name == "constant")
        words.markdown(f"**{WORDING[name].topic}.** {widgets.plain(text)}")
    results = [result for result in found.values() if not isinstance(result, str)]
    notes = dict.fromkeys(note for result in results for note in result.notes)
    words.caption(widgets.plain(" ".join(notes)))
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


workspace = open_page("Families")
sample = widgets.need_data(workspace)
left, right = st.columns([5, 2])
with left:
    pickers.family_picker()
with right:
    widgets.bound(
        st.selectbox,
        "Estimator",
        "estimator",
        ESTIMATORS,
        format_func=lambda key: f"{key}: {ESTIMATORS[key]}",
    )
with st.expander("Add a variant: rotation, degrees of freedom, correlation structure, mixture"):
    pickers.family_builder()

chosen = workspace.settings.families
against = [
    name for name, taus in zip(sample.names, sample.tau_matrix, strict=True) if taus.sum() < 1
]
if sample.dim == 2 and against and not set(ROTATED) & set(chosen):
    st.info(
        "The columns move against each other. Clayton and Gumbel can follow that only when rotated."
    )
    st.button(
        "Add the rotations", on_click=workspace.change, kwargs={"families": [*chosen, *ROTATED]}
    )
elif sample.dim > 2 and against:
    worst = sample.names[int(sample.tau_matrix.sum(axis=1).argmin())]
    st.info(
        widgets.plain(
            f"'{worst}' moves against the other columns. Normal and t can follow that; an "
            "Archimedean family needs that column reflected, which is what a rotation does."
        )
    )
    flipped = list(set(workspace.steps.reverse) ^ {worst})
    st.button(
        widgets.plain(f"Reverse the sign of {worst}"),
        on_click=workspace.change,
        kwargs={"reverse": sorted(flipped)},
    )
if not chosen:
    st.info("Choose at least one family above.")
    st.stop()

with st.spinner("Fitting…"):
    fits, reasons = workspace.fits()
    lines = [describe(text, fits[text]) for text in sorted(fits, key=lambda text: fits[text].aic)]
lines += [{"Family": model_label(text), "Fit": "Unsuitable: see below"} for text in reasons]
widgets.table(pd.DataFrame(lines))
st.caption("Sorted by AIC, which ranks the families but cannot say whether any of them fits.")
widgets.warnings(
    [*reasons.values(), *(warning for fit in fits.values() for warning in fit.warnings)]
)
clustered = {text: fit for text, fit in fits.items() if fit.explanation}
if clustered:
    fit = min(clustered.values(), key=lambda fit: fit.aic)
    words, picture = st.columns([2, 3], gap="large")
    with words:
        widgets.heading(widgets.plain(fit.copula.family.label), "clusters")
        st.markdown("\n\n".join(map(widgets.plain, fit.explanation)))
    with picture:
        if figure := cluster_plot(fit, 4, 440):
            widgets.figure(figure, "Clusters", None, fit.copula.family.label)
many = {text: fit for text, fit in fits.items() if len(fit.params) > 2}
if many and widgets.kept(st.toggle, "List every parameter", "every_parameter"):
    fit = many[widgets.choose_family(many)]
    with st.spinner("Computing standard errors…"):
        widgets.table(estimates_text(fit))
if widgets.kept(st.toggle, "The shape of your data: four tests that need no family", "shape"):
    rows.about_dependence(workspace)
    shape(sample, workspace.settings.seed)
with st.container(horizontal=True):
    widgets.link("graphical_tests", "Next: look at the fits")
    widgets.link("tests", "Or go straight to the tests")
