"""A file's table with its dates for an index, ready to be joined, or continued by another file."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice, as_notice
from gofcore.data.dates import DAY, index_of_seconds, seconds_of_index
from gofcore.data.reading.raw_cells import Reading
from gofcore.data.reading.spacing import Step
from gofcore.errors import InputError

DATES = "dates or times"  # The role of a column that was set aside for that.
_LONGEST_CLOSURE = 5 * DAY  # As at New Year, between two files of business days.


@dataclass(frozen=True, eq=False)
class Dated:
    """The three frames have one index: seconds since 1970, distinct and oldest first."""

    title: str
    data: pd.DataFrame
    labels: pd.DataFrame
    bounds: pd.DataFrame
    set_aside: dict[str, str]
    notes: list[Notice]  # Each starts with the name of its file.
    doubts: dict[Notice, list[str]]

    @classmethod
    def of(cls, title: str, reading: Reading, shift: Floats | float) -> "Dated":
        """Put a file's rows in order of time, with `shift` seconds added to their dates."""
        table = reading.table
        assert table.dates is not None
        times = seconds_of_index(table.dates) + shift
        rows = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
        _refuse_repeats(title, times[rows])

        def in_order(frame: pd.DataFrame | None) -> pd.DataFrame:
            frame = pd.DataFrame(index=table.data.index) if frame is None else frame
            return pd.DataFrame(frame).iloc[rows].set_axis(times[rows])

        # The signs of censoring name columns, and are looked for again under the final names.
        signs = [text for text in table.doubts if as_notice(text).kind == "censoring"]
        notes = [note for note in table.notes if note not in signs]
        doubts = {text: names for text, names in table.doubts.items() if text not in signs}
        if lost := int(table.data[np.isnan(times)].notna().any(axis=1).sum()):
            notes.append(Notice(f"Left out {counted(lost, 'row')} with no date.", "reading"))
            doubts[notes[-1]] = []
        calendar = [name for name, role in table.set_aside.items() if role == DATES]
        return cls(
            title=title,
            data=in_order(table.data),
            labels=in_order(table.labels).drop(columns=calendar, errors="ignore"),
            bounds=in_order(table.written_bounds),
            set_aside=table.set_aside,
            notes=[_about(title, note) for note in notes],
            doubts={_about(title, text): names for text, names in doubts.items()},
        )

    @property
    def times(self) -> Floats:
        return self.data.index.to_numpy()

    @property
    def observed(self) -> Floats:
        """The times of the rows that have a value or a bound."""
        return self.times[self.data.notna().any(axis=1) | self.bounds.notna().any(axis=1)]

    def at(self, times: Floats) -> "Dated":
        """Give the rows other times."""
        return replace(
            self,
            data=self.data.set_axis(times),
            labels=self.labels.set_axis(times),
            bounds=self.bounds.set_axis(times),
        )

    @property
    def constants(self) -> dict[str, object]:
        """The columns with one value throughout, such as a station's number or height."""
        return {
            name: column.dropna().iloc[0]
            for name, column in (*self.data.items(), *self.labels.items())
            if column.nunique() == 1 and not {f"{name} <", f"{name} >"} & set(self.bounds)
        }

    def is_continued_by(self, later: "Dated", step: Step) -> bool:
        """Tell whether a file that starts no earlier has the same series, with no break between.

        The two need the same columns, and must agree on any station and in any rows they share.
        """
        if set(self.data) != set(later.data):
            return False
        constants = later.constants
        if any(constants.get(name, value) != value for name, value in self.constants.items()):
            return False
        if later.times[0] > self.times[-1]:
            return bool(later.times[0] - self.times[-1] <= max(step.longest, _LONGEST_CLOSURE))
        shared = self.data.index.intersection(later.data.index)
        return len(shared) > 0 and self.data.loc[shared].equals(
            later.data.loc[shared, list(self.data)]
        )

    def followed_by(self, later: "Dated") -> "Dated":
        """Put the rows of a file that continues this one under its own."""
        is_new = ~np.isin(later.times, self.times)
        if not is_new.any() or np.isin(self.times, later.times).all():
            raise InputError(
                f"'{self.title}' and '{later.title}' hold the same values on the same dates. "
                "Leave out the one that has fewer rows."
            )

        def stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
            return pd.concat([first, second[is_new]]).sort_index()

        note = (
            f"'{later.title}' continues the columns of '{self.title}', so its rows were put under "
            "those. If it holds other series, give its columns other names."
        )
        return replace(
            self,
            data=stacked(self.data, later.data),
            labels=stacked(self.labels.astype(object), later.labels.astype(object)),
            bounds=stacked(self.bounds, later.bounds),
            set_aside=self.set_aside | later.set_aside,
            notes=[*self.notes, *later.notes, Notice(note)],
            doubts=self.doubts | later.doubts,
        )


def date_in_words(seconds: float, with_clock: bool) -> str:
    moment = index_of_seconds(np.array([seconds]))[0]
    return moment.isoformat(" ", "minutes")[: None if with_clock else 10]


def _about(title: str, note: str) -> Notice:
    notice = as_notice(note)
    return Notice(f"File '{title}': {notice.problem}", notice.kind, notice.columns, notice.advice)


def _refuse_repeats(title: str, times: Floats) -> None:
    repeats = times[1:][np.diff(times) == 0]
    if len(repeats):
        first = date_in_words(repeats[0], with_clock=bool(np.any(times % DAY)))
        raise InputError(
            f"In '{title}', {counted(len(repeats), 'row')} cannot be joined by date, since an "
            f"earlier row has the same date. The first is at {first}. Keep one row for each date, "
            "or add the time of day. If the clocks went back then, add the zone to the times."
        )
