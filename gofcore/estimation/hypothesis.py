"""The null hypothesis: a family with an estimator, or one given copula.

It refuses what cannot be fitted, and fits whole batches of ranked samples: the data or resamples. A
family's `moments` say how its parameters follow from rank correlations, and are None if they do
not. The estimator "cells" counts a tied value as the whole run of ranks that it shares.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gofcore import families
from gofcore._helpers import specs
from gofcore._helpers.arrays import Bools, Floats
from gofcore._helpers.limits import as_list
from gofcore._helpers.runner import Runner
from gofcore.errors import InputError
from gofcore.estimation.cell_likelihood import CellLikelihood, Edges
from gofcore.estimation.likelihood import from_moments, maximise_likelihood
from gofcore.families.base.family import Copula, Family
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model, ModelName, parse_model
from gofcore.ranking.ranks import Ranks, TiePattern

ESTIMATORS = {
    "mpl": "maximum pseudo-likelihood",
    "itau": "inversion of Kendall's tau",
    "irho": "inversion of Spearman's rho",
    "ibeta": "inversion of Blomqvist's beta",
    "cells": "maximum likelihood of the cells that tied or censored ranks span",
    "auto": "maximum pseudo-likelihood, or a likelihood for tied ranks if many rows share a value",
}
_MOST_COLUMNS_BY_CELLS = 10  # For "auto". The cost grows with the number of pairs.
MEASURES = {"itau": "tau", "irho": "rho", "ibeta": "beta"}  # The rank correlation that is inverted.


def suits_cells(ties: TiePattern) -> bool:
    """Whether the estimator "auto" should fit by cells."""
    return ties.is_censored or (ties.are_long and ties.dim <= _MOST_COLUMNS_BY_CELLS)


class Estimates(NamedTuple):
    theta: Floats  # (resamples, parameters)
    at_edge: Bools  # (resamples, parameters)
    converged: Bools  # (resamples,)


@dataclass(frozen=True)
class Hypothesis:
    family: Family
    estimator: str
    given: Copula | None = None  # If there is one, nothing is estimated.

    @classmethod
    def of(cls, model: Model, estimator: str) -> "Hypothesis":
        estimator = specs.choose("estimator", estimator, ESTIMATORS)
        if isinstance(model, Copula):
            return cls(model.family, estimator, model)
        return cls(families.family(model), estimator)

    def __str__(self) -> str:
        return str(self.given or self.family)

    @property
    def needs_selection(self) -> bool:
        """Whether it is a vine that is to be chosen from the data, which is slow."""
        is_given = self.given or "id" in self.family.options
        return bool(self.family.ability("selected")) and not is_given

    def selected_on(self, ranks: Ranks, runner: Runner) -> "Hypothesis":
        """Replace a vine by the one that is chosen for this sample."""
        selected = self.family.ability("selected")
        if not selected or self.given:
            return self
        if self.estimator not in ("mpl", "auto"):
            raise InputError(
                f"A vine has its own way of fitting, so {self.estimator} cannot be used. Use mpl."
            )
        return Hypothesis(selected(ranks, runner), "mpl")

    def for_ties(self, ties: TiePattern) -> "Hypothesis":
        """Replace "auto" by the estimator that suits these ties. Censoring turns mpl into cells."""
        if self.estimator != "auto" and not (ties.is_censored and self.estimator == "mpl"):
            return self
        return replace(self, estimator="cells" if suits_cells(ties) else "mpl")

    def by_cells(self, ties: TiePattern) -> bool:
        """Whether samples with these ties are fitted by cells. Untied samples never are."""
        return ties.tied and self.for_ties(ties).estimator == "cells"

    def loglik(self, ranks: Ranks, theta: Floats) -> float:
        """The log likelihood of one sample: of its cells if so fitted, or at its average ranks."""
        if self.by_cells(ranks.ties):
            cells = CellLikelihood(self.family, Edges.of(ranks.ties))
            return float(cells.logs(ranks.average, theta).sum())
        return float(self.family.logpdf(ranks.average, theta).sum())

    def n_estimated(self, dim: int) -> int:
        return 0 if self.given else self.family.n_params(dim)

    def check(self, dim: int) -> None:
        """Refuse what cannot work whatever the data are."""
        family = self.family
        if self.given and self.given.dim != dim:
            raise InputError(
                f"The copula has {self.given.dim} dimensions but the data have {dim} columns. "
                f"Create it with dim={dim}."
            )
        family.check_dim(dim)
        if self.estimator not in MEASURES or self.given:
            return
        if (moments := family.moments(dim)) is None:
            raise InputError(
                f"One rank correlation cannot fix the {family.n_params(dim)} parameters of "
                f"{family.label}, so {self.estimator} cannot be used. Use mpl."
            )
        if self.estimator == "irho" and family.n_params(dim) > moments.count:
            raise InputError(
                "Spearman's rho depends on the degrees of freedom, so irho cannot be used while "
                f"they are estimated. Use mpl or itau, or give them, as in {family.name}:df=4."
            )

    def out_of_reach(self, ranks: Ranks) -> Bools:
        """For each sample, whether its tau is over three standard errors beyond the family's."""
        if self.given or (tau := self._sample_tau(ranks)) is None:
            return np.zeros(ranks.size, bool)
        n = ranks.n
        beyond = np.abs(tau - np.clip(tau, *self.family.tau_range(ranks.dim)))
        standard_error = np.sqrt((4 * n + 10) / (9 * n * (n - 1)))  # Under independence.
        return beyond > 3 * standard_error

    def _sample_tau(self, ranks: Ranks) -> Floats | None:
        """Each sample's tau, if the family has one tau to compare it with, and otherwise None."""
        if moments := self.family.moments(ranks.dim):
            if moments.count != 1:
                return None
            return moments.signs[0] * moments.of_sample(ranks, "tau")[:, 0]
        pairs_are_alike = ranks.dim == 2 or Trait.EQUAL_PAIRS in self.family.traits
        return ranks.tau.mean(axis=1) if pairs_are_alike else None

    def check_reach(self, ranks: Ranks) -> None:
        """Raise InputError, with advice, if the data's tau is out of the family's reach."""
        if not self.out_of_reach(ranks)[0] or (taus := self._sample_tau(ranks)) is None:
            return
        family = self.family
        tau = taus[0]
        low, high = family.tau_range(ranks.dim)
        has_the_right_sign = low < 0 < high or tau * (low + high) > 0
        if has_the_right_sign:
            advice = "Use a family that reaches further, such as Clayton, Frank or normal."
        elif high > 0:
            turned = "+".join(f"{name}:rotation=90" for name in family.name.split("+"))
            advice = f"Rotate it ({turned} or 270), or use Frank or normal."
        else:
            advice = "Use it unrotated, or rotated by 180 degrees."
        raise InputError(
            f"{family.label} only reaches Kendall's tau from {low:.2f} to {high:.2f}, and the "
            f"data have {tau:.2f}. {advice}"
        )

    def estimate(
        self, ranks: Ranks, *, polish: bool = False, near: Floats | None = None, rough: bool = False
    ) -> Estimates:
        """Fit every sample in the batch. `polish` gives more digits than a p-value needs.

        Resamples give the parameters that they were drawn with as `near`. `rough` is for a
        search from scratch that need only come close, as in a fold.
        """
        family = self.family
        space = family.space(ranks.dim)
        at_edge = np.zeros((ranks.size, space.size), bool)
        converged = np.ones(ranks.size, bool)
        if self.given or not space.size:
            params = self.given.params if self.given else np.empty(0)
            return Estimates(np.tile(params, (ranks.size, 1)), at_edge, converged)
        moments = family.moments(ranks.dim)
        if self.estimator not in MEASURES or moments is None:
            theta, converged = maximise_likelihood(
                family,
                ranks,
                polish=polish,
                near=near,
                by_cells=self.by_cells(ranks.ties),
                rough=rough,
            )
        else:
            name = MEASURES[self.estimator]
            wanted = moments.invert(name, moments.of_sample(ranks, name))
            theta = space.admissible(wanted)
            at_edge[:, : moments.count] = theta != wanted
            if moments.count < space.size:  # The degrees of freedom are fitted by likelihood.
                points = ranks.average
                theta, converged = from_moments(family, points, theta, polish, only_rest=True)
        return Estimates(theta, at_edge | space.at_edge(theta), converged)


def hypotheses_by_name(families: Any, estimator: str, dim: int) -> dict[str, Hypothesis]:
    """Make a hypothesis of one model, or of each of several. Each name still holds its model."""
    models = (parse_model(family, dim) for family in as_list("families", families))
    return {ModelName.of(model): Hypothesis.of(model, estimator) for model in models}
