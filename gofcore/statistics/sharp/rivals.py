"""The fixed list of families whose likelihood `sharp` sets against the model's."""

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
_MOST_KEPT = 64  # Cells along a side.
_WEAKEST = 0.05  # At independence the rivals would all be the same.


def rivals_of(model: Family, features: Features) -> list[Copula]:
    """Set each rival at the pairs' taus, or at their mean if it has only one parameter."""
    taus, dim = features.taus, features.ties.dim
    mean = float(np.clip(taus.mean(), _WEAKEST, 0.97))
    rivals = []
    for family in _others(model, tuple(features.flipped)):
        if moments := family.moments(dim):
            rival = _at(family, dim, taus) if moments.count > 1 else _at_one(family, dim, mean)
            rivals.append(rival)
    return rivals


@lru_cache(maxsize=1024)
def _at_one(family: Family, dim: int, tau: float) -> Copula:
    return _at(family, dim, np.array([tau]))


def _at(family: Family, dim: int, taus: Floats) -> Copula:
    moments: Any = family.moments(dim)
    return family.copula(family.space(dim).admissible(moments.invert("tau", taus)[None])[0], dim)


@lru_cache(maxsize=256)
def _others(model: Family, flipped: tuple[bool, ...]) -> list[Family]:
    every = (rival for rival in map(families.family, RIVALS) if len(flipped) <= rival.max_dim)
    return [rival for rival in every if not _is_the_model(rival, np.array(flipped), model)]


def _is_the_model(rival: Family, flipped: Bools, model: Family) -> bool:
    """Rivals see some columns reflected, so a plain Gumbel can equal the model's rotated one."""
    dim = len(flipped)
    rival_base, rival_turn = unrotated(rival, dim)
    model_base, model_turn = unrotated(model, dim)
    symmetric = Trait.RADIALLY_SYMMETRIC in rival_base.traits
    turns_are_free = symmetric and (dim == 2 or rival_base.n_params(dim) > 1)
    if rival_base != model_base:
        return False
    return turns_are_free or not (flipped ^ rival_turn ^ model_turn).any()


def leanings(features: Features, cells: RankCells | None) -> tuple[list[Copula], Feature]:
    """Measure each rival's mean log density less the normal's, where the model has no density."""
    normal, dim = families.family("normal"), features.ties.dim
    first, second = pairs(dim)
    taus = np.where(features.flipped[first] == features.flipped[second], 1, -1) * features.taus
    theta = normal.space(dim).admissible(np.sin(np.pi / 2 * taus.clip(-0.97, 0.97))[None])
    rivals = rivals_of(normal, features)
    gaps = likelihood_gaps(normal, theta, cells, features, rivals)
    return rivals, lambda ranks: gaps(ranks) / ranks.n


def _logs(rival: Copula, points: Points, flipped: tuple[bool, ...]) -> Floats:
    return rival.family.logpdf(points.reflected(np.array(flipped)), rival.params[None])


_kept_logs = lru_cache(maxsize=1024)(_logs)  # Small samples of one length share their points.


def likelihood_gaps(
    family: Family, theta: Floats, cells: RankCells | None, features: Features, rivals: list[Copula]
) -> Feature:
    """Each rival's log likelihood in all the columns at once, less the family's."""
    if cells is not None:
        on_cells = _kept_logs if len(cells.points.levels.values) <= _MOST_KEPT else _logs
        each = (on_cells(rival, cells.points, tuple(features.flipped)) for rival in rivals)
        means = cells.log_mean(np.vstack([family.logpdf(cells.points, theta), *each]))
        return partial(cells.sums, cells.table(means[1:] - means[0]))

    flipped, levels = features.flipped, features.ties.levels
    models = [
        (family, theta, np.zeros_like(flipped)),
        *((rival.family, rival.params[None], flipped) for rival in rivals),
    ]
    totals = log_likelihoods(models, levels, -20.0 * len(flipped))

    def gaps(ranks: Ranks) -> Floats:
        each = totals(ranks.average)
        return each[:, 1:] - each[:, :1]

    return gaps
