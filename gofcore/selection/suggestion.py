"""A family to try next, when all of a user's candidates are rejected."""

from gofcore.estimation.fit import Fit, fit_each
from gofcore.families.base.formulas import Trait
from gofcore.inference.results import ALPHA, Comparison, GofResult
from gofcore.selection import candidates

_MOST_VALUES = 100_000  # Beyond this the fits would keep the user waiting.
_CLEAR_GAIN = 2  # The AIC points by which a suggestion must beat the best family tested.


def suggest(comparison: Comparison) -> tuple[GofResult, Fit | None]:
    """The result of the best family tested, and the fit of a better family, if one is found.

    Families are tried by the way in which the best one fails, as the parts of its test show. Of
    those with a clearly better AIC, the one with the best BIC is suggested.
    """
    result = min(comparison.results.values(), key=_aic_then_having_parts)
    sample = result.fit.sample
    if sample.n * sample.dim > _MOST_VALUES:
        return result, None
    parts = result.parts
    rejecting = set() if parts is None else set(parts["part"][parts["pvalue"] <= ALPHA])
    families = [family for family in candidates.named(sample) if Trait.ROUGH not in family.traits]
    if rejecting & {"asymmetry", "grid", "body"}:  # More than the tails is wrong.
        families += candidates.clusters(sample)[:1]  # The Gaussian mixture with fewest clusters.
    else:  # Tawn only adds asymmetry to Gumbel, and nothing points to any.
        families = [family for family in families if family.name != "tawn"]
    untried = [family for family in families if str(family) not in comparison.families]
    if not untried:
        return result, None
    estimator = "cells" if result.fit.estimator == "cells" else "mpl"  # So that the AICs compare.
    fits, _ = fit_each(sample, untried, estimator)
    better = [fit for fit in fits.values() if fit.aic < result.fit.aic - _CLEAR_GAIN]
    return result, min(better, key=lambda fit: fit.bic, default=None)


def _aic_then_having_parts(test: GofResult) -> tuple[float, bool]:
    """The best AIC sorts first. Of one family's tests, one that has parts comes first."""
    return test.fit.aic, test.parts is None
