"""Testing one fitted family with several statistics. Every entry point comes through here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofcore import limits, specs
from gofcore.diagnostics.kendall import KendallProcess, empirical_kendall
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.inference.results import ALPHA, GofResult
from gofcore.inference.schemes import SCHEMES, Scheme, holding
from gofcore.resampling.projection import Feature, Projection
from gofcore.resampling.runner import Runner
from gofcore.resampling.serial import independent_stretches
from gofcore.seeds import Seeds
from gofcore.sharp.evidence import Evidence, check_size, examine
from gofcore.sharp.words import parts_table
from gofcore.statistics.base import Statistic
from gofcore.statistics.batch import Batch
from gofcore.statistics.empirical import SquaredDistance
from gofcore.statistics.sharp import Sharp

METHODS = ("auto", "bootstrap", "multiplier")
BAND_DRAWS = 500  # Of sharp's, for the Kendall bands.
_QUICK_SECONDS = 5.0  # Of one core. "auto" takes the bootstrap whenever it costs less.


@dataclass(frozen=True)
class Procedure:
    """How null distributions are to be obtained."""

    method: str
    n_resamples: int
    second_level: int | None = None
    kendall: bool = False
    level: float = ALPHA  # At which sharp says what it saw.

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
        return SCHEMES[method](self.n_resamples)

    def sort_out(
        self,
        hypothesis: Hypothesis,
        statistics: Sequence[Statistic],
        n: int,
        dim: int,
        dependent: bool = False,
    ) -> tuple[list[Statistic], dict[str, str]]:
        """The statistics that can be run, and the reason for each of the others."""
        if self.second_level is not None and self.second_level < n:
            raise InputError(f"second_level must be at least the {n:,} rows, and better far more.")
        usable, reasons = [], {}
        for statistic in statistics:
            try:
                statistic.check(hypothesis.family, dim)
                if dependent and not statistic.allows_dependent_rows:
                    raise InputError(
                        f"{statistic} cannot allow for dependent rows: no correction is known "
                        "to hold its level. Use sharp, Sn or Rn, or leave the serial option off."
                    )
                if isinstance(statistic, Sharp):
                    check_size(self.n_resamples, dim)
                # Beside other statistics, the method is theirs: sharp has only its own.
                if self.method != "auto" and (len(statistics) == 1 or statistic != Sharp()):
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
        classical = [statistic for statistic in statistics if not isinstance(statistic, Sharp)]
        method, notes = self.choose_method(fit, classical) if classical else ("bootstrap", [])
        sharp, dependent = len(classical) < len(statistics), fit.sample.dependent
        curves: dict[Any, Feature] = {"kendall": empirical_kendall} if self.kendall else {}
        if dependent:
            curves |= {
                s: s.terms(fit.sample.ranks) for s in classical if isinstance(s, SquaredDistance)
            }
        steps = bool(sharp or curves) + bool(classical)
        results, found = {}, {}
        if sharp or curves:
            projection, first = Projection.of(fit, seeds, runner), runner.part(0, steps)
            bands = self.scheme(method).band_resamples if classical else BAND_DRAWS
            most = min(self.n_resamples, bands) if self.kendall else 1
            if sharp:
                evidence = examine(projection, self.n_resamples, first, curves, most)
                results["sharp"], found = self._sharp(evidence), evidence.found
            else:
                found = projection.run(curves, most, first)
        if classical:
            effects = {s: float(found[s].design_effect()) for s in classical if s in found}
            last = runner.part(steps - 1, steps)
            for result in self._classical(fit, classical, method, effects, seeds, last):
                results[result.statistic_name] = replace(result, notes=notes + result.notes)
        kendall = KendallProcess.of(fit, found["kendall"]) if self.kendall else None
        return [self._finished(results[str(statistic)], kendall) for statistic in statistics]

    def _sharp(self, evidence: Evidence) -> GofResult:
        values, projection = evidence.statistic[: self.n_resamples + 1], evidence.projection
        if not np.isfinite(values).all():
            raise FloatingPointError(f"sharp is not finite for {projection.fit.copula}.")
        pvalue = float(Sharp().pvalues(values[:1], values[1:])[0])
        return GofResult(
            statistic_name=Sharp.name,
            statistic=float(values[0]),
            pvalue=pvalue,
            pvalue_error=evidence.error(pvalue, self.n_resamples),
            method="bootstrap",
            fit=projection.fit,
            warnings=[],
            notes=["For sharp, a regression on the scores takes the place of refitting."],
            seed=projection.seeds.seed,
            n_at_edge=0,
            null_distribution=values[1:],
            parts=parts_table(evidence, pvalue <= self.level, self.level),
            design_effect=evidence.design_effect,
            level=self.level,
        )

    def _classical(
        self, fit: Fit, statistics: Sequence[Statistic], method: str,
        design_effects: dict[Statistic, float], seeds: Seeds, runner: Runner,
    ) -> Iterator[GofResult]:  # fmt: skip
        parts = list(dict.fromkeys(part for statistic in statistics for part in statistic.parts()))
        family, ranks = fit.copula.family, fit.sample.ranks
        data = Batch(ranks, family, fit.params[None], seeds.child("data"), self.second_level)
        found = self.scheme(method).calibrate(fit, data, parts, runner)
        pooled = found.pooled
        if not all(np.isfinite(values).all() for values in pooled.values()):
            raise FloatingPointError(f"A statistic is not finite for {fit.copula}.")
        for statistic in statistics:
            values, effect = statistic.assemble(pooled, pooled), design_effects.get(statistic, 1.0)
            null = values[1:] * effect
            pvalue = float(statistic.pvalues(values[:1], null)[0])
            yield GofResult(
                statistic_name=str(statistic),
                statistic=float(values[0]),
                pvalue=pvalue,
                pvalue_error=statistic.pvalue_error(pvalue, pooled),
                method=method,
                fit=fit,
                warnings=found.cautions + statistic.cautions(data),
                notes=found.notes + statistic.remarks(data),
                seed=seeds.seed,
                n_at_edge=found.at_edge,
                null_distribution=null,
                design_effect=effect,
            )

    def _finished(self, result: GofResult, kendall: KendallProcess | None) -> GofResult:
        fit, rows = result.fit, result.effective_rows
        cautions = holding({
            f"With {fit.n} rows a test can reject only a very poor family.": fit.n < 30,
            f"With {self.n_resamples} resamples no p-value can reach 0.05. Use 1,000.": (
                self.n_resamples < 19
            ),
            "The rows depend on each other so much that they tell little more than a few dozen "
            "independent ones would. The verdict means little.": fit.sample.dependent
            and (rows < 50 or independent_stretches(fit.sample) < 20),
        })  # fmt: skip
        worth = f"Dependent rows were allowed for: the {fit.n:,} count as about {rows:,.0f}."
        notes = result.notes + [worth] * fit.sample.dependent
        warnings = fit.warnings + cautions + result.warnings
        return replace(result, warnings=warnings, notes=notes, kendall=kendall)
