"""Copulas made from a correlation matrix, and Spearman's rho."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from test_released import Morgenstern

import gofcore as gc
from gofcore.families import FAMILIES
from gofcore.families.vine import Vine

MATRIX = np.array([[1, 0.7, -0.2], [0.7, 1, 0.3], [-0.2, 0.3, 1]])
NAMES = ["rain", "flow", "level"]
NAMED = pd.DataFrame(MATRIX, NAMES, NAMES)
PAIRS = np.triu_indices(3, 1)


def test_a_matrix_gives_the_copula_of_its_pairs():
    normal, t4, free = gc.family("normal"), gc.family("t", df=4), gc.family("t")
    for matrix in (MATRIX, MATRIX.tolist(), NAMED):
        assert normal.copula(matrix) == normal.copula([0.7, -0.2, 0.3], dim=3)
        assert t4.copula(matrix, dim=3) == t4.copula([0.7, -0.2, 0.3], dim=3)
        assert free.copula(matrix, df=5) == free.copula([0.7, -0.2, 0.3, 5], dim=3)
    scores = special.ndtri(normal.copula(MATRIX).sample(20_000, rng=1))
    assert np.corrcoef(scores.T) == pytest.approx(MATRIX, abs=0.03)


@pytest.mark.parametrize(
    ("structure", "first_row", "params"),
    [
        ("exchangeable", [1, 0.4, 0.4, 0.4], [0.4]),
        ("ar1", [1, -0.5, 0.25, -0.125], [-0.5]),
        ("toeplitz", [1, 0.5, 0.1, 0.2], [0.5, 0.1, 0.2]),
    ],
)
def test_a_matrix_must_have_the_structure_of_its_family(structure, first_row, params):
    family = gc.family("normal", structure=structure)
    matrix = np.array(first_row)[np.abs(np.subtract.outer(range(4), range(4)))]
    assert family.copula(matrix) == family.copula(params, dim=4)
    matrix[1, 3] = matrix[3, 1] = 0.33
    with pytest.raises(gc.InputError, match=r"structure: entry \(2, 4\) is 0.33"):
        family.copula(matrix)


@pytest.mark.parametrize(
    ("family", "matrix", "options", "message"),
    [
        ("normal", MATRIX[:2], {}, "square"),
        ("normal", [[1, 0.5], [0.5]], {}, "different lengths"),
        ("normal", np.triu(MATRIX), {}, "symmetric"),
        ("normal", 2 * MATRIX, {}, "diagonal"),
        ("normal", np.where(MATRIX == 0.3, 0.9, MATRIX), {}, "positive definite"),
        ("normal", np.ones((2, 2)), {}, "positive definite"),
        ("normal", np.where(MATRIX == 0.3, np.nan, MATRIX), {}, "missing"),
        ("normal", NAMED.reset_index(), {}, "only numbers"),
        ("normal", NAMED.set_axis(NAMES[::-1]), {}, "same names"),
        ("normal", MATRIX, {"dim": 4}, "dim is 4"),
        ("normal", MATRIX, {"df": 4}, "no free degrees"),
        ("t:df=4", MATRIX, {"df": 5}, "no free degrees"),
        ("t", MATRIX, {}, r"copula\(matrix, df=4\)"),
        ("t", MATRIX, {"df": 0.1}, "df"),
        ("t", [0.5], {"df": 4}, "last parameter"),
        ("gumbel", MATRIX, {}, "flat list"),
    ],
)
def test_a_bad_matrix_is_refused(family, matrix, options, message):
    with pytest.raises(gc.InputError, match=message):
        gc.family(family).copula(matrix, **options)


def test_the_names_of_a_matrix_are_checked_against_the_table():
    copula = gc.family("normal").copula(NAMED)
    data = pd.DataFrame(copula.sample(60, rng=1), columns=NAMES)
    assert copula.columns == tuple(NAMES)
    assert gc.fit(data, copula).warnings == gc.fit(data.to_numpy(), copula).warnings == []
    assert "by position" in gc.fit(data.add_prefix("x"), copula).warnings[0]
    with pytest.raises(gc.InputError, match="same columns"):
        gc.fit(data.rename(columns={"flow": "wind"}), copula)
    name = gc.compare(data, copula, n_resamples=1).families[0]
    for model in (copula, name):
        for call in (gc.fit, gc.gof_test, gc.joint_model):
            with pytest.raises(gc.InputError, match="another order"):
                call(data[NAMES[::-1]], model)


def test_rho_agrees_with_closed_forms():
    def debye(k, x):
        return k / x**k * integrate.quad(lambda t: t**k / np.expm1(t), 0, x)[0]

    def gumbel(theta):
        def integrand(t):
            return (1 + (t**theta + (1 - t) ** theta) ** (1 / theta)) ** -2

        return 12 * integrate.quad(integrand, 0, 1, points=[0.5])[0] - 3

    known = [
        (gc.family("normal").copula(MATRIX), 6 / np.pi * np.arcsin(MATRIX[PAIRS] / 2)),
        (gc.family("t", df=1e6).copula([-0.8]), 6 / np.pi * np.arcsin(-0.4)),
        (gc.family("frank").copula([5], dim=4), 1 - 12 / 5 * (debye(1, 5) - debye(2, 5))),
        (gc.family("plackett").copula([9]), 10 / 8 - 18 * np.log(9) / 64),
        (gc.family("clayton").copula([1]), 4 * np.pi**2 - 39),
        (gc.family("gumbel").copula([20]), gumbel(20)),
        (gc.family("gumbel", rotation=270).copula([2]), -gumbel(2)),
        (Morgenstern().copula([0.6]), 0.2),
    ]
    for copula, rho in known:
        assert copula.rho == pytest.approx(rho, abs=1e-6), copula
    assert gc.family("independence").copula(dim=3).rho == 0


@pytest.mark.parametrize("name", [*sorted(FAMILIES.keys() - {"vine"}), "clayton:rotation=180+t"])
def test_rho_agrees_with_an_integral_that_does_not_use_the_distribution_function(name):
    """Rho is 3 less 12 times the integral of u P(V <= v | U = u)."""
    copula = gc.family(name).near_tau(0.3)
    x, w = special.roots_sh_legendre(150)
    x, w = special.betainc(3, 3, x), 30 * w * (x * (1 - x)) ** 2
    points = np.stack(np.meshgrid(x, x, indexing="ij"), axis=-1).reshape(-1, 2)
    conditional = copula.rosenblatt(points)[:, 1].reshape(len(x), -1)
    assert copula.rho == pytest.approx(3 - 12 * (w * x) @ conditional @ w, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "params", "shown"),
    [
        ("t", [0.7, -0.2, 0.3, 1], [0, 1, 2]),
        ("t:df=3,structure=ar1", [-0.7], 0),
        ("pearson2:df=1,structure=toeplitz", [0.6, 0.1], [0, 1]),
        ("clayton:rotation=90", [2], 0),
        ("clayton+gumbel", [4, 1.2, 0.3], 0),
        ("joe:rotation=270+normal", [3, 0.7, -0.2, 0.3, 0.4], [0, 1, 2]),
        ("gaussian_mixture", [0.3, 0.7, -0.2, 0.3, 2, -1, 0, 0.5, 1, 3, -0.5, 0.1, 0.6], [0, 1, 2]),
    ],
)
def test_rho_is_shaped_as_tau_and_agrees_with_a_large_sample(name, params, shown):
    copula = gc.family(name).copula(params, dim=3)
    sampled = stats.spearmanr(copula.sample(60_000, rng=1)).statistic[PAIRS]
    assert (type(copula.rho), np.shape(copula.rho)) == (type(copula.tau), np.shape(copula.tau))
    assert copula.rho == pytest.approx(sampled[shown], abs=4 / np.sqrt(60_000))


def test_rho_of_a_normal_vine():
    pv = pytest.importorskip("pyvinecopulib")
    first, second = (
        pv.Bicop(family=pv.families.gaussian, parameters=np.array([[r]])) for r in (0.7, -0.4)
    )
    model = pv.Vinecop.from_structure(
        pv.DVineStructure([1, 2, 3], 1), pair_copulas=[[first, second]]
    )
    expected = 6 / np.pi * np.arcsin(np.array([0.7, -0.28, -0.4]) / 2)
    assert Vine.given(model).copula((), 3).rho == pytest.approx(expected, abs=1e-3)
