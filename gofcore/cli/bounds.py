"""The flags --at-least and --at-most, as the rules that `prepare` takes.

Names may hold "=" or ":" themselves, so the text is split only after the file is read, at the place
that leaves the name of a column.
"""

import math
from collections.abc import Collection, Sequence

from gofcore._helpers.words import listing
from gofcore.data.preparing.bounds import SIGNS, rules_of
from gofcore.data.steps import Rule, Rules
from gofcore.data.table import Table
from gofcore.errors import InputError


def rules_from(argument: str, texts: Sequence[str] | None, table: Table) -> Rules:
    """Read each COLUMN=RULE that was given for `argument`, which is at_least or at_most."""
    flag = f"--{argument.replace('_', '-')}"
    names = _names_in(table)
    rules: dict[str, Rule] = {}
    for text in texts or ():
        column, written = _split(text, "=", names) or ("", "")
        if not column:
            raise InputError(
                f"{flag} takes COLUMN=RULE, with a column from {listing(table.data, most=12)}; got "
                f"{text!r}."
            )
        if column in rules:
            raise InputError(f"{flag} names '{column}' twice. Give one rule for each column.")
        if (rule := _rule(written, names)) is None:
            raise InputError(
                f"After {flag} {column}= give a column of limits, one limit such as 500000, a flag "
                f'as COLUMN:VALUE, or "<" or ">" in quotes; got {written!r}. The columns are '
                f"{listing(names, most=12)}."
            )
        rules[column] = rule
    return rules_of(argument, rules)


def _names_in(table: Table) -> list[str]:
    """Every column of the file. A flag may be one of text."""
    labels = () if table.labels is None else table.labels
    return list(dict.fromkeys([*table.data, *labels, *table.set_aside]))


def _split(text: str, sign: str, names: Collection[str]) -> tuple[str, str] | None:
    """Split at the last `sign` that has one of the `names` before it."""
    for place in reversed(range(len(text))):
        if text[place] == sign and (name := text[:place].strip()) in names:
            return name, text[place + 1 :].strip()
    return None


def _rule(text: str, names: Collection[str]) -> Rule | None:
    if text in names or text in SIGNS.values():
        return text
    try:
        limit = float(text)
    except ValueError:
        return _split(text, ":", names)
    return limit if math.isfinite(limit) else None
