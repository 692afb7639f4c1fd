"""The likelihood of a Gaussian mixture copula, for one sample and one set of parameters."""

import math

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import kernel
from gofcore.kernels.elementary import exp, log, normal_cdf, normal_quantile

_PEAK = 1 / math.sqrt(2 * math.pi)
_NODES = 24  # For each cluster, in the table that gives first guesses.
_BLOCK = 256  # Rows, so that the work stays in cache.


@kernel
def mixture_quantiles(
    u: Floats, z: Floats, index: Ints, weight: Floats, mean: Floats, sd: Floats, out: Floats
) -> None:
    """The quantiles of one margin at u[index], to 1e-8 of the nearer tail. z is u's probit.

    Each level in use is solved once, by Halley's method within a bracket.
    """
    slot, count, low, high = np.zeros(len(u), np.int64), 0, 0.0, 0.0
    for i in range(len(index)):
        slot[index[i]] = 1
    work = np.empty((8, len(u)))
    wanted, probit, x, below, above = work[0], work[1], work[2], work[3], work[4]
    gap, slope, bend = work[5], work[6], work[7]
    for level in range(len(u)):
        if slot[level]:
            wanted[count], probit[count], slot[level] = u[level], z[level], count
            low, high, count = min(low, z[level]), max(high, z[level]), count + 1

    size = _NODES * len(weight)
    nodes, table = np.empty(size), np.empty(size)
    for g in range(size):
        k, place = g // _NODES, g
        node = mean[k] + sd[k] * (low - 0.1 + (high - low + 0.2) * (g % _NODES) / (_NODES - 1))
        while place and nodes[place - 1] > node:
            nodes[place] = nodes[place - 1]
            place -= 1
        nodes[place] = node
    for g in range(size):
        total = 0.0
        for k in range(len(weight)):
            total += weight[k] * normal_cdf((nodes[g] - mean[k]) / sd[k])
        table[g] = normal_quantile(total)
    g = 0
    for i in range(count):
        while g and table[g] > probit[i]:
            g -= 1
        while g < size - 2 and table[g + 1] < probit[i]:
            g += 1
        share = (probit[i] - table[g]) / max(table[g + 1] - table[g], 1e-300)
        x[i] = nodes[g] + min(max(share, 0.0), 1.0) * (nodes[g + 1] - nodes[g])
        below[i], above[i] = nodes[max(g - 1, 0)], nodes[min(g + 2, size - 1)]

    for _ in range(80):
        for i in range(count):
            gap[i], slope[i], bend[i] = -wanted[i], 1e-150, 0.0
        for k in range(len(weight)):
            w, centre, scale = weight[k], mean[k], 1 / sd[k]
            for i in range(count):
                t = (x[i] - centre) * scale
                density = w * _PEAK * scale * exp(-0.5 * t * t)
                gap[i] += w * normal_cdf(t)
                slope[i] += density
                bend[i] -= density * t * scale
        rough = 0
        for i in range(count):
            old, step = x[i], gap[i] / slope[i]
            below[i], above[i] = old if step < 0 else below[i], old if step > 0 else above[i]
            twist = 0.5 * step * bend[i] / slope[i]
            new = old - step / (1 - min(max(twist, -0.5), 0.5))
            inside = (new >= below[i]) & (new <= above[i])
            x[i] = new if inside else 0.5 * (below[i] + above[i])
            # A step this small leaves an error of about its cube.
            near = abs(gap[i]) < 1e-3 * min(wanted[i], 1 - wanted[i])
            rough += not (inside & near & (abs(twist) < 1e-3) & (abs(step) < 2e-3))
        if not rough:
            break
    for i in range(len(index)):
        out[i] = x[slot[index[i]]]


@kernel
def mixture_scores(
    x: Floats, weight: Floats, mean: Floats, sd: Floats, precision: Floats, log_scale: Floats,
    logpdf: Floats, scores: Floats,
) -> None:  # fmt: skip
    """The log density at the margins' quantiles x (columns, rows), and its derivatives.

    They allow for x moving with the parameters, and come in the order of `GaussianMixture`.
    `log_scale` is each cluster's log weight less half the log determinant of its covariance.
    """
    (dim, n), count = x.shape, len(weight)
    each, chance = np.empty((4, count, dim, _BLOCK)), np.empty((count, _BLOCK))
    z, y, share, mass = each[0], each[1], each[2], each[3]
    margin, pull, top, total = (
        np.empty((dim, _BLOCK)),
        np.empty((dim, _BLOCK)),
        np.empty(_BLOCK),
        np.empty(_BLOCK),
    )
    for start in range(0, n, _BLOCK):
        m = min(_BLOCK, n - start)
        for j in range(dim):
            column, f = x[j, start:], margin[j]
            for i in range(m):
                f[i], pull[j, i] = 0.0, 0.0
            for k in range(count):
                own, part, below = z[k, j], share[k, j], mass[k, j]
                centre, scale, w = mean[k, j], 1 / sd[k, j], weight[k] / sd[k, j]
                for i in range(m):
                    own[i] = t = (column[i] - centre) * scale
                    part[i] = w * exp(-0.5 * t * t)
                    f[i] += part[i]
                for i in range(m):
                    below[i] = normal_cdf(own[i])
        for k in range(count):
            q = chance[k]
            for i in range(m):
                q[i] = log_scale[k]
            for j in range(dim):
                solved, own = y[k, j], z[k, j]
                for i in range(m):
                    solved[i] = 0.0
                for other in range(dim):
                    entry, source = precision[k, j, other], z[k, other]
                    for i in range(m):
                        solved[i] += entry * source[i]
                for i in range(m):
                    q[i] -= 0.5 * solved[i] * own[i]
            for i in range(m):
                top[i] = q[i] if k == 0 else max(top[i], q[i])
        for i in range(m):
            total[i] = 0.0
        for k in range(count):
            q = chance[k]
            for i in range(m):
                q[i] = exp(q[i] - top[i])
                total[i] += q[i]
        value = logpdf[start:]
        for i in range(m):
            value[i] = top[i] + log(total[i])
        for j in range(dim):
            f = margin[j]
            for i in range(m):
                value[i] -= log(f[i])
        for k in range(count):
            q = chance[k]
            for i in range(m):
                q[i] /= total[i]
            for j in range(dim):  # `pull` becomes the derivative in x.
                part, f, g, own, solved, scale = (
                    share[k, j],
                    margin[j],
                    pull[j],
                    z[k, j],
                    y[k, j],
                    1 / sd[k, j],
                )
                for i in range(m):
                    part[i] /= f[i]
                    g[i] += (part[i] * own[i] - q[i] * solved[i]) * scale

        row = count - 1
        for k in range(count):
            q = chance[k]
            if k:
                out, mine, first = scores[k - 1, start:], 1 / weight[k], 1 / weight[0]
                for i in range(m):
                    out[i] = q[i] * mine - chance[0, i] * first
                for j in range(dim):
                    part, g, own, solved, scale = (
                        share[k, j],
                        pull[j],
                        z[k, j],
                        y[k, j],
                        1 / sd[k, j],
                    )
                    for i in range(m):
                        moved = (mass[k, j, i] - mass[0, j, i]) / (_PEAK * margin[j, i])
                        out[i] -= part[i] * mine - share[0, j, i] * first + g[i] * moved
                    in_mean, in_sd = scores[row + j, start:], scores[row + dim + j, start:]
                    for i in range(m):
                        slope = (q[i] * solved[i] - part[i] * own[i]) * scale + g[i] * part[i]
                        in_mean[i] = slope
                        in_sd[i] = slope * own[i] + (part[i] - q[i]) * scale
                row += 2 * dim
            for j in range(dim):
                for other in range(j + 1, dim):
                    out, entry, left, right = (
                        scores[row, start:],
                        precision[k, j, other],
                        y[k, j],
                        y[k, other],
                    )
                    for i in range(m):
                        out[i] = q[i] * (left[i] * right[i] - entry)
                    row += 1
