"""The probability of a box under a copula, given the exact values of some other columns."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.stats import qmc

from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError
from gofcore.families.base.family import Copula
from gofcore.ranking.points import inside_unit_interval

Box = Mapping[int, tuple[float, float]]  # The two ends of an interval of (0, 1), by column.


@cache
def _points(dim: int) -> Floats:
    """The last interval needs no points, and one direction needs fewer than several."""
    return qmc.Sobol(dim, seed=0).random_base2({1: 0, 2: 9}.get(dim, 11))


def box_probability(copula: Copula, box: Box, exact: Mapping[int, float]) -> float:
    """Each column in turn is confined to its interval, given those before it.

    The chances of those intervals multiply, so a rare box keeps its relative accuracy (Genz 1992).
    With one interval the result is exact. With more, it is a mean over fixed Sobol points.
    """
    if not box:
        return 1.0
    boxed = sorted(box, key=lambda j: box[j][1] - box[j][0])
    order = [*exact, *boxed, *(j for j in range(copula.dim) if j not in exact and j not in box)]
    along = _points(len(box))
    u, chance = np.full((len(along), copula.dim), 0.5), np.ones(len(along))
    u[:, list(exact)] = list(exact.values())
    for step, j in enumerate(boxed):
        place, reached = len(exact) + step, []
        if place == 0:  # Nothing comes before it, so it is uniform.
            chance *= (length := max(box[j][1] - box[j][0], 0))
            u[:, j] = box[j][0] + length * along[:, step]
            continue
        for end in box[j]:
            u[:, j] = end
            e = copula.rosenblatt(inside_unit_interval(u), order=order)
            reached.append(e[:, place] if 0 < end < 1 else end)
        width = np.maximum(reached[1] - reached[0], 0)
        chance *= width
        if j != boxed[-1]:
            e[:, place] = reached[0] + width * along[:, step]
            u[:, j] = copula.inverse_rosenblatt(inside_unit_interval(e), order=order)[:, j]
    return float(chance.mean())


def conditional_probability(
    copula: Copula, event: Box, kind: str, conditions: Box, exact: Mapping[int, float]
) -> float:
    """That all of the event's intervals hold, or any, given the conditions and the exact values.

    Each interval of the event starts at 0 or ends at 1.
    """

    def with_conditions(box: Box) -> float:
        both = dict(conditions)
        for j, (low, high) in box.items():
            known = both.get(j, (0.0, 1.0))
            both[j] = (max(low, known[0]), min(high, known[1]))
        return box_probability(copula, both, exact)

    if not (whole := with_conditions({})) > 0:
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
