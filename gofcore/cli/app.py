"""The command `gofcore app`."""

import argparse
import os
from pathlib import Path

from gofcore._helpers import limits
from gofcore._helpers.resources import APP_FOLDER, START_FILE_VARIABLE
from gofcore.storage import saving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a table or saved analysis to open")
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")


def run(arguments: argparse.Namespace) -> None:
    from gofcore.dashboard.server import serve

    if arguments.file:
        saving.read_file(arguments.file)  # Complain here, rather than in the browser.
        if arguments.file.startswith("sample:"):
            os.environ[START_FILE_VARIABLE] = arguments.file
        else:
            os.environ[START_FILE_VARIABLE] = str(Path(arguments.file).expanduser().resolve())
    port = arguments.port
    if port is not None:
        port = limits.whole_number("--port", port, 1, 65535)
    serve(APP_FOLDER / "app.py", port)
