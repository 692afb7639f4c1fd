"""The time that a record observed: its usual steps, its holes, and any season that it keeps to.

Three kinds of record are told apart by their dates alone.

- A regular series, whose step may change along the way. Any longer step is a hole.
- A series that closes every night or weekend, as markets do, or has many irregular rows a day.
  Only a pause of over two weeks is a hole.
- A list of events. A pause is a hole only if it lasts a year and chance cannot explain it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore.data.dates import DAY, YEAR, index_of_seconds

_WEEK, _MONTH = 7 * DAY, 28 * DAY


@dataclass(frozen=True, eq=False)
class Coverage:
    """Times are in seconds since 1970."""

    times: Floats  # The distinct ones, oldest first.
    durations: Floats  # How long each stands for: up to the next, unless a hole follows.
    n_rows: int

    @classmethod
    def of(cls, times: Floats, has_values: Bools) -> "Coverage | None":
        """A long run of rows with no values is a hole, just as if the rows were absent."""
        order = np.argsort(times)[: np.isfinite(times).sum()]
        times = times[order][~_in_long_runs(times[order], ~has_values[order])]
        distinct, counts = np.unique(times, return_counts=True)
        if len(distinct) < 2:
            return None
        steps = np.diff(distinct)
        usual, hole = _usual_steps_and_holes(distinct, steps, counts)
        return cls(distinct, np.append(np.where(hole, usual, steps), usual[-1]), len(times))

    def observed(self, edges: Floats, times: Floats | None = None) -> Floats:
        """The seconds observed between each edge and the next, by all rows or those at `times`."""
        durations = self.durations if times is None else self.durations * np.isin(self.times, times)
        last = np.maximum(np.searchsorted(self.times, edges, "right") - 1, 0)
        before = (np.cumsum(durations) - durations)[last]
        return np.diff(before + np.clip(edges - self.times[last], 0, durations[last]))

    def rows_missing_before(self, times: Floats) -> Ints:
        """For each of these times, how many rows the hole before it would have held."""
        missing = np.append(0, np.rint(np.diff(self.times) / self.durations[:-1]) - 1).astype(int)
        place = np.searchsorted(self.times, times).clip(max=len(self.times) - 1)
        is_first_at_time = (self.times[place] == times) & (np.diff(times, prepend=0) != 0)
        return np.where(is_first_at_time, missing[place], 0)

    @lazy
    def season(self) -> Floats:
        """The share of each calendar month that belongs to the record's season.

        It is 1 throughout, unless the record leaves out the same part of every year.
        """
        start, end = np.floor(self.times[[0, -1]] / DAY)
        edges = DAY * np.arange(start, end + 1 + np.ceil(self.durations[-1] / DAY))
        days = index_of_seconds(edges[:-1])
        slots = 32 * days.month.to_numpy() + days.day.to_numpy()
        years_seen = np.bincount(slots, self.observed(edges) > 0, 13 * 32)
        calendar = pd.date_range("2001-01-01", "2001-12-31")
        seen = years_seen[32 * calendar.month + calendar.day]
        closed = seen < seen.max() / 4
        if closed.sum() < 28 or np.median(seen[~closed]) < 2:
            return np.ones(12)
        return 1 - pd.Series(closed).groupby(calendar.month).mean().to_numpy()

    @property
    def season_share(self) -> float:
        """The share of the whole year that belongs to the record's season."""
        days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
        return float(np.average(self.season, weights=days))

    def years(self, times: Floats | None = None) -> float:
        """The years observed, by all rows or those at `times`. A whole season counts as a year."""
        seconds = self.observed(np.array([-np.inf, np.inf]), times)[0]
        return float(seconds / YEAR / self.season_share)

    @property
    def rows_per_year(self) -> float:
        """Rows with a missing value count, since they still happened."""
        return 1.0 if self._is_annual() else self.n_rows / self.years()

    def _is_annual(self) -> bool:
        """Whether there is one row a year, such as its peak, for some start of the year."""
        span = float(np.ptp(self.times)) / YEAR + 1
        if not max(15, span / 3) <= self.n_rows == len(self.times) <= span + 1:
            return False
        dates = index_of_seconds(self.times)
        months = 12 * dates.year.to_numpy() + dates.month.to_numpy()
        return any(np.diff((months + shift) // 12).all() for shift in range(12))

    @property
    def description(self) -> str:
        """A sentence for a record that has long holes or a season, and else none."""
        span, years = (np.ptp(self.times) + self.durations[-1]) / YEAR, self.years()
        if self.season_share < 1:
            return (
                f"The record covers {12 * self.season_share:.1f} months of the year, for "
                f"{years:.3g} years. Return periods leave out whatever happens in the other months."
            )
        if years < 0.98 * span:
            return (
                f"The record has holes. Rates count the {years:.3g} years observed, of {span:.3g}."
            )
        return ""


def _in_long_runs(times: Floats, empty: Bools) -> Bools:
    """The empty rows at either end, and those in runs of a month or more."""
    bounds = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    first, after = bounds.T
    long = (times[after - 1] - times[first] >= _MONTH) | (first == 0) | (after == len(times))
    out = empty.copy()
    out[empty] = np.repeat(long, after - first)
    return out


def _usual_steps_and_holes(times: Floats, steps: Floats, counts: Ints) -> tuple[Floats, Bools]:
    # As one row of two dimensions, because the filter for one dimension can crash in SciPy 1.15.0.
    local = ndimage.median_filter(steps[None], (1, 21), mode="reflect")[0]
    if steps.min() >= _MONTH and np.mean(steps < 1.15 * steps.min()) > 0.4:  # Months or years.
        local, regular = np.full_like(steps, np.median(steps[steps < 1.15 * steps.min()])), True
    else:
        regular = bool(np.mean(np.abs(steps / local - 1) < 0.15) > 0.85)
    closes = _closes_regularly(times, steps, local)
    if regular and not closes and np.mean(counts == np.median(counts)) > 0.85:
        return local, steps > 1.5 * local
    if closes or np.median(steps) < DAY / 2:
        hole = steps > 2 * _WEEK
    else:  # The longest pause between random events is about log(n) times their mean.
        typical = np.sort(steps)[: max(1, int(0.95 * len(steps)))].mean()
        hole = steps > max(0.98 * YEAR, typical * (np.log(len(steps)) + 7))
    return np.full_like(steps, steps[~hole].mean()), hole


def _closes_regularly(times: Floats, steps: Floats, local: Floats) -> bool:
    """Whether in most weeks a pause ends on the same weekday, or at the same time of day."""
    cycle = DAY if np.median(steps) < DAY else _WEEK
    ends = times[1:][(steps > 1.25 * local) & (steps < _WEEK)] % cycle
    most = np.unique_counts(ends).counts.max(initial=0)
    weeks = len(np.unique(times // _WEEK))
    return bool(most >= max(2, 0.6 * weeks) and 2 * most > len(ends))
