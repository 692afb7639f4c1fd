"""The words, the map and the estimate of time of `same_copula`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import draw

import gofcore as gc
from gofcore._helpers.notices import Notice
from gofcore._helpers.seeds import Seeds
from gofcore.data.serial import checked_sample
from gofcore.diagnostics.departure import GRID
from gofcore.several_tables import same
from gofcore.several_tables.same import estimate_same_seconds, matched
from gofcore.several_tables.splits import Splits

TITLES = ("old", "new")


def normal_table(correlations, n, seed):
    x = gc.family("normal").copula(correlations, dim=3).sample(n, rng=seed)
    return pd.DataFrame(x, columns=list("abc"))


# They differ only in the pair of a and c.
OLD = normal_table([0.65, 0.8, 0.65], 200, seed=0)
NEW = normal_table([0.65, 0, 0.65], 400, seed=1)


@pytest.fixture(scope="module")
def shares():
    return []


@pytest.fixture(scope="module")
def result(shares):
    return gc.same_copula(OLD, NEW, 99, rng=1, titles=TITLES, workers=1, progress=shares.append)


def test_progress_rises_to_1(result, shares):
    assert (np.diff(shares) >= 0).all()
    assert (shares[0], shares[-1]) == (0, 1)


def test_the_map_is_the_gap_between_the_empirical_copulas_of_the_pair_that_differs(result):
    def copula(table):
        u, v = (table[name].rank().to_numpy() / len(table) <= GRID[:, None] for name in "ac")
        return (u[:, None] & v).mean(axis=-1)

    assert result.difference.names == ("a", "c")
    assert result.difference.gap == pytest.approx(copula(OLD) - copula(NEW), abs=0.004)
    assert result.difference.outside[9, 9] == 1
    assert result.difference.outside.min() == 0


def test_the_map_of_one_copula_stays_in_its_band_whatever_the_sizes():
    difference = gc.same_copula(OLD[["a", "b"]][:33], NEW, 19, rng=1, workers=1).difference
    assert not difference.outside.any()


@pytest.mark.parametrize(
    ("pvalue", "kind", "words"),
    [
        (0.05, "weak_verdict", "old (200 rows) and new (400 rows) differ"),
        (0.05, "unreliable_method", "seem to differ"),
        (0.051, "unreliable_method", "does not prove them the same"),
        (0.051, "weak_verdict", "means little here"),
    ],
)
def test_the_summary_and_findings_follow_the_pvalue_and_the_warnings(result, pvalue, kind, words):
    changed = replace(result, pvalue=pvalue, warnings=[Notice("Beware.", kind)])
    assert words in changed.summary
    assert bool(changed.findings) == (pvalue == 0.05)


@pytest.mark.parametrize("tau", [-0.9, -0.3, 0, 0.5, 0.9])
def test_the_shared_taus_are_those_of_a_normal_copula_with_the_tables_rho(tau):
    rho = stats.spearmanr(draw("normal", tau, 20_000)).statistic
    assert same._normal_taus(np.array([rho])) == pytest.approx(tau, abs=0.015)


def test_tables_in_perfect_order_have_a_tau_of_1():
    assert same._normal_taus(np.array([-1 - 1e-15, 1 + 1e-15])) == pytest.approx([-1, 1])


@pytest.mark.parametrize("header", [["V1", "V2"], [0, 1]])
def test_columns_with_stand_in_names_are_matched_by_place(header):
    unnamed = pd.DataFrame([[1, 2]], columns=header)
    assert matched(unnamed, ["b", "a"]).data.to_dict("list") == {"b": [1], "a": [2]}
    with pytest.raises(gc.InputError, match="lacks the column"):
        matched(unnamed, ["a", "b", "c"])


def test_a_table_of_nine_rows_is_refused():
    with pytest.raises(gc.InputError, match="10 complete rows"):
        gc.same_copula(OLD, NEW[:9])


def warnings_for(first, second, serial=False):
    samples = (checked_sample(x, serial) for x in (first, second))
    return same._warnings(*samples, TITLES, Seeds(1))


def test_under_thirty_independent_rows_are_warned_of():
    def says_few(*tables, **options):
        return any("so few independent" in text for text in warnings_for(*tables, **options))

    assert says_few(OLD, NEW[:29])
    assert not says_few(OLD, NEW[:30])
    slow = signal.lfilter([1], [1, -0.9], OLD, axis=0)
    assert says_few(slow, NEW, serial=True)
    assert not says_few(OLD, NEW, serial=True)


def test_the_warnings_name_the_table_with_repeats_and_tell_of_copies():
    repeated, *_, copied = warnings_for(OLD, pd.concat([OLD, OLD]))
    assert repeated.startswith("In new: Rows are repeated")
    assert "in both tables" in copied


@pytest.mark.parametrize(
    ("rows", "levels", "serial", "notes"),
    [
        (5000, None, False, []),
        (5001, None, False, ["A random 5,000 rows of new"]),
        (5001, None, True, ["allowed for in old", "allowed for in new", "The last 5,000 rows"]),
        (100, 5, False, ["the other's ties"]),
    ],
)
def test_the_notes_say_what_was_done_to_the_rows(rows, levels, serial, notes):
    x = draw("normal", 0.5, rows, seed=1)
    first = checked_sample(draw("normal", 0.5, 40), serial)
    second = checked_sample(np.floor(levels * x) if levels else x, serial)
    given = same._notes(first, second, TITLES, (40, rows), Splits.of(first, second, Seeds(1)))
    assert all(part in note for part, note in zip(notes, given, strict=True))


def test_the_estimate_of_time_follows_the_rows_used_the_splits_and_the_cores(monkeypatch):
    monkeypatch.setattr(same, "thread_count", lambda _: 1)
    usual = estimate_same_seconds(100, 300, 2, 1000)
    assert 0.01 < usual < 1
    assert estimate_same_seconds(600, 200, 2, 1000) == pytest.approx(2 * usual)
    assert estimate_same_seconds(100, 300, 2, 3000) == pytest.approx(3 * usual)
    assert estimate_same_seconds(100, 10**6, 2, 1000) == estimate_same_seconds(100, 5000, 2, 1000)
    assert estimate_same_seconds(100, 300, 40, 1000) > 20 * usual  # The pairs outgrow the columns.
    monkeypatch.setattr(same, "thread_count", lambda _: 4)
    assert estimate_same_seconds(100, 300, 2, 1000) == pytest.approx(usual / 4)
