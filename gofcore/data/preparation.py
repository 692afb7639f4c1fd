"""From the columns of a file to rows that can be taken as independent."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Ints
from gofcore._helpers.notices import Notice, as_notice
from gofcore._helpers.words import listing
from gofcore.data import chronology, events, filters, periods
from gofcore.data.checks import closed_warnings
from gofcore.data.dates import direction, seconds_of_index
from gofcore.data.history import History, Source
from gofcore.data.labels import as_labels, as_table, history_of, one_group, with_dates
from gofcore.data.origin import plain_value
from gofcore.data.record import Record
from gofcore.data.sample import as_frame, complete_rows, frame_of, rows_per_year
from gofcore.data.steps import Steps
from gofcore.data.table import Doubts, Table, carried, dates_of, doubts_of
from gofcore.data.undoing import Undo, undo_of
from gofcore.errors import InputError

_STEPS = ("log_returns", "differences", "autoregression", "garch", "block_maxima", "peaks")


def prepare(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    log_returns: bool = False,
    differences: bool = False,
    autoregression: bool = False,
    garch: bool = False,
    reverse: Sequence[str] | None = None,
    block_maxima: int | str | None = None,
    peaks: float | None = None,
    peaks_of: str | None = None,
    peak_gap: int = 1,
    water_year_start: int = 10,
    drop_closed: bool = False,
    keep_dates: Sequence[Any] | None = None,
    keep_rows: Sequence[int | None] | None = None,
    keep_group: Sequence[Any] | None = None,
) -> Table:
    """Choose columns, take returns, filter, or reduce a series to events.

    Rows with a missing value are dropped. docs/data.md gives the order of the steps.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        A Table, or a frame with an index or a column of dates, also brings the order in time.
    columns : list of str, optional
        The columns to keep. By default all.
    log_returns : bool
        Take log(value / previous value), as for prices.
    differences : bool
        Take value minus previous value, as for other trending series.
    autoregression : bool
        Keep the residuals of an AR(5) model of each column.
    garch : bool
        Keep the standardised residuals of a GARCH(1,1) model of each column.
    reverse : list of str, optional
        The columns whose sign is to be changed.
    block_maxima : int or str, optional
        Keep each column's maximum in every "year", "water_year", "month", "week" or "day", or in
        every block of so many rows.
    peaks : float, optional
        Keep each column's maximum in every spell in which `peaks_of` is above this quantile.
    peaks_of : str, optional
        The column that defines a spell. By default the first.
    peak_gap : int
        A spell ends after this many rows that are below the threshold or missing.
    water_year_start : int
        The month in which a water year starts.
    drop_closed : bool
        Drop the rows in which every return is zero, as when the markets are closed.
    keep_dates : (first, last), optional
        Such as ("1995", "2000-06"), with None for an open end. It cuts the record before any other
        step.
    keep_rows : (first, last), optional
        Counted from 1 in order of time, after all other steps. If the dependence changed after row
        673, give (674, None).
    keep_group : (column, value), optional
        Keep the rows that have this value in this column, before all other steps. The column may
        be one of text.

    Returns
    -------
    Table
        Its `notes` say what was done, after those of the reader.

    Examples
    --------
    >>> import gofcore as gc
    >>> prices = gc.read_table("sample:eu_stock_prices")
    >>> gc.prepare(prices, columns=["DAX", "CAC"], log_returns=True).data.shape
    (1859, 2)
    """
    table = data if isinstance(data, Table) else Table(data)
    if isinstance(data, pd.DataFrame | Mapping):
        table = with_dates(Table(frame_of(data)))
    if keep_group is not None:
        table = one_group(as_table(data), keep_group)
        if columns is None:
            columns = [name for name in table.data.select_dtypes("number") if name != keep_group[0]]
    source = table.data if isinstance(table.data, pd.DataFrame) else as_frame(table.data)
    source = source.rename(columns=str)
    every = list(source.columns)
    if columns is None:
        source = source.drop(columns=list(table.set_aside), errors="ignore")
    else:
        source = source[known_names(columns, source, table.set_aside)]
    frame = as_frame(source)
    notes = [note for note in table.notes if _concerns(note, frame.columns, every)]
    if log_returns and differences:
        raise InputError("Take either log returns or differences, not both.")
    if block_maxima is not None and peaks is not None:
        raise InputError("Take either block maxima or peaks, not both.")
    steps = (log_returns, differences, autoregression, garch)
    wanted = zip(_STEPS, (*steps, block_maxima is not None, peaks is not None), strict=True)
    in_time = [step for step, on in wanted if on]
    filtering, of_events = autoregression or garch, block_maxima is not None or peaks is not None
    if in_time and table.pooled:
        raise InputError(
            f"The series named by '{table.long_by}' are pooled, so returns, filters and events "
            "would run from one into the next. Read the table with the wide option."
        )
    dates, applied = dates_of(source, table.dates), carried(source, "applied", [])
    times = None if dates is None else seconds_of_index(dates)
    newest_first = table.newest_first if times is None else direction(times) < -0.9
    undo, changed = undo_of(frame)
    doubts: Doubts = doubts_of(frame) | {text: [] for text in changed}
    is_untouched, rate = not (undo or applied), rows_per_year(frame, dates)
    undo = _kept(undo, frame, log_returns, differences)

    rows: Ints = np.arange(len(frame))
    if in_time:
        rows, unsure = _in_order_of_time(len(frame), dates, newest_first, notes)
        if len(rows) < len(frame) or not isinstance(block_maxima, str) or any(steps):
            doubts |= unsure
    if keep_dates is not None:
        rows = rows[periods.between_dates(dates, keep_dates, notes)[rows]]
    record = Record.of(_finite(frame).iloc[rows], None if times is None else times[rows])
    coverage = record.coverage
    if log_returns or differences:
        record = record.changes(log_returns, notes)
    if record.coverage and not applied:
        notes += filter(None, [record.coverage.description])
        if keep_dates is not None or record.coverage is not coverage:
            rate = record.coverage.rows_per_year
    if drop_closed:
        record, share = record.without_closed_markets(notes)
        rate = rate and rate * share
    elif filtering:  # The residuals would no longer show it.
        doubts |= {text: [] for text in closed_warnings(record.frame.dropna().to_numpy().T)}
    if filtering or not of_events:  # Events take each column's maximum, whatever the others lack.
        notes += complete_rows(record.frame)[1]
        record = record.rows(record.frame.notna().all(axis=1).to_numpy())

    unfiltered, fitted = record.frame, {name: dict(table.filters.get(name, {})) for name in frame}
    for step in ["autoregression"] * autoregression + ["garch"] * garch:
        record = _filtered(record, step, undo, fitted, notes)
    if flipped := known_names(() if reverse is None else reverse, frame, table.set_aside):
        record = replace(record, frame=record.frame * np.where(frame.columns.isin(flipped), -1, 1))
        undo |= {name: [undo[name][0], -undo[name][1]] for name in flipped}
        notes.append(f"Reversed the sign of {listing(flipped)}.")

    result = record.frame
    if peaks is not None:
        lead = _leading_column(peaks_of, frame, table.set_aside)
        result, rate = events.peaks(record, lead, peaks, peak_gap, notes)
    elif isinstance(block_maxima, str):
        result, rate = events.calendar_maxima(record, block_maxima, water_year_start, notes)
    elif block_maxima is not None:
        result, rate = events.block_maxima(record, block_maxima, rate, notes)
    if of_events:
        undo = {name: [0.0, float(np.sign(scale))] for name, (_, scale) in undo.items()}
    if keep_rows is not None:
        own_dates = None if dates is None else dates[result.index]
        result = result[periods.between_rows(len(result), own_dates, keep_rows, notes, doubts)]
        if filtering:
            notes.append("The filters were fitted to all rows, and look ahead from the very last.")
    rows = result.index
    prepared = replace(
        table,
        data=result.set_axis(frame.index[rows]),
        notes=notes,
        newest_first=newest_first and not in_time,
        dates=None if dates is None else dates[rows],
        filters={name: own for name, own in fitted.items() if own},
        doubts=doubts,
        in_time=bool(in_time or carried(source, "in_time", False)),
        applied=[*applied, *in_time],
        undo={name: own for name, own in undo.items() if own != [0, 1]},
        rows_per_year=rate,
        unfiltered=unfiltered.loc[rows] if filtering and is_untouched and not of_events else None,
    )
    taken = steps_of(
        frame.columns,
        log_returns=log_returns,
        differences=differences,
        autoregression=autoregression,
        garch=garch,
        reverse=flipped,
        block_maxima=block_maxima,
        peaks=peaks,
        peaks_of=peaks_of,
        peak_gap=peak_gap,
        water_year_start=water_year_start,
        drop_closed=drop_closed,
        keep_dates=keep_dates,
        keep_rows=keep_rows,
        keep_group=keep_group,
    )
    labels = taken.keep_group[:1] if taken.keep_group else ()
    before = history_of(data, *labels, columns=taken.columns)
    return History(before.source, (*before.steps, taken), prepared=prepared).stamped()


def prepared_from(source: Source, steps: Steps) -> Table:
    return table_of(History(source, (steps,)))


def history_after(source: Source, steps: Steps) -> History:
    """The history that `prepared_from` would give its table, without doing the work."""
    return History(source, (steps_of(steps.columns, **steps.taken),))


def table_of(history: History) -> Table:
    """The table that a history describes. It is prepared again unless it is at hand."""
    if history.steps and history.prepared is None:
        table = History(history.source).stamped()
        for steps in history.steps:
            table = prepare(table, **asdict(steps))
        if not history.is_frame:
            return table
        history = replace(history, prepared=replace(table))
    return history.stamped()


def steps_of(columns: Iterable[str], **arguments: Any) -> Steps:
    """Arguments that `prepare` has accepted, in one form for all the ways of writing them."""
    steps = Steps(tuple(columns), **plain_value(arguments))
    flags = ("log_returns", "differences", "autoregression", "garch", "drop_closed")
    plain: dict[str, Any] = {name: bool(getattr(steps, name)) for name in flags}
    plain["reverse"] = _as_names(steps.reverse)
    if isinstance(steps.block_maxima, str):
        plain["block_maxima"] = events.block_name(steps.block_maxima)
    elif steps.block_maxima is not None:
        plain["block_maxima"] = int(steps.block_maxima)
    has_water_years = plain.get("block_maxima") == "water_year"
    plain["water_year_start"] = int(steps.water_year_start) if has_water_years else 10
    if steps.peaks is None:
        plain |= {"peaks_of": None, "peak_gap": 1}
    else:
        plain["peaks_of"] = next(iter(_as_names(steps.peaks_of)), None) or None
        plain["peak_gap"] = int(steps.peak_gap)
    if steps.keep_dates:
        plain["keep_dates"] = tuple(end and str(end) for end in steps.keep_dates)
    if steps.keep_rows:
        plain["keep_rows"] = tuple(end and int(end) for end in steps.keep_rows)
    if steps.keep_group:
        plain["keep_group"] = str(steps.keep_group[0]), as_labels([steps.keep_group[1]])[0]
    return replace(steps, **plain)


def _as_names(names: Any) -> tuple[str, ...]:
    if names is None:
        return ()
    return tuple(map(str, names)) if isinstance(names, tuple) else (str(names),)


def _leading_column(peaks_of: Any, frame: pd.DataFrame, set_aside: dict[str, str]) -> str:
    if peaks_of is None or (isinstance(peaks_of, str) and not peaks_of):
        return str(frame.columns[0])
    names = known_names(peaks_of, frame, set_aside)
    if len(names) > 1:
        raise InputError(
            f"peaks_of takes one column, whose spells make the events; got {listing(names)}. "
            "Choose one, and prepare the table again for each of the others."
        )
    return names[0] if names else str(frame.columns[0])


def _finite(frame: pd.DataFrame) -> pd.DataFrame:
    """With NaN for what is infinite, rows that count from 0, and nothing in its `attrs`."""
    complete_rows(frame)  # It refuses a column with no numbers.
    values = frame.to_numpy()
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), columns=frame.columns)


def _filtered(
    record: Record, step: str, undo: Undo, fitted: dict[str, dict[str, float]], notes: list[str]
) -> Record:
    """The residuals. `undo` and `fitted` are brought up to date."""
    frame, found = filters.apply(step, record.frame, notes)
    for name, own in zip(frame, found, strict=True):
        shift, scale = undo[name]
        undo[name] = [shift + scale * own.next_mean, scale * own.next_volatility]
        fitted[name] |= own.parameters
    return replace(record.rows(record.frame.index.isin(frame.index)), frame=frame)


def _concerns(note: str, chosen: Iterable[str], every: Sequence[str]) -> bool:
    """False if the note is about some of the table's columns, and none of those is chosen."""
    named = set(as_notice(note).columns) & set(every)
    return not named or not named.isdisjoint(chosen)


def _kept(undo: Undo, frame: pd.DataFrame, log_returns: bool, differences: bool) -> Undo:
    """What is left to undo of an earlier preparation."""
    earlier = ((name, [0.0, 1.0] if log_returns else undo.get(name, [0.0, 1.0])) for name in frame)
    return {name: [shift * (not differences), scale] for name, (shift, scale) in earlier}


def _in_order_of_time(
    n: int, dates: pd.DatetimeIndex | None, newest_first: bool, notes: list[str]
) -> tuple[Ints, Doubts]:
    """Rows that mostly run one way are not sorted: a stray date is more likely mistyped."""
    doubts: Doubts = {}
    if dates is not None and dates.nunique() > 1 and abs(direction(seconds_of_index(dates))) < 0.9:
        if 2 * dates.notna().sum() < n or not chronology.tell_rows_apart(dates.dropna()):
            text = (
                "The dates are out of order, and too many are repeated or absent to sort by. The "
                "rows were taken in the order given."
            )
            return np.arange(n), {Notice(text, "reading"): []}
        order = chronology.oldest_first(dates)
        doubts = chronology.left_out(n - len(order))
    elif newest_first:
        order = np.arange(n)[::-1]
    else:
        notes.append("Took the rows to run from oldest to newest.")
        return np.arange(n), doubts
    notes.append("Put the rows in order of time, oldest first.")
    return order, doubts


def known_names(names: Sequence[str], frame: pd.DataFrame, set_aside: dict[str, str]) -> list[str]:
    several = isinstance(names, Iterable) and not isinstance(names, str)
    listed = [str(name) for name in names] if several else [str(names)]
    for name in listed:
        if name in set_aside:
            raise InputError(f"Column '{name}' was set aside ({set_aside[name]}). Choose another.")
        if name not in frame.columns:
            raise InputError(f"There is no column '{name}'. Choose from {listing(frame, most=12)}.")
        if listed.count(name) > 1:
            raise InputError(f"Column '{name}' is named twice. Name each column once.")
    return listed
