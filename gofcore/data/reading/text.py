"""Text files: their encoding, comments and separator."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from gofcore.data.reading.cells import Row, Rows, check_size
from gofcore.data.reading.numerals import is_missing, is_number
from gofcore.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "whitespace": " "}
_MARKS = [  # UTF-32's mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?![,;\t|\d]|[A-Z/0]+[!?]?(?:[,;|\s]|$))|//|%\s)")
_Line = tuple[int, str]


def rows(content: bytes, separator: str | None, encoding: str | None) -> Rows:
    check_size(max(content.count(b"\n"), content.count(b"\r")), 1)
    notes: list[str] = []
    decoded = _decode(content, encoding, notes)
    if re.search(r"[\x00-\x08\x0e-\x19]", decoded[:65536]) or re.match(
        r"\s*(<[?!h]|%PDF)", decoded
    ):
        raise InputError(
            "The file is not a table that can be read. Save it as CSV, TSV, xlsx, xls, ods or "
            "Parquet; if it is text, give its encoding."
        )
    comments: list[_Line] = []
    lines = _content_lines(decoded, comments, notes)
    head = list(itertools.islice(lines, 200))
    if head and (declared := _DECLARATION.match(head[0][1])):
        separator, head = separator or declared[1], head[1:]
    separator = _named(separator) if separator else _detect(head)
    if separator != ",":
        name = next((key for key, value in SEPARATORS.items() if value == separator), separator)
        notes.append(f"Columns are separated by {name if len(name) > 1 else repr(name)}.")
    above = [(k, line.lstrip("#/% ")) for k, line in comments if head and k < head[0][0]]
    comment = next(_split(above[-1:], separator), None)
    return Rows(_split(itertools.chain(head, lines), separator), notes, separator, comment)


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if known is None and content[:1000].count(0) > len(content[:1000]) / 4:
        known = (
            "utf-16-le" if content[1:1000:2].count(0) > content[:1000:2].count(0) else "utf-16-be"
        )
    try:
        decoded = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {known!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        if known:
            raise InputError(
                f"The file is not valid {known} text. It may be damaged, or need another encoding."
            ) from None
        notes.append("Read as Windows-1252 text. If the names look wrong, give the encoding.")
        decoded = content.decode("cp1252", errors="replace")
    return decoded.lstrip("\ufeff").rstrip("\x1a\x00")


def _content_lines(decoded: str, comments: list[_Line], notes: list[str]) -> Iterator[_Line]:
    # StringIO would hold four bytes per character.
    stream = io.TextIOWrapper(io.BytesIO(decoded.encode(errors="replace")), "utf-8")
    for number, line in enumerate(stream, 1):
        if line[0] in "#/% \t" and _COMMENT.match(line):
            comments.append((number, line))
        elif not line.isspace():
            yield number, line
    if comments:
        notes.append(f"Skipped {len(comments):,} comment line(s), from row {comments[0][0]}.")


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
