"""The ways of getting a statistic's null distribution. Each says what it cannot serve."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from gofcore.arrays import Floats
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.estimation.influence import MOST_VALUES
from gofcore.resampling.bootstrap import Bootstrap, Measure
from gofcore.resampling.multiplier import Multiplier
from gofcore.resampling.runner import Runner
from gofcore.resampling.ties import at_first_strength, fit_strength
from gofcore.statistics.base import Statistic
from gofcore.statistics.batch import Batch
from gofcore.statistics.empirical import CopulaDistance


@dataclass
class Calibration:
    pooled: dict[Statistic, Floats]  # The data's value, then the resamples'.
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    at_edge: int = 0


@dataclass(frozen=True)
class Scheme(ABC):
    n_resamples: int

    name: ClassVar[str]
    band_resamples: ClassVar[int]  # The most draws that Kendall bands use beside it.

    def check(self, hypothesis: Hypothesis, statistic: Statistic, n: int, dim: int) -> None:  # noqa: B027
        """Raise InputError if the scheme cannot serve this statistic and hypothesis."""

    @abstractmethod
    def calibrate(
        self, fit: Fit, data: Batch, parts: Sequence[Statistic], runner: Runner
    ) -> Calibration: ...


class ByBootstrap(Scheme):
    name, band_resamples = "bootstrap", 1000

    def calibrate(
        self, fit: Fit, data: Batch, parts: Sequence[Statistic], runner: Runner
    ) -> Calibration:
        observed = {part: part.values(data) for part in parts}
        notes = _second_level_notes(data)
        measures: dict[Any, Measure] = {part: part.values for part in parts}
        if tied := data.ranks.ties.matter and fit.estimator is not None:
            measures["strength"] = fit_strength
        replicates = Bootstrap(
            fit.hypothesis,
            fit.params,
            data.ranks.ties,
            data.seeds.root,
            measures,
            data.second_level,
        ).run(self.n_resamples, runner)
        pooled = {part: np.append(observed[part], replicates.values[part]) for part in parts}
        if tied:
            notes.append("Resamples have the data's ties, and allow for their effect on the fit.")
            strength = np.append(fit_strength(data), replicates.values["strength"])
            pooled |= {p: at_first_strength(pooled[p], strength) for p in parts if p.is_calibrated}
        of_all = f"of {self.n_resamples:,} resamples"
        cautions = holding({
            f"The fit lay at the edge of its range in {replicates.at_edge:,} {of_all}. "
            "They were kept.": replicates.at_edge > 0,
            f"The fit did not converge in {replicates.unconverged:,} {of_all}. They were kept "
            "at the best value found.": replicates.unconverged > 0,
        })  # fmt: skip
        return Calibration(pooled, notes, cautions, replicates.at_edge)


class ByMultiplier(Scheme):
    name, band_resamples = "multiplier", 200

    def check(self, hypothesis: Hypothesis, statistic: Statistic, n: int, dim: int) -> None:
        family, count = hypothesis.family, hypothesis.n_estimated(dim)
        if not isinstance(statistic, CopulaDistance):
            reason = f"applies only to Sn, Tn and Rn, not to {statistic}"
        elif count and hypothesis.estimator == "cells":
            reason = "ignores ties, and so cannot serve a fit by cells"
        elif not family.smooth:
            reason = f"needs a smooth density, and that of {family.label} has an edge"
        elif count and not family.regular:
            reason = (
                f"needs estimates that are close to normal, and those of {family.label} are not"
            )
        elif not family.has_cheap_cdf(dim):
            reason = f"needs C of {family.label}, which is too costly in {dim} columns"
        elif 2 * count > n or count * n > MOST_VALUES:
            reason = f"cannot account for {count:,} estimated parameters with {n:,} rows"
        else:
            return
        raise InputError(f"The multiplier {reason}. Use the bootstrap.")

    def calibrate(
        self, fit: Fit, data: Batch, parts: Sequence[Statistic], runner: Runner
    ) -> Calibration:
        distances = [part for part in parts if isinstance(part, CopulaDistance)]
        multiplier = Multiplier(data, fit.influence(under_null=True), distances)
        null = multiplier.run(self.n_resamples, runner).values
        cautions = holding({
            "The data have ties, which the multiplier ignores, so its p-value can be far off. "
            "Use the bootstrap.": data.ranks.ties.tied,
            "The multiplier is not valid for a fit at the edge of its range. Use the bootstrap.": (
                fit.at_edge
            ),
            "The multiplier may miss its level with under 100 rows. Use the bootstrap.": (
                fit.n < 100
            ),
        })  # fmt: skip
        pooled = {part: np.append(part.values(data), null[part]) for part in parts}
        return Calibration(pooled, cautions=cautions)


SCHEMES: dict[str, type[Scheme]] = {cls.name: cls for cls in (ByBootstrap, ByMultiplier)}


def holding(conditions: dict[str, bool]) -> list[str]:
    return [message for message, holds in conditions.items() if holds]


def _second_level_notes(data: Batch) -> list[str]:
    if not data.simulated_size:
        return []
    return [
        f"Where C or K is simulated, each fit uses {data.simulated_size:,} points (two-level "
        "bootstrap)."
    ]
