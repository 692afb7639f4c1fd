"""The warnings about seasons and trends."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import gofcore as gc
from gofcore.data import checks, seasons
from gofcore.data.sample import as_sample


def record(rows, step, *, season=0.0, rise=0.0, memory=0.0, dim=2, seed=0):
    """Independent columns, to which the same season and trend are added."""
    dates = pd.date_range("1950", periods=rows, freq=step)
    shocks = np.random.default_rng(seed).gumbel(size=(rows + 200, dim)) - np.euler_gamma
    noise = signal.lfilter([1], [1, -memory], shocks, axis=0)[200:]
    shared = season * np.sin(dates.day_of_year.to_numpy() / 58.13) + np.linspace(0, rise, rows)
    return pd.DataFrame(100 + noise + shared[:, None], dates, list("abcdefghij")[:dim])


def kinds(data):
    return [notice.kind for notice in checks.for_tests(as_sample(data))]


def tau(frame):
    return stats.kendalltau(frame["a"], frame["b"]).statistic


def test_a_season_is_the_only_advice_and_has_tau_with_and_without():
    frame = record(480, "MS", season=2)
    (pattern,) = seasons.findings(as_sample(frame))
    within = np.mean([tau(rows) for _, rows in frame.groupby(frame.index.month)])
    assert f"is {tau(frame):.2f} with it, and {within:z.2f} without" in pattern.problem
    assert pattern.step == {"rank_within": "month"}
    assert kinds(frame) == ["season"]
    assert pattern.notice in gc.gof_test(frame, "frank", n_resamples=19, rng=1).warnings


@pytest.mark.parametrize("rise", [4, 40])
def test_a_trend_is_not_taken_for_prices(rise):
    frame = record(70, "YS", rise=rise)
    (pattern,) = seasons.findings(as_sample(frame))
    after = gc.prepare(frame, **pattern.step).data
    assert f"is {tau(frame):.2f} with it, and {tau(after):z.2f} without" in pattern.problem
    assert kinds(frame) == ["trend"]


@pytest.mark.parametrize(
    ("frame", "steps"),
    [
        (record(1500, "D", season=2), {"rank_within"}),
        (record(70, "YS", rise=5, dim=5), {"detrend"}),
        (record(480, "MS", season=2, rise=6), {"detrend", "rank_within"}),
    ],
)
def test_the_step_ends_the_warnings(frame, steps):
    (pattern,) = seasons.findings(as_sample(frame))
    assert set(pattern.step) == steps
    after = as_sample(gc.prepare(frame, **pattern.step))
    assert seasons.findings(after) == seasons.trend_warnings(after, after.names) == []


def test_dependence_that_the_season_does_not_explain_is_still_reported():
    assert kinds(record(480, "MS", season=3, memory=0.5)) == ["season", "dependent_rows"]


def test_units_and_the_order_of_the_rows_change_nothing():
    frame = record(240, "MS", season=2, rise=6)
    other = frame.sample(frac=1, random_state=1) * [1e-6, 1e9]
    assert seasons.findings(as_sample(other)) == seasons.findings(as_sample(frame)) != []


def test_a_column_of_years_dates_the_rows(tmp_path):
    frame = record(70, "YS", rise=5).reset_index(drop=True)
    assert "trend" not in kinds(frame)
    frame.assign(year=np.arange(1950, 2020)).to_csv(tmp_path / "years.csv", index=False)
    assert kinds(gc.read_table(tmp_path / "years.csv")) == ["trend"]


@pytest.mark.parametrize("name", ["dow_jones_prices", "eu_stock_prices"])
def test_prices_are_only_told_to_take_returns(name):
    assert kinds(gc.read_table(f"sample:{name}")) == ["drift"]


def test_censored_samples_are_skipped():
    sample = as_sample(gc.prepare(record(70, "YS", rise=5), at_least={"a": 105}))
    assert seasons.findings(sample) == seasons.trend_warnings(sample, ["b"]) == []


@pytest.mark.parametrize("reverse", [[], ["a"]])
def test_an_answer_is_warned_of_one_trend_in_the_units_of_the_data(reverse):
    frame = record(100, "YS")
    frame["a"] += 0.5 * np.arange(100)
    sample = as_sample(gc.prepare(frame, reverse=reverse))
    (warning,) = seasons.trend_warnings(sample, ["a", "b"])
    assert "'a' rises by about 0.50 a year" in warning
    assert warning.columns == ("a",)
    assert seasons.trend_warnings(sample, ["b"]) == []


def test_a_slight_trend_in_a_long_record_is_let_pass():
    frame = record(20_000, "D", rise=0.2)
    assert stats.spearmanr(frame["a"], np.arange(len(frame))).pvalue < 1e-4
    assert seasons.trend_warnings(as_sample(frame), ["a"]) == []


@pytest.mark.slow
def test_false_alarms_are_rare():
    alarms = []
    designs = [(70, "YS", 0), (70, "YS", 0.7), (240, "MS", 0.5), (1000, "D", 0.95), (500, "D", 1)]
    for rows, step, memory in designs:
        for seed in range(100):
            sample = as_sample(record(rows, step, memory=memory, dim=2 + seed % 4, seed=seed))
            alarms.append(bool(seasons.findings(sample) or seasons.trend_warnings(sample)))
    assert np.mean(alarms) <= 0.02
