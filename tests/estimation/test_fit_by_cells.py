"""The fit by cells, against the plain definition and against simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import ROOT, analysis_of_tests, draw, every_model, example, load

import gofcore as gc
from gofcore.analysis import Analysis
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source
from gofcore.data.sample import as_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.ranking.ranks import Ranks
from gofcore.storage import saving

CLAYTON = gc.family("clayton").copula([2])


def dry(copula, n, share=0.7, seed=0):
    return np.maximum(copula.sample(n, seed) - share, 0)


def test_the_likelihood_is_that_of_the_plain_definition():
    x = dry(CLAYTON, 400, np.array([0.7, 0.4]))
    (u, v), (a, b) = stats.rankdata(x, axis=0).T / 401, ((x == 0).sum(axis=0) + 0.5) / 401

    def loglik(theta):
        def s(p, q):
            return p**-theta + q**-theta - 1

        def given(known, other):
            return known ** (-theta - 1) * s(known, other) ** (-1 / theta - 1)

        density = (1 + theta) * (u * v) ** (-theta - 1) * s(u, v) ** (-1 / theta - 2)
        cases = [~x.any(axis=1), x[:, 0] == 0, x[:, 1] == 0]
        means = [s(a, b) ** (-1 / theta) / (a * b), given(v, a) / a, given(u, b) / b]
        return np.log(np.select(cases, means, density)).sum()

    peak = optimize.minimize_scalar(lambda theta: -loglik(theta), bounds=(0.1, 9))
    fit = gc.fit(x, "clayton", estimator="cells")
    assert (fit.params[0], fit.loglik) == pytest.approx((peak.x, -peak.fun), rel=1e-3)


@pytest.mark.parametrize(("name", "dim"), [m for m in every_model() if m[1] < 4])
def test_every_family_has_cells_that_add_up(name, dim):
    """With ratings, the likelihood is that of a table of counts, which C alone gives."""
    copula = example(name, dim)
    x = np.ceil(3 * copula.sample(200, 1)[:, :dim])
    ranks = as_sample(x).ranks
    low, high = (
        (stats.rankdata(x, how, axis=0) + shift) / 201
        for how, shift in (("min", -0.5), ("max", 0.5))
    )
    low, high, expected = np.where(x == 1, 0, low), np.where(x == 3, 1, high), 0
    for i, j in zip(*np.triu_indices(dim, 1), strict=True):
        chance = 0
        for first, second, sign in (
            (high, high, 1),
            (low, low, 1),
            (low, high, -1),
            (high, low, -1),
        ):
            corner = np.full_like(x, 1 - 1e-9)
            corner[:, i], corner[:, j] = first[:, i], second[:, j]
            distinct, place = np.unique(corner.clip(1e-9, 1 - 1e-9), axis=0, return_inverse=True)
            chance = chance + sign * copula.cdf(distinct)[place]
        expected += np.log(chance / (high - low)[:, [i, j]].prod(axis=1)).sum() / (dim - 1)
    found = Hypothesis.of(copula, "cells").loglik(ranks, copula.params[None])
    assert found == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("name", "params", "dim", "share"),
    [
        ("clayton", [2], 2, 0.7),
        ("normal", [0.6], 2, [0.7, 0]),
        ("t", [0.6, 4], 2, 0.7),
        ("bb7", [1.5, 1], 2, 0.5),
        ("gumbel:rotation=180", [2], 3, 0.6),
        ("normal", [0.6, 0.3, 0.5], 3, 0.7),
    ],
)
def test_dry_days_leave_the_fit_unbiased(name, params, dim, share):
    x = dry(gc.family(name).copula(params, dim), 6000, np.array(share))
    fit, plain = gc.fit(x, name, estimator="auto"), gc.fit(x, name)
    assert np.all(np.abs(fit.params - params) < 3 * fit.std_errors)
    assert np.any(np.abs(plain.params - params) > 3 * fit.std_errors)
    assert (fit.estimator, fit.warnings, plain.estimator) == ("cells", [], "mpl")
    assert "Ties are long" in plain.warnings[0]


def test_a_batch_is_fitted_as_its_samples_are_one_by_one():
    ranks = as_sample(dry(CLAYTON, 300)).ranks
    position = CLAYTON.sample(1200, 1).T.reshape(2, 4, 300).argsort().argsort().astype(np.int32)
    hypothesis = Hypothesis.of("clayton", "cells")
    batch = hypothesis.estimate(Ranks(position, ranks.ties), near=CLAYTON.params[None]).theta
    alone = [
        hypothesis.estimate(Ranks(position[:, [k]], ranks.ties), polish=True).theta[0]
        for k in range(4)
    ]
    assert batch == pytest.approx(np.array(alone), rel=0.02)


def test_short_ties_change_nothing():
    for data in (
        draw("gumbel", 0.4, 200),
        draw("gumbel", 0.4, 900).round(2),
        load("insurance_claims"),
    ):
        fit = gc.fit(data, "gumbel", estimator="auto")
        assert (fit.estimator, fit.warnings) == ("mpl", [])


def test_joint_models_the_search_and_the_dashboard_fit_by_cells():
    table = gc.read_table(ROOT / "tests" / "faults" / "model_dry_days.csv")
    workspace = Workspace()
    workspace.use(Source("dry", table))
    found = gc.select(
        table, families=["gumbel", "joe", "clayton:rotation=180"], n_resamples=99, rng=1
    )
    assert (found.recommended, found.passed) == ("gumbel", True)
    for fit in (gc.joint_model(table, "gumbel").fit, workspace.fit("gumbel"), found.fit):
        assert fit.params[0] == pytest.approx(2, abs=0.1)
    at = table.data.quantile(0.9)
    chances = gc.consequences(table, "gumbel", at, n_resamples=40, rng=1)
    assert chances.low[0] < chances.probability[1] < chances.high[0]
    workspace.change(families=["gumbel"], statistics=["sharp", "Sn"], n_resamples=20)
    analysis = analysis_of_tests(workspace.source, workspace.steps, workspace.settings)
    assert Analysis.unpack(saving.save(analysis)).fits["gumbel"].std_errors == found.fit.std_errors


def test_the_multiplier_keeps_to_mpl():
    x, options = pd.DataFrame(dry(CLAYTON, 200)), {"method": "multiplier", "n_resamples": 20}
    assert gc.gof_test(x, "clayton", estimator="auto", **options).fit.estimator == "mpl"
    with pytest.raises(gc.InputError, match="fit by cells"):
        gc.gof_test(x, "clayton", estimator="cells", **options)


DESIGNS = [
    ("clayton", [2], 2, [0.7, 0.7]),
    ("gumbel", [2], 2, [0.7, 0.7]),
    ("normal", [0.6], 2, [0.7, 0]),
    ("frank", [5], 2, None),
    ("gumbel", [2], 3, [0.6, 0.6, 0.6]),
]


@pytest.mark.simulation
@pytest.mark.parametrize(("name", "params", "dim", "share"), DESIGNS)
def test_coverage_and_level(name, params, dim, share):
    """`share` is that of dry days. Without it, the columns are ratings from 1 to 5."""
    copula, rows = gc.family(name).copula(params, dim), []
    for seed in range(400):
        x = (
            dry(copula, 500, np.array(share), seed)
            if share
            else np.ceil(5 * copula.sample(500, seed))
        )
        options = {"estimator": "cells", "n_resamples": 199, "rng": seed, "workers": 1}
        tests = gc.compare(x, name, statistics=["sharp", "Sn"], **options)
        fit = tests.fits[name]
        covered = abs(fit.params[0] - params[0]) < 1.96 * fit.std_errors[0]
        rows.append(
            [fit.params[0], gc.fit(x, name).params[0], covered, *(tests.table.pvalue <= 0.05)]
        )
    cells, plain, coverage, *levels = np.mean(rows, axis=0)
    print(
        name,
        dim,
        share,
        f"cells {cells:.2f}, mpl {plain:.2f}",
        100 * coverage,
        100 * np.array(levels),
    )
    assert 0.91 <= coverage <= 0.985
    assert max(levels) <= 0.08
