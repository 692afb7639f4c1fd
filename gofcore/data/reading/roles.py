"""Step 3: each column's role. Dates and labels are set aside, and measurements make the table."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.words import listing
from gofcore.data import chronology, dates
from gofcore.data.censoring import censoring_signs
from gofcore.data.chronology import Timeline
from gofcore.data.labels import as_labels
from gofcore.data.reading import abreast, gaps, long, timeline, totals
from gofcore.data.reading.numbers import Columns, read_columns
from gofcore.data.reading.numerals import EXACT, is_missing
from gofcore.data.reading.raw_cells import Account, Cells
from gofcore.data.reading.timeline import has_constant_step
from gofcore.data.table import Table
from gofcore.errors import InputError, UnknownLayout

_DATES, _TEXT, _LABELS, _COUNTER = "dates or times", "text", "labels", "row numbers"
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


def to_table(
    cells: Cells, decimal: str | None, codes: gaps.Codes, wide: bool | None, account: Account
) -> Table:
    columns = read_columns(cells, decimal, codes, account)
    lines = timeline.find(columns)
    set_aside = _roles(columns, lines, cells.labels, account)
    measurements = [x for name, x in columns.numbers.items() if name not in set_aside]
    totals.report_labelled(columns, measurements, account)
    numbers, line, origins, series = _arranged(columns, lines, set_aside, wide, account)
    codes.check_names([*columns.given, *numbers])
    gaps.remove_codes(numbers, origins, codes, account)
    for name in [name for name, x in numbers.items() if not np.isfinite(x).any()]:
        set_aside[name] = "empty"
        del numbers[name]
    still_long_by = series.by if series and not origins else None
    _report_set_aside(numbers, set_aside, still_long_by, account)
    frame = pd.DataFrame(numbers)
    kept: Ints = np.arange(len(frame))
    if not origins:
        kept = totals.without_sum(frame, columns.row_numbers, account)
    if len(kept) != len(frame):
        frame = frame.iloc[kept].reset_index(drop=True)
    way = dates.direction(line.times) if line else 0.0
    pooled = bool(series and not origins and not series.are_seasons)
    newest_first = way < -0.9
    if newest_first:
        account.note("The rows run from newest to oldest.")
    texts = [name for name, role in set_aside.items() if role == _TEXT]
    for text, names in censoring_signs(frame, texts).items():
        account.doubt(text, names, "censoring")
    labels = None if origins else _labels(columns, set_aside, kept, account)
    return Table(
        data=frame,
        notes=account.notes,
        set_aside=set_aside,
        newest_first=newest_first,
        dates=dates.index_of_seconds(line.times[kept]) if line and line.dated else None,
        long_by=series.by if series else None,
        pooled=pooled,
        doubts=account.doubts,
        in_time=abs(way) > 0.9 and not pooled,
        labels=labels,
    )


def _labels(
    columns: Columns, set_aside: dict[str, str], rows: Ints, account: Account
) -> pd.DataFrame:
    """Collect the columns that could name groups, and that the numbers do not show as written."""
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
    coded, is_number = cells.dictionary_encode(), ~np.isnan(numbers)
    codes = coded.indices.to_numpy()
    spelled = pd.Series(coded.dictionary.to_pylist()).str.removeprefix(EXACT)
    # 1.0 is 1, and -0 is 0, whoever wrote them.
    spelled = spelled.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True).replace("-0", "0")
    if spelled[np.unique(codes[is_number])].nunique() <= len(np.unique(numbers[is_number])):
        return None
    return as_labels(spelled.mask(spelled.map(is_missing))).take(codes)


def _arranged(
    columns: Columns,
    lines: list[Timeline],
    set_aside: dict[str, str],
    wide: bool | None,
    account: Account,
) -> tuple[dict[str, Floats], Timeline | None, dict[str, str], long.Series | None]:
    """Arrange the measurements, either row for row or with one row per date.

    It returns the columns, their timeline, the file's name for each column if they were rearranged,
    and the series of a long table. The labels of those series are added to `set_aside`.
    """
    numbers = {name: x for name, x in columns.numbers.items() if name not in set_aside}
    line = max(lines, key=lambda line: line.merit, default=None)
    if line is not None:
        account.notes += line.explain_guess()
    if wide is not False and (apart := abreast.find(columns.given, lines, list(numbers))):
        if wide or apart.is_clear:
            return *abreast.align(apart, numbers, account), {name: name for name in numbers}, None
        account.doubt(
            f"The dates in {apart.by} differ, and the values were paired row by row. The wide "
            "option matches them by date instead."
        )
    labels = [name for name, role in set_aside.items() if role != _DATES or name in columns.texts]
    series = long.find(columns, line, labels)
    if series is None:
        if wide:
            raise InputError(
                "The table cannot be turned wide: no column names several series with the same "
                "dates."
            )
        if line is not None and line.dated:
            line = _dating_rows(line, lines, account)
        if line is not None:
            _report_restarts(line, columns.row_numbers, account)
        return numbers, line, {}, None
    line = series.timeline
    values = {name: x for name, x in numbers.items() if name not in (*series.keys, *line.columns)}
    if wide or (wide is None and series.is_clearly_long(list(values.values()))):
        set_aside |= dict.fromkeys(series.keys, _LABELS) | dict.fromkeys(line.columns, _DATES)
        numbers, origins = long.widen(series, values, set_aside, account)
        return numbers, Timeline(line.columns, series.times, line.dated), origins, series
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
            account.note(text)
    if len(numbers.keys() - series.keys) > 1:
        set_aside |= {name: _LABELS for name in series.keys if name in numbers}
    return {name: x for name, x in numbers.items() if name not in set_aside}, line, {}, series


def _dating_rows(likeliest: Timeline, lines: list[Timeline], account: Account) -> Timeline:
    """Return the rows' own dates. If none clearly are, the likeliest still give the order."""
    chosen = chronology.of_rows([line for line in lines if line.dated], account.notes)
    if chosen is not None and chosen.columns[0] != likeliest.columns[0]:
        account.notes += chosen.explain_guess()
    return chosen or replace(likeliest, dated=False)


def _roles(
    columns: Columns, lines: list[Timeline], declared: dict[str, str], account: Account
) -> dict[str, str]:
    """Give a role to each column that holds no measurements."""
    dated = {name for line in lines for name in line.columns}
    roles, even = {}, []
    for name, given in columns.given.items():
        if name in dated:
            role = _DATES
        elif given in declared:
            role = declared[given]
        elif name in columns.numbers:
            x = columns.numbers[name][np.isfinite(columns.numbers[name])]
            role = _role_by_name(given, x)
            if not role and _counts_rows(x):
                even.append(name)
        elif name in columns.texts:
            role = _TEXT
        else:
            role = "empty" if given else ""
        if role:
            roles[name] = role
    roles |= dict.fromkeys(_sides_of_triangle(columns.numbers) - roles.keys(), _LABELS)
    for name in even:  # Equal steps with no telling name decide only if two other columns remain.
        if len(columns.numbers.keys() - roles.keys()) > 2:
            roles[name] = _COUNTER
        elif len(columns.numbers[name]) >= 10:
            text = f"Column '{name}' moves in equal steps. If it only counts rows, leave it out."
            account.doubt(text, [name])
    return {name: roles[name] for name in columns.given if name in roles}


def _role_by_name(given: str, x: Floats) -> str:
    """A name counts only if the values bear it out."""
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
    return {
        name
        for first, second in itertools.combinations(sides, 2)
        if len(np.unique(numbers[first] + 1j * numbers[second])) == sum(range(sides[first] + 1))
        for name in (first, second)
    }


def _counts_rows(x: Floats) -> bool:
    long_enough = len(x) >= 10 or (len(x) > 1 and x[0] in (0, 1) and x[1] == x[0] + 1)
    return long_enough and has_constant_step(x)


def _report_restarts(line: Timeline, row_numbers: Ints, account: Account) -> None:
    """Warn if orderly dates start again: the file may stack series that no column names."""
    rows = np.flatnonzero(np.isfinite(line.times))
    times, way = line.times[rows], dates.direction(line.times)
    back = np.flatnonzero(np.diff(times) * way < 0) + 1
    if line.dated and abs(way) > 0.8 and len(back):
        again = np.isin(times[back[0] :], times[: back[0]]).sum()
        if again >= max(5, 0.05 * len(times)):
            account.doubt(
                f"The dates start again in row {row_numbers[rows[back[0]]]:,}, so the file may "
                "hold several series under each other. They were pooled.",
                kind="pooled",
            )


def _report_set_aside(
    numbers: dict[str, Floats], roles: dict[str, str], by: str | None, account: Account
) -> None:
    aside = listing([f"'{name}' ({role})" for name, role in roles.items()], "", 12)
    if len(numbers) < 2:
        numeric = f"only one, {listing(numbers)}" if numbers else "none"
        raise UnknownLayout(
            f"A copula needs at least two numeric columns, and the file has {numeric}."
            + (f" Set aside: {aside}." if aside else "")
            + (f" It may be a long table: try the wide option, by {by}." if by else "")
        )
    if aside:
        account.note(f"Set aside, not analysed: {aside}.")
