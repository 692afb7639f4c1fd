"""A question put to several models, and its answer, as the dashboard keeps and saves them."""

from dataclasses import dataclass, field

import pandas as pd

from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, listing
from gofcore.data.sample import Sample
from gofcore.families.text import model_label
from gofcore.use.candidates import Candidates
from gofcore.use.consequences import RESAMPLES, joint_table
from gofcore.use.rarity import KINDS
from gofcore.use.risk import SCENARIOS, risk_table

TOPICS = {"joint": "Joint event", "periods": "Return periods", "risk": "Weighted sum"}
COLUMNS = {
    "joint": ["family", "probability", "low", "high", "pvalue"],
    "periods": ["family", "kind", "role", "first", "second"],
    "risk": ["family", "var", "var_error", "es", "es_error", "pvalue"],
}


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

    @property
    def by_column(self) -> dict[str, float]:
        return dict(zip(self.columns, self.values, strict=True))

    @property
    def n_scenarios(self) -> int:
        return max(SCENARIOS, round(100 / (1 - self.level)))

    def candidates(self, sample: Sample, runner: Runner) -> Candidates:
        return Candidates.of(sample, self.families, dict(self.margins), Seeds(self.seed), runner)

    def answer(self, found: Candidates, runner: Runner) -> "Answer":
        seeds = Seeds(self.seed)
        if self.topic == "joint":
            at = self.by_column
            table = joint_table(found, at, self.kind, self.lower, RESAMPLES, seeds, runner)
        elif self.topic == "risk":
            count = self.n_scenarios
            weights, lower = self.by_column, bool(self.lower)
            table = risk_table(found, weights, self.level, lower, count, seeds, runner)
        else:
            table = self._periods(found, runner)
        words = table.attrs
        return Answer(self, table, words["summary"], words["warnings"], found.first.fit.sample)

    def _periods(self, found: Candidates, runner: Runner) -> pd.DataFrame:
        """The first model's three curves, and every model's design event."""
        (period, rate), first, name = self.values, found.first, next(iter(found.models))
        sample, rows = first.fit.sample, []
        options = {"rows_per_year": rate, "columns": self.columns, "lower": self.lower}
        for index, kind in enumerate(KINDS):
            runner.report(index / 6)
            curve = first.return_curve(period, kind, **options)[list(self.columns)]  # type: ignore[arg-type]
            rows += [(name, kind, "curve", *point) for point in curve.to_numpy()]
        events = {}
        for index, (own, model) in enumerate(found.models.items()):
            runner.report(0.5 + index / len(found.models) / 2)
            events[own] = model.design_event(period, self.kind, **options)  # type: ignore[arg-type]
            rows.append((own, self.kind, "design", *map(events[own].get, self.columns)))
        table = pd.DataFrame(rows, columns=COLUMNS["periods"])
        where = " with ".join(f"{column} {amount(events[name][column])}" for column in self.columns)
        kind = "Kendall" if self.kind == "kendall" else f"“{self.kind}”"
        summary = (
            f"Under {model_label(name)}, the most likely event with a {period:,g}-year {kind} "
            f"return period is {where}, at {rate:,.5g} row{'s' * (rate != 1)} per year."
        )
        places = sorted(map(sample.names.index, self.columns))
        warnings = found.warnings(places, first.upper_sides(places, self.lower))
        if (years := sample.n / rate) < period:
            text = f"The rows cover {amount(years)} years, so this lies beyond the data."
            warnings.insert(0, Notice(text, "beyond_data"))
        chances = {column: first.margins[column].cdf(x) for column, x in events[name].items()}
        if usual := [c for c, p in chances.items() if (p > 0.5) == (c in self.lower)]:
            text = (
                f"The design event has an ordinary {listing(usual)}, because the density is "
                "highest at the curve's end. For an event that is extreme in both, take the "
                "Kendall curve."
            )
            warnings.append(Notice(text, "design_event", usual))
        if sample.dependent:
            text = (
                "The rows depend on each other, so one long event counts several times, and the "
                "periods are too short. Block maxima or peaks give one row per event."
            )
            warnings.append(Notice(text, "unreliable_method"))
        table.attrs = found.about(summary, warnings, Seeds(self.seed))
        return table


@dataclass(frozen=True, eq=False)
class Answer:
    question: Question
    table: pd.DataFrame
    summary: str
    warnings: list[str]
    sample: Sample = field(repr=False)
