"""The likelihood of a Gaussian mixture copula.

Parameters have a first axis of resamples, which has length 1 if they all share one set.
"""

import math

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel
from gofcore.kernels.elementary import exp, log, normal_cdf_from, normal_quantile

_PEAK = 1 / math.sqrt(2 * math.pi)
_NODES = 24  # For each cluster, in the table that gives first guesses.
_SOLVED = 128  # Quantiles that take their steps together.
_BLOCK = 256  # Rows, so that the work stays in cache.


@kernel
def mixture_quantiles(
    u: Floats, z: Floats, index: Ints, weight: Floats, mean: Floats, sd: Floats, out: Floats
) -> None:
    """The quantiles of one margin at u[index], to 1e-8 of the nearer tail. z is u's probit.

    `index` and `out` are (resamples, rows). Each level in use is solved once.
    """
    slot, work = np.empty(len(u), np.int64), np.empty((8, max(len(u), _NODES * weight.shape[1])))
    wanted, probit, x = work[0], work[1], work[2]
    for b in range(len(index)):
        own, count = index[b], 0
        for level in range(len(u)):
            slot[level] = 0
        for i in range(len(own)):
            slot[np.uint32(own[i])] = 1
        for level in range(len(u)):
            is_used = slot[level]
            wanted[count], probit[count], slot[level] = u[level], z[level], count
            count += is_used
        _guess(work, count, weight[b], mean[b], sd[b])
        for start in range(0, count, _SOLVED):
            _solve(work, start, min(_SOLVED, count - start), weight[b], mean[b], sd[b])
        for i in range(len(own)):
            out[b, i] = x[slot[np.uint32(own[i])]]


@inlined
def _margin(
    x: Floats, n: int, weight: Floats, mean: Floats, sd: Floats, work: Floats
) -> tuple[Floats, Floats, Floats]:
    """At the first n of x: the distribution function and its first two derivatives."""
    below, slope, bend = work[5], work[6], work[7]
    for i in range(n):
        below[i], slope[i], bend[i] = 0.0, 1e-150, 0.0
    for k in range(len(weight)):
        w, centre, scale = weight[k], mean[k], 1 / sd[k]
        for i in range(n):
            t = (x[i] - centre) * scale
            bell = exp(-0.5 * t * t)
            below[i] += w * normal_cdf_from(t, bell)
            slope[i] += w * _PEAK * scale * bell
            bend[i] -= w * _PEAK * scale * bell * t * scale
    return below, slope, bend


@inlined
def _guess(work: Floats, count: int, weight: Floats, mean: Floats, sd: Floats) -> None:
    """Each quantile by a monotone cubic through a small table, and a bracket around it."""
    probit, x, below, above = work[1], work[2], work[3], work[4]
    size, low, high = _NODES * len(weight), 0.0, 0.0
    for i in range(count):
        low, high = min(low, probit[i]), max(high, probit[i])
    nodes = np.empty(size)
    for g in range(size):
        k, place = g % len(weight), g
        share = (g // len(weight)) / (_NODES - 1)
        node = mean[k] + sd[k] * (low - 0.1 + (high - low + 0.2) * share)
        while place and nodes[place - 1] > node:
            nodes[place] = nodes[place - 1]
            place -= 1
        nodes[place] = node
    table, slope, _ = _margin(nodes, size, weight, mean, sd, work)
    for g in range(size):
        table[g] = normal_quantile(table[g])
        slope[g] = _PEAK * exp(-0.5 * table[g] * table[g]) / slope[g]  # Of x in its probit.
    g = 0
    for i in range(count):
        while g and table[g] > probit[i]:
            g -= 1
        while g < size - 2 and table[g + 1] < probit[i]:
            g += 1
        run, rise = max(table[g + 1] - table[g], 1e-300), nodes[g + 1] - nodes[g]
        s = min(max((probit[i] - table[g]) / run, 0.0), 1.0)
        left, right = min(slope[g] * run, 3 * rise), min(slope[g + 1] * run, 3 * rise)
        x[i] = nodes[g] + s * (rise + (1 - s) * ((left - rise) * (1 - s) - (right - rise) * s))
        below[i], above[i] = nodes[max(g - 1, 0)], nodes[min(g + 2, size - 1)]


@inlined
def _solve(work: Floats, start: int, n: int, weight: Floats, mean: Floats, sd: Floats) -> None:
    """Halley's method within the brackets, for n of the quantiles."""
    wanted, x, below, above = work[0, start:], work[2, start:], work[3, start:], work[4, start:]
    for _ in range(80):
        total, slope, bend = _margin(x, n, weight, mean, sd, work)
        rough = 0
        for i in range(n):
            old, gap = x[i], total[i] - wanted[i]
            step = gap / slope[i]
            below[i], above[i] = old if step < 0 else below[i], old if step > 0 else above[i]
            twist = 0.5 * step * bend[i] / slope[i]
            new = old - step / (1 - min(max(twist, -0.5), 0.5))
            inside = (new >= below[i]) & (new <= above[i])
            x[i] = new if inside else 0.5 * (below[i] + above[i])
            # A step this small leaves an error of about its cube.
            near = abs(gap) < 1e-3 * min(wanted[i], 1 - wanted[i])
            rough += not (inside & near & (abs(twist) < 1e-3) & (abs(step) < 2e-3))
        if not rough:
            break


@kernel
def mixture_scores(
    x: Floats, weights: Floats, means: Floats, sds: Floats, precisions: Floats, log_scales: Floats,
    logpdf: Floats, all_scores: Floats,
) -> None:  # fmt: skip
    """The log density at the margins' quantiles x, and its derivatives if there is room for them.

    They allow for x moving with the parameters, and come in the order of `GaussianMixture`.
    A log scale is a cluster's log weight less half the log determinant of its covariance.
    """
    (dim, size, n), count = x.shape, weights.shape[1]
    blocks, is_scored = (n + _BLOCK - 1) // _BLOCK, all_scores.shape[1] > 0
    each, chance = np.empty((4, count, dim, _BLOCK)), np.empty((count, _BLOCK))
    z, y, share, mass = each[0], each[1], each[2], each[3]
    margin, pull, top, total = (
        np.empty((dim, _BLOCK)),
        np.empty((dim, _BLOCK)),
        np.empty(_BLOCK),
        np.empty(_BLOCK),
    )
    for block in range(size * blocks):
        b, start = block // blocks, block % blocks * _BLOCK
        m, at, scores = min(_BLOCK, n - start), b % len(weights), all_scores[b]
        weight, mean, sd, precision = weights[at], means[at], sds[at], precisions[at]
        for j in range(dim):
            column, f = x[j, b, start:], margin[j]
            for i in range(m):
                f[i], pull[j, i] = 0.0, 0.0
            for k in range(count):
                own, part, below = z[k, j], share[k, j], mass[k, j]
                centre, scale, w = mean[k, j], 1 / sd[k, j], weight[k] / sd[k, j]
                for i in range(m):
                    own[i] = t = (column[i] - centre) * scale
                    part[i] = w * exp(-0.5 * t * t)
                    f[i] += part[i]
                for i in range(m * is_scored):
                    below[i] = normal_cdf_from(own[i], part[i] / w)
        for k in range(count):
            q = chance[k]
            for i in range(m):
                q[i] = log_scales[at, k]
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
        value = logpdf[b, start:]
        for i in range(m):
            value[i] = top[i] + log(total[i])
        for j in range(dim):
            f = margin[j]
            for i in range(m):
                value[i] -= log(f[i])
        if not is_scored:
            continue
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
