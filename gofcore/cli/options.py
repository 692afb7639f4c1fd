"""The options that every computing command has."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from gofcore.analysis import Analysis
from gofcore.cli import terminal
from gofcore.data.serial import Serial
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.reports import exports
from gofcore.storage import saving
from gofcore.use.margins import TITLES

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def add_common(parser: argparse.ArgumentParser, resamples: int, estimator: bool = True) -> None:
    add = parser.add_argument
    if estimator:
        add("--estimator", choices=ESTIMATORS, default="mpl", type=str.lower, help="default: mpl")
    add("--resamples", type=int, default=resamples, metavar="N", help=f"default: {resamples}")
    add_run(parser)
    add("--yes", action="store_true", help="start a long job without asking")


def add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, metavar="N", help="default: a new one, which is reported")
    add("--workers", type=int, default=-1, metavar="N", help="threads; default: one per core")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--csv", type=Path, metavar="OUT.csv", help="write the table of results")
    add("--xlsx", type=Path, metavar="OUT.xlsx", help="the same, for Excel in any locale")


def add_serial(parser: argparse.ArgumentParser, default: Serial) -> None:
    group = parser.add_mutually_exclusive_group()
    choices: list[tuple[str, Serial, str]] = [
        ("--serial", True, "allow for rows that depend on earlier ones"),
        ("--serial-auto", "auto", "do so if they do, and have dates or are returns"),
        ("--no-serial", False, "take the rows as independent"),
    ]
    for flag, value, text in choices:
        text += " (default)" * (value == default)
        group.add_argument(flag, dest="serial", action="store_const", const=value, help=text)
    parser.set_defaults(serial=default)


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write COLUMN=VALUE; got {text!r}")
    return name.strip(), value.strip()


def add_numbers(parser: Any, flag: str, text: str, example: str = "A=1.5") -> None:
    text += "; repeatable"
    parser.add_argument(flag, type=assignment, action="append", metavar=example, help=text)


def numbers(assignments: list[tuple[str, str]] | None, flag: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in assignments or ()}
    except ValueError:
        raise InputError(f"{flag} needs a number, as in {flag} A=1.5.") from None


def add_margins(parser: argparse.ArgumentParser) -> None:
    text = f"{', '.join(TITLES)}, or data:upper=100; default: data"
    add_numbers(parser, "--margin", text, "A=gev")


def add_documents(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", type=Path, metavar="OUT.html", help="write a report that opens offline")
    add("--save", type=Path, metavar="OUT.gofcore", help="save the analysis for the dashboard")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Find out before the work, and not after it, if an output cannot be written."""
    given = vars(arguments)
    sources = [
        Path(own).expanduser().resolve()
        for own in map(given.get, ("file", "other", "checkpoint"))
        if own
    ]
    for path in filter(None, map(given.get, ("csv", "xlsx", "report", "save"))):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write '{path}'. Give a file name in a folder that exists.")
        if path.resolve() in sources:
            raise InputError(f"Writing '{path}' would overwrite the input. Give another name.")


def write_documents(arguments: argparse.Namespace, analysis: Analysis) -> None:
    if arguments.report:
        from gofcore.reports.report import html_report  # It needs Plotly.

        terminal.write(arguments.report, html_report(analysis))
    if arguments.save:  # Last, since it may be refused for its size.
        terminal.write(arguments.save, saving.save(analysis))


def write_table(arguments: argparse.Namespace, table: pd.DataFrame) -> None:
    for path, convert in ((arguments.csv, exports.to_csv), (arguments.xlsx, exports.to_xlsx)):
        if path:
            terminal.write(path, convert(table))
