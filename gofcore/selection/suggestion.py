"""A family to try next, when all of a user's candidates are rejected."""

from gofcore.estimation.fit import Fit, fit_each
from gofcore.families.base.formulas import Trait
from gofcore.inference.results import ALPHA, Comparison, GofResult
from gofcore.selection import candidates

_MOST_VALUES = 100_000  # Beyond this the fits would keep the user waiting.


def suggest(comparison: Comparison) -> tuple[GofResult, Fit | None]:
    """The result of the best family tested, and a better fit of a kind that its misfit asks for."""
    result = min(comparison.results.values(), key=lambda test: (test.fit.aic, test.parts is None))
    sample, parts = result.fit.sample, result.parts
    if sample.n * sample.dim > _MOST_VALUES:
        return result, None
    seen = set() if parts is None else set(parts["part"][parts["pvalue"] <= ALPHA])
    kinds = [family for family in candidates.named(sample) if Trait.ROUGH not in family.traits]
    if not seen & {"asymmetry", "grid", "body"}:  # Only the tails are wrong.
        kinds = [family for family in kinds if family.name != "tawn"]
    else:
        kinds += candidates.clusters(sample)[:1]
    estimator = "cells" if result.fit.estimator == "cells" else "mpl"  # So that the AICs compare.
    untried = [family for family in kinds if str(family) not in comparison.families]
    fits = fit_each(sample, untried, estimator)[0].values() if untried else ()
    better = [fit for fit in fits if fit.aic < result.fit.aic - 2]
    return result, min(better, key=lambda fit: fit.bic, default=None)
