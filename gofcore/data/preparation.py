"""From the columns of a file to rows that can be taken as independent."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore.arrays import Floats, Ints
from gofcore.data import events, filters
from gofcore.data.checks import LEFT_OUT
from gofcore.data.dates import direction, seconds_of_index
from gofcore.data.sample import as_frame, complete_rows, listing
from gofcore.data.table import Table, carried, dates_of, doubts_of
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
) -> Table:
    """Choose columns, apply the steps in the order of the arguments, and drop incomplete rows.

    `autoregression` and `garch` keep the residuals of an AR(5) and a GARCH(1,1) model of each
    column. `reverse` names columns whose sign is to be changed. The notes include the reader's.

    `block_maxima` keeps each column's maximum in every "year", "month", "week", "day", or block of
    so many rows. `peaks` keeps its maximum in every spell in which `peaks_of`, by default the first
    column, is above that quantile; `peak_gap` rows below it end a spell.
    """
    table = data if isinstance(data, Table) else Table(data)
    source = table.data if isinstance(table.data, pd.DataFrame) else as_frame(table.data)
    source = source.rename(columns=str)
    every = list(source.columns)
    if columns is not None:
        source = source[_known(columns, source, table.set_aside)]
    frame = as_frame(source)
    notes = [note for note in table.notes if _concerns(note, frame.columns, every)]
    if log_returns and differences:
        raise InputError("Take either log returns or differences, not both.")
    if block_maxima is not None and peaks is not None:
        raise InputError("Take either block maxima or peaks, not both.")
    steps = (log_returns, differences, autoregression, garch)
    wanted = zip(_STEPS, (*steps, block_maxima is not None, peaks is not None), strict=True)
    in_time = [step for step, on in wanted if on]
    doubts, labels = doubts_of(frame), frame.index
    frame = frame.reset_index(drop=True)
    dates = dates_of(source, table.dates)
    times = None if dates is None else seconds_of_index(dates)
    indexed = table.dates is None and times is not None
    newest_first = direction(times) < -0.9 if indexed and times is not None else table.newest_first
    if in_time and table.pooled:
        raise InputError(
            f"The series named by '{table.long_by}' are pooled, so returns, filters and events "
            "would run from one into the next. Read the table with the wide option."
        )
    if in_time:
        frame = frame.iloc[_in_order_of_time(len(frame), times, newest_first, notes)]
    if log_returns or differences:  # Before rows are dropped, so that no step spans a gap.
        frame = (_logarithms(frame) if log_returns else frame).diff().iloc[1:]
        notes.append(f"Took {'log returns' if log_returns else 'differences'}, losing one row.")
    frame, dropped = complete_rows(frame)
    notes += dropped
    undo = _kept(carried(source, "undo", {}), frame, log_returns, differences)
    fitted: dict[str, dict[str, float]] = {
        name: dict(table.filters.get(name, {})) for name in frame
    }
    for step in ["autoregression"] * autoregression + ["garch"] * garch:
        frame, columns_filtered = filters.apply(step, frame, notes)
        for name, own in zip(frame, columns_filtered, strict=True):
            shift, scale = undo[name]
            undo[name] = [shift + scale * own.next_mean, scale * own.next_volatility]
            fitted[name] |= own.parameters
    if flipped := _known(() if reverse is None else reverse, frame, table.set_aside):
        frame = frame * np.where(frame.columns.isin(flipped), -1.0, 1.0)
        notes.append(f"Reversed the sign of {listing(flipped)}.")
    undo |= {name: [undo[name][0], -undo[name][1]] for name in flipped}
    rate = carried(source, "rows_per_year", None)
    if block_maxima is not None or peaks is not None:
        own_dates = None if dates is None else dates[frame.index]
        if peaks is None:
            frame, rate = events.block_maxima(frame, own_dates, block_maxima, notes)
        else:
            lead = _known(peaks_of or frame.columns[0], frame, table.set_aside)[0]
            frame, rate = events.peaks(frame, own_dates, lead, peaks, peak_gap, notes)
        undo = {name: [0.0, float(np.sign(scale))] for name, (_, scale) in undo.items()}
    rows = frame.index
    return replace(
        table,
        data=frame.set_axis(labels[rows]),
        notes=notes,
        newest_first=newest_first and not in_time,
        dates=None if dates is None else dates[rows],
        filters={name: own for name, own in fitted.items() if own},
        doubts=doubts,
        in_time=bool(in_time or carried(source, "in_time", False)),
        applied=[*carried(source, "applied", []), *in_time],
        undo={name: own for name, own in undo.items() if own != [0, 1]},
        rows_per_year=rate,
    )


def _concerns(note: str, chosen: Iterable[str], every: Sequence[str]) -> bool:
    """False if a note names columns, and none of them is chosen."""
    named = {name for name in every if f"'{name}'" in note}
    return not named or not named.isdisjoint(chosen) or LEFT_OUT in note or " more" in note


def _kept(
    undo: dict[str, list[float]], frame: pd.DataFrame, log_returns: bool, differences: bool
) -> dict[str, list[float]]:
    """What is left to undo of an earlier preparation."""
    earlier = ((name, [0.0, 1.0] if log_returns else undo.get(name, [0.0, 1.0])) for name in frame)
    return {name: [shift * (not differences), scale] for name, (shift, scale) in earlier}


def _in_order_of_time(n: int, times: Floats | None, newest_first: bool, notes: list[str]) -> Ints:
    """Rows that mostly run one way are not sorted: a stray date is more likely mistyped."""
    jumbled = times is not None and abs(direction(times)) < 0.9 and np.isfinite(times).all()
    if times is not None and jumbled and len(np.unique(times)) == n:
        order = np.argsort(times)
    elif newest_first:
        order = np.arange(n)[::-1]
    else:
        notes.append("Took the rows to run from oldest to newest.")
        return np.arange(n)
    notes.append("Put the rows in order of time, oldest first.")
    return order


def _known(names: Sequence[str], frame: pd.DataFrame, set_aside: dict[str, str]) -> list[str]:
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


def _logarithms(frame: pd.DataFrame) -> pd.DataFrame:
    if bad := [name for name, column in frame.items() if (column <= 0).any()]:
        raise InputError(
            f"Log returns need positive values, and there are others in {listing(bad)}. "
            "Take differences instead."
        )
    return np.log(frame)
