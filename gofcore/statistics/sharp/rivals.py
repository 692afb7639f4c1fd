"""The fixed list of families whose likelihood `sharp` sets against the model's.

The rivals are not fitted: each is set at the Kendall's tau that the model has. They see the data
with the `flipped` columns reflected, which are those that move against the rest. A gap is a rival's
log likelihood less the model's. A vine or a second table offers no density, so there the normal
copula stands in for the model, and the gaps per row are called leanings.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from gofcore import families
from gofcore._helpers.arrays import Bools, Floats, pairs
from gofcore.families.archimedean.totals import log_likelihoods
from gofcore.families.base.family import Copula, Family
from gofcore.families.base.formulas import Trait
from gofcore.families.rotation import unrotated
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks
from gofcore.ranking.tied_cells import RankCells
from gofcore.resampling.projection import Feature
from gofcore.statistics.sharp.features import Features

RIVALS = (
    "clayton",
    "gumbel",
    "clayton:rotation=180",
    "gumbel:rotation=180",
    "frank",
    "plackett",
    "normal",
    "t:df=4",
)
_MOST_CACHED_SIDE = 64  # The rivals' densities are cached on grids of up to so many cells a side.
# The range of a rival's tau. At independence the rivals would all be the same.
_WEAKEST, _STRONGEST = 0.05, 0.97


def rivals_of(model: Family, features: Features) -> list[Copula]:
    """Set each rival at the pairs' taus, or at their mean if it has only one parameter."""
    dim = features.ties.dim
    mean_tau = float(np.clip(features.taus.mean(), _WEAKEST, _STRONGEST))
    rivals = []
    for family in _rival_families(model, tuple(features.flipped)):
        moments = family.moments(dim)
        if moments and moments.count > 1:
            rivals.append(_at_taus(family, dim, features.taus))
        elif moments:
            rivals.append(_at_one_tau(family, dim, mean_tau))
    return rivals


@lru_cache(maxsize=1024)
def _at_one_tau(family: Family, dim: int, tau: float) -> Copula:
    return _at_taus(family, dim, np.array([tau]))


def _at_taus(family: Family, dim: int, taus: Floats) -> Copula:
    moments: Any = family.moments(dim)
    return family.copula(family.space(dim).admissible(moments.invert("tau", taus)[None])[0], dim)


@lru_cache(maxsize=256)
def _rival_families(model: Family, flipped: tuple[bool, ...]) -> list[Family]:
    """The rivals that exist in so many columns, apart from the model itself."""
    every = (rival for rival in map(families.family, RIVALS) if len(flipped) <= rival.max_dim)
    return [rival for rival in every if not _is_the_model(rival, np.array(flipped), model)]


def _is_the_model(rival: Family, flipped: Bools, model: Family) -> bool:
    """Whether the rival, with the flipped columns reflected, is the model's own family.

    A plain Gumbel can then equal the model's rotated one.
    """
    dim = len(flipped)
    rival_base, rival_flips = unrotated(rival, dim)
    model_base, model_flips = unrotated(model, dim)
    if rival_base != model_base:
        return False
    # Such a family holds its own reflections: they only change the signs of its parameters.
    symmetric = Trait.RADIALLY_SYMMETRIC in rival_base.traits
    holds_its_reflections = symmetric and (dim == 2 or rival_base.n_params(dim) > 1)
    flips_cancel = not (flipped ^ rival_flips ^ model_flips).any()
    return holds_its_reflections or flips_cancel


def leanings(features: Features, cells: RankCells | None) -> tuple[list[Copula], Feature]:
    """Return the rivals, and a function for each one's mean log density less the normal's."""
    normal = families.family("normal")
    dim = features.ties.dim
    first, second = pairs(dim)
    # The normal copula sees the columns as they are, so the reflections are undone in its taus.
    taus = np.where(features.flipped[first] == features.flipped[second], 1, -1) * features.taus
    correlations = np.sin(np.pi / 2 * taus.clip(-_STRONGEST, _STRONGEST))
    theta = normal.space(dim).admissible(correlations[None])
    rivals = rivals_of(normal, features)
    gaps = likelihood_gaps(normal, theta, cells, features, rivals)
    return rivals, lambda ranks: gaps(ranks) / ranks.n


def _logpdf(rival: Copula, points: Points, flipped: tuple[bool, ...]) -> Floats:
    return rival.family.logpdf(points.reflected(np.array(flipped)), rival.params[None])


_cached_logpdf = lru_cache(maxsize=1024)(_logpdf)  # Small samples of one length share their points.


def likelihood_gaps(
    family: Family, theta: Floats, cells: RankCells | None, features: Features, rivals: list[Copula]
) -> Feature:
    """Return a function for each rival's log likelihood less the family's, in all the columns.

    Two columns come with `cells`, a grid on which the gaps are tabulated once.
    """
    flipped = features.flipped
    if cells is not None:
        is_small = len(cells.points.levels.values) <= _MOST_CACHED_SIDE
        logpdf = _cached_logpdf if is_small else _logpdf
        of_rivals = (logpdf(rival, cells.points, tuple(flipped)) for rival in rivals)
        means = cells.log_mean(np.vstack([family.logpdf(cells.points, theta), *of_rivals]))
        return partial(cells.sums, cells.table(means[1:] - means[0]))

    models = [
        (family, theta, np.zeros_like(flipped)),
        *((rival.family, rival.params[None], flipped) for rival in rivals),
    ]
    ties = features.ties
    in_order = Ranks(np.tile(np.arange(ties.n, dtype=np.int32), (ties.dim, 1, 1)), ties)
    totals = log_likelihoods(models, in_order.average, floor=-20.0 * len(flipped))

    def gaps(ranks: Ranks) -> Floats:
        by_model = totals(ranks.average)
        return by_model[:, 1:] - by_model[:, :1]

    return gaps
