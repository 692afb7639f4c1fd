"""How well a family predicts rows that its fit has not seen.

The rows are split into five *folds*. Each fold is held out in turn, and the family is fitted to the
others. A row's *score* is its log density under the fit that held it out. A tied row is known only
to lie in a *cell*: the box that its ties span in the unit cube.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import design_effects
from gofcore.estimation.cell_likelihood import CellLikelihood, Edges
from gofcore.estimation.coarse import Likelihood
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Family
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks
from gofcore.selection.together import batch_of

FOLDS = 5
_MOST_AT_ONCE = 12_000  # Rows times parameters. Larger fits gain more from threads.
_POINTS_IN_CELL = 8  # A tied row's density is averaged over so many.


def part_of(sample: Sample, rows: Ints) -> Sample:
    """Some of the rows of `sample.ranks`, ranked again among themselves."""
    given = np.sort(sample.order[rows])
    values = sample.values[:, given]
    observation = sample.observation.rows(given)
    order = observation.order_of(values)
    dates = None if sample.dates is None else sample.dates[given]
    return replace(
        sample,
        ranks=observation.rows(order).ranks(values[:, order], sample.names),
        values=values,
        order=order,
        dates=dates,
        history=None,
        observation=observation,
    )


def folds(sample: Sample, seeds: Seeds) -> Ints:
    """Each row's fold: at random, or in stretches of time if neighbours would give it away."""
    order = (
        sample.time_order if sample.dependent else seeds.generator("folds").permutation(sample.n)
    )
    fold = np.empty(sample.n, int)
    fold[order] = np.arange(sample.n) * FOLDS // sample.n
    return fold


def _scoring_points(sample: Sample, seeds: Seeds) -> Floats:
    """The points at which each row is scored, shaped (columns, points, rows).

    A tied row gets several, spread over its cell as a Latin hypercube. If it had only the cell's
    centre, a model with a spike on a frequent value would win.
    """
    ranks = sample.ranks
    if not ranks.ties.matter or ranks.ties.is_censored:  # Censored rows are scored by cells.
        return ranks.average.u
    run_lengths = ranks.ties.through - ranks.ties.below
    tied_rows = np.take_along_axis(run_lengths, ranks.slot[:, 0], axis=1)
    shape = (ranks.dim, _POINTS_IN_CELL, ranks.n)
    strata = np.broadcast_to(np.arange(_POINTS_IN_CELL)[:, None], shape)
    down_the_cell = (seeds.generator("places").permuted(strata, axis=1) + 0.5) / _POINTS_IN_CELL
    return (ranks.rank - down_the_cell * (tied_rows[:, None] - 1)) / (ranks.n + 1)


def row_scores(
    sample: Sample, hypotheses: Mapping[str, Hypothesis], seeds: Seeds, runner: Runner
) -> dict[str, Floats]:
    """Each row's log density under a fit, from scratch, to the folds that it is not in.

    A row gets minus infinity if the other folds have a constant column, and so cannot be fitted.
    """
    split = _Split(sample, seeds)
    scores: dict[str, Floats] = {name: np.full(sample.n, -np.inf) for name in hypotheses}
    one_thread = Runner(1, cancel=runner.cancel)  # The jobs already share out the threads.

    def score(job: _Job) -> None:
        ranks = split.training_ranks(job.folds)
        for name in job.names:
            hypothesis = hypotheses[name].selected_on(ranks, one_thread)
            thetas = hypothesis.estimate(ranks, polish=True, rough=True).theta
            for k, theta in zip(job.folds, thetas[:, None], strict=True):
                scores[name][split.fold == k] = split.held_out_logs(k, hypothesis, theta)

    runner.map(score, _jobs(split, hypotheses))
    return scores


class _Split:
    """A sample's folds, each with the ranks to fit and the points to score."""

    def __init__(self, sample: Sample, seeds: Seeds) -> None:
        self.sample = sample
        self.fold = folds(sample, seeds)
        self._training = [sample.ranks_of(self.fold != k) for k in range(FOLDS)]
        u = _scoring_points(sample, seeds)
        self._points_per_row = u.shape[1]
        self._held_out = [
            Points.of(u[..., self.fold == k].reshape(sample.dim, -1)) for k in range(FOLDS)
        ]
        # The folds whose other rows have no constant column.
        self.usable = [k for k in range(FOLDS) if self._training[k].ties.untied_pairs.all()]
        self.batch = _together(sample, self.fold, seeds) if len(self.usable) == FOLDS else None

    def training_ranks(self, held_out: list[int]) -> Ranks:
        """The ranks to fit when one fold is held out, or a batch for each of them in turn."""
        if self.batch is not None and len(held_out) == FOLDS:
            return self.batch
        (k,) = held_out
        return self._training[k]

    def held_out_logs(self, k: int, hypothesis: Hypothesis, theta: Floats) -> Floats:
        """The scores of the rows in fold k, under the parameters `theta`."""
        ties = self.sample.ranks.ties
        if hypothesis.by_cells(ties):
            every = self.sample.ranks.average
            rows = Points(every.levels, every.index[..., self.fold == k])
            return CellLikelihood(hypothesis.family, Edges.of(ties)).logs(rows, theta)[0]
        points = self._held_out[k]
        if _has_clusters(hypothesis):  # Its quantiles are far quicker from a table.
            points = Points(Levels(points.levels.values), points.index)
        logs = hypothesis.family.logpdf(points, theta).reshape(self._points_per_row, -1)
        return np.logaddexp.reduce(logs) - np.log(self._points_per_row)


class _Job(NamedTuple):
    """The families that one thread scores, on one fold or on all of them."""

    names: list[str]
    folds: list[int]


def _has_clusters(hypothesis: Hypothesis) -> bool:
    """Whether the family is a Gaussian mixture."""
    return bool(hypothesis.family.ability("memberships"))


def _jobs(split: _Split, hypotheses: Mapping[str, Hypothesis]) -> list[_Job]:
    """A job for each family whose folds can be fitted as one batch, or else for each fold."""
    # Gaussian mixtures start from each other's fits, so they share a job.
    clustered = [name for name in hypotheses if _has_clusters(hypotheses[name])]
    groups = [clustered] if clustered else []
    groups += [[name] for name in hypotheses if name not in clustered]
    jobs = []
    for names in groups:
        if split.batch is not None and _suits_batch(hypotheses[names[0]].family, split.sample):
            jobs.append(_Job(names, split.usable))
        else:
            jobs += [_Job(names, [k]) for k in split.usable]
    return jobs


def _suits_batch(family: Family, sample: Sample) -> bool:
    """Whether the family's folds can be fitted as one batch.

    They cannot if the fit is large, if each fold selects its own vine, or if the likelihood is
    averaged over tied cells.
    """
    is_large = sample.n * family.n_params(sample.dim) > _MOST_AT_ONCE
    if is_large or family.ability("selected"):
        return False
    return Likelihood(family, sample.ranks.ties, by_cells=False).places == 1


def _together(sample: Sample, fold: Ints, seeds: Seeds) -> Ranks | None:
    """Every fold's other rows as one batch, if their ties are short enough to be only averaged.

    The batch needs equal lengths, so some of its samples lose one row.
    """
    if sample.ranks.ties.are_long:
        return None
    order = seeds.generator("spare").permutation(sample.n)
    n = sample.n - np.bincount(fold).max()
    rows = np.array([np.sort(order[fold[order] != k][:n]) for k in range(FOLDS)])
    return batch_of(sample.values[:, sample.order[rows]])


def errors_of_sums(sample: Sample, terms: Floats) -> Floats:
    """The standard error of each sum over the rows, which are the last axis."""
    effects = design_effects(sample, terms) if sample.dependent else 1.0
    return np.sqrt(sample.n * terms.var(axis=-1, ddof=1) * effects)
