"""Transformed data, and the cells of its scatterplot matrix with too many or too few points.

If the fit is right, the transform turns each row into independent uniform components. Each
component's histogram is cut into bins, and each pair's scatterplot into square cells. Their counts
are judged among those of draws from the fit. Tied and censored values are first spread out by a
`Spreader`, whose seed must be the same for the points and for their shading.
"""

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
from gofcore.resampling.spreading import Spreader

BINS = 10
ROSENBLATT, HERING_HOFERT = "Rosenblatt", "Hering–Hofert"


@dataclass(frozen=True)
class View:
    """A transform, the order in which it takes the columns, and the components that are shown."""

    transform: str
    order: tuple[int, ...]
    shown: tuple[int, ...]

    def of_ranks(self, spreader: Spreader, ranks: Ranks) -> Floats:
        """Spread a batch and transform it by the fit, to (shown components, resamples, rows)."""
        points = spreader(ranks).maximum
        family = spreader.fit.copula.family
        theta = np.tile(spreader.theta, (ranks.size, 1))
        if self.transform == ROSENBLATT:
            values = family.rosenblatt(points, theta, self.order)
        else:
            needs_last = points.dim - 1 in self.shown
            values = hering_hofert_of(family)(points, theta, self.order, needs_last)
        return values[list(self.shown)]

    def of_data(self, spreader: Spreader) -> Floats:
        """Transform the spread data to (rows, components), with the rows in their given order."""
        sample = spreader.fit.sample
        return sample.in_given_order(self.of_ranks(spreader, sample.ranks)[:, 0])

    def column_behind(self, place: int) -> int:
        """The column of the data that the shown component at this place adds to the earlier ones.

        Hering and Hofert's last component is of all the columns. It gets the one that is left.
        """
        shift = 1 if self.transform == HERING_HOFERT else 0
        return self.order[(self.shown[place] + shift) % len(self.order)]

    def labels(self, names: tuple[str, ...]) -> list[str]:
        """Label the shown components, given the names of the data's columns."""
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
        """Count and flag the bins and the cells.

        The bands come from samples of the fit, because transformed ranks are not quite uniform.
        """
        # From 3 to 6 cells along a side, aiming at 12 rows in each cell.
        side = int(np.clip(np.sqrt(fit.n / 12), 3, 6))
        n_shown = len(view.shown)
        spreader = Spreader(fit, seed, runner.part(0, 1, length=0))

        def counts(ranks: Ranks) -> Floats:
            """Each sample's counts: in every component's bins, then in every pair's cells."""
            values = view.of_ranks(spreader, ranks)
            in_bins = [_tally(component, BINS) for component in _bin_numbers(values, BINS)]
            strips = _bin_numbers(values, side)
            in_cells = [
                _tally(strips[across] * side + strips[up], side**2)
                for across, up in zip(*pairs(n_shown), strict=True)
            ]
            return np.hstack(in_bins + in_cells)

        projected = Projection.of(fit, Seeds(seed), runner).of_one(counts, runner, n_resamples)
        observed = projected.raw[0]
        band = Band.around(observed, projected.replicates(), grain=1.0)
        low, high = band.pointwise
        outside_pointwise = (observed > high).astype(int) - (observed < low)
        flags = outside_pointwise + band.outside(observed).astype(int)
        return cls(
            cell_flags=flags[n_shown * BINS :].reshape(-1, side, side),
            bin_flags=flags[: n_shown * BINS].reshape(n_shown, BINS),
        )


def _bin_numbers(values: Floats, count: int) -> Ints:
    """Which of `count` equal parts of the unit interval each value lies in."""
    return np.minimum((values * count).astype(int), count - 1)


def _tally(labels: Ints, count: int) -> Floats:
    """How often each of `count` labels occurs in each resample, shaped (resamples, count)."""
    shifted = labels + count * np.arange(len(labels))[:, None]

    counts = np.bincount(shifted.ravel(), minlength=count * len(labels))
    return counts.reshape(-1, count).astype(float)
