"""Putting a table's rows in order of time, for the steps that need it."""

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Ints
from gofcore._helpers.notices import Notice
from gofcore.data import chronology
from gofcore.data.dates import IN_ORDER, direction, seconds_of_index
from gofcore.data.table import Doubts


def oldest_first(
    n: int, dates: pd.DatetimeIndex | None, newest_first: bool, notes: list[str]
) -> tuple[Ints, Doubts]:
    """Return the positions of `n` rows, oldest first, and any doubts about that order.

    Rows that mostly run one way are reversed if need be, but never sorted, since a stray date is
    likely mistyped.
    """
    doubts: Doubts = {}
    if dates is not None and _are_jumbled(dates):
        if 2 * dates.notna().sum() < n or not chronology.tell_rows_apart(dates.dropna()):
            text = (
                "The dates are out of order, and too many are repeated or absent to sort by. The "
                "rows were taken in the order given."
            )
            return np.arange(n), {Notice(text, "reading"): []}
        order = chronology.oldest_first(dates)
        doubts = chronology.doubt_of_undated(n - len(order))
    elif newest_first:
        order = np.arange(n)[::-1]
    else:
        notes.append("Took the rows to run from oldest to newest.")
        return np.arange(n), doubts
    notes.append("Put the rows in order of time, oldest first.")
    return order, doubts


def _are_jumbled(dates: pd.DatetimeIndex) -> bool:
    return dates.nunique() > 1 and abs(direction(seconds_of_index(dates))) < IN_ORDER
