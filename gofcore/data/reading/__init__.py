"""`read_table`: the same numbers from any common file, or a message that says why not."""

import os
from pathlib import Path
from typing import IO

from gofcore import limits, resources
from gofcore.data.reading import columns, layout, parquet, text, workbook
from gofcore.data.reading.layout import Header
from gofcore.data.table import Table
from gofcore.errors import AmbiguousNumbers, InputError


def read_table(
    source: str | os.PathLike[str] | IO[bytes],
    *,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: Header = None,
    encoding: str | None = None,
) -> Table:
    """Read text, a workbook or Parquet from a path, a binary file or "sample:NAME".

    The format is told by the content. The options override what is otherwise detected: `header`
    is the number of the row with the names, counting from 1, or False for none; `sheet` is a
    name, or a number counting from 1.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ','; got {decimal!r}.")
    if header is not None and not isinstance(header, bool):
        name = "The header row, which counts from 1 (False for none),"
        header = limits.whole_number(name, header, 1, layout.HEAD_ROWS // 2)
    content = read_bytes(source)
    if content.startswith(workbook.SIGNATURES):
        return _read_workbook(content, sheet, header, decimal)
    if sheet is not None:
        raise InputError("Only workbooks have sheets, and this file is not one. Leave sheet out.")
    if content.startswith(parquet.SIGNATURE) and b"\0" in content[:4096]:
        return columns.to_table(parquet.cells(content), decimal)
    return columns.to_table(
        layout.arrange(text.rows(content, separator, encoding), header), decimal
    )


def _read_workbook(
    content: bytes, sheet: str | int | None, header: Header, decimal: str | None
) -> Table:
    """Without a choice of sheet, take the first that holds a table."""
    sheets, errors = workbook.sheet_names(content), []
    for name in sheets if sheet is None else [workbook.choose_sheet(sheet, sheets)]:
        rows = workbook.rows(content, name, sheets)
        try:
            table = columns.to_table(layout.arrange(rows, header), decimal)
        except AmbiguousNumbers:
            raise
        except InputError as error:
            errors.append(f"Sheet '{name}': {error}")
        else:
            table.sheets.extend(sheets)
            return table
    raise InputError(" ".join(errors[:3]) or "The workbook has no sheets.")


def read_bytes(source: str | os.PathLike[str] | IO[bytes]) -> bytes:
    """The content of a file that is neither empty nor too large."""
    if isinstance(source, str) and source.startswith("sample:"):
        source = resources.sample_path(source.removeprefix("sample:"))
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                return read_bytes(file)
        except OSError as error:
            raise InputError(f"Cannot open '{source}': {error.strerror}.") from None
    if not hasattr(source, "read"):
        raise InputError(f"Give a path or a binary file to read; got {type(source).__name__}.")
    size = 0
    if getattr(source, "seekable", lambda: False)():
        size = source.seek(0, os.SEEK_END)
        source.seek(0)
    content = (
        b"" if size > limits.MAX_FILE_BYTES else source.read(size or limits.MAX_FILE_BYTES + 1)
    )
    if max(size, len(content)) > limits.MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MB. "
            "Export only the columns that you need."
        )
    content = content.encode() if isinstance(content, str) else content
    if not content or content.isspace():
        raise InputError("The file is empty. Choose one with at least two columns of numbers.")
    return content
