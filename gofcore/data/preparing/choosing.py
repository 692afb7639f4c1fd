"""The start of `prepare`: which table, and which of its columns, the steps work on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gofcore._helpers.notices import as_notice
from gofcore._helpers.words import listing
from gofcore.data.history import History, observation_of
from gofcore.data.labels import as_table, history_of, one_group, with_dates
from gofcore.data.preparing import bounds
from gofcore.data.sample import as_frame, frame_of
from gofcore.data.steps import SIZES, Steps, size_names
from gofcore.data.table import Table
from gofcore.data.written import with_written_bounds
from gofcore.errors import InputError


@dataclass(frozen=True, eq=False)
class Choice:
    """A table, and the steps that are asked of it, whose names of columns have been checked."""

    data: Any  # As the user gave them.
    table: Table
    steps: Steps
    frame: pd.DataFrame  # The columns that the steps work on, as floats.
    notes: list[str]  # Those of the table's notes that concern these columns.
    available: tuple[str, ...]  # The columns that could have been chosen.

    @property
    def lead(self) -> str:
        """The column whose spells make the peaks: the one named, or else the first."""
        return self.steps.peaks_of or str(self.frame.columns[0])

    @property
    def sizes(self) -> tuple[str, ...]:
        """The names of the spells' duration and volume, if they are asked for."""
        return size_names(self.available) if self.steps.spell_sizes else ()

    @property
    def to_detrend(self) -> list[str]:
        """A size of the spells stands for the leading column, from which it is measured."""
        if self.steps.detrend is True:
            return list(self.frame)
        names = [self.lead if name in self.sizes else name for name in self.steps.detrend]
        return list(dict.fromkeys(names))

    @property
    def ranks_within_a_column(self) -> bool:
        """Whether `rank_within` names a column. Otherwise "month" is that of each row's date."""
        name = self.steps.rank_within
        labels = () if self.table.labels is None else self.table.labels
        is_column = name in labels or name in getattr(self.table.data, "columns", ())
        return name is not None and (name != "month" or is_column)

    def history_before(self) -> History:
        """The history of the data. If they have none, it holds all that the steps need of them."""
        steps = self.steps
        labels, limit_columns = bounds.columns_read(steps.at_least, steps.at_most)
        if steps.keep_group:
            labels.append(str(steps.keep_group[0]))
        if steps.rank_within and self.ranks_within_a_column:
            labels.append(steps.rank_within)
        namesakes = SIZES if steps.spell_sizes else ()  # They decide how the sizes are named.
        return history_of(self.data, *labels, columns=[*self.frame, *limit_columns, *namesakes])


def choose(data: Any, columns: Sequence[str] | None, steps: Steps) -> Choice:
    """Keep the group and the columns that are asked for, and refuse names that are unknown."""
    if isinstance(data, pd.Series):  # One column is enough for the sizes of spells.
        data = data.to_frame()
    table = _table_to_start_from(data, steps.keep_group)
    whole = table.data if isinstance(table.data, pd.DataFrame) else as_frame(table.data)
    whole = whole.rename(columns=str)
    available = tuple(
        name
        for name, column in whole.items()
        if name not in table.set_aside and (name not in SIZES or _holds_numbers(column))
    )
    if columns is None:
        frame = as_frame(_default_columns(whole, table, steps))
        steps = replace(steps, columns=tuple(frame))
    else:
        steps = replace(steps, columns=tuple(_listed(columns)))
        frame = as_frame(whole[_columns_read(steps, whole, table, available)])
    notes = [note for note in table.notes if _concerns(note, frame.columns, list(whole.columns))]
    choice = Choice(data, table, steps, frame, notes, available)
    _check_names(choice)
    return choice


def _table_to_start_from(data: Any, keep_group: Any) -> Table:
    if keep_group is not None:
        return one_group(as_table(data), keep_group)
    if isinstance(data, pd.DataFrame | Mapping):
        table = Table(frame_of(data), observation=observation_of(data))
        return with_dates(with_written_bounds(table))
    return data if isinstance(data, Table) else Table(data)


def _holds_numbers(column: pd.Series) -> bool:
    try:
        as_frame(column.to_frame())
    except InputError:
        return False
    return True


def _default_columns(whole: pd.DataFrame, table: Table, steps: Steps) -> pd.DataFrame:
    """Every column but those set aside, and the flags, limits and labels that serve a step."""
    flags, limit_columns = bounds.columns_read(steps.at_least, steps.at_most)
    censored = [name for name, _ in (*steps.at_least, *steps.at_most)]
    unchosen = [name for name in (*flags, *limit_columns) if name not in censored]
    unchosen += [*table.set_aside, *filter(None, [steps.rank_within])]
    if steps.keep_group is not None:
        whole = whole.select_dtypes("number")
        unchosen.append(str(steps.keep_group[0]))
    return whole.drop(columns=unchosen, errors="ignore")


def _columns_read(
    steps: Steps, whole: pd.DataFrame, table: Table, available: tuple[str, ...]
) -> list[str]:
    """Check the names in `columns`, and return those of the columns that the steps work on."""
    sizes = size_names(available) if steps.spell_sizes else ()
    set_aside = {name: why for name, why in table.set_aside.items() if name not in sizes}
    known_names(steps.columns, pd.DataFrame(columns=[*whole, *sizes]), set_aside)
    _refuse_several_leading(steps)
    names = steps.columns_read(available)
    if steps.names_a_size(available) and not names:
        raise InputError(
            "Name the column whose spells are to be measured, with peaks_of. Choose from "
            f"{listing(available, most=12)}."
        )
    return known_names(names, whole, table.set_aside)


def _check_names(choice: Choice) -> None:
    """Refuse a step that names a column which is not among those that are worked on."""
    steps, frame, set_aside = choice.steps, choice.frame, choice.table.set_aside
    if sizes := [name for name in steps.reverse if name in choice.sizes]:
        raise InputError(
            f"The sizes of spells are always positive, so {listing(sizes)} cannot be reversed. "
            f"For spells below a threshold, reverse '{choice.lead}'."
        )
    known_names(steps.reverse, frame, set_aside)
    known_names(choice.to_detrend, frame, set_aside)
    if steps.takes_peaks and steps.peaks_of:
        known_names(steps.peaks_of, frame, set_aside)
        _refuse_several_leading(steps)
    if taken := [name for name in choice.sizes if name in frame]:
        raise InputError(f"The sizes of the spells need the name {listing(taken)}. Rename it.")


def _refuse_several_leading(steps: Steps) -> None:
    if steps.takes_peaks and isinstance(steps.peaks_of, tuple):
        raise InputError(
            f"peaks_of takes one column, whose spells make the events; got "
            f"{listing(steps.peaks_of)}. Choose one, and prepare the table again for each of the "
            "others."
        )


def _concerns(note: str, chosen: Iterable[str], every: Sequence[str]) -> bool:
    """Return False if the note is about some of the table's columns, and none is chosen."""
    named = set(as_notice(note).columns) & set(every)
    return not named or not named.isdisjoint(chosen)


def _listed(names: Any) -> list[str]:
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [str(name) for name in names] if several else [str(names)]


def known_names(names: Sequence[str], frame: pd.DataFrame, set_aside: dict[str, str]) -> list[str]:
    """Return one name or several as a list. Refuse any that is absent, set aside or repeated."""
    listed = _listed(names)
    for name in listed:
        if name in set_aside:
            raise InputError(f"Column '{name}' was set aside ({set_aside[name]}). Choose another.")
        if name not in frame.columns:
            raise InputError(f"There is no column '{name}'. Choose from {listing(frame, most=12)}.")
        if listed.count(name) > 1:
            raise InputError(f"Column '{name}' is named twice. Name each column once.")
    return listed
