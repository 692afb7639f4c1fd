"""An address of earlier releases. Its content is now on the page Tests."""

from gofcore.dashboard.shell import forward

forward("tests")
