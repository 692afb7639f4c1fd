"""What the pictures claim."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import draw, load, strongly_shaded, with_one_odd_pair

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.diagnostics.departure import GRID, PairDeparture
from gofcore.diagnostics.lineup import line_up
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.diagnostics.shading import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.inference import orders
from gofcore.resampling.spreading import Spreader
from gofcore.studies import calibration

RUNNER = Runner()


def test_views_keep_the_rows_in_their_given_order():
    data = load("clayton_d5_n150")
    fit, u, order = gc.fit(data, "joe"), gc.pseudo_observations(data), (2, 0, 1, 4, 3)
    for name, method in (
        (ROSENBLATT, fit.copula.rosenblatt),
        (HERING_HOFERT, fit.copula.hering_hofert),
    ):
        values = View(name, order, (1, 4)).of_data(Spreader(fit, 1, RUNNER))
        assert_allclose(values, method(u, order=order)[:, [1, 4]])


def test_shading_marks_the_corner_that_a_wrong_family_misses():
    data, view = draw("clayton", 0.5, 1000), View(ROSENBLATT, (0, 1), (0, 1))
    wrong, right = (
        CellCounts.of(gc.fit(data, name), view, 1, RUNNER) for name in ("gumbel", "clayton")
    )
    assert (wrong.cell_flags[0, 0, 0], wrong.cell_flags[0, 0, -1]) == (2, -2)
    assert strongly_shaded(right) == 0


def test_shading_does_not_take_ties_for_misfit():
    fit = gc.fit(np.floor(draw("gumbel", 0.4, 1000) * 4), "gumbel")
    view = View(ROSENBLATT, (0, 1), (0, 1))
    assert strongly_shaded(CellCounts.of(fit, view, 1, RUNNER)) == 0


def test_the_heat_map_points_to_the_misspecified_pair():
    tests = PairwiseTests.of(gc.fit(with_one_odd_pair(400, seed=1), "normal"), 1, RUNNER, 199)
    assert tests.worst == (2, 6)
    assert np.argwhere(np.triu(tests.adjusted <= 0.05)).tolist() == [[2, 6]]
    assert np.all(tests.adjusted >= tests.pvalues)


def test_a_sentence_about_one_place_gives_way_to_the_verdict():
    data = draw("clayton", 0.5, 500)
    fine, poor = (
        PairDeparture.of(gc.fit(data, name), (0, 1), 1, RUNNER) for name in ("clayton", "gumbel")
    )
    assert (fine.beside(False), poor.beside(True)) == (fine.sentence, poor.sentence)
    assert fine.beside(True).startswith("The misfit is spread out")
    assert "too little to reject" in poor.beside(False)


@pytest.mark.parametrize("family", ["t", "joe:rotation=180"])
def test_the_map_and_the_tails_match_their_definitions(family):
    data = load("t4_d3_n200")
    fit = gc.fit(data, family)
    departure, ranks = PairDeparture.of(fit, (0, 2), 1, RUNNER, 49), data.rank().to_numpy() / 200
    u, v = GRID[3], GRID[11]
    empirical = np.mean((ranks[:, 0] <= u + 1e-9) & (ranks[:, 2] <= v + 1e-9))
    assert departure.gap[3, 11] == pytest.approx(empirical - fit.copula.cdf([u, 1, v]), abs=1e-5)
    assert departure.lower.empirical[0] == pytest.approx(
        np.mean(ranks[:, [0, 2]].max(axis=1) <= 0.04) / 0.04
    )
    assert departure.upper.empirical[-1] == pytest.approx(
        np.mean(ranks[:, [0, 2]].min(axis=1) > 0.96) / 0.04
    )


@pytest.mark.parametrize(
    ("truth", "tau", "family", "words"),
    [
        ("clayton", 0.5, "gumbel", "more joint lows than Gumbel allows"),
        ("joe", 0.4, "frank", "more joint highs than Frank allows"),
        ("frank", 0.5, "clayton:rotation=180", "fewer joint highs|more joint lows"),
        ("clayton:rotation=270", -0.5, "frank", "more rows with low V1 and high V2"),
        ("gumbel", 0.5, "gumbel", "No one place in this pair stands out"),
    ],
)
def test_the_largest_departure_in_words(truth, tau, family, words):
    departure = PairDeparture.of(
        gc.fit(draw(truth, tau, 1500), family, estimator="itau"), (0, 1), 1, RUNNER
    )
    assert any(option in departure.sentence for option in words.split("|")), departure.sentence
    assert departure.significant == (truth != family)


def test_a_line_up_hides_the_data_among_panels_with_the_same_ties():
    data = load("air_pollution")
    panels, place = line_up(gc.fit(data, "normal"), (1, 3), seed=1)
    real = gc.pseudo_observations(data)[:, [1, 3]]
    matches = [sorted(map(tuple, panel.T)) == sorted(map(tuple, real)) for panel in panels]
    assert np.flatnonzero(matches).tolist() == [place]
    assert_array_equal(np.sort(panels), np.broadcast_to(np.sort(real.T), panels.shape))


def test_orders_are_distinct_and_begin_with_the_given_one():
    for dim, count in ((2, 2), (3, 6), (30, 8)):
        statistics = orders.in_several_orders(False, dim, seed=1)
        assert len(set(statistics)) == count
        assert statistics[0].order == "-".join(map(str, range(1, dim + 1)))


@pytest.mark.slow
def test_the_lesson_shows_what_its_text_says():
    assert calibration.tabulated_pvalue(2.492) == pytest.approx(
        0.05, abs=0.005
    )  # The printed table.
    pvalues = calibration.pvalues_under_truth(
        gc.family("gumbel").from_tau(0.5), 150, 10, 100, 1, RUNNER
    )
    (table, bootstrap, multiplier), tied = pvalues.mean(axis=2)
    assert table > 0.7
    assert [bootstrap, multiplier, tied[1]] == pytest.approx([0.5] * 3, abs=0.1)
    assert abs(tied[2] - 0.5) > 0.2
