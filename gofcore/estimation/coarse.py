"""The likelihood at average ranks, which for a mixture is sampled over each cell of tied ranks.

A row's cell is the box that its runs of tied ranks span, and its average ranks are the centre. For
most families this likelihood is just the density there. A mixture would put a thin cluster on those
centres, and miss the clusters that are really there. So its density is averaged over a few points
of each cell. `cell_likelihood` has the exact likelihood of the cells, which costs more.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints, lazy
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import TiePattern

_MOST_PLACES = 8  # Points in a cell.
_PLACES_PER_SIDE = 64  # A cell gets its share of so many, by its length along the unit cube's side.


class _Cells(NamedTuple):
    start: Ints  # For each column and average rank, where its run of ties starts.
    size: Ints  # How long that run is.
    within: Floats  # Where each row's points lie in its cell, from 0 to 1.


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The function that a fit maximises, for average ranks that have these ties."""

    family: Family
    ties: TiePattern
    by_cells: bool = False  # Whether the fit is by the estimator "cells".

    @lazy
    def places(self) -> int:
        """At how many points of a cell the density is taken. One is the centre.

        A thin cluster only gains likelihood where many rows share a cell. That needs long ties
        in two columns, or with `by_cells` in one.
        """
        if Trait.MIXTURE not in self.family.traits:
            return 1
        n = self.ties.n
        longest = np.sort(self.ties.longest)[-1 if self.by_cells else -2]
        if longest <= math.sqrt(n):
            return 1
        return int(np.clip(math.ceil(_PLACES_PER_SIDE * longest / n), 2, _MOST_PLACES))

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """Return each row's log mean density over its cell, and its slopes in the parameters."""
        if self.places == 1:
            return self.family.scored(points, theta, rough=rough)
        logpdf, scores = self.family.scored(self._spread(points), theta, rough=rough)
        logpdf = logpdf.reshape(points.size, self.places, points.n)
        scores = scores.reshape(points.size, -1, self.places, points.n)
        total = special.logsumexp(logpdf, axis=1)
        shares = np.exp(logpdf - total[:, None])  # Each point's share of the row's density.
        return total - math.log(self.places), np.einsum("bkpn,bpn->bkn", scores, shares)

    def _spread(self, points: Points) -> Points:
        """Replace each row by `places` points in its cell."""
        start, size, within = self._cells
        cell = np.arange(points.dim)[:, None, None, None], points.index[:, :, None]
        index = start[cell] + (within[..., : points.n] * size[cell]).astype(np.int32)
        return Points(self.ties.whole_levels, index.reshape(points.dim, points.size, -1))

    @lazy
    def _cells(self) -> _Cells:
        """Each row's points are a Latin hypercube. It is fixed, so that a fit needs no seed."""
        ties = self.ties
        levels, level_of_place = ties.average_levels
        start, size = np.zeros((2, ties.dim, len(levels.values)), np.int32)
        np.put_along_axis(start, level_of_place, ties.below, axis=1)
        np.put_along_axis(size, level_of_place, ties.through - ties.below, axis=1)
        rng = np.random.default_rng(0)
        shape = (ties.dim, 1, self.places, ties.n)
        strata = rng.permuted(np.broadcast_to(np.arange(self.places)[:, None], shape), axis=2)
        return _Cells(start, size, within=(strata + rng.random(shape)) / self.places)
