"""The fast mode of power studies.

With at most one parameter, a bootstrap's null distribution depends only on n, the dimension and
the fitted value. So it is simulated once at each node of a grid, and a sample's tail probability
is interpolated between the two nodes around its fit.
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


def obstacle(scenario: Scenario) -> str | None:
    """Why the fast mode does not apply, if it does not."""
    if scenario.procedure.method != "bootstrap":
        return "The fast mode is for the bootstrap."
    hypothesis, dim = scenario.hypothesis, scenario.truth.dim
    most_parameters = 0 if hypothesis.family.moments(dim) is None else 1
    if hypothesis.n_estimated(dim) > most_parameters:
        return "The fast mode needs a family with at most one parameter."
    if not all(statistic.has_shareable_null for statistic in scenario.statistics):
        return "The fast mode cannot serve sharp, or a printed or random statistic."
    # A smallest p-value is coarse with few resamples, in a way that one shared sample cannot show.
    if scenario.procedure.n_resamples < 500 and any(
        len(s.parts()) > 1 for s in scenario.statistics
    ):
        return "The fast mode needs at least 500 resamples for combined."
    return None


def parts_of(scenario: Scenario) -> tuple[Measure, ...]:
    return tuple(dict.fromkeys(part for each in scenario.statistics for part in each.parts()))


def samples_per_task(scenario: Scenario) -> int:
    return BLOCK * max(1, chunk_size(scenario.n, scenario.truth.dim) // BLOCK)


def grid(hypothesis: Hypothesis, n: int, dim: int) -> Floats:
    """Nodes on the free scale. They crowd towards independence if that is an edge of the range,
    since there the share of fits at the edge changes within a standard error."""
    if not hypothesis.n_estimated(dim):
        return np.zeros(1)
    low, high = hypothesis.family.space(dim).free_range[:, 0]
    nodes = np.linspace(low, high, int(np.ceil((high - low) / 0.08)) + 1)
    near_edge = np.arange(1, 6) * 0.7 / np.sqrt(n * (dim - 1))
    return np.unique(np.append(nodes, near_edge[near_edge < high])) if 0 <= low < 1e-9 else nodes


@dataclass(frozen=True)
class ObservedTask:
    scenario: Scenario
    numbers: range

    @property
    def key(self) -> str:
        return f"observed|{self.scenario.key}|{self.numbers.start}"

    def __call__(self) -> Floats:
        """For each sample: its place among the nodes, or -1 if refused; then the parts' values."""
        scenario, hypothesis = self.scenario, self.scenario.hypothesis
        family, ranks = hypothesis.family, scenario.samples(self.numbers)
        theta, nodes = hypothesis.estimate(ranks).theta, grid(hypothesis, ranks.n, ranks.dim)
        place, refused = np.zeros(ranks.size), hypothesis.out_of_reach(ranks)
        if len(nodes) > 1:
            place = np.interp(
                family.space(ranks.dim).to_free(theta)[:, 0], nodes, np.arange(len(nodes))
            )
            if hypothesis.estimator not in MEASURES and Trait.ROUGH in family.traits:
                refused |= np.isinf(family.logpdf(ranks.average, theta).sum(axis=1))
        seeds = scenario.seeds.child("observed", self.numbers.start)
        batch = Batch(ranks, family, theta, seeds, scenario.procedure.second_level)
        values = [part.values(batch) for part in parts_of(scenario)]
        return np.column_stack([np.where(refused, -1, place), *values])

    def could_give(self, result: Floats) -> bool:
        scenario = self.scenario
        if result.shape != (len(self.numbers), 1 + len(parts_of(scenario))):
            return False
        fitted = result[result[:, 0] != -1]
        last = len(grid(scenario.hypothesis, scenario.n, scenario.truth.dim)) - 1
        return bool(
            np.isfinite(fitted).all() and ((fitted[:, 0] >= 0) & (fitted[:, 0] <= last)).all()
        )


@dataclass(frozen=True)
class NullTask:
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
        scenario, hypothesis = self.scenario, self.scenario.hypothesis
        n, dim = scenario.n, scenario.truth.dim
        params = hypothesis.given.params if hypothesis.given else np.empty(0)
        if hypothesis.n_estimated(dim):
            z = grid(hypothesis, n, dim)[[self.node]]
            space = hypothesis.family.space(dim)
            params = np.clip(space.from_free(z), *space.searched)
        measures = {str(part): part.values for part in parts_of(scenario)}
        seeds, second = Seeds(scenario.seed).scoped(self.key), scenario.procedure.second_level
        bootstrap = Bootstrap(
            hypothesis, params, params[None], untied(dim, n), seeds, measures, second
        )
        return np.column_stack(list(bootstrap.run(self.size, Runner(1)).values.values()))

    def could_give(self, result: Floats) -> bool:
        shape = (self.size, len(parts_of(self.scenario)))
        return result.shape == shape and bool(np.isfinite(result).all())


def nodes_needed(observed: Floats) -> Ints:
    place = observed[observed[:, 0] >= 0, 0]
    return np.unique([np.floor(place), np.ceil(place)]).astype(int)


def fast_rates(
    scenario: Scenario, observed: Floats, nulls: Mapping[int, list[Floats]], level: float
) -> list[Rate]:
    parts, place = parts_of(scenario), observed[:, 0]
    count = scenario.procedure.n_resamples
    most = np.floor(level * (count + 1) + 1e-9) - 1  # Resamples that may reach a rejected value.

    def rejected(statistic: Statistic, pieces: list[int]) -> float:
        tail = np.zeros(len(place))
        for node, stored in nulls.items():
            weight = np.where(place < 0, 0, np.maximum(1 - np.abs(place - node), 0))
            null = dict(zip(parts, np.concatenate([stored[k] for k in pieces]).T, strict=True))
            nearby = dict(zip(parts, observed[weight > 0, 1:].T, strict=True))
            values, reference = statistic.assemble(nearby, null), statistic.assemble(null, null)
            reached = statistic.pvalues(values, reference) * (len(reference) + 1) - 1
            tail[weight > 0] += weight[weight > 0] * reached / len(reference)
        # The chance that a user's own `count` resamples would reject, given that tail.
        chance = special.bdtr(most, count, np.clip(tail, 0, 1)) if most >= 0 else 0.0
        return float(np.mean(np.where(place < 0, 1.0, chance)))

    rates, everything = [], list(range(PIECES))
    for statistic in scenario.statistics:
        share = rejected(statistic, everything)
        without = [rejected(statistic, everything[:k] + everything[k + 1 :]) for k in everything]
        jackknife = np.sqrt((PIECES - 1) * np.var(without))
        error = float(np.hypot(binomial_error(share, len(place)), jackknife))
        rates.append(Rate(share, error, int((place < 0).sum())))
    return rates
