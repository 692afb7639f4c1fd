"""Two corrections that let resamples be compared with tied data.

1. `source_of` chooses the parameters to draw resamples from, called the source. Ties bias a fit,
   and so does the prior of a Gaussian mixture. The source offsets that bias.
2. `at_first_strength` removes a statistic's trend with the strength of the fitted dependence.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.bias import find_source, is_corrected
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Family
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.resampling.batch import Batch, chunk_size, draw_ranks

_PILOT_SAMPLES = 48
_LEAST_BIAS = 0.01  # Roughly in standard errors. The pilot's own noise is many times that.


def source_of(fit: Fit, seeds: Seeds, runner: Runner) -> Floats:
    """The parameters to draw resamples from: the fitted ones, unless ties or a prior biased them.

    A resample gets the data's ties, and so its fit is biased a second time. With coarse values and
    many rows, the test then rejects far too often. A prior has the same effect with few rows. So
    we draw from the copula whose resamples typically give back the data's fit.
    """
    hypothesis = fit.hypothesis
    family = fit.copula.family
    ranks = fit.sample.ranks
    is_estimated = bool(fit.estimator and len(fit.params))
    ties_bias_it = (
        ranks.ties.matter
        and ranks.ties.hidden * np.sqrt(fit.n) > _LEAST_BIAS
        and not hypothesis.by_cells(ranks.ties)
    )
    has_prior = bool(family.ability("penalty"))
    if is_corrected(ranks.ties):  # The fit is a source already.
        return fit.params[None]
    if not (is_estimated and (ties_bias_it or has_prior)):
        return fit.params[None]

    def pilot(source: Floats, measure: Callable[[Ranks], Floats]) -> Floats:
        task = partial(_pilot_chunk, family, source, ranks.ties, seeds, measure)
        parts = chunks(_PILOT_SAMPLES, min(chunk_size(fit.n, ranks.dim), _PILOT_SAMPLES // 2))
        return np.concatenate(runner.part(0, 1, length=0).map(task, parts))

    key = ("source", hypothesis, seeds)
    if key not in ranks.memo:
        ranks.memo[key] = find_source(hypothesis, fit.params, ranks.dim, pilot)
    return ranks.memo[key]


def _pilot_chunk(
    family: Family, source: Floats, ties: TiePattern, seeds: Seeds, measure: Any, numbers: range
) -> Floats:
    chunk_seeds = seeds.child("pilot", numbers.start)
    return measure(draw_ranks(family, source, len(numbers), ties, chunk_seeds))


def fit_strength(batch: Batch) -> Floats:
    """One number for the dependence in each fit: its component along the data's fit.

    With coarse values, much of a statistic is an offset that grows with this strength. The data's
    fit is known, but the resamples' fits vary, which would widen the null distribution and make
    the test conservative. So `at_first_strength` takes that trend out.
    """
    family = batch.family
    dim = batch.ranks.dim
    data_theta = batch.theta[:1] if batch.data_theta is None else batch.data_theta
    theta = np.vstack([batch.theta, data_theta])
    if moments := family.moments(dim):
        z = family.space(dim).to_free(theta)[:, : moments.count]
    else:  # How far C exceeds independence, on a small grid for each neighbouring pair.
        u, v = np.reshape(np.meshgrid(*[[0.2, 0.5, 0.8]] * 2), (2, -1))
        grid = Points.of(np.resize([u, v], (dim, len(u)))).repeated(len(theta))
        neighbours = ([j, j + 1] for j in range(min(dim - 1, 10)))
        z = np.column_stack(
            [(family.margin_cdf(grid, theta, at) - u * v).sum(1) for at in neighbours]
        )
    of_batch, of_data = z[:-1], z[-1]
    return of_batch[:, 0] if len(of_data) == 1 else of_batch @ of_data


def at_first_strength(values: Floats, strength: Floats) -> Floats:
    """Move each value along the fitted trend to the strength of the first, which is the data's.

    The trend is a least-squares line: in the logarithms if all values are positive, or else in the
    values. With under 20 values, or strengths that do not vary, nothing is moved.
    """
    centred = strength - strength.mean()
    if len(values) < 20 or np.ptp(strength) < 1e-9:
        return values
    shift = (strength - strength[0]) / (centred @ centred)
    if values.min() > 0:
        return values * np.exp(-(np.log(values) @ centred) * shift)
    return values - (values @ centred) * shift
