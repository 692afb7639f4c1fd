"""Each check of a backtest against its plain definition, or against published figures."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from gofcore.backtesting import checks


@pytest.mark.parametrize(
    ("tail", "n", "fewest", "most"),
    # The counts that are not rejected at 5%: Kupiec (1995), as tabulated in Jorion's Value at Risk.
    [(0.01, 510, 2, 10), (0.01, 1000, 5, 16), (0.05, 255, 7, 20), (0.05, 1000, 38, 64)],
)
def test_kupiecs_statistic_gives_the_published_regions(tail, n, fewest, most):
    counts = np.arange(n + 1.0)
    kept = counts[checks.kupiec(counts, n, tail) < stats.chi2.isf(0.05, 1)]
    assert (kept.min(), kept.max()) == (fewest, most)


@pytest.mark.parametrize(("n", "tail"), [(250, 0.01), (60, 0.1), (20, 0.5)])
def test_the_count_has_an_exact_pvalue(n, tail):
    chances = stats.binom.pmf(range(n + 1), n, tail)
    ratios = np.array([p / stats.binom.pmf(k, n, k / n) for k, p in enumerate(chances)])
    plain = [chances[ratios <= ratio * (1 + 1e-9)].sum() for ratio in ratios]
    pvalues = checks.count_pvalues(n, tail)
    assert pvalues == pytest.approx(plain, abs=1e-12)
    assert chances[pvalues <= 0.05].sum() <= 0.05


def markov_statistic(hits):
    def loglik(outcomes):
        share = np.mean(outcomes) if len(outcomes) else 0
        return sum(math.log(share if hit else 1 - share) for hit in outcomes)

    after = hits[1:]
    return 2 * (loglik(after[hits[:-1]]) + loglik(after[~hits[:-1]]) - loglik(after))


@pytest.mark.parametrize("count", [2, 3, 5, 9, 10])
def test_independence_is_the_share_of_all_orders(count):
    orders = [np.isin(range(11), x) for x in itertools.combinations(range(11), count)]
    statistics = np.array([markov_statistic(hits) for hits in orders])
    for hits, statistic in list(zip(orders, statistics, strict=True))[::7]:
        plain = np.mean(statistics >= statistic - 1e-9)
        assert checks.independence_pvalue(hits) == pytest.approx(plain)


def test_a_run_of_exceedances_is_not_independent():
    rows = np.arange(250)
    assert checks.independence_pvalue(np.isin(rows, [100, 101, 102])) < 0.001
    assert checks.independence_pvalue(np.isin(rows, [20, 101, 202])) > 0.9
    assert checks.independence_pvalue(rows < 0) == checks.independence_pvalue(rows >= 0) == 1


def test_the_traffic_light_is_basels_table():
    lights = [checks.traffic_light(count, 250, 0.01) for count in range(12)]
    assert lights == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert checks.traffic_light(0, 20, 0.001) == "green"


def test_the_true_quantile_has_the_least_score():
    losses = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    true = stats.norm.isf(0.01)
    scores = [checks.quantile_scores(losses, true + x, 0.01).mean() for x in (-0.05, 0, 0.05)]
    assert np.argmin(scores) == 1
    assert scores[1] == pytest.approx(stats.norm.pdf(true), rel=1e-3)


def test_the_error_of_a_gap_is_newey_and_wests():
    from arch.covariance.kernel import Bartlett

    rng = np.random.default_rng(0)
    losses, low, lower = rng.normal(size=500), np.full(500, 1.0), rng.uniform(0.5, 1, 500)
    gaps = checks.quantile_scores(losses, low, 0.05) - checks.quantile_scores(losses, lower, 0.05)
    variance = Bartlett(gaps, bandwidth=5).cov.long_run.item()
    found = checks.score_gap(losses, low, lower, 0.05)
    assert found == pytest.approx((gaps.mean(), math.sqrt(variance / 500)))


def test_a_quiet_spell_does_not_make_the_lower_forecast_clearly_better():
    gap, error = checks.score_gap(np.zeros(100), np.full(100, 2.0), np.full(100, 2.5), 0.01)
    assert -1.645 * error < gap < 0


@pytest.mark.parametrize("n", [250, 1000])
def test_the_error_that_could_be_missed_is_found_four_times_in_five(n):
    rate = 0.01 * checks.missable_factor(n, 0.01, 0.05)
    counts = np.random.default_rng(0).binomial(n, rate, 20_000)
    assert np.mean(checks.count_pvalues(n, 0.01)[counts] <= 0.05) == pytest.approx(0.8, abs=0.01)
