"""Margins for a column in which some values are only bounds.

A fitter takes exact values. So it is given *filled* ones, in which a stand-in replaces each bound:

- The default margin gets the quantiles of Kaplan and Meier's estimate, which is carried on by a
  Pareto tail that is fitted to the exact and the censored values together.
- Any other gets values from its own fit, beyond each bound, and is fitted again until it settles.
  For a fit by likelihood that is the EM algorithm, so it ends at the censored likelihood's peak.

Values are *turned* if need be, so that their bounds are lower bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, lazy
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import amount, percent
from gofcore.data.sample import Sample
from gofcore.ranking.bounds import AT_LEAST, Censored, KaplanMeier
from gofcore.use import units
from gofcore.use.margins.distributions import log_likelihood
from gofcore.use.margins.pareto import Tail

_MOST_ROUNDS = 300
_SETTLED = 2e-5  # The change in the fit's levels from one round to the next.
_MUCH_HIDDEN = 0.02  # A share of the distribution, beyond the last exact value.
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class CensoredColumn:
    """One column in the data's units, with its censoring."""

    name: str
    x: Floats  # A censored row has its bound.
    censoring: Censored

    @property
    def side(self) -> int:
        return self.censoring.side

    @property
    def is_bound(self) -> Bools:
        return self.censoring.is_bound

    @lazy
    def estimate(self) -> KaplanMeier:
        """Kaplan and Meier's estimate for the turned values."""
        return KaplanMeier.of(self.censoring.turned(self.x), self.is_bound)

    @property
    def exact_levels(self) -> tuple[Floats, Floats]:
        """The exact values in rising order, and the share of the distribution below each."""
        estimate = self.estimate
        exact = ~estimate.is_bound
        levels = (estimate.passed[:-1] + estimate.weights / 2 + 0.5)[exact] / (len(self.x) + 1)
        values = estimate.values[exact]
        return (values, levels) if self.side == AT_LEAST else (-values[::-1], 1 - levels[::-1])

    def turned_bound(self, bounds: tuple[float, float]) -> float:
        """Of the two ends that the column cannot pass, the one beyond its censored values."""
        return bounds[1] if self.side == AT_LEAST else -bounds[0]

    def quantiles(self, bounds: tuple[float, float]) -> Floats:
        """As many values as there are rows, spread evenly over the estimated distribution."""
        estimate = self.estimate
        n = len(self.x)
        weights = np.arange(n) + 0.5
        values = np.minimum(estimate.reaching(weights), estimate.values[-1])
        if tail := Tail.of_censored(estimate, self.turned_bound(bounds)):
            beyond = 1 - weights / n
            values = np.where(beyond < tail.share, tail.isf(beyond), values)
        return self.side * values

    def drawn_beyond(self, margin: Any, shares: Floats) -> Floats:
        """The column, with each bound moved on until this share of what lay beyond it is left."""
        bounds = self.x[self.is_bound]
        if self.side == AT_LEAST:
            beyond = margin.isf(np.maximum(margin.sf(bounds) * shares, 1e-15))
        else:
            beyond = margin.ppf(np.maximum(margin.cdf(bounds) * shares, 1e-15))
        filled = self.x.copy()
        filled[self.is_bound] = self.side * np.fmax(self.side * beyond, self.side * bounds)
        return filled

    def settled(self, fit: Callable[[Floats], Any], start: Floats) -> Floats:
        """Values that were filled in from the very margin that `fit` gives for them."""
        count = int(self.is_bound.sum())
        # Neighbouring bounds get shares that lie far apart, so every part is evenly covered.
        scattered = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
        shares = np.empty(count)
        shares[np.argsort(self.side * self.x[self.is_bound])] = (scattered + 0.5) / count
        probes = np.quantile(start, [0.02, 0.25, 0.5, 0.75, 0.98])
        filled, levels = start, np.zeros(len(probes))
        for _ in range(_MOST_ROUNDS):
            margin = fit(filled)
            filled = self.drawn_beyond(margin, shares)
            levels, before = margin.cdf(probes), levels
            if np.abs(levels - before).max() < _SETTLED:
                break
        return filled

    def log_likelihood(self, margin: Any) -> float:
        """A censored value counts with the chance of lying beyond its bound."""
        bounds = self.x[self.is_bound]
        chances = margin.sf(bounds) if self.side == AT_LEAST else margin.cdf(bounds)
        of_bounds = np.log(np.maximum(chances, 1e-300)).sum()
        return log_likelihood(margin, self.x[~self.is_bound]) + float(of_bounds)

    def hidden_tail(self) -> list[str]:
        """A warning if much of the distribution lies beyond the last exact value."""
        share = 1 - self.estimate.passed[-1] / len(self.x)
        if share < _MUCH_HIDDEN:
            return []
        last = self.side * self.estimate.values[~self.estimate.is_bound][-1]
        end, beyond = ("highest", "above") if self.side == AT_LEAST else ("lowest", "below")
        text = (
            f"Censoring hides the {end} {percent(share)} of '{self.name}': no exact value lies "
            f"{beyond} {amount(last)}. Beyond that, the figures only carry on the pattern of the "
            "exact values."
        )
        return [Notice(text, "beyond_data", [self.name])]


def censored_columns(sample: Sample) -> dict[int, CensoredColumn]:
    """The sample's censored columns in the data's units, by their places."""
    censored = sample.observation.censored
    signs = np.where(units.flipped(sample), -1, 1)
    return {
        j: CensoredColumn(name, units.original(sample)[j], censored[name].scaled(signs[j]))
        for j, name in enumerate(sample.names)
        if name in censored
    }
