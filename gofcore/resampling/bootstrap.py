"""The parametric bootstrap: draw, rank with the data's ties, refit, and measure."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gofcore.arrays import Floats
from gofcore.data.ranks import Ranks, TiePattern
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.kernels.ranking import positions
from gofcore.resampling.runner import Runner, chunks
from gofcore.seeds import Seeds
from gofcore.statistics.batch import Batch

Measure = Callable[[Batch], Floats]
_CHUNK_VALUES = 2**16  # Large enough to hide Python's overhead, small enough to stay in cache.


class Replicates(NamedTuple):
    values: dict[Any, Floats]
    at_edge: int = 0
    unconverged: int = 0


def chunk_size(n: int, dim: int) -> int:
    return max(1, _CHUNK_VALUES // (n * dim))


@dataclass(frozen=True)
class Bootstrap:
    """Every measure is taken on the same resamples; those in `most` only on the first so many."""

    hypothesis: Hypothesis
    params: Floats
    ties: TiePattern
    seeds: Seeds
    measures: Mapping[Hashable, Measure]
    second_level: int | None = None
    most: Mapping[Hashable, int] = field(default_factory=dict)

    def run(self, n_resamples: int, runner: Runner, least_chunk: int = 1) -> Replicates:
        size = max(chunk_size(self.ties.n, self.ties.dim), least_chunk)
        parts = runner.map(self.chunk, chunks(n_resamples, size))
        values = {
            key: np.concatenate([part.values[key] for part in parts if key in part.values])
            for key in self.measures
        }
        if broken := [str(key) for key, value in values.items() if not np.isfinite(value).all()]:
            raise FloatingPointError(f"A resample of {self.hypothesis} gave no finite {broken[0]}.")
        return Replicates(values, sum(p.at_edge for p in parts), sum(p.unconverged for p in parts))

    def chunk(self, numbers: range) -> Replicates:
        family, seeds = self.hypothesis.family, self.seeds.child("bootstrap", numbers.start)
        shape, origin = (self.ties.dim, len(numbers), self.ties.n), self.params[None]
        draws = family.draw(origin, shape, seeds.generator("draw"), uniform=False)
        ranks = Ranks(positions(draws), self.ties)
        theta, at_edge, converged = self.hypothesis.estimate(ranks)
        batch = Batch(ranks, family, theta, seeds, self.second_level, origin)
        values = {
            key: measure(batch)
            for key, measure in self.measures.items()
            if numbers.start < self.most.get(key, np.inf)
        }
        return Replicates(values, int(at_edge.any(axis=1).sum()), int((~converged).sum()))
