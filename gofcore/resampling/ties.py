"""Two corrections that let resamples be compared with tied data. The first serves priors too."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gofcore.arrays import Floats
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.estimation.likelihood import likelihood_of
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks
from gofcore.statistics.batch import Batch

Pilot = Callable[[Floats, Callable[[Ranks], Floats]], Floats]  # A measure of a few tied samples.
_ROUNDS = 8


def unbiased_source(hypothesis: Hypothesis, params: Floats, dim: int, pilot: Pilot) -> Floats:
    """The copula whose tied samples typically give the fitted parameters.

    Tying a resample biases its fit once more, and with coarse values and many rows that wrecks
    the level. A prior does the like with few rows: the fit is a copula that suits it better than
    the truth does. So resamples are drawn from this copula instead of the fitted one.
    """
    family, source = hypothesis.family, params[None]
    if family.moments(dim) is None:
        return source_by_scores(hypothesis, params, dim, pilot)
    space = family.space(dim)
    for _ in range(_ROUNDS):
        z = space.to_free(pilot(source, partial(_estimates, hypothesis)))
        step = space.to_free(params[None]) - np.median(z, axis=0)
        source = space.admissible(space.inside(space.to_free(source) + step))
        if np.mean((step / (z.std(axis=0) + 1e-9)) ** 2) < 0.5**2:  # The next would be far less.
            break
    return source


def source_by_scores(hypothesis: Hypothesis, params: Floats, dim: int, pilot: Pilot) -> Floats:
    """The copula whose tied samples have their peak at the fit, on average. It takes no refitting,
    and leaves alone the directions in which the likelihood is flat."""
    space, source = hypothesis.family.space(dim), params[None]
    stretch = space.stretch(space.to_free(params))
    for _ in range(_ROUNDS):
        sums = pilot(source, partial(_score_sums, hypothesis, params)).mean(axis=0)
        score, information = sums[0] * stretch, sums[1:] * np.outer(stretch, stretch)
        z = space.to_free(source)
        score += z[0] - space.to_free(params)  # Else it would creep along the flat directions.
        free = ~space.at_edge(source)[0]
        step = np.zeros_like(params)
        step[free] = -np.linalg.solve((information + np.eye(len(step)))[free][:, free], score[free])
        for share in (1, 0.5, 0.25):
            if space.feasible(moved := space.inside(z + share * np.clip(step, -0.5, 0.5)))[0]:
                source = moved
                break
        if -score @ step < 0.5**2 * max(free.sum(), 1):
            break
    return source


def _estimates(hypothesis: Hypothesis, ranks: Ranks) -> Floats:
    return hypothesis.estimate(ranks).theta


def _score_sums(hypothesis: Hypothesis, params: Floats, ranks: Ranks) -> Floats:
    """For each sample, the slope of what the fit maximises, above the scores' summed products."""
    family, theta = hypothesis.family, np.tile(params, (ranks.size, 1))
    likelihood = likelihood_of(family, ranks.ties, hypothesis.by_cells(ranks.ties))
    scores = likelihood.scored(ranks.average, theta, rough=True)[1]
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    sums = scores.sum(axis=2)
    if penalty := family.penalty(ranks.average):
        sums -= penalty(theta, np.arange(ranks.size))[1]
    return np.concatenate([sums[:, None], scores @ scores.mT], axis=1)


def fit_strength(batch: Batch) -> Floats:
    """One number for the dependence in each fit: its component along the data's fit.

    With coarse values, much of a statistic is an offset that grows with this strength. The data's
    fit is known, but the resamples' fits vary, which would widen the null distribution and make
    the test conservative. So `at_first_strength` takes that trend out.
    """
    family, dim = batch.family, batch.ranks.dim
    theta = np.vstack(
        [batch.theta, batch.theta[:1] if batch.data_theta is None else batch.data_theta]
    )
    if moments := family.moments(dim):
        z = family.space(dim).to_free(theta)[:, : moments.count]
    else:  # How far C exceeds independence, on a small grid for each neighbouring pair.
        u, v = np.reshape(np.meshgrid(*[[0.2, 0.5, 0.8]] * 2), (2, -1))
        grid = Points.of(np.resize([u, v], (dim, len(u)))).repeated(len(theta))
        neighbours = ([j, j + 1] for j in range(min(dim - 1, 10)))
        z = np.column_stack(
            [(family.margin_cdf(grid, theta, at) - u * v).sum(1) for at in neighbours]
        )
    return z[:-1, 0] if z.shape[1] == 1 else z[:-1] @ z[-1]


def at_first_strength(values: Floats, strength: Floats) -> Floats:
    """Move each value along the fitted trend to the strength of the first, which is the data's."""
    centred = strength - strength.mean()
    if len(values) < 20 or np.ptp(strength) < 1e-9:
        return values
    shift = (strength - strength[0]) / (centred @ centred)
    if values.min() > 0:
        return values * np.exp(-(np.log(values) @ centred) * shift)
    return values - (values @ centred) * shift
