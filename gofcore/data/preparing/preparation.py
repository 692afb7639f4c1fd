"""The steps of `prepare` in their order, and the account that they keep of what was done.

`Preparation.series` takes those that leave a series, each of which passes on a `Record`: the rows
so far, with their times. `Preparation.finish` takes the rest, from events on.

Answers must be given in the data's own units, so the table keeps two things for them. `undo` says
how to turn a filtered or reversed value back, and `unfiltered` has the rows before the filters.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Ints
from gofcore._helpers.notices import Notice, Severity, as_notice
from gofcore._helpers.words import listing
from gofcore.data.checks import closed_warnings
from gofcore.data.chronology import tell_rows_apart
from gofcore.data.dates import IN_ORDER, direction, seconds_of_index
from gofcore.data.labels import as_labels, labels_of
from gofcore.data.observing import Observation
from gofcore.data.preparing import bounds, events, filters, ordering, periods, spells, trends
from gofcore.data.preparing.choosing import Choice
from gofcore.data.preparing.record import Record
from gofcore.data.preparing.threshold import Lead
from gofcore.data.sample import complete_rows, rows_per_year
from gofcore.data.steps import Steps
from gofcore.data.table import Doubts, Table, carried, dates_of, doubts_of
from gofcore.data.undoing import Undo, undo_of
from gofcore.errors import InputError
from gofcore.ranking.bounds import AT_LEAST, AT_MOST


class Preparation:
    """One call of `prepare`, under way.

    Each step returns the rows that it leaves, and updates `notes`, `doubts` (the warnings), `rate`
    (the rows per year) and `undo`. For each column, `undo` has a [shift, scale] such that
    shift + scale * x is in the data's units again. `frame` keeps the rows as they came.
    """

    def __init__(self, choice: Choice) -> None:
        table, frame, steps = choice.table, choice.frame, choice.steps
        self.choice, self.table, self.frame, self.steps = choice, table, frame, steps
        self.notes = list(choice.notes)
        self.dates = dates_of(frame, table.dates)
        self.times = None if self.dates is None else seconds_of_index(self.dates)
        self.newest_first = (
            table.newest_first if self.times is None else direction(self.times) < -IN_ORDER
        )
        self.earlier_steps = carried(frame, "applied", [])
        earlier_undo, undo_warnings = undo_of(frame)  # From an earlier call of `prepare`.
        self.undo = _left_to_undo(earlier_undo, frame, steps.log_returns, steps.differences)
        self.starts_from_raw_values = not (earlier_undo or self.earlier_steps)
        # A doubt maps its text to the columns that it concerns. An empty list means all of them.
        self.doubts: Doubts = doubts_of(frame) | {text: [] for text in undo_warnings}
        self.rate = rows_per_year(frame, self.dates)
        self.filter_parameters = {name: dict(table.filters.get(name, {})) for name in frame}
        self.observation = table.observation.columns(frame)  # Of the rows of `frame`.
        self.unfiltered: pd.DataFrame | None = None
        self.times_before_drops = self.times  # Rows that are incomplete still count for `rate`.

    def series(self) -> Record:
        """Take the steps that come before events."""
        steps = self.steps
        self.refuse_pooled_series()
        self.mark_bounds()
        record = self.start_record(self.rows_in_time())
        if steps.drop_closed:
            record = self.drop_closed_markets(record)
        elif steps.is_filtered:  # Warn now, since the residuals will no longer have rows of zeros.
            self.doubt_closed_markets(record)
        # Events can use incomplete rows, since each column has its own maximum. Filters cannot.
        if steps.is_filtered or not steps.takes_events:
            record = self.drop_incomplete_rows(record)
        if steps.detrends_before_filters:
            record = replace(record, frame=self.detrend(record.frame))
        if steps.is_filtered:
            record = self.apply_filters(record)
        if steps.keep_months:
            record = self.keep_months(record)
        if steps.detrends_after_months:
            record = replace(record, frame=self.detrend(record.frame))
        if steps.reverse:
            record = self.reverse_signs(record, steps.reverse)
        return record

    def finish(self, record: Record) -> Table:
        """Take the steps from events on, and make the table."""
        steps = self.steps
        result = record.frame
        if steps.takes_peaks:
            result = self.take_peaks(record)
        elif steps.block_maxima is not None:
            result = self.take_maxima(record, steps.block_maxima)
        if steps.detrends_maxima:
            result = self.detrend(result)
        if steps.keep_rows is not None:
            result = self.keep_rows(result, steps.keep_rows)
        if steps.rank_within:
            result = self.rank_within(result, steps.rank_within)
        return self.finished_table(result)

    def branch(self, steps: Steps) -> "Preparation":
        """A copy that can `finish` by other steps, and leaves this one's account as it is."""
        other = copy.copy(self)
        other.steps, other.notes, other.doubts = steps, list(self.notes), dict(self.doubts)
        return other

    def refuse_pooled_series(self) -> None:
        if self.steps.over_time and self.table.pooled:
            raise InputError(
                f"The series named by '{self.table.long_by}' are pooled, so returns, filters and "
                "events would run from one into the next. Read the table with the wide option."
            )

    def mark_bounds(self) -> None:
        """Note which values are only bounds, and refuse the steps that would need exact ones."""
        rules = {AT_LEAST: self.steps.at_least, AT_MOST: self.steps.at_most}
        later_steps = [*self.steps.over_time, *(["rank_within"] if self.steps.rank_within else [])]
        if any(rules.values()):
            self.frame, censored = bounds.marked(self.table, self.frame, rules, self.notes)
            every = self.observation.censored | censored
            self.observation = replace(self.observation, censored=every).rows(slice(None))
            warned = [text for text in self.doubts if as_notice(text).kind == "censoring"]
            self._withdraw([text for text in warned if set(self.doubts[text]) <= set(censored)])
        if later_steps:
            self.observation.refuse_censoring(
                f"The step {later_steps[0]}", "Leave one of them out."
            )
        if self.observation.groups is not None and (later_steps or any(rules.values())):
            raise InputError("These values are ranks within groups. Take rank_within last.")

    def detrend(self, frame: pd.DataFrame) -> pd.DataFrame:
        times = None if self.times is None else self.times[frame.index]
        signs = {name: float(np.sign(scale)) for name, (_, scale) in self.undo.items()}
        notes: list[str] = []
        frame = trends.detrended(frame, self.choice.to_detrend, times, notes, signs)
        self._record(notes)
        return frame

    def _record(self, notes: list[str]) -> None:
        """Add these notes, and make doubts of those that limit what a result means."""
        self.notes.extend(notes)
        for note in map(as_notice, notes):
            if note.severity > Severity.NOTE:
                self.doubts[note] = list(note.columns)

    def _withdraw(self, doubts: list[str]) -> None:
        """Forget doubts that a step has settled."""
        self.doubts = {text: names for text, names in self.doubts.items() if text not in doubts}
        self.notes[:] = [note for note in self.notes if note not in doubts]

    def rank_within(self, result: pd.DataFrame, by: str) -> pd.DataFrame:
        """Replace the values by their levels, which have no units. Only their signs are undone."""
        if self.choice.ranks_within_a_column:
            labels = labels_of(self.table, by)
        elif self.dates is None:
            raise InputError("The rows have no dates, and so no months. Name a column of labels.")
        else:
            labels = as_labels(self.dates.month)
        notes: list[str] = []
        n_before = len(result)
        result, of_result = trends.ranked_within(result, labels[result.index], by, notes)
        self._record(notes)
        if self.rate:
            self.rate *= len(result) / n_before
        if self.choice.ranks_within_a_column:
            self._count_years_within(by, result.index)
        if by == self.table.long_by:
            every = (*self.doubts, *self.notes)
            self._withdraw([text for text in every if as_notice(text).kind == "pooled"])
        groups = np.zeros(len(self.frame), int)
        groups[result.index] = of_result
        self.observation = Observation(groups=groups, grouped_by=by)
        self.undo = {
            name: [1.0, -1.0] if scale < 0 else [0.0, 1.0] for name, (_, scale) in self.undo.items()
        }
        return result

    def _count_years_within(self, by: str, rows: pd.Index) -> None:
        """Groups that share their dates, as sites do, each have a year's rows of their own."""
        if not self.rate or self.dates is None:
            return
        dates = self.dates[rows]
        if tell_rows_apart(dates):
            text = f"A return period is the time between events in any {by}, and not in one."
            self._record([Notice(text, "design_event")])
        else:
            self.rate *= dates.nunique() / len(dates)
            self.notes.append(f"Rows per year, and so return periods, are those of one {by}.")

    def rows_in_time(self) -> Ints:
        """Return the rows' positions, oldest first. Warn if rows are lost or the order is unsure.

        If no step needs an order in time, the rows stay as they are.
        """
        n, over_time = len(self.frame), self.steps.over_time
        if not over_time:
            return np.arange(n)
        rows, doubts = ordering.oldest_first(n, self.dates, self.newest_first, self.notes)
        # The maxima of years or months go by the dates alone, whatever the order of the rows.
        only_maxima = set(over_time) <= {"block_maxima", "detrend"}
        if len(rows) < n or not (only_maxima and isinstance(self.steps.block_maxima, str)):
            self.doubts |= doubts
        return rows

    def start_record(self, rows: Ints) -> Record:
        """Keep the rows within the dates, and take returns or differences.

        Either can alter the time observed, and so the rows per year.
        """
        keep_dates = self.steps.keep_dates
        if keep_dates is not None:
            rows = rows[periods.between_dates(self.dates, keep_dates, self.notes)[rows]]
        times = None if self.times is None else self.times[rows]
        record = Record.of(_finite(self.frame).iloc[rows], times)
        coverage_before = record.coverage
        if self.steps.log_returns or self.steps.differences:
            record = record.changes(self.steps.log_returns, self.notes)
        if record.coverage and not self.earlier_steps:
            if description := record.coverage.description:
                self.notes.append(description)
            has_new_coverage = record.coverage is not coverage_before  # Returns may replace it.
            if keep_dates is not None or has_new_coverage:
                self.rate = record.coverage.rows_per_year
        self.times_before_drops = record.times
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

    def keep_months(self, record: Record) -> Record:
        """Keep the rows of some months, and lower the rows per year to those in these months."""
        months = self.steps.keep_months
        kept = periods.in_months(record, months, self.notes)
        if not self.rate or self.times_before_drops is None:
            return kept
        if record.coverage is None or {"block_maxima", "peaks"} & set(self.earlier_steps):
            self.rate *= len(kept.frame) / len(
                record.frame
            )  # Events do not show the time observed.
        else:
            self.rate *= record.coverage.share_of_rows_in(months, self.times_before_drops)
        return kept

    def apply_filters(self, record: Record) -> Record:
        if self.starts_from_raw_values and not self.steps.takes_events:
            self.unfiltered = record.frame
        if self.steps.autoregression:
            record = self.apply_filter(record, "autoregression")
        if self.steps.garch:
            record = self.apply_filter(record, "garch")
        return record

    def apply_filter(self, record: Record, step: str) -> Record:
        """Replace each column by its residuals, and add the filter's forecast to `undo`."""
        residuals, fits = filters.apply(step, record.frame, self.notes, self.steps.garch)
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

    @property
    def lead(self) -> Lead:
        """The column whose spells make the peaks, as the steps so far have left it."""
        name = self.choice.lead
        applied = {*self.earlier_steps, *self.steps.over_time}
        if name not in self.choice.to_detrend:
            applied.discard("detrend")
        return Lead(name, is_reversed=self.undo[name][1] < 0, applied=frozenset(applied))

    def take_peaks(self, record: Record) -> pd.DataFrame:
        peaks, self.rate = spells.peaks(
            record, self.lead, self.steps, self.choice.sizes, self.notes, self.doubts
        )
        self._undo_only_signs()
        return peaks[list(self.steps.columns_made(self.choice.available))]

    def take_maxima(self, record: Record, block: int | str) -> pd.DataFrame:
        if isinstance(block, str):
            start = self.steps.water_year_start
            maxima, self.rate = events.calendar_maxima(record, block, start, self.notes)
        else:
            maxima, self.rate = events.block_maxima(record, block, self.rate, self.notes)
        self._undo_only_signs()
        return maxima

    def _undo_only_signs(self) -> None:
        """Forget the filters' forecasts, which hold for the next row and not for the next event."""
        self.undo = {name: [0.0, float(np.sign(scale))] for name, (_, scale) in self.undo.items()}

    def keep_rows(self, result: pd.DataFrame, ends: Sequence[int | None]) -> pd.DataFrame:
        dates = None if self.dates is None else self.dates[result.index]
        kept = periods.between_rows(len(result), dates, ends, self.notes, self.doubts)
        if self.steps.is_filtered:
            self.notes.append(
                "The filters were fitted to all rows, and look ahead from the very last."
            )
        return result[kept]

    def finished_table(self, result: pd.DataFrame) -> Table:
        """Make the table. The index of `result` has each row's position in `frame`."""
        rows, time_steps = result.index, self.steps.over_time
        set_aside, labels = self.table.set_aside, self.table.labels
        if sizes := self.choice.sizes:  # They take the place of any text of the same name.
            set_aside = {name: why for name, why in set_aside.items() if name not in sizes}
            labels = None if labels is None else labels.drop(columns=list(sizes), errors="ignore")
        return replace(
            self.table,
            data=result.set_axis(self.frame.index[rows]),
            notes=self.notes,
            set_aside=set_aside,
            labels=labels,
            written_bounds=None,  # They describe the source's cells.
            newest_first=self.newest_first and not time_steps,
            dates=None if self.dates is None else self.dates[rows],
            filters={name: values for name, values in self.filter_parameters.items() if values},
            doubts=self.doubts,
            in_time=bool(time_steps or carried(self.frame, "in_time", False)),
            applied=[*self.earlier_steps, *time_steps],
            undo={
                name: undo for name, undo in self.undo.items() if undo != [0, 1] and name in result
            },
            rows_per_year=self.rate,
            unfiltered=None if self.unfiltered is None else self.unfiltered.loc[rows],
            observation=self.observation.rows(rows),
        )


def _finite(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy with NaN for what is infinite, rows that count from 0, and no `attrs`."""
    complete_rows(frame)  # It refuses a column with no numbers.
    values = frame.to_numpy()
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), columns=frame.columns)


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
