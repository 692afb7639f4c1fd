"""Testing one fitted family with several statistics. Every entry point comes through here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofcore import statistics as registry
from gofcore._helpers import limits, specs
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.limits import as_list
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.checks import for_tests
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.serial import independent_stretches
from gofcore.diagnostics.kendall import KendallProcess, empirical_kendall
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.estimation.hypothesis import ESTIMATORS, Hypothesis, hypotheses_by_name
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model
from gofcore.inference.results import ALPHA, Comparison, GofResult, rows_worth
from gofcore.inference.schemes import by_bootstrap, by_multiplier, check_multiplier
from gofcore.resampling.batch import Batch
from gofcore.resampling.projection import Feature, Projected, Projection
from gofcore.statistics.base import Outcome, SelfCalibrated, Statistic
from gofcore.statistics.empirical import SquaredDistance

METHODS = ("auto", "bootstrap", "multiplier")
# The most draws that the Kendall bands use: beside each method, and beside sharp alone.
BAND_DRAWS = {"bootstrap": 1000, "multiplier": 200, "alone": 500}
_QUICK_SECONDS = 5.0  # Of one core. "auto" takes the bootstrap whenever it costs less.


@dataclass(frozen=True)
class Procedure:
    """How null distributions are to be obtained."""

    method: str
    n_resamples: int
    second_level: int | None = None
    kendall: bool = False
    level: float = ALPHA  # The level at which sharp says what it saw.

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
                if statistic.parts() and Trait.SIMULATED in hypothesis.family.traits:
                    raise InputError(
                        f"{statistic} needs a refit to every resample, which is too slow for a "
                        "vine. Use sharp."
                    )
                statistic.check(hypothesis.family, dim)
                if dependent and not statistic.allows_dependent_rows:
                    raise InputError(
                        f"{statistic} cannot allow for dependent rows: no correction is known "
                        "to hold its level. Use sharp, Sn or Rn, or leave the serial option off."
                    )
                if isinstance(statistic, SelfCalibrated):
                    statistic.check_resamples(self.n_resamples, dim)
                # Beside other statistics, sharp leaves the method to them.
                leaves_method = isinstance(statistic, SelfCalibrated) and len(statistics) > 1
                if self.method == "multiplier" and not leaves_method:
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
                check_multiplier(fit.hypothesis, statistic, n, dim)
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

    def estimator_for(self, asked: str) -> str:
        """The multiplier ignores ties, and warns of them, so for it "auto" never means cells."""
        return "mpl" if self.method == "multiplier" and asked == "auto" else asked

    @single_blas_thread()
    def compare(
        self,
        sample: Sample,
        families: Model | Iterable[Model],
        statistics: str | Statistic | Iterable[str | Statistic],
        estimator: str,
        seeds: Seeds,
        runner: Runner,
    ) -> Comparison:
        """Fit and test each model."""
        wanted = list(dict.fromkeys(map(registry.statistic, as_list("statistics", statistics))))
        hypotheses = hypotheses_by_name(families, self.estimator_for(estimator), sample.dim)
        about_data = for_tests(sample)
        parts = []
        for index, (name, hypothesis) in enumerate(hypotheses.items()):
            whole = runner.part(index, len(hypotheses))
            fit_share = 0.5 if hypothesis.needs_selection else 0.0
            fitting, testing = whole.part(0, 1, fit_share), whole.part(fit_share, 1, 1 - fit_share)
            whole.report(0.0)
            out = Comparison(
                families=[name],
                statistics=[str(statistic) for statistic in wanted],
                seed=seeds.seed,
                fits={},
                results={},
                reasons={},
            )
            parts.append(out)
            try:
                fit = out.fits[name] = fit_sample(sample, hypothesis, fitting)
            except InputError as error:
                reasons = dict.fromkeys(out.statistics, str(error))
            else:
                usable, reasons = self.sort_out(
                    fit.hypothesis, wanted, sample.n, sample.dim, sample.dependent
                )
                results = self.run(fit, usable, seeds, testing) if usable else []
                for result in results:
                    result.warnings.extend(about_data)
                    out.results[name, result.statistic_name] = result
            out.reasons.update({(name, key): reason for key, reason in reasons.items()})
        runner.report(1.0)
        comparison = Comparison.joined(parts)
        if sample.history is None:
            return comparison
        origin = self.origin(sample, comparison.families, wanted, estimator, seeds.seed)
        return replace(comparison, made_by=origin)

    def origin(
        self,
        sample: Sample,
        families: Sequence[str],
        statistics: Iterable[str | Statistic],
        estimator: str,
        seed: int,
    ) -> Origin:
        """The call of the public `compare` that does what `self.compare` does."""
        return Origin.of(
            "compare",
            sample.history,
            families=families,
            statistics=[str(statistic) for statistic in statistics],
            method=self.method,
            estimator=specs.choose("estimator", estimator, ESTIMATORS),
            n_resamples=self.n_resamples,
            rng=seed,
            second_level=self.second_level,
            kendall=bool(self.kendall),
            serial=sample.dependent,
        )

    def run(
        self, fit: Fit, statistics: Sequence[Statistic], seeds: Seeds, runner: Runner
    ) -> list[GofResult]:
        """Take the draws with no refitting, if anything needs them. Then run the chosen method."""
        self_calibrated = [test for test in statistics if isinstance(test, SelfCalibrated)]
        classical = [test for test in statistics if test not in self_calibrated]
        method, notes = self.choose_method(fit, classical)
        curves: dict[Any, Feature] = {"kendall": empirical_kendall} if self.kendall else {}
        if fit.sample.dependent:
            for statistic in classical:
                if isinstance(statistic, SquaredDistance):
                    curves[statistic] = statistic.terms(fit.sample.ranks)
        bands = BAND_DRAWS[method if classical else "alone"]
        most = min(self.n_resamples, bands) if self.kendall else 1
        needs_draws = bool(self_calibrated or curves)
        steps = 2 if needs_draws and classical else 1
        drawn: dict[Any, Projected] = {}
        outcomes: dict[Statistic, Outcome] = {}
        if needs_draws:
            projection = Projection.of(fit, seeds, runner)
            count = self.n_resamples if self_calibrated else most

            def draw(features: Mapping[Any, Feature]) -> dict[Any, Projected]:
                limits, first = dict.fromkeys(curves, most), runner.part(0, steps)
                drawn.update(projection.run({**features, **curves}, count, first, limits))
                return drawn

            for test in self_calibrated:
                outcomes[test] = test.examine(projection, draw, count, self.level)
            if not self_calibrated:
                draw({})
        if classical:
            effects = {s: float(drawn[s].design_effect()) for s in classical if s in drawn}
            last = runner.part(steps - 1, steps)
            for statistic, outcome in self._classical(fit, classical, method, effects, seeds, last):
                outcomes[statistic] = replace(outcome, notes=notes + outcome.notes)
        kendall = KendallProcess.of(fit, drawn["kendall"]) if self.kendall else None
        results = []
        for statistic in statistics:
            result = GofResult(
                **vars(outcomes[statistic]),
                test=statistic,
                fit=fit,
                seed=seeds.seed,
                kendall=kendall,
                level=self.level,
                second_level=self.second_level,
            )
            results.append(self._finished(result))
        return results

    def _classical(
        self,
        fit: Fit,
        statistics: Sequence[Statistic],
        method: str,
        design_effects: dict[Statistic, float],
        seeds: Seeds,
        runner: Runner,
    ) -> Iterator[tuple[Statistic, Outcome]]:
        parts = list(dict.fromkeys(part for statistic in statistics for part in statistic.parts()))
        data = Batch.of(fit, seeds, self.second_level)
        calibrate = by_multiplier if method == "multiplier" else by_bootstrap
        calibration = calibrate(fit, data, parts, self.n_resamples, runner)
        pooled = calibration.pooled
        _check_finite(fit, pooled.values())
        for statistic in statistics:
            values, effect = statistic.assemble(pooled, pooled), design_effects.get(statistic, 1.0)
            null = values[1:] * effect
            pvalue = float(statistic.pvalues(values[:1], null)[0])
            yield (
                statistic,
                Outcome(
                    statistic=float(values[0]),
                    pvalue=pvalue,
                    pvalue_error=statistic.pvalue_error(pvalue, pooled),
                    method=method,
                    warnings=calibration.cautions + statistic.cautions(data),
                    notes=calibration.notes + statistic.remarks(data),
                    n_at_edge=calibration.at_edge,
                    null_distribution=null,
                    design_effect=effect,
                ),
            )

    def _finished(self, result: GofResult) -> GofResult:
        fit, rows = result.fit, result.effective_rows
        _check_finite(fit, [result.statistic, result.null_distribution])
        cautions: list[str] = []
        if fit.n < 30:
            text = f"With {fit.n} rows a test can reject only a very poor family."
            cautions.append(Notice(text, "weak_verdict"))
        if self.n_resamples < 19:
            text = f"With {self.n_resamples} resamples no p-value can reach 0.05. Use 1,000."
            cautions.append(Notice(text, "weak_verdict"))
        if fit.sample.dependent and (rows < 50 or independent_stretches(fit.sample) < 20):
            text = (
                "Neighbouring rows are so alike that they tell no more than a few dozen separate "
                "ones would. The verdict means little."
            )
            cautions.append(Notice(text, "weak_verdict"))
        notes = list(result.notes)
        if fit.sample.dependent:
            notes.append(f"Dependent rows were allowed for. {rows_worth(result).capitalize()}.")
        warnings = fit.warnings + cautions + result.warnings
        return replace(result, warnings=warnings, notes=notes)


def _check_finite(fit: Fit, values: Iterable[Any]) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise FloatingPointError(f"A statistic is not finite for {fit.copula}.")
