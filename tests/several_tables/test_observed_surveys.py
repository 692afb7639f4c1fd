"""Surveys and tests of two tables, where values are censored or were ranked within groups."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import draw

import gofcore as gc
from gofcore.data.preparing.api import prepared_from
from gofcore.several_tables.groups import Split
from gofcore.several_tables.same import matched
from gofcore.several_tables.surveys import Plan
from gofcore.several_tables.tasks import FamilyTask, decoded

QUICK = {"n_resamples": 39, "rng": 1, "workers": 1}
FLAG = {"at_least": {"a": ("capped", 1)}}


def capped(n=240, dim=3, seed=0):
    """Gumbel rows with tau 0.5 at two sites, in which about half of `a` stops at a limit."""
    frame = pd.DataFrame(-np.log1p(-draw("gumbel", 0.5, n, dim, seed)), columns=list("abc")[:dim])
    limit = np.random.default_rng(seed).exponential(size=n)
    return frame.assign(
        a=np.minimum(frame.a, limit),
        limit=limit,
        capped=(frame.a >= limit).astype(int),
        site=np.resize(["x", "y"], n),
    )


def plan_of(data, steps, columns=("a", "b"), **how):
    return Plan.of(data, Split(**how), columns, steps, "gumbel", 39, False)


def assert_each_group_is_as_by_itself(survey):
    """The steps that open a group give the same rows, fit and test as the survey had."""
    for row, group in enumerate(survey.groups.itertuples()):
        table = prepared_from(survey.history.source, survey.steps_of_group(row))
        alone = gc.gof_test(table, "gumbel", statistic="sharp", estimator="auto", **QUICK)
        assert group.n == alone.fit.n
        assert survey.table.aic[row] == pytest.approx(alone.fit.aic)
        if not survey.split.pairs:  # Those have a quicker test.
            assert survey.table.pvalue[row] == alone.pvalue


@pytest.mark.parametrize("rule", [("capped", 1), "limit"])
def test_pairs_take_the_censoring_of_their_own_columns(rule):
    data, steps = capped(), {"at_least": {"a": rule}}
    survey = gc.survey(
        data, families="gumbel", pairs=True, columns=list("abc"), steps=steps, **QUICK
    )
    assert_each_group_is_as_by_itself(survey)
    pair = gc.prepare(data, columns=["a", "b"], **steps)
    assert survey.groups.tau[0] == pytest.approx(gc.fit(pair, "gumbel").copula.tau)
    assert survey.groups.tau[0] > stats.kendalltau(data.a, data.b)[0] + 0.1
    assert survey.groups.tau[2] == pytest.approx(stats.kendalltau(data.b, data.c)[0])
    assert "tau is that of the pair's best family" in survey.summary
    prepared = gc.prepare(data, columns=list("abc"), **steps)
    for table in (prepared, prepared.data):
        again = gc.survey(table, families="gumbel", pairs=True, **QUICK)
        pd.testing.assert_frame_equal(again.table, survey.table)
        assert again.summary == survey.summary


def test_columns_that_only_serve_the_steps_are_not_surveyed():
    steps = {"at_least": {"a": "limit"}, "at_most": {"b": ("capped", 1)}}
    assert plan_of(capped(), steps, None, pairs=True).columns == ("a", "b", "c")


@pytest.mark.parametrize(
    ("how", "left_out"), [({"by": "site"}, "pooling"), ({"window": 120}, "joint")]
)
def test_censored_groups_leave_out_what_needs_ranks(how, left_out):
    survey = gc.survey(capped(), families="gumbel", columns=["a", "b"], steps=FLAG, **how, **QUICK)
    assert_each_group_is_as_by_itself(survey)
    assert left_out in survey.sentences[-1]
    assert not survey.pooling
    assert survey.groups[["alike", "lower", "upper"]].isna().all(axis=None)
    fit = gc.fit(prepared_from(survey.history.source, survey.steps_of_group(0)), "gumbel")
    error_of_tau = fit.std_errors[0] / fit.params[0] ** 2  # Gumbel's tau is 1 - 1 / theta.
    half_width = survey.groups.tau_high[0] - survey.groups.tau[0]
    assert half_width == pytest.approx(1.96 * error_of_tau, rel=0.01)


def test_a_survey_of_the_exact_columns_says_nothing_of_censoring():
    table = gc.prepare(capped(), columns=list("abc"), **FLAG)
    survey = gc.survey(table, families="gumbel", window=120, columns=["b", "c"], **QUICK)
    assert "censor" not in survey.summary
    assert survey.groups.upper.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("steps", [FLAG, {"rank_within": "site"}])
def test_a_search_of_a_small_pair_keeps_how_it_was_observed(steps):
    survey = gc.survey(capped(80), pairs=True, columns=["a", "b"], steps=steps, **QUICK)
    table = gc.prepare(capped(80), columns=["a", "b"], **steps)
    for row in survey.table.itertuples():
        assert row.aic == pytest.approx(gc.fit(table, row.family, estimator="auto").aic, abs=0.01)


def test_the_flags_of_a_file_reach_its_groups(tmp_path):
    data = capped(dim=2).drop(columns="limit")
    data.assign(capped=data.capped.map({0: "no", 1: "yes"})).to_csv(tmp_path / "a.csv", index=False)
    table, steps = gc.read_table(tmp_path / "a.csv"), {"at_least": {"a": ("capped", "yes")}}
    survey = gc.survey(table, "site", "gumbel", steps=steps, **QUICK)
    expected = gc.survey(data, "site", "gumbel", steps=FLAG, **QUICK)
    pd.testing.assert_frame_equal(survey.table, expected.table)


@pytest.mark.parametrize(
    ("how", "steps", "words"),
    [
        ({"by": "site"}, FLAG, "In 3 columns, a survey cannot allow for censoring.*all the pairs"),
        ({"pairs": True}, {"at_least": {"d": 1.0}}, "at_least names 'd'"),
        ({"pairs": True}, {"detrend": ["d"]}, "detrend names 'd'"),
        ({"pairs": True}, {"peaks_above": 0.0}, "units of one column"),
        ({"pairs": True}, {"peaks": 0.5, "spell_sizes": True}, "adds columns"),
    ],
)
def test_what_a_survey_cannot_do_is_refused(how, steps, words):
    with pytest.raises(gc.InputError, match=words):
        gc.survey(capped(), families="gumbel", columns=list("abc"), steps=steps, **how, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "columns", "steps"),
    [
        ({"pairs": True}, "abc", {"detrend": ["c"], "keep_months": [1, 2, 3]}),
        ({"pairs": True}, "abc", {"rank_within": "site"}),
        ({"by": "site"}, "ab", {"rank_within": "site"}),
        ({"by": "site"}, "ab", {"rank_within": "month", "detrend": True}),
        ({"window": 360}, "ab", {"rank_within": "site"}),
        ({"by": "site"}, "ab", {"peaks_above": 1.0, "peak_window": 0}),
        ({"by": "site"}, "b", {"peaks_above": 0.7, "spell_sizes": True}),
        (
            {"by": "site"},
            ["duration", "volume"],
            {"peaks_above": 0.7, "peaks_of": "b", "spell_sizes": True},
        ),
    ],
)
def test_the_steps_are_taken_in_each_group(how, columns, steps):
    data = capped(720).set_axis(pd.date_range("2000", periods=720))
    plan = plan_of(data, steps, list(columns), **how)
    survey = gc.survey(
        data, families="gumbel", columns=list(columns), steps=steps, serial=False, **how, **QUICK
    )
    for row, group in enumerate(plan.groups):
        table = prepared_from(survey.history.source, survey.steps_of_group(row))
        fit = gc.fit(table, "gumbel", estimator="auto")
        assert survey.table.aic[row] == pytest.approx(fit.aic)
        assert group.sample(False).names == tuple(table.data)


@pytest.mark.parametrize("is_prepared", [False, True])
def test_a_task_keeps_its_bounds_in_another_process_and_in_its_key(is_prepared):
    def task_of(data):
        table = gc.prepare(data, columns=["a", "b"], **FLAG) if is_prepared else data
        (group,) = plan_of(table, {} if is_prepared else FLAG, pairs=True).groups
        return FamilyTask(group, False, 19, 1, False, families=("gumbel",))

    data = capped(60)
    task = task_of(data)
    sent = pickle.loads(pickle.dumps(task))
    assert decoded(sent())["is_censored"]
    assert decoded(sent()) == decoded(task())
    assert sent.key == task.key != task_of(data.assign(capped=1 - data.capped)).key


def test_the_time_of_a_survey_allows_for_censoring():
    plain, censored = (plan_of(capped(), steps, pairs=True).seconds() for steps in ({}, FLAG))
    assert plain < censored < 3 * plain


def test_the_advice_on_margins_can_be_followed():
    data = capped()[["b", "c", "site"]]
    data = data.assign(b=data.b + 5 * (data.site == "x"))
    advice = gc.survey(data, "site", "gumbel", **QUICK).pooling
    assert advice.endswith('prepare(table, rank_within="site").')
    pooled = gc.prepare(data, rank_within="site")
    assert gc.fit(pooled, "gumbel").copula.tau == pytest.approx(0.5, abs=0.07)


def test_same_copula_refuses_bounds_in_either_table():
    table = gc.prepare(capped(), columns=["a", "b"], **FLAG)
    plain = draw("gumbel", 0.5, 100)
    for censored in (table, table.data):
        with pytest.raises(gc.InputError, match="first table: same_copula cannot allow for censor"):
            gc.same_copula(censored, plain)
        with pytest.raises(gc.InputError, match="second table: same_copula cannot allow for cens"):
            gc.same_copula(plain, censored)


def test_a_matched_table_has_the_bounds_of_its_own_columns():
    table = gc.prepare(capped(), columns=list("abc"), **FLAG)
    assert list(matched(table, ["V1", "V2", "V3"]).observation.censored) == ["V1"]
    exact = capped(seed=1)[["b", "c"]]
    expected = gc.same_copula(exact, capped(), **QUICK).pvalue
    assert gc.same_copula(exact, table, **QUICK).pvalue == expected
