"""What happened to the true values before they reached the table: censoring, or ranking in groups.

A test holds its level only if each resample goes through the same. So `prepare` records it, row by
row, in an `Observation`, and the ranks that are made here know how to repeat it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.words import listing
from gofcore.errors import InputError
from gofcore.ranking.bounds import Censored
from gofcore.ranking.censored import CensoredRanks
from gofcore.ranking.grouped import grouped_ranks
from gofcore.ranking.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Observation:
    """How a table's rows were observed. It is false if they are a plain sample."""

    censored: dict[str, Censored] = field(default_factory=dict)  # By the column's name.
    groups: Ints | None = None  # If the values are ranks within groups, the number of each row's.
    grouped_by: str = ""  # The `rank_within` that made those groups.

    def __bool__(self) -> bool:
        return bool(self.censored) or self.groups is not None

    @property
    def n(self) -> int:
        """The number of rows, or 0 for a plain sample."""
        if self.groups is not None:
            return len(self.groups)
        return max((len(column.is_bound) for column in self.censored.values()), default=0)

    def rows(self, chosen: Any) -> "Observation":
        """That of some rows, chosen by position or by flags. Columns with no bound left go."""
        parts = {name: column.rows(chosen) for name, column in self.censored.items()}
        return Observation(
            censored={name: column for name, column in parts.items() if column.is_bound.any()},
            groups=None if self.groups is None else self.groups[chosen],
            grouped_by=self.grouped_by,
        )

    def columns(self, names: Iterable[str]) -> "Observation":
        censored = {name: self.censored[name] for name in names if name in self.censored}
        return Observation(censored, self.groups, self.grouped_by)

    def order_of(self, values: Floats) -> Ints:
        """Sort the rows by the first column, then by the second, and last by how they were seen.

        So no result depends on the order in which they came.
        """
        by_first = np.argsort(values[0])
        if np.diff(values[0, by_first]).all():  # With no ties there, nothing else counts.
            return by_first
        keys: list[Any] = list(values)
        for column in self.censored.values():
            keys += [column.is_bound] if column.limits is None else [column.is_bound, column.limits]
        if self.groups is not None:
            keys.append(self.groups)
        return np.lexsort(keys[::-1])

    def ranks(self, values: Floats, names: Sequence[str]) -> Ranks:
        """Rank these rows, shaped (columns, rows), as one sample."""
        if self.censored:
            by_place = {j: self.censored[x] for j, x in enumerate(names) if x in self.censored}
            return CensoredRanks.with_bounds(values, by_place)
        return Ranks.of(values) if self.groups is None else grouped_ranks(values, self.groups)

    @property
    def bounds_in_words(self) -> str:
        """A clause such as "34 values of 'loss' are only lower bounds"."""
        return listing(
            (
                f"{column.is_bound.sum():,} of the values of '{name}' are only {column.words}"
                for name, column in self.censored.items()
            ),
            quote="",
        )

    def refuse_censoring(self, what: str, instead: str = "") -> None:
        """Raise InputError if any value is censored. `what` is the subject of its sentence."""
        if self.censored:
            text = f"{what} cannot allow for censoring, and {self.bounds_in_words}. {instead}"
            raise InputError(text.strip())
