"""Short words for what a result is, how it was run, and which part of the data it is about."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from pathlib import PurePath
from typing import Any, TypeVar

from gofcore._helpers.words import listing
from gofcore.data.history import History, Source
from gofcore.data.origin import Origin
from gofcore.data.steps import Steps
from gofcore.families.text import model_label
from gofcore.properties.results import WORDING
from gofcore.several_tables.results import Survey
from gofcore.storage.contents import Result, families_in, origin_of
from gofcore.use.questions.base import grounds_of
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.questions.registry import BY_FUNCTION

K = TypeVar("K", bound=Hashable)
_OF_SHEETS = ("sheet", "table")
_OF_QUESTIONS = (
    *("at", "column", "period", "kind", "weights", "level", "retention", "limit"),
    *("given", "given_beyond", "lower", "rows_per_year"),
)
_NAMED_ELSEWHERE = ("families", "columns", "margins", "serial", "rng", "n_resamples", "n_scenarios")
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
}


def what(result: Result) -> str:
    """Such as "Tests of Gumbel and Frank by Sn"."""
    origin = origin_of(result)
    families = listing(map(model_label, families_in(origin)), "", 8) or "all families"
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
    arguments, phrases = origin.arguments, []
    if arguments.get("method", "auto") != "auto":
        phrases.append(arguments["method"])
    if "estimator" in arguments:
        phrases.append(f"estimator {arguments['estimator']}")
    if isinstance(margins := arguments.get("margins"), dict):
        phrases += [f"margin {choice} for {name}" for name, choice in margins.items()]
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
    if origin.function == "select":  # Its level is a setting.
        return ""
    names = list(_OF_QUESTIONS)
    if origin.function in BY_FUNCTION:
        names += [name for name in origin.arguments if name not in (*names, *_NAMED_ELSEWHERE)]
    values = ((name, origin.arguments.get(name)) for name in names)
    asked = [
        (name, value) for name, value in values if value not in (None, ()) and value is not False
    ]
    return "; ".join(f"{name}: {_as_text(value)}" for name, value in asked)


def source_titles(sources: Iterable[Source]) -> dict[Source, str]:
    """Each file's name without its folder, and with more where two would read the same."""
    sources = list(dict.fromkeys(sources))
    short = {source: _with_sheet(PurePath(source.title).name, source) for source in sources}
    counts, titles = Counter(short.values()), dict(short)
    for source in (source for source in sources if counts[short[source]] > 1):
        options = {key: value for key, value in source.options.items() if key not in _OF_SHEETS}
        titles[source] = _with_sheet(source.title, source)
        if options:
            titles[source] += f" read with {_as_text(options)}"
    return numbered_apart(titles)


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
        return listing(map(_as_text, value), "", 100) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def numbered_apart(names: Mapping[K, str]) -> dict[K, str]:
    """Names that come more than once are numbered in their order."""
    counts, seen, distinct = Counter(names.values()), Counter[str](), {}
    for key, name in names.items():
        seen[name] += 1
        distinct[key] = name if counts[name] == 1 else f"{name} [{seen[name]}]"
    return distinct


def part_name(history: History, title: str, then: Steps | None = None) -> str:
    """Such as "floods.csv (flow and stage; site is B, maxima per year)"."""
    steps = then or history.last_steps
    taken = [history.preparation, then.summary if then else ""]
    if history.is_frame and history.source.table.dates is not None:
        taken.append("dates not used")
    details = [listing(steps.columns, "", 5), ", ".join(filter(None, taken))]
    return f"{title} ({'; '.join(filter(None, details))})"


def data_name(origin: Origin, titles: Mapping[Source, str]) -> str:
    """The data that a call is about."""
    if origin.function != "survey":
        return " against ".join(part_name(part, titles[part.source]) for part in origin.histories)
    steps = Steps(origin["columns"], **origin["steps"] or {})
    whole = part_name(origin.history, titles[origin.history.source], steps)
    if origin["by"] is not None:
        return f"{whole}, by {origin['by']}"
    if origin["pairs"]:
        return f"{whole}, pair by pair"
    return f"{whole}, in windows of {origin['window']:,} rows"


def data_of(origin: Origin) -> str:
    """The data of a call that is shown by itself."""
    return data_name(origin, source_titles(history.source for history in origin.histories))
