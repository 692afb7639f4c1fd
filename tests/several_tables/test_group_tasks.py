"""The figures and warnings that a survey finds in one group."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import draw

from gofcore.data.labels import as_table
from gofcore.data.sample import as_sample
from gofcore.data.serial import checked_sample
from gofcore.several_tables import tasks
from gofcore.several_tables.groups import Group
from gofcore.several_tables.tasks import FamilyTask, Mates, decoded


def group_of(x, name="group"):
    return Group(name, as_table(pd.DataFrame(x).add_prefix("x")))


def persistent(n, memory):
    return signal.lfilter([1], [1, -memory], stats.norm.ppf(draw("normal", 0.5, n)), axis=0)


@pytest.fixture
def result_for(monkeypatch):
    """Run a task whose families get the given p-values without being tested."""

    def run(x, pvalues=None, serial=False):
        pvalues = pvalues or {"normal": 0.5}
        monkeypatch.setattr(
            tasks, "pvalues_of", lambda fit, *_: lambda draws: pvalues[fit.copula.family.name]
        )
        return decoded(FamilyTask(group_of(x), serial, 19, 1, False, families=tuple(pvalues))())

    return run


@pytest.mark.parametrize(
    ("clayton", "gumbel", "best"),
    [(0.06, 0.9, "clayton"), (0.05, 0.06, "gumbel"), (0.01, 0.04, "clayton")],
)
def test_the_best_family_has_the_lowest_aic_of_those_that_pass(result_for, clayton, gumbel, best):
    result = result_for(draw("clayton", 0.6, 100), {"gumbel": gumbel, "clayton": clayton})
    assert result["best"] == best


def test_a_family_that_cannot_be_fitted_gets_a_row_with_its_reason(result_for):
    result = result_for(draw("frank", -0.6, 60), {"gumbel": 0.9, "frank": 0.01})
    (fitted, *_), (unfit, pvalue, _, reason) = result["rows"]
    assert (fitted, unfit, result["best"]) == ("frank", "gumbel", "frank")
    assert np.isnan(pvalue)
    assert "only reaches" in reason


def test_nine_rows_are_refused_and_under_thirty_are_weak(result_for):
    assert result_for(draw("normal", 0.5, 9)) == {
        "reason": "It has only 9 complete rows, and needs 10."
    }
    weak = [result_for(draw("normal", 0.5, n))["is_weak"] for n in (10, 29, 30)]
    assert weak == [True, True, False]


@pytest.mark.parametrize(("memory", "is_weak"), [(0.3, False), (0.9, True)])
def test_dependent_rows_are_weak_if_they_are_worth_few(result_for, memory, is_weak):
    assert result_for(persistent(100, memory), serial=True)["is_weak"] == is_weak


def test_a_group_passes_on_its_warnings_but_not_its_notes(result_for):
    with_gap = np.vstack([draw("normal", 0.5, 100), [np.nan, 0.5]])
    assert result_for(with_gap)["warnings"] == {}
    assert "dependent_rows" in result_for(persistent(200, 0.6))["warnings"]
    repeated = result_for(np.tile(draw("normal", 0.5, 40), (3, 1)))
    assert repeated["warnings"]["unreliable_method"].startswith("Rows are repeated")


def test_a_damaged_result_is_not_taken_from_a_checkpoint():
    task = FamilyTask(group_of(draw("normal", 0.5, 5)), False, 19, 1, False)
    assert task.could_give(task())
    assert not task.could_give(task()[:-1])


def test_small_mates_are_fitted_in_one_batch_except_on_another_machine(monkeypatch):
    batches = []

    def with_rough_fits(samples):
        batches.append([sample.n for sample in samples])
        return samples

    monkeypatch.setattr(tasks, "with_rough_fits", with_rough_fits)
    groups = [group_of(draw("normal", 0.5, n), str(n)) for n in (30, 499, 500)]
    mates = Mates([*groups, group_of(np.ones((20, 2)), "constant")], False)
    for group in groups[:2]:
        assert mates.prefitted(group.name, group.sample(False)).n == int(group.name)
    assert batches == [[30, 499]]
    pickle.loads(pickle.dumps(mates)).prefitted("30", groups[0].sample(False))
    assert batches[-1] == [30]


@pytest.mark.parametrize("dim", [2, 3])
def test_the_band_of_tau_agrees_with_the_jackknife(dim):
    x = draw("gumbel", 0.4, 200, dim)
    signs = np.sign(x[:, None] - x)
    pairs = itertools.combinations(range(dim), 2)
    concordance = np.mean([signs[..., i] * signs[..., j] for i, j in pairs], axis=0)
    tau = concordance.sum() / (200 * 199)
    without_each_row = (concordance.sum() - 2 * concordance.sum(axis=1)) / (199 * 198)
    error = np.sqrt(199 * without_each_row.var())
    bands = tasks._bands(as_sample(x))
    assert [bands["tau_low"] - tau, bands["tau_high"] - tau] == pytest.approx(
        stats.norm.interval(0.95, scale=error), rel=0.03
    )


def test_the_band_of_tau_is_wider_for_dependent_rows():
    allowed, ignored = (
        tasks._bands(checked_sample(persistent(300, 0.8), serial)) for serial in (True, False)
    )
    assert allowed["tau_low"] < ignored["tau_low"] < ignored["tau_high"] < allowed["tau_high"]


def test_the_tails_are_the_shares_of_the_outer_tenth_that_are_extreme_in_both_columns():
    a, b = np.arange(200), np.arange(200)
    b[[0, 1, 2, 3, 100, 101, 102, 103]] = [100, 101, 102, 103, 0, 1, 2, 3]  # 4 of 20 lows leave.
    b[[199, 110]] = [110, 199]  # So does 1 of 20 highs.
    bands = tasks._bands(as_sample(np.column_stack([a, b])))
    assert (bands["lower"], bands["upper"]) == pytest.approx((16 / 20, 19 / 20))
    for tail in ("lower", "upper"):
        assert bands[f"{tail}_low"] < bands[tail] < bands[f"{tail}_high"]


def test_margins_of_independent_rows_get_kolmogorov_and_smirnovs_pvalue_for_each_column():
    # Sorted rows have no order in time, so each counts in full.
    first = np.column_stack([np.arange(300), np.arange(300) * 7 % 300]) / 300
    second = np.column_stack([np.arange(600), np.arange(600) * 7 % 600]) / 600 + [0.1, 0]
    shifted = stats.ks_2samp(first[:, 0], second[:, 0], method="exact").pvalue
    pvalue = tasks._margins_pvalue(as_sample(first), as_sample(second))
    assert pvalue == pytest.approx(2 * shifted, rel=0.1)


def test_rows_count_for_fewer_the_more_they_resemble_their_neighbours():
    x = np.random.default_rng(0).normal(size=(4000, 2))
    x[:, 0] = signal.lfilter([1], [1, 0.5], x[:, 0])  # Unlike neighbours never count for more.
    x[:, 1] = x[:1000, 1].repeat(4)
    assert tasks._rows_worth(as_sample(x))[0] == pytest.approx(4000)
    assert 500 < tasks._rows_worth(as_sample(x))[1] < 1000


def test_a_slow_change_leaves_rows_worth_very_few():
    wave = np.sin(np.linspace(0, 2 * np.pi, 200))
    sample = as_sample(np.column_stack([wave, draw("normal", 0.5, 200)[:, 0]]))
    slow, independent = tasks._rows_worth(sample)
    assert slow < 2
    assert independent > 100
