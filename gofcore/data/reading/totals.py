"""Rows that add up other rows, and so are no observations."""

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data.reading.numbers import Columns
from gofcore.data.reading.numerals import matches
from gofcore.data.reading.raw_cells import Account

# "Total Recall" only mentions a total, and counts as one if the numbers add up. "Total:" names one.
_MENTIONS_TOTAL = r"(?i)\b(sub)?totals?\b"
_NAMES_TOTAL = r"(?i)\bsub-?totals?\b|\btotals\b|\btotal( *$| *[-:(]| (for|of|all)\b)"


def report_labelled(columns: Columns, measurements: list[Floats], account: Account) -> None:
    """Warn of rows whose label says that they are totals, unless it is only a category."""
    for name, labels in columns.texts.items():
        if name in columns.numbers:
            continue
        mentioned = matches(labels, _MENTIONS_TOTAL)
        named = matches(labels, _NAMES_TOTAL)
        if not 0 < mentioned.sum() < len(labels) / 2:
            continue
        if any(_add_up(values, mentioned) for values in measurements):
            named = mentioned
        elif _are_scattered(labels, named):
            continue
        if named.any():
            account.doubt(
                f"Row(s) {listing(columns.row_numbers[named], '')} are labelled as totals, and "
                "were kept. If they add up other rows, delete them."
            )


def _add_up(values: Floats, totals: Bools) -> bool:
    """Tell whether these rows are the sums of the rows above them, or below them, or of all."""
    values = np.where(np.isfinite(values), values, 0.0)
    sums = values[totals]
    parts = np.where(totals, 0.0, values)
    between = np.bincount(np.cumsum(totals), parts)  # The sum of each run of other rows.
    guesses = ((sums, between[:-1]), (sums, between[1:]), (sums.sum(), parts.sum()))
    return any(
        np.mean(np.isclose(stated, added, rtol=1e-3, atol=0) & (stated != 0)) > 0.5
        for stated, added in guesses
    )


def _are_scattered(labels: pa.Array, chosen: Bools) -> bool:
    """Tell whether a label comes now alone and now in runs, as a category does by chance."""
    codes = labels.dictionary_encode().indices.to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    lengths = np.diff(starts, append=len(codes))[chosen[starts]]
    return len(lengths) >= 5 and lengths.min() == 1 and lengths.max() > 1


def without_sum(frame: pd.DataFrame, row_numbers: Ints, account: Account) -> Ints:
    """Return all the rows but a first or last that adds up the others, whatever its label."""
    rows = np.arange(len(frame))
    if len(frame) <= 5:
        return rows
    for row in (len(frame) - 1, 0):
        stated = frame.iloc[row].dropna()
        rest = frame[stated.index].sum() - stated
        if len(stated) > 1 and stated.all() and np.allclose(stated, rest, rtol=1e-3, atol=0):
            account.note(f"Skipped row {row_numbers[row]}, which is the sum of the others.")
            return np.delete(rows, row)
    return rows
