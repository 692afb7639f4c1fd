"""A far longer table is cut before it is ranked, and the result still speaks of all of it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from support import draw

import gofcore as gc
from gofcore.data.observing import Observation
from gofcore.data.sample import CompleteRows
from gofcore.kernels.ranking import positions, positions_in_parts
from gofcore.several_tables import long_tables
from gofcore.several_tables.long_tables import rows_used, sample_for

SHORT, LONG = draw("gumbel", 0.5, 150), draw("gumbel", 0.5, 20_000, seed=1)


@pytest.fixture(autouse=True)
def cut_every_long_table_first(monkeypatch):
    monkeypatch.setattr(long_tables, "_RANKED_WHOLE", 0)


@pytest.mark.parametrize(
    ("n", "other", "dim", "used"),
    [
        (4000, 10, 2, 4000),
        (9000, 10, 2, 5000),
        (9000, 300, 2, 6000),
        (30, 9000, 2, 30),
        (2_000_000, 2_000_000, 2, 2_000_000),
        (1_000_000, 1_000_000, 100, 40_000),
    ],
)
def test_a_table_is_cut_to_twenty_times_the_other_within_two_bounds(n, other, dim, used):
    assert rows_used(n, other, dim) == used


def compared(first, second, **options):
    return gc.same_copula(first, second, n_resamples=99, rng=1, **options)


def test_only_a_column_that_is_constant_in_all_the_rows_is_refused():
    table = np.column_stack([LONG[:, 0], np.zeros(len(LONG))])
    with pytest.raises(gc.InputError, match="constant column"):
        compared(SHORT, table)
    table[9, 1] = 1  # With dependent rows the last ones are taken, and this is not among them.
    assert compared(SHORT, table, serial=True).sizes == (150, 20_000)


def test_the_result_counts_all_the_rows_and_keeps_them_as_its_origin():
    with_gap = np.vstack([LONG, [np.nan, 0]])
    result = compared(SHORT, with_gap)
    assert result.sizes == (150, 20_000)
    assert result.notes == ["A random 5,000 rows of the second table were used."]
    assert any("Dropped 1 of 20,001 rows" in text for text in result.warnings)
    assert len(result.origin.histories[1].table.data) == 20_001
    assert compared(LONG, SHORT).sizes == (20_000, 150)


def test_the_rows_are_drawn_from_the_whole_table_whatever_its_order():
    by_sum = LONG[np.argsort(LONG.sum(axis=1))]
    assert compared(SHORT, by_sum).statistic == compared(SHORT, LONG).statistic
    drawn = sample_for(CompleteRows.of(by_sum), 150, "auto", np.random.default_rng(1))
    assert drawn.n == 5000
    assert stats.ks_2samp(drawn.values.sum(axis=0), LONG.sum(axis=1)).pvalue > 0.01


def test_a_wrong_model_is_still_found():
    assert compared(SHORT, draw("clayton", 0.5, 20_000, seed=1)).pvalue <= 0.01


@pytest.mark.parametrize("way", [1, -1])
def test_dependent_rows_give_their_latest_and_independent_ones_a_random_part(way):
    dates = pd.date_range("1950-01-01", periods=20_000)
    noise = stats.norm.ppf(LONG)
    dependent = pd.DataFrame(signal.lfilter([1], [1, -0.6], noise, axis=0), dates)
    rng = np.random.default_rng(1)
    last = sample_for(CompleteRows.of(dependent[::way]), 150, "auto", rng)
    assert last.dependent
    assert last.dates.sort_values().equals(dates[-5000:])
    np.testing.assert_array_equal(last.values.T, dependent.loc[last.dates])
    spread = sample_for(CompleteRows.of(pd.DataFrame(noise, dates)[::way]), 150, "auto", rng)
    assert not spread.dependent
    assert spread.dates.min() < dates[100]


@given(st.integers(2, 40), st.integers(0, 1000), st.data())
def test_the_parts_of_a_deal_have_the_positions_that_sorting_gives(n, seed, data):
    rng, size = np.random.default_rng(seed), data.draw(st.integers(1, n - 1))
    values = rng.random((3, n))
    rows = np.array([rng.permutation(n) for _ in range(4)])
    first, second = positions_in_parts(positions(values), rows, size)
    np.testing.assert_array_equal(first, values[:, rows[:, :size]].argsort().argsort())
    np.testing.assert_array_equal(second, values[:, rows[:, size:]].argsort().argsort())


@given(st.integers(0, 1000), st.sampled_from([0, 1, 8]))
def test_rows_are_ordered_by_each_column_in_turn(seed, digits):
    values = np.random.default_rng(seed).normal(size=(3, 12)).round(digits)
    np.testing.assert_array_equal(Observation().order_of(values), np.lexsort(values[::-1]))
