"""The command `gofcore same`."""

import argparse

from gofcore.cli import documents, files, options, terminal
from gofcore.data.history import stamped_history
from gofcore.data.preparing.api import prepared_from
from gofcore.data.reading import read_source
from gofcore.inference.settings import Settings
from gofcore.reports import exports
from gofcore.several_tables.same import estimate_same_seconds, matched, same_copula


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files.add_arguments(parser, more=False)
    add = parser.add_argument
    add("other", metavar="OTHER", help="a table with the same columns; how to read it is detected")
    for flag, name, first in (
        ("--join", "joined", "FILE"),
        ("--join-other", "joined_to_other", "OTHER"),
    ):
        text = f"a file of dated series to join to {first} by date; repeatable"
        add(flag, dest=name, action="append", default=[], metavar="MORE", help=text)
    add(
        "--other-as-is",
        action="store_true",
        help="take no returns, filters or events of OTHER, as when it holds a model's scenarios",
    )
    options.add_serial(parser, "auto")
    options.add_common(parser, resamples=1000, estimator=False)
    options.add_documents(parser)


def run(arguments: argparse.Namespace) -> None:
    source, steps = files.read(arguments)
    prepared = prepared_from(source, steps)
    other = read_source(files.one_or_several(arguments.other, arguments.joined_to_other))
    rows, dim = prepared.data.shape
    n_resamples = arguments.resamples
    seconds = estimate_same_seconds(rows, len(other.table.data), dim, n_resamples)
    terminal.confirm_if_long(seconds, arguments.yes)
    # A mismatch of the columns is reported here, before the preparation stumbles on it.
    matched(other.table, steps.columns)
    result = same_copula(
        prepared,
        prepared_from(other, steps.for_other(other.table, is_raw=not arguments.other_as_is)),
        n_resamples,
        arguments.serial,
        arguments.seed,
        titles=(source.title, other.title),
        workers=arguments.workers,
        progress=terminal.show_progress,
    )
    settings = Settings(n_resamples=n_resamples, seed=result.seed, serial=arguments.serial)
    analysis = documents.analysis_of([result], stamped_history(prepared), settings)
    lines = [
        result.summary,
        *(f"  {line}" for line in result.findings),
        f"Seed {result.seed}.",
        *(f"Warning: {text}" for text in result.warnings),
        *(f"Note: {text}" for text in result.notes),
    ]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    documents.write_results(arguments, analysis, result.parts)
