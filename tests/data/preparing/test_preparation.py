import io
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from support import draw, load

import gofcore as gc
from gofcore.data import checks
from gofcore.data.sample import as_sample

FRAME = pd.DataFrame({"a": [1, 2, np.nan, 8, 4], "b": [5, 3, 2, 4, 9], "c": [np.inf, 1, 1, 2, 3]})


def remedies(data):
    return [finding.remedy for finding in checks.serial_findings(as_sample(data))]


def test_only_the_chosen_columns_decide_which_rows_go():
    prepared = gc.prepare(FRAME, columns=["b", "a"], reverse=["b"])
    assert_array_equal(prepared.data, [[-5, 1], [-3, 2], [-4, 8], [-9, 4]])
    assert prepared.notes == [
        "Dropped 1 of 5 rows with a missing or infinite value (a: 1).",
        "Reversed the sign of 'b'.",
    ]


def test_no_return_spans_a_gap():
    assert_array_equal(
        gc.prepare(FRAME, columns=["a", "b"], differences=True).data, [[1, -2], [-4, 5]]
    )
    assert_allclose(
        gc.prepare(FRAME, columns=["a", "b"], log_returns=True).data,
        np.log([[2, 0.6], [0.5, 2.25]]),
    )


def test_returns_of_a_newest_first_file_run_forwards():
    prices = load("dow_jones_prices").iloc[:80, :3]
    forwards, backwards = (
        gc.prepare(gc.read_table(io.BytesIO(frame.to_csv(index=False).encode())), log_returns=True)
        for frame in (prices, prices[::-1])
    )
    assert_array_equal(forwards.data, backwards.data)
    indexed = prices.set_index(pd.to_datetime(prices.Date)).drop(columns="Date")[::-1]
    assert_array_equal(gc.prepare(indexed, log_returns=True).data, forwards.data)
    assert "oldest first" in " ".join(backwards.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ["a", "z"]}, "no column 'z'"),
        ({"columns": ["a", "a"]}, "twice"),
        ({"log_returns": True, "differences": True}, "not both"),
        ({"log_returns": True}, "positive values.*'b'"),
        ({"garch": True}, "50 complete rows"),
    ],
)
def test_impossible_steps_are_refused(options, words):
    with pytest.raises(gc.InputError, match=words):
        gc.prepare(FRAME.assign(b=FRAME.b - 3), **options)


def test_garch_filtering_recovers_the_shocks():
    shocks = stats.norm.ppf(draw("clayton", 0.4, 2000))
    returns, variance = np.empty_like(shocks), np.ones(2)
    for t, z in enumerate(shocks):
        returns[t] = np.sqrt(variance) * z
        variance = 0.03 + 0.15 * returns[t] ** 2 + 0.82 * variance
    filtered = gc.prepare(returns / 1000, garch=True).data
    assert np.abs(filtered.to_numpy() - shocks).mean() < 0.05
    assert (remedies(returns), remedies(filtered)) == (["garch"], [])


def test_overlapping_garch_fits_leave_the_warning_filters_alone():
    returns = stats.norm.ppf(draw("clayton", 0.4, 300))
    gc.prepare(returns, garch=True)  # Importing arch adds filters of its own.
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        fits, silenced = [pool.submit(gc.prepare, returns, garch=True) for _ in range(8)], False
        while not all(fit.done() for fit in fits):
            silenced |= ("ignore", None, Warning, None, 0) in warnings.filters
            time.sleep(0.001)
    assert (silenced, warnings.filters) == (False, before)


def test_autoregressive_filtering_recovers_the_shocks():
    shocks = stats.norm.ppf(draw("clayton", 0.4, 2000))
    series = signal.lfilter([1], [1, -0.5], shocks, axis=0)
    filtered = gc.prepare(series, autoregression=True).data
    assert np.abs(filtered.to_numpy() - shocks[5:]).mean() < 0.06
    assert "autoregression" in remedies(series)
    assert remedies(filtered) == []
    assert remedies(shocks.cumsum(axis=0) - 5) == ["differences"]


def test_prices_warn_in_every_result():
    prices = load("eu_stock_prices")
    assert remedies(prices) == ["log_returns"]
    assert "look like prices" in gc.gof_test(prices, "frank", n_resamples=20).warnings[-1]


def test_independent_or_sorted_rows_raise_no_alarm():
    assert sum(bool(remedies(draw("gumbel", 0.5, 200, 3, seed))) for seed in range(300)) <= 3
    assert remedies(load("insurance_claims")) == []


def test_tie_table():
    table = checks.tie_table(as_sample([[1, 1], [1, 2], [1, 3], [2, 5], [3, 4], [3, 6]]))
    assert table.to_numpy().tolist() == [["V1", 3, 5, 3], ["V2", 6, 0, 1]]


def test_peaks_follow_one_column_only():
    frame = pd.DataFrame(np.random.default_rng(1).gumbel(size=(300, 2)), columns=["rain", "tide"])
    with pytest.raises(gc.InputError, match=r"peaks_of takes one column.*'rain' and 'tide'"):
        gc.prepare(frame, peaks=0.9, peaks_of=["rain", "tide"])
    listed, named = (gc.prepare(frame, peaks=0.9, peaks_of=lead) for lead in (["tide"], "tide"))
    pd.testing.assert_frame_equal(listed.data, named.data)
