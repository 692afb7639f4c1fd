"""Maximising many functions at once, one per resample, with convergence checked for each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.kernels.climbing import AT_PEAK, STARTING, Searches, advance

Objective = Callable[[Floats, Ints], Floats]  # Arguments and the numbers of their resamples.
Preconditioner = Callable[[Floats, Ints], Floats]
Climb = Callable[[Floats, Ints, bool], tuple[Floats, Floats, Any]]
_RIDGE = 0.05  # The least curvature that a search within bounds begins with.


def maximise_scalar(
    objective: Objective,
    start: Floats,
    ends: Floats,
    reach: float,
    h: float = 1e-4,
    at_once: bool = False,
) -> tuple[Floats, Bools]:
    """Newton steps from finite differences, kept inside a shrinking bracket.

    It stops early after a step shorter than `reach`. One more evaluation then gives the cubic term,
    and if that is small, the corrected point is within about reach^3 of the maximum. With
    `at_once`, the objective is given the three points of a step in one call.
    """
    low, high = ends
    z, rows = np.clip(start, low, high), np.arange(len(start))
    left, right = np.full_like(z, -np.inf), np.full_like(z, np.inf)
    for _ in range(80):
        centre = np.clip(z[rows], low + h, high - h)
        three = [centre - h, centre, centre + h]
        if at_once:
            values = objective(np.concatenate(three), np.concatenate([rows] * 3))
            below, middle, above = values.reshape(3, -1)
        else:
            below, middle, above = (objective(at, rows) for at in three)
        slope, bend = (above - below) / (2 * h), (above - 2 * middle + below) / h**2
        left[rows] = np.where(slope > 0, centre, left[rows])
        right[rows] = np.where(slope > 0, right[rows], centre)

        longest = np.minimum(-np.abs(slope) / 0.7, -1e-300)  # The bend that gives a step of 0.7.
        target = centre - slope / np.minimum(bend, longest)
        inside = np.abs(target - centre) < 0.7 * (right[rows] - left[rows])
        halfway = (np.maximum(left[rows], low) + np.minimum(right[rows], high)) / 2
        z[rows] = np.clip(np.where(inside, target, halfway), low, high)
        step = z[rows] - centre
        done = (np.abs(step) < h / 20) | (right[rows] - left[rows] < h / 20)
        done |= ((centre <= low + h) & (slope <= 0)) | ((centre >= high - h) & (slope >= 0))

        near = ~done & (np.abs(step) < reach) & (z[rows] == target) & (bend < 0)
        if near.any():
            s, trial = step[near], rows[near]
            predicted = middle[near] + slope[near] * s / 2
            correction = -3 * (objective(z[trial], trial) - predicted) / (s * bend[near])
            small = np.abs(correction) < 0.05 * np.abs(s)
            z[trial] = np.clip(z[trial] + np.where(small, correction, 0), low, high)
            done[near] = small
        rows = rows[~done]
        if not rows.size:
            break
    return z, _finished(len(z), rows)


def maximise_multimodal(
    objective: Objective, size: int, grid: Floats, reach: float
) -> tuple[Floats, Bools]:
    """Scan a grid from one end of the range to the other, and climb its two highest peaks."""
    everyone, ends = np.arange(size), grid[[0, -1]]
    values = np.array([objective(np.full(size, z), everyone) for z in grid])
    padded = np.pad(values, ((1, 1), (0, 0)), constant_values=-np.inf)
    peaks = np.where((values >= padded[:-2]) & (values >= padded[2:]), values, -np.inf)
    second, first = np.argsort(peaks, axis=0)[-2:]
    z, converged = maximise_scalar(objective, grid[first], ends, reach)
    rows = np.flatnonzero(peaks[second, everyone] > -np.inf)
    if rows.size:
        rival, settled = maximise_scalar(
            lambda at, some: objective(at, rows[some]), grid[second[rows]], ends, reach
        )
        better = objective(rival, rows) > objective(z[rows], rows)
        z[rows[better]], converged[rows[better]] = rival[better], settled[better]
    return z, converged


def maximise_vector(
    objective: Callable[[Floats, Ints], tuple[Floats, Floats]],
    start: Floats,
    precondition: Preconditioner,
) -> tuple[Floats, Bools]:
    """Limited-memory BFGS with halving. The objective returns values and gradients.

    A value of -inf marks a point that is not allowed, so every accepted point is allowed.
    `precondition` applies an approximate inverse of minus the Hessian.
    """
    x, rows = start.copy(), np.arange(len(start))
    value, gradient = objective(x, rows)
    history: list[tuple[Floats, Floats]] = []
    for _ in range(400):
        direction = _direction(gradient[rows], history, precondition, rows)
        gain = _dot(direction, gradient[rows])[:, 0]
        climbing = gain > 1e-8
        rows, direction, gain = rows[climbing], direction[climbing], gain[climbing]
        if not rows.size:
            break
        old_x, old_gradient = x.copy(), gradient.copy()
        waiting = np.arange(len(rows))
        length = 1.0
        while waiting.size and length > 1e-12:
            trial = rows[waiting]
            point = x[trial] + length * direction[waiting]
            new_value, new_gradient = objective(point, trial)
            good = new_value >= value[trial] + 1e-4 * length * gain[waiting]
            moved = trial[good]
            x[moved] = point[good]
            value[moved] = new_value[good]
            gradient[moved] = new_gradient[good]
            waiting, length = waiting[~good], length / 2
        history = [*history[-9:], (x - old_x, old_gradient - gradient)]
        # No step helps where the remaining gain is lost in rounding.
        rows = np.delete(rows, waiting[gain[waiting] < 1e-4])
    return x, _finished(len(x), rows)


def _direction(
    gradient: Floats, history: list[tuple[Floats, Floats]], precondition: Preconditioner, rows: Ints
) -> Floats:
    """The two-loop recursion. Steps that showed no curvature are given no weight."""
    terms = []
    for all_s, all_y in reversed(history):
        s, y = all_s[rows], all_y[rows]
        curvature = _dot(s, y)
        weight = 1 / np.where(curvature > 1e-14, curvature, np.inf)
        alpha = weight * _dot(s, gradient)
        gradient = gradient - alpha * y
        terms.append((s, y, weight, alpha))
    direction = precondition(gradient, rows)
    for s, y, weight, alpha in reversed(terms):
        direction = direction + (alpha - weight * _dot(y, direction)) * s
    return direction


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=1, keepdims=True)


def _finished(size: int, unfinished: Ints) -> Bools:
    flags = np.ones(size, bool)
    flags[unfinished] = False
    return flags


def maximise_in_box(
    objective: Climb, start: Floats, ends: Floats, tolerance: float, steps: int, *, leap: bool
) -> tuple[Floats, Floats, Bools]:
    """BFGS within bounds, until a step promises less than `tolerance`. Also returns the values.

    The objective gives values, gradients and, if asked, an estimate of minus the Hessian. A value
    of -inf marks a point that is not allowed. With `leap`, a short last step is not checked.
    """
    count, size = start.shape
    z = np.ascontiguousarray(np.clip(start, *ends))
    ends = np.ascontiguousarray(ends)
    searches = Searches(
        z=z.copy(),
        value=np.zeros(count),
        gradient=0 * z,
        bend=np.empty((count, size, size)),
        trial=z,
        step=0 * z,
        gain=np.zeros(count),
        state=np.full(count, STARTING),
        steps_left=np.full(count, steps),
        tries=np.zeros(count, int),
        is_fresh=np.ones(count, int),
    )
    while (rows := np.flatnonzero(searches.state < AT_PEAK)).size:
        starting = searches.state[rows] == STARTING
        values, gradients, bend = objective(searches.trial[rows], rows, bool(starting.any()))
        if bend is not None:
            searches.bend[rows[starting]] = bend[starting] + _RIDGE * np.eye(size)
        advance(searches, rows, values, gradients, ends, tolerance, leap)
    return searches.z, searches.value, searches.state == AT_PEAK
