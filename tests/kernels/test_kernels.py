"""Each compiled loop against its plain definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from gofcore.kernels import compiler, dominance, elementary, lookup, overlap, polynomials, ranking
from gofcore.ranking.ranks import Ranks

sizes = st.sampled_from([1, 2, 5, 63, 64, 65, 128, 300, 1100])
seeds = st.integers(0, 1000)


def permutations(rng, *shape):
    return rng.random(shape).argsort().astype(np.int32)


@given(seeds, sizes, st.sampled_from([1.0, 1e-15, 0.0]))
def test_ranking_is_exact_for_near_and_true_ties(seed, n, spread):
    rng = np.random.default_rng(seed)
    x = rng.integers(-2, 3, (3, n)) + spread * rng.standard_normal((3, n))
    position, rank = ranking.positions_and_ranks(x)
    assert_array_equal(position + 1, stats.rankdata(x, "ordinal", axis=1))
    assert_array_equal(rank, stats.rankdata(x, "max", axis=1))


def test_ranking_orders_infinities_and_both_zeros():
    x = np.array([np.inf, 0.0, -0.0, -np.inf, -1e-320])
    assert ranking.positions_and_ranks(x)[1].tolist() == [5, 4, 4, 1, 2]


@given(seeds, st.integers(2, 5), sizes, sizes)
def test_counts(seed, dim, m, n):
    rng = np.random.default_rng(seed)
    position, bound = permutations(rng, dim, 2, m), rng.integers(0, m + 1, (dim, 2, n))
    plain = (position[:, :, None] < bound[..., None]).all(axis=0).sum(axis=-1)
    assert_array_equal(dominance.count_below(position, bound), plain)


@given(seeds, st.integers(2, 4), sizes)
def test_weighted_sums(seed, dim, n):
    rng = np.random.default_rng(seed)
    position, bound = permutations(rng, dim, n), rng.integers(1, n + 1, (dim, n), np.int32)
    weights, slopes = rng.standard_normal((n, 9), np.float32), rng.random((dim, n), np.float32)
    below = position[:, None] < bound[..., None]
    sums = dominance.sum_below(position, bound, weights)
    assert_allclose(sums, below.all(axis=0) @ weights, atol=1e-3)
    dominance.subtract_margins(sums, position, bound, slopes, weights)
    plain = below.all(axis=0) - (slopes[..., None] * below).sum(axis=0)
    assert_allclose(sums, plain @ weights, atol=1e-3)


@given(seeds, sizes.filter(lambda n: n < 1000), st.integers(1, 4))
def test_overlap(seed, n, dim):
    e = np.random.default_rng(seed).random((dim, 2, n)).round(2)
    plain = (1 - np.maximum(e[..., None], e[:, :, None])).prod(axis=0).sum(axis=(1, 2))
    assert_allclose(overlap.spatial_overlap(1 - e), plain)
    if dim == 2:
        assert_allclose(overlap.planar_overlap(e, ranking.positions(e)), plain)


def test_gather():
    rng = np.random.default_rng(0)
    table, index = rng.random((4, 7)), rng.integers(0, 7, (3, 4, 5), np.int32)
    plain = table[np.arange(4)[:, None], index]
    assert_array_equal(lookup.gather(table, index), plain)
    assert_allclose(lookup.gather(table, index, add_columns=True), plain.sum(axis=0))
    assert_array_equal(lookup.gather(table[0], index), table[0][index])
    assert_array_equal(lookup.look_up(table[0], index.ravel()), table[0][index.ravel()])


def test_polynomials_with_small_and_overflowing_arguments():
    x = np.array([[[0.0, 0.3, 1.0]]])
    plain = [np.ones(3), 1 + x[0, 0], np.polyval([1, 11, 11, 1], x[0, 0])]
    assert_allclose(np.exp(polynomials.log_eulerian(np.array([0, 1, 3]), x))[:, 0], plain)
    x = np.array([[[0.5, 1e200]]])
    binomial = polynomials.log_polynomials(
        lambda k, j: 2 + 0 * j, lambda k, j: 1 + 0 * j, np.array([90]), x, np.log(x)
    )
    assert_allclose(binomial, 90 * np.log(2 + x))


@pytest.mark.parametrize(
    ("fast", "exact", "x", "rtol", "atol"),
    [
        (elementary.exp, np.exp, np.linspace(-199, 600, 999), 1e-12, 0),
        (elementary.log, np.log, np.geomspace(1e-300, 1e300, 999), 1e-12, 1e-13),
        (elementary.normal_cdf, special.ndtr, np.linspace(-40, 40, 999), 0, 1e-9),
        (elementary.normal_quantile, special.ndtri, np.geomspace(1e-15, 0.9999, 999), 0, 1e-7),
    ],
)
def test_elementary_functions(fast, exact, x, rtol, atol):
    import numba

    call = numba.njit(lambda value: fast(value))
    assert_allclose([call(value) for value in x], exact(x), rtol=rtol, atol=atol)


@given(seeds, st.integers(2, 4), st.sampled_from([3, 1000000]))
def test_rank_correlations_with_and_without_ties(seed, dim, distinct):
    x = np.random.default_rng(seed).integers(0, distinct, (dim, 70)).astype(float)
    ranks, pairs = Ranks.of(x), list(zip(*np.triu_indices(dim, 1), strict=True))
    assert_allclose(ranks.tau[0], [stats.kendalltau(x[i], x[j])[0] for i, j in pairs], atol=1e-12)
    assert_allclose(ranks.rho[0], [stats.spearmanr(x[i], x[j])[0] for i, j in pairs], atol=1e-12)


def test_a_kernel_compiles_when_no_cache_can_be_written():
    scope = {}
    exec("def double(x):\n    return 2 * x", scope)  # With no source file, Numba has no cache.
    assert compiler.kernel(scope["double"])(4) == 8


@given(st.integers(2, 4), st.integers(1, 7), sizes, seeds)
def test_pair_products_of_an_odd_or_even_number_of_functions(dim, functions, n, seed):
    rng = np.random.default_rng(seed)
    table, position = rng.random((dim, functions, n), np.float32), permutations(rng, dim, 3, n)
    first, second = np.triu_indices(dim, 1)
    found = lookup.pair_products(table, position)
    values = np.take_along_axis(table[:, None].astype(float), position[:, :, None], axis=3)
    assert_allclose(found, np.einsum("pbji,pbki->bpjk", values[first], values[second]), rtol=1e-5)
    alike = table[:1].repeat(dim, axis=0)
    assert_array_equal(*(lookup.pair_products(t, position) for t in (alike, alike[:1])))
