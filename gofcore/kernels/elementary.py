"""Branch-free special functions, so that the loops which call them use vector instructions.

Calls into the C library would be about five times slower. exp and log are good to 1e-12,
the normal distribution function to 1e-9 and its inverse to 1e-7.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from gofcore._helpers.arrays import Floats
from gofcore.kernels.compiler import inlined


def _fit(function: Callable[[Floats], Floats], degree: int, low: float, high: float) -> Floats:
    """Coefficients, highest power first, of a near-best polynomial on an interval."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return series.convert(kind=Polynomial).coef[::-1].astype(float)


def _polynomial(coefficients: Floats) -> Any:
    """Horner's rule as straight-line code: an inner loop would stop the vectoriser."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total = args[0].type(float(coefficients[0]))
        for coefficient in coefficients[1:]:
            product = builder.fmul(total, args[0], flags=["contract"])
            total = builder.fadd(product, args[0].type(float(coefficient)), flags=["contract"])
        return total

    return intrinsic(lambda _context, _x: (types.float64(types.float64), emit))


_LN2 = math.log(2)
# These are compiled polynomials. `_artanh_series(s * s)` is 2 artanh(s) / s. At w = 4 / (4 + x),
# `_scaled_tail` is P(Z > x) exp(x^2 / 2). At w = 1 / sqrt(-log p), `_scaled_quantile` is w times
# the size of the normal quantile at p.
_exp_near_zero = _polynomial(_fit(np.exp, 9, -0.35, 0.35))
_artanh_series = _polynomial(2 / np.arange(15, 0, -2))
_scaled_tail = _polynomial(_fit(lambda w: special.erfcx((4 / w - 4) / 2**0.5) / 2, 11, 0.1, 1))
_scaled_quantile = _polynomial(
    _fit(lambda w: -special.ndtri_exp(-1 / w**2) * w, 13, 1 / 6, 1 / math.sqrt(_LN2))
)


@inlined
def exp(x: float) -> float:
    """exp(x) for x < 700. Below -200 it gives exp(-200), so that products stay normal numbers."""
    x = max(x, -200.0)
    # exp(x) = 2^k exp(x - k log 2), and 2^k is written straight into a float's exponent bits.
    k = np.floor(x * (1 / _LN2) + 0.5)
    power_of_two = np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
    return _exp_near_zero(x - k * _LN2) * power_of_two


@inlined
def log(x: float) -> float:
    """log(x) for positive, normal x."""
    # x = 2^k m with m near 1, read from the float's bits, and log m = 2 artanh((m - 1) / (m + 1)).
    bits = np.float64(x).view(np.int64)
    biased = np.int64(np.uint64(bits + 0x00095F6200000000) >> np.uint64(52))  # splits at sqrt(2)
    mantissa = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return (np.float64(np.int32(biased)) - 1023) * _LN2 + s * _artanh_series(s * s)


@inlined
def normal_cdf(x: float) -> float:
    return normal_cdf_from(x, exp(-0.5 * x * x))


@inlined
def normal_cdf_from(x: float, bell: float) -> float:
    """The normal distribution function, for a caller that has `bell` = exp(-x^2 / 2) already."""
    tail = bell * _scaled_tail(4 / (4 + min(abs(x), 36.0)))
    return tail if x < 0 else 1 - tail


@inlined
def normal_quantile(p: float) -> float:
    root = math.sqrt(-log(max(min(p, 1 - p), 3e-16)))
    size = root * _scaled_quantile(1 / root)
    return -size if p < 0.5 else size


@intrinsic
def popcount(_context: Any, _word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def prefetch(_context: Any, _address: Any) -> Any:
    """Ask the processor to start loading the memory at an address. It cannot fault."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(types.int64), emit
