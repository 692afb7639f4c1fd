"""What every kind of question has. Each kind is a small frozen class that answers itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar

import pandas as pd

from gofcore._helpers.arrays import Seed
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, digits_between
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.families.text import Model, model_label
from gofcore.inference.results import Comparison
from gofcore.use import units
from gofcore.use.events import Lower, by_column, known_columns, optional_by_column, upper_sides
from gofcore.use.margins.texts import UsedMargin
from gofcore.use.questions.candidates import Candidates, Models
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import Span

Column = Annotated[str, "the name of a column"]
ByColumn = tuple[tuple[str, float], ...]
Cells = dict[str, str]


@dataclass(frozen=True)
class Question(ABC):
    """Its fields are what the user chooses. Only `answer` has no default."""

    topic: ClassVar[str]  # Its key in the dashboard and in stored files.
    title: ClassVar[str]
    function: ClassVar[Callable[..., AnswerTable]]  # The public function that puts it.
    variable: ClassVar[str] = "answer"  # What the Python lines call its result.

    @abstractmethod
    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable: ...

    @property
    def method(self) -> str:
        """A sentence for the Methods of a report."""
        return ""

    @property
    def table_columns(self) -> list[str]:
        """The columns of its table, without `verdict`."""
        return ["family", "value", "pvalue", "range_low", "range_high"]

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of its `function`, without the data, families, margins and seed."""
        arguments = {}
        for field in fields(self):
            value = getattr(self, field.name)
            arguments[field.name] = dict(value) if field.type == ByColumn else value
        return arguments

    @property
    def names(self) -> tuple[str, ...]:
        """The columns that it mentions."""
        names = []
        for field in fields(self):
            if field.type == Column:
                names.append(getattr(self, field.name))
            elif field.type == ByColumn:
                names += dict(getattr(self, field.name))
        return tuple(dict.fromkeys(names))

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        """The rows of its table as text, and then the range.

        Each row has its `family`, which is empty for the range, and may have a `label` of its own.
        """
        span = Span(0, table["range_low"][0], table["range_high"][0])
        digits = digits_between(span.low, span.high)
        cells = [
            {"family": row.family, self.title: amount(row.value, digits)}
            for row in table.itertuples()
        ]
        return [*cells, {"family": "", self.title: span.between}]

    def corner(self, sample: Sample) -> dict[int, bool]:
        """The columns for the tail check, each with whether its high values matter."""
        return {}

    def margin_columns(self, sample: Sample) -> tuple[str, ...]:
        """The columns on whose margins the answer rests."""
        return self.names

    def basis(self, sample: Sample) -> str:
        """What the numbers describe."""
        return units.meaning(sample)

    def put_to(
        self,
        sample: Sample,
        families: Model | Iterable[Model],
        margins: Mapping[str, Any] | None,
        rng: Seed,
        runner: Runner,
    ) -> AnswerTable:
        """Fit and test the models, then answer."""
        known_columns(self.names, sample)
        seeds = Seeds.of(rng)
        candidates = Candidates.of(sample, families, margins, seeds, runner.part(0, 2))
        return self.put(candidates, runner.part(1, 2))

    def put(self, candidates: Candidates, runner: Runner) -> AnswerTable:
        """The answer of models that have been tested, with all that it rests on."""
        models, sample = candidates.asked, candidates.sample
        table = self.answer(candidates, Seeds(models.seed), runner)
        check = candidates.check(self.corner(sample))
        margins = candidates.first.used_margins(self.margin_columns(sample))
        grounds = Grounds(
            question=self,
            models=models,
            sample=sample,
            check=check,
            tests=candidates.tests,
            margins=margins,
        )
        return resting_on(table, grounds)

    def origin(self, sample: Sample, models: Models) -> Origin:
        return Origin.of(
            type(self).function.__name__,
            sample.history,
            families=models.families,
            **self.arguments,
            margins=dict(models.margins) or None,
            serial=sample.dependent,
            rng=models.seed,
        )


@dataclass(frozen=True, eq=False)
class Grounds:
    """What an answer rests on. Formats 2 and 3 did not store the `tests` or the `margins`."""

    question: Question
    models: Models
    sample: Sample
    check: pd.DataFrame | None
    tests: Comparison | None
    margins: tuple[UsedMargin, ...]


def resting_on(table: AnswerTable, grounds: Grounds) -> AnswerTable:
    table.grounds = grounds
    return table.made_by(grounds.question.origin(grounds.sample, grounds.models))


def grounds_of(table: AnswerTable) -> Grounds:
    return table.grounds


def by_name(what: str, values: Any, sample: Sample, required: bool = True) -> ByColumn:
    """A caller's numbers by column, checked and in a form that can be hashed."""
    check = by_column if required else optional_by_column
    checked = check(what, values, sample)
    return tuple((sample.names[j], x) for j, x in checked.items())


def low_names(lower: Lower, sample: Sample) -> tuple[str, ...]:
    sides = zip(sample.names, upper_sides(lower, sample), strict=True)
    return tuple(name for name, upper in sides if not upper)


def in_use(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value}


def row_labels(table: pd.DataFrame) -> pd.Series:
    """The names to show people for the rows of a table of answers."""
    known = {DATA: "The data"} | table.attrs.get("labels", {})
    return table["family"].map(lambda name: known.get(name) or model_label(name))
