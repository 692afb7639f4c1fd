"""`detrend` and `rank_within`: taking out what the columns share through time, season or site."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import amount, listing
from gofcore.data.labels import BLANK
from gofcore.data.slopes import YEAR, Trend
from gofcore.errors import InputError
from gofcore.ranking.grouped import FEWEST_IN_GROUP

_FEWEST_FOR_SLOPE = 5  # Values.
_COARSE = 0.4  # A step of rounding, in standard deviations, from which moving values blurs them.
_FEW_VALUES = 6  # A column with no more distinct values is too coarse for a copula.


def detrended(
    frame: pd.DataFrame,
    names: list[str],
    times: Floats | None,
    notes: list[str],
    signs: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Move these columns along their trends, to the level of the last date.

    The rows are oldest first, and `times` are in seconds. Without them, each row is one step.
    `signs` has -1 for each column that was reversed.
    """
    is_dated = times is not None and len(np.unique(times[np.isfinite(times)])) > 1
    clock = _filled(times) / YEAR if times is not None and is_dated else np.arange(len(frame)) * 1.0
    frame = frame.copy()
    slopes, remarks = [], []
    for name in names:
        sign = (signs or {}).get(name, 1.0)
        column = sign * frame[name].to_numpy()
        known = np.isfinite(column)
        values = column[known]
        if len(values) < _FEWEST_FOR_SLOPE:
            raise InputError(f"'{name}' has only {len(values)} values, too few to find a trend.")
        trend = Trend.of(clock[known], values)
        column[known] = trend.moved(values, clock.max() - clock[known])
        if np.ptp(column[known]) < 1e-9 * np.ptp(values):
            raise InputError(f"'{name}' is a straight line, with nothing left but its trend.")
        frame[name] = sign * column
        slopes.append(f"'{name}' {_slope_in_words(trend)} a {'year' if is_dated else 'row'}")
        remarks += _remarks(name, trend, values, column[known])
    notes.append(
        f"Moved the values along their trends, to the level of the last "
        f"{'date' if is_dated else 'row'}: {listing(slopes, '', most=len(slopes))}."
    )
    notes += remarks
    return frame


def _filled(times: Floats) -> Floats:
    """Give each row that has no date a time between those of its neighbours."""
    rows, known = np.arange(len(times)), np.isfinite(times)
    return np.interp(rows, rows[known], times[known])


def _slope_in_words(trend: Trend) -> str:
    verb = "rises" if trend.slope >= 0 else "falls"
    if trend.is_relative:
        return f"{verb} by {amount(100 * abs(np.expm1(trend.slope)))}%"
    return f"{verb} by {amount(abs(trend.slope))}"


def _remarks(name: str, trend: Trend, before: Floats, after: Floats) -> list[str]:
    """Say what became of one column's zeros, its sign and its rounding."""
    remarks: list[str] = []
    if trend.keeps_zeros:
        how = ", and its other values moved in proportion" if trend.is_relative else ""
        text = (
            f"The {np.sum(before == 0):,} zeros of '{name}' stayed zero{how}. Any trend in how "
            "often it is zero remains."
        )
        remarks.append(Notice(text, "note", [name]))
    if before.min() >= 0 > after.min():
        text = (
            f"The trend took {np.sum(after < 0):,} of the values of '{name}' below zero. They were "
            "kept, since their order counts. If it cannot be negative, detrend its logarithm."
        )
        remarks.append(Notice(text, "note", [name]))
    if trend.resolution > _COARSE * after.std() and np.any(before != after):
        text = (
            f"'{name}' is rounded to steps of {amount(trend.resolution)}, and was moved by whole "
            "steps. Those are coarse enough to weaken the dependence, and to make a good family "
            "fail."
        )
        remarks.append(Notice(text, "coarse", [name]))
    return remarks


def ranked_within(
    frame: pd.DataFrame, labels: pd.Categorical, by: str, notes: list[str]
) -> tuple[pd.DataFrame, Ints]:
    """Replace each value by its level within its group. Also return the rows' group numbers.

    Rows that cannot be ranked are left out, with a note.
    """
    kept = _rows_to_rank(frame, labels, by, notes)
    frame, groups = frame[kept], np.asarray(labels.codes, int)[kept]
    grouped = frame.groupby(groups)
    fewest, most = grouped.size().min(), grouped.size().max()
    sizes = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    count = "1 group" if grouped.ngroups == 1 else f"{grouped.ngroups:,} groups"
    notes.append(
        f"Replaced each value by its level, from 0 to 1, within its {by}: {count} of {sizes} rows. "
        "The groups are taken to have one copula, and any margins."
    )
    notes += _coarse_warnings(frame)
    return grouped.rank() / (grouped.transform("count") + 1), groups


def _rows_to_rank(frame: pd.DataFrame, labels: pd.Categorical, by: str, notes: list[str]) -> Bools:
    """Choose the rows whose group is known, is large enough, and varies in every column."""
    groups = np.asarray(labels.codes, int)
    is_complete = frame.notna().all(axis=1).to_numpy()
    complete = frame.where(pd.Series(is_complete, frame.index), axis=0).groupby(groups)
    is_blank = np.asarray(labels == BLANK)
    is_small = ~is_blank & (np.bincount(groups, is_complete)[groups] < FEWEST_IN_GROUP)
    is_constant = (complete.transform("min") == complete.transform("max")).to_numpy()
    is_constant = is_constant & ~(is_blank | is_small)[:, None]
    constant_names = listing(frame.columns[is_constant.any(axis=0)])
    reasons = {
        f"with no {by}": is_blank,
        f"whose {by} has under {FEWEST_IN_GROUP} complete rows": is_small,
        f"in whose {by} a column ({constant_names}) has only one value": is_constant.any(axis=1),
    }
    clauses = []
    for reason, rows in reasons.items():
        if rows.any():
            which = "" if rows is is_blank else f": {listing(labels[rows].unique().sort_values())}"
            clauses.append(f"{rows.sum():,} row(s) {reason}{which}")
    kept = ~np.any(list(reasons.values()), axis=0)
    if not kept.any():
        raise InputError(
            f"No rows can be ranked within their {by}. There are {'; and '.join(clauses)}. Choose "
            "larger groups, or other columns."
        )
    notes += [Notice(f"Left out {clause}.", "dropped_rows") for clause in clauses]
    return kept


def _coarse_warnings(frame: pd.DataFrame) -> list[str]:
    """Warn of columns with only a few values, which their levels will no longer show."""
    counts = frame.nunique()
    coarse = counts[counts <= min(_FEW_VALUES, len(frame) / 2)]
    return [
        Notice(
            f"Column '{name}' has only {count} distinct values. Ranks then say little about the "
            "copula, and a flag or a category can make a good family fail.",
            "coarse",
            [name],
        )
        for name, count in coarse.items()
    ]
