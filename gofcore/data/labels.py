"""Labels, which sort a table's rows into groups, and taking some of the rows as a new table.

A label is a value such as a station's name. It is held as text, whatever its column's type. This
module also turns a user's frame into a `Table` that keeps its labels and knows its dates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.notices import as_notice
from gofcore._helpers.words import listing
from gofcore.data import chronology
from gofcore.data.dates import IN_ORDER, direction, index_of_seconds
from gofcore.data.history import History, observation_of, stamped_history
from gofcore.data.sample import as_frame, source_in_memory
from gofcore.data.table import Table, carried, dates_of
from gofcore.data.written import with_written_bounds
from gofcore.errors import InputError

BLANK = "(blank)"  # The label of a row that has none.
_MOST_GROUPS = 200  # A numeric column with more values is not offered as labels.


def as_labels(values: Any) -> pd.Categorical:
    """Turn values into labels, sorted by number and then as text. A missing one becomes BLANK."""
    codes, distinct = pd.factorize(pd.Series(values).astype(object), sort=False)
    texts = [f"{x:.15g}" if isinstance(x, float) else str(x).strip() or BLANK for x in distinct]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    order = pd.DataFrame({"number": numbers, "text": texts}).sort_values(["number", "text"])
    names = list(dict.fromkeys(order["text"]))
    if (codes < 0).any() and BLANK not in names:
        names.append(BLANK)
    places = pd.Index(names).get_indexer([*texts, BLANK])  # A missing value's code, -1, is BLANK.
    return pd.Categorical.from_codes(places[codes], names)


def as_table(data: Any) -> Table:
    """Return the data as a Table. Columns of text or dates stay, since one may be the label."""
    if isinstance(data, Table):
        return data
    frame = pd.DataFrame(data) if isinstance(data, Mapping) else data
    frame = frame.rename(columns=str) if isinstance(frame, pd.DataFrame) else as_frame(frame)
    fields = {key: carried(frame, key, None) for key in ("in_time", "applied", "undo", "doubts")}
    fields["observation"] = observation_of(data)
    table = Table(frame, **{key: value for key, value in fields.items() if value})
    return with_dates(with_written_bounds(table))


def history_of(data: Any, *labels: str, columns: Sequence[str] | None = None) -> History:
    """Return the data's history if they have one, or else a new one that starts with them.

    A new one copies the dates, the `labels` that name groups, and the `columns`, which by default
    are all that hold numbers.
    """
    if (history := stamped_history(data)) and not history.is_frame:
        return history
    table = as_table(data)
    frame = table.data if isinstance(table.data, pd.DataFrame) else as_frame(table.data)
    frame = frame.rename(columns=str).drop(columns=list(table.set_aside), errors="ignore")
    chosen = frame if columns is None else frame.loc[:, frame.columns.isin(columns)]
    numbers = as_frame(chosen.loc[:, [_holds_numbers(column) for _, column in chosen.items()]])
    source = source_in_memory(table, numbers, dates_of(frame, table.dates))
    if labels:
        groups = pd.DataFrame({name: labels_of(table, name) for name in labels})
        source = replace(source, table=replace(source.table, labels=groups))
    if table.written_bounds is not None:
        written = table.written_bounds.reindex(frame.index).reset_index(drop=True)
        source = replace(source, table=replace(source.table, written_bounds=written))
    return History(source)


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "fiub":
        return True
    try:
        as_frame(column.to_frame())
    except InputError:
        return False
    return True


def with_dates(table: Table) -> Table:
    """Date a table's rows by a column of its frame, or by an index of dates that are text."""
    frame = table.data
    lines = list(chronology.find_timelines(frame))
    set_aside = table.set_aside | {line.name: "dates or times" for line in lines}
    if dates_of(frame, table.dates) is not None:
        return replace(table, set_aside=set_aside) if lines else table
    lines += chronology.find_timelines(frame.index.to_frame())
    if not lines:
        return table
    notes = list(table.notes)
    if (line := chronology.choose_timeline(lines, notes)) is None:
        return replace(table, notes=notes, set_aside=set_aside)
    where = f"'{line.name}'" if line.name in set_aside else "the index"
    return replace(
        table,
        notes=[*notes, f"Took the dates from {where}.", *line.explain_guess()],
        set_aside=set_aside,
        dates=index_of_seconds(line.times),
        newest_first=direction(line.times) < -IN_ORDER,
    )


def label_choices(table: Table) -> list[str]:
    """List the columns by which the rows can be grouped, the most promising first.

    The table's labels come first, then columns with a few whole numbers, and last the labels whose
    groups have under ten rows on average.
    """
    n = len(table.data)
    counts = table.data.head(20_000).nunique()
    few_values = counts.index[(counts > 1) & (counts <= min(n / 10, _MOST_GROUPS))]
    whole_numbers = [name for name in few_values if (table.data[name].dropna() % 1 == 0).all()]
    labels = {} if table.labels is None else table.labels
    small_groups = [name for name in labels if 10 * len(labels[name].cat.categories) > n]
    large_groups = [name for name in labels if name not in small_groups]
    return list(dict.fromkeys([*large_groups, *whole_numbers, *small_groups]))


def labels_of(table: Table, name: str) -> pd.Categorical:
    """Return each row's label in the column `name`, from the table's labels or else its data."""
    frame = table.data.rename(columns=str)
    stored = table.labels
    if stored is not None and name in stored and frame.index.isin(stored.index).all():
        return stored[name].loc[frame.index].array.remove_unused_categories()
    if name in frame:
        return as_labels(frame[name])
    if name not in table.set_aside:
        choices = listing(dict.fromkeys([*frame, *(() if stored is None else stored)]), most=12)
        raise InputError(f"There is no column '{name}'. Choose from {choices}.")
    if table.long_by and stored is None:
        raise InputError(
            f"The table was turned wide, so '{name}' no longer labels its rows. Read it with the "
            "wide option off."
        )
    raise too_many_labels(name)


def too_many_labels(name: str) -> InputError:
    return InputError(
        f"Nearly every row has its own value of '{name}', so it makes no groups. Choose a column "
        "whose values repeat, or take windows of rows."
    )


def rows_of(table: Table, rows: Any, columns: Any = slice(None)) -> Table:
    """Return the rows at these positions as a table of their own, no longer marked as pooled."""
    frame = table.data.iloc[rows].loc[:, columns].copy()
    frame.attrs = {}  # The new table writes its own.
    dates = dates_of(table.data, table.dates)
    doubts = {
        text: names for text, names in table.doubts.items() if as_notice(text).kind != "pooled"
    }
    return replace(
        table,
        data=frame,
        notes=[note for note in table.notes if as_notice(note).kind != "pooled"],
        dates=None if dates is None else dates[rows],
        pooled=False,
        doubts=doubts,
        rows_per_year=None,
        unfiltered=None,
        labels=None,
        observation=table.observation.rows(rows).columns(frame),
    )


def in_order_of_time(table: Table) -> Table:
    """Return the rows oldest first, each with a date if the table has dates.

    Rows that cannot be placed are left out, with a doubt.
    """
    n = len(table.data)
    dates = dates_of(table.data, table.dates)
    if dates is None or dates.nunique() < 2:
        rows = np.arange(n)[:: -1 if table.newest_first else 1]
        return replace(rows_of(table, rows), dates=None, newest_first=False)
    order = chronology.oldest_first(dates)
    return replace(
        rows_of(table, order),
        dates=chronology.fill_missing(dates)[order],
        newest_first=False,
        doubts=table.doubts | chronology.doubt_of_undated(n - len(order)),
    )


def one_group(table: Table, wanted: Any) -> Table:
    """Keep the rows of one group. `wanted` is the `keep_group` of `prepare`: (column, value)."""
    if isinstance(wanted, str) or np.shape(wanted) != (2,):
        raise InputError(
            f"keep_group must be a column and its value, as in ('site', 'A'); got {wanted!r}."
        )
    name = str(wanted[0])
    value = as_labels([wanted[1]])[0]
    labels = labels_of(table, name)
    if value not in labels.categories:
        raise InputError(f"No row has {value!r} in '{name}'. It has {listing(labels.categories)}.")
    group = rows_of(table, np.flatnonzero(labels == value))
    note = f"Kept the {len(group.data):,} rows in which '{name}' is {value}."
    return replace(group, notes=[*group.notes, note], labels=table.labels)
