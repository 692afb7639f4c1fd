"""Draw scenarios in the data's units from a fitted model."""

import argparse
import sys
from pathlib import Path

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.cli import files, terminal
from gofcore.data.serial import checked_sample
from gofcore.errors import InputError
from gofcore.reports.exports import to_csv
from gofcore.use.candidates import Candidates
from gofcore.use.margins import TITLES


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write COLUMN=VALUE; got {text!r}")
    return name.strip(), value.strip()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", required=True, metavar="F", help="as in gofcore test")
    add("--rows", type=int, default=1000, metavar="N", help="default: 1000")
    for flag, example, text in (
        ("--given", "A=1.5", "hold a column at this value"),
        ("--margin", "A=gev", f"{', '.join(TITLES)}, or data:upper=100; default: data"),
    ):
        add(flag, type=_assignment, action="append", metavar=example, help=f"{text}; repeatable")
    add("--seed", type=int, metavar="N", help="default: a new one, which is reported")
    add("--csv", type=Path, metavar="OUT.csv", help="default: standard output")
    files.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    try:
        given = {name: float(value) for name, value in arguments.given or ()}
    except ValueError:
        raise InputError("--given needs a number, as in --given A=1.5.") from None
    prepared = files.read_and_prepare(arguments)[2]
    sample, seeds = checked_sample(prepared, "auto"), Seeds.of(arguments.seed)
    runner = Runner(progress=terminal.show_progress)
    found = Candidates.of(sample, arguments.family, dict(arguments.margin or ()), seeds, runner)
    text = to_csv(found.first.sample(arguments.rows, given, seeds.seed))
    print(f"{found.first.describes} Seed {seeds.seed}.", file=sys.stderr)
    for warning in found.about_scenarios(given):
        print(f"Warning: {warning}", file=sys.stderr)
    terminal.write(arguments.csv, text) if arguments.csv else print(text, end="")
