"""The inner loops of P(X <= x) for elliptical distributions, such as the normal and t.

Two columns need an integral over an angle, and more need one over a cube. The caller supplies the
nodes and weights of either.
"""

import math

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.kernels.compiler import kernel
from gofcore.kernels.elementary import exp, log, normal_cdf, normal_quantile


@kernel
def wedge_integrals(
    x: Floats, y: Floats, angle: Floats, weight: Floats, kappa: Floats, power: Floats
) -> Floats:
    """The sum over nodes of weight * S((x - y)^2 / sin^2(angle) + 2 x y / (1 + cos(angle))).

    S(q) = (1 + kappa q)_+^(-power) is the chance that the squared radius of a pair exceeds q.
    kappa = 0 stands for exp(-q / 2). Points are (resamples, rows), nodes (resamples, nodes).
    """
    size, n = x.shape
    out, log_tail = np.zeros((size, n)), np.empty(n)
    for b in range(size):
        first, second, total, k, p = x[b], y[b], out[b], kappa[b], power[b]
        for node in range(angle.shape[1]):  # Three short loops vectorise better than one long one.
            across = 1 / math.sin(angle[b, node]) ** 2
            along = 2 / (1 + math.cos(angle[b, node]))
            for i in range(n):
                gap = first[i] - second[i]
                log_tail[i] = -0.5 * (gap * gap * across + first[i] * second[i] * along)
            if k != 0:
                for i in range(n):
                    log_tail[i] = -p * log(max(1 - 2 * k * log_tail[i], 1e-200))
            w = weight[b, node]
            for i in range(n):
                total[i] += w * exp(log_tail[i])
    return out


@kernel
def lattice_integrals(
    x: Floats, correlation: Floats, scale: Floats, nodes: Floats, weight: Floats, floor: float
) -> Floats:
    """P(Z <= scale * x) for correlated normal Z, averaged over the nodes (Genz 1992).

    Variables are conditioned on one by one, the most restrictive first. `x` is (columns,
    resamples, rows), `scale` (resamples, m) and `nodes` (columns - 1, m). A point is left as soon
    as its probability is known to be under `floor`.

    At each node s, mass[s] is its weight times the chances of the variables so far, and draws[j, s]
    is a value of variable j's own normal part, drawn below its limit.
    """
    dim, size, n = x.shape
    m = len(weight)
    out, order, factor = np.empty((size, n)), np.empty(dim, np.int64), np.empty((dim, dim))
    draws, limit, mass = np.empty((dim, m)), np.empty(m), np.empty(m)
    for b in range(size):
        for i in range(n):
            for j in range(dim):  # Sort this point's columns by their limits, by insertion.
                k = j
                while k and x[order[k - 1], b, i] > x[j, b, i]:
                    order[k] = order[k - 1]
                    k -= 1
                order[k] = j
            for s in range(m):
                mass[s] = weight[s]
            for j in range(dim):
                upper = x[order[j], b, i]
                for s in range(m):
                    limit[s] = upper * scale[b, s]
                variance = 1.0
                for k in range(j):  # Row j of the Cholesky factor, in this point's order.
                    entry = correlation[b, order[j], order[k]]
                    for r in range(k):
                        entry -= factor[j, r] * factor[k, r]
                    factor[j, k] = entry = entry / factor[k, k]
                    variance -= entry * entry
                    for s in range(m):
                        limit[s] -= entry * draws[k, s]
                factor[j, j] = spread = math.sqrt(max(variance, 1e-16))
                total = 0.0
                for s in range(m):
                    limit[s] = normal_cdf(limit[s] / spread)
                    mass[s] = max(mass[s] * limit[s], 1e-200)
                    total += mass[s]
                out[b, i] = total
                if j == dim - 1 or total < floor:
                    break
                for s in range(m):
                    draws[j, s] = normal_quantile(nodes[j, s] * limit[s])
    return out
