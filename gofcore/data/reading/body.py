"""The rows under a header, gathered into columns without their footer and their remarks.

A row's *place* is its index in the grid. Its *shape* has a letter for the kind of each cell: "n"
for a number, "d" for a date, "w" for a word and "." for a gap. `kinds` is the table's usual shape.
"""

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
_SURELY_TRANSPOSED = 5000  # A file with more columns, and hardly any rows, is refused.
_Mended = dict[int, list[str]]  # New cells for some rows, by their index among the table's rows.


def collect(grid: Grid, places: Ints, heading: Heading, account: Account) -> Cells:
    """Gather a table's columns. `places` are the rows with text under the header."""
    width = len(heading.names)
    places = _without_footer(grid, places, heading.kinds, account)
    places = _with_empty_rows(grid, places, heading)
    check_size(len(places), width)
    if width > _SURELY_TRANSPOSED and len(places) < limits.USEFUL_ROWS:
        raise InputError(
            f"The file has {width:,} columns and only {len(places)} rows. If each variable is a "
            "row, transpose the table."
        )
    mended = _mend_long_rows(grid, places, heading, account)
    mended |= _mend_short_rows(grid, places, heading, account)
    columns = [grid.column(j, places) for j in range(width)]
    if mended:  # Append the mended cells to each column, and take them instead of the old ones.
        index = np.arange(len(places))
        index[list(mended)] = len(places) + np.arange(len(mended))
        more = (pa.array(column, pa.string()) for column in zip(*mended.values(), strict=True))
        columns = [pa.concat_arrays(pair).take(index) for pair in zip(columns, more, strict=True)]
    return Cells(heading.names, columns, grid.numbers[places], grid.separator)


def _mend_long_rows(grid: Grid, places: Ints, heading: Heading, account: Account) -> _Mended:
    """Cut the remarks off the rows that have text beyond the last column."""
    width = len(heading.names)
    numbers = grid.numbers[places]
    mended = {}
    for k in np.flatnonzero(grid.widths[places] > width):
        cells = grid.row(places[k])
        if any(cells[width:]):
            mended[int(k)] = _without_remark(numbers[k], cells, heading, grid.separator)
    if mended:
        account.note(f"Ignored the remarks beside row(s) {listing(numbers[list(mended)], '')}.")
    return mended


def _mend_short_rows(grid: Grid, places: Ints, heading: Heading, account: Account) -> _Mended:
    """Report the rows that end before the last named column.

    If white space separates the cells, nothing shows which is absent, so the rows are blanked.
    """
    widths = grid.widths[places]
    named_width = max((j + 1 for j, name in enumerate(heading.names) if name), default=0)
    short = np.flatnonzero((widths < named_width) & grid.filled[places])
    if not short.size:
        return {}
    text = f"Row(s) {listing(grid.numbers[places[short]], '')} are too short;"
    if grid.separator == " ":
        say = account.doubt if 10 * len(short) > len(places) else account.note
        say(f"{text} the whole rows count as missing.")
        return {int(k): [""] * len(heading.names) for k in short}
    if widths.max() < named_width and grid.separator is not None:
        account.doubt(
            f"The header has {named_width} names, and no row has more than {widths.max()} cells. "
            "The names were given out from the left. If one of them holds the separator, put "
            "it in quotes, or values will stand under the wrong names."
        )
    else:
        account.note(f"{text} the absent cells count as missing.")
    return {}


def _with_empty_rows(grid: Grid, places: Ints, heading: Heading) -> Ints:
    """Add the rows of empty cells among the data, which are gaps in the record.

    None is added if the table is double-spaced, with its data on every other row.
    """
    filled = np.flatnonzero(grid.filled)
    empty = np.flatnonzero(~grid.filled & (grid.widths >= len(heading.names)))
    empty = empty[(empty > filled[0]) & (empty < places[-1])]
    below = np.searchsorted(filled, empty)  # Where in `filled` the next row with text is.
    above_is_in_table = np.isin(filled[below - 1], places) | (filled[below] == places[0])
    empty = empty[above_is_in_table & np.isin(filled[below], places)]
    return places if np.all(np.diff(places) == 2) else np.union1d(places, empty)


def _without_remark(
    number: int, cells: list[str], heading: Heading, separator: str | None
) -> list[str]:
    """Cut a row that is too long to the table's width. Refuse it if its cells seem shifted."""
    width = len(heading.names)
    count = len(cells)
    if separator == " ":
        unflagged = [cell for cell in cells if not _LONE_FLAG.match(cell)]
        cells = unflagged if len(unflagged) >= width else cells
    shape = shape_of(cells)
    if "n" not in shape and "d" not in shape:
        return [""] * width
    # Each cell's kind, followed by its column's: "nw" is a number in a column of words.
    pairs = [kind + usual for kind, usual in zip(shape[:width], heading.kinds, strict=False)]
    words_spill_over = "wn" in pairs and "ww" in pairs[: pairs.index("wn")]
    has_extra_number = shape[width:].lstrip(".")[:1] == "n"
    if "nw" in pairs or words_spill_over or has_extra_number:
        raise UnknownLayout(
            f"Row {number:,} has {count} cells where {width} were expected. If numbers contain "
            "the separator, put them in quotes."
        )
    return cells[:width]


def _without_footer(grid: Grid, places: Ints, kinds: str, account: Account) -> Ints:
    """Leave out the last rows if they are remarks or totals."""
    length = _footer_length(grid, places, kinds)
    if not length or "n" not in kinds or length == _LONGEST_FOOTER:
        return places
    numbers = listing(grid.numbers[places[-length:]], "")
    account.note(f"Skipped row(s) {numbers} under the data, which hold remarks or totals.")
    return places[:-length]


def _footer_length(grid: Grid, places: Ints, kinds: str) -> int:
    """Count the rows from the end up to the highest that is surely a remark or a summary.

    The search goes upwards, and stops at a row of data. A label with no numbers is not sure by
    itself, since it may be a row of data whose values are missing.
    """
    first_cells = [cell for place in places[-200:] for cell in grid.row(place)[:2]]
    length = 0
    n_summaries = 0
    for from_end in range(1, min(_LONGEST_FOOTER, len(places) - 1) + 1):
        place = places[-from_end]
        cells = grid.row(place)
        shape = shape_of(cells)
        unique_labels = [cell for cell in filter(None, cells) if first_cells.count(cell) == 1][:2]
        pairs = zip(shape, kinds, strict=False)
        has_misplaced_word = any(kind == "w" and usual != "w" for kind, usual in pairs)
        follows_blank_line = not grid.widths[place - 1]
        is_odd = has_misplaced_word or follows_blank_line or len(shape) != len(kinds)
        if any(map(_SUMMARY.match, unique_labels)):
            n_summaries += 1
            is_sure = is_odd or n_summaries > 1 or any(map(_SURE_SUMMARY.fullmatch, unique_labels))
        elif "w" in shape and not ("n" in shape or "d" in shape or any(map(CENSORED.match, cells))):
            is_sure = is_odd
        else:
            break
        if is_sure:
            length = from_end
    return length
