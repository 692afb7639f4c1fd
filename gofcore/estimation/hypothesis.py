"""The null hypothesis: a family with an estimator, or one given copula."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gofcore import families, specs
from gofcore.arrays import Bools, Floats
from gofcore.data.ranks import Ranks
from gofcore.errors import InputError
from gofcore.estimation import moments
from gofcore.estimation.likelihood import maximise_likelihood
from gofcore.families.base import Family
from gofcore.families.copula import Copula
from gofcore.families.text import Model

ESTIMATORS = {
    "mpl": "maximum pseudo-likelihood",
    "itau": "inversion of Kendall's tau",
    "irho": "inversion of Spearman's rho",
    "ibeta": "inversion of Blomqvist's beta",
}


class Estimates(NamedTuple):
    theta: Floats  # (resamples, parameters)
    at_edge: Bools  # (resamples, parameters)
    converged: Bools  # (resamples,)


@dataclass(frozen=True)
class Hypothesis:
    family: Family
    estimator: str
    given: Copula | None = None

    @classmethod
    def of(cls, model: Model, estimator: str) -> "Hypothesis":
        estimator = specs.choose("estimator", estimator, ESTIMATORS)
        if isinstance(model, Copula):
            return cls(model.family, estimator, model)
        return cls(families.family(model), estimator)

    def __str__(self) -> str:
        return str(self.given or self.family)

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
        if self.estimator == "irho" and self.n_estimated(dim) > family.group_count(dim):
            raise InputError(
                "Spearman's rho depends on the degrees of freedom, so irho cannot be used while "
                f"they are estimated. Use mpl or itau, or give them, as in {family.name}:df=4."
            )

    def out_of_reach(self, ranks: Ranks) -> Bools:
        """For each sample, whether its tau is over three standard errors beyond the family's."""
        if self.given or self.family.group_count(ranks.dim) != 1:
            return np.zeros(ranks.size, bool)
        n, tau = ranks.n, self._sample_tau(ranks)
        beyond = np.abs(tau - np.clip(tau, *self.family.tau_range(ranks.dim)))
        return beyond > 3 * np.sqrt((4 * n + 10) / (9 * n * (n - 1)))

    def _sample_tau(self, ranks: Ranks) -> Floats:
        upright = moments.upright_measure(self.family, ranks, "tau")[:, 0]
        return self.family.pair_signs(ranks.dim)[0] * upright

    def check_reach(self, ranks: Ranks) -> None:
        if not self.out_of_reach(ranks)[0]:
            return
        family, tau = self.family, self._sample_tau(ranks)[0]
        sign, (low, high) = family.pair_signs(ranks.dim)[0], family.tau_range(ranks.dim)
        if low < 0 < high or tau * (low + high) > 0:
            advice = "Use a family that reaches further, such as Clayton, Frank or normal."
        elif sign > 0:
            advice = f"Rotate it ({family.name}:rotation=90 or 270), or use Frank or normal."
        else:
            advice = "Use it unrotated, or rotated by 180 degrees."
        raise InputError(
            f"{family.label} only reaches Kendall's tau from {low:.2f} to {high:.2f}, and the "
            f"data have {tau:.2f}. {advice}"
        )

    def estimate(self, ranks: Ranks, *, polish: bool = False) -> Estimates:
        """Fit every sample in the batch. `polish` adds digits that no p-value could notice."""
        family, dim = self.family, ranks.dim
        count = family.n_params(dim)
        at_edge, converged = np.zeros((ranks.size, count), bool), np.ones(ranks.size, bool)
        if not self.n_estimated(dim):
            params = self.given.params if self.given else np.empty(0)
            return Estimates(np.tile(params, (ranks.size, 1)), at_edge, converged)
        reach = 1e-3 if polish else 0.04
        if self.estimator == "mpl":
            start = moments.rough_start(family, ranks)
            theta, converged = maximise_likelihood(family, ranks.average, start, reach)
        else:
            wanted = moments.invert_measure(family, ranks, moments.MEASURES[self.estimator])
            theta = family.admissible(wanted, dim)
            at_edge[:, : theta.shape[1]] = theta != wanted
            if theta.shape[1] < count:
                points = ranks.average
                theta, converged = maximise_likelihood(family, points, theta, reach, only_df=True)
        z, (low, high) = family.to_free(theta), family.free_range(dim)
        return Estimates(theta, at_edge | (z <= low + 1e-9) | (z >= high - 1e-9), converged)
