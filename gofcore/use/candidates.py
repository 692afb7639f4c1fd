"""Several joint models of one table, each with what speaks against it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore._helpers.arrays import pair_matrix
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.checks import about_data
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.families.text import Model, model_label
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA
from gofcore.use.model import JointModel


@dataclass(frozen=True, eq=False)
class Candidates:
    models: dict[str, JointModel]
    pvalues: dict[str, float]  # Of sharp.
    reasons: dict[str, str]  # Why a family has no model.

    @classmethod
    def of(
        cls,
        sample: Sample,
        families: Model | Iterable[Model],
        margins: Mapping[str, Any] | None,
        seeds: Seeds,
        runner: Runner,
    ) -> "Candidates":
        found = Procedure("auto", 1000).compare(sample, families, "sharp", "auto", seeds, runner)
        reasons = {name: reason for (name, _), reason in found.reasons.items()}
        if not found.results:
            raise InputError(" ".join(dict.fromkeys(reasons.values())))
        results = {name: result for (name, _), result in found.results.items()}
        joint = {name: JointModel.of(result.fit, margins) for name, result in results.items()}
        return cls(joint, {name: result.pvalue for name, result in results.items()}, reasons)

    @property
    def first(self) -> JointModel:
        return next(iter(self.models.values()))

    def about(self, summary: str, warnings: list[str], seeds: Seeds) -> dict[str, Any]:
        """The `attrs` of a table of answers."""
        labels = {str(name): model_label(name) for name in self.models}
        return {"summary": summary, "warnings": warnings, "seed": seeds.seed, "labels": labels}

    def warnings(self, columns: Sequence[int], upper: Sequence[bool]) -> list[str]:
        """For a question about these tails."""
        sample, found = self.first.fit.sample, list(self.reasons.values())
        if rejected := [model_label(name) for name, p in self.pvalues.items() if p <= ALPHA]:
            verb = "is" if len(rejected) == 1 else "are"
            text = (
                f"{listing(rejected, '', 12)} {verb} rejected by the test. No interval or error "
                "here allows for a wrong family."
            )
            found.append(Notice(text, "rejected_model"))
        light = [
            model_label(name)
            for name, model in self.models.items()
            if len(columns) > 1 and not has_tail_dependence(model, columns, upper)
        ]
        if light:
            text = (
                f"{listing(light, '', 12)} {'has' if len(light) == 1 else 'have'} no tail "
                "dependence in this corner, and may understate joint extremes beyond the data."
            )
            found.append(Notice(text, "tail"))
        return [*found, *about_data(sample)]

    def about_scenarios(self, given: Mapping[str, float]) -> list[str]:
        """For the first model."""
        model = self.first
        found: list[str] = []
        if outside := [
            n for n, x in given.items() if not model.data[n].min() <= x <= model.data[n].max()
        ]:
            text = f"The given value of {listing(outside)} lies beyond the data."
            found.append(Notice(text, "beyond_data", outside))
        if not model.copula.has_tail_dependence:
            label = model.copula.family.label
            text = f"{label} has no tail dependence, and may understate joint extremes."
            found.append(Notice(text, "tail"))
        return found + self.warnings([0], [True])


def has_tail_dependence(model: JointModel, columns: Sequence[int], upper: Sequence[bool]) -> bool:
    """In any pair of the columns."""
    copula, sides = model.copula, np.array(model.rarity(columns, upper).corner.upper)
    kinds = pair_matrix(copula.family.corner_dependence(copula.params, copula.dim), copula.dim, 0)
    kind = np.where(sides[:, None] == sides, sides.astype(int), 2)  # Lower, upper or mixed.
    at = np.array(columns)
    return bool(kinds[kind, at[:, None], at].max() > 1e-3)
