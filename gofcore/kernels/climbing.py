"""One move of many BFGS searches within bounds. `estimation.optimise` supplies their values.

Each search looks for a maximum. It proposes a trial point, and is told the value and gradient
there. If the value rose enough, it moves there, updates its estimate of the curvature, and proposes
a Newton step. If not, it proposes a shorter step in the same direction. Each search moves at its
own pace, so one that has to shorten its step holds up no other.
"""

import math
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.kernels.compiler import inlined, kernel

# A search waits for the value at its trial point, or for a new estimate of the curvature there.
# It ends at a peak, or short of one.
TRYING, STARTING, AT_PEAK, SHORT = range(4)
_MOST_TRIES = 14  # Of ever shorter steps in one direction.


class Searches(NamedTuple):
    """The first axis of each array runs over the searches."""

    z: Floats  # The best point so far.
    value: Floats
    gradient: Floats
    bend: Floats  # An estimate of minus the Hessian.
    trial: Floats  # The point whose value it waits for.
    step: Floats  # From `z` to `trial`.
    gain: Floats  # What the whole step promised.
    state: Ints
    steps_left: Ints
    tries: Ints  # How often this step has been shortened.
    is_fresh: Ints  # Whether `bend` has had no update since it was estimated.


@kernel
def advance(
    searches: Searches, rows: Ints, values: Floats, gradients: Floats, ends: Floats,
    tolerance: float, leap: bool,
) -> None:  # fmt: skip
    """Take in the values and gradients at the trial points of these searches, and set the next.

    `rows` says which searches they are, and `ends` (2, parameters) holds the lower and the upper
    bounds. A search has reached its peak when a step promises less than `tolerance`.
    With `leap`, a search that has reached its peak takes its last short step unchecked.
    """
    size = ends.shape[1]
    work, factor = np.empty((3, size)), np.empty((size, size))
    for place in range(len(rows)):
        b, new = rows[place], gradients[place]
        z, gradient, trial = searches.z[b], searches.gradient[b], searches.trial[b]
        step, bend = searches.step[b], searches.bend[b]
        is_new = searches.state[b] == STARTING
        promised = _dot(step, gradient)
        rise = values[place] - searches.value[b]
        if is_new or rise >= 1e-4 * promised:  # Armijo's rule: move to the trial point.
            for k in range(size):  # `work` notes the move, and the fall in the gradient.
                work[0, k], work[1, k] = trial[k] - z[k], gradient[k] - new[k]
                z[k], gradient[k] = trial[k], new[k]
            if not is_new:
                _update(bend, work[0], work[1], work[2])
            searches.value[b] = values[place]
            searches.is_fresh[b] = is_new
            searches.tries[b] = 0
            searches.steps_left[b] -= 1
            if searches.steps_left[b] < 0 or not values[place] > -np.inf:
                searches.state[b] = SHORT
                continue
            _newton_step(z, gradient, bend, ends, step, work[0], factor)
            searches.gain[b] = _dot(step, gradient)
            full = 0.0  # The step's largest component.
            room = 1.0  # The share of it that stays within the bounds.
            for k in range(size):  # A step ends at the first bound, and is never longer than 1.
                if step[k]:
                    full = max(full, abs(step[k]))
                    end = ends[1, k] if step[k] > 0 else ends[0, k]
                    room = min(room, (end - z[k]) / step[k])
            share = min(room, 1 / max(full, 1.0))
            is_done = searches.gain[b] < tolerance
            searches.state[b] = AT_PEAK if is_done else TRYING
        else:
            # Shorten the step to the peak of a parabola along it, but to 10% to 50% of its length.
            share = min(max(promised / (2 * max(promised - rise, 1e-300)), 0.1), 0.5)
            searches.tries[b] += 1
            if searches.tries[b] == _MOST_TRIES:
                # Start again from here, unless that was just done.
                share, searches.state[b] = 0.0, STARTING
                if searches.is_fresh[b] or searches.gain[b] < 1e-4:
                    searches.state[b] = SHORT if searches.gain[b] > 0.01 else AT_PEAK
            full, is_done = 1.0, False
        for k in range(size):
            step[k] *= share
            point, low, high = z[k] + step[k], ends[0, k], ends[1, k]
            if point < low + 1e-12:
                point = low
            elif point > high - 1e-12:
                point = high
            trial[k] = point
            if leap and is_done and full < 0.1:
                z[k] = trial[k]


@inlined
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inlined
def _newton_step(
    z: Floats, gradient: Floats, bend: Floats, ends: Floats, step: Floats, free: Floats,
    factor: Floats,
) -> None:  # fmt: skip
    """Solve bend @ step = gradient by Cholesky's method, and write the result to `step`.

    A parameter at its bound is held there if the step would take it past, and the system is solved
    again without it. `free` and `factor` are room to work in.
    """
    size, is_first = len(z), True
    for k in range(size):
        free[k], step[k] = 1.0, gradient[k]
    while True:
        is_outward = False
        for k in range(size):
            if (z[k] <= ends[0, k] and step[k] < 0) or (z[k] >= ends[1, k] and step[k] > 0):
                free[k], is_outward = 0.0, True
        if not (is_first or is_outward):
            return
        is_first = False
        for k in range(size):
            for j in range(k + 1):
                rest = bend[k, j] * free[k] * free[j]
                for i in range(j):
                    rest -= factor[k, i] * factor[j, i]
                if j < k:
                    factor[k, j] = rest / factor[j, j]
                else:  # Rounding can leave no curvature in a direction that the scores share.
                    factor[k, k] = math.sqrt(max(rest, 1e-14 * bend[k, k])) if free[k] else 1.0
            rest = gradient[k] * free[k]
            for i in range(k):
                rest -= factor[k, i] * step[i]
            step[k] = rest / factor[k, k]
        for k in range(size - 1, -1, -1):
            step[k] /= factor[k, k]
            for i in range(k):
                step[i] -= factor[k, i] * step[k]


@inlined
def _update(bend: Floats, s: Floats, y: Floats, expected: Floats) -> None:
    """Update `bend` after a move `s` over which the gradient fell by `y`.

    It is BFGS with Powell's damping, which keeps the matrix positive definite: where the curvature
    seen is under a fifth of that expected, `y` is blended with the `expected` fall, bend @ s.
    """
    for k in range(len(s)):
        expected[k] = _dot(bend[k], s)
        bend[k, k] += 1e-9
    expected_bend, seen_bend = _dot(s, expected), _dot(s, y)
    if expected_bend > 1e-14:
        share = (
            0.8 * expected_bend / (expected_bend - seen_bend)
            if seen_bend < 0.2 * expected_bend
            else 1.0
        )
        seen_bend = share * seen_bend + (1 - share) * expected_bend
        for k in range(len(s)):
            y[k] = share * y[k] + (1 - share) * expected[k]
        for k in range(len(s)):
            for j in range(len(s)):
                bend[k, j] += y[k] * y[j] / seen_bend - expected[k] * expected[j] / expected_bend
