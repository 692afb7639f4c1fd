"""Copula goodness-of-fit tests: does this family describe my data, and if not, where does it fail?"""

from gofcore.data.sample import pseudo_observations
from gofcore.errors import Cancelled, InputError
from gofcore.estimation.fit import Fit, fit
from gofcore.families import family
from gofcore.families.base import Family
from gofcore.families.copula import Copula
from gofcore.inference.api import compare, gof_test
from gofcore.inference.results import Comparison, GofResult
from gofcore.statistics import statistic
from gofcore.statistics.base import Statistic

__version__ = "0.1.0"

__all__ = [
    "Cancelled",
    "Comparison",
    "Copula",
    "Family",
    "Fit",
    "GofResult",
    "InputError",
    "Statistic",
    "compare",
    "family",
    "fit",
    "gof_test",
    "pseudo_observations",
    "statistic",
]
