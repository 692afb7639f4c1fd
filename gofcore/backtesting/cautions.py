"""The warnings about a backtest's rows and its design, which hold whatever the models."""

import numpy as np
import pandas as pd

from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice, as_notice, holding
from gofcore.backtesting.design import Design, Series
from gofcore.data import checks
from gofcore.data.sample import Sample
from gofcore.use import units

_FEWEST_EXPECTED = 2.5  # Exceedances, as in Basel's year of 250 days.
_STALE_ROWS = 10
_COMMON = 0.2  # A value that so many of the other rows have too, as dry days do, is not stale.


def about(series: Series, design: Design) -> list[str]:
    return [
        *_stale_values(series),
        *_repeated_dates(series),
        *_unchecked_rows(series, design),
        *_wrong_side(series, design),
        *_too_few_rows(series, design),
        *_lack_of_a_filter(series.sample, design),
        *(text for text in series.sample.notes if as_notice(text).kind != "dropped_rows"),
        *checks.value_warnings(series.sample),
        *checks.closed_warnings(series.values),
    ]


def look_like_returns(sample: Sample) -> bool:
    """Whether they are log returns, or else daily values that scatter about zero."""
    if units.are_log_returns(sample):
        return True
    values = units.original(sample)
    is_daily = 230 < (sample.rows_per_year or 0) < 370
    return is_daily and bool(np.all(np.abs(values.mean(axis=1)) < 0.2 * values.std(axis=1)))


def _stale_values(series: Series) -> list[str]:
    """A filter takes a stale price for a calm, and the next move for an enormous shock."""
    warnings: list[str] = []
    for name, x in zip(series.sample.names, series.values, strict=True):
        edges = np.flatnonzero(np.diff(x, prepend=np.nan, append=np.nan) != 0)
        longest = int(np.diff(edges).argmax())
        start, stop = int(edges[longest]), int(edges[longest + 1])
        elsewhere = np.delete(x, slice(start, stop)) == x[start]
        if stop - start >= _STALE_ROWS and elsewhere.mean() < _COMMON:
            text = (
                f"'{name}' is {x[start] + 0:g} in every {series.noun} from {series.when(start)} to "
                f"{series.when(stop - 1)}, as with a stale price. Forecasts from windows that hold "
                "those rows can be far off. Correct them, or leave the column out."
            )
            warnings.append(Notice(text, "reading", [name]))
    return warnings


def _repeated_dates(series: Series) -> list[str]:
    if series.dates is None:
        text = "Too many dates are repeated to sort by, so the rows were taken as they stand."
        return holding("reading", {text: series.table.dates is not None})
    if not (repeats := np.flatnonzero(series.dates.duplicated()).tolist()):
        return []
    text = (
        f"The date of an earlier row is repeated in {counted(len(repeats), 'row')}, from "
        f"{series.when(repeats[0])}. Each is taken as a further period, which spoils the checks "
        "if it is a copy."
    )
    return [Notice(text, "reading")]


def _unchecked_rows(series: Series, design: Design) -> list[str]:
    """Warn of rows that were dropped for a missing value, since they may be the wild ones."""
    history = series.sample.history
    assert history is not None
    source = history.source.table
    every_note = (*series.table.notes, *series.sample.notes)
    notes = [text for text in every_note if as_notice(text).kind == "dropped_rows"]
    thins_rows = any(x.takes_events or x.keep_months or x.drop_closed for x in history.steps)
    if not notes or series.dates is None or source.dates is None or thins_rows:
        return notes
    has_a_value = source.data.reindex(columns=series.sample.names).notna().any(axis=1).to_numpy()
    dropped = pd.DatetimeIndex(source.dates[has_a_value]).difference(series.dates)
    dropped = dropped[(dropped > series.dates[design.window - 1]) & (dropped < series.dates[-1])]
    if dropped.empty:
        return notes
    text = (
        f"A missing value left {counted(len(dropped), series.noun)} unchecked, between "
        f"{dropped[0]:%Y-%m-%d} and {dropped[-1]:%Y-%m-%d}. If those were wild, the models look "
        "better than they are."
    )
    return [Notice(text, "weak_statistic")]


def _wrong_side(series: Series, design: Design) -> list[str]:
    is_short = np.all(design.vector(series.sample.names) >= 0)
    if design.lower or not (is_short and look_like_returns(series.sample)):
        return []
    text = "High values count as the loss here. For returns, that is the risk of a short position."
    return [Notice(text, "weak_statistic", (), "If falls are the loss, give lower=True (--lower).")]


def _too_few_rows(series: Series, design: Design) -> list[str]:
    count = series.n - design.window
    expected = round(count * design.tail, 9)
    few = (
        f"At this level, {counted(count, series.noun)} should have only {expected:.2g} "
        "exceedances, so to hold up says little. Take a lower level, a shorter window or more rows."
    )
    beyond = (
        f"A window of {design.window:,} rows does not reach this level, so history forecasts its "
        "largest loss, which is too low."
    )
    return [
        *holding("weak_verdict", {few: expected < _FEWEST_EXPECTED}),
        *holding("beyond_data", {beyond: round((design.window + 1) * design.tail, 9) < 1}),
    ]


def _lack_of_a_filter(sample: Sample, design: Design) -> list[str]:
    """Name the first filter that is lacking. Beside GARCH, autocorrelation matters little."""
    for finding in checks.serial_findings(sample):
        step = "garch" if finding.remedy == "garch" else "autoregression"
        is_minor = finding.remedy == "autoregression" and design.garch
        if finding.remedy and not (getattr(design, step) or is_minor):
            text = f"{finding.problem} With no filter for that, exceedances may come in runs."
            advice = f"Give steps={{'{step}': True}} (--{step})."
            return [Notice(text, "weak_statistic", (), advice)]
    return []
