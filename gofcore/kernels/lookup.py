"""Loops that read tables by rank.

Ranks take few distinct values, so a function of a rank is tabulated once and then looked up.
`index` and `position` are shaped (columns, resamples, rows), and indexed by j, b and i. Casting an
index to an unsigned type spares Numba's check for a negative one.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel
from gofcore.kernels.elementary import log


def gather(table: Floats, index: Ints, *, add_columns: bool = False) -> Floats:
    """table[b, index[j, b, i]], or its sum over j. One table may serve all resamples."""
    out = np.zeros((1 if add_columns else len(index), *index.shape[1:]))
    _gather(np.ascontiguousarray(np.atleast_2d(table)), np.ascontiguousarray(index), out)
    return out[0] if add_columns else out


def by_column(tables: Floats, index: Ints) -> list[Floats]:
    """tables[j, index[j]] for each column j, shaped (resamples, rows)."""
    return [
        look_up(table, places.ravel()).reshape(places.shape)
        for table, places in zip(tables, index, strict=True)
    ]


@kernel
def look_up(table: Floats, index: Ints) -> Floats:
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


@kernel
def pair_products(table: Floats, position: Ints, values: Floats, out: Floats) -> None:
    """For each resample and pair of columns, the sum over the rows of f(first) g(second).

    f and g run over the functions of rank in `table` (columns, functions, slots). `values` is
    working room (columns, functions, rows), and `out` is (resamples, pairs, functions, functions).
    """
    dim, size, n = values.shape
    for b in range(position.shape[1]):
        for j in range(dim):
            for k in range(size):
                for i in range(n):
                    values[j, k, i] = table[j, k, np.uint32(position[j, b, i])]
        pair = 0
        for first in range(dim):
            for second in range(first + 1, dim):
                _dot_products(values[first], values[second], out[b, pair])
                pair += 1


@inlined
def _dot_products(f: Floats, g: Floats, out: Floats) -> None:
    """out = f @ g.T, in blocks of two by two, because reading the values takes most of the time."""
    size, n = f.shape
    for top in range(0, size, 2):
        bottom = min(top + 1, size - 1)
        for left in range(0, size, 2):
            right = min(left + 1, size - 1)
            top_left = top_right = bottom_left = bottom_right = np.float32(0)
            for i in range(n):
                top_left += f[top, i] * g[left, i]
                top_right += f[top, i] * g[right, i]
                bottom_left += f[bottom, i] * g[left, i]
                bottom_right += f[bottom, i] * g[right, i]
            out[top, left], out[top, right] = top_left, top_right
            out[bottom, left], out[bottom, right] = bottom_left, bottom_right
