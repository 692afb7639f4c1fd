"""The time that a record observed: its usual steps, its holes, and any season that it keeps to.

A *step* is the time from one row to the next. A *hole* is a step during which nothing was observed,
and does not count towards rates per year. Three kinds of record are told apart by their dates.

- A regular series, whose step may change along the way. Any longer step is a hole.
- A series that closes every night or weekend, as markets do, or has many irregular rows a day.
  Only a pause of over two weeks is a hole.
- A list of events. A pause is a hole only if it lasts a year and chance cannot explain it.

A coverage may be limited to some months of the year. Then only the time in those counts.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore.data.dates import DAY, YEAR, index_of_seconds, starts_of

_WEEK, _MONTH = 7 * DAY, 28 * DAY


@dataclass(frozen=True, eq=False)
class Coverage:
    """The stretches of time that a record observed. Times are in seconds since 1970."""

    times: Floats  # The distinct ones, oldest first.
    durations: Floats  # How long each stands for: up to the next, unless a hole follows.
    n_rows: int  # Rows that share a time each count.
    months: tuple[int, ...] = ()  # If any are given, from 1 to 12, only time in these counts.

    @classmethod
    def of(cls, times: Floats, has_values: Bools) -> "Coverage | None":
        """Find the coverage of rows at these times, or None if under two distinct times are left.

        A long run of rows with no values is a hole, just as if the rows were absent.
        """
        order = np.argsort(times)[: np.isfinite(times).sum()]  # NaN sorts last, and is cut off.
        times = times[order][~_in_long_runs(times[order], ~has_values[order])]
        distinct, counts = np.unique(times, return_counts=True)
        if len(distinct) < 2:
            return None
        steps = np.diff(distinct)
        usual, hole = _usual_steps_and_holes(distinct, steps, counts)
        return cls(distinct, np.append(np.where(hole, usual, steps), usual[-1]), len(times))

    def observed(self, edges: Floats, times: Floats | None = None) -> Floats:
        """The seconds observed between each edge and the next, by all rows or those at `times`."""
        if not self.months:
            return self._observed_in_any_month(edges, times)
        start, end = self.times[0], self.times[-1] + self.durations[-1]
        edges = np.clip(edges, start, end)
        cuts = np.union1d(edges, calendar_edges(np.array([start, end]), "M"))
        is_kept = index_of_seconds(cuts[:-1]).month.isin(self.months)
        so_far = np.cumsum(np.append(0, self._observed_in_any_month(cuts, times) * is_kept))
        return np.diff(so_far[np.searchsorted(cuts, edges)])

    def _observed_in_any_month(self, edges: Floats, times: Floats | None) -> Floats:
        durations = self.durations if times is None else self.durations * np.isin(self.times, times)
        # Up to an edge, the time observed is all before the last row, and a part of that row's.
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
        if self.months:
            is_kept = np.isin(np.arange(1, 13), self.months)
            season = replace(self, months=()).season * is_kept
            return season if season.any() else is_kept.astype(float)
        start, end = np.floor(self.times[[0, -1]] / DAY)
        edges = DAY * np.arange(start, end + 1 + np.ceil(self.durations[-1] / DAY))
        days = index_of_seconds(edges[:-1])
        is_observed = self.observed(edges) > 0
        tally = np.bincount(_calendar_day(days), weights=is_observed, minlength=13 * 32)
        calendar = pd.date_range("2001-01-01", "2001-12-31")  # Any year with 365 days.
        years_seen = tally[_calendar_day(calendar)]  # In how many years each day was observed.
        off_season = years_seen < years_seen.max() / 4
        if off_season.sum() < 28 or np.median(years_seen[~off_season]) < 2:
            return np.ones(12)
        return 1 - pd.Series(off_season).groupby(calendar.month).mean().to_numpy()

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
        """The rows per year observed. Those with a missing value count, since they happened."""
        return 1.0 if self._is_annual() else self.n_rows / self.years()

    def share_of_rows_in(self, months: tuple[int, ...], times: Floats) -> float:
        """The share of a year's rows that fall in these months. `times` are those of the rows.

        A record that starts or ends within a year saw some months more often than others, which
        this allows for.
        """
        share = float(index_of_seconds(times[np.isin(times, self.times)]).month.isin(months).mean())
        years = replace(self, months=months).years()
        return share if self._is_annual() or not years else share * self.years() / years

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
        span = (np.ptp(self.times) + self.durations[-1]) / YEAR
        years = self.years()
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


def calendar_edges(times: Floats, frequency: str) -> Floats:
    """Where each calendar period of these times starts, and where the last one ends."""
    first, last = index_of_seconds(np.array([times.min(), times.max()])).to_period(frequency)
    return starts_of(pd.period_range(first, last + 1))


def _calendar_day(dates: pd.DatetimeIndex) -> Ints:
    """Number each date by its month and day alone, as 32 * month + day."""
    return 32 * dates.month.to_numpy() + dates.day.to_numpy()


def _in_long_runs(times: Floats, empty: Bools) -> Bools:
    """The empty rows at either end, and those in runs of a month or more."""
    bounds = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    first, after = bounds.T  # Each run's first row, and the row after its last.
    long = (times[after - 1] - times[first] >= _MONTH) | (first == 0) | (after == len(times))
    out = empty.copy()
    out[empty] = np.repeat(long, after - first)
    return out


def _usual_steps_and_holes(times: Floats, steps: Floats, counts: Ints) -> tuple[Floats, Bools]:
    """Return, for each step, the length that is usual there and whether it is a hole.

    `steps` lie between the distinct `times`, and `counts` are the rows at each of those.
    """
    # The median of the 21 steps around each. They are passed as one row of two dimensions, because
    # the filter for one dimension can crash in SciPy 1.15.0.
    local = scipy.ndimage.median_filter(steps[None], (1, 21), mode="reflect")[0]
    near_shortest = steps < 1.15 * steps.min()
    if steps.min() >= _MONTH and np.mean(near_shortest) > 0.4:  # Months or years.
        local = np.full_like(steps, np.median(steps[near_shortest]))
        is_regular = True
    else:
        is_regular = bool(np.mean(np.abs(steps / local - 1) < 0.15) > 0.85)
    closes = _closes_regularly(times, steps, local)
    has_even_counts = np.mean(counts == np.median(counts)) > 0.85
    if is_regular and not closes and has_even_counts:
        return local, steps > 1.5 * local
    if closes or np.median(steps) < DAY / 2:
        hole = steps > 2 * _WEEK
    else:  # The longest of n pauses between random events is about log(n) times their mean.
        typical = np.sort(steps)[: max(1, int(0.95 * len(steps)))].mean()
        hole = steps > max(0.98 * YEAR, typical * (np.log(len(steps)) + 7))
    return np.full_like(steps, steps[~hole].mean()), hole


def _closes_regularly(times: Floats, steps: Floats, local: Floats) -> bool:
    """Whether in most weeks a pause ends on the same weekday, or at the same time of day."""
    cycle = DAY if np.median(steps) < DAY else _WEEK
    is_pause = (steps > 1.25 * local) & (steps < _WEEK)
    reopenings = times[1:][is_pause] % cycle
    n_alike = np.unique_counts(reopenings).counts.max(initial=0)
    n_weeks = len(np.unique(times // _WEEK))
    return bool(n_alike >= max(2, 0.6 * n_weeks) and 2 * n_alike > len(reopenings))
