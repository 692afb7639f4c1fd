"""Step 1 of reading a file: finding the tables that are stacked in its rows.

A *break* is a blank line, a comment or a row without figures, among the data. A file is one table
until a break gives clear evidence of another: a new header, or a blank line and rows of another
width. Where the evidence is weaker, the rows stay together, with a warning. The parts between such
breaks are *blocks*. A block is either a table or a short list of facts, which is skipped.

A row's *place* is its index in the grid. Its *shape* has a letter for the kind of each cell: "n"
for a number, "d" for a date, "w" for a word and "." for a gap.
"""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers import limits
from gofcore._helpers.arrays import Ints
from gofcore._helpers.words import listing
from gofcore.data import dates
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.header import HEAD_ROWS, names_columns, usual_shape
from gofcore.data.reading.numerals import EXACT, fits, shape_of
from gofcore.data.reading.raw_cells import Account
from gofcore.errors import InputError

Choice = int | Literal["all"] | None  # The `table` option of `read_table`.
_FIGURE = r"^[^\pL\d]*\d[^\pL]*([eET][^\pL]*)?Z?$"  # Most numbers and dates, found quickly.
_STARTS_WITH_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_NEARBY = 12  # Rows on either side of a break that show the shape of the table there.
_MOST_DATED_BREAKS = 300  # Reading the dates at a break is slow.


class _Order(Enum):
    """What the dates, or the numbers that count the rows, do at a break."""

    CARRIES_ON = auto()
    RESTARTS = auto()
    UNKNOWN = auto()


@dataclass(eq=False)
class Block:
    """Rows that may be a table of their own, as places in the grid."""

    lead: list[int]  # The titles and the header above the data.
    rows: Ints  # The data.
    # Why it may be a new table, if that is unsure. By default it is then joined to the one before.
    doubt: str = ""
    data_in_lead: list[int] = field(default_factory=list)  # Rows that are data if it is joined.
    has_header: bool = True


class Stack:
    """A file's `blocks`, and the `tables` among them. A given `header` row starts the first."""

    def __init__(self, grid: Grid, header: int | None) -> None:
        self.grid = grid
        self._remarks: list[int] = []  # The places of remarks and repeated headers among the data.
        self._dated_breaks = 0
        places = np.flatnonzero(grid.filled & (grid.numbers >= (header or 0)))
        if not len(places):
            raise InputError(
                f"The file ends before row {header}, so that cannot be the header."
                if header and grid.filled.any()
                else "There are no rows. Choose a file with at least two columns of numbers."
            )
        self._numbers_above_header = grid.numbers[: places[0]][grid.filled[: places[0]]]
        self.blocks = self._cut(places, header is not None)
        self.tables = [block for block in self.blocks if self._is_table(block)]
        if header is not None and self.blocks[0] not in self.tables:
            self.tables.insert(0, self.blocks[0])
        self.tables = self.tables or [max(self.blocks[::-1], key=lambda block: len(block.rows))]
        self._first_is_chosen = header is not None

    def _cut(self, places: Ints, header_given: bool) -> list[Block]:
        """Go through the breaks from the top, and start a block at each that calls for one."""
        grid = self.grid
        has_figures = grid.any_in_row(pc.match_substring_regex(grid.cells, _FIGURE))[places]
        if header_given:
            has_figures[0] = False
        steps = np.diff(places, prepend=places[0])
        self._spacing = 2 if np.median(steps) == 2 else 1  # The file may be double-spaced.
        # These are indices into `places`. The last block's data begin at `block_start`, and the
        # unusual rows of the last break run from `break_start` up to `break_end`.
        block_start = break_end = int(np.argmax(has_figures))
        blocks = [Block(lead=places[:block_start].tolist(), rows=places)]
        for at in np.flatnonzero(~has_figures | (steps > self._spacing)).tolist():
            if at <= break_end:
                continue
            shape = self._shape(places[max(block_start, at - _NEARBY) : at])
            break_start, break_end = self._extent(places, block_start, at, shape)
            if break_end == len(places):
                break
            before = places[block_start:break_start]
            unusual = places[break_start:break_end].tolist()
            after = places[break_end : break_end + _NEARBY]
            if new_block := self._block_after_break(blocks[-1], before, unusual, after):
                blocks[-1].rows = before
                blocks.append(new_block)
                block_start = break_end
        blocks[-1].rows = places[block_start:]
        return blocks

    def _shape(self, places: Ints) -> str:
        """Return the usual shape of these rows."""
        return usual_shape(self.grid.rows(places), int(np.median(self.grid.widths[places])))

    def _extent(self, places: Ints, start: int, at: int, shape: str) -> tuple[int, int]:
        """Find where the unusual rows around a break begin, and the row of data that ends them."""

        def shape_at(k: int) -> str:
            return shape_of(self.grid.row(places[min(k, len(places) - 1)]))

        low = high = at
        while low > max(start + 1, at - _NEARBY) and _is_text(shape_at(low - 1), shape):
            low -= 1
        while high < len(places):
            here = shape_at(high)
            if fits(here, shape):
                break
            # A row with numbers in another shape starts new data if the next row is like it, or
            # if it is too far down to be part of a header.
            if "n" in here and (fits(shape_at(high + 1), here) or high > at + HEAD_ROWS):
                break
            high += 1
        return low, high

    def _block_after_break(
        self, block: Block, before: Ints, unusual: list[int], after: Ints
    ) -> Block | None:
        """Return the block that starts at a break, or None if the present `block` carries on.

        The break's `unusual` rows, if any, stand between the data `before` and `after` it. A new
        block has only `after` for its rows, until `_cut` finds its end.
        """
        grid = self.grid
        between = grid.numbers[before[-1] + 1 : after[0]].tolist()
        comments = [grid.comments[number] for number in between if number in grid.comments]
        n_blank = len(between) - len(comments) - len(unusual)
        n_blank_from_spacing = (self._spacing - 1) * (len(unusual) + 1)
        has_gap = n_blank > n_blank_from_spacing
        if not (unusual or has_gap or comments):
            return None

        # Sort the unusual rows into headers, repeats of the block's lead, titles and remarks.
        old_shape = self._shape(before[-_NEARBY:])
        new_shape = self._shape(after)
        lead_wordings = {_wording(grid.row(place)) for place in block.lead}
        headers = [place for place in unusual if names_columns(grid.row(place), new_shape)]
        texts = [place for place in unusual if _is_text(shape_of(grid.row(place)), old_shape)]
        repeats = [place for place in texts if _wording(grid.row(place)) in lead_wordings]
        has_title = bool({*texts} - {*headers, *repeats})
        remarks = repeats + [place for place in unusual if self._is_remark(place, old_shape)]
        data_in_lead = [place for place in unusual if place not in remarks]
        # A block with no lead may have its header in the comments just above it.
        comments_above = {grid.comments.get(grid.numbers[before[0]] - k) for k in (1, 2)}
        repeats_comment = not block.lead and bool({*comments} & comments_above)
        repeats_header = bool({*headers} & {*repeats}) or repeats_comment
        if not (headers or repeats_header or has_gap):
            self._remarks += remarks
            return None

        order = self._order(before, after[0])
        restarts = order is _Order.RESTARTS
        is_alike = fits(new_shape, old_shape)
        announces_table = bool(headers) and (has_title or (has_gap and not repeats_header))
        if is_alike and order is _Order.CARRIES_ON and not announces_table:  # A page break.
            self._remarks += remarks
            return None
        row = f"{grid.numbers[(headers or after)[0]]:,}"
        if headers or repeats_header:
            if has_gap or has_title or restarts or not is_alike:
                return Block(unusual, after)
            what = "repeats the header" if repeats_header else "looks like a new header"
            return Block(unusual, after, doubt=f"Row {row} {what}", data_in_lead=data_in_lead)

        # There is a blank line, and no header.
        if len(new_shape) != len(old_shape):
            return Block(unusual, after)
        if len(before) < 3 or not (restarts or has_title or comments):
            return None
        if any(grid.widths[place] < len(new_shape) for place in unusual):  # Surely a title.
            return Block(unusual, after, has_header=False)
        what = "The dates start again" if restarts else "There is a break and a remark"
        doubt = f"{what} at row {row}"
        return Block(unusual, after, doubt=doubt, data_in_lead=data_in_lead, has_header=False)

    def _is_remark(self, place: int, shape: str) -> bool:
        """Tell whether a row has another width than the table, no number, and no leading date."""
        here = shape_of(self.grid.row(place))
        return len(here) != len(shape) and "n" not in here and not here.startswith("d")

    def _order(self, before: Ints, after: int) -> _Order:
        """Tell whether the row `after` a break carries on the order of the rows `before` it."""
        next_row = self.grid.row(after)
        rows = [self.grid.row(place) for place in (before[0], *before[1:][-20:])]
        rows = [cells for cells in rows if len(cells) == len(next_row)]
        self._dated_breaks += 1
        if len(rows) < 4 or self._dated_breaks > _MOST_DATED_BREAKS:
            return _Order.UNKNOWN
        shape = shape_of(rows[-1])
        column = max(shape.find("d"), 0)  # The first with dates, or else the very first.
        # The block's first cell, its last few, and then the one after the break.
        cells = [row[column].removeprefix(EXACT) for row in (*rows, next_row)]
        times = None
        if "d" in shape:
            times = next(iter(dates.readings_of_text(pa.array(cells))), None)
        elif all(cell.isdecimal() and cell.isascii() and len(cell) < 15 for cell in cells):
            digits = len(cells[0])
            are_dates = all(_STARTS_WITH_YEAR.match(c) and len(c) == digits for c in cells[:-1])
            if are_dates and len(cells[-1]) != digits:  # Such as 1990 after 202012.
                return _Order.RESTARTS
            if are_dates or np.all(np.diff(np.array(cells[1:-1], float)) == 1):
                times = np.array(cells, float)
        if times is None:
            return _Order.UNKNOWN
        direction = dates.direction(times[1:-1]) or np.sign(times[-2] - times[0])
        if abs(direction) != 1:
            return _Order.UNKNOWN
        # A label that changes at the break names the next series of one long table.
        label_columns = [j for j, kind in enumerate(shape) if kind == "w"]
        is_next_series = any(rows[1][j] == rows[-1][j] != next_row[j] for j in label_columns)
        keeps_direction = direction * (times[-1] - times[-2]) >= 0
        return _Order.CARRIES_ON if is_next_series or keeps_direction else _Order.RESTARTS

    def _is_table(self, block: Block) -> bool:
        """Tell a table from a short list of facts, such as a station's height and position."""
        shapes = [shape_of(self.grid.row(place)) for place in block.rows[: limits.USEFUL_ROWS]]
        like_data = [shape for shape in shapes if shape.count("n") >= (1 if "d" in shape else 2)]
        return len(like_data) >= 3 or len(shapes) == limits.USEFUL_ROWS

    def _title(self, block: Block) -> str:
        """Describe a block by the last line of words in its lead, or else by its first row."""
        shape = shape_of(self.grid.row(block.rows[0]))
        rows = (cells for _, cells in self.grid.rows(block.lead) if not names_columns(cells, shape))
        titles = [line for line in map(" ".join, rows) if re.search(r"[^\W\d_]{2}", line)]
        text = " ".join(titles[-1].split())[:50] if titles else ""
        start = self.grid.numbers[block.rows[0]]
        return f"{text or f'From row {start:,}'} ({len(block.rows):,} rows)"

    @property
    def titles(self) -> list[str]:
        """The titles from which a user can choose. There are none if the file has one table."""
        if len(self.tables) < 2:
            return []
        return [self._title(block) for block in self.tables[:1000]]

    def candidates(self, choice: Choice) -> list[list[Block]]:
        """List the tables to try, likeliest first. Each is one block, or several to be joined."""
        if isinstance(choice, int):
            if choice > len(self.tables):
                raise InputError(f"There is no table {choice}: the file has {len(self.tables)}.")
            return [[self.tables[choice - 1]]]
        have_one_width = len({self.grid.widths[block.rows[0]] for block in self.tables}) == 1
        if choice == "all" and not have_one_width:
            raise InputError("The tables have different columns, so choose one of them.")
        groups: list[list[Block]] = []
        for block in self.tables:
            if groups and (block.doubt or choice == "all"):
                groups[-1].append(block)
            else:
                groups.append([block])
        if self._first_is_chosen:
            return groups[:1]
        sizes = np.array([sum(len(block.rows) for block in group) for group in groups])
        headers = [self._header_wording(group[0]) for group in groups]
        only_useful_together = sizes.max() < limits.USEFUL_ROWS <= sizes.sum()
        if only_useful_together and have_one_width and len({*headers}) == 1:
            return [self.tables]
        # A lookup table has other columns than the data, and far fewer rows. It comes last.
        is_lookup = (10 * sizes <= sizes.max()) & (np.array(headers) != headers[sizes.argmax()])
        # Tables of a useful length keep the file's order. Shorter ones follow, longest first.
        return [groups[k] for k in np.lexsort([-sizes.clip(max=limits.USEFUL_ROWS), is_lookup])]

    def _header_wording(self, block: Block) -> str:
        return "".join(_wording(self.grid.row(place)) for place in block.lead[-1:])

    def places(self, group: list[Block], account: Account) -> Ints:
        """Return the rows of a table with the text above it, and note what is left out."""
        numbers = self.grid.numbers
        first = group[0]
        if len(self._numbers_above_header):
            account.note(
                f"Skipped row(s) {listing(self._numbers_above_header, '')} above the data."
            )
        if self._remarks:
            shown = listing(numbers[self._remarks], "")
            account.note(f"Skipped row(s) {shown}: remarks or repeated headers among the data.")
        facts = set(self.blocks) - set(self.tables)
        # A few rows that carry a table on belong to it, although they would not make one.
        taken = set(group)
        parts = []
        for earlier, block in zip([first, *self.blocks], self.blocks, strict=False):
            if block in taken or (block in facts and block.doubt and earlier in taken):
                taken.add(block)
                from_lead = [] if block is first else block.data_in_lead
                parts += [np.array(from_lead, int), block.rows]
        rows = np.concatenate(parts)
        if skipped := [block for block in self.blocks if block in facts - taken]:
            starts = listing([numbers[(block.lead or block.rows)[0]] for block in skipped], "")
            skips_most = sum(len(block.rows) for block in skipped) > len(rows)
            say = account.doubt if skips_most else account.note
            say(f"Skipped the notes or figures that start in row(s) {starts}.")
        # A block with no header of its own takes the nearest one above it.
        up_to_first = self.blocks[: self.blocks.index(first) + 1]
        headed = [block for block in up_to_first if block.has_header]
        return np.setdiff1d(np.concatenate([headed[-1].lead, rows]), self._remarks).astype(int)

    def explain(self, group: list[Block], choice: Choice, account: Account) -> None:
        """Note which of several tables was read, and warn if that was a guess."""
        if len(self.tables) < 2:
            return
        holds = f"The file holds {len(self.tables):,} tables: {listing(self.titles, most=5)}."
        number = self.tables.index(group[0]) + 1
        if len(group) == 1:
            account.note(f"{holds} Read table {number}; the table option chooses another, or all.")
            next_lacks_header = number < len(self.tables) and not self.tables[number].has_header
            if next_lacks_header and not choice:
                start = self.grid.numbers[self.tables[number].rows[0]]
                account.doubt(
                    f"The rows from {start:,} on have a title but no header of their own. They "
                    "were left out; if they belong to the table, set the table option to all."
                )
        elif choice == "all":
            account.note(f"{holds} They were joined, under the first one's header.")
        else:
            account.doubt(
                f"{group[1].doubt or 'The file holds several short tables with one header'}. All "
                "the rows were read as one table; the table option chooses a part of them."
            )


def _is_text(shape: str, usual: str) -> bool:
    """Tell whether a row is no data. One of the usual width that has a number always is data."""
    return not fits(shape, usual) and ("n" not in shape or len(shape) != len(usual))


def _wording(cells: list[str]) -> str:
    """Return a row's text without the page numbers and dates that change from page to page."""
    return re.sub(r"(?i)(page|seite|p\.) *\d+.*", "", " ".join(filter(None, cells)))
