"""Which families to test, and which to recommend.

The `table` has a row for each family, by name, with the best held-out score first. `heldout_loss`
is a family's gap to that score, and `heldout_error` the gap's standard error. `pvalue` is NaN until
the family is tested. A family *passes* if its p-value is above the `level`.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

_SLACK = 1.0  # Added to the gap allowed, since two nearly equal models have an error near zero.
SIMPLE = 2  # The most parameters of a simple family.


def within(table: pd.DataFrame, errors: float) -> pd.DataFrame:
    """Keep the families within about so many standard errors of the best, simplest first."""
    loss = table["heldout_loss"].to_numpy()
    error = table["heldout_error"].to_numpy()
    count = table["n_params"].to_numpy()
    near = np.flatnonzero(loss <= errors * error + _SLACK)
    return table.take(near[count[near].argsort(kind="stable")])


def best_simple(table: pd.DataFrame) -> list[str]:
    """A list with the simple family that scores best, or an empty one if none was scored."""
    is_simple_and_scored = (table["n_params"] <= SIMPLE) & table["heldout"].notna()
    return list(table.index[is_simple_and_scored][:1])


def deciders(table: pd.DataFrame, level: float) -> Iterator[str]:
    """The families to test first: those near the best score, simplest first, until one passes.

    The caller enters each p-value in the table before taking the next.
    """
    for name in within(table, errors=1).index:
        yield name
        if table.at[name, "pvalue"] > level:
            break


def runners_up(table: pd.DataFrame, most: int) -> list[str]:
    """Others that are close, up to `most` tests in all. They cannot change the choice."""
    close = dict.fromkeys([*best_simple(table), table.index[0], *within(table, errors=2).index])
    untested = [name for name in close if np.isnan(table.at[name, "pvalue"])]
    return untested[: max(most - table["pvalue"].count(), 0)]


def recommended(table: pd.DataFrame, level: float) -> str:
    """The simplest family near the best score that passes. If none does, the best scorer."""
    near = within(table, errors=1)
    passing = near[near["pvalue"] > level]
    return str((passing if len(passing) else table).index[0])


def alike(table: pd.DataFrame, level: float) -> list[str]:
    """The others that the data cannot tell from it: near the best score, and passing the test."""
    near = within(table, errors=2)
    passing = near.index[near["pvalue"] > level]
    return list(passing.drop(recommended(table, level), errors="ignore"))
