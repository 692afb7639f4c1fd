"""Series that stand side by side, each with its own column of dates.

If one of them skips a date, the rows below pair values of different dates. `find` detects that the
series are out of step, and `align` matches them by date.
"""

import itertools
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data import dates
from gofcore.data.chronology import Timeline
from gofcore.data.reading.raw_cells import Account, check_size


class _Series(NamedTuple):
    timeline: Timeline
    value_columns: list[str]


@dataclass(frozen=True)
class Abreast:
    """Series whose rows are out of step: dates that they share stand in different rows."""

    series: list[_Series]
    is_clear: bool  # False if the dates could be the start and end of one event in each row.

    @property
    def by(self) -> str:
        """The columns of dates, listed for a message."""
        return listing(line.columns[0] for line, _ in self.series)


def find(given: dict[str, str], lines: list[Timeline], values: list[str]) -> Abreast | None:
    """Find the series that have their own dates, if their rows are out of step.

    `given` has the file's name for every column, in order. `values` are those with measurements.
    """
    series = _split_into_series(list(given), lines, values)
    known = [line.times[np.isfinite(line.times)] for line, _ in series]
    if len(series) < 2 or not all(map(_are_distinct_and_in_order, known)):
        return None
    shortest = min(map(len, known))
    lags = [_lags(a.timeline, b.timeline, shortest) for a, b in itertools.pairwise(series)]
    if not any(lag.any() for lag in lags):
        return None
    # The names of the columns of dates, without endings such as ".1".
    names = {re.sub(r"[\W\d_]+$", "", given[line.columns[0]]).lower() for line, _ in series}
    one_row_apart = all(np.all(np.abs(lag) == 1) for lag in lags)
    return Abreast(series, is_clear=len(names) == 1 or not one_row_apart)


def _split_into_series(names: list[str], lines: list[Timeline], values: list[str]) -> list[_Series]:
    """Give each column of values to the dates on its left, or, if values come first, its right."""
    # Of the timelines that start in one column, the best comes last and so stays.
    by_first_column = {
        min(line.columns, key=names.index): line
        for line in sorted(lines, key=lambda line: line.merit)
        if line.dated
    }
    order = [name for name in names if name in by_first_column or name in values]
    if order and order[0] not in by_first_column:
        order.reverse()
    series: list[_Series] = []
    for name in order:
        if name in by_first_column:
            series.append(_Series(by_first_column[name], []))
        elif not series:
            return []
        else:
            series[-1].value_columns.append(name)
    return [one for one in series if one.value_columns]


def _are_distinct_and_in_order(times: Floats) -> bool:
    return abs(dates.direction(times)) > dates.IN_ORDER and len(np.unique(times)) == len(times)


def _lags(first: Timeline, second: Timeline, shortest: int) -> Ints:
    """Return how many rows apart each shared date stands in the two timelines.

    Unrelated columns share a few dates by chance, so under half of `shortest` count as none.
    """
    _, first_rows, second_rows = np.intersect1d(first.times, second.times, return_indices=True)
    return first_rows - second_rows if 2 * len(first_rows) >= shortest else np.zeros(0, int)


def align(
    abreast: Abreast, numbers: dict[str, Floats], account: Account
) -> tuple[dict[str, Ints], Timeline]:
    """Make one row for each date that any series has, oldest first.

    Return, for each column, the file's row that gives each of those its value, or -1 if none does.
    """
    times = np.unique(np.concatenate([line.times for line, _ in abreast.series]))
    times = times[np.isfinite(times)]
    check_size(len(times), len(numbers))
    aligned = {}
    for line, names in abreast.series:
        dated = np.isfinite(line.times)
        for name in names:
            aligned[name] = np.full(len(times), -1)
            aligned[name][np.searchsorted(times, line.times[dated])] = np.flatnonzero(dated)
            if lost := np.isfinite(numbers[name][~dated]).sum():
                account.doubt(f"Left out {lost:,} value(s) of '{name}' with no date.", [name])
    account.note(
        f"The series have their own dates, in {abreast.by}, and were matched by date. Switch the "
        "wide option off to keep the file's rows instead."
    )
    aligned = {name: aligned[name] for name in numbers}
    return aligned, Timeline([name for line, _ in abreast.series for name in line.columns], times)
