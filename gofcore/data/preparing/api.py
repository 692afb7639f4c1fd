"""`prepare`, and the history that it gives its table.

A call goes through three files. arguments.py checks which steps are asked for, choosing.py finds
the columns that they work on, and preparation.py takes them in their order.

The table is *stamped*: it carries its `History`, which is its source and the `Steps` of each call.
Every result copies that history, and so knows its data. `table_of` goes the other way, from a
history to its table.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from gofcore.data.history import History, Source
from gofcore.data.preparing.arguments import asked_steps, steps_of
from gofcore.data.preparing.choosing import choose, known_names
from gofcore.data.preparing.preparation import Preparation
from gofcore.data.steps import Steps
from gofcore.data.table import Table

__all__ = ["history_after", "known_names", "prepare", "prepared_from", "steps_of", "table_of"]


def prepare(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    log_returns: bool = False,
    differences: bool = False,
    autoregression: bool = False,
    garch: bool | str = False,
    reverse: Sequence[str] | None = None,
    block_maxima: int | str | None = None,
    peaks: float | None = None,
    peaks_of: str | None = None,
    peak_gap: int = 1,
    water_year_start: int = 10,
    drop_closed: bool = False,
    keep_dates: Sequence[Any] | None = None,
    keep_rows: Sequence[int | None] | None = None,
    keep_group: Sequence[Any] | None = None,
    at_least: Mapping[str, Any] | None = None,
    at_most: Mapping[str, Any] | None = None,
    detrend: bool | Sequence[str] = False,
    rank_within: str | None = None,
    keep_months: Sequence[int] | None = None,
    peaks_above: float | None = None,
    peak_window: int | None = None,
    spell_sizes: bool = False,
) -> Table:
    """Choose columns, take returns, filter, or reduce a series to events.

    The steps come in a fixed order: group, columns, bounds, dates, returns or differences, closed
    days, incomplete rows, filters, months, trends, signs, events, a range of rows, and ranks within
    groups. *Filters* are the autoregression and GARCH, and *events* are block maxima and peaks.
    Trends are removed before any filter, but after block maxima. Rows with a missing value are
    dropped, except for events with no filter.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        A Table, or a frame with an index or a column of dates, also brings the order in time.
    columns : list of str, optional
        The columns to keep. By default all, but for those that another step uses as flags, limits
        or labels. With `spell_sizes` it may name "duration" and "volume", and then only the columns
        that it names are kept.
    log_returns : bool
        Take log(value / previous value), as for prices.
    differences : bool
        Take value minus previous value, as for other trending series.
    autoregression : bool
        Keep the residuals of an AR(5) model of each column.
    garch : bool or {"t", "gjr", "gjr-t"}
        Keep the standardised residuals of a GARCH(1,1) model of each column. With "gjr", falls
        and rises may move the volatility differently. With "t", the model is fitted with Student
        t errors in place of normal ones.
    reverse : list of str, optional
        The columns whose sign is to be changed.
    block_maxima : int or str, optional
        Keep each column's maximum in every "year", "water_year", "month", "week" or "day", or in
        every block of so many rows.
    peaks : float, optional
        Keep each column's maximum in every spell in which `peaks_of` is above this quantile.
    peaks_of : str, optional
        The column that defines a spell. By default the first.
    peak_gap : int
        A spell ends after this many rows that are not above the threshold, or are missing.
    water_year_start : int
        The month in which a water year starts.
    drop_closed : bool
        Drop the rows in which every return is zero, as when the markets are closed.
    keep_dates : (first, last), optional
        Such as ("1995", "2000-06"), with None for an open end. It comes before returns, filters
        and events.
    keep_rows : (first, last), optional
        Counted from 1 after all other steps: by date if nearly every row has its own, or else as
        the rows stand. If the dependence changed after row 673, give (674, None).
    keep_group : (column, value), optional
        Keep the rows that have this value in this column, before all other steps. The column may
        be one of text.
    at_least : dict, optional
        For each column in which some values are only lower bounds, how to tell which: a flag, as
        in {"loss": ("censored", 1)}; a column of limits, as in {"loss": "limit"}; one limit; or
        ">" for cells that are written as ">100".
    at_most : dict, optional
        The same for upper bounds, such as limits of detection. "<" takes cells such as "<0.5".
    detrend : bool or list of str
        Move all columns, or these, along their straight trends to the level of the last date.
    rank_within : str, optional
        Replace each value by its level, from 0 to 1, within its "month" of the year, or among the
        rows that have its label in this column. It removes seasons, or pools sites.
    keep_months : list of int, optional
        Keep the rows in these months, from 1 to 12. It needs dates. No spell reaches across the
        other months. If they span New Year, the block "year" starts with them.
    peaks_above : float, optional
        As `peaks`, but a threshold in the data's units, or in those of the returns or residuals if
        such are taken. If `peaks_of` is reversed, the spells are those below the threshold.
    peak_window : int, optional
        Take the other columns' maxima within so many rows of each peak, and not in its spell. With
        0 they come from the peak's own row. Rows that are absent from the dates count.
    spell_sizes : bool
        Add "duration", the rows from each spell's first to its last, and "volume", its summed
        excess over the threshold. Spells that are cut by the ends of the record or by missing data
        are left out. If the table has either name, they are "spell_duration" and "spell_volume".

    Returns
    -------
    Table
        Its `notes` say what was done, after those from reading the file.

    Examples
    --------
    >>> import gofcore as gc
    >>> prices = gc.read_table("sample:eu_stock_prices")
    >>> gc.prepare(prices, columns=["DAX", "CAC"], log_returns=True).data.shape
    (1859, 2)
    >>> flow = {"flow": [5, 2, 1, 4, 6, 2.5, 7]}
    >>> gc.prepare(flow, reverse=["flow"], peaks_above=3, spell_sizes=True).data
       flow  duration  volume
    2  -1.0       2.0     3.0
    5  -2.5       1.0     0.5
    """
    arguments = {name: value for name, value in locals().items() if name not in ("data", "columns")}
    choice = choose(data, columns, asked_steps(arguments))
    work = Preparation(choice)
    prepared = work.finish(work.series())
    taken = steps_of(**vars(choice.steps))
    before = choice.history_before()
    return History(before.source, (*before.steps, taken), prepared=prepared).stamped()


def prepared_from(source: Source, steps: Steps) -> Table:
    """Return the table that these steps make of the source."""
    return table_of(History(source, (steps,)))


def history_after(source: Source, steps: Steps) -> History:
    """The history that `prepared_from` would give its table, without doing the work."""
    return History(source, (steps_of(steps.columns, **steps.taken),))


def table_of(history: History) -> Table:
    """Return the table that a history describes, taking its steps again if it holds none."""
    if history.steps and history.prepared is None:
        table = History(history.source).stamped()
        for steps in history.steps:
            table = prepare(table, **asdict(steps))
        if not history.is_frame:  # Otherwise the table's bare frame was used, without its dates.
            return table
        history = replace(history, prepared=replace(table))  # A copy, which has no stamp.
    return history.stamped()
