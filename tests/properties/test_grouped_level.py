"""The tests that need no family, on ranks that were taken within groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import draw

import gofcore as gc
from gofcore.kernels.ranking import positions
from gofcore.ranking.regrouping import regrouped

SAMPLES = 100
MOST_REJECTED = stats.binom.ppf(0.999, SAMPLES, 0.05)


def ranked_within(family, sizes, rng, dim=2):
    frame = pd.DataFrame(draw(family, 0.6, sum(sizes), dim, rng)).add_prefix("V")
    sites = np.repeat(np.arange(len(sizes)), sizes)
    return gc.prepare(frame.assign(site=sites), rank_within="site")


def test_regrouping_weakens_dependence_as_ranking_within_groups_does():
    rng = np.random.default_rng(0)
    sizes = np.resize([5, 6, 9], 900)
    table = ranked_within("clayton", sizes, rng)
    untied = table.data.to_numpy() + 1e-9 * rng.random(table.data.shape)
    plain = positions(draw("clayton", 0.6, 20_000).T)
    blurred = regrouped(plain, table.observation.groups, rng)
    assert np.array_equal(np.sort(blurred), np.sort(plain))
    assert stats.kendalltau(*blurred)[0] == pytest.approx(stats.kendalltau(*untied.T)[0], abs=0.02)
    assert stats.kendalltau(*blurred)[0] < 0.56


def test_groups_larger_than_a_sample_leave_it_as_it_is():
    position = positions(draw("clayton", 0.6, 30).T)
    groups = np.repeat([0, 1], 500)
    assert np.array_equal(regrouped(position, groups, np.random.default_rng(0)), position)


@pytest.mark.parametrize(("size", "is_warned"), [(6, True), (60, False)])
def test_small_groups_are_warned_of(size, is_warned):
    rng = np.random.default_rng(0)
    first, second = (ranked_within("clayton", [size] * 6, rng) for _ in range(2))
    stacked = pd.DataFrame(draw("clayton", 0.6, 12 * size)).add_prefix("V")
    stacked = stacked.assign(
        site=np.arange(12 * size) // size, half=np.arange(12 * size) // (6 * size)
    )
    few = {"n_resamples": 39, "rng": 1}
    for result in (
        gc.property_test(first, "constant", **few),
        gc.same_copula(first, second, **few),
        gc.survey(stacked, "half", "clayton", steps={"rank_within": "site"}, **few),
    ):
        assert any("rejects too easily" in text for text in result.warnings) == is_warned


def test_a_subset_is_tested_with_its_groups():
    table = ranked_within("gumbel", [10] * 6, np.random.default_rng(0), dim=3)
    study = gc.subset_study(table, "gumbel", sizes=2, statistic="Sn", n_resamples=19, rng=1)
    assert list(study.table.refused) == [0]
    assert list(study.table.series) == ["raw"]
    assert any("GARCH" in text for text in study.warnings)


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("exchangeable", "clayton"),
        ("radially_symmetric", "normal"),
        ("extreme_value", "gumbel"),
        ("constant", "clayton"),
    ],
)
def test_a_true_property_is_seldom_rejected(name, family):
    rng = np.random.default_rng(0)
    tables = (ranked_within(family, [20] * 12, rng) for _ in range(SAMPLES))
    results = (gc.property_test(table, name, n_resamples=99, rng=rng) for table in tables)
    assert sum(result.rejected for result in results) <= MOST_REJECTED


@pytest.mark.simulation
@pytest.mark.parametrize("other_sizes", [[500], [60] * 4])
def test_tables_with_one_copula_seldom_differ_whatever_their_groups(other_sizes):
    rng = np.random.default_rng(0)
    rejected = 0
    for _ in range(SAMPLES):
        tables = (ranked_within("clayton", x, rng) for x in ([60] * 4, other_sizes))
        rejected += gc.same_copula(*tables, n_resamples=99, rng=rng).pvalue <= 0.05
    assert rejected <= MOST_REJECTED
