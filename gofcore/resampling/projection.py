"""Resampling with no refitting: a regression on the scores removes what a refit would absorb.

A feature is any function of a sample's ranks, such as the counts in a grid. A sample's scores are
the derivatives of its log likelihood in the parameters, and tell how a refit would move them.

`Projection.run` draws samples from the fit, and takes the features and the scores of the data and
of each draw. It then regresses the features on the scores. The residuals vary much as the features
would if every draw had been refitted, so the data's can be judged among the draws'.

If the rows are dependent, the data are also resampled in blocks of neighbouring rows, and row by
row. The ratio of a feature's variances in those two is its design effect.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, lazy
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.data import serial
from gofcore.estimation.fit import Fit
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.archimedean.totals import log_likelihoods
from gofcore.families.base.formulas import Trait
from gofcore.families.parameters import Parameter
from gofcore.families.rotation import unrotated
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks, pair_cosines
from gofcore.ranking.tied_cells import RankCells
from gofcore.resampling import blocks
from gofcore.resampling.batch import chunk_size, draw_ranks
from gofcore.resampling.ties import source_of

Feature = Callable[[Ranks], Floats]  # Shaped (resamples, features).
# With more parameters than these, correlations stand in for the scores. The first limit is for
# families whose parameters follow from the pairs' taus, and the second for all others.
_MOST_CORRELATIONS = 60
_MOST_SCORES = 400
# The regression always gets at least so many draws, and so many for each score.
_FEWEST_DRAWS = 99
_DRAWS_PER_SCORE = 5
SERIAL_RESAMPLES = 120  # In blocks, and as many again row by row.
DIAGNOSTIC_RESAMPLES = 499  # Draws for the bands of a plot.
_SCORES_KEY = None  # The scores are measured along with the features, under this key.


class _Resampled(NamedTuple):
    """Features of resamples of the data's own rows, and a factor for their residuals."""

    scale: float
    features: dict[Any, Floats]


@dataclass(frozen=True, eq=False)
class Projected:
    """Features of the data, in the first row, and of the draws."""

    raw: Floats  # As measured.
    residuals: Floats  # After the regression on the scores.
    expected: Floats  # For a sample from the model that has the data's scores and ties.
    # If the rows are dependent, the residuals of the data resampled in blocks, and row by row.
    in_blocks: Floats | None = None
    in_rows: Floats | None = None

    def mapped(self, change: Callable[..., Floats]) -> "Projected":
        """Apply a linear function to every array. The features are on the last axes."""
        changed = (None if array is None else change(array) for array in vars(self).values())
        return Projected(*changed)  # type: ignore[arg-type]

    def design_effect(self, view: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """How much dependent rows multiply the variance of the residuals. It is at least 1.

        `view` transforms the residuals first, and its shape decides what is pooled. Variances are
        taken over the first axis, the resamples, and added up over the last. So (resamples,
        features) gives one factor for all features, and (resamples, features, 1) one for each.
        """
        if self.in_blocks is None or self.in_rows is None:
            return np.ones(view(self.residuals[:1]).shape[1:-1])
        of_blocks, of_rows = (
            view(x).var(axis=0).sum(axis=-1) for x in (self.in_blocks, self.in_rows)
        )
        return np.maximum(of_blocks / np.maximum(of_rows, 1e-30), 1.0)

    def replicates(self) -> Floats:
        """The draws' features as a refit would have left them.

        For dependent rows they are widened, by one factor that the standardised features share.
        """
        scale = np.maximum(self.residuals.std(axis=0), 1e-9)
        return self.expected + self.residuals[1:] * np.sqrt(self.design_effect(lambda x: x / scale))


@dataclass(frozen=True, eq=False)
class Projection:
    """Samples from one fit, with the data's ties. One seed gives the same ones to every feature."""

    fit: Fit
    seeds: Seeds
    # The parameters to draw from, shaped (1, parameters). They are the fitted ones, unless ties or
    # a prior bias a fit. Then they are those whose samples typically give back the data's fit.
    source: Floats
    focus: Sequence[int] = ()  # The columns that matter most, if there are too many scores.

    @classmethod
    def of(cls, fit: Fit, seeds: Seeds, runner: Runner, focus: Sequence[int] = ()) -> "Projection":
        return cls(fit, seeds, source_of(fit, seeds, runner), focus)

    @lazy
    def cells(self) -> RankCells | None:
        """A grid on which functions of two columns are tabulated. It is None for more columns."""
        ranks = self.fit.sample.ranks
        if ranks.dim == 2 and "cells" not in ranks.memo:
            ranks.memo["cells"] = RankCells(ranks.ties)
        return ranks.memo.get("cells")

    @lazy
    def by_pairs(self) -> bool:
        """Whether the pairs' correlations must stand in for the scores.

        That is when the parameters are too many, or the density too rough, for scores to serve.
        """
        family = self.fit.copula.family
        # A family has `moments` if its parameters follow from the pairs' taus, as correlations do.
        follows_taus = bool(family.moments(self.fit.copula.dim))
        n_estimated = len(self.fit.params) if self.fit.estimator else 0
        too_many = n_estimated > (_MOST_CORRELATIONS if follows_taus else _MOST_SCORES)
        too_rough = n_estimated > 0 and Trait.ROUGH in family.traits and follows_taus
        return too_many or too_rough

    def run(
        self,
        features: Mapping[Any, Feature],
        count: int,
        runner: Runner,
        most: Mapping[Hashable, int] | None = None,
    ) -> dict[Any, Projected]:
        """Measure the features on the data and on `count` draws or more, and regress them.

        `most` gives, for some of the features, the number of draws that is enough.
        """
        data = self.fit.sample.ranks
        dependent = self.fit.sample.dependent
        features = {**features, _SCORES_KEY: self._scores}
        observed = {key: feature(data) for key, feature in features.items()}

        fewest = max(_FEWEST_DRAWS, _DRAWS_PER_SCORE * observed[_SCORES_KEY].shape[1])
        limits = {key: max(limit, fewest) for key, limit in (most or {}).items()}
        tasks = chunks(max(count, fewest), 2 * chunk_size(data.n, data.dim))
        drawing = runner.part(0, 5, length=4 if dependent else 5)
        drawn = drawing.map(partial(self._measure_draws, features, limits), tasks)
        resampled = self._measure_resampled_rows(features, runner.part(4, 5)) if dependent else []

        scores = _gathered(_SCORES_KEY, [observed, *drawn])

        @cache
        def regression_on_first(samples: int) -> _Regression:
            return _Regression(scores[:samples])

        projected = {}
        for key in features.keys() - {_SCORES_KEY}:
            raw = _gathered(key, [observed, *drawn])
            # A feature that `most` has capped has only the first draws, and so only their scores.
            residuals, predict = regression_on_first(len(raw)).of(raw)
            expected = predict(scores[:1])[0]
            in_blocks_and_rows = (
                scale * (values[key] - predict(values[_SCORES_KEY])) for scale, values in resampled
            )
            projected[key] = Projected(raw, residuals, expected, *in_blocks_and_rows)
        return projected

    def of_one(self, feature: Feature, runner: Runner, count: int) -> Projected:
        """Do what `run` does, for a single feature."""
        return self.run({"only": feature}, count, runner)["only"]

    def ranks(self, numbers: range) -> Ranks:
        """Make the chunk of draws that has these numbers."""
        ties = self.fit.sample.ranks.ties
        seeds = self.seeds.child("projection", numbers.start)
        return draw_ranks(self.fit.copula.family, self.source, len(numbers), ties, seeds)

    def _measure_draws(
        self, features: Mapping[Any, Feature], most: Mapping[Hashable, int], numbers: range
    ) -> dict[Any, Floats]:
        """Measure one chunk of draws, leaving out the features that have had enough."""
        ranks = self.ranks(numbers)
        wanted = (key for key in features if numbers.start < most.get(key, np.inf))
        return {key: features[key](ranks) for key in wanted}

    def _measure_resampled_rows(
        self, features: Mapping[Any, Feature], runner: Runner
    ) -> list[_Resampled]:
        """Measure the data resampled in blocks, and then row by row, unless a block is one row."""
        sample = self.fit.sample
        position, length = serial.in_blocks(sample)
        if length == 1:
            return []

        def measure(job: tuple[int, range]) -> dict[Any, Floats]:
            block_length, numbers = job
            rng = self.seeds.child("blocks", block_length, numbers.start).generator("draw")
            resamples = blocks.block_resamples(position, block_length, len(numbers), rng)
            ranks = Ranks(resamples, sample.ranks.ties)
            return {key: feature(ranks) for key, feature in features.items()}

        parts = chunks(SERIAL_RESAMPLES, chunk_size(sample.n, sample.dim))
        measured = runner.map(measure, [(size, part) for size in (length, 1) for part in parts])
        in_blocks = {key: _gathered(key, measured[: len(parts)]) for key in features}
        in_rows = {key: _gathered(key, measured[len(parts) :]) for key in features}
        block_scale, row_scale = blocks.block_shortfall(length, sample.n) ** 0.5, 1.0
        return [_Resampled(block_scale, in_blocks), _Resampled(row_scale, in_rows)]

    @lazy
    def _scores(self) -> Feature:
        """A function for each sample's scores, in the estimates that are not at an edge.

        The regression ignores their scale, so any multiple of a score will do.
        """
        free = ~self.fit.edges & (self.fit.estimator is not None)
        if not free.any():
            return lambda ranks: np.empty((ranks.size, 0))
        if self.by_pairs:
            return self._correlations
        if self.cells is not None:
            return self._scores_from_cells(self.cells, free)
        base_family, _ = unrotated(self.fit.copula.family, self.fit.copula.dim)
        if isinstance(base_family, Archimedean):
            return self._scores_from_differences(free)
        return partial(self._scores_from_rows, free)

    def _scores_from_cells(self, cells: RankCells, free: Bools) -> Feature:
        """Tabulate each cell's scores: the slope of its mean density, over that mean density."""
        logpdf, scores = self.fit.copula.family.scored(cells.points, self.source, rough=True)
        slopes = cells.mean(np.exp(logpdf) * np.nan_to_num(scores[0, free], posinf=0, neginf=0))
        return partial(cells.sums, cells.table(slopes / np.exp(cells.log_mean(logpdf))))

    def _scores_from_differences(self, free: Bools) -> Feature:
        """Subtract the log likelihoods at parameters a little to either side of the source.

        That difference is a multiple of the score. It suits an Archimedean family, whose total log
        likelihood has a compiled loop that needs no array of rows.
        """
        family, dim = self.fit.copula.family, self.fit.copula.dim
        nudged = family.space(dim).nudged(self.source, 0.01)[:, free]
        no_flips = np.zeros(dim, bool)
        models = [(family, theta, no_flips) for theta in nudged.reshape(-1, 1, self.source.size)]
        totals = log_likelihoods(models, self.fit.sample.ranks.average, floor=-1e4)

        def differences(ranks: Ranks) -> Floats:
            below, above = np.split(totals(ranks.average), 2, axis=1)
            return below - above

        return differences

    def _scores_from_rows(self, free: Bools, ranks: Ranks) -> Floats:
        """Add up the scores of the rows, for as many samples at a time as give 2^21 values."""
        family = self.fit.copula.family
        n_params = self.source.size
        points = ranks.average
        sums = []
        for part in chunks(ranks.size, max(1, 2**21 // (n_params * ranks.n))):
            # The resamples share their parameters, so they can pass as one long sample.
            index = points.index[:, part.start : part.stop].reshape(ranks.dim, 1, -1)
            _, scores = family.scored(Points(points.levels, index), self.source, rough=True)
            sums.append(scores[0].reshape(n_params, len(part), -1).sum(axis=2).T[:, free])
        return np.nan_to_num(np.vstack(sums))

    def _correlations(self, ranks: Ranks) -> Floats:
        """A stand-in for the scores: the correlations of the ranks' normal quantiles.

        A refit would mostly follow those correlations, so regressing on them removes much the same.
        Where the parameters are few enough, each gets the mean correlation of the pairs of columns
        that it governs. Otherwise `_few_correlations` sums them up further.
        """
        normal = ranks.average.at(ranks.average.levels.table(special.ndtri))
        by_pair = pair_cosines(normal)  # Shaped (resamples, pairs).
        moments = self.fit.copula.family.moments(ranks.dim)
        if not moments or moments.count > _MOST_CORRELATIONS:
            return self._few_correlations(ranks, normal, by_pair)
        parameter_of_pair = moments.groups
        return np.column_stack(
            [by_pair[:, parameter_of_pair == k].mean(axis=1) for k in range(moments.count)]
        )

    def _few_correlations(self, ranks: Ranks, normal: Floats, by_pair: Floats) -> Floats:
        """The mean correlation of all pairs, those of the columns in focus, and the score of df."""
        family = self.fit.copula.family
        dim = ranks.dim
        parts = [by_pair.mean(axis=1, keepdims=True)]
        if len(self.focus) > 1:
            parts.append(pair_cosines(normal[list(self.focus)]))
        last = len(self.fit.params) - 1
        # Correlations have their own class. A plain Parameter after them is degrees of freedom.
        ends_with_df = type(family.parameters(dim)[-1]) is Parameter
        if ends_with_df and not self.fit.edges[last]:
            theta = self.source.repeat(ranks.size, 0)
            logpdf = partial(family.logpdf, ranks.average)
            parts.append(family.space(dim).differentiate(logpdf, theta, [last]).sum(axis=2))
        return np.hstack(parts)


def _gathered(key: Hashable, parts: Sequence[Mapping[Any, Floats]]) -> Floats:
    """Join one feature's values from all the chunks that measured it."""
    return np.concatenate([part[key] for part in parts if key in part])


class _Regression:
    """Least squares of features on the scores. It treats the data as one more draw.

    With the standardised scores factored as U S V', the fitted values are U U' y and the slopes
    V S^-1 U' y. A sample's residual is divided by sqrt(1 - leverage), so that all vary alike.
    """

    def __init__(self, scores: Floats) -> None:
        self._centre = scores.mean(axis=0)
        self._scale = np.maximum(scores.std(axis=0), 1e-30)
        u, singular, v_transposed = np.linalg.svd(
            (scores - self._centre) / self._scale, full_matrices=False
        )
        kept = singular > 1e-5 * singular.max(initial=0)  # Drops directions with no variance.
        self._basis = u[:, kept]
        self._to_slopes = v_transposed[kept].T / singular[kept]
        leverage = 1 / len(scores) + (self._basis**2).sum(axis=1, keepdims=True)
        self._shrinkage = np.sqrt(np.maximum(1 - leverage, 1e-6))

    def of(self, features: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The residuals, and a function that predicts the features from other scores."""
        basis = self._basis.astype(features.dtype)
        mean = features.mean(axis=0, dtype=float)

        residuals = features - mean.astype(features.dtype)
        loadings = basis.T @ residuals
        slopes = self._to_slopes @ loadings
        residuals -= basis @ loadings
        residuals /= self._shrinkage.astype(features.dtype)
        return residuals, lambda scores: mean + (scores - self._centre) / self._scale @ slopes
