"""Signs that values were cut off at a cap or a detection limit."""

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
_MOST_COLUMNS = 100


def censoring_signs(frame: pd.DataFrame, set_aside: Iterable[str]) -> Doubts:
    """Warnings from columns of caps or flags, which hold even if those columns are not tested."""
    signs = {
        f"'{name}' reaches its cap, '{cap}', in {count:,} rows. {CENSORING}": [name]
        for name, cap, count in caps(frame)
    }
    if signs:
        return signs
    has_durations = any(map(_DURATION_NAME.search, frame))
    for name in (*frame, *set_aside):
        words = _words(name)
        outcome = _DEATH_NAME.match(words) or (has_durations and _OUTCOME_NAME.match(words))
        if (_FLAG_NAME.search(words) or outcome) and _has_two_values(name, frame, words):
            return {f"Column '{name}' seems to flag censored values. {CENSORING}": []}
    return {}


def _words(name: str) -> str:
    """Split a name into lower-case words, such as "cu cen" for CuCen, Cu_cen or Cu.Cen."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)
    return " ".join(parts).lower()


def _has_two_values(name: str, frame: pd.DataFrame, words: str) -> bool:
    """A column of text is judged by its name alone, and "status" or "event" may mean anything."""
    return frame[name].nunique() == 2 if name in frame else not re.match("status|event", words)


def caps(frame: pd.DataFrame) -> Iterator[tuple[str, str, int]]:
    """Each column that reaches but never passes a far coarser one, that cap, and how often."""
    if frame.shape[1] > _MOST_COLUMNS:
        return
    some = frame.iloc[:: max(1, len(frame) // 5000)]
    distinct = some.nunique()
    for cap in frame.columns[(some > 0).mean() > 0.5]:  # Zero or less stands for no cap.
        for name in frame.columns[distinct >= 5 * distinct[cap].clip(4)]:
            limit = some[cap].where(some[cap] > 0)
            if (some[name] > limit).sum() > 0.2 * (some[name] == limit).sum():
                continue
            x, limit = frame[name], frame[cap].where(frame[cap] > 0)
            reached, near = x[x == limit], (x > 0.98 * limit) & (x < limit)
            varied = reached.nunique() >= min(2, limit.nunique())
            if varied and max(3, near.sum()) <= len(reached) < (x < limit).sum():
                yield name, cap, len(reached)


def pile_up(values: Floats, counts: Ints) -> int | None:
    """The place of a value at either end, or far out, that many more rows have than its neighbours.

    Zero does not count: dry days and claim-free years are no censoring.
    """
    if len(values) < 10:
        return None
    outward = np.arange(len(values))[:: -1 if abs(values[-1]) >= abs(values[0]) else 1]
    in_tail = np.cumsum(counts[outward]) - counts[outward] < 0.02 * counts.sum()
    places = np.append(outward[in_tail], outward[-1])
    for k in places[(counts[places] >= 5) & (values[places] != 0)]:
        near = np.delete(counts[max(k - 4, 0) : k + 5], min(k, 4)).mean()
        if counts[k] >= 4 * near and special.pdtrc(counts[k] - 1, near) < 0.005:
            return int(k)
    return None
