"""How the censored values and the groups of a table are written to a saved analysis, and read back.

A source may have `written_bounds`, the numbers in cells such as "<0.5". Any table may have an
`Observation`, which says row by row which values are bounds, or in which groups they were ranked.
"""

import numpy as np
import pandas as pd

from gofcore.data.history import History
from gofcore.data.observing import Observation
from gofcore.data.preparing.bounds import SIGNS, columns_read
from gofcore.data.steps import Steps
from gofcore.data.table import Table
from gofcore.ranking.bounds import AT_LEAST, AT_MOST, Censored
from gofcore.storage.checking import Arrays, Put, Stored, require

_BOUNDS = "the censored values"  # How a refusal names a fault in these.
_GROUPS = "the groups of the ranks"


def stored_written_bounds(table: Table, put: Put) -> Stored | None:
    if table.written_bounds is None:
        return None
    written = table.written_bounds.reindex(table.data.index)
    return {name: put(column.to_numpy(float)) for name, column in written.items()}


def restored_written_bounds(
    stored: Stored | None, arrays: Arrays, table: Table
) -> pd.DataFrame | None:
    if stored is None:
        return None
    columns = {name: arrays(array) for name, array in stored.items()}
    for bounds in columns.values():
        require(bounds.dtype.kind == "f" and bounds.shape == (len(table.data),), _BOUNDS)
        require(not np.isinf(bounds).any(), _BOUNDS)
    return pd.DataFrame(columns, table.data.index, dtype=float)


def stored_observation(observation: Observation, put: Put) -> Stored | None:
    if not observation:
        return None
    censored = {
        name: {
            "side": column.side,
            "is_bound": put(column.is_bound),
            "limits": None if column.limits is None else put(column.limits),
        }
        for name, column in observation.censored.items()
    }
    groups = None if observation.groups is None else put(observation.groups)
    return {"censored": censored, "groups": groups, "grouped_by": observation.grouped_by}


def restored_observation(stored: Stored | None, arrays: Arrays, data: pd.DataFrame) -> Observation:
    if stored is None:
        return Observation()
    require(set(stored["censored"]) <= set(data), _BOUNDS)
    censored = {
        name: _censored(column, arrays, data[name].to_numpy())
        for name, column in stored["censored"].items()
    }
    groups = None if stored["groups"] is None else arrays(stored["groups"])
    require((groups is not None) == bool(stored["grouped_by"]), _GROUPS)
    if groups is not None:
        require(groups.dtype.kind == "i" and groups.shape == (len(data),), _GROUPS)
        require(groups.min() >= 0 and not censored, _GROUPS)
    return Observation(censored, groups, stored["grouped_by"])


def _censored(stored: Stored, arrays: Arrays, values: np.ndarray) -> Censored:
    """One column's censoring. If it has limits, its bounds are just the values that reach them."""
    side = int(stored["side"])
    is_bound = arrays(stored["is_bound"])
    require(is_bound.dtype.kind == "b" and is_bound.shape == values.shape, _BOUNDS)
    if stored["limits"] is None:
        return Censored(side, is_bound)
    limits = arrays(stored["limits"])
    require(limits.dtype.kind == "f" and limits.shape == values.shape, _BOUNDS)
    require(np.array_equal(is_bound, side * values >= side * limits), _BOUNDS)
    return Censored(side, is_bound, limits)


def check_rules(steps: Steps, columns: set[str], source: Table) -> None:
    """Each censored column has one rule, and the steps read only what is there.

    That is the `columns` that earlier steps left, and the source's labels and written bounds.
    """
    labels = set(() if source.labels is None else source.labels)
    written = set(() if source.written_bounds is None else source.written_bounds)
    for name, rule in steps.at_least + steps.at_most:
        require(rule not in SIGNS.values() or f"{name} {rule}" in written, "the steps")
    censored = [name for name, _ in steps.at_least + steps.at_most]
    flags, limits = columns_read(steps.at_least, steps.at_most)
    require(len(set(censored)) == len(censored), "the steps")
    require(set(censored) <= set(steps.columns), "the steps")
    require(set(flags) <= columns | labels and set(limits) <= columns, "the steps")
    require(steps.rank_within in {None, "month", *columns, *labels}, "the steps")


def check_against_steps(observation: Observation, history: History) -> None:
    """A prepared table's bounds must lie on the side, and its groups be those, that were asked."""
    source = history.source.table.observation
    sides = {name: column.side for name, column in source.censored.items()}
    grouped_by = source.grouped_by
    for steps in history.steps:
        sides |= {name: AT_LEAST for name, _ in steps.at_least}
        sides |= {name: AT_MOST for name, _ in steps.at_most}
        sides |= {name: -sides[name] for name in steps.reverse if name in sides}
        grouped_by = steps.rank_within or grouped_by
    for name, column in observation.censored.items():
        require(column.side == sides.get(name), _BOUNDS)
    require(observation.grouped_by == grouped_by, _GROUPS)
