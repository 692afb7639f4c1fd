"""The options for reading and preparing a file, which several commands share."""

import argparse
import csv
from dataclasses import fields, replace
from pathlib import Path

from gofcore.cli.options import assignment, is_vine_file
from gofcore.data.checks import preselected
from gofcore.data.history import Source
from gofcore.data.preparing.api import prepared_from
from gofcore.data.reading import READING_OPTIONS, read_bytes, read_source
from gofcore.data.steps import Steps
from gofcore.data.table import Table
from gofcore.families.text import ModelName
from gofcore.families.vine import Vine


def column_names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in next(csv.reader([text], skipinitialspace=True), []))


def header_row(text: str) -> int | bool:
    return False if text.lower() == "none" else int(text)


def table_number(text: str) -> int | str:
    return "all" if text.lower() == "all" else int(text)


def _codes(text: str) -> list[str]:
    return [] if text.lower() == "none" else list(column_names(text))


def date_range(text: str) -> tuple[str | None, str | None]:
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots:
        raise argparse.ArgumentTypeError(f"write FIRST..LAST, or leave one end open; got {text!r}")
    return first or None, last or None


def row_range(text: str) -> tuple[int | None, ...]:
    return tuple(None if end is None else int(end) for end in date_range(text))


def add_arguments(parser: argparse.ArgumentParser, garch: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help="a table, or sample:NAME for the sample data")
    add = parser.add_argument_group("reading the file (all are detected by default)").add_argument
    add("--sheet", help="of a workbook, or a file of a zip: a name, or a number from 1")
    add("--separator", help="one character, or tab, comma, semicolon, bar or whitespace")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--header", type=header_row, metavar="ROW", help="the row with the names, or none")
    add("--encoding", help="such as utf-16 or cp1252")
    add("--table", type=table_number, metavar="N", help="of several stacked ones: a number, or all")
    add(
        "--wide",
        action=argparse.BooleanOptionalAction,
        help="one row per date with columns for each series, or the file's own rows",
    )
    add(
        "--missing",
        type=_codes,
        metavar="CODES",
        help="what stands for a gap, as in --missing=-99,MM; none keeps every number",
    )
    add = parser.add_argument_group("preparing the columns").add_argument
    add(
        "--columns",
        type=column_names,
        metavar="A,B",
        help="default: all but flags, caps and constants",
    )
    add("--keep-group", type=assignment, metavar="A=X", help="only the rows with this label")
    add("--keep-dates", type=date_range, metavar="A..B", help="as in 1995..2000-06 or 1995..")
    add("--log-returns", action="store_true", help="for prices")
    add("--differences", action="store_true", help="for other trending series")
    add("--drop-closed", action="store_true", help="drop the rows in which every return is zero")
    add("--autoregression", action="store_true", help="keep the residuals of an AR(5) model")
    parser.set_defaults(garch=False)
    if garch:
        add("--garch", action="store_true", help="keep the residuals of a GARCH(1,1) model")
    add(
        "--reverse",
        type=column_names,
        default=(),
        metavar="A,B",
        help="change these columns' signs",
    )
    add(
        "--block-maxima",
        type=lambda text: int(text) if text.isdigit() else text,
        metavar="BLOCK",
        help="keep the maxima of each year, water_year, month, week or day, or of so many rows",
    )
    add("--water-year-start", type=int, default=10, metavar="MONTH", help="default: 10, October")
    add("--peaks", type=float, metavar="Q", help="keep the maxima of spells above this quantile")
    add("--peaks-of", metavar="A", help="the column that defines a spell; default: the first")
    add("--peak-gap", type=int, default=1, metavar="N", help="rows that end a spell; default: 1")
    add("--keep-rows", type=row_range, metavar="A..B", help="of the prepared rows, as in 674..")


def read_and_prepare(arguments: argparse.Namespace) -> Table:
    return prepared_from(*read(arguments))


def load_vines(arguments: argparse.Namespace) -> None:
    """Replace each --family that is a vine's file by a name that holds the vine."""

    def named(text: str) -> str:
        if not is_vine_file(text):
            return text
        return ModelName.of(Vine.given(read_bytes(text), file=str(Path(text))))

    asked = getattr(arguments, "family", None)
    if asked:
        arguments.family = named(asked) if isinstance(asked, str) else list(map(named, asked))


def read(arguments: argparse.Namespace) -> tuple[Source, Steps]:
    """Read the file, and return it with the steps of preparation that the flags ask for."""
    given = vars(arguments)
    source = read_source(arguments.file, **{name: given[name] for name in READING_OPTIONS})
    table = source.table
    columns = arguments.columns
    if not columns:
        columns, note = preselected(table.data)
        if note:
            source = replace(source, table=replace(table, notes=[*table.notes, note]))
        if arguments.keep_group:
            columns = [name for name in columns if name != arguments.keep_group[0]]
    steps = {field.name: given[field.name] for field in fields(Steps) if field.name != "columns"}
    return source, Steps(tuple(columns), **steps)
