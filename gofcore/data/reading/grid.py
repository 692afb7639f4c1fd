"""All the rows of a text file or a sheet, before anything is known about its tables."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers import limits
from gofcore._helpers.arrays import Bools, Ints, lazy
from gofcore.data.reading.raw_cells import Row, check_size, too_large_unpacked

_CELLS_PER_PIECE = 200_000


@dataclass
class Grid:
    """Rows of text cells, which may differ in length.

    A row's *place* is its index here, from 0. Its *number* is where it stands in the file, from 1.
    """

    cells: pa.Array  # Of all rows, one after another.
    widths: Ints  # How many cells each row has.
    numbers: Ints  # Each row's number.
    separator: str | None = None  # None in a workbook, " " for any run of white space.
    lines: dict[int, str] = field(default_factory=dict)  # The first lines as written, by number.
    comments: dict[int, str] = field(default_factory=dict)  # By number, without their mark.

    @classmethod
    def of(cls, rows: Iterable[tuple[int, list[str]]], separator: str | None = None) -> "Grid":
        """Gather numbered rows a piece at a time, and stop as soon as they are too large."""
        numbers: list[int] = []
        widths: list[int] = []
        pieces = [pa.array([], pa.string())]

        def cells() -> Iterator[list[str]]:
            for number, row in rows:
                numbers.append(number)
                widths.append(len(row))
                yield row

        flat = itertools.chain.from_iterable(cells())
        n_cells = n_bytes = 0
        while piece := list(itertools.islice(flat, _CELLS_PER_PIECE)):
            pieces.append(pc.utf8_trim_whitespace(pa.array(piece, pa.string())))
            n_cells += len(piece)
            n_bytes += pieces[-1].nbytes
            check_size(len(numbers), n_cells // len(numbers))
            if n_bytes > limits.MAX_UNPACKED_BYTES:
                raise too_large_unpacked(limits.MAX_UNPACKED_BYTES)
        return cls(
            cells=pa.concat_arrays(pieces),
            widths=np.array(widths, int),
            numbers=np.array(numbers),
            separator=separator,
        )

    @lazy
    def starts(self) -> Ints:
        """Where each row begins in `cells`."""
        return np.cumsum(self.widths) - self.widths

    @lazy
    def filled(self) -> Bools:
        """Whether each row has any text."""
        return self.any_in_row(pc.not_equal(self.cells, ""))

    def any_in_row(self, flags: pa.Array) -> Bools:
        """Tell for each row whether any of its cells is flagged."""
        padded = np.append(flags.to_numpy(zero_copy_only=False), False)
        return np.logical_or.reduceat(padded, self.starts) & (self.widths > 0)

    def row(self, place: int) -> list[str]:
        return self.cells.slice(self.starts[place], self.widths[place]).to_pylist()

    def rows(self, places: Iterable[int]) -> list[Row]:
        return [Row(int(self.numbers[place]), self.row(place)) for place in places]

    def column(self, j: int, places: Ints) -> pa.Array:
        """Return cell `j` of each of these rows, or an empty one where a row is too short."""
        index = pa.array(self.starts[places] + j, mask=self.widths[places] <= j)
        return self.cells.take(index).fill_null("")
