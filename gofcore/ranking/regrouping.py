"""Blurring a sample of any size as ranking within groups blurred another.

A row's level within a small group is a noisy guide to its true one, which weakens the dependence
and rounds off the tails. Two samples are comparable only if both have had that blur.
"""

import numpy as np

from gofcore._helpers.arrays import Ints
from gofcore._helpers.notices import Notice
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import broken_ties

# The mean rows in a group from which each kind of test was measured to hold its level of 5%. With
# 5 to 8 rows a property was rejected in up to 13%, and with 20 rows two tables differed in 16%.
FEWEST_FOR_PROPERTIES = 20
FEWEST_FOR_TWO_TABLES = 60


def small_group_warnings(groups: Ints | None, test: str, fewest: int) -> list[str]:
    """Warn that a `test` misses its level, if the groups have under `fewest` rows on average."""
    if groups is None:
        return []
    count = len(np.unique(groups))
    if count == 1 or len(groups) >= fewest * count:
        return []
    text = (
        f"The values were ranked within groups of about {len(groups) // count} rows. With under "
        f"{fewest}, {test} rejects too easily. Rank within larger groups, or test a family by "
        "sharp."
    )
    return [Notice(text, "unreliable_method")]


def regrouped(position: Ints, groups: Ints | None, rng: np.random.Generator) -> Ints:
    """Rank untied positions (columns, rows) within random groups, and return their new positions.

    The groups have the sizes of another sample's `groups`. If that has none, nothing is changed.
    """
    if groups is None:
        return position
    n = position.shape[1]
    sizes = _sizes_like(groups, n, rng)
    own = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    rows_before = np.cumsum(sizes) - sizes
    rank = positions((own * n + position).astype(float)) - rows_before[own] + 1
    _, level = np.unique(rank / (sizes[own] + 1), return_inverse=True)
    return broken_ties(level.reshape(position.shape), rng)


def _sizes_like(groups: Ints, n: int, rng: np.random.Generator) -> Ints:
    """Repeat the sizes of these groups, in random order, until they hold exactly n rows."""
    _, sizes = np.unique_counts(groups)
    ends = np.cumsum(np.tile(rng.permutation(sizes), n // len(groups) + 1))
    last = np.abs(ends - n).argmin()  # That group grows or shrinks to fit.
    return np.diff([0, *ends[:last], n])
