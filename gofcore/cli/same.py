"""Test whether two files share a copula."""

import argparse

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.analysis import Analysis
from gofcore.cli import files, options, terminal
from gofcore.comparing.same import estimate_same_seconds
from gofcore.data.reading import read_table
from gofcore.data.serial import checked_sample
from gofcore.reports import exports
from gofcore.storage.contents import Pairing, Settings, Source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files.add_arguments(parser)
    add = parser.add_argument
    add("other", metavar="OTHER", help="a table with the same columns; how to read it is detected")
    add(
        "--other-as-is",
        action="store_true",
        help="take no returns, filters or events of OTHER, as when it holds a model's scenarios",
    )
    options.add_serial(parser, "auto")
    options.add_common(parser, resamples=1000, estimator=False)
    options.add_documents(parser)


def run(arguments: argparse.Namespace) -> None:
    source, steps, prepared = files.read_and_prepare(arguments)
    other = Source(arguments.other, read_table(arguments.other))
    sample, count = checked_sample(prepared, arguments.serial), arguments.resamples
    seconds = estimate_same_seconds(sample.n, len(other.table.data), sample.dim, count)
    terminal.confirm_if_long(seconds, arguments.yes)
    settings = Settings(
        n_resamples=count, seed=Seeds.of(arguments.seed).seed, serial=arguments.serial
    )
    sides = (source, steps), (other, steps.for_other(other.table, not arguments.other_as_is))
    runner = Runner(arguments.workers, terminal.show_progress)
    pairing = Pairing.of(*sides, (source.title, other.title), settings, runner)
    analysis, found = (
        Analysis(source, steps, settings, prepared, sample, same=pairing),
        pairing.result,
    )
    lines = [found.summary, *(f"  {line}" for line in found.findings), f"Seed {found.seed}."]
    lines += [
        *(f"Warning: {text}" for text in found.warnings),
        *(f"Note: {t}" for t in found.notes),
    ]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    options.write_table(arguments, found.parts)
    options.write_documents(arguments, analysis)
