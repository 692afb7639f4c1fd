"""How much a test on a transform depends on the order of the columns."""

import itertools
from collections.abc import Sequence

from gofcore._helpers.seeds import Seeds
from gofcore.inference.results import ALPHA, GofResult
from gofcore.statistics.base import Statistic
from gofcore.statistics.transforms import HH, An, SnB

_MOST_ORDERS = 8


def in_several_orders(hering_hofert: bool, dim: int, seed: int) -> list[Statistic]:
    """One statistic in every order, or in the given, the reverse and some random ones."""
    given, rng = tuple(range(1, dim + 1)), Seeds(seed).generator("orders")
    orders = dict.fromkeys(itertools.permutations(given) if dim <= 3 else [given, given[::-1]])
    while dim > 3 and len(orders) < _MOST_ORDERS:
        orders[tuple(rng.permutation(given).tolist())] = None
    on_rosenblatt = SnB if dim <= 6 else An
    kind = HH if hering_hofert else on_rosenblatt
    return [kind(order="-".join(map(str, order))) for order in orders]


def describe(results: Sequence[GofResult]) -> str:
    pvalues = [result.pvalue for result in results]
    rejected = len([p for p in pvalues if p <= ALPHA])
    if rejected in (0, len(pvalues)):
        reading = "Every order gives the same verdict."
    else:
        reading = f"{rejected} of {len(pvalues)} orders reject, so do not rest a decision on one."
    return f"The p-value runs from {min(pvalues):.3f} to {max(pvalues):.3f}. {reading}"
