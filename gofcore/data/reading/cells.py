"""What passes between the steps of the reader."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa

from gofcore import limits
from gofcore.arrays import Floats, Ints
from gofcore.data.table import Doubts
from gofcore.errors import TooLarge

Row = tuple[int, list[str]]  # The row's number in the file, from 1, and its cells.
WHAT_TO_TRY = (
    "If the file was misread, set the separator, the decimal mark or the header row. If it has "
    "columns of fixed width or a station's own layout, convert it to CSV with one header row, for "
    "instance with pandas.read_fwf or a spreadsheet's text import."
)


@dataclass
class Account:
    """What the reader did, and what it is unsure of."""

    notes: list[str] = field(default_factory=list)
    doubts: Doubts = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def doubt(self, text: str, columns: Iterable[str] = ()) -> None:
        """A note that every test on these columns, or on any, repeats as a warning."""
        self.notes.append(text)
        self.doubts[text] = list(columns)


@dataclass
class Cells:
    """One table: named columns of text, or of numbers where the format has them."""

    names: list[str]
    columns: list[pa.Array | Floats]
    row_numbers: Ints
    separator: str | None = None
    labels: dict[str, str] = field(default_factory=dict)  # No data by the file's own word, and why.


def check_size(rows: int, columns: int, most_cells: int = limits.MAX_CELLS) -> None:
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
