"""Compiling every kernel ahead of its first use."""

from typing import Any

import numpy as np

from gofcore.estimation.fit import fit
from gofcore.inference.api import compare


def compile_kernels() -> None:
    """The most used come first, in case a user gets there before this is done."""
    data = np.random.default_rng(0).random((40, 3))
    for dim in (2, 3):
        defaults = ["clayton", "gumbel", "frank", "normal", "t"]
        compare(data[:, :dim], defaults, statistics="sharp", n_resamples=2, kendall=True, workers=1)
    for method in ("bootstrap", "multiplier"):
        for dim in (2, 3):
            options: dict[str, Any] = {"method": method, "n_resamples": 2, "workers": 1}
            compare(
                data[:, :dim], ["frank", "gumbel", "normal"], statistics=["Sn", "SnB"], **options
            )
    fit(data, "gaussian_mixture")
