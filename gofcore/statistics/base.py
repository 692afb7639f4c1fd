"""What every statistic provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from gofcore import specs
from gofcore.arrays import Floats, Ints
from gofcore.families.base import Family
from gofcore.statistics.batch import Batch

PartValues = Mapping["Statistic", Floats]


class Statistic(ABC):
    """A measure of misfit. Get one from `gofcore.statistic`."""

    name: ClassVar[str]
    summary: ClassVar[str]
    allows_dependent_rows: ClassVar[bool] = False

    def __str__(self) -> str:
        return specs.text_form(self.name, specs.changed_options(self))

    def check(self, family: Family, dim: int) -> None:  # noqa: B027
        """Raise InputError if the statistic makes no sense for this family and dimension."""

    @abstractmethod
    def values(self, batch: Batch) -> Floats:
        """One value per sample in the batch. Larger means a worse fit."""

    def cautions(self, batch: Batch) -> list[str]:
        """Reasons to read the statistic with care on the data, which `batch` holds."""
        return []

    def remarks(self, batch: Batch) -> list[str]:
        """Choices that were made for the user."""
        return []

    def pair_cost(self, dim: int) -> float:
        """Rough nanoseconds per squared row count, where the cost is quadratic in the rows."""
        return 0.0 if dim == 2 else dim / 150

    def parts(self) -> list["Statistic"]:
        """The statistics whose `values` are needed."""
        return [self]

    def assemble(self, values: PartValues, reference: PartValues) -> Floats:
        """The statistic from its parts' values, which it may rank among `reference`."""
        return values[self]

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


def reaching(observed: Floats, null: Floats) -> Ints:
    """How many null values are at least each observed one, allowing for rounding."""
    return len(null) - np.searchsorted(np.sort(null), observed - 1e-11 * np.abs(observed))


def sparse_cautions(name: str, batch: Batch) -> list[str]:
    """In many dimensions, hardly any row lies below another, and C_n says little."""
    if (share := float(np.mean(batch.ranks.dominated == 1))) < 0.5:
        return []
    return [
        f"{share:.0%} of the rows have no other row below them in all {batch.ranks.dim} columns, "
        f"so C_n is 1/n there and {name} says little about the fit. Use An, HH or Qn, or fewer "
        "columns."
    ]
