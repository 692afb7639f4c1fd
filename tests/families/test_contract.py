"""What must hold for every registered family, rotation and structure."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import every_model, example

import gofcore as gc
from gofcore.estimation.influence import scores_of
from gofcore.families.base.formulas import Trait
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks

N = 20_000
NOISE = 2.5 / np.sqrt(N)  # A Kolmogorov distance that chance passes once in 100,000 times.


@pytest.fixture(params=every_model(), ids=lambda m: f"{m[0]}-{m[1]}", scope="module")
def copula(request):
    return example(*request.param)


@pytest.fixture(scope="module")
def sample(copula):
    return copula.sample(N, rng=1)


def typical(sample, count):
    return sample[np.all(np.abs(sample - 0.5) < 0.4, axis=1)][:count]


def assert_independent_uniforms(e):
    for column in e.T:
        assert stats.kstest(column, "uniform").statistic < NOISE
    corners = np.random.default_rng(2).random((30, e.shape[1])) ** 0.5
    shares = (e[:, None] <= corners).all(axis=2).mean(axis=0)
    assert_allclose(shares, corners.prod(axis=1), atol=NOISE)


def test_text_form_and_repr_round_trip(copula):
    assert gc.family(str(copula.family).upper()) == copula.family
    assert eval(repr(copula), {"family": gc.family}) == copula


def test_margins_are_uniform(copula):
    for j in range(copula.dim):
        u = np.full((3, copula.dim), 1 - 1e-9)
        u[:, j] = [0.03, 0.5, 0.9]
        # Ask the family itself: Copula.cdf would force this through the Fréchet bounds.
        value = copula.family.cdf(Points.of(u.T), copula.params[None], fine=True)[0]
        assert_allclose(value, u[:, j], rtol=0, atol=2e-8)
    assert copula.cdf(np.eye(copula.dim)[0]) == 0
    assert copula.cdf(np.ones(copula.dim)) == 1


def test_density_is_the_mixed_derivative_of_the_cdf(copula, sample):
    if copula.dim > 3:  # Integrate instead: under independence, the density has mean one.
        u = stats.qmc.Sobol(copula.dim, rng=1).random(2**15) * 0.4 + 0.3
        inside = np.all(np.abs(sample - 0.5) < 0.2, axis=1).mean()
        mass = np.exp(copula.logpdf(u)).mean() * 0.4**copula.dim
        assert mass == pytest.approx(inside, abs=4.5 * np.sqrt(mass / N))
        return
    u, h = typical(sample, 2), 1e-3 if copula.dim == 2 else 1e-2
    signs = np.array(list(itertools.product([-1, 1], repeat=copula.dim)))
    mass = sum(np.prod(s) * copula.cdf(u + h * s) for s in signs)
    rtol = 2e-4 if copula.dim == 2 else 4e-3
    assert_allclose(mass / (2 * h) ** copula.dim, np.exp(copula.logpdf(u)), rtol=rtol)


def test_sampler_follows_the_cdf_and_tau(copula, sample):
    assert sample.shape == (N, copula.dim)
    assert 0 < sample.min() < sample.max() < 1
    assert_allclose(
        (sample[:, None] <= sample[:4]).all(axis=2).mean(axis=0), copula.cdf(sample[:4]), atol=NOISE
    )
    tau = stats.kendalltau(sample[:, 0], sample[:, 1])[0]
    assert tau == pytest.approx(np.ravel(copula.tau)[0], abs=0.02)


def test_sampler_may_skip_only_a_monotone_step(copula):
    family, theta, shape = copula.family, copula.params[None], (copula.dim, 1, 200)
    full, short = (
        family.draw(theta, shape, np.random.default_rng(1), uniform=flag) for flag in (True, False)
    )
    assert np.array_equal(full.argsort(), short.argsort())
    points = Points.of(full[:, 0])
    full, short = (family.rosenblatt(points, theta, uniform=flag) for flag in (True, False))
    assert np.array_equal(full.argsort(), short.argsort())


def test_sampler_follows_the_kendall_distribution(copula, sample):
    v = (Ranks.of(sample.T).dominated[0] - 1) / (N - 1)
    t = np.array([0.02, 0.1, 0.3, 0.6, 0.9])
    assert_allclose(copula.kendall_cdf(t), (v[:, None] <= t).mean(axis=0), atol=NOISE)
    assert copula.kendall_cdf([0, 1]).tolist() == [0, 1]
    if copula.dim == 2:  # tau = 3 - 4 times the integral of K.
        x, w = np.polynomial.legendre.leggauss(60)
        s = (x + 1) / 2
        assert 3 - 4 * copula.kendall_cdf(s**2) @ (w * s) == pytest.approx(copula.tau, abs=2e-5)


def diagonal_slope(copula, q):
    """The slope of C(q, q), averaged over the pairs: P(V <= q | U = q) + P(U <= q | V = q)."""
    columns = range(copula.dim)
    orders = ([*pair, *set(columns) - set(pair)] for pair in itertools.permutations(columns, 2))
    return 2 * np.mean([copula.rosenblatt([q] * copula.dim, order=order)[1] for order in orders])


def assert_tail_dependence_is_the_limit(copula):
    """By l'Hôpital's rule. The normal copula nears its limit slowest, and is 2e-4 from it here."""
    limits = diagonal_slope(copula, 1e-14), 2 - diagonal_slope(copula, 1 - 1e-14)
    assert copula.tail_dependence == pytest.approx(limits, abs=4e-4)


def test_tail_dependence(copula):
    assert_tail_dependence_is_the_limit(copula)


@pytest.mark.parametrize(
    ("family", "params", "dim"),
    [
        ("amh", [1], 2),
        ("amh:rotation=180", [1], 3),
        ("amh", [0.99], 2),
        ("clayton", [0], 2),
        ("clayton:rotation=270", [8], 5),
        ("gumbel", [1], 2),
        ("joe:rotation=90", [6], 4),
        ("t:df=1", [-0.7], 2),
        ("t:df=1.5,rotation=90", [-0.6, 0.1, 0.4], 3),
        ("t:df=2,structure=ar1,rotation=270", [-0.8], 5),
    ],
)
def test_tail_dependence_at_edges_and_with_mixed_signs(family, params, dim):
    assert_tail_dependence_is_the_limit(gc.family(family).copula(params, dim))


def test_transforms_give_independent_uniforms(copula, sample):
    assert_independent_uniforms(copula.rosenblatt(sample))
    assert_independent_uniforms(copula.rosenblatt(sample, order=np.roll(range(copula.dim), 1)))
    if copula.family.ability("hering_hofert"):
        assert_independent_uniforms(copula.hering_hofert(sample))
    else:
        with pytest.raises(gc.InputError, match="Rosenblatt"):
            copula.hering_hofert(sample)


def test_the_inverse_transform_undoes_it(copula, sample):
    for order in (None, np.roll(range(copula.dim), 1)):
        e = copula.rosenblatt(sample[:50], order=order)
        assert_allclose(copula.inverse_rosenblatt(e, order=order), sample[:50], atol=1e-9)


def test_derivatives_match_finite_differences(copula, sample):
    u, family = typical(sample, 3), copula.family
    points, theta, h = Points.of(u.T), copula.params[None], 1e-4
    inner = ~family.space(copula.dim).at_edge(copula.params)
    steps = np.eye(len(copula.params))[inner] * h

    def slopes(method):
        sides = ((family.copula(copula.params + s, copula.dim) for s in (e, -e)) for e in steps)
        return np.array([(method(up, u) - method(down, u)) / (2 * h) for up, down in sides])

    assert_allclose(
        scores_of(family, points, theta)[inner].ravel(),
        slopes(gc.Copula.logpdf).ravel(),
        rtol=1e-5,
        atol=1e-7,
    )
    has_multiplier = Trait.MIXTURE not in family.traits and family.is_quick("cdf", copula.dim)
    if len(steps) and has_multiplier:
        atol = 1e-6 if copula.dim == 2 else 1e-3
        assert_allclose(family.cdf_gradient(points, theta)[inner], slopes(gc.Copula.cdf), atol=atol)
    shift = h * np.eye(copula.dim)
    jacobian = [
        (copula.rosenblatt(u + e) - copula.rosenblatt(u - e))[:, j] / (2 * h)
        for j, e in enumerate(shift)
    ]
    assert_allclose(np.log(jacobian).sum(axis=0), copula.logpdf(u), atol=1e-6)


def assert_likelihood_recovers_the_copula(copula, sample, estimator):
    """Several parameters can trade off against each other, so compare the distributions."""
    if estimator != "mpl":
        with pytest.raises(gc.InputError, match=f"{estimator} cannot be used"):
            gc.fit(sample[:100], copula.family, estimator=estimator)
        with pytest.raises(gc.InputError, match="Tau does not fix"):
            copula.family.from_tau(0.3, copula.dim)
        return
    fit, fresh = gc.fit(sample[:2000], copula.family), sample[2000:5000]
    assert not any("converge" in warning for warning in fit.warnings)
    lost = 2000 * np.mean(copula.logpdf(fresh) - fit.copula.logpdf(fresh))
    assert lost < 8 + 2 * len(fit.params)
    assert np.array_equal(np.isnan(fit.std_errors), fit.edges)


@pytest.mark.parametrize("estimator", ["mpl", "itau", "ibeta"])
def test_fitting_recovers_the_parameters(copula, sample, estimator):
    if copula.family.moments(copula.dim) is None:
        assert_likelihood_recovers_the_copula(copula, sample, estimator)
        return
    fit = gc.fit(sample[:2000], copula.family, estimator=estimator)
    assert np.all(np.abs(fit.params - copula.params) <= 4.5 * fit.std_errors)
    assert np.all(fit.std_errors < 0.15 * np.maximum(1, copula.params) * 2)


def test_a_batch_equals_its_samples_one_by_one(copula, sample):
    family = copula.family
    space = family.space(copula.dim)
    theta = space.inside(space.to_free(copula.params[None]) * np.array([[1.0], [0.8]]))
    points = Points.of(sample[:3].T)
    for method in (family.logpdf, family.cdf, family.rosenblatt):
        together = method(points.repeated(2), theta)
        for b in range(2):
            assert_allclose(together[..., b, :], method(points, theta[[b]])[..., 0, :], atol=1e-12)
