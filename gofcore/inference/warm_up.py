"""Compiling every kernel ahead of its first use."""

from typing import Any

import numpy as np

from gofcore.estimation.fit import fit
from gofcore.inference.api import compare
from gofcore.kernels import ahead


def compile_kernels() -> None:
    """Run tiny tests, so that Numba compiles the loops that they use.

    The most used come first, in case a user gets there before this is done. Meanwhile
    another process compiles the slowest, which come last.
    """
    ahead.start_compiling()
    data = np.random.default_rng(0).random((40, 3))
    quick: dict[str, Any] = {"n_resamples": 2, "workers": 1, "kendall": True}
    for statistics, method in (("sharp", "auto"), (["Sn", "SnB"], "auto"), ("Sn", "multiplier")):
        for dim in (2, 3):
            families = ["clayton", "gumbel", "frank", "normal", "t"]
            compare(data[:, :dim], families, statistics=statistics, method=method, **quick)
    fit(data, "gaussian_mixture")
