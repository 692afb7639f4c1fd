"""The option --margin."""

import argparse
import re

from gofcore.cli.options import assignment
from gofcore.use.margins.fitters import TITLES


def margin_assignment(text: str) -> tuple[str, str]:
    """Split COLUMN=MARGIN, where the margin's options may have "=" too: A=data:upper=100."""
    if match := re.fullmatch(r"(.*)=\s*(\w+\s*:.*)", text):
        return match[1].strip(), match[2].strip()
    return assignment(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = f"{', '.join(TITLES)}, or data:upper=100; default: data; repeatable"
    parser.add_argument(
        "--margin", type=margin_assignment, action="append", metavar="A=gev", help=text
    )
