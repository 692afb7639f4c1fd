"""The fixed list of families whose likelihood `sharp` sets against the model's."""

from functools import partial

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
_WEAKEST = 0.05  # At independence the rivals would all be the same.


def rivals_of(model: Family, features: Features) -> list[Copula]:
    """Each at the pairs' taus, or at their mean if it has only one parameter."""
    taus, dim = features.taus, features.ties.dim
    mean, found = float(np.clip(taus.mean(), _WEAKEST, 0.97)), []
    for family in map(families.family, RIVALS):
        if dim > family.max_dim or _is_the_model(family, features.flipped, model):
            continue
        if moments := family.moments(dim):
            own = moments.invert("tau", taus if moments.count > 1 else np.array([mean]))
            found.append(family.copula(family.space(dim).admissible(own[None])[0], dim))
    return found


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


def likelihood_gaps(
    family: Family, theta: Floats, cells: RankCells | None, features: Features, rivals: list[Copula]
) -> Feature:
    """Each rival's log likelihood in all the columns at once, less the family's."""

    def logs(points: Points) -> Floats:
        turned = points.reflected(features.flipped)
        own = family.logpdf(points, theta)
        return np.array(
            [own, *(rival.family.logpdf(turned, rival.params[None]) for rival in rivals)]
        )

    if cells is not None:
        means = cells.log_mean(logs(cells.points)[:, 0])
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
