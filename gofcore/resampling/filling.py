"""Filling in censored values, so that pictures and counts can be made of whole rows.

Each censored or tied value is drawn from a copula, given all that is known of its row. If the
copula is right, the filled rows are a plain sample from it. They lean towards that copula where
much is hidden, so whatever is measured on them must be judged among draws that were filled too.

The copula is tabulated on a grid. A row's *box* is the part of the grid that its spans touch.
"""

import zlib
from collections.abc import Callable

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Copula
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.ranking.tied_cells import bin_edges, grid_centres


class Filler:
    """It fills in samples of two columns and n rows."""

    def __init__(self, copula: Copula, n: int) -> None:
        self._edges = bin_edges(n, with_deciles=False)
        widths = np.diff(self._edges)
        logpdf = copula.family.logpdf(grid_centres(*self._edges.tolist()), copula.params[None])
        masses = (np.exp(logpdf).reshape(len(widths), -1) + 1e-7) * np.outer(widths, widths)
        self._below = np.pad(masses.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def places(self, ranks: Ranks, rng: np.random.Generator) -> Floats:
        """Draw where each value lies among the n rows, from 0 to n, shaped as `ranks.slot`."""
        low, high = ranks.read(ranks.ties.below), ranks.read(ranks.ties.through)
        left, bottom = np.searchsorted(self._edges, low, "right") - 1
        right, top = np.searchsorted(self._edges, high, "left")
        below = self._below
        across = _drawn_bin(lambda i: below[i, top] - below[i, bottom], left, right, rng)
        up = _drawn_bin(lambda k: below[across + 1, k] - below[across, k], bottom, top, rng)
        bins = np.stack([across, up])
        start = np.maximum(self._edges[bins], low)
        stop = np.minimum(self._edges[bins + 1], high)
        return start + (stop - start) * rng.random(start.shape)

    def __call__(self, ranks: Ranks) -> Ranks:
        """Plain ranks of the filled rows. The same samples are always filled in the same way."""
        rng = np.random.default_rng(zlib.crc32(np.ascontiguousarray(ranks.slot).data))
        return Ranks(positions(self.places(ranks, rng)), TiePattern.untied(2, ranks.n))


def _drawn_bin(
    mass_below: Callable[[Ints], Floats], first: Ints, stop: Ints, rng: np.random.Generator
) -> Ints:
    """Draw a bin from `first` up to but not including `stop`, by its mass, with a bisection."""
    start = mass_below(first)
    wanted = start + (mass_below(stop) - start) * rng.random(first.shape)
    while (stop - first > 1).any():
        middle = (first + stop) // 2
        is_further = mass_below(middle) <= wanted
        first, stop = np.where(is_further, middle, first), np.where(is_further, stop, middle)
        stop = np.maximum(stop, first + 1)
    return first


def filler_of(fit: Fit) -> Callable[[Ranks], Ranks]:
    """A function that fills in the fit's data, or its draws. It leaves plain ranks as they are."""
    if not fit.sample.ranks.ties.is_censored:
        return _unchanged
    fit.sample.refuse_censoring_beyond_pairs("A picture of a fit")
    return Filler(fit.copula, fit.n)


def _unchanged(ranks: Ranks) -> Ranks:
    return ranks
