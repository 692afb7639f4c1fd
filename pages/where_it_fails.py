"""An address of earlier releases. Its content is now on the page Graphical tests."""

from gofcore.dashboard.shell import forward

forward("graphical_tests")
