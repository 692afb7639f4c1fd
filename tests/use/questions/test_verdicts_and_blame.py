"""The verdicts and sentences that `concluded` draws from a finding made by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from quick_answers import candidates_for, with_quantiles
from scipy import stats

from gofcore.use.margins.fitters import is_given
from gofcore.use.questions.headline import Finding, concluded, lies_outside
from gofcore.use.ranges.plausible import Span

INSIDE, OUTSIDE = Span(1.5, 1, 2), Span(3, 1, 2)
REJECTED = candidates_for(gumbel=0.01)
NORMAL = stats.norm()
WITH_MARGINS = candidates_for(with_quantiles(a=NORMAL, b=NORMAL), {"a": NORMAL, "b": NORMAL})


def conclusion(candidates, **changes):
    finding = Finding(
        claim="it is so", span=INSIDE, outside=[], columns=[0, 1], estimate_of=lambda model: 1.25
    )
    rows = pd.DataFrame(candidates.pvalues.items(), columns=["family", "pvalue"])
    return concluded(rows, candidates, replace(finding, **changes), INSIDE)


@pytest.mark.parametrize(
    ("figure", "is_outside"),
    [(0.999, True), (1 - 1e-9, False), (2 + 1e-9, False), (2.001, True), (np.inf, True)],
)
def test_a_figure_is_outside_its_range_only_by_more_than_rounding(figure, is_outside):
    assert lies_outside(figure, INSIDE) == is_outside


@pytest.mark.parametrize(
    ("changes", "verdict", "ending"),
    [
        ({}, "rejected, but agrees", "but the data agree with it on this question."),
        ({"outside": ["gumbel"]}, "contradicted", "the data contradict it on this question."),
        ({"outside": ["gumbel"], "far": "Too far."}, "rejected", "distrust its figures."),
        ({"range_checks_copula": False}, "rejected", "distrust its figures."),
        ({"span": Span(1, np.nan, np.nan)}, "rejected", "distrust its figures."),
    ],
)
def test_a_rejected_copula_is_cleared_only_by_a_range_that_can_check_it(changes, verdict, ending):
    table = conclusion(REJECTED, **changes)
    assert table.verdict.tolist() == [verdict]
    (warning,) = table.warnings
    assert warning.startswith("Gumbel is rejected by the test")
    assert warning.endswith(ending)


def test_a_far_question_says_only_that():
    table = conclusion(REJECTED, span=OUTSIDE, far="Too far.", details=["More."])
    assert table.summary == "Too far."
    assert not table.headline.is_contradicted


def test_other_models_that_the_data_contradict_are_named_in_the_details():
    table = conclusion(candidates_for(gumbel=0.5, frank=0.5, joe=0.5), outside=["joe"])
    assert table.attrs["details"] == "The data contradict Joe on this question."


def test_a_rejected_margin_is_named_with_the_estimate_that_does_without_it():
    table = conclusion(candidates_for(margins={"a": stats.expon(scale=30)}, gumbel=0.01))
    assert table.summary.startswith("Under Gumbel with a rejected margin for a, it is so.")
    assert "With the data's own margin, the estimate would be 1.25." in table.summary
    assert table.verdict.tolist() == ["rejected"]


@pytest.mark.parametrize(
    ("culprits", "sentence"),
    [([1], "The margin of b is to blame"), ([0, 1], "The margins of a and b are to blame")],
)
def test_the_fewest_margins_that_explain_a_contradiction_are_blamed(culprits, sentence):
    def estimate_of(model):
        return 3 if any(is_given(model.fitters[j]) for j in culprits) else 1.5

    table = conclusion(WITH_MARGINS, span=OUTSIDE, estimate_of=estimate_of)
    assert table.summary.startswith("The data contradict Gumbel")
    assert f"{sentence}: with the data's own, it would be 1.50." in table.summary


def test_no_margin_is_blamed_if_the_estimate_stays_outside_without_them():
    table = conclusion(WITH_MARGINS, span=OUTSIDE, estimate_of=lambda model: 3)
    assert "to blame" not in table.summary
