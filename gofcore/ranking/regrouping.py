"""Blurring a sample of any size as ranking within groups blurred another.

A row's level within a small group is a noisy guide to its true one, which weakens the dependence
and rounds off the tails. Two samples are comparable only if both have had that blur.
"""

import numpy as np

from gofcore._helpers.arrays import Ints
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import broken_ties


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
