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
from gofcore.ranking.cells import RankCells
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.projection import Feature
from gofcore.statistics.sharp.features import Features

RIVALS = (
    *("clayton", "gumbel", "clayton:rotation=180", "gumbel:rotation=180"),
    *("frank", "plackett", "normal", "t:df=4"),
)
_MOST_KEPT = 64  # Cells along a side.
_WEAKEST = 0.05  # At independence the rivals would all be the same.


def rivals_of(model: Family, features: Features) -> list[Copula]:
    """Each at the pairs' taus, or at their mean if it has only one parameter."""
    taus, dim = features.taus, features.ties.dim
    mean, found = float(np.clip(taus.mean(), _WEAKEST, 0.97)), []
    for family in _others(model, tuple(features.flipped)):
        if moments := family.moments(dim):
            found.append(
                _at(family, dim, taus) if moments.count > 1 else _at_one(family, dim, mean)
            )
    return found


@lru_cache(maxsize=1024)
def _at_one(family: Family, dim: int, tau: float) -> Copula:
    return _at(family, dim, np.array([tau]))


def _at(family: Family, dim: int, taus: Floats) -> Copula:
    moments: Any = family.moments(dim)
    return family.copula(family.space(dim).admissible(moments.invert("tau", taus)[None])[0], dim)


@lru_cache(maxsize=256)
def _others(model: Family, flipped: tuple[bool, ...]) -> list[Family]:
    every = (own for own in map(families.family, RIVALS) if len(flipped) <= own.max_dim)
    return [own for own in every if not _is_the_model(own, np.array(flipped), model)]


def _is_the_model(rival: Family, flipped: Bools, model: Family) -> bool:
    """Rivals see some columns reflected, so a plain Gumbel can equal the model's rotated one."""
    dim = len(flipped)
    (own, own_turn), (other, turn) = unrotated(rival, dim), unrotated(model, dim)
    symmetric = Trait.RADIALLY_SYMMETRIC in own.traits
    turns_are_free = symmetric and (dim == 2 or own.n_params(dim) > 1)
    return own == other and (turns_are_free or not (flipped ^ own_turn ^ turn).any())


def leanings(features: Features, cells: RankCells | None) -> tuple[list[Copula], Feature]:
    """Where there is no model's density: each rival's mean log density, less the normal's."""
    normal, dim = families.family("normal"), features.ties.dim
    taus = np.where(np.equal(*(features.flipped[own] for own in pairs(dim))), 1, -1) * features.taus
    theta = normal.space(dim).admissible(np.sin(np.pi / 2 * taus.clip(-0.97, 0.97))[None])
    gaps = likelihood_gaps(normal, theta, cells, features, rivals := rivals_of(normal, features))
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
        (family, theta, flipped & False),
        *((r.family, r.params[None], flipped) for r in rivals),
    ]
    totals = log_likelihoods(models, levels, -20.0 * len(flipped))

    def gaps(ranks: Ranks) -> Floats:
        each = totals(ranks.average)
        return each[:, 1:] - each[:, :1]

    return gaps
