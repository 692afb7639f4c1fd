"""A column in which some values are only bounds, and what its rows say of the values and limits.

A *censored* value is known only to lie beyond its row's *limit*. The mathematics is written for
values that are at least their limits. The mirror image is first *turned*: its signs are changed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints

AT_LEAST, AT_MOST = 1, -1


@dataclass(frozen=True, eq=False)
class Censored:
    """The censoring of one column. Its arrays have one entry for each row."""

    side: int  # AT_LEAST or AT_MOST: where the true values lie, as seen from their bounds.
    is_bound: Bools
    # Each row's limit, or NaN if it has none. It is None if only the censored rows' are known.
    limits: Floats | None = None

    @property
    def words(self) -> str:
        return "lower bounds" if self.side == AT_LEAST else "upper bounds"

    def turned(self, x: Floats) -> Floats:
        """The column turned, so that each censored value lies strictly above its bound.

        A flag is taken to say just that. A value that reaches its limit may also equal it, which
        matters if values are rounded, so there the bound is lowered by the least possible amount.
        """
        y = self.side * x
        return y if self.limits is None else np.where(self.is_bound, np.nextafter(y, -np.inf), y)

    def rows(self, chosen: Any) -> "Censored":
        limits = None if self.limits is None else self.limits[chosen]
        return Censored(self.side, self.is_bound[chosen], limits)

    def scaled(self, factor: float) -> "Censored":
        """The censoring of the column times `factor`. A negative one changes the side."""
        limits = None if self.limits is None else self.limits * factor
        return Censored(self.side if factor > 0 else -self.side, self.is_bound, limits)


class KaplanMeier(NamedTuple):
    """The product-limit estimate for values that are exact, or else lower bounds.

    Each censored row hands its weight on to the rows above it. Weights are counted in rows, so
    they add up to n, less whatever lies beyond a censored largest value.
    """

    order: Ints  # The rows by value, with an exact one before a censored one of the same value.
    values: Floats  # In that order, as the rest are.
    is_bound: Bools
    weights: Floats  # 0 for a censored row.
    passed: Floats  # The weight of the first 0, 1, ..., n rows.

    @classmethod
    def of(cls, x: Floats, is_bound: Bools) -> "KaplanMeier":
        n = len(x)
        order = np.lexsort([is_bound, x])
        is_exact = ~is_bound[order]
        at_risk = np.arange(n, 0, -1)
        passed = n - n * np.append(1.0, np.cumprod(1 - is_exact / at_risk))
        return cls(order, x[order], ~is_exact, np.diff(passed), passed)

    def up_to(self, x: Any) -> Floats:
        """The weight at or below each x."""
        return self.passed[np.searchsorted(self.values, x, "right")]

    def reaching(self, weight: Floats) -> Floats:
        """The least values with so much weight at or below them. Past the last, it is infinite."""
        return np.append(self.values, np.inf)[np.searchsorted(self.passed[1:], weight)]


def drawn_limits(x: Floats, is_limit: Bools, rng: np.random.Generator) -> Floats:
    """A limit for every row, where `is_limit` says that x is one, and else it lies above x.

    The limits are censored by the values, just as the values are by the limits. So an unknown one
    is drawn from that reverse Kaplan-Meier estimate, above its row's value.
    """
    n = len(x)
    lowered = np.where(is_limit, x, np.nextafter(x, -np.inf))  # A value may equal its own limit.
    reverse = KaplanMeier.of(lowered, is_bound=~is_limit)
    below = reverse.up_to(lowered)
    drawn = reverse.reaching(below + (n - below) * rng.uniform(1e-9, 1, n))
    return np.where(is_limit, x, np.maximum(drawn, x))


def limits_of(x: Floats, censored: dict[int, Censored]) -> dict[int, Floats]:
    """Every row's turned limit in each censored column of x. One that has none is infinite.

    Unknown limits are drawn from a fixed seed, so that they are a function of the data alone.
    """
    rng = np.random.default_rng(0)
    turned = {j: column.turned(x[j]) for j, column in censored.items()}
    if len(censored) == 2 and any(column.limits is None for column in censored.values()):
        flags = np.array([column.is_bound for column in censored.values()])
        if (shared := _shared_limits(np.array([*turned.values()]), flags, rng)) is not None:
            return dict(zip(censored, shared, strict=True))
    limits = {}
    for j, column in censored.items():
        if column.limits is None:
            limits[j] = drawn_limits(turned[j], column.is_bound, rng)
        else:
            limits[j] = np.where(
                np.isnan(column.limits), np.inf, np.nextafter(column.side * column.limits, -np.inf)
            )
    return limits


def _shared_limits(x: Floats, is_bound: Bools, rng: np.random.Generator) -> Floats | None:
    """Draw two columns' limits as one, as when follow-up ends for both, or else return None.

    They share a limit if, in the rows where both are censored, one bound follows from the other.
    Nine rows in ten must lie on that line, whose slope allows for the columns' units.
    """
    first, second = x[:, is_bound.all(axis=0)]
    distinct, rows = np.unique(first, return_index=True)
    if len(distinct) < 4:
        return None
    half = len(distinct) // 2
    low, high = rows[:half], rows[-half:]
    slope = np.median((second[high] - second[low]) / (first[high] - first[low]))
    gaps = second - slope * first
    shift = np.median(gaps)
    if slope <= 0 or np.mean(np.abs(gaps - shift) <= 0.01 * np.ptp(second)) < 0.9:
        return None
    on_one_scale = np.array([x[0], (x[1] - shift) / slope])
    common = drawn_limits(on_one_scale.max(axis=0), is_bound[0] | is_bound[1], rng)
    limits = np.array([common, shift + slope * common])
    return np.where(is_bound, x, np.maximum(limits, x))
