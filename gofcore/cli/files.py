"""The options for reading and preparing a file, which several commands share."""

import argparse
import csv
from dataclasses import fields, replace
from pathlib import Path

from gofcore._helpers.words import listing
from gofcore.cli.bounds import rules_from
from gofcore.cli.options import assignment, is_vine_file
from gofcore.data.checks import preselected
from gofcore.data.history import Source
from gofcore.data.preparing.api import prepared_from, steps_of
from gofcore.data.preparing.bounds import columns_read
from gofcore.data.reading import READING_OPTIONS, read_bytes, read_source
from gofcore.data.steps import GARCH_KINDS, Steps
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


def month_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(month) for month in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write numbers, as in 12,1,2; got {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser, garch: bool = True, more: bool = True) -> None:
    """With `more`, the first file may be followed by others, which are `joined` to it."""
    parser.add_argument("file", metavar="FILE", help="a table, or sample:NAME for the sample data")
    if more:
        text = "further files of dated series, which are joined to FILE by date"
        parser.add_argument("joined", nargs="*", default=[], metavar="MORE", help=text)
    _add_reading(parser)
    _add_preparing(parser, garch)
    _add_events(parser)
    _add_censoring(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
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


def _add_preparing(parser: argparse.ArgumentParser, garch: bool) -> None:
    add = parser.add_argument_group("preparing the columns").add_argument
    add(
        "--columns",
        type=column_names,
        metavar="A,B",
        help="default: all but flags, caps and constants",
    )
    add("--keep-group", type=assignment, metavar="A=X", help="only the rows with this label")
    add("--keep-dates", type=date_range, metavar="A..B", help="as in 1995..2000-06 or 1995..")
    add("--keep-months", type=month_numbers, default=(), metavar="M,N", help="as in 12,1,2")
    add("--log-returns", action="store_true", help="for prices")
    add("--differences", action="store_true", help="for other trending series")
    add("--drop-closed", action="store_true", help="drop the rows in which every return is zero")
    add("--autoregression", action="store_true", help="keep the residuals of an AR(5) model")
    parser.set_defaults(garch=False)
    if garch:
        add("--garch", action="store_true", help="keep the residuals of a GARCH(1,1) model")
        text = "the same, with t errors, with more volatility after falls (gjr), or with both"
        add("--garch-kind", dest="garch", choices=GARCH_KINDS, default=False, help=text)
    add(
        "--reverse",
        type=column_names,
        default=(),
        metavar="A,B",
        help="change these columns' signs",
    )
    add(
        "--detrend",
        type=column_names,
        nargs="?",
        const=True,
        default=(),
        metavar="A,B",
        help="move these columns, or all, along their trends to the level of the last date",
    )
    add("--keep-rows", type=row_range, metavar="A..B", help="of the prepared rows, as in 674..")
    add("--rank-within", metavar="BY", help="rank within each month, or each label of this column")


def _add_events(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reducing series to events").add_argument
    add(
        "--block-maxima",
        type=lambda text: int(text) if text.isdigit() else text,
        metavar="BLOCK",
        help="keep the maxima of each year, water_year, month, week or day, or of so many rows",
    )
    add("--water-year-start", type=int, default=10, metavar="MONTH", help="default: 10, October")
    add("--peaks", type=float, metavar="Q", help="keep the maxima of spells above this quantile")
    add("--peaks-above", type=float, metavar="X", help="the same, above this value")
    add("--peaks-of", metavar="A", help="the column that defines a spell; default: the first")
    add("--peak-gap", type=int, default=1, metavar="N", help="rows that end a spell; default: 1")
    add(
        "--peak-window",
        type=int,
        metavar="N",
        help="take the other columns within N rows of each peak; default: in its whole spell",
    )
    add("--spell-sizes", action="store_true", help="add each spell's duration and volume")


def _add_censoring(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "censored values",
        "A RULE is a column of limits (loss=limit), one limit (loss=500000), a flag with the value "
        'that marks a bound (loss=censored:1), or the sign in cells such as <0.5 (Cu="<").',
    ).add_argument
    for flag, side in (("--at-least", "lower"), ("--at-most", "upper")):
        text = f"some values of this column are only {side} bounds; repeatable"
        add(flag, action="append", metavar="A=RULE", help=text)


def title(arguments: argparse.Namespace) -> str:
    """The files as they were typed."""
    return listing([arguments.file, *arguments.joined], quote="")


def one_or_several(file: str, joined: list[str]) -> str | list[str]:
    """What to hand to the reader."""
    return [file, *joined] if joined else file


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
    reading = {name: given[name] for name in READING_OPTIONS}
    if arguments.rank_within not in (None, "month") and arguments.wide is None:
        reading["wide"] = False  # Keep the groups stacked, not side by side.
    source = read_source(one_or_several(arguments.file, arguments.joined), **reading)
    table = source.table
    chosen = {field.name: given[field.name] for field in fields(Steps)}
    chosen |= {side: rules_from(side, given[side], table) for side in ("at_least", "at_most")}
    steps = Steps(**chosen)
    if not steps.columns:
        columns, note = _default_columns(table, steps)
        steps = replace(steps, columns=columns)
        if note:
            source = replace(source, table=replace(table, notes=[*table.notes, note]))
    if arguments.detrend is True:
        steps = replace(steps, detrend=steps_of(steps.columns, **steps.taken).detrend)
    return source, steps


def _default_columns(table: Table, steps: Steps) -> tuple[tuple[str, ...], str]:
    """The columns to analyse if none are named, and a note on any that were left out by a guess.

    Columns that only serve a step, such as one of limits, go. Censored ones always stay.
    """
    flags, limits = columns_read(steps.at_least, steps.at_most)
    censored = dict(steps.at_least + steps.at_most)
    serving = {*flags, *limits, steps.rank_within} - censored.keys()
    candidates = [name for name in table.data if name not in serving]
    chosen, note = preselected(table.data[candidates])
    if not censored.keys() <= set(chosen):  # Its bounds made a column look constant or empty.
        exact, note = preselected(table.data[[name for name in candidates if name not in censored]])
        chosen = [name for name in candidates if name in censored or name in exact]
    group = steps.keep_group[0] if steps.keep_group else None
    return tuple(name for name in chosen if name != group), note
