"""The options that every computing command has."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from gofcore.analysis import exports, storage
from gofcore.analysis.settings import Analysis
from gofcore.commands import terminal
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.resampling.serial import Serial

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def add_common(parser: argparse.ArgumentParser, resamples: int, estimator: bool = True) -> None:
    add = parser.add_argument
    if estimator:
        add("--estimator", choices=ESTIMATORS, default="mpl", type=str.lower, help="default: mpl")
    add("--resamples", type=int, default=resamples, metavar="N", help=f"default: {resamples}")
    add("--seed", type=int, metavar="N", help="default: a new one, which is reported")
    add("--workers", type=int, default=-1, metavar="N", help="threads; default: one per core")
    add("--yes", action="store_true", help="start a long job without asking")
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


def add_documents(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", type=Path, metavar="OUT.html", help="write a report that opens offline")
    add("--save", type=Path, metavar="OUT.gofcore", help="save the analysis for the dashboard")


def check_outputs(arguments: argparse.Namespace) -> None:
    for path in (arguments.csv, arguments.xlsx, arguments.report, arguments.save):
        terminal.check_writable(path, arguments.file)


def write_documents(arguments: argparse.Namespace, analysis: Analysis) -> None:
    if arguments.report:
        from gofcore.analysis.report import html_report  # It needs Plotly.

        terminal.write(arguments.report, html_report(analysis))
    if arguments.save:  # Last, since it may be refused for its size.
        terminal.write(arguments.save, storage.save(analysis))


def write_table(arguments: argparse.Namespace, table: pd.DataFrame) -> None:
    for path, convert in ((arguments.csv, exports.to_csv), (arguments.xlsx, exports.to_xlsx)):
        if path:
            terminal.write(path, convert(table))
