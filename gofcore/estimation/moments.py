"""Estimation by inverting Kendall's tau, Spearman's rho or Blomqvist's beta."""

import numpy as np

from gofcore.arrays import Floats
from gofcore.data.ranks import Ranks
from gofcore.families.base import Family

MEASURES = {"itau": "tau", "irho": "rho", "ibeta": "beta"}


def group_means(family: Family, values: Floats, dim: int) -> Floats:
    """Average (..., pairs) over the pairs that belong to each parameter."""
    groups, count = family.pair_groups(dim), family.group_count(dim)
    if count == len(groups):
        return values
    return np.stack([values[..., groups == k].mean(axis=-1) for k in range(count)], axis=-1)


def upright_measure(family: Family, ranks: Ranks, name: str) -> Floats:
    """The sample measure for each parameter, with the sign that any rotation gave it undone."""
    return group_means(family, getattr(ranks, name) * family.pair_signs(ranks.dim), ranks.dim)


def invert_measure(family: Family, ranks: Ranks, name: str) -> Floats:
    """Dependence parameters, which may lie outside the family's range in this dimension."""
    return family.pair_family(ranks.dim).invert(name, upright_measure(family, ranks, name))


def rough_start(family: Family, ranks: Ranks) -> Floats:
    """A cheap estimate of the dependence parameters, from which to climb the likelihood."""
    if ranks.dim == 2:
        tau = upright_measure(family, ranks, "tau")
    else:  # The tau that a normal copula with this rho would have; all the taus would cost more.
        correlation = 2 * np.sin(np.pi / 6 * upright_measure(family, ranks, "rho"))
        tau = 2 / np.pi * np.arcsin(np.clip(correlation, -1, 1))
    return family.admissible(family.pair_family(ranks.dim).invert("tau", tau), ranks.dim)
