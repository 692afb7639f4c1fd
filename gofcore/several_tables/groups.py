"""The parts into which a survey cuts a table. Each is a `Group`, whichever way it was cut.

A `Split` names the way: by the values of a label column, into pairs of columns, or into windows
of consecutive rows. `steps` are arguments of `prepare`, such as taking returns.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.words import listing
from gofcore.data.labels import in_order_of_time, labels_of, one_group, rows_of, too_many_labels
from gofcore.data.preparing import bounds
from gofcore.data.preparing.api import known_names, prepare
from gofcore.data.sample import Sample, as_frame
from gofcore.data.serial import Serial, checked_sample
from gofcore.data.steps import SIZES, Steps
from gofcore.data.table import Table
from gofcore.errors import InputError

_MOST_GROUPS = 50_000
_SHORTEST_WINDOW = 20
_ROOM_FOR_TWO = 1.5  # The rows that two windows need, in lengths: the last may be half as long.
_SIDES = ("at_least", "at_most")


class Consulted(NamedTuple):
    """The columns that steps read, although they are not analysed."""

    labels: list[str]  # Flags of censoring, and the groups of `rank_within`.
    limits: list[str]

    @classmethod
    def by(cls, steps: Mapping[str, Any], table: Table) -> "Consulted":
        flags, of_limits = bounds.columns_read(*(bounds.rules_of(x, steps.get(x)) for x in _SIDES))
        within = steps.get("rank_within")
        # "month" is the month of each row's date, unless a column has that name.
        is_column = within != "month" or within in table.data or within in _stored_labels(table)
        return cls([*flags, *([within] if within and is_column else [])], of_limits)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.labels, *self.limits]))


def _stored_labels(table: Table) -> list[str]:
    return [] if table.labels is None else list(table.labels)


def columns_made(table: Table, columns: Sequence[str], steps: Mapping[str, Any]) -> Sequence[str]:
    """Return the columns that are analysed: those chosen, and perhaps the sizes of spells."""
    return _spell_steps(columns, steps).columns_made(list(table.data))


def columns_read(table: Table, columns: Sequence[str], steps: Mapping[str, Any]) -> Sequence[str]:
    """Return the table's columns from which the analysed ones are made."""
    return _spell_steps(columns, steps).columns_read(list(table.data))


def _spell_steps(columns: Sequence[str], steps: Mapping[str, Any]) -> Steps:
    """Return only the steps that decide the columns. The rest are checked in each group."""
    if not steps.get("spell_sizes"):
        return Steps(tuple(columns))
    return Steps(tuple(columns), peaks_of=steps.get("peaks_of"), spell_sizes=True)


@dataclass(frozen=True, eq=False)
class Group:
    """One part of a table, with the steps that it still needs.

    `ends` are a pair's two columns, or a window's first and last row, counted from 1.
    """

    name: str
    table: Table
    steps: Mapping[str, Any] = field(default_factory=dict)  # For `prepare`, within this group.
    ends: tuple[int, int] = (0, 0)
    columns: Sequence[str] | None = None  # Those to analyse. The steps may consult others.

    @cached_property
    def data(self) -> pd.DataFrame:
        """The columns that the steps work on."""
        if self.columns is None:
            return self.table.data
        names = list(columns_read(self.table, self.columns, self.steps))
        return self.table.data if names == list(self.table.data) else self.table.data[names]

    @property
    def may_be_censored(self) -> bool:
        """Whether some values are bounds, or the steps have a rule that marks bounds."""
        has_rule = any(self.steps.get(side) for side in _SIDES)
        return has_rule or bool(self.table.observation.columns(self.data).censored)

    def sample(self, serial: Serial) -> Sample:
        """Prepare, check and rank the group's rows."""
        table = self.table
        if self.steps:
            table = prepare(table, columns=self.columns, **self.steps)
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
        """Cut these columns of the table into groups.

        Windows are cut after the steps. A pair or a labelled group takes the steps by itself later,
        so a pair loses no row to the gaps of other columns.
        """
        steps = dict(steps)
        if len(columns_made(table, columns, steps)) < 2:
            raise InputError("A survey needs at least two numeric columns besides its label.")
        if self.window is not None:
            return _windows(prepare(table, columns=columns, **steps), self.window)
        keep_group = steps.pop("keep_group", None)  # A column, and the value whose rows to keep.
        if keep_group is not None and keep_group[0] != self.by:
            table = one_group(table, keep_group)
        read = columns_read(table, columns, steps)
        known_names(read, table.data, table.set_aside)  # It refuses an unknown column.
        as_frame(table.data[list(read)])  # It refuses a column of text.
        if self.pairs:
            _check_steps_of_pairs(columns, steps)
            return _pairs(table, columns, steps)
        return _by_label(table, str(self.by), columns, steps)


def _check_count(count: int, what: str) -> None:
    if count > _MOST_GROUPS:
        raise InputError(f"That makes {count:,} {what}, and the limit is {_MOST_GROUPS:,}.")


def _by_label(
    table: Table, by: str, columns: Sequence[str], steps: Mapping[str, Any]
) -> list[Group]:
    """Make a group for each value of the column `by`. Its rows keep their order."""
    labels = labels_of(table, by)
    count = len(labels.categories)
    if count < 2:
        raise InputError(f"Every row has the same value of '{by}', so there is only one group.")
    if count > len(labels) / 2:
        raise too_many_labels(by)
    _check_count(count, "groups")
    order = np.argsort(labels.codes, kind="stable")
    rows_by_label = np.split(order, np.cumsum(np.bincount(labels.codes))[:-1])
    kept, stored = _needed(table, columns, steps)
    groups = []
    for name, rows in zip(labels.categories, rows_by_label, strict=True):
        part = rows_of(table, rows, kept)
        if stored is not None:
            part = replace(part, labels=stored.loc[part.data.index])
        groups.append(Group(name, part, steps, columns=columns))
    return groups


def _needed(
    table: Table, columns: Sequence[str], steps: Mapping[str, Any]
) -> tuple[list[str], pd.DataFrame | None]:
    """Return the columns of `data`, and the stored labels, with which a part can take the steps."""
    consulted = Consulted.by(steps, table).names
    # A column with the name of a spell's size decides what the sizes are called.
    namesakes = SIZES if steps.get("spell_sizes") else ()
    wanted = dict.fromkeys([*columns_read(table, columns, steps), *consulted, *namesakes])
    kept = [name for name in wanted if name in table.data]
    stored = [name for name in consulted if name in _stored_labels(table)]
    return kept, table.labels[stored] if table.labels is not None and stored else None


def _check_steps_of_pairs(columns: Sequence[str], steps: Mapping[str, Any]) -> None:
    """Refuse steps that no pair could take, which each would otherwise pass over or misread."""
    named = {side: list(dict(bounds.rules_of(side, steps.get(side)))) for side in _SIDES}
    for name, of_step in (named | {"detrend": _named(steps.get("detrend"))}).items():
        if unknown := [column for column in of_step if column not in columns]:
            raise InputError(
                f"{name} names {listing(unknown)}, which is not among the chosen columns: "
                f"{listing(columns, most=12)}."
            )
    instead = "Take the events with prepare first, and survey the pairs of that table."
    if steps.get("spell_sizes"):
        raise InputError(f"spell_sizes adds columns, so a pair cannot take that step. {instead}")
    if steps.get("peaks_above") is not None and len(columns) > 2:
        raise InputError(
            f"peaks_above is in the units of one column, which not every pair has. {instead}"
        )


def _named(step: Any) -> list[str]:
    """Return the columns that a step names. True, which stands for all of them, names none."""
    if step is None or isinstance(step, bool | np.bool_):
        return []
    return [step] if isinstance(step, str) else [str(name) for name in step]


def _pairs(table: Table, columns: Sequence[str], steps: Mapping[str, Any]) -> list[Group]:
    _check_count(math.comb(len(columns), 2), "pairs")
    groups = []
    for (i, first), (j, second) in itertools.combinations(enumerate(columns, 1), 2):
        pair = [first, second]
        pair_steps = steps_for(steps, pair)
        kept, stored = _needed(table, pair, pair_steps)
        part = replace(table, data=table.data[kept], unfiltered=None, labels=stored)
        groups.append(Group(f"{first} and {second}", part, pair_steps, (i, j), pair))
    return groups


def steps_for(steps: Mapping[str, Any], pair: Sequence[str]) -> dict[str, Any]:
    """Return the steps for one pair of columns.

    Only its own columns are reversed, detrended or censored. If `peaks_of` names another column,
    its first one stands in.
    """
    pair_steps = dict(steps)
    if "reverse" in steps:
        pair_steps["reverse"] = tuple(name for name in steps["reverse"] if name in pair)
    if named := _named(steps.get("detrend")):
        pair_steps["detrend"] = tuple(name for name in named if name in pair)
    for side in steps.keys() & _SIDES:
        rules = bounds.rules_of(side, steps[side])
        pair_steps[side] = {name: rule for name, rule in rules if name in pair}
    peak_columns = np.ravel(steps.get("peaks_of", []))  # Several are left for `prepare` to refuse.
    if len(peak_columns) == 1 and peak_columns[0] not in (None, *pair):
        pair_steps["peaks_of"] = pair[0]
    return pair_steps


def _windows(table: Table, length: int) -> list[Group]:
    """Cut the rows, in order of time, into windows that do not overlap.

    A last one that would be under half as long joins the one before.
    """
    table = in_order_of_time(table)
    n = len(table.data)
    if n < _ROOM_FOR_TWO * _SHORTEST_WINDOW:
        raise InputError(f"There are only {n} complete rows, too few for two windows.")
    length = limits.whole_number("The window", length, _SHORTEST_WINDOW, int(n / _ROOM_FOR_TWO))
    most_joined = (length - 1) // 2  # The most rows that are under half a window.
    starts = range(0, n - most_joined, length)
    _check_count(len(starts), "windows")
    spans = list(itertools.pairwise([*starts, n]))
    return [
        Group(name, rows_of(table, np.arange(start, stop)), ends=(start + 1, stop))
        for name, (start, stop) in zip(_window_names(spans, table.dates), spans, strict=True)
    ]


def _window_names(spans: Sequence[tuple[int, int]], dates: pd.DatetimeIndex | None) -> list[str]:
    """Name windows by their first and last dates if that tells them apart, or else by rows."""
    if dates is not None:
        names = [f"{_date(dates[start])} to {_date(dates[stop - 1])}" for start, stop in spans]
        if len(set(names)) == len(names):
            return names
    return [f"Rows {start + 1:,} to {stop:,}" for start, stop in spans]


def _date(moment: pd.Timestamp) -> str:
    """Write a date, with its time unless that is midnight."""
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
