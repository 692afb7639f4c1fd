"""From a table's cells to columns of numbers and columns of text.

Each column is read with both decimal marks, and then one is chosen. A *stray* is a cell in a
numeric column that is neither a number nor a standard word for a gap. It counts as missing. So
does a bound such as "<0.5", but its number is kept apart.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.display import counted
from gofcore._helpers.words import listing
from gofcore.data.reading.gaps import Codes, rows_by_column
from gofcore.data.reading.numerals import EXACT, Readings, matches
from gofcore.data.reading.raw_cells import Account, Cells
from gofcore.data.written import SIGN_PATTERNS, BySign
from gofcore.errors import AmbiguousNumbers, InputError

_GAP_WORDS = r"^(MM?|m|X+|x|\*+|-+|#+|_+|/+|NR|NC|NV|N\.?D\.?|[Nn]o ?[Dd]ata|:( \w+)?|…)$"
_NOT_DETECTED = r"^(?i)n\.?d\.?$"
_BOUND = rf"({'|'.join(SIGN_PATTERNS.values())})[-+$€£]?[.,]?\d"
_WORDED_BOUND = "|".join(SIGN_PATTERNS.values())  # Such as "<LOD", with no number to keep.


@dataclass
class Columns:
    """A table's columns, under names that have been made distinct."""

    given: dict[str, str]  # Every column's name in the file, which may be empty or repeated.
    numbers: dict[str, Floats]  # The numeric columns.
    texts: dict[str, pa.Array]  # The cells of all columns that came as text, numeric ones too.
    row_numbers: Ints  # Each row's number in the file.
    bounds: dict[str, BySign]  # Of the numeric columns that have cells such as "<0.5".


def read_columns(cells: Cells, decimal: str | None, codes: Codes, account: Account) -> Columns:
    """Read the numeric columns, and note whatever had to be interpreted or taken as missing."""
    names = _distinct(cells.names, account)
    numbers = {}
    texts = {}
    readings = {}
    for name, column in zip(names, cells.columns, strict=True):
        if isinstance(column, np.ndarray):
            numbers[name] = column
            continue
        if words := codes.words(name):
            column = pc.if_else(pc.is_in(column, pa.array(words, column.type)), "", column)
        reading = Readings.of(column)
        if not reading.missing.all() or _flags_non_detects(column):
            texts[name] = column
            if _is_numeric(column, reading):
                readings[name] = reading
    gap_words: dict[str, dict[str, int]] = {}  # For each word, its number of rows in each column.
    bounds = {}
    for name, mark in _decimal_marks(readings, texts, decimal, cells, account).items():
        numbers[name] = readings[name].values[mark]
        stray = np.isnan(numbers[name]) & ~readings[name].missing
        if stray.any():
            is_mark_known = bool(decimal or readings[name].votes(mark))
            marks = mark if is_mark_known else ".,"
            if by_sign := _bounds(texts[name], numbers[name], marks):
                bounds[name] = by_sign
                is_bound = np.isfinite(list(by_sign.values())).any(axis=0)
                shown = _with_rows(texts[name].filter(is_bound), cells.row_numbers[is_bound])
                account.note(f"Written as a bound in column '{name}': {shown}.", [name])
                stray &= ~is_bound
        _report_strays(name, texts[name], stray, cells.row_numbers, gap_words, account)
        if example := readings[name].lettered:
            account.doubt(
                f"In '{name}', a letter beside a number, as in '{example}', was taken for a flag "
                "and ignored. If it is a unit or a magnitude, mend those cells.",
                [name],
            )
    _warn_of_non_detects(numbers, texts, bounds, account)
    for word, counts in gap_words.items():
        account.note(f"Took '{word}' as missing in {rows_by_column(counts)}.", counts)
    for remark in dict.fromkeys(r for reading in readings.values() for r in reading.remarks):
        where = [name for name, reading in readings.items() if remark in reading.remarks]
        account.note(f"In {listing(where)}, {remark}.", where)
    ordered = {name: numbers[name] for name in names if name in numbers}
    given = dict(zip(names, cells.names, strict=True))
    return Columns(given, ordered, texts, cells.row_numbers, bounds)


def _warn_of_non_detects(
    numbers: dict[str, Floats],
    texts: dict[str, pa.Array],
    bounds: dict[str, BySign],
    account: Account,
) -> None:
    """Warn of "ND", which may mean "not detected" as well as "no data".

    It is taken for a mere gap in rows that have no number at all, as on a market's holidays, and in
    a column with negative values. A few such cells pass too, unless the file also has "<".
    """
    has_limits = any("<" in by_sign for by_sign in bounds.values())
    gaps = {name: np.isnan(x) for name, x in numbers.items() if name in texts}
    for name, is_gap in gaps.items():
        if not is_gap.any() or np.any(numbers[name] < 0):
            continue
        rows = np.flatnonzero(is_gap)[matches(texts[name].filter(is_gap), _NOT_DETECTED)]
        if not has_limits:
            rows = rows[np.any([np.isfinite(x[rows]) for x in numbers.values()], axis=0)]
        if len(rows) > (0 if has_limits else max(2, 0.05 * len(is_gap))):
            account.doubt(
                f"'{name}' is ND in {counted(len(rows), 'row')}, which counts as missing. If that "
                "means not detected, dropping those rows biases the result. To keep them, write "
                "each as its limit of detection, as in <0.5.",
                [name],
            )


def _flags_non_detects(column: pa.Array) -> bool:
    """Tell whether a column is a flag of "ND" or nothing, although both are words for a gap."""
    return set(column.unique().to_pylist()) == {"ND", ""}


def _bounds(column: pa.Array, exact: Floats, marks: str) -> BySign:
    """Read the cells such as "<0.5". `exact` has the numbers in the other cells.

    A cell such as ">1,000" is read with that one of the decimal `marks` which brings it nearest
    to the exact numbers.
    """
    sizes = np.abs(exact[np.isfinite(exact) & (exact != 0)])
    usual_size = np.median(sizes) if len(sizes) else 1.0
    by_sign = {}
    for sign, pattern in SIGN_PATTERNS.items():
        has_sign = matches(column, pattern)
        if not has_sign.any():
            continue
        reading = Readings.of(pc.replace_substring_regex(column.filter(has_sign), pattern, ""))
        values = np.fmin(reading.values["."], reading.values[","])
        if (unclear := reading.ambiguous).any():
            choices = np.array([reading.values[mark][unclear] for mark in marks])
            distances = np.abs(np.log(np.abs(choices) / usual_size)).sum(axis=1)
            values[unclear] = choices[np.argmin(distances)]
        if np.isfinite(values).any():
            by_sign[sign] = np.full(len(column), np.nan)
            by_sign[sign][has_sign] = np.where(np.isfinite(values), values, np.nan)
    return by_sign


def _is_numeric(column: pa.Array, reading: Readings) -> bool:
    """Tell whether a column is mostly numbers and bounds, or varied numbers with a few words.

    Bounds with hardly a number between them, as "<18" and ">65", are the names of classes.
    """
    values = np.fmin(reading.values["."], reading.values[","])
    parsed = ~np.isnan(values)
    if 2 * parsed.sum() > (~reading.missing).sum():
        return True
    n_distinct = len(np.unique(values[parsed]))
    if n_distinct < 2:
        return False
    words = column.filter(~parsed & ~reading.missing)
    is_bound = matches(words, _BOUND)
    if 10 * np.sum(~is_bound) <= np.sum(~reading.missing):
        return True
    count = len(words.filter(~is_bound).unique()) + is_bound.any()  # All bounds count as one word.
    return bool(count <= 3 and n_distinct > 2 * count)


def _distinct(given: list[str], account: Account) -> list[str]:
    """Make names distinct: an empty one becomes such as "V3", and a repeated one "name (2)"."""
    names: list[str] = []
    taken = set(given)
    repeated = []
    for j, wanted in enumerate(given):
        name = base = wanted or f"V{j + 1}"
        if not wanted or wanted in names:
            copy = 1
            while name in taken:
                copy += 1
                name = f"{base} ({copy})"
            if wanted:
                repeated.append(name)
        names.append(name)
        taken.add(name)
    if repeated:
        account.note(f"Repeated names were numbered: {listing(repeated)}.", repeated)
    return names


def _decimal_marks(
    readings: dict[str, Readings],
    texts: dict[str, pa.Array],
    decimal: str | None,
    cells: Cells,
    account: Account,
) -> dict[str, str]:
    """Choose each numeric column's decimal mark, unless `decimal` gives it.

    A column's own cells decide. Failing that, the other columns do, if they agree. Otherwise it is
    a point, but a column with cells such as 1,234 may be refused as ambiguous.
    """
    if decimal:
        for name, reading in readings.items():
            other = "," if decimal == "." else "."
            if 2 * reading.votes(other) > (~reading.missing).sum():
                raise InputError(
                    f"Column '{name}' has '{other}' as its decimal mark, not '{decimal}'."
                )
        return dict.fromkeys(readings, decimal)
    decided = {
        name: max(".,", key=reading.votes)
        for name, reading in readings.items()
        if reading.votes(".") or reading.votes(",")
    }
    marks_in_use = set(decided.values())
    common_mark = min(marks_in_use) if len(marks_in_use) == 1 else None
    marks = {}
    for name, reading in readings.items():
        marks[name] = decided.get(name) or common_mark or "."
        unclear = reading.ambiguous
        if name in decided or common_mark or not unclear.any():
            continue
        # In 1.234 the point may mark thousands if semicolons separate the cells, or if the column
        # also has whole numbers. Where commas separate the cells, only those from 100 up count.
        others = np.abs(reading.values["."][~unclear])
        has_whole_numbers = np.any(others >= (100 if cells.separator == "," else 0))
        may_mark_thousands = cells.separator == ";" or has_whole_numbers
        columns_disagree = len(marks_in_use) > 1
        if (
            may_mark_thousands
            or columns_disagree
            or matches(texts[name].filter(unclear), ",").any()
        ):
            row = int(np.argmax(unclear))
            point, comma = (reading.values[mark][row] for mark in ".,")
            raise AmbiguousNumbers(
                f"The numbers are ambiguous: '{texts[name][row]}' in column '{name}', row "
                f"{cells.row_numbers[row]:,}, is {point:g} if the decimal mark is a point and "
                f"{comma:g} if it is a comma. Choose the decimal mark."
            )
    marked = [name for name in marks if name in decided or readings[name].ambiguous.any()]
    if commas := [name for name in marked if marks[name] == ","]:
        account.note(f"The decimal mark is a comma in {listing(commas)}.", commas)
    return marks


def _report_strays(
    name: str,
    column: pa.Array,
    stray: Bools,
    row_numbers: Ints,
    gap_words: dict[str, dict[str, int]],
    account: Account,
) -> None:
    """Report a column's strays, with a warning if they are many or are limits such as "<LOD".

    Those that commonly stand for a gap, such as "M", are only counted, in `gap_words`.
    """
    words, rows = column.filter(stray), row_numbers[stray]
    usual = matches(words, _GAP_WORDS)
    for tally in pc.value_counts(words.filter(usual)).to_pylist():
        gap_words.setdefault(tally["values"], {})[name] = tally["counts"]
    words, rows = words.filter(~usual), rows[~usual]
    if not len(rows):
        return
    text = f"Not a number, and so taken as missing, in column '{name}': {_with_rows(words, rows)}."
    if matches(words, _WORDED_BOUND).any():
        text += (
            " Dropping values beyond a limit biases the result. To keep them, write only the "
            "limit's number after the sign, as in <0.5."
        )
        account.doubt(text, [name])
    elif len(rows) > max(2, 0.02 * len(column)):
        account.doubt(
            f"{text} If such words stand for low or high values, the fit is biased.", [name]
        )
    else:
        account.note(text, [name])


def _with_rows(words: pa.Array, rows: Ints) -> str:
    """List the first few cells, each with its row."""
    shown = [
        f"'{word.removeprefix(EXACT)[:30]}' in row {row}"
        for word, row in zip(words[:5].to_pylist(), rows, strict=False)
    ]
    more = [f"{len(rows) - 5:,} more"] if len(rows) > 5 else []
    return listing(shown + more, "")
