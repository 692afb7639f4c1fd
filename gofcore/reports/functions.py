"""The public function behind each kind of result, by the name that an origin gives it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gofcore.backtesting.api import backtest
from gofcore.estimation.fit import fit
from gofcore.inference.api import compare, gof_test
from gofcore.properties.api import property_test
from gofcore.selection.api import select
from gofcore.several_tables.same import same_copula
from gofcore.several_tables.surveys import survey
from gofcore.use.margins.choice import compare_margins
from gofcore.use.model import joint_model
from gofcore.use.questions.registry import KINDS
from gofcore.use.questions.tails import tail_check
from gofcore.use.ranges.plausible import plausible_range


class PublicFunction(NamedTuple):
    function: Callable[..., Any]
    variable: str  # The name that the Python lines of a report give its result.


_VARIABLES: dict[Callable[..., Any], str] = {
    fit: "fit",
    gof_test: "result",
    compare: "comparison",
    select: "found",
    property_test: "shape",
    joint_model: "model",
    plausible_range: "plausible",
    tail_check: "check",
    compare_margins: "margins",
    survey: "survey",
    same_copula: "same",
    backtest: "checked",
    **{kind.function: kind.variable for kind in KINDS.values()},
}
FUNCTIONS = {
    function.__name__: PublicFunction(function, variable)
    for function, variable in _VARIABLES.items()
}
