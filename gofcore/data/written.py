"""Written bounds: cells such as "<0.5" or ">100", which say only on which side a value lies.

A table's `data` has such a cell as missing, and its `written_bounds` keeps the number, in a column
that is named as in "copper <". `prepare` puts the numbers back if it is asked to.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice
from gofcore.data.steps import Rule
from gofcore.data.table import Doubts, Table, carried

# For each sign, a pattern for the ways to write it at the start of a cell.
SIGN_PATTERNS = {"<": r"^\s*(?:<=?|[≤≦＜])\s*", ">": r"^\s*(?:>=?|[≥≧＞])\s*"}
ARGUMENTS = {"<": "at_most", ">": "at_least"}  # The argument of `prepare` that takes each sign.
BySign = dict[str, Floats]  # A column's bounds, for each sign that it has. Other rows are NaN.


class Written(NamedTuple):
    """The cells of one column that have one sign."""

    column: str
    sign: str
    bounds: Floats  # Only of those cells.

    @property
    def in_words(self) -> str:
        cells = counted(len(self.bounds), "cell")
        return f"'{self.column}' has {cells} with a bound such as {self.sign}{self.bounds[0]:.10g}"


def bounds_frame(bounds: Mapping[str, BySign]) -> pd.DataFrame | None:
    """Arrange each column's bounds as `Table.written_bounds` holds them."""
    columns = {
        f"{name} {sign}": values
        for name, by_sign in bounds.items()
        for sign, values in by_sign.items()
        if not np.isnan(values).all()
    }
    return pd.DataFrame(columns) if columns else None


def written_cells(table: Table) -> Iterator[list[Written]]:
    """Yield the written bounds of each column that has any, with its commoner sign first."""
    if table.written_bounds is None:
        return
    written = table.written_bounds.reindex(table.data.index)
    for name in table.data:
        signs = [sign for sign in ARGUMENTS if f"{name} {sign}" in written]
        sides = [Written(name, s, written[f"{name} {s}"].dropna().to_numpy()) for s in signs]
        if sides := [side for side in sides if len(side.bounds)]:
            yield sorted(sides, key=lambda side: -len(side.bounds))


def as_argument(argument: str, column: str, rule: Rule) -> str:
    """Write an argument of `prepare` as it is typed, such as at_most={"Cu": "<"}."""

    def quoted(value: str | float) -> str:
        return str(value) if str(value) in ("0", "1") else json.dumps(value, ensure_ascii=False)

    typed = f"({quoted(rule[0])}, {quoted(rule[1])})" if isinstance(rule, tuple) else quoted(rule)
    return f"{argument}={{{json.dumps(column, ensure_ascii=False)}: {typed}}}"


def written_doubts(table: Table) -> Doubts:
    """Warn that the rows with written bounds will be dropped."""
    doubts: Doubts = {}
    for main, *others in written_cells(table):
        name = main.column
        end = "lowest" if main.sign == "<" else "highest"
        text = (
            f"{main.in_words}. Such a cell counts as missing, and dropping those rows biases the "
            f"result, since they hold the {end} values."
        )
        argument = as_argument(ARGUMENTS[main.sign], name, main.sign)
        advice = f"To keep them as bounds, prepare the table with {argument}."
        doubts[Notice(text, "censoring", [name], advice)] = [name]
        for other in others:  # Marking the column does not settle this one, so it has another kind.
            text = (
                f"{other.in_words}, too. A column can be censored on one side only, so the rows of "
                "the other side are dropped, which biases the result."
            )
            doubts[Notice(text, "reading", [name])] = [name]
    return doubts


def with_written_bounds(table: Table) -> Table:
    """Read the columns of a user's frame that mix numbers with cells such as "<0.5"."""
    frame = table.data.copy(deep=False)
    if not (frame.index.is_unique and frame.columns.is_unique):
        return table
    bounds = {}
    for name, column in table.data.items():
        if column.dtype.kind in "OU" and (parts := _numbers_and_bounds(column)):
            frame[name], bounds[str(name)] = parts
    if (written := bounds_frame(bounds)) is None:
        return table
    frame = frame.rename(columns=str)
    table = replace(table, data=frame, written_bounds=written.set_axis(frame.index))
    doubts = written_doubts(table)
    every_doubt = carried(frame, "doubts", {}) | doubts
    return replace(table, notes=[*table.notes, *doubts], doubts=every_doubt)


def _numbers_and_bounds(column: pd.Series) -> tuple[Floats, BySign] | None:
    """Split a column into its numbers and its bounds, if it has both and nothing else."""
    cells = column.astype("string").fillna("").str.strip()
    bounds = {}
    for sign, pattern in SIGN_PATTERNS.items():
        if (has_sign := cells.str.contains(pattern)).any():
            bounds[sign] = _as_floats(cells.str.replace(pattern, "", regex=True).where(has_sign))
    if not bounds:
        return None
    numbers = _as_floats(cells)
    is_read = ~np.isnan([numbers, *bounds.values()]).all(axis=0)
    has_words = np.any(~is_read & (cells != "").to_numpy(bool))
    return None if has_words or np.isnan(numbers).all() else (numbers, bounds)


def _as_floats(cells: pd.Series) -> Floats:
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
