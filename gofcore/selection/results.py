"""What `select` returns, and how it reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.words import listing
from gofcore.data.checks import serial_findings
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.diagnostics.tails import EFFECTS, TailCheck, corner_words
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.inference.results import Comparison, GofResult, p_clause, rows_worth
from gofcore.selection import rule

COLUMNS = [
    "family",
    "n_params",
    "loglik",
    "aic",
    "heldout",
    "heldout_error",
    "pvalue",
    "heldout_loss",
    "error",
    "error_low",
    "error_high",
]


def rounded_up(probability: float) -> str:
    """The probability as text, rounded up to three decimals."""
    return f"{np.ceil(1000 * probability) / 1000:.3f}"


def search_origin(
    sample: Sample, families: Sequence[str], level: float, n_resamples: int, seed: int
) -> Origin:
    """The record of a call of `select`. Empty `families` stands for all that suit the data."""
    return Origin.of(
        "select",
        sample.history,
        families=families or None,
        serial=sample.dependent,
        level=level,
        n_resamples=n_resamples,
        rng=seed,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Selection(display.Summarised):
    """The outcome of a search: a recommended model, and how the others fared.

    `table` has every family that was fitted, best held-out log likelihood first.

    `heldout_error` is the standard error of `heldout_loss`, the gap to the best. `error` is the
    largest error in a joint probability of two columns, with a 95% interval.
    """

    table: pd.DataFrame
    comparison: Comparison  # The leaders' tests.
    level: float
    change: str  # When the dependence changed, if it did.
    notes: list[str]
    reasons: dict[str, str]  # Why a family could not be fitted.
    asked: list[str]  # The families to choose among, if any were named.
    names: list[str]  # The names in `table`, as `ModelName`s: text that still holds its family.

    @property
    def origin(self) -> Origin:
        count = self.result.n_resamples
        return search_origin(self.fit.sample, self.asked, self.level, count, self.seed)

    def named(self, text: str) -> str:
        """The one of `names` that equals this plain text from the table."""
        return self.names[self.names.index(text)]

    @property
    def _rows(self) -> pd.DataFrame:
        return self.table.set_index("family")

    @property
    def recommended(self) -> str:
        return self.named(rule.recommended(self._rows, self.level))

    @property
    def alike(self) -> list[str]:
        """The other families that the data cannot tell from it, simplest first."""
        return list(map(self.named, rule.alike(self._rows, self.level)))

    @property
    def result(self) -> GofResult:
        return self.comparison.result(self.recommended)

    @property
    def fit(self) -> Fit:
        return self.result.fit

    @property
    def pvalue(self) -> float:
        return self.result.pvalue

    @property
    def passed(self) -> bool:
        return self.pvalue > self.level

    @property
    def seed(self) -> int:
        return self.comparison.seed

    @property
    def warnings(self) -> list[str]:
        return self.result.warnings

    @property
    def summary(self) -> str:
        return " ".join(self.sentences)

    @property
    def sentences(self) -> list[str]:
        """Which model and why, which others come close, and what to beware of."""
        sentences = [self._why(), self._others(), f"Beware: {self._cautions()}."]
        return [sentence for sentence in sentences if sentence]

    @property
    def lead(self) -> str:
        """The recommendation in one sentence, for places where the cautions do not follow it."""
        if self.passed and self.result.is_weak:
            return f"{self._why().removesuffix('.')}, though with these data that means little."
        return self._why()

    def _why(self) -> str:
        """A sentence on which model to use, and why."""
        label = model_label(self.recommended)
        count = len(self.table)
        p = p_clause(self.result)
        if not self.passed:
            passing = (self.table["pvalue"] > self.level).any()
            return (
                f"No model {'both passes the test and predicts well' if passing else 'passes'}, so "
                f"use {label} with care. It is rejected ({p}), but none of the {count} models "
                "tried predicts held-out rows better."
            )
        if self.recommended == self._rows.index[0]:
            return (
                f"Use {label}: of {count} models it predicts held-out rows best, and the test "
                f"does not reject it ({p})."
            )
        return (
            f"Use {label}: of {count} models it is the simplest that predicts held-out rows about "
            f"as well as any and that the test does not reject ({p})."
        )

    def _others(self) -> str:
        """A sentence on the models that come close, and on the best simple one."""
        rows = self._rows
        clauses = []
        if self.alike:
            names = listing(map(model_label, self.alike), "", 10)
            clauses.append(f"the data cannot tell it from {names}")
        if untested := int(rule.within(rows, errors=2)["pvalue"].isna().sum()):
            clauses.append(
                f"{untested} more came close but {'was' if untested == 1 else 'were'} not tested"
            )
        for name in set(rule.best_simple(rows)) - {self.recommended, *self.alike}:
            clauses.append(self._about_best_simple(name))
        if not clauses:
            return "No other model comes close." if len(rows) > 1 else ""
        text = "; ".join(clauses)
        return f"{text[0].upper()}{text[1:]}."

    def _about_best_simple(self, name: str) -> str:
        """A clause on why the best simple family is not recommended."""
        row = self._rows.loc[name]
        label = model_label(self.named(name))
        how = "is rejected" if row["pvalue"] <= self.level else "predicts worse"
        clause = f"the best family with at most two parameters, {label}, {how}"
        # A rejected recommendation has its own error quoted, and one is enough.
        if not self.passed or pd.isna(row["error_high"]):
            return clause
        size = rounded_up(row["error_high"])
        return f"{clause}, and a joint probability under it may be off by up to {size}"

    @cached_property
    def _tail_faults(self) -> list[str]:
        """A clause for each of two corners in which the model's tail is too light or heavy.

        In one, the first column is high, and each other is high or low by the sign of its tau with
        the first. The second corner is the opposite one.
        """
        sample = self.fit.sample
        if sample.observation.censored:  # The joint extremes cannot be counted.
            return []
        faults = []
        rises_with_first = sample.tau_matrix[0] >= 0
        for first_is_high in (True, False):
            upper = (rises_with_first == first_is_high).tolist()
            check = TailCheck.of(sample, range(sample.dim), upper)
            if fault := check.verdict(check.expected(self.fit.copula)):
                where = corner_words(sample.names, upper)
                faults.append(f"it is {fault} {where}, and so will {EFFECTS[fault]} joint extremes")
        return faults

    def _cautions(self) -> str:
        """The clauses that follow "Beware"."""
        fit = self.fit
        result = self.result
        cautions = []
        error = self._rows.loc[self.recommended, "error_high"]
        if not self.passed and pd.notna(error):
            cautions.append(f"a joint probability may be off by up to {rounded_up(error)}")
        cautions += self._tail_faults
        if fit.sample.dependent:
            cautions.append(rows_worth(result))
        elif serial_findings(fit.sample):
            cautions.append("neighbouring rows resemble each other, which was not allowed for")
        if self.passed and result.is_weak:
            cautions.append("with these data, passing the test means little")
        elif fit.n < 100:
            cautions.append(f"{fit.n} rows can tell few models apart")
        if self.change:
            cautions.append(f"the dependence changed {self.change}")
        cautions.append(
            "the model was chosen and tested on the same data, which flatters its p-value"
        )
        return "; ".join(cautions)

    @property
    def failures(self) -> list[str]:
        """Where not to trust the model, if it is rejected."""
        return [] if self.passed else self.result.findings[:3]

    def _repr_html_(self) -> str:
        first, *rest = self.sentences
        return display.card(
            first, [*rest, *self.failures], self.table.head(8).round(3), self.warnings
        )
