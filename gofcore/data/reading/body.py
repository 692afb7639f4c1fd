"""The rows under a header, gathered into columns without their footer and their remarks."""

import re

import numpy as np
import pyarrow as pa

from gofcore._helpers import limits
from gofcore._helpers.arrays import Ints
from gofcore._helpers.words import listing
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.header import Heading
from gofcore.data.reading.numerals import CENSORED, shape_of
from gofcore.data.reading.raw_cells import Account, Cells, check_size
from gofcore.errors import InputError, UnknownLayout

_TOTAL = r"(sub)?totals?|sum|summe|gesamt|mean|average|avg|median"
_SURE_SUMMARY = re.compile(rf"((grand|overall|annual|column) )?({_TOTAL})\W*", re.I)
_SUMMARY = re.compile(  # A label is not proof: Max may be a person, and Total Recall a film.
    rf"(.* )?({_TOTAL}|min(imum)?|max(imum)?|count|st(d|andard)[. ]*(dev(iation)?)?|stdev)\b", re.I
)
_LONE_FLAG = re.compile(r"[*#†‡§]+$")
_LONGEST_FOOTER = 20
_SURELY_TRANSPOSED = 5000  # Columns, with hardly any rows.


def collect(grid: Grid, places: Ints, heading: Heading, account: Account) -> Cells:
    """Gather a table's columns. `places` are the rows with text under the header."""
    names, width = heading.names, len(heading.names)
    places = _without_footer(grid, places, heading.kinds, account)
    places = _with_empty_rows(grid, places, heading)
    check_size(len(places), width)
    if width > _SURELY_TRANSPOSED and len(places) < limits.USEFUL_ROWS:
        raise InputError(
            f"The file has {width:,} columns and only {len(places)} rows. If each variable is a "
            "row, transpose the table."
        )
    widths, numbers = grid.widths[places], grid.numbers[places]
    mended: dict[int, list[str]] = {}
    for k in np.flatnonzero(widths > width):
        cells = grid.row(places[k])
        if any(cells[width:]):
            mended[int(k)] = _without_remark(numbers[k], cells, heading, grid.separator)
    if mended:
        account.note(f"Ignored the remarks beside row(s) {listing(numbers[list(mended)], '')}.")
    named = max((j + 1 for j, name in enumerate(names) if name), default=0)
    short = np.flatnonzero((widths < named) & grid.filled[places])
    if short.size:
        text = f"Row(s) {listing(numbers[short], '')} are too short;"
        if grid.separator == " ":  # Nothing shows which cell is absent.
            mended |= {int(k): [""] * width for k in short}
            say = account.doubt if 10 * len(short) > len(places) else account.note
            say(f"{text} the whole rows count as missing.")
        elif widths.max() < named and grid.separator is not None:
            account.doubt(
                f"The header has {named} names, and no row has more than {widths.max()} cells. "
                "The names were given out from the left. If one of them holds the separator, put "
                "it in quotes, or values will stand under the wrong names."
            )
        else:
            account.note(f"{text} the absent cells count as missing.")
    columns = [grid.column(j, places) for j in range(width)]
    if mended:
        index = np.arange(len(places))
        index[list(mended)] = len(places) + np.arange(len(mended))
        more = (pa.array(column, pa.string()) for column in zip(*mended.values(), strict=True))
        columns = [pa.concat_arrays(pair).take(index) for pair in zip(columns, more, strict=True)]
    return Cells(names, columns, numbers, grid.separator)


def _with_empty_rows(grid: Grid, places: Ints, heading: Heading) -> Ints:
    """A row of empty cells among the data is a gap in the record, unless it only spaces them."""
    filled = np.flatnonzero(grid.filled)
    empty = np.flatnonzero(~grid.filled & (grid.widths >= len(heading.names)))
    empty = empty[(empty > filled[0]) & (empty < places[-1])]
    below = np.searchsorted(filled, empty)
    above_is_in_table = np.isin(filled[below - 1], places) | (filled[below] == places[0])
    empty = empty[above_is_in_table & np.isin(filled[below], places)]
    return places if np.all(np.diff(places) == 2) else np.union1d(places, empty)


def _without_remark(
    number: int, cells: list[str], heading: Heading, separator: str | None
) -> list[str]:
    """Drop the words after a row, if every cell before them is of its column's kind."""
    width, count = len(heading.names), len(cells)
    if separator == " ":
        unflagged = [cell for cell in cells if not _LONE_FLAG.match(cell)]
        cells = unflagged if len(unflagged) >= width else cells
    shape = shape_of(cells)
    pairs = [kind + usual for kind, usual in zip(shape[:width], heading.kinds, strict=False)]
    shifted = "nw" in pairs or ("wn" in pairs and "ww" in pairs[: pairs.index("wn")])
    if "n" not in shape and "d" not in shape:
        return [""] * width
    if shifted or shape[width:].lstrip(".")[:1] == "n":
        raise UnknownLayout(
            f"Row {number:,} has {count} cells where {width} were expected. If numbers contain "
            "the separator, put them in quotes."
        )
    return cells[:width]


def _without_footer(grid: Grid, places: Ints, kinds: str, account: Account) -> Ints:
    """Leave out the last rows if they are remarks or totals. A label with no numbers is data."""
    recurring = [cell for place in places[-200:] for cell in grid.row(place)[:2]]
    count = sure = summaries = 0
    while count < min(_LONGEST_FOOTER, len(places) - 1):
        count += 1
        cells = grid.row(places[-count])
        shape = shape_of(cells)
        labels = [cell for cell in filter(None, cells) if recurring.count(cell) == 1][:2]
        pairs = zip(shape, kinds, strict=False)
        misplaced = any(kind == "w" and usual != "w" for kind, usual in pairs)
        apart = not grid.widths[places[-count] - 1]  # A blank line.
        odd = misplaced or apart or len(shape) != len(kinds)
        if any(map(_SUMMARY.match, labels)):
            summaries += 1
            is_sure = odd or summaries > 1 or any(map(_SURE_SUMMARY.fullmatch, labels))
        elif "w" in shape and not ("n" in shape or "d" in shape or any(map(CENSORED.match, cells))):
            is_sure = odd
        else:
            break
        if is_sure:
            sure = count
    if not sure or "n" not in kinds or count == _LONGEST_FOOTER == sure:
        return places
    shown = listing(grid.numbers[places[-sure:]], "")
    account.note(f"Skipped row(s) {shown} under the data, which hold remarks or totals.")
    return places[:-sure]
