"""Two tables against each other, and surveys of groups, pairs and windows."""

import json
import os
import sqlite3
import threading

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import signal, stats
from support import ROOT, draw

import gofcore as gc
from gofcore.cli import main
from gofcore.data.preparing.api import prepared_from
from gofcore.data.sample import as_sample
from gofcore.reports.code import python_code
from gofcore.several_tables.repeats import copy_warnings, repeat_warnings

FAULTS, RECORDS = ROOT / "tests" / "faults", ROOT / "tests" / "records"
QUICK = {"n_resamples": 99, "rng": 1}


def named(x, names="ab"):
    return pd.DataFrame(x, columns=list(names))


def pvalues(make, count=60, **options):
    return np.array([
        gc.same_copula(*make(2 * k), 99, rng=k, workers=1, **options).pvalue for k in range(count)
    ])  # fmt: skip


@pytest.mark.parametrize(("first", "second"), [(0, 0), (3, 0), (4, 7)])
def test_one_copula_gives_even_pvalues_whatever_the_ties(first, second):
    def make(seed):
        tables = (draw("gumbel", 0.6, n, seed=seed + k) for k, n in enumerate((150, 400)))
        return [np.floor(x * k) if k else x for x, k in zip(tables, (first, second), strict=True)]

    p = pvalues(make)
    # With three values in a column the test is conservative, so only the other side counts there.
    assert (
        stats.kstest(p, "uniform", alternative="greater" if first == 3 else "two-sided").pvalue
        > 0.01
    )
    assert np.mean(p) < 0.7


@pytest.mark.slow
def test_dependent_rows_are_allowed_for():
    def make(seed):
        noise = (stats.norm.ppf(draw("normal", 0.5, 500, seed=seed + k)) for k in (0, 1))
        return [signal.lfilter([1], [1, -0.85], x, axis=0) for x in noise]

    allowed, ignored = (np.mean(pvalues(make, 30, serial=own) <= 0.05) for own in (True, False))
    assert allowed < 0.2 < 0.4 < ignored


def test_the_findings_and_the_map_say_how_the_tables_differ():
    first, second = draw("gumbel", 0.5, 600), draw("clayton", 0.5, 1500, seed=2)
    found = gc.same_copula(first, second, **QUICK)
    assert "More joint highs than the copula of the second table" in " ".join(found.findings)
    plain = [(gc.pseudo_observations(x) <= 0.8).all(axis=1).mean() for x in (first, second)]
    assert found.difference.gap[15, 15] == pytest.approx(plain[0] - plain[1], abs=0.004)
    assert found.difference.outside[15, 15] == 1
    weaker = gc.same_copula(draw("normal", 0.3, 500), draw("normal", 0.6, 500, seed=2), **QUICK)
    assert weaker.findings[0].startswith("The dependence is weaker")
    assert float(weaker.findings[0][-5:-1]) == pytest.approx(np.sin(0.3 * np.pi), abs=0.04)


def test_columns_are_matched_by_name_and_units_and_row_order_do_not_matter():
    first = named(draw("normal:structure=ar1", 0.6, 200, dim=3), "abc")
    second = named(draw("normal:structure=ar1", 0.6, 300, dim=3, seed=2), "abc")
    expected = gc.same_copula(first, second, **QUICK).pvalue
    shuffled = np.exp(second[["c", "a", "b"]]).assign(note="x").iloc[::-1]
    assert gc.same_copula(1000 * first, shuffled, **QUICK).pvalue == expected > 0.05
    assert gc.same_copula(first, second.to_numpy(), **QUICK).pvalue == expected
    with pytest.raises(gc.InputError, match=r"lacks the column\(s\) 'c'"):
        gc.same_copula(first, second.rename(columns={"c": "C"}))
    assert "in both tables" in gc.same_copula(first, first[:150], **QUICK).warnings[0]


def test_a_difference_in_strength_has_the_most_weight():
    result = gc.same_copula(draw("normal", 0.5, 100), draw("normal", 0.4, 100, seed=2), **QUICK)
    weights = {"strength": 6, "leaning": 4, "grid": 2, "tails": 1, "body": 1, "asymmetry": 1}
    parts = zip(result.parts.part, result.parts.pvalue, strict=True)
    assert result.statistic == pytest.approx(sum(weights[part] / p**0.5 for part, p in parts))


@pytest.mark.simulation
def test_half_of_the_samples_of_300_rows_tell_tau_a_half_from_two_fifths():
    def make(seed):
        return draw("normal", 0.5, 300, seed=seed), draw("normal", 0.4, 300, seed=seed + 1)

    tests = (gc.same_copula(*make(2 * k), 199, rng=k, workers=1) for k in range(600))
    assert np.mean([test.pvalue <= 0.05 for test in tests]) >= 0.5


@pytest.mark.parametrize(
    ("name", "warning", "summary"),
    [
        ("repeated", "In the second table: Rows are repeated: only 100 of", "not reliable"),
        ("copied", "rounded copy", "means little"),
    ],
)
def test_rows_that_are_not_separate_are_warned_of(name, warning, summary):
    tables = (pd.read_csv(FAULTS / f"{name}_{kind}.csv") for kind in ("real", "synthetic"))
    result = gc.same_copula(*tables, **QUICK)
    assert warning in result.warnings[0]
    assert summary in result.summary


def normal_scores(n, tau=0.5, dim=2, seed=0):
    return stats.norm.ppf(draw("gumbel", tau, n, dim, seed))


def test_copies_and_repeats_are_found_however_they_were_changed():
    x, rng = normal_scores(250), np.random.default_rng(0)
    noisy, resampled = x + 0.01 * rng.normal(size=x.shape), x[rng.integers(250, size=750)]
    half_new = np.vstack([x[:125].round(3), normal_scores(125, seed=1)])
    for copy in ((2 * x).round(), np.exp(x) * 1e6, noisy, x[:50].round(2), half_new, resampled):
        tables = as_sample(x), as_sample(rng.permutation(copy))
        assert copy_warnings(*tables, rng)
        assert copy_warnings(*tables[::-1], rng)
    for repeated in (resampled, resampled.round(2), resampled.clip(0), np.vstack([x, x[:80]])):
        assert repeat_warnings(as_sample(repeated))


@pytest.mark.parametrize(("n", "dim"), [(30, 2), (600, 2), (200, 6)])
@pytest.mark.parametrize("tau", [0.3, 0.9])
def test_separate_rows_are_not_taken_for_copies_or_repeats(n, dim, tau):
    def heaped(x):
        return np.vstack([(2 * x[: n // 3]).round() / 2, x[n // 3 :]])

    rounded = (lambda x: x.round(1), lambda x: (2 * x).round(), lambda x: np.exp(2 * x).round())
    for seed, change in enumerate([np.exp, lambda x: x.clip(0.2), heaped, *rounded]):
        first, second = (as_sample(change(normal_scores(n, tau, dim, seed + k))) for k in (0, 9))
        assert not repeat_warnings(first)
        assert not copy_warnings(first, second, np.random.default_rng(seed))


def in_groups(*parts):
    return pd.concat([named(x).assign(site=f"site {k}") for k, x in enumerate(parts)])


def test_a_survey_warns_of_a_group_with_repeated_rows():
    groups = in_groups(normal_scores(100), normal_scores(40, seed=1).repeat(3, axis=0))
    warnings = gc.survey(groups, "site", "gumbel", **QUICK).warnings
    assert any("In 'site 1': Rows are repeated" in text for text in warnings)


def test_dependent_rows_do_not_make_margins_differ():
    def says_so(seed, shift=0):
        x = signal.lfilter([1], [1, -0.85], stats.norm.ppf(draw("normal", 0.5, 600, 2, seed)), 0)
        groups = in_groups(x[:200], x[200:400], x[400:] + shift)
        summary = gc.survey(groups, "site", "normal", serial=True, **QUICK).summary
        return "margins do differ" in summary

    assert not any(map(says_so, range(3)))
    assert says_so(0, shift=4)


def test_the_exception_is_named_though_it_is_the_largest_group():
    usual = [draw("gumbel", 0.6, 150, seed=seed) for seed in (1, 2, 3)]
    result = gc.survey(in_groups(draw("gumbel", 0.2, 300), *usual), "site", "gumbel", **QUICK)
    assert "the copula of 'site 0' differs from that of a typical group" in result.summary
    assert (result.groups.alike <= 0.05).tolist() == [True, False, False, False]


@pytest.fixture(scope="module")
def sites():
    parts = {f"site {k}": draw("gumbel", 0.5, 120, seed=k) for k in range(4)}
    parts |= {"odd": draw("clayton", 0.5, 110), "short": draw("gumbel", 0.5, 4)}
    return pd.concat([named(x).assign(site=name) for name, x in parts.items()], ignore_index=True)


def test_a_survey_finds_the_family_the_exception_and_the_bad_group(sites):
    found = gc.survey(sites, "site", ["frank", "gumbel"], **QUICK)
    assert (found.family, found.exceptions) == ("gumbel", ["odd"])
    assert "so they can be pooled" not in found.summary
    assert list(found.table)[:7] == [
        "group",
        "n",
        "tau",
        "family",
        "pvalue",
        "recommended",
        "reason",
    ]
    (short,) = found.table[found.table.group == "short"].itertuples()
    assert (short.n, "rows" in short.reason, short.recommended) == (4, True, False)
    own = sites[sites.site == "site 2"][["a", "b"]]
    row = found.table.query("group == 'site 2' and family == 'gumbel'").iloc[0]
    assert row.pvalue == gc.gof_test(own, "gumbel", statistic="sharp", **QUICK).pvalue
    assert row.tau == pytest.approx(stats.kendalltau(own.a, own.b)[0])
    alike = sites[sites.site.str.startswith("site")]
    assert "can be pooled." in gc.survey(alike, "site", "gumbel", **QUICK).summary
    weak = pd.concat([alike, named(draw("gumbel", 0.1, 110)).assign(site="weak")])
    assert "the copula of 'weak' differs" in gc.survey(weak, "site", "gumbel", **QUICK).summary
    shifted = alike.assign(a=alike.a + (alike.site == "site 1"))
    assert "rank each group by itself" in gc.survey(shifted, "site", "gumbel", **QUICK).summary


@pytest.mark.slow
def test_a_search_in_each_group_makes_the_choice_of_select(sites):
    two = sites[sites.site.isin(["odd", "site 0"])]
    table = gc.survey(two, "site", **QUICK).table
    for group, family in table[table.recommended][["group", "family"]].to_numpy():
        assert family == gc.select(two[two.site == group][["a", "b"]], **QUICK).recommended


def test_one_exception_shows_among_more_groups_than_the_draws_can_resolve():
    x = np.vstack([draw("clayton", 0.7, 100), draw("gumbel", 0.5, 1500)])
    frame = named(x).assign(site=np.append(np.zeros(100), 1 + np.arange(1500) % 30))
    assert gc.survey(frame, "site", "gumbel", **QUICK).exceptions == ["0"]


def test_a_pair_uses_all_the_rows_that_it_has():
    gusts = gc.read_table(RECORDS / "dutch_gusts35.csv.gz")
    columns = list(gusts.data)[:5]
    found = gc.survey(gusts, families="gumbel", pairs=True, columns=columns, **QUICK)
    assert found.groups.n.tolist() == [
        len(gusts.data[name.split(" and ")].dropna()) for name in found.groups.group
    ]
    assert found.groups.n.max() == 42


def test_windows_follow_time_and_their_bands_have_the_spread_of_tau():
    x = np.vstack([draw("gumbel", 0.2, 2000), draw("gumbel", 0.6, 2030, seed=2)])
    frame = named(x).set_axis(pd.date_range("2000", periods=len(x)))[::-1]
    groups = gc.survey(frame, families="gumbel", window=100, n_resamples=19, rng=1).groups
    assert groups.group[0] == "2000-01-01 to 2000-04-09"
    assert groups.n.tolist() == [100] * 39 + [130]
    truth = np.repeat([0.2, 0.6], 20)
    errors = (groups.tau - truth) / (groups.tau_high - groups.tau) * 1.96
    assert 0.7 < errors.std() < 1.3
    assert groups.upper[20:].mean() > groups.lower[20:].mean() + 0.1


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"by": "one"}, "only one group"),
        ({"by": "each"}, "its own value"),
        ({"by": "nowhere"}, "no column 'nowhere'"),
        ({"by": "site", "pairs": True}, "exactly one"),
        ({"window": 5}, "The window"),
        ({"pairs": True, "steps": {"logs": True}}, "no step of prepare"),
    ],
)
def test_a_faulty_survey_is_refused(sites, options, problem, tmp_path):
    frame = sites.assign(one="x", each=[f"r{k}" for k in range(len(sites))])
    frame.to_csv(tmp_path / "a.csv", index=False)
    for data in (frame, gc.read_table(tmp_path / "a.csv")):
        with pytest.raises(gc.InputError, match=problem):
            gc.survey(data, families="frank", **options)


def test_a_cancelled_survey_resumes_from_its_checkpoint(sites, tmp_path):
    asked, path, cancel = (sites, "site", "gumbel"), tmp_path / "a.sqlite", threading.Event()
    hooks = {"cancel": cancel, "progress": lambda done: done > 0.2 and cancel.set()}
    with pytest.raises(gc.Cancelled):
        gc.survey(*asked, checkpoint=path, workers=1, **hooks, **QUICK)
    (kept,) = sqlite3.connect(path).execute("SELECT count(*) FROM tasks").fetchone()
    counts = []

    def counting(function, tasks):
        counts.append(len(tasks))
        return map(function, tasks)

    again = gc.survey(*asked, n_resamples=99, checkpoint=path, workers=counting)
    assert 0 < counts[0] == 6 - kept < 6
    pd.testing.assert_frame_equal(again.table, gc.survey(*asked, **QUICK).table)
    changed = gc.survey(sites.assign(a=sites.a**sites.b), *asked[1:], checkpoint=path, **QUICK)
    assert changed.table.tau[0] != again.table.tau[0]


@pytest.mark.slow
def test_dask_gives_the_same_table_though_a_worker_is_lost(sites):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    asked, lost = (sites, "site", ["gumbel", "t"]), []
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:

        def lose_one(done):
            if done > 0 and not lost:
                lost.append(next(iter(client.run(os.getpid).values())))
                psutil.Process(lost[0]).kill()

        found = gc.survey(*asked, scheduler=cluster.scheduler_address, progress=lose_one, **QUICK)
    alone = gc.survey(*asked, **QUICK)
    assert lost
    pd.testing.assert_frame_equal(found.table, alone.table)
    pd.testing.assert_frame_equal(found.groups, alone.groups)


def handed_in(arguments, tmp_path, capsys):
    saved, report = tmp_path / "a.gofcore", tmp_path / "a.html"
    outputs = ["--json", "--save", str(saved), "--report", str(report)]
    assert main([*map(str, arguments), "--resamples", "49", "--seed", "1", *outputs]) == 0
    return json.loads(capsys.readouterr().out), gc.load(saved), report.read_text("utf-8")


@pytest.mark.parametrize(
    "flags",
    [
        "twin_bmi --by zygosity --columns bmi1,bmi2 --keep-rows ..300",
        "twin_bmi --window 200 --keep-group gender=male --keep-rows 101..700 --reverse age",
        "dutch_gusts35 --pairs --columns Valkenburg,Vlieland,Berkhout,Soesterberg",
    ],
)
def test_a_survey_is_printed_saved_reported_and_opened_by_group(flags, tmp_path, capsys):
    name, *rest = flags.split()
    arguments = ["survey", RECORDS / f"{name}.csv.gz", *rest, "--family", "frank"]
    printed, analysis, report = handed_in(arguments, tmp_path, capsys)
    assert analysis.conclusion == printed["summary"]
    assert "<h3>Survey of " in report
    exec(python_code(analysis), scope := {})
    pd.testing.assert_frame_equal(scope["survey"].table, analysis.survey.table, check_dtype=False)
    opened = prepared_from(analysis.source, analysis.survey.steps_of_group(1))
    again = gc.gof_test(opened, "frank", statistic="sharp", estimator="auto", n_resamples=49, rng=1)
    assert again.pvalue == analysis.survey.table.pvalue[1]


def test_scenarios_are_tested_against_returns_with_a_reversed_sign(tmp_path, capsys):
    returns = gc.prepare(gc.read_table("sample:eu_stock_prices"), log_returns=True)
    gc.joint_model(returns, "t").sample(1000, rng=1).to_csv(tmp_path / "b.csv", index=False)
    arguments = ["same", "sample:eu_stock_prices", tmp_path / "b.csv", "--log-returns"]
    arguments += ["--other-as-is", "--columns", "CAC,FTSE", "--reverse", "CAC"]
    printed, analysis, report = handed_in(arguments, tmp_path, capsys)
    assert printed["same_copula"]["pvalue"] == analysis.same.result.pvalue
    assert "another sign" not in report
    exec(python_code(analysis), scope := {})
    assert scope["same"].statistic == analysis.same.result.statistic


def test_a_survey_checkpoint_of_format_1_has_nothing_left_to_compute(tmp_path):
    def nothing_to_do(function, tasks):
        assert tasks == []
        return []

    path = tmp_path / "a.sqlite"
    path.write_bytes((ROOT / "tests" / "formats" / "checkpoint-1-survey.sqlite").read_bytes())
    air = gc.read_table("sample:air_pollution")
    found = gc.survey(
        air, None, "frank", window=250, n_resamples=99, checkpoint=path, workers=nothing_to_do
    )
    assert found.table.n.tolist() == [250, 282]
