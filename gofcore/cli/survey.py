"""The command `gofcore survey`."""

import argparse
from pathlib import Path

from gofcore._helpers.runner import Runner
from gofcore.analysis import Analysis
from gofcore.cli import documents, files, options, terminal
from gofcore.data.history import History
from gofcore.reports import exports
from gofcore.several_tables.groups import Split
from gofcore.several_tables.surveys import Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--by", metavar="COLUMN", help="the column whose values name the groups")
    add("--pairs", action="store_true", help="each pair of columns, with all the rows that it has")
    add("--window", type=int, metavar="N", help="windows of so many rows, one after another")
    add = parser.add_argument
    add("--family", action="append", metavar="F", help="repeatable; default: search in each group")
    add(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="keep finished work here, and resume from it",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_serial(parser, "auto")
    options.add_common(parser, resamples=1000, estimator=False)
    options.add_documents(parser)
    files.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.by and arguments.wide is None:  # Keep the groups stacked, not side by side.
        arguments.wide = False
    source, steps = files.read(arguments)
    split = Split(by=arguments.by, pairs=arguments.pairs, window=arguments.window)
    plan = Plan.of(
        History(source).stamped(),
        split,
        steps.columns,
        steps.taken,
        arguments.family,
        arguments.resamples,
        arguments.serial,
    )
    if not arguments.scheduler:
        terminal.confirm_if_long(plan.seconds(), arguments.yes)
    runner = Runner(arguments.workers, terminal.show_progress)
    survey = plan.run(arguments.seed, runner, arguments.scheduler, arguments.checkpoint)
    analysis = Analysis.of(survey)
    shown = survey.table.drop(columns="reason").round(3)
    lines = [*survey.sentences, "", shown.to_string(index=False, na_rep="-", max_rows=60), ""]
    lines += [f"Seed {survey.seed}.", *(f"Warning: {text}" for text in survey.warnings)]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    documents.write_results(arguments, analysis, survey.table)
