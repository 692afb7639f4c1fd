"""What passes between the steps of reading a file, and the limits on its size."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore.data.table import Doubts, Table
from gofcore.errors import TooLarge


class Row(NamedTuple):
    number: int  # In the file, from 1.
    cells: list[str]


@dataclass
class Account:
    """What was done in reading a file (`notes`), and which of that is unsure (`doubts`)."""

    notes: list[str] = field(default_factory=list)
    doubts: Doubts = field(default_factory=dict)

    def note(self, text: str, columns: Iterable[str] = (), kind: str = "note") -> None:
        self.notes.append(Notice(text, kind, columns))

    def doubt(self, text: str, columns: Iterable[str] = (), kind: str = "reading") -> None:
        """Add a note that every test on these columns repeats as a warning.

        If no columns are given, it applies to all of them.
        """
        notice = Notice(text, kind, columns)
        self.notes.append(notice)
        self.doubts[notice] = list(notice.columns)


@dataclass
class Cells:
    """One table: named columns of text, or of numbers where the format has them."""

    names: list[str]
    columns: list[pa.Array | Floats]
    row_numbers: Ints  # Each row's number in the file, from 1.
    separator: str | None = None  # None unless the file is text.
    # The columns that the file itself marks as no data, with a reason such as "the stored index".
    labels: dict[str, str] = field(default_factory=dict)


def values_in(values: Floats, rows: Ints) -> Floats:
    """Return the values in these rows, and NaN where the row is -1."""
    return np.where(rows >= 0, values[rows], np.nan)


@dataclass(frozen=True)
class Reading:
    """A file's table, with what only joining it to another needs."""

    table: Table
    offsets: Floats | None = None  # The seconds by which each date is ahead of UTC, if it says.

    def with_fields(self, **fields: Any) -> "Reading":
        """Return the reading with these fields of its table replaced."""
        return replace(self, table=replace(self.table, **fields))


def check_size(rows: int, columns: int, most_cells: int = limits.MAX_CELLS) -> None:
    """Refuse a table that has too many rows, columns or cells."""
    if rows > limits.MAX_ROWS + 1000:
        raise TooLarge(
            f"The file has more than the limit of {limits.MAX_ROWS:,} rows. Export a part of them."
        )
    if columns > limits.MAX_FILE_COLUMNS:
        raise TooLarge(
            f"The file has {columns:,} columns, and the limit is {limits.MAX_FILE_COLUMNS:,}. "
            "If each variable is a row, transpose the table; otherwise export fewer columns."
        )
    if rows * columns > most_cells:
        raise TooLarge(
            f"The file has more than the limit of {most_cells:,} cells. Export fewer columns."
        )


def too_large_unpacked(limit: int) -> TooLarge:
    return TooLarge(
        f"The file unpacks to more than the limit of {limit >> 20:,} MB. Export only the columns "
        "that you need."
    )
