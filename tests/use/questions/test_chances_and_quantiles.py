"""The data's own figures, the intervals and the warnings of joint events and quantiles."""

import re

import numpy as np
import pytest
from quick_answers import (
    DATA,
    N,
    answer,
    candidates_for,
    data_row,
    midpoints,
    warned,
    with_sample,
)
from scipy import special, stats

from gofcore.data.serial import checked_sample
from gofcore.use.events import Event
from gofcore.use.questions import joint_event
from gofcore.use.questions.joint_event import JointEvent
from gofcore.use.questions.quantile import Quantile

GUMBEL = candidates_for()
AT = (("a", 5.0), ("b", 5.0))


def chances(candidates=GUMBEL, at=AT, **options):
    return answer(JointEvent(at, n_resamples=5, **options), candidates)


def number_after(words, text):
    return float(re.search(f"{words} ([\\d,]+(\\.\\d+)?)", text)[1].replace(",", ""))


# Joint events


def test_the_datas_share_has_the_exact_binomial_interval():
    table = chances(at=AT[:1], given_beyond=AT[1:])
    hits, trials = int((DATA > 5).all(axis=1).sum()), int((DATA.b > 5).sum())
    expected = [hits / trials, *stats.binomtest(hits, trials).proportion_ci()]
    assert data_row(table)[["probability", "low", "high"]].tolist() == pytest.approx(expected)
    assert f"{hits} of {trials} rows that qualify" in table.summary


def test_rows_that_repeat_widen_the_interval_around_the_same_share():
    repeated = DATA.loc[DATA.index.repeat(5)]
    plain, dependent = (
        joint_event._observed(sample, Event.of(sample, dict(AT)))
        for sample in (checked_sample(repeated, False), checked_sample(repeated, True))
    )
    assert dependent.estimate == plain.estimate
    assert dependent.low < plain.low < plain.high < dependent.high


def test_a_return_period_is_the_years_between_events():
    table = chances(rows_per_year=4)
    for words, kind in [("in years is", "and"), ("“or” period is", "or")]:
        period = GUMBEL.first.return_period(dict(AT), kind, rows_per_year=4)
        assert number_after(words, table.summary) == pytest.approx(period, rel=0.005)
    assert "as an “and” event" in table.summary
    assert "as an" not in chances(at=AT[:1], rows_per_year=4).summary


@pytest.mark.parametrize(
    ("dependent", "options", "is_warned"),
    [
        (True, {"rows_per_year": 4}, True),
        (False, {"rows_per_year": 4}, False),
        (True, {}, False),
        (True, {"rows_per_year": 4, "given_beyond": AT[1:]}, False),
    ],
)
def test_long_events_are_warned_about_beside_a_return_period(dependent, options, is_warned):
    table = chances(with_sample(GUMBEL, dependent=dependent), AT[:1], **options)
    assert warned(table, "one long event counts several times") == is_warned


@pytest.mark.parametrize(
    ("at", "lower", "what"),
    [
        ({"a": 5, "b": 5}, (), None),
        ({"a": DATA.a.max(), "b": 5}, (), "the threshold of 'a'"),
        ({"a": 7, "b": 0.8}, ("b",), "the thresholds together"),
    ],
)
def test_an_event_that_no_row_has_is_warned_about(at, lower, what):
    warnings = joint_event._beyond_data(GUMBEL.sample, Event.of(GUMBEL.sample, at, lower=lower))
    expected = f"No row passes {what}, so this answer lies beyond the data."
    assert warnings == ([expected] if what else [])


def logit_intervals(n, block_length):
    """The interval's ends, in standard deviations of resamples that are normal in the logit."""
    drawn = special.expit(-3 + 0.2 * special.ndtri(midpoints(20_000)))[:, None]
    ends = joint_event._intervals(special.expit([-3]), drawn, n, block_length)
    return (special.logit(ends).ravel() + 3) / 0.2


def test_a_models_interval_holds_the_middle_95_percent_of_its_resamples():
    assert logit_intervals(10**6, 1) == pytest.approx([-1.96, 1.96], abs=0.002)


def test_ten_blocks_give_students_interval_for_a_quarter_more_variance():
    reach = 2.228 * np.sqrt(1.25)
    assert logit_intervals(100, 10) == pytest.approx([-reach, reach], abs=0.003)


def test_a_certain_event_has_a_certain_interval():
    ends = joint_event._intervals(np.array([0.0, 1.0]), np.tile([0.0, 1.0], (20, 1)), 100, 1)
    assert np.array(ends) == pytest.approx(np.array([[0, 1], [0, 1]]))


# Quantiles


@pytest.mark.parametrize(("lower", "share"), [((), 0.9), (("a",), 0.1)])
def test_the_datas_quantile_is_that_of_the_rows_that_qualify(lower, share):
    table = answer(Quantile("a", 0.9, lower, given_beyond=(("b", 2.0),)), GUMBEL)
    qualifying = DATA.a[DATA.b > 2]
    assert data_row(table).value == pytest.approx(qualifying.quantile(share))
    assert f"the {share:.0%} quantile of a" in table.summary
    assert f"In the {len(qualifying)} rows that qualify" in table.summary
    assert table.verdict[0] == "not rejected"


@pytest.mark.parametrize(
    ("rows_beyond", "is_seen", "is_far"),
    [(1.1, True, False), (0.9, False, False), (0.03, False, False), (0.015, False, True)],
)
def test_a_quantile_needs_a_row_beyond_it_to_be_seen_in_the_data(rows_beyond, is_seen, is_far):
    table = answer(Quantile("a", 1 - rows_beyond / N), GUMBEL)
    assert np.isfinite(data_row(table).value) == is_seen
    assert table.headline.is_far == is_far
    assert warned(table, "this level lies beyond the data") == (not is_seen and not is_far)


def test_a_quantiles_progress_counts_the_models():
    progress = []
    answer(Quantile("a"), candidates_for(gumbel=0.5, frank=0.5), progress.append)
    assert progress == [0, 0.5]


def test_a_question_names_each_of_its_columns_once():
    assert Quantile("a", given_beyond=(("b", 1), ("a", 1))).names == ("a", "b")
