"""Which of a table's columns says when each row happened, and the order that this gives.

A *timeline* is one candidate: a time for each row, read from one column or from several. A birthday
or the year of a policy is a date too, but the rows per year cannot be counted by it.

`choose_timeline` takes a timeline whose times run in order. If they do not, the words of the
column's name decide: "loss_year" can date the rows, and "birth_year" cannot.
"""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import listing
from gofcore.data import dates
from gofcore.data.table import Doubts

# Splits "lossYear", "LOSS_YEAR" and "loss year" alike into words.
_WORD = re.compile(r"[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+(?![a-z])")
# Words for a year or a date, in several languages. "y" also covers "yy" and "yyyy".
_CALENDAR_TERMS = r"years?|y|yr|jahr|jaar|ann[ée]e|an|añ?n?o|date|datum|time|stamp|of|the"
# Words for what a row records. "ay" is an actuary's accident year.
_EVENT_TERMS = (
    r"acc|accident|ay|loss|claim|event|occurrence|origin|calendar|cal|water|hydro|hydrological"
    r"|fiscal|financial|obs|observation|sample|sampling|survey|report|sale|trade|flood|storm|peak"
    r"|census|season|crop|harvest"
)
# Any of those terms, or several run together, as in "lossyear".
_EVENT_WORD = re.compile(rf"({_CALENDAR_TERMS}|{_EVENT_TERMS})*")
# A word for the date of a person, a thing or a contract, and not of the row's event.
_SUBJECT_WORD = re.compile(
    r"birth\w*|born|dob|buil[dt]|construct\w+|manufactur\w+|policy|cover\w*|inception|expir\w+"
    r"|maturity"
)


class Merit(NamedTuple):
    """How good a timeline is. Earlier fields count before later ones."""

    orderliness: float  # From 0 to 1, which means that the times run only one way.
    dated: bool
    n_distinct: int


@dataclass(frozen=True)
class Timeline:
    columns: list[str]  # Those that the times were read from.
    times: Floats  # Seconds since 1970 if `dated`. Otherwise they only put the rows in order.
    dated: bool = True
    guessed: bool = False  # Whether day and month could as well be the other way round.
    year_column: str | None = None  # The column of numbers that gave the years, if one did.

    @property
    def merit(self) -> Merit:
        finite = self.times[np.isfinite(self.times)]
        return Merit(round(abs(dates.direction(finite)), 1), self.dated, len(np.unique(finite)))

    @property
    def count(self) -> int:
        """How many rows have a time."""
        return int(np.isfinite(self.times).sum())

    @property
    def name(self) -> str:
        return self.year_column or self.columns[0]

    @property
    def is_named_for_events(self) -> bool:
        """Tell whether the name has only calendar and event terms, as "date" and "loss_year" do."""
        return all(_EVENT_WORD.fullmatch(word) for word in self._words)

    @property
    def is_years_only(self) -> bool:
        return self.columns == [self.year_column]

    @property
    def _words(self) -> list[str]:
        return [word.lower() for word in _WORD.findall(self.name)]

    @property
    def could_date_rows(self) -> bool:
        """Tell whether these could be the rows' own dates, and not those of a person or a policy.

        Times in order can, unless they are only years and those repeat. Otherwise the name decides.
        A column of years needs a name for events. Other dates need only avoid words like "birth".
        """
        merit = self.merit
        are_repeated_years = self.is_years_only and merit.n_distinct < self.count
        if merit.orderliness >= dates.IN_ORDER and not are_repeated_years:
            return True
        if self.year_column is not None:
            return self.is_named_for_events
        return not any(_SUBJECT_WORD.fullmatch(word) for word in self._words)

    def explain_guess(self) -> list[str]:
        """Return a note if the order of day and month was guessed."""
        if not self.guessed:
            return []
        last = dates.index_of_seconds(self.times).dropna()[-1]
        return [
            f"Day and month in '{self.name}' could be either way round. The last date was read as "
            f"{last:%d %B %Y}; if that is wrong, write the dates as year-month-day."
        ]


def choose_timeline(lines: list[Timeline], notes: list[str]) -> Timeline | None:
    """Choose among dated timelines the one that dates the rows, or None if that is unclear.

    The choice matters only if they disagree about the period that the table covers.
    """
    fullest = max(line.count for line in lines)
    possible = [line for line in lines if line.count > fullest / 2 and line.could_date_rows]
    if _disagree(possible):  # A name for events may settle it.
        possible = [line for line in possible if line.is_named_for_events] or possible
    best = max(possible, key=lambda line: line.merit, default=None)
    # If those that are left still disagree, only a timeline that runs in order is trusted.
    if best is None or (best.merit.orderliness < dates.IN_ORDER and _disagree(possible)):
        names = dict.fromkeys(line.name for line in lines)
        notes.append(
            f"The rows were given no dates, because {listing(names)} may not say when each row "
            "happened. If one column does, name it 'date' or 'year'."
        )
        return None
    if _disagree(lines):  # Another column would have given another period, so say which was taken.
        notes.append(
            f"The columns of dates cover different periods. Took '{best.name}' for the date of "
            "each row; if another is, name that one 'date'."
        )
    return best


def _disagree(lines: list[Timeline]) -> bool:
    """Tell whether the timelines' spans differ by over a fifth, and so their rows per year."""
    if len(lines) < 2:
        return False
    spans = [float(np.nanmax(line.times) - np.nanmin(line.times)) for line in lines]
    tolerance = max(spans) / 5
    if any(line.is_years_only for line in lines):  # Their span can be a year short.
        tolerance = max(tolerance, dates.YEAR)
    return max(spans) - min(spans) > tolerance


def find_timelines(frame: pd.DataFrame) -> Iterator[Timeline]:
    """Find the columns of a frame that hold dates, whether parsed or as text."""
    for name, column in frame.items():
        is_number_or_duration = column.dtype.kind in "biufcm"
        if is_number_or_duration or column.isna().all():
            continue
        first = column.dropna().iloc[0]
        if isinstance(column.dtype, pd.PeriodDtype):
            yield Timeline([str(name)], dates.starts_of(pd.PeriodIndex(column)))
        elif column.dtype.kind == "M":
            moments = pd.DatetimeIndex(column).tz_localize(None)
            yield Timeline([str(name)], dates.seconds_of_index(moments))
        elif isinstance(first, datetime.date) or _is_written_date(first):
            cells = pa.array(column.astype("string").fillna("").tolist(), pa.string())
            if readings := dates.readings_of_text(cells):
                yield Timeline([str(name)], readings[0], guessed=len(readings) > 1)


def _is_written_date(cell: object) -> bool:
    """Tell whether this is text that spells a date, and not a number such as 2019.5."""
    return isinstance(cell, str) and dates.is_date(cell) and not re.fullmatch(r"\d+\.\d+", cell)


def fill_missing(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give a row with no date that of the row before it, if the rows run in order of time."""
    if not stamps.hasnans or abs(dates.direction(dates.seconds_of_index(stamps))) < dates.IN_ORDER:
        return stamps
    return pd.DatetimeIndex(stamps.to_series().ffill().bfill())


def tell_rows_apart(stamps: pd.DatetimeIndex) -> bool:
    """Tell whether nearly every row has its own date, so that the dates settle the order."""
    return len(stamps) > 0 and stamps.nunique() >= 0.9 * len(stamps)


def oldest_first(stamps: pd.DatetimeIndex) -> Ints:
    """Return the places of the rows in order of time, without those that cannot be placed."""
    stamps = fill_missing(stamps)
    order = np.argsort(stamps.to_numpy(), kind="stable")  # Missing dates sort last.
    return order[: stamps.notna().sum()]


def doubt_of_undated(count: int) -> Doubts:
    """Return the doubt, if any, about so many rows that `oldest_first` could not place."""
    text = f"Left out {count:,} row(s) with no date, since the others had to be sorted by theirs."
    return {Notice(text, "reading"): []} if count else {}
