"""From a series to events: block maxima, or declustered peaks over a threshold.

Each column keeps its own maximum, whatever the others lack in that row. An event's index is the
row number, and so the date, of the leading column's peak.
"""

import re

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
Events = tuple[pd.DataFrame, float | None]  # With their number per year, if the rows have dates.


def block_name(text: str) -> str:
    return specs.choose("block_maxima", re.sub(r"[ -]", "_", text.strip()), BLOCKS)


def calendar_maxima(
    record: Record, block: str, water_year_start: object, notes: list[str]
) -> Events:
    name = block_name(block)
    frequency, what = name[0].upper(), name
    if name == "water_year":
        month = limits.whole_number("water_year_start, a month,", water_year_start, 1, 12)
        frequency = f"Y-{MONTHS[month - 2].upper()}"
        what = f"water year, from {pd.Timestamp(2001, month, 1).month_name()}"
    record = record.without_empty_rows()
    if record.times is None or record.coverage is None or np.isnan(record.times).any():
        raise InputError(
            f"Maxima of each {what} need a date for every row. Give a number of rows instead."
        )
    frame, times, coverage = record.frame, record.times, record.coverage
    edges = _edges(times, frequency)
    labels = np.searchsorted(edges, times, "right") - 1
    complete = np.ones(len(edges) - 1, bool)
    for _, column in frame.items():
        known = column.notna().to_numpy()
        complete &= _long_enough(coverage.observed(edges, times[known]))
        if name.endswith("year"):
            complete &= _season_seen(column[known], times[known], coverage, edges) >= 0.5
    events = _maxima(frame[complete[labels]], labels[complete[labels]], frame.columns[0]).dropna()
    notes.append(f"Kept each column's maximum in each {what}: {len(events):,} rows.")
    short = np.unique(labels[~complete[labels]])
    if len(short) and name.endswith("year"):
        years = listing(index_of_seconds(edges[short + 1] - 1).year, "")
        notes[-1] += (
            f" Left out {len(short):,} with under half of the year, or of the season of a column's "
            f"highest values: {years}."
        )
    elif len(short):
        notes[-1] += f" Left out {len(short):,} with under half the usual time observed."
    # A block can be observed and have no row: a Sunday in a market, or a month with no claim.
    watched = _long_enough(coverage.observed(edges))
    with_rows = np.isin(np.flatnonzero(watched), labels).mean()
    per_year = {unit: count * coverage.season_share for unit, count in _PER_YEAR.items()}
    per_year["month"] = max(int(np.sum(coverage.season >= 0.5)), 1)
    return events, float(per_year.get(name, 1.0) * with_rows)


def _edges(times: Floats, frequency: str) -> Floats:
    """Where each calendar period of the record starts, and where the last one ends."""
    first, last = index_of_seconds(np.array([times.min(), times.max()])).to_period(frequency)
    return starts_of(pd.period_range(first, last + 1))


def _long_enough(observed: Floats) -> Bools:
    """The blocks observed for half the usual time. A shorter one's maximum would be too low."""
    ordered = np.sort(observed)
    usual = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    return observed >= usual / 2


def _season_seen(values: pd.Series, times: Floats, coverage: Coverage, years: Floats) -> Floats:
    """The share of each year that was observed, with each calendar month weighted by how often
    it has had one of the column's highest values."""
    months = _edges(years[[0, -1]] - [0, 1], "M")
    observed = coverage.observed(months, times).reshape(-1, 12)
    maxima = values.groupby(np.searchsorted(months, times, "right") - 1).max()
    highest = maxima.index[maxima >= maxima.nlargest(2 * observed.any(axis=1).sum()).min()]
    weights = np.bincount(highest % 12, minlength=12) / np.maximum(observed.sum(axis=0), 1)
    return observed @ weights / (observed.max(axis=0) @ weights)


def block_maxima(record: Record, block: object, rate: float | None, notes: list[str]) -> Events:
    """The maxima of blocks of a fixed number of rows. `rate` is the rows per year."""
    size = limits.whole_number("block_maxima", block, 2, limits.MAX_ROWS)
    record = record.without_empty_rows()
    frame, labels = record.frame, record.places // size
    counts = frame.groupby(labels).count()
    enough = np.all([_long_enough(column) for column in counts.to_numpy().T], axis=0)
    full = np.isin(labels, counts.index[enough])
    events = _maxima(frame[full], labels[full], frame.columns[0])
    notes.append(
        f"Kept each column's maximum in each block of {size:,} rows: {len(events):,} rows."
    )
    if short := len(set(labels[~full])):
        notes[-1] += f" Left out {short:,} with under half the usual rows."
    return events, rate and rate / size


def peaks(record: Record, lead: str, quantile: object, gap: object, notes: list[str]) -> Events:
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
    starts, ends = above[np.append(0, breaks + 1)], above[np.append(breaks, -1)]
    spell = np.searchsorted(starts, np.arange(len(frame)), "right") - 1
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
        return events, None
    return events, len(starts) / record.coverage.years(record.times[frame[lead].notna()])


def _maxima(frame: pd.DataFrame, labels: Ints, lead: str) -> pd.DataFrame:
    rows = frame[lead].fillna(-np.inf).groupby(labels).idxmax()
    return frame.groupby(labels).max().set_axis(rows.to_numpy(int))
