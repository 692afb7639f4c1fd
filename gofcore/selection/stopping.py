"""The tests of a search. One whose verdict is soon clear takes no more draws."""

from scipy import special

FIRST_DRAWS = 119
SIDE_DRAWS = 399  # The most for a test that cannot change the choice.
_RISK = 0.003  # That a p-value which is really at the level looks clear.


def is_clear(pvalue: float, level: float) -> bool:
    """After FIRST_DRAWS, in the manner of Besag and Clifford (1991)."""
    worse = round(pvalue * (FIRST_DRAWS + 1)) - 1
    return (
        min(special.bdtr(worse, FIRST_DRAWS, level), special.bdtrc(worse - 1, FIRST_DRAWS, level))
        < _RISK
    )


def draws_in_turn(count: int) -> list[int]:
    return [FIRST_DRAWS, count] if count > 2 * FIRST_DRAWS else [count]
