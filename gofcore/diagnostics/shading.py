"""Transformed data, and the cells of its scatterplot matrix with too many or too few points."""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, pairs
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.bands import Band
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import hering_hofert_of
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.projection import DIAGNOSTIC_RESAMPLES, Projection

BINS = 10
ROSENBLATT, HERING_HOFERT = "Rosenblatt", "Hering–Hofert"


@dataclass(frozen=True)
class View:
    """A transform, the order in which it takes the columns, and the components that are shown."""

    transform: str
    order: tuple[int, ...]
    shown: tuple[int, ...]

    def of_ranks(self, fit: Fit, ranks: Ranks) -> Floats:
        points, family = ranks.maximum, fit.copula.family
        theta = np.tile(fit.params, (ranks.size, 1))
        if self.transform == ROSENBLATT:
            values = family.rosenblatt(points, theta, self.order)
        else:
            last = points.dim - 1 in self.shown
            values = hering_hofert_of(family)(points, theta, self.order, last)
        return values[list(self.shown)]

    def of_data(self, fit: Fit) -> Floats:
        """Transform the data to (rows, components), with the rows in their given order."""
        return fit.sample.in_given_order(self.of_ranks(fit, fit.sample.ranks)[:, 0])

    def labels(self, names: tuple[str, ...]) -> list[str]:
        ordered = [names[j] for j in self.order]
        if self.transform == ROSENBLATT:
            given = ["", f" | {ordered[0]}", *[" | earlier"] * len(names)]
            return [ordered[k] + given[k] for k in self.shown]
        return [
            "K(C(U))" if k == len(names) - 1 else f"T{k + 1} ({ordered[k + 1]})" for k in self.shown
        ]


@dataclass(frozen=True, eq=False)
class CellCounts:
    """Flags are positive for too many points and negative for too few: 1 outside the pointwise
    band, and 2 outside the band that holds for all cells and bars together."""

    cell_flags: Ints  # (pairs, across, up)
    bin_flags: Ints  # (components, BINS)

    @classmethod
    def of(
        cls,
        fit: Fit,
        view: View,
        seed: int,
        runner: Runner,
        n_resamples: int = DIAGNOSTIC_RESAMPLES,
    ) -> "CellCounts":
        """The bands come from samples of the fit: transformed ranks are not quite uniform."""
        side, count = int(np.clip(np.sqrt(fit.n / 12), 3, 6)), len(view.shown)

        def counts(ranks: Ranks) -> Floats:
            values = view.of_ranks(fit, ranks)
            bins, cell = (np.minimum((values * k).astype(int), k - 1) for k in (BINS, side))
            parts = [_tally(column, BINS) for column in bins]
            parts += [
                _tally(cell[j] * side + cell[i], side**2)
                for j, i in zip(*pairs(count), strict=True)
            ]
            return np.hstack(parts)

        projected = Projection.of(fit, Seeds(seed), runner).of_one(counts, runner, n_resamples)
        observed = projected.raw[0]
        band = Band.around(observed, projected.replicates(), 1.0)
        mild = (observed > band.pointwise[1]).astype(int) - (observed < band.pointwise[0])
        flags = mild + band.outside(observed).astype(int)
        return cls(
            flags[count * BINS :].reshape(-1, side, side),
            flags[: count * BINS].reshape(count, BINS),
        )


def _tally(labels: Ints, count: int) -> Floats:
    shifted = labels + count * np.arange(len(labels))[:, None]
    counts = np.bincount(shifted.ravel(), minlength=count * len(labels))
    return counts.reshape(-1, count).astype(float)
