"""Ranking along the last axis.

NumPy sorts integers three times faster than it argsorts, so each value's row number travels in
the low bits of its sort key. Values that differ only in those bits are put right afterwards.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import kernel


def positions(values: Floats) -> Ints:
    """Each value's place, from 0, in the sorted order. Ties keep their row order."""
    return _rank(values, with_ranks=False)[0]


def positions_and_ranks(values: Floats) -> tuple[Ints, Ints]:
    """`positions`, and the maximum ranks: how many values are at most each one."""
    return _rank(values, with_ranks=True)


def positions_in_parts(position: Ints, rows: Ints, size: int) -> tuple[Ints, Ints]:
    """Deal ranked rows into two parts, and rank each part among itself without sorting again.

    `position` is shaped (columns, rows). Each line of `rows` is one deal: a permutation, whose
    first `size` rows make the first part. Both results are shaped (columns, deals, rows).
    """
    first = np.empty((len(position), len(rows), size), np.int32)
    second = np.empty((len(position), len(rows), rows.shape[1] - size), np.int32)
    _rank_parts(position, rows, first, second, np.empty(rows.shape[1], np.int32))
    return first, second


def _rank(values: Floats, with_ranks: bool) -> tuple[Ints, Ints]:
    flat = np.ascontiguousarray(values, dtype=float).reshape(-1, values.shape[-1])
    mask = (1 << flat.shape[1].bit_length()) - 1
    keys = np.empty(flat.shape, np.int64)
    _pack(flat, mask, keys)
    keys.sort()
    position = np.empty(flat.shape, np.int32)
    rank = np.empty_like(position) if with_ranks else position
    _unpack(flat, mask, keys, position, rank, with_ranks)
    return position.reshape(values.shape), rank.reshape(values.shape)


@kernel
def _pack(values: Floats, mask: int, keys: Ints) -> None:
    """Make integers that sort as the values do, with the row number in the bits of `mask`."""
    for b in range(values.shape[0]):
        for i in range(values.shape[1]):
            bits = np.float64(values[b, i]).view(np.int64)
            ordered = bits if bits >= 0 else -(bits & 0x7FFFFFFFFFFFFFFF)
            keys[b, i] = (ordered & ~mask) | i


@kernel
def _unpack(
    values: Floats, mask: int, keys: Ints, position: Ints, rank: Ints, with_ranks: bool
) -> None:
    """Read the positions, and the ranks if wanted, from the sorted keys."""
    n = values.shape[1]
    for b in range(values.shape[0]):
        key, value = keys[b], values[b]
        # Keys that agree outside the mask are sorted again, by their full values.
        for p in range(1, n):
            moved, q = key[p], p
            while q and (key[q - 1] ^ moved) & ~mask == 0:
                if value[key[q - 1] & mask] <= value[moved & mask]:
                    break
                key[q], key[q - 1] = key[q - 1], moved
                q -= 1
        for p in range(n):
            position[b, key[p] & mask] = p
        if with_ranks:
            top = n  # The rank that the current run of equal values shares.
            for p in range(n - 1, -1, -1):
                if value[key[p] & mask] != value[key[top - 1] & mask]:
                    top = p + 1
                rank[b, key[p] & mask] = top


@kernel
def _rank_parts(position: Ints, rows: Ints, first: Ints, second: Ints, passed: Ints) -> None:
    """`passed` is working room: for each place, the first part's rows at or below it."""
    dim, deals, size = first.shape
    for j in range(dim):
        for b in range(deals):
            passed[:] = 0
            for i in range(size):
                passed[position[j, rows[b, i]]] = 1
            count = 0
            for place in range(len(passed)):
                count += passed[place]
                passed[place] = count
            for i in range(size):
                first[j, b, i] = passed[position[j, rows[b, i]]] - 1
            others = rows[b, size:]
            for i in range(len(others)):
                place = position[j, np.uint32(others[i])]
                second[j, b, i] = place - passed[np.uint32(place)]
