"""`keep_months`: which rows stay, their rate per year, and events that keep to one season."""

import numpy as np
import pandas as pd
import pytest

import gofcore as gc

SUMMER, WINTER = [6, 7, 8], [12, 1, 2]


def noise(dates):
    values = np.random.default_rng(0).normal(size=(len(dates), 2))
    return pd.DataFrame(values, dates, ["a", "b"])


def days(first="2001-01-01", last="2010-12-31"):
    return noise(pd.date_range(first, last))


@pytest.mark.parametrize(
    ("dates", "months", "rate"),
    [
        (pd.date_range("2001-01-01", "2010-12-31"), SUMMER, 92),
        (pd.date_range("2001-05-01", "2002-07-15"), SUMMER, 92),
        (pd.date_range("2001-01-01", "2001-12-31"), [6], 30),
        (pd.date_range("2001-01-01", "2010-12-31"), WINTER, 90.25),
        (pd.bdate_range("2001-01-01", "2010-12-31"), SUMMER, 92 * 5 / 7),
        (pd.date_range("1901-01-01", "2000-12-31", freq="MS"), [2, 9], 2),
        (pd.date_range("1901-01-01", "2000-12-31", freq="ME"), [2], 1),
    ],
)
def test_the_rate_is_that_of_the_rows_in_those_months(dates, months, rate):
    data = noise(dates)
    data.iloc[5::10, 0] = np.nan  # Incomplete rows still happened.
    table = gc.prepare(data, keep_months=months)
    pd.testing.assert_frame_equal(table.data, data[dates.month.isin(months)].dropna())
    assert table.rows_per_year == pytest.approx(rate, rel=0.01)
    assert gc.fit(gc.prepare(table), "normal").sample.rows_per_year == table.rows_per_year


def test_a_list_of_events_keeps_the_years_in_which_the_months_had_none():
    every_day = pd.date_range("1901-01-01", "2000-12-31")
    chance = np.where(every_day.month.isin(SUMMER), 0.02, 0.005)
    data = noise(every_day[np.random.default_rng(1).random(len(every_day)) < chance])
    summers = data[data.index.month.isin(SUMMER)]
    rows, maxima, peaks = (
        gc.prepare(data, keep_months=SUMMER, **steps)
        for steps in ({}, {"block_maxima": "year"}, {"peaks_above": 1})
    )
    assert rows.rows_per_year == pytest.approx(len(summers) / 100, rel=0.02)
    assert maxima.rows_per_year == pytest.approx(summers.index.year.nunique() / 100, rel=0.02)
    assert len(maxima.data) >= summers.index.year.nunique() - 2  # The first and last may be short.
    assert peaks.rows_per_year == pytest.approx(len(peaks.data) / 100, rel=0.02)


def test_returns_are_taken_before_the_months_are_dropped():
    data = days()
    table = gc.prepare(data, differences=True, keep_months=SUMMER)
    pd.testing.assert_frame_equal(table.data, data.diff()[data.index.month.isin(SUMMER)])


@pytest.mark.parametrize(
    ("block", "rate"), [("year", 1), ("month", 3), ("week", 92 / 7), (30, 3), (365, 1)]
)
def test_blocks_have_their_rate_per_year(block, rate):
    table = gc.prepare(days(), keep_months=SUMMER, block_maxima=block)
    assert table.rows_per_year == pytest.approx(rate, rel=0.03)
    assert len(table.data) == pytest.approx(10 * rate, rel=0.03)


def test_yearly_maxima_are_those_of_the_months():
    data = days()
    summers = data[data.index.month.isin(SUMMER)]
    table = gc.prepare(data, keep_months=SUMMER, block_maxima="year")
    np.testing.assert_array_equal(table.data, summers.groupby(summers.index.year).max())


@pytest.mark.parametrize("block", ["year", "water_year"])
def test_a_winter_is_one_block(block):
    data = days("2000-07-01", "2010-12-31")  # The last winter has only December.
    winters = data[data.index.month.isin(WINTER)]
    expected = winters.groupby(winters.index.year + (winters.index.month == 12)).max()[:-1]
    table = gc.prepare(data, keep_months=WINTER, block_maxima=block)
    np.testing.assert_array_equal(table.data, expected)
    assert table.rows_per_year == 1


def test_spells_and_windows_cross_new_year_but_not_the_dropped_months():
    data = 0 * days("2001-01-01", "2003-12-31")
    data.loc[["2001-02-28", "2001-12-01", "2002-12-31", "2003-01-01"], "a"] = [2, 3, 4, 5]
    data.loc[["2001-02-27", "2001-03-01", "2001-12-02"], "b"] = [1, 9, 2]
    steps = {"keep_months": WINTER, "peaks_above": 1}
    table = gc.prepare(data, peak_gap=300, peak_window=300, **steps)
    assert table.data.to_numpy().tolist() == [[2, 1], [3, 2], [5, 0]]
    assert table.rows_per_year == pytest.approx(1, rel=0.01)
    sized = gc.prepare(data, spell_sizes=True, **steps)
    assert sized.data.to_numpy().tolist() == [[5, 0, 2, 7]]


def test_the_rate_of_peaks_counts_only_the_seasons_observed():
    data = days()
    data.loc["2003":"2004", "a"] = np.nan
    table = gc.prepare(data, keep_months=SUMMER, peaks=0.9)
    assert table.rows_per_year == pytest.approx(len(table.data) / 8)


def test_months_can_be_kept_of_events():
    events = gc.prepare(days(), peaks=0.9)
    table = gc.prepare(events, keep_months=SUMMER)
    assert table.rows_per_year == pytest.approx(len(table.data) / 10, rel=0.001)


def test_ways_of_giving_months():
    data = days(last="2002-12-31")
    assert len(gc.prepare(data, keep_months=range(1, 13)).data) == len(data)
    assert len(gc.prepare(data, keep_months=6).data) == 60
    assert len(gc.prepare(data, keep_months=np.array([7, 6, 6])).data) == 122
    for months in ([0], [13], ["June"], [6.5], "678"):
        with pytest.raises(gc.InputError, match="from 1 to 12"):
            gc.prepare(data, keep_months=months)
    with pytest.raises(gc.InputError, match="needs dates"):
        gc.prepare(data.to_numpy(), keep_months=SUMMER)
    with pytest.raises(gc.InputError, match="No row is dated in June to August"):
        gc.prepare(data[:100], keep_months=SUMMER)
