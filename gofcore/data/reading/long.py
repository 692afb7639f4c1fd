"""Long tables, which list several series (tickers, stations) under each other.

Their dates repeat, once for each series. A *key* is a column that says which series a row belongs
to. `find` looks for one key, or two together, under which hardly any series has a date twice.
`widen` then gives each series its own columns, with one row per date.
"""

import functools
import itertools
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data import dates
from gofcore.data.chronology import Timeline
from gofcore.data.reading.numbers import Columns
from gofcore.data.reading.numerals import EXACT
from gofcore.data.reading.raw_cells import Account, check_size, values_in

_COUNTER_NAME = re.compile(r"(t|time|day|week|month|period|(time[ _]?)?step|obs)$", re.I)
_SEASON_NAME = re.compile(
    r"(seas(on)?|saison|month|mon|quarter|qtr|half|term|(week)?day|dev|dev(el|[ _.]?(lag|y|p)).*)$",
    re.I,
)
_SEASON = re.compile(
    rf"({'|'.join(dates.MONTHS)})[a-z]{{0,6}}|(win|spr|sum|aut)[a-z]{{0,3}}|fall|wet|dry|[qh][1-4]"
    r"|djf|jfm|fma|mam|amj|mjj|jja|jas|aso|son|ond|ndj|am|pm|\d\d?:\d\d.*",
    re.I,
)
_MOST_KEYS = 12  # Columns that are tried as keys.
_MOST_CLASHES = 0.02  # The share of rows that may repeat a date within their series.


class _Key(NamedTuple):
    series: Ints  # For each row, an index into `names`, or -1 if it has none.
    names: list[str]


@dataclass(frozen=True)
class Series:
    """The series of a long table, and where each of its rows belongs."""

    keys: list[str]  # The one or two columns that name the series.
    names: list[str]  # Of the series.
    series: Ints  # For each row, an index into `names`, or -1 if it has none.
    timeline: Timeline
    times: Floats  # The distinct times, oldest first.
    moment: Ints  # For each row, an index into `times`, or -1 if it has none.

    @property
    def by(self) -> str:
        return " and ".join(self.keys)

    @property
    def are_seasons(self) -> bool:
        """Whether the label is part of the date, so that the rows are one series after all."""
        return bool(_SEASON_NAME.match(self.by)) or all(map(_SEASON.fullmatch, self.names))

    def is_clearly_long(self, values: list[Floats]) -> bool:
        """Decide whether to turn wide unasked. That must lose no number and leave rows enough.

        A table with several values can also be analysed as it stands, so it needs more evidence:
        regular dates, and more rows than columns in the result.
        """
        length = len(self.times)
        width = len(self.names) * len(values)
        is_too_short = length < limits.USEFUL_ROWS <= len(self.series)
        is_too_wide = width > min(limits.MAX_FILE_COLUMNS, limits.MAX_CELLS // length)
        if self.are_seasons or is_too_short or is_too_wide or self._would_lose_any(values):
            return False
        steps = np.diff(self.times)
        regular = float(np.mean(np.abs(steps / np.median(steps) - 1) < 0.15)) > 0.5
        # Labels that take turns within each year may be seasons that we do not know by name.
        in_turn = np.median(steps) > 300 * dates.DAY and np.mean(np.diff(self.series) != 0) > 0.5
        return len(values) == 1 or (
            self.timeline.dated and regular and not in_turn and length > width
        )

    def _would_lose_any(self, values: list[Floats]) -> bool:
        """Tell whether a row with numbers has no series or date, or clashes with another row."""
        rows = pd.DataFrame(np.column_stack([self.series, self.moment, *values])).drop_duplicates()
        address, numbers = rows.iloc[:, :2], rows.iloc[:, 2:]
        has_no_place = (address < 0).any(axis=1) | address.duplicated()
        return bool(numbers[has_no_place].notna().any(axis=None))


def find(columns: Columns, timeline: Timeline | None, labels: list[str]) -> Series | None:
    """Return the series if the table is long. `labels` are columns that hold no measurements."""
    counters = (
        Timeline([name], values, dated=False)
        for name, values in columns.numbers.items()
        if _COUNTER_NAME.match(columns.given[name])
    )
    timeline = timeline or next(counters, None)
    if timeline is None:
        return None
    moment, times = pd.factorize(timeline.times, sort=True)
    if not 1 < len(times) < (moment >= 0).sum():  # No date repeats, or there is only one.
        return None
    keys = {
        name: key
        for name in columns.given
        if name not in timeline.columns and (key := _as_key(name, name in labels, columns))
    }
    # Fewest values first, so that a label that merely varies much is not mistaken for the key.
    singles = sorted(keys, key=lambda name: (name not in labels, len(keys[name].names)))[
        :_MOST_KEYS
    ]
    pairs = itertools.combinations([name for name in keys if name in {*singles} & {*labels}], 2)
    with_few_clashes = None
    for chosen in (*([name] for name in singles), *map(list, pairs)):
        key = functools.reduce(_combined, (keys[name] for name in chosen))
        clashes = _clashes(key.series, moment)
        if clashes <= _MOST_CLASHES:
            candidate = Series(
                keys=chosen,
                names=key.names,
                series=key.series,
                timeline=timeline,
                times=times,
                moment=moment,
            )
            if not clashes:
                return candidate
            with_few_clashes = with_few_clashes or candidate
    return with_few_clashes


def _combined(first: _Key, second: _Key) -> _Key:
    """Make one key of two, with a series for each pair of their values that occurs."""
    size = len(second.names)
    is_unknown = (first.series < 0) | (second.series < 0)
    series, codes = pd.factorize(np.where(is_unknown, np.nan, first.series * size + second.series))
    pairs = (divmod(int(code), size) for code in codes)
    return _Key(series, [f"{first.names[i]} {second.names[j]}" for i, j in pairs])


def _as_key(name: str, is_label: bool, columns: Columns) -> _Key | None:
    """Return a column as a key, if its values repeat enough. Upper and lower case count as one."""
    values = columns.numbers.get(name)
    cells = columns.texts.get(name)
    if not is_label:  # Numbers with no telling name must look like those of stations.
        if values is None or not np.all(values == np.round(values)):
            return None
        distinct = len(np.unique(values))
        if np.count_nonzero(np.diff(values)) >= distinct and values.min() < 100:
            return None  # They take turns, as the hours of a day do.
    if cells is not None:
        coded = cells.dictionary_encode()
        if len(coded.dictionary) > len(cells) / 2:
            return None
        written = np.array([title.removeprefix(EXACT) for title in coded.dictionary.to_pylist()])
        folded = np.array([unicodedata.normalize("NFKC", title).casefold() for title in written])
        same = pd.factorize(folded)[0]
        index = same[coded.indices.to_numpy()]
        titles = written[np.unique(same, return_index=True)[1]].tolist()
    elif values is not None:
        index, levels = pd.factorize(values)
        titles = [f"{value:.15g}" for value in levels]
    else:
        return None
    if not 1 < len(titles) <= len(index) / 2:
        return None
    return _Key(index, [title or "(blank)" for title in titles])


def _clashes(series: Ints, moment: Ints) -> float:
    """Return the share of rows that repeat a date in their series, or 1 for no real series."""
    known = (series >= 0) & (moment >= 0)
    rows = pd.DataFrame({"series": series[known], "moment": moment[known]})
    spans = rows.groupby("series").moment.agg(["min", "max", "size"])
    if rows.empty or len(rows) < 3 * len(spans):
        return 1.0
    # The share of the table's dates, from a series' first to its last, that the series has.
    filled = len(rows) / (spans["max"] - spans["min"] + 1).sum()
    # Series must share dates: a label that changes once along the way names none.
    shared = rows.moment.duplicated().sum() / max(len(rows) - spans["size"].max(), 1)
    return float(rows.duplicated().mean()) if filled >= 0.4 and shared >= 0.2 else 1.0


def widen(
    layout: Series, numbers: dict[str, Floats], set_aside: dict[str, str], account: Account
) -> tuple[dict[str, Ints], dict[str, str]]:
    """Make a column per value and series, oldest row first.

    Return for each the file's rows that fill it, with -1 for a gap, and the column it came from.
    A value that never changes within a series is added to `set_aside`, if there are several. One
    that is the same for all series keeps a single column.
    """
    check_size(len(layout.times), len(layout.names) * len(numbers))
    rows = np.flatnonzero((layout.series >= 0) & (layout.moment >= 0))
    places = layout.series[rows] * len(layout.times) + layout.moment[rows]
    lost = len(layout.series) - len(np.unique(places))
    grids = {}
    for name, values in numbers.items():
        grid = np.full((len(layout.names), len(layout.times)), -1)
        # The rows are written last to first, so that a repeated date keeps its first row.
        known = np.flatnonzero(~np.isnan(values[rows]))[::-1]
        grid.flat[places[known]] = rows[known]
        cells = values_in(values, grid)
        if len(numbers) > 1 and not _varies(cells, axis=1):
            set_aside[name] = "the same throughout each series"
        else:
            grids[name] = grid if _varies(cells, axis=0) else grid.max(axis=0, keepdims=True)
    wide = {}
    origins = {}
    for name, grid in grids.items():
        titles = layout.names if len(grids) == 1 else [f"{name} {title}" for title in layout.names]
        for title, file_rows in zip(titles if len(grid) > 1 else [name], grid, strict=True):
            while title in wide or title in set_aside:
                title += "'"
            wide[title], origins[title] = file_rows, name
    for text, names in account.doubts.items():  # A doubt about a column passes to its new ones.
        account.doubts[text] = [title for title in wide if origins[title] in names] or names
    account.note(
        f"This is a long table of {len(layout.names):,} series, named by {listing(layout.keys)}. "
        "It was turned wide, with a row per date and columns for each series; switch the wide "
        "option off to pool them instead."
    )
    sizes = np.bincount(layout.series[rows], minlength=len(layout.names))
    if rare := [name for name, size in zip(layout.names, sizes, strict=True) if size < 3]:
        account.doubt(f"The series {listing(rare)} has hardly any rows. Is its name mistyped?")
    if lost:
        account.doubt(
            f"Left out {lost:,} row(s) of the long table that have no date, or repeat an earlier "
            "row's date and series."
        )
    return wide, origins


def _varies(grid: Floats, axis: int) -> bool:
    """Tell whether any values differ along this axis, apart from gaps."""
    return bool(np.any(np.fmax.reduce(grid, axis) > np.fmin.reduce(grid, axis)))
