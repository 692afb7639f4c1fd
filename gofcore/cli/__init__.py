"""The `gofcore` command."""

import argparse
import atexit
import gc
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module

from gofcore._helpers.resources import VERSION
from gofcore.cli import interrupting, terminal
from gofcore.errors import InputError

# Each has a module of its name, which is imported only if it is needed.
_COMMANDS = {
    "app": "Start the dashboard on this computer.",
    "select": "Recommend a model for a file.",
    "test": "Test copula families on a file.",
    "ask": "Ask for a chance, a quantile, a design event, a risk or a cost, with its range.",
    "backtest": "Check a model's value at risk and shortfall on rows that it has not seen.",
    "simulate": "Draw scenarios in the data's units from a fitted model.",
    "survey": "Test families, or search, in each group, pair of columns or window of time.",
    "same": "Test whether two files share a copula.",
    "power": "Simulate how often tests reject, over a grid of true families and hypotheses.",
    "subsets": "Test one family on random subsets of a file's columns, raw and GARCH-filtered.",
}


def parser(wanted: Collection[str] = _COMMANDS) -> argparse.ArgumentParser:
    """The parser of every command, with the options of those that are `wanted`."""
    top = argparse.ArgumentParser(
        prog="gofcore", description="Goodness-of-fit tests for copulas.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"gofcore {VERSION}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    for name, about in _COMMANDS.items():
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name in wanted:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return top


@contextmanager
def _sparing_the_collector() -> Iterator[None]:
    """Keep the garbage collector off what is imported here, which saves a tenth of a quick run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)  # Nor need it look at anything when the process ends.


def _run(arguments: argparse.Namespace) -> None:
    from gofcore.cli import files, options  # `gofcore --help` does without them.

    options.check_outputs(arguments)
    files.load_vines(arguments)
    arguments.run(arguments)


def main(argv: Sequence[str] | None = None, *, owns_process: bool = False) -> int:
    """Return 0 whatever the verdict, 2 for bad input, and 130 when interrupted.

    With `owns_process` nothing else is to run afterwards, so Ctrl-C may end the process by force.
    """
    terminal.spell_out_missing_characters()
    interruption = interrupting.Interruption()
    words = sys.argv[1:] if argv is None else argv
    command = [word for word in words if word in _COMMANDS][:1]
    if owns_process:  # Ctrl-C is the usual way to end the dashboard, and no failure.
        interruption.watch(0 if command == ["app"] else interrupting.STATUS)
    try:
        with _sparing_the_collector() if owns_process else nullcontext():
            for_command = parser(command)
        _run(for_command.parse_args(words))
    except InputError as error:
        print(f"gofcore: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        interruption.report()
        return interrupting.STATUS
    return 0


def program() -> int:
    """What the shell's `gofcore` runs."""
    return main(owns_process=True)
