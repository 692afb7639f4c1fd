"""`select`: its scores, its rule and its words."""

import threading

import numpy as np
import pandas as pd
import pytest
from support import corpus, draw, load

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import as_sample
from gofcore.data.serial import allowing
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.selection import api, candidates, heldout, rule, stopping
from gofcore.selection.misfit import Yardstick
from gofcore.selection.suggestion import suggest
from gofcore.statistics.sharp.words import NOTHING

QUICK = {"n_resamples": 99, "rng": 1}


def scores_of(data, name):
    """In the order of the data's rows, and which of them are in one fold."""
    sample = as_sample(data)
    scores = heldout.row_scores(sample, {name: Hypothesis.of(name, "mpl")}, Seeds(1), Runner())
    found = sample.in_given_order(np.array([scores[name], heldout.folds(sample, Seeds(1))]))
    return found[:, 0], found[:, 1] == 3


@pytest.mark.parametrize("digits", [9, 2])
def test_each_row_is_scored_by_the_fit_to_the_other_folds(digits):
    data = draw("clayton", 0.4, 200).round(digits)
    scores, unseen = scores_of(data, "frank")
    expected = gc.fit(data[~unseen], "frank").copula.logpdf(gc.pseudo_observations(data)[unseen])
    assert scores[unseen] == pytest.approx(expected, abs=1e-3 if digits == 9 else 0.02)


@pytest.mark.parametrize("name", ["gaussian_mixture", "bb1", "clayton+gumbel"])
def test_no_start_or_prior_carries_anything_from_a_held_out_fold(name):
    data = draw("clayton", 0.4, 200)
    scores, unseen = scores_of(data, name)
    kept, *others = np.flatnonzero(unseen)
    data[others, 1] = data[others[::-1], 1]
    again = scores_of(data, name)[0]
    assert again[kept] == pytest.approx(scores[kept], abs=1e-6)
    assert again[~unseen] != pytest.approx(scores[~unseen], abs=1e-2)


def test_only_a_clear_side_test_stops_early_and_the_leader_is_announced():
    told, sample = [], as_sample(draw("clayton", 0.6, 200))
    found = api.search(sample, ["clayton", "joe", "bb1"], 0.05, 1000, 1, Runner(), told.append)
    draws = {name: own.n_resamples for (name, _), own in found.comparison.results.items()}
    assert (told[-1], draws.pop(found.recommended)) == (found.recommended, 1000)
    assert 0 < max(draws.values()) < 1000
    for pvalue, is_clear in ((1 / 120, True), (0.02, False), (0.1, False), (0.2, True)):
        assert stopping.is_clear(pvalue, 119, 0.05) == is_clear


def test_dependent_rows_are_held_out_in_stretches():
    sample = allowing(as_sample(draw("frank", 0.3, 100)), True)
    assert (np.diff(heldout.folds(sample, Seeds(1))[sample.time_order]) >= 0).all()


def test_the_rule():
    table = pd.DataFrame(
        {
            "n_params": [7, 2, 1, 1, 1],
            "heldout": [100, 98, 97, 92, 70],
            "heldout_loss": [0, 2, 3, 8, 30],
            "heldout_error": [0, 2, 3, 4, 5],
            "pvalue": [0.5, 0.3, 0.01, 0.9, np.nan],
        },
        ["rich", "fair", "rejected", "far", "poor"],
    )
    assert rule.recommended(table, 0.05) == "fair"
    assert rule.alike(table, 0.05) == ["far", "rich"]
    assert rule.alike(table.assign(pvalue=[0.5, 0.3, 0.01, np.nan, 1]), 0.05) == ["rich"]
    assert rule.recommended(table, 0.005) == "rejected"
    assert rule.recommended(table, 0.6) == "rich"


@pytest.mark.slow
def test_a_simple_truth_gets_a_simple_model_whatever_the_workers():
    data = draw("clayton:rotation=90", -0.5, 200)
    found, again = (gc.select(data, workers=workers, **QUICK) for workers in (1, 2))
    assert "clayton:rotation=90" in [found.recommended, *found.alike]
    assert len(found.fit.params) <= 2
    pd.testing.assert_frame_equal(found.table, again.table)
    assert found.pvalue == gc.gof_test(data, found.recommended, statistic="sharp", **QUICK).pvalue
    assert "chosen and tested on the same data" in found.summary
    assert {"bb1:rotation=270", "tawn:rotation=90", "t", "plackett"} <= set(found.table.family)


def test_the_summary_warns_of_a_tail_only_where_the_data_fault_it():
    claims = gc.read_table("sample:insurance_claims")
    frank, gumbel = (gc.select(claims, families=f, **QUICK).summary for f in ("frank", "gumbel"))
    assert "too light where both columns are high" in frank
    assert "too light" not in gumbel


def test_clusters_are_found_and_the_simple_familys_misfit_has_a_size():
    found = gc.select(corpus("penguin_bills"), **QUICK)
    assert found.recommended.startswith("gaussian_mixture")
    for words in ("at most two parameters", "may be off by up to 0."):
        assert words in found.summary


def test_when_nothing_passes_the_best_predictor_comes_with_its_faults():
    found = gc.select(load("wave_surge"), families=["clayton", "frank", "joe:rotation=90"], **QUICK)
    assert (found.recommended, found.passed) == ("frank", False)
    assert found.summary.startswith("No model passes")
    assert "joint highs" in " ".join(found.failures)
    assert "only reaches" in found.reasons["joe:rotation=90"]


def test_the_largest_error_lies_in_its_interval():
    truth, model = (gc.family(name).from_tau(0.5) for name in ("gumbel", "frank"))
    grid = np.reshape(np.meshgrid(*[np.arange(1, 20) / 20] * 2), (2, -1)).T
    exact = np.abs(truth.cdf(grid) - model.cdf(grid)).max()
    samples = (as_sample(truth.sample(2000, seed)) for seed in range(20))
    found = np.array([Yardstick.of(s, Seeds(1), Runner()).largest_error(model) for s in samples])
    assert np.sum((found[:, 1] <= exact) & (exact <= found[:, 2])) >= 18
    assert found[:, 1].mean() > 0.5 * exact
    assert found[:, 2].mean() < 2 * exact


def test_long_and_wide_tables_narrow_the_search(monkeypatch):
    wide = gc.select(draw("gumbel", 0.4, 120, 12), **QUICK)
    assert wide.recommended == "gumbel"
    assert wide.table.heldout.count() <= 6
    monkeypatch.setattr(api, "_MOST_ROWS", 400)
    long = gc.select(draw("frank", 0.4, 2000), families=["frank", "joe"], **QUICK)
    assert (long.recommended, long.fit.n) == ("frank", 2000)
    assert "400 of the 2,000" in " ".join(long.notes)


def test_a_change_in_time_is_a_caution():
    rows = np.vstack([draw("normal", 0.1, 150), draw("normal", 0.7, 150, seed=1)])
    dated = pd.DataFrame(rows, pd.date_range("2020-01-01", periods=300))
    assert "changed around" in gc.select(dated, families="normal", **QUICK).summary


def test_weak_dependence_tries_both_signs_and_bad_input_is_refused():
    names = list(map(str, candidates.named(as_sample(draw("independence", 0, 100)))))
    assert {"gumbel", "gumbel:rotation=90", "independence"} <= set(names)
    with pytest.raises(gc.InputError, match="Holding rows out"):
        gc.select(draw("frank", 0.3, 12))
    (cancel := threading.Event()).set()
    with pytest.raises(gc.Cancelled):
        gc.select(draw("frank", 0.3, 100), cancel=cancel)


def test_a_better_family_is_suggested_when_all_are_rejected():
    tested = gc.compare(draw("joe", 0.5, 1000), ["gumbel", "frank"], statistics="sharp", **QUICK)
    result, fit = suggest(tested)
    assert str(result.fit.copula.family) == "gumbel"
    assert str(fit.copula.family) in ("joe", "clayton:rotation=180")


def test_a_search_at_another_level_says_what_it_saw():
    data = next(
        x
        for x in (draw("gumbel", 0.3, 100, seed=seed) for seed in range(50))
        if 0.06 < gc.gof_test(x, "normal", statistic="sharp", rng=1).pvalue < 0.2
    )
    found = gc.select(data, families="normal", level=0.2, rng=1)
    assert not found.passed
    assert found.failures[0] == found.result.findings[0] != NOTHING
    assert found.result.parts.finding[0] != NOTHING
    assert "not rejected" not in repr(found.result)
