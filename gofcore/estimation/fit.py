"""Fitting one family to the user's data.

`fit` is the public function, and `fit_sample` does its work: it checks the hypothesis against the
data, estimates the parameters, and collects the warnings. An estimate is at an edge if it lies at
an end of the range that is searched.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice, holding
from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample, design_effects
from gofcore.errors import InputError
from gofcore.estimation.bias import corrected, corrected_errors, is_corrected
from gofcore.estimation.cell_likelihood import CellLikelihood, Edges
from gofcore.estimation.hypothesis import MEASURES, Hypothesis, hypotheses_by_name
from gofcore.estimation.influence import MOST_VALUES, influence, scores_of
from gofcore.families.base.family import Copula, Family, was_fitted_to
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model, ModelName, model_label, parse_model

_MOST_CENSORED_COLUMNS = 10  # The cost grows with the number of pairs.


@dataclass(frozen=True, eq=False, repr=False)
class Fit(display.Summarised):
    """A fitted copula. `estimator` is None when the parameters were given."""

    copula: Copula
    estimator: str | None
    loglik: float
    n: int
    warnings: list[str]
    hypothesis: Hypothesis = field(repr=False)
    sample: Sample = field(repr=False)
    edges: Bools = field(repr=False)  # Parameters at an edge, or left with no effect by one.

    @property
    def params(self) -> Floats:
        return self.copula.params

    @property
    def _is_corrected(self) -> bool:
        return bool(self.estimator and len(self.params)) and is_corrected(self.sample.ranks.ties)

    @lazy
    def uncorrected(self) -> Floats:
        """The estimator's own values, which are what a refitted resample has.

        They are `params`, unless those were corrected for ranking within groups.
        """
        if not self._is_corrected:
            return self.params
        return self.hypothesis.estimate(self.sample.ranks, polish=True).theta[0]

    @property
    def param_names(self) -> list[str]:
        """Columns go by their numbers, as in rho[1,2]."""
        return self.copula.family.space(self.copula.dim).names()

    @property
    def param_labels(self) -> list[str]:
        """Columns go by their names, as in rho[wave,surge]."""
        return self.copula.family.space(self.copula.dim).names(self.sample.names)

    @property
    def description(self) -> str:
        """The estimates in a line."""
        return self.copula.family.describe(self.params, self.sample.names)

    @property
    def explanation(self) -> list[str]:
        """What the estimates mean, in sentences. Only a Gaussian mixture has any."""
        explain = self.copula.family.ability("explain")
        return explain(self.params, self.sample.names) if explain else []

    def cluster_of_rows(self) -> Ints | None:
        """The likeliest cluster of each complete row.

        Returns
        -------
        array of int, or None
            Clusters count from 0, largest first. It is None unless the family is a Gaussian
            mixture.

        Examples
        --------
        >>> import gofcore as gc
        >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
        >>> gc.fit(data, "gaussian_mixture").cluster_of_rows().shape
        (200,)
        """
        if not (memberships := self.copula.family.ability("memberships")):
            return None
        chances = memberships(self.sample.ranks.average, self.params)
        return self.sample.in_given_order(chances).argmax(axis=1)

    @property
    def at_edge(self) -> bool:
        """Whether an estimate lies at the edge of its range."""
        return bool(self.edges.any())

    @property
    def aic(self) -> float:
        return 2 * self.hypothesis.n_estimated(self.copula.dim) - 2 * self.loglik

    @property
    def bic(self) -> float:
        n_estimated = self.hypothesis.n_estimated(self.copula.dim)
        return n_estimated * float(np.log(self.n)) - 2 * self.loglik

    @lazy
    def std_errors(self) -> Floats:
        """Standard errors that account for the ranks: 0 if given, and NaN at an edge."""
        if len(self.params) * self.n > MOST_VALUES:
            raise InputError(
                f"Standard errors of {len(self.params):,} parameters from {self.n:,} rows need too "
                "much memory. Choose fewer columns, or a correlation structure."
            )
        if not len(self.params):
            return np.empty(0)
        terms = self.influence(under_null=False)
        errors = terms.std(axis=1, ddof=1) / np.sqrt(self.n)
        if self._is_corrected and self.copula.family.is_quick("fit", self.copula.dim):
            errors = corrected_errors(self.hypothesis, self.params, self.sample.ranks.ties)
        if self.sample.dependent:
            errors *= np.sqrt(design_effects(self.sample, terms))
        return np.where(self.edges, np.nan, errors)

    @property
    def estimates(self) -> pd.DataFrame:
        """The standard error is NaN at an edge, for a given value, and past the memory limit."""
        affordable = self.estimator and len(self.params) * self.n <= MOST_VALUES
        errors = self.std_errors if affordable else np.nan
        return pd.DataFrame(
            {"parameter": self.param_labels, "estimate": self.params, "std_error": errors}
        )

    @property
    def model(self) -> ModelName:
        """The model that was asked for: a family, or one given copula."""
        return ModelName.of(self.hypothesis.given or self.copula.family)

    @property
    def label(self) -> str:
        return model_label(self.model)

    @property
    def origin(self) -> Origin:
        return Origin.of(
            "fit",
            self.sample.history,
            family=self.model,
            estimator=self.hypothesis.estimator,
            serial=self.sample.dependent,
        )

    @property
    def summary(self) -> str:
        """The summary gives the parameters, and the figures by which fits are compared."""
        how = f"fitted by {self.estimator} to" if self.estimator else "taken as given for"
        rows = f"{self.n:,} rows"
        if bounds := self.sample.observation.bounds_in_words:
            rows += f", in which {bounds}"
        if self._is_corrected:
            rows += f", and corrected for ranking within each {self.sample.observation.grouped_by}"
        return (
            f"{self.copula.family.label}, {how} {rows}: {self.description}. The log "
            f"likelihood is {self.loglik:z,.1f} and the AIC {self.aic:z,.1f}. Only a test can "
            "tell whether it describes the data."
        )

    def _repr_html_(self) -> str:
        return display.card(self.summary, self.explanation, self.estimates, self.warnings)

    def influence(self, *, under_null: bool) -> Floats:
        """Each row's influence on each estimate, shaped (parameters, rows).

        `under_null` uses identities that hold only if the family is right, as the multiplier does.
        """
        points = self.sample.ranks.average
        ties = self.sample.ranks.ties
        theta = self.uncorrected[None]
        if self.estimator and self.hypothesis.by_cells(ties):
            cells = CellLikelihood(self.copula.family, Edges.of(ties))
            return cells.influence(points, theta, free=~self.edges)
        return influence(self.hypothesis, points, theta, self.edges, under_null=under_null)


@shared_parameters
def fit(data: Any, family: Model, *, estimator: str = "mpl", serial: Serial = False) -> Fit:
    """Estimate the parameters of a family.

    Parameters
    ----------
    {data}
    {family}
    {estimator}
    {serial}

    Returns
    -------
    Fit
        With `params`, `std_errors`, `aic` and the fitted `copula`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> fit = gc.fit(claims, "gumbel")
    >>> fit.params.round(2), fit.std_errors.round(2)
    (array([1.44]), array([0.03]))
    """
    sample = checked_sample(data, serial)
    return fit_sample(sample, Hypothesis.of(parse_model(family, sample.dim), estimator))


@single_blas_thread()
def fit_sample(sample: Sample, hypothesis: Hypothesis, runner: Runner | None = None) -> Fit:
    """Fit one hypothesis, or raise InputError. Only the selection of a vine uses the runner."""
    ranks = sample.ranks
    _check_censoring(sample, hypothesis)
    hypothesis = hypothesis.selected_on(ranks, runner or Runner()).for_ties(ranks.ties)
    family = hypothesis.family
    hypothesis.check(sample.dim)
    name_warnings = _check_names(hypothesis.given, sample.names)
    hypothesis.check_reach(ranks)
    is_simple = family.is_quick("fit", sample.dim)
    n_estimated = hypothesis.n_estimated(sample.dim)
    if n_estimated >= sample.n and not is_simple:
        raise InputError(
            f"{family.label} has {n_estimated:,} parameters here, too many for {sample.n:,} rows. "
            "Choose a simpler family, or fewer columns."
        )

    theta, at_edge, converged = hypothesis.estimate(ranks, polish=True)
    loglik = hypothesis.loglik(ranks, theta)
    estimator = hypothesis.estimator if n_estimated else None

    warnings = [*sample.notes, *name_warnings, *_bias_warnings(family, estimator, sample)]
    if loglik == -np.inf:
        outside = f"Some rows lie where {family.label} has no probability"
        if estimator == "mpl":
            raise InputError(f"{outside}, whatever its correlation. Use itau, or a larger df.")
        warnings.append(Notice(f"{outside}, so its likelihood is zero.", "failed_fit"))
    if at_edge.any():
        warnings.append(_edge_warning(family, theta[0], at_edge[0], sample))
        if not is_simple:  # In a mixture, a weight of 0 leaves a member's parameters no effect.
            at_edge |= np.abs(scores_of(family, ranks.average, theta)).max(axis=1) < 1e-6
    if not converged[0]:
        instead = "itau" if family.moments(sample.dim) else "a family with fewer parameters"
        text = f"The search for the best {family.label} did not converge. Try {instead}."
        warnings.append(Notice(text, "failed_fit"))
    params = theta[0]
    if estimator and len(params) and is_corrected(ranks.ties):
        params = corrected(hypothesis, params, at_edge[0], ranks.ties)
    return Fit(
        copula=family.copula(params, sample.dim),
        estimator=estimator,
        loglik=loglik,
        n=sample.n,
        warnings=warnings,
        hypothesis=hypothesis,
        sample=sample,
        edges=at_edge[0],
    )


def _check_censoring(sample: Sample, hypothesis: Hypothesis) -> None:
    """Refuse the models and estimators that need every value to be exact."""
    refuse = sample.observation.refuse_censoring
    if Trait.SIMULATED in hypothesis.family.traits:
        refuse("A vine", "Choose another family.")
    if hypothesis.estimator in MEASURES and not hypothesis.given:
        refuse(f"The estimator {hypothesis.estimator}", "Use mpl.")
    if sample.dim > _MOST_CENSORED_COLUMNS:
        refuse(f"A fit in over {_MOST_CENSORED_COLUMNS} columns", "Choose fewer.")


def _bias_warnings(family: Family, estimator: str | None, sample: Sample) -> list[str]:
    """Warn of a vine that was fitted to these same rows, or of long ties that bias the fit."""
    ties = sample.ranks.ties
    is_vine = Trait.SIMULATED in family.traits
    if estimator and is_vine:
        text = (
            "The vine was chosen and fitted on these same rows, so a test of it is conservative. "
            "A rejection is of this vine only: one with other trees may fit."
        )
        of_ties = "Ties are long, so its AIC cannot be compared with that of a fit by cells."
        return [Notice(text, "weak_statistic"), *holding("long_ties", {of_ties: ties.are_long})]
    if was_fitted_to(family, sample.ranks):
        text = (
            "The given vine was fitted to these same rows, so a test of it is conservative. Its "
            "AIC counts none of its parameters, and flatters it."
        )
        return [Notice(text, "weak_statistic")]
    if estimator not in (None, "cells") and ties.are_long:
        j = int(ties.longest.argmax())
        text = (
            f"Ties are long: {ties.longest[j] / sample.n:.0%} of the rows share one value "
            f"of '{sample.names[j]}'. With such ties, {estimator} can be off by several standard "
            "errors. The estimator 'cells' allows for them."
        )
        return [Notice(text, "long_ties", [sample.names[j]])]
    return []


def _edge_warning(family: Family, params: Floats, at_edge: Bools, sample: Sample) -> Notice:
    named = zip(family.space(sample.dim).names(sample.names), params, at_edge, strict=True)
    values = listing([f"{name} = {value:.4g}" for name, value, edge in named if edge], "", 4)
    text = (
        f"The fit of {family.label} is at the edge of its range ({values}): the data ask for "
        "a value that the family cannot take, and no standard error is given for it."
    )
    return Notice(text, "edge")


def _check_names(given: Copula | None, names: tuple[str, ...]) -> list[str]:
    """Refuse a copula whose names contradict the table's, and warn if the two share none."""
    if given is None or given.columns in ((), names):
        return []
    both = f"The correlation matrix is of {listing(given.columns)}, and the table has"
    if set(given.columns) == set(names):
        raise InputError(
            f"{both} them in another order: {listing(names)}. Reorder the table with "
            "data[matrix.columns], or the matrix with matrix.loc[data.columns, data.columns]."
        )
    if set(given.columns) & set(names):
        raise InputError(
            f"{both} {listing(names)}. Choose the same columns in both, or give "
            "matrix.to_numpy() to match them by position."
        )
    text = f"{both} {listing(names)}. They were matched by position."
    return holding("note", {text: _are_named(given.columns) and _are_named(names)})


def _are_named(columns: tuple[str, ...]) -> bool:
    """Tell real names from the numbers that pandas and gofcore give to an array's columns."""
    return any(name not in (f"{j}", f"V{j + 1}") for j, name in enumerate(columns))


def fit_each(
    sample: Sample, families: Any, estimator: str, runner: Runner | None = None
) -> tuple[dict[str, Fit], dict[str, str]]:
    """The fits by name, and the reason for each family that has none."""
    hypotheses = hypotheses_by_name(families, estimator, sample.dim)
    fits, reasons = {}, {}

    def attempt(name: str, part: Runner | None = None) -> None:
        try:
            fits[name] = fit_sample(sample, hypotheses[name], part)
        except InputError as error:
            reasons[name] = str(error)

    # A vine takes far longer than the others, and starts threads of its own.
    vines = [name for name, hypothesis in hypotheses.items() if hypothesis.needs_selection]
    runner = runner or Runner(1)
    steps = 1 + len(vines)
    runner.part(0, steps).map(attempt, [name for name in hypotheses if name not in vines])
    for step, name in enumerate(vines, 1):
        attempt(name, runner.part(step, steps))
    return fits, reasons
