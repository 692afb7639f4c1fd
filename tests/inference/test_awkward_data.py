"""Inputs and parameters that have broken other packages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import draw, load

import gofcore as gc
from gofcore.families import FAMILIES
from gofcore.statistics import STATISTICS

X = np.random.default_rng(0).standard_normal((80, 2))


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (np.ones(80), "same value in 'y'"),
        (X[:, 0], "'x' and 'y' have the same ranks"),
        (np.exp(X[:, 0]), "'x' and 'y' have the same ranks"),
        (-X[:, 0], "'x' and 'y' have exactly opposite"),
        (np.full(80, np.nan), "No numbers were found in 'y'"),
        (["a"] * 80, "'y' does not hold real numbers"),
        (pd.date_range("2020", periods=80), "'y' does not hold real numbers"),
    ],
)
def test_degenerate_columns_are_named(y, words):
    with pytest.raises(gc.InputError, match=words):
        gc.fit(pd.DataFrame({"x": X[:, 0], "other": X[:, 1], "y": y}), "normal")


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((10, 30), "10 complete rows and 30 columns.*transpose"),
        ((2, 500), "transpose"),
        ((50, 1), "at least two"),
        ((50,), "one row per observation"),
        ((3, 2), "only 3"),
        ((300, 101), "at most 100 columns"),
        ((2_000_001, 2), "2,000,000 rows"),
    ],
)
def test_wrong_shapes_say_what_is_wrong(shape, words):
    with pytest.raises(gc.InputError, match=words):
        gc.fit(np.random.default_rng(0).random(shape), "clayton")


def test_missing_and_infinite_values_are_never_ranked():
    gaps = np.vstack([X, [[np.nan, 1], [2, np.inf], [-np.inf, np.nan]]])
    result = gc.gof_test(gaps, "frank", rng=1, n_resamples=50)
    assert result.statistic == gc.gof_test(X, "frank", n_resamples=1).statistic
    assert "Dropped 3 of 83 rows" in result.warnings[0]
    with pytest.warns(UserWarning, match="Dropped 3"):
        assert_array_equal(gc.pseudo_observations(gaps), stats.rankdata(X, axis=0) / 81)


def everything(data):
    table = gc.compare(
        data, ["gumbel", "t"], statistics=list(STATISTICS), n_resamples=20, rng=1
    ).table
    return table[table.reason == ""].drop(columns="warnings")


@pytest.mark.slow
def test_exact_zeros_and_ones_are_only_ranks():
    u = draw("gumbel", 0.4, 100)
    u = (u - u.min(axis=0)) / np.ptp(u, axis=0)
    assert np.isfinite(everything(u).value).all()
    pd.testing.assert_frame_equal(everything(u), everything(np.exp(5 * u)), check_exact=True)


def test_shuffling_tied_rows_changes_nothing():
    data = load("air_pollution")[["NO2", "SO2"]]
    shuffled = data.sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(everything(data), everything(shuffled), check_exact=True)


def test_the_multiplier_warns_on_ties():
    result = gc.gof_test(load("insurance_claims"), "gumbel", method="multiplier", n_resamples=50)
    assert any("ties" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["clayton", "gumbel", "joe"])
@pytest.mark.parametrize("estimator", ["mpl", "itau"])
def test_resamples_with_negative_tau_stay_at_the_edge_and_are_counted(name, estimator):
    samples = (draw(name, 0.05, 100, seed=seed) for seed in range(100))
    data = next(u for u in samples if abs(stats.kendalltau(*u.T)[0] - 0.05) < 0.01)
    result = gc.gof_test(data, name, estimator=estimator, rng=1)
    assert np.isfinite(result.null_distribution).sum() == 1000
    assert 0 < result.n_at_edge < 600
    assert f"in {result.n_at_edge} of 1,000 resamples" in " ".join(result.warnings)
    if estimator == "itau":  # As often as a sample's tau is negative; its sd here is 0.068.
        expected = stats.norm.cdf(-result.fit.copula.tau / 0.068)
        assert result.n_at_edge / 1000 == pytest.approx(expected, abs=0.05)


def test_frank_fits_zero_when_tau_is_zero():
    data = np.column_stack([np.arange(8), [1, 6, 4, 3, 2, 5, 7, 0]])
    assert stats.kendalltau(*data.T)[0] == 0
    result = gc.gof_test(data, "frank", estimator="itau", rng=1)
    assert (result.fit.params.tolist(), result.fit.loglik) == ([0], pytest.approx(0, abs=1e-12))


@pytest.mark.parametrize("dim", [2, 5])
@pytest.mark.parametrize(
    ("name", "theta"), [("frank", 0), ("gumbel", 1), ("clayton", 0), ("joe", 1), ("amh", 0)]
)
def test_families_are_continuous_at_independence(name, theta, dim):
    u = np.random.default_rng(0).uniform(0.01, 0.99, (20, dim))
    for step in (0, 1e-14, 1e-9, *([-1e-9] if name in ("frank", "amh") and dim == 2 else [])):
        copula, atol = gc.family(name).copula([theta + step], dim), 1e-12 + 1e3 * abs(step)
        assert_allclose(copula.logpdf(u), 0, atol=atol)
        assert_allclose(copula.cdf(u), u.prod(axis=1), atol=atol)
        assert_allclose(copula.rosenblatt(u), u, atol=atol)
        assert stats.kstest(copula.sample(2000, rng=1).ravel(), "uniform").pvalue > 1e-4


def test_extreme_parameters():
    for name, theta, value in [
        ("frank", 80, 0.49133566),
        ("clayton", 10000, 0.49996534),
        ("gumbel", 3000, 0.49991992),
    ]:
        assert gc.family(name).copula([theta]).cdf([0.5, 0.5]) == pytest.approx(value, abs=1e-8)
    assert np.exp(gc.family("gumbel").copula([20], 3).logpdf([0.7] * 3)) == pytest.approx(469.15092)
    survival = gc.family("gumbel:rotation=180").copula([63.3])
    assert np.exp(survival.logpdf([0.002115107, 0.002104631])) == pytest.approx(7290.7692)
    assert gc.family("frank").from_tau(0.966).params[0] == pytest.approx(115.97846, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "theta"),
    [("frank", 98), ("gumbel", 20), ("clayton", 300), ("joe", 300), ("frank", 2000), ("amh", 1)],
)
def test_sampling_strong_dependence(name, theta):
    copula = gc.family(name).copula([theta], dim=5)
    u = copula.sample(5000, rng=1)
    assert 0 < u.min() < u.max() < 1
    assert len(np.unique(u)) == u.size
    assert stats.kendalltau(u[:, 0], u[:, 4])[0] == pytest.approx(
        copula.tau, abs=0.1 * (1 - copula.tau)
    )
    assert np.isfinite(copula.logpdf(u)).all()
    assert stats.kstest(copula.rosenblatt(u)[:, 4], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", ["normal", "t:df=4", "t"])
def test_strong_correlations_in_a_small_sample(name):
    data = gc.family("normal").copula([0.95] * 10, dim=5).sample(40, rng=1)
    result = gc.gof_test(data, name, statistic="SnB", n_resamples=200, rng=1)
    assert_allclose(result.fit.params[:10], 0.95, atol=0.06)
    assert np.isfinite(result.fit.std_errors[:10]).all()
    assert not any("converge" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("kind", ["tiny", "binary", "almost equal", "almost opposite"])
@pytest.mark.slow
def test_every_statistic_is_finite_on_extreme_samples(name, kind):
    x = np.arange(60.0)
    data = {
        "tiny": X[:5],
        "binary": X > 0.8,
        "almost equal": np.column_stack([x, np.r_[1, 0, x[2:]]]),
        "almost opposite": np.column_stack([x, -np.r_[1, 0, x[2:]]]),
    }[kind]
    estimator = "itau" if name == "t" else "mpl"
    statistics = [s for s in STATISTICS if name != "t" or "K" not in s]  # Tabulating K takes long.
    table = gc.compare(
        data, name, statistics=statistics, estimator=estimator, n_resamples=30, rng=1
    ).table
    assert (np.isfinite(table.value) | (table.reason != "")).all()
