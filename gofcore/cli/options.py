"""The options that the computing commands share, and the checking of their outputs."""

import argparse
from pathlib import Path
from typing import Any

from gofcore._helpers import outputs, resources
from gofcore.data.serial import Serial
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import ESTIMATORS

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}  # For a flag with several values.
_RESULT_FLAGS = ("csv", "xlsx", "forecasts", "report", "save")


def add_common(parser: argparse.ArgumentParser, resamples: int, estimator: bool = True) -> None:
    add = parser.add_argument
    if estimator:
        add("--estimator", choices=ESTIMATORS, default="mpl", type=str.lower, help="default: mpl")
    add("--resamples", type=int, default=resamples, metavar="N", help=f"default: {resamples}")
    add_run(parser)


def add_yes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="start a long job without asking")


def add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, metavar="N", help="default: a new one, which is reported")
    add("--workers", type=int, default=-1, metavar="N", help="cores to use; default: all")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--csv", type=Path, metavar="OUT.csv", help="write the table of results")
    add("--xlsx", type=Path, metavar="OUT.xlsx", help="the same, for Excel in any locale")
    add_yes(parser)


def add_serial(parser: argparse.ArgumentParser, default: Serial) -> None:
    group = parser.add_mutually_exclusive_group()
    choices: list[tuple[str, Serial, str]] = [
        ("--serial", True, "allow for rows that depend on earlier ones"),
        ("--serial-auto", "auto", "do so if they do, and have dates or are returns"),
        ("--no-serial", False, "take the rows as independent"),
    ]
    for flag, value, text in choices:
        if value == default:
            text += " (default)"
        group.add_argument(flag, dest="serial", action="store_const", const=value, help=text)
    parser.set_defaults(serial=default)


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write COLUMN=VALUE; got {text!r}")
    return name.strip(), value.strip()


def add_numbers(parser: Any, flag: str, text: str, example: str = "A=1.5") -> None:
    text += "; repeatable"
    parser.add_argument(flag, type=assignment, action="append", metavar=example, help=text)


def numbers(assignments: list[tuple[str, str]] | None, flag: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in assignments or ()}
    except ValueError:
        raise InputError(f"{flag} needs a number, as in {flag} A=1.5.") from None


def add_documents(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", type=Path, metavar="OUT.html", help="write a report that opens offline")
    add("--save", type=Path, metavar="OUT.gofcore", help="save the analysis for the dashboard")


def is_vine_file(family: str) -> bool:
    return family.lower().endswith((".json", ".cbor"))


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    """The files that the command reads: its tables, and any vines."""
    given = vars(arguments)
    families = given.get("family") or []
    vines = filter(is_vine_file, [families] if isinstance(families, str) else families)
    joined = [*given.get("joined", ()), *given.get("joined_to_other", ())]
    names = (given.get("file"), given.get("other"), *joined, *vines)
    return [_input_path(name) for name in names if name]


def _input_path(name: str) -> Path:
    if name.startswith("sample:"):
        return resources.sample_path(name.removeprefix("sample:"))
    return Path(name).expanduser()


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before the work, an output that cannot be written or that shares its file."""
    given = vars(arguments)
    for path in filter(None, map(given.get, _RESULT_FLAGS)):
        try:
            outputs.check_writable(path)
        except OSError as error:
            raise InputError(
                f"Cannot write '{path}': {error.strerror}. Give the name of a file that you may "
                "write, in a folder that exists."
            ) from None
    taken = {outputs.identity(path): "the input" for path in _inputs(arguments)}
    for flag in ("checkpoint", *_RESULT_FLAGS):  # A checkpoint checks its own file when it opens.
        path = given.get(flag)
        if not path or outputs.is_stream(path):
            continue
        file = outputs.identity(path)
        if file in taken:
            raise InputError(f"--{flag} '{path}' would overwrite {taken[file]}. Give another name.")
        taken[file] = f"the file of --{flag}"
