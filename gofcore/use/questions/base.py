"""`Question`, the base class of every kind of question, and helpers for its subclasses.

A question is a frozen dataclass whose fields are what the user chooses. `put_to` fits and tests the
models, `answer` computes a table from them, and `put` attaches the table's *grounds*: the question,
data and checks that it rests on, which reports and saved files need.

A *plausible range* is a 95% range that assumes no copula family. A *corner* is a set of columns,
each either high or low. The *tail check* compares a model's joint extremes there with the data's.
"""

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
ByColumn = tuple[tuple[str, float], ...]  # (name, number) pairs. Unlike a dict, they can be hashed.
Cells = dict[str, str]  # One row of a table for display: the text under each heading.


@dataclass(frozen=True)
class Question(ABC):
    """One kind of question. `answer` is the only method that a subclass must supply."""

    topic: ClassVar[str]  # Its key in the dashboard and in stored files.
    title: ClassVar[str]
    function: ClassVar[Callable[..., AnswerTable]]  # The public function that asks it.
    variable: ClassVar[str] = "answer"  # The name of its result in exported Python code.

    @abstractmethod
    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        """Compute the table of answers from models that have been fitted and tested."""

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
        """The arguments for `function` that ask this, without the data, models and seed."""
        arguments = {}
        for field in fields(self):
            value = getattr(self, field.name)
            arguments[field.name] = dict(value) if field.type == ByColumn else value
        return arguments

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns that the question mentions, each once."""
        names = []
        for field in fields(self):
            if field.type == Column:
                names.append(getattr(self, field.name))
            elif field.type == ByColumn:
                names += dict(getattr(self, field.name))
        return tuple(dict.fromkeys(names))

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        """Format the table for display: its own rows, then one for the plausible range.

        Each row has its `family`, which is empty for the range, and may have a `label` of its own.
        `data_range` is the table's `attrs["range"]`, if it has one.
        """
        low, high = table["range_low"][0], table["range_high"][0]
        digits = digits_between(low, high)
        cells = [
            {"family": row.family, self.title: amount(row.value, digits)}
            for row in table.itertuples()
        ]
        return [*cells, {"family": "", self.title: range_text(low, high)}]

    def corner(self, sample: Sample) -> dict[int, bool]:
        """The columns for the tail check, each with whether its high values matter."""
        return {}

    def margin_columns(self, sample: Sample) -> tuple[str, ...]:
        """The columns on whose margins the answer rests."""
        return self.names

    def basis(self, sample: Sample) -> str:
        """Text that says what the numbers describe, such as log returns or block maxima."""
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
        """Answer with models that have been tested, and attach the answer's grounds."""
        models = candidates.asked
        sample = candidates.sample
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
        """The call of the public function that gives this answer."""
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
    """What an answer rests on. Files saved in formats 2 and 3 have no `tests` or `margins`."""

    question: Question
    models: Models
    sample: Sample
    check: pd.DataFrame | None  # The tail check, if the question has a corner.
    tests: Comparison | None  # The goodness-of-fit tests of the models.
    margins: tuple[UsedMargin, ...]


def resting_on(table: AnswerTable, grounds: Grounds) -> AnswerTable:
    """Attach the grounds to the table, with the origin that follows from them."""
    table.grounds = grounds
    return table.made_by(grounds.question.origin(grounds.sample, grounds.models))


def grounds_of(table: AnswerTable) -> Grounds:
    return table.grounds


def by_name(what: str, values: Any, sample: Sample, required: bool = True) -> ByColumn:
    """Check a caller's dict of numbers by column, and convert it. Errors call it `what`."""
    check = by_column if required else optional_by_column
    checked = check(what, values, sample)
    return tuple((sample.names[j], x) for j, x in checked.items())


def low_names(lower: Lower, sample: Sample) -> tuple[str, ...]:
    """The names of the columns whose low values are the extreme ones."""
    sides = zip(sample.names, upper_sides(lower, sample), strict=True)
    return tuple(name for name, upper in sides if not upper)


def in_use(**options: Any) -> dict[str, Any]:
    """Keep only the options that are set: not None, empty or zero."""
    return {name: value for name, value in options.items() if value}


def range_text(low: float, high: float) -> str:
    """A range in words, such as "1.20 to 3.40"."""
    return Span(estimate=0, low=low, high=high).between


def row_labels(table: pd.DataFrame) -> pd.Series:
    """The names to show people for the rows of a table of answers."""
    known = {DATA: "The data"} | table.attrs.get("labels", {})
    return table["family"].map(lambda name: known.get(name) or model_label(name))
