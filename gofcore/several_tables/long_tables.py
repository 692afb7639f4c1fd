"""How many of a long table's rows are compared with another table, and which."""

import numpy as np

from gofcore._helpers.arrays import Ints
from gofcore.data import chronology
from gofcore.data.sample import CompleteRows, Sample
from gofcore.data.serial import Serial, allowing, checked
from gofcore.errors import InputError

# A table is cut to so many times the other's rows, since more add almost no power.
_MOST_TIMES = 20
_ALWAYS_KEPT = 5000  # It is never cut to fewer rows than this.
_MOST_VALUES = 4_000_000  # Of one table, whatever the other. It bounds the memory and the time.
_RANKED_WHOLE = 1_000_000  # A table with more values is cut before it is ranked and checked.


def rows_used(n: int, other: int, dim: int) -> int:
    """Return how many of a table's `n` rows are compared with a table of `other` rows."""
    return min(n, max(_MOST_TIMES * other, _ALWAYS_KEPT), _MOST_VALUES // dim)


def sample_for(
    table: CompleteRows | Sample, other: int, serial: Serial, rng: np.random.Generator
) -> Sample:
    """Rank a table, or only those of its rows that will be compared with `other` rows.

    Dependent rows must stay together, so the last are taken. Independent ones are drawn at random.
    Ranks within groups need all of each group's rows, and are cut only afterwards.
    """
    if isinstance(table, Sample):
        return allowing(table, serial)
    count = rows_used(table.n, other, len(table.names))
    if count == table.n or table.values.size <= _RANKED_WHOLE or table.observation:
        return allowing(table.ranked(), serial)
    try:
        return _part_of(table, count, serial, rng)
    except InputError:  # The rows left out may be the only ones in which a column varies.
        return allowing(table.ranked(), serial)


def _part_of(table: CompleteRows, count: int, serial: Serial, rng: np.random.Generator) -> Sample:
    if checked(serial) is True or (checked(serial) == "auto" and table.in_time):
        last = allowing(table.part(_oldest_first(table)[-count:]).ranked(), serial)
        if last.dependent:
            return last
    by_value = table.observation.order_of(table.values)  # So that the rows' order does not matter.
    drawn = by_value[rng.choice(table.n, count, replace=False)]
    return table.part(drawn).ranked()


def _oldest_first(table: CompleteRows) -> Ints:
    return np.arange(table.n) if table.dates is None else chronology.oldest_first(table.dates)
