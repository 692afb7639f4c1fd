import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import draw, load

import gofcore as gc
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern

ONE_PARAMETER = ["clayton", "gumbel", "frank", "joe", "amh", "plackett", "normal", "t:df=3"]


@pytest.mark.parametrize("name", ONE_PARAMETER)
@pytest.mark.parametrize(
    ("tau", "n", "dim"), [(0.02, 30, 2), (0.3, 150, 2), (0.9, 40, 2), (0.02, 60, 20)]
)
def test_every_fit_in_a_batch_beats_a_grid_search(name, tau, n, dim):
    family = gc.family(name)
    if dim > family.max_dim or family.n_params(dim) > 1:
        family = gc.family("t:df=3,structure=ar1")
    truth = gc.family("gumbel").from_tau(tau, dim)
    x = truth.family.draw(truth.params[None], (dim, 40, n), np.random.default_rng(1), uniform=False)
    ranks = Ranks(positions(x), TiePattern.untied(dim, n))
    theta, _, converged = Hypothesis.of(family, "mpl").estimate(ranks)
    grid = family.space(dim).from_free(np.linspace(*family.space(dim).free_range, 250))[:, 0]
    best = np.max(
        [family.logpdf(ranks.average, np.full((40, 1), at)).sum(axis=1) for at in grid], 0
    )
    assert converged.all()
    assert np.all(family.logpdf(ranks.average, theta).sum(axis=1) > best - 1e-5)


@pytest.mark.parametrize(
    "name", ["normal", "t", "t:df=1.5", "t:structure=toeplitz", "pearson2:df=9", "t:structure=ar1"]
)
def test_no_general_optimiser_improves_a_fit_of_several_parameters(name):
    data = load("normal_d4_n200")
    fit, u = gc.fit(data, name), gc.pseudo_observations(data)

    def loss(params):
        try:
            return -fit.copula.family.copula(params, 4).logpdf(u).sum() + 1e6 * (params[-1] > 200)
        except gc.InputError:
            return np.inf

    assert loss(fit.params) == pytest.approx(-fit.loglik)
    assert optimize.minimize(loss, fit.params, method="Nelder-Mead").fun > -fit.loglik - 1e-5


def test_spearman_inversion_is_exact_for_gumbel():
    data = load("gumbel_d2_n150")
    theta = gc.fit(data, "gumbel", estimator="irho").params[0]
    rho = (
        12 * mp.quad(lambda t: (1 + (t**theta + (1 - t) ** theta) ** (1 / theta)) ** -2, [0, 1]) - 3
    )
    assert float(rho) == pytest.approx(stats.spearmanr(data)[0], abs=5e-9)


@pytest.mark.parametrize("name", [*ONE_PARAMETER, "pearson2", "joe:rotation=180"])
def test_moment_estimators_reproduce_their_measure(name):
    data = draw("frank", 0.2, 200, seed=3)
    u = gc.pseudo_observations(data)
    beta = np.mean(np.sign((u - 0.5).prod(axis=1)))
    assert 4 * gc.fit(data, name, estimator="ibeta").copula.cdf([0.5, 0.5]) - 1 == pytest.approx(
        beta, abs=1e-10
    )
    assert gc.fit(data, name, estimator="itau").copula.tau == pytest.approx(
        stats.kendalltau(*u.T)[0], abs=1e-10
    )
    x, w = np.polynomial.legendre.leggauss(40)
    grid = np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2) / 2 + 0.5
    rho = 3 * gc.fit(data, name, estimator="irho").copula.cdf(grid) @ np.outer(w, w).ravel() - 3
    assert rho == pytest.approx(stats.spearmanr(u)[0], abs=1e-6)


@pytest.mark.parametrize("dim", [2, 12])
def test_normal_standard_errors_match_the_semiparametric_bound(dim):
    # Klaassen and Wellner (1997): (1 - rho^2) / sqrt(n). Known margins would give 14% less.
    fit = gc.fit(
        gc.family("normal:structure=exchangeable").copula([0.6], dim).sample(4000, 1), "normal"
    )
    assert_allclose(fit.std_errors, 0.64 / np.sqrt(4000), rtol=0.12)
    assert fit.std_errors.mean() == pytest.approx(0.64 / np.sqrt(4000), rel=0.06)


def slope(function, at, h=1e-5):
    """Central differences in each coordinate of the last axis of `at`, along a new first axis."""
    steps = h * np.eye(np.shape(at)[-1])
    return np.array([(function(at + e) - function(at - e)) / (2 * h) for e in steps])


def rank_correction(u, slopes):
    """From slopes shaped (columns, parameters, rows). A tie counts half, the row itself not."""
    below = (1 + np.sign(u.T[:, None, :] - u.T[:, :, None]) - np.eye(len(u))) / 2
    return np.einsum("jik,jpk->pi", below - u.T[:, None, :], slopes) / len(u)


@pytest.mark.parametrize("digits", [15, 1], ids=["untied", "tied"])
@pytest.mark.parametrize(("name", "dim"), [("clayton", 2), ("gumbel", 3), ("t:df=4", 3)])
def test_likelihood_influence_matches_its_plain_definition(name, dim, digits):
    data = draw("gumbel", 0.5, 60, dim).round(digits)
    fit, u = gc.fit(data, name), gc.pseudo_observations(data)

    def scores(params=fit.params, at=u):
        return slope(lambda p: fit.copula.family.copula(p, dim).logpdf(at), params)

    # The multiplier's: Kojadinovic and Yan (2011), section 3.
    slopes = -scores() * slope(fit.copula.logpdf, u)[:, None]
    plain = np.linalg.solve(np.atleast_2d(np.cov(scores())), scores() + rank_correction(u, slopes))
    # Sorted, since the library keeps the rows in an order of its own.
    assert_allclose(np.sort(fit.influence(under_null=True)), np.sort(plain), atol=1e-5)

    slopes = slope(lambda at: scores(at=at), u)
    information = -slope(lambda p: scores(p).mean(axis=1), fit.params)
    plain = np.linalg.solve(information, scores() + rank_correction(u, slopes))
    assert_allclose(fit.std_errors, plain.std(axis=1, ddof=1) / np.sqrt(60), rtol=1e-4)


def test_spearman_standard_error_matches_its_plain_definition():
    data = draw("normal", 0.5, 60)
    fit, u = gc.fit(data, "normal", estimator="irho"), gc.pseudo_observations(data)
    term = 12 * (u.prod(axis=1) + rank_correction(u, u.T[::-1, None])[0])
    rho_slope = 6 / np.pi / np.sqrt(4 - fit.params**2)
    assert_allclose(fit.std_errors, term.std(ddof=1) / rho_slope / np.sqrt(60), rtol=1e-8)


def test_information_criteria_count_only_estimated_parameters():
    data = load("t4_d3_n200")
    fit = gc.fit(data, "t")
    assert (fit.aic, fit.bic) == pytest.approx(
        (8 - 2 * fit.loglik, 4 * np.log(200) - 2 * fit.loglik)
    )
    given = gc.fit(data, fit.copula)
    assert (given.estimator, given.aic) == (None, pytest.approx(-2 * fit.loglik))


@pytest.mark.parametrize("estimator", ["mpl", "itau", "irho", "ibeta"])
def test_a_fit_at_the_edge_says_so(estimator):
    fit = gc.fit(draw("frank", -0.1, 150, seed=1), "gumbel", estimator=estimator)
    assert fit.params.tolist() == [1.0]
    assert fit.at_edge
    assert np.isnan(fit.std_errors[0])
    assert "edge of its range" in fit.warnings[0]


def test_light_tails_put_df_at_its_edge_and_keep_the_other_errors():
    fit = gc.fit(draw("pearson2", 0.4, 800), "t")
    assert fit.params[1] == pytest.approx(200)
    assert np.isfinite(fit.std_errors).tolist() == [True, False]


def test_taus_that_give_no_positive_definite_matrix_are_shrunk_and_flagged():
    fit = gc.fit(np.random.default_rng(0).random((14, 12)), "normal", estimator="itau")
    assert fit.at_edge
    assert np.isfinite(fit.loglik)


def test_pearson_with_rows_outside_its_support():
    data = draw("t:df=1", 0.1, 3000)  # Extremes in all four corners.
    with pytest.raises(gc.InputError, match=r"no probability.*itau"):
        gc.fit(data, "pearson2")
    fit = gc.fit(data, "pearson2", estimator="itau")
    assert fit.loglik == -np.inf
    assert "likelihood is zero" in fit.warnings[0]
