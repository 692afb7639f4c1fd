"""Text files: their comments and separator."""

import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator

from gofcore.data.reading.cells import Account, Row, Rows, check_size
from gofcore.data.reading.encodings import as_utf8
from gofcore.data.reading.numerals import is_missing, is_number
from gofcore.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "whitespace": " "}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?![,;\t|\d]|[A-Z/0]+[!?]?(?:[,;|\s]|$))|//|%\s)")
_Line = tuple[int, str]


def rows(content: bytes, separator: str | None, encoding: str | None, account: Account) -> Rows:
    check_size(max(content.count(b"\n"), content.count(b"\r")), 1)
    content = as_utf8(content, encoding, account)
    if re.search(rb"[\x00-\x08\x0e-\x19]", content[:65536]) or re.match(
        rb"\s*(<[?!h]|%PDF)", content
    ):
        raise InputError(
            "The file is not a table that can be read. Save it as CSV, TSV, xlsx, xls, ods or "
            "Parquet; if it is text, give its encoding."
        )
    comments: dict[int, str] = {}
    lines = _content_lines(content, comments, account)
    head = list(itertools.islice(lines, 200))
    if head and (declared := _DECLARATION.match(head[0][1])):
        separator, head = separator or declared[1], head[1:]
    separator = _named(separator) if separator else _detect(head)
    if separator != ",":
        name = next((key for key, value in SEPARATORS.items() if value == separator), separator)
        account.note(f"Columns are separated by {name if len(name) > 1 else repr(name)}.")
    _check_cell_count(content, head, separator)
    return Rows(_split(itertools.chain(head, lines), separator), separator, dict(head), comments)


def cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(_split([(0, line)], separator))[1]
    except InputError:
        return [line]


def _check_cell_count(content: bytes, head: list[_Line], separator: str) -> None:
    """Refuse a file that is past the limit before any time is spent on its cells."""
    widths = [len(cells_of(line, separator)) for _, line in head[-9:]]
    width = statistics.median_low(widths or [1])
    check_size(content.count(b"\n") or content.count(b"\r"), width)


def _content_lines(content: bytes, comments: dict[int, str], account: Account) -> Iterator[_Line]:
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(content), "utf-8"), 1):
        if line[0] in "#/% \t" and _COMMENT.match(line):
            comments[number] = line.lstrip("#/% \t")
        elif not line.isspace():
            yield number, line
    if comments:
        account.note(f"Skipped {len(comments):,} comment line(s), from row {min(comments)}.")


def _named(separator: str) -> str:
    separator = str(separator)
    separator = {**SEPARATORS, "space": " ", "\\t": "\t"}.get(separator.lower(), separator)
    if len(separator) != 1 or separator in '"\r\n' or separator.isalnum():
        raise InputError(
            f"The separator must be one character, or one of {', '.join(SEPARATORS)}; "
            f"got {separator!r}."
        )
    return separator


def _split(lines: Iterable[_Line], separator: str) -> Iterator[Row]:
    numbers: list[int] = []  # Of the lines in the current row: a quoted cell may span several.

    def texts() -> Iterator[str]:
        for number, line in lines:
            numbers.append(number)
            if len(line) > 100_000:  # Before it becomes millions of cells.
                check_size(1, line.count(separator) // (20 if separator == " " else 1))
            yield line.replace("\t", " ").strip() + "\n" if separator == " " else line

    try:
        for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True):
            if len(numbers) > 1 and _swallowed_rows(cells, separator):
                raise csv.Error
            yield numbers[0], cells
            numbers.clear()
    except csv.Error:
        raise InputError(
            f"Row {numbers[0]:,} opens a quotation mark that is not closed, or holds a cell too "
            "long to be data. Mend that row."
        ) from None


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that spans lines has taken in what look like rows of numbers."""
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(sum(map(is_number, line.split(separator))) > 1 for line in inner)


def _detect(head: list[_Line]) -> str:
    """Prefer the separator that gives rows of one width, full of numbers."""
    scores = {}
    for separator in SEPARATORS.values():
        try:
            table = [
                row for _, row in _split(((k, line[:4000]) for k, line in head[-60:]), separator)
            ]
        except InputError:
            continue
        widths = Counter(len(row) for row in table if len(row) > 1)
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        cells = [cell for row in table if len(row) == width for cell in row if not is_missing(cell)]
        numeric = sum(map(is_number, cells)) / max(len(cells), 1)
        steady = count / max(len(table), 1)
        if separator in "\t;|" and steady > 0.8 and numeric > 0:
            return separator  # Unlike commas and spaces, these never occur inside numbers.
        scores[separator] = steady * (numeric + 1e-3)
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","
