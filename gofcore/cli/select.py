"""The command `gofcore select`."""

import argparse

from gofcore._helpers.words import listing
from gofcore.cli import documents, files, options, terminal
from gofcore.data.serial import checked_sample
from gofcore.estimation.hypothesis import suits_cells
from gofcore.inference.settings import Settings
from gofcore.kernels import ahead
from gofcore.reports import exports, tables
from gofcore.selection.api import estimate_search_seconds, select


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", action="append", metavar="F", help="choose among these; default: all that suit")
    add("--level", type=float, default=0.05, help="at which the test rejects; default: 0.05")
    options.add_serial(parser, "auto")
    options.add_common(parser, resamples=1000, estimator=False)
    options.add_documents(parser)
    files.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.family:
        ahead.start_compiling()  # The sooner it starts, the less of it is left to wait for.
    prepared = files.read_and_prepare(arguments)
    sample = checked_sample(prepared, arguments.serial)
    by_cells = suits_cells(sample.ranks.ties)
    seconds = estimate_search_seconds(sample.n, sample.dim, arguments.resamples, by_cells)
    terminal.confirm_if_long(seconds, arguments.yes)
    selection = select(
        sample,
        families=arguments.family,
        serial=arguments.serial,
        level=arguments.level,
        n_resamples=arguments.resamples,
        rng=arguments.seed,
        workers=arguments.workers,
        progress=terminal.show_progress,
    )
    settings = Settings(
        statistics=("sharp",),
        n_resamples=arguments.resamples,
        seed=selection.seed,
        serial=arguments.serial,
    )
    analysis = documents.analysis_of([selection], sample.history, settings)
    lines = [
        f"{files.title(arguments)}: {sample.n:,} rows of {listing(sample.names)}. "
        f"Seed {selection.seed}.",
        *prepared.remarks,
        "",
        *selection.sentences,
        *selection.failures,
        *selection.fit.explanation,
        "",
        tables.scores_text(selection).head(10).map(terminal.as_printed).to_string(index=False),
        "",
        f"To use it: --family '{selection.recommended}'",
        *(f"Warning: {text}" for text in selection.warnings),
        *(f"Note: {text}" for text in selection.notes),
    ]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    documents.write_results(arguments, analysis, selection.table)
