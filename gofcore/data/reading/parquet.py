"""Parquet files.

Only *plain* columns are unpacked: numbers, text, dates and flags, and not nested or binary data.
They are read a batch of rows at a time, so that a file that is too large is refused early.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats
from gofcore.data.reading.raw_cells import Cells, check_size, too_large_unpacked
from gofcore.errors import InputError

_LONGEST_TEXT = 60
_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
_TEXTUAL = (
    pa.types.is_string,
    pa.types.is_large_string,
    pa.types.is_string_view,
    pa.types.is_temporal,
    pa.types.is_boolean,
)


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1") and b"\0" in content[:4096]


def cells(content: bytes) -> Cells:
    try:
        return _cells(content)
    except InputError:
        raise
    except (pa.ArrowException, OSError, LookupError, ValueError, TypeError, AttributeError):
        raise InputError("The Parquet file is damaged. Export it again.") from None


def _cells(content: bytes) -> Cells:
    import pyarrow.parquet as pq

    schema = pq.read_schema(pa.BufferReader(content))
    metadata = pq.read_metadata(pa.BufferReader(content))
    plain = [field.name for field in schema if _is_plain(field.type)]
    check_size(metadata.num_rows, len(plain))
    unpacked = sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups))
    if unpacked > limits.MAX_UNPACKED_BYTES:
        raise too_large_unpacked(limits.MAX_UNPACKED_BYTES)
    # Repeated text stays packed until it has been cut short.
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=plain)
    pieces: list[list[pa.Array]] = [[] for _ in plain]
    rows = n_bytes = 0
    batch_rows = max(1, 2**21 // max(len(plain), 32))
    for batch in file.iter_batches(batch_rows, columns=list(set(plain))):
        batch.validate(full=True)
        # The batch has its columns in any order, and names may repeat. Sorting pairs them up.
        by_name = np.argsort(batch.schema.names, kind="stable")
        for place, column in zip(np.argsort(plain, kind="stable"), by_name, strict=True):
            pieces[place].append(plain_column(batch.column(int(column))))
            n_bytes += pieces[place][-1].nbytes
        rows += batch.num_rows
        check_size(rows, len(plain))
        if n_bytes > limits.MAX_UNPACKED_BYTES:
            raise too_large_unpacked(limits.MAX_UNPACKED_BYTES)
    if not rows:
        raise InputError("The file has no rows of numbers.")
    nothing = np.full(rows, np.nan)
    columns = [
        as_cells(pa.concat_arrays(pieces.pop(0))) if _is_plain(field.type) else nothing
        for field in schema
    ]
    stored = (schema.pandas_metadata or {}).get("index_columns", [])
    labels = {name: "the stored index" for name in stored if isinstance(name, str)}
    labels |= {field.name: "nested or binary" for field in schema if not _is_plain(field.type)}
    return Cells(schema.names, columns, np.arange(1, rows + 1), labels=labels)


def _is_plain(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return any(test(kind) for test in (*_NUMERIC, *_TEXTUAL))


def plain_column(column: pa.Array) -> pa.Array:
    """Return a typed column as floats, or as short text."""
    if pa.types.is_dictionary(column.type):
        values = plain_column(column.dictionary).take(column.indices)
        return values if pa.types.is_floating(values.type) else values.fill_null("")
    if any(test(column.type) for test in _NUMERIC):
        return column.cast(pa.float64(), safe=False)
    text = pc.utf8_slice_codeunits(column.cast(pa.large_string()), 0, _LONGEST_TEXT)
    return pc.utf8_trim_whitespace(text).fill_null("")


def as_cells(column: pa.Array) -> pa.Array | Floats:
    """Return a plain column as `Cells` holds it: numbers in NumPy, and text in Arrow."""
    return column.to_numpy(zero_copy_only=False) if pa.types.is_floating(column.type) else column
