"""Any measure of a fit on the data, beside the same measure on bootstrap resamples."""

from gofcore.arrays import Floats
from gofcore.estimation.fit import Fit
from gofcore.resampling.bootstrap import Bootstrap, Measure
from gofcore.resampling.runner import Runner
from gofcore.seeds import Seeds
from gofcore.statistics.batch import Batch

DIAGNOSTIC_RESAMPLES = 499


def data_batch(fit: Fit, seed: int = 0) -> Batch:
    return Batch(fit.sample.ranks, fit.copula.family, fit.params[None], Seeds(seed).child("data"))


def replicate(
    fit: Fit, measure: Measure, n_resamples: int, seed: int, runner: Runner, least_chunk: int = 1
) -> tuple[Floats, Floats]:
    ties, measures = fit.sample.ranks.ties, {"diagnostic": measure}
    bootstrap = Bootstrap(fit.hypothesis, fit.params, ties, Seeds(seed), measures)
    replicates = bootstrap.run(n_resamples, runner, least_chunk).values["diagnostic"]
    return measure(data_batch(fit, seed))[0], replicates
