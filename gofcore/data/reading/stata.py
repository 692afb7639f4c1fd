"""Stata files."""

import io
import re
import struct

import numpy as np
import pandas as pd
import pyarrow as pa

from gofcore._helpers import limits
from gofcore.data.reading.parquet import as_cells, plain_column
from gofcore.data.reading.raw_cells import Cells, check_size
from gofcore.errors import InputError

_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    MemoryError,
    OSError,
    StopIteration,
    struct.error,
    pa.ArrowException,
)


def is_stata(content: bytes) -> bool:
    return bool(re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", content))


def cells(content: bytes) -> Cells:
    """Return a Stata file's columns. Values keep their numbers where Stata would show a label."""
    try:
        with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as file:
            width = len(file.variable_labels())
            check_size(1, width)
            most_rows = min(limits.MAX_ROWS + 1000, limits.MAX_CELLS // max(width, 1))
            frame = file.read(most_rows + 1)  # One row more shows that the file is too large.
        check_size(*frame.shape)
        columns = [pa.chunked_array(pa.array(x)).combine_chunks() for _, x in frame.items()]
        typed = [as_cells(plain_column(column)) for column in columns]
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("The Stata file is damaged or empty. Export it again.") from None
    return Cells(list(frame.columns), typed, np.arange(1, len(frame) + 1))
