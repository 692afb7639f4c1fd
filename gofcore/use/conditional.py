"""The probability of a box under a copula, given the exact values of some other columns."""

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
def _points(dim: int) -> Floats:
    """Fixed Sobol points for `dim` intervals. A single interval needs only one point."""
    return qmc.Sobol(dim, seed=0).random_base2({1: 0, 2: 9}.get(dim, 11))


def _reaching_tails(steps: int, free: Sequence[int]) -> tuple[Floats, Floats]:
    """Points and their weights. In half of them, the free steps go far into both tails.

    A rare interval may owe most of its chance to rare values of a free column before it.
    """
    along = qmc.Sobol(steps, seed=0).random_base2(11 + len(free))
    scores = special.ndtri(inside_unit_interval(along[:, free]))
    scores[len(along) // 2 :] *= _WIDENING
    along[:, free] = special.ndtr(scores)
    log_ratio = (scores**2 * (1 - _WIDENING**-2) / 2 - np.log(_WIDENING)).sum(axis=1)
    weights = special.expit(-log_ratio)
    return along, weights / weights.mean()


def _order(copula: Copula, exact: Sequence[int], boxed: Sequence[int]) -> list[int]:
    """The exact columns come first, and then the boxed ones as early as the copula allows."""
    if order_towards := copula.family.ability("order_towards"):
        return order_towards(exact, boxed)
    return list(dict.fromkeys([*exact, *boxed, *range(copula.dim)]))


def box_probability(copula: Copula, box: Box, exact: Mapping[int, float]) -> float:
    """Each column in turn is confined to its interval, given those before it.

    The chances of those intervals multiply, so a rare box keeps its relative accuracy (Genz 1992).
    With one interval the result is exact. With more, it is a mean over fixed Sobol points. So it is
    for a vine whose trees reach a boxed column only through free ones.
    """
    if not box:
        return 1.0
    order = _order(copula, list(exact), sorted(box, key=lambda j: box[j][1] - box[j][0]))
    walked = order[len(exact) : max(map(order.index, box)) + 1]
    free = [step for step, j in enumerate(walked) if j not in box]
    if len(free) > _MOST_BETWEEN:
        raise InputError(
            f"The vine joins these columns only through {len(free)} others, too many for an "
            "accurate chance. Draw scenarios instead, or take a family such as Student t."
        )
    if free:
        along, chance = _reaching_tails(len(walked), free)
    else:
        along = _points(len(walked))
        chance = np.ones(len(along))
    u = np.full((len(along), copula.dim), 0.5)
    u[:, list(exact)] = list(exact.values())
    for step, j in enumerate(walked):
        place, ends = len(exact) + step, box.get(j, (0.0, 1.0))
        if place == 0:  # Nothing comes before it, so it is uniform.
            length = max(ends[1] - ends[0], 0)
            chance *= length
            u[:, j] = ends[0] + length * along[:, step]
            continue
        reached = []
        for end in ends:
            u[:, j] = end
            e = copula.rosenblatt(inside_unit_interval(u), order=order)
            reached.append(e[:, place] if 0 < end < 1 else end)
        width = np.maximum(reached[1] - reached[0], 0)
        chance *= width
        if j != walked[-1]:
            e[:, place] = reached[0] + width * along[:, step]
            u[:, j] = copula.inverse_rosenblatt(inside_unit_interval(e), order=order)[:, j]
    return float(chance.mean())


def conditional_probability(
    copula: Copula, event: Box, kind: str, conditions: Box, exact: Mapping[int, float]
) -> float:
    """The chance that all of the event's intervals hold, or any, given `conditions` and `exact`.

    Each interval of the event starts at 0 or ends at 1.
    """

    def with_conditions(box: Box) -> float:
        both = dict(conditions)
        for j, (low, high) in box.items():
            known = both.get(j, (0.0, 1.0))
            both[j] = (max(low, known[0]), min(high, known[1]))
        return box_probability(copula, both, exact)

    whole = with_conditions({})
    if not whole > 0:
        raise never_together(copula)
    if kind == "and":
        return min(with_conditions(event) / whole, 1.0)
    total = 0.0  # The first column passes, or else the second, and so on.
    earlier: dict[int, tuple[float, float]] = {}
    for j, (low, high) in event.items():
        total += with_conditions(earlier | {j: (low, high)})
        earlier[j] = (0.0, low) if low else (high, 1.0)
    return min(total / whole, 1.0)


def never_together(copula: Copula) -> InputError:
    return InputError(
        f"Under {copula.family.label} the given values all but never occur together, so nothing "
        "follows from them. Give fewer columns, or values nearer the data."
    )
