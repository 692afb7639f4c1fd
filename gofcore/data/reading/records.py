"""JSON: records, one per line or in a list, or columns, even if they are wrapped in other data."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from gofcore._helpers import limits
from gofcore.data.reading.numerals import EXACT
from gofcore.data.reading.raw_cells import Account, Cells, check_size
from gofcore.errors import InputError, TooLarge

_START = re.compile(r'\ufeff?\s*(\[\s*[\[{]|\{\s*"[^"\n]*"\s*:)')
_INDEX = "(index)"
_DEEPEST = 12  # Levels of nesting that are searched for a table, and unpacked within a record.
Columns = dict[str, list[Any]]
Keys = tuple[str, ...]


def is_json(content: bytes) -> bool:
    return bool(_START.match(content[:2000].decode(_encoding(content), errors="ignore")))


def _encoding(content: bytes) -> str:
    return "utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"


def cells(content: bytes, account: Account) -> Cells:
    _check_count(sum(map(content.count, b",[{")))
    try:
        document = _parsed(content.decode(_encoding(content), errors="replace"))
        path, columns = max(_tables(document, ()), key=lambda table: _size(table[1]))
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
    names, rows = list(map(_text, columns)), np.arange(1, len(texts[0]) + 1)
    return Cells(names, texts, rows, labels={_INDEX: "the stored index"})


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + re.sub(r"(?<=[}\]])(?=[ \t\r]*\n\s*[\[{])", ",", text) + "]")


def _tables(value: Any, path: Keys) -> Iterator[tuple[Keys, Columns]]:
    """Yield every part of the document that can be taken for a table."""
    if len(path) > _DEEPEST:
        return
    if isinstance(value, list) and value and all(isinstance(row, dict | list) for row in value):
        yield path, _from_rows(value)
        if len(value) < limits.MIN_ROWS:  # It may be a wrapper, such as [about, rows].
            for part in value:
                yield from _tables(part, (*path, ""))
    if not (isinstance(value, dict) and value):
        return
    names, rows = value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(rows, list) and _are_all(list, rows):
        index = value.get("index")
        index = {_INDEX: index} if isinstance(index, list) and len(index) == len(rows) else {}
        records = [dict(zip(map(str, names), row, strict=True)) for row in rows]
        yield path, index | _from_rows(records)
        return
    lists = {key: part for key, part in value.items() if isinstance(part, list) and part}
    lists = {key: part for key, part in lists.items() if not isinstance(part[0], dict | list)}
    if length := max(map(len, lists.values()), default=0):
        yield path, {key: part for key, part in lists.items() if len(part) == length}
    if _are_all(dict, value.values()):  # A table with named rows. Its longer side is the rows.
        keyed = _from_rows([{_INDEX: key} | part for key, part in value.items()])
        if len(keyed) - 1 > len(value):
            index = list(keyed)[1:]
            turned = {key: [part.get(row) for row in index] for key, part in value.items()}
            keyed = {_INDEX: index} | turned
        yield path, keyed
    if len(value) < 100:
        for key, part in value.items():
            yield from _tables(part, (*path, key))


def _are_all(kind: type, parts: Any) -> bool:
    return bool(parts) and all(isinstance(part, kind) for part in parts)


def _from_rows(rows: list[Any]) -> Columns:
    if _are_all(list, rows) and len(rows) > 1 and _are_all(str, rows[0]) and rows[0] != rows[1]:
        numbered = any(isinstance(cell, int | float) for cell in rows[1])
        if numbered or not any(cell[-1:].isdigit() for cell in rows[0]):
            rows = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
    records = [dict(_flattened(row, "")) for row in rows]
    names = dict.fromkeys(name for record in records for name in record)
    _check_count(len(records) * len(names))
    return {name: [record.get(name) for record in records] for name in names}


def _flattened(record: Any, prefix: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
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
