"""The fast mode of power studies, in which samples share their null distributions.

With at most one parameter, a bootstrap's null distribution depends only on n, the dimension and
the fitted value. So it is simulated once at each *node* of a grid of that value:

1. An `ObservedTask` fits samples of the true copula. It gives each one's statistics, and its
   *place* on the grid: 2.25 is a quarter of the way from node 2 to node 3.
2. A `NullTask` simulates one *piece* of the null distribution at a node that some sample needs.
3. `fast_rates` interpolates each sample's tail probability between the two nodes around it.

The tasks store the values of *parts*: the simple statistics from which any combined one is made.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.hypothesis import MEASURES, Hypothesis
from gofcore.families.base.formulas import Trait
from gofcore.resampling.batch import Batch, chunk_size
from gofcore.resampling.bootstrap import Bootstrap
from gofcore.statistics.base import Measure, Statistic
from gofcore.studies.scenario import BLOCK, Rate, Scenario, binomial_error, untied

PIECES = 8  # Independent parts of each node's sample. Their spread gives the grid's own error.
_REFUSED = -1  # The place of a sample that cannot be fitted. It counts as rejected.
_NODE_SPACING = 0.08  # At most, on the parameter's free scale.


def obstacle(scenario: Scenario) -> str | None:
    """Why the fast mode does not apply, if it does not."""
    if scenario.procedure.method != "bootstrap":
        return "The fast mode is for the bootstrap."
    hypothesis = scenario.hypothesis
    dim = scenario.truth.dim
    most_parameters = 0 if hypothesis.family.moments(dim) is None else 1
    if hypothesis.n_estimated(dim) > most_parameters:
        return "The fast mode needs a family with at most one parameter."
    if not all(statistic.has_shareable_null for statistic in scenario.statistics):
        return "The fast mode cannot serve sharp, or a printed or random statistic."
    # A smallest p-value is coarse with few resamples, in a way that one shared sample cannot show.
    has_combined = any(len(statistic.parts()) > 1 for statistic in scenario.statistics)
    if has_combined and scenario.procedure.n_resamples < 500:
        return "The fast mode needs at least 500 resamples for combined."
    return None


def parts_of(scenario: Scenario) -> tuple[Measure, ...]:
    """The parts of all the scenario's statistics, each once."""
    return tuple(dict.fromkeys(part for each in scenario.statistics for part in each.parts()))


def samples_per_task(scenario: Scenario) -> int:
    return BLOCK * max(1, chunk_size(scenario.n, scenario.truth.dim) // BLOCK)


def grid(hypothesis: Hypothesis, n: int, dim: int) -> Floats:
    """The nodes, on the *free* scale on which the parameter is searched for.

    If independence is an edge of the range, five more crowd towards it. There the share of fits at
    the edge changes within a standard error.
    """
    if not hypothesis.n_estimated(dim):
        return np.zeros(1)
    low, high = hypothesis.family.space(dim).free_range[:, 0]
    nodes = np.linspace(low, high, int(np.ceil((high - low) / _NODE_SPACING)) + 1)
    starts_at_independence = 0 <= low < 1e-9
    if not starts_at_independence:
        return nodes
    near_edge = np.arange(1, 6) * 0.7 / np.sqrt(n * (dim - 1))
    return np.unique(np.append(nodes, near_edge[near_edge < high]))


@dataclass(frozen=True)
class ObservedTask:
    """Fit the scenario's samples with these numbers, and compute their statistics."""

    scenario: Scenario
    numbers: range

    @property
    def key(self) -> str:
        return f"observed|{self.scenario.key}|{self.numbers.start}"

    def __call__(self) -> Floats:
        """A row for each sample: its place on the grid, and then the parts' values."""
        scenario = self.scenario
        hypothesis = scenario.hypothesis
        family = hypothesis.family
        ranks = scenario.samples(self.numbers)
        theta = hypothesis.estimate(ranks).theta
        refused = hypothesis.out_of_reach(ranks)
        nodes = grid(hypothesis, ranks.n, ranks.dim)
        place = np.zeros(ranks.size)
        if len(nodes) > 1:
            free = family.space(ranks.dim).to_free(theta)[:, 0]
            place = np.interp(free, nodes, np.arange(len(nodes)))
            is_by_likelihood = hypothesis.estimator not in MEASURES
            if is_by_likelihood and Trait.ROUGH in family.traits:  # Its density may be zero.
                refused |= np.isinf(family.logpdf(ranks.average, theta).sum(axis=1))
        seeds = scenario.seeds.child("observed", self.numbers.start)
        batch = Batch(ranks, family, theta, seeds, scenario.procedure.second_level)
        values = [part.values(batch) for part in parts_of(scenario)]
        return np.column_stack([np.where(refused, _REFUSED, place), *values])

    def could_give(self, result: Floats) -> bool:
        scenario = self.scenario
        if result.shape != (len(self.numbers), 1 + len(parts_of(scenario))):
            return False
        fitted = result[_places(result) != _REFUSED]
        last_node = len(grid(scenario.hypothesis, scenario.n, scenario.truth.dim)) - 1
        are_on_grid = (_places(fitted) >= 0) & (_places(fitted) <= last_node)
        return bool(np.isfinite(fitted).all() and are_on_grid.all())


def _places(observed: Floats) -> Floats:
    """The samples' places on the grid, from the result of an `ObservedTask`."""
    return observed[:, 0]


@dataclass(frozen=True)
class NullTask:
    """Simulate one piece of the null distribution at one node, from `size` samples."""

    scenario: Scenario  # Its truth plays no part, beyond the dimension.
    node: int
    piece: int
    size: int

    @property
    def key(self) -> str:
        scenario = self.scenario
        return (
            f"null|{scenario.hypothesis}|{scenario.n}|{scenario.truth.dim}|{self.node}|{self.piece}"
        )

    def __call__(self) -> Floats:
        """The parts' values, shaped (samples, parts)."""
        scenario = self.scenario
        hypothesis = scenario.hypothesis
        n, dim = scenario.n, scenario.truth.dim
        params = hypothesis.given.params if hypothesis.given else np.empty(0)
        if hypothesis.n_estimated(dim):
            free = grid(hypothesis, n, dim)[[self.node]]
            space = hypothesis.family.space(dim)
            params = np.clip(space.from_free(free), *space.searched)
        measures = {str(part): part.values for part in parts_of(scenario)}
        seeds = Seeds(scenario.seed).scoped(self.key)
        second_level = scenario.procedure.second_level
        bootstrap = Bootstrap(
            hypothesis, params, params[None], untied(dim, n), seeds, measures, second_level
        )
        return np.column_stack(list(bootstrap.run(self.size, Runner(1)).values.values()))

    def could_give(self, result: Floats) -> bool:
        shape = (self.size, len(parts_of(self.scenario)))
        return result.shape == shape and bool(np.isfinite(result).all())


def nodes_needed(observed: Floats) -> Ints:
    """The nodes on either side of each fitted sample."""
    place = _places(observed)
    place = place[place != _REFUSED]
    return np.unique([np.floor(place), np.ceil(place)]).astype(int)


def fast_rates(
    scenario: Scenario, observed: Floats, nulls: Mapping[int, list[Floats]], level: float
) -> list[Rate]:
    """Each statistic's rate of rejection. `nulls` has the pieces of each node.

    The error joins that of the samples to that of the grid, which is a jackknife over the pieces.
    """
    parts = parts_of(scenario)
    place = _places(observed)
    refused = place == _REFUSED
    n_resamples = scenario.procedure.n_resamples
    # A test rejects if at most so many of its resamples reach the observed value.
    most_reaching = np.floor(level * (n_resamples + 1) + 1e-9) - 1

    def tail_chances(statistic: Statistic, pieces: list[int]) -> Floats:
        """For each sample, the chance that one resample reaches its statistic."""
        tail = np.zeros(len(place))
        for node, stored in nulls.items():
            weight = np.where(refused, 0, np.maximum(1 - np.abs(place - node), 0))
            is_near = weight > 0
            null_parts = dict(
                zip(parts, np.concatenate([stored[k] for k in pieces]).T, strict=True)
            )
            observed_parts = dict(zip(parts, observed[is_near, 1:].T, strict=True))
            values = statistic.assemble(observed_parts, null_parts)
            null = statistic.assemble(null_parts, null_parts)
            reaching = statistic.pvalues(values, null) * (len(null) + 1) - 1
            tail[is_near] += weight[is_near] * reaching / len(null)
        return np.clip(tail, 0, 1)

    def share_rejected(statistic: Statistic, pieces: list[int]) -> float:
        """The mean binomial chance that a test with its own resamples would reject."""
        tail = tail_chances(statistic, pieces)
        chance = special.bdtr(most_reaching, n_resamples, tail) if most_reaching >= 0 else 0.0
        return float(np.mean(np.where(refused, 1.0, chance)))

    rates = []
    pieces = list(range(PIECES))
    for statistic in scenario.statistics:
        share = share_rejected(statistic, pieces)
        without_one = [share_rejected(statistic, pieces[:k] + pieces[k + 1 :]) for k in pieces]
        grid_error = np.sqrt((PIECES - 1) * np.var(without_one))
        error = float(np.hypot(binomial_error(share, len(place)), grid_error))
        rates.append(Rate(share, error, refused=int(refused.sum())))
    return rates
