"""What every answer must obey, on generated tables: bounds, order, certainty and Fréchet."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats
from support import load

import gofcore as gc
from gofcore.use.ranges.plausible import Span

CLAIMS = load("insurance_claims")
PERCENT = dict.fromkeys("ab", "data:lower=0,upper=100")
SIDES = st.sampled_from([(), ("a",), ("b",), ("a", "b")])
LEVELS = st.floats(0.5, 99.5)
SLACK = 1 + 1e-6


@st.composite
def percentages(draw):
    """Two columns from 0 to 100. They may be few, rounded, or piled up at the ends."""
    family, tau = draw(st.sampled_from([("gumbel", 0.6), ("clayton", 0.4), ("frank", -0.3)]))
    n, seed = draw(st.sampled_from([14, 60, 500])), draw(st.integers(0, 99))
    x = 100 * stats.beta(2, 3).ppf(gc.family(family).from_tau(tau).sample(n, rng=seed))
    change = draw(st.sampled_from([np.copy, np.round, lambda x: (1.6 * x - 15).clip(0, 100)]))
    return pd.DataFrame(change(x), columns=["a", "b"])


def chance(data, at, kind="and", lower=(), margins=PERCENT, **conditions):
    found = gc.plausible_range(data, at, kind, lower, margins, rng=1, **conditions)
    assert 0 <= found.low <= found.estimate <= found.high <= 1
    assert not re.search(r"plausibly (.+) to \1\b[.)]", found.summary)
    return np.array([found.low, found.estimate, found.high])


def span(table):
    found = table.attrs["range"]
    return np.array([found["low"], found["estimate"], found["high"]])


# Chances


@settings(max_examples=30)
@given(data=percentages(), a=LEVELS, b=LEVELS, lower=SIDES)
def test_a_joint_chance_lies_within_the_frechet_bounds(data, a, b, lower):
    first, second = chance(data, {"a": a}, lower=lower), chance(data, {"b": b}, lower=lower)
    both, either = (chance(data, {"a": a, "b": b}, kind, lower) for kind in ("and", "or"))
    assert (both <= np.minimum(first, second) * SLACK).all()
    assert (both >= first + second - SLACK).all()
    assert (np.maximum(first, second) <= either * SLACK).all()
    assert (either <= (first + second) * SLACK).all()


@pytest.mark.slow
@settings(max_examples=5, phases=[Phase.generate])
@given(data=percentages(), b=st.floats(20, 60), lower=SIDES)
def test_a_chance_falls_from_certain_to_impossible_as_its_threshold_moves_out(data, b, lower):
    thresholds = [-1, 0, 5, 20, 40, 60, 80, 95, 100][:: -1 if "a" in lower else 1]
    other = chance(data, {"b": b}, lower=lower)

    def along(ask):
        return np.array([ask(a) for a in thresholds])

    alone = along(lambda a: chance(data, {"a": a}, lower=lower))
    both = along(lambda a: chance(data, {"a": a, "b": b}, "and", lower))
    either = along(lambda a: chance(data, {"a": a, "b": b}, "or", lower))
    beyond = along(lambda a: chance(data, {"a": a}, lower=lower, given_beyond={"b": b}))
    exactly = along(lambda a: chance(data, {"a": a}, lower=lower, given={"b": b}))
    for chances in (alone, beyond, exactly):
        assert (chances[0] == 1).all()
        assert (chances[-1] == 0).all()
    assert both[[0, -1]] == pytest.approx(np.array([other, 0 * other]))
    assert either[[0, -1]] == pytest.approx(np.array([np.ones(3), other]))
    for chances in (alone, exactly):
        assert (chances[1:] <= chances[:-1] * SLACK).all()
    for estimates in (either[:, 1], beyond[:, 1]):
        assert (estimates[1:] <= estimates[:-1] * SLACK).all()
    # An "and" has a ray of its own for each pair of thresholds, so its estimate carries that ray's
    # sampling error. It is the one chance that may rise, by a small part of its range.
    assert (np.diff(both[:, 1]) <= 0.1 * (both[:-1, 2] - both[:-1, 0])).all()


@settings(max_examples=15)
@given(
    data=percentages(),
    family=st.sampled_from(["normal", "frank", "t:df=4"]),
    margin=st.sampled_from([PERCENT["a"], "gamma", "gev", "logpearson3"]),
    levels=st.tuples(*[st.floats(0.3, 0.7)] * 2),
    lower=SIDES,
)
def test_a_models_chances_obey_the_same_rules(data, family, margin, levels, lower):
    model = gc.joint_model(data, family, margins={"a": margin})
    a, b = (data[name].quantile(level) for name, level in zip("ab", levels, strict=True))
    first, second = (model.exceedance(at, lower=lower) for at in ({"a": a}, {"b": b}))
    both, either = (model.exceedance({"a": a, "b": b}, kind, lower=lower) for kind in ("and", "or"))
    assert first + second - SLACK <= both <= min(first, second) * SLACK
    assert both + either == pytest.approx(first + second)
    further = {"a": a * (0.9 if "a" in lower else 1.1)}
    for condition in ({}, {"given": {"b": b}}, {"given_beyond": {"b": b}}):
        near, far = (model.exceedance(at, lower=lower, **condition) for at in ({"a": a}, further))
        assert 0 <= far <= near * SLACK <= SLACK


def test_what_a_bound_rules_out_has_no_chance():
    below = gc.plausible_range(CLAIMS, {"Loss": -5}, lower=True, rng=1)
    assert (below.high, below.is_far) == (0, False)
    assert "is zero, since Loss is taken to be never below 0" in below.summary
    assert chance(CLAIMS, {"Loss": 3e12}, margins={"Loss": "data:upper=3e6"}).max() == 0
    for condition in ({"given": {"Loss": -5}}, {"given_beyond": {"Loss": -5}, "lower": True}):
        with pytest.raises(gc.InputError, match="cannot be met"):
            gc.plausible_range(CLAIMS, {"ALAE": 100}, **condition)


def test_what_nearly_every_row_has_stays_nearly_certain_under_a_condition():
    given = {"given": {"Loss": 2e6}, "margins": None}
    assert chance(CLAIMS, {"ALAE": 0}, **given).min() == 1
    assert chance(CLAIMS, {"ALAE": 20}, **given)[1] > 0.99
    assert chance(CLAIMS, {"Loss": 20}, given_beyond={"Loss": 2e6}, margins=None).min() == 1
    table = gc.consequences(CLAIMS, "gumbel", {"ALAE": 0}, n_resamples=20, rng=1, **given)
    assert table.probability[0] == 1


def test_a_bound_far_from_the_data_is_not_expected_to_be_met():
    levels = CLAIMS.rank() + 100_000
    assert chance(levels, {"Loss": 0}, lower=True, margins=None).max() < 1e-9


def test_a_few_rows_have_one_tail_for_chances_and_for_sums():
    few = CLAIMS[::130]
    assert len(few) == 12
    assert chance(few, {"Loss": 1e9}, margins=None)[2] < 1e-4
    risk = gc.tail_risk(few, "gumbel", {"Loss": 1}, n_scenarios=10_000, rng=1).iloc[-1]
    assert risk.es_high > risk.var_high > 2 * few.Loss.max()
    assert 0.002 < chance(few, {"Loss": risk.var_high}, margins=None)[2] < 0.05


def test_a_value_that_many_rows_have_is_not_far_beyond_them():
    capped = CLAIMS.assign(Loss=CLAIMS.Loss.clip(upper=1e5))
    assert not gc.stress_test(capped, "gumbel", {"Loss": 1e5}, rng=1).attrs["range"]["is_far"]
    for margins in (None, {"Loss": "data:upper=1e5"}):
        options = {"margins": margins, "rng": 1}
        assert not gc.plausible_range(capped, {"ALAE": 1e4}, given={"Loss": 1e5}, **options).is_far
        assert not gc.plausible_range(capped, {"Loss": 1e5}, **options).is_far
    assert not gc.plausible_range(CLAIMS, {"Loss": 9e5}, margins={"Loss": "normal"}, rng=1).is_far


# Amounts


@settings(max_examples=4, phases=[Phase.generate])
@given(data=percentages(), weight=st.sampled_from([2.0, -1.0]), lower=st.booleans())
def test_sums_and_layers_keep_to_their_bounds_and_their_order(data, weight, lower):
    asked = data, "independence", {"a": 1, "b": weight}
    options = {"lower": lower, "margins": PERCENT, "n_scenarios": 20_000, "rng": 1, "workers": 1}
    corners = np.array([0, 100, 100 * weight, 100 + 100 * weight]) * (-1 if lower else 1)
    least, most = corners.min(), corners.max()
    near, far = (gc.tail_risk(*asked, level=level, **options) for level in (0.9, 0.995))
    for end in ("", "_low", "_high"):
        var, es = f"var{end}", f"es{end}"
        assert least <= near[var][0] <= far[var][0] <= far[es][0] + 1e-9 <= most + 2e-9
        assert near[var][0] <= near[es][0] + 1e-9 <= far[es][0] + 2e-9
    retentions = np.linspace(least - 10, most, 4)
    costs = np.array([span(gc.layer_cost(*asked, start, 10, **options)) for start in retentions])
    assert costs[0] == pytest.approx([10, 10, 10])
    assert (costs[1:] <= costs[:-1] + 1e-9).all()
    assert (costs[-1] == 0).all()


@settings(max_examples=4, phases=[Phase.generate])
@given(data=percentages(), kind=st.sampled_from(["and", "or", "kendall", "iform"]), lower=SIDES)
def test_design_events_and_stresses_keep_to_the_bounds(data, kind, lower):
    options = {"margins": PERCENT, "rng": 1, "workers": 1}
    table = gc.design_events(data, "frank", 500, kind, 1, lower=lower, **options)
    assert table[["first", "second"]].stack().between(0, 100).all()
    held = {"a": data.a.max()}
    alone, total = (
        span(gc.stress_test(data, "frank", held, weights, **options))
        for weights in (None, {"a": 1, "b": 1})
    )
    assert 0 <= alone[0] <= alone[1] <= alone[2] <= 100
    assert held["a"] <= total[0] <= total[1] <= total[2] <= held["a"] + 100


@given(
    low=st.floats(-1e9, 1e9),
    width=st.one_of(st.just(0), st.floats(1e-9, 1e9)),
    along=st.floats(0, 1),
)
def test_no_range_is_printed_with_equal_ends(low, width, along):
    text = str(Span(low + along * width, low, low + width))
    assert not re.search(r"plausibly (\S+) to \1\)", text)
    assert "plausibly" in text or width < 1e-10 * abs(low) or not width


def test_a_narrow_range_gets_more_digits():
    assert (
        str(Span(2_000_210, 2_000_020, 2_000_930)) == "2,000,200 (plausibly 2,000,000 to 2,000,900)"
    )


def test_a_chance_given_a_value_does_not_jump_up_when_the_count_runs_out():
    x = stats.lognorm(1).ppf(gc.family("gumbel").from_tau(0.5).sample(40, rng=40))
    chances = np.array([chance(x, {"V1": a}, given={"V2": 1}, margins=None) for a in (2, 3, 4, 5)])
    assert (np.diff(chances, axis=0) <= 0).all()
