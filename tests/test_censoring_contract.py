"""No public function may take a censored table for one of exact values.

Each must refuse it with a word about censoring, or else give other numbers.
"""

import inspect

import numpy as np
import pandas as pd
import pytest
from support import draw

import gofcore as gc

SEED = {"rng": 1}
FEW = {"n_resamples": 39, "rng": 1, "workers": 1}
SUM = {"a": 1, "b": 1}
HIGH = {"a": 0.8, "b": 1.5}
OTHER = draw("gumbel", 0.5, 100, seed=1)
# For each function that takes data, a call that gives its numbers. Words would differ too easily.
CALLS = {
    "backtest": lambda x: gc.backtest(x, "gumbel", SUM, level=0.9, **SEED).table,
    "compare": lambda x: gc.compare(x, "gumbel", statistics="sharp", **FEW).table,
    "compare_margins": lambda x: gc.compare_margins(x, ["lognormal"], **FEW),
    "conditional_quantile": lambda x: gc.conditional_quantile(
        x, "gumbel", "a", 0.7, given={"b": 1.0}, **SEED
    ),
    "consequences": lambda x: gc.consequences(x, "gumbel", HIGH, **FEW),
    "design_events": lambda x: gc.design_events(x, "gumbel", 5, rows_per_year=1, **SEED),
    "fit": lambda x: gc.fit(x, "gumbel").params,
    "gof_test": lambda x: gc.gof_test(x, "gumbel", statistic="sharp", **FEW).null_distribution,
    "joint_model": lambda x: gc.joint_model(x, "gumbel").sample(50, **SEED),
    "layer_cost": lambda x: gc.layer_cost(x, "gumbel", SUM, 1, 1, n_scenarios=10_000, **SEED),
    "plausible_range": lambda x: list(gc.plausible_range(x, HIGH, **SEED).span),
    "prepare": lambda x: gc.fit(gc.prepare(x, keep_rows=(11, None)), "gumbel").params,
    "property_test": lambda x: gc.property_test(x, "exchangeable", **FEW).statistic,
    "pseudo_observations": gc.pseudo_observations,
    "same_copula": lambda x: gc.same_copula(OTHER, x, **FEW).null_distribution,
    "select": lambda x: gc.select(x, families=["gumbel", "frank"], **FEW).table,
    "stress_test": lambda x: gc.stress_test(x, "gumbel", {"b": 1.0}, SUM, **SEED),
    "subset_study": lambda x: gc.subset_study(x, "gumbel", garch=False, **FEW).tests,
    "survey": lambda x: gc.survey(x, families="gumbel", pairs=True, **FEW).groups.tau,
    "tail_check": lambda x: gc.tail_check(x, "gumbel"),
    "tail_risk": lambda x: gc.tail_risk(x, "gumbel", SUM, level=0.9, n_scenarios=10_000, **SEED),
}


def takes_data(function):
    return not {"data", "first", "table"}.isdisjoint(
        list(inspect.signature(function).parameters)[:1]
    )


def numbers_in(result):
    if isinstance(result, pd.DataFrame):
        result = result.select_dtypes("number")
    return np.ravel(np.asarray(result, float))


def test_every_public_function_that_takes_data_has_a_call_here():
    public = {name: getattr(gc, name) for name in gc.__all__}
    assert set(CALLS) == {
        name for name, x in public.items() if inspect.isfunction(x) and takes_data(x)
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_bounds_are_not_taken_as_exact(name):
    values = pd.DataFrame(-np.log1p(-draw("gumbel", 0.5, 150)), columns=["a", "b"])
    limits = np.random.default_rng(0).exponential(2, len(values))
    table = gc.prepare(values.assign(limit=limits), at_least={"a": "limit"})
    as_exact = numbers_in(CALLS[name](pd.DataFrame(table.data.to_numpy(), columns=["a", "b"])))
    for data in (table, table.data):
        try:
            found = numbers_in(CALLS[name](data))
        except gc.InputError as error:
            assert "censor" in str(error)  # noqa: PT017 (a result would do as well)
        else:
            assert np.isfinite(found).any()
            assert found.shape != as_exact.shape or not np.allclose(found, as_exact, equal_nan=True)
