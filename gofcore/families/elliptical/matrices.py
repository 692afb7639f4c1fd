"""Reading and checking a correlation matrix that a user gives."""

from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats, pairs
from gofcore.errors import InputError
from gofcore.families.elliptical.correlation import Structure

_ROUNDING = 1e-6  # A matrix that was computed in single precision is off by less.


def is_matrix(params: Any) -> bool:
    try:
        return np.ndim(params) == 2
    except ValueError:
        raise InputError("The rows have different lengths. Give a square matrix.") from None


def checked_matrix(given: Any) -> Floats:
    """Return the numbers of a square and symmetric matrix with a unit diagonal."""
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "A correlation matrix must hold only numbers. Names belong in a DataFrame's index."
        ) from None
    rows, columns = matrix.shape
    if rows != columns or rows < 2:
        raise InputError(
            f"A correlation matrix must be square, and at least 2 by 2; got {rows:,} by "
            f"{columns:,}. Give other parameters in a flat list."
        )
    if not np.isfinite(matrix).all():
        raise InputError("The correlation matrix has a missing or infinite value.")
    if np.abs(np.diagonal(matrix) - 1).max() > _ROUNDING:
        j = np.abs(np.diagonal(matrix) - 1).argmax()
        raise InputError(
            f"A correlation matrix has 1 on its diagonal, but {_entry(matrix, j, j)}. If these "
            "are covariances, divide them by the standard deviations."
        )
    gaps = np.abs(matrix - matrix.T)
    if gaps.max() > _ROUNDING:
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(
            f"A correlation matrix must be symmetric, but {_entry(matrix, i, j)} and "
            f"{_entry(matrix, j, i)}."
        )
    return matrix


def column_names(given: Any) -> tuple[str, ...]:
    """Return a DataFrame's names, which its rows must share if they have any."""
    if not isinstance(given, pd.DataFrame):
        return ()
    rows, columns = (tuple(map(str, axis)) for axis in given.axes)
    numbers = tuple(map(str, range(len(columns))))
    only_rows_are_named = columns == numbers and set(rows) != set(numbers)
    only_columns_are_named = rows == numbers and set(columns) != set(numbers)
    if only_rows_are_named:
        return rows
    if rows != columns and not only_columns_are_named:
        raise InputError(
            "The rows and the columns of a correlation matrix must have the same names, in the "
            "same order."
        )
    return columns


def structured_params(matrix: Floats, layout: Structure) -> Floats:
    """Return the parameters from which the structure gives this matrix."""
    dim = len(matrix)
    first, second = pairs(dim)
    groups = layout.groups(dim)
    correlations = matrix[first, second]
    # Read each parameter from the first pair that has it, then check that the other pairs agree.
    numbers, first_pairs = np.unique(groups, return_index=True)
    params = correlations[first_pairs[numbers >= 0]]
    expected = layout.correlations(params, dim)
    gaps = np.abs(correlations - expected)
    if gaps.max() > _ROUNDING:
        k = gaps.argmax()
        raise InputError(
            f"The matrix does not have the {layout.title} structure: "
            f"{_entry(matrix, first[k], second[k])}, where its first row implies "
            f"{expected[k]:.7g}. Leave out the option structure to take any correlation matrix."
        )
    return params


def _entry(matrix: Floats, row: Any, column: Any) -> str:
    return f"entry ({row + 1}, {column + 1}) is {matrix[row, column]:.7g}"
