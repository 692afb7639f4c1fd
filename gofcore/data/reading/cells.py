"""What passes between the steps of the reader."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from gofcore import limits
from gofcore.arrays import Floats, Ints
from gofcore.errors import InputError

Row = tuple[int, list[str]]  # The row's number in the file, from 1, and its cells.


@dataclass
class Rows:
    """A file cut into rows of text, before anything is known about its header."""

    rows: Iterator[Row]
    notes: list[str]
    separator: str | None = None  # None in a workbook, " " for any run of white space.
    comment: Row | None = None  # The last comment above the data, which may hold the names.


@dataclass
class Cells:
    """Named columns of text, or of numbers where the format has them."""

    names: list[str]
    columns: list[pa.Array | Floats]
    row_numbers: Ints
    notes: list[str] = field(default_factory=list)
    separator: str | None = None


def check_size(rows: int, columns: int, most_cells: int = limits.MAX_CELLS) -> None:
    if rows > limits.MAX_ROWS + 1000:
        raise InputError(
            f"The file has more than the limit of {limits.MAX_ROWS:,} rows. Export a part of them."
        )
    if columns > limits.MAX_FILE_COLUMNS:
        raise InputError(
            f"The file has {columns:,} columns, and the limit is {limits.MAX_FILE_COLUMNS:,}. "
            "If each variable is a row, transpose the table; otherwise export fewer columns."
        )
    if rows * columns > most_cells:
        raise InputError(
            f"The file has more than the limit of {most_cells:,} cells. Export fewer columns."
        )
