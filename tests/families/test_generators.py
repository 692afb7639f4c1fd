"""An Archimedean family is its generator: what is derived from it, and the manual's recipe."""

from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gofcore as gc
from gofcore.families.archimedean.base import Archimedean
from gofcore.families.numerics.series import scaled_derivatives

GENERATORS = {
    "clayton": lambda t, a: (1 + t) ** (-1 / a),
    "gumbel": lambda t, a: np.exp(-(t ** (1 / a))),
    "frank": lambda t, a: -np.log1p(np.expm1(-a) * np.exp(-t)) / a,
    "joe": lambda t, a: 1 - (-np.expm1(-t)) ** (1 / a),
    "amh": lambda t, a: (1 - a) / (np.exp(t) - a),
    "bb1": lambda t, a, b: (1 + t ** (1 / b)) ** (-1 / a),
}


def from_generator(function, *parameters):
    @dataclass(frozen=True)
    class Plain(Archimedean):
        name = title = summary = "plain"
        generator = staticmethod(function)

        def parameters(self, dim):
            return parameters

    return Plain()


@pytest.mark.parametrize(
    ("name", "dim"),
    [(name, dim) for name in GENERATORS for dim in (2, 12) if dim == 2 or name != "bb1"],
)
def test_the_generator_alone_gives_what_the_tuned_formulas_give(name, dim):
    tuned = gc.family(name).near_tau(0.3, dim)
    family = from_generator(GENERATORS[name], *tuned.family.parameters(dim))
    plain, u = family.copula(tuned.params, dim), tuned.sample(50, rng=1)
    for method in ("cdf", "logpdf", "rosenblatt", "hering_hofert"):
        assert_allclose(getattr(plain, method)(u), getattr(tuned, method)(u), 1e-8, 1e-10)
    assert_allclose(plain.kendall_cdf(u[:, 0]), tuned.kendall_cdf(u[:, 0]), 1e-9)
    assert plain.tau == pytest.approx(tuned.tau, abs=1e-7)
    assert plain.tail_dependence == pytest.approx(tuned.tail_dependence, abs=1e-3)
    for column in tuned.rosenblatt(plain.sample(3000, rng=1)).T:
        assert stats.kstest(column, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", ["sqrt", "sinh", "cosh", "tanh", "arctan", "arcsinh", "log"])
def test_series_give_the_derivatives_that_mpmath_gives(name):
    exact = getattr(mpmath, name.replace("arc", "a"))
    expected = mpmath.taylor(lambda h: 2 ** exact(0.7 * (1 + h)), 0, 6)
    found = scaled_derivatives(lambda t: 2 ** getattr(np, name)(t), np.array(0.7), 6)
    assert_allclose(found, np.array(expected, float), 1e-9)


def test_a_function_with_no_series_is_named():
    with pytest.raises(TypeError, match="cannot use floor"):
        scaled_derivatives(np.floor, np.array(0.7), 2)


def test_dependence_may_fall_as_the_parameter_grows():
    barnett = from_generator(lambda t, a: np.exp(-np.expm1(t) / a), gc.Parameter("a", (0.01, 1)))
    copula = barnett.from_tau(-0.25)
    u, v = (data := copula.sample(500, rng=1)).T
    assert_allclose(copula.cdf(data), u * v * np.exp(-copula.params * np.log(u) * np.log(v)))
    assert copula.tau == pytest.approx(-0.25)
    for estimator in ("mpl", "itau"):
        fit = gc.fit(data, barnett, estimator=estimator)
        assert abs(fit.params - copula.params) < 3 * fit.std_errors
