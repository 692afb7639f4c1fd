"""Making resamples of tied data comparable with the data at its own fit.

With coarse values, much of a statistic is an offset that grows with the strength of the fit. The
data's fit is known, but the resamples' fits vary, which would widen the null distribution and
make the test conservative. So that trend is taken out.
"""

import numpy as np

from gofcore.arrays import Floats
from gofcore.statistics.batch import Batch


def fit_strength(batch: Batch) -> Floats:
    """One number for the dependence in each fit: its component along the data's fit."""
    family, count = batch.family, batch.family.group_count(batch.ranks.dim)
    z = family.to_free(batch.theta)[:, :count]
    if count == 1:
        return z[:, 0]
    return (
        z @ family.to_free(batch.theta if batch.data_theta is None else batch.data_theta)[0, :count]
    )


def at_first_strength(values: Floats, strength: Floats) -> Floats:
    """Move each value along the fitted trend to the strength of the first, which is the data's."""
    centred = strength - strength.mean()
    if len(values) < 20 or np.ptp(strength) < 1e-9:
        return values
    shift = (strength - strength[0]) / (centred @ centred)
    if values.min() > 0:
        return values * np.exp(-(np.log(values) @ centred) * shift)
    return values - (values @ centred) * shift
