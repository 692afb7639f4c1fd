"""From a series to events: block maxima, or declustered peaks over a threshold.

Frames run from oldest to newest, and their index is the row number in the file. Each function
also returns the events per year, if the rows have dates.
"""

import numpy as np
import pandas as pd

from gofcore import limits, specs
from gofcore.arrays import Ints
from gofcore.data.table import rows_per_year
from gofcore.errors import InputError

BLOCKS = {"year": "Y", "month": "M", "week": "W", "day": "D"}
_PER_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
Events = tuple[pd.DataFrame, float | None]


def block_maxima(
    frame: pd.DataFrame, dates: pd.DatetimeIndex | None, block: object, notes: list[str]
) -> Events:
    if isinstance(block, str):
        name = specs.choose("block_maxima", block, BLOCKS)
        if dates is None or dates.hasnans:
            raise InputError(
                f"Maxima of each {name} need a date for every row. Give a number of rows instead."
            )
        labels, what = dates.to_period(BLOCKS[name]).asi8, f"each {name}"
        rate: float | None = _PER_YEAR[name]
        if name == "day":  # Markets close at weekends.
            rate = rows_per_year(dates.normalize().unique())
    else:
        size = limits.whole_number("block_maxima", block, 2, limits.MAX_ROWS)
        labels, what = _places(frame) // size, f"each block of {size:,} rows"
        rate = rows_per_year(dates) if dates is not None else None
        rate = rate and rate * (_places(frame)[-1] + 1) / len(frame) / size
    sizes = pd.Series(labels).groupby(labels).transform("size").to_numpy()
    full = sizes >= np.median(sizes) / 2  # The maximum of a few rows would be too low.
    events, short = _maxima(frame[full], labels[full], frame.columns[0]), len(set(labels[~full]))
    notes.append(
        f"Kept each column's maximum in {what}: {len(events):,} rows."
        + f" Left out {short:,} with under half the usual rows." * bool(short)
    )
    return events, rate


def peaks(
    frame: pd.DataFrame,
    dates: pd.DatetimeIndex | None,
    lead: str,
    quantile: object,
    gap: object,
    notes: list[str],
) -> Events:
    quantile = limits.number_between("peaks, a quantile,", quantile, 0, 1)
    gap = limits.whole_number("peak_gap", gap, 1, limits.MAX_ROWS)
    threshold = frame[lead].quantile(quantile)
    if not (above := np.flatnonzero(frame[lead] > threshold)).size:
        raise InputError(
            f"No value of '{lead}' is above its {quantile:g} quantile. Take a lower one."
        )
    breaks = np.flatnonzero(np.diff(_places(frame)[above]) > gap)
    starts, ends = above[np.append(0, breaks + 1)], above[np.append(breaks, -1)]
    spell = np.searchsorted(starts, np.arange(len(frame)), "right") - 1
    inside = (spell >= 0) & (np.arange(len(frame)) <= ends[spell])
    events, rate = _maxima(frame[inside], spell[inside], lead), rows_per_year(dates)
    notes.append(
        f"Kept each column's maximum in {len(events):,} spells with '{lead}' above "
        f"{threshold:.4g}, its {quantile:g} quantile. A spell ends after {gap:,} "
        f"row{'s' * (gap > 1)} below that."
    )
    return events, rate and rate * len(events) / len(frame)


def _places(frame: pd.DataFrame) -> Ints:
    """Counted from the oldest row. Dropped rows keep their places, unless the file was jumbled."""
    rows = frame.index
    in_order = rows.is_monotonic_increasing or rows.is_monotonic_decreasing
    return np.abs(rows.to_numpy() - rows[0]) if in_order else np.arange(len(frame))


def _maxima(frame: pd.DataFrame, labels: Ints, lead: str) -> pd.DataFrame:
    """Each event takes the row number, and so the date, of the peak in `lead`."""
    groups = frame.groupby(labels)
    return groups.max().set_axis(groups[lead].idxmax().to_numpy())
