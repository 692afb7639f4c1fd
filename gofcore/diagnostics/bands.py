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
        """Make both bands from the replicates, which are shaped (replicates, places).

        The pointwise band runs between two quantiles at each place. The simultaneous band stretches
        it about the median until it holds 95% of the whole curves. `grain` is how far one row moves
        the curve, and the least half-width that is stretched. The observed curve is pooled with its
        replicates, so that all are treated alike.
        """
        pooled = np.vstack([observed, replicates])
        low, centre, high = np.quantile(pooled, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=0)
        width_below = np.maximum(centre - low, grain)
        width_above = np.maximum(high - centre, grain)
        in_widths = np.maximum((centre - pooled) / width_below, (pooled - centre) / width_above)
        stretch = max(np.quantile(in_widths.max(axis=1), LEVEL, method="higher"), 1.0) + 1e-9
        return cls(
            pointwise=np.stack([low, high]),
            simultaneous=np.stack([centre - stretch * width_below, centre + stretch * width_above]),
        )

    def outside(self, curve: Floats) -> Floats:
        """Where the curve leaves the simultaneous band: -1 below it, 1 above it, 0 within."""
        low, high = self.simultaneous
        return (curve > high).astype(float) - (curve < low)
