"""An answer as the dashboard, the command and the report read it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from gofcore._helpers import display
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.use.questions.base import Grounds, Question, grounds_of
from gofcore.use.questions.candidates import Models
from gofcore.use.questions.headline import AnswerTable, Headline
from gofcore.use.questions.records import Record


@dataclass(frozen=True, eq=False, repr=False)
class Answer(display.Summarised):
    """Named access to what an answer's table holds in its `attrs` and its `grounds`.

    An answer from a file of format 3 has no `headline`, and one of format 2 no `range` or `check`.
    """

    table: AnswerTable

    @property
    def grounds(self) -> Grounds:
        return grounds_of(self.table)

    @property
    def origin(self) -> Origin:
        return self.table.origin

    @property
    def asked(self) -> Question:
        """The question that was asked."""
        return self.grounds.question

    @property
    def models(self) -> Models:
        return self.grounds.models

    @property
    def question(self) -> Record:
        """The question and its models, in the flat form of the stored formats."""
        return Record.of(self.asked, self.models)

    @property
    def sample(self) -> Sample:
        return self.grounds.sample

    @property
    def check(self) -> pd.DataFrame | None:
        """The tail check: each model's joint extremes beside the data's."""
        return self.grounds.check

    @property
    def summary(self) -> str:
        return self.table.summary

    @property
    def warnings(self) -> list[str]:
        return self.table.warnings

    @property
    def range(self) -> dict[str, Any] | None:
        """The estimate and range that assume no family."""
        return self.table.attrs.get("range")

    @property
    def headline(self) -> Headline | None:
        """The leading model's estimate, with the range that assumes no family."""
        return self.table.headline if "headline" in self.table.attrs else None

    @property
    def verdicts(self) -> dict[str, str]:
        """How each family fares on this question."""
        return self.table.attrs.get("verdicts", {})

    @property
    def details(self) -> str:
        """The end of the summary, which is about all but the leading model."""
        return self.table.attrs.get("details", "")

    @property
    def lead(self) -> str:
        """The part of the summary that is about the leading model."""
        return self.summary.removesuffix(self.details).strip()

    @property
    def is_far(self) -> bool:
        """Whether the question lies too far beyond the data to rely on any figure."""
        return bool(self.range and self.range["is_far"])

    @property
    def basis(self) -> str:
        """Text that says what the numbers describe, such as log returns or block maxima."""
        return self.asked.basis(self.sample)
