"""The command `gofcore simulate`."""

import argparse
import sys
from pathlib import Path

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.cli import files, margin_flags, options, terminal
from gofcore.data.serial import checked_sample
from gofcore.reports.exports import to_csv
from gofcore.use.questions.candidates import Candidates, estimate_answer_seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", required=True, metavar="F", help="as in gofcore test")
    add("--rows", type=int, default=1000, metavar="N", help="default: 1000")
    options.add_numbers(parser, "--given", "hold a column at this value")
    margin_flags.add_arguments(parser)
    add("--seed", type=int, metavar="N", help="default: a new one, which is reported")
    add("--csv", type=Path, metavar="OUT.csv", help="default: standard output")
    options.add_yes(parser)
    files.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    given = options.numbers(arguments.given, "--given")
    prepared = files.read_and_prepare(arguments)
    sample = checked_sample(prepared, "auto")
    seeds = Seeds.of(arguments.seed)
    runner = Runner(progress=terminal.show_progress)
    seconds = estimate_answer_seconds(sample, arguments.family, runner)
    terminal.confirm_if_long(seconds, arguments.yes)
    margins = dict(arguments.margin or ())
    candidates = Candidates.of(sample, arguments.family, margins, seeds, runner)
    drawn = candidates.first.sample(arguments.rows, given, seeds.seed)
    text = to_csv(drawn)
    print(f"{candidates.first.describes} Seed {seeds.seed}.", file=sys.stderr)
    for warning in candidates.about_scenarios(given, drawn):
        print(f"Warning: {warning}", file=sys.stderr)
    if arguments.csv:
        terminal.write(arguments.csv, text)
    else:
        _print_csv(text)


def _print_csv(text: str) -> None:
    """Give a pipe the bytes that a file would get, whatever its encoding, and a screen the text."""
    if hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        print(text.removeprefix("\ufeff"), end="")
