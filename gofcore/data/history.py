"""Where a table came from: its source, and the steps that were taken since.

`read_table` and `prepare` *stamp* the table that they return: they give it, and its frame, a hidden
attribute with the history and a hash of the numbers. The stamp holds only for that very object, and
only while its numbers are unchanged. A copy, a slice or an edited table has no history, and so
becomes a source of its own: no result names a file that did not give it.
"""

import hashlib
import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore.data.observing import Observation
from gofcore.data.steps import Steps
from gofcore.data.table import Table, carried
from gofcore.errors import InputError

_STAMP = "_gofcore_stamp"


@dataclass(frozen=True, eq=False)
class Source:
    """A table as it came in. Two sources are equal if their names and their tables are.

    So reading a file with an option that changes nothing gives the same source.
    """

    name: str  # Empty for a table that a program handed over.
    table: Table
    options: dict[str, Any] = field(default_factory=dict)  # Those given to `read_table`.
    is_file: bool = True  # Whether `read_table(location, **options)` gives the table.
    checksum: int | None = None  # Of the file's bytes. It tells two files of one name apart.
    # If several files were joined, each one's name and own options. `name` then lists them.
    files: tuple[tuple[str, dict[str, Any]], ...] = ()

    @property
    def title(self) -> str:
        if self.files:
            return joined_name([name.removeprefix("sample:") for name, _ in self.files])
        return self.name.removeprefix("sample:") or "a table in memory"

    @property
    def short_title(self) -> str:
        """The title without any folders."""
        if self.files:
            names = (name.removeprefix("sample:") for name, _ in self.files)
            return joined_name([PurePath(name).name for name in names])
        return PurePath(self.title).name

    @property
    def location(self) -> str | list[str | tuple[str, dict[str, Any]]]:
        """The first argument of the call of `read_table` that gave the table."""
        return [(name, options) if options else name for name, options in self.files] or self.name

    @property
    def file_key(self) -> Hashable:
        """A key that is the same for all readings of one file, whatever their options."""
        return self._identity if self.checksum is None else (self.name, self.checksum)

    def is_same_file(self, other: "Source") -> bool:
        return self.file_key == other.file_key or self == other

    @property
    def fingerprint(self) -> str:
        """A few letters by which a saved analysis finds this table, and no other."""
        return hashlib.sha256(ascii(self._identity).encode()).hexdigest()[:10]

    @cached_property
    def _identity(self) -> tuple[str, ...]:
        """What equality compares: the name, the table's facts as JSON, and a hash of its arrays."""
        table = self.table
        labels = pd.DataFrame() if table.labels is None else table.labels
        facts: list[Any] = [
            {name: list(column.cat.categories) for name, column in labels.items()},
            table.doubts,
            table.undo,
            table.applied,
            (table.newest_first, table.pooled, table.in_time, table.rows_per_year),
        ]
        arrays = [column.cat.codes.to_numpy(np.int64) for _, column in labels.items()]
        if table.dates is not None:
            arrays.append(table.dates.asi8)
        if table.written_bounds is not None:
            facts.append(_digest(table.written_bounds))
        for name, column in table.observation.censored.items():
            facts.append((name, int(column.side)))
            arrays += [x for x in (column.is_bound, column.limits) if x is not None]
        if table.observation.groups is not None:
            facts.append(table.observation.grouped_by)
            arrays.append(table.observation.groups.astype(np.int64))
        return self.name, json.dumps(facts), _digest(table.data, *arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def joined_name(names: Sequence[str]) -> str:
    """Name a table that was joined from these files. A file with no name goes by its number."""
    return " + ".join(name or f"file {number}" for number, name in enumerate(names, 1))


@dataclass(frozen=True)
class History:
    """A source, and the arguments of each call of `prepare` since: enough to rebuild a table."""

    source: Source
    steps: tuple[Steps, ...] = ()
    is_frame: bool = False  # Whether the table's `data` was used by itself, without its dates.
    # The table that the steps gave. It is None if they have yet to be taken, or taken again.
    prepared: Table | None = field(default=None, compare=False, repr=False)

    @property
    def table(self) -> Table:
        """The table that the steps gave."""
        table = self.prepared if self.steps else self.source.table
        assert table is not None
        return replace(table, dates=None, unfiltered=None) if self.is_frame else table

    @property
    def last_steps(self) -> Steps:
        """The last call of `prepare`. If there was none, steps that only keep every column."""
        return self.steps[-1] if self.steps else Steps(tuple(self.source.table.data))

    @property
    def preparation(self) -> str:
        """All the steps, in a few words."""
        return ", ".join(filter(None, (steps.summary for steps in self.steps)))

    def stamped(self) -> Table:
        """Return a copy of the table, stamped so that results can be traced to this history.

        Its frame is stamped too, since it may be used by itself. If it would then lack the table's
        dates or unfiltered values, its history is marked `is_frame`.
        """
        table = replace(self.table, data=self.table.data.copy(deep=False))
        digest = _digest(table.data)
        vars(table)[_STAMP] = _Stamp(self, digest, table.data.index)
        if table.dates is None and table.unfiltered is None:
            vars(table.data)[_STAMP] = _Stamp(self, digest, table.data.index)
        elif table.data.index.dtype.kind == "i":  # Any other index may hold the dates.
            of_frame = replace(self, is_frame=True)
            vars(table.data)[_STAMP] = _Stamp(of_frame, digest, table.data.index)
        return table


class _Stamp(NamedTuple):
    history: History
    digest: str  # The hash of the frame when it was stamped,
    rows: pd.Index  # and its index.


def stamped_history(data: Any) -> History | None:
    """The history of a table or its frame, if it is still as `read_table` or `prepare` gave it."""
    if not isinstance(data, Table | pd.DataFrame) or _STAMP not in vars(data):
        return None
    stamp = vars(data)[_STAMP]
    frame = data.data if isinstance(data, Table) else data
    is_unchanged = frame.index.equals(stamp.rows) and _digest(frame) == stamp.digest
    return stamp.history if is_unchanged else None


def observation_of(data: Any) -> Observation:
    """How the rows of a table, or of its frame, were observed.

    That is recorded row by row, so it cannot follow a frame that was copied, cut or changed. Such
    a frame is refused, since it would pass for a plain sample.
    """
    frame = data.data if isinstance(data, Table) else data
    if not isinstance(frame, pd.DataFrame) or not (names := carried(frame, "observed", ())):
        return Observation()
    if isinstance(data, Table) and data.observation and len(frame) == data.observation.n:
        return data.observation.columns(frame)
    if history := stamped_history(frame):
        return history.table.observation
    if not frame.columns.isin(names).any() and len(frame.columns) < carried(frame, "n_columns", 0):
        return Observation()  # It has only the other columns.
    raise InputError(
        "These rows come from a table with censored values, or with ranks within groups, and a "
        "copy or a part of its frame no longer says which. Give the table that prepare returned, "
        "and choose its rows and columns with prepare."
    )


def _digest(frame: pd.DataFrame, *more: np.ndarray) -> str:
    """Hash a frame's column names, its numeric columns, and any further arrays."""
    digest = hashlib.sha1(ascii(list(frame.columns)).encode(), usedforsecurity=False)
    for _, column in frame.items():
        if column.dtype.kind in "fiub":
            digest.update(np.ascontiguousarray(column.to_numpy(float, na_value=np.nan)).data)
    for array in more:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
