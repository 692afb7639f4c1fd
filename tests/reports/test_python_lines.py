"""The layout of the Python lines, and where they get their tables."""

import ast

import pandas as pd
from small_results import flows, sn_test

import gofcore as gc
from gofcore.reports import code


def test_a_call_stays_on_one_line_until_it_is_too_wide():
    room = code._WIDTH - len("f('')")
    assert code._call("f", "x" * room).splitlines() == [f"f('{'x' * room}')"]
    assert code._call("f", "x" * (room + 1)).splitlines()[::2] == ["f(", ")"]


def test_a_long_call_keeps_its_arguments_and_fills_each_line():
    for length in range(1, 12):
        values = ["x" * length] * 40
        text = code._call("f", *values)
        assert [argument.value for argument in ast.parse(text).body[0].value.args] == values
        _, *full_lines, last_line, _ = text.splitlines()
        assert len(last_line) <= code._WIDTH
        for line in full_lines:
            assert len(line) <= code._WIDTH < len(f"{line} {values[0]!r},")


def test_a_table_with_no_file_is_written_out_only_up_to_a_size(monkeypatch):
    analysis = gc.Analysis.of(sn_test().fit)
    monkeypatch.setattr(code, "_MOST_WRITTEN_OUT", flows().size)
    variables = {}
    exec(analysis.code, variables)
    pd.testing.assert_frame_equal(variables["table"].data, flows())
    monkeypatch.setattr(code, "_MOST_WRITTEN_OUT", flows().size - 1)
    assert "saved = gc.load('analysis.gofcore')" in analysis.code


def test_results_get_their_own_variables_and_share_their_table():
    lines = gc.Analysis.of(sn_test().fit, sn_test("frank").fit).code
    assigned = [node.targets[0].id for node in ast.parse(lines).body if hasattr(node, "targets")]
    assert assigned == ["table", "fit", "fit2"]
