"""The double sum in the statistic SnB, for each resample.

With e the Rosenblatt transform, shaped (columns, resamples, rows), it is the sum over all pairs of
rows i and k of the product over the columns j of 1 - max(e_ij, e_kj).
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import kernel


@kernel
def planar_overlap(values: Floats, position: Ints) -> Floats:
    """The sum for two columns, in O(n log n). `values` is e, and `position` its sorted places.

    Rows are taken in order of the first column, so each has the larger first value in its pairs
    with all earlier rows. Those sit in a binary tree by their second value. An earlier row that
    lies lower there adds this row's 1 - e, and one that lies higher adds its own.
    """
    _, size, n = values.shape
    depth = 0
    while 1 << depth < n:
        depth += 1
    out, order = np.zeros(size), np.empty(n, np.int32)
    for b in range(size):
        for i in range(n):
            order[position[0, b, i]] = i
        # A left child counts its rows. A right child adds up their 1 - e.
        tree = np.zeros(2 << depth)
        for p in range(n):
            i = order[p]
            height = 1 - values[1, b, i]
            node = (1 << depth) + position[1, b, i]
            earlier = 0.0
            for _ in range(depth):
                addend = 1 + (height - 1) * (node & 1)  # 1 on the left, `height` on the right.
                earlier += addend * tree[np.uint64(node ^ 1)]
                tree[np.uint64(node)] += addend
                node >>= 1
            out[b] += (1 - values[0, b, i]) * (2 * earlier + height)
    return out


@kernel
def spatial_overlap(room: Floats) -> Floats:
    """Any number of columns, from `room` = 1 - e, in O(n^2) time and O(n) memory."""
    dim, size, n = room.shape
    out, product = np.zeros(size), np.empty(n)
    for b in range(size):
        for i in range(n):
            for k in range(i + 1):
                product[k] = 1.0
            for j in range(dim):
                column, room_of_row = room[j, b], room[j, b, i]
                for k in range(i + 1):
                    product[k] *= min(column[k], room_of_row)
            total = 0.0
            for k in range(i):
                total += product[k]
            out[b] += 2 * total + product[i]
    return out
