"""A question put to several models, and its answer, as the dashboard keeps and saves them."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.use import consequences, layers, periods, risk, stress, units
from gofcore.use.candidates import Candidates
from gofcore.use.events import Event
from gofcore.use.sums import SCENARIOS, WeightedSum

TOPICS = {
    "joint": "Joint event",
    "periods": "Return periods",
    "risk": "Weighted sum",
    "layer": "Cost of a layer",
    "stress": "Stress scenario",
}
COLUMNS = {
    "joint": consequences.COLUMNS,
    "periods": periods.COLUMNS,
    "risk": risk.COLUMNS,
    "layer": layers.COLUMNS,
    "stress": stress.COLUMNS,
}
ByColumn = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Question:
    topic: str
    families: tuple[str, ...]
    columns: tuple[str, ...]
    values: tuple[float, ...]  # Thresholds or weights by column; or a period and rows per year.
    lower: tuple[str, ...] = ()
    kind: str = "and"
    level: float = 0.99
    margins: tuple[tuple[str, str], ...] = ()
    seed: int = 1
    given: ByColumn = ()
    given_beyond: ByColumn = ()
    rows_per_year: float | None = None  # For the return period of a joint event.
    retention: float = 0.0
    limit: float | None = None

    @property
    def by_column(self) -> dict[str, float]:
        return dict(zip(self.columns, self.values, strict=True))

    @property
    def n_scenarios(self) -> int:
        level = limits.number_between("level", self.level, 0, 1)
        return max(SCENARIOS, round(100 / (1 - level)))

    @property
    def weights(self) -> dict[str, float] | None:
        """A stress scenario need not have any."""
        return self.by_column if any(self.values) else None

    def candidates(self, sample: Sample, runner: Runner) -> Candidates:
        return Candidates.of(sample, self.families, dict(self.margins), Seeds(self.seed), runner)

    def answer(self, found: Candidates, runner: Runner) -> "Answer":
        seeds, sample, low = Seeds(self.seed), found.sample, bool(self.lower)
        corner: dict[int, bool] = {}  # For the tail check.
        if self.topic == "joint":
            conditions = dict(self.given), dict(self.given_beyond)
            event = Event.of(sample, self.by_column, self.kind, self.lower, *conditions)
            options = consequences.RESAMPLES, self.rows_per_year, self.level
            table = consequences.joint_table(found, event, *options, seeds, runner)
            corner = event.corner
        elif self.topic == "periods":
            asked = self.values[0], self.kind, self.values[1], self.lower
            table = periods.periods_table(found, self.columns, *asked, seeds, runner)
            corner = {sample.names.index(name): name not in self.lower for name in self.columns}
        elif self.topic == "stress":
            table = stress.stress_table(found, dict(self.given), self.weights, low, seeds, runner)
        else:
            loss = WeightedSum.of(found.first, self.by_column, low, seeds)
            corner, count = loss.corner, self.n_scenarios
            if self.topic == "risk":
                table = risk.risk_table(found, loss, self.level, count, runner)
            else:
                table = layers.layer_table(found, loss, self.retention, self.limit, count, runner)
        said = table.attrs["summary"], table.attrs["warnings"]
        return Answer(self, table, *said, sample, table.attrs["range"], found.check(corner))


@dataclass(frozen=True, eq=False)
class Answer:
    """An answer that was saved in format 2 has no `range` and no `check`."""

    question: Question
    table: pd.DataFrame
    summary: str
    warnings: list[str]
    sample: Sample = field(repr=False)
    range: dict[str, Any] | None = None  # As `PlausibleRange.as_dict` gives it.
    check: pd.DataFrame | None = field(default=None, repr=False)  # The tail check.

    @property
    def is_far(self) -> bool:
        return bool(self.range and self.range["is_far"])

    @property
    def basis(self) -> str:
        """What the numbers describe, and how the loss is made up."""
        question, text = self.question, units.meaning(self.sample)
        if question.topic in ("joint", "periods") or not question.weights:
            return text
        weights = ", ".join(f"{name} {w:,.10g}" for name, w in question.weights.items())
        return (
            f"{text} The loss is {'minus ' * bool(question.lower)}the sum with weights {weights}."
        )
