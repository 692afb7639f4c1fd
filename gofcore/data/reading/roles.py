"""Step 3 of reading a file: giving each column its role, and making the `Table`.

Columns of measurements become the data. The others are *set aside*, with a role such as "text" or
"row numbers". A *long* table lists several series, such as stations, under each other. It is either
turned *wide*, with one row per date and columns for each series, or its rows are left *pooled*.
"""

import functools
import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data import chronology, dates
from gofcore.data.censoring import censoring_signs
from gofcore.data.chronology import Timeline
from gofcore.data.flags import as_flag
from gofcore.data.labels import as_labels
from gofcore.data.reading import abreast, gaps, long, timeline, totals, zones
from gofcore.data.reading.numbers import Columns, read_columns
from gofcore.data.reading.numerals import EXACT, is_missing
from gofcore.data.reading.raw_cells import Account, Cells, Reading, values_in
from gofcore.data.reading.timeline import has_constant_step
from gofcore.data.table import Table
from gofcore.data.written import BySign, bounds_frame
from gofcore.errors import InputError, UnknownLayout

_DATES, _TEXT, _LABELS, _COUNTER = "dates or times", "text", "labels", "row numbers"
_BOUNDS = "only bounds"
_NEEDS_DATES = " With a column of dates, a single series can be joined to those of other files."
_INDEX_NAME = re.compile(
    r"(|unnamed: ?\d+|\.\.\.\d+|_*index(_level_\d+__)?|level_0|(.*[ _.])?id|idx|#|no\.?|nr\.?|obs"
    r"|row[ ._]?(names?|number|num|id)?)$",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(  # "NO" by itself is a gas, and a gauge may be a reading.
    r"(?i:\W*((station|site|stn|sta|subject|ticker|zip|postcode|usaf|wban|wmo|permno|gvkey|fips)"
    r"|(station|site|stn|sta|gau?ge|well|basin|policy|claim)"
    r"[ _.-]?(no\.?|nr|num|number|id|code|#)|(.*[ _.-])?(id|code)"
    r"|(accident|acc|dev(elopment)?|origin|policy|underwriting|uw|calendar)[ _.-]?"
    r"(years?|yr|lag|period|quarter)|development|origin))$|.*[a-z](ID|Id)$"
)


class _Arrangement(NamedTuple):
    """The measurements, either in the file's rows or with one row per date."""

    names: list[str]
    timeline: Timeline | None
    # If the rows were rearranged, the file's name for each column. Otherwise it is empty.
    origins: dict[str, str]
    series: long.Series | None = None  # If the file is a long table.
    # If the rows were rearranged, the file's rows that fill each column, with -1 for a gap.
    file_rows: Mapping[str, Ints] = MappingProxyType({})


def to_table(
    cells: Cells, decimal: str | None, codes: gaps.Codes, wide: bool | None, account: Account
) -> Reading:
    """Turn a file's cells into a table of measurements, with its dates, labels and notes."""
    columns = read_columns(cells, decimal, codes, account)
    lines = timeline.find(columns)
    set_aside = _roles(columns, lines, cells.labels, account)
    measurements = [x for name, x in columns.numbers.items() if name not in set_aside]
    totals.warn_of_labelled(columns, measurements, account)
    arrangement = _arrange(columns, lines, set_aside, wide, account)
    _, line, origins, series, _ = arrangement
    numbers, bounds = _without_bounds(arrangement, columns)
    has_file_rows = not origins

    codes.check_names([*columns.given, *numbers])
    gaps.remove_codes(numbers, origins, codes, account)
    for name in [name for name, x in numbers.items() if not np.isfinite(x).any()]:
        set_aside[name] = "empty" if bounds_frame({name: bounds.pop(name, {})}) is None else _BOUNDS
        del numbers[name]
    still_long_by = series.by if series and has_file_rows else None
    pooled = bool(series and has_file_rows and not series.are_seasons)
    is_series = bool(line and line.dated and not still_long_by)
    _report_set_aside(numbers, set_aside, still_long_by, is_series, account)

    frame = pd.DataFrame(numbers)
    rows: Ints = np.arange(len(frame))
    if has_file_rows:
        rows = totals.positions_without_sum(frame, columns.row_numbers, account)
    written = bounds_frame(bounds)
    if len(rows) != len(frame):
        frame = frame.iloc[rows].reset_index(drop=True)
        written = None if written is None else written.iloc[rows].reset_index(drop=True)

    direction = dates.direction(line.times) if line else 0.0
    newest_first = direction < -dates.IN_ORDER
    if newest_first:
        account.note("The rows run from newest to oldest.")
    if has_file_rows:
        labels = _labels(columns, set_aside, rows, account)
    else:
        labels = _rearranged_flags(arrangement, columns, set_aside)
    table = Table(
        data=frame,
        notes=account.notes,
        set_aside=set_aside,
        newest_first=newest_first,
        dates=dates.index_of_seconds(line.times[rows]) if line and line.dated else None,
        long_by=series.by if series else None,
        pooled=pooled,
        doubts=account.doubts,
        in_time=abs(direction) > dates.IN_ORDER and not pooled,
        labels=labels,
        written_bounds=written,
    )
    offsets = _offsets(arrangement, columns)
    return Reading(with_censoring_signs(table), None if offsets is None else offsets[rows])


def with_censoring_signs(table: Table) -> Table:
    """Add the warnings about values that seem censored."""
    signs = censoring_signs(table)
    return replace(table, notes=[*table.notes, *signs], doubts=table.doubts | signs)


def _with_bounds(name: str, columns: Columns) -> Floats:
    """Return a column with its bounds in their cells, so that they move as other values do."""
    return functools.reduce(np.fmax, columns.bounds.get(name, {}).values(), columns.numbers[name])


def _without_bounds(
    arrangement: _Arrangement, columns: Columns
) -> tuple[dict[str, Floats], dict[str, BySign]]:
    """Return the exact values of the arranged columns, and their written bounds."""
    numbers = {}
    bounds = {}
    for name in arrangement.names:
        origin = arrangement.origins.get(name, name)
        numbers[name], bounds[name] = columns.numbers[origin], columns.bounds.get(origin, {})
        if (rows := arrangement.file_rows.get(name)) is not None:
            numbers[name] = values_in(numbers[name], rows)
            bounds[name] = {sign: values_in(x, rows) for sign, x in bounds[name].items()}
    return numbers, bounds


def _rearranged_flags(
    arrangement: _Arrangement, columns: Columns, set_aside: dict[str, str]
) -> pd.DataFrame | None:
    """Give each series of a long table with one value its own part of any flag of censoring."""
    if len(set(arrangement.origins.values())) > 1:
        return None
    flags = {}
    for name in (name for name, role in set_aside.items() if role == _TEXT):
        labels = _as_groups(columns.texts[name])
        if labels is not None and as_flag(name, labels):
            for column, rows in arrangement.file_rows.items():
                flags[f"{column} {name}"] = as_labels(labels.take(rows, allow_fill=True))
    return pd.DataFrame(flags) if flags else None


def _offsets(arrangement: _Arrangement, columns: Columns) -> Floats | None:
    """Return the seconds by which each arranged row's time is ahead of UTC, if the file says."""
    line, series = arrangement.timeline, arrangement.series
    if line is not None and not arrangement.origins:
        return zones.offsets_of(line, columns)
    if series is None or (offsets := zones.offsets_of(series.timeline, columns)) is None:
        return None
    return pd.Series(offsets).groupby(series.moment).first().drop(-1, errors="ignore").to_numpy()


def _labels(
    columns: Columns, set_aside: dict[str, str], rows: Ints, account: Account
) -> pd.DataFrame:
    """Collect the columns by which these rows can be grouped, for `Table.labels`.

    They are those set aside whose values repeat, and numeric ones in which labels were merged.
    """
    labels = {}
    for name in dict.fromkeys([*set_aside, *columns.numbers]):
        cells = columns.texts.get(name)
        if name in set_aside:
            if cells is None and name in columns.numbers:
                cells = pa.array(columns.numbers[name])
            groups = None if cells is None else _as_groups(cells)
        else:
            groups = None if cells is None else _spellings(cells, columns.numbers[name])
            if groups is not None:
                account.note(
                    f"In '{name}', cells that are written differently are read as one number. As "
                    "labels of groups they are kept apart.",
                    [name],
                )
        if groups is not None:
            labels[name] = groups.take(rows)
    return pd.DataFrame(labels, range(len(rows)))


def _as_groups(cells: pa.Array) -> pd.Categorical | None:
    """Return the cells as labels, if their values repeat enough to make groups."""
    # Most columns of dates give themselves away in their first rows.
    if len(cells) > 200_000 and len(cells[:100_000].unique()) > 95_000:
        return None
    coded = cells.dictionary_encode()
    if len(coded.dictionary) > len(cells) / 2:
        return None
    values = [
        x.removeprefix(EXACT) if isinstance(x, str) else x for x in coded.dictionary.to_pylist()
    ]
    return as_labels(values).take(coded.indices.to_numpy())


def _spellings(cells: pa.Array, numbers: Floats) -> pd.Categorical | None:
    """Return a numeric column's few labels if reading merged some, such as 3.1 and 3.10."""
    first = cells[:5000]
    if len(first.unique()) > len(first) / 5:
        return None
    is_number = ~np.isnan(numbers)
    coded = cells.dictionary_encode()
    codes = coded.indices.to_numpy()
    spelled = pd.Series(coded.dictionary.to_pylist()).str.removeprefix(EXACT)
    # 1.0 is 1, and -0 is 0, whoever wrote them.
    spelled = spelled.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True).replace("-0", "0")
    if spelled[np.unique(codes[is_number])].nunique() <= len(np.unique(numbers[is_number])):
        return None
    return as_labels(spelled.mask(spelled.map(is_missing))).take(codes)


def _arrange(
    columns: Columns,
    lines: list[Timeline],
    set_aside: dict[str, str],
    wide: bool | None,
    account: Account,
) -> _Arrangement:
    """Arrange the measurements: series side by side, a long table, or else plain rows."""
    numbers = {
        name: _with_bounds(name, columns) for name in columns.numbers if name not in set_aside
    }
    line = max(lines, key=lambda line: line.merit, default=None)
    if line is not None:
        account.notes += line.explain_guess()
    if wide is not False and (side_by_side := abreast.find(columns.given, lines, list(numbers))):
        if wide or side_by_side.is_clear:
            file_rows, common_dates = abreast.align(side_by_side, numbers, account)
            origins = {name: name for name in numbers}
            return _Arrangement(list(numbers), common_dates, origins, file_rows=file_rows)
        account.doubt(
            f"The dates in {side_by_side.by} differ, and the values were paired row by row. The "
            "wide option matches them by date instead."
        )
    labels = [name for name, role in set_aside.items() if role != _DATES or name in columns.texts]
    if series := long.find(columns, line, labels):
        return _arrange_long(series, numbers, set_aside, wide, account)
    if wide:
        raise InputError(
            "The table cannot be turned wide: no column names several series with the same dates."
        )
    if line is not None and line.dated:
        line = _dating_rows(line, lines, account)
    if line is not None:
        _report_restarts(line, columns.row_numbers, account)
    return _Arrangement(list(numbers), line, origins={})


def _arrange_long(
    series: long.Series,
    numbers: dict[str, Floats],
    set_aside: dict[str, str],
    wide: bool | None,
    account: Account,
) -> _Arrangement:
    """Turn a long table wide, or leave it pooled. The series' labels are added to `set_aside`."""
    line = series.timeline
    values = {name: x for name, x in numbers.items() if name not in (*series.keys, *line.columns)}
    if wide or (wide is None and series.is_clearly_long(list(values.values()))):
        set_aside |= dict.fromkeys(series.keys, _LABELS) | dict.fromkeys(line.columns, _DATES)
        file_rows, origins = long.widen(series, values, set_aside, account)
        distinct_dates = Timeline(line.columns, series.times, line.dated)
        return _Arrangement(list(origins), distinct_dates, origins, series, file_rows)
    offer = f"The wide option gives each {series.by} its own columns."
    if series.are_seasons or len(values) < 2:
        account.note(offer)
    else:
        text = (
            f"The rows of {len(series.names):,} series, named by {listing(series.keys)}, are "
            f"pooled, so differences between the series count as dependence. {offer}"
        )
        if wide is None:
            account.doubt(text, kind="pooled")
        else:
            account.note(text, kind="pooled")
    if len(numbers.keys() - series.keys) > 1:
        set_aside |= {name: _LABELS for name in series.keys if name in numbers}
    names = [name for name in numbers if name not in set_aside]
    return _Arrangement(names, line, origins={}, series=series)


def _dating_rows(likeliest: Timeline, lines: list[Timeline], account: Account) -> Timeline:
    """Return the rows' own dates. If none clearly are, the likeliest still give the order."""
    chosen = chronology.choose_timeline([line for line in lines if line.dated], account.notes)
    if chosen is not None and chosen.columns[0] != likeliest.columns[0]:
        account.notes += chosen.explain_guess()
    return chosen or replace(likeliest, dated=False)


def _roles(
    columns: Columns, lines: list[Timeline], declared: dict[str, str], account: Account
) -> dict[str, str]:
    """Give a role to each column that holds no measurements. `declared` are the file's own."""
    dated = {name for line in lines for name in line.columns}
    roles = {}
    evenly_spaced = []
    for name, given in columns.given.items():
        if name in dated:
            role = _DATES
        elif given in declared:
            role = declared[given]
        elif name in columns.numbers:
            x = columns.numbers[name][np.isfinite(columns.numbers[name])]
            role = _role_by_name(given, x)
            if not role and _counts_rows(x):
                evenly_spaced.append(name)
        elif name in columns.texts:
            role = _TEXT
        else:
            role = "empty" if given else ""
        if role:
            roles[name] = role
    roles |= dict.fromkeys(_sides_of_triangle(columns.numbers) - roles.keys(), _LABELS)
    # With no telling name, such a column is only set aside if two others remain.
    for name in evenly_spaced:
        if len(columns.numbers.keys() - roles.keys()) > 2:
            roles[name] = _COUNTER
        elif len(columns.numbers[name]) >= 10:
            text = f"Column '{name}' moves in equal steps. If it only counts rows, leave it out."
            account.doubt(text, [name])
    return {name: roles[name] for name in columns.given if name in roles}


def _role_by_name(given: str, x: Floats) -> str:
    """Return the role that a column's name suggests, if it holds whole numbers, or else ""."""
    if len(x) < 2 or not np.all(x == np.round(x)):
        return ""
    if _INDEX_NAME.match(given) and (not given or len(np.unique(x)) == len(x)):
        return _COUNTER
    return _LABELS if _LABEL_NAME.match(given) else ""


def _sides_of_triangle(numbers: dict[str, Floats]) -> set[str]:
    """Find two columns that pair off as a loss triangle's origin and development do.

    Whatever its name, each has evenly spaced values that occur 1, 2, 3, ... times as often as the
    rarest.
    """
    sides = {}
    for name, x in numbers.items():
        if np.all(x[:100] == np.round(x[:100])):
            values, counts = np.unique(x, return_counts=True)
            rising = counts.min() * np.arange(1, len(counts) + 1)
            is_stepped = np.array_equal(counts, rising) or np.array_equal(counts[::-1], rising)
            if len(values) >= 5 and is_stepped and has_constant_step(values):
                sides[name] = len(values)
    # A triangle with sides of k has 1 + 2 + ... + k distinct pairs. A complex number holds a pair.
    return {
        name
        for first, second in itertools.combinations(sides, 2)
        if len(np.unique(numbers[first] + 1j * numbers[second])) == sum(range(sides[first] + 1))
        for name in (first, second)
    }


def _counts_rows(x: Floats) -> bool:
    """Tell whether values move in equal steps. A short column must count up from 0 or 1."""
    long_enough = len(x) >= 10 or (len(x) > 1 and x[0] in (0, 1) and x[1] == x[0] + 1)
    return long_enough and has_constant_step(x)


def _report_restarts(line: Timeline, row_numbers: Ints, account: Account) -> None:
    """Warn if orderly dates start again: the file may stack series that no column names."""
    rows = np.flatnonzero(np.isfinite(line.times))
    times = line.times[rows]
    direction = dates.direction(line.times)
    restarts = np.flatnonzero(np.diff(times) * direction < 0) + 1
    if line.dated and abs(direction) > 0.8 and len(restarts):
        first = restarts[0]
        n_repeated = np.isin(times[first:], times[:first]).sum()
        if n_repeated >= max(5, 0.05 * len(times)):
            account.doubt(
                f"The dates start again in row {row_numbers[rows[first]]:,}, so the file may "
                "hold several series under each other. They were pooled.",
                kind="pooled",
            )


def _report_set_aside(
    numbers: dict[str, Floats],
    roles: dict[str, str],
    by: str | None,
    is_series: bool,
    account: Account,
) -> None:
    """Note the columns that were set aside, and refuse a table that has too few left.

    One is enough if it `is_series`, with a date for each row: it can be joined to another file.
    """
    aside = listing([f"'{name}' ({role})" for name, role in roles.items()], quote="", most=12)
    if len(numbers) < (1 if is_series else 2):
        numeric = f"only one, {listing(numbers)}" if numbers else "none"
        raise UnknownLayout(
            f"A copula needs at least two numeric columns, and the file has {numeric}."
            + (f" Set aside: {aside}." if aside else "")
            + (f" It may be a long table: try the wide option, by {by}." if by else "")
            + (_NEEDS_DATES if numbers and not by else "")
        )
    if aside:
        account.note(f"Set aside, not analysed: {aside}.")
