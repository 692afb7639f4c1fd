"""Short words for what a result is, how it was run, and which part of the data it is about.

They are made from the result's origin: the public function that was called, its arguments, and
the history of each table, which is its source and the steps that prepared it.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

from gofcore._helpers.words import listing
from gofcore.data.history import History, Source
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import steps_of
from gofcore.data.steps import Steps
from gofcore.families.text import model_label
from gofcore.properties.results import WORDING
from gofcore.several_tables.results import Survey
from gofcore.storage.contents import Result, families_in, origin_of
from gofcore.use.questions.base import grounds_of
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.questions.registry import BY_FUNCTION

K = TypeVar("K", bound=Hashable)
# The options of `read_table` that pick one table out of a file.
_SHEET_OPTIONS = ("sheet", "table")
# The arguments that say what was asked, in the order in which they are written.
_QUESTION_ARGUMENTS = (
    *("at", "column", "period", "kind", "weights", "level", "retention", "limit"),
    *("given", "given_beyond", "lower", "rows_per_year"),
)
_NOT_OF_THE_QUESTION = (
    "families",
    "columns",
    "margins",
    "serial",
    "rng",
    "n_resamples",
    "n_scenarios",
)
_TITLES = {
    "fit": "Fit of {families}",
    "gof_test": "Test of {families} by {statistics}",
    "compare": "Tests of {families} by {statistics}",
    "select": "Search among {families}",
    "joint_model": "Joint model with {families}",
    "plausible_range": "Plausible range of a chance",
    "tail_check": "Tail check of {families}",
    "compare_margins": "Comparison of margins",
    "same_copula": "Test of two tables",
    "backtest": "Backtest of {families}",
}


def what(result: Result) -> str:
    """A result's title, such as "Tests of Gumbel and Frank by Sn"."""
    origin = origin_of(result)
    families = listing(map(model_label, families_in(origin)), quote="", most=8) or "all families"
    if isinstance(result, AnswerTable):
        return f"{grounds_of(result).question.title} under {families}"
    if isinstance(result, Survey):
        return f"Survey of {result.split.noun}s with {families}"
    if origin.function == "property_test":
        return f"Test of shape: {WORDING[origin['property']].topic.lower()}"
    statistics = origin.arguments.get("statistics") or [origin.arguments.get("statistic")]
    return _TITLES[origin.function].format(families=families, statistics=listing(statistics, ""))


def how(origin: Origin) -> str:
    """The settings that tell one run from another, such as "bootstrap, 1,000 resamples, seed 1"."""
    arguments = origin.arguments
    phrases = []
    if arguments.get("method", "auto") != "auto":
        phrases.append(arguments["method"])
    if "estimator" in arguments:
        phrases.append(f"estimator {arguments['estimator']}")
    if isinstance(margins := arguments.get("margins"), dict):
        phrases += [f"margin {choice} for {name}" for name, choice in margins.items()]
    if origin.function == "backtest":
        phrases.append(steps_of((), **arguments["steps"] or {}).summary or "no filter")
        phrases.append(f"window {arguments['window']:,}, refit after {arguments['refit']:,}")
    if origin.function == "select" and arguments["level"] != 0.05:
        phrases.append(f"level {arguments['level']:g}")
    if "n_resamples" in arguments and "at" not in arguments:
        phrases.append(f"{arguments['n_resamples']:,} resamples")
    if arguments.get("second_level"):
        phrases.append(f"second level {arguments['second_level']:,}")
    if arguments.get("serial") is True:
        phrases.append("allowing for dependent rows")
    if "rng" in arguments:
        phrases.append(f"seed {arguments['rng']}")
    return ", ".join(phrases)


def question(origin: Origin) -> str:
    """The question by its arguments, such as "at: flow 420, rain 80; kind: and"."""
    if origin.function == "select":  # Its `level` is a setting, which `how` gives.
        return ""
    names = list(_QUESTION_ARGUMENTS)
    if origin.function in BY_FUNCTION:  # A kind of question may have arguments of its own.
        known = {*_QUESTION_ARGUMENTS, *_NOT_OF_THE_QUESTION}
        names += [name for name in origin.arguments if name not in known]
    asked = [name for name in names if _is_given(origin.arguments.get(name))]
    return "; ".join(f"{name}: {_as_text(origin[name])}" for name in asked)


def _is_given(value: Any) -> bool:
    """Zero counts as given, although it equals False."""
    return value not in (None, ()) and value is not False


def source_titles(sources: Iterable[Source]) -> dict[Source, str]:
    """A distinct title for each source, which is usually its file's name without the folder.

    Where two would read the same, they get their folders and reading options, and then numbers.
    """
    short = {source: _with_sheet(source.short_title, source) for source in sources}
    counts = Counter(short.values())
    titles = {
        source: _long_title(source) if counts[title] > 1 else title
        for source, title in short.items()
    }
    return numbered_apart(titles)


def _long_title(source: Source) -> str:
    title = _with_sheet(source.title, source)
    options = {key: value for key, value in source.options.items() if key not in _SHEET_OPTIONS}
    return f"{title} read with {_as_text(options)}" if options else title


def _with_sheet(name: str, source: Source) -> str:
    sheet = source.table.sheet or source.options.get("sheet")
    if sheet is not None and len(source.table.sheets) > 1:
        name += f", sheet {sheet}"
    if "table" in source.options:
        name += f", table {source.options['table']}"
    return name


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_as_text(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return listing(map(_as_text, value), quote="", most=100) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def numbered_apart(names: Mapping[K, str]) -> dict[K, str]:
    """Add " [1]", " [2]" and so on to the names that come more than once."""
    counts = Counter(names.values())
    seen = Counter[str]()
    distinct = {}
    for key, name in names.items():
        seen[name] += 1
        distinct[key] = name if counts[name] == 1 else f"{name} [{seen[name]}]"
    return distinct


def part_name(history: History, title: str, later_steps: Steps | None = None) -> str:
    """A prepared table's name, such as "floods.csv (flow and stage; site is B, maxima per year)".

    `title` is that of its source. `later_steps` are those that a survey takes within each group.
    """
    steps = later_steps or history.last_steps
    taken = [history.preparation, later_steps.summary if later_steps else ""]
    if history.is_frame and history.source.table.dates is not None:
        taken.append("dates not used")
    details = [listing(steps.columns, quote="", most=5), ", ".join(filter(None, taken))]
    return f"{title} ({'; '.join(filter(None, details))})"


def survey_steps(origin: Origin) -> Steps:
    """The steps that a survey takes within each of its groups."""
    return steps_of(origin["columns"], **origin["steps"] or {})


def data_name(origin: Origin, titles: Mapping[Source, str]) -> str:
    """The name of the data that a call is about, given the `titles` of the sources."""
    if origin.function != "survey":
        return " against ".join(part_name(part, titles[part.source]) for part in origin.histories)
    steps = survey_steps(origin)
    whole = part_name(origin.history, titles[origin.history.source], steps)
    if origin["by"] is not None:
        return f"{whole}, by {origin['by']}"
    if origin["pairs"]:
        return f"{whole}, pair by pair"
    return f"{whole}, in windows of {origin['window']:,} rows"


def data_of(origin: Origin) -> str:
    """The name of a call's data, where it need not be told from those of other calls."""
    return data_name(origin, source_titles(history.source for history in origin.histories))
