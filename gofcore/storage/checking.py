"""Small checks for what is read from a saved analysis."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gofcore.errors import InputError

Stored = dict[str, Any]
Put = Callable[[np.ndarray], str]  # It stores an array, and returns its name.
Arrays = Callable[[str], np.ndarray]
_LARGEST = 1e100  # No statistic comes near, and plots would overflow far beyond.


def require(holds: object, what: str) -> None:
    if not holds:
        raise InputError(f"There is an impossible value in {what}.")


def is_numbers(array: np.ndarray) -> bool:
    return array.dtype.kind == "f" and bool((np.abs(array, dtype=float) < _LARGEST).all())


def tuples(stored: Stored) -> Stored:
    return {key: _tuple(value) for key, value in stored.items()}


def _tuple(value: Any) -> Any:
    return tuple(map(_tuple, value)) if isinstance(value, list) else value
