"""Maximising many functions at once, one per resample, with convergence checked for each.

Each function has its own *search*. An objective takes arguments and `rows`, the numbers of the
searches that they belong to (not rows of data). Searches that have finished drop out of `rows`, and
so cost nothing more. `ends` holds the lower and the upper bounds of the arguments.

    maximise_scalar      one argument, by Newton's method
    maximise_multimodal  one argument, where there may be several peaks
    maximise_vector      many arguments with no bounds, by limited-memory BFGS
    maximise_in_box      several arguments within bounds, by BFGS

All return the best arguments, and whether each search converged. The last adds the values there.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.cancelling import stop_if_cancelled
from gofcore.kernels.climbing import AT_PEAK, STARTING, Searches, advance

Objective = Callable[[Floats, Ints], Floats]  # From arguments and rows to values.
Preconditioner = Callable[[Floats, Ints], Floats]  # From gradients and rows to steps.
# From arguments, rows and whether curvature is wanted, to values, gradients and curvature or None.
Climb = Callable[[Floats, Ints, bool], tuple[Floats, Floats, Any]]
_RIDGE = 0.05  # The least curvature that a search within bounds begins with.
_LONGEST_STEP = 0.7  # Of a scalar search.
_SHARE_OF_BRACKET = 0.7  # The most of its bracket that a Newton step may cross.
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
    """Take Newton steps, with derivatives from differences over `h` either way.

    The sign of each slope says on which side the peak lies, so a bracket around it shrinks. A step
    that would not land well inside the bracket is replaced by the bracket's middle.

    A search can stop early after a Newton step shorter than `reach`, once `_cubic_correction` has
    brought it within about reach^3 of the peak. With `at_once`, the objective is given the three
    points of a step in one call.
    """
    low, high = ends
    z = np.clip(start, low, high)
    rows = np.arange(len(start))
    bracket_left = np.full_like(z, -np.inf)
    bracket_right = np.full_like(z, np.inf)
    for _ in range(80):
        stop_if_cancelled()
        centre = np.clip(z[rows], low + h, high - h)
        value, slope, curvature = _parabola(objective, centre, rows, h, at_once=at_once)
        left = bracket_left[rows] = np.where(slope > 0, centre, bracket_left[rows])
        right = bracket_right[rows] = np.where(slope > 0, bracket_right[rows], centre)
        width = right - left

        newton = centre + _uphill_step(slope, curvature)
        is_well_inside = np.abs(newton - centre) < _SHARE_OF_BRACKET * width
        halfway = (np.maximum(left, low) + np.minimum(right, high)) / 2
        z[rows] = np.clip(np.where(is_well_inside, newton, halfway), low, high)
        step = z[rows] - centre
        has_settled = (np.abs(step) < h / 20) | (width < h / 20)
        peaks_at_low = (centre <= low + h) & (slope <= 0)
        peaks_at_high = (centre >= high - h) & (slope >= 0)
        done = has_settled | peaks_at_low | peaks_at_high

        took_newton_step = (z[rows] == newton) & (curvature < 0)
        near = ~done & took_newton_step & (np.abs(step) < reach)
        if near.any():
            trial = rows[near]
            reached = objective(z[trial], trial)
            correction = _cubic_correction(
                value[near], slope[near], curvature[near], step[near], reached
            )
            is_small = np.abs(correction) < 0.05 * np.abs(step[near])
            z[trial] = np.clip(z[trial] + np.where(is_small, correction, 0), low, high)
            done[near] = is_small
        rows = rows[~done]
        if not rows.size:
            break
    return z, _finished(len(z), rows)


def _uphill_step(slope: Floats, curvature: Floats) -> Floats:
    """Newton's step, -slope / curvature, made to go uphill and no further than `_LONGEST_STEP`.

    Both hold once the curvature is forced to be negative enough.
    """
    flattest = np.minimum(-np.abs(slope) / _LONGEST_STEP, -1e-300)
    return -slope / np.minimum(curvature, flattest)


def _cubic_correction(
    value: Floats, slope: Floats, curvature: Floats, step: Floats, reached: Floats
) -> Floats:
    """How much further the peak lies after a Newton `step`, which `reached` this value.

    For that step curvature * step = -slope, so the parabola predicts value + slope * step / 2.
    What it misses is a cubic term c step^3, whose slope 3 c step^2 calls for one more Newton step.
    """
    cubic_term = reached - (value + slope * step / 2)
    return -3 * cubic_term / (step * curvature)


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
    by_height = np.argsort(heights, axis=0)
    first, second = by_height[-1], by_height[-2]
    z, converged = maximise_scalar(objective, grid[first], ends, reach)
    rows = np.flatnonzero(heights[second, everyone] > -np.inf)  # These have a second peak.
    if rows.size:

        def of_those(at: Floats, places_in_rows: Ints) -> Floats:
            return objective(at, rows[places_in_rows])

        other_z, other_converged = maximise_scalar(of_those, grid[second[rows]], ends, reach)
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
        waiting = np.arange(len(rows))  # Places in `rows` that still seek a step that gains enough.
        length = 1.0
        while waiting.size and length > 1e-12:
            stop_if_cancelled()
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
    of -inf marks a point that is not allowed. With `leap`, a short last step is taken without
    evaluating the objective there.

    This loop only evaluates the objective at each search's trial point. The compiled `advance`
    then accepts that point or shortens the step, and sets the next. `Searches` holds their state.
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
    # The states before AT_PEAK are those of a search that has not ended.
    while (rows := np.flatnonzero(searches.state < AT_PEAK)).size:
        stop_if_cancelled()
        starting = searches.state[rows] == STARTING
        values, gradients, curvature = objective(searches.trial[rows], rows, bool(starting.any()))
        if curvature is not None:  # `bend` is each search's running estimate of it.
            searches.bend[rows[starting]] = curvature[starting] + _RIDGE * np.eye(size)
        advance(searches, rows, values, gradients, ends, tolerance, leap)  # Sets the next trials.
    return Peaks(searches.z, searches.value, converged=searches.state == AT_PEAK)
