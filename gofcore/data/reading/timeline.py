"""The rows' dates: in text, in stamps such as 199001, or split over several columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore.arrays import Floats
from gofcore.data import dates
from gofcore.data.reading.numbers import Columns

_CALENDAR_NAME = re.compile(r"(.*[ _.])?(date|datum|year|yr|ay|jahr|ann[ée]e|año)$", re.I)
_CLOCK_NAME = re.compile(r"(time(stamp)?|datetime|month|day|epoch)\b", re.I)
_PARTS = {  # The names of each part of a date, and the values that it can have.
    "year": (r"y{1,4}|yr|year|jahr|ann[ée]e|an|añ?n?o|jaar|年", 0, 2200),
    "month": (r"m{1,2}|mo|mon|mn?th|month|monat|mois|m[eê]s|maand|月", 1, 12),
    "quarter": (r"q|qtr|quarter", 1, 4),
    "week": (r"wk|week", 0, 53),
    "day": (r"d{1,2}|dy|day|tag|jour|d[ií]a|dag|日", 1, 31),
    "day of year": (r"doy|jday|yday|day|julian[ _]?day|day[ _]?of[ _]?year", 1, 366),
    "hour": (r"h{1,2}|hr|hour|stunde|heure|hora|時|时", 0, 24),
    "minute": (r"mm|mn|mi|min|minute|分", 0, 59),
    "second": (r"ss|sec|second|秒", 0, 60),
}
_NEEDS = {  # A part counts only beside one of these, since "mm" and "hr" have other meanings.
    **dict.fromkeys(("month", "quarter", "week", "day of year"), "year"),
    **{"day": "month", "hour": "day", "minute": "hour", "second": "minute"},
}
_WORDS = {
    "month": [*dates.MONTHS, *(f"m{k:02}" for k in range(1, 13))],
    "quarter": [f"q{k:0{digits}}" for digits in (1, 2) for k in range(1, 5)],
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_YEAR = 365.25 * dates.DAY


@dataclass(frozen=True)
class Timeline:
    columns: list[str]
    times: Floats  # Seconds since 1970 if `dated`. Otherwise they only put the rows in order.
    dated: bool = True

    @property
    def merit(self) -> tuple[float, bool, int]:
        """Of several, the rows follow the most orderly, and then the finest."""
        finite = self.times[np.isfinite(self.times)]
        return round(abs(dates.direction(finite)), 1), self.dated, len(np.unique(finite))


def find(columns: Columns) -> tuple[Timeline | None, list[str]]:
    """The rows' timeline, and all the columns that hold dates or times."""
    found = [*_in_text(columns), *_in_parts(columns)]
    used = {name for line in found for name in line.columns}
    for name, values in columns.numbers.items():
        spare = len(columns.numbers) > 2
        if name not in used and (line := _in_numbers(name, columns.given[name], values, spare)):
            found.append(line)
    found += [line for day in found if (line := _with_clock(day, columns))]
    names = list(dict.fromkeys(name for line in found for name in line.columns))
    return max(found, key=lambda line: line.merit, default=None), names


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
            if (seconds := dates.seconds_of_text(cells)) is not None:
                yield Timeline([name], seconds)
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
        if name not in taken and values is not None and _whole_between(values, low, high):
            return name, values
    return None


def _in_parts(columns: Columns) -> Iterator[Timeline]:
    """Parts are known by their names, or else by following a column of years in orderly steps."""
    named: dict[str, tuple[str, Floats]] = {}
    for part in _PARTS:
        found = _named_part(part, columns, [name for name, _ in named.values()])
        outright = found and part == "month" and len(found[0]) > 3
        beside = _NEEDS.get(part) in {None, *named} or (part == "hour" and "day of year" in named)
        if found and (outright or beside):
            named[part] = found
    if named.keys() - {"year"}:
        yield _assembled(named)
        return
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
            if best.merit[0] >= 0.9 and len(best.columns) > 2 - twelve:
                yield best
                return


def _assembled(parts: dict[str, tuple[str, Floats]]) -> Timeline:
    values = {part: own for part, (_, own) in parts.items()}
    year = values.get("year", np.full(len(next(iter(values.values()))), 2000.0))
    month, day = values.get("month", 3 * values.get("quarter", 1.0) - 2), values.get("day", 1.0)
    if "day of year" in values or ("week" in values and "day" not in values):
        month, day = 1.0, values.get("day of year", 7 * values.get("week", 1.0) - 6)
    seconds = dates.seconds_of_parts(year, month, day)
    seconds += sum(size * values[part] for part, size in _SECONDS.items() if part in values)
    return Timeline([name for name, _ in parts.values()], seconds, dated="year" in values)


def _with_clock(day: Timeline, columns: Columns) -> Timeline | None:
    """Whole days, with the time of day from other columns."""
    if not day.dated or np.nansum(day.times % dates.DAY):
        return None
    for name, cells in _text_columns(columns):
        if _is_clock(cells):
            return Timeline([*day.columns, name], day.times + dates.seconds_of_day(cells))
    line = day
    for part, size in _SECONDS.items():
        if not (found := _named_part(part, columns, line.columns)):
            break
        line = Timeline([*line.columns, found[0]], line.times + size * found[1])
    return line if line.merit[2] > day.merit[2] and line.merit[0] >= day.merit[0] - 0.2 else None


def has_constant_step(x: Floats) -> bool:
    return bool(x[1] != x[0] and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-6, atol=0))


def _in_numbers(name: str, given: str, values: Floats, can_be_spared: bool) -> Timeline | None:
    """A name and a pattern together decide. A pattern alone does if two other columns remain."""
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
            return Timeline([name], dates.seconds_of_parts(values // 1) + values % 1 * _YEAR)
    elif (calendar or clock) and 1e8 < low <= high < 4e18 and (ordered or low > 6e8):
        scale = 1000.0 ** np.floor(np.log10(high / 4e6) / 3)  # Milliseconds and finer.
        return Timeline([name], values / scale)
    elif calendar and "dat" in given.lower() and 1e4 < low <= high < 8e4:
        return Timeline([name], (values - 25569) * dates.DAY)  # A spreadsheet's day numbers.
    if (calendar and ordered) or (clock and has_constant_step(x)):
        return Timeline([name], values, dated=False)
    return None


def _unpacked(values: Floats, hinted: bool) -> Floats | None:
    """Stamps from 199001 to 19900131235959; with a hint, also quarters and days of the year."""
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
