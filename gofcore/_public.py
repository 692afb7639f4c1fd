"""The public names. `gofcore` hands them on."""

from typing import Any

from gofcore._helpers.resources import VERSION
from gofcore.analysis import Analysis, load
from gofcore.backtesting.api import backtest
from gofcore.backtesting.results import Backtest
from gofcore.data.preparing.api import prepare
from gofcore.data.reading import read_table
from gofcore.data.sample import pseudo_observations
from gofcore.data.table import Table
from gofcore.errors import Cancelled, InputError
from gofcore.estimation.fit import Fit, fit
from gofcore.families import family
from gofcore.families.base.family import Copula, Family
from gofcore.families.parameters import Parameter
from gofcore.inference.api import compare, gof_test
from gofcore.inference.results import Comparison, GofResult
from gofcore.properties.api import property_test
from gofcore.properties.results import PropertyResult
from gofcore.selection.api import select
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula, same_copula
from gofcore.several_tables.surveys import survey
from gofcore.statistics import statistic
from gofcore.statistics.base import Statistic
from gofcore.studies.power import PowerStudy, power_study
from gofcore.studies.subsets import SubsetStudy, subset_study
from gofcore.use.margins.choice import compare_margins
from gofcore.use.model import JointModel, joint_model
from gofcore.use.questions.design_event import design_events
from gofcore.use.questions.joint_event import consequences
from gofcore.use.questions.layers import layer_cost
from gofcore.use.questions.quantile import conditional_quantile
from gofcore.use.questions.registry import BY_FUNCTION as _QUESTIONS
from gofcore.use.questions.risk import tail_risk
from gofcore.use.questions.stress import stress_test
from gofcore.use.questions.tails import tail_check
from gofcore.use.ranges.plausible import PlausibleRange, plausible_range

__version__ = VERSION

__all__ = [
    "Analysis",
    "Backtest",
    "Cancelled",
    "Comparison",
    "Copula",
    "Family",
    "Fit",
    "GofResult",
    "InputError",
    "JointModel",
    "Parameter",
    "PlausibleRange",
    "PowerStudy",
    "PropertyResult",
    "SameCopula",
    "Selection",
    "Statistic",
    "SubsetStudy",
    "Survey",
    "Table",
    "backtest",
    "compare",
    "compare_margins",
    "conditional_quantile",
    "consequences",
    "design_events",
    "family",
    "fit",
    "gof_test",
    "joint_model",
    "layer_cost",
    "load",
    "plausible_range",
    "power_study",
    "prepare",
    "property_test",
    "pseudo_observations",
    "read_table",
    "same_copula",
    "select",
    "statistic",
    "stress_test",
    "subset_study",
    "survey",
    "tail_check",
    "tail_risk",
]


def __getattr__(name: str) -> Any:
    if name in _QUESTIONS:  # A new kind of question needs only its line in the registry.
        return _QUESTIONS[name].function
    raise AttributeError(f"module 'gofcore' has no attribute {name!r}")
