"""The Kendall's taus that may be shown for a sample, which under censoring come from a fit."""

import numpy as np

from gofcore._helpers.arrays import Floats, pair_matrix
from gofcore.data.sample import Sample
from gofcore.estimation.fit import fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.elliptical.normal import Normal

FROM_A_FIT = "Censored values have no ranks, so tau is that of a fitted normal copula."


def taus_of(sample: Sample) -> Floats:
    """The matrix of taus. With censored values it is a normal copula's, and may be refused."""
    if not sample.observation.censored:
        return sample.tau_matrix
    normal = fit_sample(sample, Hypothesis.of(Normal(), "auto")).copula
    return pair_matrix(np.atleast_1d(normal.tau), sample.dim)
