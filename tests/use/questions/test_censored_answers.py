import numpy as np
import pandas as pd
import pytest
from censored_tables import marked, with_limits
from scipy import stats

import gofcore as gc

TRUTH = stats.lognorm(1)
SIDES = pytest.mark.parametrize("side", ["at_least", "at_most"])


def test_the_layer_of_the_claims_has_a_range_that_holds_kaplan_and_meiers_price():
    claims = gc.read_table("sample:claims_with_limits")
    table = gc.prepare(claims, columns=["loss", "alae"], at_least={"loss": ("censored", 1)})
    costs = gc.layer_cost(table, "gumbel", {"loss": 1}, 500_000, 500_000, rng=1)
    assert costs.cost.iloc[-1] == pytest.approx(3841, abs=0.5)
    assert costs.headline.low < 2900 < costs.headline.estimate < 3841 < costs.headline.high
    assert "for the true values, before censoring" in costs.summary


@SIDES
def test_a_named_margin_is_the_peak_of_scipys_censored_likelihood(side):
    frame = with_limits(n=600, side=side)
    kind = (
        stats.CensoredData.right_censored
        if side == "at_least"
        else stats.CensoredData.left_censored
    )
    shape, _, scale = stats.lognorm.fit(kind(frame.x, frame.x_flag == 1), floc=0)
    table = gc.compare_margins(marked(frame, side), ["lognormal", "normal"], n_resamples=39, rng=1)
    lognormal, normal = table[table.column == "x"].itertuples()
    assert lognormal.parameters == pytest.approx({"s": shape, "scale": scale}, rel=0.01)
    assert lognormal.recommended
    assert lognormal.pvalue > 0.05 >= normal.pvalue


@SIDES
@pytest.mark.parametrize("reverse", [None, ["x", "y"]])
def test_the_default_margin_is_that_of_the_true_values(side, reverse):
    table = marked(with_limits("frank", n=5000, side=side), side, reverse=reverse)
    levels = np.array([0.05, 0.3, 0.5, 0.7, 0.95])
    margin = gc.joint_model(table, "frank").margins["x"]
    assert margin.cdf(TRUTH.ppf(levels)) == pytest.approx(levels, abs=0.025)


def test_a_hidden_tail_is_warned_of_only_where_the_question_lies():
    values = TRUTH.ppf(gc.family("gumbel").from_tau(0.5).sample(300, rng=1))
    table = gc.prepare(pd.DataFrame(values, columns=["x", "y"]), at_least={"x": 2.0})
    high = gc.plausible_range(table, {"x": 5}, rng=1)
    low = gc.plausible_range(table, {"x": 0.3}, lower=True, rng=1)
    assert high.low < TRUTH.sf(5) < high.high
    assert any("Censoring hides the highest" in text for text in high.warnings)
    assert not low.warnings


@pytest.mark.slow
@SIDES
def test_every_question_is_about_the_true_values(side):
    copula = gc.family("gumbel").from_tau(0.5)
    table = marked(with_limits(n=2000, side=side), side)
    x, y = TRUTH.ppf(copula.sample(1_000_000, rng=1)).T
    given_x = np.abs(x - 2) < 0.02
    both = {"x": 1, "y": 1}
    answers = [
        (gc.consequences(table, "gumbel", {"x": 3, "y": 3}, rng=1), np.mean((x > 3) & (y > 3))),
        (gc.tail_risk(table, "gumbel", both, level=0.9, rng=1), np.quantile(x + y, 0.9)),
        (gc.layer_cost(table, "gumbel", both, 5, 5, rng=1), np.clip(x + y - 5, 0, 5).mean()),
        (gc.stress_test(table, "gumbel", {"x": 2}, both, rng=1), 2 + np.median(y[given_x])),
        (gc.conditional_quantile(table, "gumbel", "y", level=0.9, rng=1), TRUTH.ppf(0.9)),
    ]
    for answer, truth in answers:
        assert answer.headline.estimate == pytest.approx(truth, rel=0.2)
        assert answer.headline.low < truth < answer.headline.high
        assert not answer.headline.is_contradicted


def test_answers_say_what_they_describe_after_detrending_and_ranking_within_months():
    dates = pd.date_range("1990", periods=240, freq="MS")
    values = gc.family("gumbel").from_tau(0.4).sample(240, rng=1) + np.linspace(0, 1, 240)[:, None]
    frame = pd.DataFrame(values, dates, ["x", "y"])
    as_it_is = gc.plausible_range(frame, {"x": 1.8}, rng=1)
    assert any("There is a trend: 'x'" in text for text in as_it_is.warnings)
    detrended = gc.plausible_range(gc.prepare(frame, detrend=True), {"x": 1.8}, rng=1)
    assert detrended.low < 0.2 < detrended.high
    assert "the level of the last date" in detrended.summary
    levels = gc.joint_model(gc.prepare(frame, rank_within="month", reverse=["x"]), "frank")
    assert levels.exceedance({"x": 0.99}) == pytest.approx(0.01)
    assert "levels from 0 to 1 within each month" in levels.summary
