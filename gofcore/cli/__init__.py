"""The `gofcore` command."""

import argparse
import sys
from collections.abc import Sequence

from gofcore._helpers.resources import VERSION
from gofcore.cli import (
    app,
    ask,
    backtest,
    files,
    options,
    power,
    same,
    select,
    simulate,
    subsets,
    survey,
    terminal,
    test,
)
from gofcore.errors import InputError


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="gofcore", description="Goodness-of-fit tests for copulas.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"gofcore {VERSION}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    for module in (app, select, test, ask, backtest, simulate, survey, same, power, subsets):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 whatever the verdict, 2 for bad input, and 130 when interrupted."""
    terminal.spell_out_missing_characters()
    arguments = parser().parse_args(argv)
    try:
        options.check_outputs(arguments)
        files.load_vines(arguments)
        arguments.run(arguments)
    except InputError as error:
        print(f"gofcore: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ngofcore: interrupted.", file=sys.stderr)
        return 130
    return 0
