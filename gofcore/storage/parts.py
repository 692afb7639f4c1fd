"""How sources and their prepared tables are written to a saved analysis, and read back.

A *source* is a table as it came in. A *part* is a `History`: a source, the steps that prepared it,
and perhaps the prepared table. If the steps only choose columns and reverse signs, the prepared
values are *implied* by the source, and only their checksum is stored.
"""

import zlib
from dataclasses import asdict, fields, replace

import numpy as np
import pandas as pd

from gofcore.data.history import History, Source
from gofcore.data.origin import plain_value
from gofcore.data.steps import Steps
from gofcore.data.table import Table
from gofcore.storage import observing
from gofcore.storage.checking import Arrays, Put, Stored, require, tuples

_ARRAYS = ("data", "dates", "unfiltered", "labels", "written_bounds", "observation")
_PLAIN_FIELDS = [field.name for field in fields(Table) if field.name not in _ARRAYS]


def stored_source(source: Source, put: Put) -> Stored:
    table = source.table
    labels = None
    if table.labels is not None:
        labels = {
            name: {"values": list(column.cat.categories), "codes": put(column.cat.codes.to_numpy())}
            for name, column in table.labels.items()
        }
    return {
        "name": source.name,
        "options": source.options,
        "is_file": source.is_file,
        "checksum": source.checksum,
        "table": None if table.data.empty else _stored_table(table, put, implied=None),
        "labels": labels,
        "files": [{"name": name, "options": options} for name, options in source.files],
        "written_bounds": observing.stored_written_bounds(table, put),
    }


def restored_source(stored: Stored, arrays: Arrays) -> Source:
    table = Table(pd.DataFrame())  # Format 3 kept only the name of a comparison's second file.
    if stored["table"]:
        table = _restored_table(stored["table"], arrays, implied=None)
        labels = _labels(stored["labels"], arrays, len(table.data))
        written = observing.restored_written_bounds(stored.get("written_bounds"), arrays, table)
        table = replace(table, labels=labels, written_bounds=written)
    options = plain_value(stored["options"])
    files = tuple((file["name"], plain_value(file["options"])) for file in stored.get("files", ()))
    require(len(files) != 1, "the list of files")
    return Source(stored["name"], table, options, stored["is_file"], stored["checksum"], files)


def stored_part(history: History, source_number: int, put: Put) -> Stored:
    prepared = None
    if history.prepared is not None:
        implied = _implied(history, _row_numbers(history.prepared))
        prepared = _stored_table(history.prepared, put, implied)
    return {
        "source": source_number,
        "steps": [asdict(steps) for steps in history.steps],
        "is_frame": history.is_frame,
        "prepared": prepared,
    }


def restored_part(stored: Stored, arrays: Arrays, sources: list[Source]) -> History:
    require(stored["source"] < len(sources), "the list of sources")
    every_step = tuple(Steps(**tuples(steps)) for steps in stored["steps"])
    history = History(sources[stored["source"]], every_step, stored["is_frame"])
    columns = columns_after(history)
    prepared = stored["prepared"]
    if prepared is None:
        return history
    require(every_step and columns == prepared["columns"], "the steps")
    implied = _implied(history, arrays(prepared["index"]))
    table = _restored_table(prepared, arrays, implied)
    _check_prepared(table, history, implied)
    observing.check_against_steps(table.observation, history)
    if history.source.is_file:  # Its rows keep their numbers, so further steps can use these.
        source = history.source.table
        table = replace(table, labels=source.labels, written_bounds=source.written_bounds)
    return replace(history, prepared=table)


def columns_after(history: History) -> list[str]:
    """The columns that the steps leave. Each call must be possible with those before it."""
    source = history.source.table
    available = list(source.data)
    for steps in history.steps:
        read = set(steps.columns_read(available))
        require(set(steps.reverse) <= read, "the steps")
        require(set(steps.detrend) <= {*read, *steps.columns_made(available)}, "the steps")
        require(not (steps.log_returns and steps.differences), "the steps")
        _check_events(steps)
        if not source.data.empty:
            require(read <= set(available), "the steps")
            observing.check_rules(steps, set(available), source)
        available = list(steps.columns_made(available))
    return available


def _check_events(steps: Steps) -> None:
    """There is at most one kind of event, and the options of spells need a threshold."""
    thresholds = sum(threshold is not None for threshold in (steps.peaks, steps.peaks_above))
    require(thresholds + (steps.block_maxima is not None) <= 1, "the steps")
    require(thresholds or (steps.peak_window is None and not steps.spell_sizes), "the steps")


def _check_prepared(table: Table, history: History, implied: pd.DataFrame | None) -> None:
    """Its numbers must be usable. If it was prepared straight from a file, they must match that."""
    what = "the prepared table"
    require(np.isfinite(table.data.to_numpy()).all(), what)
    require(all(scale != 0 for _, scale in table.undo.values()), what)
    if history.source.is_file and len(history.steps) == 1:
        reversed_columns = {name for name, (_, scale) in table.undo.items() if scale < 0}
        require(table.data.index.isin(history.source.table.data.index).all(), what)
        require(implied is None or np.array_equal(implied, table.data), what)
        require(reversed_columns == set(history.last_steps.reverse) & set(table.data), what)


def _implied(history: History, rows: np.ndarray) -> pd.DataFrame | None:
    """The prepared rows, if the steps do no more than choose columns and change their signs."""
    if len(history.steps) != 1 or not (steps := history.last_steps).only_chooses:
        return None
    signs = [-1.0 if name in steps.reverse else 1.0 for name in steps.columns]
    return history.source.table.data.reindex(index=rows, columns=list(steps.columns)) * signs


def _checksum(frame: pd.DataFrame) -> Stored:
    """What is stored in place of implied values, to be sure of making the same ones again."""
    return {"crc32": zlib.crc32(np.ascontiguousarray(frame, "<f8").data)}


def _row_numbers(table: Table) -> np.ndarray:
    """The table's index if that is of distinct integers, and otherwise 0, 1, 2 and so on."""
    index = table.data.index
    has_numbers = index.dtype.kind == "i" and index.is_unique
    return index.to_numpy(np.int64) if has_numbers else np.arange(len(index))


def _stored_table(table: Table, put: Put, implied: pd.DataFrame | None) -> Stored:
    values = table.data.to_numpy(float)
    is_implied = implied is not None and np.array_equal(implied, values)
    return {
        "columns": list(table.data.columns),
        "values": _checksum(table.data) if is_implied else put(values),
        "index": put(_row_numbers(table)),
        "dates": None if table.dates is None else put(table.dates.to_numpy()),
        "unfiltered": None if table.unfiltered is None else put(table.unfiltered.to_numpy(float)),
        "observation": observing.stored_observation(table.observation, put),
        **{key: getattr(table, key) for key in _PLAIN_FIELDS},
    }


def _restored_table(stored: Stored, arrays: Arrays, implied: pd.DataFrame | None) -> Table:
    index = arrays(stored["index"])
    columns = stored["columns"]
    require(index.dtype.kind == "i" and pd.Index(index).is_unique, "the row numbers")

    def frame(values: np.ndarray) -> pd.DataFrame:
        require(values.dtype.kind == "f" and values.shape == (len(index), len(columns)), "a table")
        return pd.DataFrame(values, index, columns, dtype=float)

    if isinstance(stored["values"], str):  # The name of an array, and not a checksum.
        data = frame(arrays(stored["values"]))
    else:
        require(implied is not None and stored["values"] == _checksum(implied), "the steps")
        data = frame(np.asarray(implied))
    other_fields = {key: stored[key] for key in _PLAIN_FIELDS}
    if stored["dates"] is not None:
        dates = arrays(stored["dates"])
        require(dates.dtype.kind == "M" and dates.shape == index.shape, "the dates")
        other_fields["dates"] = pd.DatetimeIndex(dates)
    if stored["unfiltered"] is not None:
        other_fields["unfiltered"] = frame(arrays(stored["unfiltered"]))
    observation = observing.restored_observation(stored.get("observation"), arrays, data)
    return Table(data, **other_fields, observation=observation)


def _labels(stored: Stored | None, arrays: Arrays, n_rows: int) -> pd.DataFrame | None:
    """The columns that can name groups. Each is stored as its `values` and a code for each row."""
    columns = {}
    for name, column in (stored or {}).items():
        codes = arrays(column["codes"])
        require(codes.dtype.kind == "i" and codes.shape == (n_rows,), "the labels")
        require(0 <= codes.min() <= codes.max() < len(column["values"]), "the labels")
        columns[name] = pd.Categorical.from_codes(codes, column["values"])
    return None if stored is None else pd.DataFrame(columns, range(n_rows))
