"""Step 1: finding the tables among a file's rows, and choosing one.

A table is a run of rows of one shape. Where the run is broken by a gap or by text, what follows
is another table if it has a new header or title, or if its dates start again.
"""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from gofcore.data import dates
from gofcore.data.reading.cells import Account, Row, Rows
from gofcore.data.reading.numerals import CENSORED, EXACT, shape_of
from gofcore.data.sample import listing
from gofcore.errors import InputError

Choice = int | Literal["all"] | None
_PLAIN = re.compile(r"=?[-+]?\d[\d.,]*$|=?-?\.\d+$")
_STAMP = re.compile(r"(1[89]|2[01])\d\d")
_LONGEST_LEAD = 400  # Rows of text above a table.
_SMALL = 10  # Rows. A table this small gives way to a much longer one below it.
_MOST_DATED_BREAKS = 300  # Reading the dates at a break is slow.


@dataclass(eq=False)
class _Block:
    lead: list[Row]  # Titles and header.
    first: Row
    doubt: str = ""  # Why the break above it may be no break.
    continues: bool = False  # Whether it is taken to carry on the block before it.
    count: int = 0

    @property
    def title(self) -> str:
        lines = (" ".join(cells) for _, cells in self.lead if not _is_header(cells, self.first[1]))
        titles = [line for line in lines if re.search(r"[^\W\d_]{2}", line)]
        text = " ".join(titles[-1].split())[:50] if titles else ""
        return f"{text or f'From row {self.first[0]:,}'} ({self.count:,} rows)"


@dataclass
class Stack:
    """The tables of a file. `titles` is complete once `rows` has been read to its end."""

    source: Rows
    account: Account
    titles: list[str] = field(default_factory=list)
    _remarks: list[int] = field(default_factory=list)
    _dated_breaks: int = 0

    def rows(self, choice: Choice, header: int | None) -> Iterator[Row]:
        """The chosen table with the text above it. A given `header` row starts the first table."""
        given = header is not None and not isinstance(choice, int)
        rows: Iterator[Row] = (row for row in self.source.rows if "".join(row[1]).strip())
        if given:
            rows = self._from_row(rows, header or 0)
        blocks, tables, taken = list[_Block](), list[_Block](), list[_Block]()
        spare: tuple[_Block, list[Row]] | None = None
        for block, pairs in itertools.groupby(self._records(rows), key=lambda pair: pair[0]):
            records = (row for _, row in pairs)
            head = list(itertools.islice(records, 3 * _SMALL))
            is_table = _is_table(head) or (given and not blocks)
            blocks.append(block)
            tables += [block] * is_table
            if isinstance(choice, int):
                take = is_table and len(tables) == choice
            elif taken:
                take = is_table and (choice == "all" or (block.continues and blocks[-2] in taken))
            else:
                small = len(head) < _SMALL and not given and choice is None
                if spare is not None and spare[0] in tables and len(head) < 3 * len(spare[1]):
                    taken.append(spare[0])
                    yield from [*spare[0].lead, *spare[1]]
                    take = block.continues and is_table
                else:
                    take = is_table and not small
                    spare = (block, head) if is_table or not tables else spare
            if take:
                if taken and len(block.first[1]) != len(taken[0].first[1]):
                    raise InputError("The tables have different columns, so choose one of them.")
                yield from [] if taken else block.lead
                taken.append(block)
                yield from head
                yield from records
        if isinstance(choice, int) and not taken and (choice > 1 or tables):
            raise InputError(f"There is no table {choice}: the file has {max(len(tables), 1)}.")
        if not taken and blocks:
            block, head = spare or (blocks[-1], head)
            taken.append(block)
            yield from [*block.lead, *head]
        self._explain(blocks, tables, taken, choice)

    def _from_row(self, rows: Iterator[Row], header: int) -> Iterator[Row]:
        above: list[int] = []
        for row in rows:
            if row[0] >= header:
                if above:
                    self.account.note(f"Skipped row(s) {listing(above, '')} above the data.")
                return itertools.chain([row], rows)
            above.append(row[0])
        raise InputError(f"The file ends before row {header}, so that cannot be the header.")

    def _records(self, rows: Iterator[Row]) -> Iterator[tuple[_Block, Row]]:
        """Each row of data with its block. Unusual rows are held until their meaning is clear."""
        block: _Block | None = None
        held: list[Row] = []
        recent: deque[Row] = deque(maxlen=20)
        shape, probe, last, step = "", 0, 0, 1
        for row in rows:
            number, cells = row
            steady = number - last <= step and len(cells) == len(shape) and not held
            if not (block and steady and _PLAIN.match(cells[probe])):
                own, start = shape_of(cells), [row]
                if not _fit(own, shape):
                    above = shape_of(held[-1][1]) if held else ""
                    if "n" in own and _fit(own, above):
                        start.insert(0, held.pop())
                    elif len(held) < _LONGEST_LEAD and not (
                        held and "n" in own and _is_header(held[-1][1], cells)
                    ):
                        held.append(row)
                        continue
                if block is None:
                    block = _Block(held, start[0])
                elif (new := self._after_break(block, recent, held, start[0], step)) is not block:
                    block = new
                    recent.clear()
                else:
                    start[:0] = held
                held, shape, probe = [], own, max(own.find("n"), 0)
                for earlier in start[:-1]:
                    block.count += 1
                    last = earlier[0]
                    yield block, earlier
            block.count += 1
            step = 2 if recent and number - last == 2 else 1  # The file may be double-spaced.
            last = number
            recent.append(row)
            yield block, row
        if held and block is None:
            block = _Block([], held[0])
        yield from ((block, row) for row in held if block)

    def _after_break(
        self, block: _Block, recent: deque[Row], held: list[Row], after: Row, step: int
    ) -> _Block:
        """The block that the row `after` belongs to. Page headers and remarks leave `held`."""
        end, before = recent[-1]
        absent = set(range(end + 1, min(after[0], end + 1000))) - {number for number, _ in held}
        comments = [self.source.comments[k] for k in sorted(absent & self.source.comments.keys())]
        gap = len(absent) - len(comments) >= step
        text = [row for row in held if _is_text(row[1], before) or (gap and row[0] > min(absent))]
        if not (text or gap or comments):
            return block
        known = {_wording(cells) for _, cells in block.lead}
        headers = [row for row in text if _is_header(row[1], after[1])]
        repeated = any(_wording(cells) in known for _, cells in headers)
        titled = any(row not in headers and _wording(row[1]) not in known for row in text)
        own_headers = [row for row in block.lead if _is_header(row[1], block.first[1])]
        if not own_headers:  # They may be in comments.
            above = (self.source.comments.get(block.first[0] - k) for k in (1, 2))
            repeated |= not {*comments}.isdisjoint(above)
            titled |= gap and bool(comments)
        order = self._order(block, recent, after)
        alike = _fit(shape_of(before), shape_of(after[1]))
        if headers and not repeated and (gap or order <= 0 or not alike or len(text) > 1):
            sure = gap or titled or order < 0 or not alike
            return _Block(held, after, "" if sure else f"Row {headers[0][0]:,} may be no header.")
        if order > 0 and not (repeated and titled):
            dropped = [row for row in held if _is_text(row[1], before)]
            self._remarks += [number for number, _ in dropped]
            held[:] = [row for row in held if row not in dropped]
            return block
        if repeated:
            return _Block(held, after, continues=not (gap or titled or order < 0))
        if block.count >= 3 and (order < 0 or (titled and gap)):
            lead = [*held, *(own_headers if alike else [])]
            return _Block(
                lead, after, f"The rows from {after[0]:,} on have no header of their own."
            )
        return block

    def _order(self, block: _Block, recent: deque[Row], after: Row) -> int:
        """1 if the dates or counts carry on after a break, -1 if they start again, or else 0."""
        rows = [cells for _, cells in (block.first, *recent) if len(cells) == len(after[1])]
        self._dated_breaks += 1
        if len(rows) < 4 or self._dated_breaks > _MOST_DATED_BREAKS:
            return 0
        shape = shape_of(rows[-1])
        place = max(shape.find("d"), 0)
        cells = [row[place].strip().removeprefix(EXACT) for row in (*rows, after[1])]
        if "d" in shape:
            times = dates.seconds_of_text(pa.array(cells))
        elif all(cell.isdecimal() and cell.isascii() and len(cell) < 15 for cell in cells):
            times = np.array(cells, float)
            stamps = all(_STAMP.match(cell) and len(cell) == len(cells[0]) for cell in cells[:-1])
            if not (stamps or np.all(np.diff(times[1:-1]) == 1)):
                return 0
            if stamps and len(cells[-1]) != len(cells[0]):
                return -1
        else:
            return 0
        if (
            times is None
            or abs(way := dates.direction(times[1:-1]) or np.sign(times[-2] - times[0])) != 1
        ):
            return 0
        # A label that changes at the break names the next series of one long table.
        labels = [j for j, kind in enumerate(shape) if kind == "w"]
        named = any(rows[1][j] == rows[-1][j] != after[1][j] for j in labels)
        return 1 if named or way * (times[-1] - times[-2]) >= 0 else -1

    def _explain(
        self, blocks: list[_Block], tables: list[_Block], taken: list[_Block], choice: Choice
    ) -> None:
        account = self.account
        if self._remarks:
            rows = listing(self._remarks, "")
            account.note(f"Skipped row(s) {rows}: remarks or repeated headers among the data.")
        if facts := [b for b in blocks if b not in tables and b not in taken]:
            rows = listing([f"{(b.lead or [b.first])[0][0]:,}" for b in facts], "")
            more = sum(block.count for block in facts) > sum(block.count for block in taken)
            say = account.doubt if more else account.note
            say(f"Skipped the notes or figures that start in row(s) {rows}.")
        if len(tables) < 2:
            return
        self.titles.extend(block.title for block in tables[:1000])
        found = f"The file holds {len(tables):,} tables: {listing(self.titles, most=5)}."
        if len(taken) == 1:
            number = tables.index(taken[0]) + 1
            doubt = "".join(block.doubt for block in tables[number : number + 1])
            text = f"{found} Read table {number}; the table option chooses another, or all."
            account.doubt(f"{text} {doubt}") if doubt and not choice else account.note(text)
        elif choice == "all":
            account.note(f"{found} They were joined, under the first one's header.")
        else:
            account.doubt(
                f"The header is repeated above row {taken[1].first[0]:,}, and the rows were taken "
                "to carry on. If they are another table, choose one with the table option."
            )


def _fit(shape: str, other: str) -> bool:
    """Whether two rows of one table could have these shapes."""
    pairs = {a + b for a, b in zip(shape, other, strict=False)}
    return len(shape) == len(other) and "nn" in pairs and not pairs & {"nw", "wn", "dw", "wd"}


def _is_text(cells: list[str], record: list[str]) -> bool:
    """Words alone. A row with a date or a detection limit is data, however little can be used."""
    shape = shape_of(cells)
    dated = any(a == b == "d" for a, b in zip(shape, shape_of(record), strict=False))
    if "n" in shape or (dated and len(cells) > 1) or any(map(CENSORED.match, cells)):
        return False
    return "w" in shape or "d" in shape


def _is_header(cells: list[str], record: list[str]) -> bool:
    """Whether a row could name the columns of a record."""
    shape, wanted = shape_of(cells), shape_of(record)
    words = [cell for cell, kind in zip(cells, shape, strict=True) if kind == "w"]
    return (
        abs(len(cells) - len(record)) <= 1
        and len(set(words)) >= max(2, wanted.count("n") // 2 - 1)
        and _is_text(cells, record)
    )


def _wording(cells: list[str]) -> str:
    """A row's text, without the page numbers and dates that change from page to page."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    text = " ".join(filled)
    return re.sub(r"(?i)(page|seite|p\.) *\d+.*", "", text)


def _is_table(head: list[Row]) -> bool:
    """Not so a few facts, such as a station's height and position."""
    shapes = [shape_of(cells) for _, cells in head]
    rich = sum(shape.count("n") + ("d" in shape) > 1 and "n" in shape for shape in shapes)
    return rich >= 3 or len(head) >= 3 * _SMALL
