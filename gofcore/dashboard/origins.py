"""The origin that each page's controls describe. The page shows the result stored under it.

An `Origin` is a library call written down: the function, its arguments, and the `History` (source
and preparation) of each table. There is one function here for each kind of call: `of_search`,
`of_survey` and `of_two_tables`. The others give the value of a control, with a default in place of
a choice that is missing or does not suit the loaded table.
"""

from dataclasses import replace
from typing import NamedTuple

from gofcore.dashboard import choices
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import History
from gofcore.data.labels import label_choices, labels_of
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import history_after, prepared_from, steps_of
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.selection.results import search_origin
from gofcore.several_tables import results as surveys
from gofcore.several_tables.groups import Split
from gofcore.several_tables.same import same_origin

FEWEST_ON_A_SIDE = 10  # Rows, when a table is cut in two.


def of_search(workspace: Workspace) -> Origin:
    chosen = workspace.choices
    return search_origin(
        workspace.data().sample,
        chosen.search_families,
        chosen.search_level,
        chosen.search_resamples,
        workspace.settings.seed,
    )


# Surveys, which test each group of rows, pair of columns or window of rows


def label_columns(workspace: Workspace) -> list[str]:
    """The columns that could name groups, and the chosen one even if it is not among those."""
    table = workspace.loaded.table
    chosen = workspace.choices.by
    usual = workspace.remember("labels", lambda: label_choices(table))
    if chosen and chosen in table.data and chosen not in usual:
        return [*usual, chosen]
    return usual


def label_column(workspace: Workspace) -> str:
    """The column that names the groups: the chosen one, or else the first that could."""
    if not (columns := label_columns(workspace)):
        text = "The table has no column whose values repeat enough to name groups."
        if workspace.loaded.table.long_by:
            text += " It was turned wide; choose Pooled under “How the file is read”."
        raise InputError(text)
    return _chosen_or(workspace.choices.by, columns, default=columns[0])


def _chosen_or(chosen: str | None, offered: list[str], default: str) -> str:
    return chosen if chosen is not None and chosen in offered else default


def split_of(workspace: Workspace) -> Split:
    """How the survey divides the table."""
    chosen = workspace.choices
    if chosen.comparing == choices.GROUPS:
        return Split(by=label_column(workspace))
    if chosen.comparing == choices.PAIRS:
        return Split(pairs=True)
    # By default, a window has an eighth of the rows, to the nearest 50.
    usual = max(50, round(len(workspace.loaded.table.data) / 400) * 50)
    return Split(window=chosen.window or usual)


def of_survey(workspace: Workspace) -> Origin:
    """A survey starts from the unprepared table, and takes the steps itself."""
    settings = workspace.settings
    steps = workspace.whole_steps
    return surveys.survey_origin(
        workspace.history_of(None),
        split_of(workspace),
        steps_of(steps.columns, **steps.taken),
        () if workspace.choices.searching else settings.families,
        settings.n_resamples,
        settings.serial,
        settings.seed,
    )


# Two tables


class _Sides(NamedTuple):
    """The two tables that are compared."""

    histories: list[History]
    titles: tuple[str, str]


def of_two_tables(workspace: Workspace) -> Origin | None:
    """None if the controls do not yet name two different tables."""
    against = workspace.choices.against
    if against == choices.AS_SAVED:
        return workspace.choices.saved_pair
    if (sides := _FIND_SIDES[against](workspace)) is None:
        return None
    settings = workspace.settings
    return same_origin(
        sides.histories, sides.titles, settings.n_resamples, settings.serial, settings.seed
    )


def _another_file(workspace: Workspace) -> _Sides | None:
    if (other := workspace.other) is None:
        return None
    steps = workspace.whole_steps
    other_steps = steps.for_other(other.table, workspace.choices.other_is_raw)
    histories = [history_after(workspace.loaded, steps), history_after(other, other_steps)]
    return _Sides(histories, (workspace.loaded.title, other.title))


def whole_table(workspace: Workspace) -> Table:
    """The prepared table, with all its groups even while one group of a survey is open."""
    steps = workspace.whole_steps
    return workspace.remember(("whole", steps), lambda: prepared_from(workspace.loaded, steps))


def last_row_before(workspace: Workspace) -> int:
    """How many rows come before the cut: as chosen if both sides have enough, or else half."""
    n = len(whole_table(workspace).data)
    if n < 2 * FEWEST_ON_A_SIDE:
        raise InputError(f"There are only {n} complete rows, too few to cut in two.")
    row = workspace.choices.last_before or 0
    return row if FEWEST_ON_A_SIDE <= row <= n - FEWEST_ON_A_SIDE else n // 2


def _before_and_after(workspace: Workspace) -> _Sides:
    steps = workspace.whole_steps
    n_before = last_row_before(workspace)
    n = len(whole_table(workspace).data)
    # `keep_rows` counts from 1 and includes both ends. The steps may keep only some rows already.
    first_kept, _ = steps.keep_rows or (None, None)
    start = first_kept or 1
    earlier = replace(steps, keep_rows=(start, start + n_before - 1))
    later = replace(steps, keep_rows=(start + n_before, start + n - 1))
    histories = [history_after(workspace.loaded, side) for side in (later, earlier)]
    return _Sides(histories, ("the later rows", "the earlier rows"))


def group_names(workspace: Workspace) -> list[str]:
    return list(labels_of(workspace.loaded.table, label_column(workspace)).categories)


def chosen_groups(workspace: Workspace) -> tuple[str, str]:
    """The two groups to compare. By default they are the first two, or the only one twice."""
    names = group_names(workspace)
    usual_second = names[1] if len(names) > 1 else names[0]
    first = _chosen_or(workspace.choices.first_group, names, default=names[0])
    second = _chosen_or(workspace.choices.second_group, names, default=usual_second)
    return first, second


def _two_groups(workspace: Workspace) -> _Sides | None:
    by = label_column(workspace)
    first, second = chosen_groups(workspace)
    if first == second:
        return None
    steps = workspace.whole_steps
    columns = tuple(name for name in steps.columns if name != by)
    histories = [
        history_after(workspace.loaded, replace(steps, columns=columns, keep_group=(by, group)))
        for group in (first, second)
    ]
    return _Sides(histories, (f"'{first}'", f"'{second}'"))


_FIND_SIDES = {
    choices.ANOTHER_FILE: _another_file,
    choices.BEFORE_AND_AFTER: _before_and_after,
    choices.TWO_GROUPS: _two_groups,
}
