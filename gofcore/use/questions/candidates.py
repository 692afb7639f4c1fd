"""The models to which a question is put, and the warnings that speak against them.

A *candidate* is a joint model: one family's fitted copula, joined to margins. All candidates share
their data and margins, and each has been tested with the statistic "sharp". The *lead* is the one
whose figure an answer quotes first.

A *corner* maps the places of some columns to True where their high values matter, and to False
where their low ones do. The *tail check* compares joint extremes there, in model and data.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from gofcore._helpers.notices import Notice, as_notice, holding
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.checks import about_data
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_each
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model, model_label
from gofcore.families.vine import no_distribution_function
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, Comparison
from gofcore.inference.timing import estimate_seconds
from gofcore.statistics.sharp import Sharp
from gofcore.use.conditional import taking_first
from gofcore.use.margins.texts import Choices, choice_from
from gofcore.use.model import NO_RARE_EVENTS, JointModel
from gofcore.use.questions.tails import check_table
from gofcore.use.ranges.plausible import about_columns

RESAMPLES = 1000  # For the test of each model.


def estimate_answer_seconds(
    sample: Sample, families: Model | Iterable[Model], runner: Runner
) -> float:
    """Fit the families, and estimate the time on all cores for their tests and for an answer.

    The formula for the tests is generous, and usually covers the answer too.
    """
    fits, _ = fit_each(sample, families, "auto", runner)
    return estimate_seconds(fits.values(), [Sharp()], Procedure("auto", RESAMPLES))


def long_events(sample: Sample) -> list[str]:
    """Warn that return periods are too short if the rows depend on each other."""
    text = "The rows depend on each other, so one long event counts several times, and return "
    text += "periods are too short. "
    if "peaks" in sample.applied:
        text += "More rows between spells would join the parts of an event."
    elif "block_maxima" in sample.applied:
        text += "Longer blocks would join the parts of an event."
    else:
        text += "Block maxima or peaks give one row per event."
    return holding("unreliable_method", {text: sample.dependent})


def in_order(warnings: Sequence[str], rejections: Sequence[str]) -> list[str]:
    """Put warnings about the question itself first, then rejected copulas, then the rest."""
    leading_kinds = ("beyond_data", "failed_fit", "design_event")
    first = [text for text in warnings if as_notice(text).kind in leading_kinds]
    return [*first, *rejections, *(text for text in warnings if text not in first)]


@dataclass(frozen=True)
class Models:
    """The models to which a question is put, in their text forms, and the seed."""

    families: tuple[str, ...]
    margins: Choices = ()
    seed: int = 1

    def tested(self, sample: Sample, runner: Runner) -> "Candidates":
        """Fit and test these models on the sample."""
        margins = {name: choice_from(text) for name, text in self.margins}
        return Candidates.of(sample, self.families, margins, Seeds(self.seed), runner)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The fitted and tested models of one sample. Its dicts go by the name of the family."""

    models: dict[str, JointModel]
    pvalues: dict[str, float]
    reasons: dict[str, str]  # For each family that has no model, why not.
    cautions: Sequence[str] = ()  # Warnings that a test which does not reject says little here.
    tests: Comparison | None = None  # The tests that gave the fits and the p-values.
    _checks: dict[Any, pd.DataFrame] = field(default_factory=dict, repr=False)  # By corner.

    @classmethod
    def of(
        cls,
        sample: Sample,
        families: Model | Iterable[Model],
        margins: Mapping[str, Any] | None,
        seeds: Seeds,
        runner: Runner,
    ) -> "Candidates":
        """Fit and test each family, and join it to the margins."""
        procedure = Procedure("auto", RESAMPLES)
        tests = procedure.compare(sample, families, "sharp", "auto", seeds, runner)
        return cls.from_tests(tests, margins)

    @classmethod
    def from_tests(cls, tests: Comparison, margins: Mapping[str, Any] | None) -> "Candidates":
        """Join each tested copula to the margins, which are fitted only once."""
        reasons = {name: reason for (name, _), reason in tests.reasons.items()}
        if not tests.results:
            raise InputError(" ".join(dict.fromkeys(reasons.values())))
        results = {name: result for (name, _), result in tests.results.items()}
        first = JointModel.of(next(iter(results.values())).fit, margins, tests.seed)
        fits = {name: result.fit for name, result in results.items()}
        joint = {name: replace(first, copula=fit.copula, fit=fit) for name, fit in fits.items()}
        pvalues = {name: result.pvalue for name, result in results.items()}
        warnings = dict.fromkeys(text for result in results.values() for text in result.warnings)
        cautions = [text for text in warnings if as_notice(text).kind == "weak_verdict"]
        return cls(models=joint, pvalues=pvalues, reasons=reasons, cautions=cautions, tests=tests)

    @property
    def asked(self) -> Models:
        """The models that were asked for, among them any that could not be fitted."""
        families = self.tests.families if self.tests else self.models
        return Models(tuple(families), self.first.choices, self.first.seed)

    def with_formulas(self) -> "Candidates":
        """The same candidates without vines, for a question that needs a distribution function."""
        kept = [
            name
            for name, model in self.models.items()
            if Trait.SIMULATED not in model.copula.family.traits
        ]
        if len(kept) == len(self.models):
            return self
        error = no_distribution_function(NO_RARE_EVENTS)
        if not kept:
            raise error
        return replace(self.only(kept), reasons=self.reasons | {"vine": str(error)})

    def only(self, names: Sequence[str]) -> "Candidates":
        """The candidates with these names, without the `reasons` and `tests`."""
        return Candidates(
            models={name: self.models[name] for name in names},
            pvalues={name: self.pvalues[name] for name in names},
            reasons={},
            cautions=self.cautions,
        )

    @property
    def first(self) -> JointModel:
        """The first model. It serves for what all share: the data, the margins and the seed."""
        return next(iter(self.models.values()))

    def is_rejected(self, name: str) -> bool:
        """Whether the test rejects this family. One that was not tested is not rejected."""
        return self.pvalues.get(name, 1) <= ALPHA

    @property
    def rejected(self) -> list[str]:
        return [name for name in self.models if self.is_rejected(name)]

    @property
    def lead_name(self) -> str:
        """The name of the first model that is not rejected. If all are, it is the first."""
        passing = [name for name in self.models if not self.is_rejected(name)]
        return next(iter(passing or self.models))

    @property
    def lead(self) -> JointModel:
        return self.models[self.lead_name]

    def lead_first(self, figures: Mapping[str, float]) -> dict[str, float]:
        """The models' figures under their labels, with the leading model's first."""
        return {model_label(name): figures[name] for name in (self.lead_name, *figures)}

    @property
    def sample(self) -> Sample:
        return self.first.fit.sample

    def check(self, corner: Mapping[int, bool]) -> pd.DataFrame | None:
        """The table of the tail check in this corner.

        It is None with fewer than two columns, and if censoring hides which rows are extreme.
        """
        key = tuple(sorted(corner.items()))
        if len(key) < 2 or self.sample.observation.censored:
            return None
        if key not in self._checks:
            copulas = {name: model.copula for name, model in self.models.items()}
            columns, upper = zip(*key, strict=True)
            self._checks[key] = check_table(self.sample, copulas, columns, upper)
        return self._checks[key]

    def warnings(
        self, *corners: Mapping[int, bool], values: pd.DataFrame | None = None
    ) -> list[str]:
        """The warnings about the fits, the margins, these corners' tail checks and the data.

        They leave out rejected copulas, whose wording depends on the answer. `values` are any
        values of the columns that the answer shows, which are checked for negative ones.
        """
        notices = holding("failed_fit", {" ".join(self.reasons.values()): bool(self.reasons)})
        about_each = (about_columns(self.sample, corner) for corner in corners)
        notices += dict.fromkeys(text for texts in about_each for text in texts)
        columns = [j for corner in corners for j in corner]
        notices += self.first.margin_checks.warnings(columns, values)
        for corner in corners:
            if (table := self.check(corner)) is not None:
                notices += table.attrs["faults"]
        return [*notices, *self.cautions, *about_data(self.sample)]

    def about_scenarios(self, given: Mapping[str, float], drawn: pd.DataFrame) -> list[str]:
        """The warnings of `about_draws`, and one more if the test rejects the first model."""
        name = next(iter(self.models))
        text = f"{model_label(name)} is rejected by the test, so distrust its figures."
        rejection = holding("rejected_model", {text: self.is_rejected(name)})
        return in_order(self.about_draws(given, drawn), rejection)

    def about_draws(self, given: Mapping[str, float], drawn: pd.DataFrame) -> list[str]:
        """The warnings for scenarios that were `drawn` with some columns held at `given` values."""
        return [
            *self._given_beyond_data(given),
            *self._vine_selected_anew(given),
            *self.warnings(*self._corners_of_scenarios(given), values=drawn),
        ]

    def _given_beyond_data(self, given: Mapping[str, float]) -> list[str]:
        """Warn of given values that lie outside the range of their columns."""
        data = self.first.data
        outside = [
            name for name, x in given.items() if not data[name].min() <= x <= data[name].max()
        ]
        if not outside:
            return []
        text = f"The given value of {listing(outside)} lies beyond the data."
        return [Notice(text, "beyond_data", outside)]

    def _vine_selected_anew(self, given: Mapping[str, float]) -> list[str]:
        """Warn if conditioning on these columns needs another vine than the one that was tested."""
        held = [self.first.names.index(name) for name in given]
        models = self.models.values()
        if all(taking_first(model.copula, model.fit, held) is model.copula for model in models):
            return []
        text = (
            f"The vine was selected anew, so that it can be conditioned on {listing(given)}. "
            "The p-value is that of the vine that was selected freely."
        )
        return [Notice(text, "weak_statistic", given)]

    def _corners_of_scenarios(self, given: Mapping[str, float]) -> list[dict[int, bool]]:
        """The two opposite corners in which the columns tend to be extreme together.

        With given values, it is only the one on the side of the first, as seen from its median.
        """
        model = self.first
        # Tau is that of the prepared columns, whose signs may be flipped. Corners are in the
        # original signs.
        rises_with_first = self.sample.tau_matrix[0] >= 0
        corner: dict[int, bool] = dict(enumerate((rises_with_first != model.flipped).tolist()))
        opposite = {j: not is_high for j, is_high in corner.items()}
        if not given:
            return [corner, opposite]
        name, x = next(iter(given.items()))
        is_given_high = bool(x > model.data[name].median())
        return [corner if corner[model.names.index(name)] == is_given_high else opposite]
