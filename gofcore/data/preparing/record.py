"""Rows in order of time, with what is known of the holes between them.

A *hole* is a stretch in which rows are absent. Returns must not span one, and blocks and spells
must count it. So each row has a *place*: the position that it would have if no row were absent.

If only some months are kept, each unbroken run of them, such as one summer, is a *stretch*. No
spell, window or block of rows reaches from one stretch into the next.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore._helpers.words import listing
from gofcore.data.coverage import Coverage
from gofcore.data.dates import DAY, index_of_seconds
from gofcore.errors import InputError


@dataclass(frozen=True, eq=False)
class Record:
    """The rows that `prepare` works on, oldest first if any step needs an order in time."""

    frame: pd.DataFrame  # Its index is each row's position in the table, from 0.
    times: Floats | None  # Seconds since 1970.
    coverage: Coverage | None  # The time observed, if the rows have dates.
    places: Ints
    months: tuple[int, ...] = ()  # The months that were kept, if any were dropped,
    with_all_months: "Record | None" = None  # and the record as it was before that.

    @classmethod
    def of(cls, frame: pd.DataFrame, times: Floats | None) -> "Record":
        """Find the rows' coverage and places. The first row that has a value is at place 0."""
        has_values = frame.notna().any(axis=1).to_numpy()
        coverage = None if times is None else Coverage.of(times, has_values)
        steps = np.ones(len(frame), int)
        if times is not None and coverage is not None:
            # An empty row inside a hole takes no place, since the hole's rows are counted already.
            in_hole = ~has_values & np.isfinite(times) & ~np.isin(times, coverage.times)
            steps = ~in_hole + coverage.rows_missing_before(times)
        places = np.cumsum(steps)
        return cls(frame, times, coverage, places - places[has_values][:1].sum())

    def __post_init__(self) -> None:
        if empty := [name for name, count in self.frame.count().items() if not count]:
            raise InputError(f"The steps leave no value of {listing(empty)}. Take fewer of them.")

    def rows(self, kept: Bools) -> "Record":
        """Keep these rows. The others become holes, but still count as time observed."""
        times = None if self.times is None else self.times[kept]
        return replace(self, frame=self.frame[kept], times=times, places=self.places[kept])

    def in_months(self, months: tuple[int, ...]) -> "Record":
        """Keep the rows of these months. The other months no longer count as time observed."""
        assert self.times is not None
        kept = index_of_seconds(self.times).month.isin(months)
        coverage = self.coverage and replace(self.coverage, months=months)
        return replace(self.rows(kept), coverage=coverage, months=months, with_all_months=self)

    @lazy
    def stretches(self) -> Ints:
        """A number for each row's stretch: how many months were dropped before it."""
        if not self.months or self.times is None:
            return np.zeros(len(self.frame), int)
        dates = index_of_seconds(self.times)
        dropped_so_far = np.cumsum(~np.isin(np.arange(1, 13), self.months))
        years, months = dates.year.to_numpy(int), dates.month.to_numpy(int)
        return dropped_so_far[-1] * years + dropped_so_far[months - 1]

    def places_apart(self, distance: int) -> Ints:
        """The places, with the stretches moved more than `distance` apart."""
        starts_stretch = np.diff(self.stretches, prepend=self.stretches[0]) != 0
        return self.places + (distance + 1) * np.cumsum(starts_stretch)

    def times_of(self, name: str) -> Floats:
        """The times at which a column has a value, for `Coverage` to count.

        Those in dropped months are included, since the time that a row stands for may run on into
        a month that is kept.
        """
        record = self.with_all_months or self
        assert record.times is not None
        return record.times[record.frame[name].notna()]

    def only(self, kept: Bools) -> "Record":
        """Keep these rows, as if the others had never been there."""
        return Record.of(self.frame[kept], None if self.times is None else self.times[kept])

    def without_empty_rows(self) -> "Record":
        return self.rows(self.frame.notna().any(axis=1).to_numpy())

    def without_closed_markets(self, notes: list[str]) -> tuple["Record", float]:
        """Drop the rows that are all zero, leaving no hole. Also return the share of rows left.

        That share is of the complete rows.
        """
        closed = (self.frame == 0).all(axis=1).to_numpy()
        notes.append(f"Dropped {closed.sum():,} rows in which every column is zero.")
        share = 1 - closed.sum() / max(len(self.frame.dropna()), 1)
        return replace(self, places=self.places - np.cumsum(closed)).rows(~closed), float(share)

    def changes(self, logarithms: bool, notes: list[str]) -> "Record":
        """Differences from row to row, of the values or their logarithms. None spans a hole."""
        record = self._on_common_days(notes)
        frame = (_logarithms(record.frame) if logarithms else record.frame).diff()
        spans_hole = np.diff(record.places, prepend=record.places[0] - 1) > 1
        notes.append(f"Took {'log returns' if logarithms else 'differences'}, losing one row.")
        if count := (spans_hole & frame.notna().all(axis=1)).sum():
            notes[-1] += f" Left out {count:,} more that would span a hole in the dates."
        kept = ~spans_hole & (np.arange(len(frame)) > 0)
        return replace(record, frame=frame).rows(kept)

    def _on_common_days(self, notes: list[str]) -> "Record":
        """If one column is closed on some weekday, keep only the days that all columns have."""
        if self.times is None or np.isnan(self.times).any():
            return self
        known = self.without_empty_rows().frame.notna().all(axis=1)
        complete = known.reindex(self.frame.index, fill_value=False).to_numpy()
        weekday = (self.times // DAY % 7).astype(int)
        n_rows = np.bincount(weekday, minlength=7)
        n_complete = np.bincount(weekday[complete], minlength=7)
        is_closed_weekday = (n_rows >= 3) & (n_complete <= 0.05 * n_complete.max())
        if n_complete.max() < 3 or not is_closed_weekday.any():
            return self
        notes.append(f"Kept the {complete.sum():,} rows on days that all columns have in common.")
        return self.only(complete)


def _logarithms(frame: pd.DataFrame) -> pd.DataFrame:
    if bad := [name for name, column in frame.items() if (column <= 0).any()]:
        raise InputError(
            f"Log returns need positive values, and there are others in {listing(bad)}. "
            "Take differences instead."
        )
    return np.log(frame)
