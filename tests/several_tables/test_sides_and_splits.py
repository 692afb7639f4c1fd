"""How two tables are untied, pooled and split."""

import numpy as np
import pytest
from scipy import stats
from support import draw

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import as_sample
from gofcore.data.serial import checked_sample
from gofcore.ranking.ranks import TiePattern
from gofcore.resampling import blocks
from gofcore.several_tables import splits
from gofcore.several_tables.splits import Side, Splits


def test_rows_are_shuffled_within_the_other_tables_ties_and_nowhere_else():
    other = np.array([0, 1, 1, 2, 3, 4, 4, 4, 5, 6, 7, 7])
    position = np.arange(120)[None]
    rng = np.random.default_rng(0)
    (shuffled,) = splits._shuffled_within(TiePattern.of(other[None]), position, rng)
    value = other.repeat(10)  # Ten rows fall on each of the other table's.
    assert value[shuffled].tolist() == value.tolist()
    assert set(value[shuffled != position[0]]) == {1, 4, 7}


def test_only_a_table_with_ties_takes_dependence_from_the_other():
    x = draw("normal", 0.8, 200)
    sample, rng = as_sample(x), np.random.default_rng(0)
    beside_untied, beside_tied = (
        stats.kendalltau(*Side.of(sample, as_sample(other), rng).position).statistic
        for other in (x, np.floor(3 * x))
    )
    assert beside_untied == pytest.approx(stats.kendalltau(*x.T).statistic)
    assert beside_tied < beside_untied - 0.1


def test_of_dependent_rows_the_latest_are_kept_in_their_order():
    x = draw("normal", 0.5, 5100)
    side = Side.of(checked_sample(x, True), as_sample(x[:30]), np.random.default_rng(0))
    np.testing.assert_array_equal(side.position.T + 1, stats.rankdata(x[100:], axis=0))


def spearman(ranks):
    return ranks.rho


def run(first, second, count, feature=spearman, progress=None):
    features = {"only": feature}
    both = Splits((first, second), Seeds(1))
    return both.run((features, features), count, Runner(1, progress))["only"]


def side_of(x, block=1):
    return Side(x.argsort(axis=0).argsort(axis=0).T.astype(np.int32), block)


def test_splits_scatter_around_the_second_table_as_two_samples_of_one_copula_would():
    strong, weak = draw("normal", 0.6, 50), draw("normal", -0.1, 400, seed=1)
    result = run(side_of(strong), side_of(weak), 300)
    observed, *drawn = result.raw[:, 0]
    assert observed == pytest.approx(stats.spearmanr(strong).statistic)
    assert len(drawn) == 300
    assert np.mean(drawn) == pytest.approx(stats.spearmanr(weak).statistic, abs=0.03)
    assert np.std(drawn) == pytest.approx(np.sqrt(1 / 50 + 1 / 400), rel=0.15)
    assert result.residuals.mean() == pytest.approx(0, abs=1e-12)
    assert result.expected + result.residuals == pytest.approx(result.raw)
    assert result.in_blocks is None


def test_tables_of_unequal_size_are_pooled_on_one_scale():
    """Both have opposite columns, so each part of a split must have them too, or very nearly."""
    short, long = (side_of(np.column_stack([np.arange(n), -np.arange(n)])) for n in (50, 400))
    assert run(short, long, 50).raw == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("lengths", [(10, 1), (1, 10), (10, 10)])
def test_if_either_side_has_blocks_their_variance_is_raised_by_its_shortfall(lengths, monkeypatch):
    first, second = (
        side_of(draw("normal", 0.5, 80, seed=seed), length) for seed, length in enumerate(lengths)
    )
    shares = []
    widened = run(first, second, 20, progress=shares.append)
    assert (np.diff(shares) >= 0).all()
    assert shares[-1] == 1
    shortfall = blocks.block_shortfall(10, 80)
    monkeypatch.setattr(blocks, "block_shortfall", lambda *_: 1)
    plain = run(first, second, 20)
    assert widened.in_blocks.var() == pytest.approx(shortfall * plain.in_blocks.var())
    np.testing.assert_array_equal(widened.in_rows, plain.in_rows)


def test_blocks_show_that_rows_which_come_in_fours_vary_more(monkeypatch):
    monkeypatch.setattr(splits, "SERIAL_RESAMPLES", 500)
    first, second = (
        side_of(draw("normal", 0.3, 300, seed=seed).repeat(4, axis=0), block=16) for seed in (0, 1)
    )
    assert 2.5 < run(first, second, 20).design_effect() < 6
