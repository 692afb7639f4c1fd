"""The time zone of a file's times, where the file states it.

A table's dates are those on the file's own clock. Only joining files needs their *offsets*: the
seconds by which that clock is ahead of UTC.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers.arrays import Floats
from gofcore.data import dates
from gofcore.data.chronology import Timeline
from gofcore.data.reading.numbers import Columns

HOUR = 3600.0
_HOURS_AHEAD = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "AEST": 10, "AEDT": 11, "JST": 9},
}
_AFTER_CLOCK = r"\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm])? ?(?P<zone>[A-Z]*(?: ?[-+][\d:]+)?)$"
_NUMBERED = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?):?(\d\d)?")
_IN_NAME = re.compile(r"(?<![A-Z])(?:UTC|GMT)(?: ?[-+][\d:]+|(?![A-Z]))")
_COLUMN_OF_ZONES = re.compile(r"(tz|time[ _]?zone)([ _]?(cd|code))?", re.I)


def offsets_of(line: Timeline, columns: Columns) -> Floats | None:
    """Return each row's offset, from its time, a column of zones, or the name of its column."""
    if not line.dated or not np.nansum(line.times % dates.DAY):
        return None
    for cells in (columns.texts[name] for name in line.columns if name in columns.texts):
        if _zones_after_clock(cells[:100]).unique().to_pylist() == [""]:
            continue
        if (offsets := _of_cells(_zones_after_clock(cells), line)) is not None:
            # Reading may have moved summer time back to winter time.
            moved = line.times - dates.seconds_of_day(cells)
            return offsets + (moved + dates.DAY / 2) % dates.DAY - dates.DAY / 2
    for name, cells in columns.texts.items():
        if _COLUMN_OF_ZONES.fullmatch(name):
            return _of_cells(cells, line)
    if stated := _IN_NAME.search(" ".join(line.columns).upper()):
        offset = _offset(stated[0])
        return None if np.isnan(offset) else np.full(len(line.times), offset)
    return None


def _zones_after_clock(cells: pa.Array) -> pa.Array:
    return pc.struct_field(pc.extract_regex(cells, _AFTER_CLOCK), "zone").fill_null("")


def _of_cells(zones: pa.Array, line: Timeline) -> Floats | None:
    """Read a zone for each row, or return None if a row that has a time has no known zone."""
    coded = zones.dictionary_encode()
    distinct = np.array([_offset(zone) for zone in coded.dictionary.to_pylist()])
    offsets = distinct[coded.indices.to_numpy()]
    return None if np.isnan(offsets[np.isfinite(line.times)]).any() else offsets


def _offset(zone: str) -> float:
    """Read a zone such as "EST", "+05:30" or "UTC-3", or return NaN."""
    if numbered := _NUMBERED.fullmatch(zone):
        sign, hours, minutes = numbered.groups("0")
        return float(f"{sign}1") * (HOUR * int(hours) + 60 * int(minutes))
    return HOUR * _HOURS_AHEAD.get(zone, np.nan)


def in_words(offset: float) -> str:
    """Write an offset as in "UTC-05:00"."""
    hours, minutes = divmod(round(abs(offset) / 60), 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
