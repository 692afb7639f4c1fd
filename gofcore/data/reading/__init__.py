"""`read_table`: the same numbers from any common file, or a message that says why not.

A file is unpacked, and text or a sheet is cut into a `Grid` of cells. Three steps follow: finding
the tables in it (`stacks`), the chosen table's header (`header`), and each column's role (`roles`).
Parquet, Stata and JSON come with named columns, and need only the last. An `Account` collects the
notes and warnings on the way. Several files are each read so, and then joined by date (`joining`).
"""

import copy
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from gofcore._helpers import limits, resources
from gofcore._helpers.words import listing
from gofcore.data.history import History, Source, joined_name, stamped_history
from gofcore.data.origin import plain_value
from gofcore.data.reading import (
    archives,
    body,
    foreign,
    header,
    joining,
    parquet,
    records,
    roles,
    stata,
    text,
    workbook,
)
from gofcore.data.reading.gaps import Codes
from gofcore.data.reading.grid import Grid
from gofcore.data.reading.header import HEAD_ROWS, Header
from gofcore.data.reading.raw_cells import Account, Reading, check_size
from gofcore.data.reading.stacks import Block, Choice, Stack
from gofcore.data.table import Table
from gofcore.errors import AmbiguousNumbers, InputError, TooLarge, UnknownLayout

READING_OPTIONS = (
    "sheet",
    "separator",
    "decimal",
    "header",
    "encoding",
    "table",
    "wide",
    "missing",
)
_MOST_TRIED = 30  # Files of an archive, or tables of a file.
File = str | os.PathLike[str] | IO[bytes]
Files = Sequence[File | tuple[File, Mapping[str, Any]]]  # Each may come with its own options.


@dataclass(frozen=True)
class _Options:
    """The checked arguments of `read_table`. `codes` comes from its `missing`."""

    sheet: str | int | None
    separator: str | None
    decimal: str | None
    header: Header
    encoding: str | None
    table: Choice
    wide: bool | None
    codes: Codes

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "_Options":
        """Check the options that were given, by name."""
        if unknown := [name for name in given if name not in READING_OPTIONS]:
            choices = listing(READING_OPTIONS, most=12)
            raise InputError(f"There is no reading option {unknown[0]!r}. Choose from {choices}.")
        options = dict.fromkeys(READING_OPTIONS) | dict(given)
        decimal, header, table, wide = (options[k] for k in ("decimal", "header", "table", "wide"))
        if decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ','; got {decimal!r}.")
        if header is not None and not isinstance(header, bool):
            name = "The header row, which counts from 1 (False for none),"
            options["header"] = limits.whole_number(name, header, 1, limits.MAX_ROWS)
        if table is not None and table != "all":
            name = "The table, unless it is 'all',"
            options["table"] = limits.whole_number(name, table, 1, limits.MAX_ROWS)
        if wide not in (None, True, False):
            raise InputError(f"wide must be True or False; got {wide!r}.")
        return cls(codes=Codes.of(options.pop("missing")), **options)


def read_table(
    source: File | Files,
    *,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: Header = None,
    encoding: str | None = None,
    table: Choice = None,
    wide: bool | None = None,
    missing: Any = None,
) -> Table:
    """Read a table from text, a workbook, Parquet, JSON or Stata, packed or not.

    The content tells the format. Each option overrides what is otherwise detected.

    Parameters
    ----------
    source : str, Path, binary file, or a list of them
        "sample:NAME" reads one of the sample tables. Several files of dated series, all with the
        same step, are joined by date. The options then apply to each, and a file can have its own,
        as in ["rain.csv", ("levels.xlsx", {"sheet": 2})].
    sheet : str or int, optional
        A workbook's sheet or an archive's file, by name or by number from 1.
    separator : str, optional
        One character, or "tab", "comma", "semicolon", "bar" or "whitespace".
    decimal : {".", ","}, optional
        The decimal mark.
    header : int or False, optional
        The number of the row with the names, from 1, or False if there is none.
    encoding : str, optional
        Such as "utf-16" or "cp1252".
    table : int or "all", optional
        Which of several stacked tables to read, from 1. "all" joins them.
    wide : bool, optional
        True gives one row per date, from a long table or from series that have their own dates.
        False keeps the file's rows.
    missing : list, dict or False, optional
        The codes and words that stand for a gap, for all columns or by column. False keeps every
        number.

    Returns
    -------
    Table
        `data` has the numeric columns. `notes` say what was done, and `warnings` what was unsure.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> claims.data.shape, list(claims.data)
    ((1500, 2), ['Loss', 'ALAE'])
    """
    values = sheet, separator, decimal, header, encoding, table, wide, missing
    given = _in_use(dict(zip(READING_OPTIONS, values, strict=True)))
    if isinstance(source, Sequence) and not isinstance(source, str | bytes | bytearray):
        return History(_joined_source(source, given)).stamped()
    return History(_single_source(source, given)).stamped()


def _in_use(options: Mapping[str, Any]) -> dict[str, Any]:
    return plain_value({name: value for name, value in options.items() if value is not None})


def _single_source(file: File, given: dict[str, Any]) -> Source:
    options = _Options.of(given)
    content = read_bytes(file)
    name = _name_of(file)
    table = _read_file(content, options).table
    return Source(name, table, given, is_file=bool(name), checksum=zlib.crc32(content))


def _joined_source(items: Files, shared: dict[str, Any]) -> Source:
    """Read each file with the `shared` options and its own, and join them by date."""
    files = [_with_own_options(item) for item in items]
    if not files:
        raise InputError("The list of files is empty. Give one file or more.")
    if len(files) == 1:
        return _single_source(files[0][0], shared | files[0][1])
    shared_codes = _Options.of(shared).codes
    names = [_name_of(file) for file, _ in files]
    readings = {}
    checksum = 0
    for title, (file, own_options) in zip(joining.titles_of(names), files, strict=True):
        try:
            options = _Options.of(shared | own_options)
            if "missing" not in own_options:
                options = replace(options, codes=replace(shared_codes, are_shared=True))
            content = read_bytes(file)
            readings[title] = _read_file(content, options)
        except InputError as error:
            raise type(error)(f"File '{title}': {error.args[0]}") from None
        checksum = zlib.crc32(content, checksum)
    tables = [reading.table for reading in readings.values()]
    shared_codes.check_names(name for table in tables for name in (*table.data, *table.set_aside))
    return Source(
        name=joined_name(names),
        table=joining.join(readings),
        options=shared,
        is_file=all(names),
        checksum=checksum,
        files=tuple((name, options) for name, (_, options) in zip(names, files, strict=True)),
    )


def _with_own_options(item: Any) -> tuple[File, dict[str, Any]]:
    if isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping):
        return item[0], _in_use(item[1])
    return item, {}


def read_source(file: File | Files, **options: Any) -> Source:
    """Read as `read_table` does, and return the table with its name and the options."""
    history = stamped_history(read_table(file, **options))
    assert history is not None
    return history.source


def _name_of(source: Any) -> str:
    """Return the path of a source. It is empty for a stream that has no name."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    return os.fspath(name) if isinstance(name, str | os.PathLike) else ""


def _read_file(content: bytes, options: _Options) -> Reading:
    """Read a file. Of a zip archive, read the chosen member or the first that holds a table."""
    sheet = options.sheet
    if not (files := archives.member_names(content)):
        return _read(content, options)
    # The sheet option chooses a file of the archive, or else a sheet of its only file.
    chooses_file = len(files) > 1 or sheet in files
    inner = replace(options, sheet=None if chooses_file else sheet)
    names = [_chosen(sheet, files)] if chooses_file and sheet is not None else files[:_MOST_TRIED]

    def read(name: str) -> Reading:
        reading = _read(archives.member(content, name), inner)
        others = [other for other in files if other != name]
        also = f" It also has {listing(others)}; the sheet option chooses one." if others else ""
        notes = [f"Read '{name}' from the archive.{also}", *reading.table.notes]
        if others:
            return reading.with_fields(notes=notes, sheets=files, sheet=name)
        return reading.with_fields(notes=notes)

    return _first_table({f"File '{name}'": partial(read, name) for name in names})


def _read(content: bytes, options: _Options) -> Reading:
    """Read one file, which may be compressed, in the format that its content shows."""
    content = archives.decompressed(content)
    account = Account()
    foreign.refuse(content)
    if content.startswith(workbook.SIGNATURES):
        return _read_workbook(content, options)
    if options.sheet is not None:
        raise InputError("Only workbooks have sheets, and this file is not one. Leave sheet out.")
    if parquet.is_parquet(content):
        cells = parquet.cells(content)
    elif stata.is_stata(content):
        cells = stata.cells(content)
    elif options.separator is None and records.is_json(content):
        cells = records.cells(content, account)
    else:
        grid = text.grid(content, options.separator, options.encoding, account)
        return _read_grid(grid, options, account)
    if options.table not in (None, 1, "all"):
        raise InputError(f"There is no table {options.table}: the file has only one.")
    return roles.to_table(cells, options.decimal, options.codes, options.wide, account)


def _read_grid(grid: Grid, options: _Options, so_far: Account) -> Reading:
    """Read the chosen table among a file's rows, or else the likeliest one that can be used."""
    # A given header row starts the first table, unless a table is chosen by its number.
    if options.header is None or isinstance(options.table, int):
        stack = Stack(grid, header=None)
    else:
        stack = Stack(grid, header=int(options.header))

    def read(group: list[Block]) -> Reading:
        account = copy.deepcopy(so_far)  # A table that fails must leave no notes behind.
        places = stack.places(group, account)
        stack.explain(group, options.table, account)
        check_size(len(places) // 2, int(grid.widths[places[:HEAD_ROWS]].max()))
        heading = header.find(grid.rows(places[:HEAD_ROWS]), options.header, grid, account)
        cells = body.collect(grid, places[heading.start :], heading, account)
        return roles.to_table(cells, options.decimal, options.codes, options.wide, account)

    groups = stack.candidates(options.table)[:_MOST_TRIED]
    tried = {f"Table {stack.tables.index(group[0]) + 1}": partial(read, group) for group in groups}
    return _first_table(tried).with_fields(tables=stack.titles)


def _read_workbook(content: bytes, options: _Options) -> Reading:
    """Read the chosen sheet, or else the first that holds a table, trying visible ones first."""
    kinds = workbook.sheets(content)
    sheets = list(kinds)

    def read(name: str) -> Reading:
        account = Account()
        if others := [other for other in sheets if other != name]:
            shown = [f"'{other}' ({kinds[other]})".removesuffix(" (visible)") for other in others]
            account.note(f"Read sheet '{name}'. The workbook also has {listing(shown, '')}.")
        if kinds[name] != "visible" and options.sheet is None:
            what = "is hidden" if kinds[name] == "hidden" else "is a chart"
            account.doubt(f"Sheet '{name}' {what}. It was read as no other one holds a table.")
        grid = workbook.grid(content, sheets.index(name))
        return _read_grid(grid, options, account).with_fields(sheet=name)

    order = sorted(sheets, key=lambda name: ["visible", "hidden", "chart"].index(kinds[name]))
    names = order if options.sheet is None else [_chosen(options.sheet, sheets)]
    tried = {f"Sheet '{name}'": partial(read, name) for name in names}
    return _first_table(tried).with_fields(sheets=sheets)


def _chosen(sheet: str | int | None, sheets: list[str]) -> str:
    """Return the name of the sheet that is given by its name, or by its number from 1."""
    if sheet in sheets:
        return str(sheet)
    if str(sheet).isdecimal() and 1 <= int(str(sheet)) <= len(sheets):
        return sheets[int(str(sheet)) - 1]
    raise InputError(f"There is no sheet {sheet!r}. Choose from {listing(sheets, most=12)}.")


def _first_table(parts: Mapping[str, Callable[[], Reading]]) -> Reading:
    """Read the first part that holds a table. If none does, raise the first three errors as one.

    `parts` has a function that reads each part, by its title. A part that is too large or has
    ambiguous numbers ends the search. A single series is taken only if no part has more.
    """
    errors = []
    kinds = []
    single_series = None
    for name, read in parts.items():
        try:
            reading = read()
            if reading.table.data.shape[1] > 1:
                return reading
            single_series = single_series or reading
        except (AmbiguousNumbers, TooLarge):
            raise
        except InputError as error:
            prefix = f"{name}: " if len(parts) > 1 else ""
            errors.append(prefix + error.args[0])
            kinds.append(type(error))
    if single_series:
        return single_series
    kind = UnknownLayout if UnknownLayout in kinds[:3] else InputError
    raise kind(" ".join(errors[:3]) or "The workbook has no sheets.")


def read_bytes(source: File) -> bytes:
    """Return the content of a file that is neither empty nor too large."""
    if isinstance(source, str) and source.startswith("sample:"):
        source = resources.sample_path(source.removeprefix("sample:"))
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                return read_bytes(file)
        except OSError as error:
            raise InputError(f"Cannot open '{source}': {error.strerror}.") from None
    if not hasattr(source, "read"):
        raise InputError(f"Give a path or a binary file to read; got {type(source).__name__}.")
    size = 0
    if getattr(source, "seekable", lambda: False)():
        size = source.seek(0, os.SEEK_END)
        source.seek(0)
    content = (
        b"" if size > limits.MAX_FILE_BYTES else source.read(size or limits.MAX_FILE_BYTES + 1)
    )
    if max(size, len(content)) > limits.MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MB. "
            "Export only the columns that you need."
        )
    content = content.encode() if isinstance(content, str) else content
    if not content or content.isspace():
        raise InputError("The file is empty. Choose one with at least two columns of numbers.")
    return content
