"""How much a test on a transform depends on the order of the columns."""

import itertools
from collections.abc import Sequence

from gofcore._helpers.seeds import Seeds
from gofcore.inference.results import ALPHA, GofResult
from gofcore.statistics.base import Statistic
from gofcore.statistics.transforms import HH, An, SnB

_MOST_ORDERS = 8


def in_several_orders(hering_hofert: bool, dim: int, seed: int) -> list[Statistic]:
    """Return one statistic several times, each with another order of the columns.

    It is HH for the Hering–Hofert transform. For Rosenblatt's it is SnB, or An beyond six columns.
    """
    on_rosenblatt = SnB if dim <= 6 else An
    kind = HH if hering_hofert else on_rosenblatt
    return [kind(order="-".join(map(str, order))) for order in _orders(dim, seed)]


def _orders(dim: int, seed: int) -> list[tuple[int, ...]]:
    """Every order of up to three columns. For more: the given, the reverse and some random ones."""
    given = tuple(range(1, dim + 1))
    if dim <= 3:
        return list(itertools.permutations(given))
    rng = Seeds(seed).generator("orders")
    orders = [given, given[::-1]]
    while len(orders) < _MOST_ORDERS:
        order = tuple(rng.permutation(given).tolist())
        if order not in orders:
            orders.append(order)
    return orders


def describe(results: Sequence[GofResult]) -> str:
    """Say how far the p-value varies between the orders, and whether the verdict does."""
    pvalues = [result.pvalue for result in results]
    rejected = len([p for p in pvalues if p <= ALPHA])
    if rejected in (0, len(pvalues)):
        reading = "Every order gives the same verdict."
    else:
        reading = f"{rejected} of {len(pvalues)} orders reject, so do not rest a decision on one."
    return f"The p-value runs from {min(pvalues):.3f} to {max(pvalues):.3f}. {reading}"
