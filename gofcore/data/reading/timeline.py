"""Finding the rows' dates: in text, in numbers such as 199001, or split over several columns.

Each way to give the rows a time is a `Timeline`. This module finds them all, and `roles` chooses.
A *part* is one field of a date, such as the month or the hour, that has a column of its own.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers.arrays import Floats
from gofcore.data import dates
from gofcore.data.chronology import Timeline
from gofcore.data.reading.numbers import Columns

_CALENDAR_NAME = re.compile(
    r"(?i:(.*[ _.-])?(date|datum|year|yr|ay|jahr|ann[ée]e|año))( ?\.?\d)?$|.*[a-z](Year|Yr|Date)$"
    r"|(?i:(accident|development|dev|origin|policy|underwriting|uw|calendar|water)(year|yr))$"
    r"|(?i:origin|uwy|(year|yr)[ _.-]?of[ _.-]?(origin|account|accident|loss|occurrence))$"
)
_CLOCK_NAME = re.compile(r"(time(stamp)?|datetime|month|day|epoch)\b|(.*[ _.])?(unix|ts$)", re.I)
_DAY_OF_YEAR = r"doy|[jy][ _.]?day|julian([ _.]?day)?|(day|d)[ _.]?of[ _.]?(the[ _.]?)?(year|yr)"
_FIRST_YEAR, _LAST_YEAR = 1800, 2200  # Numbers in this range look like years.
_SPREADSHEET_1970 = 25569  # The number that a spreadsheet gives to 1 January 1970.


class _Part(NamedTuple):
    names: str  # A pattern for the names of its column.
    lowest: int
    highest: int


class _Column(NamedTuple):
    name: str
    values: Floats


_PARTS = {
    "year": _Part(r"y{1,4}|yr|year|jahr|ann[ée]e|an|añ?n?o|jaar|年", 0, 2200),
    "month": _Part(r"m{1,2}|mo|mon|mn?th|month|monat|mois|m[eê]s|maand|月", 1, 12),
    "quarter": _Part(r"q|qtr|quarter", 1, 4),
    "week": _Part(r"wk|week", 0, 53),
    "day": _Part(r"d{1,2}|dy|day|tag|jour|d[ií]a|dag|日", 1, 31),
    "day of year": _Part(rf"{_DAY_OF_YEAR}|day|jd|day[ _.]?(no|num(ber)?)", 0, 367),
    "hour": _Part(r"h{1,2}|hr|hour|stunde|heure|hora|時|时", 0, 24),
    "minute": _Part(r"mm|mn|mi|min|minute|分", 0, 59),
    "second": _Part(r"ss|sec|second|秒", 0, 60),
}
_NEEDS = {  # A part counts only beside one of these, since "mm" and "hr" have other meanings.
    "month": "year",
    "quarter": "year",
    "week": "year",
    "day of year": "year",
    "day": "month",
    "hour": "day",
    "minute": "hour",
    "second": "minute",
}
_WORDS = {  # The first three letters of parts that are written as text, each spelling in order.
    "month": [*dates.MONTHS, *(f"m{k:02}" for k in range(1, 13))],
    "quarter": [f"q{k:0{digits}}" for digits in (1, 2) for k in range(1, 5)],
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def find(columns: Columns) -> list[Timeline]:
    """Find every timeline that the columns hold."""
    lines = [*_in_text(columns), *_in_parts(columns), *_in_qualified_parts(columns)]
    used = {name for line in lines for name in line.columns}
    for name, values in columns.numbers.items():
        if name not in used and (line := _in_numbers(name, values, columns)):
            lines.append(line)
    return lines + [line for day in lines if (line := _with_clock(day, columns))]


def _text_columns(columns: Columns) -> Iterator[tuple[str, pa.Array]]:
    return ((name, cells) for name, cells in columns.texts.items() if name not in columns.numbers)


def _some(cells: pa.Array) -> list[str]:
    """Return a few hundred of the filled cells at most, evenly spaced."""
    filled = cells.filter(pc.not_equal(cells, ""))
    return filled.take(np.arange(0, len(filled), max(1, len(filled) // 200))).to_pylist()


def _is_clock(cells: pa.Array) -> bool:
    """Tell whether most cells are times of day, with no date."""
    clocks = [re.fullmatch(r"(?i)\d\d?:\d\d[\d:.]* ?[a-z]{0,3}", cell) for cell in _some(cells)]
    return 2 * sum(map(bool, clocks)) > len(clocks)


def _in_text(columns: Columns) -> Iterator[Timeline]:
    """Yield a timeline for each text column of dates or of times of day."""
    for name, cells in _text_columns(columns):
        if _is_clock(cells):
            yield Timeline([name], dates.seconds_of_day(cells), dated=False)
        elif dates.are_dates(_some(cells)):
            if readings := dates.readings_of_text(cells):
                yield Timeline([name], readings[0], guessed=len(readings) > 1)
                continue
            # A calendar in another language: the years, and within them the order as given.
            coded = cells.dictionary_encode()
            years = dates.years_in(coded.dictionary.to_pylist())
            index = coded.indices.to_numpy()
            within = (dates.direction(years[index]) or 1) * index / len(years) / 2
            yield Timeline([name], years[index] + within, dated=False)


def _whole_between(values: Floats, low: float, high: float) -> bool:
    """Tell whether most rows have a value, and all those are whole numbers in this range."""
    x = values[np.isfinite(values)]
    return 2 * len(x) > len(values) and bool(np.all((x >= low) & (x <= high) & (x % 1 == 0)))


def _can_be(part: str, values: Floats) -> bool:
    return _whole_between(values, _PARTS[part].lowest, _PARTS[part].highest)


def _named_part(part: str, columns: Columns, taken: list[str]) -> _Column | None:
    """Find the first column, not yet taken, whose name and values are those of this part."""
    pattern = rf"(?i)\W*({_PARTS[part].names})"
    for name, given in columns.given.items():
        values = columns.numbers.get(name)
        if values is None and name in columns.texts and part in _WORDS:
            if not re.fullmatch(f"{pattern}|period", given):
                continue
            values = _numbers_of_words(part, columns.texts[name])
        elif not re.fullmatch(pattern, given):
            continue
        if name not in taken and values is not None:
            may_have_fractions = part in ("day of year", "hour")
            if _can_be(part, np.floor(values) if may_have_fractions else values):
                return _Column(name, values)
    return None


def _numbers_of_words(part: str, cells: pa.Array) -> Floats:
    """Read months such as "March" or "M03", or quarters such as "Q1", as numbers from 1."""
    starts = pc.utf8_slice_codeunits(pc.utf8_lower(cells), 0, 3)
    places = pc.index_in(starts, pa.array(_WORDS[part], starts.type))
    return places.to_numpy(zero_copy_only=False) % _PARTS[part].highest + 1.0


def _in_parts(columns: Columns) -> Iterator[Timeline]:
    """Yield a timeline from columns that are named as parts, or else stand beside the years."""
    named: dict[str, _Column] = {}
    for part in _PARTS:
        column = _named_part(part, columns, taken=[other.name for other in named.values()])
        if column is None:
            continue
        is_surely_month = part == "month" and len(column.name) > 3
        has_larger_part = part not in _NEEDS or _NEEDS[part] in named
        if is_surely_month or has_larger_part or (part == "hour" and "day of year" in named):
            named[part] = column
    if "month" not in named and "year" in named and named["year"].name.lower() == "y":
        named = {}  # With no month, "y" is more likely a variable.
    if named.keys() - {"year"}:
        yield _assembled(named)
    else:
        yield from _in_parts_beside_years(columns)


def _in_parts_beside_years(columns: Columns) -> Iterator[Timeline]:
    """Yield at most one timeline from a column of years and its neighbours, by values alone."""
    names = list(columns.numbers)
    for j, year in enumerate(names):
        if not _whole_between(columns.numbers[year], _FIRST_YEAR, _LAST_YEAR):
            continue
        to_the_right = names[j + 1 :]
        to_the_left = names[:j][::-1][:2]
        line = (
            _with_unnamed_months(year, to_the_right, columns)
            or _with_unnamed_months(year, to_the_left, columns)
            or _with_unnamed_days(year, to_the_right[:1], columns)
        )
        if line:
            yield line
            return


def _with_unnamed_months(year: str, neighbours: list[str], columns: Columns) -> Timeline | None:
    """Take the neighbours for month, day, hour and so on, as far as the times stay in order."""
    parts = {"year": _Column(year, columns.numbers[year])}
    lines = [_assembled(parts)]
    for part, name in zip(["month", "day", *_SECONDS], neighbours, strict=False):
        if not _can_be(part, columns.numbers[name]):
            break
        parts[part] = _Column(name, columns.numbers[name])
        lines.append(_assembled(parts))
    in_order = [line for line in lines if line.merit.orderliness >= dates.IN_ORDER]
    finest = max(in_order, key=lambda line: line.merit.n_distinct, default=None)
    has_december = "month" in parts and np.nanmax(parts["month"].values) == 12
    has_month_ends = "day" in parts and np.nanmax(parts["day"].values) >= 28
    if finest and len(finest.columns) > 1 and (has_december or has_month_ends):
        return finest
    return None


def _in_qualified_parts(columns: Columns) -> Iterator[Timeline]:
    """Assemble parts whose names differ only in one word, as loss_year and loss_month do."""
    by_name = {columns.given[name].lower(): name for name in columns.numbers}
    for given, year in by_name.items():
        if given == "year" or "year" not in given:
            continue
        parts = {}
        for part in ("year", "month", "day"):
            name = by_name.get(given.replace("year", part))
            if name is None or not _can_be(part, columns.numbers[name]):
                break
            parts[part] = _Column(name, columns.numbers[name])
        if "month" in parts and _whole_between(columns.numbers[year], _FIRST_YEAR, _LAST_YEAR):
            yield _assembled(parts)


def _with_unnamed_days(year: str, following: list[str], columns: Columns) -> Timeline | None:
    """A column after the years is the day of the year if it makes each row the next day."""
    for name in following:
        days = columns.numbers[name]
        if _whole_between(days, 1, 366) and np.nanmax(days) > 53:
            years = _Column(year, columns.numbers[year])
            line = _assembled({"year": years, "day of year": _Column(name, days)})
            if np.mean(np.abs(np.diff(line.times)) == dates.DAY) > 0.9:
                return line
    return None


def _assembled(parts: dict[str, _Column]) -> Timeline:
    """Put the parts together. With no years, the times fall in 2000 and only give an order."""
    values = {part: column.values for part, column in parts.items()}
    n_rows = len(next(iter(values.values())))
    year = values.get("year", np.full(n_rows, 2000.0))
    month = values.get("month", 3 * values.get("quarter", 1.0) - 2)
    day = values.get("day", 1.0)
    days = values.get("day of year", np.ones(1))
    if "day" not in values and "week" in values and np.nanmax(days) <= 7:  # Days of the week.
        month, day = 1.0, 7 * values["week"] - 7 + days
    elif "day" not in values and "day of year" in values:
        counts_from_zero = np.nanmin(days) < 1
        month, day = 1.0, (days + 1 if counts_from_zero else days)
    seconds = dates.seconds_of_parts(year, month, day)
    seconds += sum(size * values[part] for part, size in _SECONDS.items() if part in values)
    names = {part: column.name for part, column in parts.items()}
    return Timeline(
        list(names.values()), seconds, dated="year" in names, year_column=names.get("year")
    )


def _with_clock(day: Timeline, columns: Columns) -> Timeline | None:
    """Add the time of day, from other columns, to a timeline of whole days."""
    if not day.dated or np.nansum(day.times % dates.DAY):
        return None
    for name, cells in _text_columns(columns):
        if _is_clock(cells):
            times = day.times + dates.seconds_of_day(cells)
            return replace(day, columns=[*day.columns, name], times=times)
    line = day
    for part, size in _SECONDS.items():
        column = _named_part(part, columns, line.columns)
        if column is None:
            break
        name, values = column
        line = replace(line, columns=[*line.columns, name], times=line.times + size * values)
    is_finer = line.merit.n_distinct > day.merit.n_distinct
    return line if is_finer and line.merit.orderliness >= day.merit.orderliness - 0.2 else None


def has_constant_step(x: Floats) -> bool:
    return bool(x[1] != x[0] and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-6, atol=0))


def _in_numbers(name: str, values: Floats, columns: Columns) -> Timeline | None:
    """Read one numeric column as times, if its name or the pattern of its values says so."""
    x = values[np.isfinite(values)]
    if len(x) < 2:
        return None
    values = np.where(np.isfinite(values), values, np.nan)
    given = columns.given[name]
    has_date_name = bool(_CALENDAR_NAME.match(given))
    has_time_name = bool(_CLOCK_NAME.match(given))
    is_ordered = abs(dates.direction(x)) == 1
    packed_times = _from_packed_digits(
        values, has_hint=is_ordered or has_date_name or has_time_name
    )
    if packed_times is not None:
        return Timeline([name], packed_times)
    low, high = x.min(), x.max()
    steps = np.diff(x)
    is_even = bool(steps[0] and np.allclose(steps, steps.mean(), rtol=0.15, atol=0))
    if low >= _FIRST_YEAR and high <= _LAST_YEAR:  # Years, perhaps with fractions.
        # With no telling name, the column is only taken if two others remain.
        can_be_spared = len(columns.numbers) > 2 and len(x) >= 10
        if has_date_name or (is_even and (has_time_name or can_be_spared)):
            seconds = dates.seconds_of_parts(values // 1) + values % 1 * dates.YEAR
            return Timeline([name], seconds, year_column=name)
    elif 1e8 < low < high < 4e18 and (is_ordered or low > 6e8):  # Unix time.
        per_second = 1000.0 ** np.floor(np.log10(high / 4e6) / 3)  # 1, or 1,000 for ms, and so on.
        # With no telling name, it must move in whole minutes, between about 1980 and 2050.
        in_minutes = len(x) >= 10 and is_ordered and np.mean(steps / per_second % 60 == 0) > 0.9
        is_recent = 3e8 < low / per_second < high / per_second < 2.5e9
        if has_date_name or has_time_name or (in_minutes and is_recent):
            return Timeline([name], values / per_second)
    elif has_date_name and "dat" in given.lower() and 1e4 < low <= high < 8e4:
        return Timeline([name], (values - _SPREADSHEET_1970) * dates.DAY)
    is_day_of_year = re.fullmatch(_DAY_OF_YEAR, given, re.I) and low >= 0 and high < 367
    if (has_date_name and is_ordered) or (has_time_name and has_constant_step(x)) or is_day_of_year:
        return Timeline([name], values, dated=False)
    return None


def _from_packed_digits(values: Floats, has_hint: bool) -> Floats | None:
    """Read numbers from 199001 to 19900131235959 as times, with two digits for each later part.

    Quarters (19901) and days of the year (1990031) need a hint, from the column's name or order.
    """
    digits = len(f"{np.nanmax(values):.0f}")
    if not (5 <= digits <= 14 and _whole_between(values, 0, np.inf)):
        return None
    year, rest = np.divmod(values, 10.0 ** (digits - 4))
    if not _whole_between(year, _FIRST_YEAR, 2199) or np.nanmin(values) == np.nanmax(values):
        return None
    if digits in (5, 7):
        part = "quarter" if digits == 5 else "day of year"
        fields = {part: rest} if has_hint and len(values) >= 10 else {}
    else:
        parts = ["month", "day", *_SECONDS][: (digits - 4) // 2] if digits % 2 == 0 else []
        fields = {part: rest // 100.0**k % 100 for k, part in enumerate(reversed(parts))}
    if fields and all(_can_be(part, x) for part, x in fields.items()):
        fields = {"year": year} | fields
        return _assembled({part: _Column("", x) for part, x in fields.items()}).times
    return None
