"""The Kendall process sqrt(n) (K_n - K), with the band that it keeps to under the model.

K_n(t) is the share of the n rows at which the empirical copula is at most t. K(t) is the chance
that the fitted copula is at most t, at a point drawn from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.bands import Band
from gofcore.estimation.fit import Fit
from gofcore.ranking.points import Levels
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.batch import distribution
from gofcore.resampling.filling import filler_of
from gofcore.resampling.projection import Feature, Projected, Projection


@dataclass(frozen=True, eq=False)
class KendallProcess:
    """K_n and K at `t`, the process, and the `band` that it keeps to under the model.

    With ties, or where K has no formula, `model` is the mean K_n of samples with the data's ties.
    Censored values are drawn from the fit, in the data and in those samples alike.
    """

    t: Floats
    empirical: Floats
    model: Floats
    process: Floats
    band: Band
    n_resamples: int

    @classmethod
    def of(cls, fit: Fit, curves: Projected) -> "KendallProcess":
        """Build it from `kendall_feature`, as measured on the data and on draws from the fit."""
        n, dim = fit.n, fit.copula.dim
        family = fit.copula.family
        t = _steps(n) / n
        empirical = curves.raw[0]
        if family.is_quick("kendall", dim) and not fit.sample.ranks.ties.matter:
            model = family.kendall_cdf(Levels(t), fit.params[None], dim).reshape(-1)
        else:
            model = curves.raw[1:].mean(axis=0)
        process, replicates = (n**0.5 * (k - model) for k in (empirical, curves.replicates()))
        return cls(
            t=t,
            empirical=empirical,
            model=model,
            process=process,
            band=Band.around(process, replicates, grain=n**-0.5),
            n_resamples=len(replicates),
        )

    @classmethod
    def drawn(cls, fit: Fit, seed: int) -> "KendallProcess":
        """Draw the samples for the band, if the fit's test did not bring a process with it."""
        runner = Runner()
        projection = Projection.of(fit, Seeds(seed), runner)
        return cls.of(fit, projection.of_one(kendall_feature(fit), runner, count=500))

    @property
    def leaves_band(self) -> bool:
        return bool(self.band.outside(self.process).any())


def _steps(n: int) -> Ints:
    """Up to 120 of the steps of K_n, closer together near 0, where K is steep."""
    return np.unique(np.rint(1 + (n - 2) * np.linspace(0, 1, 120) ** 1.5).astype(int))


def kendall_feature(fit: Fit) -> Feature:
    """A function for the K_n of the fit's data or draws, with censored values filled in."""
    return partial(_kendall_of_filled, filler_of(fit))


def _kendall_of_filled(filled: Callable[[Ranks], Ranks], ranks: Ranks) -> Floats:
    return empirical_kendall(filled(ranks))


def empirical_kendall(ranks: Ranks) -> Floats:
    """Each sample's K_n at those steps, shaped (resamples, steps)."""
    return distribution(ranks.dominated, ranks.n)[:, _steps(ranks.n)]
