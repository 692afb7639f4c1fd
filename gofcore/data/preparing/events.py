"""From a series to events: the maxima of blocks. spells.py has the peaks over a threshold.

An event is one row that stands for a *block*: a calendar period, or so many rows. Each column keeps
its own maximum there, whatever the others lack in that row. An event's index is the row number, and
so the date, of the first column's peak.
"""

import calendar
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data.coverage import Coverage, calendar_edges
from gofcore.data.dates import MONTHS, index_of_seconds
from gofcore.data.preparing.record import Record
from gofcore.errors import InputError

BLOCKS = ("year", "water_year", "month", "week", "day")
_PER_YEAR = {"week": 365.25 / 7, "day": 365.25}


class Events(NamedTuple):
    frame: pd.DataFrame
    per_year: float | None  # None if it is not known, as for rows with no dates.


def block_name(text: str) -> str:
    """Return the one of `BLOCKS` that the user means, who may write "water year"."""
    return specs.choose("block_maxima", re.sub(r"[ -]", "_", text.strip()), BLOCKS)


def calendar_maxima(
    record: Record, block: str, water_year_start: object, notes: list[str]
) -> Events:
    """Take the maxima of each calendar period in which every column was observed long enough."""
    name = block_name(block)
    frequency = name[0].upper()  # As pandas names it: Y, M, W or D.
    what = name
    are_years = name.endswith("year")
    if are_years:
        month = _first_month_of_year(name, water_year_start, record.months, notes)
        frequency = f"Y-{MONTHS[month - 2].upper()}"  # pandas names a year by its last month.
        if name == "water_year" or month != 1:
            what = f"{name.replace('_', ' ')}, from {calendar.month_name[month]}"
    record = record.without_empty_rows()
    if record.times is None or record.coverage is None or np.isnan(record.times).any():
        raise InputError(
            f"Maxima of each {what} need a date for every row. Give a number of rows instead."
        )
    frame, times, coverage = record.frame, record.times, record.coverage
    edges = calendar_edges(times, frequency)
    block_of_row = np.searchsorted(edges, times, "right") - 1
    is_complete = np.ones(len(edges) - 1, bool)
    for column in frame:
        is_complete &= _long_enough(coverage.observed(edges, record.times_of(column)))
        if are_years:
            is_complete &= _season_seen(record, column, edges) >= 0.5
    used = is_complete[block_of_row]
    events = maxima(frame[used], block_of_row[used], lead=frame.columns[0]).dropna()
    notes.append(f"Kept each column's maximum in each {what}: {len(events):,} rows.")
    short = np.unique(block_of_row[~used])
    if len(short) and are_years:
        years = listing(index_of_seconds(edges[short + 1] - 1).year, "")  # In which they end.
        notes[-1] += (
            f" Left out {len(short):,} with under half of the year, or of the season of a column's "
            f"highest values: {years}."
        )
    elif len(short):
        notes[-1] += f" Left out {len(short):,} with under half the usual time observed."
    # A block can be observed and have no row: a Sunday in a market, or a month with no claim.
    observed_blocks = np.flatnonzero(_long_enough(coverage.observed(edges)))
    share_with_rows = np.isin(observed_blocks, block_of_row).mean()
    return Events(events, per_year=float(_blocks_per_year(name, coverage) * share_with_rows))


def _first_month_of_year(
    block: str, water_year_start: object, kept: tuple[int, ...], notes: list[str]
) -> int:
    """Return the month in which a year starts, given the months that are `kept`.

    If those span New Year, a year starts with them, so that each winter is one block.
    """
    if block == "water_year":
        month = limits.whole_number("water_year_start, a month,", water_year_start, 1, 12)
        if month in kept and (month - 2) % 12 + 1 in kept:
            notes.append(
                f"The water year starts in {calendar.month_name[month]}, among the months that are "
                'kept, so each block has parts of two seasons. The block "year" keeps them whole.'
            )
        return month
    if not {12, 1} <= set(kept):
        return 1
    last_dropped = max(set(range(1, 13)) - set(kept))
    notes.append("The months that are kept span New Year, so each year starts with them.")
    return last_dropped + 1


def _blocks_per_year(name: str, coverage: Coverage) -> float:
    """Count the calendar blocks in a year, or in the part of it that the record covers."""
    if name == "month":
        return max(int(np.sum(coverage.season >= 0.5)), 1)
    return _PER_YEAR[name] * coverage.season_share if name in _PER_YEAR else 1.0


def _long_enough(observed: Floats) -> Bools:
    """Mark the blocks observed for half the usual time. A shorter one's maximum would be too low.

    The usual time is the median, with each block weighted by its own time.
    """
    ordered = np.sort(observed)
    usual = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    return observed >= usual / 2


def _season_seen(record: Record, column: str, edges: Floats) -> Floats:
    """Return how much of a column's high season was observed in each year between the `edges`.

    It is the share of the year observed, with each calendar month weighted by how often it has had
    one of the highest monthly maxima. Twice as many of those are taken as there are years.
    """
    assert record.coverage is not None
    assert record.times is not None
    known = record.frame[column].notna().to_numpy()
    values, times = record.frame[column][known], record.times[known]
    first_and_last_second = np.array([edges[0], edges[-1] - 1])
    months = calendar_edges(first_and_last_second, "M")
    # The seconds observed, by year and month.
    observed = record.coverage.observed(months, record.times_of(column)).reshape(-1, 12)
    n_years = observed.any(axis=1).sum()
    monthly = values.groupby(np.searchsorted(months, times, "right") - 1).max()
    high_months = monthly.index[monthly >= monthly.nlargest(2 * n_years).min()]
    weights = np.bincount(high_months % 12, minlength=12) / np.maximum(observed.sum(axis=0), 1)
    return observed @ weights / (observed.max(axis=0) @ weights)


def block_maxima(record: Record, block: object, rate: float | None, notes: list[str]) -> Events:
    """The maxima of blocks of a fixed number of rows. `rate` is the rows per year."""
    size = limits.whole_number("block_maxima", block, 2, limits.MAX_ROWS)
    record = record.without_empty_rows()
    frame = record.frame
    block_of_row = _blocks_of_rows(record, size)
    counts = frame.groupby(block_of_row).count()
    enough = np.all([_long_enough(column) for column in counts.to_numpy().T], axis=0)
    used = np.isin(block_of_row, counts.index[enough])
    events = maxima(frame[used], block_of_row[used], lead=frame.columns[0])
    notes.append(
        f"Kept each column's maximum in each block of {size:,} rows: {len(events):,} rows."
    )
    if short := len(set(block_of_row[~used])):
        notes[-1] += f" Left out {short:,} with under half the usual rows."
    mean_size = float(size)
    if record.months:  # The last block of each stretch is shorter.
        places = pd.Series(record.places[used]).groupby(block_of_row[used])
        mean_size = float((places.max() - places.min() + 1).mean())
    return Events(events, per_year=rate and rate / mean_size)


def _blocks_of_rows(record: Record, size: int) -> Ints:
    """Number each row's block. The blocks start afresh in each stretch of kept months."""
    if not record.months:
        return record.places // size
    places = pd.Series(record.places_apart(size))
    first = places.groupby(record.stretches).transform("min")
    return (first + (places - first) // size).to_numpy()


def maxima(frame: pd.DataFrame, event_of_row: Ints, lead: str) -> pd.DataFrame:
    """Return each column's maximum in each event, indexed by the row in which `lead` peaks."""
    rows = frame[lead].fillna(-np.inf).groupby(event_of_row).idxmax()
    return frame.groupby(event_of_row).max().set_axis(rows.to_numpy(int))
