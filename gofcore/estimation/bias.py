"""Undoing the bias of a fit: finding the parameters whose samples typically give that fit back.

They are called the source, and are found by trial: draw some pilot samples, see how far their fits
miss the data's, and move it. Steps are taken on the free scale z, onto which the family maps its
parameters for searches.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gofcore._helpers.arrays import Bools, Floats
from gofcore._helpers.runner import chunks
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.estimation.likelihood import likelihood_of
from gofcore.families.base.family import penalty_of
from gofcore.kernels.ranking import positions
from gofcore.ranking.grouped import GroupedPattern
from gofcore.ranking.ranks import Ranks, TiePattern

# Given a source and a measure, it draws the pilot samples and returns the measure of each.
Pilot = Callable[[Floats, Callable[[Ranks], Floats]], Floats]
_MOST_ROUNDS = 8
_SMALL_STEP = 0.5  # In standard errors. The search ends after a step shorter than this.
# The correction for groups draws about so many values in each round, within these limits on the
# number of samples. It draws a part of them at a time.
_PILOT_VALUES, _VALUES_AT_ONCE = 150_000, 2**17
_FEWEST_PILOTS, _MOST_PILOTS = 32, 400


def is_corrected(ties: TiePattern) -> bool:
    """Whether the estimates that are reported for such ranks are corrected for their bias."""
    return isinstance(ties, GroupedPattern) and ties.bias_a_fit


def corrected(hypothesis: Hypothesis, params: Floats, at_edge: Bools, ties: TiePattern) -> Floats:
    """Correct estimates from ranks within groups, whose noise makes the dependence look weaker.

    Estimates at an edge stay there.
    """
    pilot = partial(_fixed_pilot, hypothesis, ties)
    source = np.where(at_edge, params, find_source(hypothesis, params, ties.dim, pilot))
    return source[0] if hypothesis.family.space(ties.dim).feasible(source)[0] else params


def corrected_errors(hypothesis: Hypothesis, params: Floats, ties: TiePattern) -> Floats:
    """The standard errors of corrected estimates.

    They are the spread of the raw estimates at the source, over the rate at which those follow it.
    """
    space = hypothesis.family.space(ties.dim)

    def estimates_at(z: Floats) -> Floats:
        source = space.admissible(space.inside(z[None]))
        return space.to_free(
            _fixed_pilot(hypothesis, ties, source, partial(_estimates, hypothesis))
        )

    z = space.to_free(params)
    spread = estimates_at(z).std(axis=0, ddof=1) + 1e-9
    rise = np.median(estimates_at(z + spread) - estimates_at(z - spread), axis=0)
    return spread / np.clip(rise / (2 * spread), 0.5, 1.5) * np.abs(space.stretch(z))


def _fixed_pilot(
    hypothesis: Hypothesis, ties: TiePattern, source: Floats, measure: Callable[[Ranks], Floats]
) -> Floats:
    """Measure samples from the source. Their seed is fixed, so that a fit needs none."""
    values = ties.n * ties.dim
    count = int(np.clip(_PILOT_VALUES // values, _FEWEST_PILOTS, _MOST_PILOTS))
    rng = Seeds(0).generator("correction")
    shapes = ((ties.dim, len(x), ties.n) for x in chunks(count, max(1, _VALUES_AT_ONCE // values)))
    draws = (hypothesis.family.draw(source, shape, rng, uniform=False) for shape in shapes)
    return np.concatenate([measure(ties.observed(positions(draw))) for draw in draws])


def find_source(hypothesis: Hypothesis, params: Floats, dim: int, pilot: Pilot) -> Floats:
    """The parameters whose pilot samples typically give `params`, shaped (1, parameters)."""
    find = _source_by_refits if hypothesis.family.is_quick("fit", dim) else _source_by_scores
    return find(hypothesis, params, dim, pilot)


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
