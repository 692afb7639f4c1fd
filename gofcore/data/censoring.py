"""Signs that values were cut off at a cap or a detection limit, and offers to mark them.

Another column may hold each row's limit (`caps`, `_named_limits`), or flag the censored rows
(`flags`). Cells may be written as bounds (`written`). Where one of those is clear, `offers` gives
the rule for `prepare`. That many rows share one extreme value (`pile_up`) is only warned of.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice
from gofcore.data.flags import Flag, flags_of, has_word, stem_of, words_of
from gofcore.data.sample import CENSORING
from gofcore.data.steps import Rule
from gofcore.data.table import Doubts, Table
from gofcore.data.written import ARGUMENTS, as_argument, written_cells, written_doubts

_FLAG_NAME = re.compile(r"censor|\b(cens?|capped|top ?coded|truncated|at ?limit|non ?detect)\b")
_OUTCOME_NAME = re.compile(r"((is|has) )?(status|event|delta|dead|death|died)( \d)?$")
_DEATH_NAME = re.compile(r"((is|has) ?(dead|died|alive)|deceased)$")
_DURATION_NAME = re.compile(r"time|duration|surv|follow|tenure", re.I)
_DETECTION_LIMIT = r"l?lo[dq]|m?dl|m?rl|pql|(detection|reporting) limit"
_ANY_LIMIT = r"lim(its?)?|caps?|ceiling|floor|sum insured|cens\w* time|follow ?up"
_SUBSTITUTES = (0, 0.5, 0.5**0.5, 1)  # The shares of a detection limit that stand for "below it".
_MOST_COLUMNS = 100  # A wider table is not searched for caps.
_SCREENED_ROWS = 5000  # Pairs of columns are first tried on about this many rows.
_TAIL_SHARE = 0.02  # The share of the rows, from the far end, that is searched for a pile-up.
_NEIGHBOURS = 4  # The distinct values, on either side, with which a pile-up is compared.
_Cap = tuple[str, str, int]  # A capped column, that of its caps, and the rows that reach them.


@dataclass(frozen=True)
class Offer:
    """A way to mark a column's censored values: `prepare(table, **{argument: {column: rule}})`."""

    argument: str  # "at_least" or "at_most".
    column: str
    rule: Rule
    sentence: str  # What was seen.


@dataclass(frozen=True, eq=False)
class _Limit:
    """A column that holds another's limits."""

    name: str
    column: str
    argument: str
    is_reached: Bools

    @property
    def offer(self) -> Offer:
        what = "cap" if self.argument == "at_least" else "lower limit"
        rows = counted(int(self.is_reached.sum()), "row")
        sentence = f"'{self.column}' reaches its {what}, '{self.name}', in {rows}."
        return Offer(self.argument, self.column, self.name, sentence)


def offers(table: Table) -> list[Offer]:
    """List the rules for which the table gives clear evidence, at most one for each column.

    Written bounds come first. Limits are preferred to a flag that marks the same rows, since they
    are also known for the other rows. Where the two disagree, the flag is believed.
    """
    return _offers(table, flags_of(table), list(caps(table.data.select_dtypes("number"))))


def _offers(table: Table, flags: list[Flag], capped: list[_Cap]) -> list[Offer]:
    limits = _limits(table.data.select_dtypes("number"), flags, capped)
    by_column = {limit.column: limit.offer for limit in reversed(limits)}
    for flag in flags:
        if agreeing := [limit for limit in limits if _agree(limit, flag, table.data)]:
            by_column |= {limit.column: limit.offer for limit in agreeing}
        elif offer := _offer_of_flag(flag, table.data):
            by_column[offer.column] = offer
    for main, *_ in written_cells(table):
        offer = Offer(ARGUMENTS[main.sign], main.column, main.sign, f"{main.in_words}.")
        by_column[main.column] = offer
    unmarked = [name for name in table.data if name not in table.observation.censored]
    return [by_column[name] for name in unmarked if name in by_column]


def _agree(limit: _Limit, flag: Flag, frame: pd.DataFrame) -> bool:
    has_value = frame[limit.column].notna().to_numpy()
    return np.array_equal(limit.is_reached, flag.is_marked & has_value)


def _offer_of_flag(flag: Flag, frame: pd.DataFrame) -> Offer | None:
    if flag.column is None or flag.argument is None:
        return None
    rows = counted(int(frame[flag.column][flag.is_marked].count()), "row")
    side = "lower" if flag.argument == "at_least" else "upper"
    sentence = (
        f"'{flag.name}' is {flag.mark} in {rows}, which seems to mark the values of "
        f"'{flag.column}' that are only {side} bounds."
    )
    if flag.has_vague_name and flag.argument == "at_least":
        sentence += " Check that, since some studies use such a flag the other way round."
    return Offer(flag.argument, flag.column, (flag.name, flag.mark), sentence)


def censoring_signs(table: Table) -> Doubts:
    """Return warnings about the values that seem censored, with advice on how to mark them."""
    signs = written_doubts(table)
    flags = flags_of(table)
    capped = list(caps(table.data))
    offered = _offers(table, flags, capped)
    for offer in offered:
        if offer.rule not in ARGUMENTS:
            argument = as_argument(offer.argument, offer.column, offer.rule)
            advice = f"To mark them, prepare the table with {argument}."
            text = f"{offer.sentence} {CENSORING}"
            signs[Notice(text, "censoring", [offer.column], advice)] = [offer.column]
    settled = {offer.column for offer in offered}
    for name, cap, count in capped:
        if name not in settled:
            text = f"'{name}' reaches its cap, '{cap}', in {count:,} rows. {CENSORING}"
            advice = f"To mark them, prepare the table with {as_argument('at_least', name, cap)}."
            signs[Notice(text, "censoring", [name], advice)] = [name]
    return signs | _unclear_flags(table, flags, settled, has_other_signs=bool(signs))


def _unclear_flags(
    table: Table, flags: list[Flag], settled: set[str], has_other_signs: bool
) -> Doubts:
    """Warn of flags whose side is unknown, or else of one whose column is unknown too."""
    frame = table.data
    marks = {flag.name: flag.mark for flag in flags}
    unclear = {f.name: [f.column] for f in flags if f.column and f.column not in settled}
    if not (unclear or has_other_signs):
        has_durations = any(map(_DURATION_NAME.search, frame))
        texts = [name for name, role in table.set_aside.items() if role == "text"]
        named = (name for name in (*frame, *texts) if _is_named_as_flag(name, frame, has_durations))
        unclear = {name: [] for name in list(named)[:1]}
    doubts: Doubts = {}
    for name, columns in unclear.items():
        rule = name, marks.get(name, "1")
        example = as_argument("at_least", columns[0] if columns else "column", rule)
        advice = (
            "To mark them, give prepare the column and the value that flags them, as in "
            f"{example}, or in at_most if they are upper bounds."
        )
        text = f"Column '{name}' seems to flag censored values. {CENSORING}"
        doubts[Notice(text, "censoring", columns, advice)] = columns
    return doubts


def _is_named_as_flag(name: str, frame: pd.DataFrame, has_durations: bool) -> bool:
    words = words_of(name)
    is_outcome = _DEATH_NAME.match(words) or (has_durations and _OUTCOME_NAME.match(words))
    return bool(_FLAG_NAME.search(words) or is_outcome) and _may_be_flag(name, frame, words)


def _may_be_flag(name: str, frame: pd.DataFrame, words: str) -> bool:
    """Tell whether a column could be a flag. One of numbers must have just two values.

    Of a text column only the name is known, and "status" or "event" is too vague to go by.
    """
    return frame[name].nunique() == 2 if name in frame else not re.match("status|event", words)


def _limits(frame: pd.DataFrame, flags: list[Flag], capped: list[_Cap]) -> list[_Limit]:
    """Find the columns of limits. One with no telling name needs more evidence than `caps` asks.

    A count often equals a larger count by chance. So a flag must agree, or else the values under
    the cap must be too fine to meet it by chance.
    """
    limits = list(_named_limits(frame))
    for name, cap, _ in capped:
        is_reached = ((frame[name] >= frame[cap]) & (frame[cap] > 0)).to_numpy(bool)
        limit = _Limit(cap, name, "at_least", is_reached)
        under = frame[name][~is_reached].dropna()
        is_clear = has_word(cap, _ANY_LIMIT) or 2 * under.nunique() > len(under)
        if is_clear or any(_agree(limit, flag, frame) for flag in flags):
            limits.append(limit)
    return limits


def _named_limits(frame: pd.DataFrame) -> Iterator[_Limit]:
    """Yield the columns that are named as limits, with each column that stops at them."""
    if frame.shape[1] > _MOST_COLUMNS:
        return
    named = [name for name in frame if has_word(name, _DETECTION_LIMIT, _ANY_LIMIT)]
    for name in named:
        limits = frame[name].where(frame[name] > 0).to_numpy(float, na_value=np.nan)
        if frame[name].isin([0, 1]).all() and frame[name].nunique() == 2:
            continue
        stem = stem_of(name, _DETECTION_LIMIT, _ANY_LIMIT)
        others = [column for column in frame if column not in named]
        paired = [column for column in others if stem and stem_of(column, "conc") == stem]
        for column in paired or others:
            x = frame[column].to_numpy(float, na_value=np.nan)
            if has_word(name, _DETECTION_LIMIT):
                if _is_substituted(x, limits):
                    yield _Limit(name, column, "at_most", x <= limits)
            elif _stops_at(x, limits):
                yield _Limit(name, column, "at_least", x >= limits)
            elif _stops_at(-x, -limits):
                yield _Limit(name, column, "at_most", x <= limits)


def _stops_at(x: Floats, limits: Floats) -> bool:
    """Tell whether values never pass their limits, and meet them more often than chance would."""
    under = x[x < limits]
    if np.any(x > limits) or len(np.unique(under)) < 5:
        return False
    usual_count = len(under) / len(np.unique(under))
    return bool(np.sum(x == limits) >= 3 * usual_count)


def _is_substituted(x: Floats, limits: Floats) -> bool:
    """Tell whether the values up to a detection limit are all one share of it, such as half."""
    shares = (x / limits)[x <= limits]
    if len(shares) < 3 or len(np.unique(x[x > limits])) < 5:
        return False
    return any(np.mean(np.isclose(shares, share, rtol=0.02)) > 0.9 for share in _SUBSTITUTES)


def caps(frame: pd.DataFrame) -> Iterator[_Cap]:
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
