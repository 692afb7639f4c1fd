"""Testing fitted families with several statistics. Every entry point comes through here.

`Procedure.compare` fits each family, and `Procedure.run` tests one fit in up to two stages:

1. Draws: samples from the fit that are not refitted. They serve the statistic sharp, the bands of
   the Kendall plot, and the design effects. A `Projection` makes them, and regresses out what a
   refit would absorb.
2. The bootstrap or the multiplier, for the classical statistics, which are all but sharp.

A design effect is the factor by which dependent rows widen a statistic's null distribution.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
from gofcore.diagnostics.kendall import KendallProcess, kendall_feature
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


class _FromDraws(NamedTuple):
    """What the first stage gives."""

    outcomes: dict[Statistic, Outcome]  # Of sharp.
    measured: dict[Any, Projected]  # Each feature on the data and on the draws, by its key.


@dataclass(frozen=True)
class Procedure:
    """How null distributions are to be obtained."""

    method: str
    n_resamples: int
    second_level: int | None = None  # If given, C and K are simulated from this many points.
    kendall: bool = False  # Whether each result gets the Kendall process and its bands.
    level: float = ALPHA  # The level at which sharp says what it saw.

    @classmethod
    def of(
        cls, method: str, n_resamples: int, second_level: int | None = None, kendall: bool = False
    ) -> "Procedure":
        """Check the user's arguments, and make the procedure."""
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
        sample: Sample | None = None,
    ) -> tuple[list[Statistic], dict[str, str]]:
        """Return the statistics that can be run, and the reason for each of the others.

        A study has no `sample`: its rows are independent, and exact.
        """
        if self.second_level is not None and self.second_level < n:
            raise InputError(f"second_level must be at least the {n:,} rows, and better far more.")
        usable, reasons = [], {}
        for statistic in statistics:
            try:
                _check_statistic(statistic, hypothesis, dim)
                if sample is not None:
                    self._check_sample(statistic, sample)
                if isinstance(statistic, SelfCalibrated):
                    statistic.check_resamples(self.n_resamples, dim)
                # Beside other statistics, sharp ignores the method, which is meant for them.
                ignores_method = isinstance(statistic, SelfCalibrated) and len(statistics) > 1
                if self.method == "multiplier" and not ignores_method:
                    check_multiplier(hypothesis, statistic, n, dim)
                usable.append(statistic)
            except InputError as error:
                reasons[str(statistic)] = str(error)
        return usable, reasons

    def _check_sample(self, statistic: Statistic, sample: Sample) -> None:
        """Raise InputError if the test cannot allow for how these rows were observed."""
        is_classical = not isinstance(statistic, SelfCalibrated)
        if is_classical:
            sample.observation.refuse_censoring(str(statistic), "Use the statistic sharp.")
        sample.refuse_censoring_beyond_pairs("a test")
        if is_classical and self.method == "multiplier" and sample.observation:
            raise InputError(
                "The multiplier cannot allow for ranks that were taken within groups. Use the "
                "bootstrap."
            )
        if sample.dependent and not statistic.allows_dependent_rows:
            raise InputError(
                f"{statistic} cannot allow for dependent rows: no correction is known to hold its "
                "level. Use sharp, Sn or Rn, or leave the serial option off."
            )

    def choose_method(self, fit: Fit, statistics: Sequence[Statistic]) -> tuple[str, list[str]]:
        """Return "bootstrap" or "multiplier", and a note that gives the reason if "auto" chose."""
        if self.method != "auto":
            return self.method, []
        if why := self._reason_for_bootstrap(fit, statistics):
            return "bootstrap", [f"The bootstrap was chosen because {why}."]
        why = "with this many untied rows it is reliable, and much faster"
        return "multiplier", [f"The multiplier was chosen because {why}."]

    def _reason_for_bootstrap(self, fit: Fit, statistics: Sequence[Statistic]) -> str | None:
        """Say why "auto" should take the bootstrap. None means that the multiplier is better."""
        n, dim = fit.n, fit.copula.dim
        try:
            for statistic in statistics:
                check_multiplier(fit.hypothesis, statistic, n, dim)
        except InputError:
            return "the multiplier does not apply here"
        if self.second_level is not None:
            return "a second level was asked for"
        if fit.sample.observation:
            return "only it ranks the resamples as the data were ranked"
        if fit.sample.ranks.ties.matter:
            return "only it reproduces the ties in the data"
        microseconds = fit.copula.family.row_cost(dim) * n * self.n_resamples
        if microseconds < 1e6 * _QUICK_SECONDS:
            return "it holds its level best and is quick at this size"
        if fit.at_edge or n < max(300, 20 * len(fit.params)):
            return "the multiplier would be unreliable with this fit and these few rows"
        return None

    def estimator_for(self, asked: str) -> str:
        """Return the estimator to use. For the multiplier, which ignores ties, "auto" is "mpl"."""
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
        """Fit and test each model. A test that cannot be run gets a reason, and raises nothing."""
        wanted = list(dict.fromkeys(map(registry.statistic, as_list("statistics", statistics))))
        hypotheses = hypotheses_by_name(families, self.estimator_for(estimator), sample.dim)
        data_warnings = for_tests(sample)
        comparison = Comparison(
            families=list(hypotheses),
            statistics=[str(statistic) for statistic in wanted],
            seed=seeds.seed,
            fits={},
            results={},
            reasons={},
        )
        for index, (name, hypothesis) in enumerate(hypotheses.items()):
            of_family = runner.part(index, len(hypotheses))
            fit_share = 0.5 if hypothesis.needs_selection else 0.0  # Of the progress.
            fitting = of_family.part(0, 1, length=fit_share)
            testing = of_family.part(fit_share, 1, length=1 - fit_share)
            of_family.report(0.0)
            try:
                fit = fit_sample(sample, hypothesis, fitting)
            except InputError as error:
                reasons = dict.fromkeys(comparison.statistics, str(error))
            else:
                comparison.fits[name] = fit
                usable, reasons = self.sort_out(
                    fit.hypothesis, wanted, sample.n, sample.dim, sample
                )
                results = self.run(fit, usable, seeds, testing) if usable else []
                for result in results:
                    result.warnings.extend(data_warnings)
                    comparison.results[name, result.statistic_name] = result
            comparison.reasons.update({(name, key): reason for key, reason in reasons.items()})
        runner.report(1.0)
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
        """Test one fit by each of these statistics, which must have passed `sort_out`."""
        self_calibrated = [test for test in statistics if isinstance(test, SelfCalibrated)]
        classical = [test for test in statistics if test not in self_calibrated]
        method, notes = self.choose_method(fit, classical)
        curves = self._curves(fit, classical)
        needs_draws = bool(self_calibrated or curves)
        stages = 2 if needs_draws and classical else 1
        outcomes: dict[Statistic, Outcome] = {}
        measured: dict[Any, Projected] = {}
        if needs_draws:
            band_draws = BAND_DRAWS[method if classical else "alone"]
            # Without bands we ask for one draw, and the projection takes the fewest that it needs.
            curve_draws = min(self.n_resamples, band_draws) if self.kendall else 1
            projection = Projection.of(fit, seeds, runner)
            outcomes, measured = self._take_draws(
                projection, self_calibrated, curves, curve_draws, runner.part(0, stages)
            )
        if classical:
            design_effects = {
                test: float(measured[test].design_effect())
                for test in classical
                if test in measured
            }
            last_stage = runner.part(stages - 1, stages)
            for test, outcome in self._classical_outcomes(
                fit, classical, method, design_effects, seeds, last_stage
            ):
                outcomes[test] = replace(outcome, notes=notes + outcome.notes)
        kendall = KendallProcess.of(fit, measured["kendall"]) if self.kendall else None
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
            results.append(self._with_warnings(result))
        return results

    def _curves(self, fit: Fit, classical: Sequence[Statistic]) -> dict[Any, Feature]:
        """List what is measured on the draws, apart from the features of sharp.

        That is K_n for the Kendall plot and, if the rows are dependent, the terms of Sn and Rn.
        """
        curves: dict[Any, Feature] = {"kendall": kendall_feature(fit)} if self.kendall else {}
        if fit.sample.dependent:
            for statistic in classical:
                if isinstance(statistic, SquaredDistance):
                    curves[statistic] = statistic.terms(fit.sample.ranks)
        return curves

    def _take_draws(
        self,
        projection: Projection,
        self_calibrated: Sequence[SelfCalibrated],
        curves: Mapping[Any, Feature],
        curve_draws: int,
        runner: Runner,
    ) -> _FromDraws:
        """Run sharp, if it is wanted, and measure the curves on the first of the same draws."""
        count = self.n_resamples if self_calibrated else curve_draws
        most = dict.fromkeys(curves, curve_draws)
        measured: dict[Any, Projected] = {}

        def draw(features: Mapping[Any, Feature]) -> dict[Any, Projected]:
            measured.update(projection.run({**features, **curves}, count, runner, most))
            return measured

        outcomes: dict[Statistic, Outcome] = {
            test: test.examine(projection, draw, count, self.level) for test in self_calibrated
        }
        if not self_calibrated:
            draw({})
        return _FromDraws(outcomes, measured)

    def _classical_outcomes(
        self,
        fit: Fit,
        statistics: Sequence[Statistic],
        method: str,
        design_effects: dict[Statistic, float],
        seeds: Seeds,
        runner: Runner,
    ) -> Iterator[tuple[Statistic, Outcome]]:
        """Run the method once for all the statistics, and give each one its p-value."""
        # A statistic is its own only part, unless it combines several.
        parts = list(dict.fromkeys(part for statistic in statistics for part in statistic.parts()))
        data = Batch.of(fit, seeds, self.second_level)
        calibrate = by_multiplier if method == "multiplier" else by_bootstrap
        calibration = calibrate(fit, data, parts, self.n_resamples, runner)
        pooled = calibration.pooled
        _check_finite(fit, pooled.values())
        for statistic in statistics:
            values = statistic.assemble(pooled, reference=pooled)  # values[0] is the data's.
            design_effect = design_effects.get(statistic, 1.0)
            null = values[1:] * design_effect
            pvalue = float(statistic.pvalues(values[:1], null)[0])
            outcome = Outcome(
                statistic=float(values[0]),
                pvalue=pvalue,
                pvalue_error=statistic.pvalue_error(pvalue, pooled),
                method=method,
                warnings=calibration.cautions + statistic.cautions(data),
                notes=calibration.notes + statistic.remarks(data),
                n_at_edge=calibration.at_edge,
                null_distribution=null,
                design_effect=design_effect,
            )
            yield statistic, outcome

    def _with_warnings(self, result: GofResult) -> GofResult:
        """Add the fit's warnings, and those about too few rows or resamples."""
        fit = result.fit
        _check_finite(fit, [result.statistic, result.null_distribution])
        cautions: list[str] = []
        if fit.n < 30:
            text = f"With {fit.n} rows a test can reject only a very poor family."
            cautions.append(Notice(text, "weak_verdict"))
        if self.n_resamples < 19:
            text = f"With {self.n_resamples} resamples no p-value can reach 0.05. Use 1,000."
            cautions.append(Notice(text, "weak_verdict"))
        is_worth_few_rows = fit.sample.dependent and (
            result.effective_rows < 50 or independent_stretches(fit.sample) < 20
        )
        if is_worth_few_rows:
            text = (
                "Neighbouring rows are so alike that they tell no more than a few dozen separate "
                "ones would. The verdict means little."
            )
            cautions.append(Notice(text, "weak_verdict"))
        notes = list(result.notes)
        if bounds := fit.sample.observation.bounds_in_words:
            notes.append(
                f"{bounds}. The fit allows for that, and the resamples are censored alike. This "
                "assumes that the limits are unrelated to the values."
            )
        if by := fit.sample.observation.grouped_by:
            notes.append(f"The resamples were ranked within each {by}, as the data were.")
        if fit.sample.dependent:
            notes.append(f"Dependent rows were allowed for. {rows_worth(result).capitalize()}.")
        warnings = fit.warnings + cautions + result.warnings
        return replace(result, warnings=warnings, notes=notes)


def _check_statistic(statistic: Statistic, hypothesis: Hypothesis, dim: int) -> None:
    """Raise InputError if the statistic cannot serve this family."""
    is_classical = bool(statistic.parts())
    is_vine = Trait.SIMULATED in hypothesis.family.traits
    if is_classical and is_vine:
        raise InputError(
            f"{statistic} needs a refit to every resample, which is too slow for a vine. Use sharp."
        )
    statistic.check(hypothesis.family, dim)


def _check_finite(fit: Fit, values: Iterable[Any]) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise FloatingPointError(f"A statistic is not finite for {fit.copula}.")
