"""From a table's cells to columns of numbers and columns of text."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data.reading.gaps import Codes, rows_by_column
from gofcore.data.reading.numerals import CENSORED, EXACT, Readings, matches
from gofcore.data.reading.raw_cells import Account, Cells
from gofcore.data.sample import CENSORING
from gofcore.errors import AmbiguousNumbers, InputError

_GAP_WORDS = r"^(MM?|m|X+|x|\*+|-+|#+|_+|/+|NR|NC|NV|N\.?D\.?|[Nn]o ?[Dd]ata|:( \w+)?|…)$"


@dataclass
class Columns:
    """Every column that is not empty is in `numbers` or, failing that, in `texts`."""

    given: dict[str, str]  # Each distinct name, and the name in the file, which may be empty.
    numbers: dict[str, Floats]
    texts: dict[str, pa.Array]  # Also the cells that numbers were read from.
    row_numbers: Ints


def read_columns(cells: Cells, decimal: str | None, codes: Codes, account: Account) -> Columns:
    names = _distinct(cells.names, account)
    numbers, texts, readings = {}, {}, {}
    for name, column in zip(names, cells.columns, strict=True):
        if isinstance(column, np.ndarray):
            numbers[name] = column
            continue
        if words := codes.words(name):
            column = pc.if_else(pc.is_in(column, pa.array(words, column.type)), "", column)
        reading = Readings.of(column)
        if not reading.missing.all():
            texts[name] = column
            if _is_numeric(column, reading):
                readings[name] = reading
    repeated: dict[str, dict[str, int]] = {}
    for name, mark in _decimal_marks(readings, texts, decimal, cells, account).items():
        numbers[name] = readings[name].values[mark]
        stray = np.isnan(numbers[name]) & ~readings[name].missing
        _report_strays(name, texts[name], stray, cells.row_numbers, repeated, account)
        if example := readings[name].lettered:
            account.doubt(
                f"In '{name}', a letter beside a number, as in '{example}', was taken for a flag "
                "and ignored. If it is a unit or a magnitude, mend those cells.",
                [name],
            )
    for word, counts in repeated.items():
        account.note(f"Took '{word}' as missing in {rows_by_column(counts)}.", counts)
    for remark in dict.fromkeys(r for reading in readings.values() for r in reading.remarks):
        where = [name for name, reading in readings.items() if remark in reading.remarks]
        account.note(f"In {listing(where)}, {remark}.", where)
    ordered = {name: numbers[name] for name in names if name in numbers}
    return Columns(dict(zip(names, cells.names, strict=True)), ordered, texts, cells.row_numbers)


def _is_numeric(column: pa.Array, reading: Readings) -> bool:
    """Tell whether a column is mostly numbers, or varied numbers with a few words for gaps."""
    values = np.fmin(reading.values["."], reading.values[","])
    parsed = ~np.isnan(values)
    if 2 * parsed.sum() > (~reading.missing).sum():
        return True
    if parsed.sum() < 3:
        return False
    words = column.filter(~parsed & ~reading.missing).unique()
    count = len(words) - max(matches(words, CENSORED.pattern).sum() - 1, 0)
    return count <= 3 and len(np.unique(values[parsed])) > 2 * count


def _distinct(given: list[str], account: Account) -> list[str]:
    names: list[str] = []
    taken, repeated = set(given), []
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
    """A column's own cells decide its mark. Failing that, the other columns do, if they agree."""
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
    agreed, marks = set(decided.values()), {}
    for name, reading in readings.items():
        marks[name] = decided.get(name) or (min(agreed) if len(agreed) == 1 else ".")
        unclear = reading.ambiguous
        if name in decided or len(agreed) == 1 or not unclear.any():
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
    marked = [name for name in marks if name in decided or readings[name].ambiguous.any()]
    if commas := [name for name in marked if marks[name] == ","]:
        account.note(f"The decimal mark is a comma in {listing(commas)}.", commas)
    return marks


def _report_strays(
    name: str,
    column: pa.Array,
    stray: Bools,
    row_numbers: Ints,
    repeated: dict[str, dict[str, int]],
    account: Account,
) -> None:
    """A usual word for a gap goes into `repeated`. Many other words are cause for doubt."""
    words, rows = column.filter(stray), row_numbers[stray]
    usual = matches(words, _GAP_WORDS)
    for tally in pc.value_counts(words.filter(usual)).to_pylist():
        repeated.setdefault(tally["values"], {})[name] = tally["counts"]
    words, rows = words.filter(~usual), rows[~usual]
    if not len(rows):
        return
    shown = [
        f"'{word.removeprefix(EXACT)[:30]}' in row {row}"
        for word, row in zip(words[:5].to_pylist(), rows, strict=False)
    ]
    more = [f"{len(rows) - 5:,} more"] if len(rows) > 5 else []
    text = (
        f"Not a number, and so taken as missing, in column '{name}': {listing(shown + more, '')}."
    )
    if matches(words, CENSORED.pattern).any():
        text += f" Dropping values beyond a limit can bias the fit. {CENSORING}"
        account.doubt(text, [name], "censoring")
    elif len(rows) > max(2, 0.02 * len(column)):
        account.doubt(
            f"{text} If such words stand for low or high values, the fit is biased.", [name]
        )
    else:
        account.note(text, [name])
