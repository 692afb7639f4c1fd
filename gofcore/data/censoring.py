"""Signs that values were cut off at a cap or a detection limit.

There are three: another column holds each row's cap (`caps`), a column's name says that it flags
censored rows (`censoring_signs`), or many rows share one extreme value (`pile_up`).
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.data.sample import CENSORING
from gofcore.data.table import Doubts

_FLAG_NAME = re.compile(r"censor|\b(cens?|capped|top ?coded|truncated|at ?limit|non ?detect)\b")
_OUTCOME_NAME = re.compile(r"((is|has) )?(status|event|delta|dead|death|died)( \d)?$")
_DEATH_NAME = re.compile(r"((is|has) ?(dead|died|alive)|deceased)$")
_DURATION_NAME = re.compile(r"time|duration|surv|follow|tenure", re.I)
_MOST_COLUMNS = 100  # A wider table is not searched for caps.
_SCREENED_ROWS = 5000  # Pairs of columns are first tried on about this many rows.
_TAIL_SHARE = 0.02  # The share of the rows, from the far end, that is searched for a pile-up.
_NEIGHBOURS = 4  # The distinct values, on either side, with which a pile-up is compared.


def censoring_signs(frame: pd.DataFrame, text_columns: Iterable[str]) -> Doubts:
    """Return warnings about columns that reach a cap, or else about a flag for censored rows."""
    signs = {
        f"'{name}' reaches its cap, '{cap}', in {count:,} rows. {CENSORING}": [name]
        for name, cap, count in caps(frame)
    }
    if signs:
        return signs
    has_durations = any(map(_DURATION_NAME.search, frame))
    for name in (*frame, *text_columns):
        words = _words(name)
        is_outcome = _DEATH_NAME.match(words) or (has_durations and _OUTCOME_NAME.match(words))
        if (_FLAG_NAME.search(words) or is_outcome) and _may_be_flag(name, frame, words):
            return {f"Column '{name}' seems to flag censored values. {CENSORING}": []}
    return {}


def _words(name: str) -> str:
    """Split a name into lower-case words, such as "cu cen" for CuCen, Cu_cen or Cu.Cen."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)
    return " ".join(parts).lower()


def _may_be_flag(name: str, frame: pd.DataFrame, words: str) -> bool:
    """Tell whether a column could be a flag. One of numbers must have just two values.

    Of a text column only the name is known, and "status" or "event" is too vague to go by.
    """
    return frame[name].nunique() == 2 if name in frame else not re.match("status|event", words)


def caps(frame: pd.DataFrame) -> Iterator[tuple[str, str, int]]:
    """Yield each capped column, the column that holds its cap, and how many rows reach the cap.

    A cap, such as a policy's limit, has far fewer distinct values than the column that it caps,
    which often equals it and seldom passes it. A cap of zero or less stands for none.
    """
    if frame.shape[1] > _MOST_COLUMNS:
        return
    some = frame.iloc[:: max(1, len(frame) // _SCREENED_ROWS)]
    distinct = some.nunique()
    mostly_positive = frame.columns[(some > 0).mean() > 0.5]
    for cap in mostly_positive:
        far_finer = frame.columns[distinct >= 5 * distinct[cap].clip(4)]
        for name in far_finer:
            limit = some[cap].where(some[cap] > 0)
            often_passes = (some[name] > limit).sum() > 0.2 * (some[name] == limit).sum()
            if not often_passes and (count := _rows_at_cap(frame[name], frame[cap])):
                yield name, cap, count


def _rows_at_cap(x: pd.Series, cap: pd.Series) -> int:
    """Count the rows in which `x` equals its cap, or return 0 if that does not look like capping.

    There must be at least 3, no fewer than are just under the cap, and fewer than all under it.
    """
    limit = cap.where(cap > 0)
    reached = x[x == limit]
    just_under = (x > 0.98 * limit) & (x < limit)
    follows_the_cap = reached.nunique() >= min(2, limit.nunique())
    if follows_the_cap and max(3, just_under.sum()) <= len(reached) < (x < limit).sum():
        return len(reached)
    return 0


def pile_up(values: Floats, counts: Ints) -> int | None:
    """Return the index of an extreme value that many more rows have than its neighbours, if any.

    `values` are a column's distinct values in rising order, and `counts` their numbers of rows.
    The tail that is farther from zero is searched, and then the one value at the other end. Zero
    does not count: dry days and claim-free years are no censoring.
    """
    if len(values) < 10:
        return None
    from_far_end = np.arange(len(values))[:: -1 if abs(values[-1]) >= abs(values[0]) else 1]
    rows_beyond = np.cumsum(counts[from_far_end]) - counts[from_far_end]
    in_tail = rows_beyond < _TAIL_SHARE * counts.sum()
    candidates = np.append(from_far_end[in_tail], from_far_end[-1])
    for k in candidates[(counts[candidates] >= 5) & (values[candidates] != 0)]:
        window = counts[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS + 1]
        usual_count = np.delete(window, min(k, _NEIGHBOURS)).mean()
        poisson_pvalue = special.pdtrc(counts[k] - 1, usual_count)
        if counts[k] >= 4 * usual_count and poisson_pvalue < 0.005:
            return int(k)
    return None
