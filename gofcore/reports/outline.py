"""An analysis's results, sorted by the part of the data that each is about.

- A result's *origin* is the call that made it. A *history* is a source table with the steps that
  prepared it, and results with the same history belong to one `Part`.
- A *run* is one call of `compare` or `gof_test`. Runs that can share a table form one `Tests`.
- A part's *items* are its `Tests` and its other results. Each item has one conclusion.
- The *controls* are what the dashboard or the command had chosen. They decide the `main` part.
"""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from gofcore._helpers.words import first_sentence, listing
from gofcore.backtesting.results import Backtest
from gofcore.data.history import History
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import prepare, table_of
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import checked_sample
from gofcore.data.steps import Steps
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.inference.results import Comparison, GofResult, summary
from gofcore.inference.settings import Settings
from gofcore.reports import names
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.storage.contents import (
    Contents,
    Result,
    histories_in,
    origin_of,
    sample_of,
    sources_in,
    versions_of,
)
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable

T = TypeVar("T")
NOTHING = "Nothing has been tested yet."
# The arguments on which runs must agree to share a table.
SHARED_BY_A_TABLE = ("estimator", "n_resamples", "rng", "serial")
_MOST_IN_SUMMARY = 3  # With more items, a summary quotes the first two and counts the rest.


@dataclass(eq=False)
class Tests:
    """Tests of named families that belong in one table: they share their seed and estimator."""

    runs: list[Comparison]

    @property
    def origin(self) -> Origin:
        """The first run's call, but with no one method, and with the first second level in use."""
        second_levels = filter(None, (run.origin["second_level"] for run in self.runs))
        return self.runs[0].origin.but(method="auto", second_level=next(second_levels, None))

    @cached_property
    def comparison(self) -> Comparison:
        return merged(self.runs)

    def has_room_for(self, run: Comparison) -> bool:
        """Whether the run has this table's settings, and repeats none of its tests."""
        is_alike = all(run.origin[name] == self.origin[name] for name in SHARED_BY_A_TABLE)
        return is_alike and all(_tests_in(run).isdisjoint(_tests_in(other)) for other in self.runs)


def _tests_in(run: Comparison) -> set[tuple[str, str, str]]:
    """The family, statistic and method of each test."""
    return {(*key, result.method) for key, result in run.results.items()}


def merged(runs: Iterable[Comparison]) -> Comparison:
    return Comparison.merged([(run, run.origin["method"]) for run in runs])


Item = Tests | Result


@dataclass(eq=False)
class Part:
    """The results about one part of the data."""

    name: str
    history: History
    results: list[Result] = field(default_factory=list)

    @cached_property
    def items(self) -> list[Item]:
        """Its results in order, with the tests of named families gathered into tables."""
        items: list[Item] = []
        for result in self.results:
            run = Comparison.of_one(result) if isinstance(result, GofResult) else result
            if not isinstance(run, Comparison):
                items.append(result)
                continue
            tables = (item for item in items if isinstance(item, Tests) and item.has_room_for(run))
            if (table := next(tables, None)) is None:
                items.append(Tests([run]))
            else:
                table.runs.append(run)
        return items

    def all_of(self, kind: type[T]) -> list[T]:
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def answers(self) -> list[Answer]:
        return [Answer(table) for table in self.all_of(AnswerTable)]

    @property
    def sample(self) -> Sample | None:
        """The ranked data, if any of its results holds them."""
        return next(filter(None, map(sample_of, self.results)), None)

    @property
    def is_cut_differently(self) -> bool:
        """Whether it holds a survey or a test of two tables, and so is not one prepared table."""
        return bool(self.all_of(Survey) or self.all_of(SameCopula))

    def settings_to_name(self, item: Item) -> str:
        """The settings that tell an item from others of its kind here. Empty if none are needed."""
        origin = origin_of_item(item)
        if isinstance(item, Tests) and len(self.all_of(Tests)) > 1:
            return f"{listing(item.comparison.statistics, quote='')}, {names.how(origin)}"
        if isinstance(item, Backtest) and len(self.all_of(Backtest)) > 1:
            return f"{names.how(origin)}, and {item.asked.loss_in_words}"
        origins = map(origin_of_item, self.items)
        settings = {names.how(other) for other in origins if other.function == origin.function}
        return names.how(origin) if len(settings) > 1 else ""

    def conclusion_of(self, item: Item) -> list[str]:
        """The lines of an item's conclusion. Tests that follow a search get an introduction."""
        if isinstance(item, Selection):
            return [*item.sentences, *item.failures]
        if isinstance(item, Backtest):
            return [item.summary, *item.findings]
        if not isinstance(item, Tests):
            return [item.summary]
        lines = summary(item.comparison)
        earlier = itertools.takewhile(lambda other: other is not item, self.items)
        if not any(isinstance(other, Selection) for other in earlier):
            return lines
        count = len(item.comparison.families)
        subject = "One family was" if count == 1 else f"{count} families were"
        return [f"{subject} also tested by name. {' '.join(lines)}"]


def origin_of_item(item: Item) -> Origin:
    return item.origin if isinstance(item, Tests) else origin_of(item)


def data_key(origin: Origin) -> Hashable:
    """Results with the same key are about the same part of the data."""
    if origin.function != "survey":
        return tuple(map(_without_idle_steps, origin.histories))
    # A survey's call says how it cuts the data. Blank out what says only how it tests them.
    return origin.but(families=None, n_resamples=0, serial=False, rng=0)


def _without_idle_steps(history: History) -> History:
    """Drop a lone call of `prepare` that only kept every column, since it changed nothing."""
    keep_every_column = Steps(columns=tuple(history.source.table.data))
    return replace(history, steps=()) if history.steps == (keep_every_column,) else history


class MainData(NamedTuple):
    table: Table
    sample: Sample


class Outline:
    """The results in their `parts`, with `titles` for their source tables.

    The attributes of an `Analysis`, and the first keys of its JSON, describe just one part. That is
    `main`, and `data`, `runs`, `comparison`, `selection`, `fits` and `settings` are all about it.
    """

    def __init__(self, contents: Contents) -> None:
        self.results = contents.results
        self.controls = contents.controls
        self.titles = names.source_titles(sources_in(contents))
        # Equal histories may differ in whether they carry their prepared table.
        with_table = {history: history for history in histories_in(contents)}
        origins = [origin_of(result) for result in self.results]
        self._parts: dict[Hashable, Part] = {}
        plain_names = {data_key(origin): names.data_name(origin, self.titles) for origin in origins}
        distinct_names = names.numbered_apart(plain_names)
        for result, origin in zip(self.results, origins, strict=True):
            if (key := data_key(origin)) not in self._parts:
                self._parts[key] = Part(distinct_names[key], with_table[origin.history])
            self._parts[key].results.append(result)
        self.parts = list(self._parts.values())

    def part_of(self, result: Result) -> Part:
        return self._parts[data_key(origin_of(result))]

    @cached_property
    def main(self) -> Part:
        """The part that the controls had open if it has results, or else the first plain part.

        A plain part is one prepared table. If there is none, a part with no results stands in.
        """
        opened = self.controls.history if self.controls else None
        plain_parts = [part for part in self.parts if not part.is_cut_differently]
        if plain_parts:
            opened_key = (_without_idle_steps(opened),) if opened else None
            return self._parts.get(opened_key, plain_parts[0])
        if opened and (opened.prepared or not self.parts):
            history = opened
        else:
            history = self.parts[0].history
        return Part(names.part_name(history, self.titles[history.source]), history)

    @property
    def _is_an_old_file(self) -> bool:
        """Whether it was opened from formats 1 to 3, whose software called itself 0.1.0."""
        is_old = versions_of(self.results).get("gofcore") == "0.1.0"
        return is_old and self.controls is not None

    def last(self, kind: type[T]) -> T | None:
        """The last result of this kind, on any part."""
        return next((result for result in self.results[::-1] if isinstance(result, kind)), None)

    @cached_property
    def data(self) -> MainData:
        """The main part's table and ranks. For a survey alone, those of its first tested group."""
        history = self.main.history
        if sample := self.main.sample:
            return MainData(history.table, sample)
        table = table_of(history)
        first = next(iter(self.results), None)
        if isinstance(first, Survey) and history == first.history and not self.main.results:
            was_tested = first.groups["reason"] == ""
            table = prepare(table, **asdict(first.steps_of_group(int(was_tested.argmax()))))
        serial = self.controls.settings.serial if self.controls else False
        try:
            return MainData(table, checked_sample(table, serial))
        except InputError:  # `serial` was chosen for other rows, and cannot be applied to these.
            return MainData(table, as_sample(table))

    @cached_property
    def runs(self) -> list[Comparison]:
        """The runs of the last table of tests that matches the controls, or else of the last."""
        tables = self.main.all_of(Tests)
        if self._is_an_old_file:  # Such a file had all its seeds in one table.
            return [run for table in tables for run in table.runs]
        if self.controls:
            chosen = self.controls.settings
            matching = [table for table in tables if _as_in_call(chosen, table.origin) == chosen]
            tables = matching or tables
        return tables[-1].runs if tables else []

    @cached_property
    def comparison(self) -> Comparison:
        return merged(self.runs)

    @property
    def selection(self) -> Selection | None:
        return next(reversed(self.main.all_of(Selection)), None)

    @property
    def fits(self) -> dict[str, Fit]:
        """The fit of every family that was tested on the main part, by name or in the search."""
        return (self.selection.comparison.fits if self.selection else {}) | self.comparison.fits

    @property
    def settings(self) -> Settings:
        """The controls' settings, brought into line with `runs`, or else those of the last call."""
        if self.controls:
            chosen = self.controls.settings
            as_run = [_as_in_call(chosen, run.origin) for run in self.runs]
            return chosen if chosen in as_run or not as_run else as_run[-1]
        if self.runs:
            return Settings.of(self.runs[-1].origin)
        last_result = (self.main.results or self.results)[-1]
        arguments = origin_of(last_result).arguments
        return Settings(seed=arguments.get("rng", 1), serial=arguments.get("serial", False))

    @property
    def needs_names(self) -> bool:
        """Whether conclusions must name their data: there are several parts, or only some rows."""
        if self._is_an_old_file:  # It keeps its wording, unless it is about one group of a table.
            has_group_open = bool(self.controls and self.controls.whole and self.main.results)
            return has_group_open or any(steps.keep_group for steps in self.main.history.steps)
        every_step = [steps for part in self.parts for steps in part.history.steps]
        return len(self.parts) > 1 or any(steps.leaves_rows_out for steps in every_step)

    def _introduced(self, part: Part, item: Item, lines: list[str]) -> list[str]:
        """Where the item's data or settings must be named, join its lines into one that does so."""
        settings = part.settings_to_name(item)
        if self.needs_names:
            start = f"For {part.name}, with {settings}" if settings else f"For {part.name}"
        elif settings:
            start = f"With {settings}"
        else:
            return lines
        return [f"{start}: {' '.join(lines)}"]

    @property
    def conclusion(self) -> list[str]:
        lines = []
        for part in self.parts:
            for item in part.items:
                lines += self._introduced(part, item, part.conclusion_of(item))
        return lines or [NOTHING]

    @property
    def summary(self) -> str:
        """The summary of its one item, or else the leading sentence of each."""
        leads = []
        for part in self.parts:
            for item in part.items:
                leads += self._introduced(part, item, [self._lead(item)])
        if len(leads) > _MOST_IN_SUMMARY:
            first, second, *rest = leads
            leads = [first, second, f"Its conclusion has {len(rest)} more results."]
        return " ".join(leads) or NOTHING

    def _lead(self, item: Item) -> str:
        """What the summary says of one item."""
        if len(self.results) == 1:
            return self.results[0].summary
        result = item.comparison if isinstance(item, Tests) else item
        if sum(len(part.items) for part in self.parts) == 1:
            return result.summary
        return result.lead if isinstance(result, Selection) else first_sentence(result.summary)[0]


def _as_in_call(settings: Settings, origin: Origin) -> Settings:
    """The settings, but with the estimator, the number of resamples and the seed of this call."""
    return replace(
        settings,
        estimator=origin["estimator"],
        n_resamples=origin["n_resamples"],
        seed=origin["rng"],
    )
