"""Ranks that were taken within groups, such as the months of the year.

They are noisier than ordinary ranks, and each group fills the unit interval evenly. So a resample
is ranked within groups of the same sizes.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern

FEWEST_IN_GROUP = 5  # Rows. The ranks within a smaller group say next to nothing.


class GroupedPattern(TiePattern):
    """The data's ties, and the positions that the rows of each group hold."""

    matter = True  # Only resamples that are ranked in the same way can stand for the data.
    # Groups of one size share all their levels, and a group's zeros span no run of the pooled
    # ranks. So a fit by cells would not allow for these ties. A fit's correction does.
    are_long = False

    def __init__(self, ranks: Ranks, groups: Ints) -> None:
        super().__init__(ranks.ties.below, ranks.ties.through)
        self._offsets = np.sort(groups).astype(np.int64) * self.n
        position = ranks.position[:, 0]
        # For each column, the positions of the first group's rows in order, then the second's.
        by_group = np.sort(groups.astype(np.int64) * self.n + position) % self.n
        self._positions = by_group.astype(np.int32)

    def observed(self, position: Ints) -> Ranks:
        in_groups = positions((self._offsets + position).astype(float))
        each = zip(self._positions, in_groups, strict=True)
        return Ranks(np.stack([held.take(places) for held, places in each]), self)


def grouped_ranks(columns: Floats, groups: Ints) -> Ranks:
    """One sample, from values shaped (columns, rows) that are ranks within the rows' groups."""
    ranks = Ranks.of(columns)
    return Ranks(ranks.position, GroupedPattern(ranks, groups))
