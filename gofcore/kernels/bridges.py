"""Multiplier replicates of a change in the empirical copula, without an n x n array.

The test of a constant copula compares the first k rows with the rest, at m points of the unit cube.
Each replicate weighs the n rows by its own random multipliers, which are one row of `z`.

`position` (columns, n) is each row's place in the sorted column. `bound` (columns, m) gives the
points in the same terms, and `slopes` (columns, m) are the copula's partial derivatives there.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel


def largest_bridges(position: Ints, bound: Ints, slopes: Floats, z: Floats, places: Ints) -> Floats:
    """For each row of z, the largest sum over the points of (Z_k - Z_n k / n)^2, for k in places.

    Z_k adds up z times each of the first k rows' influence on a point: whether it lies below
    `bound` in every column, less `slopes` for each column in which it does, less the mean of that.
    """
    position, bound = (np.ascontiguousarray(x, np.int32) for x in (position, bound))
    slopes, z = (np.ascontiguousarray(x, np.float32) for x in (slopes, z))
    wanted = np.zeros(position.shape[1] + 1, np.uint8)
    wanted[places] = 1
    largest = np.zeros(len(z))
    _bridges(position, bound, slopes, z, wanted, largest)
    return largest


@inlined
def _influence(
    position: Ints, i: int, bound: Ints, slopes: Floats, inside: Floats, out: Floats
) -> None:
    """Write row i's influence on each point q, before its mean is taken off, to `out`."""
    for q in range(len(out)):
        inside[q], out[q] = 1, 0
    for j in range(len(position)):
        place = position[j, i]
        for q in range(len(out)):
            below = np.float32(place < bound[j, q])
            inside[q] *= below
            out[q] -= slopes[j, q] * below
    for q in range(len(out)):
        out[q] += inside[q]


@kernel
def _bridges(
    position: Ints, bound: Ints, slopes: Floats, z: Floats, wanted: Ints, largest: Floats
) -> None:
    """One pass over the rows finds the mean influence, one Z_n (`total`) and one Z_k (`running`).

    A lane is one replicate.
    """
    lanes, n = z.shape
    m = bound.shape[1]
    inside, row, mean = np.empty(m, np.float32), np.empty(m, np.float32), np.zeros(m)
    total, running = np.zeros((lanes, m), np.float32), np.zeros((lanes, m), np.float32)
    for i in range(n):
        _influence(position, i, bound, slopes, inside, row)
        for q in range(m):
            mean[q] += row[q] / n
    for is_second_pass in (False, True):
        sums = running if is_second_pass else total
        for i in range(n):
            _influence(position, i, bound, slopes, inside, row)
            for q in range(m):
                row[q] -= np.float32(mean[q])
            share = np.float32((i + 1) / n)
            for lane in range(lanes):
                weight = z[lane, i]
                if is_second_pass and wanted[i + 1]:
                    squares = np.float32(0)
                    for q in range(m):
                        value = running[lane, q] + weight * row[q]
                        running[lane, q] = value
                        gap = value - share * total[lane, q]
                        squares += gap * gap
                    largest[lane] = max(largest[lane], squares)
                else:
                    for q in range(m):
                        sums[lane, q] += weight * row[q]
