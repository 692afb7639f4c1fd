"""P-values under a true model, to show which ways of getting them can be trusted."""

from functools import cache, partial

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.errors import InputError
from gofcore.families.base.family import Copula
from gofcore.inference.api import compare
from gofcore.statistics.base import reaching
from gofcore.statistics.uniformity import anderson_darling

METHODS = ("Tabulated Anderson–Darling", "Bootstrap", "Multiplier")
_TABULATED = "An:rerank=false"


@cache
def _anderson_darling_table() -> Floats:
    """The statistic on independent uniforms, which is what printed tables describe."""
    u = np.random.default_rng(0).random((20_000, 100))
    return anderson_darling((u, 1 - u))


def tabulated_pvalue(value: float) -> float:
    """The p-value that a printed table gives, which ignores the ranking and the fit."""
    table = _anderson_darling_table()
    return float(reaching(np.array(value), table) / len(table))


def pvalues_under_truth(
    truth: Copula, n: int, distinct: int, samples: int, seed: int, runner: Runner
) -> Floats:
    """P-values shaped (2, METHODS, samples), with NaN where a test was refused.

    The first axis is for untied samples, and for the same ones rounded to `distinct` values.
    """
    task = partial(_one_sample, truth, n, distinct, Seeds(seed))
    return np.stack(runner.map(task, range(samples)), axis=-1)


def _one_sample(truth: Copula, n: int, distinct: int, seeds: Seeds, number: int) -> Floats:
    """One sample's p-values, shaped (2, METHODS): as it was drawn, and then rounded."""
    rng = seeds.child(number).generator("sample")
    u = truth.sample(n, rng)
    pvalues = np.full((2, len(METHODS)), np.nan)
    tabulated, bootstrap, multiplier = range(len(METHODS))
    for row, data in zip(pvalues, (u, np.floor(u * distinct)), strict=True):
        test = partial(compare, data, truth.family, n_resamples=99, rng=rng, workers=1)
        try:
            resampled = test(statistics=["Sn", _TABULATED], method="bootstrap")
            row[tabulated] = tabulated_pvalue(resampled.result(truth.family, _TABULATED).statistic)
            row[bootstrap] = resampled.result(truth.family).pvalue
            row[multiplier] = test(method="multiplier").result(truth.family).pvalue
        except InputError:
            continue
    return pvalues
