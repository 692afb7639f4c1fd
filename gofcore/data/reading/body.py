"""The rows under a header, gathered into columns without their footer and their remarks."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore.data.dates import is_date
from gofcore.data.reading.cells import Account, Cells, Row, check_size
from gofcore.data.reading.header import Heading
from gofcore.data.reading.numerals import is_missing, is_number, shape_of
from gofcore.data.sample import listing
from gofcore.errors import InputError

_SUMMARY = re.compile(
    r"(.* )?((sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum|count"
    r"|st(d|andard)[. ]*(dev(iation)?)?|stdev)\b",
    re.IGNORECASE,
)
_LONE_FLAG = re.compile(r"[*#†‡§]+$")


def collect(
    rows: Iterable[Row], heading: Heading, separator: str | None, account: Account
) -> Cells:
    names, width = heading.names, len(heading.names)
    short, remarked = [], []
    pieces: list[list[pa.Array]] = [[] for _ in names]
    numbers: list[int] = []
    rows = _without_footer(rows, account)
    while block := list(itertools.islice(rows, max(1, 200_000 // width))):
        for number, cells in block:
            if len(cells) > width and "".join(cells[width:]).strip():
                _cut_remark(number, cells, heading, separator)
                remarked.append(number)
            if len(cells) < width:
                if any(names[len(cells) :]):
                    short.append(number)
                if separator == " ":  # Nothing shows which cell is absent.
                    cells.clear()
                cells.extend([""] * (width - len(cells)))
        numbers.extend(number for number, _ in block)
        check_size(len(numbers), width)
        for piece, column in zip(pieces, zip(*(c for _, c in block), strict=False), strict=False):
            piece.append(pc.utf8_trim_whitespace(pa.array(column, pa.large_string())))
    if remarked:
        account.note(f"Ignored the remarks beside row(s) {listing(remarked, '')}.")
    if short:
        what = "whole rows" if separator == " " else "absent cells"
        account.note(f"Row(s) {listing(short, '')} are too short; the {what} count as missing.")
    columns = [pa.concat_arrays(pieces.pop(0)) for _ in names]
    return Cells(names, columns, np.array(numbers), separator)


def _cut_remark(number: int, cells: list[str], heading: Heading, separator: str | None) -> None:
    """Words after a row are a remark, if all before them are in place: nothing can have shifted."""
    width, count = len(heading.names), len(cells)
    if separator == " ":
        unflagged = [cell for cell in cells if not _LONE_FLAG.match(cell)]
        cells[:] = unflagged if len(unflagged) >= width else cells
    shape = shape_of(cells)
    pairs = [own + usual for own, usual in zip(shape[:width], heading.kinds, strict=False)]
    shifted = "nw" in pairs or ("wn" in pairs and "ww" in pairs[: pairs.index("wn")])
    if "n" not in shape and "d" not in shape:
        cells.clear()
    elif shifted or shape[width:].lstrip(".")[:1] == "n":
        raise InputError(
            f"Row {number:,} has {count} cells where {width} were expected. If numbers contain "
            "the separator, put them in quotes; otherwise set the separator or the header row."
        )
    cells[:] = (cells + [""] * width)[:width]


def _without_footer(rows: Iterable[Row], account: Account) -> Iterator[Row]:
    """Hold back the last few rows, and leave out those that are remarks or totals."""
    held: list[Row] = []
    for row in rows:
        held.append(row)
        if len(held) > 1000:
            yield from held[:-20]
            del held[:-20]
    footer: list[Row] = []
    while len(held) > 1 and len(footer) < 20:
        cells = [cell.strip() for cell in held[-1][1] if not is_missing(cell)]
        remark = cells and not any(is_number(cell) or is_date(cell) for cell in cells)
        earlier = {
            cell.strip() for _, row in held[-200:-1] for cell in row[:2]
        }  # Categories recur.
        if not (remark or any(_SUMMARY.match(cell) and cell not in earlier for cell in cells[:2])):
            break
        footer.append(held.pop())
    if not any(is_number(cell) for _, cells in held[-20:] for cell in cells):
        held, footer = held + footer[::-1], []  # It is text throughout, and no footer.
    if footer:
        shown = listing([number for number, _ in footer[::-1]], "")
        account.note(f"Skipped row(s) {shown} under the data, which hold remarks or totals.")
    yield from held
