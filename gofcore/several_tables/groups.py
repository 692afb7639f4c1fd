"""The parts into which a survey cuts a table: groups of rows, pairs of columns, or windows."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gofcore._helpers import limits
from gofcore.data.labels import in_order_of_time, labels_of, one_group, rows_of, too_many_labels
from gofcore.data.preparing.api import known_names, prepare
from gofcore.data.sample import Sample, as_frame
from gofcore.data.serial import Serial, checked_sample
from gofcore.data.table import Table
from gofcore.errors import InputError

_MOST_GROUPS, _SHORTEST_WINDOW = 50_000, 20


@dataclass(frozen=True, eq=False)
class Group:
    """`ends` are a pair's two columns, or a window's first and last row, counted from 1."""

    name: str
    table: Table
    steps: Mapping[str, Any] = field(default_factory=dict)  # For `prepare`, within this group.
    ends: tuple[int, int] = (0, 0)

    def sample(self, serial: Serial) -> Sample:
        table = prepare(self.table, **self.steps) if self.steps else self.table
        return checked_sample(table, serial)


@dataclass(frozen=True)
class Split:
    """How to cut a table. Exactly one field is set."""

    by: str | None = None
    pairs: bool = False
    window: int | None = None

    def __post_init__(self) -> None:
        are_set = [self.by is not None, bool(self.pairs), self.window is not None]
        if are_set.count(True) != 1:
            raise InputError(
                "Give exactly one of by (a column), pairs, and window (a number of rows)."
            )

    @property
    def noun(self) -> str:
        if self.pairs:
            return "pair"
        return "group" if self.window is None else "window"

    def groups(self, table: Table, columns: Sequence[str], steps: Mapping[str, Any]) -> list[Group]:
        """A pair or a group is prepared by itself, so a pair loses no row to other columns."""
        steps = dict(steps)
        if len(columns) < 2:
            raise InputError("A survey needs at least two numeric columns besides its label.")
        if self.window is not None:
            return _windows(prepare(table, columns=columns, **steps), self.window)
        kept = steps.pop("keep_group", None)
        if kept is not None and kept[0] != self.by:
            table = one_group(table, kept)
        known_names(columns, table.data, table.set_aside)
        as_frame(table.data[list(columns)])  # It refuses a column of text.
        if self.pairs:
            return _pairs(table, columns, steps)
        return _by(table, str(self.by), columns, steps)


def _check_count(count: int, what: str) -> None:
    if count > _MOST_GROUPS:
        raise InputError(f"That makes {count:,} {what}, and the limit is {_MOST_GROUPS:,}.")


def _by(table: Table, by: str, columns: Sequence[str], steps: Mapping[str, Any]) -> list[Group]:
    labels = labels_of(table, by)
    count = len(labels.categories)
    if count < 2:
        raise InputError(f"Every row has the same value of '{by}', so there is only one group.")
    if count > len(labels) / 2:
        raise too_many_labels(by)
    _check_count(count, "groups")
    order = np.argsort(labels.codes, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(labels.codes))[:-1])
    each = zip(labels.categories, parts, strict=True)
    return [Group(name, rows_of(table, rows, list(columns)), steps) for name, rows in each]


def _pairs(table: Table, columns: Sequence[str], steps: Mapping[str, Any]) -> list[Group]:
    _check_count(len(columns) * (len(columns) - 1) // 2, "pairs")
    groups = []
    for (i, first), (j, second) in itertools.combinations(enumerate(columns, 1), 2):
        pair_table = replace(table, data=table.data[[first, second]], unfiltered=None, labels=None)
        pair_steps = steps_for(steps, (first, second))
        groups.append(Group(f"{first} and {second}", pair_table, pair_steps, ends=(i, j)))
    return groups


def steps_for(steps: Mapping[str, Any], pair: Sequence[str]) -> dict[str, Any]:
    """Return the steps for one pair, without what concerns only other columns."""
    pair_steps = dict(steps)
    if "reverse" in steps:
        pair_steps["reverse"] = tuple(name for name in steps["reverse"] if name in pair)
    leads = np.ravel(steps.get("peaks_of", []))  # Several are left for `prepare` to refuse.
    if len(leads) == 1 and leads[0] not in (None, *pair):
        pair_steps["peaks_of"] = pair[0]
    return pair_steps


def _windows(table: Table, length: int) -> list[Group]:
    """Windows do not overlap. A last one that would be under half as long joins the one before."""
    table = in_order_of_time(table)
    n, dates = len(table.data), table.dates
    if n < 1.5 * _SHORTEST_WINDOW:
        raise InputError(f"There are only {n} complete rows, too few for two windows.")
    length = limits.whole_number("The window", length, _SHORTEST_WINDOW, int(n / 1.5))
    starts = range(0, n - (length - 1) // 2, length)
    _check_count(len(starts), "windows")
    windows = []
    for start, stop in itertools.pairwise([*starts, n]):
        rows, name = np.arange(start, stop), f"Rows {start + 1:,} to {stop:,}"
        if dates is not None:
            ends = (f"{dates[k]:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for k in rows[[0, -1]])
            name = " to ".join(ends)
        windows.append(Group(name, rows_of(table, rows), ends=(start + 1, stop)))
    if len({window.name for window in windows}) < len(windows):  # The dates repeat.
        return [
            replace(window, name=f"Rows {window.ends[0]:,} to {window.ends[1]:,}")
            for window in windows
        ]
    return windows
