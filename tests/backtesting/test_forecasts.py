"""A backtest's forecasts: what they may depend on, and other routes to the same numbers."""

import threading

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from simulated_returns import equal_shares, returns

import gofcore as gc
from gofcore.backtesting.api import Plan
from gofcore.data.preparing import filters

RETURNS = returns(420, dim=2)
WEIGHTS = {"x1": 0.7, "x2": 0.3}
QUICK = {"level": 0.95, "lower": True, "window": 300, "refit": 50, "n_scenarios": 2000, "rng": 1}
GARCH = {"garch": True}
ROUNDING = 1e-12  # A product of matrices rounds differently when their shapes change.


def backtest(data=RETURNS, families="normal", weights=WEIGHTS, **options):
    return gc.backtest(data, families, weights, **QUICK | options)


def same_forecasts(first, second):
    np.testing.assert_allclose([second.var, second.es], [first.var, first.es], rtol=ROUNDING)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    first_changed=st.sampled_from([300, 301, 349, 350, 351, 419]),
    steps=st.fixed_dictionaries(
        {"garch": st.sampled_from([False, True, "gjr-t"]), "autoregression": st.booleans()}
    ),
    is_filtered_first=st.booleans(),
)
def test_no_forecast_uses_its_own_row_or_a_later_one(first_changed, steps, is_filtered_first):
    changed = RETURNS.copy()
    changed.iloc[first_changed:] = 3 * returns(420, dim=2, seed=1).iloc[first_changed:] - 0.01
    if is_filtered_first:
        before, after = (backtest(gc.prepare(x, **steps)) for x in (RETURNS, changed))
    else:
        before, after = (backtest(x, steps=steps) for x in (RETURNS, changed))
    through = first_changed - 300 + 1
    np.testing.assert_allclose(before.var[:, :through], after.var[:, :through], rtol=ROUNDING)
    np.testing.assert_allclose(before.es[:, :through], after.es[:, :through], rtol=ROUNDING)
    if steps["garch"] and first_changed < 419:
        assert (np.abs(before.var[:, through] / after.var[:, through] - 1) > 1e-4).all()


def test_more_rows_leave_the_earlier_forecasts_as_they_were():
    short, long = backtest(RETURNS[:370], steps=GARCH), backtest(steps=GARCH)
    np.testing.assert_allclose(short.var, long.var[:, :70], rtol=ROUNDING)


@pytest.mark.parametrize("garch", [True, "t", "gjr", "gjr-t"])
def test_history_is_a_plain_loop_over_arch(garch):
    data = returns(700, dim=2, alpha=0.03, gamma=0.14)
    found = backtest(data, window=500, refit=200, steps={"garch": garch})
    kind = {"o": int("gjr" in str(garch)), "dist": "t" if garch in ("t", "gjr-t") else "normal"}
    losses = 0
    for name, weight in WEIGHTS.items():
        fit = arch_model(100 * data[name], **kind).fit(last_obs=500, disp="off")
        ahead = fit.forecast(start=499)
        residuals = fit.std_resid.to_numpy()[:500]
        values = ahead.mean.to_numpy()[:-1] + ahead.variance.to_numpy()[:-1] ** 0.5 * residuals
        losses -= weight * values / 100
    history = found.forecasts.query("family == 'history'")
    var = np.quantile(losses, 0.95, axis=1, method="weibull")
    np.testing.assert_allclose(history["var"], var, rtol=2e-3)
    np.testing.assert_allclose(history["es"], np.sort(losses)[:, -25:].mean(axis=1), rtol=2e-3)
    np.testing.assert_allclose(history["loss"], -data[500:] @ pd.Series(WEIGHTS))
    assert history["date"].tolist() == data.index[500:].tolist()


@pytest.mark.parametrize(
    "steps",
    [{}, {"garch": "gjr", "autoregression": True}, {"garch": True, "reverse": ["x1", "x2"]}],
)
def test_the_forecast_after_a_refit_is_the_answer_of_tail_risk(steps):
    data = returns(420, "clayton", dim=2)
    margins = {"x2": "normal"}
    found = backtest(data, "clayton", steps=steps, margins=margins, n_scenarios=200_000)
    window = gc.prepare(data[50:350], **steps)
    options = {"level": 0.95, "lower": True, "margins": margins, "rng": 2}
    answer = gc.tail_risk(window, "clayton", WEIGHTS, **options).iloc[0]
    assert found.var[0, 50] == pytest.approx(answer["var"], abs=5 * answer["var_error"])
    assert found.es[0, 50] == pytest.approx(answer["es"], abs=5 * answer["es_error"])
    assert found.windows["fit"][1] == gc.fit(window, "clayton").description


def test_an_autoregression_runs_on_by_its_formula():
    x = np.random.default_rng(0).normal(5, 2, 110)
    fit = filters.Autoregression.of(x[:100])
    mean, *slopes = fit.parameters.values()
    plain = [mean + np.dot(slopes, x[t - 1 : t - 6 : -1] - mean) for t in range(100, 110)]
    assert fit.run_on(x[100:]).means == pytest.approx(plain)


def test_a_given_normal_model_has_its_known_risk_and_shortfall_pvalue():
    data = pd.DataFrame(stats.norm.ppf(gc.family("normal").copula([0.5]).sample(900, 3)))
    margins = dict.fromkeys("01", stats.norm())
    options = {"margins": margins, "n_scenarios": 400_000, "refit": 600}
    found = backtest(1.1 * data, "normal(0.5)", {"0": 1, "1": 1}, **options)
    loss = stats.norm(scale=np.sqrt(3))
    var = loss.isf(0.05)
    es = loss.expect(lb=var, conditional=True)
    assert (found.var[0, 0], found.es[0, 0]) == pytest.approx((var, es), rel=0.01)

    passed = found.losses[found.losses > found.var[0]]
    rng, shape = np.random.default_rng(0), (20_000, len(passed))
    excesses = loss.isf(rng.uniform(0, 0.05, shape)) - var
    drawn = var + excesses / stats.gamma(30, scale=1 / 30).rvs(shape, rng)  # 2 × 300 rows × 5%.
    row = found.table.iloc[0]
    assert row["size"] == pytest.approx(passed.mean() / es, rel=0.01)
    assert row["shortfall"] == pytest.approx(np.mean(drawn.mean(1) >= passed.mean()), abs=0.03)
    assert (row["exceedances"], row["expected"]) == (len(passed), 30)


@pytest.mark.parametrize("steps", [{}, {"garch": True, "autoregression": True}])
def test_no_check_depends_on_a_columns_units(steps):
    """The shift leaves negative values, since a column with none is taken to be bounded at zero."""
    plain = backtest(steps=steps)
    other = backtest(RETURNS * [1000, 1] + [8, 0], weights={"x1": 0.07, "x2": 30}, steps=steps)
    np.testing.assert_allclose(other.var + 0.07 * 8, 100 * plain.var, rtol=1e-3)
    checks = ["exceedances", "pvalue", "independence", "shortfall", "size"]
    np.testing.assert_allclose(other.table[checks], plain.table[checks], atol=0.01)


def test_workers_other_families_and_the_order_of_the_rows_change_nothing():
    alone = backtest(steps=GARCH, workers=1)
    same_forecasts(alone, backtest(steps=GARCH, workers=map))
    same_forecasts(alone, backtest(RETURNS.sample(frac=1, random_state=1), steps=GARCH))
    undated = gc.Table(RETURNS[::-1].reset_index(drop=True), newest_first=True)
    same_forecasts(alone, backtest(undated, steps=GARCH))
    together = backtest(families=["gumbel", "normal"], steps=GARCH, workers=2)
    np.testing.assert_allclose(together.var[1:], alone.var, rtol=ROUNDING)
    assert np.array_equal(together.shortfall_pvalues[1:], alone.shortfall_pvalues)
    assert not np.array_equal(backtest(steps=GARCH, rng=2).var[0], alone.var[0])


def test_prices_with_steps_and_a_filtered_table_are_the_same_call():
    prices = gc.prepare(np.exp(RETURNS.cumsum()))
    by_steps = backtest(prices, steps={"log_returns": True, "garch": "GJR-GARCH"})
    filtered = backtest(gc.prepare(prices, log_returns=True, garch="gjr"))
    assert by_steps.origin == filtered.origin
    same_forecasts(by_steps, filtered)


def test_a_failed_window_is_counted_and_its_rows_are_not_checked():
    data = returns(520, dim=2)
    data.iloc[100:260, 0] = 0.0
    found = backtest(data, window=100, refit=60, steps=GARCH)
    unforecast = found.forecasts.loc[found.forecasts["var"].isna(), "row"]
    assert set(range(221, 281)) <= set(unforecast)
    assert (found.table["failed"] == unforecast.nunique() / 60).all()
    assert found.table["expected"].tolist() == pytest.approx(
        [0.05 * (420 - unforecast.nunique())] * 2
    )
    assert found.warnings[0].startswith("The fit failed in")
    assert "same value in 'x1'" in found.windows["failure"][2]
    assert f"{420 - unforecast.nunique()} of 420 days" in found.summary


def test_a_family_that_never_fits_is_named_and_alone_is_refused():
    data = returns(420)
    found = backtest(data, ["plackett", "normal"])
    assert found.table["verdict"][0] == "no forecasts"
    assert "Plackett gives no forecasts" in found.summary
    assert "3 of 3 windows for Plackett" in found.warnings[0]
    with pytest.raises(gc.InputError, match="No model could be fitted in any window"):
        backtest(data, "plackett")


@pytest.mark.slow
def test_the_shortfall_of_a_short_history_is_not_rejected_too_often():
    def pvalue(seed):
        data = returns(2500, dim=2, alpha=0, beta=0, seed=seed)
        options = {"level": 0.99, "window": 500, "refit": 250, "n_scenarios": 10_000}
        return backtest(data, **options).table["shortfall"].iloc[-1]

    assert np.mean([pvalue(seed) <= 0.05 for seed in range(100)]) <= 0.1


def test_a_wrong_corner_and_ignored_volatility_fail():
    data = returns(2500, "clayton", dim=5, alpha=0.15, beta=0.84)
    options = {"weights": equal_shares(data), "window": 500, "refit": 500}
    found = backtest(data, ["clayton", "gumbel"], steps=GARCH, **options)
    assert found.table["verdict"][1] == "fails"
    assert found.findings[-2].startswith("Gumbel has too many exceedances")
    assert "Gumbel" not in found.summary.split(";")[1]
    best = found.table.loc[found.table["score"].idxmin()]
    assert found.table["gap"].tolist() == pytest.approx(found.table["score"] - best["score"])
    unfiltered = backtest(data, "clayton", **options)
    assert unfiltered.table["independence"][0] <= 0.05
    assert any("Calm and wild periods" in text for text in unfiltered.warnings)
    assert not found.warnings


def test_a_model_beats_a_history_that_is_too_short():
    data = returns(6000, dim=2, alpha=0, beta=0)
    margins = dict.fromkeys(data, stats.t(5, scale=np.sqrt(0.6) / 100))
    options = {"level": 0.99, "window": 50, "refit": 200, "n_scenarios": 10_000}
    found = backtest(data, "t:df=4", margins=margins, **options)
    assert found.beats_history == ["t:df=4"]
    assert "beats history" in found.summary
    assert "no model" not in found.summary
    assert any("does not reach this level" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.exp(RETURNS.cumsum()), {}, "look like prices.*take log returns"),
        (RETURNS[:60], {}, "only 60 complete rows"),
        (RETURNS, {"window": 410}, "leaves 10 of the 420.*such as 200"),
        (RETURNS, {"window": 10}, "window must be a whole number from 50"),
        (RETURNS, {"refit": 0}, "refit must be"),
        (RETURNS, {"level": 99}, "level must be"),
        (RETURNS, {"level": 0.999}, "n_scenarios must be a whole number from 100,000"),
        (RETURNS, {"weights": {"x1": 0}}, "Every weight is zero"),
        (RETURNS, {"weights": {"x9": 1}}, "no column 'x9'"),
        (RETURNS, {"steps": {"garhc": True}}, "arguments of prepare"),
        (RETURNS, {"steps": {"garch": "egarch"}}, "garch must be"),
        (RETURNS, {"steps": {"detrend": True}}, "only earlier ones"),
        (RETURNS, {"steps": {"rank_within": "month"}}, "only earlier ones"),
        (RETURNS, {"steps": {"peaks": 0.5}}, "only earlier ones"),
        (RETURNS, {"steps": {"at_least": {"x1": 0.01}}}, "censor"),
        (RETURNS.sort_values("x1").reset_index(drop=True), {}, "sorted table"),
    ],
)
def test_what_cannot_be_backtested_is_refused(data, options, message):
    with pytest.raises(gc.InputError, match=message):
        backtest(data, **options)


def test_a_copy_of_filtered_rows_is_refused():
    with pytest.raises(gc.InputError, match="has seen all the rows"):
        backtest(gc.prepare(RETURNS, garch=True).data.copy())


def test_few_expected_exceedances_and_a_short_position_are_warned_of():
    table = gc.prepare(np.exp(returns(420, dim=2, alpha=0, beta=0).cumsum()), log_returns=True)
    assert not backtest(table).warnings
    (few,) = backtest(table, level=0.99, n_scenarios=10_000).warnings
    assert "only 1.2 exceedances" in few
    (short,) = backtest(table, lower=False).warnings
    assert "short position" in short
    assert backtest(returns(420, dim=2, alpha=0, beta=0), lower=False).warnings == [short]


@pytest.mark.parametrize("spell", [str, pd.Timestamp.date])
def test_a_frames_dates_are_found_in_any_form(spell):
    newest_first = RETURNS[::-1].rename(index=spell)
    same_forecasts(backtest(), backtest(newest_first))
    same_forecasts(backtest(), backtest(newest_first.reset_index(names="date")))


def test_stale_prices_repeated_dates_and_unchecked_days_are_warned_of():
    steady = returns(420, dim=2, alpha=0, beta=0)
    stale, prices = steady.copy(), np.exp(steady.cumsum())
    stale.iloc[100:112, 1] = 0.0
    (text,) = backtest(stale).warnings
    assert text.startswith("'x2' is 0 in every day from 2000-05-22 to 2000-06-06")
    (text,) = backtest(pd.concat([steady, steady[400:405]])).warnings
    assert "repeated in 5 rows" in text
    prices.iloc[350:360, 0] = np.nan
    (text,) = backtest(prices, steps={"log_returns": True}).warnings
    assert "11 days unchecked, between 2001-05-07 and 2001-05-21" in text


def test_dry_spells_are_not_stale_and_rain_is_no_return():
    rain = (returns(420, dim=2, alpha=0, beta=0) - 0.005).clip(lower=0)
    rain.iloc[100:130] = 0.0
    assert not backtest(rain, lower=False).warnings


def test_it_reports_progress_and_can_be_cancelled():
    shares, cancel = [], threading.Event()
    backtest(progress=shares.append)
    assert shares == sorted(shares)
    assert {1 / 3, 1.0} <= set(shares)
    with pytest.raises(gc.Cancelled):
        backtest(progress=lambda done: done and cancel.set(), cancel=cancel)


def test_more_fits_are_announced_as_longer():
    def seconds(**options):
        found = backtest(**options)
        return Plan(found.series, found.asked, found.models, None).seconds()

    assert seconds(refit=120) < seconds(refit=50) < seconds(refit=50, steps=GARCH)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_forecasts():
    import distributed

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        found = backtest(steps=GARCH, scheduler=cluster.scheduler_address)
    same_forecasts(backtest(steps=GARCH), found)
