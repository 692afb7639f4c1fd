"""The warnings about repeated and copied rows, on both sides of their thresholds."""

import numpy as np
import pytest
from support import draw

from gofcore.data.sample import as_sample
from gofcore.several_tables import repeats
from gofcore.several_tables.repeats import copy_warnings, repeat_warnings


def scattered(n):
    """Rows of whole numbers, in which no value recurs and no two rows are neighbours."""
    return np.column_stack([np.arange(n), np.arange(n) * 7 % n]).astype(float)


def with_repeats(rows, times, others=80):
    """Each of these rows so many times, and further rows that occur once."""
    return np.vstack([rows.repeat(times, axis=0), 1000 + scattered(others)])


def warns_of_repeats(x):
    return bool(repeat_warnings(as_sample(x)))


def test_a_tenth_of_the_rows_must_be_repeats_and_the_warning_counts_the_distinct_ones():
    (warning,) = repeat_warnings(as_sample(with_repeats(scattered(10), 2)))
    assert "only 90 of the 100 are distinct" in warning
    assert not warns_of_repeats(with_repeats(scattered(10), 2, others=81))


@pytest.mark.parametrize(("atoms", "warns"), [(4, False), (5, True)])
def test_a_few_rows_may_recur_any_number_of_times(atoms, warns):
    assert warns_of_repeats(with_repeats(scattered(5)[-atoms:], 30)) == warns


@pytest.mark.parametrize(("values", "warns"), [(19, False), (20, True)])
def test_rows_on_a_short_scale_may_recur(values, warns):
    assert warns_of_repeats(scattered(values).repeat(3, axis=0)) == warns


def test_repeats_among_many_neighbours_do_not_count_towards_the_tenth():
    diagonal = np.column_stack([np.arange(100, 130)] * 2).repeat(2, axis=0)
    assert not warns_of_repeats(np.vstack([with_repeats(scattered(10), 2), diagonal]))


@pytest.mark.parametrize(("times", "warns"), [(8, False), (9, True)])
def test_a_repeated_row_must_occur_over_twice_as_often_as_its_two_neighbours(times, warns):
    diagonal = np.column_stack([np.arange(30)] * 2)
    assert warns_of_repeats(with_repeats(diagonal, [2, times, 2] * 10)) == warns


def test_a_row_is_suspect_if_chance_gives_so_many_repeats_under_once_in_a_hundred():
    """Of 1,000 rows, k others share the first value and 1 the second, so k / 200 are expected."""
    counts = np.array([1, 2, 2, 3, 3])
    others = np.array([[0, 2, 3, 29, 30], [0, 1, 1, 1, 1]])
    # Poisson's chances: 0.995% and 1.5% of one repeat, and 0.96% and 1.02% of two.
    suspect = repeats._recur_beyond_chance(counts, others + counts, 1000)
    assert suspect.tolist() == [False, True, False, True, False]


@pytest.mark.parametrize(("shared", "is_most"), [(50, False), (51, True)])
def test_equal_rows_must_be_over_half_of_the_shorter_table(shared, is_most):
    x = scattered(400)
    tables = as_sample(x[:100]), as_sample(x[100 - shared :])
    assert repeats._share_most_rows(*tables) == is_most


def test_coarse_tables_may_have_equal_rows():
    coarse = as_sample(scattered(200) // 10)
    assert not repeats._share_most_rows(coarse, coarse)


@pytest.mark.parametrize(("distinct", "counts"), [(19, False), (20, True)])
def test_a_rounded_table_needs_twenty_distinct_rows_to_count_as_a_copy(distinct, counts):
    coarse = np.column_stack(np.divmod(np.arange(distinct), 5)).repeat(3, axis=0)
    fine = coarse + np.random.default_rng(0).uniform(-0.4, 0.4, coarse.shape)
    assert repeats._is_coarsened(as_sample(coarse), as_sample(fine)) == counts


@pytest.mark.parametrize(("tau", "counts"), [(0.7, True), (0.93, False)])
def test_a_rounded_table_is_no_sign_of_a_copy_if_its_columns_nearly_agree(tau, counts):
    fine, separate = (draw("normal", tau, 300, seed=seed) for seed in (0, 1))
    coarse = as_sample(np.floor(15 * fine))
    assert repeats._is_coarsened(coarse, as_sample(fine)) == counts
    assert not repeats._is_coarsened(coarse, as_sample(separate))


def has_twins(copy, source):
    return repeats._has_twins(as_sample(copy), as_sample(source), np.random.default_rng(0))


@pytest.mark.parametrize(("copied", "is_found"), [(180, False), (215, True)])
def test_a_fifth_of_the_rows_must_have_a_twin(copied, is_found):
    source, copy = (draw("normal", 0.2, 1000, dim=5, seed=seed) for seed in (0, 1))
    copy[:copied] = source[:copied]
    assert has_twins(copy, source) == is_found


@pytest.mark.parametrize(("copied", "is_found"), [(10, False), (11, True)])
def test_a_short_table_needs_more_twins_than_chance_gives_once_in_a_million(copied, is_found):
    """At 1/8 each, 10 twins among 16 rows have a chance of 3.6e-6, and 11 of 2.8e-7."""
    source = draw("normal", 0.2, 500, dim=5)
    fresh = np.linspace(2, 3, 16 - copied)[:, None].repeat(5, axis=1)  # Far from every row.
    assert has_twins(np.vstack([source[:copied], fresh]), source) == is_found


def test_a_twin_is_four_times_as_near_as_the_next_row():
    assert repeats._are_close(np.array([[0.24, 1], [0.26, 1], [0.4, 2]])).tolist() == [1, 0, 1]


def test_twins_are_found_in_other_units_and_in_a_part_of_the_source():
    source = draw("normal", 0.3, 400)
    assert has_twins(100 + source, source)
    assert has_twins(source[source[:, 0] < 0.3], source)


def test_only_a_copy_is_warned_of():
    x, separate = (as_sample(draw("normal", 0.3, 200, seed=seed)) for seed in (0, 1))
    rng = np.random.default_rng(0)
    assert [warning.kind for warning in copy_warnings(x, x, rng)] == ["weak_verdict"]
    assert not copy_warnings(x, separate, rng)
