"""The tail check: how often one column is extreme when another is, in the data and in a model.

At a level such as 0.1, a column's extreme rows are its highest tenth, or its lowest. The data's
chance is the number of rows that are extreme in both columns, over the number in the column that
has fewer. It comes with a binomial band. A model's tail is too light if its own chance lies below
that band, and too heavy if it lies above.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats
from gofcore.data.sample import Sample
from gofcore.data.serial import design_effects
from gofcore.families.base.family import Copula
from gofcore.families.numerics.corners import Corner

LEVELS = np.array([0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])
_JUDGED = LEVELS <= 0.1  # Only these levels count towards the verdict.
_FEWEST = 5  # Extreme rows from which the data's chance is estimated.
_MOST_PAIRS = 30
_MATTERS = 1.1  # A model is faulted only if it is also off by this factor.
# What a model with each verdict does to the chance of joint extremes.
EFFECTS = {"too light": "understate", "too heavy": "overstate"}


def share_interval(count: float, trials: float, miss: float = 0.05) -> tuple[float, float]:
    """Clopper and Pearson's interval for a share, which misses it with a chance of up to `miss`.

    The counts need not be whole.
    """
    rest = trials - count
    low = special.betaincinv(count, rest + 1, miss / 2) if count > 0 else 0.0
    high = special.betaincinv(count + 1, rest, 1 - miss / 2) if rest > 0 else 1.0
    return float(low), float(high)


@dataclass(frozen=True, eq=False)
class TailCheck:
    """One corner of the ranks. With over two columns, the chances are means over their pairs.

    `observed`, `low` and `high` have a value for each level, or NaN where the rows run out.
    """

    corners: list[Corner]  # One for each pair.
    shares: Floats  # Of the rows that count as extreme, shaped (pairs, 2, levels).
    observed: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(
        cls, sample: Sample, columns: Sequence[int], upper: Sequence[bool], together: bool = True
    ) -> "TailCheck":
        """Measure the data's chances. `upper` says of each column whether high values are extreme.

        The band holds for all the levels `together`, or else for any one of them.
        """
        sample.observation.refuse_censoring("A count of the joint extremes")
        is_upper = dict(zip(columns, upper, strict=True))
        pairs = list(itertools.combinations(sorted(columns), 2))
        pairs = pairs[:: math.ceil(len(pairs) / _MOST_PAIRS)]
        in_pairs = {j for pair in pairs for j in pair}
        extreme = {j: _extreme_rows(sample, j, is_upper[j]) for j in in_pairs}
        # The numbers of extreme rows, shaped (pairs, 2, levels). Ties can leave too few to use.
        sizes = np.array([[extreme[j].sum(axis=1) for j in pair] for pair in pairs])
        has_enough = sizes.min(axis=(0, 1)) >= np.maximum(_FEWEST, sample.n * LEVELS / 4)
        shares = np.where(has_enough, sizes / sample.n, LEVELS)
        # For each level and row, the share of the pairs in which the row is extreme in both.
        both = np.asarray(sum(extreme[i] & extreme[j] for i, j in pairs)) / len(pairs)
        observed, low, high = np.full((3, len(LEVELS)), np.nan)
        # Neighbouring levels share most of their rows, so two of them count as one.
        miss = 0.05 / max(np.sum(has_enough & _JUDGED) / 2, 1) if together else 0.05
        for k in np.flatnonzero(has_enough):
            count = both[k].sum()
            trials = sizes[..., k].min(axis=1).mean()
            # The factor by which the count's variance differs from a binomial one: one row can be
            # extreme in many pairs, and one storm in many rows.
            effect = (both[k] ** 2).sum() / count if count else 1.0
            if sample.dependent:
                effect *= design_effects(sample, both[k])
            observed[k] = count / trials
            low[k], high[k] = share_interval(count / effect, trials / effect, miss)
        corners = [Corner(sample.dim, pair, tuple(is_upper[j] for j in pair)) for pair in pairs]
        return cls(corners=corners, shares=shares, observed=observed, low=low, high=high)

    def expected(self, copula: Copula) -> Floats:
        """The model's chance at each level."""
        joint = [
            copula.family.corner_probability(corner, shares, copula.params)
            for corner, shares in zip(self.corners, self.shares, strict=True)
        ]
        return np.sum(joint, axis=0) / self.shares.min(axis=1).sum(axis=0)

    def verdict(self, expected: Floats) -> str:
        """Say "too light" or "too heavy" where the curve is furthest outside the band, if it is."""
        light = (expected < self.low) & (expected * _MATTERS < self.observed)
        heavy = (expected > self.high) & (expected > self.observed * _MATTERS)
        outside = (light | heavy) & _JUDGED
        if not outside.any():
            return ""
        beyond = np.where(light, self.low - expected, expected - self.high)
        distance = beyond / (self.high - self.low)
        return "too light" if light[np.where(outside, distance, -1).argmax()] else "too heavy"


def _extreme_rows(sample: Sample, column: int, is_upper: bool) -> Bools:
    """Flag the rows that lie beyond each level's cut, as (levels, rows). No tie is split."""
    x = sample.values[column, sample.order] * (1 if is_upper else -1)
    cuts = np.sort(x)[::-1][np.rint(sample.n * LEVELS).astype(int)]
    return x > cuts[:, None]


def corner_words(names: Sequence[str], upper: Sequence[bool]) -> str:
    """Name a corner in words, such as "where both columns are high"."""
    sides = ["high" if is_upper else "low" for is_upper in upper]
    if len(set(sides)) == 1:
        return f"where {'both' if len(names) == 2 else 'the'} columns are {sides[0]}"
    if len(names) > 2:
        return f"where {names[0]} is {sides[0]} and the others are extreme"
    return f"where {names[0]} is {sides[0]} and {names[1]} is {sides[1]}"
