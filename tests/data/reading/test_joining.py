"""Several files, joined by date. The stations' layouts are real, and their numbers invented."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gofcore as gc
from gofcore.data.reading import read_source
from gofcore.errors import AmbiguousNumbers

DAYS = pd.date_range("2001-01-01", periods=40)
HOURS = pd.date_range("2001-01-01", periods=60, freq="h")
X = np.random.default_rng(1).gamma(2, 5, 400).round(2)


def file(text, name=""):
    stream = io.BytesIO(text.encode())
    stream.name = name
    return stream


def series(name, dates, values=X, form="%Y-%m-%d %H:%M", column=None):
    rows = "".join(f"{date:{form}},{x}\n" for date, x in zip(dates, values, strict=False))
    return file(f"date,{column or name}\n{rows}", f"{name}.csv")


def joined(first, second, **forms):
    return gc.read_table([series("a", first, **forms), series("b", second, X[100:], **forms)])


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, 10), st.integers(0, 2**32)), min_size=2, max_size=3))
def test_the_join_is_an_outer_join_whatever_the_gaps_and_the_order(shapes):
    columns = {}
    for k, (start, seed) in enumerate(shapes):
        rng = np.random.default_rng(seed)
        dates = DAYS[start:].delete(rng.choice(30, 3))
        dates = [dates, dates[::-1], dates[rng.permutation(len(dates))]][seed % 3]
        columns[f"s{k}"] = pd.Series(rng.choice(X, len(dates)), dates)
    table = gc.read_table([series(name, x.index, x) for name, x in columns.items()])
    expected = pd.DataFrame(columns).sort_index()
    assert_array_equal(table.data, expected)
    assert_array_equal(table.dates, expected.index)
    assert f"They share {len(expected.dropna())} rows" in table.notes[0]
    assert table.in_time
    assert not table.newest_first


STATIONS = {
    "68478_00060_00003": (
        "# Data provided for site 01646500\n#\n"
        "agency_cd\tsite_no\tdatetime\t68478_00060_00003\t68478_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\n",
        "USGS\t01646500\t{0:%Y-%m-%d}\t{1}\tA\n",
    ),
    "RR": (
        "EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), file created on 22-01-2024\n\n"
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-06 STAID: Station identifier\n"
        "24-28 RR   : precipitation amount in 0.1 mm\n\nSTAID, SOUID,    DATE,   RR, Q_RR\n",
        "   162,   52{0.month},{0:%Y%m%d}, {1},    {0.month}\n",
    ),
    "PRCP": (
        '"STATION","NAME","LATITUDE","ELEVATION","DATE","PRCP","PRCP_ATTRIBUTES"\n',
        '"USW00012839","MIAMI AP, FL US","25.79","8.8","{0:%Y-%m-%d}","{1}",",,W,2400"\n',
    ),
    "Value": ("# GRDC STATION DATA FILE\nYYYY-MM-DD;hh:mm; Value\n", "{0:%Y-%m-%d};--:--; {1}\n"),
    "Rain": ("Product code,Year,Month,Day,Rain,Quality\n", "IDCJAC0009,{0:%Y,%m,%d},{1},Y\n"),
    "V2": ("", "{0:%Y%m%d} {1}\n"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STATIONS)
def test_a_station_gives_its_one_series(name):
    head, row = STATIONS[name]
    text = head + "".join(map(row.format, DAYS, X))
    table = gc.read_table((file(text), series("b", DAYS)))
    assert (list(table.data), table.warnings) == ([name, "b"], [])
    assert_array_equal(table.data[name], X[:40])
    assert_array_equal(gc.read_table(file(text)).data[name], X[:40])


def test_one_series_is_refused_only_where_two_are_needed():
    table = gc.read_table([series("a", DAYS)])
    with pytest.raises(gc.InputError, match=r"at least two.*several files"):
        gc.fit(table, "frank")


def test_a_table_of_two_columns_is_still_preferred_to_an_earlier_series():
    second = "\nx,y\n" + "".join(f"{x},{y}\n" for x, y in X[:60].reshape(30, 2))
    table = gc.read_table(file(series("a", DAYS).read().decode() + second))
    assert list(table.data) == ["x", "y"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "is_doubted"),
    [
        ("MS", "ME", False),
        ("MS", "BME", False),
        ("QS", "QE", False),
        ("YS", "YE", False),
        ("YS", "YS-OCT", True),
        ("YS", "YE-JUN", True),
    ],
)
def test_periods_meet_wherever_they_are_stamped(first, second, is_doubted):
    starts, others = (pd.date_range("1970", periods=30, freq=f) for f in (first, second))
    table = joined(starts, others)
    assert_array_equal(table.dates, starts)
    assert_array_equal(table.data, np.column_stack([X[:30], X[100:130]]))
    assert bool(table.warnings) == is_doubted


@pytest.mark.parametrize(("hour", "is_doubted"), [(9, False), (23, True)])
def test_days_meet_at_any_hour(hour, is_doubted):
    table = joined(DAYS, DAYS + pd.Timedelta(hours=hour))
    assert_array_equal(table.dates, DAYS)
    assert "matched by calendar day" in table.notes[0]
    assert bool(table.warnings) == is_doubted


@pytest.mark.slow
def test_business_days_and_occasional_samples_meet_calendar_days():
    business = DAYS[DAYS.day_of_week < 5]
    table = joined(DAYS, business)
    assert_array_equal(table.dates[table.data["b"].notna()], business)
    assert len(gc.prepare(table, log_returns=True).data) == len(business) - 1
    samples = DAYS[[0, 2, 7, 10, 19, 23, 34]]
    table = joined(DAYS, samples + pd.Timedelta(hours=11))
    assert_array_equal(table.dates[table.data["b"].notna()], samples)


@pytest.mark.slow
@pytest.mark.parametrize("style", ["offset", "column"])
def test_stated_zones_are_converted_across_a_change_of_the_clocks(style):
    moments = pd.date_range("2021-11-06", periods=60, freq="h", tz="UTC")
    local = moments.tz_convert("America/New_York")
    if style == "offset":
        second = series("b", local, form="%Y-%m-%dT%H:%M%z")
    else:
        second = series("b", local, form="%Y-%m-%d %H:%M,%Z", column="tz_cd,b")
    table = gc.read_table([series("a", moments, form="%Y-%m-%dT%H:%MZ"), second])
    assert_array_equal(table.dates, moments.tz_localize(None))
    assert_array_equal(table.data["a"], table.data["b"])
    assert "converted to UTC." in table.notes[0]


def test_a_zone_that_only_one_file_states_is_a_doubt():
    table = gc.read_table([series("a", HOURS, form="%Y-%m-%d %H:%M+01:00"), series("b", HOURS)])
    assert "but not in 'b.csv'" in table.warnings[0]


REFUSED = {
    "'a.csv' has a row every day and 'b.csv' has a row every hour": (DAYS, HOURS),
    "every month.*resample": (DAYS, pd.date_range("2001", periods=30, freq="MS")),
    "every week": (DAYS, pd.date_range("2001", periods=30, freq="W")),
    "every 3 hours": (HOURS, HOURS[::3]),
    "no date in common.*cover the same time": (DAYS, DAYS + pd.Timedelta(days=400)),
    "no date in common.*different times": (HOURS, HOURS + pd.Timedelta(minutes=30)),
    "'b.csv', 1 row.*2001-01-06": (DAYS, DAYS.insert(5, DAYS[5])),
}


@pytest.mark.slow
@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_matched_is_refused(message):
    with pytest.raises(gc.InputError, match=message):
        joined(*REFUSED[message])


@pytest.mark.slow
def test_a_file_that_cannot_be_used_is_named():
    with pytest.raises(gc.InputError, match="no dates were found in 'insurance_claims'"):
        gc.read_table([series("a", DAYS), "sample:insurance_claims"])
    with pytest.raises(gc.InputError, match="File 'file 2': The file is empty"):
        gc.read_table([series("a", DAYS), file("")])
    with pytest.raises(gc.InputError, match="same values on the same dates"):
        gc.read_table([series("a", DAYS), series("a", DAYS)])
    with pytest.raises(gc.InputError, match="list of files is empty"):
        gc.read_table([])


@pytest.mark.slow
@pytest.mark.parametrize("overlap", [0, 2])
def test_files_that_continue_each_other_are_stacked(overlap):
    early = series("early", DAYS[: 20 + overlap], column="a")
    late = series("late", DAYS[20:], X[20:], column="a")
    table = gc.read_table([late, series("b", DAYS, X[100:]), early])
    assert table.data.to_dict("list") == {"a": list(X[:40]), "b": list(X[100:140])}


def test_another_station_does_not_continue_the_first():
    first = series("a", DAYS[:20], form="%Y-%m-%d,Aare", column="site,flow")
    second = series("b", DAYS[20:], form="%Y-%m-%d,Rhine", column="site,flow")
    with pytest.raises(gc.InputError, match="no date in common"):
        gc.read_table([first, second])


def test_bounds_labels_and_doubts_follow_their_renamed_columns():
    cells = ["<0.5" if k % 4 == 0 else x for k, x in enumerate(X)]
    upper = series("upper", DAYS[:4:-1], cells, form="%Y-%m-%d,Aare", column="site,Cu")
    lower = series("lower", DAYS, [999, *X[100:]], form="%Y-%m-%d,Rhine", column="site,Cu")
    table = gc.read_table([upper, lower])
    assert list(table.data) == ["Cu (upper)", "Cu (lower)"]
    assert list(table.labels["site (upper)"]) == ["(blank)"] * 5 + ["Aare"] * 35
    assert list(table.doubts.values()) == [["Cu (lower)"], ["Cu (upper)"]]
    assert 'at_most={"Cu (upper)": "<"}' in table.warnings[1].advice
    marked = gc.prepare(table, at_most={"Cu (upper)": "<"})
    is_bound = marked.observation.censored["Cu (upper)"].is_bound
    assert_array_equal(marked.dates[is_bound], DAYS[:4:-4][::-1])
    assert len(marked.warnings) == 1


@pytest.mark.slow
def test_options_are_shared_or_a_files_own_and_the_source_repeats_them(tmp_path):
    paths = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    (tmp_path / "a.csv").write_bytes(series("a", DAYS).read())
    rows = (f"{day:%Y-%m-%d};{k**2 % 7 + 1},{100 + k**2 % 800}\n" for k, day in enumerate(DAYS))
    (tmp_path / "b.csv").write_text("date;b\n" + "".join(rows))
    with pytest.raises(AmbiguousNumbers, match=r"File 'b\.csv'"):
        gc.read_table(paths)
    files = [paths[0], (paths[1], {"decimal": ","})]
    source = read_source(files, missing={"a": [X[0]]})
    assert_array_equal(source.table.data.iloc[0], [np.nan, 1.1])
    assert (source.location, source.short_title) == (files, "a.csv + b.csv")
    assert read_source(source.location, **source.options) == source
    with pytest.raises(gc.InputError, match="missing names the column 'c'"):
        gc.read_table(files, missing={"c": [1]})
