import pandas as pd

import gofcore as gc
from gofcore.data.steps import Steps


def test_a_range_that_is_open_at_both_ends_is_not_mentioned():
    steps = Steps(log_returns=True, keep_dates=(None, None), keep_rows=(None, None))
    assert steps.summary == "log returns"
    assert Steps(keep_dates=(None, "2000"), keep_rows=(5, None)).summary == (
        "dates up to 2000, rows from 5"
    )


def test_a_second_file_keeps_the_leading_column_of_the_peaks():
    other = gc.Table(pd.DataFrame({"A": [1.0], "B": [2.0]}))
    assert Steps(peaks=0.9, peaks_of="B").for_other(other, is_raw=True).peaks_of == "B"
    unnamed = Steps(("V1", "V2"), peaks=0.9, peaks_of="V2")
    assert unnamed.for_other(other, is_raw=True).peaks_of == "B"
