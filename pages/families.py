"""Choose candidate families and compare their fits."""

import numpy as np
import pandas as pd
import streamlit as st

from gofcore.dashboard import pickers, widgets
from gofcore.dashboard.shell import open_page
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.text import model_label
from gofcore.plots.clusters import cluster_plot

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
    rows = [describe(text, fits[text]) for text in sorted(fits, key=lambda text: fits[text].aic)]
rows += [{"Family": model_label(text), "Fit": "Unsuitable: see below"} for text in reasons]
widgets.table(pd.DataFrame(rows))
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
            widgets.chart(figure, "clusters")
many = {text: fit for text, fit in fits.items() if len(fit.params) > 2}
if many and widgets.kept(st.toggle, "List every parameter", "every_parameter"):
    fit = many[widgets.choose_family(many)]
    with st.spinner("Computing standard errors…"), widgets.reporting_errors():
        listed = {"Parameter": fit.param_labels, "Fit": fit.params, "Std. error": fit.std_errors}
        widgets.table(pd.DataFrame(listed).round(4))
with st.container(horizontal=True):
    widgets.link("graphical_tests", "Next: look at the fits")
    widgets.link("tests", "Or go straight to the tests")
