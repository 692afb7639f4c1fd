"""Rows that add up other rows, and so are no observations."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data.reading.numbers import Columns
from gofcore.data.reading.numerals import matches
from gofcore.data.reading.raw_cells import Account

# Any use of the word, even in a name such as "Total Oil Company".
_MENTIONS_TOTAL = r"(?i)\b(sub)?totals?\b"
# A label that can only mean a sum, such as "Subtotal", "Grand total", "Total:" or "Total for May".
_NAMES_TOTAL = r"(?i)\bsub-?totals?\b|\btotals\b|\btotal( *$| *[-:(]| (for|of|all)\b)"
_FEWEST_RUNS = 5  # Of a label, before their lengths can show that it is scattered.


def warn_of_labelled(columns: Columns, measurements: list[Floats], account: Account) -> None:
    """Warn of rows whose label says that they are totals. They are kept.

    If the rows that mention the word add up other rows, all of them are totals. Otherwise only a
    label that can mean nothing else counts, and not if it is scattered like any other category.
    """
    for name, labels in columns.texts.items():
        if name in columns.numbers:
            continue
        mentioned = matches(labels, _MENTIONS_TOTAL)
        if not mentioned.any() or mentioned.sum() >= len(labels) / 2:
            continue
        if any(_add_up(values, mentioned) for values in measurements):
            are_totals = mentioned
        else:
            are_totals = matches(labels, _NAMES_TOTAL)
            if _are_scattered(labels, are_totals):
                continue
        if are_totals.any():
            rows = listing(columns.row_numbers[are_totals], quote="")
            account.doubt(
                f"Row(s) {rows} are labelled as totals, and were kept. If they add up other rows, "
                "delete them."
            )


def _add_up(values: Floats, totals: Bools) -> bool:
    """Tell whether most of the rows marked as `totals` are sums of the other rows."""
    values = np.where(np.isfinite(values), values, 0.0)
    stated = values[totals]
    parts = np.where(totals, 0.0, values)
    # The totals cut the other rows into runs. Counting the totals so far numbers each row's run.
    run_sums = np.bincount(np.cumsum(totals), weights=parts)
    return (
        _mostly_equal(stated, run_sums[:-1])  # Each total follows its run,
        or _mostly_equal(stated, run_sums[1:])  # or comes before it,
        or _mostly_equal(stated.sum(), parts.sum())  # or together they add up all the rows.
    )


def _mostly_equal(stated: Any, added: Any) -> bool:
    """Tell whether over half of the stated sums are right to a thousandth, and are not zero."""
    return bool(np.mean(np.isclose(stated, added, rtol=1e-3, atol=0) & (stated != 0)) > 0.5)


def _are_scattered(labels: pa.Array, chosen: Bools) -> bool:
    """Tell whether the chosen rows stand sometimes alone and sometimes several together.

    A category does that by chance. Real totals keep to one pattern.
    """
    codes = labels.dictionary_encode().indices.to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))  # Of each run of equal labels.
    lengths = np.diff(starts, append=len(codes))[chosen[starts]]
    return len(lengths) >= _FEWEST_RUNS and lengths.min() == 1 and lengths.max() > 1


def positions_without_sum(frame: pd.DataFrame, row_numbers: Ints, account: Account) -> Ints:
    """Return the rows' positions, less a first or last row that adds up all the others.

    Its label does not matter. It needs two values or more, and none of them may be zero.
    `row_numbers` are the rows' numbers in the file, for the note.
    """
    rows = np.arange(len(frame))
    if len(frame) <= 5:
        return rows
    for row in (len(frame) - 1, 0):
        stated = frame.iloc[row].dropna()
        rest = frame[stated.index].sum() - stated
        could_be_sum = len(stated) > 1 and (stated != 0).all()
        if could_be_sum and np.allclose(stated, rest, rtol=1e-3, atol=0):
            account.note(f"Skipped row {row_numbers[row]}, which is the sum of the others.")
            return np.delete(rows, row)
    return rows
