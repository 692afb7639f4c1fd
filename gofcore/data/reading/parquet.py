"""Parquet files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore import limits
from gofcore.arrays import Floats
from gofcore.data.reading.cells import Cells, check_size
from gofcore.errors import InputError

SIGNATURE = b"PAR1"


def cells(content: bytes) -> Cells:
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(content))
        check_size(about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if unpacked > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"The file unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES >> 20:,} "
                "MB. Export only the columns that you need."
            )
        # Repeated text stays packed until it has been cut short.
        paths = [about.schema.column(k).path for k in range(about.num_columns)]
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=paths)
        table = file.read()
        table.validate(full=True)
        columns = [_column(column.combine_chunks()) for column in table.columns]
        return Cells(table.column_names, columns, np.arange(1, table.num_rows + 1))
    except InputError:
        raise
    except (pa.ArrowException, OSError, LookupError, ValueError):
        raise InputError("The Parquet file is damaged. Export it again.") from None


def _column(column: pa.Array) -> pa.Array | Floats:
    if pa.types.is_dictionary(column.type):
        values = _column(column.dictionary)
        if isinstance(values, np.ndarray):
            return _column(pa.array(values).take(column.indices))
        return values.take(column.indices).fill_null("")
    if any(
        test(column.type)
        for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    ):
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    try:
        text = column.cast(pa.large_string())
    except pa.ArrowException:  # Lists, records and raw bytes.
        text = pa.repeat(pa.scalar("other", pa.large_string()), len(column))
    return pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(text, 0, 60)).fill_null("")
