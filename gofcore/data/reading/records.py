"""JSON: records, one per line or in a list, or columns, even if they are wrapped in other data.

Every part of the document that could be a table is made into columns, and the largest is read.
"""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gofcore._helpers import limits
from gofcore.data.reading.numerals import EXACT
from gofcore.data.reading.raw_cells import Account, Cells, check_size
from gofcore.errors import InputError, TooLarge

_START = re.compile(r'\ufeff?\s*(\[\s*[\[{]|\{\s*"[^"\n]*"\s*:)')
_INDEX = "(index)"  # The name given to the column of row names.
_DEEPEST = 12  # Levels of nesting that are searched for a table, and unpacked within a record.
Columns = dict[str, list[Any]]
Keys = tuple[str, ...]  # The path to a part of the document, with "" for a step into a list.


class _Candidate(NamedTuple):
    path: Keys
    columns: Columns


def is_json(content: bytes) -> bool:
    return bool(_START.match(content[:2000].decode(_encoding(content), errors="ignore")))


def _encoding(content: bytes) -> str:
    return "utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"


def cells(content: bytes, account: Account) -> Cells:
    """Return the largest table in a JSON document."""
    _check_count(sum(map(content.count, b",[{")))  # An estimate, before anything is parsed.
    try:
        document = _parsed(content.decode(_encoding(content), errors="replace"))
        path, columns = max(_tables(document, ()), key=lambda table: _size(table.columns))
    except json.JSONDecodeError as error:
        raise InputError(f"The JSON is damaged at line {error.lineno:,}: {error.msg}.") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(
            "The JSON holds no table. Give a list of records, or one list for each column."
        ) from None
    if not _size(columns):
        raise InputError("The JSON holds no numbers or text that could make a table.")
    check_size(len(next(iter(columns.values()))), len(columns))
    if any(path):
        account.note(f"Read the table under '{'.'.join(filter(None, path))}'.")
    texts = [pa.array(map(_text, column), pa.large_string()) for column in columns.values()]
    names = list(map(_text, columns))
    rows = np.arange(1, len(texts[0]) + 1)
    return Cells(names, texts, rows, labels={_INDEX: "the stored index"})


def _parsed(text: str) -> Any:
    """Parse one JSON document, or one on each line, which then make a list."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + re.sub(r"(?<=[}\]])(?=[ \t\r]*\n\s*[\[{])", ",", text) + "]")


def _tables(value: Any, path: Keys) -> Iterator[_Candidate]:
    """Yield every part of the document that can be taken for a table."""
    if len(path) > _DEEPEST or not value:
        return
    if isinstance(value, list) and all(isinstance(row, dict | list) for row in value):
        yield _Candidate(path, _from_rows(value))
        if len(value) < limits.MIN_ROWS:  # It may be a wrapper, such as [about, rows].
            for part in value:
                yield from _tables(part, (*path, ""))
    if not isinstance(value, dict):
        return
    if (columns := _from_names_and_rows(value)) is not None:
        yield _Candidate(path, columns)
        return
    if columns := _longest_plain_lists(value):
        yield _Candidate(path, columns)
    if _are_all(dict, value.values()):
        yield _Candidate(path, _from_dict_of_dicts(value))
    if len(value) < 100:
        for key, part in value.items():
            yield from _tables(part, (*path, key))


def _from_names_and_rows(value: dict[str, Any]) -> Columns | None:
    """Read {"columns": names, "data": rows}, with perhaps an "index", as pandas writes it."""
    names = value.get("columns")
    rows = value.get("data")
    if not (isinstance(names, list) and isinstance(rows, list) and _are_all(list, rows)):
        return None
    index = value.get("index")
    row_names = {_INDEX: index} if isinstance(index, list) and len(index) == len(rows) else {}
    return row_names | _from_rows([dict(zip(map(str, names), row, strict=True)) for row in rows])


def _longest_plain_lists(value: dict[str, Any]) -> Columns:
    """Take for columns the longest of the lists that start with a plain value."""
    lists = {key: part for key, part in value.items() if isinstance(part, list) and part}
    lists = {key: part for key, part in lists.items() if not isinstance(part[0], dict | list)}
    length = max(map(len, lists.values()), default=0)
    return {key: part for key, part in lists.items() if len(part) == length}


def _from_dict_of_dicts(value: dict[str, Any]) -> Columns:
    """Read a table with named rows. They are the outer keys, unless the inner ones are more."""
    columns = _from_rows([{_INDEX: key} | part for key, part in value.items()])
    inner_keys = list(columns)[1:]
    if len(inner_keys) <= len(value):
        return columns
    turned = {key: [part.get(row) for row in inner_keys] for key, part in value.items()}
    return {_INDEX: inner_keys} | turned


def _are_all(kind: type, parts: Any) -> bool:
    return bool(parts) and all(isinstance(part, kind) for part in parts)


def _from_rows(rows: list[Any]) -> Columns:
    """Make columns of records or of lists. A first list of text may be the header."""
    if _are_all(list, rows) and len(rows) > 1 and _are_all(str, rows[0]) and rows[0] != rows[1]:
        has_numbers_below = any(isinstance(cell, int | float) for cell in rows[1])
        if has_numbers_below or not any(cell[-1:].isdigit() for cell in rows[0]):
            rows = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
    records = [dict(_flattened(row, "")) for row in rows]
    names = dict.fromkeys(name for record in records for name in record)
    _check_count(len(records) * len(names))
    return {name: [record.get(name) for record in records] for name in names}


def _flattened(record: Any, prefix: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield a record's names and values. Nested names become "a.b", and a list's "V1", "V2"."""
    items = record.items() if isinstance(record, dict) else enumerate(record, 1)
    for key, value in items:
        name = prefix + (key if isinstance(key, str) else f"V{key}")
        if isinstance(value, dict) and depth < _DEEPEST and len(name) < 200:
            yield from _flattened(value, f"{name}.", depth + 1)
        else:
            yield name, value


def _size(columns: Columns) -> tuple[int, ...]:
    """Rank a table by whether it has rows enough, and then by its number of plain cells."""
    filled = [sum(isinstance(x, int | float | str) for x in column) for column in columns.values()]
    return (min(max(filled), limits.MIN_ROWS), sum(filled)) if any(filled) else ()


def _text(value: Any) -> str:
    """Write a JSON value as a cell. NaN, which is not equal to itself, becomes an empty one."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else EXACT + repr(value)
    if isinstance(value, dict | list):
        return "nested"
    return "" if value is None else str(value)[:500].encode(errors="replace").decode().strip()


def _check_count(values: int) -> None:
    if values > limits.MAX_JSON_VALUES:
        raise TooLarge(
            f"The JSON has more than the limit of {limits.MAX_JSON_VALUES:,} values. Save the "
            "table as CSV or Parquet."
        )
