"""What tests return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pandas as pd

from gofcore import display, statistics
from gofcore.arrays import Floats
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import Model, canonical_model
from gofcore.sharp.words import GROUPS
from gofcore.statistics.base import Statistic

ALPHA = 0.05  # The level at which verdicts are worded.


class Simulated(Protocol):
    @property
    def pvalue(self) -> float: ...
    @property
    def pvalue_error(self) -> float: ...
    @property
    def n_resamples(self) -> int: ...


def show_pvalue(result: Simulated, *, error: bool = True) -> str:
    """The p-value with its Monte Carlo error, or as a bound when no resample reached the data."""
    digits = max(3, math.ceil(math.log10(result.n_resamples)))
    if result.pvalue < 1.5 / (result.n_resamples + 1):
        return f"≤ {math.ceil(result.pvalue * 10**digits) / 10**digits:.{digits}f}"
    spread = f" ± {result.pvalue_error:.{digits}f}" if error else ""
    return f"{result.pvalue:.{digits}f}{spread}"


def p_clause(result: Simulated) -> str:
    shown = show_pvalue(result, error=False)
    return f"p {shown}" if shown[0] == "≤" else f"p = {shown}"


@dataclass(frozen=True, eq=False)
class GofResult:
    """One statistic tested on one family."""

    statistic_name: str
    statistic: float
    pvalue: float
    pvalue_error: float  # Its Monte Carlo standard error.
    method: str  # "bootstrap" or "multiplier"
    fit: Fit
    warnings: list[str]
    notes: list[str]  # Choices made for the user, such as why "auto" took this method.
    seed: int
    n_at_edge: int  # Resamples whose fit lay at the edge of its range.
    null_distribution: Floats = field(repr=False)
    kendall: KendallProcess | None = field(default=None, repr=False)
    parts: pd.DataFrame | None = field(default=None, repr=False)  # What sharp saw.
    design_effect: float = 1.0  # How much dependent rows widened the null distribution.
    level: float = ALPHA  # At which it is worded. A search has its own.

    @property
    def findings(self) -> list[str]:
        """What sharp saw if it rejects: groups first, and the rest of the grid and rivals last."""
        if self.parts is None or self.pvalue > self.level:
            return []
        seen = self.parts[(self.parts["pvalue"] <= self.level) | (self.parts.index == 0)]
        place = seen["part"].map({"grid": 1, "rivals": 2}).fillna(0)
        place[seen["finding"].str.contains(GROUPS)] = -1
        return list(seen["finding"].iloc[place.argsort(kind="stable")])

    @property
    def effective_rows(self) -> float:
        """How many independent rows would tell as much. All of them, unless `serial` applied."""
        return self.fit.n / self.design_effect

    @property
    def n_resamples(self) -> int:
        return len(self.null_distribution)

    def _repr_html_(self) -> str:
        verdict = "rejected" if self.pvalue <= self.level else "not rejected"
        title = f"{self.fit.copula.family.label} is {verdict} at the 5% level ({p_clause(self)})"
        row = {
            "statistic": self.statistic_name,
            "value": self.statistic,
            "pvalue": show_pvalue(self),
        }
        row |= {"method": self.method, "resamples": self.n_resamples, "fit": self.fit.description}
        return display.card(title, self.findings, pd.DataFrame([row]), self.warnings)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several families and statistics, each known by its text form."""

    families: list[str]
    statistics: list[str]
    seed: int
    fits: dict[str, Fit] = field(repr=False)
    results: dict[tuple[str, str], GofResult] = field(repr=False)
    reasons: dict[tuple[str, str], str] = field(repr=False)  # Why a test was not run.

    @classmethod
    def joined(cls, parts: Sequence["Comparison"]) -> "Comparison":
        """Of comparisons that differ only in their families."""
        out = cls([], *((parts[0].statistics, parts[0].seed) if parts else ([], 0)), {}, {}, {})
        for part in parts:
            out.families.extend(name for name in part.families if name not in out.families)
            out.fits.update(part.fits)
            out.results.update(part.results)
            out.reasons.update(part.reasons)
        return out

    def __bool__(self) -> bool:
        return bool(self.families)

    def _repr_html_(self) -> str:
        shown = self.table.drop(columns=["params", "warnings"], errors="ignore").round(3)
        warnings = (text for result in self.results.values() for text in result.warnings)
        shown = shown.loc[:, (shown != "").any()]
        return display.card(f"Tests with seed {self.seed}", [], shown, warnings)

    def result(self, family: Model, statistic: str | Statistic | None = None) -> GofResult:
        """One family's result, by default for the first statistic."""
        name = str(family) if str(family) in self.families else canonical_model(str(family))
        key = (name, str(statistics.statistic(statistic)) if statistic else self.statistics[0])
        if key not in self.results:
            raise InputError(
                self.reasons.get(key, f"{key[1]} for {name} was not in the comparison.")
            )
        return self.results[key]

    @property
    def table(self) -> pd.DataFrame:
        """One row per family and statistic. A test that could not run has a `reason`."""
        return pd.DataFrame([self._row(f, s) for f in self.families for s in self.statistics])

    def _row(self, family: str, statistic: str) -> dict[str, object]:
        result, fit = self.results.get((family, statistic)), self.fits.get(family)
        return {
            "family": family,
            "statistic": statistic,
            "value": result.statistic if result else math.nan,
            "pvalue": result.pvalue if result else math.nan,
            "pvalue_error": result.pvalue_error if result else math.nan,
            "method": result.method if result else "",
            "params": fit.params.tolist() if fit else [],
            "loglik": fit.loglik if fit else math.nan,
            "aic": fit.aic if fit else math.nan,
            "warnings": " ".join(result.warnings) if result else "",
            "reason": self.reasons.get((family, statistic), ""),
        }
