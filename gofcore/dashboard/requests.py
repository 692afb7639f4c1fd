"""Work that a page wants done, under a key that follows from the work itself.

The key is made from all the arguments, and the work gets nothing else. So no page has to remember
which settings a result depends on.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from gofcore._helpers.runner import Runner
from gofcore.dashboard.jobs import Work
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import table_of
from gofcore.data.sample import Sample
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Copula
from gofcore.reports.functions import FUNCTIONS


@dataclass(frozen=True)
class Request:
    key: Hashable
    work: Work

    @classmethod
    def of(cls, origin: Origin, sample: Sample | None = None) -> "Request":
        """Request the library call that an origin names. A `sample` saves ranking again."""

        def work(runner: Runner) -> Any:
            tables = [sample] if sample else map(table_of, origin.histories)
            function = FUNCTIONS[origin.function].function
            return function(
                *tables, **origin.arguments, progress=runner.progress, cancel=runner.cancel
            )

        return cls(origin, work)

    @classmethod
    def calling(cls, function: Callable[..., Any], *arguments: Any) -> "Request":
        """Request `function(*arguments, runner)`, for work with no origin, such as a study."""
        # A page's functions are defined anew at each rerun, so only their names stay the same.
        key = function.__qualname__, _key_of(arguments)
        return cls(key, lambda runner: function(*arguments, runner))


def _key_of(value: Any) -> Hashable:
    """Return a stand-in for an argument that is equal whenever the argument means the same."""
    match value:
        case Fit():
            return value.origin
        case Sample():
            return value.history, value.dependent
        case Copula():
            return repr(value)
        case tuple():
            return tuple(map(_key_of, value))
    return value
