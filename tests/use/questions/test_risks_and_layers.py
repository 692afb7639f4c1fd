"""The figures and warnings of the two questions about a weighted sum's scenarios."""

from types import SimpleNamespace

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
    with_quantiles,
)
from scipy import stats

import gofcore as gc
from gofcore._helpers.seeds import Seeds
from gofcore.use.questions import layers, risk
from gofcore.use.questions.layers import Layer
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.sums import WeightedSum, extreme_rows
from gofcore.use.ranges.posterior import DRAWS

GUMBEL = candidates_for()
BOTH, ONLY_A = (("a", 1.0), ("b", 2.0)), (("a", 1.0),)
SUMS = np.sort(DATA.a + 2 * DATA.b)


def with_margin(margin):
    return candidates_for(with_quantiles(a=margin), {"a": margin})


def loss_of(candidates, lower=False, **weights):
    return WeightedSum.of(candidates.first, weights, lower, Seeds(1))


def exponential_draws(start, mean, data=None):
    """In place of `FromData`: every draw is the same exponential distribution."""
    return SimpleNamespace(
        y=stats.expon(start, mean).ppf(midpoints(N)) if data is None else data,
        bound=np.inf,
        has_no_mean=np.zeros(DRAWS, bool),
        value=lambda t: np.tile(start + mean * t, (DRAWS, 1)),
        exponent=lambda y: np.full(DRAWS, max(y - start, 0) / mean),
    )


def judged_by(question, candidates):
    """The measure that a question resamples to find its source of doubt."""
    loss = SimpleNamespace(sample=candidates.sample, observed=SUMS, what_widens=lambda f: f)
    if isinstance(question, TailRisk):
        return question._source_of_doubt(loss)
    return layers._source_of_doubt(loss, question._checked_terms())


# The sum


@pytest.mark.parametrize("lower", [False, True])
def test_the_corner_of_a_sum_is_where_it_makes_a_loss(lower):
    corner = {0: not lower, 1: lower}
    assert loss_of(GUMBEL, lower, a=1, b=-2).corner == corner
    assert TailRisk((("a", 1), ("b", -2)), lower).corner(GUMBEL.sample) == corner


def test_a_heavy_tail_matters_only_on_the_side_of_the_loss():
    candidates = with_margin(stats.pareto(0.8))
    assert loss_of(candidates, a=1, b=1).has_no_mean
    assert not loss_of(candidates, a=-1, b=1).has_no_mean


def test_the_extreme_rows_take_each_bound_by_the_sign_of_its_weight():
    model = candidates_for(margins=dict.fromkeys("ab", "data:lower=0,upper=50")).first
    assert extreme_rows(model, {0: 1, 1: -1}).to_numpy().tolist() == [[0, 50], [50, 0]]


def test_a_given_margin_replaces_the_values_behind_the_range():
    loss = loss_of(candidates_for(margins={"a": stats.uniform(0, 100)}), a=1)
    assert loss.draws.y == pytest.approx(np.linspace(0.25, 99.75, N))


def test_the_doubt_about_a_mean_is_in_the_margins():
    assert "in the margins:" in loss_of(GUMBEL, a=1, b=1).what_widens(np.mean)
    assert loss_of(GUMBEL, a=1).what_widens(np.mean).startswith("Only the margin of a")


# Value at risk and shortfall


def test_the_datas_shortfall_is_the_mean_of_their_worst_rows():
    table = answer(TailRisk(BOTH, level=0.95, n_scenarios=2000), GUMBEL)
    observed = data_row(table)
    assert SUMS[-11] < observed["var"] < SUMS[-10]
    assert observed.es == pytest.approx(SUMS[-10:].mean())
    assert "the 95% value at risk" in table.summary
    assert f"the value at risk is {observed['var']:.1f}, and the shortfall" in table.summary


def test_a_models_risk_and_its_error_are_those_of_its_distribution():
    count, level = 20_000, 0.9
    weights = (("a", 1.0), ("b", 1e-12))  # One column alone would need no random scenarios.
    question = TailRisk(weights, level=level, n_scenarios=count)
    row = answer(question, with_margin(stats.expon())).loc[0]
    error = np.sqrt(level / (1 - level) / count)  # That of an exponential sample's quantile.
    assert row["var"] == pytest.approx(np.log(10), abs=4 * error)
    assert row.es == pytest.approx(np.log(10) + 1, rel=0.05)
    assert error / 2 < row.var_error < 2 * error


def test_an_exponential_tails_shortfall_lies_one_mean_beyond_its_value_at_risk():
    ranges = risk._plausible_ranges(exponential_draws(start=3, mean=2), 0.99)
    var = stats.expon(3, 2).ppf(0.99)
    assert [*ranges.var, *ranges.es] == pytest.approx([var] * 3 + [var + 2] * 3)


@pytest.mark.parametrize(("level", "is_seen"), [(0.994, True), (0.996, False)])
def test_a_level_with_less_than_a_row_beyond_it_is_warned_about(level, is_seen):
    table = answer(TailRisk(ONLY_A, level=level, n_scenarios=26_000), GUMBEL)
    assert warned(table, "lies beyond the data") != is_seen
    assert np.isfinite(data_row(table).es) == is_seen
    assert ("In the data" in table.summary) == is_seen
    assert not table.headline.is_far


def test_a_level_far_beyond_a_short_record_gets_no_figure():
    table = answer(TailRisk(ONLY_A, level=0.999, n_scenarios=100_000), candidates_for(DATA[:15]))
    assert table.summary.startswith("The data cannot give the 99.9% value at risk")
    assert not warned(table, "lies beyond the data")


def test_the_scenarios_must_reach_the_level_a_hundred_times():
    assert TailRisk(BOTH, level=0.9999).arguments["n_scenarios"] == 1_000_000
    assert TailRisk(BOTH, level=0.9, n_scenarios=1000).arguments["n_scenarios"] == 1000
    with pytest.raises(gc.InputError, match="at least 10,000"):
        answer(TailRisk(BOTH, level=0.99, n_scenarios=9900), GUMBEL)


def test_the_level_may_be_a_half_but_no_less():
    assert TailRisk(BOTH, level=0.5).arguments["level"] == 0.5
    with pytest.raises(gc.InputError, match="level must be"):
        answer(TailRisk(BOTH, level=0.49), GUMBEL)


@pytest.mark.parametrize(
    ("power", "words"), [(2.2, ""), (1.8, "very uncertain"), (0.9, "infinite")]
)
def test_a_tail_with_no_variance_or_no_mean_is_warned_about(power, words):
    table = answer(TailRisk(ONLY_A, level=0.9, n_scenarios=1000), with_margin(stats.pareto(power)))
    assert warned(table, f"so heavy that the shortfall is {words}") == bool(words)
    assert np.isinf(table.es[0]) == (words == "infinite")


def test_models_are_compared_only_on_positive_and_finite_figures():
    assert risk._compared({"A": 2, "B": 6}) == "On the shortfall, B makes it 3 times larger."
    assert layers._compared({"A": 6, "B": 2}) == "B makes it 3 times cheaper."
    for figure in (0, np.inf):
        assert (
            risk._compared({"A": 2, "B": figure}) == layers._compared({"A": 2, "B": figure}) == ""
        )


@pytest.mark.parametrize(("level", "rows"), [(0.9, 20), (0.9999, 5)])
def test_the_doubt_about_a_shortfall_is_judged_on_five_rows_or_more(level, rows):
    measure = judged_by(TailRisk(BOTH, level=level), GUMBEL)
    assert measure(SUMS) == pytest.approx(SUMS[-rows:].mean())


# Layers


def test_the_data_pay_what_lies_between_the_retention_and_the_limit():
    table = answer(Layer(BOTH, retention=12, limit=3, n_scenarios=1000), GUMBEL)
    payments = [min(total - 12, 3) for total in SUMS if total > 12]
    assert data_row(table).cost == pytest.approx(sum(payments) / N)
    assert "a layer that pays up to 3 above 12" in table.summary
    assert f"it paid in {len(payments)} of {N} rows" in table.summary


@pytest.mark.parametrize(("retention", "limit"), [(0, 2), (1, 5), (4, 3), (6, np.inf), (30, 1)])
@pytest.mark.parametrize("data", [None, np.array([3.0] * (N - 1) + [9.0])], ids=["spread", "tied"])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e7])
def test_the_range_of_a_layer_integrates_the_tail_in_any_units(retention, limit, data, unit):
    draws = exponential_draws(3 * unit, 2 * unit, None if data is None else data * unit)

    def mean_excess(x):
        return 5 - x if x < 3 else 2 * np.exp(-(x - 3) / 2)

    costs = layers._drawn_costs(draws, layers._Terms(retention * unit, limit * unit))
    expected = mean_excess(retention) - mean_excess(retention + limit)
    assert costs[0] / unit == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(
    ("retention", "is_unseen", "is_far"),
    [(DATA.a.max() - 0.01, False, False), (DATA.a.max(), True, False), (500, True, True)],
)
def test_a_layer_that_no_row_reaches_is_warned_about(retention, is_unseen, is_far):
    table = answer(Layer(ONLY_A, retention=retention, limit=1, n_scenarios=1000), GUMBEL)
    assert warned(table, "No row reaches the layer") == is_unseen
    assert table.summary.startswith("The data cannot price") == is_far


@pytest.mark.parametrize(("count", "is_rough"), [(1000, True), (4000, False)])
def test_a_cost_from_few_scenarios_is_called_rough(count, is_rough):
    question = Layer(ONLY_A, retention=DATA.a.quantile(0.95), n_scenarios=count)
    assert warned(answer(question, GUMBEL), "its own figure is rough") == is_rough


def test_a_layer_above_the_bounds_costs_nothing_and_needs_no_warning():
    bounded = candidates_for(margins={"a": "data:upper=50"})
    table = answer(Layer(ONLY_A, retention=50, n_scenarios=1000), bounded)
    assert "everything above 50 costs nothing" in table.summary
    assert table.cost.tolist() == table.high.tolist() == [0, 0]
    assert table.warnings == []


@pytest.mark.parametrize("limit", [None, 5])
def test_a_tail_with_no_mean_costs_infinitely_much_only_without_a_limit(limit):
    question = Layer(ONLY_A, retention=2, limit=limit, n_scenarios=1000)
    assert np.isinf(answer(question, with_margin(stats.pareto(0.9))).cost[0]) == (limit is None)


@pytest.mark.parametrize(("retention", "rows"), [(SUMS[-31], 30), (1000, 10)])
def test_the_doubt_about_a_layer_is_judged_on_ten_rows_or_more(retention, rows):
    cost = judged_by(Layer(BOTH, retention=retention), GUMBEL)
    assert sum(cost(np.array([total])) > 0 for total in SUMS) == rows


@pytest.mark.parametrize("tied", [False, True])
def test_the_range_of_a_layer_is_as_accurate_for_losses_far_from_zero(tied):
    data = 1e6 + np.array([0.0] * (N - 1) + [6.0]) if tied else None
    costs = layers._drawn_costs(exponential_draws(1e6, 2, data), layers._Terms(1e6, np.inf))
    assert costs[0] == pytest.approx(2, rel=0.003)


def test_in_a_very_short_record_the_doubt_is_judged_on_the_upper_half():
    short = SimpleNamespace(sample=SimpleNamespace(n=8))
    assert judged_by(TailRisk(BOTH), short)(SUMS) == pytest.approx(SUMS[N // 2 :].mean())
    cost = judged_by(Layer(BOTH, retention=1000), short)
    assert sum(cost(np.array([total])) > 0 for total in SUMS) == N // 2
