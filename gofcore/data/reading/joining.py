"""Joining the series of several files by date.

The result has a row for each date that any file has, oldest first. The files' clocks are brought
to one zone, their rows are matched by their common step (`spacing`), and files that continue each
other are stacked (`dated`). Whatever could pair values of different times is refused or warned of.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import listing
from gofcore.data.dates import index_of_seconds, seconds_of_index
from gofcore.data.flags import has_word
from gofcore.data.labels import as_labels
from gofcore.data.reading import zones
from gofcore.data.reading.dated import Dated, date_in_words
from gofcore.data.reading.raw_cells import Account, Reading, check_size
from gofcore.data.reading.roles import with_censoring_signs
from gofcore.data.reading.spacing import DAILY, Step, common_step
from gofcore.data.table import Table
from gofcore.errors import InputError

_PACKINGS = (".gz", ".bz2", ".xz", ".zip")
_CODE_NAME = r"q(?= [a-z])|qc|qn|quality|souid"  # As in Q_RR. Q alone is a discharge.
_MOST_CODES = 5
_NEAR = 0.15  # The share of a period by which a stamp may miss its start, middle or end.
_LATE_IN_DAY = 20 / 24  # A later stamp may be the next midnight, written in another zone.


def titles_of(paths: Sequence[str]) -> list[str]:
    """Give the files short titles that differ: their names, with a folder or number if need be."""
    files = [PurePath(path.removeprefix("sample:")) for path in paths]
    for n_parts in (1, 2):
        titles = ["/".join(file.parts[-n_parts:]) or f"file {k}" for k, file in enumerate(files, 1)]
        if len(set(titles)) == len(titles):
            return titles
    return [f"file {k}" for k in range(1, len(files) + 1)]


def join(readings: Mapping[str, Reading]) -> Table:
    """Join the files' tables, which are given by title."""
    for title, reading in readings.items():
        _refuse_undated(title, reading.table)
    account = Account()
    shifts = _shifts_to_one_zone(readings, account)
    files = [Dated.of(title, reading, shifts[title]) for title, reading in readings.items()]
    step = _step_of(files)
    files = _stacked(_on_common_stamps(files, step, account), step)
    if len(files) > 1:
        _warn_of_continuations(files, account)
        files = [_only_series(file) for file in files]
        _report_overlap(files, step, account)
    return _as_table(_with_distinct_names(files, account), account)


def _refuse_undated(title: str, table: Table) -> None:
    if table.dates is None or table.dates.isna().all():
        raise InputError(
            f"Files are joined by date, and no dates were found in '{title}'. Give it a column "
            "named 'date', written as 2024-01-31, or one named 'year'."
        )
    if table.pooled:
        raise InputError(
            f"In '{title}', the series named by '{table.long_by}' stand under each other, so its "
            "dates repeat. Read it with the wide option, which gives each its own columns."
        )


def _shifts_to_one_zone(
    readings: Mapping[str, Reading], account: Account
) -> dict[str, Floats | float]:
    """Return the seconds to add to each file's times. Days and longer steps stay as written."""
    unmoved: dict[str, Floats | float] = dict.fromkeys(readings, 0.0)
    if not all(_has_several_rows_a_day(reading.table) for reading in readings.values()):
        return unmoved
    offsets = {title: r.offsets for title, r in readings.items() if r.offsets is not None}
    if not offsets:
        account.note("No file states its time zone, so all were taken to keep the same clock.")
        return unmoved
    if unstated := [title for title in readings if title not in offsets]:
        account.doubt(
            f"The time zone is stated in {listing(offsets)}, but not in {listing(unstated)}. The "
            "times were matched as they are written. If the clocks differ, add the zone to each "
            "time, as in 2024-01-31 09:00+01:00."
        )
        return unmoved
    winter_time = float(np.nanmin(next(iter(offsets.values()))))
    if any(np.nanmax(np.abs(of_file - winter_time)) for of_file in offsets.values()):
        account.note(f"The files' times were all converted to {zones.in_words(winter_time)}.")
    return {title: winter_time - of_file for title, of_file in offsets.items()}


def _has_several_rows_a_day(table: Table) -> bool:
    assert table.dates is not None
    return not DAILY.tells_apart(np.unique(seconds_of_index(table.dates.dropna())))


def _step_of(files: list[Dated]) -> Step:
    if step := common_step([file.times for file in files]):
        return step
    steps = listing([f"'{file.title}' has {Step.of(file.times)}" for file in files], "", most=12)
    raise InputError(
        f"The files have different steps: {steps}. Whether a total, a mean or a maximum should "
        "stand for the longer step depends on your question. Bring the series to one step first, "
        "for instance with pandas' resample or a spreadsheet's pivot table."
    )


def _on_common_stamps(files: list[Dated], step: Step, account: Account) -> list[Dated]:
    """Move the rows to the starts of their periods, if the files stamp one period differently."""
    stamps = np.unique(np.concatenate([file.times for file in files]))
    if step.tells_apart(stamps):
        return files
    period = step.period or "day"
    examples = [f"{date_in_words(f.times[0], period == 'day')} in '{f.title}'" for f in files]
    text = (
        f"The files stamp a {period} differently, as with {listing(examples, '')}. Rows were "
        f"matched by calendar {period}, and dated by its start."
    )
    if _may_mean_other_periods(files, step):
        account.doubt(f"{text} Check that their {period}s cover the same time.")
    else:
        account.note(text)
    return [file.at(step.starts(file.times)) for file in files]


def _may_mean_other_periods(files: list[Dated], step: Step) -> bool:
    """Tell whether the files' stamps within one calendar period could mean different periods.

    Its start and its end are usual, and so is the middle of a month. A year that is stamped in July
    or October may be a financial or a water year.
    """
    clocks = [DAILY.position(file.times) for file in files]
    if min(clocks) < _LATE_IN_DAY <= max(clocks):
        return True
    if step.period in (None, "day"):
        return False
    usual = np.array([0, 0.5, 1] if step.period == "month" else [0, 1])
    return any(np.abs(step.position(file.times) - usual).min() > _NEAR for file in files)


def _stacked(files: list[Dated], step: Step) -> list[Dated]:
    """Put each file that continues another under it. The series keep the order of the files."""
    series: list[Dated] = []
    for file in sorted(files, key=lambda file: file.times[0]):
        continued = [k for k, earlier in enumerate(series) if earlier.is_continued_by(file, step)]
        if len(continued) > 1:
            raise InputError(
                f"'{file.title}' could continue {listing([series[k].title for k in continued])} "
                "alike. Put each series into one file, or give each its own column name."
            )
        if continued:
            series[continued[0]] = series[continued[0]].followed_by(file)
        else:
            series.append(file)
    titles = [file.title for file in files]
    return sorted(series, key=lambda file: titles.index(file.title))


def _warn_of_continuations(files: list[Dated], account: Account) -> None:
    """Warn of files with the same columns that barely overlap, but could not be stacked."""
    for first, second in itertools.combinations(files, 2):
        n_shared = len(np.intersect1d(first.times, second.times))
        barely_overlap = 10 * n_shared < min(len(first.times), len(second.times))
        if set(first.data) == set(second.data) and barely_overlap:
            account.doubt(
                f"'{first.title}' and '{second.title}' have the same columns and share only "
                f"{counted(n_shared, 'date')}. They were taken for different series. If one "
                "continues the other, remove those dates from one of them."
            )


def _only_series(file: Dated) -> Dated:
    """Set aside what would pass for series: a station's own numbers, and codes of quality.

    The codes stay as labels. If nothing else would be left, all columns are kept.
    """
    codes = [name for name, column in file.data.items() if _holds_codes(name, column)]
    roles = {name: "one value throughout" for name in file.constants if name in file.data}
    roles |= dict.fromkeys(codes, "codes")
    if not 0 < len(roles) < file.data.shape[1]:
        return file
    named = listing([f"'{name}' ({role})" for name, role in roles.items()], "", most=12)
    return replace(
        file,
        data=file.data.drop(columns=list(roles)),
        labels=file.labels.assign(**{name: file.data[name] for name in codes}),
        set_aside=file.set_aside | roles,
        notes=[*file.notes, Notice(f"File '{file.title}': Also set aside: {named}.")],
    )


def _holds_codes(name: str, column: pd.Series) -> bool:
    if not has_word(name, _CODE_NAME):
        return False
    return column.nunique() <= _MOST_CODES and bool((column.dropna() % 1 == 0).all())


def _report_overlap(files: list[Dated], step: Step, account: Account) -> None:
    """Note each file's span and the dates on which all have a value. Refuse if there are none."""

    def span(times: Floats) -> str:
        first, last = (date_in_words(time, step.is_within_day) for time in times[[0, -1]])
        return f"from {first} to {last}"

    observed = [file.observed for file in files]
    if empty := [file.title for file, times in zip(files, observed, strict=True) if not len(times)]:
        raise InputError(f"No row of {listing(empty)} has both a date and a value.")
    spans = "; ".join(
        f"'{file.title}' has {counted(len(times), 'row')} {span(times)}"
        for file, times in zip(files, observed, strict=True)
    )
    shared = functools.reduce(np.intersect1d, observed)
    start, end = max(times[0] for times in observed), min(times[-1] for times in observed)
    if not len(shared):
        remedy = (
            "Their spans overlap, but their rows fall at different times. Give them equal stamps."
            if start <= end
            else "Choose files that cover the same time. If one continues another after a break, "
            "put their rows into one file."
        )
        raise InputError(f"The files have no date in common: {spans}. {remedy}")
    account.note(
        f"Joined the files by date: {spans}. They share {counted(len(shared), 'row')}, "
        f"{span(shared)}. On the other dates, the series that have no value count as missing."
    )
    fewest = min(int(np.sum((times >= start) & (times <= end))) for times in observed)
    if 2 * len(shared) < fewest:
        account.doubt(
            f"Where the files overlap, each has {fewest:,} rows or more, but only {len(shared):,} "
            "dates are in all of them. Check that they date their rows in the same way."
        )


def _with_distinct_names(files: list[Dated], account: Account) -> list[Dated]:
    """Add the file's name to each column whose name another file has too."""
    every_names = [dict.fromkeys([*f.data, *f.labels, *f.set_aside]) for f in files]
    counts = Counter(name for names in every_names for name in names)
    stems = [_without_endings(file.title) for file in files]
    if len(set(stems)) < len(stems):
        stems = [file.title for file in files]
    taken = set(counts)
    renamed = []
    for file, names, stem in zip(files, every_names, stems, strict=True):
        new_names = {}
        for name in (name for name in names if counts[name] > 1):
            new_names[name] = f"{name} ({stem})"
            while new_names[name] in taken:
                new_names[name] += "'"
            taken.add(new_names[name])
        renamed.append(_renamed(file, new_names))
    if changed := [name for file in renamed for name in file.data if name not in counts]:
        account.note(f"Columns with equal names got that of their file: {listing(changed)}.")
    return renamed


def _without_endings(title: str) -> str:
    for packing in _PACKINGS:
        title = title.removesuffix(packing)
    return title.removesuffix(PurePath(title).suffix)


def _renamed(file: Dated, new_names: Mapping[str, str]) -> Dated:
    """Rename columns. A note or doubt about the whole file now concerns only its columns."""

    def new(name: str) -> str:
        return new_names.get(name, name)

    def concerned(names: Sequence[str]) -> list[str]:
        return [new(name) for name in names or file.data]

    def moved(notice: Notice) -> Notice:
        names = file.doubts.get(notice, notice.columns)
        return Notice(notice.problem, notice.kind, concerned(names), notice.advice)

    return replace(
        file,
        data=file.data.rename(columns=new),
        labels=file.labels.rename(columns=new),
        bounds=file.bounds.rename(columns=lambda name: new(name[:-2]) + name[-2:]),
        set_aside={new(name): role for name, role in file.set_aside.items()},
        notes=[moved(note) for note in file.notes],
        doubts={moved(text): concerned(names) for text, names in file.doubts.items()},
    )


def _as_table(files: list[Dated], account: Account) -> Table:
    times = np.unique(np.concatenate([file.times for file in files]))
    check_size(len(times), sum(file.data.shape[1] for file in files))

    def side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
        columns = {name: x.reindex(times).array for frame in frames for name, x in frame.items()}
        return pd.DataFrame(columns, pd.RangeIndex(len(times)))

    data = side_by_side([file.data for file in files])
    labels = side_by_side([file.labels for file in files])
    bounds = side_by_side([file.bounds for file in files])
    table = Table(
        data=data,
        notes=[*account.notes, *(note for file in files for note in file.notes)],
        set_aside={n: role for f in files for n, role in f.set_aside.items() if n not in data},
        dates=index_of_seconds(times),
        doubts=account.doubts | {text: names for f in files for text, names in f.doubts.items()},
        in_time=True,
        labels=pd.DataFrame({name: as_labels(x) for name, x in labels.items()}, data.index),
        written_bounds=None if bounds.empty else bounds,
    )
    return with_censoring_signs(table)
