"""From the columns of a file to rows that can be taken as independent."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore.arrays import Floats, Ints
from gofcore.data.dates import direction, seconds_of_index
from gofcore.data.sample import as_frame, as_sample, complete_rows, listing
from gofcore.data.table import Table, carried, dates_of, doubts_of
from gofcore.errors import InputError

_STEPS = ("log_returns", "differences", "autoregression", "garch")
_LAGS = 5
_FILTER_ROWS = 50
# arch swaps the process's warning filters while it fits. Overlapping fits would not restore them.
_GARCH_LOCK = threading.Lock()


def prepare(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    log_returns: bool = False,
    differences: bool = False,
    autoregression: bool = False,
    garch: bool = False,
    reverse: Sequence[str] | None = None,
) -> Table:
    """Choose columns, apply the steps in the order of the arguments, and drop incomplete rows.

    `autoregression` and `garch` keep the residuals of an AR(5) and a GARCH(1,1) model of each
    column. `reverse` names columns whose sign is to be changed. The notes include the reader's.
    """
    table = data if isinstance(data, Table) else Table(data)
    source = table.data if isinstance(table.data, pd.DataFrame) else as_frame(table.data)
    source = source.rename(columns=str)
    if columns is not None:
        source = source[_known(columns, source, table.set_aside)]
    frame, notes = as_frame(source), list(table.notes)
    if log_returns and differences:
        raise InputError("Take either log returns or differences, not both.")
    wanted = zip(_STEPS, (log_returns, differences, autoregression, garch), strict=True)
    in_time = [step for step, on in wanted if on]
    doubts, labels = doubts_of(frame), frame.index
    frame = frame.reset_index(drop=True)
    dates = dates_of(source, table.dates)
    times = None if dates is None else seconds_of_index(dates)
    indexed = table.dates is None and times is not None
    newest_first = direction(times) < -0.9 if indexed and times is not None else table.newest_first
    if in_time and table.pooled:
        raise InputError(
            f"The series named by '{table.long_by}' are pooled, so returns and filters would run "
            "from one into the next. Read the table with the wide option."
        )
    if in_time:
        frame = frame.iloc[_in_order_of_time(len(frame), times, newest_first, notes)]
    if log_returns or differences:  # Before rows are dropped, so that no step spans a gap.
        frame = (_logarithms(frame) if log_returns else frame).diff().iloc[1:]
        notes.append(f"Took {'log returns' if log_returns else 'differences'}, losing one row.")
    frame, dropped = complete_rows(frame)
    notes += dropped
    if autoregression or garch:
        if len(frame) < _FILTER_ROWS:
            raise InputError(
                f"A filter needs {_FILTER_ROWS} complete rows; there are {len(frame)}."
            )
        as_sample(frame)  # Name a constant or repeated column before a filter trips over it.
    if autoregression:
        frame = _with_columns(frame.iloc[_LAGS:], [_ar_residuals(x) for x in frame.to_numpy().T])
        notes.append(f"Took residuals of an AR({_LAGS}) model of each column, losing {_LAGS} rows.")
    if garch:
        residuals, converged = zip(*map(_garch_residuals, frame.to_numpy().T), strict=True)
        frame = _with_columns(frame, residuals)
        notes.append("Took standardised residuals of a GARCH(1,1) model of each column.")
        if failed := [name for name, good in zip(frame, converged, strict=True) if not good]:
            notes.append(f"The GARCH fit did not converge for {listing(failed)}; check those rows.")
    if flipped := _known(() if reverse is None else reverse, frame, table.set_aside):
        frame = frame * np.where(frame.columns.isin(flipped), -1.0, 1.0)
        notes.append(f"Reversed the sign of {listing(flipped)}.")
    rows = frame.index
    return replace(
        table,
        data=frame.set_axis(labels[rows]),
        notes=notes,
        newest_first=newest_first and not in_time,
        dates=None if dates is None else dates[rows],
        doubts=doubts,
        in_time=bool(in_time or carried(source, "in_time", False)),
        applied=[*carried(source, "applied", []), *in_time],
    )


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


def _with_columns(frame: pd.DataFrame, columns: Sequence[Floats]) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), index=frame.index, columns=frame.columns)


def _logarithms(frame: pd.DataFrame) -> pd.DataFrame:
    if bad := [name for name, column in frame.items() if (column <= 0).any()]:
        raise InputError(
            f"Log returns need positive values, and there are others in {listing(bad)}. "
            "Take differences instead."
        )
    return np.log(frame)


def _ar_residuals(x: Floats) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(x - x.mean(), _LAGS + 1)
    past, present = windows[:, :-1], windows[:, -1]
    return present - past @ np.linalg.lstsq(past, present)[0]


def _garch_residuals(x: Floats) -> tuple[Floats, bool]:
    from arch import arch_model  # Slow to import, and seldom needed.

    with _GARCH_LOCK, np.errstate(all="ignore"):  # Convergence is reported in the notes.
        model = arch_model((x - x.mean()) / x.std(), vol="GARCH", p=1, q=1, rescale=False)
        fitted = model.fit(disp="off", show_warning=False)
    return np.asarray(fitted.std_resid), fitted.convergence_flag == 0
