"""Testing one fitted family with several statistics. Every entry point comes through here."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore import limits, specs
from gofcore.diagnostics.kendall import KendallProcess, process_values
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.inference.results import GofResult
from gofcore.resampling.bootstrap import Bootstrap, Measure, Replicates
from gofcore.resampling.multiplier import Multiplier, check_multiplier
from gofcore.resampling.runner import Runner
from gofcore.resampling.ties import at_first_strength, fit_strength
from gofcore.seeds import Seeds
from gofcore.statistics.base import Statistic
from gofcore.statistics.batch import Batch
from gofcore.statistics.empirical import CopulaDistance

METHODS = ("auto", "bootstrap", "multiplier")
BAND_RESAMPLES = {"bootstrap": 1000, "multiplier": 200}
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
                if self.method == "multiplier":
                    check_multiplier(hypothesis, statistic, n, dim)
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
                check_multiplier(fit._hypothesis, statistic, n, dim)
        except InputError:
            why = "the multiplier does not apply here"
        else:
            if self.second_level is not None:
                why = "a second level was asked for"
            elif fit._sample.ranks.ties.matter:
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
        family, ranks = fit.copula.family, fit._sample.ranks
        data = Batch(ranks, family, fit.params[None], seeds.child("data"), self.second_level)
        observed = {part: part.values(data) for part in parts}
        if data.simulated_size:
            notes.append(
                f"Where C or K is simulated, each fit uses {data.simulated_size:,} points "
                "(two-level bootstrap)."
            )
        replicates = self._resample(method, fit, data, parts, runner)
        pooled = {part: np.append(observed[part], replicates.values[part]) for part in parts}
        if "strength" in replicates.values:
            notes.append("Resamples have the data's ties, and allow for their effect on the fit.")
            strength = np.append(fit_strength(data), replicates.values["strength"])
            pooled |= {p: at_first_strength(pooled[p], strength) for p in parts if p.is_calibrated}
        if not all(np.isfinite(values).all() for values in pooled.values()):
            raise FloatingPointError(f"A statistic is not finite for {fit.copula}.")
        kendall = KendallProcess.of(data, replicates.values["kendall"]) if self.kendall else None
        warnings = fit.warnings + self._cautions(method, fit, replicates)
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
                    n_at_edge=replicates.at_edge,
                    null_distribution=values[1:],
                    kendall=kendall,
                )
            )
        return results

    def _resample(
        self, method: str, fit: Fit, data: Batch, parts: list[Statistic], runner: Runner
    ) -> Replicates:
        curves: dict[Hashable, Measure] = {"kendall": process_values} if self.kendall else {}
        most = min(self.n_resamples, BAND_RESAMPLES[method])

        def bootstrap(measures: dict[Any, Measure], count: int, runner: Runner) -> Replicates:
            return Bootstrap(
                fit._hypothesis,
                fit.params,
                data.ranks.ties,
                data.seeds.root,
                measures | curves,
                self.second_level,
                dict.fromkeys(curves, most),
            ).run(count, runner)

        if method == "bootstrap":
            measures: dict[Any, Measure] = {part: part.values for part in parts}
            if data.ranks.ties.matter and fit.estimator is not None:
                measures["strength"] = fit_strength
            return bootstrap(measures, self.n_resamples, runner)
        distances = [part for part in parts if isinstance(part, CopulaDistance)]
        multiplier = Multiplier(data, fit._influence(under_null=True), distances)
        replicates = multiplier.run(self.n_resamples, runner.part(0, 1 + len(curves)))
        if curves:
            replicates.values.update(bootstrap({}, most, runner.part(1, 2)).values)
        return replicates

    def _cautions(self, method: str, fit: Fit, replicates: Replicates) -> list[str]:
        of_all = f"of {self.n_resamples:,} resamples"
        multiplier = method == "multiplier"
        conditions = {
            "The data have ties, which the multiplier ignores, so its p-value can be far off. "
            "Use the bootstrap.": multiplier and fit._sample.ranks.ties.tied,
            "The multiplier is not valid for a fit at the edge of its range. Use the bootstrap.": (
                multiplier and fit.at_edge
            ),
            "The multiplier may miss its level with under 100 rows. Use the bootstrap.": (
                multiplier and fit.n < 100
            ),
            f"With {fit.n} rows a test can reject only a very poor family.": fit.n < 30,
            f"With {self.n_resamples} resamples no p-value can reach 0.05. Use 1,000.": (
                self.n_resamples < 19
            ),
            f"The fit lay at the edge of its range in {replicates.at_edge:,} {of_all}. "
            "They were kept.": replicates.at_edge > 0,
            f"The fit did not converge in {replicates.unconverged:,} {of_all}. They were kept "
            "at the best value found.": replicates.unconverged > 0,
        }
        return [message for message, holds in conditions.items() if holds]
