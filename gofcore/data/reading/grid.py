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


@dataclass
class Grid:
    """Rows are addressed by their place here, from 0. `numbers` has their numbers in the file."""

    cells: pa.Array  # Of all rows, one after another.
    widths: Ints
    numbers: Ints
    separator: str | None = None  # None in a workbook, " " for any run of white space.
    lines: dict[int, str] = field(default_factory=dict)  # The first lines as written, by number.
    comments: dict[int, str] = field(default_factory=dict)  # By number, without their mark.

    @classmethod
    def of(cls, rows: Iterable[Row], separator: str | None = None) -> "Grid":
        numbers: list[int] = []
        widths: list[int] = []
        pieces = [pa.array([], pa.string())]

        def cells() -> Iterator[list[str]]:
            for number, row in rows:
                numbers.append(number)
                widths.append(len(row))
                yield row

        flat = itertools.chain.from_iterable(cells())
        count = size = 0
        while piece := list(itertools.islice(flat, 200_000)):
            pieces.append(pc.utf8_trim_whitespace(pa.array(piece, pa.string())))
            count += len(piece)
            size += pieces[-1].nbytes
            check_size(len(numbers), count // len(numbers))
            if size > limits.MAX_UNPACKED_BYTES:
                raise too_large_unpacked(limits.MAX_UNPACKED_BYTES)
        return cls(
            cells=pa.concat_arrays(pieces),
            widths=np.array(widths, int),
            numbers=np.array(numbers),
            separator=separator,
        )

    @lazy
    def starts(self) -> Ints:
        return np.cumsum(self.widths) - self.widths

    @lazy
    def filled(self) -> Bools:
        """The rows that have any text."""
        return self.any_in_row(pc.not_equal(self.cells, ""))

    def any_in_row(self, flags: pa.Array) -> Bools:
        """Tell for each row whether any of its cells is flagged."""
        padded = np.append(flags.to_numpy(zero_copy_only=False), False)
        return np.logical_or.reduceat(padded, self.starts) & (self.widths > 0)

    def row(self, place: int) -> list[str]:
        return self.cells.slice(self.starts[place], self.widths[place]).to_pylist()

    def rows(self, places: Iterable[int]) -> list[Row]:
        return [(int(self.numbers[place]), self.row(place)) for place in places]

    def column(self, j: int, places: Ints) -> pa.Array:
        """Return cell `j` of each of these rows, or an empty one where a row is too short."""
        index = pa.array(self.starts[places] + j, mask=self.widths[places] <= j)
        return self.cells.take(index).fill_null("")
