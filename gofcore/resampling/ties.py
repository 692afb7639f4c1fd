"""Two corrections that let resamples be compared with tied data.

1. `source_of` chooses the parameters to draw resamples from, called the source. Ties bias a fit,
   and so does the prior of a Gaussian mixture. The source offsets that bias.
2. `at_first_strength` removes a statistic's trend with the strength of the fitted dependence.

The source is found by trial: draw a few pilot samples, see how far their fits miss the data's, and
move it. Steps are taken on the free scale z, onto which the family maps its parameters for
searches.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.estimation.likelihood import likelihood_of
from gofcore.families.base.family import Family, penalty_of
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.resampling.batch import Batch, chunk_size, draw_ranks

# Given a source and a measure, it draws the pilot samples and returns the measure of each.
Pilot = Callable[[Floats, Callable[[Ranks], Floats]], Floats]
_MOST_ROUNDS = 8
_PILOT_SAMPLES = 48
_SMALL_STEP = 0.5  # In standard errors. The search ends after a step shorter than this.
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
    if not (is_estimated and (ties_bias_it or has_prior)):
        return fit.params[None]

    def pilot(source: Floats, measure: Callable[[Ranks], Floats]) -> Floats:
        task = partial(_pilot_chunk, family, source, ranks.ties, seeds, measure)
        parts = chunks(_PILOT_SAMPLES, min(chunk_size(fit.n, ranks.dim), _PILOT_SAMPLES // 2))
        return np.concatenate(runner.part(0, 1, length=0).map(task, parts))

    key = ("source", hypothesis, seeds)
    if key not in ranks.memo:
        find = _source_by_refits if family.is_quick("fit", ranks.dim) else _source_by_scores
        ranks.memo[key] = find(hypothesis, fit.params, ranks.dim, pilot)
    return ranks.memo[key]


def _pilot_chunk(
    family: Family, source: Floats, ties: TiePattern, seeds: Seeds, measure: Any, numbers: range
) -> Floats:
    chunk_seeds = seeds.child("pilot", numbers.start)
    return measure(draw_ranks(family, source, len(numbers), ties, chunk_seeds))


def _estimates(hypothesis: Hypothesis, ranks: Ranks) -> Floats:
    return hypothesis.estimate(ranks).theta


def _source_by_refits(hypothesis: Hypothesis, params: Floats, dim: int, pilot: Pilot) -> Floats:
    """Find the source whose pilot samples, when refitted, have `params` as their median."""
    space = hypothesis.family.space(dim)
    source = params[None]
    for _ in range(_MOST_ROUNDS):
        z = space.to_free(pilot(source, partial(_estimates, hypothesis)))
        step = space.to_free(params[None]) - np.median(z, axis=0)
        source = space.admissible(space.inside(space.to_free(source) + step))
        standard_errors = z.std(axis=0) + 1e-9
        if np.mean((step / standard_errors) ** 2) < _SMALL_STEP**2:
            break
    return source


def _source_by_scores(hypothesis: Hypothesis, params: Floats, dim: int, pilot: Pilot) -> Floats:
    """Find the source for which a pilot sample's likelihood peaks at `params`, on average.

    This needs no refitting: each round takes a Newton step, -score / information, towards a mean
    score of 0. Directions in which the likelihood is flat are left alone.
    """
    space = hypothesis.family.space(dim)
    source = params[None]
    stretch = space.stretch(space.to_free(params))  # d(theta) / dz.
    for _ in range(_MOST_ROUNDS):
        sums = pilot(source, partial(_score_sums, hypothesis, params)).mean(axis=0)
        score = sums[0] * stretch
        information = sums[1:] * np.outer(stretch, stretch)
        z = space.to_free(source)
        score += z[0] - space.to_free(params)  # Else it would creep along the flat directions.
        free = ~space.at_edge(source)[0]
        step = np.zeros_like(params)
        step[free] = -np.linalg.solve((information + np.eye(len(step)))[free][:, free], score[free])
        for share in (1, 0.5, 0.25):  # Shorten the step until it gives a valid copula.
            moved = space.inside(z + share * np.clip(step, -0.5, 0.5))
            if space.feasible(moved)[0]:
                source = moved
                break
        if -score @ step < _SMALL_STEP**2 * max(free.sum(), 1):
            break
    return source


def _score_sums(hypothesis: Hypothesis, params: Floats, ranks: Ranks) -> Floats:
    """For each sample, stack the gradient of what the fit maximises on the information matrix.

    Both are taken at `params`. The shape is (samples, 1 + parameters, parameters).
    """
    family = hypothesis.family
    theta = np.tile(params, (ranks.size, 1))
    likelihood = likelihood_of(family, ranks.ties, hypothesis.by_cells(ranks.ties))
    _, scores = likelihood.scored(ranks.average, theta, rough=True)
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    sums = scores.sum(axis=2)
    if penalty := penalty_of(family, ranks.average):
        _, penalty_slopes = penalty(theta, np.arange(ranks.size))
        sums -= penalty_slopes
    return np.concatenate([sums[:, None], scores @ scores.mT], axis=1)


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
