"""Series that stand side by side, each with its own column of dates."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.words import listing
from gofcore.data import dates
from gofcore.data.chronology import Timeline
from gofcore.data.reading.raw_cells import Account, check_size


@dataclass(frozen=True)
class Abreast:
    """Series whose rows are out of step: dates that they share stand in different rows."""

    series: list[tuple[Timeline, list[str]]]  # Each one's dates, and its columns of values.
    is_clear: bool  # False if the dates could be the start and end of one event in each row.

    @property
    def by(self) -> str:
        return listing(line.columns[0] for line, _ in self.series)


def find(given: dict[str, str], lines: list[Timeline], values: list[str]) -> Abreast | None:
    """Find the series that have their own dates, if their rows are out of step.

    `given` has every column in order. Dates stand before their values, or else all after.
    """
    by_start = {
        min(line.columns, key=list(given).index): line
        for line in sorted(lines, key=lambda line: line.merit)
        if line.dated
    }
    series: list[tuple[Timeline, list[str]]] = []
    order = [name for name in given if name in by_start or name in values]
    if order and order[0] not in by_start:
        order.reverse()
    for name in order:
        if name in by_start:
            series.append((by_start[name], []))
        elif not series:
            return None
        else:
            series[-1][1].append(name)
    series = [(line, names) for line, names in series if names]
    known = [line.times[np.isfinite(line.times)] for line, _ in series]
    if len(series) < 2 or not all(
        abs(dates.direction(times)) > 0.9 and len(np.unique(times)) == len(times) for times in known
    ):
        return None
    lags = []
    for (first, _), (second, _) in itertools.pairwise(series):
        _, rows, others = np.intersect1d(first.times, second.times, return_indices=True)
        if 2 * len(rows) < min(map(len, known)):
            rows = others = rows[:0]  # Unrelated columns share a few dates by chance.
        lags.append(rows - others)
    if not any(lag.any() for lag in lags):
        return None
    names = {re.sub(r"[\W\d_]+$", "", given[line.columns[0]]).lower() for line, _ in series}
    one_row_apart = all(np.all(np.abs(lag) == 1) for lag in lags)
    return Abreast(series, len(names) == 1 or not one_row_apart)


def align(
    abreast: Abreast, numbers: dict[str, Floats], account: Account
) -> tuple[dict[str, Floats], Timeline]:
    """Make one row for each date that any series has, oldest first."""
    times = np.unique(np.concatenate([line.times for line, _ in abreast.series]))
    times = times[np.isfinite(times)]
    check_size(len(times), len(numbers))
    aligned = {}
    for line, names in abreast.series:
        dated = np.isfinite(line.times)
        for name in names:
            aligned[name] = np.full(len(times), np.nan)
            aligned[name][np.searchsorted(times, line.times[dated])] = numbers[name][dated]
            if lost := np.isfinite(numbers[name][~dated]).sum():
                account.doubt(f"Left out {lost:,} value(s) of '{name}' with no date.", [name])
    account.note(
        f"The series have their own dates, in {abreast.by}, and were matched by date. Switch the "
        "wide option off to keep the file's rows instead."
    )
    aligned = {name: aligned[name] for name in numbers}
    return aligned, Timeline([name for line, _ in abreast.series for name in line.columns], times)
