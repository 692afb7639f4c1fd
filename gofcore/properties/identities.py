"""The properties that are identities in the copula, and the families that have them."""

from functools import cache

import numpy as np

from gofcore import families
from gofcore.families.base.family import Copula, Family
from gofcore.properties.max_stability import MaxStable
from gofcore.properties.symmetry import Exchangeable, RadiallySymmetric

IDENTITIES = {test.name: test for test in (Exchangeable(), RadiallySymmetric(), MaxStable())}


@cache
def families_with(name: str, dim: int) -> list[Family]:
    """The families that have the property, found by checking a typical member of each.

    Every family has "constant", the one property that is not an identity.
    """
    rng = np.random.default_rng(0)
    checked_dim = min(dim, 3)
    matching = []
    for family in map(families.family, families.FAMILIES):
        if dim <= family.max_dim:
            u = rng.uniform(0.3, 0.7, (4, checked_dim))
            member = _typical_member(family, checked_dim, rng)
            if name not in IDENTITIES or IDENTITIES[name].holds_for(member, u):
                matching.append(family)
    return matching


def _typical_member(family: Family, dim: int, rng: np.random.Generator) -> Copula:
    """A member with tau near 0.25, whose parameters are nudged at random off any special value."""
    space = family.space(dim)
    free = space.to_free(family.near_tau(0.25, dim).params)
    return family.copula(space.inside(free + rng.uniform(0, 0.1, space.size)), dim)
