"""Ctrl-C ends a command even if its work would never return to Python."""

import gc
import signal
import subprocess
import sys

import pytest
from support import ROOT

from gofcore import cli

SCRIPT = """
import signal
import threading
import gofcore.cli

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts without it.

def never_ending(arguments):
    threading.Thread(target=threading.Event().wait).start()  # Python waits for it on leaving.
    while True:
        try:
            print("working", flush=True)
            threading.Event().wait()
        except {swallowed}:
            pass

gofcore.cli._run = never_ending
gofcore.cli.parser = lambda command: type("Parser", (), {{"parse_args": len}})
gofcore.cli.program()
"""


@pytest.mark.parametrize("swallowed", ["KeyboardInterrupt", "OSError"])
def test_ctrl_c_ends_work_that_does_not_stop(swallowed):
    command = [sys.executable, "-c", SCRIPT.format(swallowed=swallowed)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        try:
            assert process.stdout.readline() == "working\n"
            process.send_signal(signal.SIGINT)
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, said) == (130, "\ngofcore: interrupted.\n")


def test_a_program_that_calls_main_keeps_its_own_answer_to_ctrl_c(monkeypatch):
    watched = []
    monkeypatch.setattr(cli.interrupting.Interruption, "watch", watched.append)
    monkeypatch.setattr(sys, "argv", ["gofcore", "test", "no such file.csv", "--family", "t"])
    frozen = gc.get_freeze_count()
    assert cli.main() == 2
    assert not watched
    assert gc.get_freeze_count() <= frozen
