"""Intervals, weights and corrections, each against a figure that is known independently.

`python benchmarks/mutants.py sabotage` breaks each of them in turn, and checks that a test fails.
"""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import as_sample
from gofcore.diagnostics.bands import Band
from gofcore.diagnostics.departure import PairDeparture
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.resampling import blocks
from gofcore.resampling.projection import Projected, Projection, _Regression
from gofcore.selection import candidates, heldout, rule
from gofcore.selection.misfit import Yardstick
from gofcore.statistics.sharp import evidence
from gofcore.use.margins import fitter, tail_index


def test_the_interval_of_a_model_is_as_wide_as_95_percent_of_its_estimates():
    at, margins = {"V1": 0.9, "V2": 0.9}, dict.fromkeys(["V1", "V2"], stats.uniform())
    samples = [draw("frank", 0.4, 300, seed=seed) for seed in range(200)]
    estimates = [gc.joint_model(x, "frank", margins=margins).exceedance(at) for x in samples]
    rows = [gc.consequences(x, "frank", at, margins=margins, rng=1).iloc[0] for x in samples[:4]]
    width = np.mean([row.high - row.low for row in rows])
    assert width == pytest.approx(2 * 1.96 * np.std(estimates), rel=0.2)


def test_the_interval_of_the_data_is_clopper_and_pearsons():
    data = draw("frank", 0.4, 300)
    row = gc.consequences(data, "frank", {"V1": 0.9, "V2": 0.9}, n_resamples=20, rng=1).iloc[-1]
    exact = stats.binomtest(int((data > 0.9).all(axis=1).sum()), 300).proportion_ci()
    assert (row.low, row.high) == pytest.approx(exact)


def test_bands_hold_95_percent_of_curves():
    curves = np.random.default_rng(0).standard_normal((8000, 10))
    band = Band.around(curves[0], curves[1:4000], 1e-9)
    assert band.pointwise.mean(axis=1) == pytest.approx([-1.96, 1.96], abs=0.05)
    assert np.mean([band.outside(x).any() for x in curves[4000:]]) == pytest.approx(0.05, abs=0.015)


def test_the_band_behind_the_largest_error_holds_a_true_model():
    truth = gc.family("frank").from_tau(0.4)
    sticks = (Yardstick.of(as_sample(truth.sample(300, s)), Seeds(1), Runner()) for s in range(60))
    assert sum(stick.largest_error(truth)[1] > 0 for stick in sticks) <= 7  # 3 are expected.


def test_sharp_is_the_documented_sum_over_its_parts():
    result = gc.gof_test(draw("frank", 0.4, 150), "frank", statistic="sharp", rng=1)
    p = result.parts.set_index("part").pvalue
    assert p.min() > 0.01  # So that none is extrapolated.
    weights = pd.Series({"rivals": 4, "grid": 2.5, "tails": 1, "body": 1, "asymmetry": 1})
    assert result.statistic == pytest.approx((weights / np.sqrt(p)).sum())


@pytest.mark.parametrize("part", ["tails", "body", "asymmetry", "grid", "rivals"])
def test_each_part_of_sharp_allows_for_dependent_rows(part):
    """If blocks show nine times the variance, then thrice the residuals must mean the same."""
    projection = Projection.of(gc.fit(draw("frank", 0.25, 100), "frank"), Seeds(1), Runner())

    def pvalue(spread):
        def stretched(found):
            residuals, draws = found.residuals.copy(), found.residuals[1:]
            residuals[0] *= spread
            return Projected(found.raw, residuals, found.expected, spread * draws, draws)

        def drawn(features):
            return {k: stretched(own) for k, own in projection.run(features, 999, Runner()).items()}

        return evidence.gatherer(projection)(drawn).pvalues[part][0]

    assert pvalue(1) > 0.005
    assert pvalue(3) == pytest.approx(pvalue(1), rel=0.35)


def test_the_correction_restores_much_of_the_variance_that_short_blocks_lose():
    """These are the longest blocks that 80 rows get, and they cut much of the dependence."""
    n, length, rng = 80, 10, np.random.default_rng(0)
    x = signal.lfilter([1], [1, -0.7], rng.standard_normal((2000, n + 50)))[:, 50:]
    rows = blocks.block_rows(n, length, 100, rng)
    resampled = x[:, rows].mean(axis=2).var(axis=1).mean()
    truth, corrected = x.mean(axis=1).var(), resampled * blocks.block_shortfall(length, n)
    assert 0 < truth - corrected < 0.6 * (truth - resampled)


def test_the_error_of_a_held_out_gap_is_its_spread_over_samples():
    hypotheses = {name: Hypothesis.of(name, "mpl") for name in ("gumbel", "clayton")}
    gaps, errors = [], []
    for seed in range(60):
        sample = as_sample(draw("gumbel", 0.5, 200, seed=seed))
        first, second = heldout.row_scores(sample, hypotheses, Seeds(1), Runner(1)).values()
        gaps.append((first - second).sum())
        errors.append(heldout.errors_of_sums(sample, first - second))
    assert np.mean(errors) == pytest.approx(np.std(gaps), rel=0.25)
    table = gc.select(sample, families=list(hypotheses), n_resamples=19, rng=1).table
    assert table.heldout_loss[1] == pytest.approx(gaps[-1])
    assert table.heldout_error[1] == pytest.approx(errors[-1])


def test_a_tied_row_is_scored_by_the_probability_of_its_cell():
    truth = gc.family("clayton").from_tau(0.7)
    sample = as_sample(np.floor(truth.sample(2000, 1) * 12))
    scores = heldout.row_scores(sample, {"it": Hypothesis.of(truth, "mpl")}, Seeds(1), Runner())
    x = sample.values[:, sample.order]
    a, c = (stats.rankdata(x, "min", axis=1) - 1) / 2000
    b, d = stats.rankdata(x, "max", axis=1) / 2000
    mass = sum(
        sign * truth.cdf(np.column_stack(corner))
        for sign, corner in ((1, (b, d)), (1, (a, c)), (-1, (a, d)), (-1, (b, c)))
    )
    exact = np.log(mass / ((b - a) * (d - c))).mean()
    at_centres = truth.logpdf(sample.ranks.average.u[:, 0].T).mean()
    assert abs(scores["it"].mean() - exact) < abs(at_centres - exact) / 3


@pytest.mark.parametrize(
    ("name", "family"),
    [("exchangeable", "frank"), ("radially_symmetric", "frank"), ("extreme_value", "gumbel")],
)
def test_what_ties_do_to_a_property_is_taken_out(name, family, monkeypatch):
    # With no limit, the ties may dwarf chance.
    monkeypatch.setattr("gofcore.properties.api._MOST_FROM_TIES", np.inf)
    ratios = []
    for seed in range(4):
        u = draw(family, 0.7, 1500, seed=seed)
        u[:, 0] = np.maximum(u[:, 0], 0.3) if name != "extreme_value" else np.minimum(u[:, 0], 0.88)
        untied = stats.rankdata(u + 1e-9 * np.random.default_rng(seed).random(u.shape), axis=0)
        allowed, plain = (gc.property_test(x, name, n_resamples=19, rng=1) for x in (u, untied))
        ratios.append(allowed.statistic / plain.statistic)
    assert np.median(ratios) < 0.6


def test_letters_for_magnitudes():
    cells = {"1.5K": 1.5e3, "2.5M": 2.5e6, "3.5B": 3.5e9, "12.25K": 12_250, "0.5B": 5e8}
    text = "volume,price\n" + "".join(f"{cell},{k * k}.5\n" for k, cell in enumerate(cells))
    assert gc.read_table(io.BytesIO(text.encode())).data["volume"].tolist() == list(cells.values())


def test_verdicts_are_at_the_five_percent_level():
    result = gc.property_test(draw("frank", 0.3, 50), "exchangeable", n_resamples=19, rng=1)
    assert [replace(result, pvalue=p).rejected for p in (0.05, 0.051)] == [True, False]


def test_the_regression_predicts_a_feature_that_is_linear_in_the_scores():
    scores = 3 + np.random.default_rng(0).standard_normal((200, 2))
    residuals, predicted = _Regression(scores).of(scores @ [[2.0], [-1.0]] + 5)
    assert predicted(np.array([[1.0, 1.0]])) == pytest.approx(6)
    assert residuals == pytest.approx(0, abs=1e-9)


def test_rows_that_come_in_threes_count_as_about_a_third():
    rng = np.random.default_rng(0)
    data = np.repeat(draw("frank", 0.4, 400), 3, axis=0) + 1e-9 * rng.random((1200, 2))
    for statistic in ("sharp", "Sn"):
        result = gc.gof_test(data, "frank", statistic=statistic, serial=True, n_resamples=99, rng=1)
        assert result.effective_rows == pytest.approx(400, rel=0.35)
    at = {"V1": 0.8, "V2": 0.8}
    row = gc.consequences(data, "frank", at, serial=True, n_resamples=20, rng=1).iloc[-1]
    exact = stats.binomtest(int((data[::3] > 0.8).all(axis=1).sum()), 400).proportion_ci()
    assert (row.low, row.high) == pytest.approx(exact, rel=0.1)


def test_each_window_of_the_grid_is_in_its_own_standard_deviations():
    counts = np.random.default_rng(0).standard_normal((2000, 1, 10, 10)) / 100
    cells = Projected(counts, counts, counts[0])
    assert evidence._in_windows(cells).residuals.std(axis=0) == pytest.approx(0.93, abs=0.07)


def test_the_sentence_about_a_departure_counts_the_rows_that_it_names():
    data = draw("clayton", 0.5, 1000)
    sentence = PairDeparture.of(gc.fit(data, "gumbel"), (0, 1), 1, Runner(), 99).sentence
    found = re.search(
        r"(\d+) rows have V1 in its lowest (\d+)% and V2 in its lowest (\d+)%", sentence
    )
    count, *percents = map(int, found.groups())
    inside = (stats.rankdata(data, axis=0) <= 10 * np.array(percents)).all(axis=1)
    assert count == pytest.approx(inside.sum(), abs=5)  # The percentages are rounded.


def test_the_t_margin_is_scipys_maximum_likelihood_fit():
    x = stats.skewnorm(5).rvs(500, random_state=1) / stats.chi(6).rvs(500, random_state=2)
    assert fitter("t", "x", x)(x).params == pytest.approx(stats.t.fit(x), rel=2e-3)


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.2])
def test_the_tail_index_is_the_pareto_shape(shape):
    assert tail_index(stats.genpareto(shape, 3, 7), True) == pytest.approx(shape)


def test_the_quick_standard_errors_of_many_correlations_match_the_spread_of_fits():
    truth = gc.family("t:df=4,structure=exchangeable").copula([0.4], 12)
    fits = [gc.fit(truth.sample(1000, seed), "t:df=4") for seed in range(40)]
    spread = np.std([fit.params for fit in fits], axis=0, ddof=1).mean()
    assert np.mean([fit.std_errors for fit in fits[:3]]) == pytest.approx(spread, rel=0.1)


def test_the_best_simple_family_and_the_signs_that_a_search_tries():
    table = pd.DataFrame({"n_params": [7, 2, 1], "heldout": [3, 2, 1]}, ["rich", "fair", "plain"])
    assert rule.best_simple(table) == ["fair"]
    names = list(map(str, candidates.named(as_sample(draw("gumbel", 0.4, 100)))))
    assert ("gumbel:rotation=180" in names, "gumbel:rotation=90" in names) == (True, False)
