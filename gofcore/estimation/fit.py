"""Fitting one family to the user's data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gofcore import display
from gofcore.arrays import Bools, Floats, Ints, lazy
from gofcore.blas import single_blas_thread
from gofcore.data.sample import Sample, as_sample, listing
from gofcore.errors import InputError
from gofcore.estimation.cells import CellLikelihood, Edges
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.estimation.influence import MOST_VALUES, influence
from gofcore.families.base import Copula
from gofcore.families.text import Model, parse_model
from gofcore.resampling.serial import Serial, allowing, design_effects


@dataclass(frozen=True, eq=False)
class Fit:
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
        """What they mean, in sentences, where a line cannot say it."""
        return self.copula.family.explain(self.params, self.sample.names)

    def cluster_of_rows(self) -> Ints | None:
        """If the family has clusters, the likeliest one, from 0, for each complete row."""
        chances = self.copula.family.memberships(self.sample.ranks.average, self.params)
        return None if chances is None else self.sample.in_given_order(chances).argmax(axis=1)

    @property
    def at_edge(self) -> bool:
        """Whether an estimate lies at the edge of its range."""
        return bool(self.edges.any())

    @property
    def aic(self) -> float:
        return 2 * self.hypothesis.n_estimated(self.copula.dim) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return (
            self.hypothesis.n_estimated(self.copula.dim) * float(np.log(self.n)) - 2 * self.loglik
        )

    @lazy
    def std_errors(self) -> Floats:
        """Standard errors that account for the ranks: 0 if given, and NaN at an edge."""
        if len(self.params) * self.n > MOST_VALUES:
            raise InputError(
                f"Standard errors of {len(self.params):,} parameters from {self.n:,} rows need too "
                "much memory. Choose fewer columns, or a correlation structure."
            )
        terms = self.influence(under_null=False)
        errors = terms.std(axis=1, ddof=1) / np.sqrt(self.n)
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

    def _repr_html_(self) -> str:
        title = f"{self.copula.family.label}, fitted to {self.n:,} rows"
        lines = [f"Log likelihood {self.loglik:,.1f}; AIC {self.aic:,.1f}.", *self.explanation]
        return display.card(title, lines, self.estimates, self.warnings)

    def influence(self, *, under_null: bool) -> Floats:
        points, theta, ties = self.sample.ranks.average, self.params[None], self.sample.ranks.ties
        if self.estimator and self.hypothesis.by_cells(ties):
            cells = CellLikelihood(self.copula.family, Edges.of(ties))
            return cells.influence(points, theta, ~self.edges)
        return influence(self.hypothesis, points, theta, self.edges, under_null=under_null)


def fit(data: Any, family: Model, *, estimator: str = "mpl", serial: Serial = False) -> Fit:
    """Fit a family to raw measurements by "mpl", "itau", "irho", "ibeta" or "cells".

    "cells" stays unbiased when many rows share a value, as dry days do, and "auto" takes it then.
    `serial` makes the standard errors allow for dependent rows, as in `gof_test`.
    """
    sample = allowing(as_sample(data), serial)
    return fit_sample(sample, Hypothesis.of(parse_model(family, sample.dim), estimator))


@single_blas_thread()
def fit_sample(sample: Sample, hypothesis: Hypothesis) -> Fit:
    family, ranks = hypothesis.family, sample.ranks
    hypothesis = hypothesis.for_ties(ranks.ties)
    hypothesis.check(sample.dim)
    hypothesis.check_reach(ranks)
    if (
        family.moments(sample.dim) is None
        and (count := hypothesis.n_estimated(sample.dim)) >= sample.n
    ):
        raise InputError(
            f"{family.label} has {count:,} parameters here, too many for {sample.n:,} rows. Choose "
            "a simpler family, or fewer columns."
        )
    theta, at_edge, converged = hypothesis.estimate(ranks, polish=True)
    loglik = hypothesis.loglik(ranks, theta)
    estimator = hypothesis.estimator if hypothesis.n_estimated(sample.dim) else None
    notes = list(sample.notes)
    if estimator not in (None, "cells") and ranks.ties.are_long:
        j = int(ranks.ties.longest.argmax())
        notes.append(
            f"Ties are long: {ranks.ties.longest[j] / sample.n:.0%} of the rows share one value "
            f"of '{sample.names[j]}'. With such ties, {estimator} can be off by several standard "
            "errors. The estimator 'cells' allows for them."
        )
    if loglik == -np.inf:
        outside = f"Some rows lie where {family.label} has no probability"
        if estimator == "mpl":
            raise InputError(f"{outside}, whatever its correlation. Use itau, or a larger df.")
        notes.append(f"{outside}, so its likelihood is zero.")
    if at_edge.any():
        named = zip(family.space(sample.dim).names(sample.names), theta[0], at_edge[0], strict=True)
        values = listing([f"{name} = {value:.4g}" for name, value, edge in named if edge], "", 4)
        notes.append(
            f"The fit of {family.label} is at the edge of its range ({values}): the data ask for "
            "a value that the family cannot take, and no standard error is given for it."
        )
    has_moments = family.moments(sample.dim) is not None
    if at_edge.any() and not has_moments:  # A weight of 0 leaves nothing for a member to do.
        at_edge |= np.abs(family.scores(ranks.average, theta)).max(axis=1) < 1e-6
    if not converged[0]:
        instead = "itau" if has_moments else "a family with fewer parameters"
        notes.append(f"The search for the best {family.label} did not converge. Try {instead}.")
    copula = family.copula(theta[0], sample.dim)
    return Fit(copula, estimator, loglik, sample.n, notes, hypothesis, sample, at_edge[0])
