"""Which of a table's columns says when each row happened, and the order that this gives.

A *timeline* is one candidate: a time for each row, read from one column or from several. A birthday
or the year of a policy is a date too, but the rows per year cannot be counted by it.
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

_WORD = re.compile(r"[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+(?![a-z])")
_CALENDAR_TERMS = r"years?|y+|yr|jahr|jaar|ann[ée]e|an|añ?n?o|date|datum|time|stamp|of|the"
_EVENT_TERMS = (
    r"acc|accident|ay|loss|claim|event|occurrence|origin|calendar|cal|water|hydro|hydrological"
    r"|fiscal|financial|obs|observation|sample|sampling|survey|report|sale|trade|flood|storm|peak"
    r"|census|season|crop|harvest"
)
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
        """Tell whether the name is plain, as "date" is, or one such as "loss_year"."""
        return all(_EVENT_WORD.fullmatch(word.lower()) for word in _WORD.findall(self.name))

    @property
    def may_date_rows(self) -> bool:
        """Tell whether these could be the rows' own dates, and not those of a person or a policy.

        Years alone that repeat say little even when they are in order, so their name decides.
        """
        merit = self.merit
        only_years = self.columns == [self.year_column]
        if merit.orderliness >= dates.IN_ORDER and (
            not only_years or merit.n_distinct == self.count
        ):
            return True
        if self.year_column is not None:
            return self.is_named_for_events
        return not any(_SUBJECT_WORD.fullmatch(word.lower()) for word in _WORD.findall(self.name))

    def explain_guess(self) -> list[str]:
        """Return a note if the order of day and month was guessed."""
        if not self.guessed:
            return []
        last = dates.index_of_seconds(self.times).dropna()[-1]
        return [
            f"Day and month in '{self.name}' could be either way round. The last date was read as "
            f"{last:%d %B %Y}; if that is wrong, write the dates as year-month-day."
        ]


def of_rows(lines: list[Timeline], notes: list[str]) -> Timeline | None:
    """Choose among dated timelines the one that dates the rows, if it is clear which does."""
    fullest = max(line.count for line in lines)
    possible = [line for line in lines if 2 * line.count > fullest and line.may_date_rows]
    if _disagree(possible):
        possible = [line for line in possible if line.is_named_for_events] or possible
    best = max(possible, key=lambda line: line.merit, default=None)
    if best is None or (best.merit.orderliness < dates.IN_ORDER and _disagree(possible)):
        names = dict.fromkeys(line.name for line in lines)
        notes.append(
            f"The rows were given no dates, because {listing(names)} may not say when each row "
            "happened. If one column does, name it 'date' or 'year'."
        )
        return None
    if _disagree(lines):
        notes.append(
            f"The columns of dates cover different periods. Took '{best.name}' for the date of "
            "each row; if another is, name that one 'date'."
        )
    return best


def _disagree(lines: list[Timeline]) -> bool:
    """Tell whether the timelines would give clearly different numbers of rows per year."""
    spans = [float(np.nanmax(line.times) - np.nanmin(line.times)) for line in lines]
    slack = dates.YEAR if any(line.columns == [line.year_column] for line in lines) else 0
    return len(lines) > 1 and max(spans) - min(spans) > max(max(spans) / 5, slack)


def in_frame(frame: pd.DataFrame) -> Iterator[Timeline]:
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


def completed(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give a row with no date that of the row before it, if the rows run in order of time."""
    if not stamps.hasnans or abs(dates.direction(dates.seconds_of_index(stamps))) < dates.IN_ORDER:
        return stamps
    return pd.DatetimeIndex(stamps.to_series().ffill().bfill())


def tell_rows_apart(stamps: pd.DatetimeIndex) -> bool:
    """Tell whether nearly every row has its own date, so that the dates settle the order."""
    return stamps.nunique() >= 0.9 * len(stamps) > 0


def oldest_first(stamps: pd.DatetimeIndex) -> Ints:
    """Return the places of the rows in order of time, without those that cannot be placed."""
    stamps = completed(stamps)
    return np.argsort(stamps.to_numpy(), kind="stable")[: stamps.notna().sum()]


def left_out(count: int) -> Doubts:
    """Return the doubt, if any, about so many rows that `oldest_first` could not place."""
    text = f"Left out {count:,} row(s) with no date, since the others had to be sorted by theirs."
    return {Notice(text, "reading"): []} if count else {}
