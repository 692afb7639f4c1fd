"""Lists, amounts, probabilities and durations as people say them."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

_AGREE = 1.25  # The ratio within which two answers count as one.


def amount(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, with no exponent at any usual size."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "infinite"
    if value == 0 or not 1e-7 < abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(places, 0)}f}"


def digits_between(low: float, high: float) -> int:
    """Enough significant digits to tell two amounts apart, and at least three."""
    if not 0 < high - low < math.inf:
        return 3
    needed = math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1
    return min(max(needed, 3), 12)


def chance(p: float) -> str:
    """Write a chance as "1 in 40" or "25%". It is never zero, since no model can show that."""
    if p < 1e-12:
        return "under 1 in a trillion"
    if p < 0.1:
        return f"1 in {amount(1 / p, 2)}"
    if p < 0.99 or p == 1:
        return f"{100 * p:.0f}%"
    return f"{100 * p:.1f}%" if p < 0.9995 else "over 99.9%"


def percent(p: float) -> str:
    """A chance as a percentage, however small it is."""
    return chance(p) if p >= 0.1 or p < 1e-9 else f"{amount(100 * p, 2)}%"


def chance_form(*chances: float) -> Callable[[float], str]:
    """One way to write all these chances: as "1 in 40", unless any is too large for that."""
    return percent if max(chances) >= 0.1 else chance


def chances_between(
    low: float, high: float, form: str = "{} to {}", show: Callable[[float], str] | None = None
) -> str:
    """A range of chances, or one chance if its ends would read the same."""
    show = show or chance_form(low, high)
    if show(low) == show(high) or low >= 0.9995:
        return show(low)
    if low < 1e-9:
        return f"up to {show(high)}"
    return form.format(show(low), show(high))


def _times(ratio: float) -> str:
    if ratio > 1000:
        return "over 1,000 times"
    return f"{amount(ratio, 2).removesuffix('.0')} times"


def agreement(values: Mapping[str, float], higher: str, lower: str) -> str:
    """Say in a sentence which values agree with the first, and how far the others are from it.

    `higher` and `lower` are the words for one that does not agree, with {} for the ratio.
    """
    (first, base), *others = values.items()
    ratios = {name: max(value / base, 1e-300) if base else math.inf for name, value in others}
    near = {first: 1.0} | {name: r for name, r in ratios.items() if 1 / _AGREE <= r <= _AGREE}
    clauses = []
    if len(near) > 1:
        spread = math.ceil(100 * (max(near.values()) / min(near.values()) - 1))
        clauses.append(f"{listing(near, quote='', most=12)} agree within {max(spread, 1)}%")
    for name, ratio in ratios.items():
        if name not in near:
            claim = higher.format(_times(ratio)) if ratio > 1 else lower.format(_times(1 / ratio))
            clauses.append(f"{name} {claim}")
    return "; ".join(clauses) + "." if clauses else ""


def listing(names: Any, quote: str = "'", most: int = 6) -> str:
    """Names for a message, such as "'a', 'b' and 3 more"."""
    shown = [f"{quote}{name}{quote}" for name in names]
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def first_sentence(text: str) -> list[str]:
    """Split a text into its first sentence and, if there is more, the rest."""
    return re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)


def show_duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {max(seconds, 2):.0f} seconds"
