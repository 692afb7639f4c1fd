"""The polynomials in the derivatives of Archimedean generators.

Each family's coefficients obey c[k+1, j] = same[k, j] c[k, j] + lower[k, j] c[k, j-1] with
weights that are never negative. Nothing cancels, unlike in the usual alternating sums.
"""

from collections.abc import Callable

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import kernel

Weight = Callable[[Floats, Floats], Floats]


def log_polynomials(
    same: Weight, lower: Weight, steps: Ints, x: Floats, log_x: Floats | None = None
) -> Floats:
    """log P_k(x) for each k in `steps`, where P_0 = 1 and P_k has degree k.

    `x` is shaped (len(steps) or 1, resamples, rows). The weights are functions of k and j that
    broadcast to (resamples, k, j). Where x can be large, even infinite, give `log_x` too.
    """
    top = int(steps.max())  # The highest degree.
    out = np.zeros((len(steps), *x.shape[1:]))
    if top == 0:
        return out
    k, j = np.arange(float(top))[:, None], np.arange(top + 1.0)
    weights = np.empty((2, x.shape[1], top, top + 1))
    weights[0], weights[1] = same(k, j), lower(k, j)
    if log_x is None or top * log_x.max() < 230:  # Nothing can overflow.
        _evaluate(weights, steps, np.ascontiguousarray(x), np.inf, out)
        return np.log(out, out=out)
    _evaluate(weights, steps, np.ascontiguousarray(x), 1.0, out)
    return np.log(out) + steps[:, None, None] * np.maximum(log_x, 0)


def log_eulerian(degrees: Ints, x: Floats) -> Floats:
    """The Eulerian polynomials 1, 1 + x, 1 + 4x + x^2, ... of the polylogarithms, for |x| <= 1."""
    return log_polynomials(lambda k, j: j + 1, lambda k, j: k + 2 - j, degrees, x)


@kernel
def _evaluate(weights: Floats, steps: Ints, x: Floats, switch: float, out: Floats) -> None:
    """Build each resample's coefficients c from the recurrence, and evaluate the polynomials.

    It uses Horner's rule in x up to `switch`, and beyond it in 1 / x, which gives P_k(x) / x^k.
    """
    _, size, top, _ = weights.shape
    n = x.shape[2]
    c, argument = np.zeros((top + 1, top + 1)), np.empty(n)
    c[0, 0] = 1.0
    for b in range(size):
        for k in range(top):
            c[k + 1, 0] = weights[0, b, k, 0] * c[k, 0]
            for j in range(1, k + 2):
                c[k + 1, j] = weights[0, b, k, j] * c[k, j] + weights[1, b, k, j] * c[k, j - 1]
        for row in range(len(steps)):
            k, point, total = steps[row], x[row % len(x), b], out[row, b]
            for i in range(n):
                argument[i] = 1 / point[i] if point[i] > switch else point[i]
            for j in range(k + 1):
                rising, falling = c[k, j], c[k, k - j]
                for i in range(n):
                    total[i] = total[i] * argument[i] + (rising if point[i] > switch else falling)
            for i in range(n):
                total[i] = max(total[i], 1e-300)
