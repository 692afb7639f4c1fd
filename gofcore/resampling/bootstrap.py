"""The parametric bootstrap: draw, rank with the data's ties, refit, and measure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.ranking.ranks import TiePattern
from gofcore.resampling.batch import Batch, chunk_size, draw_ranks


class Replicates(NamedTuple):
    """Each measure's value on each resample, and how many of the refits had trouble."""

    values: dict[Any, Floats]
    at_edge: int = 0
    unconverged: int = 0


@dataclass(frozen=True)
class Bootstrap:
    """Every measure is taken on the same resamples."""

    hypothesis: Hypothesis
    params: Floats  # As fitted to the data.
    # The parameters to draw from, shaped (1, parameters): `params`, with any correction for bias.
    source: Floats
    ties: TiePattern
    seeds: Seeds
    measures: Mapping[Any, Callable[[Batch], Floats]]
    second_level: int | None = None

    def run(self, n_resamples: int, runner: Runner) -> Replicates:
        size = chunk_size(self.ties.n, self.ties.dim)
        parts = runner.map(self._chunk, chunks(n_resamples, size))
        values = {
            key: np.concatenate([part.values[key] for part in parts]) for key in self.measures
        }
        return Replicates(
            values,
            at_edge=sum(part.at_edge for part in parts),
            unconverged=sum(part.unconverged for part in parts),
        )

    def _chunk(self, numbers: range) -> Replicates:
        """Draw, refit and measure the resamples that have these numbers."""
        seeds = self.seeds.child("bootstrap", numbers.start)
        ranks = draw_ranks(self.hypothesis.family, self.source, len(numbers), self.ties, seeds)
        theta, at_edge, converged = self.hypothesis.estimate(ranks, near=self.source)
        batch = Batch(
            ranks=ranks,
            family=self.hypothesis.family,
            theta=theta,
            seeds=seeds,
            second_level=self.second_level,
            data_theta=self.params[None],
        )
        values = {key: measure(batch) for key, measure in self.measures.items()}
        return Replicates(values, int(at_edge.any(axis=1).sum()), int((~converged).sum()))
