"""The likelihood of a Gaussian mixture copula.

The copula's density at u is the mixture's joint density at x, divided by its margins' densities,
where each x_j is the quantile of margin j at u_j. `mixture_quantiles` finds x, which has no closed
form, and `mixture_scores` evaluates the density and its derivatives there.

Parameters have a first axis of resamples, which has length 1 if they all share one set. The loops
index resamples by b, rows by i, columns by j and clusters by k. The loop over rows is always the
innermost, so that it uses vector instructions.
"""

import math
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel
from gofcore.kernels.elementary import exp, log, normal_cdf_from, normal_quantile

_PEAK = 1 / math.sqrt(2 * math.pi)  # The standard normal density at 0.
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
    slot = np.empty(len(u), np.int64)  # Each level's place among those in use.
    # Its rows: the levels, their probits, the quantiles, two brackets, and three for `_margin`.
    work = np.empty((8, max(len(u), _NODES * weight.shape[1])))
    wanted, probit, x = work[0], work[1], work[2]
    for b in range(len(index)):
        levels = index[b]
        count: Any = np.int64(0)  # For a plain 0, `_guess` would be compiled twice.
        for level in range(len(u)):
            slot[level] = 0
        for i in range(len(levels)):
            slot[np.uint32(levels[i])] = 1
        for level in range(len(u)):
            uses = slot[level]  # Adding this 0 or 1 saves a branch that is hard to predict.
            wanted[count], probit[count], slot[level] = u[level], z[level], count
            count += uses
        _guess(work, count, weight[b], mean[b], sd[b])
        for start in range(0, count, _SOLVED):
            _solve(work, start, min(_SOLVED, count - start), weight[b], mean[b], sd[b])
        for i in range(len(levels)):
            out[b, i] = x[slot[np.uint32(levels[i])]]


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
    # Spread nodes evenly over each cluster, and keep them sorted by insertion.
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
    # Find each probit's interval g in the table, and interpolate x there, by Hermite's cubic.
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
            step = gap / slope[i]  # Newton's, which `twist` corrects for the curvature.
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
    by_cluster_and_column = np.empty((4, count, dim, _BLOCK))
    z = by_cluster_and_column[0]  # x, standardised within the cluster.
    y = by_cluster_and_column[1]  # The cluster's precision matrix times z.
    share = by_cluster_and_column[2]  # The cluster's part of the margin's density.
    mass = by_cluster_and_column[3]  # The cluster's distribution function at x.
    chance = np.empty((count, _BLOCK))  # That the row belongs to the cluster.
    margin = np.empty((dim, _BLOCK))  # Each margin's density.
    pull = np.empty((dim, _BLOCK))  # The derivative of the log density in x.
    top, total = np.empty(_BLOCK), np.empty(_BLOCK)
    for block in range(size * blocks):
        b, start = block // blocks, block % blocks * _BLOCK
        width, at, scores = min(_BLOCK, n - start), b % len(weights), all_scores[b]
        weight, mean, sd, precision = weights[at], means[at], sds[at], precisions[at]

        # The margins' densities.
        for j in range(dim):
            column, density = x[j, b, start:], margin[j]
            for i in range(width):
                density[i], pull[j, i] = 0.0, 0.0
            for k in range(count):
                standard, part, below = z[k, j], share[k, j], mass[k, j]
                centre, scale, w = mean[k, j], 1 / sd[k, j], weight[k] / sd[k, j]
                for i in range(width):
                    standard[i] = t = (column[i] - centre) * scale
                    part[i] = w * exp(-0.5 * t * t)
                    density[i] += part[i]
                if is_scored:
                    for i in range(width):
                        below[i] = normal_cdf_from(standard[i], part[i] / w)

        # The joint density, summed over the clusters without overflow, and over the margins'.
        for k in range(count):
            q = chance[k]
            for i in range(width):
                q[i] = log_scales[at, k]
            for j in range(dim):
                solved, standard = y[k, j], z[k, j]
                for i in range(width):
                    solved[i] = 0.0
                for other in range(dim):
                    entry, source = precision[k, j, other], z[k, other]
                    for i in range(width):
                        solved[i] += entry * source[i]
                for i in range(width):
                    q[i] -= 0.5 * solved[i] * standard[i]
            for i in range(width):
                top[i] = q[i] if k == 0 else max(top[i], q[i])
        for i in range(width):
            total[i] = 0.0
        for k in range(count):
            q = chance[k]
            for i in range(width):
                q[i] = exp(q[i] - top[i])
                total[i] += q[i]
        value = logpdf[b, start:]
        for i in range(width):
            value[i] = top[i] + log(total[i])
        for j in range(dim):
            density = margin[j]
            for i in range(width):
                value[i] -= log(density[i])
        if not is_scored:
            continue

        # The derivatives in x.
        for k in range(count):
            q = chance[k]
            for i in range(width):
                q[i] /= total[i]
            for j in range(dim):
                part, density, in_x = share[k, j], margin[j], pull[j]
                standard, solved, scale = z[k, j], y[k, j], 1 / sd[k, j]
                for i in range(width):
                    part[i] /= density[i]
                    in_x[i] += (part[i] * standard[i] - q[i] * solved[i]) * scale

        # The derivatives in the weights, means, spreads and correlations. The first cluster has
        # only correlations, because the others are measured against it.
        row = count - 1
        for k in range(count):
            q = chance[k]
            if k:
                out = scores[k - 1, start:]
                per_weight, per_first_weight = 1 / weight[k], 1 / weight[0]
                for i in range(width):
                    out[i] = q[i] * per_weight - chance[0, i] * per_first_weight
                for j in range(dim):
                    part, in_x = share[k, j], pull[j]
                    standard, solved, scale = z[k, j], y[k, j], 1 / sd[k, j]
                    for i in range(width):
                        moved = (mass[k, j, i] - mass[0, j, i]) / (_PEAK * margin[j, i])
                        out[i] -= (
                            part[i] * per_weight
                            - share[0, j, i] * per_first_weight
                            + in_x[i] * moved
                        )
                    in_mean, in_sd = scores[row + j, start:], scores[row + dim + j, start:]
                    for i in range(width):
                        at_fixed_x = (q[i] * solved[i] - part[i] * standard[i]) * scale
                        slope = at_fixed_x + in_x[i] * part[i]
                        in_mean[i] = slope
                        in_sd[i] = slope * standard[i] + (part[i] - q[i]) * scale
                row += 2 * dim
            for j in range(dim):
                for other in range(j + 1, dim):
                    out, entry = scores[row, start:], precision[k, j, other]
                    left, right = y[k, j], y[k, other]
                    for i in range(width):
                        out[i] = q[i] * (left[i] * right[i] - entry)
                    row += 1
