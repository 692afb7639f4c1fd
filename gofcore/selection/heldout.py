"""How well a family predicts rows that its fit has not seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import design_effects
from gofcore.estimation.cell_likelihood import CellLikelihood, Edges
from gofcore.estimation.coarse import Likelihood
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks
from gofcore.selection.together import batch_of

FOLDS = 5
_MOST_AT_ONCE = 12_000  # Rows times parameters. Larger fits gain more from threads.
_PLACES = 8  # Within a tied row's cell, at which the density is averaged.


def part_of(sample: Sample, rows: Ints) -> Sample:
    """Some of the rows of `sample.ranks`, ranked again among themselves."""
    given = np.sort(sample.order[rows])
    values = sample.values[:, given]
    order = np.lexsort(values[::-1])
    dates = None if sample.dates is None else sample.dates[given]
    ranks = Ranks.of(values[:, order])
    return replace(sample, ranks=ranks, values=values, order=order, dates=dates, history=None)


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
    scores: dict[str, Floats] = {name: np.full(sample.n, -np.inf) for name in hypotheses}
    usable = [k for k in range(FOLDS) if seen[k].ties.untied_pairs.all()]  # No column is constant.
    batch = _together(sample, fold, seeds) if len(usable) == FOLDS else None
    one_thread = Runner(1, cancel=runner.cancel)  # The jobs already share out the threads.

    def score(job: tuple[list[str], list[int]]) -> None:
        names, job_folds = job
        ranks = batch if batch is not None and len(job_folds) == FOLDS else seen[job_folds[0]]
        for name in names:
            hypothesis = hypotheses[name].selected_on(ranks, one_thread)
            thetas = hypothesis.estimate(ranks, polish=True, rough=True).theta
            for k, theta in zip(job_folds, thetas[:, None], strict=True):
                if hypothesis.by_cells(ties):
                    rows = Points(points.levels, points.index[..., fold == k])
                    logs = CellLikelihood(hypothesis.family, Edges.of(ties)).logs(rows, theta)[0]
                else:
                    held_out = unseen[k]
                    if name in clustered:  # Its quantiles are far quicker from a table.
                        held_out = Points(Levels(held_out.levels.values), held_out.index)
                    logs = hypothesis.family.logpdf(held_out, theta).reshape(u.shape[1], -1)
                    logs = np.logaddexp.reduce(logs) - np.log(u.shape[1])
                scores[name][fold == k] = logs

    # Gaussian mixtures start from each other's fits, so they share a job.
    clustered = [name for name in hypotheses if hypotheses[name].family.ability("memberships")]
    groups = [clustered] if clustered else []
    groups += [[name] for name in hypotheses if name not in clustered]
    jobs: list[tuple[list[str], list[int]]] = []
    for names in groups:
        family = hypotheses[names[0]].family
        is_large = sample.n * family.n_params(sample.dim) > _MOST_AT_ONCE
        apart = batch is None or is_large or bool(family.ability("selected"))
        apart = apart or Likelihood(family, ties, False).places > 1
        jobs += [(names, [k]) for k in usable] if apart else [(names, usable)]
    runner.map(score, jobs)
    return scores


def _together(sample: Sample, fold: Ints, seeds: Seeds) -> Ranks | None:
    """Every fold's other rows as one batch, if their ties are short enough to be only averaged.

    The batch needs equal lengths, so some of its samples lose one row.
    """
    if sample.ranks.ties.are_long:
        return None
    order, n = seeds.generator("spare").permutation(sample.n), sample.n - np.bincount(fold).max()
    rows = np.array([np.sort(order[fold[order] != k][:n]) for k in range(FOLDS)])
    return batch_of(sample.values[:, sample.order[rows]])


def errors_of_sums(sample: Sample, terms: Floats) -> Floats:
    """The standard error of each sum over the rows, which are the last axis."""
    effects = design_effects(sample, terms) if sample.dependent else 1.0
    return np.sqrt(sample.n * terms.var(axis=-1, ddof=1) * effects)
