"""Step 1: finding the tables among a file's rows.

A file is one table until there is clear evidence of another: a new header, or a blank line and
rows of another width. Where the evidence is weaker, the rows stay together and the reader says so.
"""

import re
from dataclasses import dataclass, field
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

Choice = int | Literal["all"] | None
_FIGURE = r"^[^\pL\d]*\d[^\pL]*([eET][^\pL]*)?Z?$"  # Most numbers and dates, found quickly.
_STAMP = re.compile(r"(1[89]|2[01])\d\d")
_NEARBY = 12  # Rows on either side of a break that show the shape of the table there.
_MOST_DATED_BREAKS = 300  # Reading the dates at a break is slow.


@dataclass(eq=False)
class Block:
    """Rows that may be a table of their own, as places in the grid."""

    lead: list[int]  # Titles and header.
    rows: Ints
    doubt: str = ""  # If there is one, the block is taken to carry on the one before it.
    data: list[int] = field(default_factory=list)  # The rows of its lead that are then data.
    has_header: bool = True


class Stack:
    """The blocks of a file. A given `header` row starts the first of them."""

    def __init__(self, grid: Grid, header: int | None) -> None:
        self.grid = grid
        self._remarks: list[int] = []
        self._dated_breaks = 0
        places = np.flatnonzero(grid.filled & (grid.numbers >= (header or 0)))
        if not len(places):
            raise InputError(
                f"The file ends before row {header}, so that cannot be the header."
                if header and grid.filled.any()
                else "There are no rows. Choose a file with at least two columns of numbers."
            )
        self._above = grid.numbers[: places[0]][grid.filled[: places[0]]]
        self.blocks = self._cut(places, header is not None)
        self.tables = [block for block in self.blocks if self._is_table(block)]
        if header is not None and self.blocks[0] not in self.tables:
            self.tables.insert(0, self.blocks[0])
        self.tables = self.tables or [max(self.blocks[::-1], key=lambda block: len(block.rows))]
        self._first_is_chosen = header is not None

    def _cut(self, places: Ints, header_given: bool) -> list[Block]:
        grid = self.grid
        figures = grid.any_in_row(pc.match_substring_regex(grid.cells, _FIGURE))[places]
        if header_given:
            figures[0] = False
        steps = np.diff(places, prepend=places[0])
        self._step = 2 if np.median(steps) == 2 else 1  # The file may be double-spaced.
        first = int(np.argmax(figures))
        blocks = [Block(places[:first].tolist(), places)]
        start = end = first
        for at in np.flatnonzero(~figures | (steps > self._step)).tolist():
            if at <= end:
                continue
            shape = self._shape(places[max(start, at - _NEARBY) : at])
            low, end = self._extent(places, start, at, shape)
            if end == len(places):
                break
            if new := self._after_break(blocks[-1], places[start:low], places[low:], end - low):
                blocks[-1].rows, start = places[start:low], end
                blocks.append(new)
        blocks[-1].rows = places[start:]
        return blocks

    def _shape(self, places: Ints) -> str:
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
            if "n" in here and (fits(shape_at(high + 1), here) or high > at + HEAD_ROWS):
                break
            high += 1
        return low, high

    def _after_break(self, block: Block, before: Ints, rest: Ints, count: int) -> Block | None:
        """Return the block that starts with the `count` unusual rows of `rest`, if one does."""
        grid, held, after = self.grid, rest[:count].tolist(), rest[count : count + _NEARBY]
        between = grid.numbers[before[-1] + 1 : after[0]].tolist()
        comments = [grid.comments[k] for k in between if k in grid.comments]
        gap = len(between) - len(comments) - count >= self._step * (count + 1) - count
        if not (held or gap or comments):
            return None
        shape, old_shape = self._shape(after), self._shape(before[-_NEARBY:])
        known = {_wording(grid.row(place)) for place in block.lead}
        headers = [place for place in held if names_columns(grid.row(place), shape)]
        texts = [place for place in held if _is_text(shape_of(grid.row(place)), old_shape)]
        repeats = [place for place in texts if _wording(grid.row(place)) in known]
        titled = bool({*texts} - {*headers, *repeats})
        remarks = repeats + [place for place in held if self._is_remark(place, old_shape)]
        data = [place for place in held if place not in remarks]
        above = (grid.comments.get(grid.numbers[before[0]] - k) for k in (1, 2))
        repeated = bool({*headers} & {*repeats} or (not block.lead and {*comments} & {*above}))
        if not (headers or repeated or gap):
            self._remarks += remarks
            return None
        order, alike = self._order(before, after[0]), fits(shape, old_shape)
        row = f"{grid.numbers[(headers or after)[0]]:,}"
        page_break = not headers or not (titled or (gap and not repeated))
        if alike and order > 0 and page_break:
            self._remarks += remarks
            return None
        if headers or repeated:
            if gap or titled or order < 0 or not alike:
                return Block(held, after)
            what = "repeats the header" if repeated else "looks like a new header"
            return Block(held, after, doubt=f"Row {row} {what}", data=data)
        if len(shape) != len(old_shape):
            return Block(held, after)
        if len(before) < 3 or not (order < 0 or titled or comments):
            return None
        if any(grid.widths[place] < len(shape) for place in held):  # A title.
            return Block(held, after, has_header=False)
        what = "The dates start again" if order < 0 else "There is a break and a remark"
        return Block(held, after, doubt=f"{what} at row {row}", data=data, has_header=False)

    def _is_remark(self, place: int, shape: str) -> bool:
        here = shape_of(self.grid.row(place))
        return len(here) != len(shape) and "n" not in here and not here.startswith("d")

    def _order(self, before: Ints, after: int) -> int:
        """Return 1 if the dates or counts carry on after a break, -1 if they restart, or else 0."""
        last = self.grid.row(after)
        rows = [self.grid.row(place) for place in (before[0], *before[1:][-20:])]
        rows = [cells for cells in rows if len(cells) == len(last)]
        self._dated_breaks += 1
        if len(rows) < 4 or self._dated_breaks > _MOST_DATED_BREAKS:
            return 0
        shape = shape_of(rows[-1])
        cells = [row[max(shape.find("d"), 0)].removeprefix(EXACT) for row in (*rows, last)]
        times = None
        if "d" in shape:
            times = next(iter(dates.readings_of_text(pa.array(cells))), None)
        elif all(cell.isdecimal() and cell.isascii() and len(cell) < 15 for cell in cells):
            stamps = all(_STAMP.match(cell) and len(cell) == len(cells[0]) for cell in cells[:-1])
            if stamps and len(cells[-1]) != len(cells[0]):
                return -1
            if stamps or np.all(np.diff(np.array(cells[1:-1], float)) == 1):
                times = np.array(cells, float)
        if times is None:
            return 0
        way = dates.direction(times[1:-1]) or np.sign(times[-2] - times[0])
        if abs(way) != 1:
            return 0
        # A label that changes at the break names the next series of one long table.
        labels = [j for j, kind in enumerate(shape) if kind == "w"]
        named = any(rows[1][j] == rows[-1][j] != last[j] for j in labels)
        return 1 if named or way * (times[-1] - times[-2]) >= 0 else -1

    def _is_table(self, block: Block) -> bool:
        """Tell a table from a short list of facts, such as a station's height and position."""
        shapes = [shape_of(self.grid.row(place)) for place in block.rows[: limits.USEFUL_ROWS]]
        rich = [shape for shape in shapes if shape.count("n") >= (1 if "d" in shape else 2)]
        return len(rich) >= 3 or len(shapes) == limits.USEFUL_ROWS

    def _title(self, block: Block) -> str:
        shape = shape_of(self.grid.row(block.rows[0]))
        rows = (cells for _, cells in self.grid.rows(block.lead) if not names_columns(cells, shape))
        titles = [line for line in map(" ".join, rows) if re.search(r"[^\W\d_]{2}", line)]
        text = " ".join(titles[-1].split())[:50] if titles else ""
        start = self.grid.numbers[block.rows[0]]
        return f"{text or f'From row {start:,}'} ({len(block.rows):,} rows)"

    @property
    def titles(self) -> list[str]:
        if len(self.tables) < 2:
            return []
        return [self._title(block) for block in self.tables[:1000]]

    def candidates(self, choice: Choice) -> list[list[Block]]:
        """List the tables to try, likeliest first. Each is one block, or several to be joined."""
        if isinstance(choice, int):
            if choice > len(self.tables):
                raise InputError(f"There is no table {choice}: the file has {len(self.tables)}.")
            return [[self.tables[choice - 1]]]
        alike = len({self.grid.widths[block.rows[0]] for block in self.tables}) == 1
        if choice == "all" and not alike:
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
        headers = [self._header(group[0]) for group in groups]
        if sizes.max() < limits.USEFUL_ROWS <= sizes.sum() and alike and len({*headers}) == 1:
            return [self.tables]
        # A lookup table has other columns than the data, and far fewer rows.
        lookups = (10 * sizes <= sizes.max()) & (np.array(headers) != headers[sizes.argmax()])
        return [groups[k] for k in np.lexsort([-sizes.clip(max=limits.USEFUL_ROWS), lookups])]

    def _header(self, block: Block) -> str:
        return "".join(_wording(self.grid.row(place)) for place in block.lead[-1:])

    def places(self, group: list[Block], account: Account) -> Ints:
        """Return the rows of a table with the text above it, and note what is left out."""
        numbers, first = self.grid.numbers, group[0]
        if len(self._above):
            account.note(f"Skipped row(s) {listing(self._above, '')} above the data.")
        if self._remarks:
            shown = listing(numbers[self._remarks], "")
            account.note(f"Skipped row(s) {shown}: remarks or repeated headers among the data.")
        facts = set(self.blocks) - set(self.tables)
        # A few rows that carry a table on belong to it, although they would not make one.
        taken, parts = set(group), []
        for earlier, block in zip([first, *self.blocks], self.blocks, strict=False):
            if block in taken or (block in facts and block.doubt and earlier in taken):
                taken.add(block)
                from_lead = [] if block is first else block.data
                parts += [np.array(from_lead, int), block.rows]
        rows = np.concatenate(parts)
        if skipped := [block for block in self.blocks if block in facts - taken]:
            starts = listing([numbers[(block.lead or block.rows)[0]] for block in skipped], "")
            more = sum(len(block.rows) for block in skipped) > len(rows)
            say = account.doubt if more else account.note
            say(f"Skipped the notes or figures that start in row(s) {starts}.")
        up_to_first = self.blocks[: self.blocks.index(first) + 1]
        headed = [block for block in up_to_first if block.has_header]
        return np.setdiff1d(np.concatenate([headed[-1].lead, rows]), self._remarks).astype(int)

    def explain(self, group: list[Block], choice: Choice, account: Account) -> None:
        if len(self.tables) < 2:
            return
        holds = f"The file holds {len(self.tables):,} tables: {listing(self.titles, most=5)}."
        number = self.tables.index(group[0]) + 1
        if len(group) == 1:
            account.note(f"{holds} Read table {number}; the table option chooses another, or all.")
            if not (choice or all(block.has_header for block in self.tables[number : number + 1])):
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
    """A row of the usual width that has a number is data, whatever else it has."""
    return not fits(shape, usual) and ("n" not in shape or len(shape) != len(usual))


def _wording(cells: list[str]) -> str:
    """Return a row's text without the page numbers and dates that change from page to page."""
    return re.sub(r"(?i)(page|seite|p\.) *\d+.*", "", " ".join(filter(None, cells)))
