"""Loops that read tables by rank.

Ranks take few distinct values, so a function of a rank is tabulated once and then looked up.
`index` and `position` are shaped (columns, resamples, rows), and indexed by j, b and i. Casting an
index to an unsigned type spares Numba's check for a negative one.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel
from gofcore.kernels.elementary import log

_ROWS_AT_A_TIME = 1024  # The functions' values at so many rows stay in the processor's cache.


def gather(table: Floats, index: Ints, *, add_columns: bool = False) -> Floats:
    """table[b, index[j, b, i]], or its sum over j. One table may serve all resamples."""
    out = np.zeros((1 if add_columns else len(index), *index.shape[1:]))
    _gather(np.ascontiguousarray(np.atleast_2d(table)), np.ascontiguousarray(index), out)
    return out[0] if add_columns else out


def by_column(tables: np.ndarray, index: Ints) -> list[np.ndarray]:
    """tables[j, index[j]] for each column j, shaped (resamples, rows)."""
    return [
        look_up(table, places.ravel()).reshape(places.shape)
        for table, places in zip(tables, index, strict=True)
    ]


@kernel
def look_up(table: np.ndarray, index: Ints) -> np.ndarray:
    """table[index] for flat arrays, without NumPy's 64-bit copy of the index."""
    out = np.empty(len(index), table.dtype)
    for i in range(len(index)):
        out[i] = table[np.uint32(index[i])]
    return out


@kernel
def _gather(table: Floats, index: Ints, out: Floats) -> None:
    dim, size, n = index.shape
    for b in range(size):
        values = table[b % len(table)]
        for j in range(dim):
            source, target = index[j, b], out[j % len(out), b]
            for i in range(n):
                target[i] += values[np.uint32(source[i])]


@kernel
def add_cells(table: Floats, first: Ints, second: Ints, position: Ints, out: Floats) -> None:
    """For each resample, the sum over rows of table[first[position[0]], second[position[1]]]."""
    for b in range(position.shape[1]):
        total = out[b]
        for i in range(position.shape[2]):
            values = table[first[position[0, b, i]], second[position[1, b, i]]]
            for k in range(len(total)):
                total[k] += values[k]


@kernel
def add_densities(
    terms: Floats, sides: Ints, grids: Floats, outer: Floats, index: Ints, out: Floats
) -> None:
    """For each resample and model k, the sum over the rows of outer[k](log t).

    A row's t is the sum of one term for each column, from `terms` (models, sides, levels).
    `sides` (models, columns) is 1 where a model reflects a column, and 0 where it does not.
    outer[k] is a function tabulated at evenly spaced nodes, and is interpolated linearly. grids[k]
    holds its first node, and its number of nodes per unit.
    """
    dim, size, n = index.shape
    t = np.empty(n)
    for k in range(len(outer)):
        table, start, scale = outer[k], grids[k, 0], grids[k, 1]
        for b in range(size):
            t[:] = 0.0
            for j in range(dim):
                by_level, levels = terms[k, sides[k, j]], index[j, b]
                for i in range(n):
                    t[i] += by_level[np.uint32(levels[i])]
            for i in range(n):
                t[i] = min(max((log(t[i]) - start) * scale, 0.0), len(table) - 1.001)
            total = 0.0
            for i in range(n):
                node = np.uint32(t[i])
                total += table[node] + (t[i] - node) * (table[node + 1] - table[node])
            out[b, k] = total


@kernel
def count_cells(first: Ints, second: Ints, out: Floats) -> None:
    """For each resample, count its rows by their cells in two columns, each (resamples, rows)."""
    for b in range(len(out)):
        for i in range(first.shape[1]):
            out[b, first[b, i], second[b, i]] += 1


def pair_products(table: Floats, position: Ints) -> Floats:
    """For each resample and pair of columns, the sum over the rows of f(first) g(second).

    f and g run over the functions of rank in `table` (columns, functions, slots). One column's
    table may serve for all. The result is shaped (resamples, pairs, functions, functions).
    """
    dim, size, n = position.shape
    count = table.shape[1]
    sums = np.zeros((size, dim * (dim - 1) // 2, count, count), np.float32)
    room = np.empty((dim, count, min(n, _ROWS_AT_A_TIME)), np.float32)
    add_pair_products(table, np.ascontiguousarray(position), room, sums)
    return sums


@kernel
def add_pair_products(table: Floats, position: Ints, values: Floats, out: Floats) -> None:
    """`values` is working room for some of the rows, shaped (columns, functions, rows)."""
    dim, count, at_a_time = values.shape
    for b in range(position.shape[1]):
        for start in range(0, position.shape[2], at_a_time):
            for j in range(dim):
                functions = table[j % len(table)]
                slots = position[j, b, start : start + at_a_time]
                for k in range(count):
                    for i in range(len(slots)):
                        values[j, k, i] = functions[k, np.uint32(slots[i])]
            pair = 0
            for first in range(dim):
                for second in range(first + 1, dim):
                    _add_dot_products(values[first], values[second], len(slots), out[b, pair])
                    pair += 1


@inlined
def _add_dot_products(f: Floats, g: Floats, n: int, out: Floats) -> None:
    """out += f[:, :n] @ g[:, :n].T, four entries at a time, so that each value read serves twice.

    With an odd number of functions, the last one is taken as both of its pair.
    """
    for top in range(0, len(f), 2):
        bottom = min(top + 1, len(f) - 1)
        for left in range(0, len(g), 2):
            right = min(left + 1, len(g) - 1)
            top_left, top_right = out[top, left], out[top, right]
            bottom_left, bottom_right = out[bottom, left], out[bottom, right]
            for i in range(n):
                top_left += f[top, i] * g[left, i]
                top_right += f[top, i] * g[right, i]
                bottom_left += f[bottom, i] * g[left, i]
                bottom_right += f[bottom, i] * g[right, i]
            out[top, left], out[top, right] = top_left, top_right
            out[bottom, left], out[bottom, right] = bottom_left, bottom_right
