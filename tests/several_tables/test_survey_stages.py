"""What a survey makes of its tasks' results, which these tests supply in place of the tasks."""

import json

import numpy as np
import pandas as pd
import pytest
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.several_tables import surveys
from gofcore.several_tables.groups import Split
from gofcore.several_tables.surveys import Plan
from gofcore.several_tables.tasks import AlikeTask


def sites(count, rows=12):
    """Groups named g00, g01 and so on, of which the first is the largest."""
    labels = ["g00"] + [f"g{k:02}" for k in range(count) for _ in range(rows)]
    return pd.DataFrame(draw("normal", 0.5, len(labels)), columns=["a", "b"]).assign(site=labels)


class Script:
    """Workers that give chosen results, and note which tasks they were asked for.

    `fit` takes a group's number, a family and the draws. `alike` and `margins` take the numbers of
    a group and its reference. `more` has further entries for the result of a group.
    """

    def __init__(
        self,
        fit=lambda group, family, draws: 0.5,
        alike=lambda group, reference: 0.5,
        margins=lambda group, reference: 0.5,
        more=None,
        refused=(),
    ):
        self.fit, self.alike, self.margins = fit, alike, margins
        self.more, self.refused = more or {}, refused
        self.fitted, self.references = [], set()

    def __call__(self, _, tasks):
        return [np.frombuffer(json.dumps(self.result(task)).encode(), np.uint8) for task in tasks]

    def result(self, task):
        group = int(task.group.name[1:])
        if group in self.refused:
            return {"reason": f"Fault {group}."}
        if isinstance(task, AlikeTask):
            reference = int(task.reference.name[1:])
            self.references.add(reference)
            if (pvalue := self.alike(group, reference)) is None:
                return {"reason": "It cannot be compared."}
            return {"pvalue": pvalue, "margins": self.margins(group, reference)}
        families = task.families or ["gumbel" if group else "frank"]  # What a search tests.
        self.fitted += [(group, family, task.n_resamples) for family in families]
        rows = [[name, self.fit(group, name, task.n_resamples), 0, ""] for name in families]
        usual = {"n": len(task.group.table.data), "tau": 0.5, "rows": rows, "best": families[0]}
        return usual | self.more.get(group, {})

    def survey(self, count, families="gumbel", n_resamples=999, **options):
        options |= {"n_resamples": n_resamples, "rng": 1, "workers": self}
        return gc.survey(sites(count), "site", families, **options)


def test_the_adjusted_pvalues_are_benjamini_and_hochbergs_and_leave_out_refused_groups():
    pvalues = [0.01, 0.024, None, 0.045, 0.5]
    result = Script(fit=lambda group, *_: pvalues[group], refused=[2]).survey(5)
    assert result.groups.adjusted.tolist() == pytest.approx(
        [0.04, 0.048, np.nan, 0.06, 0.5], nan_ok=True
    )
    assert result.exceptions == ["g00", "g01"]
    assert result.groups.reason.tolist() == ["", "", "Fault 2.", "", ""]
    assert result.table.n.tolist() == [13, 12, 12, 12, 12]


def test_every_group_is_tested_once_though_they_fill_several_batches():
    script = Script()
    assert len(script.survey(27).groups) == 27
    assert script.fitted == [(group, "gumbel", 999) for group in range(27)]


def test_a_survey_in_which_every_group_is_refused_gives_the_first_reason():
    with pytest.raises(gc.InputError, match=r"No group could be tested\. Fault 0"):
        Script(refused=[0, 1]).survey(2)


@pytest.mark.parametrize(
    ("rows", "leader"),
    [
        ([[(0.9, -9), (0.1, 0)], [(0.05, -9), (0.06, 0)]], "gumbel"),  # It passes more often.
        ([[(0.5, 0), (0.5, -9)], [(0.5, 0), (0.5, -9)]], "frank"),  # It is recommended more often.
    ],
)
def test_the_leader_passes_most_often_and_then_is_recommended_most_often(rows, leader):
    more = {
        group: {"rows": [["frank", *frank, ""], ["gumbel", *gumbel, ""]], "best": "frank"}
        for group, (frank, gumbel) in enumerate(rows)
    }
    result = Script(more=more).survey(2, ["frank", "gumbel"])
    assert result.family == leader
    assert result.table.recommended.tolist() == [True, False] * 2


@pytest.mark.parametrize(("aic", "leader"), [(-1, "frank"), (1, "gumbel")])
def test_a_tie_for_the_lead_goes_to_the_lower_total_aic(aic, leader):
    rows = [["frank", 0.5, aic, ""], ["gumbel", 0.5, 0, ""]]
    more = {0: {"rows": rows, "best": "frank"}, 1: {"rows": rows, "best": "gumbel"}}
    assert Script(more=more).survey(2, ["frank", "gumbel"]).family == leader


def test_after_a_search_the_leader_is_tested_only_where_the_search_did_not_test_it():
    script = Script(fit=lambda group, family, _: 0.3 if family == "gumbel" else 0.7)
    result = script.survey(3, families=None)
    assert script.fitted[3:] == [(0, "gumbel", 999)]
    assert (result.family, result.groups.pvalue.tolist()) == ("gumbel", [0.3] * 3)


@pytest.mark.parametrize("stuck", [1, 2])
def test_groups_at_the_least_pvalue_get_enough_draws_to_become_exceptions(stuck):
    script = Script(fit=lambda group, _, draws: 1 / (draws + 1) if group < stuck else 0.5)
    result = script.survey(20, n_resamples=99)
    assert [group for group, *_ in script.fitted[20:]] == list(range(stuck))
    # The draws leave room to spare, but no great waste.
    assert result.groups.adjusted[:stuck].between(0.05 / 5, 0.05 / 3).all()


@pytest.mark.parametrize(
    ("pvalue", "count", "is_repeated"), [(0.02, 10, True), (0.03, 10, False), (0.01, 4, False)]
)
def test_only_a_pvalue_near_the_least_and_not_yet_significant_gets_more_draws(
    pvalue, count, is_repeated
):
    script = Script(fit=lambda group, *_: 0.5 if group else pvalue)
    script.survey(count, n_resamples=99)
    assert len(script.fitted) == count + is_repeated


def test_a_test_is_not_repeated_once_it_has_the_most_draws(monkeypatch):
    monkeypatch.setattr(surveys, "_MOST_DRAWS", 99)
    script = Script(fit=lambda group, *_: 0.5 if group else 0.01)
    script.survey(10, n_resamples=99)
    assert len(script.fitted) == 10


@pytest.mark.parametrize(("pvalue", "differs"), [(0.016, True), (0.017, False)])
def test_a_difference_in_copula_or_margins_allows_for_the_three_comparisons(pvalue, differs):
    def in_last_group(group, _):
        return pvalue if group == 3 else 0.5

    copulas = Script(alike=in_last_group).survey(4)
    assert copulas.groups.alike.tolist() == pytest.approx(
        [np.nan, 0.5, 0.5, 3 * pvalue], nan_ok=True
    )
    assert ("'g03' differs from that of the largest, 'g00'" in copulas.pooling) == differs
    assert ("can be pooled." in copulas.pooling) != differs
    assert ("margins do differ" in Script(margins=in_last_group).survey(4).pooling) == differs


@pytest.mark.parametrize(
    ("pvalues", "start"),
    [([0.5, 0.5], "No group's"), ([0.5, 0.01], "The other groups"), ([0.01, 0.01], "No group's")],
)
def test_pooling_speaks_of_the_other_groups_only_if_some_are_exceptions(pvalues, start):
    assert Script(fit=lambda group, *_: pvalues[group]).survey(2).pooling.startswith(start)


def test_nothing_is_said_of_pooling_if_no_two_groups_could_be_compared():
    assert Script(refused=[1]).survey(2).pooling == ""
    assert Script(alike=lambda *_: None).survey(2).pooling == ""


@pytest.mark.parametrize(
    ("against_largest", "against_rival", "tried", "reference"),
    [(1.9, 0.1, {0}, 0), (2.1, 1.2, {0, 1}, 0), (2.1, 1.0, {0, 1}, 1)],
)
def test_a_rival_replaces_the_largest_group_only_if_it_is_clearly_more_like_the_rest(
    against_largest, against_rival, tried, reference
):
    """Two further groups have these values of -log p. A clear gain in their total is 2."""

    def alike(group, reference):
        if group < 2:
            return 0.01
        return np.exp(-(against_rival if reference else against_largest))

    script = Script(alike=alike)
    result = script.survey(4)
    assert script.references == tried
    assert np.flatnonzero(result.groups.alike.isna()).tolist() == [reference]
    assert result.groups.alike[1 - reference] == pytest.approx(0.03)
    assert ("a typical group, 'g01'" in result.pooling) == (reference == 1)


def test_the_rival_is_the_unlike_group_whose_tau_is_nearest_the_median():
    more = {group: {"tau": tau} for group, tau in enumerate([0.1, 0.3, 0.7, 0.5, 0.6])}
    script = Script(alike=lambda group, reference: 0.5 if reference else 0.01, more=more)
    assert "'g00' differs from that of a typical group, 'g03'" in script.survey(5).pooling


def test_each_kind_of_warning_is_given_once_with_the_count_of_further_groups():
    more = {
        1: {"warnings": {"dependent_rows": "Alike."}},
        2: {"warnings": {"dependent_rows": "Also alike.", "drift": "Drifts."}},
        3: {"warnings": {"dependent_rows": "Alike too.", "coarse": "Coarse."}},
    }
    assert [(text, text.kind) for text in Script(more=more).survey(4).warnings] == [
        ("In 'g01' and 2 more: Alike.", "unreliable_method"),
        ("In 'g02': Drifts.", "weak_verdict"),
        ("In 'g03': Coarse.", "coarse"),
    ]


@pytest.mark.parametrize("weak", [0, 2, 3])
def test_the_verdict_means_little_only_if_most_groups_are_weak(weak):
    result = Script(more={group: {"is_weak": True} for group in range(weak)}).survey(4)
    assert [text[:18] for text in result.warnings] == [f"In {weak} of the groups"] * bool(weak)
    assert ("means little" in result.summary) == (weak == 3)


@pytest.mark.parametrize("families", ["gumbel", None])
def test_progress_rises_to_1_and_the_first_stage_takes_most_of_it(families):
    shares = []
    script = Script(alike=lambda group, reference: 0.5 if reference else 0.01)
    script.survey(4, families, progress=shares.append)
    assert (np.diff(shares) > 0).all()
    assert shares[3] > 0.5
    assert 0.95 < shares[-2] < shares[-1] == 1


def test_each_stage_takes_up_the_progress_where_the_last_one_ended():
    shares = []
    plan = Plan.of(sites(2), Split(by="site"), None, {}, "gumbel", 99, False)
    for stage in surveys._Run(plan, 1, None, Runner(progress=shares.append))._stage_runners():
        stage.report(0)
        stage.report(1)
    starts, ends = shares[::2], shares[1::2]
    assert [*starts, 1] == pytest.approx([0, *ends])


@pytest.mark.parametrize(("rows", "threads"), [(148, 1), (149, 3)])
def test_tiny_groups_are_run_on_one_thread(rows, threads, monkeypatch):
    seen = set()

    def execute(tasks, store, runner, scheduler, sharing):
        seen.add(runner.threads)
        return dict(zip([task.key for task in tasks], Script()(None, tasks), strict=True))

    monkeypatch.setattr(surveys, "execute", execute)
    gc.survey(sites(2, rows), "site", "gumbel", workers=3)
    assert seen == {threads}


def seconds(data, split, families="gumbel", n_resamples=999):
    return Plan.of(data, split, ["a", "b"], {}, families, n_resamples, False).seconds()


def test_the_estimate_of_time_counts_every_test_of_every_group():
    data = sites(4, 100)[1:]
    one_family = seconds(data, Split(window=100))
    assert one_family == pytest.approx(2 * seconds(data[:200], Split(window=100)))
    assert seconds(data, Split(window=100), ["gumbel", "frank", "t"]) == pytest.approx(
        3 * one_family
    )
    assert seconds(data, Split(by="site")) == pytest.approx(2 * one_family)  # Pooling is a test.


def test_the_estimate_of_time_grows_with_rows_and_draws_and_falls_with_cores(monkeypatch):
    data, windows = sites(2, 100)[1:], Split(window=100)
    usual = seconds(data, windows)
    assert 0 < seconds(data, windows, n_resamples=19) < usual
    assert usual < seconds(sites(2, 1000)[1:], Split(window=1000))
    assert seconds(data[:100], Split(pairs=True)) < usual / 2  # Its test can stop early.
    monkeypatch.setattr(surveys, "thread_count", lambda _: 10_000)
    assert seconds(data, windows) < usual


def test_a_search_adds_its_fits_which_are_quicker_in_a_batch_and_slower_with_long_ties():
    data, pair = sites(1, 499), Split(pairs=True)
    batched, alone = (seconds(rows, pair, families=None) for rows in (data[1:], data))
    assert seconds(data, pair, ["gumbel", "frank"]) < batched < alone / 2
    assert alone < seconds(data.round(1).assign(a=data.a.round()), pair, families=None)
    assert seconds(data.assign(a=np.nan), pair, families=None) < batched
