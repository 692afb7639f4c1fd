"""Finding the header and the body among a file's rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore.data.dates import is_date
from gofcore.data.reading.cells import Cells, Row, Rows, check_size
from gofcore.data.reading.numerals import EXACT, is_missing, is_number
from gofcore.data.sample import listing
from gofcore.errors import InputError

Header = int | bool | None
HEAD_ROWS = 400
_SUMMARY = re.compile(
    r"(.* )?((sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum|count"
    r"|st(d|andard)[. ]*(dev(iation)?)?|stdev)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]$|\w{1,4}[²³]?/\w{1,4}[²³]?$|\d+[sdn]$"
    r"|([kcm]?m|[km]?g|in|ft|cfs|°?[cf]|deg ?[cf]|%|pp[mb]|usd|eur|volts|ts|rn|avg|smp|tot)$",
    re.IGNORECASE,
)
_CENSORED = re.compile(r"\s*[<>≤≥]\s*[\d.,]+\s*$")


def arrange(source: Rows, header: Header) -> Cells:
    rows = (row for row in source.rows if "".join(row[1]).strip())
    head = list(itertools.islice(rows, HEAD_ROWS))
    if not head:
        raise InputError("There are no rows. Choose a file with at least two columns of numbers.")
    check_size(1, max(len(cells) for _, cells in head))
    notes = source.notes
    if header is None:
        place, start = _locate(head)
    elif header is False:
        place, start = None, 0
    else:
        place = 0 if header is True else next((k for k, r in enumerate(head) if r[0] == header), -1)
        start = place + 1
    named = None if place is None else head[place]
    if source.comment and place in (None, -1):
        number, cells = source.comment
        fits = len(cells) == len(head[min(start, len(head) - 1)][1]) and not any(
            map(is_number, cells)
        )
        if number == header or (header is None and fits):
            named, place = source.comment, None
    if place == -1:
        raise InputError(f"Row {header} is empty or a comment, so it cannot be the header.")
    if start == len(head):
        raise InputError("The file has a header but no rows under it.")
    if skipped := [number for k, (number, _) in enumerate(head[:start]) if k != place]:
        notes.append(f"Skipped row(s) {listing(skipped, '')} above the data.")
    if named is None:
        notes.append("No header row was found, so the columns are named V1, V2, ... in order.")
    elif named[0] > 1 or all(is_number(cell) for cell in named[1] if cell.strip()):
        notes.append(f"Took the column names from row {named[0]}.")
    names = _names(named, head[start:], source)
    body = _without_footer(itertools.chain(head[start:], rows), notes)
    return _collect(body, names, source)


def _locate(head: list[Row]) -> tuple[int | None, int]:
    """The places in `head` of the header, if there is one, and of the first row of data."""
    width = Counter(len(cells) for _, cells in head[len(head) // 2 :]).most_common(1)[0][0]
    shown = head[: max(20, 40_000 // width)]
    padded = [(cells + [""] * width)[:width] for _, cells in shown]
    number = np.array([[is_number(cell) for cell in cells] for cells in padded])
    word = ~number & ~np.array([[is_missing(cell) for cell in cells] for cells in padded])
    numeric = number[len(shown) // 2 :].sum(axis=0) > word[len(shown) // 2 :].sum(axis=0)
    if not numeric.any():
        return (0, 1) if word[0].any() else (None, 0)
    numbers, words = number[:, numeric].sum(axis=1), word[:, numeric].sum(axis=1)
    wordy = (numbers == 0) & (words >= min(2, numeric.sum() - (len(shown[0][1]) < width)))
    # A dated row, or one of detection limits, is data however little of it can be used.
    wordy &= (words > 0) & [not is_date(row[0]) and not _CENSORED.match(row[-1]) for row in padded]
    clean = (words == 0) & (numbers > 0)
    start = next(
        (k for k in np.flatnonzero(clean) if wordy[:k].any() or not wordy[k : k + 3].any()), 0
    )
    # A block of facts with numbers may stand above the table, whose header then follows a gap
    # or heads a column of dates.
    for k in np.flatnonzero((wordy & word.all(axis=1))[: min(30, len(shown) - 2)]):
        apart = k > start and (head[k][0] > head[k - 1][0] + 1 or not is_date(padded[k - 1][0]))
        if (
            apart
            and clean[k + 1]
            and (is_date(padded[k + 1][0]) or head[k][0] > head[k - 1][0] + 1)
        ):
            start = k + 1 if padded[k] not in padded[:k] else start
    if candidates := np.flatnonzero(wordy[:start]).tolist():
        fullest = max(words[candidates])
        candidates = [k for k in candidates if words[k] >= fullest - 1]
        place = candidates[-1]
        while place - 1 in candidates and _looks_like_units(head[place][1]):
            place -= 1
        below = range(candidates[-1] + 1, start)
        after = next((k for k in below if numbers[k] or (words[k] and not wordy[k])), start)
        return place, int(after)
    if start > 0 and numbers[start - 1] + words[start - 1] == numeric.sum() > 1:
        return int(start) - 1, int(start)  # Some of the names are numbers.
    if _numbers_are_names(padded[start], padded[start + 1 :]):
        return int(start), int(start) + 1
    return None, int(start)


def _looks_like_units(cells: list[str]) -> bool:
    """Also true of one word repeated, such as a ticker under the names of its prices."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return all(map(_UNIT.match, filled)) or (len(filled) > 2 and len(set(filled[1:])) == 1)


def _numbers_are_names(first: list[str], rest: list[list[str]]) -> bool:
    """Spot headers such as "0,1,2" from pandas, or "Date,2019,2020"."""
    if not rest:
        return False
    if not is_date(first[0]) and all(is_date(row[0]) for row in rest[:5]):
        return True
    labels = [cell.strip().removeprefix(EXACT) for cell in first[not is_number(first[0]) :]]
    if len(labels) < 2 or not all(label.isdecimal() and len(label) < 12 for label in labels):
        return False
    below = [cell.strip() for row in rest[:50] for cell in row[-len(labels) :]]
    fractions = sum(bool(re.search(r"[.,]\d\d?$|[.,]\d{4}", cell)) for cell in below)
    if len(set(labels)) == len(labels) and len(below) > 20 and fractions > 0.85 * len(below):
        return True  # Whole numbers over columns of fractions.
    origin = int(labels[0])
    counting = [int(label) for label in labels] == list(range(origin, origin + len(labels)))
    whole = all(cell.strip().removeprefix(EXACT).isdecimal() for row in rest for cell in row[1:])
    unlike_data = not whole or len(labels) > 3 or not first[0].strip()
    return counting and unlike_data and (origin == 0 or (origin > 1900 and len(labels) > 2))


def _names(named: Row | None, body: list[Row], source: Rows) -> list[str]:
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    if named is None:
        return [f"V{j + 1}" for j in range(width)]
    names = [" ".join(cell.split()) for cell in named[1]]
    names = [name.removeprefix(EXACT) if is_number(name) else name for name in names]
    if len(names) == width - 1 and any(
        len(cells) == width and cells[-1].strip() for _, cells in body
    ):
        labels = [cells[0].strip() for _, cells in body]
        counting = all(label.isdecimal() for label in labels)
        if counting and source.separator == ",":  # They could be the halves of decimal commas.
            counting = labels == [str(k + 1) for k in range(len(labels))]
        if len(set(labels)) == len(labels) and (counting or not any(map(is_number, labels))):
            return ["", *names]  # R's write.table gives its row names no heading.
    if source.separator == " " and len(names) > width:
        source.notes.append("The header has more words than there are columns, so it was not used.")
        return [f"V{j + 1}" for j in range(width)]
    return names


def _without_footer(rows: Iterable[Row], notes: list[str]) -> Iterator[Row]:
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
        notes.append(f"Skipped row(s) {shown} under the data, which hold remarks or totals.")
    yield from held


def _collect(rows: Iterator[Row], names: list[str], source: Rows) -> Cells:
    width, short = len(names), []
    pieces: list[list[pa.Array]] = [[] for _ in names]
    numbers: list[int] = []
    while block := list(itertools.islice(rows, max(1, 200_000 // width))):
        for number, cells in block:
            if len(cells) > width and "".join(cells[width:]).strip():
                raise InputError(
                    f"Row {number:,} has {len(cells)} cells where {width} were expected. If "
                    "numbers contain the separator, put them in quotes; otherwise set the "
                    "separator or the header row."
                )
            if len(cells) < width:
                if any(names[len(cells) :]):
                    short.append(number)
                if source.separator == " ":  # Nothing shows which cell is absent.
                    cells.clear()
                cells.extend([""] * (width - len(cells)))
        numbers.extend(number for number, _ in block)
        check_size(len(numbers), width)
        for piece, column in zip(pieces, zip(*(c for _, c in block), strict=False), strict=False):
            piece.append(pc.utf8_trim_whitespace(pa.array(column, pa.large_string())))
    if short:
        what = "whole rows" if source.separator == " " else "absent cells"
        source.notes.append(
            f"Row(s) {listing(short, '')} are too short; the {what} count as missing."
        )
    columns = [pa.concat_arrays(pieces.pop(0)) for _ in names]
    return Cells(names, columns, np.array(numbers), source.notes, source.separator)
