"""`Table`: columns of numbers, with an account of how they were read and prepared.

`read_table` makes a table from a file, and `prepare` makes one table from another. A *note* says
what they did. A *doubt* is something that they were unsure of, which tests repeat as a warning.

Users often pass on `table.data` alone. So the fields that a test needs are also copied into
`data.attrs["gofcore"]`, which pandas keeps with the frame. `carried` reads them from there.
"""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.words import listing
from gofcore.data.dates import index_of_seconds, starts_of
from gofcore.data.observing import Observation
from gofcore.data.undoing import spot_values

# The text of each doubt, and the columns that it concerns. An empty list stands for all of them.
Doubts = dict[str, list[str]]
_CARRIED_FIELDS = ("doubts", "in_time", "applied", "undo", "rows_per_year")


@dataclass(frozen=True, eq=False, repr=False)
class Table(display.Summarised):
    """`data` holds the numeric columns, and `notes` say what was done to get them.

    The fields from `doubts` to `rows_per_year` are also copied into `data.attrs`, so that a
    function that is given `data` alone still knows them.
    """

    data: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    # The columns that are not analysed, each with the reason, such as "text".
    set_aside: dict[str, str] = field(default_factory=dict)
    newest_first: bool = False  # Whether the rows run backwards in time.
    sheets: list[str] = field(default_factory=list)  # A workbook's sheets, or an archive's files.
    dates: pd.DatetimeIndex | None = None  # One per row of `data`.
    tables: list[str] = field(default_factory=list)  # Their titles, if the file has several.
    # A long table lists several series, such as stations, under each other. If the file is one,
    # this is the column that says which series each row belongs to.
    long_by: str | None = None
    # Whether `data` still mixes the rows of those series, instead of giving each its own columns.
    pooled: bool = False
    # For each column that went through an autoregressive or GARCH filter, the fitted parameters.
    filters: dict[str, dict[str, float]] = field(default_factory=dict)
    doubts: Doubts = field(default_factory=dict)
    in_time: bool = False  # Whether the rows are known to run in order of time, either way.
    # The steps over time that `prepare` has taken, in order: any of "log_returns", "differences",
    # "autoregression", "garch", "block_maxima", "peaks", "spell_sizes" and "detrend".
    applied: list[str] = field(default_factory=list)
    # For each filtered or reversed column, [shift, scale]: shift + scale * x turns a prepared value
    # x back into the units from before those steps. After a filter they are the mean and the
    # volatility forecast for the next row. Reversing the column's sign negates the scale.
    undo: dict[str, list[float]] = field(default_factory=dict)
    rows_per_year: float | None = None  # Set by `prepare`, which also saw the rows that it dropped.
    # The rows of `data` as they were before the autoregressive and GARCH filters. It is not saved.
    unfiltered: pd.DataFrame | None = field(default=None, repr=False)
    # The file's columns by which rows can be grouped, such as a station's name, as categories.
    # Its index is that of `data` as it was read. A column of `data` is repeated here only if
    # different labels in it, such as 3.1 and 3.10, became one number.
    labels: pd.DataFrame | None = field(default=None, repr=False)
    sheet: str | None = None  # The one of `sheets` that was read.
    # The numbers in cells such as "<0.5", which `data` has as missing. A column is named as in
    # "copper <", and is NaN in the other rows. The index is that of `data` as it was read.
    written_bounds: pd.DataFrame | None = field(default=None, repr=False)
    # Which values of `data` are only bounds, or within which groups they were ranked.
    observation: Observation = field(default_factory=Observation, repr=False)

    def __post_init__(self) -> None:
        """Copy the carried fields into `data.attrs`.

        The number of rows and a few of the values ("probes") go with them. They later show whether
        the frame has been cut or rescaled, so that the fields no longer hold.
        """
        fields = {name: getattr(self, name) for name in _CARRIED_FIELDS if getattr(self, name)}
        if self.observation:  # Only the columns that it concerns: the rest is too long to copy.
            fields["observed"] = list(self.observation.censored or self.data)
            fields["n_columns"] = self.data.shape[1]
        if fields:
            evidence = {"n_rows": len(self.data), "probes": spot_values(self.data, self.undo)}
            self.data.attrs["gofcore"] = fields | evidence

    @property
    def summary(self) -> str:
        """The summary gives the table's size, its incomplete rows and the columns set aside."""
        rows, columns = self.data.shape
        size = f"{display.counted(rows, 'row')} and {display.counted(columns, 'column')}"
        names = f": {listing(self.data.columns)}" if columns else ""
        sentences = [f"The table has {size}{names}."]
        if incomplete := int(self.data.isna().any(axis=1).sum()):
            sentences.append(f"A value is missing in {display.counted(incomplete, 'row')}.")
        if bounds := self.observation.bounds_in_words:
            sentences.append(f"{bounds}.")
        if self.set_aside:
            sentences.append(f"It leaves out {listing(self.set_aside)}.")
        return " ".join(sentences)

    def _repr_html_(self) -> str:
        return display.card(self.summary, self.remarks, self.data.head(), self.warnings)

    @property
    def warnings(self) -> list[str]:
        """The doubts from reading and preparing the table that concern its present columns."""
        return list(doubts_of(self.data))

    @property
    def remarks(self) -> list[str]:
        """The notes that are not also warnings."""
        return [note for note in self.notes if note not in doubts_of(self.data)]


def carried(frame: pd.DataFrame, name: str, default: Any) -> Any:
    """Return a field of `Table` from the copy in its frame's `attrs`, or else the default."""
    return frame.attrs.get("gofcore", {}).get(name, default)


def doubts_of(frame: pd.DataFrame) -> Doubts:
    """Return the doubts that a frame carries, without those about columns that it has lost."""
    return {
        text: names
        for text, names in carried(frame, "doubts", {}).items()
        if not names or frame.columns.isin(names).any()
    }


def dates_of(frame: pd.DataFrame, table_dates: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
    """Return the frame's index if it holds dates, or else `table_dates` if they are one per row."""
    if isinstance(frame.index, pd.PeriodIndex):
        return index_of_seconds(starts_of(frame.index))
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.index.tz_localize(None)
    return table_dates if table_dates is not None and len(table_dates) == len(frame) else None
