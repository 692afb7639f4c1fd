"""Resamples in blocks of neighbouring rows, which keep the dependence between those."""

import math

import numpy as np

from gofcore._helpers.arrays import Ints
from gofcore.ranking.ranks import broken_ties


def block_rows(n: int, length: int, size: int, rng: np.random.Generator) -> Ints:
    """Circular block resamples of the row numbers, shaped (size, rows)."""
    n_blocks = math.ceil(n / length)
    starts = rng.integers(n, size=(size, n_blocks, 1))
    return (starts + np.arange(length)).reshape(size, -1)[:, :n] % n


def reranked(position: Ints, rows: Ints, rng: np.random.Generator) -> Ints:
    """Rank resampled rows again, as (columns, size, rows). Copies of a row get a random order."""
    return broken_ties(position[:, rows], rng)


def block_resamples(position: Ints, length: int, size: int, rng: np.random.Generator) -> Ints:
    """Resample one sample's positions (columns, rows) in blocks, to (columns, size, rows)."""
    return reranked(position, block_rows(position.shape[1], length, size, rng), rng)


def block_shortfall(length: int, n: int) -> float:
    """The factor by which block resamples understate a variance.

    They lose a share length / n because they are centred on the data, and about as much again
    because the ends of the blocks cut the dependence. A block must be under half of the rows.
    """
    return 1 / (1 - 2 * length / n)
