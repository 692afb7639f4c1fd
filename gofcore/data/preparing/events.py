"""From a series to events: block maxima, or declustered peaks over a threshold.

An event is one row that stands for a *block* (a calendar period, or so many rows) or for a *spell*
(a run of rows in which the leading column is high). Each column keeps its own maximum there,
whatever the others lack in that row. An event's index is the row number, and so the date, of the
leading column's peak. For blocks, the first column leads.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.display import counted
from gofcore._helpers.words import listing
from gofcore.data.coverage import Coverage
from gofcore.data.dates import MONTHS, index_of_seconds, starts_of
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
    if name == "water_year":
        month = limits.whole_number("water_year_start, a month,", water_year_start, 1, 12)
        frequency = f"Y-{MONTHS[month - 2].upper()}"  # pandas names a year by its last month.
        what = f"water year, from {pd.Timestamp(2001, month, 1).month_name()}"
    record = record.without_empty_rows()
    if record.times is None or record.coverage is None or np.isnan(record.times).any():
        raise InputError(
            f"Maxima of each {what} need a date for every row. Give a number of rows instead."
        )
    frame, times, coverage = record.frame, record.times, record.coverage
    are_years = name.endswith("year")
    edges = _edges(times, frequency)
    block_of_row = np.searchsorted(edges, times, "right") - 1
    is_complete = np.ones(len(edges) - 1, bool)
    for _, column in frame.items():
        known = column.notna().to_numpy()
        is_complete &= _long_enough(coverage.observed(edges, times[known]))
        if are_years:
            is_complete &= _season_seen(column[known], times[known], coverage, edges) >= 0.5
    used = is_complete[block_of_row]
    events = _maxima(frame[used], block_of_row[used], lead=frame.columns[0]).dropna()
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


def _blocks_per_year(name: str, coverage: Coverage) -> float:
    """Count the calendar blocks in a year, or in the part of it that the record covers."""
    if name == "month":
        return max(int(np.sum(coverage.season >= 0.5)), 1)
    return _PER_YEAR[name] * coverage.season_share if name in _PER_YEAR else 1.0


def _edges(times: Floats, frequency: str) -> Floats:
    """Where each calendar period of the record starts, and where the last one ends."""
    first, last = index_of_seconds(np.array([times.min(), times.max()])).to_period(frequency)
    return starts_of(pd.period_range(first, last + 1))


def _long_enough(observed: Floats) -> Bools:
    """Mark the blocks observed for half the usual time. A shorter one's maximum would be too low.

    The usual time is the median, with each block weighted by its own time.
    """
    ordered = np.sort(observed)
    usual = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    return observed >= usual / 2


def _season_seen(values: pd.Series, times: Floats, coverage: Coverage, edges: Floats) -> Floats:
    """Return how much of a column's high season was observed in each year between the `edges`.

    It is the share of the year observed, with each calendar month weighted by how often it has had
    one of the highest monthly maxima. Twice as many of those are taken as there are years.
    """
    first_and_last_second = np.array([edges[0], edges[-1] - 1])
    months = _edges(first_and_last_second, "M")
    observed = coverage.observed(months, times).reshape(-1, 12)  # Seconds, by year and month.
    n_years = observed.any(axis=1).sum()
    maxima = values.groupby(np.searchsorted(months, times, "right") - 1).max()
    high_months = maxima.index[maxima >= maxima.nlargest(2 * n_years).min()]
    weights = np.bincount(high_months % 12, minlength=12) / np.maximum(observed.sum(axis=0), 1)
    return observed @ weights / (observed.max(axis=0) @ weights)


def block_maxima(record: Record, block: object, rate: float | None, notes: list[str]) -> Events:
    """The maxima of blocks of a fixed number of rows. `rate` is the rows per year."""
    size = limits.whole_number("block_maxima", block, 2, limits.MAX_ROWS)
    record = record.without_empty_rows()
    frame = record.frame
    block_of_row = record.places // size
    counts = frame.groupby(block_of_row).count()
    enough = np.all([_long_enough(column) for column in counts.to_numpy().T], axis=0)
    used = np.isin(block_of_row, counts.index[enough])
    events = _maxima(frame[used], block_of_row[used], lead=frame.columns[0])
    notes.append(
        f"Kept each column's maximum in each block of {size:,} rows: {len(events):,} rows."
    )
    if short := len(set(block_of_row[~used])):
        notes[-1] += f" Left out {short:,} with under half the usual rows."
    return Events(events, per_year=rate and rate / size)


def peaks(record: Record, lead: str, quantile: object, gap: object, notes: list[str]) -> Events:
    """Take the maxima of each spell in which the column `lead` is above its quantile.

    A spell ends once `gap` rows in a row are not above it, or are absent.
    """
    quantile = limits.number_between("peaks, a quantile,", quantile, 0, 1)
    gap = limits.whole_number("peak_gap", gap, 1, limits.MAX_ROWS)
    frame = record.frame
    threshold = frame[lead].quantile(quantile)
    above = np.flatnonzero(frame[lead] > threshold)
    if not above.size:
        raise InputError(
            f"No value of '{lead}' is above its {quantile:g} quantile. Take a lower one."
        )
    breaks = np.flatnonzero(np.diff(record.places[above]) > gap)
    starts = above[np.append(0, breaks + 1)]  # Each spell's first row,
    ends = above[np.append(breaks, -1)]  # and its last.
    spell = np.searchsorted(starts, np.arange(len(frame)), "right") - 1  # The latest to start.
    inside = (spell >= 0) & (np.arange(len(frame)) <= ends[spell])
    events = _maxima(frame[inside], spell[inside], lead).dropna()
    notes.append(
        f"Kept each column's maximum in {len(events):,} spells with '{lead}' above "
        f"{threshold:.4g}, its {quantile:g} quantile. A spell ends after "
        f"{counted(gap, 'row')} below that or missing."
    )
    if lost := len(starts) - len(events):
        notes[-1] += f" Another {lost:,} lack a column, and count only for the rate."
    if record.times is None or record.coverage is None:
        return Events(events, per_year=None)
    years = record.coverage.years(record.times[frame[lead].notna()])
    return Events(events, per_year=len(starts) / years)


def _maxima(frame: pd.DataFrame, event_of_row: Ints, lead: str) -> pd.DataFrame:
    """Return each column's maximum in each event, indexed by the row in which `lead` peaks."""
    rows = frame[lead].fillna(-np.inf).groupby(event_of_row).idxmax()
    return frame.groupby(event_of_row).max().set_axis(rows.to_numpy(int))
