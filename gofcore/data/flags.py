"""Flags: columns that say, row by row, whether another column's value is censored.

Three things must be known of a flag: which of its values is the *mark* of a censored row, which
column it is about, and on which side that column is censored. Names tell most of it. What is left
of a name without words such as "censored" or "time" is its *stem*, and equal stems pair CuCen with
Cu, and status1 with time1. The values settle the rest, or else it stays unknown.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Bools, Floats
from gofcore.data.labels import BLANK, as_labels
from gofcore.data.table import Table

# Names, as `words_of` spells them. In the first three, "yes" marks a censored row.
_CENSORED = r"\w*censor\w*|cens?"
_CAPPED = r"capped|top ?coded|at ?limit|right cens\w*"
_UNDETECTED = r"non ?detect\w*|not detected|nd|bdl|below (lod|loq|dl|detection)|left cens\w*"
_EXACT = r"uncensored|not censored"
_DETECTED = r"detect(ed)?"
_OUTCOME = (
    r"f?stat(us)?|outcome|event|delta|dead|death|died|deceased|failed|failure|observed|d(?= \d)"
)
_ALIVE = r"alive"
_REMARK = r"remarks?|rmk|flags?|qual\w*|q|cd|code|sign|is|has|ind|indicator"
_DURATION = (
    r"(fu|s|surv|life)?times?|duration|surv(ival)?|follow ?up|tenure|t|days|weeks|months|years"
)
_AMOUNT = r"loss(es)?|claims?|paid|payments?|indemnity"
_RESULT = r"result|value|va|conc\w*"

# Values, in lower case.
_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "f", "no", "n"}
_UNKNOWN = {BLANK, "na", "nan", "n/a", "."}
_BELOW = {"<", "<=", "≤", "<lod", "<loq", "<dl"}
_NOT_DETECTED = {"nd", "n.d.", "bdl", "non-detect", "nondetect", "not detected"}
_ABOVE = {">", ">=", "≥"}
_OUTCOMES = {"dead", "died", "death", "deceased", "event", "failed"}

_MOST_VALUES = 8  # A column of remarks has a few codes besides the mark.


@dataclass(frozen=True, eq=False)
class Flag:
    name: str
    mark: str  # The label of a censored row.
    is_marked: Bools
    argument: str | None = None  # "at_least" or "at_most", if the side is known.
    is_outcome: bool = False  # Whether it says how a duration ended.
    column: str | None = None  # The one that it is about, if that is known.

    @property
    def has_vague_name(self) -> bool:
        """Whether it is called "cens" or "censor", which some studies set to 1 for an event."""
        return has_word(self.name, "cens?|censor") and self.mark.lower() in _YES | _NO


def words_of(name: str) -> str:
    """Split a name into lower-case words, such as "cu cen" for CuCen, Cu_cen or Cu.Cen."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", name)
    return " ".join(parts).lower()


def has_word(name: str, *patterns: str) -> bool:
    return bool(re.search(rf"\b({'|'.join(patterns)})\b", words_of(name)))


def stem_of(name: str, *patterns: str) -> list[str]:
    """Return the words of a name that match none of the patterns, sorted."""
    return sorted(re.sub(rf"\b({'|'.join(patterns)})\b", " ", words_of(name)).split())


def flags_of(table: Table) -> list[Flag]:
    """Find the table's flags, each with its column and its side as far as those are clear."""
    found = [flag for name, labels in _candidates(table) if (flag := as_flag(name, labels))]
    if not found:
        return []
    numbers = table.data.select_dtypes("number")
    measurements = numbers.loc[:, numbers.nunique() > 2]
    return [_placed(flag, measurements) for flag in found]


def _candidates(table: Table) -> Iterator[tuple[str, pd.Categorical]]:
    """Yield the labels, and the columns with few values whose names could be those of flags."""
    labels = table.labels
    if labels is not None and table.data.index.isin(labels.index).all():
        for name, column in labels.items():
            if len(column.cat.categories) <= _MOST_VALUES:
                yield name, column.loc[table.data.index].array.remove_unused_categories()
    every_name = _CENSORED, _CAPPED, _UNDETECTED, _DETECTED, _OUTCOME, _ALIVE
    for name, column in table.data.items():
        could_be_flag = column.dtype.kind not in "fiu" or has_word(name, *every_name)
        if could_be_flag and column.nunique() <= _MOST_VALUES:
            yield name, as_labels(column)


def as_flag(name: str, labels: pd.Categorical) -> Flag | None:
    """Return a column as a flag, if its name and its values show which of them is the mark."""
    spelled = {label.lower(): label for label in labels.categories}
    values = spelled.keys() - _UNKNOWN
    if not 1 < len(spelled) == len(labels.categories):
        return None

    def flag(marks: Iterable[str], argument: str | None, is_outcome: bool = False) -> Flag | None:
        present = [spelled[mark] for mark in values.intersection(marks)]
        if len(present) != 1:
            return None
        return Flag(name, present[0], np.asarray(labels == present[0]), argument, is_outcome)

    if values & _BELOW:
        return flag(_BELOW, "at_most")
    if values & _NOT_DETECTED and (len(values) <= 2 or has_word(name, _REMARK)):  # ND is a state.
        return flag(_NOT_DETECTED, "at_most")
    if values & _ABOVE:
        return flag(_ABOVE, "at_least")
    if "u" in values and has_word(name, r"qualifiers?|qual"):  # A laboratory's "undetected".
        return flag({"u"}, "at_most")
    if len(values) > 2:
        return None
    if values & _OUTCOMES:
        return flag({"censored", "alive", "living"}, "at_least", is_outcome=True)
    if "censored" in values:
        return flag({"censored"}, None)
    if values == {"1", "2"} and has_word(name, "status"):  # As in R's survival package.
        return flag({"1"}, "at_least", is_outcome=True)
    if not values <= _YES | _NO:
        return None
    if has_word(name, _EXACT):
        return flag(_NO, None)
    for pattern, argument in ((_CAPPED, "at_least"), (_UNDETECTED, "at_most"), (_CENSORED, None)):
        if has_word(name, pattern):
            return flag(_YES, argument)
    if has_word(name, _DETECTED):
        return flag(_NO, "at_most")
    if has_word(name, _OUTCOME, _ALIVE):
        return flag(_YES if has_word(name, _ALIVE) else _NO, "at_least", is_outcome=True)
    return None


def _placed(flag: Flag, measurements: pd.DataFrame) -> Flag:
    """Add the flag's column and side. The column stays unknown if its values contradict them."""
    column = _duration_of(flag, measurements) if flag.is_outcome else _column_of(flag, measurements)
    if column is None:
        return flag
    marked, exact = _split(measurements[column], flag)
    if not (len(marked) and len(exact)):
        return flag
    if has_word(flag.name, _DETECTED) and not _are_limits(marked, exact):
        return flag  # Many things are detected, or not, that have no limit of detection.
    if flag.has_vague_name and has_word(column, _DURATION) and _ends_unmarked(marked, exact):
        return flag
    return replace(flag, column=column, argument=flag.argument or _side(column, marked, exact))


def _duration_of(flag: Flag, measurements: pd.DataFrame) -> str | None:
    """Return the one column of durations that has the flag's stem."""
    stem = stem_of(flag.name, _EXACT, _CENSORED, _OUTCOME, _ALIVE, _REMARK, "vital")
    durations = [name for name in measurements if has_word(name, _DURATION)]
    if not stem:  # A bare "days" or "t" beside a bare "status" could be anything.
        durations = [name for name in durations if not has_word(name, "t|days|weeks|months|years")]
    paired = [name for name in durations if stem_of(name, _DURATION, _OUTCOME, "to") == stem]
    return _only([name for name in paired if measurements[name].min() >= 0])


def _column_of(flag: Flag, measurements: pd.DataFrame) -> str | None:
    """Return the column that has the flag's stem, or else the one whose marked rows are limits."""
    stem = stem_of(flag.name, _EXACT, _CAPPED, _UNDETECTED, _CENSORED, _DETECTED, _REMARK)
    for ignored in ("", _RESULT, _DURATION):
        if stem and (paired := [name for name in measurements if stem_of(name, ignored) == stem]):
            return _only(paired)
    at_limits = [name for name, x in measurements.items() if _are_limits(*_split(x, flag))]
    if stem:  # The column's name may go on, as with a unit.
        starts = [name for name in measurements if words_of(name).split()[: len(stem)] == stem]
        return _only(starts) or _only([name for name in at_limits if name in starts or not starts])
    if flag.argument == "at_most":
        return _only(at_limits) or _only([n for n in measurements if not stem_of(n, _RESULT)])
    return _only(at_limits) or _duration_of(flag, measurements)


def _only(names: list[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def _split(column: pd.Series, flag: Flag) -> tuple[Floats, Floats]:
    """Return a column's values in the marked rows, and those in the others."""
    x = column.to_numpy(float, na_value=np.nan)
    return x[flag.is_marked & np.isfinite(x)], x[~flag.is_marked & np.isfinite(x)]


def _are_limits(marked: Floats, exact: Floats) -> bool:
    """Tell whether the marked rows share a few values, far more than the other rows do."""
    if min(len(marked), len(exact)) < 5:
        return False
    chance_of_tie = _chance_of_tie(marked)
    return chance_of_tie > 0.1 and chance_of_tie > 4 * _chance_of_tie(exact)


def _chance_of_tie(x: Floats) -> float:
    """Return the share of the pairs of values that are equal."""
    counts = np.unique_counts(x).counts
    return float(np.sum(counts * (counts - 1.0)) / (len(x) * (len(x) - 1.0)))


def _ends_unmarked(marked: Floats, exact: Floats) -> bool:
    """Tell whether the longest durations, which tend to be censored, clearly lack the mark."""
    longest = np.quantile(np.concatenate([marked, exact]), 0.9)
    n_marked, n_exact = np.sum(marked >= longest), np.sum(exact >= longest)
    share = len(marked) / (len(marked) + len(exact))
    expected = share * (n_marked + n_exact)
    return bool(expected - n_marked > 2 * np.sqrt(expected * (1 - share)))


def _side(column: str, marked: Floats, exact: Floats) -> str | None:
    """Tell on which side a column is censored, from where the marked rows lie or from its name.

    Limits that differ in every row show no side: marked rows can then lie high or low.
    """
    if has_word(column, _DURATION):
        return "at_least"
    if marked.min() >= exact.max() or marked.max() <= exact.min():
        return "at_least" if marked.min() >= exact.max() else "at_most"
    if has_word(column, _AMOUNT, r"conc\w*"):
        return "at_least" if has_word(column, _AMOUNT) else "at_most"
    if not _are_limits(marked, exact):
        return None
    # No exact value can pass the farthest limit, while on the other side many do.
    has_lowest, has_highest = marked.min() <= exact.min(), marked.max() >= exact.max()
    if has_lowest != has_highest:
        return "at_most" if has_lowest else "at_least"
    return None
