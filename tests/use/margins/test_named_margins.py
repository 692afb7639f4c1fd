"""Named margins: their fits, their test, and the warnings wherever one is used."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import ROOT, draw, load

import gofcore as gc
from gofcore.cli import main
from gofcore.use.margins import fitter
from gofcore.use.margins.named import NAMED

FAULTS, RECORDS = ROOT / "tests" / "faults", ROOT / "tests" / "records"
LOSS = load("insurance_claims").Loss.to_numpy(float)


def fitted(choice, x):
    return fitter(choice, "x", x)(x)


def pvalue(x, key, seed=1):
    return gc.compare_margins(x, key, n_resamples=39, rng=seed, workers=1).pvalue[0]


def about_margins(warnings):
    return [text for text in warnings if " margin " in text]


# Fits


def test_a_lomax_margin_reaches_the_greatest_likelihood():
    def cost(logs):
        return -stats.lomax.logpdf(LOSS, np.exp(logs[0]), 0, np.exp(logs[1])).sum()

    best = optimize.minimize(cost, [0, 9], method="Nelder-Mead")
    for choice in (stats.lomax, "pareto"):
        margin = fitted(choice, LOSS)
        assert margin.logpdf(LOSS).sum() > -best.fun - 0.01
        assert margin.isf(0.001) == pytest.approx(4.3e6, rel=0.02)


def test_a_pareto_margin_starts_later_only_if_the_values_clearly_do():
    for seed in range(30):
        assert fitted("pareto", stats.lomax(2).rvs(100, random_state=seed)).support()[0] == 0
    x = stats.pareto(2, scale=1000).rvs(2000, random_state=1)
    assert fitted("pareto", x).isf([0.999, 0.01]) == pytest.approx([1000.5, 10_000], rel=0.15)


def test_log_pearson_iii_has_the_moments_of_the_logarithms():
    x = 10 ** stats.pearson3(-0.4, 3, 0.2).rvs(80, random_state=1)
    logs, margin = np.log10(x), fitted("logpearson3", x)
    plain = stats.pearson3(stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1))
    assert margin.isf(0.01) == pytest.approx(10 ** plain.isf(0.01))
    area = integrate.quad(lambda y: np.exp(margin.logpdf(y)), 500, 2000)[0]
    assert area == pytest.approx(margin.cdf(2000) - margin.cdf(500))


@pytest.mark.parametrize("key", ["gev", "pearson3", "logpearson3", "pareto"])
def test_a_margin_allows_every_value_of_the_swiss_stations(key):
    stations = gc.read_table(RECORDS / "swiss_rain79.csv.gz").data
    assert stations.shape[1] == 79
    for x in stations.to_numpy().T:
        margin = fitted(key, x)
        assert min(margin.cdf(x.min()), margin.sf(x.max())) > 1e-9


@settings(max_examples=60)
@given(
    key=st.sampled_from(list(NAMED)),
    truth=st.sampled_from(
        [stats.lognorm(1.5), stats.beta(4, 0.6), stats.pareto(1.2), stats.chi(3)]
    ),
    n=st.sampled_from([12, 40, 300]),
    zeros=st.sampled_from([0, 1, 20]),
    unit=st.sampled_from([1e-6, 1e7]),
    seed=st.integers(0, 99),
)
def test_any_margin_allows_its_data_inverts_and_ignores_units(key, truth, n, zeros, unit, seed):
    x = np.append(truth.rvs(n, random_state=seed), np.zeros(zeros))
    margin, p = fitted(key, x), np.array([0.1, 0.01, 1e-4])
    low, high = margin.support()
    assert low <= x.min() < x.max() < high
    assert np.isfinite(margin.logpdf(x[x > 0])).all()
    assert_allclose(margin.sf(margin.isf(p)), p, 1e-3)
    assert_allclose(fitted(key, x * unit).isf(p) / unit, margin.isf(p), 2e-3)


def test_one_huge_value_does_not_throw_a_heavy_gev_off():
    truth = stats.genextreme(-0.6, 10, 2)
    x = np.append(truth.rvs(3000, random_state=1), truth.isf(1e-7))
    assert fitted("gev", x).ppf([0.01, 0.99]) == pytest.approx(truth.ppf([0.01, 0.99]), rel=0.1)


def test_a_column_that_hardly_varies_for_its_size():
    x = stats.norm(5_400_000, 0.05).rvs(200, random_state=1)
    table = gc.compare_margins(x, n_resamples=19, rng=1).set_index("margin")
    assert "varies too little" in table.reason["gamma"]
    near_zero = gc.compare_margins(x - 5_400_000, n_resamples=19, rng=1).set_index("margin")
    assert_allclose(table.aic[["gev", "t", "normal"]], near_zero.aic[["gev", "t", "normal"]], 1e-5)
    assert table.aic["lognormal"] == pytest.approx(table.aic["normal"], abs=0.01)


# Zeros


@pytest.mark.parametrize("key", NAMED)
def test_zeros_keep_their_share_and_nothing_is_negative(key):
    data = pd.read_csv(FAULTS / "zeros_margin.csv")
    model = gc.joint_model(data, "normal", margins={"rain": key})
    rain = model.sample(20_000, rng=1).rain
    assert rain.min() == 0
    assert (rain == 0).mean() == pytest.approx(model.margins["rain"].cdf(0), abs=0.015)
    if NAMED[key].is_positive:
        assert model.exceedance({"rain": 0}) == pytest.approx((data.rain > 0).mean())


def test_the_aic_with_zeros_counts_their_share():
    wet = stats.lognorm(1).rvs(150, random_state=1)
    alone, mixed = (
        gc.compare_margins(x, "lognormal", n_resamples=19, rng=1).iloc[0]
        for x in (wet, np.append(wet, np.zeros(50)))
    )
    assert mixed.parameters == pytest.approx(alone.parameters | {"zeros": 0.25})
    assert mixed.aic == pytest.approx(alone.aic + 2 - 2 * (50 * np.log(0.25) + 150 * np.log(0.75)))


def test_zeros_among_negative_values_are_ordinary_values():
    x = stats.norm(0, 2).rvs(300, random_state=1).round()
    assert fitted("normal", x).params == pytest.approx((x.mean(), x.std()))


# The test


def test_a_few_finer_values_do_not_hide_the_rounding():
    rounded = stats.norm(20, 3).rvs((12, 1000), random_state=1).round()
    rounded[:, 0] += 0.013
    rounded[6:, 1:100] += stats.uniform(-0.5, 1).rvs((6, 99), random_state=2)
    assert np.median([pvalue(x, "normal", seed) for seed, x in enumerate(rounded)]) > 0.2


def test_small_values_that_were_rounded_to_zero_reject_nothing():
    tables = stats.gamma(0.7, scale=5).rvs((5, 3000), random_state=1).round()
    assert np.median([pvalue(x, "gamma", seed) for seed, x in enumerate(tables)]) > 0.2


def test_rounding_and_piles_do_not_excuse_a_wrong_margin():
    assert pvalue(stats.gumbel_r(20, 3).rvs(300, random_state=1).round(), "normal") <= 0.05
    assert pvalue(stats.norm(50, 25).rvs(300, random_state=1).clip(20, 80), "normal") <= 0.05


@pytest.mark.slow
def test_a_true_heavy_gev_is_seldom_rejected_in_many_rows():
    tables = stats.genextreme(-0.6).rvs((40, 10_000), random_state=1)
    rejected = sum(pvalue(x, "gev", seed) <= 0.05 for seed, x in enumerate(tables))
    assert rejected <= stats.binom.ppf(0.99, 40, 0.05)


# Warnings


def test_every_use_of_a_rejected_margin_warns():
    data, at = pd.read_csv(FAULTS / "rejected_margin.csv"), {"a": 16.6, "b": 0}
    options, sums = {"margins": {"a": "gamma"}, "rng": 1}, {"n_scenarios": 10_000}
    model = gc.joint_model(data, "normal", margins={"a": "gamma"})
    tables = [
        gc.consequences(data, "normal", at, n_resamples=20, **options),
        gc.design_events(data, "normal", 100, "or", 1, **options),
        gc.tail_risk(data, "normal", {"a": 1}, **sums, **options),
        gc.layer_cost(data, "normal", {"a": 1}, 15, **sums, **options),
        gc.stress_test(data, "normal", {"b": 1}, **options),
        model.return_curve(100),
    ]
    direct = [model.warnings, gc.plausible_range(data, at, **options).warnings]
    for warnings in [*direct, *(table.attrs["warnings"] for table in tables)]:
        (warning,) = about_margins(warnings)
        assert warning.startswith("The gamma margin of 'a' is rejected")
        assert (warning.kind, warning.columns) == ("rejected_model", ("a",))
    assert not about_margins(gc.plausible_range(data, {"b": 0}, **options).warnings)


def test_a_normal_margin_for_miamis_rain_is_rejected():
    record = gc.read_table(RECORDS / "miami_s22.csv.gz")
    maxima = gc.prepare(record, columns=["Rainfall", "OsWL"], block_maxima="year")
    table = gc.design_events(maxima, "gumbel", 100, margins={"Rainfall": "normal"}, rng=1)
    assert "normal margin of 'Rainfall' is rejected" in " ".join(table.attrs["warnings"])


def test_scipys_margins_are_tested_too_and_right_ones_pass():
    data = pd.DataFrame(stats.lognorm(1).ppf(draw("gumbel", 0.5, 300)), columns=["a", "b"])

    def warnings(margin):
        return " ".join(gc.joint_model(data, "gumbel", margins={"a": margin}).warnings)

    assert "norm margin of 'a' is rejected" in warnings(stats.norm)
    assert "given margin of 'a' is rejected" in warnings(stats.lognorm(1, scale=1.5))
    assert "rules out 1 of" in warnings(stats.lognorm(1, loc=data.a.min() * 1.001))
    assert not any(map(warnings, ["lognormal", "data", stats.lognorm, stats.lognorm(1)]))


def test_a_margin_that_makes_a_positive_column_negative_is_warned_about(capsys):
    path, margins = FAULTS / "negative_contour.csv", {"a": "gumbel"}
    table = gc.design_events(pd.read_csv(path), "normal", 50, "iform", 2922, margins=margins, rng=1)
    assert "'a' is never negative" in " ".join(table.attrs["warnings"])
    assert main(["simulate", str(path), "--family", "normal", "--margin", "a=gumbel"]) == 0
    assert "'a' is never negative" in capsys.readouterr().err


def test_a_slight_chance_of_a_negative_value_matters_only_where_one_is_shown():
    data = pd.DataFrame(stats.norm(45, 10).ppf(draw("normal", 0.5, 500)), columns=["a", "b"])
    model = gc.joint_model(data, "normal", margins={"a": "normal"})
    assert not model.warnings
    assert not model.return_curve(100, "iform").attrs["warnings"]
    assert "never negative" in model.return_curve(1e8, "iform").attrs["warnings"][0]
    assert not gc.joint_model(data - 45, "normal", margins={"a": "normal"}).warnings
