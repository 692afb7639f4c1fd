"""Step 2: finding a table's header, and the names in it."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools
from gofcore._helpers.words import listing
from gofcore.data.dates import is_date
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.numerals import CENSORED, EXACT, fits, is_number, shape_of
from gofcore.data.reading.protection import is_protected, unprotected
from gofcore.data.reading.raw_cells import Account, Row
from gofcore.data.reading.text import SEPARATORS, cells_of
from gofcore.errors import InputError

Header = int | bool | None
HEAD_ROWS = 400
_UNIT = re.compile(
    r"[(\[].*[)\]]$|[\w°]{1,4}(\^?-?\d|[²³])?[/ ]\w{1,4}(\^?-?\d|[²³])$|\w{1,4}[²³]?/\w{1,4}$"
    r"|\d+[sdn]$|[-=_]{2,}$|[$€£%°]|deg[ _.]?\w?$|degrees"
    r"|([kcmµ]?m[23²³]?|[km]?g|in|ft|cfs|cms|cumecs|[cfk]|pp[mb]|usd|eur|gbp|volts|ts|rn|avg|smp"
    r"|tot|[hk]?pa|mb|mbar|n?mi|kts?|knots|mph|[km]wh?|s|secs?|seconds|minutes|mn|h|hrs?|hours|dy"
    r"|days|mo|yr|years|met(er|re)s|inches|feet|percent|pct|celsius|kelvin|dollars|tonnes)$",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    names: list[str]
    start: int  # The place in the head of the first row of data.
    kinds: str  # The usual shape of a row of data.


def find(head: list[Row], header: Header, source: Grid, account: Account) -> Heading:
    """Find the names of the columns, from a table's first rows and any comments above them."""
    width = _usual_width(head[len(head) // 2 :])
    if header is not False:
        head = _with_header_split_anew(head, width, source, account)
    if header is None:
        above, start = (head[:1], 1) if _is_marked_as_text(head, source) else _locate(head, width)
    elif header is False:
        above, start = [], 0
    else:
        place = next((k for k, row in enumerate(head) if header is True or row[0] == header), -1)
        above, start = head[max(place, 0) : place + 1], place + 1
    if start == len(head):
        raise InputError("The file has a header but no rows under it.")
    kinds = usual_shape(head[start:], width)
    if not above and header is not False:
        above = _in_comments(head[start], header, source)
    if not above and header not in (None, False):
        raise InputError(f"Row {header} is empty or a comment, so it cannot be the header.")
    used = _naming_rows(above, kinds)
    if skipped := [row[0] for row in head[:start] if row not in used]:
        account.note(f"Skipped row(s) {listing(skipped, '')} above the data.")
    if not used:
        account.note("No header row was found, so the columns are named V1, V2, ... in order.")
        width = _usual_width(head[start:])
        return Heading([f"V{j + 1}" for j in range(width)], start, kinds)
    if len(used) > 1 or used[0][0] > 1 or "w" not in shape_of(used[0][1]):
        noun = "rows" if len(used) > 1 else "row"
        numbers = listing([number for number, _ in used], "")
        account.note(f"Took the column names from {noun} {numbers}.")
    names = _joined(used, above, kinds)
    return Heading(_aligned(names, head[start:], source, account), start, kinds)


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def names_columns(cells: list[str], usual: str) -> bool:
    """Tell whether a row could be a table's header: it has words where the table has numbers."""
    shape = shape_of(cells)
    if abs(len(cells) - len(usual)) > 1 or "n" in shape or any(map(CENSORED.match, cells)):
        return False
    places = list(zip(cells[::-1], shape[::-1], usual[::-1], strict=False))
    if any(kind == usual_kind == "d" for _, kind, usual_kind in places):
        return False
    names = {cell for cell, kind, usual_kind in places if kind != "." and usual_kind != "w"}
    return len(names) >= max(2, usual.count("n") // 2 - 1)


def usual_shape(rows: list[Row], width: int) -> str:
    """A column counts as numeric if it has many numbers, or is all gaps."""
    shapes = [
        shape_of(cells[:width]).ljust(width, ".") for _, cells in rows[: 40_000 // width + 20]
    ]
    counts = [Counter(column) for column in zip(*shapes, strict=True)]
    return "".join(
        "n" if 9 * c["n"] >= c["w"] + c["d"] else max("dw", key=c.__getitem__) for c in counts
    )


def _is_marked_as_text(head: list[Row], source: Grid) -> bool:
    """Tell whether quotes or apostrophes set the first row apart from the data right under it."""
    (number, first), *rest = head
    below = shape_of(rest[0][1]) if rest else ""
    if len(first) != len(below) or "w" in below or "n" not in below:
        return False
    if any(map(is_protected, first)) and all(map(is_protected, filter(is_number, first))):
        return not any(is_protected(cell) and is_number(cell) for _, row in rest for cell in row)
    quoted = ",".join('"' + cell.replace('"', '""') + '"' for cell in first)
    return (
        "".join(source.lines.get(number, "").split()) == "".join(quoted.split())
        and not any('"' in source.lines.get(k, "") for k, _ in rest)
        and not any("," in cell and is_number(cell) for cell in first)  # It needs its quotes.
    )


def _locate(head: list[Row], width: int) -> tuple[list[Row], int]:
    """Return the rows that may hold names, and the place in `head` of the first row of data."""
    shown = head[: max(20, 40_000 // width)]
    padded = [(cells + [""] * width)[:width] for _, cells in shown]
    kinds = np.array([list(shape_of(cells)) for cells in padded])
    number, word = kinds == "n", (kinds == "w") | (kinds == "d")
    word &= ~_recurring(padded, word, number)
    numeric = number[len(shown) // 2 :].sum(axis=0) > word[len(shown) // 2 :].sum(axis=0)
    if not numeric.any():
        return (head[:1], 1) if (kinds[0] != "n").any() and word[0].any() else ([], 0)
    numbers, words = number[:, numeric].sum(axis=1), word[:, numeric].sum(axis=1)
    first_is_short = len(shown[0][1]) < width
    names_expected = numeric.sum() - 1 if first_is_short else numeric.sum()
    wordy = (numbers == 0) & (words >= min(2, names_expected))
    # A dated row, or one of detection limits, is data however little of it can be used.
    wordy &= (words > 0) & [not is_date(row[0]) and not CENSORED.match(row[-1]) for row in padded]
    clean = (words == 0) & (numbers > 0)
    start = next(
        (int(k) for k in np.flatnonzero(clean) if wordy[:k].any() or not wordy[k : k + 3].any()), 0
    )
    if candidates := np.flatnonzero(wordy[:start]).tolist():
        fullest = max(words[candidates])
        last = [k for k in candidates if words[k] >= fullest - 1][-1]
        below = range(last + 1, start)
        dated = (kinds[start:] == "d").mean(axis=0) > 0.5
        whole = np.array([len(cells) >= width for _, cells in shown])
        is_data = (numbers > 0) | ((words > 0) & ~wordy & whole) | (kinds[:, dated] == "d").any(1)
        if len(candidates) == 1:  # Under a plain header, a label with no numbers is data too.
            usual = usual_shape(shown[start:], width)
            is_data |= whole & [fits("".join(shape), usual) for shape in kinds]
        after = next((k for k in below if is_data[k]), start)
        if after + 1 < len(shown) and _holds_only_units(padded[after], numeric, dated):
            return head[max(0, last - 3) : after], after + 1
        # Numbers under repeated names, such as those of stations, are a second row of names.
        repeats = len({*np.array(padded[last])[numeric]}) < numeric.sum()
        if repeats and "w" in kinds[after, dated] and after + 1 < len(head):
            after += 1
        return head[max(0, last - 3) : after], after
    # R and pandas give their row numbers, in the first column, no name.
    written = np.array([list(map(bool, cells[1:])) for cells in padded])[:, numeric[1:]].all(axis=1)
    full = np.flatnonzero((written & (words > 0))[:start])
    if full.size and numeric.sum() > 1:
        return [head[full[-1]]], int(full[-1]) + 1  # Some of the names look like numbers or gaps.
    if _numbers_are_names(padded[start], padded[start + 1 :]):
        return [head[start]], start + 1
    return [], start


def _holds_only_units(cells: list[str], numeric: Bools, dated: Bools) -> bool:
    """Tell whether a row under the header has units for some columns, and nothing for the others.

    Where the other rows have a date and this one has none, any word will do.
    """
    row, kinds = np.array(cells), np.array(list(shape_of(cells)))
    words, numbers = row[numeric & (kinds == "w")], row[kinds == "n"]
    if not len(words) or "d" in kinds or any(map(CENSORED.match, words)):
        return False
    if any(cell.strip(f"{EXACT}()") != "1" for cell in numbers):  # 1 is the unit of a ratio.
        return False
    units = [word for word in words if _UNIT.match(word)]
    # Beside a 1, a letter or two could as well be a flag for a gap.
    is_clear = len({*units}) > len(numbers) or any(len(unit) > 2 for unit in units)
    return bool(dated.any()) or (len(units) == len(words) and is_clear)


def _recurring(rows: list[list[str]], word: Bools, number: Bools) -> Bools:
    """Mark the words, such as MM, that stand again and again where a column has no number."""
    out = np.zeros_like(word)
    for j in np.flatnonzero((word.sum(axis=0) >= 3) & (number.sum(axis=0) >= 3)):
        counts = Counter(
            row[j].strip() for row, is_word in zip(rows, word[:, j], strict=True) if is_word
        )
        common = {cell for cell, count in counts.most_common(2) if count >= 3}
        out[:, j] = [row[j].strip() in common for row in rows]
    return out


def _numbers_are_names(first: list[str], rest: list[list[str]]) -> bool:
    """Spot headers such as "0,1,2" from pandas, or "Region,2019,2020"."""
    if not rest:
        return False
    if not is_date(first[0]) and all(is_date(row[0]) for row in rest[:5]):
        return True
    for j in (j for j, kind in enumerate(shape_of(first)) if kind == "w"):
        counts = Counter(row[j] for row in rest)  # A name over categories, each of which recurs.
        if first[j] not in counts and min(counts.values()) > 2 and 10 * len(counts) <= len(rest):
            return True
    places = [j for j, cell in enumerate(first) if is_number(cell)]
    labels = [first[j].removeprefix(EXACT) for j in places]
    whole = all(re.fullmatch("[0-9]{1,11}", label) for label in labels)
    if not whole or len({*labels}) < max(len(labels), 2):
        return False
    below = [row[j].removeprefix(EXACT) for row in rest[:50] for j in places if is_number(row[j])]
    fractions = sum(bool(re.search(r"[.,]\d\d?$|[.,]\d{4}", cell)) for cell in below)
    if len(below) > 20 and fractions > 0.85 * len(below):
        return True  # Whole numbers over columns of fractions.
    numbers = np.array(labels, int)
    steps = np.diff(numbers)
    if np.all((numbers >= 1800) & (numbers <= 2200)) and abs(np.sign(steps).sum()) == len(steps):
        years = sum(bool(re.fullmatch(r"(1[89]|2[01])\d\d", cell)) for cell in below)
        even = len(steps) > 1 and np.all(steps == steps[0]) and abs(steps[0]) in (1, 5, 10)
        return bool(even or (len(below) > 20 and 20 * years < len(below)))
    unlike_data = not all(map(str.isdecimal, below)) or len(labels) > 3 or not first[0]
    return bool(numbers[0] == 0 and np.all(steps == 1) and unlike_data)


def _split_to_fit(line: str, record: list[str], separator: str) -> list[str] | None:
    """Split a line into one name per cell, if any separator does. It need not be the data's."""
    if line.strip()[:1] not in separator:
        line = line.strip().lstrip("#%!;*@").strip()
    words = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)  # A unit stays with its name.
    separators = (separator, *list(SEPARATORS.values())[:-1])
    forms = [cells_of(line, other) for other in separators]
    forms += [names for other in separators for names in _rejoined(line, other)]
    spaced = [re.split(r"\s{2,}|\t", line.strip()), line.split(), words]
    counts = [len(cell.split()) or 1 for cell in record]
    if len(words) == sum(counts):  # One cell of the data may hold the parts of a date.
        parts = np.split(np.array(words), np.cumsum(counts)[:-1])
        spaced.append([" ".join(part) for part in parts])
    if separator == " " or len(cells_of(line, separator)) < max(len(record) - 1, 2):
        forms += [[name.rstrip(",;") for name in names] for names in spaced]
    fitting = [names for names in forms if len(names) == len(record) > 1]
    fitting.sort(key=lambda names: any(name.endswith((",", ";")) for name in names))
    return next((names for names in fitting if "n" not in shape_of(names)), None)


def _rejoined(line: str, separator: str) -> list[list[str]]:
    """List the ways to split a line whose names hold the separator, and have no quotes.

    Within a name it stands in brackets, or has more or less space after it than between names.
    """
    if separator == " ":
        return []
    outside_brackets = rf"{re.escape(separator)}(?![^(\[]*[)\]])"
    ways = (re.split(outside_brackets + space, line) for space in ("", "(?! )", r"\s{2,}"))
    return [[name.strip() for name in names] for names in ways]


def _with_header_split_anew(
    head: list[Row], width: int, source: Grid, account: Account
) -> list[Row]:
    """If no row above the data has a name for each column, split the last in other ways."""
    start = next((k for k, (_, c) in enumerate(head) if len(c) == width and "n" in shape_of(c)), 0)
    record, separator = head[start][1], source.separator
    spaced, ends_empty = separator == " ", not any(cells[-1] for _, cells in head[start:])

    def is_cut(cells: list[str]) -> bool:
        """Tell whether a separator in brackets only seems to name an empty last column."""
        return ends_empty and any(cell.count("(") > cell.count(")") for cell in cells)

    def fits_data(cells: list[str]) -> bool:
        return len(cells) == width and not is_cut(cells) and not (spaced and cells[0][-1:] in ",;")

    if not separator or any(fits_data(cells) for _, cells in head[:start] if not _are_units(cells)):
        return head
    head = list(head)
    for k in range(start - 1, max(start - 3, -1), -1):
        number, cells = head[k]
        if (spaced or not fits_data(cells)) and (line := source.lines.get(number)):
            to_name = record[:-1] if is_cut(cells) else record
            names = _split_to_fit(line, to_name, separator) or cells
            head[k] = (number, names)
            joined = [name for name in names if separator in name and name not in cells]
            if joined and not spaced:
                account.note(f"Took the separator for a part of the name in {listing(joined)}.")
            if not _are_units(names):
                break
    return head


def _in_comments(record: Row, header: Header, source: Grid) -> list[Row]:
    """Return the given comment, or the last few above the data that name every column."""
    near = [k for k in range(record[0] - 1, record[0] - 12, -1) if k in source.comments]
    rows: list[Row] = []
    for k in near[:3] if header is None else source.comments.keys() & {header}:
        line, separator = source.comments[k], source.separator or ","
        cells = cells_of(line, separator)
        fitted = _split_to_fit(line, record[1], separator)
        if header is not None:
            return [(k, fitted or cells)]
        if len(cells) == len(record[1]) and "n" not in shape_of(cells):
            rows.insert(0, (k, cells))
        elif fitted:
            rows.insert(0, (k, fitted))
        elif rows or not (_are_units(cells) or not line.strip("-=#*_ \n")):
            break
    return rows


def _are_units(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 3 * sum(bool(_UNIT.match(cell)) for cell in filled) >= 2 * len(filled)


def _over_numbers(cells: list[str], kinds: str) -> list[str]:
    """Return a row's cells above the numeric columns. A short row ends where the others do."""
    cells = [""] * (len(kinds) - len(cells)) + cells
    return [cell.strip() for cell, kind in zip(cells, kinds, strict=False) if kind == "n"]


def _naming_rows(above: list[Row], kinds: str) -> list[Row]:
    """Return the lowest row that names the columns, and the neighbours that tell names apart."""
    if len(above) < 2:
        return above
    names = {number: _over_numbers(cells, kinds) for number, cells in above}
    filled = {number: sum(map(bool, cells)) for number, cells in names.items()}
    widest = max(
        filled[k] for k, cells in above if len(cells) <= len(kinds) + 1 or k == above[-1][0]
    )
    full = [row for row in above if filled[row[0]] >= max(widest - 1, 1)] or above[-1:]
    main = full[-1]
    for row in reversed(full[:-1]):
        lower, upper = names[main[0]], names[row[0]]
        short = len(main[1]) < len(row[1]) == len(kinds)
        one_word = len({*lower}) == 1 and len({*upper}) > 1  # Such as a ticker under its prices.
        # Units that we do not know stand beside one that we do, and leave the labels unnamed.
        unnamed = kinds[0] != "n" and row[1][0] and not main[1][0] and any(map(_UNIT.match, lower))
        if row[0] + 1 != main[0] or not (_are_units(lower) or short or one_word or unnamed):
            break
        main = row

    def count_distinct_names(rows: list[Row]) -> int:
        spread = (_spread(names[number], number < main[0]) for number, _ in rows)
        return len(set(zip(*spread, strict=True)))

    used = [main]
    adjacent = sorted(above, key=lambda row: abs(row[0] - main[0] + 0.1))[1:]
    for row in adjacent:
        wider = [*used, row]
        tells_apart = count_distinct_names(used) < count_distinct_names(wider)
        touching = any(abs(row[0] - k) == 1 for k, _ in used)
        if touching and len(row[1]) == len(main[1]) and tells_apart:
            used = sorted(wider)
    return used


def _spread(cells: list[str], merged: bool) -> list[str]:
    """In an upper row, a merged cell has its text in the first of its columns only."""
    out: list[str] = []
    for cell in cells:
        out.append(cell.strip() or (out[-1] if out and merged else ""))
    return out


def _joined(used: list[Row], above: list[Row], kinds: str) -> list[str]:
    rows = [_spread(row[1], row is not used[-1]) for row in used]
    rows = [[c.removeprefix(EXACT) if is_number(c) else c for c in cells] for cells in rows]
    rows = [list(map(unprotected, cells)) for cells in rows]
    names = [" ".join(" ".join(parts).split()) for parts in zip(*rows, strict=True)]
    # pandas puts the name of its index on a row of its own, under the others.
    lowest = above[-1][1]
    names_index = above[-1] not in used and lowest[0].strip() and not "".join(lowest[1:]).strip()
    if names_index and len(lowest) > 1 and kinds[0] != "n":
        names[0] = lowest[0].strip()
    return names


def _aligned(names: list[str], body: list[Row], source: Grid, account: Account) -> list[str]:
    """Repair a header that is one name short, or has too many words."""
    width = _usual_width(body)
    full = [cells for _, cells in body if len(cells) == width and cells[-1].strip()]
    if len(names) == width - 1 and full:
        labels = [cells[0].strip() for _, cells in body]
        counting = all(label.isdecimal() for label in labels)
        from_one = labels == [str(k + 1) for k in range(len(labels))]
        if counting and source.separator == ",":  # They could be the halves of decimal commas.
            counting = from_one
        words = not any(map(is_number, labels))
        ends_in_text = all(shape_of(cells[-1:]) == "w" for cells in full)
        remarks = ends_in_text and not from_one and (not words or is_date(labels[0]))
        if 10 * len(set(labels)) > 9 * len(labels) and (counting or words) and not remarks:
            return ["", *names]  # R's write.table gives its row names no heading.
    if source.separator == " " and len(names) > width:
        account.note("The header has more words than there are columns, so it was not used.")
        return [f"V{j + 1}" for j in range(width)]
    return names
