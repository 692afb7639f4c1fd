"""Deciding what each column is: measurements, dates, text or row numbers."""

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore.arrays import Bools
from gofcore.data import dates
from gofcore.data.reading import impostors
from gofcore.data.reading.cells import Cells
from gofcore.data.reading.numerals import EXACT, Readings, matches
from gofcore.data.sample import listing
from gofcore.data.table import Table
from gofcore.errors import AmbiguousNumbers, InputError


def to_table(cells: Cells, decimal: str | None) -> Table:
    notes, names = cells.notes, _distinct(cells.names, cells.notes)
    numbers, set_aside, directions = {}, {}, [0.0]
    readings: dict[str, Readings] = {}
    texts = dict(zip(names, cells.columns, strict=True))
    for (name, column), given in zip(texts.items(), cells.names, strict=True):
        if isinstance(column, np.ndarray):
            numbers[name] = column
            continue
        reading = Readings.of(column)
        filled = np.flatnonzero(~reading.missing)
        parsed = ~(np.isnan(reading.values["."]) & np.isnan(reading.values[","]))
        if 2 * parsed.sum() > len(filled):
            readings[name] = reading
        elif len(filled):
            spread = column.take(filled[:: max(1, len(filled) // 200)]).to_pylist()
            dated = dates.are_dates(spread)
            set_aside[name] = impostors.DATES if dated else "text"
            directions += [dates.direction_of_text(spread)] if dated else []
            _report_totals(column, cells)
        elif given:
            set_aside[name] = "empty"
    for name, mark in _decimal_marks(readings, texts, decimal, cells).items():
        numbers[name] = readings[name].values[mark]
        _report_strays(name, texts[name], np.isnan(numbers[name]) & ~readings[name].missing, cells)
    for remark in dict.fromkeys(r for reading in readings.values() for r in reading.remarks):
        where = [name for name, reading in readings.items() if remark in reading.remarks]
        notes.append(f"In {listing(where)}, {remark}.")

    for name, given in zip(names, cells.names, strict=True):
        if name not in numbers:
            continue
        if reason := impostors.why_not_measured(given, numbers[name], len(numbers) > 2):
            set_aside[name] = reason
            directions += [dates.direction(numbers[name])] if reason == impostors.DATES else []
            del numbers[name]
        else:
            numbers[name] = impostors.without_codes(name, numbers[name], notes)
    aside = listing([f"'{name}' ({reason})" for name, reason in set_aside.items()], "", 12)
    if len(numbers) < 2:
        found = f"only one, {listing(numbers)}" if numbers else "none"
        raise InputError(
            f"A copula needs at least two numeric columns, and the file has {found}. "
            + (f"Set aside: {aside}. " if aside else "")
            + "If that is wrong, set the separator, the decimal mark or the header row."
        )
    notes += [f"Set aside, not analysed: {aside}."] if aside else []
    newest_first = max(directions, key=abs) < -0.9
    notes += ["The rows run from newest to oldest."] if newest_first else []
    frame = pd.DataFrame({name: numbers[name] for name in names if name in numbers})
    frame = impostors.without_sum_row(frame, cells.row_numbers, notes)
    return Table(frame, notes, set_aside, newest_first)


def _distinct(given: list[str], notes: list[str]) -> list[str]:
    names: list[str] = []
    taken, repeated = set(given), []
    for j, wanted in enumerate(given):
        name = base = wanted or f"V{j + 1}"
        if not wanted or wanted in names:
            copy = 1
            while name in taken:
                copy += 1
                name = f"{base} ({copy})"
            repeated += [name] if wanted else []
        names.append(name)
        taken.add(name)
    notes += [f"Repeated names were numbered: {listing(repeated)}."] if repeated else []
    return names


def _decimal_marks(
    readings: dict[str, Readings], texts: dict[str, pa.Array], decimal: str | None, cells: Cells
) -> dict[str, str]:
    """A column's own cells decide its mark. Failing that, the other columns do, if they agree."""
    if decimal:
        for name, reading in readings.items():
            other = "," if decimal == "." else "."
            if 2 * reading.votes(other) > (~reading.missing).sum():
                raise InputError(
                    f"Column '{name}' has '{other}' as its decimal mark, not '{decimal}'."
                )
        return dict.fromkeys(readings, decimal)
    own = {
        name: max(".,", key=r.votes) for name, r in readings.items() if r.votes(".") or r.votes(",")
    }
    agreed, marks = set(own.values()), {}
    for name, reading in readings.items():
        marks[name] = own.get(name) or (min(agreed) if len(agreed) == 1 else ".")
        unclear = reading.ambiguous
        if name in own or len(agreed) == 1 or not unclear.any():
            continue
        # 1.234 is taken at its word, unless the file has the signs of a decimal-comma country.
        others = np.abs(reading.values["."][~unclear])
        suspect = cells.separator == ";" or np.any(others >= (100 if cells.separator == "," else 0))
        if suspect or agreed or matches(texts[name].filter(unclear), ",").any():
            row = int(np.argmax(unclear))
            point, comma = (reading.values[mark][row] for mark in ".,")
            raise AmbiguousNumbers(
                f"The numbers are ambiguous: '{texts[name][row]}' in column '{name}', row "
                f"{cells.row_numbers[row]:,}, is {point:g} if the decimal mark is a point and "
                f"{comma:g} if it is a comma. Choose the decimal mark."
            )
    marked = [name for name in marks if name in own or readings[name].ambiguous.any()]
    if commas := [name for name in marked if marks[name] == ","]:
        cells.notes.append(f"The decimal mark is a comma in {listing(commas)}.")
    return marks


def _report_strays(name: str, column: pa.Array, stray: Bools, cells: Cells) -> None:
    if rows := np.flatnonzero(stray).tolist():
        words = (str(column[k]).removeprefix(EXACT)[:30] for k in rows[:5])
        found = [
            f"'{word}' in row {cells.row_numbers[k]}" for word, k in zip(words, rows, strict=False)
        ]
        more = [f"{len(rows) - 5:,} more"] if len(rows) > 5 else []
        cells.notes.append(
            f"Not a number, and so taken as missing, in column '{name}': "
            f"{listing(found + more, '')}."
        )


def _report_totals(labels: pa.Array, cells: Cells) -> None:
    rows = cells.row_numbers[matches(labels, r"(?i)\b(sub)?totals?\b")]
    if len(rows):
        cells.notes.append(
            f"Row(s) {listing(rows, '')} are labelled as totals, and were kept. If they add up "
            "other rows, delete them."
        )
