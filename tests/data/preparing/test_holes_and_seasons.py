"""Rates, events and returns of records that have holes, seasons and changing steps."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from support import ROOT, draw, load

import gofcore as gc
from gofcore.cli import main
from gofcore.reports.code import python_code

FAULTS, RECORDS = ROOT / "tests" / "faults", ROOT / "tests" / "records"
RIGHT = json.loads((FAULTS / "expected_models.json").read_text("utf-8"))


def record(dates, seed=0):
    values = stats.expon.ppf(draw("gumbel", 0.4, len(dates), seed=seed))
    return pd.DataFrame(values, pd.DatetimeIndex(dates), ["a", "b"])


def rate(data, **steps):
    return gc.joint_model(gc.prepare(data, **steps) if steps else data, "frank").rows_per_year


DAYS = pd.date_range("1980-01-01", "2019-12-31")
DAILY = record(DAYS)
IN_HOLE = (DAYS.year >= 1990) & (DAYS.year < 2010)


@pytest.mark.parametrize(
    ("name", "steps", "answer"),
    [
        ("own_date_columns.csv", {"log_returns": True}, lambda t: stats.spearmanr(t.data)[0]),
        ("model_gap_in_record.csv", {"peaks": 0.98}, lambda t: t.rows_per_year),
        ("model_season_only.csv", {"block_maxima": "month"}, lambda t: t.rows_per_year),
        ("model_peak_day_incomplete.csv", {"block_maxima": "year"}, lambda t: t.data.surge.mean()),
        ("model_step_changes.csv", {"block_maxima": "year"}, lambda t: len(t.data)),
        ("model_seven_and_five_days.csv", {"log_returns": True}, lambda t: len(t.data)),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_the_faults_give_their_right_values(name, steps, answer):
    prepared = gc.prepare(gc.read_table(FAULTS / name), **steps)
    assert answer(prepared) == pytest.approx(RIGHT[name]["right"], rel=1e-3)


# Rates


def random_days(per_year, seed=0):
    count = np.random.default_rng(seed).poisson(per_year / 365.25, len(DAYS))
    return DAYS.repeat(count)


BUSINESS = pd.bdate_range("2000", "2009-12-31")
TRADING = BUSINESS[np.arange(len(BUSINESS)) % 29 > 0]
HOURS = pd.date_range("2000", "2003-12-31 23:00", freq="h")
PEAK_DAYS = pd.date_range("1960-10-01", periods=60, freq="YS-OCT") + pd.to_timedelta(
    np.random.default_rng(0).integers(0, 360, 60), "D"
)
CALENDARS = {
    "days": (DAYS, 365.25),
    "half of the years missing": (DAYS[~IN_HOLE], 365.25),
    "scattered hours missing": (HOURS[np.random.default_rng(0).random(len(HOURS)) > 0.05], 8766),
    "summers": (DAYS[DAYS.month.isin([6, 7, 8, 9])], 122),
    "winters, some missing": (DAYS[DAYS.month.isin([12, 1, 2]) & ~IN_HOLE], 90.25),
    "summer months": (DAYS[(DAYS.day == 1) & DAYS.month.isin([6, 7, 8, 9])], 4),
    "every other decade": (DAYS[(DAYS.day_of_year == 1) & (DAYS.year // 10 % 2 == 0)], 1),
    "annual peaks, some missing": (PEAK_DAYS.delete([5, 6, 7, 20, 33, 34, 50]), 1),
    "trading days": (TRADING, len(TRADING) / 10),
    "trading days with a hole": (TRADING[TRADING.year != 2004], len(TRADING) / 10),
    "trading hours": (HOURS[(HOURS.hour // 8 == 1) & (HOURS.day_of_week < 5)], 8 * 365.25 * 5 / 7),
    "rare events": (random_days(0.8), len(random_days(0.8)) / 40),
    "claims": (random_days(300), len(random_days(300)) / 40),
    "wet days": (random_days(200).unique(), len(random_days(200).unique()) / 40),
    "events with a hole": (
        events := random_days(6)[random_days(6).year // 10 % 2 == 0],
        len(events) / 20,
    ),
}


@pytest.mark.parametrize("form", CALENDARS)
def test_rates_count_the_time_observed(form):
    dates, expected = CALENDARS[form]
    # The ends of a list of events are not known, to within a gap between two of them.
    close = pytest.approx(expected, rel=4 / len(dates) if "events" in form else 0.005)
    assert (rate(record(dates)), rate(record(dates)[::-1], columns=["a", "b"])) == (close, close)


def test_rows_with_missing_values_keep_their_rate_through_prepare():
    for frame in (DAILY, record(random_days(20))):
        gaps = np.random.default_rng(1).random(frame.shape) < 0.3
        holed = frame.mask(gaps).mask(frame.index.to_series().dt.year == 1999, axis=0)
        assert rate(holed) == rate(holed, columns=["a", "b"]) == rate(gc.prepare(holed).data)
        assert rate(holed) == pytest.approx(len(frame) / 40, rel=0.01)


def test_a_prepared_rate_does_not_outlive_its_rows():
    assert rate(gc.prepare(DAILY).data.resample("W").max()) == pytest.approx(365.25 / 7)


@settings(max_examples=15)
@given(
    steps=st.sampled_from(
        [{}, {"peaks": 0.97}, {"peaks": 0.9, "peak_gap": 5}, {"differences": True}]
        + [{"block_maxima": block} for block in ("year", "water_year", "month", "week", 30)]
    ),
    before=st.integers(0, 9),
    after=st.integers(0, 9),
    fill_hole=st.booleans(),
    units=st.tuples(*[st.floats(-4, 6)] * 2).map(lambda powers: 10 ** np.array(powers)),
    seed=st.integers(0, 99),
)
@pytest.mark.slow
def test_no_answer_changes_with_units_or_empty_years(steps, before, after, fill_hole, units, seed):
    frame = record(DAYS[(DAYS.year < 1990) | (DAYS.year > 2013)], seed)
    every = pd.date_range(f"{1980 - before}-01-01", f"{2019 + after}-12-31")
    padded = (frame * units).reindex(
        every if fill_hole else every[~every.year.isin(range(1990, 2014))]
    )
    table = gc.read_table(io.BytesIO(padded.rename_axis("date").to_csv().encode()))
    plain, other = (gc.joint_model(gc.prepare(x, **steps), "frank") for x in (frame, table))
    at = plain.data.quantile(0.9)
    assert other.return_period(at * units) == pytest.approx(plain.return_period(at), rel=1e-6)
    design = pd.Series(plain.design_event(200)) * units
    assert other.design_event(200) == pytest.approx(design.to_dict(), rel=1e-3)


# Events


def test_spells_and_their_rate_in_a_record_with_a_hole():
    kept = DAILY[~IN_HOLE]
    above = kept.a > kept.a.quantile(0.98)
    assert rate(kept, peaks=0.98) == pytest.approx(
        (above & ~above.shift(fill_value=False)).sum() / 20, 1e-3
    )
    summers = DAILY[DAYS.month.isin([6, 7, 8, 9])]
    assert rate(summers, peaks=0.98) == pytest.approx(
        len(gc.prepare(summers, peaks=0.98).data) / 40
    )
    assert "4.0 months of the year" in " ".join(gc.prepare(summers).notes)
    assert "20 years observed, of 40" in " ".join(gc.prepare(kept).notes)


def test_a_hole_ends_a_spell():
    frame = DAILY[:200].copy()
    frame.iloc[[99, 110], 0] = 50, 60
    for holed in (
        frame.drop(frame.index[100:110]),
        frame.mask(frame.a.shift(1).rolling(10, 1).max() == 50),
    ):
        assert {50, 60} <= set(gc.prepare(holed, peaks=0.9, peak_gap=3).data.a)
        assert 50 not in set(gc.prepare(holed, peaks=0.9, peak_gap=11).data.a)


def test_a_weekend_ends_no_spell():
    frame = record(BUSINESS[:200])
    frame.loc[["2000-02-04", "2000-02-07"], "a"] = 50, 60
    assert 50 not in set(gc.prepare(frame, peaks=0.9).data.a)


@pytest.mark.parametrize("steps", [{"peaks": 0.9}, {"block_maxima": "month"}, {"block_maxima": 30}])
def test_a_gap_in_one_column_leaves_the_others_peak(steps):
    frame = DAILY[:600].copy()
    frame.iloc[100:103] = [[20, 1], [50, np.nan], [20, 2]]
    assert gc.prepare(frame, **steps).data.a.max() == 50


def test_a_year_without_its_flood_season_is_left_out():
    frame = DAILY.mul(np.where(DAYS.month.isin([2, 3]), 4, 1), axis=0)
    lacks = ((DAYS.year == 1990) & (DAYS.month <= 3)) | ((DAYS.year == 1995) & (DAYS.month >= 9))
    events = gc.prepare(frame[~lacks], block_maxima="year")
    assert set(range(1980, 2020)) - set(events.dates.year) == {1990}
    assert "highest values: 1990." in " ".join(events.notes)
    assert len(gc.prepare(DAILY[~lacks], block_maxima="year").data) == 40


@pytest.mark.parametrize(("month", "rule"), [(10, "YE-SEP"), (4, "YE-MAR"), (1, "YE")])
def test_water_years(month, rule):
    years = DAILY.resample(rule)
    events = gc.prepare(DAILY, block_maxima="water year", water_year_start=month)
    assert_array_equal(events.data, years.max()[years.size() > 183])
    assert events.rows_per_year == 1


def test_blocks_that_are_observed_and_have_no_row_lower_the_rate():
    assert rate(record(TRADING), block_maxima="day") == pytest.approx(len(TRADING) / 10, rel=0.002)
    events = record(random_days(12))
    months = events.index.to_period("M").nunique()
    assert rate(events, block_maxima="month") == pytest.approx(months / 40, rel=0.01)


# Returns


def test_returns_of_markets_with_different_weeks():
    prices = np.exp(DAILY[:400].cumsum() / 100)
    prices.loc[(prices.index.day_of_week > 4) | (prices.index == "1980-07-04"), "b"] = np.nan
    returns = gc.prepare(prices, log_returns=True)
    assert_allclose(returns.data, np.log(prices.dropna()).diff()[1:])
    assert returns.rows_per_year == pytest.approx(260, rel=0.01)


def test_no_return_spans_absent_years():
    assert len(gc.prepare(DAILY[~IN_HOLE], differences=True).data) == (~IN_HOLE).sum() - 2
    assert len(gc.prepare(record(TRADING), differences=True).data) == len(TRADING) - 1


def closed_warnings(data):
    return [w for w in gc.gof_test(data, "frank", n_resamples=20).warnings if "closed" in w]


def test_closed_markets_are_named_and_can_be_dropped():
    prices = load("eu_stock_prices")
    returns = np.log(prices).diff().dropna()
    for data in (returns, *(gc.prepare(prices, log_returns=True, garch=g) for g in (False, True))):
        assert "In 26 rows" in closed_warnings(data)[0]
    dropped = gc.prepare(prices, log_returns=True, drop_closed=True)
    assert_allclose(dropped.data, returns[returns.any(axis=1)])
    assert closed_warnings(dropped) == []


def test_dry_days_and_coarse_changes_are_no_closed_markets():
    for data in (
        (DAILY[:999] - 1).clip(lower=0),
        (DAILY[:999] - 1).round(),
        (DAILY[:999] - 1).round(1),
    ):
        assert closed_warnings(data) == []


# Keeping a range


def test_the_rows_after_a_change_can_be_kept():
    changes = np.vstack([draw("normal", 0.1, 150), draw("normal", 0.7, 150)]) - 0.5
    prices = pd.DataFrame(changes.cumsum(axis=0), DAYS[:300])[::-1]
    returns = gc.prepare(prices, differences=True)
    row = gc.property_test(returns, "constant", n_resamples=99, rng=1).change_row
    after = gc.prepare(prices, differences=True, keep_rows=(row + 1, None))
    assert_array_equal(after.data, returns.data[row:])
    assert_array_equal(gc.prepare(prices, keep_rows=(1, 10)).dates, DAYS[:10][::-1])


def test_dates_cut_the_record_before_the_other_steps():
    cut = gc.prepare(DAILY, keep_dates=("1995", "2000-06"), peaks=0.98)
    same = gc.prepare(DAILY["1995":"2000-06"], peaks=0.98)
    assert_array_equal(cut.data, same.data)
    assert cut.rows_per_year == same.rows_per_year


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ({"keep_rows": 5}, "first and the last"),
        ({"keep_rows": (9, 3)}, "last row"),
        ({"keep_dates": ("03/04/1990", None)}, "year-month-day"),
        ({"keep_dates": ("2050", None)}, "No row"),
        ({"block_maxima": "water_year", "water_year_start": 13}, "month"),
    ],
)
def test_impossible_ranges_are_refused(steps, words):
    with pytest.raises(gc.InputError, match=words):
        gc.prepare(DAILY, **steps)


def test_the_steps_reach_the_command_line_the_saved_file_and_its_python_lines(tmp_path):
    steps = "--columns GE,IBM --log-returns --drop-closed --keep-dates 1998.. --keep-rows 11..210"
    command = f"test sample:dow_jones_prices --family frank --resamples 20 {steps} --save"
    assert main([*command.split(), str(tmp_path / "a.gofcore")]) == 0
    analysis, scope = gc.load(tmp_path / "a.gofcore"), {}
    exec(python_code(analysis), scope)
    assert_array_equal(scope["prepared"].data, analysis.prepared.data)
    assert (analysis.sample.n, analysis.prepared.dates[0].year) == (200, 1998)


# Real records, against calculations that use nothing of gofcore


def storms(frame, lead, quantile, pause):
    """Each column's maximum from a spell's first exceedance to its last, and the spells a year."""
    times = frame.index[frame[lead] > frame[lead].quantile(quantile)].to_series()
    spells = times.groupby((times.diff() > pause).cumsum()).agg(["min", "max"])
    events = pd.DataFrame([frame[start:end].max() for start, end in spells.to_numpy()])
    step = frame.index.to_series().diff().min()
    return events, len(events) / (len(frame) * step / pd.Timedelta(days=365.25))


def gumbel_period(events, per_year, at):
    x, y = -np.log(events.rank().to_numpy().T / (len(events) + 1))

    def cost(theta):
        a = (x**theta + y**theta) ** (1 / theta)
        logs = x + y - a + (theta - 1) * np.log(x * y) + (1 - 2 * theta) * np.log(a)
        return -(logs + np.log(a + theta - 1)).sum()

    theta = optimize.minimize_scalar(cost, bounds=(1, 9)).x
    u, v = (events <= at).sum() / (len(events) + 1)
    both = np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))
    return 1 / (per_year * (1 - u - v + both))


@pytest.mark.parametrize(
    ("name", "columns", "quantile", "gap", "step", "at"),
    [
        ("seastates_A", ["hs_m", "tz_s"], 0.99, 48, "1h", [4.5, 8.5]),
        ("miami_s22", ["Rainfall", "OsWL"], 0.98, 3, "1D", [3.0, 2.8]),
    ],
)
def test_real_records_reach_an_independent_return_period(name, columns, quantile, gap, step, at):
    path, at = RECORDS / f"{name}.csv.gz", pd.Series(at, columns)
    frame = pd.read_csv(path, index_col=0, parse_dates=True)[columns]
    events, per_year = storms(frame, columns[0], quantile, gap * pd.Timedelta(step))
    prepared = gc.prepare(gc.read_table(path), columns=columns, peaks=quantile, peak_gap=gap)
    np.testing.assert_allclose(prepared.data, events, rtol=1e-15)  # pandas 2 parses less exactly.
    assert prepared.rows_per_year == pytest.approx(per_year, rel=1e-3)
    period = gc.joint_model(prepared, "gumbel").return_period(at)
    # The product interpolates between the values, which moves each margin by under one row.
    assert period == pytest.approx(gumbel_period(events, per_year, at), rel=0.05)
    count = (events > at).all(axis=1).sum()
    assert stats.poisson(len(events) / per_year / period).cdf(count) == pytest.approx(
        0.5, abs=0.475
    )
