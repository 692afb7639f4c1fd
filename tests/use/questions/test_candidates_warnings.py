"""Which model leads, and what is said against the models, their margins and their scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from quick_answers import DATA, candidates_for, with_quantiles, with_sample
from scipy import stats

import gofcore as gc
from gofcore._helpers.notices import Notice
from gofcore.use.questions.candidates import in_order, long_events

GUMBEL = candidates_for()
CLAYTON = candidates_for(clayton=0.01)
HIGH, LOW = {0: True, 1: True}, {0: False, 1: False}


@pytest.mark.parametrize(
    ("frank", "gumbel", "lead"),
    [(0.06, 0.9, "frank"), (0.05, 0.9, "gumbel"), (0.01, 0.04, "frank")],
)
def test_the_first_model_that_is_not_rejected_leads(frank, gumbel, lead):
    candidates = candidates_for(frank=frank, gumbel=gumbel)
    assert candidates.lead_name == lead
    assert next(iter(candidates.lead_first({"frank": 1, "gumbel": 2}))) == lead.title()


def test_a_wrong_margin_is_warned_about_only_if_the_question_uses_its_column():
    candidates = candidates_for(margins={"a": stats.expon(scale=30)})
    (warning,) = candidates.warnings({0: True})
    assert "margin of 'a' is rejected" in warning
    assert candidates.warnings({1: True}) == []


def test_a_slight_chance_of_a_negative_value_is_warned_about_once_the_answer_shows_one():
    margin = stats.norm(5)
    candidates = candidates_for(with_quantiles(a=margin), {"a": margin})
    assert candidates.warnings({0: True}, values=DATA) == []
    (warning,) = candidates.warnings({0: True}, values=-DATA)
    assert "'a' is never negative" in warning


def test_a_copula_is_warned_about_in_a_corner_where_it_fails_the_tail_check():
    (warning,) = CLAYTON.warnings(HIGH)
    assert warning.startswith("Clayton is too light where both columns are high")
    assert GUMBEL.warnings(HIGH) == []
    assert CLAYTON.warnings({0: True}) == []


def test_failed_fits_and_weak_tests_are_passed_on():
    candidates = replace(GUMBEL, reasons={"joe": "Joe failed."}, cautions=["Few rows."])
    assert candidates.warnings() == ["Joe failed.", "Few rows."]


def test_warnings_about_the_question_come_before_rejections_and_the_rest_after():
    warnings = [Notice("tail", "tail"), Notice("beyond", "beyond_data")]
    assert in_order(warnings, ["rejected"]) == ["beyond", "rejected", "tail"]


@pytest.mark.parametrize(("end", "outwards"), [(DATA.a.min(), -0.01), (DATA.a.max(), 0.01)])
def test_a_given_value_is_beyond_the_data_only_past_their_ends(end, outwards):
    warning = "The given value of 'a' lies beyond the data."
    assert warning not in GUMBEL.about_draws({"a": end}, DATA)
    assert warning in GUMBEL.about_draws({"a": end + outwards}, DATA)


@pytest.mark.parametrize(
    ("sign", "given", "corners"),
    [
        (1, {}, ["both columns are high", "both columns are low"]),
        (1, {"b": 5}, ["both columns are high"]),
        (1, {"b": 1}, ["both columns are low"]),
        (-1, {"b": -5}, ["a is high and b is low"]),
        (-1, {"b": -1}, ["a is low and b is high"]),
    ],
)
def test_scenarios_are_checked_in_the_corners_that_the_dependence_leads_to(sign, given, corners):
    data = DATA.assign(b=sign * DATA.b)
    warnings = candidates_for(data, independence=0.5).about_draws(given, data)
    assert [text.split(" where ")[1].split(",")[0] for text in warnings] == corners


def test_scenarios_of_a_rejected_copula_say_so_first():
    assert CLAYTON.about_scenarios({}, DATA)[0].startswith("Clayton is rejected by the test")
    assert GUMBEL.about_scenarios({}, DATA) == []


@pytest.mark.parametrize(
    ("applied", "advice"),
    [((), "Block maxima or"), (("peaks",), "More rows between"), (("block_maxima",), "Longer")],
)
def test_the_advice_on_long_events_suits_the_preparation(applied, advice):
    assert long_events(with_sample(GUMBEL, applied=applied).sample) == []
    (warning,) = long_events(with_sample(GUMBEL, applied=applied, dependent=True).sample)
    assert f"return periods are too short. {advice}" in warning


def test_the_tail_check_says_how_far_it_reaches():
    table = gc.tail_check(DATA, ["gumbel", "clayton"])
    furthest = table.level[table.family == "data"].min()
    assert table.summary.startswith("Clayton is too light")
    assert "Gumbel agrees with the data, as far as" in table.summary
    assert table.summary.endswith(f"the most extreme {furthest:.0%} of the rows.")


@pytest.mark.parametrize(("n", "is_too_few"), [(40, True), (60, False)])
def test_the_tail_check_needs_five_rows_in_the_most_extreme_tenth(n, is_too_few):
    assert ("too few" in gc.tail_check(DATA[:n], "gumbel").summary) == is_too_few


def test_the_tail_check_takes_several_columns_but_not_one():
    three = DATA.assign(c=DATA.a + np.sin(np.arange(len(DATA))))
    assert "where the columns are high" in gc.tail_check(three, "gumbel").summary
    with pytest.raises(gc.InputError, match="at least two columns"):
        gc.tail_check(three, "gumbel", ["a"])
