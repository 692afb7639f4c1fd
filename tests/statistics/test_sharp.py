"""sharp: its regression and features against plain definitions, its words, and dependent rows."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import legendre
from scipy import signal
from support import corpus, draw, every_model, example, load, with_one_odd_pair

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.cli import main
from gofcore.families.archimedean.totals import log_likelihoods
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.projection import Projection
from gofcore.statistics.sharp.features import Features
from gofcore.statistics.sharp.rivals import RIVALS, rivals_of


def sharp(data, family, **options):
    return gc.gof_test(data, family, statistic="sharp", **{"n_resamples": 199, "rng": 1} | options)


def finding(result, part):
    return result.parts.set_index("part").finding[part]


def series(n, coefficient, seed):
    shocks = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)
    return pd.DataFrame(signal.lfilter([1], [1, -coefficient], shocks, axis=0), columns=["a", "b"])


def test_the_features_are_mean_products_of_orthonormal_polynomials():
    data = load("t4_d3_n200")
    fit = gc.fit(data, "t")
    features, u = Features.of(fit), gc.pseudo_observations(data)
    found = features.of_pairs(fit.sample.ranks).reshape(3, -1)[1]  # The first and third column.

    def product(j, k):
        first, second = (legendre.Legendre.basis(d)(2 * u[:, c] - 1) for d, c in ((j, 0), (k, 2)))
        return np.mean(first * second) * np.sqrt((2 * j + 1) * (2 * k + 1))

    for term, expected in [
        (("body", 2, 2), product(2, 2)),
        (("body", 1, 3), product(1, 3) + product(3, 1)),
        (("asymmetry", 1, 2), product(1, 2) - product(2, 1)),
    ]:
        assert found[features.terms.index(term)] == pytest.approx(expected, abs=1e-5)


def test_the_regression_leaves_the_spread_that_refitting_would():
    """Of C_n - C at the centre. Without the regression it would be a third wider."""
    fit = gc.fit(draw("frank", 0.5, 200), "frank")

    def centre(ranks):
        return (ranks.position < 100).all(axis=0).mean(axis=1, keepdims=True)

    found = Projection.of(fit, Seeds(1), Runner()).run({"c": centre}, 2000, Runner())["c"]
    refitted = []
    for seed in range(400):
        u = gc.pseudo_observations(fit.copula.sample(200, rng=seed))
        refitted.append((u < 0.5).all(axis=1).mean() - gc.fit(u, "frank").copula.cdf([0.5, 0.5]))
    assert found.residuals.std() == pytest.approx(np.std(refitted), rel=0.1)  # 3 standard errors.
    assert found.raw.std() > 1.2 * np.std(refitted)


@pytest.mark.parametrize(("name", "dim"), every_model()[::2])
def test_it_serves_every_family_with_ties(name, dim):
    result = sharp(np.floor(example(name, dim).sample(120, rng=1) * 25), name, n_resamples=99)
    assert np.ptp(result.null_distribution) > 0
    assert set(result.parts.part) == {"rivals", "tails", "body", "asymmetry", "grid"}
    assert result.parts.pvalue.between(0, 1, "right").all()


@pytest.mark.parametrize(
    ("family", "make"),
    [
        ("gumbel", lambda seed: draw("gumbel", 0.5, 80, 2, seed)),
        ("clayton", lambda seed: np.floor(draw("clayton", 0.6, 150, 2, seed) * 7)),
        ("frank(3)", lambda seed: gc.family("frank").copula([3], 3).sample(50, seed)),
    ],
)
def test_pvalues_of_a_true_family_are_uniform(family, make):
    p = np.array([sharp(make(s), family, n_resamples=99, rng=s).pvalue for s in range(100)])
    assert abs(p.mean() - 0.5) < 0.1  # 3.4 standard errors.
    assert (p <= 0.05).sum() <= 12


@pytest.mark.simulation
def test_the_monte_carlo_error_is_near_the_spread_over_seeds():
    ratios = []
    for seed in range(12):
        data = draw("frank", 0.25, 100, 2, seed)
        results = [sharp(data, "gumbel", n_resamples=1000, rng=rng) for rng in range(40)]
        p, error = np.array([(result.pvalue, result.pvalue_error) for result in results]).T
        ratios += [error.mean() / p.std(ddof=1)] * bool(p.mean() > 0.02)
    print(f"The stated error is {np.mean(ratios):.2f} of the spread, on {len(ratios)} samples.")
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


def test_one_seed_gives_one_result_whatever_the_workers_and_the_company():
    data = load("t4_d3_n200")
    alone = sharp(data, "normal", workers=1)
    together = gc.compare(
        data, ["t", "normal"], statistics=["Sn", "sharp"], n_resamples=199, kendall=True, rng=1
    )
    assert together.result("normal", "sharp").null_distribution == pytest.approx(
        alone.null_distribution
    )


@pytest.mark.parametrize(
    ("truth", "tau", "family", "part", "words"),
    [
        ("clayton", 0.4, "gumbel", "tails", "More joint lows than Gumbel allows"),
        ("joe", 0.4, "frank", "tails", "More joint highs than Frank allows"),
        ("frank", 0.5, "gumbel", "tails", "Fewer joint highs than Gumbel expects"),
        ("clayton:rotation=270", -0.4, "frank", "tails", "More rows with low V1 and high V2"),
        ("clayton:rotation=90", -0.4, "frank", "tails", "More rows with high V1 and low V2"),
        ("t:df=4", 0.4, "normal", "rivals", "The data favour Student t"),
        ("clayton", 0.4, "normal", "body", "lies more among joint lows"),
        ("t:df=2", 0.2, "frank", "body", "come together more often"),
    ],
)
def test_the_words_have_the_sign_of_the_misfit(truth, tau, family, part, words):
    assert words in finding(sharp(draw(truth, tau, 1500), family), part)


def test_a_verdict_does_not_depend_on_the_families_tested_before_it():
    x = np.random.default_rng(0).random((80, 2))
    names = ["gumbel", "gumbel:rotation=90", "normal", "gaussian_mixture"]
    options = {"statistics": "sharp", "n_resamples": 99, "rng": 1, "workers": 1}
    together = gc.compare(x, names, **options)
    for name in names:
        alone = gc.compare(x, name, **options).result(name)
        assert together.result(name).statistic == alone.statistic


def test_a_favoured_rival_is_said_to_beat_only_the_tested_family():
    assert finding(sharp(draw("t:df=4", 0.4, 1500), "normal"), "rivals").endswith("over Normal.")


@pytest.mark.parametrize("params", [[4, 0.4, 1], [4, 1, 0.4]])
def test_the_words_name_the_side_of_an_asymmetry(params):
    u = gc.family("tawn").copula(params).sample(1000, rng=1)
    apart = np.diff(u)[:, 0][np.abs(np.diff(u)[:, 0]) > 0.6]
    high = "V2" if apart.mean() > 0 else "V1"
    assert f"{high} tends to be high" in finding(sharp(u, "gumbel"), "asymmetry")


@pytest.mark.parametrize(("dim", "sign"), [(2, 1), (2, -1), (4, 1)])
def test_well_separated_groups_are_seen_where_they_part_and_counted(dim, sign):
    rng = np.random.default_rng(1)
    data = rng.standard_normal((400, dim)) + 3.5 * (np.arange(400) >= 240)[:, None]
    low = gc.pseudo_observations(data) < 0.6
    crossing = np.mean([(low[:, i] != low[:, j]).sum() for i in range(dim) for j in range(i)])
    data[:, 1] *= sign
    result = sharp(data, "frank")
    assert result.pvalue <= 0.01
    assert "at the 60% rank than Frank expects, as two groups would" in result.findings[0]
    assert f": {crossing:.{int(dim > 2)}f} are below it" in finding(result, "grid")
    assert ("with V2 reversed" in finding(result, "grid")) == (sign < 0)


@pytest.mark.parametrize(("truth", "family"), [("clayton", "gumbel"), ("frank", "clayton")])
def test_dependence_that_grows_towards_one_end_is_not_called_groups(truth, family):
    findings = sharp(draw(truth, 0.75, 1500), family).findings
    assert findings
    assert "groups" not in " ".join(findings)


def test_a_wide_table_names_the_pair_and_a_pass_claims_nothing():
    result = sharp(with_one_odd_pair(400, seed=1), "normal")
    assert "V3 and V7" in result.findings[0]
    assert "in the average pair" not in " ".join(result.findings)  # That gap is 2 rows in 65.
    results = [sharp(draw("gumbel", 0.4, 100, 2, seed), "gumbel") for seed in range(20)]
    passed = [result for result in results if result.pvalue > 0.05]
    assert len(passed) > 15
    assert all("hance" in text for result in passed for text in result.parts.finding)
    assert not any(result.findings for result in passed)


@pytest.mark.parametrize(
    ("name", "tau", "dim", "absent"),
    [
        ("normal", 0.4, 3, "normal"),
        ("frank", -0.4, 2, "frank"),
        ("gumbel:rotation=270", -0.4, 2, "gumbel"),
        ("clayton:rotation=90", -0.4, 2, "clayton:rotation=180"),
    ],
)
def test_the_model_is_never_its_own_rival(name, tau, dim, absent):
    fit = gc.fit(draw(name, tau, 100, dim), name)
    rivals = {str(rival.family) for rival in rivals_of(fit.copula.family, Features.of(fit))}
    assert set(RIVALS) - rivals - {"plackett"} == {absent}


def test_long_tables_read_the_same_features_off_a_histogram():
    fit = gc.fit(np.round(draw("clayton:rotation=90", -0.4, 21_000), 3), "frank")
    cells = Projection.of(fit, Seeds(1), Runner()).cells
    assert cells.is_coarse
    exact, coarse = Features.of(fit), Features.of(fit, cells)
    for name, feature in exact.all().items():
        found = coarse.all()[name](fit.sample.ranks)
        assert found == pytest.approx(feature(fit.sample.ranks), rel=0.02, abs=1e-3)


def test_a_hundred_columns():
    data = draw("clayton", 0.3, 150, 100)
    assert sharp(data, "gumbel", n_resamples=99).pvalue == 0.01
    assert sharp(data, "clayton", n_resamples=99).pvalue > 0.05


def test_with_heavy_ties_the_expected_kendall_curve_has_them_too():
    result = sharp(np.floor(draw("gumbel", 0.5, 1000) * 4), "gumbel", kendall=True)
    curves = result.kendall
    assert np.abs(curves.empirical - result.fit.copula.kendall_cdf(curves.t)).max() > 0.2
    assert np.abs(curves.empirical - curves.model).mean() < 0.02


def test_allowing_for_dependent_rows_widens_tests_bands_and_errors():
    data = series(600, 0.85, 1)
    plain, allowed = (
        gc.compare(
            data, "normal", statistics=["sharp", "Sn", "Rn", "SnB"], n_resamples=199,
            serial=serial, kendall=True, rng=1,
        )
        for serial in (False, True)
    )  # fmt: skip
    for name in ("sharp", "Sn", "Rn"):
        before, after = plain.result("normal", name), allowed.result("normal", name)
        assert after.pvalue > before.pvalue
        assert before.effective_rows == 600 > 1.3 * after.effective_rows
        assert any("serial=True" in warning for warning in before.warnings)
        assert not any("serial=True" in warning for warning in after.warnings)
    widths = [np.ptp(r.kendall.band.pointwise, axis=0).mean() for r in (before, after)]
    assert widths[1] > 1.15 * widths[0]
    assert "cannot allow for dependent rows" in allowed.reasons["normal", "SnB"]


def test_standard_errors_match_the_spread_of_fits_to_a_series():
    fits = [gc.fit(series(1000, 0.7, seed), "normal", serial=True) for seed in range(120)]
    ratio = np.mean([fit.std_errors for fit in fits]) / np.std([fit.params for fit in fits])
    assert ratio == pytest.approx(1, abs=0.2)  # Taken as independent, it is 0.58.


def test_auto_needs_rows_known_to_be_in_time():
    data = series(300, 0.7, 1)
    dated = data.set_axis(pd.date_range("2020-01-01", periods=300))
    returns = gc.prepare(np.exp(data.cumsum() / 50), log_returns=True)
    independent = series(300, 0, 1).set_axis(dated.index)
    found = [sharp(x, "normal", serial="auto") for x in (dated, returns, data, independent)]
    assert [result.effective_rows < result.fit.n for result in found] == [True, True, False, False]
    assert "If the rows are in time order" in " ".join(found[2].warnings)
    shuffled = sharp(dated.sample(frac=1, random_state=1), "normal", serial="auto")
    assert shuffled.pvalue == found[0].pvalue
    assert sharp(corpus("penguin_bills"), "normal", serial="auto").effective_rows > 330


def test_few_effective_rows_and_filters_that_are_on():
    assert "means little" in " ".join(sharp(series(60, 0.8, 2), "normal", serial=True).warnings)
    filtered = gc.prepare(series(500, 0.5, 1), garch=True)
    advice = " ".join(sharp(filtered, "normal").warnings)
    assert "depend on earlier rows" in advice
    assert "apply the autoregressive filter" not in advice


def test_the_command_line_has_serial(tmp_path, capsys):
    series(300, 0.7, 1).to_csv(path := tmp_path / "a.csv", index=False)
    arguments = ["test", str(path), "--family", "normal", "--statistic", "sharp", "--serial"]
    assert main([*arguments, "--json", "--resamples", "99", "--seed", "1"]) == 0
    result = json.loads(capsys.readouterr().out)["results"][0]
    expected = sharp(series(300, 0.7, 1), "normal", serial=True, n_resamples=99).effective_rows
    assert result["effective_rows"] == pytest.approx(expected)
    assert expected < 250
    assert len(result["parts"]) == 5


@pytest.mark.parametrize("tau", [0.1, 0.8])
def test_tabulated_likelihoods_are_those_of_the_densities(tau):
    ranks, flipped = Ranks.of(draw("gumbel", tau, 300, dim=4).round(3).T), np.arange(4) == 1
    names = ("clayton", "gumbel:rotation=180", "frank", "joe", "normal")
    models = [((c := gc.family(n).near_tau(tau, 4)).family, c.params[None], flipped) for n in names]
    expected = [f.logpdf(ranks.average.reflected(flipped), theta).sum() for f, theta, _ in models]
    found = log_likelihoods(models, ranks.average, -np.inf)(ranks.average)[0]
    assert found == pytest.approx(expected, rel=1e-4, abs=0.01)


@pytest.mark.parametrize("second", [lambda v: v, lambda v: v.round(1), lambda v: -v])
def test_a_column_with_other_ties_or_a_reflection_keeps_its_own_table(second):
    data = np.array(load("t4_d3_n200"))
    data[:, 1] = second(data[:, 1])
    fit = gc.fit(data, "normal")
    features = Features.of(fit)
    found = features.of_pairs(fit.sample.ranks)
    features._tables_are_alike = False
    assert np.array_equal(found, features.of_pairs(fit.sample.ranks))
