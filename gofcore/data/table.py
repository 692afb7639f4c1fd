"""A table of numbers, with an account of how it came to be."""

from dataclasses import dataclass, field

import pandas as pd

Doubts = dict[str, list[str]]  # A warning, and the columns it concerns: all, if none is named.
_DOUBTS = "gofcore doubts"


@dataclass(frozen=True, eq=False)
class Table:
    """`data` holds the numeric columns, and `notes` say what was done to get them.

    The `doubts` also travel in `data.attrs`, so that a test on `data` alone still repeats them.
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
    doubts: Doubts = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.doubts:
            self.data.attrs[_DOUBTS] = self.doubts

    @property
    def warnings(self) -> list[str]:
        """What the reader was unsure of, in these columns."""
        return list(doubts_of(self.data))

    @property
    def remarks(self) -> list[str]:
        """The notes that are not also warnings."""
        return [note for note in self.notes if note not in doubts_of(self.data)]


def doubts_of(frame: pd.DataFrame) -> Doubts:
    """The reader's doubts that concern a frame's columns."""
    return {
        text: names
        for text, names in frame.attrs.get(_DOUBTS, {}).items()
        if not names or frame.columns.isin(names).any()
    }
