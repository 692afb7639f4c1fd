"""The reader guesses only on clear evidence. Each guess is also tried where it must not fire."""

import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from test_download_shapes import (
    AB,
    BODY,
    CSV,
    DATED,
    DAYS,
    ISO,
    LONG,
    X,
    Y,
    assert_ab,
    lines,
    read,
    with_code,
    zipped,
)

import gofcore as gc
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace
from gofcore.storage import saving

# One rectangle under one header

NAMES = [
    *("flow (m³/s)", "PM2.5", "a, b", 'the "peak"', "x;y", "2019", "% change", "# of claims"),
    *("Größe", "降水量", "min", "max", "total", "1st", "wind|gust", "m/s", "5%", "two\nlines"),
]
LABELS = [
    *("Adelie", "New York", "Smith, J.", "Max", "#1 seed", "# note", "two\nlines", "a;b", "n/a"),
    *("Total Recall", "", "bell\x07", 'a 5" nail', "see 1, 2, 3\n\n# and 4", "% off", "Mean Girls"),
]


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=6, unique=True),
    label_places=st.lists(st.integers(0, 2), max_size=3),
    empty_share=st.sampled_from([0, 0.05, 0.5]),
    gap=st.sampled_from(["", "NA"]),
)
def test_a_frame_with_labels_gaps_and_odd_names_survives_csv(
    seed, names, label_places, empty_share, gap
):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=(n := rng.integers(25, 90), len(names))).round(4)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[rng.random(n) < empty_share] = np.nan
    values[-1] = rng.random(len(names)).round(4)  # Empty rows at the very end are padding.
    frame = pd.DataFrame(values, columns=names)
    for k, place in enumerate(label_places):
        frame.insert(place, f"label {'abc'[k]}", rng.choice(LABELS, n))
    table = read(frame.to_csv(index=False, na_rep=gap))
    assert list(table.data) == [" ".join(name.split()) for name in names]
    assert_array_equal(table.data, values)
    assert table.tables == []


@pytest.mark.parametrize("rows", [[3, 41], [0, 1], [58, 59], range(5, 60, 2), range(0, 53)])
def test_rows_with_labels_but_no_numbers_stay(rows):
    frame = AB.mask(AB.index.to_series().isin(rows), axis=0)
    labels = {"species": np.resize(["Adelie", "Gentoo"], 60), "island": "Dream", "sex": "male"}
    table = read(pd.DataFrame(labels).join(frame).to_csv(index=False))
    pd.testing.assert_frame_equal(table.data, frame)
    assert table.warnings == []


def test_a_separator_inside_labels_does_not_win_over_the_rectangle():
    assert_ab(read(AB.assign(dose=np.resize(["low;1", "high;2"], 60)).to_csv(index=False)))


@pytest.mark.parametrize("label", ["Max", "Total Recall", "Count Basie", "Mean Girls"])
def test_a_last_row_whose_label_only_resembles_a_summary_stays(label):
    assert_ab(read("name,a,b\n" + lines(AB, [*(f"n{k}" for k in range(59)), label])), sure=False)


@pytest.mark.parametrize("years", [[2016, 2017, 2018], [2020, 2010, 2000], [1995, 2003, 2004]])
@pytest.mark.parametrize("labels", [0, 1, 2])
def test_years_as_names(years, labels):
    frame = pd.DataFrame((100 * X).round(), columns=years).astype(int) + 3000
    for k in range(labels):
        frame.insert(0, f"label {'ab'[k]}", np.resize(["north", "south"], 60))
    assert list(read(frame.to_csv(index=False)).data) == list(map(str, years))


def test_a_first_row_of_measurements_near_2000_is_no_header():
    values = np.vstack([[1950, 1987, 2011], (1800 + 15 * X).round()])
    assert_array_equal(read(lines(values)).data, values)


# Splitting and turning wide


def test_short_tables_with_one_header_are_joined():
    text = "\n".join(f"Part {'xyzw'[k]}\na,b\n{lines(AB[15 * k : 15 * k + 15])}" for k in range(4))
    assert_ab(read(text), sure=False)
    assert "read as one table" in read(text).warnings[0]
    assert_array_equal(read(text, table=2).data, AB[15:30])


@pytest.mark.parametrize("count", [12, 25])
def test_a_lookup_table_gives_way_to_the_data(count):
    assert read(f"lat,lon\n{lines(Y[:count])}day,a,b\n{DATED * 5}").data.shape == (300, 2)


def test_a_first_table_with_no_variables_is_passed_over():
    assert_ab(read("year,rain\n" + lines(Y[:, :1], map(str, range(1950, 2010))) + f"\na,b\n{BODY}"))


@pytest.mark.parametrize(
    ("name", "seasons"),
    [("SEAS", ["DJF", "MAM", "JJA"]), ("part", ["Q1", "Q2"]), ("sezona", ["zima", "leto"])],
)
def test_seasons_are_not_turned_wide(name, seasons):
    years = 1980 + np.arange(60) // len(seasons)
    text = AB.assign(**{name: np.resize(seasons, 60)}, year=years).to_csv(index=False)
    assert_ab(read(text), sure=name != "sezona")
    assert read(text).pooled == (name == "sezona")
    assert read(text, wide=True).data.shape == (60 // len(seasons), 2 * len(seasons))


def test_times_of_day_are_not_turned_wide():
    clock = {"date": ISO[:30].repeat(2), "at": np.resize(["8:00 a.m.", "12:00 p.m."], 60)}
    assert_ab(read(AB.assign(**clock).to_csv(index=False)))


def test_turning_wide_never_leaves_under_twenty_rows():
    panel = pd.DataFrame({"tree": np.repeat(range(101, 113), 5), "time": np.tile(range(5), 12)})
    text = panel.assign(size=AB.a).to_csv(index=False)
    assert len(read(text).data) == 60
    assert read(text, wide=True).data.shape == (5, 12)


def test_turning_wide_never_loses_a_number():
    assert_array_equal(read(pd.concat([LONG, LONG[:1]]).to_csv(index=False)).data, X)
    clashing = pd.concat([LONG, LONG[:1].assign(price=1.5)]).assign(size=lambda x: x.price % 1)
    assert len(read(clashing.to_csv(index=False)).data) == 181
    with pytest.raises(gc.InputError, match="try the wide option"):
        read(clashing.drop(columns="size").to_csv(index=False))


@pytest.mark.parametrize("development", ["DevelopmentLag", "dev_year", "Development Year"])
def test_the_years_of_a_loss_triangle_are_labels(development):
    years = {"AccidentYear": np.repeat(range(2001, 2011), 6), development: np.tile(range(6), 10)}
    assert_ab(read(pd.DataFrame(years).join(AB).to_csv(index=False)))


def test_row_numbers_do_not_make_a_variable_spare():
    text = pd.DataFrame({"row": range(1, 61), "height": range(140, 200), "count": AB.a})
    assert list(read(text.to_csv(index=False)).data) == ["height", "count"]


# Series side by side


def abreast(first, second, names=("Date", "Date")):
    parts = [
        AB[[column]].assign(day=ISO).iloc[rows, ::-1]
        for column, rows in zip("ab", (first, second), strict=True)
    ]
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return frame.set_axis([names[0], "a", names[1], "b"], axis=1).to_csv(index=False)


@pytest.mark.parametrize("names", [("Date", "Date"), ("date a", "date b"), ("", "")])
@pytest.mark.parametrize("step", [1, -1])
def test_series_with_their_own_dates_are_matched_by_date(names, step):
    first, second = np.delete(range(60), [5, 20, 21]), np.delete(range(60), [9, 40])
    table = read(text := abreast(first[::step], second[::step], names))
    assert_array_equal(table.dates, DAYS)
    assert_array_equal(table.data.a, AB.a.where(AB.index.isin(first)))
    assert_array_equal(table.data.b, AB.b.where(AB.index.isin(second)))
    assert_array_equal(read(text, wide=False).data.a.dropna(), AB.a[first[::step]])


def test_dates_may_follow_their_values():
    rows = abreast(np.delete(range(60), [5, 20]), np.delete(range(60), 9)).splitlines()
    table = read("\n".join(",".join(row.split(",")[::-1]) for row in rows))
    assert_array_equal(table.data.dropna(), AB.drop([5, 9, 20])[["b", "a"]])


def test_the_dates_of_one_event_are_not_matched():
    peaks = pd.date_range("1960-11-05", periods=60, freq="365D")
    later = peaks + pd.to_timedelta(np.resize([0, 0, 1, 3], 60), "D")
    events = pd.DataFrame({"rain date": peaks, "a": AB.a, "surge date": later, "b": AB.b})
    assert_ab(read(events.to_csv(index=False)))
    periods = pd.DataFrame({"opened": DAYS, "a": AB.a, "closed": DAYS.shift(1), "b": AB.b})
    assert_ab(table := read(periods.to_csv(index=False)), sure=False)
    assert "paired row by row" in table.warnings[0]


# Dates

YEARLY = pd.date_range("1935-03-14", periods=60, freq="500D")
SUMMER_TIME = pd.date_range("2021-10-30", periods=60, freq="h")


@pytest.mark.parametrize(
    ("names", "pattern", "times"),
    [
        ("when", "%m/%d/%Y %H:%M", pd.date_range("2020-01-01", "2020-01-12 23:00", freq="h")),
        ("when", "%d/%m/%Y %H:%M", pd.date_range("2020-01-01", "2020-01-12 23:00", freq="h")),
        ("when", "%d/%m/%y", YEARLY),
        ("when", "%d/%m/%y", pd.date_range("1901-03-14", "2020", freq="200D")),
        ("YY,MM,DD", "%y,%m,%d", YEARLY),
        ("when", "%Y-%m-%d %H:%M:%S+01", SUMMER_TIME),
        ("when", "%Y-%m-%dT%H:%M-05", SUMMER_TIME),
        ("when", "%Y-%j", DAYS),
        ("Year,Day.of.Year", "%Y,%j", DAYS),
        ("rok,den", "%Y,%j", DAYS),
        ("Year,Month,Day,DOY", "%Y,%m,%d,%j", DAYS),
    ],
    ids=lambda x: str(x)[:16],
)
def test_dates(names, pattern, times):
    values = np.resize(AB, (len(times), 2))
    for step in (1, -1):
        table = read(f"{names},a,b\n" + lines(values, times.strftime(pattern)[::step]))
        assert list(table.data) == ["a", "b"]
        assert_array_equal(table.dates, times[::step])


def test_the_day_of_the_year_is_no_variable_beside_a_date():
    assert_ab(read(AB.assign(date=ISO, doy=DAYS.day_of_year).to_csv(index=False)))


def test_the_hour_that_summer_time_repeats_stays_in_order():
    local = SUMMER_TIME.tz_localize("+01:00").tz_convert("Europe/Berlin")
    assert_array_equal(read(AB.assign(when=local).to_csv(index=False)).dates, SUMMER_TIME)


def test_a_guess_between_day_and_month_is_named():
    def notes(times):
        return " ".join(
            read("day,a,b\n" + lines(AB[: len(times)], times.strftime("%d/%m/%Y"))).notes
        )

    assert "either way round" in notes(pd.date_range("2020-01-01", periods=12))
    assert "either way round" not in notes(DAYS)


@pytest.mark.parametrize("name", ["unix", "open_ts", "t"])
@pytest.mark.parametrize("unit", ["1s", "1ms"])
def test_epoch_stamps_are_known_by_their_steps(name, unit):
    stamps = (DAYS[::-1] - pd.Timestamp(0)) // pd.Timedelta(unit)
    table = read(f"{name},a,b\n" + lines(AB, map(str, stamps)))
    assert_array_equal(table.dates, DAYS[::-1])
    assert_allclose(gc.prepare(table, differences=True).data, AB[::-1].diff()[1:])


def test_a_growing_population_is_no_epoch_stamp():
    people = 10**9 + 1000 * (100 * AB.a).cumsum().astype(int)
    assert "people" in read(AB.assign(people=people).to_csv(index=False)).data


# Codes for a gap


@pytest.mark.parametrize("code", [-9900, -990, -0.99, -0.999, -1000])
def test_more_codes(code):
    assert_array_equal(read(with_code(code, range(9))).data.b, AB.b.mask(AB.index < 9))


@pytest.mark.parametrize(
    ("value", "rows", "base"),
    [(-1000, [3], 5), (-1000, [3], 900), (-1000, range(6), 900), (-0.99, range(3), -0.1)],
)
def test_refunds_and_losses_stay(value, rows, base):
    assert (read(with_code(value, rows, AB * base)).data.b == value).sum() == len(rows)


def test_huge_measurements_stay():
    values = 1.8 * 10.0 ** np.append(np.linspace(-5, 9, 58), [17, 27])
    assert read(AB.assign(b=values).to_csv(index=False)).data.notna().all(axis=None)


def test_taking_codes_out_never_leaves_under_twenty_rows():
    table = read(with_code(99, range(45)))
    assert (table.data.b.count(), "has 99 in 45 row" in table.warnings[0]) == (60, True)
    assert read(with_code(99, range(45)), missing=99).data.b.count() == 15
    assert read(with_code(99, range(56), AB.assign(c=X[:, 2]))).data.b.count() == 4


# Containers and limits


@pytest.mark.parametrize(
    "files", [{"./d.csv": CSV}, {"manifest.json": '{"files": ["d.csv"]}', "d.csv": CSV}]
)
def test_archives_reach_the_dashboard_as_tables(files, tmp_path):
    (tmp_path / "d.zip").write_bytes(zipped(files))
    workspace = Workspace()
    open_content(workspace, "d.zip", saving.read_file(str(tmp_path / "d.zip")))
    assert_ab(workspace.source.table)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("USC00011084192601TMAX-9999   -9999     156  6\n" * 30, "station's CSV file"),
        ("0029029070999991901010106004+64333+023450FM-12+0005\n" * 30, "read_fwf"),
        (
            "AL011851,UNNAMED,14\n" + "18510625,0000,HU,28.0,94.8,80\n" * 2 + "1,2,3,4,5,6,7\n",
            "fwf",
        ),
    ],
    ids=["GHCN", "fixed width", "ragged"],
)
def test_a_stations_own_format_is_refused_with_advice(text, advice):
    with pytest.raises(gc.InputError, match=advice):
        read(text)


def test_deep_json_takes_little_memory():
    document = {f"k{k}": k for k in range(3000)}
    for _ in range(300):
        document = {"a rather long key, to make it worse" * 2: document}
    tracemalloc.start()
    with pytest.raises(gc.InputError):
        gc.read_table(io.BytesIO(json.dumps(document).encode()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("name", ["CuCen", "Zn.Cen", "IsDead", "is_dead", "LossCensored"])
@pytest.mark.parametrize("flags", [[0, 1], [True, False]])
def test_flags_of_censoring(name, flags):
    table = read(AB.assign(**{name: np.resize(flags, 60)}).to_csv(index=False))
    assert "taken as exact" in table.warnings[0]


@pytest.mark.parametrize("name", ["census", "Percent", "Center", "IsMale", "deadline", "status"])
def test_other_flags_are_no_sign_of_censoring(name):
    assert read(AB.assign(**{name: np.resize([0, 1], 60)}).to_csv(index=False)).warnings == []


def test_a_code_in_a_single_row_is_counted_in_the_singular():
    table = read("a,b\n-999,2\n-999,-999\n4,5\n6,1\n", missing=[-999])
    assert "in 'a' (2 rows) and 'b' (1 row)." in " ".join(table.notes)
