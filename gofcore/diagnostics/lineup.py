"""A line-up (Buja and others 2009): the data's ranks hidden among samples from the fitted model."""

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.resampling.filling import filler_of
from gofcore.resampling.projection import Projection

PANELS = 20  # So that a guess is right one time in twenty.
MOST_ROWS = 600


def line_up(fit: Fit, pair: tuple[int, int], seed: int) -> tuple[Floats, int]:
    """Panels shaped (PANELS, 2, rows), all with the data's ties, and the place of the real one."""
    rng = Seeds(seed).generator("line-up")
    rows = rng.permutation(fit.n)[:MOST_ROWS]
    place = int(rng.integers(PANELS))

    drawn = Projection.of(fit, Seeds(seed), Runner()).ranks(range(PANELS - 1))
    filled = filler_of(fit)
    real, decoys = (
        filled(ranks).average.columns(pair).u[..., rows].transpose(1, 0, 2)
        for ranks in (fit.sample.ranks, drawn)
    )
    return np.insert(decoys, place, real[0], axis=0), place
