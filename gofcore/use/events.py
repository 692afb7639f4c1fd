"""A joint event in the data's units, and any conditions under which it is asked about.

Users name columns. Here they become numbers j, from 0, in the sample's order. A column *passes* a
threshold if it lies above it; or, where its low values are the extreme ones, at or below it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import specs
from gofcore._helpers.arrays import Bools, Floats
from gofcore._helpers.words import listing
from gofcore.data.sample import Sample
from gofcore.errors import InputError

Lower = bool | str | Iterable[str]  # The columns whose low values matter: all, none, or by name.
Values = Mapping[str, float] | None


def known_columns(names: Iterable[Any], sample: Sample) -> list[int]:
    """The numbers of the columns with these names. An unknown name is refused."""
    listed = list(map(str, names))
    for name in listed:
        if name not in sample.names:
            raise InputError(f"There is no column '{name}'. Choose from {listing(sample.names)}.")
    return [sample.names.index(name) for name in listed]


def by_column(what: str, values: Any, sample: Sample) -> dict[int, float]:
    """Turn finite values by column name into values by column number, in increasing order.

    `what` names the argument in an error.
    """
    if not isinstance(values, Mapping | pd.Series) or not len(values):
        raise InputError(f"{what} must give numbers by column, as in {{{sample.names[0]!r}: 1.5}}.")
    values = dict(values)
    for name, value in values.items():
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"In {what}, '{name}' must have a finite number; got {value!r}.")
    places = known_columns(values, sample)
    return dict(sorted(zip(places, map(float, values.values()), strict=True)))


def optional_by_column(what: str, values: Any, sample: Sample) -> dict[int, float]:
    """`by_column`, except that None or an empty mapping gives no values."""
    absent = values is None or (isinstance(values, Mapping) and not values)
    return {} if absent else by_column(what, values, sample)


def upper_sides(lower: Lower, sample: Sample) -> list[bool]:
    """For every column, whether its high values are the extreme ones."""
    if isinstance(lower, bool | np.bool_):
        return [not lower] * sample.dim
    low = known_columns([lower] if isinstance(lower, str) else lower, sample)
    return [j not in low for j in range(sample.dim)]


@dataclass(frozen=True, eq=False)
class Event:
    """The event that all the thresholds `at` are passed ("and"), or any of them ("or")."""

    at: dict[int, float]
    upper: list[bool]  # For every column of the sample, whether to pass is to lie above.
    kind: str = "and"
    beyond: dict[int, float] = field(default_factory=dict)  # Conditions: thresholds passed.
    equal: dict[int, float] = field(default_factory=dict)  # Conditions: exact values.

    @classmethod
    def of(
        cls,
        sample: Sample,
        at: Values,
        kind: str = "and",
        lower: Lower = False,
        given: Values = None,
        given_beyond: Values = None,
    ) -> "Event":
        """Check a user's arguments, which name the columns, and make their event."""
        thresholds = by_column("the thresholds", at, sample)
        equal = optional_by_column("given", given, sample)
        beyond = optional_by_column("given_beyond", given_beyond, sample)
        if twice := equal.keys() & {*thresholds, *beyond}:
            name = sample.names[min(twice)]
            raise InputError(f"'{name}' is given a value, so it cannot have a threshold too.")
        kind = specs.choose("kind", kind, ("and", "or"))
        if kind == "or" and len(thresholds) > 1 and thresholds.keys() & beyond.keys():
            raise InputError("In an 'or' event, a column in given_beyond can have no threshold.")
        kind = kind if len(thresholds) > 1 else "and"
        upper = upper_sides(lower, sample)
        return cls(at=thresholds, upper=upper, kind=kind, beyond=beyond, equal=equal)

    @property
    def is_conditional(self) -> bool:
        return bool(self.beyond or self.equal)

    @property
    def thresholds(self) -> dict[int, float]:
        """The thresholds of the event and its conditions. A column with two keeps the further."""
        both = dict(self.beyond)
        for j, x in self.at.items():
            further = max if self.upper[j] else min
            both[j] = further(x, both.get(j, x))
        return dict(sorted(both.items()))

    @property
    def columns(self) -> list[int]:
        return sorted({*self.at, *self.beyond, *self.equal})

    @property
    def places(self) -> Floats:
        """The threshold or the given value of each of the `columns`."""
        return np.array([(self.thresholds | self.equal)[j] for j in self.columns])

    @property
    def corner(self) -> dict[int, bool]:
        """For each of the `columns`, whether its high values are the extreme ones."""
        return {j: self.upper[j] for j in self.columns}

    def reduced(self, bounds: Sequence[tuple[float, float]], least: Floats) -> "Event | bool":
        """The event without the thresholds whose outcome is certain, or its own outcome if that is.

        `bounds` has the values that each column cannot pass, and `least` its smallest in the data.
        """

        def outcome(j: int, x: float) -> bool | None:
            """Whether column j passes x, or None if it may or may not."""
            low, high = bounds[j]
            if x >= high:
                return not self.upper[j]
            is_unreached_bound = x == low and low < least[j]
            if x < low or (is_unreached_bound and self.upper[j]):
                return self.upper[j]
            return None

        outcomes = {j: outcome(j, x) for j, x in self.at.items()}
        for j in self.at.keys() & self.beyond.keys():
            if self.thresholds[j] == self.beyond[j]:  # The condition implies it.
                outcomes[j] = True
        deciding = self.kind == "or"  # One certain part decides an "or", one impossible an "and".
        if deciding in outcomes.values():
            return deciding
        at = {j: x for j, x in self.at.items() if outcomes[j] is None}
        if not at:
            return not deciding
        beyond = {j: x for j, x in self.beyond.items() if not outcome(j, x)}
        return replace(self, at=at, kind=self.kind if len(at) > 1 else "and", beyond=beyond)

    def passing(self, values: Floats, thresholds: Mapping[int, float]) -> Bools:
        """For each threshold, the rows that pass it."""
        rows = [(values[j] > x) == self.upper[j] for j, x in thresholds.items()]
        return np.reshape(rows, (len(rows), values.shape[1])).astype(bool)

    def in_rows(self, values: Floats) -> tuple[Bools, Bools]:
        """The rows in which it happened, and all those that meet its conditions.

        Few rows have a given value exactly, so those whose rank is close to it stand in.
        """
        eligible = self.passing(values, self.beyond).all(axis=0)
        for j, x in self.equal.items():
            eligible &= _close_in_rank(values[j], x)
        passed = self.passing(values, self.at)
        happened = passed.all(axis=0) if self.kind == "and" else passed.any(axis=0)
        return np.asarray(eligible & happened), np.asarray(eligible)

    def _thresholds_in_words(
        self, thresholds: Mapping[int, float], names: Sequence[str]
    ) -> list[str]:
        return [
            f"{names[j]} {'above' if self.upper[j] else 'at or below'} {x:,.10g}"
            for j, x in thresholds.items()
        ]

    def conditions(self, names: Sequence[str]) -> str:
        """The conditions in words, between commas, or nothing if there are none."""
        given = self._thresholds_in_words(self.beyond, names)
        given += [f"{names[j]} at {x:,.10g}" for j, x in self.equal.items()]
        return f", given {listing(given, '')}," if given else ""

    def words(self, names: Sequence[str]) -> str:
        return f" {self.kind} ".join(self._thresholds_in_words(self.at, names)) + self.conditions(
            names
        )


def _close_in_rank(column: Floats, x: float) -> Bools:
    """The rows within 5% of the ranks on either side of x. The window narrows towards each end."""
    ordered = np.sort(column)
    n = len(column)
    rank = (np.searchsorted(ordered, x) + np.searchsorted(ordered, x, "right")) / 2
    half_width = int(min(0.4 * rank, 0.4 * (n - rank), 0.05 * n))
    if not half_width:
        return column == x
    low, high = ordered[np.clip([int(rank) - half_width, int(rank) + half_width], 0, n - 1)]
    return (column >= low) & (column <= high)
