"""The figures of censored data mark those rows, and put them where they belong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import draw

import gofcore as gc
from gofcore.plot.bounds import AT_BOUND, FILLED_IN


def capped(n=120, dim=2, family="gumbel", argument="at_least", **steps):
    """About a third of the values of `a` are cut off, at limits that differ by row."""
    rng = np.random.default_rng(1)  # The values have the seed 0, and the limits must be unrelated.
    frame = pd.DataFrame(draw(family, 0.5, n, dim=dim), columns=list("abc")[:dim])
    is_upper = argument == "at_most"
    limit = rng.uniform(0.01, 0.7, n) if is_upper else rng.uniform(0.3, 1, n)
    frame["a"] = (np.maximum if is_upper else np.minimum)(frame["a"], limit)
    table = gc.prepare(frame.assign(limit=limit), **{argument: {"a": "limit"}}, **steps)
    return table, frame["a"].to_numpy() == limit


def marks(figure, name=AT_BOUND):
    return [trace for trace in figure.data if trace.name == name]


@pytest.mark.parametrize(
    ("argument", "side", "symbol"),
    [("at_least", 1, "triangle-right"), ("at_most", -1, "triangle-left")],
)
def test_a_bound_sits_at_its_kaplan_meier_level_and_points_to_the_truth(argument, side, symbol):
    table, is_bound = capped(argument=argument)
    (trace,) = marks(gc.plot.ranks(table))
    assert np.ravel(trace.customdata).tolist() == np.flatnonzero(is_bound).tolist()
    assert set(trace.marker.symbol) == {symbol}
    assert trace.showlegend
    turned = side * table.data["a"].to_numpy()
    estimate = stats.ecdf(stats.CensoredData.right_censored(turned, is_bound))
    levels = (estimate.cdf if side > 0 else estimate.sf).evaluate(turned[is_bound])
    assert np.abs(trace.x - levels).max() < 1.5 / len(turned)  # Levels are whole rows.


def test_plain_data_have_no_marks_and_no_legend():
    figure = gc.plot.ranks(draw("gumbel", 0.5, 50))
    assert len(figure.data) == 1
    assert not figure.layout.showlegend


def test_the_taus_are_those_of_the_uncensored_values():
    table, _ = capped(600, dim=3, family="normal")
    figure = gc.plot.taus(table)
    assert "fitted normal copula" in figure.layout.title.subtitle.text
    truth = pd.DataFrame(draw("normal", 0.5, 600, dim=3)).corr("kendall").to_numpy()
    assert np.nanmax(np.abs(figure.data[0].z - truth[1:, :-1])) < 0.03


def test_the_transforms_mark_the_rows_that_were_drawn_from_the_fit():
    table, is_bound = capped()
    fit = gc.fit(table, "gumbel")
    for plot in (gc.plot.rosenblatt, gc.plot.hering_hofert):
        (trace,) = marks(plot(fit), FILLED_IN)
        assert np.ravel(trace.customdata).tolist() == np.flatnonzero(is_bound).tolist()
    assert [trace.showlegend for trace in marks(gc.plot.sample(fit))] == [True, False]


def test_each_family_is_drawn_against_the_data_as_it_filled_them_in():
    table, _ = capped()
    tests = gc.compare(table, ["gumbel", "frank"], statistics="sharp", n_resamples=99, rng=1)
    figure = gc.plot.kendall(tests)
    assert "filled in" in figure.layout.title.subtitle.text
    assert {"Data, filled by Gumbel", "Data, filled by Frank"} < {own.name for own in figure.data}


@pytest.mark.slow
def test_return_curves_show_bounds_in_the_datas_units_though_the_sign_was_reversed():
    table, is_bound = capped(reverse=["a", "b"])
    model = gc.joint_model(table, "frank")
    (trace,) = marks(gc.plot.return_curves(model, 20, rows_per_year=1), "Censored: a bound")
    assert set(trace.marker.symbol) == {"triangle-right"}
    assert np.allclose(trace.x, -table.data["a"][is_bound])


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "name",
    [
        "clusters",
        "departure",
        "hering_hofert",
        "kendall",
        "kendall_process",
        "line_up",
        "orders",
        "pairs",
        "rosenblatt",
        "sample",
        "tails",
    ],
)
def test_a_figure_of_a_fit_tells_of_the_censoring_or_refuses(name, dim):
    fit = gc.fit(capped(dim=dim)[0], "gaussian_mixture" if name == "clusters" else "gumbel")
    if name == "orders" or (dim == 3 and name != "clusters"):
        with pytest.raises(gc.InputError, match="cannot allow for censoring"):
            getattr(gc.plot, name)(fit)
    else:
        assert name == "pairs" or "Censored" in getattr(gc.plot, name)(fit).to_json()


def test_filled_rows_weigh_no_more_than_the_others_in_a_transform():
    figure = gc.plot.rosenblatt(gc.fit(capped()[0], "gumbel"))
    (filled,) = marks(figure, FILLED_IN)
    assert filled.marker.size == figure.data[0].marker.size
    assert filled.marker.opacity <= figure.data[0].marker.opacity
