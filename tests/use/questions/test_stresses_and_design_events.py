"""The tables, sentences and warnings of stress scenarios and design events."""

import numpy as np
import pytest
from quick_answers import DATA, N, answer, candidates_for, warned, with_quantiles, with_sample
from scipy import stats

import gofcore as gc
from gofcore.use.questions import design_event, stress
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.questions.stress import Stress

GUMBEL = candidates_for()
TWO = candidates_for(frank=0.01, gumbel=0.5)
NORMAL = stats.norm()
SCORES = with_quantiles(a=NORMAL, b=NORMAL)
RATE = 20  # Rows per year, so that the record is ten years long.


def events(periods, kind="and", candidates=GUMBEL, progress=None):
    return answer(DesignEvent(("a", "b"), periods, RATE, kind), candidates, progress)


def points(table, role):
    return table.loc[table.role == role, ["first", "second"]].to_numpy()


# Stresses


def test_a_stress_has_the_quantiles_of_the_conditional_distribution():
    candidates = candidates_for(SCORES, {"a": NORMAL, "b": NORMAL}, normal=0.5)
    (rho,) = candidates.first.copula.params
    table = answer(Stress((), given=(("a", 1.0),)), candidates)
    expected = stats.norm(rho, np.sqrt(1 - rho**2)).ppf([0.5, 0.05, 0.95])
    assert table.loc[0, ["median", "q05", "q95"]].tolist() == pytest.approx(expected, abs=0.04)
    assert table.headline.low < rho < table.headline.high


def test_a_stress_leads_with_the_loss_under_the_model_that_is_not_rejected():
    progress = []
    table = answer(Stress((("a", 2.0), ("b", 3.0)), given=(("a", 5.0),)), TWO, progress.append)
    medians = table.set_index(["family", "quantity"])["median"]["gumbel"]
    assert table.headline.estimate == medians[stress.LOSS] == pytest.approx(10 + 3 * medians["b"])
    assert progress == [0, 0.5]


@pytest.mark.parametrize("from_top", [False, True])
def test_a_given_value_is_warned_about_if_one_to_four_rows_reach_it(from_top):
    ordered = DATA.a.sort_values(ascending=not from_top).tolist()
    beyond_all = 50 if from_top else 0
    assert "in only 4 of the rows" in stress._few_rows(GUMBEL.first, {"a": ordered[3]})[0]
    assert stress._few_rows(GUMBEL.first, {"a": ordered[4]}) == []
    assert stress._few_rows(GUMBEL.first, {"a": beyond_all}) == []


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("records", "is_far"), [(40, False), (60, True)])
def test_a_given_value_is_far_if_fifty_such_records_would_not_have_it(sign, records, is_far):
    model = candidates_for(SCORES, {"a": NORMAL}).first
    assert stress._is_far(model, "a", sign * NORMAL.isf(1 / (records * N))) == is_far


def test_a_value_in_the_data_is_not_far_whatever_its_margin_says():
    model = candidates_for(margins={"a": NORMAL}).first
    assert not stress._is_far(model, "a", DATA.a.max())


def test_a_far_stress_has_no_range():
    table = answer(Stress((), given=(("a", 30.0),)), GUMBEL)
    assert table.summary.startswith("The data cannot say what follows from a at 30")
    assert np.isnan(table.headline.low)


# Design events


@pytest.fixture(scope="module")
def several():
    progress = []
    return events((5, 20, 600), "or", TWO, progress.append), progress


def test_each_period_has_every_role_in_the_table(several):
    table, progress = several
    roles = {"curve", "lead_curve", "design", "balanced"}
    roles |= {"low", "high", "inner", "outer", "ray_low", "ray_high"}
    assert table.groupby("period").role.agg(set).to_dict() == dict.fromkeys([5, 20, 600], roles)
    assert progress == pytest.approx([0, 1 / 3, 2 / 3])


def test_the_headline_is_the_leading_models_event_with_the_range_along_its_ray(several):
    table, _ = several
    first_period = table[table.period == 5]
    headline = table.headline
    assert headline.estimate == TWO.lead.design_event(5, "or", RATE)["a"]
    assert headline.low == points(first_period, "ray_low")[0, 0]
    assert headline.high == points(first_period, "ray_high")[0, 0]


def test_periods_longer_than_the_record_are_named(several):
    table, _ = several
    assert warned(table, "The rows cover 10 years, so 20 and 600 years lie beyond the data.")
    assert "For 20 years it is a " in table.summary
    assert "The record is too short for 600 years." in table.summary


@pytest.mark.parametrize(("period", "is_far"), [(490, False), (510, True)])
def test_a_period_over_fifty_times_the_record_gets_no_figure(period, is_far):
    table = events((period,), "iform")
    assert ("Ask about 500 years at the very most" in table.summary) == is_far
    assert warned(table, "lie beyond the data") != is_far
    assert "period" not in table
    assert points(table, "low")[0, 0] < table.headline.estimate < points(table, "high")[0, 0]


def test_long_events_shorten_the_periods_of_a_curve_but_not_of_a_contour():
    dependent = with_sample(GUMBEL, dependent=True)
    assert warned(events((5,), "and", dependent), "one long event")
    assert not warned(events((5,), "iform", dependent), "one long event")


@pytest.mark.parametrize("count", [0, 9])
def test_there_must_be_one_to_eight_periods(count):
    with pytest.raises(gc.InputError, match=f"got {count}"):
        events(tuple(range(1, count + 1)))


@pytest.mark.parametrize(
    ("tails", "ordinary"),
    [
        ([0.51, 0.4], "a"),
        ([0.49, 0.4], ""),
        ([0.01, 0.21], "b"),
        ([0.011, 0.21], ""),
        ([0.001, 0.19], ""),
    ],
)
def test_a_column_is_ordinary_sooner_beside_a_far_rarer_one(tails, ordinary):
    assert DesignEvent(("a", "b"), (5,), RATE)._ordinary(np.array(tails)) == ordinary


@pytest.mark.parametrize("kind", ["and", "kendall"])
def test_an_ordinary_column_gets_advice_unless_the_curve_is_kendalls_already(kind):
    result = design_event._AtPeriod(5, {}, [], [], balanced=None, ordinary="b")
    (warning,) = DesignEvent(("a", "b"), (5,), RATE, kind)._ordinary_warning([result])
    assert warning.startswith("The design event has an ordinary 'b'")
    assert ("take the Kendall curve" in warning) == (kind != "kendall")


def test_one_period_is_passed_on_as_a_number_and_several_as_a_tuple():
    assert DesignEvent(("a", "b"), (5,), RATE).arguments["period"] == 5
    assert DesignEvent(("a", "b"), (5, 9), RATE).arguments["period"] == (5, 9)


@pytest.mark.parametrize(
    ("years", "text"), [(1, "1 year"), (2.5, "2.5 years"), (1 / 52, "7 days"), (1 / 365, "1 day")]
)
def test_a_record_under_a_year_is_told_in_days(years, text):
    assert design_event._duration(years) == text
