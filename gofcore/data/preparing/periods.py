"""Keeping a part of a record: a range of dates, some months of the year, or a range of rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Bools, Ints
from gofcore.data import chronology
from gofcore.data.dates import index_of_seconds, seconds_of_index, starts_of
from gofcore.data.preparing.record import Record
from gofcore.data.steps import months_in_words
from gofcore.data.table import Doubts
from gofcore.errors import InputError


def _pair(name: str, ends: Any, example: str) -> Sequence[Any]:
    """Check that the argument `name` is a first and a last, and return it."""
    if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
        raise InputError(f"{name} must be the first and the last, such as {example}; got {ends!r}.")
    return ends


def between_dates(dates: pd.DatetimeIndex | None, ends: Any, notes: list[str]) -> Bools:
    """Mark the rows from the first to the last of `ends`, either of which may be None.

    An end such as "2000" or "2000-06" takes in all of that year or month.
    """
    if dates is None:
        raise InputError("The rows have no dates. Keep a range of rows instead.")
    kept = np.ones(len(dates), bool)
    times = seconds_of_index(dates)
    first, last = _pair("keep_dates", ends, '("1995", "2000-06")')
    for end, is_last in ((first, False), (last, True)):
        if end is None:
            continue
        text = str(end).removesuffix(" 00:00:00")
        try:
            if not text[:4].isdecimal():  # Day and month could be either way round.
                raise ValueError
            start, stop = starts_of(pd.period_range(pd.Period(text), periods=2))
            kept &= times < stop if is_last else times >= start
        except ValueError:
            raise InputError(f"Write the date as year-month-day; got {text!r}.") from None
    if not kept.any():
        raise InputError(f"No row is in that range: they run from {dates.min()} to {dates.max()}.")
    notes.append(
        f"Kept the {kept.sum():,} rows from {dates[kept].min():%Y-%m-%d} to "
        f"{dates[kept].max():%Y-%m-%d}."
    )
    return kept


def months_of(given: Any) -> tuple[int, ...]:
    """Check `keep_months`, and return the months in order. It is empty if none is dropped."""
    if given is None:
        return ()
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    months = {limits.whole_number("Each of keep_months", month, 1, 12) for month in listed}
    return tuple(sorted(months)) if len(months) < 12 else ()


def in_months(record: Record, months: tuple[int, ...], notes: list[str]) -> Record:
    """Keep the rows whose dates are in these months of any year."""
    if record.times is None:
        raise InputError(
            "keep_months needs dates, and the rows have none. Give the table a column or an index "
            "of dates, or keep a range of rows instead."
        )
    words = months_in_words(months)
    if not index_of_seconds(record.times).month.isin(months).any():
        raise InputError(f"No row is dated in {words}. Keep other months.")
    kept = record.in_months(months)
    notes.append(
        f"Kept the {len(kept.frame):,} rows in {words}. Return periods leave out whatever happens "
        "in the other months."
    )
    if undated := np.isnan(record.times).sum():
        notes[-1] += f" Left out {undated:,} with no date."
    return kept


def counts_by_date(dates: pd.DatetimeIndex | None) -> bool:
    """Tell whether `keep_rows` counts in order of date: it does if nearly every row has its own."""
    return dates is not None and chronology.tell_rows_apart(dates.dropna())


def between_rows(
    n: int, dates: pd.DatetimeIndex | None, ends: Any, notes: list[str], doubts: Doubts
) -> Bools:
    """Mark which of `n` rows lie from the first to the last of `ends`. None is an open end.

    Rows count from 1: in order of date if nearly each has its own, or else as they stand.
    """
    first, last = _pair("keep_rows", ends, "(674, None)")
    first = 1 if first is None else limits.whole_number("The first row to keep", first, 1, n)
    last = n if last is None else limits.whole_number("The last row to keep", last, first, n)
    order: Ints = np.arange(n)
    if dates is not None and counts_by_date(dates):
        order = chronology.oldest_first(dates)
        doubts |= chronology.doubt_of_undated(n - len(order))
    notes.append(f"Kept rows {first:,} to {last:,} of {n:,}.")
    return np.isin(np.arange(n), order[first - 1 : last])
