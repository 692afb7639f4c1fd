"""Exact derivatives of a plain NumPy function, by running it on truncated Taylor series.

NumPy hands every operation on a `Series` to its `__array_ufunc__`, which works out the coefficients
of the result. So f(Series of t + t h) is the series of f(t + t h), and holds f's derivatives at t.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gofcore._helpers.arrays import Floats


class Series(NDArrayOperatorsMixin):
    """c_0 + c_1 h + c_2 h^2 + ..., where each coefficient in `terms` is an array."""

    def __init__(self, terms: list[Any]) -> None:
        self.terms = terms

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any) -> "Series":
        """Apply a NumPy function. A plain number among its inputs counts as a constant series."""
        zeros = [0.0] * (len(self.terms) - 1)
        x, *rest = (arg.terms if isinstance(arg, Series) else [arg, *zeros] for arg in inputs)
        if function in (np.add, np.subtract, np.negative):
            return Series(list(map(function, x, *rest)))
        if function is np.multiply:
            return Series([_convolved(x, rest[0], k) for k in range(len(x))])
        if function in _IN_OTHER_TERMS:
            return _IN_OTHER_TERMS[function](self)
        if function is np.power and isinstance(inputs[1], Series):
            return np.exp(inputs[1] * np.log(inputs[0]))
        if function not in (np.divide, np.power, np.exp, np.expm1, *_SLOPES):
            raise TypeError(f"A generator cannot use {function.__name__}: it has no series here.")
        return Series(_by_recurrence(function, x, *rest))


# Functions that are rewritten in terms of others.
_IN_OTHER_TERMS: dict[np.ufunc, Callable[[Any], Series]] = {
    np.sqrt: lambda x: x**0.5,
    np.sinh: lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.tanh: lambda x: -np.expm1(-2 * x) / (1 + np.exp(-2 * x)),
}
# Functions whose series follow from those of their derivatives, which are given here.
_SLOPES: dict[np.ufunc, Callable[[Any], Series]] = {
    np.log: lambda x: 1 / x,
    np.log1p: lambda x: 1 / (1 + x),
    np.arctan: lambda x: 1 / (1 + x * x),
    np.arcsinh: lambda x: (1 + x * x) ** -0.5,
}


def _convolved(a: list[Any], b: list[Any], k: int, first: int = 0) -> Any:
    """Coefficient k of the product of two series, leaving out the terms of `a` before `first`."""
    return sum(a[j] * b[k - j] for j in range(first, k + 1))


def _by_recurrence(function: np.ufunc, x: list[Any], *rest: list[Any]) -> list[Any]:
    """The coefficients of y = function(x, *rest), each of which follows from the earlier ones."""
    if function is np.divide:
        return _quotient(x, divisor=rest[0])
    if function is np.power:
        return _power(x, exponent=rest[0][0])
    return _by_chain_rule(function, x)


def _quotient(x: list[Any], divisor: list[Any]) -> list[Any]:
    """The series y = x / divisor, from divisor y = x."""
    y = [np.divide(x[0], divisor[0])]
    for k in range(1, len(x)):
        y.append((x[k] - _convolved(divisor, y, k, first=1)) / divisor[0])
    return y


def _power(x: list[Any], exponent: Any) -> list[Any]:
    """The series y = x^exponent, from x y' = exponent x' y."""
    y = [np.power(x[0], exponent)]
    for k in range(1, len(x)):
        weights = [((exponent + 1) * j - k) * (c / x[0]) for j, c in enumerate(x)]
        y.append(_convolved(weights, y, k, first=1) / k)
    return y


def _by_chain_rule(function: np.ufunc, x: list[Any]) -> list[Any]:
    """The series y = f(x), from y' = f'(x) x'. f is exp, expm1 or one of `_SLOPES`."""
    is_exponential = function not in _SLOPES
    y = [function(x[0])]
    rates = [j * c for j, c in enumerate(x)]  # The series of h x'.
    slope = [np.exp(x[0])] if is_exponential else _SLOPES[function](Series(x)).terms
    for k in range(1, len(x)):
        y.append(_convolved(rates, slope, k, first=1) / k)
        if is_exponential:  # Past the constant term, it is its own slope.
            slope.append(y[k])
    return y


def scaled_derivatives(function: Callable[[Any], Any], t: Floats, most: int) -> Floats:
    """t^k f^(k)(t) / k! for k = 0, ..., most. So scaled, they neither overflow nor vanish."""
    terms = function(Series([t, t, *[0.0] * (most - 1)])).terms
    return np.stack(np.broadcast_arrays(*terms))
