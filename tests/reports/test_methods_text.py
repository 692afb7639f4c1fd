"""The Methods describe what ran, and nothing else."""

from dataclasses import replace

import pytest
from scipy import stats
from small_results import flows, outline_of, saved, sn_test

import gofcore as gc
from gofcore.reports.methods import Methods


def methods_of(*results):
    return Methods(outline_of(*results), version="1.0")


def words_on(*results):
    return " ".join(methods_of(*results).paragraphs)


def test_a_pvalue_is_called_optimistic_only_if_there_was_a_choice():
    assert "optimistic" not in " ".join(methods_of(sn_test()).limits)
    assert "optimistic" in " ".join(methods_of(sn_test(), sn_test("frank")).limits)


def test_a_fitted_model_cites_its_estimator_and_a_given_one_has_none():
    fitted = words_on(sn_test())
    assert "maximum pseudo-likelihood (Genest, Ghoudi and Rivest 1995)" in fitted
    assert "Standard errors" in fitted
    given = words_on(sn_test("gumbel(2)"))
    assert "taken as they are" in given
    assert "Standard errors" not in given


def test_a_preparation_is_put_down_to_some_results_unless_all_had_it():
    differenced = gc.fit(gc.prepare(flows(), differences=True), "frank")
    as_they_stand = gc.fit(gc.prepare(flows()), "frank")
    assert words_on(differenced).startswith("The values were differenced.")
    assert words_on(differenced, as_they_stand).startswith("For some results, the values were")


def test_a_surveys_own_steps_and_resamples_are_described():
    survey = replace(saved("survey"), steps={"differences": True}, n_resamples=77)
    assert "values were differenced" in words_on(survey)
    assert "those of 77 samples" in words_on(survey)


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        ({}, {"The margins were empirical"}),
        ({"flow": "gamma"}, {"margin was fitted to 'flow'", "Other margins were empirical"}),
        ({"flow": stats.gamma, "stage": stats.gamma}, {"Margins from SciPy"}),
    ],
)
def test_each_kind_of_margin_is_described_only_if_it_was_used(margins, expected):
    words = words_on(gc.joint_model(flows(), "gumbel", margins=margins))
    phrases = [
        "The margins were empirical",
        "Other margins were empirical",
        "margin was fitted to 'flow'",
        "Margins from SciPy",
    ]
    assert {phrase for phrase in phrases if phrase in words} == expected
