"""Compiling the slowest kernels on another core, the first time that they are needed.

Numba compiles one function at a time in a process. So another process compiles these into the cache
on disk, from which this one then loads them. If that fails, this one compiles them as usual.
"""

import subprocess
import sys
from functools import cache

import numpy as np

from gofcore.kernels.climbing import Searches, advance
from gofcore.kernels.clusters import mixture_quantiles, mixture_scores
from gofcore.kernels.compiler import could_be_cached
from gofcore.kernels.lookup import add_cells, add_pair_products, count_cells, look_up
from gofcore.kernels.probabilities import wedge_integrals


def compile_slowest() -> None:
    """Call them on no rows, with the types of arguments that a search gives."""
    one, two, three, four = (np.empty((0, *[1] * extra)) for extra in range(4))
    mixture_quantiles(one, one, two.astype(np.int32), two, two, two, two)
    mixture_scores(three, two, three, three, four, two, two, three)
    single = three.astype(np.float32)
    add_pair_products(single, three.astype(np.int32), single, four.astype(np.float32))
    wedge_integrals(two, two, two, two, one, one)
    counts = one.astype(int)
    searches = Searches(two, one, two, three, two, two, one, counts, counts, counts, counts)
    advance(searches, counts, one, two, two, 0.0, False)


def compile_quickest() -> None:
    """Compile small kernels that a search needs later, instead of idly waiting for the others."""
    cells, index = np.empty((0, 1), np.uint8), np.empty((2, 0, 1), np.int32)
    look_up(cells.ravel(), index.ravel())
    count_cells(cells, cells, np.empty((0, 1, 1)))
    table = np.empty((0, 1, 1), np.float32)
    add_cells(table, cells.ravel(), cells.ravel(), index, np.empty((0, 1)))


@cache
def start_compiling() -> "subprocess.Popen[bytes] | None":
    """Return the process that compiles them, if one is needed. Only the first call starts it."""
    if not could_be_cached(mixture_scores):
        return None
    script = f"import gc; gc.disable(); import {__name__} as ahead; ahead.compile_slowest()"
    try:  # -P keeps the current folder, which may hold anything, off the path of imports.
        return subprocess.Popen([sys.executable, "-P", "-c", script], stderr=subprocess.DEVNULL)
    except OSError:
        return None


def are_mixtures_compiling() -> bool:
    """Whether the other process is still at work on the kernels of Gaussian mixtures."""
    process = start_compiling()
    return process is not None and process.poll() is None and could_be_cached(mixture_scores)
