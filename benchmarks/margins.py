"""How often the test of each named margin rejects a true margin at the 5% level.

Usage: python benchmarks/margins.py [SAMPLES [MARGIN ...]]

Each cell has SAMPLES samples (400 by default). "Rounded" values have a step of 10% to 40% of the
interquartile range, so a margin that starts at zero gets some zeros.
"""

import itertools
import sys
import zlib
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import gofcore as gc

TRUTHS: dict[str, tuple[str, Any]] = {
    "GEV, shape 0.1": ("gev", stats.genextreme(-0.1, 10, 2)),
    "GEV, shape 0.6": ("gev", stats.genextreme(-0.6, 10, 2)),
    "GEV, shape -0.3": ("gev", stats.genextreme(0.3, 10, 2)),
    "Gumbel": ("gumbel", stats.gumbel_r(10, 2)),
    "Weibull, shape 1.5": ("weibull", stats.weibull_min(1.5)),
    "gamma, shape 3": ("gamma", stats.gamma(3)),
    "gamma, shape 0.7": ("gamma", stats.gamma(0.7)),
    "lognormal": ("lognormal", stats.lognorm(1)),
    "Pearson III, skew 0.8": ("pearson3", stats.pearson3(0.8, 10, 2)),
    "Pearson III, skew 2.2": ("pearson3", stats.pearson3(2.2, 10, 2)),
    "t, 4 df": ("t", stats.t(4)),
    "normal": ("normal", stats.norm()),
    "Pareto, shape 2": ("pareto", stats.lomax(2)),
    "Pareto from 1, shape 2": ("pareto", stats.pareto(2)),
    "log-Pearson III, skew 0.4": ("logpearson3", stats.pearson3(0.4, 3, 0.25)),
    "log-Pearson III, skew -0.8": ("logpearson3", stats.pearson3(-0.8, 3, 0.25)),
}
SIZES = (30, 300, 10_000)


def level(label: str, n: int, is_rounded: bool, samples: int) -> float:
    key, truth = TRUTHS[label]
    rng = np.random.default_rng([zlib.crc32(label.encode()), n, is_rounded])

    def in_units(values: np.ndarray) -> np.ndarray:
        return 10**values if key == "logpearson3" else values

    spread = np.ptp(in_units(truth.ppf([0.25, 0.75])))
    pvalues: list[float] = []
    while len(pvalues) < samples:
        x = in_units(truth.rvs(n, random_state=rng))
        if is_rounded:
            step = spread * rng.uniform(0.1, 0.4)
            x = step * np.round(x / step)
        if len(np.unique(x)) >= 10:  # Fewer are refused.
            table = gc.compare_margins(x, key, n_resamples=39, rng=rng, workers=1)
            pvalues.append(table.pvalue[0])
    return 100 * float(np.mean(np.less_equal(pvalues, 0.05)))


if __name__ == "__main__":
    samples, keys = int(sys.argv[1]) if sys.argv[1:] else 400, sys.argv[2:]
    labels = [label for label, (key, _) in TRUTHS.items() if key in keys or not keys]
    cells = list(itertools.product(labels, SIZES, (False, True)))
    with get_context("fork").Pool() as pool:
        levels = pool.starmap(level, [(*cell, samples) for cell in cells], 1)
    index = pd.MultiIndex.from_tuples(cells, names=["truth", "rows", "rounded"])
    print(pd.Series(levels, index).unstack(["rounded", "rows"], sort=False).round(1).to_string())
