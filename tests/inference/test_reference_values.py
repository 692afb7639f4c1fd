"""Every case in the reference files. Their README gives the tolerances."""

import json

import numpy as np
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
        atol = 2e-9 if name == "logpdf" else 2e-11
        if name == "cdf" and case["family"]["name"] in ("normal", "t"):
            atol = {2: 2e-11, 3: 2e-8}.get(case["dim"], 5e-6)
        assert_allclose(value, case[name], rtol=0, atol=atol, err_msg=name)


@pytest.mark.parametrize("case", TESTS, ids=name_of)
def test_estimates(case):
    fit = gc.fit(data_of(case), family_of(case), estimator=case["estimator"])
    if (case["family"]["name"], case["estimator"]) == ("gumbel", "irho"):  # R is inexact here.
        params, loglik = 2e-3, 2e-3
    elif len(fit.params) > 1:
        params, loglik = 4e-4 if "df" in fit.param_names else 2e-5, 3e-7
    else:
        params, loglik = 3e-7 if case["estimator"] == "mpl" else 2e-8, 3e-8
    assert fit.params == pytest.approx(case["params"], rel=params, abs=params)
    assert fit.loglik == pytest.approx(case["loglik"], abs=loglik)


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
    lattice = len(case["columns"]) > 2 and case["family"]["name"] in ("normal", "t")
    for value, entry in zip(table.value, case["statistics"], strict=True):
        rel = 3e-6
        if lattice:
            rel = 2e-3 if entry["statistic"]["name"] in ("Sn", "Tn", "Rn") else 4e-4
        assert value == pytest.approx(entry["value"], rel=rel, abs=0), entry["statistic"]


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
    p, count = (result.pvalue + entry["pvalue"]) / 2, entry["n_resamples"]
    error = np.sqrt(2 * p * (1 - p) / count)  # Of the difference between two simulations.
    assert result.pvalue == pytest.approx(entry["pvalue"], abs=4 * error)
