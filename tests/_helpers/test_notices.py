"""Messages are text to callers, and have a kind that survives copying and saving."""

import copy
import io
import json
import pickle

import numpy as np
import pandas as pd
from support import ROOT, analysis_of_tests, corpus, draw

import gofcore as gc
from gofcore._helpers.notices import Notice, Severity
from gofcore.analysis import Analysis
from gofcore.data.history import Source
from gofcore.data.steps import Steps
from gofcore.inference.settings import Settings
from gofcore.storage import saving


def test_a_notice_is_text_and_can_be_copied():
    notice = Notice("Rain is coarse.", "coarse", ["rain"], "Use x=1.")
    assert json.dumps(notice) == '"Rain is coarse. Use x=1."'
    for own in (notice, copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))):
        assert (own, own.problem) == ("Rain is coarse. Use x=1.", "Rain is coarse.")
        assert (own.kind, own.severity, own.columns) == ("coarse", Severity.CAUTION, ("rain",))


def test_warnings_and_findings_keep_their_kinds_in_a_saved_analysis():
    source = Source("geyser", gc.Table(corpus("geyser")))
    steps, settings = Steps(tuple(source.table.data)), Settings(("frank",), statistics=("sharp",))
    analysis = analysis_of_tests(source, steps, settings, kendall=False)
    for own in (analysis, Analysis.unpack(saving.save(analysis))):
        result = own.comparison.result("frank")
        assert result.findings[0].kind == "groups"
        (warning,) = (text for text in result.warnings if text.kind == "dependent_rows")
        assert "serial=True" in warning.advice
        assert "serial=True" not in warning.problem


def test_older_files_get_the_kinds_of_their_messages():
    path = ROOT / "tests" / "formats" / "analysis-2-findings.gofcore"
    result = gc.load(path).comparison.result("frank")
    assert result.findings[0].kind == "groups"
    assert [text.kind for text in result.warnings] == ["dependent_rows"]


def test_notes_follow_their_columns_whatever_the_names():
    """A name that is a word of the message, or part of another name, must not confuse them."""
    frame = pd.DataFrame(draw("frank", 0.3, 60, 4), columns=["MM", "some more", "b", "c"])
    frame = frame.astype(object).mask(
        np.eye(60, 4, dtype=bool) & (frame.columns == "some more"), "MM"
    )
    table = gc.read_table(io.BytesIO(frame.to_csv(index=False).encode()))
    (note,) = table.notes
    assert note.columns == ("some more",)
    assert note in gc.prepare(table, columns=["some more", "b"]).notes
    assert gc.prepare(table, columns=["MM", "b"]).notes == []
