"""The dates of a table's rows: which column has them, and the order that they give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from test_downloads import AB, lines, read

import gofcore as gc

# What the oldest supported pandas and SciPy get wrong


def test_dates_before_1677_are_read_cut_and_grouped():
    months = np.arange("1659-01", "1689-01", dtype="M8[M]")
    values = np.random.default_rng(1).gumbel(size=(len(months), 2)).round(2)
    table = read("date,a,b\n" + lines(values, map(str, months.astype("M8[D]"))))
    assert_array_equal(table.dates.to_numpy(), months)
    assert len(gc.prepare(table, keep_dates=("1660", "1670-06")).data) == 126
    maxima = values.reshape(30, 12, 2).max(axis=1)
    assert_array_equal(gc.prepare(table, block_maxima="year").data, maxima)
    by_period = pd.DataFrame(values, pd.period_range("1659-01", periods=360, freq="M"))
    assert_array_equal(gc.prepare(by_period, block_maxima="year").data, maxima)


@pytest.mark.parametrize("n", [3, 8, 60])
def test_the_median_filter_that_crashes_in_scipy_1_15_is_avoided(monkeypatch, n):
    median_filter = ndimage.median_filter

    def guarded(values, *args, **options):
        assert values.ndim > 1
        return median_filter(values, *args, **options)

    monkeypatch.setattr(ndimage, "median_filter", guarded)
    frame = AB[:n].set_axis(pd.date_range("2020", periods=n))
    assert gc.prepare(frame).rows_per_year == pytest.approx(365.25)
