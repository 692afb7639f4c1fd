"""Vines, fitted and given, against pyvinecopulib itself and against known copulas."""

import contextlib
import itertools
import json
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, draw

import gofcore as gc
from gofcore.cli import main
from gofcore.families.vine import Vine
from gofcore.families.vine_files import checked
from gofcore.use.conditional import taking_first

pv = pytest.importorskip("pyvinecopulib")
FAULTS = ROOT / "tests" / "faults"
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
        (lambda: gc.joint_model(DATA, MODEL).sample(5, {"a": 0.5, "b": 0.5}), "its own order"),
        (lambda: gc.fit(DATA, MODEL).copula.rosenblatt([0.5] * 3, order=[0, 1, 2]), "own order"),
        (lambda: gc.family("vine+frank"), "part of a mixture"),
        (lambda: gc.family("vine:id=0"), "No vine with the id"),
        (lambda: gc.subset_study(DATA, "vine"), "too slow"),
    ],
)
def test_what_cannot_apply_is_refused_with_the_reason(ask, reason):
    with pytest.raises(gc.InputError, match=reason):
        ask()


def test_a_given_vine_that_was_fitted_to_the_rows_is_fitted_anew_for_its_score():
    rows = pd.read_csv(FAULTS / "own_vine.csv")
    vine = Vine.given((FAULTS / "own_vine.json").read_bytes())
    assert "same rows" in gc.fit(rows, vine).warnings[0]
    for some in (rows, rows[:240]):
        search = gc.select(some, families=[vine, "normal"], n_resamples=19, level=0.1, rng=1)
        assert search.table.family.tolist() == ["normal", str(vine)]
        assert search.table.n_params[1] == round(vine.vinecop.npars)
        assert "fitted anew" in search.notes[-1]


def test_a_vine_from_other_rows_is_scored_as_given():
    families = pv.FitControlsVinecop(family_set=[pair.family for tree in PAIRS for pair in tree])
    other = pv.Vinecop.from_data(pv.to_pseudo_obs(MODEL.sample(400, seeds=[2])), families)
    assert not gc.fit(DATA, other).warnings
    search = gc.select(DATA, families=[MODEL, other], n_resamples=19, rng=1)
    assert search.table.heldout.tolist() == pytest.approx(search.table.loglik.tolist())
    assert search.table.n_params.tolist() == [0, 0]


def test_any_copula_that_was_fitted_to_the_rows_is_fitted_anew_for_its_score():
    fitted = gc.fit(DATA, "normal").copula
    table = gc.select(DATA, families=[fitted, "normal"], n_resamples=19, rng=1).table
    assert table.heldout[0] == pytest.approx(table.heldout[1])
    assert table.n_params.tolist() == [3, 3]


def test_scenarios_are_drawn_given_columns_in_any_sequence():
    rows = pd.read_csv(FAULTS / "vine_given.csv")
    vine = Vine.given((FAULTS / "vine_given.json").read_bytes())
    model = gc.joint_model(rows, vine, margins={name: stats.norm() for name in rows})
    for given in ({"c": 1.0, "a": 0.5}, {"a": 0.5, "c": 1.0}):
        assert model.sample(10_000, given, rng=1).d.mean() == pytest.approx(0.4023, abs=0.03)


@pytest.mark.parametrize("depth", [0, 1, 2, 4])
def test_a_vine_takes_the_conditions_that_pyvinecopulib_takes(depth):
    rng = np.random.default_rng(depth)
    u = pv.to_pseudo_obs(rng.exponential(size=(60, 5)) @ rng.normal(size=(5, 5)))
    controls = pv.FitControlsVinecop(family_set=[pv.families.clayton], trunc_lvl=depth)
    model = pv.Vinecop.from_data(u, controls)
    copula = Vine.given(model).copula((), 5)
    for columns in (c for size in (1, 2, 3, 4) for c in itertools.combinations(range(5), size)):
        turned = pv.Vinecop.from_json(model.to_json())
        try:
            turned.reorient([j + 1 for j in columns])
        except RuntimeError:
            with pytest.raises(gc.InputError, match="conditioning_set"):
                copula.family.own_order(columns)
            continue
        assert set(copula.family.own_order(columns)[: len(columns)]) == set(columns)
        order = [j - 1 for j in reversed(turned.order)]
        assert copula.rosenblatt(u, order=order) == pytest.approx(turned.rosenblatt(u)[:, order])


def test_a_chance_is_found_through_the_columns_between():
    link = pv.Bicop(pv.families.gaussian, 0, np.array([[0.8]]))
    chain = pv.Vinecop.from_structure(pv.DVineStructure([1, 2, 3], 1), pair_copulas=[[link] * 2])
    model = gc.joint_model(DATA, chain, margins={name: stats.norm() for name in DATA})
    truth = stats.norm(0.64 * 0.5, np.sqrt(1 - 0.64**2))
    for x in (0, 4):
        assert model.exceedance({"c": x}, given={"a": 0.5}) == pytest.approx(truth.sf(x), rel=0.01)


def test_a_vine_is_selected_anew_for_conditions_that_its_trees_do_not_take():
    fit = gc.fit(DATA[:100], "vine")
    linked = {frozenset(edge.pair) for edge in fit.copula.family.trees()[0]}
    (apart,) = {frozenset(pair) for pair in itertools.combinations(range(3), 2)} - linked
    assert taking_first(fit.copula, fit, linked.pop()) is fit.copula
    assert set(taking_first(fit.copula, fit, apart).family.own_order()[:2]) == apart


def test_a_selected_vine_takes_any_two_columns():
    rows = pd.DataFrame(stats.norm.ppf(draw("normal", 0.5, 300, dim=3)), columns=list("abc"))
    model = gc.joint_model(rows, "vine", margins={name: stats.norm() for name in rows})
    for free in "abc":
        given, rho = {name: 1.0 for name in rows if name != free}, np.sin(np.pi / 4)
        mean = 2 * rho / (1 + rho)
        assert model.sample(2000, given, rng=1)[free].mean() == pytest.approx(mean, abs=0.15)
        assert model.exceedance({free: mean}, given=given) == pytest.approx(0.5, abs=0.1)


def test_a_selection_keeps_to_its_workers_reports_and_can_be_cancelled(monkeypatch):
    threads, shares, cancel, controls = [], [], threading.Event(), pv.FitControlsVinecop

    def watched(**options):
        threads.append(options["num_threads"])
        return controls(**options)

    def progress(done):
        shares.append(done)
        if done > 0:
            cancel.set()

    monkeypatch.setattr(pv, "FitControlsVinecop", watched)
    rows = draw("normal", 0.3, 100, dim=12)
    with pytest.raises(gc.Cancelled):
        gc.gof_test(rows, "vine", **SHARP, workers=7, progress=progress, cancel=cancel)
    assert threads == [7]
    assert 0 < shares[-1] < 0.01


def test_the_files_of_earlier_versions_and_cbor_are_read(tmp_path):
    early, late = ((FAULTS / f"vine_{name}.json").read_bytes() for name in ("format", "given"))
    assert Vine.given(early) == Vine.given(late)
    for model in (pv.Vinecop.from_file(str(FAULTS / "own_vine.json")), MODEL):
        model.to_file(str(path := tmp_path / "model.cbor"))
        content = path.read_bytes()
        assert Vine.given(content) == Vine.given(model)
    endless = b"\xa1\x61a\x9b" + b"\xff" * 8, b"\xa1\x61a" + b"\x81" * 5000
    for damaged in [*endless, *(content[:end] for end in range(len(content)))]:
        with pytest.raises(gc.InputError, match=r"vinecopulib 0\.6 or later"):
            Vine.given(damaged)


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


def test_a_matrix_with_one_size_never_reaches_pyvinecopulib():
    stored = json.loads(MODEL.to_json())
    stored["pair copulas"]["tree0"]["pc0"]["par"]["shape"] = [1]
    with pytest.raises(gc.InputError, match="sizes do not agree"):
        Vine.given(json.dumps(stored))


def test_a_pair_copula_without_parameters_is_not_given_default_ones():
    stored = json.loads(MODEL.to_json())
    pair = stored["pair copulas"]["tree0"]["pc0"]
    pair["par"] = {"data": None, "shape": [0, 0]}
    with pytest.raises(gc.InputError, match="has no parameters"):
        Vine.given(json.dumps(stored))
    pair["fam"] = "Independence"
    assert Vine.given(json.dumps(stored)).trees()[0][0].tau == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"structure"', '"layout"', "it lacks 'structure'"),
        ('"Gumbel"', '"gumbel"', "family is unknown"),
        ("[1.5]", "[-1.5]", "lower bound"),
    ],
)
def test_a_damaged_file_is_explained_on_one_line(old, new, words):
    with pytest.raises(gc.InputError, match=words) as refusal:
        Vine.given(MODEL.to_json().replace(old, new))
    assert "\n" not in str(refusal.value)


def keys_by_level(stored):
    """The keys of a vine's file, and those that all of its pair copulas have."""
    pairs = [pair for tree in stored["pair copulas"].values() for pair in tree.values()]
    return set(stored), set.intersection(*map(set, pairs))


def test_a_file_with_a_key_missing_never_reaches_pyvinecopulib(monkeypatch):
    """It would read memory that is not its own, which crashes only now and then."""
    whole, passed_on = json.loads(MODEL.to_json()), []

    def from_json(text):
        passed_on.append(json.loads(text))
        return MODEL

    monkeypatch.setattr(pv, "Vinecop", SimpleNamespace(from_json=from_json))
    for damaged in changed(whole):
        with contextlib.suppress(gc.InputError):
            checked(json.dumps(damaged))
    with_pairs = [stored for stored in passed_on if stored["pair copulas"]]
    assert len(with_pairs) > 100
    for stored in with_pairs:
        assert keys_by_level(stored) == keys_by_level(whole)


def test_a_file_that_records_no_fit_is_the_same_vine():
    stored = json.loads(MODEL.to_json())
    del stored["loglik"], stored["nobs_"], stored["threshold"]
    pair = stored["pair copulas"]["tree0"]["pc0"]
    del pair["ll"], pair["nobs"], pair["npars"]
    assert Vine.given(json.dumps(stored)) == Vine.given(MODEL)


def test_a_damaged_file_is_refused_or_works():
    refused, text = 0, MODEL.to_json()
    for damaged in [text[:-9], b"\xff\x00", *map(json.dumps, changed(json.loads(text)))]:
        try:
            copula = Vine.given(damaged).copula((), 3)
        except gc.InputError:
            refused += 1
        else:
            assert np.isfinite(copula.logpdf(copula.sample(5, rng=1))).all()
            order = copula.family.own_order([1])
            assert np.isfinite(copula.rosenblatt([0.2, 0.4, 0.6], order=order)).all()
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


@pytest.mark.slow
def test_a_script_that_used_a_vine_ends_in_silence():
    script = (
        "import gofcore as gc; rows = gc.family('gumbel').from_tau(0.5, 4).sample(200, rng=1); "
        "model = gc.joint_model(rows, 'vine'); model.sample(3, {'V1': 0.5, 'V4': 0.3}, rng=1)"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (ended.returncode, ended.stderr) == (0, "")
