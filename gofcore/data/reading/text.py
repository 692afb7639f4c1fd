"""Text files: their comments and separator."""

import contextlib
import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from gofcore.data.reading.encodings import as_utf8
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.numerals import is_missing, is_number, shape_of
from gofcore.data.reading.raw_cells import Account, Row, check_size
from gofcore.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "whitespace": " "}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?![,;\t|\d]|[A-Z/0]+[!?]?(?:[,;|\s]|$))|//|%\s)")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_HEAD_LINES = 200
_Line = tuple[int, str]


def grid(content: bytes, separator: str | None, encoding: str | None, account: Account) -> Grid:
    check_size(max(content.count(b"\n"), content.count(b"\r")), 1)
    content = as_utf8(content, encoding, account)
    filled = ((number, line) for number, line in _lines(content) if line.strip())
    first_number, first_line = next(filled, (0, ""))
    skip = 0
    if declared := _DECLARATION.match(first_line):
        separator = separator or declared[1]
        skip = first_number
    tried = [_named(separator)] if separator else list(SEPARATORS.values())
    # Comments are looked for only if the file does not make a rectangle as it stands.
    head = list(itertools.islice(_lines(content), skip, _HEAD_LINES))
    separator, sample, rectangle = _detect(head, tried)
    if not rectangle:
        _refuse_other_content(content)
        kept = (line for line in _lines(content) if line[0] > skip and not _COMMENT.match(line[1]))
        head = list(itertools.islice(kept, _HEAD_LINES))
        separator, sample, _ = _detect(head, tried)
    if separator != ",":
        name = next((key for key, value in SEPARATORS.items() if value == separator), separator)
        account.note(f"Columns are separated by {name if len(name) > 1 else repr(name)}.")
    width = statistics.median_low(map(len, sample[-9:] or [[""]]))
    # A file that is too large is refused before its cells are parsed.
    check_size(content.count(b"\n") or content.count(b"\r"), width)
    starts = shape_of([cells[0] for cells in sample[1:] if not _COMMENT.match(cells[0])])
    has_labels = rectangle and starts.count("w") >= starts.count("n") + starts.count("d")
    comments: dict[int, str] = {}

    def is_comment(number: int, line: str) -> bool:
        """Tell whether a line is a comment, and record it if so.

        A row whose label starts with the mark is not one, nor is a header like "# of claims".
        """
        if has_labels or line[0] not in "#/% \t" or not _COMMENT.match(line):
            return False
        if rectangle and number == first_number and line.startswith(("# of ", "% ")):
            return False
        comments[number] = line.lstrip("#/% \t")
        return True

    rows = _split(itertools.islice(_lines(content), skip, None), separator, is_comment)
    all_rows = replace(Grid.of(rows, separator), lines=dict(head), comments=comments)
    if comments:
        account.note(f"Skipped {len(comments):,} comment line(s), from row {min(comments)}.")
    return all_rows


def _refuse_other_content(content: bytes) -> None:
    start = content[:65536].decode(errors="ignore")
    if 50 * len(_CONTROL.findall(start)) > len(start) or re.match(r"\s*(<[?!h]|%PDF)", start):
        raise InputError(
            "The file is not a table that can be read. Save it as CSV, TSV, xlsx, xls, ods or "
            "Parquet; if it is text, give its encoding."
        )


def _lines(content: bytes) -> Iterator[_Line]:
    return enumerate(io.TextIOWrapper(io.BytesIO(content), "utf-8"), 1)


def cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(_split([(0, line)], separator))[1]
    except InputError:
        return [line]


def _named(separator: str) -> str:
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
) -> Iterator[Row]:
    numbers: list[int] = []  # Of the lines in the current row: a quoted cell may span several.

    def texts() -> Iterator[str]:
        for number, line in lines:
            if not numbers and (line.isspace() or (is_comment and is_comment(number, line))):
                numbers.append(number)
                yield ""  # It becomes a row with no cells.
                continue
            numbers.append(number)
            if len(line) > 100_000:  # Before it becomes millions of cells.
                check_size(1, line.count(separator) // (20 if separator == " " else 1))
            yield line.replace("\t", " ").strip() + "\n" if separator == " " else line
        if len(numbers) > 1:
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


def _commas_part_cells(line: str) -> bool:
    """Tell whether a comma and a space stand before a number, and no comma is inside one."""
    if ", " not in line.replace("\t", " "):
        return False
    words = (word for word in cells_of(line, " ") if "," in word.rstrip(","))
    return any(map(is_number, cells_of(line, ",")[1:])) and not any(map(is_number, words))


def _detect(head: list[_Line], separators: list[str]) -> tuple[str, list[list[str]], bool]:
    """Return the separator, the last rows that it gives, and whether all rows make a rectangle.

    One that makes a rectangle is preferred, and then one that gives even rows, full of numbers.
    """
    longest = max((len(line) for _, line in head), default=1)
    head = head[: max(20, 2**18 // longest)]
    last = [line for _, line in head[-60:] if not line.isspace()]
    if "," in separators and 2 * sum(map(_commas_part_cells, last)) > len(last):
        separators = [separator for separator in separators if separator != " "]
    scores, samples = {}, {}
    for separator in separators:
        rows: list[list[str]] = []
        with contextlib.suppress(InputError):  # The head may end inside a quoted cell.
            rows.extend(cells for _, cells in _split(head, separator) if cells)
        table = samples[separator] = rows[-60:]
        widths = Counter(len(row) for row in table if len(row) > 1)
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        filled = [c for row in table if len(row) == width for c in row[:200] if not is_missing(c)]
        numeric = sum(map(is_number, filled)) / max(len(filled), 1)
        steady = count / max(len(table), 1)
        even = width > 1 and len(rows) > 1 and set(map(len, rows)) == {width}
        even &= numeric > 0 or separator != " "
        # Unlike commas and spaces, the other separators never occur inside numbers.
        clear = separator in "\t;|" and steady > 0.8 and numeric > 0
        scores[separator] = (even, clear, clear or steady * (numeric + 1e-3))
    best = max(scores, key=scores.__getitem__)
    if not any(scores[best]) and len(scores) > 1:
        best = ","
    return best, samples[best], scores[best][0] and best != " "
