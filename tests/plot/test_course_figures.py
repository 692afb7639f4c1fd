"""The course's pictures and numbers, against formulas that are written out here."""

import re

import numpy as np
import pytest
from scipy import stats

import gofcore as gc
from gofcore.plot import course as pictures
from gofcore.studies import course


def titles(frame):
    return [annotation.text for annotation in frame.layout.annotations]


def points(*traces):
    return np.concatenate([np.column_stack([trace.x, trace.y]) for trace in traces])


def clayton_cdf(u, v, theta):
    return (u**-theta + v**-theta - 1) ** (-1 / theta)


def diagonal(name, q):
    """C(q, q) at tau 0.5."""
    shape = [[1, 0.5**0.5], [0.5**0.5, 1]]
    frank = 5.736283  # From tables of the Debye function.
    match name:
        case "Normal":
            return stats.multivariate_normal(cov=shape).cdf([stats.norm.ppf(q)] * 2)
        case "Student t":
            t = stats.multivariate_t(shape=shape, df=4)
            return t.cdf([stats.t.ppf(q, 4)] * 2, maxpts=400_000, random_state=1)
        case "Frank":
            return -np.log1p(np.expm1(-frank * q) ** 2 / np.expm1(-frank)) / frank
        case "Clayton":
            return clayton_cdf(q, q, 2)
        case "Gumbel":
            return q ** (2**0.5)
    return q * q


def test_skewing_the_margins_moves_the_values_and_not_the_ranks():
    first, *_, last = pictures.margins_and_ranks().frames
    assert stats.skew(points(first.data[2])) == pytest.approx([0, 0], abs=0.01)
    assert stats.skew(points(last.data[2])).min() > 2
    assert np.array_equal(points(first.data[6]), points(last.data[6]))
    rain, marked = last.data[2].x, last.data[3].x[0]
    assert titles(last)[0].endswith(f" {100 * marked:.0f} mm")
    assert titles(last)[1].endswith(f" {np.sum(rain <= marked) / 301:.2f}")


def test_the_corners_have_the_chances_that_their_titles_state():
    figure = pictures.five_families()
    assert figure.layout.datarevision == "0.5"
    for panel, title in enumerate(titles(figure)):
        name, high, low = re.fullmatch(r"<b>(.*)</b>.*high: 1 in (\d+).* (\d+)", title).groups()
        assert int(low) == float(f"{1 / diagonal(name, 0.05):.2g}")
        assert int(high) == float(f"{1 / (diagonal(name, 0.95) - 0.9):.2g}")
        tau = stats.kendalltau(*points(*figure.data[2 * panel : 2 * panel + 2]).T).statistic
        assert tau == pytest.approx(0.5 * (name in course.FIVE), abs=0.06)


def test_the_points_end_at_their_conditional_ranks_and_only_the_right_family_is_even():
    start, *_, end = pictures.rosenblatt_journey("Clayton", "Gumbel").frames
    u, v = points(*start.data[:2]).astype(float).T
    (theta,) = gc.fit(np.column_stack([u, v]), "clayton").params
    slope = (clayton_cdf(u + 1e-7, v, theta) - clayton_cdf(u - 1e-7, v, theta)) / 2e-7
    assert points(*end.data[:2]) == pytest.approx(np.column_stack([u, slope]), abs=1e-4)
    right, wrong = (stats.kstest(end.data[k].y, "uniform").pvalue for k in (1, 3))
    assert wrong < 0.001 < 0.05 < right


def test_the_staircase_counts_the_boxes_and_follows_the_true_family():
    figure = pictures.kendall_staircase("Gumbel", "Clayton")
    u = points(*figure.data[1:3])
    for frame in figure.frames:
        corner = points(frame.data[3])[0]
        count = sum(x <= corner[0] and y <= corner[1] for x, y in u)
        assert titles(frame)[0].endswith(f" {count} of 100")
        assert titles(frame)[1].endswith(f" {count / 100:.2f}")
    scores = sorted(np.mean((u <= row).all(axis=1)) for row in u)
    stairs = points(figure.frames[-1].data[4])[1:]
    assert stairs == pytest.approx(np.column_stack([scores, np.arange(1, 101) / 100]))
    gumbel, clayton = (trace for trace in figure.data if trace.line.dash in ("dash", "dot"))
    t = gumbel.x[1:]
    assert gumbel.y[1:] == pytest.approx(t - t * np.log(t) / gc.fit(u, "gumbel").params, abs=1e-5)
    gaps = [np.abs(np.interp(scores, k.x, k.y) - stairs[:, 1]).max() for k in (gumbel, clayton)]
    assert 1.5 * gaps[0] < gaps[1]


def test_a_misfit_is_the_squared_distance_from_the_family_as_fitted_to_that_panel():
    panels = np.array([course.ranked_sample(course.copula_of(name), 60).T for name in course.FIVE])
    for panel, misfit in zip(panels, course.misfits(panels, "Clayton"), strict=True):
        shares = [np.mean((row >= panel.T).all(axis=1)) for row in panel.T]
        expected = clayton_cdf(*panel, gc.fit(panel.T, "clayton").params)
        assert misfit == pytest.approx(np.sum((shares - expected) ** 2))


def test_only_the_test_without_a_refit_fails_to_notice_and_its_picture_holds_every_bar():
    figure = pictures.refit_histograms("Gumbel", "Normal")
    rejects = np.array([["not" not in title for title in titles(f)] for f in figure.frames])
    assert not rejects[0].any()
    assert rejects[-1].tolist() == [False, True, True]
    assert not rejects[:, 0].any()
    for frame in figure.frames:
        for panel, title in enumerate(titles(frame)):
            milder, worse = frame.data[3 * panel : 3 * panel + 2]
            tops, bottoms = np.split(worse.y, 2)
            n_worse = (tops.sum() - bottoms.sum()) / 2  # Each bar has two corners.
            assert milder.y.sum() / 2 + n_worse == 1000
            assert f"p = {(n_worse + 1) / 1001:.3f}" in title
            assert tops.max() <= figure.layout.yaxis.range[1]


@pytest.mark.slow
def test_without_a_refit_the_pvalues_of_a_true_family_are_too_large():
    samples = (course.copula_of("Gumbel").sample(150, seed) for seed in range(80))
    tests = [course.three_tests(data, "Gumbel").values() for data in samples]
    no_refit, *sound = np.mean([[test.pvalue for test in three] for three in tests], axis=0)
    assert no_refit > 0.6
    assert sound == pytest.approx([0.5, 0.5], abs=0.09)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1, 6))
def test_the_exercise_can_be_solved_by_the_rule_that_it_gives(number):
    truth, table = course.mystery(number)
    offered = dict(course.FIVE) | {"Student t": "t"}  # On Tests, it fits its degrees of freedom.
    passed = [
        name
        for name, family in offered.items()
        if gc.gof_test(table, family, statistic="sharp", rng=1).pvalue > 0.05
    ]
    assert passed == [truth] or (truth, passed) == ("Normal", ["Normal", "Student t"])
