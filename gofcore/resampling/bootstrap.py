"""The parametric bootstrap: draw, rank with the data's ties, refit, and measure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gofcore.arrays import Floats
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.resampling.runner import Runner, chunks
from gofcore.resampling.ties import unbiased_source
from gofcore.seeds import Seeds
from gofcore.statistics.batch import Batch

Measure = Callable[[Batch], Floats]
_FEWEST_VALUES, _MOST_VALUES = 2**16, 3 * 2**16
_PILOT = 48


class Replicates(NamedTuple):
    values: dict[Any, Floats]
    at_edge: int = 0
    unconverged: int = 0


def chunk_size(n: int, dim: int) -> int:
    """64 resamples, if that is enough values to hide the GIL and few enough to stay in cache.

    Each chunk has its own random stream, so a change here changes what a seed gives. It also
    sizes the tasks in study checkpoints, which would need a new format version.
    """
    return max(1, _FEWEST_VALUES // (n * dim), min(64, _MOST_VALUES // (n * dim)))


@dataclass(frozen=True)
class Bootstrap:
    """Every measure is taken on the same resamples."""

    hypothesis: Hypothesis
    params: Floats
    ties: TiePattern
    seeds: Seeds
    measures: Mapping[Any, Measure]
    second_level: int | None = None

    def run(self, n_resamples: int, runner: Runner) -> Replicates:
        size = chunk_size(self.ties.n, self.ties.dim)
        source = self.source_params(runner.part(0, 1, length=0))
        parts = runner.map(partial(self._chunk, source), chunks(n_resamples, size))
        values = {
            key: np.concatenate([part.values[key] for part in parts]) for key in self.measures
        }
        if broken := [str(key) for key, value in values.items() if not np.isfinite(value).all()]:
            raise FloatingPointError(f"A resample of {self.hypothesis} gave no finite {broken[0]}.")
        return Replicates(values, sum(p.at_edge for p in parts), sum(p.unconverged for p in parts))

    def source_params(self, runner: Runner) -> Floats:
        """The parameters to draw from: the fitted ones, unless ties or a prior biased them."""
        by_ties = self.ties.matter and not self.hypothesis.by_cells(self.ties)
        biased = by_ties or self.hypothesis.family.has_prior
        if not (biased and self.hypothesis.n_estimated(self.ties.dim)):
            return self.params[None]
        size = min(chunk_size(self.ties.n, self.ties.dim), _PILOT // 2)

        def pilot(source: Floats, measure: Callable[[Ranks], Floats]) -> Floats:
            task = partial(self._pilot, source, measure)
            return np.concatenate(runner.map(task, chunks(_PILOT, size)))

        return unbiased_source(self.hypothesis, self.params, self.ties.dim, pilot)

    def _draw(self, source: Floats, size: int, seeds: Seeds) -> Ranks:
        shape, rng = (self.ties.dim, size, self.ties.n), seeds.generator("draw")
        return Ranks(
            positions(self.hypothesis.family.draw(source, shape, rng, uniform=False)), self.ties
        )

    def _pilot(self, source: Floats, measure: Callable[[Ranks], Floats], numbers: range) -> Floats:
        return measure(self._draw(source, len(numbers), self.seeds.child("pilot", numbers.start)))

    def _chunk(self, source: Floats, numbers: range) -> Replicates:
        seeds = self.seeds.child("bootstrap", numbers.start)
        ranks = self._draw(source, len(numbers), seeds)
        theta, at_edge, converged = self.hypothesis.estimate(ranks, near=source)
        batch = Batch(
            ranks, self.hypothesis.family, theta, seeds, self.second_level, self.params[None]
        )
        values = {key: measure(batch) for key, measure in self.measures.items()}
        return Replicates(values, int(at_edge.any(axis=1).sum()), int((~converged).sum()))
