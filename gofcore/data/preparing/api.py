"""`prepare`, and the history that it gives its table.

The steps come in a fixed order: group, columns, dates, returns or differences, closed days,
incomplete rows, filters, signs, events, and last a range of rows. *Filters* are the autoregression
and GARCH, and *events* are block maxima and peaks. Each step is a method of `_Preparation`, and
passes on a `Record`: the series so far, with its times.

Answers must be given in the data's own units, so the table keeps two things for them. `undo` says
how to turn a filtered or reversed value back, and `unfiltered` has the rows before the filters.

The table is also *stamped*: it carries its `History`, which is its source and the `Steps` of each
call. Every result copies that history, and so knows its data. `table_of` goes the other way, from a
history to its table.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Ints
from gofcore._helpers.notices import Notice, as_notice
from gofcore._helpers.words import listing
from gofcore.data import chronology
from gofcore.data.checks import closed_warnings
from gofcore.data.dates import IN_ORDER, direction, seconds_of_index
from gofcore.data.history import History, Source, observation_of
from gofcore.data.labels import as_labels, as_table, history_of, labels_of, one_group, with_dates
from gofcore.data.observing import Observation
from gofcore.data.origin import plain_value
from gofcore.data.preparing import bounds, events, filters, periods, trends
from gofcore.data.preparing.record import Record
from gofcore.data.sample import as_frame, complete_rows, frame_of, rows_per_year
from gofcore.data.steps import Rules, Steps
from gofcore.data.table import Doubts, Table, carried, dates_of, doubts_of
from gofcore.data.undoing import Undo, undo_of
from gofcore.errors import InputError
from gofcore.ranking.bounds import AT_LEAST, AT_MOST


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
    at_least: Mapping[str, Any] | None = None,
    at_most: Mapping[str, Any] | None = None,
    detrend: bool | Sequence[str] = False,
    rank_within: str | None = None,
    keep_months: Sequence[int] | None = None,
    peaks_above: float | None = None,
    peak_window: int | None = None,
    spell_sizes: bool = False,
) -> Table:
    """Choose columns, take returns, filter, or reduce a series to events.

    Rows with a missing value are dropped, except for events with no filter. docs/data.md gives the
    order of the steps.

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
        Such as ("1995", "2000-06"), with None for an open end. It comes before returns, filters
        and events.
    keep_rows : (first, last), optional
        Counted from 1 after all other steps: by date if nearly every row has its own, or else as
        the rows stand. If the dependence changed after row 673, give (674, None).
    keep_group : (column, value), optional
        Keep the rows that have this value in this column, before all other steps. The column may
        be one of text.
    at_least : dict, optional
        For each column in which some values are only lower bounds, how to tell which: a flag, as
        in {"loss": ("censored", 1)}; a column of limits, as in {"loss": "limit"}; one limit; or
        ">" for cells that are written as ">100".
    at_most : dict, optional
        The same for upper bounds, such as limits of detection. "<" takes cells such as "<0.5".
    detrend : bool or list of str
        Move all columns, or these, along their straight trends to the level of the last date.
    rank_within : str, optional
        Replace each value by its level, from 0 to 1, within its "month" of the year, or among the
        rows that have its label in this column. It removes seasons, or pools sites.

    Returns
    -------
    Table
        Its `notes` say what was done, after those from reading the file.

    Examples
    --------
    >>> import gofcore as gc
    >>> prices = gc.read_table("sample:eu_stock_prices")
    >>> gc.prepare(prices, columns=["DAX", "CAC"], log_returns=True).data.shape
    (1859, 2)
    """
    rules = {
        AT_LEAST: bounds.rules_of("at_least", at_least),
        AT_MOST: bounds.rules_of("at_most", at_most),
    }
    flags, limit_columns = bounds.columns_read(*rules.values())
    unchosen = [*flags, *limit_columns, *([rank_within] if rank_within else [])]
    table, frame, notes = _chosen_part(data, columns, keep_group, unchosen)
    to_detrend = list(frame) if detrend is True else known_names(detrend or (), frame, {})
    row_steps = {
        "log_returns": log_returns,
        "differences": differences,
        "autoregression": autoregression,
        "garch": garch,
    }
    event_steps = {"block_maxima": block_maxima is not None, "peaks": peaks is not None}
    wanted = row_steps | event_steps | {"detrend": bool(to_detrend)}
    time_steps = [step for step, is_wanted in wanted.items() if is_wanted]
    _check_time_steps(time_steps, table)
    is_filtered = autoregression or garch
    takes_events = any(event_steps.values())

    work = _Preparation(table, frame, notes, log_returns, differences)
    work.mark_bounds(rules, [*time_steps, *(["rank_within"] if rank_within else [])])
    rows: Ints = np.arange(len(frame))
    if time_steps:
        # The maxima of years or months go by the dates alone, whatever the order of the rows.
        only_calendar_maxima = isinstance(block_maxima, str) and not any(row_steps.values())
        rows = work.rows_in_time(order_matters=not only_calendar_maxima)
    record = work.start_record(rows, keep_dates, log_returns, differences)
    if drop_closed:
        record = work.drop_closed_markets(record)
    elif is_filtered:  # Warn now, since the residuals will no longer have rows of zeros.
        work.doubt_closed_markets(record)
    # Events can use incomplete rows, since each column has its own maximum. Filters cannot.
    if is_filtered or not takes_events:
        record = work.drop_incomplete_rows(record)

    if to_detrend and block_maxima is None:
        record = replace(record, frame=work.detrend(record.frame, to_detrend))

    keeps_unfiltered = is_filtered and work.starts_from_raw_values and not takes_events
    unfiltered = record.frame if keeps_unfiltered else None
    if autoregression:
        record = work.apply_filter(record, "autoregression")
    if garch:
        record = work.apply_filter(record, "garch")
    to_reverse = known_names(() if reverse is None else reverse, frame, table.set_aside)
    if to_reverse:
        record = work.reverse_signs(record, to_reverse)

    result = record.frame
    if peaks is not None:
        result = work.take_peaks(record, peaks, peaks_of, peak_gap)
    elif block_maxima is not None:
        result = work.take_maxima(record, block_maxima, water_year_start)
        if to_detrend:  # The maxima may have a trend of their own.
            result = work.detrend(result, to_detrend)
    if keep_rows is not None:
        result = work.keep_rows(result, keep_rows)
        if is_filtered:
            work.notes.append(
                "The filters were fitted to all rows, and look ahead from the very last."
            )
    if rank_within:
        result = work.rank_within(result, rank_within)

    prepared = work.finished_table(result, time_steps, unfiltered)
    taken = steps_of(
        frame.columns,
        log_returns=log_returns,
        differences=differences,
        autoregression=autoregression,
        garch=garch,
        reverse=to_reverse,
        block_maxima=block_maxima,
        peaks=peaks,
        peaks_of=peaks_of,
        peak_gap=peak_gap,
        water_year_start=water_year_start,
        drop_closed=drop_closed,
        keep_dates=keep_dates,
        keep_rows=keep_rows,
        keep_group=keep_group,
        at_least=at_least,
        at_most=at_most,
        detrend=to_detrend,
        rank_within=rank_within,
    )
    labels = [*flags, *(taken.keep_group[:1] if taken.keep_group else ())]
    if rank_within and _is_column(rank_within, table):
        labels.append(rank_within)
    before = history_of(data, *labels, columns=[*taken.columns, *limit_columns])
    return History(before.source, (*before.steps, taken), prepared=prepared).stamped()


def _chosen_part(
    data: Any, columns: Sequence[str] | None, keep_group: Sequence[Any] | None, unchosen: list[str]
) -> tuple[Table, pd.DataFrame, list[str]]:
    """Return the table to start from, its chosen columns, and the notes that concern those.

    The `unchosen` columns only serve other steps, and are left out unless `columns` names them.
    """
    table = data if isinstance(data, Table) else Table(data)
    if isinstance(data, pd.DataFrame | Mapping):
        table = with_dates(Table(frame_of(data), observation=observation_of(data)))
    if keep_group is not None:
        table = one_group(as_table(data), keep_group)
        if columns is None:
            numeric = table.data.select_dtypes("number")
            columns = [name for name in numeric if name not in (keep_group[0], *unchosen)]
    whole = table.data if isinstance(table.data, pd.DataFrame) else as_frame(table.data)
    whole = whole.rename(columns=str)
    if columns is None:
        frame = as_frame(whole.drop(columns=[*table.set_aside, *unchosen], errors="ignore"))
    else:
        frame = as_frame(whole[known_names(columns, whole, table.set_aside)])
    every_name = list(whole.columns)
    notes = [note for note in table.notes if _concerns(note, frame.columns, every_name)]
    return table, frame, notes


def _is_column(name: str, table: Table) -> bool:
    """Whether `rank_within` names a column. Otherwise "month" is the month of each row's date."""
    labels = () if table.labels is None else table.labels
    return name != "month" or name in labels or name in getattr(table.data, "columns", ())


def _check_time_steps(time_steps: Sequence[str], table: Table) -> None:
    """Refuse steps that exclude each other, and any step over time on pooled series."""
    if "log_returns" in time_steps and "differences" in time_steps:
        raise InputError("Take either log returns or differences, not both.")
    if "block_maxima" in time_steps and "peaks" in time_steps:
        raise InputError("Take either block maxima or peaks, not both.")
    if time_steps and table.pooled:
        raise InputError(
            f"The series named by '{table.long_by}' are pooled, so returns, filters and events "
            "would run from one into the next. Read the table with the wide option."
        )


class _Preparation:
    """The steps of `prepare`, and the account that they keep of what was done.

    Each step returns the rows that it leaves, and updates `notes`, `doubts` (the warnings), `rate`
    (the rows per year) and `undo`. For each column, `undo` has a [shift, scale] such that
    shift + scale * x is in the data's units again. `frame` keeps the rows as they came.
    """

    def __init__(
        self,
        table: Table,
        frame: pd.DataFrame,
        notes: list[str],
        log_returns: bool,
        differences: bool,
    ) -> None:
        self.table = table
        self.frame = frame
        self.notes = notes
        self.dates = dates_of(frame, table.dates)
        self.times = None if self.dates is None else seconds_of_index(self.dates)
        self.newest_first = (
            table.newest_first if self.times is None else direction(self.times) < -IN_ORDER
        )
        self.earlier_steps = carried(frame, "applied", [])
        earlier_undo, undo_warnings = undo_of(frame)  # From an earlier call of `prepare`.
        self.undo = _left_to_undo(earlier_undo, frame, log_returns, differences)
        self.starts_from_raw_values = not (earlier_undo or self.earlier_steps)
        # A doubt maps its text to the columns that it concerns. An empty list means all of them.
        self.doubts: Doubts = doubts_of(frame) | {text: [] for text in undo_warnings}
        self.rate = rows_per_year(frame, self.dates)
        self.filter_parameters = {name: dict(table.filters.get(name, {})) for name in frame}
        self.observation = table.observation.columns(frame)  # Of the rows of `frame`.

    def mark_bounds(self, rules: Mapping[int, Rules], later_steps: Sequence[str]) -> None:
        """Note which values are only bounds, and refuse the steps that would need exact ones."""
        if any(rules.values()):
            self.frame, censored = bounds.marked(self.table, self.frame, rules, self.notes)
            every = self.observation.censored | censored
            self.observation = replace(self.observation, censored=every).rows(slice(None))
            warned = [text for text in self.doubts if as_notice(text).kind == "censoring"]
            for text in warned:
                if set(self.doubts[text]) <= set(censored):
                    del self.doubts[text]
                    self.notes[:] = [note for note in self.notes if note != text]
        if later_steps:
            self.observation.refuse_censoring(
                f"The step {later_steps[0]}", "Leave one of them out."
            )
        if self.observation.groups is not None and (later_steps or any(rules.values())):
            raise InputError("These values are ranks within groups. Take rank_within last.")

    def detrend(self, frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        times = None if self.times is None else self.times[frame.index]
        return trends.detrended(frame, names, times, self.notes)

    def rank_within(self, result: pd.DataFrame, by: str) -> pd.DataFrame:
        """Replace the values by their levels, which have no units. Only their signs are undone."""
        if _is_column(by, self.table):
            labels = labels_of(self.table, by)
        elif self.dates is None:
            raise InputError("The rows have no dates, and so no months. Name a column of labels.")
        else:
            labels = as_labels(self.dates.month)
        result, of_result = trends.ranked_within(result, labels[result.index], by, self.notes)
        groups = np.zeros(len(self.frame), int)
        groups[result.index] = of_result
        self.observation = Observation(groups=groups, grouped_by=by)
        self.undo = {
            name: [1.0, -1.0] if scale < 0 else [0.0, 1.0] for name, (_, scale) in self.undo.items()
        }
        return result

    def rows_in_time(self, order_matters: bool) -> Ints:
        """Return the rows' positions, oldest first. Warn if rows are lost or the order is unsure.

        An unsure order gives no warning unless it matters to the steps.
        """
        n = len(self.frame)
        rows, doubts = _in_order_of_time(n, self.dates, self.newest_first, self.notes)
        if len(rows) < n or order_matters:
            self.doubts |= doubts
        return rows

    def start_record(
        self, rows: Ints, keep_dates: Sequence[Any] | None, log_returns: bool, differences: bool
    ) -> Record:
        """Keep the rows within the dates, and take returns or differences.

        Either can alter the time observed, and so the rows per year.
        """
        if keep_dates is not None:
            rows = rows[periods.between_dates(self.dates, keep_dates, self.notes)[rows]]
        times = None if self.times is None else self.times[rows]
        record = Record.of(_finite(self.frame).iloc[rows], times)
        coverage_before = record.coverage
        if log_returns or differences:
            record = record.changes(log_returns, self.notes)
        if record.coverage and not self.earlier_steps:
            if description := record.coverage.description:
                self.notes.append(description)
            has_new_coverage = record.coverage is not coverage_before  # Returns may replace it.
            if keep_dates is not None or has_new_coverage:
                self.rate = record.coverage.rows_per_year
        return record

    def drop_closed_markets(self, record: Record) -> Record:
        record, open_share = record.without_closed_markets(self.notes)
        if self.rate:
            self.rate = self.rate * open_share
        return record

    def doubt_closed_markets(self, record: Record) -> None:
        self.doubts |= {text: [] for text in closed_warnings(record.frame.dropna().to_numpy().T)}

    def drop_incomplete_rows(self, record: Record) -> Record:
        _, notes = complete_rows(record.frame)
        self.notes.extend(notes)
        return record.rows(record.frame.notna().all(axis=1).to_numpy())

    def apply_filter(self, record: Record, step: str) -> Record:
        """Replace each column by its residuals, and add the filter's forecast to `undo`."""
        residuals, fits = filters.apply(step, record.frame, self.notes)
        for name, fit in zip(residuals, fits, strict=True):
            shift, scale = self.undo[name]
            self.undo[name] = [shift + scale * fit.next_mean, scale * fit.next_volatility]
            self.filter_parameters[name] |= fit.parameters
        return replace(record.rows(record.frame.index.isin(residuals.index)), frame=residuals)

    def reverse_signs(self, record: Record, names: Sequence[str]) -> Record:
        for name in names:
            shift, scale = self.undo[name]
            self.undo[name] = [shift, -scale]
        self.notes.append(f"Reversed the sign of {listing(names)}.")
        censored = self.observation.censored
        turned = {name: censored[name].scaled(-1) for name in names if name in censored}
        self.observation = replace(self.observation, censored=censored | turned)
        signs = np.where(self.frame.columns.isin(names), -1, 1)
        return replace(record, frame=record.frame * signs)

    def take_peaks(
        self, record: Record, quantile: float, peaks_of: str | None, gap: int
    ) -> pd.DataFrame:
        lead = _leading_column(peaks_of, self.frame, self.table.set_aside)
        peaks, self.rate = events.peaks(record, lead, quantile, gap, self.notes)
        self._undo_only_signs()
        return peaks

    def take_maxima(self, record: Record, block: int | str, water_year_start: int) -> pd.DataFrame:
        if isinstance(block, str):
            maxima, self.rate = events.calendar_maxima(record, block, water_year_start, self.notes)
        else:
            maxima, self.rate = events.block_maxima(record, block, self.rate, self.notes)
        self._undo_only_signs()
        return maxima

    def _undo_only_signs(self) -> None:
        """Forget the filters' forecasts, which hold for the next row and not for the next event."""
        self.undo = {name: [0.0, float(np.sign(scale))] for name, (_, scale) in self.undo.items()}

    def keep_rows(self, result: pd.DataFrame, ends: Sequence[int | None]) -> pd.DataFrame:
        dates = None if self.dates is None else self.dates[result.index]
        return result[periods.between_rows(len(result), dates, ends, self.notes, self.doubts)]

    def finished_table(
        self, result: pd.DataFrame, time_steps: Sequence[str], unfiltered: pd.DataFrame | None
    ) -> Table:
        """Make the table. The index of `result` has each row's position in `frame`."""
        rows = result.index
        return replace(
            self.table,
            data=result.set_axis(self.frame.index[rows]),
            notes=self.notes,
            newest_first=self.newest_first and not time_steps,
            dates=None if self.dates is None else self.dates[rows],
            filters={name: values for name, values in self.filter_parameters.items() if values},
            doubts=self.doubts,
            in_time=bool(time_steps or carried(self.frame, "in_time", False)),
            applied=[*self.earlier_steps, *time_steps],
            undo={name: undo for name, undo in self.undo.items() if undo != [0, 1]},
            rows_per_year=self.rate,
            unfiltered=None if unfiltered is None else unfiltered.loc[rows],
            observation=self.observation.rows(rows),
        )


def prepared_from(source: Source, steps: Steps) -> Table:
    """Return the table that these steps make of the source."""
    return table_of(History(source, (steps,)))


def history_after(source: Source, steps: Steps) -> History:
    """The history that `prepared_from` would give its table, without doing the work."""
    return History(source, (steps_of(steps.columns, **steps.taken),))


def table_of(history: History) -> Table:
    """Return the table that a history describes, taking its steps again if it holds none."""
    if history.steps and history.prepared is None:
        table = History(history.source).stamped()
        for steps in history.steps:
            table = prepare(table, **asdict(steps))
        if not history.is_frame:  # Otherwise the table's bare frame was used, without its dates.
            return table
        history = replace(history, prepared=replace(table))  # A copy, which has no stamp.
    return history.stamped()


def steps_of(columns: Iterable[str], **arguments: Any) -> Steps:
    """Turn arguments that `prepare` has accepted into `Steps`.

    Ways of writing the same thing give equal steps, and options with no effect get their defaults.
    """
    steps = Steps(tuple(columns), **plain_value(arguments))
    flags = ("log_returns", "differences", "autoregression", "garch", "drop_closed")
    normalised: dict[str, Any] = {name: bool(getattr(steps, name)) for name in flags}
    normalised["reverse"] = _as_names(steps.reverse)
    normalised["detrend"] = (
        steps.columns if steps.detrend is True else _as_names(steps.detrend or ())
    )
    normalised["rank_within"] = steps.rank_within or None
    for side in ("at_least", "at_most"):
        normalised[side] = bounds.rules_of(side, getattr(steps, side))
    if isinstance(steps.block_maxima, str):
        normalised["block_maxima"] = events.block_name(steps.block_maxima)
    elif steps.block_maxima is not None:
        normalised["block_maxima"] = int(steps.block_maxima)
    has_water_years = normalised.get("block_maxima") == "water_year"
    normalised["water_year_start"] = (
        int(steps.water_year_start) if has_water_years else Steps.water_year_start
    )
    if steps.peaks is None:
        normalised |= {"peaks_of": None, "peak_gap": Steps.peak_gap}
    else:
        leading = _as_names(steps.peaks_of)
        normalised["peaks_of"] = leading[0] if leading and leading[0] else None
        normalised["peak_gap"] = int(steps.peak_gap)
    if steps.keep_dates:
        normalised["keep_dates"] = tuple(end and str(end) for end in steps.keep_dates)
    if steps.keep_rows:
        normalised["keep_rows"] = tuple(end and int(end) for end in steps.keep_rows)
    if steps.keep_group:
        column, value = steps.keep_group
        normalised["keep_group"] = str(column), as_labels([value])[0]
    return replace(steps, **normalised)


def _as_names(names: Any) -> tuple[str, ...]:
    """Return None, one name or a tuple of names as a tuple of text."""
    if names is None:
        return ()
    return tuple(map(str, names)) if isinstance(names, tuple) else (str(names),)


def _leading_column(peaks_of: Any, frame: pd.DataFrame, set_aside: dict[str, str]) -> str:
    """Return the column whose spells make the peaks: the one named, or else the first."""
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
    """Return a copy with NaN for what is infinite, rows that count from 0, and no `attrs`."""
    complete_rows(frame)  # It refuses a column with no numbers.
    values = frame.to_numpy()
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), columns=frame.columns)


def _concerns(note: str, chosen: Iterable[str], every: Sequence[str]) -> bool:
    """Return False if the note is about some of the table's columns, and none is chosen."""
    named = set(as_notice(note).columns) & set(every)
    return not named or not named.isdisjoint(chosen)


def _left_to_undo(undo: Undo, frame: pd.DataFrame, log_returns: bool, differences: bool) -> Undo:
    """Return each column's [shift, scale] from an earlier preparation, as far as it still holds.

    Log returns leave nothing to undo, which is [0, 1]. Differences leave only the scale.
    """
    if log_returns:
        return {name: [0.0, 1.0] for name in frame}
    shift_factor = 0 if differences else 1
    left = {}
    for name in frame:
        shift, scale = undo.get(name, [0.0, 1.0])
        left[name] = [shift * shift_factor, scale]
    return left


def _in_order_of_time(
    n: int, dates: pd.DatetimeIndex | None, newest_first: bool, notes: list[str]
) -> tuple[Ints, Doubts]:
    """Return the positions of `n` rows, oldest first, and any doubts about that order.

    Rows that mostly run one way are reversed if need be, but never sorted, since a stray date is
    likely mistyped.
    """
    doubts: Doubts = {}
    if dates is not None and _are_jumbled(dates):
        if 2 * dates.notna().sum() < n or not chronology.tell_rows_apart(dates.dropna()):
            text = (
                "The dates are out of order, and too many are repeated or absent to sort by. The "
                "rows were taken in the order given."
            )
            return np.arange(n), {Notice(text, "reading"): []}
        order = chronology.oldest_first(dates)
        doubts = chronology.doubt_of_undated(n - len(order))
    elif newest_first:
        order = np.arange(n)[::-1]
    else:
        notes.append("Took the rows to run from oldest to newest.")
        return np.arange(n), doubts
    notes.append("Put the rows in order of time, oldest first.")
    return order, doubts


def _are_jumbled(dates: pd.DatetimeIndex) -> bool:
    return dates.nunique() > 1 and abs(direction(seconds_of_index(dates))) < IN_ORDER


def known_names(names: Sequence[str], frame: pd.DataFrame, set_aside: dict[str, str]) -> list[str]:
    """Return one name or several as a list. Refuse any that is absent, set aside or repeated."""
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
