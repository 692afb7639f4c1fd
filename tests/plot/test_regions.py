"""The regions that select rows in a matrix, and the small versions of its pictures."""

import numpy as np
import pytest

from gofcore.plot import matrices, regions, thumbnails

NOTHING = {"box": [], "lasso": [], "points": []}


def selected(dim, **selection):
    values = np.random.default_rng(1).random((10_000, dim))
    figure = matrices.scatter_matrix(values, list("ABCDE")[:dim], histograms=True)
    return values, regions.selected_in(figure, values, NOTHING | selection)


def test_a_box_finds_the_rows_that_are_not_drawn():
    values, found = selected(5, box=[{"xref": "x22", "x": [0.9, 0.4], "y": [0.1, 0.6]}])
    inside = (abs(values[:, 1] - 0.65) < 0.25) & (abs(values[:, 4] - 0.35) < 0.25)
    assert (found.across, found.up) == (1, 4)
    assert found.rows.tolist() == np.flatnonzero(inside).tolist()


def test_a_lasso_finds_the_rows_within_its_outline():
    values, found = selected(2, lasso=[{"xref": "x3", "x": [0, 1, 1], "y": [0, 0, 0.5]}])
    assert found.rows.tolist() == np.flatnonzero(values[:, 1] < values[:, 0] / 2).tolist()


@pytest.mark.parametrize(
    ("column", "box"),
    [
        (0, {"xref": "x", "x": [0, 0.1], "y": [200, 900]}),
        (1, {"xref": "x4", "x": [200, 900], "y": [0, 0.1]}),  # This one lies on its side.
    ],
)
def test_a_box_on_a_histogram_finds_the_rows_of_its_bars(column, box):
    values, found = selected(2, box=[box])
    assert found.rows.tolist() == np.flatnonzero(values[:, column] < 0.1).tolist()


def test_a_click_finds_its_row_and_a_click_on_a_bar_none():
    _, found = selected(3, points=[{"curve_number": 2, "customdata": [17]}])
    assert (found.rows.tolist(), found.across, found.up) == ([17], 1, 2)
    assert selected(3, points=[{"curve_number": 3}])[1] is None


def test_a_thumbnail_has_its_points_and_cells_the_same_way_up():
    flags = np.zeros((3, 3), int)
    flags[2, 0] = 2
    image = thumbnails.thumbnail(np.array([[0.9, 0.1]]), flags)
    assert "M270 270h0" in image
    assert '<rect x="200" y="200" width="100"' in image


def test_a_small_figure_leaves_out_the_scales_of_its_histograms():
    values = np.random.default_rng(1).random((100, 2))
    small, large = (
        matrices.scatter_matrix(values, ["A", "B"], histograms=True, height=height).to_json()
        for height in (215, 345)
    )
    assert ("Rows" in small, "Rows" in large) == (False, True)
