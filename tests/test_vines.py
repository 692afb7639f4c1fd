"""Vines, fitted and given, against pyvinecopulib itself and against known copulas."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats
from support import draw

import gofcore as gc
from gofcore.cli import main
from gofcore.families.vine import Vine

PAIRS = [
    [
        pv.Bicop(pv.families.gumbel, 0, np.array([[2.0]])),
        pv.Bicop(pv.families.clayton, 90, np.array([[1.5]])),
    ],
    [pv.Bicop(pv.families.frank, 0, np.array([[2.0]]))],
]
MODEL = pv.Vinecop.from_structure(pv.DVineStructure([2, 3, 1]), pair_copulas=PAIRS)
DATA = pd.DataFrame(MODEL.sample(400, seeds=[1]), columns=list("abc"))
SHARP = {"statistic": "sharp", "n_resamples": 99}


@pytest.mark.slow
def test_pyvinecopulib_is_imported_only_when_needed():
    code = "import gofcore.cli, gofcore.plot, sys; sys.exit('pyvinecopulib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_given_vine_has_its_density_transform_and_taus():
    fit, u = gc.fit(DATA, MODEL), gc.pseudo_observations(DATA)
    assert fit.loglik == pytest.approx(MODEL.loglik(u))
    order, e = list(fit.copula.family.own_order()), fit.copula.rosenblatt(u)
    assert e[:, 0] == pytest.approx(u[:, order[0]])
    assert e == pytest.approx(MODEL.rosenblatt(u)[:, order])
    assert fit.copula.inverse_rosenblatt(e) == pytest.approx(u, abs=1e-4)
    assert fit.copula.tau[1:] == pytest.approx([-1.5 / 3.5, 0.5], abs=0.01)
    scenarios = gc.joint_model(DATA, MODEL).sample(4000, rng=1)
    assert stats.kendalltau(scenarios.b, scenarios.c)[0] == pytest.approx(0.5, abs=0.03)


def test_a_true_vine_gives_even_pvalues():
    samples = (MODEL.sample(150, seeds=[k]) for k in range(60))
    p = [gc.gof_test(x, MODEL, **SHARP, rng=k, workers=1).pvalue for k, x in enumerate(samples)]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_a_fitted_vine_finds_the_trees_and_says_that_its_test_is_conservative():
    result = gc.gof_test(DATA, "vine", **SHARP, kendall=True, rng=1)
    first = {frozenset(edge.pair) for edge in result.fit.copula.family.trees()[0]}
    assert frozenset({1, 2}) in first
    assert result.pvalue > 0.05
    assert "conservative" in result.warnings[0]
    assert result.fit.aic == pytest.approx(2 * 3 - 2 * result.fit.loglik, abs=4.1)


def test_the_first_tree_is_found_where_the_strongest_taus_mislead():
    # The ends of the chain 1 - 2 - 3 are linked through 2 and given 2, so their tau is the largest.
    clayton, gumbel = (
        pv.Bicop(family, 0, np.array([[theta]]))
        for family, theta in ((pv.families.clayton, 1.5), (pv.families.gumbel, 2.5))
    )
    truth = pv.Vinecop.from_structure(
        pv.DVineStructure([1, 2, 3]), pair_copulas=[[clayton, clayton], [gumbel]]
    )
    fit = gc.fit(truth.sample(500, seeds=[1]), "vine")
    assert fit.sample.tau_matrix[0, 2] > fit.sample.tau_matrix[1, [0, 2]].max()
    assert {frozenset(edge.pair) for edge in fit.copula.family.trees()[0]} == {
        frozenset({0, 1}),
        frozenset({1, 2}),
    }


def test_resamples_vary_by_their_own_error_and_that_of_their_pool(monkeypatch):
    n, rng = 400, np.random.default_rng(0)
    pool = rng.random((3, n))  # As small as a sample, so that its error doubles the variance.
    monkeypatch.setattr(Vine, "_pool", lambda *_: pool)
    means = Vine.given(MODEL).draw(np.empty((1, 0)), (3, 2000, n), rng, uniform=False).mean(axis=2)
    assert means.var(axis=1) == pytest.approx(2 * pool.var(axis=1) / n, rel=0.1)


def test_the_verdict_names_the_pair_that_fails():
    x = DATA.assign(b=np.random.default_rng(0).random(400))
    assert "b and c" in gc.gof_test(x, MODEL, **SHARP, rng=1).findings[0]
    rng = np.random.default_rng(0)
    clusters = rng.normal(size=(600, 3)) + (rng.random((600, 1)) < 0.35) * [2, 3, 4]
    assert gc.gof_test(clusters, "vine", **SHARP, rng=1).pvalue <= 0.05


def test_long_ties_do_not_bias_the_fit():
    x = draw("normal", 0.4, 2000).clip(0.7)
    u = gc.fit(x, "vine").copula.sample(50_000, rng=1)
    for q in (0.7, 0.9):
        share = (gc.pseudo_observations(x) > q).all(axis=1).mean()
        assert (u > q).all(axis=1).mean() == pytest.approx(share, rel=0.08)


def test_a_search_scores_a_vine_on_rows_that_it_has_not_seen():
    found = gc.select(DATA, families=["vine", "normal"], n_resamples=99, rng=1)
    row = found.table.iloc[0]
    assert (row.family, found.recommended) == ("vine", "vine")
    assert row.loglik - 30 < row.heldout < row.loglik


@pytest.mark.parametrize(
    ("ask", "reason"),
    [
        (lambda: gc.gof_test(DATA, "vine"), "Use sharp"),
        (lambda: gc.fit(DATA, "vine", estimator="itau"), "own way of fitting"),
        (lambda: gc.fit(DATA[["a", "b"]], MODEL), "3 variables, and the data have 2"),
        (lambda: gc.fit(DATA, MODEL).copula.cdf([0.5] * 3), "no usable distribution"),
        (lambda: gc.consequences(DATA, MODEL, {"a": 0.9, "b": 0.9}), "rare event"),
        (lambda: gc.joint_model(DATA, MODEL).sample(5, {"b": 0.5}), "its own order"),
        (lambda: gc.family("vine+frank"), "part of a mixture"),
        (lambda: gc.family("vine:id=0"), "No vine with the id"),
        (lambda: gc.subset_study(DATA, "vine"), "too slow"),
    ],
)
def test_what_cannot_apply_is_refused_with_the_reason(ask, reason):
    with pytest.raises(gc.InputError, match=reason):
        ask()


def changed(node):
    """Every copy of a JSON value with one part damaged."""
    yield from (None, 99, -1, "x", [], {})
    if isinstance(node, dict):
        for key, own in node.items():
            yield {k: v for k, v in node.items() if k != key}
            yield from (node | {key: new} for new in changed(own))
    elif isinstance(node, list):
        for k, own in enumerate(node):
            yield node[:k] + node[k + 1 :]
            yield from ([*node[:k], new, *node[k + 1 :]] for new in changed(own))


def test_a_damaged_file_is_refused_or_works():
    refused, text = 0, MODEL.to_json()
    for damaged in [text[:-9], b"\xff\x00", *map(json.dumps, changed(json.loads(text)))]:
        try:
            copula = Vine.given(damaged).copula((), 3)
        except gc.InputError:
            refused += 1
        else:
            assert np.isfinite(copula.logpdf(copula.sample(5, rng=1))).all()
    assert refused > 200


@pytest.mark.slow
def test_vines_go_through_the_command_line_and_a_saved_analysis(tmp_path, capsys):
    DATA[:150].to_csv(table := tmp_path / "a.csv", index=False)
    MODEL.to_file(str(path := tmp_path / "model.json"))
    saved, report = tmp_path / "a.gofcore", tmp_path / "a.html"
    arguments = ["test", table, "--family", path, "--family", "vine", "--statistic", "sharp"]
    assert main([*map(str, [*arguments, "--json", "--save", saved, "--report", report])]) == 0
    printed = [row["pvalue"] for row in json.loads(capsys.readouterr().out)["results"]]
    assert "Tree 1" in report.read_text("utf-8")
    code = "import gofcore, sys; print(gofcore.load(sys.argv[1]).comparison.table.pvalue.tolist())"
    assert json.loads(subprocess.check_output([sys.executable, "-c", code, saved])) == printed
    assert main(["simulate", str(table), "--family", str(path), "--rows", "3"]) == 0
