"""A command imports only what it needs, and the package still offers every public name."""

import subprocess
import sys

import pytest
from support import ROOT

import gofcore as gc


def modules_after(*words):
    script = (
        "import contextlib, sys\nfrom gofcore.cli import main\n"
        f"with contextlib.suppress(SystemExit): main({list(words)!r})\nprint(*sys.modules)"
    )
    return set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split())


def test_the_help_needs_no_numerical_library():
    printed = modules_after("--help")
    assert "backtest" in printed
    assert not printed & {"numpy", "pandas", "scipy"}


def test_a_test_needs_neither_answers_nor_storage():
    printed = modules_after("test", "sample:wave_surge", "--family", "frank", "--resamples", "19")
    assert "gofcore.inference.procedure" in printed
    assert not printed & {"scipy.stats", "scipy.signal", "gofcore.use", "gofcore.storage"}


def test_the_public_names_are_listed_and_others_are_refused():
    exec("from gofcore import *", names := {})
    assert set(gc.__all__) == set(names) - {"__builtins__"} < set(dir(gc))
    with pytest.raises(AttributeError, match="'gofcore' has no attribute 'gof'"):
        gc.gof  # noqa: B018
