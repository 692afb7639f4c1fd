"""Tied values are spread so that a true model fills the square, and a wrong one does not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.diagnostics.shading import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.resampling.spreading import Spreader

RUNNER = Runner()
PAIR = View(ROSENBLATT, (0, 1), (0, 1))


def coarse(family, n, dim=2, levels=4, seed=1):
    return np.floor(draw(family, 0.6, n, dim, seed) * levels)


def counts_of(points):
    return np.histogram2d(*points.T, 6, [[0, 1], [0, 1]])[0]


@pytest.mark.parametrize("transform", [ROSENBLATT, HERING_HOFERT])
@pytest.mark.parametrize(("dim", "estimator"), [(2, "auto"), (4, "auto"), (2, "itau")])
def test_a_true_model_fills_the_square_evenly(dim, estimator, transform):
    fit = gc.fit(coarse("clayton", 10_000, dim), "clayton", estimator=estimator)
    view = View(transform, tuple(range(dim)), (0, dim - 1))
    counts = counts_of(view.of_data(Spreader(fit, 1, RUNNER)))
    assert stats.chisquare(counts.ravel()).pvalue > 0.001


def test_spreading_keeps_the_order_of_different_values_and_follows_its_seed():
    fit = gc.fit(coarse("gumbel", 300, dim=3), "gumbel")
    first, again, other = (Spreader(fit, seed, RUNNER).data for seed in (1, 1, 2))
    ranks = fit.sample.ranks
    assert np.array_equal(first.read(ranks.ties.through), ranks.rank)
    assert (np.sort(first.position) == np.arange(300)).all()
    assert np.array_equal(first.position, again.position)
    assert not np.array_equal(first.position, other.position)


def test_a_wrong_model_is_still_shaded_where_the_drawn_points_crowd_or_thin():
    fit = gc.fit(coarse("clayton", 3000, levels=8), "gumbel", estimator="auto")
    figure = gc.plot.rosenblatt(fit, rng=3)
    drawn = np.column_stack([figure.data[0].x, figure.data[0].y])
    assert np.allclose(drawn, PAIR.of_data(Spreader(fit, 3, RUNNER)))
    assert "Tied values are spread" in figure.layout.title.subtitle.text
    flags = CellCounts.of(fit, PAIR, 3, RUNNER).cell_flags[0]
    assert (flags.min(), flags.max()) == (-2, 2)
    excess = counts_of(drawn) - 3000 / 36
    assert (excess * flags >= 0).all()


def test_ranks_within_groups_are_spread_without_a_false_alarm():
    months = pd.date_range("1950", periods=600, freq="MS")
    frame = pd.DataFrame(draw("gumbel", 0.5, 600), months, ["a", "b"])
    fit = gc.fit(gc.prepare(frame, rank_within="month"), "gumbel")
    assert len(np.unique(PAIR.of_data(Spreader(fit, 1, RUNNER))[:, 0])) == 600
    assert np.abs(CellCounts.of(fit, PAIR, 1, RUNNER).cell_flags).max() < 2


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("family", "dim", "levels"), [("gumbel", 2, 4), ("clayton", 3, 5), ("normal", 2, 30)]
)
def test_shading_keeps_its_rate_of_false_alarms(family, dim, levels):
    view = View(ROSENBLATT, tuple(range(dim)), tuple(range(dim)))
    alarms = []
    for seed in range(400):
        fit = gc.fit(coarse(family, 300, dim, levels, seed), family, estimator="auto")
        cells = CellCounts.of(fit, view, seed, RUNNER)
        alarms.append(max(np.abs(cells.cell_flags).max(), np.abs(cells.bin_flags).max()) == 2)
    print(family, dim, levels, "false alarms", 100 * np.mean(alarms))
    assert 0.015 <= np.mean(alarms) <= 0.08
