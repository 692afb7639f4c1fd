"""Numbers that are no measurements: counters, years, codes for a gap, and totals."""

import re

import numpy as np
import pandas as pd

from gofcore.arrays import Floats, Ints
from gofcore.data.dates import direction

DATES = "dates or times"
_CALENDAR_NAME = re.compile(r"(.*[ _.])?(date|datum|year|yr|ay|jahr|ann[ée]e|año)$", re.I)
_CLOCK_NAME = re.compile(r"(time(stamp)?|datetime|month|day|epoch)\b", re.I)
_INDEX_NAME = re.compile(
    r"(|unnamed: ?\d+|\.\.\.\d+|_*index(_level_\d+__)?|level_0|(.*[ _.])?id|idx|#|no\.?|nr\.?|obs"
    r"|row[ ._]?(names?|number|num|id)?)$",
    re.IGNORECASE,
)
_NINES = re.compile(r"-9{2,}(\.9+)?|9{3,}(\.9+)?|99(\.9+)?")


def why_not_measured(name: str, values: Floats, can_be_spared: bool) -> str | None:
    """A name and a pattern together decide. A pattern alone does if two other columns remain."""
    x = values[np.isfinite(values)]
    if len(x) < 2:
        return None if len(x) else "empty"
    whole, even = bool(np.all(x == np.round(x))), _has_constant_step(x)
    month, day = x // 100 % 100, x % 100
    packed = (x > 1.8e7) & (x < 2.2e7) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    years = np.all((x >= 1800) & (x <= 2200))
    ordered = abs(direction(x)) == 1
    if (
        (whole and packed.all())
        or (_CALENDAR_NAME.match(name) and (ordered or years))
        or (_CLOCK_NAME.match(name) and (even or (ordered and x.min() > 1e8)))
    ):
        return DATES
    if whole and _INDEX_NAME.match(name) and (not name or len(np.unique(x)) == len(x)):
        return "row numbers"
    if can_be_spared and even and (len(x) >= 10 or (x[0] in (0, 1) and x[1] == x[0] + 1)):
        return DATES if years else "row numbers"
    return None


def _has_constant_step(x: Floats) -> bool:
    return bool(x[1] != x[0] and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-6, atol=0))


def without_codes(name: str, values: Floats, notes: list[str]) -> Floats:
    """Loggers write -999 or the like for a gap. Believe it when nothing else comes near."""
    x = values[np.isfinite(values)]
    if len(x) >= 10 and _has_constant_step(x):
        notes.append(f"Column '{name}' moves in equal steps. If it only counts rows, leave it out.")
    distinct = np.unique(x)
    codes = [
        value for value in {*distinct[:2], *distinct[-2:]} if _NINES.fullmatch(f"{value:.12g}")
    ]
    rest = x[~np.isin(x, codes)]
    if len(rest) < 10:
        return values
    for code in sorted(codes):
        gaps, nearest = values == code, rest.min() if code < 0 else rest.max()
        if code <= -999 and nearest > -250:
            notes.append(f"Took {code:g} in column '{name}' as missing ({gaps.sum():,} rows).")
            values = np.where(gaps, np.nan, values)
        elif nearest / code < 0.6:
            notes.append(
                f"Column '{name}' has {code:g} in {gaps.sum():,} row(s), far from its other "
                "values. It was kept; if it stands for a missing value, empty those cells."
            )
    return values


def without_sum_row(frame: pd.DataFrame, row_numbers: Ints, notes: list[str]) -> pd.DataFrame:
    """Drop a first or last row that adds up all the others, whatever its label."""
    for row in (len(frame) - 1, 0) if len(frame) > 5 else ():
        own = frame.iloc[row].dropna()
        rest = frame[own.index].sum() - own
        if len(own) > 1 and own.all() and np.allclose(own, rest, rtol=1e-3, atol=0):
            notes.append(f"Skipped row {row_numbers[row]}, which is the sum of the others.")
            return frame.drop(index=row).reset_index(drop=True)
    return frame
