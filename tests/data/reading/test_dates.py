"""The dates of a table's rows: which column has them, and the order that they give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from support import ROOT
from test_download_shapes import AB, DAYS, ISO, lines, read

import gofcore as gc
from gofcore.data.labels import in_order_of_time
from gofcore.data.sample import as_sample

FAULTS = ROOT / "tests" / "faults"
RNG = np.random.default_rng(2)
SHUFFLE = RNG.permutation(60)
OLD_YEARS = RNG.integers(1970, 2015, 60)
OLD_DAYS = pd.to_datetime(RNG.integers(0, 15_000, 60), unit="D").strftime("%Y-%m-%d")


def with_columns(**columns):
    return read(AB.assign(**columns).to_csv(index=False))


# Which column dates the rows


def test_the_date_of_the_loss_gives_the_rate_and_not_that_of_the_policy():
    table = gc.read_table(FAULTS / "year_attribute.csv")
    assert list(table.data) == ["paid", "fees"]
    assert "Took 'loss_year' for the date" in " ".join(table.notes)
    assert gc.prepare(table).rows_per_year == pytest.approx(400, rel=0.02)


@pytest.mark.parametrize(
    "columns",
    [
        {"vehicle_year": OLD_YEARS},
        {"BirthYear": np.sort(OLD_YEARS)},
        {"cover_year": OLD_YEARS, "cover_month": np.resize(range(1, 13), 60)},
        {"date of birth": OLD_DAYS},
        {"joined": OLD_DAYS, "seen": ISO[SHUFFLE]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_dates_that_may_be_attributes_give_no_rate(columns):
    table = with_columns(**columns)
    assert list(table.data) == ["a", "b"]
    assert (table.dates, gc.prepare(table).rows_per_year) == (None, None)
    assert "given no dates" in " ".join(table.notes)


@pytest.mark.parametrize(
    "other", [{"model_year": np.sort(OLD_YEARS)}, {"policy_start": np.sort(OLD_DAYS)}]
)
@pytest.mark.parametrize("name", ["date", "Loss Date"])
def test_the_rows_own_date_wins_over_a_sorted_attribute(name, other):
    assert_array_equal(with_columns(**other, **{name: ISO[SHUFFLE]}).dates, DAYS[SHUFFLE])


@pytest.mark.parametrize(
    "columns",
    [
        {"year": OLD_YEARS},
        {"Water Year": OLD_YEARS},
        {"accidentyear": OLD_YEARS},
        {"policy_year": range(1950, 2010)},
        {"when": ISO[SHUFFLE]},
        {"birth_date": ISO},
        {"start": ISO[SHUFFLE], "end": DAYS.shift(2)[SHUFFLE]},
        {"when": ISO, "year": DAYS.year},
    ],
    ids="-".join,
)
def test_ordinary_dates_stay_dates_without_remark(columns):
    table = with_columns(**columns)
    assert table.dates is not None
    assert [note for note in table.notes if not note.startswith("Set aside")] == []


def test_a_few_orderly_dates_do_not_outrank_those_of_every_row():
    table = with_columns(seen=ISO[SHUFFLE], relapse=[*np.sort(OLD_DAYS)[:5], *[""] * 55])
    assert_array_equal(table.dates, DAYS[SHUFFLE])


# Dates in a frame

FORMS = {
    "parsed": lambda frame: frame,
    "with a zone": lambda frame: frame.assign(date=frame.date.dt.tz_localize("Europe/Oslo")),
    "objects": lambda frame: frame.assign(date=frame.date.dt.date),
    "periods": lambda frame: frame.assign(date=frame.date.dt.to_period("D")),
    "text": lambda frame: frame.assign(date=frame.date.dt.strftime("%d/%m/%Y")),
    "an index of text": lambda frame: frame.astype({"date": str}).set_index("date"),
    "a dictionary": lambda frame: frame.to_dict("list"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("columns", [["A", "B"], None])
def test_a_column_of_dates_puts_a_frame_in_order(form, columns):
    frame = FORMS[form](pd.read_csv(FAULTS / "date_column.csv", parse_dates=["date"]))
    returns = gc.prepare(frame, columns=columns, log_returns=True)
    assert returns.data.A.sum() == pytest.approx(0.3451288347030797)
    assert "Took the dates from" in returns.notes[0]


@pytest.mark.parametrize(
    "other",
    [{"born": pd.to_datetime(OLD_DAYS)}, {"site": "May Hill"}, {"zone": "2019.1"}, {"at": "9:30"}],
)
def test_other_columns_do_not_date_a_frame(other):
    changes = gc.prepare(AB.assign(**other), columns=["a", "b"], differences=True)
    assert changes.dates is None
    assert_array_equal(changes.data, AB.diff()[1:])


# A few dates that are absent or repeated


def test_one_empty_date_does_not_turn_off_the_order_of_time():
    table = gc.read_table(FAULTS / "unsorted_windows.csv")
    by_date = table.data.set_axis(table.dates)[table.dates.notna()].sort_index()
    ordered, changes = in_order_of_time(table), gc.prepare(table, differences=True)
    assert_array_equal(ordered.data, by_date)
    assert changes.dates.is_monotonic_increasing
    first_half = gc.prepare(table, keep_rows=(1, 100))
    assert_array_equal(first_half.dates.sort_values(), by_date.index[:100])
    for result in (ordered, changes, first_half):
        assert "Left out 1 row(s) with no date" in result.warnings[0]
    sample = as_sample(table)
    assert_array_equal(sample.values.T[sample.order[sample.time_order]][:198], by_date[:198])


def test_windows_follow_the_dates_although_one_is_empty():
    table = gc.read_table(FAULTS / "unsorted_windows.csv")
    survey = gc.survey(table, window=100, families=["normal"], n_resamples=19, rng=1)
    assert survey.groups.tau.tolist() == pytest.approx([0.59, -0.31], abs=0.03)
    assert "no date" in " ".join(survey.warnings)


def test_one_repeated_date_does_not_either():
    frame = AB.set_axis(DAYS.delete(30).insert(30, DAYS[29])).iloc[SHUFFLE]
    assert gc.prepare(frame, differences=True).dates.is_monotonic_increasing
    assert as_sample(frame).in_time


@pytest.mark.parametrize("step", [1, -1])
def test_an_undated_row_among_orderly_ones_keeps_its_place(step):
    table = read("date,a,b\n" + lines(AB[::step], ISO.delete(20).insert(20, "")[::step]))
    for result in (in_order_of_time(table), gc.prepare(table, keep_rows=(1, 60))):
        assert (len(result.data), result.warnings) == (60, [])
    assert_array_equal(in_order_of_time(table).data[30:], AB[30:])


def test_dates_that_cannot_be_sorted_by_are_warned_of():
    frame = AB.set_axis(DAYS[SHUFFLE // 3])
    assert "in the order given" in gc.prepare(frame, differences=True).warnings[0]
    assert gc.prepare(frame, block_maxima="day").warnings == []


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
