"""Several joint models of one table, each with what speaks against it."""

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
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model, model_label
from gofcore.families.vine import no_distribution_function
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, Comparison
from gofcore.use.conditional import taking_first
from gofcore.use.margins.texts import Choices, choice_from
from gofcore.use.model import NO_RARE_EVENTS, JointModel
from gofcore.use.questions.tails import check_table

RESAMPLES = 1000  # For the test of each model.


def long_events(sample: Sample) -> list[str]:
    """A warning for a return period, if the rows depend on each other."""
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
    """Warnings about the question itself come first, then rejected copulas, then the rest."""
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
        margins = {name: choice_from(text) for name, text in self.margins}
        return Candidates.of(sample, self.families, margins, Seeds(self.seed), runner)


@dataclass(frozen=True, eq=False)
class Candidates:
    models: dict[str, JointModel]
    pvalues: dict[str, float]  # Of sharp.
    reasons: dict[str, str]  # Why a family has no model.
    cautions: Sequence[str] = ()  # That the test says little.
    tests: Comparison | None = None  # Those that gave the fits and the p-values.
    _checks: dict[Any, pd.DataFrame] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        sample: Sample,
        families: Model | Iterable[Model],
        margins: Mapping[str, Any] | None,
        seeds: Seeds,
        runner: Runner,
    ) -> "Candidates":
        procedure = Procedure("auto", RESAMPLES)
        tests = procedure.compare(sample, families, "sharp", "auto", seeds, runner)
        return cls.from_tests(tests, margins)

    @classmethod
    def from_tests(cls, tests: Comparison, margins: Mapping[str, Any] | None) -> "Candidates":
        reasons = {name: reason for (name, _), reason in tests.reasons.items()}
        if not tests.results:
            raise InputError(" ".join(dict.fromkeys(reasons.values())))
        results = {name: result for (name, _), result in tests.results.items()}
        first = JointModel.of(next(iter(results.values())).fit, margins, tests.seed)
        fits = {name: result.fit for name, result in results.items()}
        joint = {name: replace(first, copula=fit.copula, fit=fit) for name, fit in fits.items()}
        pvalues = {name: result.pvalue for name, result in results.items()}
        said = dict.fromkeys(text for result in results.values() for text in result.warnings)
        cautions = [text for text in said if as_notice(text).kind == "weak_verdict"]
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
        return Candidates(
            models={name: self.models[name] for name in names},
            pvalues={name: self.pvalues[name] for name in names},
            reasons={},
            cautions=self.cautions,
        )

    @property
    def first(self) -> JointModel:
        return next(iter(self.models.values()))

    def is_rejected(self, name: str) -> bool:
        return self.pvalues.get(name, 1) <= ALPHA

    @property
    def rejected(self) -> list[str]:
        return [name for name in self.models if self.is_rejected(name)]

    @property
    def lead_name(self) -> str:
        """An answer leads with the first model that is not rejected, or else with the first."""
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

    def check(self, sides: Mapping[int, bool]) -> pd.DataFrame | None:
        """The tail check in the corner where these columns are high, or low."""
        key = tuple(sorted(sides.items()))
        if len(key) < 2:
            return None
        if key not in self._checks:
            copulas = {name: model.copula for name, model in self.models.items()}
            columns, upper = zip(*key, strict=True)
            self._checks[key] = check_table(self.sample, copulas, columns, upper)
        return self._checks[key]

    def warnings(
        self, *corners: Mapping[int, bool], values: pd.DataFrame | None = None
    ) -> list[str]:
        """The warnings for a question about these corners, but for those of rejected copulas.

        Each corner is given as in `check`. `values` are any values of the columns that the answer
        shows.
        """
        notices = holding("failed_fit", {" ".join(self.reasons.values()): bool(self.reasons)})
        columns = [j for sides in corners for j in sides]
        notices += self.first.margin_checks.warnings(columns, values)
        for sides in corners:
            if (table := self.check(sides)) is not None:
                notices += table.attrs["faults"]
        return [*notices, *self.cautions, *about_data(self.sample)]

    def about_scenarios(self, given: Mapping[str, float], drawn: pd.DataFrame) -> list[str]:
        """The warnings for the first model's scenarios."""
        name = next(iter(self.models))
        text = f"{model_label(name)} is rejected by the test, so distrust its figures."
        rejection = holding("rejected_model", {text: self.is_rejected(name)})
        return in_order(self.about_draws(given, drawn), rejection)

    def about_draws(self, given: Mapping[str, float], drawn: pd.DataFrame) -> list[str]:
        """The warnings for scenarios, in the corners where the columns move as they usually do."""
        model, notices = self.first, []
        outside = [
            name
            for name, x in given.items()
            if not model.data[name].min() <= x <= model.data[name].max()
        ]
        if outside:
            text = f"The given value of {listing(outside)} lies beyond the data."
            notices.append(Notice(text, "beyond_data", outside))
        held = [model.names.index(name) for name in given]
        if any(taking_first(m.copula, m.fit, held) is not m.copula for m in self.models.values()):
            text = (
                f"The vine was selected anew, so that it can be conditioned on {listing(given)}. "
                "The p-value is that of the vine that was selected freely."
            )
            notices.append(Notice(text, "weak_statistic", given))
        along: Sequence[bool] = ((self.sample.tau_matrix[0] >= 0) != model.flipped).tolist()
        sides = [True, False]
        if given:  # A stress has a side, which its first column sets.
            name, x = next(iter(given.items()))
            sides = [along[model.names.index(name)] == bool(x > model.data[name].median())]
        corners = ({j: is_along == side for j, is_along in enumerate(along)} for side in sides)
        return [*notices, *self.warnings(*corners, values=drawn)]
