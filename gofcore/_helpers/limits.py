"""The largest inputs that gofcore accepts, and the checks for numeric arguments."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from gofcore.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 120_000_000
MAX_ROWS = 2_000_000
MAX_WORKBOOK_CELLS = 25_000_000
MAX_JSON_VALUES = 10_000_000
MAX_FILE_COLUMNS = 16_384
MAX_COLUMNS = 100
MAX_RESAMPLES = 1_000_000
MAX_SAVED_BYTES = 2**30  # And twice that unpacked. It is maxUploadSize in .streamlit/config.toml.
MIN_ROWS = 4
USEFUL_ROWS = 20  # No guess of the reader leaves fewer rows of a longer table.


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, or explain why it is not a whole number from `low` to `high`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}; got {value!r}.")
    return int(value)


def number_between(name: str, value: object, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{name} must be a number between {low:g} and {high:g}; got {value!r}.")
    return float(value)


def as_list(name: str, items: Any) -> list[Any]:
    """One item or several, as a list that is not empty."""
    listed: list[Any] = (
        list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    )
    if not listed:
        raise InputError(f"{name} is empty. Give at least one.")
    return listed
