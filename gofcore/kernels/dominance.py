"""Counts and weighted sums over lower orthants, without an n x n array.

The empirical copula asks how many points lie below another in every column. Here the points that
are counted are *sources*, given by `position`: their places in each sorted column. The points that
ask are *queries*. A query covers the sources whose position is below its `bound` in every column.

With two columns, we sweep along the first, and add each source to a tree over the second. A query
reads the tree when the sweep reaches its bound. With more columns, the sources that lie below a
bound in one column are a set of bits, and those that it covers are the AND of those sets.

A *lane* is one of several sets of weights that are summed at once, such as a multiplier replicate.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel
from gofcore.kernels.elementary import popcount, prefetch

_WORDS = 16  # A block of 1,024 sources keeps one column's bitsets in the second-level cache.
_AHEAD = 8  # Memory is asked for this many sources before it is needed.
_NO_WEIGHTS = np.zeros((0, 0), np.float32)


def count_below(position: Ints, bound: Ints) -> Ints:
    """How many sources each query covers, shaped (resamples, n).

    `position` is (columns, resamples, m), and `bound` is (columns, resamples, n).
    """
    position = np.ascontiguousarray(position, np.int32)
    bound = np.ascontiguousarray(bound, np.int32)
    counts = np.zeros(bound.shape[1:], np.int32)
    if len(position) == 2:
        _planar_counts(position, bound, counts)
    else:
        _bitset_pass(position, bound, counts, _NO_WEIGHTS, _NO_WEIGHTS)
    return counts


def sum_below(position: Ints, bound: Ints, weights: Floats) -> Floats:
    """For one sample (columns, n), add up the covered rows of float32 `weights` (n, lanes)."""
    n, lanes = weights.shape
    sums = _aligned_zeros(n, lanes)
    if len(position) == 2:
        tree = _aligned_zeros(n + n // 16 + 1, lanes)  # Room for every `_slot`.
        _planar_sums(position, bound, weights, sums, tree)
    else:
        counts = np.zeros((1, len(weights)), np.int32)
        shape = (len(position), 1, -1)
        _bitset_pass(position.reshape(shape), bound.reshape(shape), counts, weights, sums)
    return sums


def _aligned_zeros(rows: int, lanes: int) -> Floats:
    """An array that starts on a cache line, so that a row touches no more lines than it must."""
    flat = np.zeros(rows * lanes + 16, np.float32)
    start = -flat.ctypes.data % 64 // 4
    return flat[start : start + rows * lanes].reshape(rows, lanes)


@inlined
def _schedule(position: Ints, bound: Ints, order: Ints, head: Ints, after: Ints) -> None:
    """Plan a sweep along one column, by filling in the last three arguments.

    order[p] is the source at position p. head[p] is a query whose bound is p, and after[i] is the
    next query with the same bound as query i. Both are -1 if there is none.
    """
    for k in range(len(position)):
        order[position[k]] = k
    for p in range(len(head)):
        head[p] = -1
    for i in range(len(bound)):
        after[i] = head[bound[i]]
        head[bound[i]] = i


@inlined
def _add_row(target: Floats, i: int, source: Floats, k: int) -> None:
    for lane in range(target.shape[1]):
        target[np.uint64(i), lane] += source[np.uint64(k), lane]


@inlined
def _prefetch_row(array: Floats, i: int) -> None:
    start = np.int64(array.ctypes.data) + i * array.strides[0]
    prefetch(start)
    prefetch(start + 64)


@kernel
def _planar_counts(position: Ints, bound: Ints, counts: Ints) -> None:
    """The sweep for counts, over a binary tree whose leaves are words with a bit for each source.

    Each inner node counts its left half. Every walk from a leaf to the root has the same length,
    so that no branch depends on the data.
    """
    m, n = position.shape[2], bound.shape[2]
    depth = 0
    while 64 << depth <= m:
        depth += 1
    order, head, after = np.empty(m, np.int32), np.empty(m + 1, np.int32), np.empty(n, np.int32)
    tree = np.empty(2 << depth, np.int64)
    for b in range(position.shape[1]):
        _schedule(position[0, b], bound[0, b], order, head, after)
        for node in range(len(tree)):
            tree[node] = 0
        for p in range(m):
            y = position[1, b, order[p]]
            node = (1 << depth) + (y >> 6)
            tree[node] |= 1 << (y & 63)
            for _ in range(depth):
                tree[np.uint64(node >> 1)] += 1 - (node & 1)
                node >>= 1
            i = head[p + 1]
            while i >= 0:
                y = bound[1, b, i]
                node = (1 << depth) + (y >> 6)
                total = popcount(tree[node] & ((1 << (y & 63)) - 1))
                for _ in range(depth):
                    total += tree[np.uint64(node >> 1)] * (node & 1)
                    node >>= 1
                counts[b, i] = total
                i = after[i]


@inlined
def _slot(node: int) -> int:
    """Where a node of the Fenwick tree is stored.

    A walk visits multiples of powers of two, and the gaps keep those in different cache sets.
    """
    return node + (node >> 5) + (node >> 10)


@kernel
def _planar_sums(position: Ints, bound: Ints, weights: Floats, sums: Floats, tree: Floats) -> None:
    """The sweep for weighted sums, over a Fenwick tree with a row of lanes at each node."""
    n = len(weights)
    order, head, after = np.empty(n, np.int32), np.empty(n + 1, np.int32), np.empty(n, np.int32)
    _schedule(position[0], bound[0], order, head, after)
    for p in range(n):
        # With many rows the tree outgrows the cache, so ask early for the leaves needed soon.
        up = down = position[1, order[min(p + _AHEAD, n - 1)]] + 1
        for _ in range(5):
            _prefetch_row(tree, _slot(up))
            up, down = up + (up & -up), down & (down - 1)
            _prefetch_row(tree, _slot(down))
        node = position[1, order[p]] + 1
        while node <= n:
            _add_row(tree, _slot(node), weights, order[p])
            node += node & -node
        i = head[p + 1]
        while i >= 0:
            node = bound[1, i] + 0  # Adding 0 widens it to 64 bits.
            while node > 0:
                _add_row(sums, i, tree, _slot(node))
                node &= node - 1
            i = after[i]


@kernel
def _bitset_pass(position: Ints, bound: Ints, counts: Ints, weights: Floats, sums: Floats) -> None:
    """Counts in any number of columns, and sums too if there are `weights`.

    The sources are taken in blocks. covered[i] has a bit for each source of the block that query i
    covers in all the columns so far.
    """
    dim, size, m = position.shape
    n = bound.shape[2]
    words = min(_WORDS, (m + 63) // 64)
    prefix = np.zeros((64 * words + 1, words), np.int64)
    covered = np.empty((n, words), np.int64)
    order, seen = np.empty((dim, m), np.int32), np.empty(m + 1, np.int32)
    members, running = np.empty(64 * words + 1, np.int32), np.empty(words, np.int64)
    seen[0] = 0
    for b in range(size):
        for j in range(dim):
            for k in range(m):
                order[j, position[j, b, k]] = k
        for start in range(0, m, 64 * words):
            for j in range(dim):
                # prefix[c] holds the block's c lowest sources; seen[p] of them lie below p.
                c = 0
                for p in range(m):  # With no branch, which would be mispredicted half the time.
                    members[c] = k = order[j, p] - start
                    c += (k >= 0) & (k < 64 * words)
                    seen[p + 1] = c
                for w in range(words):
                    running[w] = 0
                for place in range(c):
                    k = members[place]
                    running[np.uint32(k >> 6)] |= 1 << (k & 63)
                    for w in range(words):
                        prefix[place + 1, w] = running[w]
                for i in range(n):
                    row = np.uint32(seen[np.uint32(bound[j, b, i])])
                    for w in range(words):
                        covered[i, w] = prefix[row, w] & (covered[i, w] if j else -1)
            for i in range(n):
                for w in range(words):
                    word = covered[i, w]
                    counts[b, i] += popcount(word)
                    while len(weights) and word:
                        _add_row(sums, i, weights, start + 64 * w + popcount((word & -word) - 1))
                        word &= word - 1


@kernel
def subtract_margins(
    sums: Floats, position: Ints, bound: Ints, slopes: Floats, weights: Floats
) -> None:
    """From sums[i], take slopes[j, i] times the weights below bound[j, i], for each column j."""
    n, lanes = weights.shape
    order, head, after = np.empty(n, np.int32), np.empty(n + 1, np.int32), np.empty(n, np.int32)
    running = np.empty(lanes, np.float32)
    for j in range(len(position)):
        _schedule(position[j], bound[j], order, head, after)
        for lane in range(lanes):
            running[lane] = 0
        for p in range(n):
            _prefetch_row(weights, order[min(p + _AHEAD, n - 1)])
            _prefetch_row(sums, order[min(p + _AHEAD, n - 1)])
            k = np.uint64(order[p])
            for lane in range(lanes):
                running[lane] += weights[k, lane]
            i = head[p + 1]
            while i >= 0:
                slope = slopes[j, i]
                for lane in range(lanes):
                    sums[i, lane] -= slope * running[lane]
                i = after[i]
