"""The step of a dated series, and which of its rows meet those of another.

Series with a step of a day, a month, a quarter or a year meet by that *period* of the calendar,
wherever in it they are stamped. Others meet only at equal times. Times are seconds since 1970.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.display import counted
from gofcore.data.dates import DAY

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
# The days from one row to the next, with room for clock changes and for last business days.
_DAYS = {"day": (0.8, 1.2), "month": (26, 35), "quarter": (86, 96), "year": (358, 372)}
_UNITS = {"week": 7 * DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Step:
    """A period of the calendar, or else so many seconds. An irregular series has neither."""

    period: str | None = None
    seconds: float | None = None

    @classmethod
    def of(cls, times: Floats) -> "Step":
        """Find the usual step of distinct, sorted times. Rows may be absent."""
        gaps = np.round(np.diff(times), 3)
        if not len(gaps):
            return IRREGULAR
        for period, (shortest, longest) in _DAYS.items():
            share = np.mean((gaps >= shortest * DAY) & (gaps <= longest * DAY))
            is_shortest = gaps.min() >= shortest * DAY
            if share >= (0.25 if is_shortest else 0.5) and cls(period).tells_apart(times):
                return cls(period)
        if DAILY.tells_apart(times):  # The time of day does not matter then.
            gaps = np.diff(DAILY.starts(times))
        sizes, counts = np.unique(gaps, return_counts=True)
        usual = sizes[np.argmax(counts)]
        share = counts.max() / len(gaps)
        is_regular = share >= 0.5 or (share >= 0.25 and not np.any(gaps % usual))
        return cls(seconds=float(usual)) if is_regular else IRREGULAR

    def starts(self, times: Floats) -> Floats:
        """Return the start of each time's period. Steps of several days go by the day."""
        if self.period in _MONTHS:
            months = _months(times) // _MONTHS[self.period] * _MONTHS[self.period]
            return months.astype("M8[M]").astype("M8[s]").astype(float)
        return times if self.is_within_day else times // DAY * DAY

    def tells_apart(self, times: Floats) -> bool:
        return len(np.unique(self.starts(times))) == len(times)

    @property
    def is_within_day(self) -> bool:
        return self.period is None and (self.seconds or 0) < DAY

    @property
    def longest(self) -> float:
        """The most seconds that one step can take. It is 0 for an irregular series."""
        return _DAYS[self.period][1] * DAY if self.period else self.seconds or 0.0

    def position(self, times: Floats) -> float:
        """Say where the times usually lie in their periods: 0 at the start, and 1 at the end."""
        length = sum(_DAYS[self.period or "day"]) / 2 * DAY
        return float(np.median(times - self.starts(times)) / length)

    def __str__(self) -> str:
        if self.period:
            return f"a row every {self.period}"
        if self.seconds is None:
            return "rows at irregular times"
        unit = next((unit for unit, size in _UNITS.items() if self.seconds % size == 0), None)
        if unit is None:
            return f"a row every {self.seconds:g} seconds"
        return f"a row every {counted(int(self.seconds / _UNITS[unit]), unit).removeprefix('1 ')}"


DAILY = Step("day")
IRREGULAR = Step()


def common_step(every_times: list[Floats]) -> Step | None:
    """Return the step by which these series meet, or None if their steps differ.

    An irregular series, such as a list of samples, meets a daily one if it has one row a day at
    most. With more, it meets series of shorter steps at equal times.
    """
    steps = [Step.of(times) for times in every_times]
    regular = set(steps) - {IRREGULAR}
    irregular = [t for t, step in zip(every_times, steps, strict=True) if step == IRREGULAR]
    if len(regular) > 1:
        return None
    if not irregular:
        return regular.pop()
    if regular <= {DAILY} and all(map(DAILY.tells_apart, irregular)):
        return DAILY
    step = regular.pop() if regular else IRREGULAR
    have_clocks = all(np.any(times % DAY) for times in irregular)
    return step if step.is_within_day and have_clocks else None


def _months(times: Floats) -> np.ndarray:
    """Count the whole months since 1970."""
    return np.floor(times).astype(np.int64).astype("M8[s]").astype("M8[M]").astype(np.int64)
