"""What every statistic provides, and what it returns.

Null values are a statistic's values on resamples from the fit. Pooled values are the data's value
followed by those. A `Batch` holds ranked samples with their fits: the data alone, or resamples.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore.families.base.family import Family
from gofcore.resampling.batch import Batch
from gofcore.resampling.projection import Feature, Projected, Projection

PartValues = Mapping["Measure", Floats]  # For each measure, one value per sample.


class Statistic(ABC):
    """A way to judge a misfit. Get one from `gofcore.statistic`.

    There are three kinds. A `Measure` has a value on each sample, and gets its p-value from the
    bootstrap or the multiplier. `Combined` is assembled from several measures. A `SelfCalibrated`
    statistic, such as sharp, works out its own p-value. A subclass that defines `values` acts as
    a `Measure`.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    allows_dependent_rows: ClassVar[bool] = False
    # Above 0 for a statistic that sums up several others. The highest one gives a family's verdict.
    precedence: ClassVar[int] = 0

    def __str__(self) -> str:
        return specs.text_form(self.name, specs.changed_options(self))

    def check(self, family: Family, dim: int) -> None:  # noqa: B027
        """Raise InputError if the statistic makes no sense for this family and dimension."""

    def cautions(self, batch: Batch) -> list[str]:
        """Reasons to read the statistic with care on the data, which `batch` holds."""
        return []

    def remarks(self, batch: Batch) -> list[str]:
        """Choices that were made for the user."""
        return []

    def pair_cost(self, dim: int) -> float:
        """Rough nanoseconds per squared row count, where the cost is quadratic in the rows."""
        return 0.0 if dim == 2 else dim / 150

    def parts(self) -> list["Measure"]:
        """The measures that have to be taken on every resample."""
        return [cast(Measure, self)]

    def assemble(self, values: PartValues, reference: PartValues) -> Floats:
        """The statistic from its parts' values, which it may rank among `reference`."""
        return values[self.parts()[0]]

    @property
    def is_calibrated(self) -> bool:
        """Whether its resamples are ranked and refitted as the data were."""
        return True

    @property
    def has_shareable_null(self) -> bool:
        """Whether its null distribution is the same in every test with the same n and fit."""
        return self.is_calibrated

    def pvalues(self, observed: Floats, null: Floats) -> Floats:
        """(k + 1) / (N + 1), where k of the N null values reach an observed one."""
        return (reaching(observed, null) + 1) / (len(null) + 1)

    def pvalue_error(self, pvalue: float, pooled: PartValues) -> float:
        """The Monte Carlo standard error. `pooled` has the data's value, then the resamples'."""
        return float(np.sqrt(pvalue * (1 - pvalue) / (len(pooled[self.parts()[0]]) - 1)))


class Measure(Statistic):
    """A statistic that has a value on each sample, whatever the other samples are."""

    @abstractmethod
    def values(self, batch: Batch) -> Floats:
        """One value per sample in the batch. Larger means a worse fit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated:
    """A statistic, and its place among resamples."""

    statistic: float
    pvalue: float
    pvalue_error: float  # Its Monte Carlo standard error.
    null_distribution: Floats = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    notes: list[str]  # Choices made for the user, such as why "auto" took this method.

    @property
    def n_resamples(self) -> int:
        return len(self.null_distribution)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Simulated):
    """What a statistic found about a fit. `GofResult` adds what was tested."""

    method: str = "bootstrap"  # Or "multiplier".
    n_at_edge: int = 0  # Resamples whose fit lay at the edge of its range.
    parts: pd.DataFrame | None = field(default=None, repr=False)  # What sharp saw.
    design_effect: float = 1.0  # How much dependent rows widened the null distribution.


# It measures the features, which are functions of ranks, on the data and on draws from the fit.
Draw = Callable[[Mapping[Any, Feature]], dict[Any, Projected]]


class SelfCalibrated(Statistic):
    """It places the data among draws from the fit, which are not refitted. No `method` applies."""

    allows_dependent_rows = True
    has_shareable_null = False

    def parts(self) -> list[Measure]:
        return []

    @abstractmethod
    def check_resamples(self, count: int, dim: int) -> None:
        """Raise InputError if so many draws would not fit in memory."""

    @abstractmethod
    def examine(self, projection: Projection, draw: Draw, count: int, level: float) -> Outcome:
        """Run the test on `count` draws, and word its findings at the significance `level`.

        `draw` takes features on the data and on `count` or more of the projection's samples.
        """


def reaching(observed: Floats, null: Floats) -> Ints:
    """How many null values are at least each observed one, allowing for rounding."""
    return len(null) - np.searchsorted(np.sort(null), observed - 1e-11 * np.abs(observed))


def sparse_cautions(name: str, batch: Batch) -> list[str]:
    """Warn if half of the rows or more have no other row below them, as in many dimensions."""
    share = float(np.mean(batch.ranks.dominated == 1))
    if share < 0.5:
        return []
    text = (
        f"{share:.0%} of the rows have no other row below them in all {batch.ranks.dim} columns, "
        f"so C_n is 1/n there and {name} says little about the fit. Use An, HH or Qn, or fewer "
        "columns."
    )
    return [Notice(text, "weak_statistic")]
