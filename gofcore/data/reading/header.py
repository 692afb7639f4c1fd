"""Step 2 of reading a file: finding a table's header, and the names in it.

The *head* is the table's first rows, with any titles above it. The header is usually the last row
there that has words where the rows below have numbers. Names may also be spread over several rows,
stand in a comment, have a row of units under them, or use another separator than the data.

A row's *shape* has a letter for the *kind* of each cell: "n" for a number, "d" for a date, "w" for
a word and "." for a gap. `kinds` is the usual shape of the rows of data.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Ints
from gofcore._helpers.words import listing
from gofcore.data.dates import is_date
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.numerals import CENSORED, EXACT, fits, is_number, shape_of
from gofcore.data.reading.protection import is_protected, unprotected
from gofcore.data.reading.raw_cells import Account, Row
from gofcore.data.reading.text import SEPARATORS, cells_of
from gofcore.errors import InputError

# The header's row number, True for the first row, False for no header, or None to detect it.
Header = int | bool | None
HEAD_ROWS = 400
_INSPECTED_CELLS = 40_000  # Wide tables are judged by fewer rows: about this many cells' worth.
# A unit, such as "(m)", "m3/s", "%" or "knots", or a rule such as "----".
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


class _Split(NamedTuple):
    """The head, cut where the data begin."""

    above: list[Row]  # The rows that may hold names.
    start: int  # The place in the head of the first row of data.


def find(head: list[Row], header: Header, grid: Grid, account: Account) -> Heading:
    """Find the names of the columns, from a table's first rows and any comments above them."""
    width = _usual_width(head[len(head) // 2 :])
    if header is not False:
        head = _with_header_split_anew(head, width, grid, account)
    above, start = _split_head(head, header, width, grid)
    if start == len(head):
        raise InputError("The file has a header but no rows under it.")
    kinds = usual_shape(head[start:], width)
    if not above and header is not False:
        above = _names_in_comments(head[start], header, grid)
    if not above and header not in (None, False):
        raise InputError(f"Row {header} is empty or a comment, so it cannot be the header.")
    used = _naming_rows(above, kinds)
    if skipped := [row.number for row in head[:start] if row not in used]:
        account.note(f"Skipped row(s) {listing(skipped, '')} above the data.")
    if not used:
        account.note("No header row was found, so the columns are named V1, V2, ... in order.")
        width = _usual_width(head[start:])
        return Heading([f"V{j + 1}" for j in range(width)], start, kinds)
    is_plain_header = len(used) == 1 and used[0].number <= 1 and "w" in shape_of(used[0].cells)
    if not is_plain_header:
        noun = "rows" if len(used) > 1 else "row"
        numbers = listing([row.number for row in used], "")
        account.note(f"Took the column names from {noun} {numbers}.")
    names = _joined_names(used, above, kinds)
    return Heading(_aligned(names, head[start:], grid, account), start, kinds)


def _split_head(head: list[Row], header: Header, width: int, grid: Grid) -> _Split:
    """Cut the head under the row that the user gave, or else under the one that is detected."""
    if header is False:
        return _Split([], start=0)
    if header is None:
        return _Split(head[:1], start=1) if _is_marked_as_text(head, grid) else _locate(head, width)
    for place, row in enumerate(head):
        if header is True or row.number == header:
            return _Split([row], start=place + 1)
    return _Split([], start=0)


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def names_columns(cells: list[str], usual: str) -> bool:
    """Tell whether a row could be a table's header: it has words where the table has numbers."""
    shape = shape_of(cells)
    if abs(len(cells) - len(usual)) > 1 or "n" in shape or any(map(CENSORED.match, cells)):
        return False
    # Cells are paired from the right, since a header may have no name for the first column.
    columns = list(zip(cells[::-1], shape[::-1], usual[::-1], strict=False))
    if any(kind == usual_kind == "d" for _, kind, usual_kind in columns):
        return False
    names = {cell for cell, kind, usual_kind in columns if kind != "." and usual_kind != "w"}
    return len(names) >= max(2, usual.count("n") // 2 - 1)


def usual_shape(rows: list[Row], width: int) -> str:
    """Return the usual kind of each column of these rows."""
    inspected = rows[: _INSPECTED_CELLS // width + 20]
    shapes = [shape_of(cells[:width]).ljust(width, ".") for _, cells in inspected]
    return "".join(_usual_kind(Counter(column)) for column in zip(*shapes, strict=True))


def _usual_kind(counts: Counter[str]) -> str:
    """A column is numeric if a tenth of its filled cells are numbers, or if it is all gaps."""
    if 9 * counts["n"] >= counts["w"] + counts["d"]:
        return "n"
    return "d" if counts["d"] >= counts["w"] else "w"


def _is_marked_as_text(head: list[Row], grid: Grid) -> bool:
    """Tell whether quotes or apostrophes set the first row apart from the data right under it."""
    (number, first), *rest = head
    below = shape_of(rest[0].cells) if rest else ""
    if len(first) != len(below) or "w" in below or "n" not in below:
        return False
    if any(map(is_protected, first)) and all(map(is_protected, filter(is_number, first))):
        return not any(is_protected(cell) and is_number(cell) for _, row in rest for cell in row)
    quoted = ",".join('"' + cell.replace('"', '""') + '"' for cell in first)
    return (
        "".join(grid.lines.get(number, "").split()) == "".join(quoted.split())
        and not any('"' in grid.lines.get(k, "") for k, _ in rest)
        and not any("," in cell and is_number(cell) for cell in first)  # It needs its quotes.
    )


class _Census(NamedTuple):
    """What the first rows of a head hold, as evidence of where the header is."""

    rows: list[Row]
    padded: list[list[str]]  # Their cells, cut or padded to the table's width.
    kinds: np.ndarray  # The kind of each cell, shaped (rows, columns).
    is_numeric: Bools  # For each column, whether the lower rows have more numbers than words.
    n_numbers: Ints  # For each row, its numbers in the numeric columns,
    n_words: Ints  # and its words or dates there.


def _locate(head: list[Row], width: int) -> _Split:
    """Detect where the data begin, by the rows that have words in the numeric columns."""
    rows = head[: max(20, _INSPECTED_CELLS // width)]
    padded = [(cells + [""] * width)[:width] for _, cells in rows]
    kinds = np.array([list(shape_of(cells)) for cells in padded])
    kinds[_bounds_among_numbers(padded, kinds)] = "n"
    number = kinds == "n"
    word = (kinds == "w") | (kinds == "d")
    word &= ~_recurring(padded, word, number)
    middle = len(rows) // 2
    is_numeric = number[middle:].sum(axis=0) > word[middle:].sum(axis=0)
    if not is_numeric.any():
        starts_with_names = (kinds[0] != "n").any() and word[0].any()
        return _Split(head[:1], start=1) if starts_with_names else _Split([], start=0)
    census = _Census(
        rows=rows,
        padded=padded,
        kinds=kinds,
        is_numeric=is_numeric,
        n_numbers=number[:, is_numeric].sum(axis=1),
        n_words=word[:, is_numeric].sum(axis=1),
    )
    is_wordy = _wordy_rows(census)
    start = _first_row_of_numbers(census, is_wordy)
    if is_wordy[:start].any():
        return _split_under_words(head, census, is_wordy, start)
    return _split_under_odd_names(head, census, start)


def _bounds_among_numbers(rows: list[list[str]], kinds: np.ndarray) -> Bools:
    """Mark the cells such as "<0.5" in columns that have several, and numbers too.

    A single one could be a name, as that of an age group.
    """
    is_bound = np.array([[bool(CENSORED.match(cell)) for cell in cells] for cells in rows])
    return is_bound & (is_bound.sum(axis=0) >= 3) & (kinds == "n").any(axis=0)


def _wordy_rows(census: _Census) -> Bools:
    """Mark the rows that could be a header: in the numeric columns they have only words."""
    names_expected = census.is_numeric.sum()
    if len(census.rows[0].cells) < len(census.is_numeric):
        names_expected -= 1
    has_names = (census.n_words > 0) & (census.n_words >= min(2, names_expected))
    # A dated row, or one of detection limits, is data however little of it can be used.
    is_data = [is_date(row[0]) or bool(CENSORED.match(row[-1])) for row in census.padded]
    return (census.n_numbers == 0) & has_names & ~np.array(is_data)


def _first_row_of_numbers(census: _Census, is_wordy: Bools) -> int:
    """Return the first row with only numbers, unless it stands just above the first wordy row."""
    for k in np.flatnonzero((census.n_words == 0) & (census.n_numbers > 0)):
        if is_wordy[:k].any() or not is_wordy[k : k + 3].any():
            return int(k)
    return 0


def _split_under_words(
    head: list[Row], census: _Census, is_wordy: Bools, first_numbers: int
) -> _Split:
    """Take for the header the last of the fullest wordy rows above the row `first_numbers`.

    The data may begin between the two, with rows that have gaps or words.
    """
    rows, padded, kinds, is_numeric, n_numbers, n_words = census
    width = len(is_numeric)
    candidates = np.flatnonzero(is_wordy[:first_numbers]).tolist()
    most_words = max(n_words[candidates])
    names_at = [k for k in candidates if n_words[k] >= most_words - 1][-1]
    top = max(0, names_at - 3)  # Up to three rows above may hold parts of the names.

    is_date_column = (kinds[first_numbers:] == "d").mean(axis=0) > 0.5
    has_date = (kinds[:, is_date_column] == "d").any(axis=1)
    has_full_width = np.array([len(cells) >= width for _, cells in rows])
    is_data = (n_numbers > 0) | ((n_words > 0) & ~is_wordy & has_full_width) | has_date
    if len(candidates) == 1:  # Under a plain header, a label with no numbers is data too.
        usual = usual_shape(rows[first_numbers:], width)
        is_data |= has_full_width & [fits("".join(shape), usual) for shape in kinds]
    start = next((k for k in range(names_at + 1, first_numbers) if is_data[k]), first_numbers)

    if start + 1 < len(rows) and _holds_only_units(padded[start], is_numeric, is_date_column):
        return _Split(head[top:start], start + 1)
    # Numbers under repeated names, such as those of stations, are a second row of names.
    names_repeat = len({*np.array(padded[names_at])[is_numeric]}) < is_numeric.sum()
    if names_repeat and "w" in kinds[start, is_date_column] and start + 1 < len(head):
        start += 1
    return _Split(head[top:start], start)


def _split_under_odd_names(head: list[Row], census: _Census, first_numbers: int) -> _Split:
    """With no wordy row, look for a header in which some or all names look like numbers or gaps."""
    # The first column is passed over, since R and pandas give their row numbers no name.
    is_written = np.array([list(map(bool, cells[1:])) for cells in census.padded])
    names_all = is_written[:, census.is_numeric[1:]].all(axis=1)
    candidates = np.flatnonzero((names_all & (census.n_words > 0))[:first_numbers])
    if candidates.size and census.is_numeric.sum() > 1:
        names_at = int(candidates[-1])
        return _Split([head[names_at]], start=names_at + 1)
    if _numbers_are_names(census.padded[first_numbers], census.padded[first_numbers + 1 :]):
        return _Split([head[first_numbers]], start=first_numbers + 1)
    return _Split([], start=first_numbers)


def _holds_only_units(cells: list[str], numeric: Bools, dated: Bools) -> bool:
    """Tell whether a row under the header has units for some columns, and nothing for the others.

    Where the other rows have a date and this one has none, any word will do.
    """
    row = np.array(cells)
    kinds = np.array(list(shape_of(cells)))
    words = row[numeric & (kinds == "w")]
    numbers = row[kinds == "n"]
    if not len(words) or "d" in kinds or any(map(CENSORED.match, words)):
        return False
    if any(cell.strip(f"{EXACT}()") != "1" for cell in numbers):  # 1 is the unit of a ratio.
        return False
    units = [word for word in words if _UNIT.match(word)]
    # Beside a 1, a letter or two could as well be a flag for a gap.
    is_clear = len({*units}) > len(numbers) or any(len(unit) > 2 for unit in units)
    return bool(dated.any()) or (len(units) == len(words) and is_clear)


def _recurring(rows: list[list[str]], word: Bools, number: Bools) -> Bools:
    """Mark the words, such as MM for a gap, that recur in a column that also has numbers."""
    out = np.zeros_like(word)
    for j in np.flatnonzero((word.sum(axis=0) >= 3) & (number.sum(axis=0) >= 3)):
        counts = Counter(
            row[j].strip() for row, is_word in zip(rows, word[:, j], strict=True) if is_word
        )
        common = {cell for cell, count in counts.most_common(2) if count >= 3}
        out[:, j] = [row[j].strip() in common for row in rows]
    return out


def _numbers_are_names(first: list[str], rest: list[list[str]]) -> bool:
    """Tell whether a row of numbers is a header, such as "0,1,2" or "Region,2019,2020"."""
    if not rest:
        return False
    if not is_date(first[0]) and all(is_date(row[0]) for row in rest[:5]):
        return True
    if _has_name_over_categories(first, rest):
        return True
    columns = [j for j, cell in enumerate(first) if is_number(cell)]
    labels = [first[j].removeprefix(EXACT) for j in columns]
    are_whole = all(re.fullmatch("[0-9]{1,11}", label) for label in labels)
    if not are_whole or len({*labels}) < max(len(labels), 2):
        return False
    below = [row[j].removeprefix(EXACT) for row in rest[:50] for j in columns if is_number(row[j])]
    fractions = sum(bool(re.search(r"[.,]\d\d?$|[.,]\d{4}", cell)) for cell in below)
    if len(below) > 20 and fractions > 0.85 * len(below):
        return True  # Whole numbers over columns of fractions.
    numbers = np.array(labels, int)
    steps = np.diff(numbers)
    run_one_way = abs(np.sign(steps).sum()) == len(steps)
    if np.all((numbers >= 1800) & (numbers <= 2200)) and run_one_way:  # They look like years.
        years_below = sum(bool(re.fullmatch(r"(1[89]|2[01])\d\d", cell)) for cell in below)
        are_even = len(steps) > 1 and np.all(steps == steps[0]) and abs(steps[0]) in (1, 5, 10)
        return bool(are_even or (len(below) > 20 and 20 * years_below < len(below)))
    count_from_zero = numbers[0] == 0 and np.all(steps == 1)
    unlike_data = not all(map(str.isdecimal, below)) or len(labels) > 3 or not first[0]
    return bool(count_from_zero and unlike_data)


def _has_name_over_categories(first: list[str], rest: list[list[str]]) -> bool:
    """Tell whether a word in `first` is absent from its column, whose few values all recur."""
    for j, kind in enumerate(shape_of(first)):
        if kind == "w":
            counts = Counter(row[j] for row in rest)
            are_categories = min(counts.values()) > 2 and 10 * len(counts) <= len(rest)
            if are_categories and first[j] not in counts:
                return True
    return False


def _split_to_fit(line: str, data_cells: list[str], separator: str) -> list[str] | None:
    """Split a line into one name per cell of data, if any separator does, be it not the data's."""
    if line.strip()[:1] not in separator:
        line = line.strip().lstrip("#%!;*@").strip()  # Take off any mark of a comment.
    separators = (separator, *(other for other in SEPARATORS.values() if other != " "))
    splits = [cells_of(line, other) for other in separators]
    splits += [names for other in separators for names in _splits_between_names(line, other)]
    if separator == " " or len(cells_of(line, separator)) < max(len(data_cells) - 1, 2):
        at_spaces = _splits_at_spaces(line, data_cells)
        splits += [[name.rstrip(",;") for name in names] for names in at_spaces]
    fitting = [names for names in splits if len(names) == len(data_cells) > 1]
    # A split that leaves separators at the ends of names is the last resort.
    fitting.sort(key=lambda names: any(name.endswith((",", ";")) for name in names))
    return next((names for names in fitting if "n" not in shape_of(names)), None)


def _splits_at_spaces(line: str, data_cells: list[str]) -> list[list[str]]:
    """List the ways to split a line of names at white space."""
    words = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)  # A unit stays with its name.
    splits = [re.split(r"\s{2,}|\t", line.strip()), line.split(), words]
    words_per_cell = [len(cell.split()) or 1 for cell in data_cells]
    if len(words) == sum(words_per_cell):  # One cell of the data may hold the parts of a date.
        parts = np.split(np.array(words), np.cumsum(words_per_cell)[:-1])
        splits.append([" ".join(part) for part in parts])
    return splits


def _splits_between_names(line: str, separator: str) -> list[list[str]]:
    """List the ways to split a line whose names hold the separator, and have no quotes.

    Within a name it stands in brackets, or has more or less space after it than between names.
    """
    if separator == " ":
        return []
    outside_brackets = rf"{re.escape(separator)}(?![^(\[]*[)\]])"
    ways = (re.split(outside_brackets + space, line) for space in ("", "(?! )", r"\s{2,}"))
    return [[name.strip() for name in names] for names in ways]


def _with_header_split_anew(head: list[Row], width: int, grid: Grid, account: Account) -> list[Row]:
    """If no row above the data has a name for each column, split the last in other ways."""
    is_data = (len(cells) == width and "n" in shape_of(cells) for _, cells in head)
    start = next((k for k, flag in enumerate(is_data) if flag), 0)
    data_cells = head[start].cells
    separator = grid.separator
    spaced = separator == " "
    ends_empty = not any(cells[-1] for _, cells in head[start:])

    def is_cut(cells: list[str]) -> bool:
        """Tell whether a separator in brackets only seems to name an empty last column."""
        return ends_empty and any(cell.count("(") > cell.count(")") for cell in cells)

    def fits_data(cells: list[str]) -> bool:
        return len(cells) == width and not is_cut(cells) and not (spaced and cells[0][-1:] in ",;")

    if not separator or any(fits_data(cells) for _, cells in head[:start] if not _are_units(cells)):
        return head
    head = list(head)
    for k in range(start - 1, max(start - 3, -1), -1):  # Upwards, past at most one row of units.
        number, cells = head[k]
        if (spaced or not fits_data(cells)) and (line := grid.lines.get(number)):
            to_name = data_cells[:-1] if is_cut(cells) else data_cells
            names = _split_to_fit(line, to_name, separator) or cells
            head[k] = Row(number, names)
            joined = [name for name in names if separator in name and name not in cells]
            if joined and not spaced:
                account.note(f"Took the separator for a part of the name in {listing(joined)}.")
            if not _are_units(names):
                break
    return head


def _names_in_comments(first_data: Row, header: Header, grid: Grid) -> list[Row]:
    """Return the comment in row `header`, or the last few above the data that name every column."""
    upwards = range(first_data.number - 1, first_data.number - 12, -1)
    nearby = [number for number in upwards if number in grid.comments]
    separator = grid.separator or ","
    rows: list[Row] = []
    for number in nearby[:3] if header is None else grid.comments.keys() & {header}:
        line = grid.comments[number]
        cells = cells_of(line, separator)
        fitted = _split_to_fit(line, first_data.cells, separator)
        if header is not None:
            return [Row(number, fitted or cells)]
        is_rule = not line.strip("-=#*_ \n")
        if len(cells) == len(first_data.cells) and "n" not in shape_of(cells):
            rows.insert(0, Row(number, cells))
        elif fitted:
            rows.insert(0, Row(number, fitted))
        elif rows or not (_are_units(cells) or is_rule):
            break
    return rows


def _are_units(cells: list[str]) -> bool:
    """Tell whether at least two thirds of the filled cells are units."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 3 * sum(bool(_UNIT.match(cell)) for cell in filled) >= 2 * len(filled)


def _over_numbers(cells: list[str], kinds: str) -> list[str]:
    """Return a row's cells above the numeric columns. A short row is aligned to the right."""
    cells = [""] * (len(kinds) - len(cells)) + cells
    return [cell.strip() for cell, kind in zip(cells, kinds, strict=False) if kind == "n"]


def _naming_rows(above: list[Row], kinds: str) -> list[Row]:
    """Return the main row of names, with the neighbouring rows that help to tell names apart."""
    if len(above) < 2:
        return above
    names = {number: _over_numbers(cells, kinds) for number, cells in above}
    main = _main_row(above, names, kinds)

    def count_distinct_names(rows: list[Row]) -> int:
        spread = (_spread(names[row.number], merged=row.number < main.number) for row in rows)
        return len(set(zip(*spread, strict=True)))

    used = [main]
    # Of two rows that are equally near, the upper one comes first.
    nearest_first = sorted(above, key=lambda row: (abs(row.number - main.number), row.number))
    for row in nearest_first[1:]:
        wider = [*used, row]
        tells_apart = count_distinct_names(used) < count_distinct_names(wider)
        touching = any(abs(row.number - other.number) == 1 for other in used)
        if touching and len(row.cells) == len(main.cells) and tells_apart:
            used = sorted(wider)
    return used


def _main_row(above: list[Row], names: dict[int, list[str]], kinds: str) -> Row:
    """Return the lowest well-filled row, or one above it if that row only adds to the names.

    `names` has each row's cells above the numeric columns, by row number.
    """
    n_names = {number: sum(map(bool, cells)) for number, cells in names.items()}
    most_names = max(
        n_names[row.number]
        for row in above
        if len(row.cells) <= len(kinds) + 1 or row.number == above[-1].number
    )
    full = [row for row in above if n_names[row.number] >= max(most_names - 1, 1)] or above[-1:]
    main = full[-1]
    for row in reversed(full[:-1]):
        lower, upper = names[main.number], names[row.number]
        is_short = len(main.cells) < len(row.cells) == len(kinds)
        is_one_word = len({*lower}) == 1 and len({*upper}) > 1  # Such as a ticker under "Open".
        # A row with just one known unit holds units if it leaves a column of labels unnamed.
        leaves_labels_unnamed = kinds[0] != "n" and row.cells[0] and not main.cells[0]
        has_units = _are_units(lower) or (leaves_labels_unnamed and any(map(_UNIT.match, lower)))
        if row.number + 1 != main.number or not (has_units or is_short or is_one_word):
            break
        main = row
    return main


def _spread(cells: list[str], merged: bool) -> list[str]:
    """Strip the cells. If they may be `merged`, fill each empty one with the text to its left."""
    out: list[str] = []
    for cell in cells:
        out.append(cell.strip() or (out[-1] if out and merged else ""))
    return out


def _joined_names(used: list[Row], above: list[Row], kinds: str) -> list[str]:
    """Join the cells of the `used` rows, from top to bottom, into one name for each column."""
    rows = [_spread(row.cells, merged=row is not used[-1]) for row in used]
    rows = [[c.removeprefix(EXACT) if is_number(c) else c for c in cells] for cells in rows]
    rows = [list(map(unprotected, cells)) for cells in rows]
    names = [" ".join(" ".join(parts).split()) for parts in zip(*rows, strict=True)]
    # pandas puts the name of its index on a row of its own, under the others.
    lowest = above[-1].cells
    names_index = above[-1] not in used and lowest[0].strip() and not "".join(lowest[1:]).strip()
    if names_index and len(lowest) > 1 and kinds[0] != "n":
        names[0] = lowest[0].strip()
    return names


def _aligned(names: list[str], body: list[Row], grid: Grid, account: Account) -> list[str]:
    """Repair a header that is one name short, or has too many words."""
    width = _usual_width(body)
    if len(names) == width - 1 and _starts_with_row_names(body, width, grid.separator):
        return ["", *names]  # R's write.table gives its row names no heading.
    if grid.separator == " " and len(names) > width:
        account.note("The header has more words than there are columns, so it was not used.")
        return [f"V{j + 1}" for j in range(width)]
    return names


def _starts_with_row_names(body: list[Row], width: int, separator: str | None) -> bool:
    """Tell whether the column with no name is the first, and not a last one of remarks."""
    full_rows = [cells for _, cells in body if len(cells) == width and cells[-1].strip()]
    if not full_rows:
        return False
    labels = [cells[0].strip() for _, cells in body]
    count_from_one = labels == [str(k + 1) for k in range(len(labels))]
    # Before a comma, other whole numbers could be the first halves of numbers such as 3,14.
    are_row_numbers = count_from_one if separator == "," else all(map(str.isdecimal, labels))
    are_words = not any(map(is_number, labels))
    ends_in_text = all(shape_of(cells[-1:]) == "w" for cells in full_rows)
    has_remarks = ends_in_text and not count_from_one and (not are_words or is_date(labels[0]))
    are_distinct = 10 * len(set(labels)) > 9 * len(labels)
    return are_distinct and (are_row_numbers or are_words) and not has_remarks
