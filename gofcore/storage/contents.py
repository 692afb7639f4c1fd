"""What an analysis holds: a list of results, and how the controls stood."""

import platform
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, Protocol, get_args

from gofcore._helpers.resources import VERSION
from gofcore.backtesting.results import Backtest
from gofcore.data.history import History, Source
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.steps import Steps
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import split_model
from gofcore.families.vine import Vine
from gofcore.inference.results import Comparison, GofResult
from gofcore.inference.settings import Settings
from gofcore.properties.results import PropertyResult
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.use.model import JointModel
from gofcore.use.questions.base import grounds_of
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.ranges.plausible import PlausibleRange
from gofcore.use.tables import SummarisedTable

Result = (
    Fit
    | GofResult
    | Comparison
    | Selection
    | PropertyResult
    | JointModel
    | PlausibleRange
    | SummarisedTable  # An answer, a tail check, or a comparison of margins.
    | Survey
    | SameCopula
    | Backtest
)
_WRITTEN_BY = "_written_by"  # The attribute in which a reopened result keeps its software versions.


@dataclass(frozen=True)
class Controls:
    """What the dashboard or the command had chosen when the analysis was made."""

    history: History
    settings: Settings
    whole: Steps | None = None  # If a part of a survey was open, the steps of the whole table.


class Contents(Protocol):
    """What saving and reporting need of an `Analysis`, which they may not import."""

    @property
    def results(self) -> Sequence[Result]: ...

    @property
    def controls(self) -> Controls | None: ...

    @property
    def saved_as(self) -> str: ...


def origin_of(result: Any) -> Origin:
    """The call that made a result. Anything that an analysis cannot hold raises InputError."""
    if not isinstance(result, get_args(Result)) or result.origin is None:
        raise InputError(
            "An analysis holds fits, tests, searches, answers, backtests, surveys and comparisons, "
            f"each as gofcore returned it; got {type(result).__name__}. A slice or a copy of an "
            "answer is a plain table, and a study has its own table and checkpoint."
        )
    return result.origin


def sample_of(result: Result) -> Sample | None:
    """The ranked data that a result holds, if it holds any."""
    match result:
        case Fit():
            return result.sample
        case GofResult() | Selection() | JointModel():
            return result.fit.sample
        case Comparison():
            return next((fit.sample for fit in result.fits.values()), None)
        case AnswerTable():
            return grounds_of(result).sample
    return None


def histories_in(contents: Contents) -> list[History]:
    """Each distinct history once. Of equal ones, one that carries its prepared table is taken."""
    every = [history for result in contents.results for history in origin_of(result).histories]
    if contents.controls:
        every.append(contents.controls.history)
    kept: dict[History, History] = {}
    for history in every:
        if history not in kept or kept[history].prepared is None:
            kept[history] = history
    return list(kept.values())


def sources_in(contents: Contents) -> list[Source]:
    return list(dict.fromkeys(history.source for history in histories_in(contents)))


def vines_in(contents: Contents) -> list[Vine]:
    """The vines that the user gave."""
    names = [name for result in contents.results for name in families_in(origin_of(result))]
    if contents.controls:
        names += contents.controls.settings.families
    return list(dict.fromkeys(filter(None, map(given_vine, names))))


def families_in(origin: Origin) -> Iterator[str]:
    yield from origin.arguments.get("families") or ()
    if "family" in origin.arguments:
        yield origin["family"]


def given_vine(name: str) -> Vine | None:
    """The user's own vine that a model's name refers to, or None for any other model."""
    family = split_model(name)[0] if name.startswith("vine:id=") else None
    return family if isinstance(family, Vine) else None


@cache
def current_versions() -> dict[str, str]:
    names = ("numpy", "scipy", "pandas", "numba", "arch")
    libraries = {name: metadata.version(name) for name in names}
    return {"gofcore": VERSION, "python": platform.python_version(), **libraries}


def note_versions(result: Result, versions: dict[str, str]) -> None:
    """Record that a result from a saved file was computed by this software."""
    vars(result)[_WRITTEN_BY] = versions


def versions_of(results: Iterable[Result]) -> dict[str, str]:
    """The software that computed these results. Differing versions are joined by "and"."""
    by_result = [vars(result).get(_WRITTEN_BY, current_versions()) for result in results]
    numbers: dict[str, dict[str, None]] = {}
    for versions in by_result or [current_versions()]:
        for name, number in versions.items():
            numbers.setdefault(name, {})[number] = None
    return {name: " and ".join(distinct) for name, distinct in numbers.items()}
