"""Results, settings and data are named when they have to be told apart, and not otherwise."""

import json
from dataclasses import replace

import pytest
from small_results import flows, outline_of, saved, sn_test

import gofcore as gc
from gofcore.data.history import Source
from gofcore.data.origin import Origin
from gofcore.reports import exports, names


def test_a_search_names_its_level_only_if_it_is_unusual():
    usual = saved("select").origin
    assert "level" not in names.how(usual)
    assert "level 0.1" in names.how(usual.but(level=0.1))


def test_a_margin_that_was_chosen_is_a_setting():
    assert "margin gev for stage" in names.how(saved("design_events").origin)


def test_a_question_names_its_own_arguments_and_zeros_but_no_settings():
    arguments = {"retention": 0, "limit": None, "lower": [], "years": 30, "rng": 1}
    assert names.question(Origin.of("layer_cost", **arguments)) == "retention: 0; years: 30"


def source(name, sheets=(), **options):
    return Source(name, replace(gc.Table(flows(10)), sheets=list(sheets)), options)


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        ([source("a/x.csv", decimal=","), source("a/y.csv")], ["x.csv", "y.csv"]),
        (
            [source("a/x.csv", decimal=","), source("b/x.csv")],
            ["a/x.csv read with decimal ,", "b/x.csv"],
        ),
        ([source("x.xlsx", ["A", "B"], sheet="B", table=2)], ["x.xlsx, sheet B, table 2"]),
        ([source("x.xlsx", ["A"], sheet="A")], ["x.xlsx"]),
    ],
)
def test_a_sources_title_says_only_what_tells_it_apart(sources, expected):
    assert list(names.source_titles(sources).values()) == expected


def test_only_repeated_names_are_numbered():
    assert names.numbered_apart({1: "a", 2: "b", 3: "a"}) == {1: "a [1]", 2: "b", 3: "a [2]"}


def test_conclusions_name_their_data_only_if_there_are_several_parts():
    alone = outline_of(sn_test())
    assert alone.conclusion == ["Not rejected at the 5% level: Gumbel."]
    first, second = outline_of(sn_test(), sn_test(dim=3)).conclusion
    assert "(flow and stage)" in first
    assert "(flow, stage and x2)" in second


def test_the_conclusion_about_some_of_the_rows_names_them():
    fit = gc.fit(gc.prepare(flows(), keep_rows=(1, 40)), "gumbel")
    assert "rows from 1 to 40" in outline_of(fit).conclusion[0]


def test_two_tables_of_tests_name_their_statistics_and_seeds():
    first, second = outline_of(sn_test(seed=1), sn_test(seed=2)).conclusion
    assert first.startswith("With Sn, estimator mpl, 99 resamples, seed 1: ")
    assert second.startswith("With Sn, estimator mpl, 99 resamples, seed 2: ")


def test_fits_name_their_estimators_only_if_those_differ():
    gumbel = sn_test().fit
    frank = sn_test("frank").fit
    assert outline_of(gumbel, frank).conclusion == [gumbel.summary, frank.summary]
    by_tau = gc.fit(flows(), "frank", estimator="itau")
    assert outline_of(gumbel, by_tau).conclusion[1] == f"With estimator itau: {by_tau.summary}"


def test_a_summary_quotes_three_results_but_counts_the_rest_of_more():
    fits = [sn_test(family).fit for family in ("gumbel", "frank", "clayton", "joe")]
    assert "Clayton" in outline_of(*fits[:3]).summary
    longer = outline_of(*fits).summary
    assert "Frank" in longer
    assert "Clayton" not in longer
    assert longer.endswith("Its conclusion has 2 more results.")


def json_of(*results):
    return json.loads(exports.results_json(gc.Analysis.of(*results)))


def test_json_lists_runs_only_if_there_are_several():
    assert "runs" not in json_of(sn_test())
    runs = json_of(sn_test(), sn_test("frank"))["runs"]
    assert [run["families"] for run in runs] == [["gumbel"], ["frank"]]


def test_json_has_the_recommendation_and_the_split_of_a_survey():
    search = saved("select")
    document = json_of(search, saved("survey"))
    assert (document["recommended"], document["pvalue"]) == (search.recommended, search.pvalue)
    assert (document["survey"]["by"], document["survey"]["steps"]) == ("site", {})


def test_csv_has_a_byte_order_mark_only_if_it_is_not_ascii():
    assert exports.to_csv(flows(2).assign(flow=[1, 2], stage="a")) == "flow,stage\n1,a\n2,a\n"
    assert exports.to_csv(flows(2).assign(stage="θ")).startswith("\ufeffflow")
