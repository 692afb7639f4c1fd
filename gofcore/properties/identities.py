"""The properties that are identities in the copula, and the families that have them."""

from functools import cache

import numpy as np

from gofcore import families
from gofcore.families.base.family import Family
from gofcore.properties.max_stability import MaxStable
from gofcore.properties.symmetry import Exchangeable, RadiallySymmetric

IDENTITIES = {test.name: test for test in (Exchangeable(), RadiallySymmetric(), MaxStable())}


@cache
def families_with(name: str, dim: int) -> list[Family]:
    """The families that have the property, found by checking a typical member of each."""
    rng = np.random.default_rng(0)
    few = min(dim, 3)
    matching = []
    for family in map(families.family, families.FAMILIES):
        if dim <= family.max_dim:
            space, u = family.space(few), rng.uniform(0.3, 0.7, (4, few))
            typical = space.to_free(family.near_tau(0.25, few).params)
            member = family.copula(space.inside(typical + rng.uniform(0, 0.1, space.size)), few)
            if name not in IDENTITIES or IDENTITIES[name].holds_for(member, u):
                matching.append(family)
    return matching
