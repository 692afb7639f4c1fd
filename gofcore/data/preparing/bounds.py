"""`at_least` and `at_most`: marking the values that are only bounds.

Each gives a *rule* for a column, which is one of:

- (another column, value): a flag. Where that column has that value, the cell is a bound.
- The name of a column of limits. A value that reaches its row's limit is a bound.
- A number: the same limit for every row.
- "<" or ">": the cells that the file wrote so, such as "<0.5".
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import listing
from gofcore.data.labels import BLANK, as_labels, labels_of
from gofcore.data.steps import Rule, Rules
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.ranking.bounds import AT_LEAST, AT_MOST, Censored

SIGNS = {AT_LEAST: ">", AT_MOST: "<"}
_ARGUMENTS = {AT_LEAST: "at_least", AT_MOST: "at_most"}
_SPELLINGS = {"True": "1", "TRUE": "1", "False": "0", "FALSE": "0", "NA": BLANK}  # Of flags.


def rules_of(argument: str, given: Any) -> Rules:
    """Check the form of `at_least` or `at_most`, and return it as `Steps` holds it."""
    try:
        by_column = dict(given or {})
    except (TypeError, ValueError):
        raise InputError(
            f'{argument} must give a rule for each column, as in {{"loss": "limit"}} or '
            f'{{"loss": ("censored", 1)}}; got {given!r}.'
        ) from None
    return tuple(sorted((str(name), _rule(argument, rule)) for name, rule in by_column.items()))


def _rule(argument: str, rule: Any) -> Rule:
    if isinstance(rule, str):
        return rule
    if isinstance(rule, Real) and not isinstance(rule, bool) and np.isfinite(float(rule)):
        return float(rule)
    if isinstance(rule, tuple | list) and len(rule) == 2:
        flag, value = rule
        is_truth_value = isinstance(value, bool | np.bool_)
        return str(flag), as_labels([int(value) if is_truth_value else value])[0]
    raise InputError(
        f"In {argument}, give a column of limits, one limit, or a flag as (column, value); got "
        f"{rule!r}."
    )


def columns_read(*rules: Rules) -> tuple[list[str], list[str]]:
    """The columns of flags that these rules read, and their columns of limits."""
    every = [rule for some in rules for _, rule in some]
    flags = [rule[0] for rule in every if isinstance(rule, tuple)]
    return flags, [rule for rule in every if isinstance(rule, str) and rule not in SIGNS.values()]


def marked(
    table: Table, frame: pd.DataFrame, rules: Mapping[int, Rules], notes: list[str]
) -> tuple[pd.DataFrame, dict[str, Censored]]:
    """Apply each side's rules. In the frame that is returned, a censored cell holds its bound."""
    frame = frame.copy()
    censored: dict[str, Censored] = {}
    for side, of_side in rules.items():
        for name, rule in of_side:
            if name not in frame:
                raise InputError(
                    f"{_ARGUMENTS[side]} names '{name}', which is not among the chosen columns: "
                    f"{listing(frame, most=12)}."
                )
            if name in censored or name in table.observation.censored:
                raise InputError(
                    f"'{name}' can have bounds on one side only, and by one rule. Keep the side "
                    "that has more of them, or on which your question lies."
                )
            x = frame[name].to_numpy(float)
            if isinstance(rule, tuple):
                frame[name], censored[name], where = _by_flag(table, x, side, *rule)
            elif rule in SIGNS.values():
                frame[name], censored[name], where = _as_written(table, x, side, name, rule)
            else:
                frame[name], censored[name], where = _by_limits(table, x, side, name, rule)
            count = np.sum(censored[name].is_bound & frame[name].notna())
            text = f"Took {count:,} of the values of '{name}' as {censored[name].words}: {where}."
            notes.append(Notice(text, "note" if count else "censoring", [name]))
    return frame, censored


def _by_flag(
    table: Table, x: Floats, side: int, flag: str, value: str
) -> tuple[Floats, Censored, str]:
    """A row whose flag is blank becomes missing, unless blanks are the only other value."""
    labels = labels_of(table, flag)
    spelled = labels.categories
    if table.labels is not None and flag in table.labels:  # Those of all the rows that were read.
        spelled = table.labels[flag].cat.categories
    known = {_SPELLINGS.get(label, label) for label in spelled}
    labels = as_labels([_SPELLINGS.get(label, label) for label in labels.categories])[labels.codes]
    as_given, value = value, _SPELLINGS.get(value, value)
    # A part of a table may well have no censored row, so any number is allowed among numbers.
    if value not in known and not all(label.isdecimal() for label in {value, *known} - {BLANK}):
        raise InputError(f"No row has {as_given!r} in '{flag}'. It has {listing(sorted(known))}.")
    where = f"those in which '{flag}' is {as_given}"
    is_unknown = np.asarray(labels == BLANK)
    if value != BLANK and is_unknown.any() and set(labels.categories) - {value, BLANK}:
        x = np.where(is_unknown, np.nan, x)
        where += f". The {is_unknown.sum():,} with no flag count as missing"
    return x, Censored(side, np.asarray(labels == value)), where


def _as_written(
    table: Table, x: Floats, side: int, name: str, sign: Any
) -> tuple[Floats, Censored, str]:
    if sign != SIGNS[side]:
        raise InputError(f'Cells that start with "{sign}" belong in {_ARGUMENTS[-side]}.')
    written = table.written_bounds
    if written is None or f"{name} {sign}" not in written:
        raise InputError(f"No cell of '{name}' was read with \"{sign}\" before its number.")
    bounds = written[f"{name} {sign}"].reindex(table.data.index).to_numpy(float)
    is_bound = ~np.isnan(bounds)
    where = f'those that are written with "{sign}"'
    return np.where(is_bound, bounds, x), Censored(side, is_bound), where


def _by_limits(
    table: Table, x: Floats, side: int, name: str, rule: Any
) -> tuple[Floats, Censored, str]:
    """A value beyond its limit is moved to it, since laboratories write 0 or half the limit."""
    if isinstance(rule, str):
        limits = _column_of_limits(table, name, rule)
        where = f"those that reach '{rule}'"
        stands_for_none = (limits <= 0) & (np.nanmin(x) >= 0)  # Codes such as 0 and -99.
        if stands_for_none.any():
            limits = np.where(stands_for_none, np.nan, limits)
            where += f". In {stands_for_none.sum():,} rows that is 0 or less, taken as no limit"
    else:
        limits = np.full(len(x), rule)
        where = f"those that reach {rule:,.10g}"
    is_bound = side * x >= side * limits
    if passing := np.sum(side * x > side * limits):
        where += f". The {passing:,} that pass their limit were moved to it"
    return np.where(is_bound, limits, x), Censored(side, is_bound, limits), where


def _column_of_limits(table: Table, name: str, limit: str) -> Floats:
    frame = table.data.rename(columns=str)
    if limit == name or limit not in frame or frame[limit].dtype.kind not in "fiu":
        raise InputError(
            f"The limits of '{name}' must be another column of numbers, and '{limit}' is not. For "
            f"a flag, give its value too, as in ('{limit}', 1)."
        )
    limits = frame[limit].to_numpy(float, na_value=np.nan)
    if set(np.unique(limits[~np.isnan(limits)])) == {0, 1}:
        raise InputError(
            f"'{limit}' holds only 0 and 1, so it is a flag and no limit. Give the value that "
            f"marks a censored row, as in ('{limit}', 1)."
        )
    return np.where(np.isfinite(limits), limits, np.nan)
