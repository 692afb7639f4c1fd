"""Exact derivatives of a plain NumPy function, by running it on truncated Taylor series."""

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


_IN_OTHER_TERMS: dict[np.ufunc, Callable[[Any], Series]] = {
    np.sqrt: lambda x: x**0.5,
    np.sinh: lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.tanh: lambda x: -np.expm1(-2 * x) / (1 + np.exp(-2 * x)),
}
_SLOPES: dict[np.ufunc, Callable[[Any], Series]] = {
    np.log: lambda x: 1 / x,
    np.log1p: lambda x: 1 / (1 + x),
    np.arctan: lambda x: 1 / (1 + x * x),
    np.arcsinh: lambda x: (1 + x * x) ** -0.5,
}


def _convolved(a: list[Any], b: list[Any], k: int, first: int = 0) -> Any:
    return sum(a[j] * b[k - j] for j in range(first, k + 1))


def _by_recurrence(function: np.ufunc, x: list[Any], *rest: list[Any]) -> list[Any]:
    """Each coefficient of y = f(x) from the earlier ones, mostly through y' = f'(x) x'."""
    y = [function(x[0], *(terms[0] for terms in rest))]
    rates = [j * c for j, c in enumerate(x)]
    slope = _SLOPES[function](Series(x)).terms if function in _SLOPES else [np.exp(x[0])]
    for k in range(1, len(x)):
        if function is np.divide:
            y.append((x[k] - _convolved(rest[0], y, k, 1)) / rest[0][0])
        elif function is np.power:
            weights = [((rest[0][0] + 1) * j - k) * (c / x[0]) for j, c in enumerate(x)]
            y.append(_convolved(weights, y, k, 1) / k)
        else:
            y.append(_convolved(rates, slope, k, 1) / k)
            slope.append(y[k])  # The exponential is its own slope. The others' are complete.
    return y


def scaled_derivatives(function: Callable[[Any], Any], t: Floats, most: int) -> Floats:
    """t^k f^(k)(t) / k! for k = 0, ..., most. So scaled, they neither overflow nor vanish."""
    terms = function(Series([t, t, *[0.0] * (most - 1)])).terms
    return np.stack(np.broadcast_arrays(*terms))
