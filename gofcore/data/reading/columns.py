"""Deciding what each column is: measurements, dates, text or row numbers."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore.arrays import Bools, Floats
from gofcore.data.reading.cells import Cells
from gofcore.data.reading.numerals import EXACT, Readings, matches
from gofcore.data.sample import listing
from gofcore.data.table import Table
from gofcore.errors import AmbiguousNumbers, InputError

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?([-/.]\d\d?|$)|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d|\d{4}-?Q\d"
    r"|(\w+,? )?(\d\d?[-. ]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., ]+\d",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"(date|datum|time(stamp)?|datetime|year|jahr|month|day|epoch)$", re.I)
_INDEX_NAME = re.compile(
    r"(|unnamed: ?\d+|\.\.\.\d+|_*index(_level_\d+__)?|level_0|id|idx|#|no\.?|nr\.?|obs"
    r"|row[ ._]?(names?|number|num|id)?)$",
    re.IGNORECASE,
)
_SENTINELS = (-999, -999.9, -9999, -9999.9, -99999)
DATES = "dates or times"


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()))


def to_table(cells: Cells, decimal: str | None) -> Table:
    notes, names = cells.notes, _distinct(cells.names, cells.notes)
    numbers, set_aside, times = {}, {}, []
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
            dated = 2 * sum(map(is_date, spread)) > len(spread)
            set_aside[name] = DATES if dated else "text"
            times += [_parse_dates(spread)] if dated else []
        elif given:
            set_aside[name] = "empty"
    for name, mark in _decimal_marks(readings, texts, decimal, cells).items():
        numbers[name] = readings[name].values[mark]
        _report_strays(name, texts[name], np.isnan(numbers[name]) & ~readings[name].missing, cells)
    if percent := [name for name, reading in readings.items() if reading.has_percent]:
        notes.append(f"Percentages in {listing(percent)} were divided by 100.")

    for place, (name, given) in enumerate(zip(names, cells.names, strict=True)):
        if name not in numbers:
            continue
        if reason := _not_measured(given, numbers[name], place == 0 and len(numbers) > 2):
            set_aside[name] = reason
            times += [numbers[name]] if reason == DATES else []
            del numbers[name]
        else:
            numbers[name] = _without_sentinel(name, numbers[name], notes)
    aside = listing([f"'{name}' ({reason})" for name, reason in set_aside.items()], "", 12)
    if len(numbers) < 2:
        found = f"only one, {listing(numbers)}" if numbers else "none"
        raise InputError(
            f"A copula needs at least two numeric columns, and the file has {found}. "
            + (f"Set aside: {aside}. " if aside else "")
            + "If that is wrong, set the separator, the decimal mark or the header row."
        )
    notes += [f"Set aside, not analysed: {aside}."] if aside else []
    newest_first = bool(times) and _trend(times[0]) < -0.9
    notes += ["The rows run from newest to oldest."] if newest_first else []
    frame = pd.DataFrame({name: numbers[name] for name in names if name in numbers})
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
        whole = reading.written & ~unclear & ~reading.missing
        suspect = cells.separator == ";" or (cells.separator != "," and whole.any())
        if suspect or agreed or matches(texts[name].filter(unclear), ",").any():
            row = int(np.argmax(unclear))
            point, comma = (reading.values[mark][row] for mark in ".,")
            raise AmbiguousNumbers(
                f"The numbers are ambiguous: '{texts[name][row]}' in column '{name}', row "
                f"{cells.row_numbers[row]:,}, is {point:g} if the decimal mark is a point and "
                f"{comma:g} if it is a comma. Choose the decimal mark."
            )
    if commas := [name for name, mark in own.items() if mark == ","]:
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


def _not_measured(name: str, values: Floats, may_count_rows: bool) -> str | None:
    """Why a numeric column is no measurement, if it is none."""
    x = values[np.isfinite(values)]
    if not len(x):
        return "empty"
    if len(x) < 2 or np.any(x != np.round(x)):
        return None
    if _TIME_NAME.match(name) and abs(_trend(x)) == 1:
        return DATES
    month, day = x // 100 % 100, x % 100
    if np.all((x > 1.8e7) & (x < 2.2e7) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)):
        return DATES
    if _INDEX_NAME.match(name) and len(np.unique(x)) == len(x):
        return "row numbers"
    counting = x[0] in (0, 1) and np.all(np.diff(x) == 1)
    return "row numbers" if counting and may_count_rows else None


def _without_sentinel(name: str, values: Floats, notes: list[str]) -> Floats:
    """Loggers write -999 or the like for a gap. Believe it when nothing else comes near."""
    lowest = np.nanmin(values)
    rest = values[values > lowest]
    if lowest not in _SENTINELS or len(rest) < 10 or rest.min() < lowest / 10:
        return values
    gaps = values == lowest
    notes.append(f"Took {lowest:g} in column '{name}' as a code for missing ({gaps.sum():,} rows).")
    return np.where(gaps, np.nan, values)


def _parse_dates(cells: list[str]) -> Floats:
    """Times in the more orderly of the two readings of dates such as 01/02/2024."""
    options = []
    for dayfirst in (False, True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = pd.to_datetime(
                cells, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True
            )
        options.append(parsed.dropna().asi8.astype(float))
    return max(options, key=lambda times: abs(_trend(times)))


def _trend(times: Floats) -> float:
    """1 if the values only rise, -1 if they only fall."""
    signs = np.sign(np.diff(times[np.isfinite(times)]))
    return float(signs.sum() / max(np.abs(signs).sum(), 1))
