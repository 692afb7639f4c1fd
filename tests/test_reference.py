"""Every case in the reference files. Their README gives the tolerances."""

import json

import pytest
from numpy.testing import assert_allclose
from support import REFERENCE, load

import gofcore as gc

POINTS = json.loads((REFERENCE / "points.json").read_text())
TESTS = json.loads((REFERENCE / "tests.json").read_text())


def family_of(case):
    return gc.family(case["family"]["name"], **case["family"]["options"])


def statistic_of(entry):
    return gc.statistic(entry["statistic"]["name"], **entry["statistic"]["options"])


def data_of(case):
    return load(case["file"].split("/")[-1].removesuffix(".csv"))[case["columns"]]


def name_of(case):
    return f"{case['file'].split('/')[-1]}-{family_of(case)}-{case['estimator']}"


@pytest.mark.parametrize("case", POINTS, ids=lambda c: f"{family_of(c)}-{c['dim']}")
def test_pointwise_values(case):
    copula = family_of(case).copula(case["params"], dim=case["dim"])
    for name in case.keys() - {"family", "dim", "params", "u", "t"}:
        if name == "tau":
            value = copula.tau
        else:
            value = getattr(copula, name)(case["t" if name == "kendall_cdf" else "u"])
        integral = name == "cdf" and case["dim"] > 3 and case["family"]["name"] in ("normal", "t")
        assert_allclose(value, case[name], rtol=0, atol=2e-4 if integral else 1e-6, err_msg=name)


@pytest.mark.parametrize("case", TESTS, ids=name_of)
def test_estimates(case):
    fit = gc.fit(data_of(case), family_of(case), estimator=case["estimator"])
    assert fit.params == pytest.approx(case["params"], rel=2e-3, abs=2e-3)
    assert fit.loglik == pytest.approx(case["loglik"], abs=2e-3)


@pytest.mark.parametrize("case", [c for c in TESTS if "statistics" in c], ids=name_of)
def test_statistics(case):
    table = gc.compare(
        data_of(case),
        family_of(case),
        statistics=map(statistic_of, case["statistics"]),
        estimator=case["estimator"],
        n_resamples=1,
        rng=1,
    ).table
    assert_allclose(table.value, [entry["value"] for entry in case["statistics"]], rtol=0.01)


@pytest.mark.parametrize(
    ("case", "entry"),
    [
        pytest.param(c, e, id=f"{name_of(c)}-{statistic_of(e)}-{e['method']}")
        for c in TESTS
        for e in c.get("pvalues", [])
    ],
)
def test_pvalues(case, entry):
    result = gc.gof_test(
        data_of(case),
        family_of(case),
        statistic=statistic_of(entry),
        method=entry["method"],
        estimator=case["estimator"],
        n_resamples=entry["n_resamples"],
        rng=1,
    )
    assert result.pvalue == pytest.approx(entry["pvalue"], abs=0.03)
