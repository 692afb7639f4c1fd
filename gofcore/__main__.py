"""`python -m gofcore` is the `gofcore` command."""

import sys

from gofcore.cli import program

sys.exit(program())
