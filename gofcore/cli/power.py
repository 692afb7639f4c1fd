"""The command `gofcore power`."""

import argparse
from pathlib import Path

from gofcore._helpers.runner import Runner
from gofcore.cli import documents, options, terminal
from gofcore.errors import InputError
from gofcore.inference.procedure import Procedure
from gofcore.reports import exports
from gofcore.studies.design import MODES, Design, estimate_study_seconds
from gofcore.studies.power import run_design
from gofcore.studies.published import with_published


def add_arguments(parser: argparse.ArgumentParser) -> None:
    grid = parser.add_argument_group("the grid (each option takes one value or several)")
    add = grid.add_argument
    add(
        "--true",
        **options.SEVERAL,
        required=True,
        metavar="F",
        help="families that the data come from",
    )
    add("--null", **options.SEVERAL, required=True, metavar="F", help="families that are tested")
    add("--statistic", **options.SEVERAL, metavar="S", help="default: Sn")
    add("--n", **options.SEVERAL, type=int, help="rows; default: 150")
    add("--dim", **options.SEVERAL, type=int, help="columns; default: 2")
    add("--tau", **options.SEVERAL, type=float, help="Kendall's tau; default: 0.5")
    add = parser.add_argument
    add("--method", choices=["bootstrap", "multiplier"], default="bootstrap", type=str.lower)
    add(
        "--repetitions", type=int, default=1000, metavar="N", help="samples per cell; default: 1000"
    )
    add("--level", type=float, default=0.05, help="default: 0.05")
    add("--mode", choices=MODES, default="auto", help="auto is fast where that applies")
    add("--second-level", type=int, metavar="M", help="simulate C and K from M points per fit")
    add(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="keep finished work here, and resume from it",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_common(parser, resamples=1000)


def run(arguments: argparse.Namespace) -> None:
    procedure = Procedure.of(arguments.method, arguments.resamples, arguments.second_level)
    design = Design.of(
        true=arguments.true,
        null=arguments.null,
        statistics=arguments.statistic or "Sn",
        n=arguments.n or 150,
        dim=arguments.dim or 2,
        tau=arguments.tau or 0.5,
        estimator=arguments.estimator,
        procedure=procedure,
        repetitions=arguments.repetitions,
        level=arguments.level,
        mode=arguments.mode,
    )
    if not arguments.scheduler:
        terminal.confirm_if_long(estimate_study_seconds(design), arguments.yes)
    runner = Runner(arguments.workers, terminal.show_progress)
    study = run_design(design, arguments.seed, runner, arguments.scheduler, arguments.checkpoint)
    if all(study.table.reason):
        raise InputError(" ".join(dict.fromkeys(study.table.reason)))
    table = with_published(study.table) if design.level == 0.05 else study.table
    if arguments.json:
        print(exports.study_json(table, study.seed))
    else:
        shown = table.drop(
            columns=["method", "estimator", "repetitions", "reason", "paper"], errors="ignore"
        )
        print(shown.dropna(axis=1, how="all").round(2).to_string(index=False, na_rep="-"))
        print(
            f"\n{arguments.method.capitalize()}, {arguments.estimator}, {design.repetitions:,} "
            f"samples per cell, seed {study.seed}."
        )
        for reason in dict.fromkeys(filter(None, table.reason)):
            print(f"Not run: {reason}")
    documents.write_table(arguments, table)
