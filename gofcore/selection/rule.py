"""Which families to test, and which to recommend, from a table by family with the best first."""

from collections.abc import Iterator

import pandas as pd

_SLACK = 1.0  # Added to the margin, since two nearly equal models have an error near zero.
SIMPLE = 2  # The most parameters of a simple family.


def within(table: pd.DataFrame, errors: float) -> pd.DataFrame:
    """Those within about so many standard errors of the best, fewest parameters first."""
    near = table["heldout_loss"] <= errors * table["heldout_error"] + _SLACK
    return table[near].sort_values("n_params", kind="stable")


def best_simple(table: pd.DataFrame) -> list[str]:
    return list(table.index[(table["n_params"] <= SIMPLE) & table["heldout"].notna()][:1])


def leaders(table: pd.DataFrame, level: float, most: int) -> Iterator[str]:
    """The families to test. The caller enters each p-value in the table before taking the next.

    First come those near the best score, simplest first, until one passes. Then come others that
    are close, up to `most` in all.
    """
    for name in within(table, 1).index:
        yield name
        if table.loc[name, "pvalue"] > level:
            break
    for name in [*best_simple(table), table.index[0], *within(table, 2).index]:
        if pd.isna(table.loc[name, "pvalue"]) and table["pvalue"].count() < most:
            yield name


def recommended(table: pd.DataFrame, level: float) -> str:
    near = within(table, 1)
    passing = near[near["pvalue"] > level]
    return str((passing if len(passing) else table).index[0])


def alike(table: pd.DataFrame, level: float) -> list[str]:
    """The others that the data cannot tell from it: near the best score, and passing the test."""
    near = within(table, 2)
    return list(near.index[near["pvalue"] > level].drop(recommended(table, level), "ignore"))
