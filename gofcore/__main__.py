"""`python -m gofcore` is the `gofcore` command."""

import sys

from gofcore.cli import main

sys.exit(main())
