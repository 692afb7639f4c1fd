"""Recognising dates, and telling which way they run."""

import re
import warnings

import numpy as np
import pandas as pd

from gofcore.arrays import Floats

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?([-/.]\d\d?|$)|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d|\d{4}-?Q\d"
    r"|(\w+,? )?(\d\d?[-. ]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., ]+\d",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()))


def are_dates(cells: list[str]) -> bool:
    """For a column of text, a year in most cells is enough: it covers every language."""
    dated = (is_date(cell) or (len(cell) < 25 and bool(_YEAR.search(cell))) for cell in cells)
    return 2 * sum(dated) > len(cells)


def direction(times: Floats) -> float:
    """1 if the values only rise, -1 if they only fall, and 0 if they never change."""
    signs = np.sign(np.diff(times[np.isfinite(times)]))
    return float(signs.sum() / max(np.abs(signs).sum(), 1))


def direction_of_text(cells: list[str]) -> float:
    """`direction` under the most orderly reading, as 01/02/2024 and Jun-17 have several."""
    readings = [np.array([float(year[0]) for cell in cells if (year := _YEAR.search(cell))])]
    for form, dayfirst in (("mixed", False), ("mixed", True), ("%b-%y", False)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = pd.to_datetime(
                cells, format=form, dayfirst=dayfirst, errors="coerce", utc=True
            )
        readings.append(parsed.dropna().asi8.astype(float))
    return max(map(direction, readings), key=abs)
