"""The command `gofcore subsets`."""

import argparse

from gofcore import families, statistics
from gofcore.cli import documents, files, options, terminal
from gofcore.reports import exports
from gofcore.studies.subsets import estimate_subset_seconds, subset_sizes, subset_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--family", default="normal", metavar="F", help="default: normal")
    add("--statistic", default="Qn", metavar="S", help="default: Qn")
    add("--size", **options.SEVERAL, type=int, help="columns per subset; default: 2 5 10 and all")
    add("--subsets", type=int, default=100, metavar="N", help="per size; default: 100")
    options.add_common(parser, resamples=99)
    files.add_arguments(parser, garch=False)


def run(arguments: argparse.Namespace) -> None:
    family = families.family(arguments.family)
    statistic = statistics.statistic(arguments.statistic)
    prepared = files.read_and_prepare(arguments)
    n, dim = prepared.data.shape
    sizes = subset_sizes(arguments.size, dim)
    seconds = estimate_subset_seconds(
        n, dim, family, statistic, sizes, arguments.subsets, arguments.resamples
    )
    terminal.confirm_if_long(seconds, arguments.yes)
    study = subset_study(
        prepared,
        family,
        sizes=sizes,
        subsets=arguments.subsets,
        statistic=statistic,
        estimator=arguments.estimator,
        n_resamples=arguments.resamples,
        rng=arguments.seed,
        workers=arguments.workers,
        progress=terminal.show_progress,
    )
    if arguments.json:
        print(exports.study_json(study.table, study.seed))
    else:
        print(*prepared.notes, study.table.round(1).to_string(index=False), sep="\n")
        print(
            f"\n{family.label}, {statistic}, {arguments.resamples:,} resamples, seed {study.seed}."
        )
    documents.write_table(arguments, study.table)
