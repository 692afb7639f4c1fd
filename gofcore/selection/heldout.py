"""How well a family predicts rows that its fit has not seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import design_effects
from gofcore.estimation.cells import CellLikelihood, Edges
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks

FOLDS = 5
_PLACES = 8  # Within a tied row's cell, at which the density is averaged.


def part_of(sample: Sample, rows: Ints) -> Sample:
    """Some of the rows of `sample.ranks`, ranked again among themselves."""
    given = np.sort(sample.order[rows])
    values = sample.values[:, given]
    order = np.lexsort(values[::-1])
    dates = None if sample.dates is None else sample.dates[given]
    return replace(
        sample, ranks=Ranks.of(values[:, order]), values=values, order=order, dates=dates
    )


def folds(sample: Sample, seeds: Seeds) -> Ints:
    """Each row's fold: at random, or in stretches of time if neighbours would give it away."""
    order = (
        sample.time_order if sample.dependent else seeds.generator("folds").permutation(sample.n)
    )
    fold = np.empty(sample.n, int)
    fold[order] = np.arange(sample.n) * FOLDS // sample.n
    return fold


def _places(sample: Sample, seeds: Seeds) -> Floats:
    """The points at which each row is scored, shaped (columns, places, rows).

    A tied row gets several, spread over its cell. If it had only the cell's centre, a model with a
    spike on a frequent value would win.
    """
    ranks = sample.ranks
    if not ranks.ties.matter:
        return ranks.average.u
    size = np.take_along_axis(ranks.ties.through - ranks.ties.below, ranks.position[:, 0], axis=1)
    steps = np.broadcast_to(np.arange(_PLACES)[:, None], (ranks.dim, _PLACES, ranks.n))
    within = (seeds.generator("places").permuted(steps, axis=1) + 0.5) / _PLACES
    return (ranks.rank - within * (size[:, None] - 1)) / (ranks.n + 1)


def row_scores(
    sample: Sample, hypotheses: Mapping[str, Hypothesis], seeds: Seeds, runner: Runner
) -> dict[str, Floats]:
    """Each row's log density under a fit, from scratch, to the folds that it is not in."""
    fold, u = folds(sample, seeds), _places(sample, seeds)
    seen = [Ranks.of(sample.values[:, sample.order[fold != k]]) for k in range(FOLDS)]
    unseen = [Points.of(u[..., fold == k].reshape(sample.dim, -1)) for k in range(FOLDS)]
    ties, points = sample.ranks.ties, sample.ranks.average
    scores: dict[str, Floats] = {name: np.empty(sample.n) for name in hypotheses}

    def score(job: tuple[str, int]) -> None:
        name, k = job
        hypothesis, logs = hypotheses[name], np.array(-np.inf)
        if seen[k].ties.untied_pairs.all():  # A column can be constant outside one fold.
            hypothesis = hypothesis.selected_on(seen[k])
            theta = hypothesis.estimate(seen[k], polish=True).theta
            if hypothesis.by_cells(ties):
                rows = Points(points.levels, points.index[..., fold == k])
                logs = CellLikelihood(hypothesis.family, Edges.of(ties)).logs(rows, theta)[0]
            else:
                logs = hypothesis.family.logpdf(unseen[k], theta).reshape(u.shape[1], -1)
                logs = special.logsumexp(logs, 0, 1 / u.shape[1])
        scores[name][fold == k] = logs

    runner.map(score, [(name, k) for name in hypotheses for k in range(FOLDS)])
    return scores


def errors_of_sums(sample: Sample, terms: Floats) -> Floats:
    """The standard error of each sum over the rows, which are the last axis."""
    effects = design_effects(sample, terms) if sample.dependent else 1.0
    return np.sqrt(sample.n * terms.var(axis=-1, ddof=1) * effects)
