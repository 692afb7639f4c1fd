"""Cutting a text file into rows and cells: finding its separator, and skipping its comments.

Each possible separator is tried on the *head*, the file's first lines. The head is a *rectangle* if
all its rows have the same number of cells, and more than one. The separator " " stands for any run
of white space.
"""

import contextlib
import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from gofcore.data.reading.encodings import as_utf8
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.numerals import CENSORED, is_missing, is_number, shape_of
from gofcore.data.reading.raw_cells import Account, check_size
from gofcore.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "whitespace": " "}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
# A line that starts with "#", "//" or "% ", but not with a cell such as "#", "#1" or "#N/A".
_COMMENT = re.compile(r"\s*(#(?![,;\t|\d]|[A-Z/0]+[!?]?(?:[,;|\s]|$))|//|%\s)")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_HEAD_LINES = 200
_JUDGED_ROWS = 60  # A separator is judged mainly by so many rows at the end of the head.
_Line = tuple[int, str]  # Its number, from 1, and its text.


class _Layout(NamedTuple):
    separator: str
    last_rows: list[list[str]]  # The end of the head, split into cells.
    is_rectangle: bool


class _Score(NamedTuple):
    """How well a separator splits the head. Earlier fields count before later ones."""

    is_rectangle: bool
    is_unmistakable: bool  # A tab, semicolon or bar that gives mostly even rows with numbers.
    quality: float  # The share of rows of the usual width, times the share of numbers in them.


def grid(content: bytes, separator: str | None, encoding: str | None, account: Account) -> Grid:
    """Split a text file into cells. A separator or an encoding that is None is detected."""
    check_size(max(content.count(b"\n"), content.count(b"\r")), 1)
    content = as_utf8(content, encoding, account)
    filled = ((number, line) for number, line in _lines(content) if line.strip())
    first_number, first_line = next(filled, (0, ""))
    skip = 0
    if declared := _DECLARATION.match(first_line):  # Such as "sep=;".
        separator = separator or declared[1]
        skip = first_number
    candidates = [_as_character(separator)] if separator else list(SEPARATORS.values())
    head = list(itertools.islice(_lines(content), skip, _HEAD_LINES))
    separator, last_rows, is_rectangle = _detect(head, candidates)
    if not is_rectangle:  # Try again without the comments.
        _refuse_other_content(content)
        uncommented = (
            (number, line)
            for number, line in _lines(content)
            if number > skip and not _COMMENT.match(line)
        )
        head = list(itertools.islice(uncommented, _HEAD_LINES))
        separator, last_rows, _ = _detect(head, candidates)
    if separator != ",":
        name = next((key for key, value in SEPARATORS.items() if value == separator), separator)
        account.note(f"Columns are separated by {name if len(name) > 1 else repr(name)}.")
    width = statistics.median_low(map(len, last_rows[-9:] or [[""]]))
    # A file that is too large is refused before its cells are parsed.
    check_size(content.count(b"\n") or content.count(b"\r"), width)
    has_labels = is_rectangle and _start_with_words(last_rows[1:])
    comments: dict[int, str] = {}

    def is_comment(number: int, line: str) -> bool:
        """Tell whether a line is a comment, and record it if so.

        A row whose label starts with the mark is not one, nor is a header like "# of claims".
        """
        if has_labels or line[0] not in "#/% \t" or not _COMMENT.match(line):
            return False
        if is_rectangle and number == first_number and line.startswith(("# of ", "% ")):
            return False
        comments[number] = line.lstrip("#/% \t")
        return True

    rows = _split(itertools.islice(_lines(content), skip, None), separator, is_comment)
    all_rows = replace(Grid.of(rows, separator), lines=dict(head), comments=comments)
    if comments:
        account.note(f"Skipped {len(comments):,} comment line(s), from row {min(comments)}.")
    return all_rows


def _start_with_words(rows: list[list[str]]) -> bool:
    """Tell whether the rows' first cells are words at least as often as numbers or dates."""
    kinds = shape_of([cells[0] for cells in rows if not _COMMENT.match(cells[0])])
    return kinds.count("w") >= kinds.count("n") + kinds.count("d")


def _refuse_other_content(content: bytes) -> None:
    """Refuse binary data, XML, HTML and PDF."""
    start = content[:65536].decode(errors="ignore")
    if 50 * len(_CONTROL.findall(start)) > len(start) or re.match(r"\s*(<[?!h]|%PDF)", start):
        raise InputError(
            "The file is not a table that can be read. Save it as CSV, TSV, xlsx, xls, ods or "
            "Parquet; if it is text, give its encoding."
        )


def _lines(content: bytes) -> Iterator[_Line]:
    return enumerate(io.TextIOWrapper(io.BytesIO(content), "utf-8"), 1)


def cells_of(line: str, separator: str) -> list[str]:
    """Split one line into cells. A line that cannot be split is a single cell."""
    try:
        _, cells = next(_split([(0, line)], separator))
    except InputError:
        return [line]
    return cells


def _as_character(separator: str) -> str:
    """Check a separator, which may be given by a name such as "tab", and return its character."""
    separator = str(separator)
    separator = {**SEPARATORS, "space": " ", "\\t": "\t"}.get(separator.lower(), separator)
    if len(separator) != 1 or separator in '"\r\n' or separator.isalnum():
        raise InputError(
            f"The separator must be one character, or one of {', '.join(SEPARATORS)}; "
            f"got {separator!r}."
        )
    return separator


def _split(
    lines: Iterable[_Line], separator: str, is_comment: Callable[[int, str], bool] | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and cells. A blank line or a comment gives a row with no cells."""
    numbers: list[int] = []  # Of the lines in the current row: a quoted cell may span several.

    def texts() -> Iterator[str]:
        for number, line in lines:
            if not numbers and (line.isspace() or (is_comment and is_comment(number, line))):
                numbers.append(number)
                yield ""
                continue
            numbers.append(number)
            if len(line) > 100_000:  # Refuse it before it becomes millions of cells.
                check_size(1, line.count(separator) // (20 if separator == " " else 1))
            yield line.replace("\t", " ").strip() + "\n" if separator == " " else line
        if len(numbers) > 1:  # The file ends inside a quoted cell.
            raise csv.Error

    width = 0
    try:
        for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True):
            if len(numbers) > 1 and _swallowed_rows(cells, separator, width):
                raise csv.Error
            yield numbers[0], cells
            numbers.clear()
            width = len(cells) or width
    except csv.Error:
        raise InputError(
            f"Row {numbers[0]:,} opens a quotation mark that is not closed, or holds a cell too "
            "long to be data. Mend that row."
        ) from None


def _swallowed_rows(cells: list[str], separator: str, width: int) -> bool:
    """Tell whether a cell that spans lines has taken in whole rows, between two stray quotes."""
    inner = (line for cell in cells for line in cell.split("\n")[1:-1])
    rows = (line.split(None if separator == " " else separator) for line in inner)
    return any(len(row) == width and sum(map(is_number, row)) > 1 for row in rows)


def _is_comma_separated(line: str) -> bool:
    """Tell whether a comma and a space stand before a number, and no comma is inside one."""
    if ", " not in line.replace("\t", " "):
        return False
    words = (word for word in cells_of(line, " ") if "," in word.rstrip(","))
    return any(map(is_number, cells_of(line, ",")[1:])) and not any(map(is_number, words))


def _detect(head: list[_Line], separators: list[str]) -> _Layout:
    """Choose the separator that splits the head best, or a comma if none of several splits it."""
    longest = max((len(line) for _, line in head), default=1)
    head = head[: max(20, 2**18 // longest)]
    last_lines = [line for _, line in head[-_JUDGED_ROWS:] if not line.isspace()]
    if "," in separators and 2 * sum(map(_is_comma_separated, last_lines)) > len(last_lines):
        separators = [separator for separator in separators if separator != " "]
    scores = {}
    last_rows = {}
    for separator in separators:
        rows: list[list[str]] = []
        with contextlib.suppress(InputError):  # The head may end inside a quoted cell.
            rows.extend(cells for _, cells in _split(head, separator) if cells)
        scores[separator] = _score(rows, separator)
        last_rows[separator] = rows[-_JUDGED_ROWS:]
    best = max(scores, key=scores.__getitem__)
    if not any(scores[best]) and len(scores) > 1:
        best = ","
    return _Layout(best, last_rows[best], is_rectangle=scores[best].is_rectangle and best != " ")


def _score(rows: list[list[str]], separator: str) -> _Score:
    last_rows = rows[-_JUDGED_ROWS:]
    widths = Counter(len(row) for row in last_rows if len(row) > 1)
    width, rows_of_width = widths.most_common(1)[0] if widths else (1, 0)
    cells = [cell for row in last_rows if len(row) == width for cell in row[:200]]
    filled = [cell for cell in cells if not is_missing(cell)]
    n_numbers = sum(is_number(cell) or bool(CENSORED.match(cell)) for cell in filled)
    share_of_numbers = n_numbers / max(len(filled), 1)
    share_of_width = rows_of_width / max(len(last_rows), 1)
    is_rectangle = width > 1 and len(rows) > 1 and set(map(len, rows)) == {width}
    is_rectangle &= share_of_numbers > 0 or separator != " "
    # Unlike commas and spaces, the other separators never occur inside numbers.
    is_unmistakable = separator in "\t;|" and share_of_width > 0.8 and share_of_numbers > 0
    quality = 1.0 if is_unmistakable else share_of_width * (share_of_numbers + 1e-3)
    return _Score(is_rectangle, is_unmistakable, quality)
