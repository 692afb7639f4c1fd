"""The aimed faults of benchmarks/mutants.py still fit the source."""

import pytest
from support import ROOT

from benchmarks.sabotages import SABOTAGES


@pytest.mark.parametrize("test_file", SABOTAGES)
def test_each_snippet_is_in_its_file_exactly_once(test_file):
    assert (ROOT / test_file).is_file()
    counts = {
        (name, old): (ROOT / "gofcore" / name).read_text("utf-8").count(old)
        for name, old, _ in SABOTAGES[test_file]
    }
    assert [snippet for snippet, count in counts.items() if count != 1] == []
