"""The page Power: what the tests can tell apart, at the user's size and strength of dependence.

The controls fill in a `Plan`, from which two studies can run. The grid tests each family on data
from each family. The curve tests one hypothesis, the `null`, at several sizes. A third tab tests
random subsets of the user's own columns.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import streamlit as st
from scipy import stats

from gofcore import families
from gofcore._helpers import limits
from gofcore._helpers.arrays import pairs
from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.dashboard import fitting, notices, pickers, running, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.visitor import current
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import History
from gofcore.data.preparing.api import table_of
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import MEASURES
from gofcore.estimation.taus import taus_of
from gofcore.families.base.family import Copula, Family
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model, model_label
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA
from gofcore.plot.studies import has_given_truth, power_curves, power_map, subset_bars
from gofcore.reports.exports import to_csv, to_xlsx
from gofcore.statistics import STATISTICS, statistic
from gofcore.studies.design import Design, estimate_study_seconds
from gofcore.studies.power import PowerStudy, run_design
from gofcore.studies.published import with_published
from gofcore.studies.subsets import SubsetStudy, estimate_subset_seconds, subset_sizes, subset_study

_PAPER: dict[str, Any] = {  # Table 2 of Genest, Rémillard and Beaudoin (2009).
    "families": ["clayton", "gumbel", "frank", "normal", "t:df=4"],
    "n": 150,
    "dim": 2,
    "tau": 0.5,
    "statistic": "SnB",
    "estimator": "itau",
    "method": "bootstrap",
    "repetitions": 1000,
}


class Plan(NamedTuple):
    """What the controls say."""

    families: tuple[str, ...]
    n: int
    dim: int
    tau: float
    statistic: str
    estimator: str
    method: str
    repetitions: int
    seed: int
    fitted: tuple[Copula, ...]  # The user's fits, while the tau and columns are the data's.

    def truth(self, text: str) -> Model:
        """The model to draw from: the family itself, if tau fixes its parameters.

        Otherwise it is the user's fit of that family, or else a typical member.
        """
        family = families.family(text)
        if self.dim > family.max_dim or family.moments(self.dim):
            return family
        fitted = (copula for copula in self.fitted if copula.family == family)
        return next(fitted, None) or family.near_tau(self.tau, self.dim)

    def design(self, true: Sequence[str], null: Any, n: Any) -> Design:
        resamples = 199 if self.statistic == "sharp" else 1000  # It runs in full on every sample.
        return Design.of(
            list(map(self.truth, true)),
            null,
            self.statistic,
            n,
            self.dim,
            self.tau,
            self.estimator,
            Procedure.of(self.method, resamples),
            self.repetitions,
            ALPHA,
            "auto",
        )


def _simplified(copula: Copula) -> Family:
    """An elliptical family with one correlation and whole df, so that tau alone fixes it."""
    family, dim = copula.family, copula.dim
    if (moments := family.moments(dim)) is None:
        return family
    options: dict[str, Any] = {"structure": "exchangeable"} if moments.count > 1 else {}
    if family.n_params(dim) > moments.count:
        options["df"] = round(copula.params[-1]) or 1
    return families.family(family.name, **family.options | options)


def _from_data(workspace: Workspace) -> dict[str, Any] | None:
    """Values for the controls that mimic the user's data, or None if there are no usable data."""
    if workspace.source is None:
        return None
    try:
        sample = workspace.data().sample
        taus = workspace.remember("taus", lambda: taus_of(sample))
    except InputError:
        return None
    fits = fitting.awaited_fits(workspace).fitted.values()
    copulas = (fit.copula for fit in fits if Trait.SIMULATED not in fit.copula.family.traits)
    simplest = [str(_simplified(copula)) for copula in copulas]
    mean_tau = taus[pairs(sample.dim)].mean()
    return {
        "families": list(dict.fromkeys(simplest)) or _PAPER["families"],
        "n": max(sample.n, 10),
        "dim": sample.dim,
        "tau": round(float(np.clip(mean_tau, -0.95, 0.95)), 2),
        "statistic": "sharp",
        "estimator": workspace.settings.estimator,
        "method": "bootstrap",
        "repetitions": 50,
    }


def _fill(values: dict[str, Any]) -> None:
    """Set the controls to these values."""
    st.session_state.update({f"power_{name}": value for name, value in values.items()})


def _family_choices(filled_in: list[str]) -> list[str]:
    """The families that can be simulated, those that were filled in, and those already chosen."""
    simulable = [name for name in pickers.family_choices() if name != "t"]
    simulable += ["normal:structure=exchangeable", "t:df=4,structure=exchangeable"]
    chosen = st.session_state.get("power_families", [])
    return list(dict.fromkeys([*simulable, *filled_in, *chosen]))


def controls(workspace: Workspace) -> Plan:
    """Show the controls. They are filled in afresh whenever the user's data change."""
    like_data = _from_data(workspace)
    first_values = like_data or _PAPER
    if workspace.widgets.get("power filled from", "nothing yet") != like_data:
        workspace.widgets["power filled from"] = like_data
        _fill(first_values)
    choices = _family_choices(first_values["families"])
    chosen = widgets.kept(
        st.multiselect,
        "Families",
        "power_families",
        choices,
        format_func=model_label,
        select_all=False,
    )
    left, right = st.columns(2)
    with left:
        n = widgets.kept(st.number_input, "Rows", "power_n", 10, limits.MAX_ROWS, step=50)
        tau = widgets.kept(st.number_input, "Kendall's tau", "power_tau", -0.95, 0.95, step=0.05)
    with right:
        dim = widgets.kept(st.number_input, "Columns", "power_dim", 2, limits.MAX_COLUMNS)
        names = list(dict.fromkeys([*STATISTICS, *workspace.settings.statistics]))
        name = widgets.kept(
            st.selectbox, "Statistic", "power_statistic", names, help=HELP["statistics"]
        )
    with st.expander("Estimator, method and samples"):
        estimator = widgets.kept(
            st.selectbox, "Estimator", "power_estimator", ["mpl", *MEASURES], help=HELP["estimator"]
        )
        method = widgets.kept(
            st.selectbox, "Method", "power_method", ["bootstrap", "multiplier"], help=HELP["method"]
        )
        repetitions = widgets.kept(
            st.number_input, "Samples per cell", "power_repetitions", 20, 100_000, step=100
        )
    with st.container(gap=None):
        if like_data:
            st.button(
                "Fill in from my data",
                type="tertiary",
                icon=":material/table:",
                on_click=_fill,
                args=[like_data],
            )
        st.button(
            "Fill in a published design (2009)",
            type="tertiary",
            icon=":material/article:",
            on_click=_fill,
            args=[_PAPER],
        )
    tau = round(tau, 4)
    as_fitted = like_data is not None and (like_data["dim"], like_data["tau"]) == (dim, tau)
    return Plan(
        families=tuple(chosen),
        n=n,
        dim=dim,
        tau=tau,
        statistic=name,
        estimator=estimator,
        method=method,
        repetitions=repetitions,
        seed=workspace.settings.seed,
        fitted=tuple(fit.copula for fit in workspace.fits().fitted.values()) if as_fitted else (),
    )


def _design(plan: Plan, null: str | None) -> Design:
    """The design of the grid or, if a `null` is given, that of its curve."""
    if null is None:
        return plan.design(plan.families, plan.families, plan.n)
    doublings = 50 * 2 ** np.arange(9)
    sizes = [n for n in doublings if plan.dim < n <= max(1600, 2 * plan.n)]
    return plan.design([name for name in plan.families if name != null], null, sizes)


def _simulate(plan: Plan, null: str | None, runner: Runner) -> PowerStudy:
    study = run_design(_design(plan, null), plan.seed, runner)
    if study.table["rejected_percent"].isna().all():
        reasons = list(dict.fromkeys(filter(None, study.table["reason"])))
        raise InputError(" ".join(["Nothing can be simulated with these choices.", *reasons[:2]]))
    return study


def _study_button(
    workspace: Workspace, slot: str, label: str, plan: Plan, null: str | None = None
) -> PowerStudy | None:
    """Show the button that runs a study, and return the study once it has run.

    The choices of the last finished study are remembered, so that the user can go back to it.
    """

    def seconds() -> float:
        return estimate_study_seconds(_design(plan, null))

    request = Request.calling(_simulate, plan, null)
    study = running.run_button(label, slot, f"Simulating the {slot}", request, seconds)
    if study is not None:
        values = {name: getattr(plan, name) for name in _PAPER} | {"families": list(plan.families)}
        if null is not None:
            values["hypothesis"] = null
        workspace.widgets[f"last {slot}"] = values, plan.seed
        notices.ranked(dict.fromkeys(filter(None, study.table.reason)))
    elif (last := workspace.widgets.get(f"last {slot}")) and not workspace.running(slot):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("Your last simulation had other choices, and is kept.")
            st.button("Go back to it", key=f"back {slot}", on_click=_go_back, args=last)
    return study


def _go_back(values: dict[str, Any], seed: int) -> None:
    _fill(values)
    current().change(seed=seed)


def _show_cells(table: pd.DataFrame, file_stem: str) -> None:
    names = {
        "true": "True family",
        "null": "Hypothesis",
        "n": "Rows",
        "rejected_percent": "Rejected, %",
        "error_percent": "Error",
        "published_percent": "Published",
        "paper": "Paper",
        "refused": "Refused",
        "mode": "Mode",
    }
    with st.expander("Every cell, with its Monte Carlo error"):
        widgets.table(table[list(names)].dropna(axis=1, how="all").rename(columns=names).round(1))
        row = st.container(horizontal=True)
        row.download_button(
            "Download for Excel", lambda: to_xlsx(table), f"{file_stem}.xlsx", on_click="ignore"
        )
        row.download_button("Download as CSV", to_csv(table), f"{file_stem}.csv", on_click="ignore")


def grid_tab(workspace: Workspace, plan: Plan) -> None:
    if not plan.families:
        st.info("Choose at least one family above.")
        return
    if study := _study_button(workspace, "power", "Simulate", plan):
        table = with_published(study.table)
        first = table.iloc[0]
        title = (
            f"How often {first.statistic} rejects, with {first.n:,} rows and tau {first.tau:.2f}"
        )
        widgets.figure(power_map(table), title, "power", of_data=False)
        count = int(first.repetitions)
        low, high = 100 * np.array(stats.binom.interval(0.95, count, ALPHA)) / count
        published = " Published figures are in brackets." if table.paper.notna().any() else ""
        st.caption(
            "Read along the row of a family that was not rejected: where the figure is low, that "
            "true family would usually have passed as well. On the diagonal the hypothesis is "
            f"true: a sound test gives {low:.0f} to {high:.0f} there, from {count:,} samples. The "
            f"samples have no ties.{published}"
        )
        if has_given_truth(table):
            which = "as fitted to your data" if plan.fitted else "a typical member with this tau"
            st.caption(f"Where tau does not fix a family's parameters, the truth is {which}.")
        _show_cells(table, "power")


def curve_tab(workspace: Workspace, plan: Plan) -> None:
    if len(plan.families) < 2:
        st.info("Choose at least two families above.")
        return
    with st.columns(2)[0]:
        null = widgets.kept(
            st.selectbox, "Hypothesis", "power_hypothesis", plan.families, format_func=model_label
        )
    if study := _study_button(workspace, "power curve", "Simulate for several sizes", plan, null):
        left, right = st.columns([5, 3])
        with left:
            title = f"Power to reject {model_label(study.table.null[0])}"
            widgets.figure(power_curves(study.table), title, "power", of_data=False)
        with right:
            needed = study.rows_needed()
            rounded = [
                f"{bound} {float(f'{rows:.2g}'):,.0f}"
                for rows, bound in zip(needed.rows, needed.bound, strict=True)
            ]
            widgets.heading("To tell them apart", "Rows needed")
            widgets.text_table(
                pd.DataFrame(
                    {"True family": needed["true"].map(model_label), "Rows needed": rounded}
                )
            )
        _show_cells(with_published(study.table), "power-curve")


def _test_subsets(
    history: History, family: str, sizes: tuple[int, ...], count: int, seed: int, runner: Runner
) -> SubsetStudy:
    options: dict[str, Any] = {"progress": runner.progress, "cancel": runner.cancel}
    return subset_study(table_of(history), family, sizes=sizes, subsets=count, rng=seed, **options)


def subsets_tab(workspace: Workspace) -> None:
    st.markdown(
        "Panchenko's experiment: test one family with Qn on random subsets of your columns, as "
        "prepared and after a GARCH filter. It is meant for the returns of many assets."
    )
    if _from_data(workspace) is None or workspace.data().sample.dim < 3:
        st.info(
            "Load a table with three or more columns, such as the Dow Jones sample, and take log "
            "returns."
        )
        return
    sample = workspace.data().sample
    if sample.observation:
        st.info("The experiment needs a plain sample: no censoring, and no ranks within groups.")
        return
    with st.container(horizontal=True):
        name = widgets.kept(
            st.selectbox,
            "Family",
            "subset_family",
            ["normal", *(other for other in pickers.family_choices() if other != "normal")],
            format_func=model_label,
            help=HELP["families"],
        )
        sizes = widgets.kept(
            st.multiselect,
            "Sizes",
            f"subset_sizes {sample.dim}",
            range(2, sample.dim + 1),
            subset_sizes(None, sample.dim),
        )
        count = widgets.kept(st.number_input, "Subsets", "subset_count", 1, 1000, value=20)
    sizes = sizes or subset_sizes(None, sample.dim)
    seed = workspace.settings.seed
    study = running.run_button(
        "Test the subsets",
        "subsets",
        "Testing subsets",
        Request.calling(_test_subsets, sample.history, name, tuple(sizes), count, seed),
        lambda: estimate_subset_seconds(
            sample.n, sample.dim, families.family(name), statistic("Qn"), sizes, count, 99
        ),
    )
    if study is not None:
        widgets.figure(subset_bars(study.table), "Subsets rejected", None, model_label(name))
        st.caption("If the family were right, each bar would be near 5%.")


def _simpler_than_fitted(plan: Plan, workspace: Workspace) -> str:
    """Say which of the user's fits the plan replaces by simpler models, if any."""
    fitted = workspace.fits().fitted.values() if _from_data(workspace) else ()
    swaps = [
        f"{simpler.label} for {fit.copula.family.label}"
        for fit in fitted
        if (simpler := _simplified(fit.copula)) != fit.copula.family
        and str(simpler) in plan.families
    ]
    return f"Simpler models stand in for your fits: {listing(swaps, quote='')}." if swaps else ""


def _unlike_the_data(workspace: Workspace) -> str:
    """Say so if the user's data tell less than the simulated samples do."""
    if not (_from_data(workspace) and (observation := workspace.data().sample.observation)):
        return ""
    if not observation.censored:
        return "The simulated samples are not ranked within groups, which costs a test some power."
    return (
        "The simulated samples are not censored, so a test of your data has less power than "
        "theirs. The tau that is filled in is that of a fitted normal copula."
    )


workspace = open_page("Power")
side, main = st.columns([1, 2], gap="medium")
with side:
    plan = controls(workspace)
with main:
    if caution := _unlike_the_data(workspace):
        st.info(caution)
    names = ["Hypothesis against truth", "Rows needed", "Subsets of your columns"]
    grid, curve, of_columns = st.tabs(names)
    with grid:
        if "last power" not in workspace.widgets:
            st.markdown(
                "“Not rejected” means little unless the test could have rejected. See how often it "
                "notices a wrong hypothesis, in data like yours from each family."
            )
        grid_tab(workspace, plan)
    with curve:
        curve_tab(workspace, plan)
    with of_columns:
        subsets_tab(workspace)
    st.caption(plain(_simpler_than_fitted(plan, workspace)))
