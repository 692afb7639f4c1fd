"""Maximum pseudo-likelihood."""

import numpy as np

from gofcore.arrays import Bools, Floats, Ints
from gofcore.data.points import Points
from gofcore.estimation import correlations
from gofcore.estimation.search import maximise_multimodal, maximise_scalar
from gofcore.families.base import Family
from gofcore.families.elliptical import Elliptical


def maximise_likelihood(
    family: Family, points: Points, start: Floats, reach: float, *, only_df: bool = False
) -> tuple[Floats, Bools]:
    """Climb from dependence parameters `start`. With `only_df` they stay as they are."""
    family, points = family.upright(points)
    if isinstance(family, Elliptical):
        return correlations.maximise(family, points, start, reach, only_df)

    def loglik(z: Floats, rows: Ints) -> Floats:
        return family.logpdf(points.resamples(rows), family.from_free(z[:, None])).sum(axis=1)

    ends = family.free_range(points.dim)[:, 0]
    if count := family.scan_size(points.dim):
        z, converged = maximise_multimodal(
            loglik, points.size, np.linspace(ends[0], ends[1], count), reach
        )
    else:
        z, converged = maximise_scalar(loglik, family.to_free(start)[:, 0], ends, reach)
    return np.clip(family.from_free(z[:, None]), *family.fit_range(points.dim)), converged
