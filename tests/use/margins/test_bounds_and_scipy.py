"""Bounds, SciPy's fits and objects, and undoing a preparation."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import ROOT, draw, load

import gofcore as gc
from gofcore.use.margins import fitter

FAULTS = ROOT / "tests" / "faults"
FLOODS = pd.DataFrame(stats.gumbel_r(40, 12).ppf(draw("gumbel", 0.5, 60)), columns=["a", "b"])


def fitted(choice, x):
    return fitter(choice, "x", x)(x)


@settings(max_examples=40)
@given(
    largest=st.sampled_from([0.97, 1.0, 98.0, 100.0, 3e-6, 4e8]),
    choice=st.sampled_from(
        ["data", "gev", "gamma", "lognormal", "t", stats.genextreme, stats.weibull_min]
    ),
)
def test_no_margin_depends_on_units(largest, choice):
    x, p = FLOODS.a.to_numpy(), np.array([0.5, 0.01, 0.001])
    factor = largest / x.max()
    assert_allclose(
        fitted(choice, x / x.max() * largest).isf(p) / factor, fitted(choice, x).isf(p), 1e-3
    )


def test_a_bound_can_be_stated():
    shares = FLOODS / FLOODS.max() * 99
    free, bounded = (
        gc.joint_model(shares, "gumbel", margins=m) for m in ({}, {"a": "data:upper=100"})
    )
    assert 99 < bounded.margins["a"].isf(1e-3) <= 100 < free.margins["a"].isf(1e-3)
    with pytest.raises(gc.InputError, match="outside its range"):
        bounded.exceedance({"a": 101})
    for text, words in (("data:upper=50", "stated bound"), ("gev:upper=100", "Only the margin")):
        with pytest.raises(gc.InputError, match=words):
            gc.joint_model(shares, "gumbel", margins={"a": text})


def test_the_default_tail_has_no_end_of_its_own():
    truth, p = stats.gumbel_r(10), np.array([0.1, 1e-2, 1e-4, 1e-9])
    margins = [fitted("data", truth.rvs(50, random_state=seed)) for seed in range(300)]
    periods = 1 / np.array([margin.sf(truth.isf(0.01)) for margin in margins])
    assert np.isfinite(periods).all()
    assert 70 < np.median(periods) < 140
    assert np.mean(periods > 10_000) < 0.03
    for margin in margins[:40]:
        assert_allclose(margin.sf(margin.isf(p)), p)


def test_scipys_gev_on_the_fault_file():
    right = json.loads((FAULTS / "expected_models.json").read_text("utf-8"))["model_scipy_gev.csv"]
    table = gc.read_table(FAULTS / "model_scipy_gev.csv")
    model = gc.joint_model(table, "gumbel", margins={"peak": stats.genextreme})
    assert model.return_period({"peak": right["at"]}) == pytest.approx(right["right"], rel=0.02)


@pytest.mark.parametrize(
    "truth",
    [
        stats.genextreme(-0.1, 1500, 400),
        stats.genextreme(0.2, 2e5, 3e4),
        stats.pearson3(1, 900, 200),
    ],
    ids=lambda truth: truth.dist.name,
)
def test_scipys_fits_reach_the_peak_near_the_truth(truth):
    for seed in range(8):
        x = truth.rvs(40, random_state=seed)
        with np.errstate(invalid="ignore"):
            peak = optimize.minimize(truth.dist.nnlf, truth.args, (x,), "Nelder-Mead")
        level = truth.dist.isf(0.01, *peak.x)
        assert fitted(truth.dist, x).isf(0.01) == pytest.approx(level, rel=0.01)


def test_a_failed_fit_is_refused():
    class Diverging(type(stats.norm)):
        def fit(self, *_, **__):
            return 0.0, 1e7

    with pytest.raises(gc.InputError, match="could not be fitted to 'a'"):
        gc.joint_model(FLOODS, "gumbel", margins={"a": Diverging(name="diverging")})


def test_scipys_newer_distribution_objects():
    gamma = stats.make_distribution(stats.gamma)
    new = {"a": stats.Normal(mu=45, sigma=15), "b": 5 * gamma(a=9)}
    old = {"a": stats.norm(45, 15), "b": stats.gamma(9, scale=5)}
    first, second = (gc.joint_model(FLOODS, "gumbel", margins=own) for own in (new, old))
    assert first.design_event(100) == pytest.approx(second.design_event(100))
    assert first.exceedance({"a": 80, "b": 70}) == pytest.approx(
        second.exceedance({"a": 80, "b": 70})
    )
    assert_allclose(first.sample(5, {"b": 60}, rng=1), second.sample(5, {"b": 60}, rng=1))
    assert np.isfinite(gc.tail_risk(FLOODS, "gumbel", {"a": 1}, margins=new, rng=1).es[0])
    with pytest.raises(gc.InputError, match="continuous SciPy"):
        gc.joint_model(FLOODS, "gumbel", margins={"a": stats.Normal})


@pytest.fixture(scope="module")
def filtered():
    return gc.prepare(load("eu_stock_prices"), columns=["DAX", "CAC"], log_returns=True, garch=True)


def test_the_count_in_the_data_is_of_the_values_before_the_filter(filtered):
    returns, at = (
        np.log(load("eu_stock_prices")[["DAX", "CAC"]]).diff(),
        {"DAX": -0.03, "CAC": -0.03},
    )
    count = (returns <= -0.03).all(axis=1).sum()
    with_table, frame_only = (
        gc.consequences(data, "normal", at, lower=True, n_resamples=20, rng=1).attrs["summary"]
        for data in (filtered, filtered.data)
    )
    assert f"In the data it happened in {count} of" in with_table
    assert "In the data" not in frame_only
    assert "Rescaled" in frame_only


def test_a_prepared_column_is_recognised_after_changes(filtered):
    frame, right = filtered.data, gc.joint_model(filtered, "frank").data

    def undone(changed):
        model = gc.joint_model(changed, "frank")
        return model.data, " ".join(model.fit.warnings)

    assert_allclose(undone(frame.set_axis(["x", "y"], axis=1))[0], right)
    assert_allclose(undone(frame.rename(columns={"DAX": "CAC", "CAC": "DAX"}))[0], right)
    assert_allclose(undone(frame.set_axis(["x", "y"], axis=1)[500:])[0], right[500:])
    assert_allclose(undone(100 * frame)[0], 100 * right)
    values, warnings = undone(frame.assign(DAX=-frame.DAX))
    assert_allclose(values, right * [-1, 1])
    assert "'DAX' was negated" in warnings
    for rows in (frame, frame[500:]):
        values, warnings = undone(rows.assign(DAX=np.exp(rows.DAX)))
        assert_allclose(values.DAX, np.exp(rows.DAX))
        assert "'DAX' was changed" in warnings
    assert_allclose(undone(frame[7:50])[0], right[7:50])


def test_a_reversed_column_of_mostly_zeros_is_undone():
    frame = FLOODS.assign(b=FLOODS.b.where(FLOODS.index.isin([2, 4, 6]), 0))
    assert_allclose(gc.joint_model(gc.prepare(frame, reverse=["b"]), "frank").data, frame)


def test_a_reversed_column_that_is_renamed_or_negated_again():
    frame = gc.prepare(FLOODS * [1, -1], reverse=["b"]).data
    for changed in (frame.rename(columns={"b": "c"}), frame.assign(b=-frame.b)):
        assert_allclose(gc.joint_model(changed, "frank").data, FLOODS * [1, -1])
