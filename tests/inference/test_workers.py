"""A pool of processes as `workers` gives the results of threads."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import draw

import gofcore as gc

QUICK = {"n_resamples": 19, "rng": 1}
ROWS = pd.DataFrame(draw("gumbel", 0.5, 120), columns=["a", "b"])
SMOOTH = ROWS.rolling(3).mean()
BOTH, LOMAX = {"a": 0.8, "b": 0.8}, {"a": stats.lomax, "b": "gumbel"}


def of_sum(function, *more, n_resamples, **how):
    return function(ROWS, "gumbel", BOTH, *more, margins=LOMAX, n_scenarios=10_000, **how).iloc[
        0, 1
    ]


CALLS = {
    "tail_risk": partial(of_sum, gc.tail_risk),
    "layer_cost": partial(of_sum, gc.layer_cost, 1),
    "consequences": lambda n_resamples, **how: gc.consequences(
        ROWS, "gumbel", BOTH, n_resamples=20, **how
    ).low[0],
    "compare_margins": lambda **how: gc.compare_margins(ROWS, "gamma", **how).pvalue[0],
    "same_copula": lambda **how: gc.same_copula(ROWS[:60], ROWS[60:], **how).statistic,
    "dependent": lambda **how: gc.same_copula(SMOOTH[:60], SMOOTH[60:], serial=True, **how).pvalue,
    "sharp": lambda **how: gc.gof_test(ROWS, "frank", statistic="sharp", **how).statistic,
    "ties": lambda **how: gc.compare(ROWS.round(1), ["frank"], **how).table.pvalue.tolist(),
    "extreme_value": lambda **how: gc.property_test(ROWS, "extreme_value", **how).pvalue,
    "constant": lambda **how: gc.property_test(ROWS, "constant", **how).pvalue,
    "select": lambda **how: gc.select(ROWS, families=["frank", "gumbel"], **how).pvalue,
    "survey": lambda **how: gc.survey(ROWS.assign(g=np.arange(120) % 2), "g", "t", **how).summary,
}


def through_pickle(function, items):
    """What a pool of processes does to a task and its result."""

    def sent(value):
        return pickle.loads(pickle.dumps(value))

    return [sent(sent(function)(sent(item))) for item in items]


@pytest.mark.parametrize("name", CALLS)
def test_every_task_can_be_sent_to_another_process(name):
    assert CALLS[name](workers=through_pickle, **QUICK) == CALLS[name](workers=1, **QUICK)


@pytest.mark.slow
def test_a_pool_of_fresh_processes_gives_the_same_results():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for call in CALLS.values():
            assert call(workers=pool.map, **QUICK) == call(workers=1, **QUICK)
