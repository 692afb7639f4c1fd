"""The command `gofcore backtest`."""

import argparse
from pathlib import Path

from gofcore._helpers.runner import Runner
from gofcore.backtesting.api import USUAL_REFIT, Plan
from gofcore.backtesting.design import Design, Series, usual_window, without_filters
from gofcore.cli import documents, files, margin_flags, options, terminal
from gofcore.data.preparing.api import prepared_from
from gofcore.inference.settings import Settings
from gofcore.reports import backtests, exports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", action="append", required=True, metavar="F", help="the models; repeatable")
    options.add_numbers(parser, "--weight", "a column's weight in the sum; default: equal shares")
    text = "the loss is minus the sum, as it is for returns"
    add("--lower", nargs="?", const="all", choices=["all"], help=text)
    add("--level", type=float, default=0.99, help="of the value at risk; default: 0.99")
    text = "the rows that each fit uses; default: 1,000, or half the rows if fewer"
    add("--window", type=int, metavar="N", help=text)
    text = f"fit again after so many rows; default: {USUAL_REFIT}"
    add("--refit", type=int, default=USUAL_REFIT, metavar="N", help=text)
    add("--scenarios", type=int, metavar="N", help="drawn from each fit; default: 50,000")
    margin_flags.add_arguments(parser)
    options.add_run(parser)
    add("--forecasts", type=Path, metavar="OUT.csv", help="write every forecast")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_documents(parser)
    files.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    source, steps = files.read(arguments)
    series = Series.of(prepared_from(source, without_filters(steps)))
    names = series.sample.names
    weights = options.numbers(arguments.weight, "--weight") or dict.fromkeys(names, 1 / len(names))
    design = Design(
        weights=tuple(weights.items()),
        lower=bool(arguments.lower),
        level=arguments.level,
        window=usual_window(series.n) if arguments.window is None else arguments.window,
        refit=arguments.refit,
        autoregression=steps.autoregression,
        garch=steps.garch,
        n_scenarios=arguments.scenarios,
    )
    plan = Plan.of(series, design, arguments.family, dict(arguments.margin or ()), arguments.seed)
    if not arguments.scheduler:
        terminal.confirm_if_long(plan.seconds(), arguments.yes)
    found = plan.run(Runner(arguments.workers, terminal.show_progress), arguments.scheduler)
    analysis = documents.analysis_of([found], series.sample.history, Settings(seed=found.seed))
    tables = (backtests.checks_text(found), backtests.scores_text(found))
    lines = [found.summary, *(f"  {line}" for line in found.findings), ""]
    lines += [f"{table.to_string(index=False)}\n" for table in tables]
    lines += [backtests.READING, found.basis, f"Seed {found.seed}."]
    lines += [f"Warning: {text}" for text in found.warnings]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    if arguments.forecasts:
        terminal.write(arguments.forecasts, exports.forecasts_csv(found))
    documents.write_results(arguments, analysis, found.table)
