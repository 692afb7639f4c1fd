"""Stopping a test early, once its verdict is clear.

A test is run in up to three *turns*, each with more resamples (*draws*) than the last.
"""

from collections.abc import Callable, Sequence

from scipy import special

FIRST_DRAWS = 119
SIDE_DRAWS = 399  # The second turn, and the last for a test that cannot change a search's choice.
_RISK = 0.003  # That a p-value which is really at the level looks clear.


def is_clear(pvalue: float, draws: int, level: float) -> bool:
    """Tell whether more draws could hardly change the verdict (Besag and Clifford 1991).

    If the true p-value were `level`, the count of draws that fit as badly as the data would be
    binomial. The verdict is clear if the actual count lies far in either tail of that.
    """
    as_bad = round(pvalue * (draws + 1)) - 1
    chance_of_so_few = special.bdtr(as_bad, draws, level)
    chance_of_so_many = special.bdtrc(as_bad - 1, draws, level)
    return min(chance_of_so_few, chance_of_so_many) < _RISK


def draws_in_turn(count: int) -> list[int]:
    """The draws of each turn, ending with `count`. An earlier turn must be under half of that."""
    return [*(draws for draws in (FIRST_DRAWS, SIDE_DRAWS) if 2 * draws < count), count]


def until_clear(
    pvalue_for: Callable[[int], float], turns: Sequence[int], level: float, or_low: bool = True
) -> float:
    """The p-value from the first turn whose verdict is clear, or else from the last.

    `pvalue_for` runs the test with a number of draws. If `or_low` is False, only a clear pass stops
    early, so that a small p-value keeps its digits.
    """
    for draws in turns:
        pvalue = pvalue_for(draws)
        if is_clear(pvalue, draws, level) and (or_low or pvalue > level):
            break
    return pvalue
