"""Ranks that were taken within groups, such as the months of the year.

They are noisier than ordinary ranks, and each group fills the unit interval evenly. So a resample
is ranked within groups of the same sizes.
"""

import numpy as np
import scipy

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern

FEWEST_IN_GROUP = 5  # Rows. The ranks within a smaller group say next to nothing.
_LARGE_GROUP = 500  # Rows. Ranking within such groups moves a fitted tau by about 0.001.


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
        self._mean_size = self.n / len(np.unique(groups))

    @property
    def bias_a_fit(self) -> bool:
        """Whether the groups are small enough, or their ties long enough, to bias a fit."""
        return self._mean_size < _LARGE_GROUP or self.hidden > 0.01

    def observed(self, position: Ints) -> Ranks:
        in_groups = positions((self._offsets + position).astype(float))
        each = zip(self._positions, in_groups, strict=True)
        return Ranks(np.stack([held.take(places) for held, places in each]), self)


def levels_within(columns: Floats, groups: Ints) -> Floats:
    """Each value's average rank in its group, over the group's size plus one."""
    sizes = np.bincount(groups)
    earlier_rows = np.cumsum(sizes) - sizes
    keys = groups.astype(np.int64) * len(groups) + scipy.stats.rankdata(columns, "min", axis=1)
    return (scipy.stats.rankdata(keys, axis=1) - earlier_rows[groups]) / (sizes[groups] + 1)


def grouped_ranks(columns: Floats, groups: Ints) -> Ranks:
    """One sample, from values shaped (columns, rows), which are ranked within the rows' groups.

    They may be a part of a table that was ranked so, and have the levels of its larger groups.
    """
    ranks = Ranks.of(levels_within(columns, groups))
    if np.ptp(groups) == 0:
        return ranks
    return Ranks(ranks.position, GroupedPattern(ranks, groups))
