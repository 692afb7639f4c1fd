"""Any measure of a fit on the data, beside the same measure on samples from the fit."""

from collections.abc import Sequence

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.resampling.batch import Batch
from gofcore.resampling.projection import Feature, Projection

DIAGNOSTIC_RESAMPLES = 499


def data_batch(fit: Fit, seed: int = 0) -> Batch:
    return Batch(fit.sample.ranks, fit.copula.family, fit.params[None], Seeds(seed).child("data"))


def project(
    fit: Fit,
    feature: Feature,
    n_resamples: int,
    seed: int,
    runner: Runner,
    focus: Sequence[int] = (),
) -> tuple[Floats, Floats]:
    """For counts and other sums over the rows. The draws are those that sharp takes."""
    found = Projection.of(fit, Seeds(seed), runner, focus).run(
        {"own": feature}, n_resamples, runner
    )
    return found["own"].raw[0], found["own"].replicates()
