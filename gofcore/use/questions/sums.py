"""The *loss*, a weighted sum of the columns, for the questions on risk, layers and stress.

A model's figures come from *scenarios*: rows drawn from it, and summed with the weights. The
plausible range comes from the data's own sums, and so needs no copula.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.kernels.ranking import positions
from gofcore.ranking.bounds import AT_LEAST
from gofcore.ranking.points import inside_unit_interval
from gofcore.use import units
from gofcore.use.events import by_column
from gofcore.use.margins.censored import CensoredColumn, censored_columns
from gofcore.use.margins.fitters import certain_bounds, is_given, tail_index
from gofcore.use.model import JointModel
from gofcore.use.questions.base import ByColumn, Question
from gofcore.use.questions.candidates import Candidates
from gofcore.use.ranges.extremes import clustering
from gofcore.use.ranges.filled import Pooled, completions
from gofcore.use.ranges.plausible import what_widens
from gofcore.use.ranges.posterior import FromCensored, FromData

SCENARIOS = 200_000  # For each model, by default.
BATCHES = 20  # The scenarios are drawn in so many batches, each from its own random stream.
_DOUBT_RESAMPLES = 40  # For `what_widens`,
_DOUBT_CELLS = 100_000  # which uses at most so many of the data's values.


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """The loss: the sum of each column times its weight. `model` supplies the data and margins."""

    model: JointModel
    weights: dict[int, float]  # By the place of the column. No weight is zero.
    seeds: Seeds

    @classmethod
    def of(
        cls, model: JointModel, weights: Mapping[str, float], lower: bool, seeds: Seeds
    ) -> "WeightedSum":
        """Check the weights and drop those of zero. If `lower`, reverse their signs."""
        given = by_column("the weights", weights, model.fit.sample)
        signed = {j: -w if lower else w for j, w in given.items() if w}
        if not signed:
            raise InputError("Every weight is zero. Give at least one column a weight.")
        return cls(model, signed, seeds)

    @property
    def sample(self) -> Sample:
        return self.model.fit.sample

    @property
    def names(self) -> list[str]:
        return [self.sample.names[j] for j in self.weights]

    @property
    def vector(self) -> Floats:
        """The weights, in the order of `names`."""
        return np.array(list(self.weights.values()))

    @property
    def corner(self) -> dict[int, bool]:
        """For each column, whether it is its high values that make a loss."""
        return {j: w > 0 for j, w in self.weights.items()}

    @property
    def tail_indices(self) -> list[float]:
        """How heavy each margin's tail is, on the side that makes a loss.

        From an index of 1/2 a tail has no variance, and from 1 no mean.
        """
        each = zip(self.names, self.vector, strict=True)
        return [tail_index(self.model.margins[name], upper=w > 0) for name, w in each]

    @property
    def has_no_mean(self) -> bool:
        """Whether a margin's tail is so heavy that the mean of large losses is infinite."""
        return max(self.tail_indices) >= 1

    @property
    def observed(self) -> Floats:
        """The loss in each row of the data."""
        return self.model.data[self.names].to_numpy() @ self.vector

    @property
    def remark_on_units(self) -> str:
        """A caveat if the values are log returns, or else nothing."""
        if not units.are_log_returns(self.sample):
            return ""
        return "The weights apply to log returns, which overstates a large loss in money."

    def scenarios(
        self, models: Mapping[str, JointModel], count: int, runner: Runner
    ) -> Iterator[tuple[str, list[Floats]]]:
        """Each model's losses, in batches. The models share their random numbers."""
        count = limits.whole_number("n_scenarios", count, 1000, 20_000_000)
        for index, (name, model) in enumerate(models.items()):
            task = partial(_losses, model, self.names, self.vector, count // BATCHES, self.seeds)
            yield name, runner.part(index, len(models)).map(task, range(BATCHES))

    def scenarios_of(self, model: JointModel, count: int, runner: Runner) -> Floats:
        """One model's losses in one array, drawn without reporting progress."""
        ((_, batches),) = self.scenarios({"": model}, count, replace(runner, progress=None))
        return np.concatenate(batches)

    @property
    def censored(self) -> list[CensoredColumn]:
        """The summed columns that are censored. With any, `observed` is not the true loss."""
        every = censored_columns(self.sample)
        return [every[j] for j in self.weights if j in every]

    @cached_property
    def _versions(self) -> Floats:
        """The summed columns of the data, shaped (versions, columns, rows).

        There is one version, unless censored values have to be filled in. A column whose margin was
        given with its parameters has that margin's quantiles in place of its values, in the same
        order of rank.
        """
        if self.censored:
            values = completions(self.sample, self.model.fitters, self.seeds)
        else:
            values = units.original(self.sample)[None]
        values = values[:, list(self.weights)]
        for place, (j, name) in enumerate(zip(self.weights, self.names, strict=True)):
            if is_given(self.model.fitters[j]):
                levels = (positions(values[:, place]) + 0.5) / self.sample.n
                values[:, place] = self.model.margins[name].ppf(levels)
        return values

    @cached_property
    def draws(self) -> FromData | Pooled:
        """Many distributions of the loss that the data's sums allow. Ranges come from these."""
        rng = self.seeds.generator("sum")
        _, worst_row = extreme_rows(self.model, self.weights)[self.names].to_numpy()
        if alone := self.only_censored_column:
            return FromCensored(alone.estimate, worst_row @ self.vector, rng)
        sums = self.vector @ self._versions
        if not np.ptp(sums):
            raise InputError("With these weights the sum is the same in every row.")
        bound = max(worst_row @ self.vector, sums.max())
        if self.censored:
            return Pooled(sums, bound, rng)
        effect = float(clustering(self.sample, sums)[0])  # Rows per independent row.
        return FromData(sums[0], bound, effect, rng)

    @property
    def only_censored_column(self) -> CensoredColumn | None:
        """The loss, if it is one column whose bounds are lower bounds of it. It needs no copula."""
        if len(self.weights) > 1 or not self.censored:
            return None
        ((j, weight),) = self.weights.items()
        (column,) = self.censored
        loss = CensoredColumn(column.name, weight * column.x, column.censoring.scaled(weight))
        return loss if loss.side == AT_LEAST and not is_given(self.model.fitters[j]) else None

    def what_widens(self, measure: Callable[[Floats], float]) -> str:
        """Say whether the doubt about a measure of the losses is in the margins or the dependence.

        It compares the measure's spread over two kinds of resample: new values in the data's order
        of rank, and the data's values in a new order of rank.
        """
        if len(self.weights) == 1:
            return f"Only the margin of {self.names[0]} matters here, and not the copula."
        if self.censored:
            return ""
        rng = self.seeds.generator("doubt")
        n = min(self.sample.n, _DOUBT_CELLS // len(self.weights))
        columns = self._versions[0][:, rng.permutation(self.sample.n)[:n]]
        ordered, ranks = np.sort(columns), positions(columns)

        def measured(sorted_values: Floats, row_ranks: Ints) -> float:
            return measure(self.vector @ np.take_along_axis(sorted_values, row_ranks, axis=1))

        figures = []
        for _ in range(_DOUBT_RESAMPLES):
            resample = columns[:, rng.integers(n, size=n)]
            with_new_margins = measured(np.sort(resample), ranks)
            with_new_ranks = measured(ordered, positions(resample))
            figures.append([with_new_margins, with_new_ranks])
        from_margins, from_dependence = np.std(figures, axis=0)
        return what_widens(from_margins, from_dependence)


@dataclass(frozen=True)
class AboutSum(Question):
    """A question about a loss, which is a weighted sum, or minus that if `lower`."""

    weights: ByColumn
    lower: bool = False

    def loss(self, candidates: Candidates, seeds: Seeds) -> WeightedSum:
        return WeightedSum.of(candidates.first, dict(self.weights), self.lower, seeds)

    def corner(self, sample: Sample) -> dict[int, bool]:
        weights = by_column("the weights", dict(self.weights), sample)
        return {j: (weight > 0) != self.lower for j, weight in weights.items() if weight}

    def basis(self, sample: Sample) -> str:
        if not self.weights:
            return units.meaning(sample)
        weights = ", ".join(f"{name} {weight:,.10g}" for name, weight in self.weights)
        what = "minus the sum" if self.lower else "the sum"
        return f"{units.meaning(sample)} The loss is {what} with weights {weights}."


def extreme_rows(model: JointModel, weights: Mapping[int, float]) -> pd.DataFrame:
    """Two rows, often infinite: those with the least and greatest sum that the margins allow."""
    columns = {}
    for j, (name, fitter) in enumerate(zip(model.names, model.fitters, strict=True)):
        low, high = certain_bounds(fitter)
        columns[name] = (high, low) if weights.get(j, 0) < 0 else (low, high)
    return pd.DataFrame(columns)


def _losses(
    model: JointModel, names: list[str], weights: Floats, count: int, seeds: Seeds, batch: int
) -> Floats:
    """Draw one batch of `count` scenarios, and sum each with the weights."""
    rng = seeds.child("scenarios", batch).generator("draw")
    if len(names) == 1:  # No copula matters, so all models get the same, evenly spread levels.
        levels = (np.arange(count) + rng.random(count)) / count
        return weights[0] * model.quantile(names[0], inside_unit_interval(levels))
    return model.sample(count, rng=rng)[names].to_numpy() @ weights
