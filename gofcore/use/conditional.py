"""The probability of a box under a copula, given the exact values of some other columns.

A *box* confines some columns to intervals of (0, 1). The *exact* columns are held at values, and
any other column is *free*. The columns are visited in an order that starts with the exact ones.
At each *step*, the Rosenblatt transform gives the chance of that column's interval given the
columns before it, and a value is drawn within the interval for the later steps.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Copula
from gofcore.ranking.points import inside_unit_interval

Box = Mapping[int, tuple[float, float]]  # The two ends of an interval of (0, 1), by column.
_MOST_BETWEEN = 3  # Free columns that a vine may have to take before the last interval.
_WIDENING = 3.0  # The spread of their normal scores, in half of the points.


def taking_first(copula: Copula, fit: Fit, columns: Collection[int]) -> Copula:
    """The copula, unless it is a selected vine that cannot be conditioned on these columns.

    Then it is the vine that is selected from the same rows among those that can.
    """
    reselect = copula.family.ability("taking_first")
    if not reselect or fit.hypothesis.given:
        return copula
    family = reselect(list(columns), fit.sample.ranks)
    return copula if family is copula.family else family.copula((), copula.dim)


@cache
def _sobol_points(steps: int) -> Floats:
    """Fixed points, shaped (points, steps). A single step needs only one point."""
    log2_count = {1: 0, 2: 9}.get(steps, 11)
    return qmc.Sobol(steps, seed=0).random_base2(log2_count)


def _points_reaching_tails(steps: int, free: Sequence[int]) -> tuple[Floats, Floats]:
    """Points and their weights. In half of them, the free steps go far into both tails.

    A rare interval may owe most of its chance to rare values of a free column before it. A weight
    is proportional to f / (f + g), for the normal density f and the widened one g, which undoes
    the widening.
    """
    points = qmc.Sobol(steps, seed=0).random_base2(11 + len(free))
    scores = special.ndtri(inside_unit_interval(points[:, free]))
    scores[len(points) // 2 :] *= _WIDENING
    points[:, free] = special.ndtr(scores)
    log_g_over_f = (scores**2 * (1 - _WIDENING**-2) / 2 - np.log(_WIDENING)).sum(axis=1)
    weights = special.expit(-log_g_over_f)
    return points, weights / weights.mean()


def _order(copula: Copula, exact: Sequence[int], boxed: Sequence[int]) -> list[int]:
    """The exact columns come first, and then the boxed ones as early as the copula allows."""
    if order_towards := copula.family.ability("order_towards"):
        return order_towards(exact, boxed)
    return list(dict.fromkeys([*exact, *boxed, *range(copula.dim)]))


def box_probability(copula: Copula, box: Box, exact: Mapping[int, float]) -> float:
    """The chance of the box, given the `exact` values.

    The steps' chances multiply, so a rare box keeps its relative accuracy (Genz 1992). With one
    step the result is exact. With more, it is a mean over fixed Sobol points. A vine whose trees
    reach a boxed column only through free ones has a step for each of those too.
    """
    if not box:
        return 1.0
    widths = {j: high - low for j, (low, high) in box.items()}
    order = _order(copula, list(exact), sorted(box, key=widths.__getitem__))
    walked = order[len(exact) : max(map(order.index, box)) + 1]
    free = [step for step, j in enumerate(walked) if j not in box]
    if len(free) > _MOST_BETWEEN:
        raise InputError(
            f"The vine joins these columns only through {len(free)} others, too many for an "
            "accurate chance. Draw scenarios instead, or take a family such as Student t."
        )
    if free:
        points, chance = _points_reaching_tails(len(walked), free)
    else:
        points = _sobol_points(len(walked))
        chance = np.ones(len(points))
    u = np.full((len(points), copula.dim), 0.5)
    u[:, list(exact)] = list(exact.values())
    for step, j in enumerate(walked):
        place = len(exact) + step  # In `order`, and so in the Rosenblatt transform.
        low, high = box.get(j, (0.0, 1.0))
        if place == 0:  # Nothing comes before it, so it is uniform.
            length = max(high - low, 0)
            chance *= length
            u[:, j] = low + length * points[:, step]
            continue
        chances_below = []
        for end in (low, high):
            u[:, j] = end
            levels = copula.rosenblatt(inside_unit_interval(u), order=order)
            chances_below.append(levels[:, place] if 0 < end < 1 else end)
        below_low, below_high = chances_below
        within = np.maximum(below_high - below_low, 0)
        chance *= within
        if j != walked[-1]:
            levels[:, place] = below_low + within * points[:, step]
            u[:, j] = copula.inverse_rosenblatt(inside_unit_interval(levels), order=order)[:, j]
    return float(chance.mean())


def conditional_probability(
    copula: Copula, event: Box, kind: str, conditions: Box, exact: Mapping[int, float]
) -> float:
    """The chance that all of the event's intervals hold, or any, given `conditions` and `exact`.

    Each interval of the event starts at 0 or ends at 1.
    """

    def with_conditions(box: Box) -> float:
        """The chance that both the box and the conditions hold."""
        both = dict(conditions)
        for j, (low, high) in box.items():
            given_low, given_high = both.get(j, (0.0, 1.0))
            both[j] = (max(low, given_low), min(high, given_high))
        return box_probability(copula, both, exact)

    of_conditions = with_conditions({})
    if not of_conditions > 0:
        raise never_together(copula)
    if kind == "and":
        return min(with_conditions(event) / of_conditions, 1.0)
    total = 0.0  # The first column passes, or else the second, and so on.
    earlier_missed: dict[int, tuple[float, float]] = {}
    for j, (low, high) in event.items():
        total += with_conditions(earlier_missed | {j: (low, high)})
        earlier_missed[j] = (0.0, low) if low else (high, 1.0)
    return min(total / of_conditions, 1.0)


def never_together(copula: Copula) -> InputError:
    return InputError(
        f"Under {copula.family.label} the given values all but never occur together, so nothing "
        "follows from them. Give fewer columns, or values nearer the data."
    )
