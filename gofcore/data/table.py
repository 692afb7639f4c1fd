"""A table of numbers, with an account of how it came to be."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.words import listing
from gofcore.data.dates import index_of_seconds, starts_of
from gofcore.data.undoing import probes

Doubts = dict[str, list[str]]  # A warning, and the columns it concerns: all, if none is named.
_CARRIED = ("doubts", "in_time", "applied", "undo", "rows_per_year")


@dataclass(frozen=True, eq=False, repr=False)
class Table(display.Summarised):
    """`data` holds the numeric columns, and `notes` say what was done to get them.

    The fields from `doubts` to `rows_per_year` also travel in `data.attrs`, so that `data` alone
    knows them.
    """

    data: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    set_aside: dict[str, str] = field(default_factory=dict)  # Column name to reason.
    newest_first: bool = False
    sheets: list[str] = field(default_factory=list)
    dates: pd.DatetimeIndex | None = None  # One per row of `data`.
    tables: list[str] = field(default_factory=list)  # Their titles, if the file has several.
    long_by: str | None = None  # The column that names the series, if the file is a long table.
    pooled: bool = False  # Whether those series were left under each other.
    filters: dict[str, dict[str, float]] = field(default_factory=dict)  # Parameters by column.
    doubts: Doubts = field(default_factory=dict)
    in_time: bool = False  # Whether the rows are known to run in order of time, either way.
    applied: list[str] = field(default_factory=list)  # The returns, filters and events so far.
    # By column, the a and b for which a + b x is in the data's units. For a filter they are the
    # next period's mean and volatility, and b is negative if the sign was reversed.
    undo: dict[str, list[float]] = field(default_factory=dict)
    rows_per_year: float | None = None  # Set by `prepare`, which also saw the rows that it dropped.
    # The same rows before the filters. They do not travel with the frame, and are not saved.
    unfiltered: pd.DataFrame | None = field(default=None, repr=False)
    # The columns that could name groups, as categories, by the file's rows. One that is also in
    # `data` is here only if its numbers merge labels, such as 3.1 and 3.10.
    labels: pd.DataFrame | None = field(default=None, repr=False)
    sheet: str | None = None  # The one of `sheets` that was read.

    def __post_init__(self) -> None:
        known = {name: getattr(self, name) for name in _CARRIED if getattr(self, name)}
        if known:
            marks = {"n_rows": len(self.data), "probes": probes(self.data, self.undo)}
            self.data.attrs["gofcore"] = known | marks

    @property
    def summary(self) -> str:
        """The summary gives the table's size, its incomplete rows and the columns set aside."""
        rows, columns = self.data.shape
        size = f"{display.counted(rows, 'row')} and {display.counted(columns, 'column')}"
        names = f": {listing(self.data.columns)}" if columns else ""
        sentences = [f"The table has {size}{names}."]
        if incomplete := int(self.data.isna().any(axis=1).sum()):
            sentences.append(f"A value is missing in {display.counted(incomplete, 'row')}.")
        if self.set_aside:
            sentences.append(f"It leaves out {listing(self.set_aside)}.")
        return " ".join(sentences)

    def _repr_html_(self) -> str:
        return display.card(self.summary, self.remarks, self.data.head(), self.warnings)

    @property
    def warnings(self) -> list[str]:
        """What the reader was unsure of, in these columns."""
        return list(doubts_of(self.data))

    @property
    def remarks(self) -> list[str]:
        """The notes that are not also warnings."""
        return [note for note in self.notes if note not in doubts_of(self.data)]


def carried(frame: pd.DataFrame, name: str, default: Any) -> Any:
    """One of the fields that travel with a table's frame."""
    return frame.attrs.get("gofcore", {}).get(name, default)


def doubts_of(frame: pd.DataFrame) -> Doubts:
    """The reader's doubts that concern a frame's columns."""
    return {
        text: names
        for text, names in carried(frame, "doubts", {}).items()
        if not names or frame.columns.isin(names).any()
    }


def dates_of(frame: pd.DataFrame, known: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
    """The frame's index if it holds dates, or else its table's, if they still match its rows."""
    if isinstance(frame.index, pd.PeriodIndex):
        return index_of_seconds(starts_of(frame.index))
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.index.tz_localize(None)
    return known if known is not None and len(known) == len(frame) else None
