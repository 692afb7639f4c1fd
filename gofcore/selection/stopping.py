"""The tests of a search. One whose verdict is soon clear takes no more draws."""

from collections.abc import Callable, Sequence

from scipy import special

FIRST_DRAWS = 119
SIDE_DRAWS = 399  # The second turn, and the last for a test that cannot change a search's choice.
_RISK = 0.003  # That a p-value which is really at the level looks clear.


def is_clear(pvalue: float, draws: int, level: float) -> bool:
    """Tell whether more draws could hardly change the verdict (Besag and Clifford 1991)."""
    worse = round(pvalue * (draws + 1)) - 1
    return min(special.bdtr(worse, draws, level), special.bdtrc(worse - 1, draws, level)) < _RISK


def draws_in_turn(count: int) -> list[int]:
    return [*(draws for draws in (FIRST_DRAWS, SIDE_DRAWS) if 2 * draws < count), count]


def until_clear(
    pvalue_for: Callable[[int], float], turns: Sequence[int], level: float, or_low: bool = True
) -> float:
    """Without `or_low`, only a clear pass stops early, so that a small p-value keeps its digits."""
    for draws in turns:
        pvalue = pvalue_for(draws)
        if is_clear(pvalue, draws, level) and (or_low or pvalue > level):
            break
    return pvalue
