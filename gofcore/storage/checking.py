"""The types and small checks that the writers and readers of a saved analysis share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gofcore.errors import InputError
from gofcore.statistics.base import reaching

Stored = dict[str, Any]  # A JSON object: the manifest, or a piece of it.
Put = Callable[[np.ndarray], str]  # It stores an array, and returns its name.
Arrays = Callable[[str], np.ndarray]  # It returns the array of that name.
_LARGEST = 1e100  # No statistic comes near, and plots would overflow far beyond.


def require(holds: object, what: str) -> None:
    """Refuse the file unless the condition `holds`. `what` names the faulty piece for the user."""
    if not holds:
        raise InputError(f"There is an impossible value in {what}.")


def is_numbers(array: np.ndarray) -> bool:
    """Whether it holds only floats that are finite and not huge."""
    return array.dtype.kind == "f" and bool((np.abs(array, dtype=float) < _LARGEST).all())


def pvalue_of(statistic: float, null: np.ndarray) -> np.ndarray:
    """The p-value that a stored statistic must have, given its null distribution."""
    return (reaching(np.array(statistic), null) + 1) / (len(null) + 1)


def tuples(stored: Stored) -> Stored:
    """A copy with tuples in place of JSON's lists, nested ones included."""
    return {key: _tuple(value) for key, value in stored.items()}


def _tuple(value: Any) -> Any:
    return tuple(map(_tuple, value)) if isinstance(value, list) else value
