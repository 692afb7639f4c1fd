"""Step 3: each column's role. Dates and labels are set aside, and measurements make the table."""

import re

import numpy as np
import pandas as pd

from gofcore.arrays import Floats, Ints
from gofcore.data import dates
from gofcore.data.censoring import censoring_signs
from gofcore.data.reading import gaps, long, timeline
from gofcore.data.reading.cells import Account, Cells
from gofcore.data.reading.numbers import Columns, read_columns
from gofcore.data.reading.numerals import matches
from gofcore.data.reading.timeline import Timeline, has_constant_step
from gofcore.data.sample import listing
from gofcore.data.table import Table
from gofcore.errors import InputError

_DATES, _TEXT, _LABELS, _COUNTER = "dates or times", "text", "labels", "row numbers"
_INDEX_NAME = re.compile(
    r"(|unnamed: ?\d+|\.\.\.\d+|_*index(_level_\d+__)?|level_0|(.*[ _.])?id|idx|#|no\.?|nr\.?|obs"
    r"|row[ ._]?(names?|number|num|id)?)$",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(  # "NO" by itself is a gas, and a gauge may be a reading.
    r"(?i:\W*((station|site|stn|sta|subject|ticker|zip|postcode|usaf|wban|wmo|permno|gvkey|fips)"
    r"|(station|site|stn|sta|gau?ge|well|basin|policy|claim)"
    r"[ _.-]?(no\.?|nr|num|number|id|code|#)|(.*[ _.-])?(id|code)))$|.*[a-z](ID|Id)$"
)


def to_table(
    cells: Cells, decimal: str | None, codes: gaps.Codes, wide: bool | None, account: Account
) -> Table:
    columns = read_columns(cells, decimal, codes, account)
    line, set_aside = _roles(columns, cells.labels, account)
    numbers = {name: x for name, x in columns.numbers.items() if name not in set_aside}
    labels = [name for name, role in set_aside.items() if role != _DATES or name in columns.texts]
    series, origins = long.find(columns, line, labels), dict[str, str]()
    if series is not None:
        set_aside = dict.fromkeys(series.keys, _LABELS) | set_aside
        numbers = {name: x for name, x in numbers.items() if name not in series.keys}
        line = series.timeline
        if series.suits_wide(len(numbers.keys() - line.columns)) if wide is None else wide:
            set_aside |= dict.fromkeys(line.columns, _DATES)
            numbers = {name: x for name, x in numbers.items() if name not in set_aside}
            numbers, origins = long.widen(series, numbers, set_aside, account)
            line = Timeline(line.columns, series.times, line.dated)
        else:
            (account.doubt if wide is None else account.note)(
                f"The rows of {len(series.names):,} series, named by {listing(series.keys)}, are "
                "pooled, so differences between the series count as dependence. The wide option "
                "gives each its own columns."
            )
    elif wide:
        raise InputError(
            "The table cannot be turned wide: no column names several series with the same dates."
        )
    elif line is not None:
        _report_restarts(line, columns.row_numbers, account)
    codes.check_names([*columns.given, *numbers])
    gaps.remove_codes(numbers, origins, codes, account)
    for name in [name for name, x in numbers.items() if not np.isfinite(x).any()]:
        set_aside[name] = "empty"
        del numbers[name]
    _report_set_aside(numbers, set_aside, account)
    frame = pd.DataFrame(numbers)
    kept = np.arange(len(frame)) if origins else _without_sum(frame, columns.row_numbers, account)
    frame = frame if len(kept) == len(frame) else frame.iloc[kept].reset_index(drop=True)
    way, pooled = dates.direction(line.times) if line else 0.0, bool(series and not origins)
    if newest_first := way < -0.9:
        account.note("The rows run from newest to oldest.")
    for text, names in censoring_signs(frame, set_aside).items():
        account.doubt(text, names)
    return Table(
        frame,
        account.notes,
        set_aside,
        newest_first,
        dates=dates.index_of_seconds(line.times[kept]) if line and line.dated else None,
        tables=cells.tables,
        long_by=series.by if series else None,
        pooled=pooled,
        doubts=account.doubts,
        in_time=abs(way) > 0.9 and not pooled,
    )


def _roles(
    columns: Columns, declared: dict[str, str], account: Account
) -> tuple[Timeline | None, dict[str, str]]:
    """The rows' timeline, and the role of each column that holds no measurements."""
    line, dated = timeline.find(columns)
    roles, spare = {}, len(columns.numbers.keys() - dated) > 2
    for name, given in columns.given.items():
        if name in dated:
            role = _DATES
        elif given in declared:
            role = declared[given]
        elif name in columns.numbers:
            role = _role_of_numbers(name, given, columns.numbers[name], spare, account)
        elif name in columns.texts:
            role = _TEXT
        else:
            role = "empty" if given else ""
        if role:
            roles[name] = role
        if name in columns.texts and name not in columns.numbers:
            totals = columns.row_numbers[matches(columns.texts[name], r"(?i)\b(sub)?totals?\b")]
            if 0 < len(totals) < len(columns.row_numbers) / 2:
                account.doubt(
                    f"Row(s) {listing(totals, '')} are labelled as totals, and were kept. If they "
                    "add up other rows, delete them."
                )
    return line, roles


def _role_of_numbers(
    name: str, given: str, values: Floats, can_be_spared: bool, account: Account
) -> str:
    """A name and a pattern together decide. A pattern alone does if two other columns remain."""
    x = values[np.isfinite(values)]
    if len(x) < 2:
        return ""
    whole, even = bool(np.all(x == np.round(x))), has_constant_step(x)
    if whole and _INDEX_NAME.match(given) and (not given or len(np.unique(x)) == len(x)):
        return _COUNTER
    if whole and _LABEL_NAME.match(given):
        return _LABELS
    if can_be_spared and even and (len(x) >= 10 or (x[0] in (0, 1) and x[1] == x[0] + 1)):
        return _COUNTER
    if even and len(x) >= 10:
        text = f"Column '{name}' moves in equal steps. If it only counts rows, leave it out."
        account.doubt(text, [name])
    return ""


def _report_restarts(line: Timeline, row_numbers: Ints, account: Account) -> None:
    """Orderly dates that go back over old ground betray series that no column names."""
    rows = np.flatnonzero(np.isfinite(line.times))
    times, way = line.times[rows], dates.direction(line.times)
    back = np.flatnonzero(np.diff(times) * way < 0) + 1
    if line.dated and abs(way) > 0.8 and len(back):
        again = np.isin(times[back[0] :], times[: back[0]]).sum()
        if again >= max(5, 0.05 * len(times)):
            account.doubt(
                f"The dates start again in row {row_numbers[rows[back[0]]]:,}, so the file may "
                "hold several series under each other. They were pooled."
            )


def _report_set_aside(numbers: dict[str, Floats], roles: dict[str, str], account: Account) -> None:
    aside = listing([f"'{name}' ({role})" for name, role in roles.items()], "", 12)
    if len(numbers) < 2:
        found = f"only one, {listing(numbers)}" if numbers else "none"
        raise InputError(
            f"A copula needs at least two numeric columns, and the file has {found}. "
            + (f"Set aside: {aside}. " if aside else "")
            + "If that is wrong, set the separator, the decimal mark or the header row."
        )
    if aside:
        account.note(f"Set aside, not analysed: {aside}.")


def _without_sum(frame: pd.DataFrame, row_numbers: Ints, account: Account) -> Ints:
    """All the rows but a first or last that adds up the others, whatever its label."""
    rows = np.arange(len(frame))
    for row in (len(frame) - 1, 0) if len(frame) > 5 else ():
        own = frame.iloc[row].dropna()
        rest = frame[own.index].sum() - own
        if len(own) > 1 and own.all() and np.allclose(own, rest, rtol=1e-3, atol=0):
            account.note(f"Skipped row {row_numbers[row]}, which is the sum of the others.")
            return np.delete(rows, row)
    return rows
