"""`detrend` and `rank_within`, and the fits and resamples that follow them."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gofcore as gc
from gofcore.data import checks
from gofcore.data.sample import as_sample
from gofcore.data.slopes import Trend
from gofcore.kernels.ranking import positions
from gofcore.ranking.grouped import grouped_ranks, levels_within


def yearly(values):
    return pd.DataFrame(values, pd.date_range("1800", periods=len(values), freq="YS"), ["a", "b"])


def ahead(rows):
    return np.arange(rows)[::-1, None]


def at_sites(values, sizes):
    sites = np.repeat([f"s{number}" for number in range(len(sizes))], sizes)
    return pd.DataFrame(values, columns=["a", "b"]).assign(site=sites)


def test_normal_values_move_by_least_squares_to_the_last_row():
    values = np.random.default_rng(0).normal(size=(80, 2)) - [0.1, -2] * ahead(80)
    slopes = np.polyfit(np.arange(80), values, 1)[0]
    table = gc.prepare(values, detrend=True)
    np.testing.assert_allclose(table.data, values + slopes * ahead(80))
    assert f"'V2' falls by {-slopes[1]:.2f} a row" in " ".join(table.notes)


def test_the_slope_is_per_year_and_other_columns_stay():
    frame = yearly(np.random.default_rng(0).exponential(size=(200, 2)) - 0.5 * ahead(200))
    table = gc.prepare(frame.iloc[::-1], detrend=["a"])
    assert "'a' rises by 0.500 a year" in " ".join(table.notes)
    np.testing.assert_array_equal(table.data["b"], frame["b"])


def test_a_sharp_edge_gives_a_far_better_slope_than_least_squares():
    times, noise = np.linspace(0, 1, 200), np.random.default_rng(0).exponential(size=(30, 200))
    slopes = [Trend.of(times, values).slope for values in noise]
    assert np.std(slopes) < np.polyfit(times, noise.T, 1)[0].std() / 3


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_units_do_not_change_the_ranks(seed, rounded):
    values = 9 + np.random.default_rng(seed).lognormal(size=(90, 2)) - 0.03 * ahead(90)
    values = values.round(1) if rounded else values
    first, second = (gc.prepare(x, detrend=True).data for x in (values, values / 25.4 + 273.15))
    pd.testing.assert_frame_equal(first.rank(), second.rank())


def test_rounded_values_keep_their_ties():
    values = np.random.default_rng(0).normal(size=(300, 2)).round(1) - 0.004 * ahead(300)
    moved = gc.prepare(values.round(1), detrend=True).data
    np.testing.assert_allclose(moved, moved.round(1), atol=1e-9)
    assert moved.nunique().tolist() == moved.round(1).nunique().tolist()


def test_zeros_stay_zero_and_the_rest_stay_positive():
    rain = np.maximum(np.random.default_rng(0).gumbel(size=(200, 2)), 0) * 1.01 ** ahead(200)
    table = gc.prepare(yearly(rain), detrend=True)
    np.testing.assert_array_equal(np.sign(table.data), np.sign(rain))
    assert "stayed zero" in " ".join(table.notes)
    assert abs(stats.spearmanr(table.data["a"], np.arange(200)).statistic) < 0.15


def test_values_that_turn_negative_are_kept_and_counted():
    values = np.random.default_rng(0).uniform(0.1, 1, size=(100, 2)) * (1 + ahead(100))
    table = gc.prepare(values, detrend=True)
    count = (table.data["V1"] < 0).sum()
    assert f"took {count} of the values of 'V1' below zero" in " ".join(table.notes)


def test_a_straight_line_is_refused():
    with pytest.raises(gc.InputError, match="straight line"):
        gc.prepare(np.column_stack([np.arange(30) / 7, np.sin(np.arange(30))]), detrend=True)


@pytest.mark.parametrize("seed", range(4))
def test_levels_and_resamples_follow_the_plain_definition(seed):
    rng = np.random.default_rng(seed)
    groups = rng.choice([0, 3, 4, 9], 60)
    values = rng.normal(size=(2, 60)).round(seed)
    plain = pd.DataFrame(values.T).groupby(groups).transform(lambda x: x.rank() / (len(x) + 1))
    np.testing.assert_array_equal(levels_within(values, groups), plain.T)

    ties = grouped_ranks(values, groups).ties
    draw = rng.random((2, 1, 60))
    resample = ties.observed(positions(draw)).average.u[:, 0]
    data = stats.rankdata(plain.T, axis=1) / 61
    for group in np.unique(groups):
        rows = np.sort(groups) == group
        for j in range(2):
            in_order_of_draw = resample[j, rows][np.argsort(draw[j, 0, rows])]
            np.testing.assert_allclose(in_order_of_draw, np.sort(data[j, groups == group]))


def test_rows_that_cannot_be_ranked_are_left_out_by_name():
    frame = at_sites(np.random.default_rng(0).random((53, 2)), [20, 3, 10, 20])
    frame.loc[frame["site"] == "s2", "b"] = 0.0
    frame.loc[:1, "site"] = None
    table = gc.prepare(frame, rank_within="site")
    assert list(table.data.index) == [*range(2, 20), *range(33, 53)]
    notes = " ".join(table.notes)
    assert "2 row(s) with no site" in notes
    assert "under 5 complete rows: 's1'" in notes
    assert "a column ('b') has only one value: 's2'" in notes
    with pytest.raises(gc.InputError, match="No rows can be ranked"):
        gc.prepare(frame.assign(site=[f"s{k // 2}" for k in range(53)]), rank_within="site")


def test_equal_groups_give_no_warning_of_ties_or_of_dependent_rows():
    frame = at_sites(gc.family("gumbel").from_tau(0.4).sample(1200, rng=1), [6] * 200)
    table = gc.prepare(frame, rank_within="site")
    assert checks.about_data(as_sample(table)) == gc.fit(table, "gumbel").warnings == []


def test_a_single_group_is_a_plain_sample():
    u = gc.family("frank").from_tau(0.4).sample(60, rng=1)
    table = gc.prepare(at_sites(u, [60]), rank_within="site")
    np.testing.assert_allclose(gc.fit(table, "frank").params, gc.fit(u, "frank").params)


@pytest.mark.slow
def test_the_reported_fit_is_corrected_for_small_groups():
    family = gc.family("clayton")
    reported, uncorrected = [], []
    for seed in range(40):
        u = family.from_tau(0.6).sample(300, rng=seed)
        fit = gc.fit(gc.prepare(at_sites(u, [6] * 50), rank_within="site"), family)
        reported.append(fit.copula.tau)
        uncorrected.append(family.copula(fit.uncorrected).tau)
    assert abs(np.mean(reported) - 0.6) < 0.02 < abs(np.mean(uncorrected) - 0.6)


@pytest.mark.slow
def test_the_standard_error_of_a_corrected_fit_is_the_spread_of_such_fits():
    copula = gc.family("clayton").from_tau(0.6)
    tables = (at_sites(copula.sample(300, rng=seed), [6] * 50) for seed in range(80))
    fits = [gc.fit(gc.prepare(table, rank_within="site"), "clayton") for table in tables]
    spread = np.std([fit.params[0] for fit in fits], ddof=1)
    assert np.mean([fit.std_errors[0] for fit in fits]) == pytest.approx(spread, rel=0.2)


def test_pooled_sites_have_the_rows_per_year_of_one_site():
    years = np.tile(np.arange(1990, 2020), 6)
    frame = at_sites(gc.family("gumbel").from_tau(0.4).sample(180, rng=1), [30] * 6)
    file = io.BytesIO(frame.assign(year=years).to_csv(index=False).encode())
    pooled = gc.prepare(gc.read_table(file, wide=False), rank_within="site")
    assert pooled.rows_per_year == pytest.approx(1, rel=0.01)
    assert not any("count as dependence" in text for text in pooled.notes)

    on_their_own_days = frame.set_axis(pd.date_range("1990", periods=180, freq="30D"))
    (text,) = gc.prepare(on_their_own_days, rank_within="site").warnings
    assert "between events in any site" in text
