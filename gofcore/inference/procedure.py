"""Testing one fitted family with several statistics. Every entry point comes through here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofcore import limits, specs
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.inference.results import GofResult
from gofcore.inference.schemes import SCHEMES, Scheme, holding
from gofcore.resampling.runner import Runner
from gofcore.seeds import Seeds
from gofcore.statistics.base import Statistic
from gofcore.statistics.batch import Batch

METHODS = ("auto", "bootstrap", "multiplier")
_QUICK_SECONDS = 5.0  # Of one core. "auto" takes the bootstrap whenever it costs less.


@dataclass(frozen=True)
class Procedure:
    """How null distributions are to be obtained."""

    method: str
    n_resamples: int
    second_level: int | None = None
    kendall: bool = False

    @classmethod
    def of(
        cls, method: str, n_resamples: int, second_level: int | None = None, kendall: bool = False
    ) -> "Procedure":
        method = specs.choose("method", method, METHODS)
        n_resamples = limits.whole_number("n_resamples", n_resamples, 1, limits.MAX_RESAMPLES)
        if second_level is not None:
            second_level = limits.whole_number("second_level", second_level, 100, 10_000_000)
            if method == "multiplier":
                raise InputError("second_level belongs to the bootstrap. Use method='bootstrap'.")
        return cls(method, n_resamples, second_level, kendall)

    def scheme(self, method: str) -> Scheme:
        return SCHEMES[method](self.n_resamples, self.kendall)

    def sort_out(
        self, hypothesis: Hypothesis, statistics: Sequence[Statistic], n: int, dim: int
    ) -> tuple[list[Statistic], dict[str, str]]:
        """The statistics that can be run, and the reason for each of the others."""
        if self.second_level is not None and self.second_level < n:
            raise InputError(f"second_level must be at least the {n:,} rows, and better far more.")
        usable, reasons = [], {}
        for statistic in statistics:
            try:
                statistic.check(hypothesis.family, dim)
                if self.method != "auto":
                    self.scheme(self.method).check(hypothesis, statistic, n, dim)
                usable.append(statistic)
            except InputError as error:
                reasons[str(statistic)] = str(error)
        return usable, reasons

    def choose_method(self, fit: Fit, statistics: Sequence[Statistic]) -> tuple[str, list[str]]:
        """The bootstrap holds its level best, so "auto" leaves it only to save real time."""
        if self.method != "auto":
            return self.method, []
        n, dim = fit.n, fit.copula.dim
        try:
            for statistic in statistics:
                self.scheme("multiplier").check(fit.hypothesis, statistic, n, dim)
        except InputError:
            why = "the multiplier does not apply here"
        else:
            if self.second_level is not None:
                why = "a second level was asked for"
            elif fit.sample.ranks.ties.matter:
                why = "only it reproduces the ties in the data"
            elif fit.copula.family.row_cost(dim) * n * self.n_resamples < 1e6 * _QUICK_SECONDS:
                why = "it holds its level best and is quick at this size"
            elif fit.at_edge or n < max(300, 20 * len(fit.params)):
                why = "the multiplier would be unreliable with this fit and these few rows"
            else:
                why = "with this many untied rows it is reliable, and much faster"
                return "multiplier", [f"The multiplier was chosen because {why}."]
        return "bootstrap", [f"The bootstrap was chosen because {why}."]

    def run(
        self, fit: Fit, statistics: Sequence[Statistic], seeds: Seeds, runner: Runner
    ) -> list[GofResult]:
        method, notes = self.choose_method(fit, statistics)
        parts = list(dict.fromkeys(part for statistic in statistics for part in statistic.parts()))
        family, ranks = fit.copula.family, fit.sample.ranks
        data = Batch(ranks, family, fit.params[None], seeds.child("data"), self.second_level)
        found = self.scheme(method).calibrate(fit, data, parts, runner)
        pooled, notes = found.pooled, notes + found.notes
        if not all(np.isfinite(values).all() for values in pooled.values()):
            raise FloatingPointError(f"A statistic is not finite for {fit.copula}.")
        kendall = None if found.kendall is None else KendallProcess.of(data, found.kendall)
        warnings = fit.warnings + self._cautions(fit) + found.cautions
        results = []
        for statistic in statistics:
            values = statistic.assemble(pooled, pooled)
            pvalue = float(statistic.pvalues(values[:1], values[1:])[0])
            results.append(
                GofResult(
                    statistic_name=str(statistic),
                    statistic=float(values[0]),
                    pvalue=pvalue,
                    pvalue_error=statistic.pvalue_error(pvalue, pooled),
                    method=method,
                    fit=fit,
                    warnings=warnings + statistic.cautions(data),
                    notes=notes + statistic.remarks(data),
                    seed=seeds.seed,
                    n_at_edge=found.at_edge,
                    null_distribution=values[1:],
                    kendall=kendall,
                )
            )
        return results

    def _cautions(self, fit: Fit) -> list[str]:
        return holding({
            f"With {fit.n} rows a test can reject only a very poor family.": fit.n < 30,
            f"With {self.n_resamples} resamples no p-value can reach 0.05. Use 1,000.": (
                self.n_resamples < 19
            ),
        })  # fmt: skip
