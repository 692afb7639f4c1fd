"""Maximising many functions at once, one per resample, with convergence checked for each.

An objective takes arguments and `rows`, the numbers of the searches that they belong to. Searches
that have finished drop out of `rows`, and so cost nothing more. Each maximiser returns the best
arguments, and whether each search converged. `ends` holds the lower and the upper bounds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.kernels.climbing import AT_PEAK, STARTING, Searches, advance

Objective = Callable[[Floats, Ints], Floats]  # From arguments and rows to values.
Preconditioner = Callable[[Floats, Ints], Floats]  # From gradients and rows to steps.
Climb = Callable[[Floats, Ints, bool], tuple[Floats, Floats, Any]]  # See `maximise_in_box`.
_RIDGE = 0.05  # The least curvature that a search within bounds begins with.
_LONGEST_STEP = 0.7  # Of a scalar search.
_REMEMBERED_STEPS = 10  # Of limited-memory BFGS.


class Peaks(NamedTuple):
    """Where each search ended."""

    at: Floats
    values: Floats
    converged: Bools


def maximise_scalar(
    objective: Objective,
    start: Floats,
    ends: Floats,
    reach: float,
    h: float = 1e-4,
    at_once: bool = False,
) -> tuple[Floats, Bools]:
    """Take Newton steps, from differences over `h` either way, inside a shrinking bracket.

    It stops early after a step shorter than `reach`. One more evaluation then gives the cubic term,
    and if that is small, the corrected point is within about reach^3 of the maximum. With
    `at_once`, the objective is given the three points of a step in one call.
    """
    low, high = ends
    z = np.clip(start, low, high)
    rows = np.arange(len(start))
    left, right = np.full_like(z, -np.inf), np.full_like(z, np.inf)  # The peak lies between them.
    for _ in range(80):
        centre = np.clip(z[rows], low + h, high - h)
        value, slope, curvature = _parabola(objective, centre, rows, h, at_once=at_once)
        left[rows] = np.where(slope > 0, centre, left[rows])
        right[rows] = np.where(slope > 0, right[rows], centre)
        width = right[rows] - left[rows]

        # Newton's step goes uphill, and is limited in length, if the curvature is at most this.
        flattest = np.minimum(-np.abs(slope) / _LONGEST_STEP, -1e-300)
        newton = centre - slope / np.minimum(curvature, flattest)
        is_well_inside = np.abs(newton - centre) < 0.7 * width
        halfway = (np.maximum(left[rows], low) + np.minimum(right[rows], high)) / 2
        z[rows] = np.clip(np.where(is_well_inside, newton, halfway), low, high)
        step = z[rows] - centre
        has_settled = (np.abs(step) < h / 20) | (width < h / 20)
        peaks_at_low = (centre <= low + h) & (slope <= 0)
        peaks_at_high = (centre >= high - h) & (slope >= 0)
        done = has_settled | peaks_at_low | peaks_at_high

        near = ~done & (np.abs(step) < reach) & (z[rows] == newton) & (curvature < 0)
        if near.any():
            # What the parabola fails to predict is the cubic term, which shifts the peak.
            last_step = step[near]
            trial = rows[near]
            predicted = value[near] + slope[near] * last_step / 2
            cubic = objective(z[trial], trial) - predicted
            correction = -3 * cubic / (last_step * curvature[near])
            is_small = np.abs(correction) < 0.05 * np.abs(last_step)
            z[trial] = np.clip(z[trial] + np.where(is_small, correction, 0), low, high)
            done[near] = is_small
        rows = rows[~done]
        if not rows.size:
            break
    return z, _finished(len(z), rows)


def _parabola(
    objective: Objective, centre: Floats, rows: Ints, h: float, *, at_once: bool
) -> tuple[Floats, Floats, Floats]:
    """The value at `centre`, and the first and second derivatives by central differences."""
    three = [centre - h, centre, centre + h]
    if at_once:
        values = objective(np.concatenate(three), np.concatenate([rows] * 3))
        below, middle, above = values.reshape(3, -1)
    else:
        below, middle, above = (objective(at, rows) for at in three)
    return middle, (above - below) / (2 * h), (above - 2 * middle + below) / h**2


def maximise_multimodal(
    objective: Objective, size: int, grid: Floats, reach: float
) -> tuple[Floats, Bools]:
    """Scan a grid from one end of the range to the other, and climb its two highest peaks."""
    everyone = np.arange(size)
    ends = grid[[0, -1]]
    values = np.array([objective(np.full(size, z), everyone) for z in grid])
    padded = np.pad(values, ((1, 1), (0, 0)), constant_values=-np.inf)
    is_peak = (values >= padded[:-2]) & (values >= padded[2:])
    heights = np.where(is_peak, values, -np.inf)
    second, first = np.argsort(heights, axis=0)[-2:]
    z, converged = maximise_scalar(objective, grid[first], ends, reach)
    rows = np.flatnonzero(heights[second, everyone] > -np.inf)  # These have a second peak.
    if rows.size:
        other_z, other_converged = maximise_scalar(
            lambda at, some: objective(at, rows[some]), grid[second[rows]], ends, reach
        )
        better = objective(other_z, rows) > objective(z[rows], rows)
        z[rows[better]] = other_z[better]
        converged[rows[better]] = other_converged[better]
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
    x = start.copy()
    rows = np.arange(len(start))
    value, gradient = objective(x, rows)
    history: list[tuple[Floats, Floats]] = []  # Each step, and the fall in the gradient over it.
    for _ in range(400):
        direction = _direction(gradient[rows], history, precondition, rows)
        gain = _dot(direction, gradient[rows])[:, 0]  # What a whole step promises.
        climbing = gain > 1e-8
        rows, direction, gain = rows[climbing], direction[climbing], gain[climbing]
        if not rows.size:
            break
        old_x, old_gradient = x.copy(), gradient.copy()
        waiting = np.arange(len(rows))  # These have yet to find a step that gains enough.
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
            waiting = waiting[~good]
            length /= 2
        history = [*history, (x - old_x, old_gradient - gradient)][-_REMEMBERED_STEPS:]
        # No step helps where the remaining gain is lost in rounding.
        rows = np.delete(rows, waiting[gain[waiting] < 1e-4])
    return x, _finished(len(x), rows)


def _direction(
    gradient: Floats, history: list[tuple[Floats, Floats]], precondition: Preconditioner, rows: Ints
) -> Floats:
    """Multiply the gradient by the BFGS estimate of minus the inverse Hessian.

    This is the two-loop recursion, in its usual symbols: s is an earlier step, and y the fall in
    the gradient over it. Steps that showed no curvature are given no weight.
    """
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
) -> Peaks:
    """BFGS within bounds, until a step promises less than `tolerance`, or for so many `steps`.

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
    while (rows := np.flatnonzero(searches.state < AT_PEAK)).size:  # These have not yet ended.
        starting = searches.state[rows] == STARTING
        values, gradients, curvature = objective(searches.trial[rows], rows, bool(starting.any()))
        if curvature is not None:
            searches.bend[rows[starting]] = curvature[starting] + _RIDGE * np.eye(size)
        advance(searches, rows, values, gradients, ends, tolerance, leap)  # Sets the next trials.
    return Peaks(searches.z, searches.value, converged=searches.state == AT_PEAK)
