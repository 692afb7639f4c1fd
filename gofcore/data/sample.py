"""The one gate between the user's table and the mathematics: check it, then rank it.

`as_sample` takes a table, a frame or an array, drops its incomplete rows, and refuses what cannot
be tested. The `Sample` that it returns has the ranks, and what is known of how the rows were made.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Bools, Floats, Ints, lazy, pair_matrix, pairs
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import IS_PACKING_TASK
from gofcore._helpers.words import listing
from gofcore.data import chronology
from gofcore.data.coverage import Coverage
from gofcore.data.dates import seconds_of_index
from gofcore.data.history import History, Source, observation_of, stamped_history
from gofcore.data.observing import Observation
from gofcore.data.table import Table, carried, dates_of, doubts_of
from gofcore.data.undoing import undo_of
from gofcore.errors import InputError
from gofcore.ranking.ranks import Ranks

CENSORING = "Each value is taken as exact, unless the censored ones are marked as bounds."
_FEWEST_EXACT = 5  # Different values in a censored column.


@dataclass(frozen=True, eq=False)
class Sample:
    """Checked and ranked data.

    `values` keeps the rows as they were given. `ranks` has them sorted by value, so that it does
    not depend on the order in which they came.
    """

    ranks: Ranks
    names: tuple[str, ...]
    values: Floats  # The complete rows as given, shaped (columns, rows).
    order: Ints  # ranks holds values[:, order].
    notes: tuple[str, ...]  # Warnings from reading the data and dropping rows. Fits repeat them.
    # The dates of `values`, if nearly every row has its own. A row that cannot be placed gets the
    # last date.
    dates: pd.DatetimeIndex | None = None
    in_time: bool = False  # Whether the rows' order in time is known.
    applied: tuple[str, ...] = ()  # The steps over time that `prepare` took, such as "garch".
    # For each filtered or reversed column, [shift, scale]: shift + scale * x undoes those steps.
    undo: Mapping[str, list[float]] = field(default_factory=dict)
    rows_per_year: float | None = None
    dependent: bool = False  # Whether tests, bands and errors are to allow for dependent rows.
    unfiltered: Floats | None = None  # `values` before the filters, if they are known.
    history: History | None = field(default=None, repr=False)  # A simulated sample has none.
    # How the rows of `values` were observed. A censored value there is only its bound.
    observation: Observation = field(default_factory=Observation, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the history, which holds the whole file, when pickling for another process."""
        return vars(self) | {"history": None} if IS_PACKING_TASK.get() else vars(self)

    @classmethod
    def simulated(cls, ranks: Ranks) -> "Sample":
        """Wrap simulated ranks, which need no checking, as a sample."""
        names = tuple(f"V{j + 1}" for j in range(ranks.dim))
        return cls(ranks, names, values=ranks.average.u[:, 0], order=np.arange(ranks.n), notes=())

    @property
    def n(self) -> int:
        return self.ranks.n

    @property
    def dim(self) -> int:
        return self.ranks.dim

    @property
    def tau_matrix(self) -> Floats:
        return pair_matrix(self.ranks.tau[0], self.dim)

    @lazy
    def time_order(self) -> Ints:
        """The indices that put the rows of `ranks` in order of date, or else as they were given."""
        places = np.argsort(self.order)
        return places if self.dates is None else places[chronology.oldest_first(self.dates)]

    def ranks_of(self, rows: Ints | Bools) -> Ranks:
        """Rank some of the rows of `ranks` again, among themselves."""
        given = self.order[rows]
        return self.observation.rows(given).ranks(self.values[:, given], self.names)

    def refuse_censoring_beyond_pairs(self, what: str) -> None:
        """Raise InputError if there are censored values, and more than two columns."""
        if self.dim > 2:
            instead = "It can in two columns: choose a pair, or survey all the pairs."
            self.observation.refuse_censoring(f"In {self.dim} columns, {what.lower()}", instead)

    def in_given_order(self, columns: Floats) -> Floats:
        """Turn (columns, rows) that line up with `ranks` into (rows, columns) as given."""
        out = np.empty(columns.shape[::-1])
        out[self.order] = columns.T
        return out


def frame_of(data: pd.DataFrame | Mapping[Any, Any]) -> pd.DataFrame:
    """Return a frame as it is, and make one of named columns, whatever their lengths."""
    if isinstance(data, pd.DataFrame):
        return data
    return pd.DataFrame({name: pd.Series(column) for name, column in data.items()})


def as_frame(data: Any) -> pd.DataFrame:
    """Any two-dimensional array-like as a frame of floats with text column names."""
    if isinstance(data, Mapping):
        data = frame_of(data)
    if not isinstance(data, pd.DataFrame):
        if isinstance(getattr(data, "data", None), pd.DataFrame):  # A Table, read or prepared.
            return as_frame(data.data)
        try:
            array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else data
            array = np.asarray(array)
        except ValueError:
            raise InputError("The rows have different lengths. Give a full table.") from None
        if array.ndim != 2:
            raise InputError(
                "The data must be a table with one row per observation and at least two columns; "
                f"got an array with {array.ndim} dimension(s). To read a file, use read_table."
            )
        names = [f"V{j + 1}" for j in range(array.shape[1])]
        data = pd.DataFrame(array, columns=names, copy=False)
    values = np.empty(data.shape[::-1])
    for j, (name, column) in enumerate(data.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            values[j] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(
                f"Column '{name}' does not hold real numbers. Leave it out, or read the file "
                "with read_table, which sets dates and text aside."
            ) from None
    frame = pd.DataFrame(values.T, index=data.index, columns=data.columns.map(str), copy=False)
    frame.attrs = data.attrs
    return frame


def complete_rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Drop the rows with a missing or infinite value, and say how many went."""
    finite = np.isfinite(frame.to_numpy())
    if finite.all():
        return frame, []
    gaps = (~finite).sum(axis=0)
    if empty := [name for name, k in zip(frame, gaps, strict=True) if k == len(frame)]:
        raise InputError(f"No numbers were found in {listing(empty)}. Choose other columns.")
    kept = frame[finite.all(axis=1)]
    where = listing([f"{name}: {k:,}" for name, k in zip(frame, gaps, strict=True) if k], "")
    text = (
        f"Dropped {len(frame) - len(kept):,} of {len(frame):,} rows with a missing or infinite "
        f"value ({where})."
    )
    return kept, [Notice(text, "dropped_rows")]


def check_shape(n: int, dim: int) -> None:
    """Refuse a table of `n` rows and `dim` columns if it is too small or too large to test."""
    if dim < 2:
        text = f"A copula needs at least two numeric columns, and there is {dim or 'none'}."
        if dim:
            text += (
                " Give several files of dated series, which are joined by date, or take the "
                "duration and volume of this one's spells."
            )
        raise InputError(text)
    if n <= dim and dim >= limits.MIN_ROWS:
        raise InputError(
            f"The table has {n:,} complete rows and {dim:,} columns, but it needs more rows than "
            "columns. If each variable is a row, transpose the table; otherwise choose fewer "
            "columns."
        )
    if n < limits.MIN_ROWS:
        raise InputError(
            f"There are only {n} complete rows. A fit needs at least {limits.MIN_ROWS}, and a "
            "useful test needs 50 or more."
        )
    if dim > limits.MAX_COLUMNS:
        raise InputError(f"Choose at most {limits.MAX_COLUMNS} columns; got {dim:,}.")
    if n > limits.MAX_ROWS:
        raise InputError(f"The limit is {limits.MAX_ROWS:,} rows; got {n:,}. Use a part of them.")


def as_sample(data: Any) -> Sample:
    """Check and rank raw measurements."""
    return data if isinstance(data, Sample) else CompleteRows.of(data).ranked()


@dataclass(frozen=True, eq=False)
class CompleteRows:
    """A table's complete rows, not yet ranked. Its fields are as in `Sample`."""

    names: tuple[str, ...]
    values: Floats
    notes: tuple[str, ...]
    dates: pd.DatetimeIndex | None
    in_time: bool
    applied: tuple[str, ...]
    undo: Mapping[str, list[float]]
    rows_per_year: float | None
    unfiltered: Floats | None
    history: History
    observation: Observation

    @classmethod
    def of(cls, data: Any) -> "CompleteRows":
        if isinstance(data, np.ndarray | pd.DataFrame) and data.ndim == 2:
            check_shape(*data.shape)  # Before any copy is made.
        frame = as_frame(data)
        dates = dates_of(frame, data.dates if isinstance(data, Table) else None)
        rate = rows_per_year(frame, dates)
        undo, undo_warnings = undo_of(frame)
        observation = observation_of(data).rows(np.isfinite(frame.to_numpy()).all(axis=1))
        history = stamped_history(data) or History(source_in_memory(data, frame, dates))
        # As the index, the dates lose the same rows as the values.
        frame, notes = complete_rows(frame if dates is None else frame.set_axis(dates))
        if dates is not None and chronology.tell_rows_apart(frame.index):
            dates = chronology.fill_missing(frame.index).fillna(frame.index.max())
        else:
            dates = None
        check_shape(*frame.shape)
        return cls(
            names=tuple(frame.columns),
            values=np.ascontiguousarray(frame.to_numpy().T),
            notes=(*doubts_of(frame), *undo_warnings, *notes),
            dates=dates,
            in_time=dates is not None or carried(frame, "in_time", False),
            applied=tuple(carried(frame, "applied", ())),
            undo=undo,
            rows_per_year=rate,
            unfiltered=_unfiltered(data, undo, len(frame)),
            history=history,
            observation=observation,
        )

    @property
    def n(self) -> int:
        return self.values.shape[1]

    def part(self, rows: Ints) -> "CompleteRows":
        """Only these rows, in the order that they had. The history stays that of the whole."""
        rows = np.sort(rows)
        return replace(
            self,
            values=self.values.take(rows, axis=1),
            dates=None if self.dates is None else self.dates[rows],
            unfiltered=None if self.unfiltered is None else self.unfiltered[:, rows],
            observation=self.observation.rows(rows),
        )

    def ranked(self) -> Sample:
        """Rank the rows, or refuse if their ranks could not be tested."""
        names, values, observation = self.names, self.values, self.observation
        _refuse_too_few_exact(observation, values, names)
        if constant := [name for name, x in zip(names, values, strict=True) if x.min() == x.max()]:
            raise InputError(
                f"Every row has the same value in {listing(constant)}. A constant column has no "
                "ranks; leave it out."
            )
        order = observation.order_of(values)
        ranks = observation.rows(order).ranks(values[:, order], names)
        _refuse_perfect_dependence(ranks, names)
        return Sample(ranks=ranks, order=order, **vars(self))


def source_in_memory(data: Any, numbers: pd.DataFrame, dates: pd.DatetimeIndex | None) -> Source:
    """Make a `Source` of data with no history. `numbers` is a copy of their numeric columns."""
    undo, undo_warnings = undo_of(numbers)
    has_rate = carried(numbers, "rows_per_year", None) is not None
    frame = pd.DataFrame(numbers.to_numpy(), columns=numbers.columns, copy=False)
    table = Table(
        frame,
        dates=dates,
        doubts=doubts_of(numbers) | {text: [] for text in undo_warnings},
        in_time=carried(numbers, "in_time", False),
        applied=carried(numbers, "applied", []),
        undo=undo,
        rows_per_year=rows_per_year(numbers, dates) if has_rate else None,
    )
    if isinstance(data, Table):
        has_unfiltered = _unfiltered(data, undo, len(frame)) is not None
        table = replace(
            table,
            notes=data.notes,
            newest_first=data.newest_first,
            filters=data.filters,
            unfiltered=data.unfiltered if has_unfiltered else None,
            observation=data.observation.columns(frame),
        )
        if (written := data.written_bounds) is not None:
            of_these_rows = written.reindex(data.data.index).reset_index(drop=True)
            table = replace(table, written_bounds=of_these_rows)
    return Source("", table, is_file=False)


def rows_per_year(frame: pd.DataFrame, dates: pd.DatetimeIndex | None) -> float | None:
    """The rate that `prepare` found, if it still applies to these rows; else that of the dates."""
    rate = carried(frame, "rows_per_year", None)
    are_events = {"block_maxima", "peaks"} & set(carried(frame, "applied", ()))
    has_all_rows = len(frame) == carried(frame, "n_rows", 0)
    if rate and (are_events or (dates is not None and has_all_rows)):
        return rate
    if dates is None:
        return None
    coverage = Coverage.of(seconds_of_index(dates), frame.notna().any(axis=1).to_numpy())
    return coverage.rows_per_year if coverage else None


def _unfiltered(data: Any, undo: Mapping[str, list[float]], n: int) -> Floats | None:
    """The values before the filters. Only an unchanged table from `prepare` has them."""
    if not isinstance(data, Table) or data.unfiltered is None or undo != data.undo:
        return None
    if data.unfiltered.shape != (n, data.data.shape[1]):
        return None
    return data.unfiltered.to_numpy().T


def _refuse_too_few_exact(observation: Observation, values: Floats, names: tuple[str, ...]) -> None:
    for name, column in observation.censored.items():
        exact = values[names.index(name), ~column.is_bound]
        if len(np.unique(exact)) < _FEWEST_EXACT:
            raise InputError(
                f"'{name}' has fewer than {_FEWEST_EXACT} different values that are not censored, "
                "too few to fit a copula. Check the rule that marks the bounds, or leave the "
                "column out."
            )


def _refuse_perfect_dependence(ranks: Ranks, names: tuple[str, ...]) -> None:
    """Refuse two columns whose ranks are the same, or exactly opposite."""
    rho = ranks.rho[0]  # Spearman's rho of each pair.
    u = ranks.average.u[:, 0]
    first, second = pairs(ranks.dim)
    for pair in np.flatnonzero(np.abs(rho) > 1 - 1e-9):
        i, j = first[pair], second[pair]
        if np.allclose(u[i], u[j] if rho[pair] > 0 else 1 - u[j], rtol=0, atol=1e-12):
            how = "the same" if rho[pair] > 0 else "exactly opposite"
            raise InputError(
                f"Columns '{names[i]}' and '{names[j]}' have {how} ranks: one is a function of "
                "the other, which no family here can describe. Leave one of them out."
            )


def pseudo_observations(data: Any) -> Floats:
    """Each value's rank in its column, divided by the number of rows plus one.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements. Rows with a missing value are dropped, with a warning.

    Returns
    -------
    array
        Shaped (rows, columns). Tied values share their average rank.

    Examples
    --------
    >>> import gofcore as gc
    >>> gc.pseudo_observations([[10, 1], [30, 1], [20, 5]])
    array([[0.25 , 0.375],
           [0.75 , 0.375],
           [0.5  , 0.75 ]])
    """
    observation_of(data).refuse_censoring("A single rank for each value")
    frame, notes = complete_rows(as_frame(data))
    if frame.empty:
        raise InputError("The table has no complete rows, so there is nothing to rank.")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return Ranks.of(frame.to_numpy().T).average.u[:, 0].T.copy()
