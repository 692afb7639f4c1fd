"""A list of results, sorted by the part of the data that each is about."""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from gofcore._helpers.words import first_sentence, listing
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
from gofcore.storage import contents as held
from gofcore.storage.contents import Contents, Result, origin_of
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable

T = TypeVar("T")
NOTHING = "Nothing has been tested yet."
SHARED_BY_A_TABLE = ("estimator", "n_resamples", "rng", "serial")  # Arguments of its tests.


@dataclass(eq=False)
class Tests:
    """Tests of named families that belong in one table: they share their seed and estimator."""

    runs: list[Comparison]

    @property
    def origin(self) -> Origin:
        levels = (run.origin["second_level"] for run in self.runs)
        return self.runs[0].origin.but(method="auto", second_level=next(filter(None, levels), None))

    @cached_property
    def comparison(self) -> Comparison:
        return merged(self.runs)

    def has_room_for(self, run: Comparison) -> bool:
        def each_test(runs: Iterable[Comparison]) -> set[Hashable]:
            return {(key, r.method) for run in runs for key, r in run.results.items()}

        is_alike = all(run.origin[name] == self.origin[name] for name in SHARED_BY_A_TABLE)
        return is_alike and each_test([run]).isdisjoint(each_test(self.runs))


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
        return next(filter(None, map(held.sample_of, self.results)), None)

    @property
    def is_cut_differently(self) -> bool:
        """Whether it is the part of a survey or of two tables, which cut the data themselves."""
        return bool(self.all_of(Survey) or self.all_of(SameCopula))

    def settings_to_name(self, item: Item) -> str:
        """An item's settings, if another of its kind on this part has different ones."""
        origin = origin_of_item(item)
        others = map(origin_of_item, self.items)
        kinds = {names.how(other) for other in others if other.function == origin.function}
        if isinstance(item, Tests) and len(self.all_of(Tests)) > 1:
            return f"{listing(item.comparison.statistics, '')}, {names.how(origin)}"
        return names.how(origin) if len(kinds) > 1 else ""

    def conclusion_of(self, item: Item) -> list[str]:
        if isinstance(item, Selection):
            return [*item.sentences, *item.failures]
        if not isinstance(item, Tests):
            return [item.summary]
        lines, count = summary(item.comparison), len(item.comparison.families)
        earlier = itertools.takewhile(lambda other: other is not item, self.items)
        if not any(isinstance(other, Selection) for other in earlier):
            return lines
        who = "One family was" if count == 1 else f"{count} families were"
        return [f"{who} also tested by name. {' '.join(lines)}"]


def origin_of_item(item: Item) -> Origin:
    return item.origin if isinstance(item, Tests) else origin_of(item)


def data_key(origin: Origin) -> Hashable:
    """Results with the same key are about the same part of the data."""
    if origin.function != "survey":
        return tuple(map(_without_idle_steps, origin.histories))
    return origin.but(families=None, n_resamples=0, serial=False, rng=0)


def _without_idle_steps(history: History) -> History:
    """A table is the same part of the data after `prepare` has kept all its columns."""
    is_idle = history.steps == (Steps(tuple(history.source.table.data)),)
    return replace(history, steps=()) if is_idle else history


class Outline:
    """An analysis's attributes, and the first keys of its JSON, describe the `main` part."""

    def __init__(self, contents: Contents) -> None:
        self.results, self.controls = contents.results, contents.controls
        self.titles = names.source_titles(held.sources_in(contents))
        at_hand = {history: history for history in held.histories_in(contents)}
        origins = [origin_of(result) for result in self.results]
        self._parts: dict[Hashable, Part] = {}
        plain_names = {data_key(origin): names.data_name(origin, self.titles) for origin in origins}
        distinct = names.numbered_apart(plain_names)
        for result, origin in zip(self.results, origins, strict=True):
            if (key := data_key(origin)) not in self._parts:
                self._parts[key] = Part(distinct[key], at_hand[origin.history])
            self._parts[key].results.append(result)
        self.parts = list(self._parts.values())

    def part_of(self, result: Result) -> Part:
        return self._parts[data_key(origin_of(result))]

    @cached_property
    def main(self) -> Part:
        """The part that the controls had open, unless only others have results."""
        chosen = self.controls.history if self.controls else None
        whole = [part for part in self.parts if not part.is_cut_differently]
        if whole:
            return self._parts.get((chosen and _without_idle_steps(chosen),), whole[0])
        history = (
            chosen if chosen and (chosen.prepared or not self.parts) else self.parts[0].history
        )
        return Part(names.part_name(history, self.titles[history.source]), history)

    @property
    def _is_an_old_file(self) -> bool:
        """Whether it was opened from formats 1 to 3, whose software called itself 0.1.0."""
        is_old = held.versions_of(self.results).get("gofcore") == "0.1.0"
        return is_old and self.controls is not None

    def last(self, kind: type[T]) -> T | None:
        return next((result for result in self.results[::-1] if isinstance(result, kind)), None)

    @cached_property
    def data(self) -> tuple[Table, Sample]:
        """The main part's table and ranks. For a survey alone, those of its first group."""
        history = self.main.history
        if sample := self.main.sample:
            return history.table, sample
        table, first = table_of(history), next(iter(self.results), None)
        if isinstance(first, Survey) and history == first.history and not self.main.results:
            row = int((first.groups["reason"] == "").argmax())
            table = prepare(table, **asdict(first.steps_of_group(row)))
        serial = self.controls.settings.serial if self.controls else False
        try:
            return table, checked_sample(table, serial)
        except InputError:  # Only a part of the rows could be allowed to depend on each other.
            return table, as_sample(table)

    @cached_property
    def runs(self) -> list[Comparison]:
        """The tests in the main part's table: the one that the controls describe, or the last."""
        tables = self.main.all_of(Tests)
        runs = [run for table in tables for run in table.runs]
        if self._is_an_old_file:  # It had all seeds in one table.
            return runs
        if self.controls:
            chosen = self.controls.settings
            tables = [t for t in tables if _with_shared(chosen, t.origin) == chosen] or tables
        return tables[-1].runs if tables else []

    @cached_property
    def comparison(self) -> Comparison:
        return merged(self.runs)

    @property
    def selection(self) -> Selection | None:
        return next(reversed(self.main.all_of(Selection)), None)

    @property
    def fits(self) -> dict[str, Fit]:
        """Of every family that was tested on the main part, by name or in the search."""
        return (self.selection.comparison.fits if self.selection else {}) | self.comparison.fits

    @property
    def settings(self) -> Settings:
        if not self.controls:
            if self.runs:
                return Settings.of(self.runs[-1].origin)
            arguments = origin_of((self.main.results or self.results)[-1]).arguments
            return Settings(seed=arguments.get("rng", 1), serial=arguments.get("serial", False))
        chosen = self.controls.settings
        options = [_with_shared(chosen, run.origin) for run in self.runs]
        return chosen if chosen in options or not options else options[-1]

    @property
    def needs_names(self) -> bool:
        """Whether a conclusion that did not name its data could be taken for one about others."""
        every_step = [steps for part in self.parts for steps in part.history.steps]
        if self._is_an_old_file:  # Its words stay, unless a group passed for the whole table.
            is_open = bool(self.controls and self.controls.whole and self.main.results)
            return is_open or any(steps.keep_group for steps in self.main.history.steps)
        return len(self.parts) > 1 or any(steps.leaves_rows_out for steps in every_step)

    def _named(self, part: Part, item: Item, lines: list[str]) -> list[str]:
        data = f"For {part.name}" if self.needs_names else ""
        start = ", with ".join(filter(None, [data, part.settings_to_name(item)]))
        if not start:
            return lines
        return [f"{start if data else f'With {start}'}: {' '.join(lines)}"]

    @property
    def conclusion(self) -> list[str]:
        each = ((part, item) for part in self.parts for item in part.items)
        named = (self._named(part, item, part.conclusion_of(item)) for part, item in each)
        return [line for lines in named for line in lines] or [NOTHING]

    @property
    def summary(self) -> str:
        """The summary of its one result, or else the leading sentence of each."""
        each = [(part, item) for part in self.parts for item in part.items]
        leads = []
        for part, item in each:
            result = item.comparison if isinstance(item, Tests) else item
            lead = (
                result.lead if isinstance(result, Selection) else first_sentence(result.summary)[0]
            )
            if len(self.results) == 1:
                lead = self.results[0].summary
            elif len(each) == 1:
                lead = result.summary
            leads += self._named(part, item, [lead])
        if len(leads) > 3:
            leads[2:] = [f"Its conclusion has {len(leads) - 2} more results."]
        return " ".join(leads) or NOTHING


def _with_shared(settings: Settings, origin: Origin) -> Settings:
    shared = {name: origin[name] for name in ("estimator", "n_resamples")}
    return replace(settings, **shared, seed=origin["rng"])
