"""The rows' dates: in text, in stamps such as 199001, or split over several columns."""

import re
from collections.abc import Iterator
from dataclasses import replace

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
_PARTS = {  # The names of each part of a date, and the values that it can have.
    "year": (r"y{1,4}|yr|year|jahr|ann[ée]e|an|añ?n?o|jaar|年", 0, 2200),
    "month": (r"m{1,2}|mo|mon|mn?th|month|monat|mois|m[eê]s|maand|月", 1, 12),
    "quarter": (r"q|qtr|quarter", 1, 4),
    "week": (r"wk|week", 0, 53),
    "day": (r"d{1,2}|dy|day|tag|jour|d[ií]a|dag|日", 1, 31),
    "day of year": (rf"{_DAY_OF_YEAR}|day|jd|day[ _.]?(no|num(ber)?)", 0, 367),
    "hour": (r"h{1,2}|hr|hour|stunde|heure|hora|時|时", 0, 24),
    "minute": (r"mm|mn|mi|min|minute|分", 0, 59),
    "second": (r"ss|sec|second|秒", 0, 60),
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
_WORDS = {
    "month": [*dates.MONTHS, *(f"m{k:02}" for k in range(1, 13))],
    "quarter": [f"q{k:0{digits}}" for digits in (1, 2) for k in range(1, 5)],
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def find(columns: Columns) -> list[Timeline]:
    """Find every timeline that the columns hold."""
    lines = [*_in_text(columns), *_in_parts(columns), *_in_qualified_parts(columns)]
    used = {name for line in lines for name in line.columns}
    for name, values in columns.numbers.items():
        spare = len(columns.numbers) > 2
        if name not in used and (line := _in_numbers(name, columns.given[name], values, spare)):
            lines.append(line)
    return lines + [line for day in lines if (line := _with_clock(day, columns))]


def _text_columns(columns: Columns) -> Iterator[tuple[str, pa.Array]]:
    return ((name, cells) for name, cells in columns.texts.items() if name not in columns.numbers)


def _some(cells: pa.Array) -> list[str]:
    filled = cells.filter(pc.not_equal(cells, ""))
    return filled.take(np.arange(0, len(filled), max(1, len(filled) // 200))).to_pylist()


def _is_clock(cells: pa.Array) -> bool:
    clocks = [re.fullmatch(r"(?i)\d\d?:\d\d[\d:.]* ?[a-z]{0,3}", cell) for cell in _some(cells)]
    return 2 * sum(map(bool, clocks)) > len(clocks)


def _in_text(columns: Columns) -> Iterator[Timeline]:
    for name, cells in _text_columns(columns):
        if _is_clock(cells):
            yield Timeline([name], dates.seconds_of_day(cells), dated=False)
        elif dates.are_dates(_some(cells)):
            if readings := dates.readings_of_text(cells):
                yield Timeline([name], readings[0], guessed=len(readings) > 1)
                continue
            # A calendar in another language: the years, and within them the order as given.
            coded = cells.dictionary_encode()
            years, index = dates.years_in(coded.dictionary.to_pylist()), coded.indices.to_numpy()
            within = (dates.direction(years[index]) or 1) * index / len(years) / 2
            yield Timeline([name], years[index] + within, dated=False)


def _whole_between(values: Floats, low: float, high: float) -> bool:
    x = values[np.isfinite(values)]
    return 2 * len(x) > len(values) and bool(np.all((x >= low) & (x <= high) & (x % 1 == 0)))


def _named_part(part: str, columns: Columns, taken: list[str]) -> tuple[str, Floats] | None:
    pattern, low, high = _PARTS[part]
    for name, given in columns.given.items():
        values, named = columns.numbers.get(name), rf"(?i)\W*({pattern})"
        if values is None and name in columns.texts and part in _WORDS:
            if not re.fullmatch(f"{named}|period", given):
                continue
            starts = pc.utf8_slice_codeunits(pc.utf8_lower(columns.texts[name]), 0, 3)
            places = pc.index_in(starts, pa.array(_WORDS[part], starts.type))
            values = places.to_numpy(zero_copy_only=False) % high + 1.0
        elif not re.fullmatch(named, given):
            continue
        if name not in taken and values is not None:
            whole = np.floor(values) if part in ("day of year", "hour") else values
            if _whole_between(whole, low, high):
                return name, values
    return None


def _in_parts(columns: Columns) -> Iterator[Timeline]:
    """Parts are known by their names, or else by following a column of years in orderly steps."""
    named: dict[str, tuple[str, Floats]] = {}
    for part in _PARTS:
        column = _named_part(part, columns, [name for name, _ in named.values()])
        if column is None:
            continue
        outright = part == "month" and len(column[0]) > 3
        beside = _NEEDS.get(part) in {None, *named} or (part == "hour" and "day of year" in named)
        if outright or beside:
            named[part] = column
    if "month" not in named and "year" in named and named["year"][0].lower() == "y":
        named = {}  # It is more likely a variable.
    if named.keys() - {"year"}:
        yield _assembled(named)
    else:
        yield from _in_parts_beside_years(columns)


def _in_parts_beside_years(columns: Columns) -> Iterator[Timeline]:
    names, order = list(columns.numbers), ["month", "day", *_SECONDS]
    for j, name in enumerate(names):
        if not _whole_between(columns.numbers[name], 1800, 2200):
            continue
        for sides in (names[j + 1 :], names[:j][::-1][:2]):
            parts = {"year": (name, columns.numbers[name])}
            lines = [_assembled(parts)]
            for part, other in zip(order, sides, strict=False):
                if not _whole_between(columns.numbers[other], *_PARTS[part][1:]):
                    break
                parts[part] = other, columns.numbers[other]
                lines.append(_assembled(parts))
            best = max(lines, key=lambda line: (line.merit[0] >= 0.9, line.merit[2]))
            twelve = "month" in parts and np.nanmax(parts["month"][1]) == 12
            month_ends = "day" in parts and np.nanmax(parts["day"][1]) >= 28
            if best.merit[0] >= 0.9 and len(best.columns) > 1 and (twelve or month_ends):
                yield best
                return
        if line := _with_unnamed_days(name, names[j + 1 : j + 2], columns):
            yield line
            return


def _in_qualified_parts(columns: Columns) -> Iterator[Timeline]:
    """Assemble parts whose names differ only in one word, as loss_year and loss_month do."""
    by_name = {columns.given[name].lower(): name for name in columns.numbers}
    for given, year in by_name.items():
        if given == "year" or "year" not in given:
            continue
        parts = {}
        for part in ("year", "month", "day"):
            name = by_name.get(given.replace("year", part))
            if name is None or not _whole_between(columns.numbers[name], *_PARTS[part][1:]):
                break
            parts[part] = name, columns.numbers[name]
        if "month" in parts and _whole_between(columns.numbers[year], 1800, 2200):
            yield _assembled(parts)


def _with_unnamed_days(year: str, following: list[str], columns: Columns) -> Timeline | None:
    """A column after the years is the day of the year if it makes each row the next day."""
    for name in following:
        days = columns.numbers[name]
        if _whole_between(days, 1, 366) and np.nanmax(days) > 53:
            line = _assembled({"year": (year, columns.numbers[year]), "day of year": (name, days)})
            if np.mean(np.abs(np.diff(line.times)) == dates.DAY) > 0.9:
                return line
    return None


def _assembled(parts: dict[str, tuple[str, Floats]]) -> Timeline:
    values = {part: column for part, (_, column) in parts.items()}
    year = values.get("year", np.full(len(next(iter(values.values()))), 2000.0))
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
    names = {part: name for part, (name, _) in parts.items()}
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
    return line if line.merit[2] > day.merit[2] and line.merit[0] >= day.merit[0] - 0.2 else None


def has_constant_step(x: Floats) -> bool:
    return bool(x[1] != x[0] and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-6, atol=0))


def _in_numbers(name: str, given: str, values: Floats, can_be_spared: bool) -> Timeline | None:
    """Read dates stored as numbers. A pattern with no telling name needs two other columns."""
    x = values[np.isfinite(values)]
    if len(x) < 2:
        return None
    values = np.where(np.isfinite(values), values, np.nan)
    ordered, low, high = abs(dates.direction(x)) == 1, x.min(), x.max()
    calendar, clock = bool(_CALENDAR_NAME.match(given)), bool(_CLOCK_NAME.match(given))
    if (stamps := _unpacked(values, ordered or calendar or clock)) is not None:
        return Timeline([name], stamps)
    steps = np.diff(x)
    even = bool(steps[0] and np.allclose(steps, steps.mean(), rtol=0.15, atol=0))
    if low >= 1800 and high <= 2200:
        if calendar or (even and (clock or (can_be_spared and len(x) >= 10))):
            seconds = dates.seconds_of_parts(values // 1) + values % 1 * dates.YEAR
            return Timeline([name], seconds, year_column=name)
    elif 1e8 < low < high < 4e18 and (ordered or low > 6e8):
        scale = 1000.0 ** np.floor(np.log10(high / 4e6) / 3)  # Milliseconds and finer.
        # With no telling name, only stamps of our times that move in whole minutes will do.
        in_minutes = len(x) >= 10 and ordered and np.mean(steps / scale % 60 == 0) > 0.9
        if calendar or clock or (in_minutes and 3e8 < low / scale < high / scale < 2.5e9):
            return Timeline([name], values / scale)
    elif calendar and "dat" in given.lower() and 1e4 < low <= high < 8e4:
        return Timeline([name], (values - 25569) * dates.DAY)  # A spreadsheet's day numbers.
    day_of_year = re.fullmatch(_DAY_OF_YEAR, given, re.I) and low >= 0 and high < 367
    if (calendar and ordered) or (clock and has_constant_step(x)) or day_of_year:
        return Timeline([name], values, dated=False)
    return None


def _unpacked(values: Floats, hinted: bool) -> Floats | None:
    """Read stamps from 199001 to 19900131235959, and with a hint quarters and days of the year."""
    digits = len(f"{np.nanmax(values):.0f}")
    if not (5 <= digits <= 14 and _whole_between(values, 0, np.inf)):
        return None
    year, rest = np.divmod(values, 10.0 ** (digits - 4))
    if not _whole_between(year, 1800, 2199) or np.nanmin(values) == np.nanmax(values):
        return None
    if digits in (5, 7):
        part = "quarter" if digits == 5 else "day of year"
        fields = {part: rest} if hinted and len(values) >= 10 else {}
    else:
        parts = ["month", "day", *_SECONDS][: (digits - 4) // 2] if digits % 2 == 0 else []
        fields = {part: rest // 100.0**k % 100 for k, part in enumerate(reversed(parts))}
    if fields and all(_whole_between(x, *_PARTS[part][1:]) for part, x in fields.items()):
        return _assembled({part: ("", x) for part, x in ({"year": year} | fields).items()}).times
    return None
