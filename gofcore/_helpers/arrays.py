"""Array types and the few numerical helpers that every layer shares.

Inside the library a batch of samples is shaped (columns, resamples, rows). Each column is then
one contiguous block, and a parameter shaped (resamples, 1) broadcasts against it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from gofcore.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.SeedSequence | None

T = TypeVar("T")


class lazy(Generic[T]):
    """A cached property. Python 3.11's own holds one lock per class, which serialises threads."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


def generator_from(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed must be a whole number from 0 up, or a NumPy Generator; got {rng!r}."
        ) from None


@np.errstate(divide="ignore")
def log1mexp(x: Floats) -> Floats:
    """log(1 - exp(-x)) for x >= 0, with an absolute error near machine precision."""
    return np.log(-np.expm1(-x))


def between(x: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Clip x. On the small arrays of a fit, np.clip takes three times as long."""
    return np.minimum(np.maximum(x, low), high)


def log1mexp_of_log(log_x: Floats, x: Floats) -> Floats:
    """log(1 - exp(-x)), given both x and log x. For a tiny x it is log x, even if x underflowed."""
    return np.where(log_x < -40, log_x, log1mexp(x))


def log_neg_log(log_p: Floats, log_q: Floats) -> Floats:
    """log(-log p), from whichever of log p and log q = log(1 - p) holds the precision."""
    near_one = -np.log1p(-np.exp(between(log_q, -41, -0.5)))
    return np.where(log_q < -40, log_q, np.log(np.where(log_q > -0.6, -log_p, near_one)))


def log1pexp(x: Floats) -> Floats:
    """log(1 + exp(x)) without overflow."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_log1pexp(x: Floats) -> Floats:
    """log(log(1 + exp(x))) without underflow."""
    return np.where(x < -40, x, np.log(log1pexp(np.maximum(x, -40))))


@cache
def pairs(dim: int) -> tuple[Ints, Ints]:
    """The column pairs (1,2), (1,3), ..., (2,3), ... as two arrays of indices."""
    first, second = np.triu_indices(dim, 1)
    return first, second


def pair_matrix(values: Floats, dim: int, diagonal: float = 1.0) -> Floats:
    """Symmetric matrices (..., dim, dim) from one value per pair (..., pairs)."""
    matrix = np.full((*values.shape[:-1], dim, dim), diagonal, dtype=float)
    first, second = pairs(dim)
    matrix[..., first, second] = matrix[..., second, first] = values
    return matrix
