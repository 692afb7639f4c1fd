"""The origin that each page's controls describe. The page shows what is stored under it."""

from dataclasses import replace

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

FEWEST_ON_A_SIDE = 10
_Sides = tuple[list[History], tuple[str, str]]  # With their titles.


def of_search(workspace: Workspace) -> Origin:
    chosen, seed = workspace.choices, workspace.settings.seed
    options = chosen.search_families, chosen.search_level, chosen.search_resamples
    return search_origin(workspace.data().sample, *options, seed)


# Surveys


def label_columns(workspace: Workspace) -> list[str]:
    table, chosen = workspace.loaded.table, workspace.choices.by
    usual = workspace.remember("labels", lambda: label_choices(table))
    return [*usual, chosen] if chosen and chosen in table.data and chosen not in usual else usual


def label_column(workspace: Workspace) -> str:
    if not (columns := label_columns(workspace)):
        text = "The table has no column whose values repeat enough to name groups."
        if workspace.loaded.table.long_by:
            text += " It was turned wide; choose Pooled under “How the file is read”."
        raise InputError(text)
    return next((name for name in columns if name == workspace.choices.by), columns[0])


def split_of(workspace: Workspace) -> Split:
    chosen = workspace.choices
    if chosen.comparing == choices.GROUPS:
        return Split(by=label_column(workspace))
    if chosen.comparing == choices.PAIRS:
        return Split(pairs=True)
    usual = max(50, round(len(workspace.loaded.table.data) / 400) * 50)
    return Split(window=chosen.window or usual)


def of_survey(workspace: Workspace) -> Origin:
    settings, whole = workspace.settings, workspace.whole_steps
    return surveys.survey_origin(
        workspace.history_of(None),
        split_of(workspace),
        steps_of(whole.columns, **whole.taken),
        () if workspace.choices.searching else settings.families,
        settings.n_resamples,
        settings.serial,
        settings.seed,
    )


# Two tables


def of_two_tables(workspace: Workspace) -> Origin | None:
    """None if the controls do not yet name two different tables."""
    against, settings = workspace.choices.against, workspace.settings
    if against == choices.AS_SAVED:
        return workspace.choices.saved_pair
    if (sides := _SIDES[against](workspace)) is None:
        return None
    return same_origin(*sides, settings.n_resamples, settings.serial, settings.seed)


def _another_file(workspace: Workspace) -> _Sides | None:
    if (other := workspace.other) is None:
        return None
    source, steps = workspace.loaded, workspace.whole_steps
    other_steps = steps.for_other(other.table, workspace.choices.other_is_raw)
    histories = [history_after(source, steps), history_after(other, other_steps)]
    return histories, (source.title, other.title)


def whole_table(workspace: Workspace) -> Table:
    steps = workspace.whole_steps
    return workspace.remember(("whole", steps), lambda: prepared_from(workspace.loaded, steps))


def last_row_before(workspace: Workspace) -> int:
    if (n := len(whole_table(workspace).data)) < 2 * FEWEST_ON_A_SIDE:
        raise InputError(f"There are only {n} complete rows, too few to cut in two.")
    row = workspace.choices.last_before or 0
    return row if FEWEST_ON_A_SIDE <= row <= n - FEWEST_ON_A_SIDE else n // 2


def _before_and_after(workspace: Workspace) -> _Sides:
    steps, row = workspace.whole_steps, last_row_before(workspace)
    n, start = len(whole_table(workspace).data), (steps.keep_rows or (1, None))[0] or 1
    ranges = (start + row, start + n - 1), (start, start + row - 1)
    histories = [history_after(workspace.loaded, replace(steps, keep_rows=ends)) for ends in ranges]
    return histories, ("the later rows", "the earlier rows")


def group_names(workspace: Workspace) -> list[str]:
    return list(labels_of(workspace.loaded.table, label_column(workspace)).categories)


def chosen_groups(workspace: Workspace) -> tuple[str, str]:
    names, chosen = group_names(workspace), workspace.choices
    first = next((name for name in names if name == chosen.first_group), names[0])
    second = next((name for name in names if name == chosen.second_group), names[:2][-1])
    return first, second


def _two_groups(workspace: Workspace) -> _Sides | None:
    by, (first, second) = label_column(workspace), chosen_groups(workspace)
    if first == second:
        return None
    steps = workspace.whole_steps
    steps = replace(steps, columns=tuple(name for name in steps.columns if name != by))
    each = (replace(steps, keep_group=(by, name)) for name in (first, second))
    return [history_after(workspace.loaded, side) for side in each], (f"'{first}'", f"'{second}'")


_SIDES = {
    choices.ANOTHER_FILE: _another_file,
    choices.BEFORE_AND_AFTER: _before_and_after,
    choices.TWO_GROUPS: _two_groups,
}
