"""Resampling with no refitting: a regression on the scores removes what a refit would absorb."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, lazy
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
_MOST_CORRELATIONS, _MOST_SCORES = 60, 400  # Beyond these, correlations stand in for the scores.
_FEWEST_DRAWS, _DRAWS_PER_SCORE = 99, 5
SERIAL_RESAMPLES, DIAGNOSTIC_RESAMPLES = 120, 499


@dataclass(frozen=True, eq=False)
class Projected:
    """Features of the data, in the first row, and of the draws."""

    raw: Floats
    residuals: Floats
    expected: Floats  # For a sample from the model that has the data's scores and ties.
    # If the rows are dependent, the residuals of the data resampled in blocks, and row by row.
    in_blocks: Floats | None = None
    in_rows: Floats | None = None

    def mapped(self, change: Callable[..., Floats]) -> "Projected":
        """Apply a linear function to every array. The features are on the last axes."""
        changed = (None if array is None else change(array) for array in vars(self).values())
        return Projected(*changed)  # type: ignore[arg-type]

    def design_effect(self, view: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """How much dependent rows multiply the variance of `view` of the residuals.

        The view's last axis is pooled, and its first runs over the resamples.
        """
        if self.in_blocks is None or self.in_rows is None:
            return np.ones(view(self.residuals[:1]).shape[1:-1])
        of_blocks, of_rows = (
            view(x).var(axis=0).sum(axis=-1) for x in (self.in_blocks, self.in_rows)
        )
        return np.maximum(of_blocks / np.maximum(of_rows, 1e-30), 1.0)

    def replicates(self) -> Floats:
        """The draws' features as a refit would have left them, widened for any dependent rows."""
        scale = np.maximum(self.residuals.std(axis=0), 1e-9)
        return self.expected + self.residuals[1:] * np.sqrt(self.design_effect(lambda x: x / scale))


@dataclass(frozen=True, eq=False)
class Projection:
    """Samples from one fit, with the data's ties. One seed gives the same ones to every feature."""

    fit: Fit
    seeds: Seeds
    source: Floats  # The parameters to draw from, shaped (1, parameters).
    focus: Sequence[int] = ()  # The columns that matter most, if there are too many scores.

    @classmethod
    def of(cls, fit: Fit, seeds: Seeds, runner: Runner, focus: Sequence[int] = ()) -> "Projection":
        return cls(fit, seeds, source_of(fit, seeds, runner), focus)

    @lazy
    def cells(self) -> RankCells | None:
        ranks = self.fit.sample.ranks
        if ranks.dim == 2 and "cells" not in ranks.memo:
            ranks.memo["cells"] = RankCells(ranks.ties)
        return ranks.memo.get("cells")

    @lazy
    def by_pairs(self) -> bool:
        """Whether the parameters are too many, or the density too rough, for scores to serve."""
        family, dim = self.fit.copula.family, self.fit.copula.dim
        most = _MOST_CORRELATIONS if family.moments(dim) else _MOST_SCORES
        count = len(self.fit.params) if self.fit.estimator else 0
        return count > most or bool(count and Trait.ROUGH in family.traits and family.moments(dim))

    def run(
        self,
        features: Mapping[Any, Feature],
        count: int,
        runner: Runner,
        most: Mapping[Hashable, int] | None = None,
    ) -> dict[Any, Projected]:
        """Take at least `count` draws. Features in `most` are taken on only the first so many."""
        data, dependent = self.fit.sample.ranks, self.fit.sample.dependent
        features = {**features, None: self._scores}  # The scores go under the key None.
        observed = {key: feature(data) for key, feature in features.items()}
        least = max(_FEWEST_DRAWS, _DRAWS_PER_SCORE * observed[None].shape[1])
        limits = {key: max(limit, least) for key, limit in (most or {}).items()}
        tasks = chunks(max(count, least), 2 * chunk_size(data.n, data.dim))
        drawing = runner.part(0, 5, length=4 if dependent else 5)
        drawn = drawing.map(partial(self._drawn, features, limits), tasks)
        resampled = self._resampled(features, runner.part(4, 5)) if dependent else []
        scores = _gathered(None, [observed, *drawn])
        out = {}
        regression = cache(lambda size: _Regression(scores[:size]))
        for key in features.keys() - {None}:
            raw = _gathered(key, [observed, *drawn])
            residuals, predicted = regression(len(raw)).of(raw)
            others = (
                scale * (values[key] - predicted(values[None])) for scale, values in resampled
            )
            out[key] = Projected(raw, residuals, predicted(scores[:1])[0], *others)
        return out

    def of_one(self, feature: Feature, runner: Runner, count: int) -> Projected:
        return self.run({"only": feature}, count, runner)["only"]

    def ranks(self, numbers: range) -> Ranks:
        ties, seeds = self.fit.sample.ranks.ties, self.seeds.child("projection", numbers.start)
        return draw_ranks(self.fit.copula.family, self.source, len(numbers), ties, seeds)

    def _drawn(
        self, features: Mapping[Any, Feature], most: Mapping[Hashable, int], numbers: range
    ) -> dict[Any, Floats]:
        ranks = self.ranks(numbers)
        wanted = (key for key in features if numbers.start < most.get(key, np.inf))
        return {key: features[key](ranks) for key in wanted}

    def _resampled(
        self, features: Mapping[Any, Feature], runner: Runner
    ) -> list[tuple[float, dict[Any, Floats]]]:
        """The features of the rows, resampled in blocks and one by one, each with a scale."""
        sample = self.fit.sample
        position, length = serial.in_blocks(sample)
        if length == 1:
            return []

        def task(job: tuple[int, range]) -> dict[Any, Floats]:
            block_length, numbers = job
            rng = self.seeds.child("blocks", block_length, numbers.start).generator("draw")
            resamples = blocks.block_resamples(position, block_length, len(numbers), rng)
            ranks = Ranks(resamples, sample.ranks.ties)
            return {key: feature(ranks) for key, feature in features.items()}

        parts = chunks(SERIAL_RESAMPLES, chunk_size(sample.n, sample.dim))
        measured = runner.map(task, [(size, part) for size in (length, 1) for part in parts])
        halves = measured[: len(parts)], measured[len(parts) :]
        scales = blocks.block_shortfall(length, sample.n) ** 0.5, 1.0
        gathered = ({key: _gathered(key, half) for key in features} for half in halves)
        return list(zip(scales, gathered, strict=True))

    @lazy
    def _scores(self) -> Feature:
        fit, family, source = self.fit, self.fit.copula.family, self.source
        free = ~fit.edges & (fit.estimator is not None)
        if not free.any():
            return lambda ranks: np.empty((ranks.size, 0))
        if self.by_pairs:
            return self._correlations
        if (cells := self.cells) is not None:
            logpdf, scores = family.scored(cells.points, source, rough=True)
            slopes = cells.mean(np.exp(logpdf) * np.nan_to_num(scores[0, free], posinf=0, neginf=0))
            return partial(cells.sums, cells.table(slopes / np.exp(cells.log_mean(logpdf))))

        dim = fit.copula.dim
        if isinstance(unrotated(family, dim)[0], Archimedean):
            sides = family.space(dim).nudged(source, 0.01)[:, free].reshape(-1, 1, source.size)
            models = [(family, theta, np.zeros(dim, bool)) for theta in sides]
            totals = log_likelihoods(models, fit.sample.ranks.ties.levels, -1e4)
            return lambda ranks: np.subtract(*np.split(totals(ranks.average), 2, axis=1))

        def summed(ranks: Ranks) -> Floats:
            most = max(1, 2**21 // (source.size * ranks.n))
            points, sums = ranks.average, []
            for part in chunks(ranks.size, most):
                # The resamples share their parameters, so they can pass as one long sample.
                index = points.index[:, part.start : part.stop].reshape(dim, 1, -1)
                scores = family.scored(Points(points.levels, index), source, rough=True)[1][0]
                sums.append(scores.reshape(source.size, len(part), -1).sum(axis=2).T[:, free])
            return np.nan_to_num(np.vstack(sums))

        return summed

    def _correlations(self, ranks: Ranks) -> Floats:
        """A stand-in for the scores: one correlation for each parameter.

        If those are too many, it is their mean, the correlations of the columns in focus, and the
        score of the degrees of freedom.
        """
        family, dim = self.fit.copula.family, ranks.dim
        normal = ranks.average.at(ranks.average.levels.table(special.ndtri))
        every, moments = pair_cosines(normal), family.moments(dim)
        if moments and moments.count <= _MOST_CORRELATIONS:
            return np.column_stack(
                [every[:, moments.groups == k].mean(axis=1) for k in range(moments.count)]
            )
        parts = [every.mean(axis=1, keepdims=True)]
        if len(self.focus) > 1:
            parts.append(pair_cosines(normal[list(self.focus)]))
        last = len(self.fit.params) - 1
        if type(family.parameters(dim)[-1]) is Parameter and not self.fit.edges[last]:
            theta = self.source.repeat(ranks.size, 0)
            total = partial(family.logpdf, ranks.average)
            parts.append(family.space(dim).differentiate(total, theta, [last]).sum(axis=2))
        return np.hstack(parts)


def _gathered(key: Hashable, parts: Sequence[Mapping[Any, Floats]]) -> Floats:
    return np.concatenate([part[key] for part in parts if key in part])


class _Regression:
    """A regression of features on the scores. It treats the data as one more draw."""

    def __init__(self, scores: Floats) -> None:
        self._centre, self._scale = scores.mean(axis=0), np.maximum(scores.std(axis=0), 1e-30)
        basis, sizes, turn = np.linalg.svd(
            (scores - self._centre) / self._scale, full_matrices=False
        )
        kept = sizes > 1e-5 * sizes.max(initial=0)
        self._basis, self._to_slopes = basis[:, kept], turn[kept].T / sizes[kept]
        leverage = 1 / len(basis) + (self._basis**2).sum(axis=1, keepdims=True)
        self._shrinkage = np.sqrt(np.maximum(1 - leverage, 1e-6))

    def of(self, features: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The residuals, and a function that predicts the features from other scores."""
        basis, mean = self._basis.astype(features.dtype), features.mean(axis=0, dtype=float)
        residuals = features - mean.astype(features.dtype)
        loadings = basis.T @ residuals
        slopes = self._to_slopes @ loadings
        residuals -= basis @ loadings
        residuals /= self._shrinkage.astype(features.dtype)
        return residuals, lambda scores: mean + (scores - self._centre) / self._scale @ slopes
