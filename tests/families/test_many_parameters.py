"""The families with several parameters: reference values, mpmath, real tables, and refusals."""

import json
from dataclasses import dataclass
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import REFERENCE, ROOT, corpus, draw

import gofcore as gc
from benchmarks import plain_mixture as plain
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.analysis import Analysis
from gofcore.cli import main
from gofcore.estimation.coarse import Likelihood
from gofcore.families.base.family import penalty_of
from gofcore.ranking.points import Levels, Points
from gofcore.ranking.ranks import Ranks
from gofcore.reports.code import python_code
from gofcore.resampling.ties import source_of

MORE = json.loads((REFERENCE / "more.json").read_text())
CLUSTERS = gc.family("gaussian_mixture").copula([0.35, 0.6, 2.5, 2, 0.8, 1.2, -0.2])


@pytest.mark.parametrize("case", MORE["points"], ids=lambda case: case["family"])
def test_reference_points(case):
    copula, u = gc.family(case["family"]).copula(case["params"]), case["u"]
    assert_allclose(copula.cdf(u), case["cdf"], rtol=0, atol=5e-13)
    assert_allclose(copula.logpdf(u), case["logpdf"], rtol=0, atol=5e-12)
    assert_allclose(copula.rosenblatt(u)[:, 1], case["second_given_first"], rtol=0, atol=5e-10)
    if "tau" in case:
        assert copula.tau == pytest.approx(case["tau"], abs=3e-7)
        assert copula.tail_dependence == pytest.approx(case["tails"], abs=1e-12)


@pytest.mark.parametrize("case", MORE["fits"], ids=lambda c: f"{c['data']}-{c['family']}")
def test_reference_likelihoods_are_reached(case):
    data = corpus(case["data"])
    theirs = gc.fit(data, gc.family(case["family"]).copula(case["params"])).loglik
    assert theirs == pytest.approx(case["loglik"], abs=1e-6)
    assert gc.fit(data, case["family"]).loglik > theirs - 1e-8


def archimedean(psi, phi):
    return lambda u, v, *p: psi(phi(u, *p) + phi(v, *p), *p)


def extreme(pickands):
    return lambda u, v, *p: (u * v) ** pickands(mp.log(u) / mp.log(u * v), *p)


DEFINITIONS = {
    "bb1": archimedean(
        lambda t, a, b: (1 + t ** (1 / b)) ** (-1 / a), lambda u, a, b: (u**-a - 1) ** b
    ),
    "bb6": archimedean(
        lambda t, a, b: 1 - (1 - mp.exp(-(t ** (1 / b)))) ** (1 / a),
        lambda u, a, b: (-mp.log(1 - (1 - u) ** a)) ** b,
    ),
    "bb7": archimedean(
        lambda t, a, b: 1 - (1 - (1 + t) ** (-1 / b)) ** (1 / a),
        lambda u, a, b: (1 - (1 - u) ** a) ** -b - 1,
    ),
    "bb8": archimedean(
        lambda t, a, b: (1 - (1 - (1 - (1 - b) ** a) * mp.exp(-t)) ** (1 / a)) / b,
        lambda u, a, b: -mp.log((1 - (1 - b * u) ** a) / (1 - (1 - b) ** a)),
    ),
    "galambos": extreme(lambda t, a: 1 - (t**-a + (1 - t) ** -a) ** (-1 / a)),
    "husler_reiss": extreme(
        lambda t, a: sum(s * mp.ncdf(1 / a + a / 2 * mp.log(s / (1 - s))) for s in (t, 1 - t))
    ),
    "tawn": lambda u, v, c, a, b: (
        u ** (1 - a)
        * v ** (1 - b)
        * mp.exp(-(((-a * mp.log(u)) ** c + (-b * mp.log(v)) ** c) ** (1 / c)))
    ),
}
CORNERS = [
    *([1e-10, 3e-10], [1 - 1e-10, 1 - 3e-10], [1e-6, 1 - 1e-6], [1 - 1e-9, 1e-3], [0.4, 0.41]),
]


@pytest.mark.parametrize(
    ("name", "params"),
    [
        *(("bb1", p) for p in ([1e-6, 1.0], [0.8, 1.6], [6, 5], [25, 1.01])),
        *(("bb6", p) for p in ([1.0, 1.001], [1.5, 1.4], [6, 5])),
        *(("bb7", p) for p in ([1.0, 1e-6], [1.7, 0.9], [20, 25])),
        *(("bb8", p) for p in ([1.001, 1e-4], [3, 0.7], [30, 0.999], [25, 1], [1e6, 3e-5])),
        *(("galambos", [p]) for p in (0.1, 1, 20)),
        *(("husler_reiss", [p]) for p in (0.2, 1, 2.5)),
        *(("tawn", p) for p in ([1.001, 0.5, 1], [3, 0.4, 0.9], [20, 1, 0.999], [20, 1e-4, 1])),
    ],
)
def test_densities_match_mpmath_in_the_corners(name, params):
    copula = gc.family(name).copula(params)
    with mp.workdps(700):
        p, h = [mp.mpf(value) for value in params], mp.mpf(10) ** -35
        for point in CORNERS:
            u, v = map(mp.mpf, point)
            c = [[DEFINITIONS[name](u + a, v + b, *p) for b in (0, h)] for a in (0, h)]
            density = (c[1][1] - c[1][0] - c[0][1] + c[0][0]) / h**2
            assert copula.logpdf(point) == pytest.approx(float(mp.log(density)), abs=1e-10)
            assert copula.cdf(point) == pytest.approx(float(c[0][0]), rel=1e-11)
            conditional = float((c[1][0] - c[0][0]) / h)
            assert copula.rosenblatt(point)[1] == pytest.approx(conditional, rel=1e-10, abs=1e-300)


def test_the_gaussian_mixture_matches_mpmath_in_the_corners():
    weights, means, sds, rhos = [0.65, 0.35], [[0, 0], [2.5, 2]], [[1, 1], [0.8, 1.2]], [0.6, -0.2]
    parts = list(zip(weights, means, sds, rhos, strict=True))

    def quantile(u, j):
        def gap(x):
            return sum(w * mp.ncdf(x, m[j], s[j]) for w, m, s, _ in parts) / (w0 + w1) - u

        w0, w1 = map(mp.mpf, weights)
        return mp.findroot(gap, (-12, 14), solver="bisect", tol=1e-70, maxsteps=200, verify=False)

    with mp.workdps(40):
        for point in CORNERS:
            x, joint = [quantile(u, j) for j, u in enumerate(point)], 0
            for w, m, s, r in parts:
                given = m[1] + r * s[1] * (x[0] - m[0]) / s[0]
                joint += (
                    w * mp.npdf(x[0], m[0], s[0]) * mp.npdf(x[1], given, s[1] * mp.sqrt(1 - r * r))
                )
            margins = [sum(w * mp.npdf(x[j], m[j], s[j]) for w, m, s, _ in parts) for j in (0, 1)]
            exact = float(mp.log(joint / mp.fprod(margins)))
            assert CLUSTERS.logpdf(point) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("apart", [0.0, 3, 40])
def test_the_compiled_likelihood_matches_the_plain_one(apart):
    family = gc.family("gaussian_mixture:components=3")
    theta = np.array([[0.3, 0.1, 0.9, apart, -apart, 0.05, 4, 0.2, 1, apart / 2, 2, 0.5, -0.6]])
    quick = gc.fit(draw("frank", 0.3, 777), "frank").sample.ranks.average
    plain = Points.of(quick.u[:, 0])
    assert_allclose(
        family.scored(quick, theta, rough=True)[0],
        family.logpdf(plain, theta),
        rtol=1e-6,
        atol=1e-6,
    )


def test_the_priors_gradient_is_its_slope():
    family = gc.family("gaussian_mixture:components=3")
    fit = gc.fit(corpus("athletes4").iloc[:, :3], family)
    cost, steps = penalty_of(family, fit.sample.ranks.average), 1e-6 * np.eye(len(fit.params))
    up, down = (cost(fit.params + side, np.zeros(len(steps), int))[0] for side in (steps, -steps))
    assert_allclose(cost(fit.params[None], [0])[1][0], (up - down) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "name", ["bb1:rotation=180", "tawn:rotation=90", "clayton+gumbel", "gaussian_mixture"]
)
def test_the_kendall_distribution_from_a_grid_matches_the_integral(name):
    copula, t = (
        gc.family(name).near_tau(-0.5 if "90" in name else 0.5),
        np.linspace(1e-3, 0.999, 99),
    )
    gridded = copula.family.kendall_cdf(Levels(t), copula.params[None], 2)[0]
    assert_allclose(gridded, copula.kendall_cdf(t), atol=1e-3)


CONTAINS = {
    "bb1": ["clayton", "gumbel"],
    "bb6": ["joe", "gumbel"],
    "bb7": ["joe", "clayton"],
    "bb8": ["joe", "frank"],
    "tawn": ["gumbel"],
    "bb1:rotation=180": ["clayton:rotation=180", "gumbel:rotation=180"],
    "frank+joe": ["frank", "joe"],
    "gaussian_mixture": ["normal"],
    "gaussian_mixture:components=3": ["gaussian_mixture"],
}


@pytest.mark.parametrize("name", CONTAINS)
def test_a_family_never_fits_worse_than_one_it_contains(name):
    tables = [corpus("geyser"), corpus("gasoil"), draw("normal", 0.02, 40), draw("joe", 0.9, 60)]
    for data in tables:
        loglik = gc.fit(data, name).loglik
        for other in CONTAINS[name]:
            if other != "frank" or gc.fit(data, other).params[0] > 0:
                assert loglik > gc.fit(data, other).loglik - 1e-4


@pytest.mark.parametrize("name", ["bb7", "bb8", "tawn", "clayton+gumbel:rotation=180"])
def test_no_general_optimiser_improves_the_fit(name):
    fit, u = gc.fit(corpus("uranium_u_cs"), name), gc.pseudo_observations(corpus("uranium_u_cs"))
    family = fit.copula.family
    best = optimize.minimize(
        lambda params: -family.copula(params).logpdf(u).sum(),
        fit.params,
        method="Nelder-Mead",
        bounds=family.space(2).searched.T,
    )
    assert -best.fun < fit.loglik + 1e-5


@pytest.mark.parametrize(
    ("table", "components", "loglik"),
    [
        ("geyser", 3, 191.4),
        ("penguin_bills", 3, 109.3),
        ("wave_surge", 3, 209.4),
        ("uranium_co_sc", 2, 266.5),
        ("eu_dax_cac", 3, 685.8),
    ],
)
def test_the_prior_costs_little_of_the_best_known_likelihood(table, components, loglik):
    assert gc.fit(corpus(table), f"gaussian_mixture:components={components}").loglik > loglik - 6


def test_clusters_that_cross_are_found():
    truth = gc.family("gaussian_mixture").copula([0.4, 0.85, 0, 0, 1, 1, -0.6])
    for seed in range(5):
        fit = gc.fit(truth.sample(600, seed), truth.family)
        assert fit.params[1] * fit.params[6] < -0.2


@pytest.mark.parametrize(
    "params",
    [[0.08, 0.7, 3, -1, 0.5, 0.5, 0], [0.1, 0.8, 0, 0, 2, 2, -0.3]],
    ids=["apart", "scattered"],
)
def test_the_prior_lets_a_small_cluster_stay_small(params):
    truth = gc.family("gaussian_mixture").copula(params)
    weights = [gc.fit(truth.sample(200, seed), truth.family).params[0] for seed in range(20)]
    assert np.quantile(weights, 0.6) < 2 * params[0]


@pytest.mark.parametrize(
    ("name", "coarsen"),
    [
        ("clayton+gumbel", lambda u: np.floor(6 * u)),
        ("gaussian_mixture", lambda u: np.floor(6 * u)),
        ("gaussian_mixture:components=3", lambda u: np.floor(10 * u)),
        ("gaussian_mixture:components=3", lambda u: np.maximum(u, 0.2)),
        ("gaussian_mixture:rotation=180", lambda u: np.floor(8 * u**2)),
        ("gaussian_mixture:rotation=180+frank", lambda u: np.floor(6 * u)),
    ],
)
def test_ties_do_not_draw_thin_clusters(name, coarsen):
    """Scored on fresh rows without ties, where clusters on the ties score badly."""
    truth = gc.family("clayton").from_tau(0.5)
    fresh = truth.sample(3000, 0)
    fit = gc.fit(coarsen(truth.sample(600, 1)), name)
    assert np.mean(truth.logpdf(fresh) - fit.copula.logpdf(fresh)) < 0.15


def test_the_likelihood_of_coarse_rows_is_the_probability_of_their_cells():
    values = np.floor(6 * CLUSTERS.sample(2000, 1) ** 2)
    ranks, theta = Ranks.of(values.T), CLUSTERS.params[None]
    low, high = ((stats.rankdata(values, m, axis=0) - (m == "min")) / 2000 for m in ("min", "max"))
    corners = [np.column_stack([a[:, 0], b[:, 1]]) for a in (low, high) for b in (low, high)]
    exact = np.dot([1, -1, -1, 1], [CLUSTERS.cdf(u) for u in corners]) / (high - low).prod(axis=1)
    scored = partial(Likelihood(CLUSTERS.family, ranks.ties).scored, ranks.average, rough=False)
    logpdf, scores = scored(theta)
    assert np.exp(logpdf[0] - np.log(exact)).mean() == pytest.approx(1, abs=0.02)
    slopes = optimize.approx_fprime(theta[0], lambda at: scored(at[None])[0].sum(), 1e-6)
    assert_allclose(scores[0].sum(axis=1), slopes, atol=0.05)


def test_the_plain_mixture_has_our_density_and_its_own_gradient():
    u = CLUSTERS.sample(100, 1)
    factors = np.linalg.cholesky([[[1, 0.6], [0.6, 1]], [[0.64, -0.192], [-0.192, 1.44]]])
    free = np.concatenate([np.log([0.65, 0.35]), [0, 0, 2.5, 2], factors], axis=None)
    assert_allclose(plain.Mixture.of(free, 2, 2).logpdf(u), CLUSTERS.logpdf(u), atol=1e-8)
    slopes = optimize.approx_fprime(free, lambda z: plain.cost(z, u, 2, 3)[0])
    slopes[[7, 11]] = 0  # Above the factors' diagonals.
    assert_allclose(plain.cost(free, u, 2, 3)[1], slopes, atol=1e-6)


@pytest.mark.parametrize(("table", "loglik"), [("wave_surge", 209.4), ("eu_dax_cac", 685.8)])
def test_the_plain_mixture_reaches_the_reference_likelihoods(table, loglik):
    u = gc.pseudo_observations(corpus(table))
    assert plain.fit(u, 3, 1).logpdf(u).sum() > loglik - 0.5


@pytest.mark.simulation
def test_the_fit_predicts_many_columns_better_than_the_plain_one(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from mixtures import gaussian, held_out_plain, held_out_ranked_once

    data, seeds = corpus("uranium7"), range(100, 120)
    ours = np.mean([held_out_ranked_once(data, gaussian(3), seed) for seed in seeds])
    assert ours > np.mean([held_out_plain(data, 3, 4, seed) for seed in seeds])


@pytest.mark.slow
def test_resamples_undo_the_pull_of_the_prior():
    """Else their fits would be pulled twice, and the data would look unusual among them."""
    family = gc.family("gaussian_mixture", prior=24)
    fit = gc.fit(family.copula([0.08, 0.7, 3, -1, 0.5, 0.5, 0]).sample(300, 1), family)
    source = source_of(fit, Seeds(1), Runner())[0]

    def drift_of_the_shape(params):
        fits = [gc.fit(family.copula(params).sample(fit.n, seed), family) for seed in range(30)]
        return np.linalg.norm((np.median([own.params for own in fits], axis=0) - fit.params)[-3:])

    assert drift_of_the_shape(source) < drift_of_the_shape(fit.params) / 2


def test_clusters_are_found_and_put_into_words():
    fit = gc.fit(corpus("geyser"), "gaussian_mixture")
    assert fit.description == "Clusters of 64% and 36%"
    first, second = fit.explanation
    assert "64% of the rows. It is high in eruptions and waiting" in first
    assert "low in eruptions and waiting" in second
    short = corpus("geyser").eruptions < 3
    assert np.mean((fit.cluster_of_rows() == 1) == short) > 0.98
    again = gc.fit(corpus("geyser").sample(frac=1, random_state=1), "gaussian_mixture")
    assert np.array_equal(again.params, fit.params)


@pytest.mark.simulation
def test_four_clusters_in_ten_columns():
    rng = np.random.default_rng(1)
    labels = rng.choice(4, 800, p=[0.4, 0.3, 0.2, 0.1])
    data = 2.5 * rng.standard_normal((4, 10))[labels] + rng.standard_normal((800, 10))
    found = gc.fit(data, "gaussian_mixture:components=4").cluster_of_rows()
    assert np.mean(found == labels) > 0.98


def test_parameters_are_labelled_with_the_columns():
    data = corpus("rdj3")[:200]
    assert gc.fit(data, "t").param_labels == [
        "rho[INTC,MSFT]",
        "rho[INTC,GE]",
        "rho[MSFT,GE]",
        "df",
    ]
    assert gc.fit(data, "clayton+gumbel").param_labels == ["clayton.theta", "gumbel.theta", "w"]
    assert "cluster2.mean[GE]" in gc.fit(data, "gaussian_mixture").param_labels
    odd = data.iloc[:, :2].set_axis(["{0}", "b"], axis=1)
    assert gc.fit(odd, "tawn").param_labels == ["theta", "a[{0}]", "b[b]"]


def test_a_member_with_no_weight_has_no_standard_error():
    fit = gc.fit(corpus("wave_surge"), "clayton+gumbel")
    assert (fit.params[2], np.isnan(fit.std_errors).tolist()) == (0, [True, False, True])
    assert fit.std_errors[1] == pytest.approx(
        gc.fit(corpus("wave_surge"), "gumbel").std_errors[0], rel=1e-3
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gc.family("bb1").copula([0.5, -5]), "needs delta from 1"),
        (lambda: gc.family("bb1").copula([0, 2]), "needs theta from 1e-10"),
        (lambda: gc.family("tawn").copula([2, 1, 1], dim=3), "only for 2 columns"),
        (lambda: gc.family("bb1+gumbel").copula([1, 2, 2, 0.5], dim=3), "only for 2 columns"),
        (lambda: gc.family("clayton+gumbel+joe"), "joins two families"),
        (lambda: gc.family("clayton+"), "joins two families"),
        (lambda: gc.family("gaussian_mixture:components=2.5"), "whole number"),
        (lambda: gc.family("gaussian_mixture:components=1"), "from 2 to 4"),
        (
            lambda: gc.family("gaussian_mixture:components=3").copula([0.6, 0.6, *[0.5] * 11]),
            "add up",
        ),
        (lambda: gc.fit(draw("frank", 0.3, 12), "gaussian_mixture:components=3"), "too many"),
        (lambda: gc.fit(draw("frank", -0.5, 99), "bb1"), "Rotate it .bb1:rotation=90"),
        (
            lambda: gc.gof_test(CLUSTERS.sample(99, 1), "gaussian_mixture", method="multiplier"),
            "Use the bootstrap",
        ),
        (lambda: gc.gof_test(CLUSTERS.sample(99, 1), "tawn", statistic="HH"), "Archimedean"),
    ],
)
def test_what_cannot_apply_is_refused(call, words):
    with pytest.raises(gc.InputError, match=words):
        call()


@pytest.mark.parametrize(
    "name",
    [
        "bb1",
        "bb8:rotation=180",
        "husler_reiss",
        "tawn",
        "t+joe",
        "pearson2:df=4+frank",
        "gaussian_mixture:components=2+gumbel",
        "independence+clayton",
    ],
)
def test_every_statistic_runs_on_tied_data(name):
    found = gc.compare(
        corpus("leeds_no2_no")[:120],
        name,
        statistics=["combined", "Tn", "TnK", "SnC", "Qn"],
        n_resamples=20,
        kendall=True,
        rng=1,
    )
    assert not found.reasons
    assert all(np.ptp(result.null_distribution) > 0 for result in found.results.values())
    untied = found.fits[name].copula.sample(120, rng=1)
    result = gc.gof_test(untied, found.fits[name].copula, n_resamples=2, kendall=True, rng=1)
    assert result.kendall.model == pytest.approx(
        result.fit.copula.kendall_cdf(result.kendall.t), abs=2e-3
    )


@pytest.mark.parametrize("name", ["bb1", "tawn"])
@pytest.mark.slow
def test_resamples_of_coarse_data_are_drawn_from_the_copula_behind_the_ties(name):
    truth = gc.family(name).near_tau(0.5)
    fit = gc.fit(np.floor(truth.sample(40_000, rng=1) * 5), name)
    source, grid = truth.family.copula(source_of(fit, Seeds(1), Runner())[0]), draw("frank", 0, 200)
    biased, mended = (np.abs(c.cdf(grid) - truth.cdf(grid)).max() for c in (fit.copula, source))
    assert mended < biased / 2


def test_a_power_study_from_a_given_copula():
    table = gc.power_study(
        CLUSTERS, ["frank", "gaussian_mixture"], n=300, repetitions=4, n_resamples=39, rng=1
    ).table
    assert table["mode"].tolist() == ["fast", "nested"]
    assert table.rejected_percent[0] > table.rejected_percent[1]
    assert "Tau does not fix" in gc.power_study("bb1", "frank").table.reason[0]


def test_the_command_saves_and_reports_them(tmp_path, capsys):
    names = ["gaussian_mixture:components=3", "clayton+gumbel", "tawn(2, 1, 0.9)"]
    paths = {flag: tmp_path / f"out{flag}" for flag in ("--save", "--report")}
    arguments = [*(f"--family={name}" for name in names), *(f"{f}={p}" for f, p in paths.items())]
    assert main(["test", str(ROOT / "tests/corpus/geyser.csv"), "--resamples=20", *arguments]) == 0
    assert "Cluster 1 holds" in capsys.readouterr().out
    assert "Cluster 3 holds" in paths["--report"].read_text("utf-8")
    analysis = Analysis.unpack(paths["--save"].read_bytes())
    assert analysis.comparison.families == names
    exec(python_code(analysis), scope := {})
    assert scope["comparison"].table.pvalue.equals(analysis.comparison.table.pvalue)


@dataclass(frozen=True)
class Bare(gc.Family):
    """Only the required formulas, borrowed from a family whose other results are known."""

    name, title, summary = "bare", "Bare", ""
    known = gc.family("clayton:rotation=180+t:df=2")

    def parameters(self, dim):
        return self.known.parameters(dim)

    def cdf(self, points, theta, *, fine=False):
        return self.known.cdf(points, theta, fine=fine)

    def logpdf(self, points, theta):
        return self.known.logpdf(points, theta)

    def rosenblatt(self, points, theta, order=None, *, uniform=True):
        return self.known.rosenblatt(points, theta, order)


def test_what_a_family_leaves_out_is_derived_and_not_assumed():
    params = np.array([2, 0.7, -0.2, 0.1, 0.4])
    bare, known = Bare().copula(params, 3), Bare.known.copula(params, 3)
    assert bare.tail_dependence == pytest.approx(known.tail_dependence, abs=1e-4)
    sample = bare.sample(3000, rng=1)
    taus = [stats.kendalltau(sample[:, i], sample[:, j])[0] for i, j in ((0, 1), (0, 2), (1, 2))]
    assert bare.tau == pytest.approx(taus, abs=0.04)
    points = Points.of(sample[:5].T)
    for method, argument in (("margin_cdf", [0, 2]), ("leading_logpdfs", [2, 0, 1])):
        ours, theirs = (
            getattr(f, method)(points, params[None], argument) for f in (Bare(), Bare.known)
        )
        assert_allclose(ours, theirs, atol=2e-4)
