"""Long tables, which list several series (tickers, stations) under each other."""

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gofcore import limits
from gofcore.arrays import Floats, Ints
from gofcore.data.reading.cells import Account, check_size
from gofcore.data.reading.numbers import Columns
from gofcore.data.reading.numerals import EXACT
from gofcore.data.reading.timeline import Timeline
from gofcore.data.sample import listing

_COUNTER_NAME = re.compile(r"(t|time|day|week|month|period|(time[ _]?)?step|obs)$", re.I)
_MOST_KEYS = 12


@dataclass(frozen=True)
class Series:
    """Which series, and which of the distinct times, each row belongs to. -1 if unknown."""

    keys: list[str]
    names: list[str]
    series: Ints
    timeline: Timeline
    times: Floats
    moment: Ints

    @property
    def by(self) -> str:
        return " and ".join(self.keys)

    def suits_wide(self, values: int) -> bool:
        """Not so a panel of many short series, such as countries in a few years."""
        count, length = len(self.names), len(self.times)
        fits = count * values <= min(limits.MAX_FILE_COLUMNS, limits.MAX_CELLS // length)
        return fits and (values == 1 or length > max(count, limits.MIN_ROWS))


def find(columns: Columns, timeline: Timeline | None, labels: list[str]) -> Series | None:
    """The labels that tell apart the rows of one date, if every series has most of the dates."""
    counters = (
        Timeline([name], values, dated=False)
        for name, values in columns.numbers.items()
        if _COUNTER_NAME.match(columns.given[name])
    )
    if (timeline := timeline or next(counters, None)) is None:
        return None
    moment, times = pd.factorize(timeline.times, sort=True)
    if not 1 < len(times) < (moment >= 0).sum():
        return None
    keys = {
        name: found
        for name in columns.given
        if name not in timeline.columns and (found := _as_key(name, name in labels, columns))
    }
    # Fewest values first, so that a label that merely varies much is not mistaken for the key.
    names = sorted(keys, key=lambda name: (name not in labels, len(keys[name][1])))[:_MOST_KEYS]
    pairs = itertools.combinations([name for name in keys if name in {*names} & {*labels}], 2)
    nearly = None
    for chosen in (*([name] for name in names), *map(list, pairs)):
        series, titles = keys[chosen[0]]
        for other, more in (keys[name] for name in chosen[1:]):
            both = np.where((series < 0) | (other < 0), np.nan, series * len(more) + other)
            series, found = pd.factorize(both)
            titles = [f"{titles[int(k) // len(more)]} {more[int(k) % len(more)]}" for k in found]
        if (clashes := _clashes(series, moment)) <= 0.02:
            candidate = Series(chosen, titles, series, timeline, times, moment)
            if not clashes:
                return candidate
            nearly = nearly or candidate
    return nearly


def _as_key(name: str, is_label: bool, columns: Columns) -> tuple[Ints, list[str]] | None:
    values, cells = columns.numbers.get(name), columns.texts.get(name)
    if not is_label:  # Numbers with no telling name must look like those of stations.
        if values is None or not np.all(values == np.round(values)):
            return None
        distinct = len(np.unique(values))
        if np.count_nonzero(np.diff(values)) >= distinct and values.min() < 100:
            return None  # They take turns, as the hours of a day do.
    if cells is not None:
        coded = cells.dictionary_encode()
        titles = [title.removeprefix(EXACT) for title in coded.dictionary.to_pylist()]
        index = coded.indices.to_numpy().astype(int)
    elif values is not None:
        index, found = pd.factorize(values)
        titles = [f"{value:.15g}" for value in found]
    else:
        return None
    return (
        (index, [title or "(blank)" for title in titles])
        if 1 < len(titles) <= len(index) / 2
        else None
    )


def _clashes(series: Ints, moment: Ints) -> float:
    """The share of rows that repeat a date within their series, or 1 if these are no series."""
    known = (series >= 0) & (moment >= 0)
    rows = pd.DataFrame({"series": series[known], "moment": moment[known]})
    spans = rows.groupby("series").moment.agg(["min", "max", "size"])
    if rows.empty or len(rows) < 3 * len(spans):
        return 1.0
    filled = len(rows) / (spans["max"] - spans["min"] + 1).sum()
    # Series must share dates: a label that changes once along the way names none.
    shared = rows.moment.duplicated().sum() / max(len(rows) - spans["size"].max(), 1)
    return float(rows.duplicated().mean()) if filled >= 0.4 and shared >= 0.2 else 1.0


def widen(
    found: Series, numbers: dict[str, Floats], set_aside: dict[str, str], account: Account
) -> tuple[dict[str, Floats], dict[str, str]]:
    """A column per value and series, oldest row first, and the column that each came from."""
    check_size(len(found.times), len(found.names) * len(numbers))
    rows = np.flatnonzero((found.series >= 0) & (found.moment >= 0))
    places = found.series[rows] * len(found.times) + found.moment[rows]
    places, first = np.unique(places, return_index=True)
    grids = {}
    for name, values in numbers.items():
        grid = np.full((len(found.names), len(found.times)), np.nan)
        grid.flat[places] = values[rows[first]]
        if len(numbers) > 1 and not _varies(grid, axis=1):
            set_aside[name] = "the same throughout each series"
        else:
            grids[name] = grid if _varies(grid, axis=0) else np.fmax.reduce(grid, keepdims=True)
    wide, origins = {}, {}
    for name, grid in grids.items():
        titles = found.names if len(grids) == 1 else [f"{name} {title}" for title in found.names]
        for title, values in zip(titles if len(grid) > 1 else [name], grid, strict=True):
            while title in wide or title in set_aside:
                title += "'"
            wide[title], origins[title] = values, name
    for text, names in account.doubts.items():
        account.doubts[text] = [title for title in wide if origins[title] in names] or names
    account.note(
        f"This is a long table of {len(found.names):,} series, named by {listing(found.keys)}. It "
        "was turned wide, with a row per date and columns for each series; switch the wide option "
        "off to pool them instead."
    )
    if lost := len(found.series) - len(first):
        account.doubt(
            f"Left out {lost:,} row(s) of the long table that have no date, or repeat an earlier "
            "row's date and series."
        )
    return wide, origins


def _varies(grid: Floats, axis: int) -> bool:
    return bool(np.any(np.fmax.reduce(grid, axis) > np.fmin.reduce(grid, axis)))
