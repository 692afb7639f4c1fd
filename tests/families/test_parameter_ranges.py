"""Each family over its whole range, edges included, against its own distribution function."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gofcore as gc
from gofcore.families import FAMILIES
from gofcore.ranking.points import Levels, Points

N = 10_000
NOISE = 2.6 / np.sqrt(N)
NAMES = [*FAMILIES, "clayton+gumbel", "galambos:rotation=90+normal", "tawn:rotation=270"]


def members(name):
    """Two random members, then one with each parameter at each end of its searched range."""
    family, rng = gc.family(name), np.random.default_rng(0)
    space = family.space(2)
    drawn = space.inside(rng.uniform(*space.usual, (2, space.size)))
    rows = list(drawn)
    for k, end in itertools.product(range(space.size), space.searched):
        # Beyond this a cluster is a spike, or lost.
        if name != "gaussian_mixture" or abs(space.to_free(end)[k]) < 9:
            rows.append(np.where(np.arange(space.size) == k, end, drawn[k % 2]))
    return [family.copula(row) for row in dict.fromkeys(map(tuple, rows))]


@pytest.fixture(params=[copula for name in NAMES for copula in members(name)], ids=str)
def copula(request):
    return request.param


def raw_cdf(copula, u):
    """Copula.cdf would force the margins through the Fréchet bounds."""
    return copula.family.cdf(Points.of(np.transpose(u)), copula.params[None], fine=True)[0]


def tau_on_grid(c):
    mean = (c[1:, 1:] + c[:-1, 1:] + c[1:, :-1] + c[:-1, :-1]) / 4
    return 4 * (np.diff(np.diff(c, axis=0), axis=1) * mean).sum() - 1


def test_margins_samples_and_tau_follow_the_cdf(copula):
    u = np.array([1e-6, 0.03, 0.5, 0.97])
    for edge in (np.c_[u, 0 * u + 1], np.c_[0 * u + 1, u]):
        assert_allclose(raw_cdf(copula, edge), u, rtol=1e-6, atol=1e-11)

    sample, grid = copula.sample(N, rng=1), np.reshape(np.mgrid[1:8, 1:8].T / 7, (-1, 2))
    shares = (sample[:, None] <= grid).all(axis=2).mean(axis=0)
    assert_allclose(shares, copula.cdf(grid), atol=NOISE)
    assert stats.kendalltau(*sample.T)[0] == pytest.approx(copula.tau, abs=NOISE)
    assert stats.kstest(copula.rosenblatt(sample[:2500])[:, 1], "uniform").statistic < 2 * NOISE
    assert np.isfinite(copula.logpdf(sample[:500])).all()

    # tau = 4 E C(U) - 1. Halving the grid at least halves the error, which bounds it.
    edges = np.sin(np.linspace(0, np.pi / 2, 121)) ** 2
    c = copula.cdf(np.reshape(np.meshgrid(edges, edges), (2, -1)).T).reshape(121, 121)
    fine, coarse = tau_on_grid(c), tau_on_grid(c[::2, ::2])
    assert copula.tau == pytest.approx(fine, abs=1e-5 + 2 * abs(fine - coarse))

    # K can jump, so allow a little in t as well.
    t, family = np.array([0.02, 0.1, 0.4, 0.8]), copula.family
    k = family.kendall_cdf(Levels(t), copula.params[None], 2, fine=bool(family.moments(2)))[0]
    values = copula.cdf(sample[:2500])[:, None]
    assert np.all((values <= t - 0.005).mean(axis=0) - 2 * NOISE < k)
    assert np.all(k < (values <= t + 0.005).mean(axis=0) + 2 * NOISE)


def test_tails_follow_the_cdf(copula):
    """A ratio that has not settled must still be falling towards the coefficient."""
    lower, upper = copula.tail_dependence
    q = np.array([1e-4, 1e-7])
    below = raw_cdf(copula, np.c_[q, q]) / q
    above = (raw_cdf(copula, 1 - np.c_[q, q]) - 1 + 2 * q) / q
    for limit, (far, near) in ((lower, below), (upper, above)):
        assert near == pytest.approx(limit, abs=2e-3) or limit < near < far - 1e-4


def test_transforms_are_finite_in_the_corners_and_invert(copula):
    corners = np.reshape(np.meshgrid(*[[0, 1e-12, 0.5, 1 - 1e-12, 1]] * 2), (2, -1)).T
    for values in (copula.rosenblatt(corners), copula.inverse_rosenblatt(corners)):
        assert np.all((values >= 0) & (values <= 1))
    assert not np.isnan(copula.logpdf(corners)).any()
    e = np.random.default_rng(2).random((20, 2))
    back = copula.rosenblatt(copula.inverse_rosenblatt(e, order=[1, 0]), order=[1, 0])
    assert_allclose(back, e, atol=1e-8)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "independence"])
def test_values_outside_the_range_are_refused_by_name(name):
    family = gc.family(name)
    space, params = family.space(2), family.near_tau(0.2).params
    for (side, k), end in np.ndenumerate(space.allowed):
        if np.isfinite(end):
            with pytest.raises(gc.InputError, match=r"needs .* from"):
                family.copula(np.where(np.arange(space.size) == k, end + side - 0.5, params))
