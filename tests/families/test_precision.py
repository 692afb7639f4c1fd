"""Archimedean values against mpmath, and integrals against SciPy and finer rules."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gofcore as gc
from gofcore.ranking.points import Levels, Points

# The oracle expands psi(t + h) as a power series in h. It shares no recurrence with the library.


def series_exp(a):
    out = [mp.exp(a[0])]
    for k in range(1, len(a)):
        out.append(mp.fdot((j * a[j], out[k - j]) for j in range(1, k + 1)) / k)
    return out


def series_log(a):
    out = [mp.log(a[0])]
    for k in range(1, len(a)):
        out.append((a[k] - mp.fdot((j * out[j], a[k - j]) for j in range(1, k)) / k) / a[0])
    return out


def affine(constant, factor, a):
    return [constant + factor * a[0]] + [factor * x for x in a[1:]]


def power(a, exponent):
    return series_exp(affine(0, exponent, series_log(a)))


def decay(t):
    return series_exp(affine(0, -1, t))


GENERATORS = {
    "clayton": (lambda t, p: power(affine(1, 1, t), -1 / p), lambda u, p: u**-p - 1),
    "gumbel": (lambda t, p: decay(power(t, 1 / p)), lambda u, p: (-mp.log(u)) ** p),
    "frank": (
        lambda t, p: affine(0, -1 / p, series_log(affine(1, mp.expm1(-p), decay(t)))),
        lambda u, p: -mp.log(mp.expm1(-p * u) / mp.expm1(-p)),
    ),
    "joe": (
        lambda t, p: affine(1, -1, power(affine(1, -1, decay(t)), 1 / p)),
        lambda u, p: -mp.log(1 - (1 - u) ** p),
    ),
    "amh": (
        lambda t, p: affine(0, 1 - p, power(affine(-p, 1, series_exp(t)), -1)),
        lambda u, p: mp.log((1 - p * (1 - u)) / u),
    ),
}


@pytest.mark.parametrize("dim", [2, 20, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "tau"),
    [
        (name, tau)
        for name in GENERATORS
        for tau in ([0.01, 0.25, 0.33] if name == "amh" else [0.01, 0.25, 0.6, 0.95])
    ],
)
def test_archimedean_values_match_mpmath(name, tau, dim):
    copula = gc.family(name).from_tau(tau, dim)
    psi, phi = GENERATORS[name]
    with mp.workdps(400):
        theta = mp.mpf(copula.params[0])

        def taylor(t, order):
            return psi([t, mp.mpf(1)] + [mp.mpf(0)] * (order - 1), theta)

        def kendall(t):
            return mp.fsum(c * (-t) ** k for k, c in enumerate(taylor(t, dim)[:dim]))

        def check(value, exact):
            assert_allclose(value, float(exact), rtol=5e-12, atol=1e-300)

        # One point is typical of the copula; the other, spread over the cube, is not.
        for u in (copula.sample(1, rng=3)[0], np.random.default_rng(4).uniform(0.02, 0.98, dim)):
            sums = np.cumsum([phi(mp.mpf(x), theta) for x in u])
            series = taylor(sums[-1], dim)
            slopes = mp.fprod(mp.diff(lambda x: phi(x, theta), mp.mpf(x)) for x in u)
            check(copula.cdf(u), series[0])
            log_density = mp.log(series[dim] * mp.factorial(dim) * slopes)
            # The density's relative error.
            assert copula.logpdf(u) == pytest.approx(float(log_density), abs=2e-11)
            rosenblatt, hering_hofert = copula.rosenblatt(u), copula.hering_hofert(u)
            for j in {1, dim // 2, dim - 1}:
                check(rosenblatt[j], taylor(sums[j], j)[j] / taylor(sums[j - 1], j)[j])
                check(hering_hofert[j - 1], (sums[j - 1] / sums[j]) ** j)
            check(hering_hofert[-1], kendall(sums[-1]))
        for t in (1e-12, 0.4):
            check(copula.kendall_cdf(t), kendall(phi(mp.mpf(t), theta)))


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("tau", [0.001, 0.03, 0.3])
def test_tau_matches_its_integral(name, tau):
    theta, phi = gc.family(name).from_tau(tau).params[0], GENERATORS[name][1]
    with mp.workdps(30):
        ratio = mp.quad(
            lambda u: phi(u, theta) / mp.diff(lambda x: phi(x, theta), u), [1e-15, 0.5, 1 - 1e-15]
        )
    assert float(1 + 4 * ratio) == pytest.approx(tau, abs=3e-10)


@pytest.mark.parametrize("rho", [-0.999, -0.4, 0.0, 0.7, 0.9999])
@pytest.mark.parametrize("df", [1.0, 3.7, np.inf])
def test_two_column_probabilities_match_quadrature(rho, df):
    from scipy.integrate import quad

    copula = (gc.family("normal") if df == np.inf else gc.family("t", df=df)).copula([rho])
    u = np.vstack([copula.sample(4, rng=1), [[0.5, 0.5], [0.3, 0.3001], [0.01, 0.99]]])

    def conditional(w, v):
        x, y = stats.t.ppf([w, v], df)
        scale = np.sqrt((1 - rho**2) * (1 + x * x / df) / (1 + 1 / df))
        return special.stdtr(df + 1, (y - rho * x) / scale)

    exact = [
        quad(conditional, 0, a, (b,), points=[min(a, b), min(a, 1 - b)], limit=200)[0] for a, b in u
    ]
    assert_allclose(copula.cdf(u), exact, rtol=0, atol=1e-10)
    assert_allclose(copula.family.cdf(Points.of(u.T), copula.params[None])[0], exact, atol=2e-6)


@pytest.mark.parametrize("dim", [3, 4, 10])
@pytest.mark.parametrize("df", [3.5, np.inf])
def test_lattice_probabilities_match_scipy(dim, df):
    name = "normal" if df == np.inf else f"t:df={df}"
    copula = gc.family(name, structure="ar1").copula([0.6], dim)
    u, matrix = copula.sample(4, rng=1), 0.6 ** np.abs(np.subtract.outer(range(dim), range(dim)))
    law = stats.multivariate_t(shape=matrix, df=min(df, 1e9))
    exact = law.cdf(stats.t.ppf(u, df), maxpts=100_000, random_state=1)
    assert_allclose(copula.cdf(u), exact, atol=1e-5)
    assert_allclose(copula.family.cdf(Points.of(u.T), copula.params[None])[0], exact, atol=5e-4)


@pytest.mark.parametrize("name", ["pearson2", "pearson2:df=0.5", "normal", "t:df=3.5"])
@pytest.mark.parametrize("rho", [[0.55, 0.375, 0.2], [0.9, -0.5, -0.3]])
def test_every_elliptical_family_has_the_same_orthant_probability(name, rho):
    exact = 1 / 8 + np.arcsin(rho).sum() / (4 * np.pi)
    assert gc.family(name).copula(rho, 3).cdf([0.5] * 3) == pytest.approx(exact, abs=3e-6)


def test_interpolated_t_quantiles():
    u, df = np.geomspace(1e-6, 0.999, 51), np.array([[1.0], [1.3], [4.4], [37.0], [200.0]])
    assert_allclose(gc.family("t").quantiles(Levels(u), df, 2), special.stdtrit(df, u), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("normal", [0.83]),
        ("t", [-0.41, 3.3]),
        ("plackett", [11.0]),
        ("gumbel:rotation=180", [1.02]),
    ],
)
def test_tabulated_kendall_distribution_matches_the_integral(name, params):
    copula, t = gc.family(name).copula(params), np.linspace(0.001, 0.999, 99)
    tabulated = copula.family.kendall_cdf(Levels(t), copula.params[None], 2)[0]
    assert_allclose(tabulated, copula.kendall_cdf(t), atol=1e-4)


def test_numerical_kendall_distribution_matches_a_formula():
    # Frank is its own survival copula, but the rotation does not know that.
    t = np.array([1e-5, 0.01, 0.3, 0.8, 0.999])
    for theta in (-8, 3, 40):
        rotated, plain = (gc.family("frank", rotation=r).copula([theta]) for r in (180, 0))
        assert_allclose(rotated.kendall_cdf(t), plain.kendall_cdf(t), atol=1e-5)


@pytest.mark.parametrize("df", [0.5, 3.3, 200])
def test_many_t_probabilities_are_those_of_few(df):
    x, family = np.sinh(np.linspace(-4, 4, 60_001)), gc.family("t")
    many, few = (family.conditional_cdf(own, np.array([df]), 0, 2) for own in (x, x[::10]))
    assert many[::10] == pytest.approx(few, rel=1e-10, abs=0)
