"""Pointwise and simultaneous bands for a curve, from its bootstrap replicates."""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats

LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Band:
    """Under the model, the curve stays within `pointwise` at any one place 95% of the time, and
    within `simultaneous` at all places together 95% of the time. Both are shaped (2, places)."""

    pointwise: Floats
    simultaneous: Floats

    @classmethod
    def around(cls, observed: Floats, replicates: Floats, grain: float | Floats) -> "Band":
        """`grain` is how far one row moves the curve; no band is scaled to less than that.

        The observed curve is pooled with its replicates, so that all are treated alike.
        """
        pooled = np.vstack([observed, replicates])
        low, centre, high = np.quantile(pooled, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=0)
        down, up = np.maximum(centre - low, grain), np.maximum(high - centre, grain)
        worst = np.maximum((centre - pooled) / down, (pooled - centre) / up).max(axis=1)
        stretch = max(np.quantile(worst, LEVEL, method="higher"), 1.0) + 1e-9
        return cls(
            np.stack([low, high]), np.stack([centre - stretch * down, centre + stretch * up])
        )

    def outside(self, curve: Floats) -> Floats:
        """Where the curve leaves the simultaneous band: -1 below it, 1 above it, 0 within."""
        return (curve > self.simultaneous[1]).astype(float) - (curve < self.simultaneous[0])
