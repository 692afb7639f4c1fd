"""An answer as the dashboard and the command keep it, save it and report it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.use.questions.base import Question
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import Headline
from gofcore.use.questions.records import Models, Record


@dataclass(frozen=True, eq=False, repr=False)
class Answer(display.Summarised):
    """One that was saved in format 3 has no `headline`, and in format 2 no `range` or `check`."""

    question: Record
    table: pd.DataFrame
    summary: str
    warnings: list[str]
    sample: Sample
    range: dict[str, Any] | None = None  # The estimate and range that assume no family.
    check: pd.DataFrame | None = None  # The tail check.
    headline: Headline | None = field(default=None, kw_only=True)
    verdicts: dict[str, str] = field(default_factory=dict, kw_only=True)  # By family.
    details: str = field(default="", kw_only=True)  # The summary's end, about all else.

    @classmethod
    def to(cls, question: Question, models: Models, tested: Candidates, runner: Runner) -> "Answer":
        table = question.answer(tested, Seeds(models.seed), runner)
        return cls(
            question=Record.of(question, models),
            table=table,
            summary=table.summary,
            warnings=table.warnings,
            sample=tested.sample,
            range=table.attrs["range"],
            check=tested.check(question.corner(tested.sample)),
            headline=table.headline,
            verdicts=table.attrs["verdicts"],
            details=table.attrs["details"],
        )

    @property
    def asked(self) -> Question:
        return self.question.question

    @property
    def lead(self) -> str:
        """The part of the summary that is about the leading model."""
        return self.summary.removesuffix(self.details).strip()

    @property
    def is_far(self) -> bool:
        return bool(self.range and self.range["is_far"])

    @property
    def basis(self) -> str:
        return self.asked.basis(self.sample)
