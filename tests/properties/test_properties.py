"""The tests that need no family, against R's values and their plain definitions."""

import json

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, corpus, draw

import gofcore as gc
from gofcore.kernels.bridges import largest_bridges

CASES = json.loads((REFERENCE / "more.json").read_text())["properties"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['data']}-{case['property']}")
def test_reference_values(case):
    result = gc.property_test(corpus(case["data"])[: case["rows"]], case["property"], rng=1)
    assert result.statistic == pytest.approx(case["statistic"], rel=1e-9)
    assert result.pvalue == pytest.approx(case["pvalue"], abs=0.08)


def test_the_bridges_match_their_definition():
    rng, n = np.random.default_rng(0), 30
    position = np.array([rng.permutation(n) for _ in range(3)])
    bound, slopes, z = position[:, :9] + 1, rng.random((3, 9)), rng.standard_normal((4, n))
    below = position[:, :, None] < bound[:, None]
    influence = below.all(axis=0) - (slopes[:, None] * below).sum(axis=0)
    sums = (z[..., None] * (influence - influence.mean(axis=0))).cumsum(axis=1)
    bridges = ((sums - sums[:, -1:] * np.arange(1, n + 1)[:, None] / n) ** 2).sum(axis=2)
    found = largest_bridges(position, bound, slopes, z, np.arange(1, n))
    assert found == pytest.approx(bridges.max(axis=1), rel=1e-4)


def test_a_change_is_dated():
    rows = np.vstack([draw("normal", 0.1, 150), draw("normal", 0.7, 250, seed=1)])
    data = pd.DataFrame(rows, pd.date_range("2020-01-01", periods=400))
    result = gc.property_test(data[::-1], "constant", n_resamples=199, rng=1)
    assert result.pvalue == 0.005
    assert abs(result.change_row - 150) < 25
    assert result.change_date == data.index[result.change_row]
    assert result.path["value"].max() == result.statistic > result.threshold


@pytest.mark.parametrize(
    ("name", "dim", "ruled_out", "left"),
    [
        ("exchangeable", 2, {"Gumbel", "Normal", "BB1"}, {"Tawn"}),
        ("exchangeable", 3, {"Gumbel", "Frank"}, {"Normal", "Student t"}),
        ("radially_symmetric", 2, {"Frank", "Normal", "Plackett"}, {"Gumbel", "BB1"}),
        ("radially_symmetric", 3, {"Normal", "Student t"}, {"Frank"}),
        ("extreme_value", 2, {"Gumbel", "Galambos", "Tawn"}, {"Joe", "Student t"}),
    ],
)
def test_a_rejection_names_the_families_that_it_rules_out(name, dim, ruled_out, left):
    rng = np.random.default_rng(0)
    shared, own = draw("clayton", 0.85, 800, dim), rng.random((800, dim))
    data = np.where(rng.random((800, 1)) < 0.8, shared, own)
    data[:, 0] = np.maximum(data[:, 0], rng.random(800) ** 1.5)
    result = gc.property_test(data, name, n_resamples=99, rng=1)
    assert ruled_out <= set(result.rules_out)
    assert not left & set(result.rules_out)


def test_ties_are_allowed_for_or_refused():
    u = draw("clayton", 0.6, 1000)
    u[:, 0] = np.maximum(u[:, 0], 0.3)
    assert gc.property_test(u, "exchangeable", n_resamples=199, rng=1).pvalue > 0.05
    u = draw("clayton", 0.8, 5000)
    with pytest.raises(gc.InputError, match="Ties hide"):
        gc.property_test(np.column_stack([u[:, 0] > 0.8, u[:, 1]]), "exchangeable", n_resamples=19)


@pytest.mark.parametrize(
    "name", ["exchangeable", "radially_symmetric", "extreme_value", "constant"]
)
def test_dependent_rows_widen_the_null_distribution(name):
    data = pd.DataFrame(draw("gumbel", 0.4, 420)).rolling(10).max().dropna()
    data += 1e-9 * np.random.default_rng(0).random(data.shape)
    plain, allowed = (
        gc.property_test(data, name, n_resamples=99, serial=serial, rng=1)
        for serial in (False, True)
    )
    assert allowed.null_distribution.mean() > 1.5 * plain.null_distribution.mean()
    assert "serial=True" in " ".join(plain.warnings)


def test_bad_input():
    data = draw("frank", 0.3, 50)
    for rows, name, words in [
        (data, "symmetric", "property"),
        (data[:10], "constant", "20 rows"),
        (data[data[:, 0].argsort()], "constant", "sorted by"),
    ]:
        with pytest.raises(gc.InputError, match=words):
            gc.property_test(rows, name)
