"""Recognising and reading dates, and telling which way they run.

Times are floats: seconds since 1970, with NaN where a row has none. Text is read by tidying it down
to numbers and month names, and trying each format. Each format that fits gives one *reading*.
"""

import contextlib
import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers.arrays import Floats, Ints

DAY = 86400.0
YEAR = 365.25 * DAY
IN_ORDER = 0.9  # Times whose `direction` is beyond this, either way, are taken to be in order.
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"({'|'.join(MONTHS)})[a-z]*"
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?([-/.]\d\d?|$)|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d|\d{4}[- ]?Q\d"
    rf"|\d{{4}}( +\d\d?){{2,5}}$|(\w+,? )?(\d\d?[-. ]*)?{_MONTH}[-., ]+\d",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?!\d)")
_CLOCK = (
    r"(?:^|[t_,: ]+)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|[a-z]{3,4}\b)? ?(?:(?P<zone>[-+]\d\d?)(?::?\d\d)?\b)?"
)
_TIDYING = [  # Down to numbers and three-letter months, with single spaces between them.
    (r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*", ""),
    (r"(\d)(st|nd|rd|th|m)", r"\1 "),
    *((rf"q{k + 1}", MONTHS[3 * k]) for k in range(4)),
    (_MONTH, r" \1 "),
    (r"[^0-9a-z]+", " "),
    (r"^ | $", ""),
]
_FORMATS = (
    *("%Y %m %d", "%Y %m", "%d %m %Y", "%m %d %Y", "%m %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b", "%d %b %y", "%b %d %y", "%b %y"),
    *("%y %b", "%Y %m %d %H", "%Y %m %d %H %M", "%Y %m %d %H %M %S", "%Y%m%d", "%Y %j"),
)
_DISTANT_YEAR = re.compile(r"\b(0\d|1[0-6]|2[2-9])\d\d")
_LAST_SHORT_YEAR = 2040  # A record with two-digit years is taken to end by then.


class _Plausibility(NamedTuple):
    """How likely a reading of a column of dates is. Earlier fields count before later ones."""

    n_read: int
    orderliness: float  # From 0 to 1, which means that the dates run only one way.
    evenness: float  # The median step between distinct dates, divided by the longest.


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()))


def are_dates(cells: list[str]) -> bool:
    """Tell whether most cells are dates. Short text with a year counts, to cover every language."""
    dated = (is_date(cell) or (len(cell) < 25 and bool(_YEAR.search(cell))) for cell in cells)
    return 2 * sum(dated) > len(cells)


def direction(times: Floats) -> float:
    """Return (rises - falls) / (rises + falls), counted from each time to the next.

    It is 1 if the times only rise, -1 if they only fall, and 0 if they never change.
    """
    signs = np.sign(np.diff(times[np.isfinite(times)]))
    return float(signs.sum() / max(np.abs(signs).sum(), 1))


def years_in(cells: list[str]) -> Floats:
    return np.array([float(year[0]) if (year := _YEAR.search(cell)) else np.nan for cell in cells])


def seconds_of_day(cells: pa.Array) -> Floats:
    """The time on the clock, whatever its zone. NaN where a cell has none."""
    clock = pc.extract_regex(pc.utf8_lower(cells), _CLOCK)
    hour, minute, second, half, _ = (part.fill_null("") for part in clock.flatten())
    h, m, s = map(_numbers_or_zero, (hour, minute, second))
    am, pm = (pc.equal(half, word).to_numpy(zero_copy_only=False) for word in ("am", "pm"))
    total = 3600 * np.where(am | pm, h % 12 + 12 * pm, h) + 60 * m + s
    return np.where(clock.is_valid().to_numpy(zero_copy_only=False), total, np.nan)


def _numbers_or_zero(cells: pa.Array) -> Floats:
    """Read cells of digits as numbers, and empty ones as 0."""
    return pc.utf8_lpad(cells, 1, "0").cast(pa.float64()).to_numpy()


def readings_of_text(cells: pa.Array) -> list[Floats]:
    """Read text as times. The list is empty if the cells are not dates.

    A date such as 01/02/2024 has several readings. The most plausible comes first, and any other
    follows only if it is about as plausible.
    """
    # Each distinct day is tidied and parsed once. `index` says which day each cell has.
    days = pc.replace_substring_regex(pc.utf8_lower(cells), _CLOCK, " ").dictionary_encode()
    words, index = days.dictionary, days.indices.to_numpy()
    for pattern, replacement in _TIDYING:
        words = pc.replace_substring_regex(words, pattern, replacement)
    words = words.to_numpy(zero_copy_only=False)
    some = words[np.unique(index[:: max(1, len(index) // 200)])]
    clock = seconds_of_day(cells)
    readings = [
        _by_format(words, form, index) + np.nan_to_num(clock)
        for form in _FORMATS
        if 2 * _parsed(some, form).notna().sum() > len(some)
    ]
    if not readings:
        return []
    scores = [_plausibility(reading) for reading in readings]
    best_score = max(scores)
    best = readings[scores.index(best_score)]
    nearly_as_good = best_score._replace(evenness=best_score.evenness / 2)
    rivals = [
        reading
        for reading, score in zip(readings, scores, strict=True)
        if score >= nearly_as_good and not np.array_equal(reading, best, equal_nan=True)
    ]
    return [_across_clock_changes(best, cells), *rivals]


def _parsed(words: np.ndarray, form: str) -> pd.DatetimeIndex:
    """Parse the dates that have this format. Pandas 2 by itself knows only 1677 to 2262."""
    moments = pd.to_datetime(words, format=form, errors="coerce").to_numpy().astype("M8[s]")
    for k in np.flatnonzero(np.isnat(moments)):
        if _DISTANT_YEAR.search(words[k]):
            with contextlib.suppress(ValueError):
                moments[k] = datetime.strptime(words[k], form)
    return pd.DatetimeIndex(moments)


def _by_format(words: np.ndarray, form: str, index: Ints) -> Floats:
    """Return the times of `words[index]` in one format. Two-digit years get their century."""
    parsed = _parsed(words, form)
    if "%y" not in form:
        return seconds_of_index(parsed)[index]
    year, month, day = (x.to_numpy(float)[index] for x in (parsed.year, parsed.month, parsed.day))
    return seconds_of_parts(year % 100, month, day)


def _plausibility(times: Floats) -> _Plausibility:
    steps = np.abs(np.diff(np.unique(times[np.isfinite(times)])))
    return _Plausibility(
        n_read=int(np.isfinite(times).sum()),
        orderliness=round(abs(direction(times)), 2),
        evenness=float(np.median(steps) / steps.max()) if len(steps) else 0.0,
    )


def _across_clock_changes(times: Floats, cells: pa.Array) -> Floats:
    """Where summer time repeats an hour and the offsets tell the two apart, use winter time."""
    count = len(np.unique(times))
    if count == len(times) or not np.nansum(times % DAY):
        return times
    zones = pc.struct_field(pc.extract_regex(pc.utf8_lower(cells), _CLOCK), "zone").fill_null("")
    hours = _numbers_or_zero(zones)
    shifted = times - 3600 * (hours - hours.min())
    return shifted if np.ptp(hours) == 1 and len(np.unique(shifted)) > count else times


def _with_century(years: Floats) -> Floats:
    """Two-digit years, placed so that the record is in one piece and ends by 2040."""
    known = np.isfinite(years)
    short = years[known]
    seen = np.unique(short)
    full = np.unwrap(short, period=100)  # Follow the rows, so that 99 and then 00 is 99 and 100.
    is_jumbled = abs(direction(full)) < IN_ORDER or (np.ptp(full) >= 100 and len(seen) < 90)
    if is_jumbled:  # Start the record after the longest run of years that do not occur.
        first = seen[np.argmax(np.diff(seen, prepend=seen[-1] - 100))]
        full = short + 100 * (short < first)
    out = years.copy()
    out[known] = full + (_LAST_SHORT_YEAR - full.max()) // 100 * 100
    return out


def seconds_of_parts(
    year: Floats, month: Floats | float = 1.0, day: Floats | float = 1.0
) -> Floats:
    """Seconds since 1970. Days past the end of a month run on, so a day of the year will do."""
    short = year < 100
    if short.any():
        year = np.where(short, _with_century(np.where(short, year, np.nan)), year)
    months = 12 * (year - 1970) + month - 1
    first = np.nan_to_num(months).astype(int).astype("M8[M]").astype("M8[D]").astype(float)
    return np.where(np.isfinite(months), first + day - 1, np.nan) * DAY


def seconds_of_index(index: pd.DatetimeIndex) -> Floats:
    return np.where(index.isna(), np.nan, index.as_unit("ms").asi8 / 1000)


def starts_of(periods: pd.PeriodIndex) -> Floats:
    """Return the seconds since 1970 at which the periods start, however long ago that is."""
    return np.where(periods.isna(), np.nan, periods.asfreq("ms", "start").asi8 / 1000)


def index_of_seconds(seconds: Floats) -> pd.DatetimeIndex:
    moments = np.rint(np.nan_to_num(seconds) * 1000).astype(np.int64).astype("datetime64[ms]")
    return pd.DatetimeIndex(moments).where(np.isfinite(seconds))
