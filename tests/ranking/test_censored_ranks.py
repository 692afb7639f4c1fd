import numpy as np
import pytest
from censored_tables import marked, with_limits
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gofcore as gc
from gofcore.data.sample import as_sample
from gofcore.kernels.ranking import positions
from gofcore.ranking.bounds import AT_LEAST, AT_MOST, Censored, KaplanMeier, limits_of
from gofcore.ranking.censored import CensoredRanks
from gofcore.resampling.filling import Filler

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(5, 60))
def test_kaplan_meier_is_scipys(seed, n):
    rng = np.random.default_rng(seed)
    x, is_bound = rng.integers(20, size=n).astype(float), rng.random(n) < 0.4
    scipys = stats.ecdf(stats.CensoredData.right_censored(x, is_bound)).cdf.evaluate(x)
    assert KaplanMeier.of(x, is_bound).up_to(x) / n == pytest.approx(scipys)


@given(SEEDS, st.integers(12, 80), st.sampled_from([AT_LEAST, AT_MOST]))
def test_a_resample_is_ranked_as_data_with_the_same_limits_would_be(seed, n, side):
    rng = np.random.default_rng(seed)
    first = rng.random((2, n))
    ties = CensoredRanks.with_bounds(first, {0: Censored(side, rng.random(n) < 0.4)}).ties
    position = positions(rng.random((2, 1, n)))
    turned = position[0, 0] if side == AT_LEAST else n - 1 - position[0, 0]
    is_bound = turned >= ties.limits[0]
    recorded = np.array([side * np.where(is_bound, ties.limits[0] - 0.5, turned), position[1, 0]])
    as_data = CensoredRanks.with_bounds(recorded, {0: Censored(side, is_bound)})
    # The two may round a weight that is exactly half a row to different sides.
    assert np.abs(ties.observed(position).slot - as_data.slot).max() <= 1
    assert np.mean(ties.observed(position).slot == as_data.slot) > 0.8


@pytest.mark.parametrize("by", ["limit", "flag"])
@pytest.mark.parametrize("shared", [False, True])
def test_resamples_are_censored_as_often_as_the_data_singly_and_together(by, shared):
    ranks = as_sample(marked(with_limits(n=4000, shared=shared), by=by)).ranks
    drawn = positions(gc.family("gumbel").from_tau(0.5).sample(4000, rng=5).T[:, None])
    of_data, of_draw = ranks.is_bound[:, 0], ranks.ties.observed(drawn).is_bound[:, 0]
    assert of_draw.mean(axis=1) == pytest.approx(of_data.mean(axis=1), abs=0.025)
    assert of_draw.all(axis=0).mean() == pytest.approx(of_data.all(axis=0).mean(), abs=0.025)


@pytest.mark.parametrize("seed", range(10))
def test_limits_are_taken_as_shared_only_if_they_are_whatever_the_units(seed):
    for shared in (False, True):
        frame = with_limits(n=100, seed=seed, shared=shared)
        flags = [Censored(AT_LEAST, frame[f"{name}_flag"].to_numpy(bool)) for name in "xy"]
        limits = limits_of(np.array([frame.x, 30 * frame.y + 7]), dict(enumerate(flags)))
        assert np.allclose(30 * limits[0] + 7, limits[1]) == shared


@pytest.mark.parametrize("side", ["at_least", "at_most"])
def test_filled_rows_respect_their_bounds_and_restore_the_dependence(side):
    ranks = as_sample(marked(with_limits("clayton", n=5000, side=side), side)).ranks
    filler = Filler(gc.family("clayton").from_tau(0.5), ranks.n)
    places = filler.places(ranks, np.random.default_rng(1))
    assert np.all(places >= ranks.read(ranks.ties.below))
    assert np.all(places <= ranks.read(ranks.ties.through))
    assert ranks.tau[0, 0] < 0.45
    assert filler(ranks).tau[0, 0] == pytest.approx(0.5, abs=0.02)
