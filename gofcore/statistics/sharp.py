"""The `sharp` statistic. Its work is done in `gofcore.sharp`."""

from dataclasses import dataclass

from gofcore.arrays import Floats
from gofcore.statistics.base import Statistic
from gofcore.statistics.batch import Batch


@dataclass(frozen=True)
class Sharp(Statistic):
    name = "sharp"
    summary = "Looks at the tails, the body, symmetry, a grid and eight rival families at once."
    allows_dependent_rows = True

    def values(self, batch: Batch) -> Floats:
        raise TypeError("sharp has no value on one batch; it ranks the data among all the draws.")

    def pair_cost(self, dim: int) -> float:
        return 0.0

    @property
    def has_shareable_null(self) -> bool:
        return False
