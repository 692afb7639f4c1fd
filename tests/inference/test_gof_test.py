"""The public behaviour of gof_test and compare."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import ROOT, draw, load
from threadpoolctl import threadpool_info

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import as_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.resampling.batch import Batch
from gofcore.resampling.bootstrap import Bootstrap
from gofcore.resampling.multiplier import Multiplier
from gofcore.resampling.ties import source_of

DATA = load("gumbel_d2_n150")


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_one_seed_gives_one_result_for_any_workers(method):
    with ThreadPoolExecutor(3) as pool:
        runs = [
            gc.gof_test(DATA, "t", method=method, rng=7, n_resamples=600, workers=workers)
            for workers in (1, 2, 5, -1, pool.map)
        ]
    for run in runs[1:]:
        assert_array_equal(run.null_distribution, runs[0].null_distribution)
    other = gc.gof_test(DATA, "t", method=method, rng=8, n_resamples=600)
    assert not np.any(other.null_distribution == runs[0].null_distribution)


def test_numbers_do_not_depend_on_what_else_was_asked_for():
    data = load("t4_d3_n200")
    options = {"rng": 3, "n_resamples": 50}
    together = gc.compare(
        data, ["frank", "normal"], statistics=["Qn", "SnK", "Sn"], kendall=True, **options
    )
    for (family, statistic), result in together.results.items():
        alone = gc.gof_test(data, family, statistic=statistic, **options)
        assert_array_equal(alone.null_distribution, result.null_distribution)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1)])
def test_the_recorded_seed_repeats_a_result(rng):
    first = gc.gof_test(DATA, "joe", rng=rng, n_resamples=30)
    again = gc.gof_test(DATA, "joe", rng=first.seed, n_resamples=30)
    assert_array_equal(first.null_distribution, again.null_distribution)


def test_pvalue_counts_the_observed_value():
    result = gc.gof_test(DATA, "frank", rng=1, n_resamples=199)
    assert result.pvalue == ((result.null_distribution >= result.statistic).sum() + 1) / 200
    assert gc.gof_test(DATA, "clayton", rng=1, n_resamples=199).pvalue == 1 / 200


def test_resamples_have_the_ties_of_the_data_and_are_refitted_like_it():
    sample = as_sample(load("air_pollution")[["NO2", "NO"]])
    measures = {
        "rows": lambda batch: batch.ranks.average.u.transpose(1, 2, 0),
        "theta": lambda batch: batch.theta,
        "Sn": gc.statistic("Sn").values,
    }
    bootstrap = Bootstrap(
        Hypothesis.of("gumbel", "mpl"),
        np.array([2.0]),
        np.array([[2.0]]),
        sample.ranks.ties,
        Seeds(1),
        measures,
    )
    values = bootstrap.run(3, Runner()).values
    for rows, theta, sn in zip(*values.values(), strict=True):
        assert_array_equal(np.sort(rows, axis=0), np.sort(sample.ranks.average.u[:, 0].T, axis=0))
        again = gc.gof_test(rows, "gumbel", n_resamples=1)
        assert again.fit.params == pytest.approx(theta, rel=1e-6)
        assert again.statistic == pytest.approx(sn, rel=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_multiplier_replicates_match_the_plain_formula(dim):
    fit, n = gc.fit(draw("clayton", 0.4, 60, dim), "clayton"), 60
    ranks, theta = fit.sample.ranks, fit.params[0]
    u, z = ranks.maximum.u[:, 0].T, np.random.default_rng(1).standard_normal((n, 3))
    influence = fit.influence(under_null=True)
    centred, h = z - z.mean(axis=0), n**-0.5

    def below(points):
        return (u <= points[:, None]).all(axis=2)

    plain = below(u) @ centred
    for j, e in enumerate(np.eye(dim) * h):
        slope = (below(u + e).mean(axis=1) - below(u - e).mean(axis=1)) / (2 * h)
        plain -= slope[:, None] * ((u[:, j] <= u[:, [j]]) @ centred)
    up, down = (fit.copula.family.copula([theta + e], dim).cdf(u) for e in (1e-5, -1e-5))
    plain -= np.outer((up - down) / 2e-5, influence @ centred)
    batch = Batch(ranks, fit.copula.family, fit.params[None], Seeds(1))
    rows = np.argsort(u[:, 0])
    gaps = Multiplier(batch, influence, []).gaps(z[rows].astype(np.float32) / n)
    assert_allclose(gaps.T, plain[rows] / n, atol=2e-7)


@pytest.mark.parametrize(
    ("family", "dim", "estimator"),
    [
        *(("frank", 2, estimator) for estimator in ("mpl", "itau", "irho", "ibeta")),
        ("t", 2, "mpl"),
        ("t", 2, "itau"),
        ("normal:structure=toeplitz", 3, "irho"),
        ("joe:rotation=180", 3, "itau"),
        ("independence", 2, "mpl"),
    ],
)
def test_the_two_methods_agree_on_the_null_distribution_in_large_samples(family, dim, estimator):
    data = draw(
        "t:df=5" if family == "t" else family, 0.0 if family == "independence" else 0.35, 2000, dim
    )
    means = [
        gc.gof_test(
            data, family, method=method, estimator=estimator, rng=1, n_resamples=400
        ).null_distribution.mean()
        for method in ("bootstrap", "multiplier")
    ]
    assert means[1] == pytest.approx(means[0], rel=0.15)


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_a_given_copula_is_not_refitted(method):
    wrong = gc.family("gumbel").copula([1.2])
    result = gc.gof_test(DATA, wrong, method=method, rng=1)
    assert result.fit.copula == wrong == gc.fit(DATA, str(wrong)).copula
    assert result.pvalue < 0.01 < gc.gof_test(DATA, "gumbel", method=method, rng=1).pvalue


def test_auto_says_what_it_chose_and_why():
    big = draw("gumbel", 0.4, 20_000)
    cases = [
        (DATA, "Sn", "bootstrap", "quick"),
        (DATA, "SnB", "bootstrap", "does not apply"),
        (load("insurance_claims"), "Sn", "bootstrap", "ties"),
        (big, "Sn", "multiplier", "faster"),
    ]
    for data, statistic, method, why in cases:
        result = gc.gof_test(data, "gumbel", statistic=statistic, rng=1)
        assert result.method == method
        assert why in result.notes[0]


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_progress_and_cancellation(method):
    data, seen, cancel = draw("frank", 0.3, 2000), [], threading.Event()
    before = threadpool_info()
    gc.compare(
        data, ["frank", "joe"], method=method, n_resamples=300, kendall=True, progress=seen.append
    )
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)
    assert len(set(seen)) > 5

    def stop_early(done):
        seen.append(done)
        if done > 0:
            cancel.set()

    with pytest.raises(gc.Cancelled):
        gc.gof_test(
            data, "frank", method=method, n_resamples=100_000, progress=stop_early, cancel=cancel
        )
    assert seen[-1] < 0.1
    assert threadpool_info() == before


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_kendall_process_and_its_bands(method):
    comparison = gc.compare(DATA, ["gumbel", "clayton"], method=method, kendall=True, rng=1)
    right, wrong = (comparison.result(name).kendall for name in comparison.families)
    v = (DATA.to_numpy()[:, None] >= DATA.to_numpy()).all(axis=2).mean(axis=1)
    assert_allclose(right.empirical, stats.ecdf(v).cdf.evaluate(right.t + 1e-9))
    assert_allclose(right.model, comparison.fits["gumbel"].copula.kendall_cdf(right.t))
    assert np.all(right.band.simultaneous[0] <= right.band.pointwise[0])
    assert np.all(right.band.simultaneous[1] >= right.band.pointwise[1])
    assert (right.leaves_band, wrong.leaves_band) == (False, True)


@pytest.mark.parametrize(
    ("data", "family", "options", "words"),
    [
        (DATA, "normal", {"statistic": "HH"}, "Archimedean.*Use An"),
        (DATA, "plackett", {"statistic": "KC"}, "Archimedean.*Use SnK"),
        (load("t4_d3_n200"), "plackett", {}, "only for 2 columns.*Frank"),
        (DATA, "gumbel", {"statistic": "SnB", "method": "multiplier"}, "only to Sn.*bootstrap"),
        (DATA, "pearson2", {"method": "multiplier", "estimator": "itau"}, "smooth.*bootstrap"),
        (draw("gumbel", 0.6, 150), "amh", {}, "0.33, and the data have 0.[56].*Clayton"),
        (load("frank_negative_d2_n150"), "clayton", {}, "rotation=90"),
        (DATA, "gumbel:rotation=90", {}, "unrotated"),
        (DATA, "t", {"estimator": "irho"}, "degrees of freedom.*itau"),
        (DATA, "gumbel", {"statistic": "SnB:order=1-3"}, "each column from 1 to 2"),
        (DATA, gc.family("joe").copula([2], dim=3), {}, "dim=2"),
    ],
)
def test_senseless_combinations_are_refused_or_become_rows(data, family, options, words):
    with pytest.raises(gc.InputError, match=words):
        gc.gof_test(data, family, **options)
    options = dict(options)
    statistics = [options.pop("statistic", "Sn"), "Rn"]
    table = gc.compare(
        data, [family, "frank"], statistics=statistics, n_resamples=20, **options
    ).table
    assert table.reason.str.contains(words)[0]
    assert np.isnan(table.pvalue[0])
    assert 0 < table.pvalue[3] <= 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gc.family("gumble"), "Did you mean gumbel"),
        (lambda: gc.family("t:nu=4"), "no option 'nu'.*df"),
        (lambda: gc.family("t:df=many"), "df must be a finite number"),
        (lambda: gc.family("t:df=-1"), "df must be from"),
        (lambda: gc.family("t:df"), "name=value"),
        (lambda: gc.family("t:df=3", df=4), "twice"),
        (lambda: gc.family("joe", rotation=45), "0, 90, 180 or 270"),
        (lambda: gc.family("normal:structure=banded"), "toeplitz"),
        (lambda: gc.family(3), "as text"),
        (lambda: gc.family("t").from_tau(0.3), "df=4"),
        (lambda: gc.family("amh").from_tau(0.6), "0.333"),
        (lambda: gc.family("frank").copula([-2], dim=3), "from 0"),
        (lambda: gc.family("normal").copula([0.9, 0.9, -0.9], dim=3), "positive definite"),
        (lambda: gc.family("normal").copula([0.5], dim=3), "takes 3"),
        (lambda: gc.family("joe").copula([2]).cdf([[3, 4]]), "pseudo_observations"),
        (lambda: gc.family("joe").copula([2]).cdf([[0.1, 0.2, 0.3]]), "2 columns"),
        (lambda: gc.statistic("Rn", zeta=0), "zeta"),
        (lambda: gc.statistic("SnB:rerank=maybe"), "true, false"),
        (lambda: gc.gof_test(DATA, "joe", n_resamples=0), "n_resamples"),
        (lambda: gc.gof_test(DATA, "joe", n_resamples=10**7), "1,000,000"),
        (lambda: gc.gof_test(DATA, "joe", rng=-1), "seed"),
        (lambda: gc.gof_test(DATA, "joe", workers=0), "workers"),
        (lambda: gc.gof_test(DATA, "joe", method="exact"), "bootstrap"),
        (lambda: gc.compare(DATA, []), "empty"),
    ],
)
def test_bad_arguments_name_the_cause(call, words):
    with pytest.raises(gc.InputError, match=words):
        call()


def test_text_forms_are_canonical():
    assert str(gc.family(" Gaussian : Structure=AR1, rotation=0")) == "normal:structure=ar1"
    assert str(gc.family("t", structure="ar1", df=4)) == "t:df=4,structure=ar1"
    assert str(gc.statistic("snb", rerank=False)) == "SnB:rerank=false"
    assert str(gc.statistic("Rn", m=0.5, zeta=0.05)) == "Rn"


def test_the_library_loads_no_interface_packages():
    code = "import sys, gofcore; print({'streamlit', 'plotly', 'arch', 'dask'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip()
        == "set()"
    )


@pytest.mark.parametrize("estimator", ["itau", "mpl"])
def test_resamples_of_coarse_data_are_drawn_from_the_copula_behind_the_ties(estimator):
    truth = gc.family("frank").from_tau(0.5)
    fit = gc.fit(np.floor(truth.sample(20_000, rng=1) * 4), "frank", estimator=estimator)
    assert fit.params != pytest.approx(truth.params, rel=0.04)
    assert source_of(fit, Seeds(1), Runner())[0] == pytest.approx(truth.params, rel=0.03)


@pytest.mark.parametrize(
    ("family", "tau", "n", "distinct", "statistic"),
    [
        pytest.param("frank", 0.75, 1000, 5, "SnB", id="the fit is biased"),
        pytest.param("normal", 0.2, 2000, 3, "SnK", id="the statistic follows the fit"),
    ],
)
def test_coarse_data_of_the_true_family_look_like_their_resamples(
    family, tau, n, distinct, statistic
):
    """Drawing from the biased fit puts the data far outside the null distribution. Leaving in the
    trend makes that distribution over twice too wide."""
    scores = []
    for seed in range(40):
        data = np.floor(draw(family, tau, n, seed=seed) * distinct)
        result = gc.gof_test(
            data, family, statistic=statistic, estimator="itau", n_resamples=59, rng=seed
        )
        null = result.null_distribution
        scores.append((result.statistic - null.mean()) / null.std())
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.7


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_tasks_can_be_sent_to_other_processes(method):
    def pickling(task, items):
        return map(pickle.loads(pickle.dumps(task)), items)

    data, options = np.floor(8 * draw("gumbel", 0.4, 100)), {"method": method, "rng": 1}
    results = [
        gc.gof_test(data, "clayton:rotation=180", n_resamples=50, workers=workers, **options)
        for workers in (1, pickling)
    ]
    assert_array_equal(*(result.null_distribution for result in results))
