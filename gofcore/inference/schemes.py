"""The two methods that give a measure its null distribution: the bootstrap and the multiplier.

A measure is a statistic that has a value on every sample. Both methods take the fit, the data as a
batch of one sample, and the measures (`parts`), and make `count` resamples.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Runner
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.estimation.influence import MOST_VALUES
from gofcore.families.base.formulas import Trait
from gofcore.resampling.batch import Batch
from gofcore.resampling.bootstrap import Bootstrap, Replicates
from gofcore.resampling.multiplier import Multiplier
from gofcore.resampling.ties import at_first_strength, fit_strength, source_of
from gofcore.statistics.base import Measure, Statistic
from gofcore.statistics.empirical import CopulaDistance


@dataclass
class Calibration:
    """What either method returns."""

    pooled: dict[Measure, Floats]  # The data's value, then the resamples'.
    notes: list[str] = field(default_factory=list)  # Choices that were made for the user.
    cautions: list[str] = field(default_factory=list)
    at_edge: int = 0  # How many resamples had an estimate at the end of its range.


def by_bootstrap(
    fit: Fit, data: Batch, parts: Sequence[Measure], count: int, runner: Runner
) -> Calibration:
    """Draw resamples from the fit, refit each one, and take the measures on them."""
    observed = {part: part.values(data) for part in parts}
    notes = []
    if data.simulated_size:
        notes.append(
            f"Where C or K is simulated, each fit uses {data.simulated_size:,} points (two-level "
            "bootstrap)."
        )
    measures: dict[Any, Callable[[Batch], Floats]] = {part: part.values for part in parts}
    ties = data.ranks.ties
    # With ties, a measure grows with the fitted strength of dependence. That trend is removed.
    corrects_for_ties = ties.matter and fit.estimator is not None
    if corrects_for_ties:
        measures["strength"] = fit_strength
    seeds = data.seeds.root
    source = source_of(fit, seeds, runner)
    bootstrap = Bootstrap(
        hypothesis=fit.hypothesis,
        params=fit.uncorrected,
        source=source,
        ties=ties,
        seeds=seeds,
        measures=measures,
        second_level=data.second_level,
    )
    replicates = bootstrap.run(count, runner)
    pooled = {part: np.append(observed[part], replicates.values[part]) for part in parts}
    if corrects_for_ties:
        if fit.sample.observation.groups is None:  # Ranks within groups have a note of their own.
            notes.append("Resamples have the data's ties, and allow for their effect on the fit.")
        strength = np.append(fit_strength(data), replicates.values["strength"])
        for part in parts:
            if part.is_calibrated:
                pooled[part] = at_first_strength(pooled[part], strength)
    return Calibration(pooled, notes, _refit_cautions(replicates, count), replicates.at_edge)


def _refit_cautions(replicates: Replicates, count: int) -> list[str]:
    """Warn of resamples whose fit reached the end of its range, or did not converge."""
    cautions: list[str] = []
    if replicates.at_edge:
        text = (
            f"A parameter reached the end of its range in {replicates.at_edge:,} of {count:,} "
            "resamples. They were kept."
        )
        cautions.append(Notice(text, "edge"))
    if replicates.unconverged:
        text = (
            f"The fit did not converge in {replicates.unconverged:,} of {count:,} resamples. They "
            "were kept at the best value found."
        )
        cautions.append(Notice(text, "edge"))
    return cautions


def check_multiplier(hypothesis: Hypothesis, statistic: Statistic, n: int, dim: int) -> None:
    """Raise InputError if the multiplier cannot serve this test on n rows and `dim` columns."""
    family = hypothesis.family
    n_estimated = hypothesis.n_estimated(dim)
    if not isinstance(statistic, CopulaDistance):
        reason = f"applies only to Sn, Tn and Rn, not to {statistic}"
    elif n_estimated and hypothesis.estimator == "cells":
        reason = "ignores ties, and so cannot serve a fit by cells"
    elif Trait.ROUGH in family.traits:
        reason = f"needs a smooth density, and that of {family.label} has an edge"
    elif n_estimated and Trait.MIXTURE in family.traits:
        reason = f"needs estimates that are close to normal, and those of {family.label} are not"
    elif not family.is_quick("cdf", dim):
        reason = f"needs C of {family.label}, which is too costly in {dim} columns"
    elif 2 * n_estimated > n or n_estimated * n > MOST_VALUES:
        reason = f"cannot account for {n_estimated:,} estimated parameters with {n:,} rows"
    else:
        return
    raise InputError(f"The multiplier {reason}. Use the bootstrap.")


def by_multiplier(
    fit: Fit, data: Batch, parts: Sequence[Measure], count: int, runner: Runner
) -> Calibration:
    """Replicate the measures by giving the rows random weights. Nothing is refitted."""
    distances = [part for part in parts if isinstance(part, CopulaDistance)]
    multiplier = Multiplier(data, fit.influence(under_null=True), distances)
    null = multiplier.run(count, runner)
    faults = {
        "The data have ties, which the multiplier ignores, so its p-value can be far off.": (
            data.ranks.ties.tied
        ),
        "The multiplier is not valid for a fit at the edge of its range.": fit.at_edge,
        "The multiplier may miss its level with under 100 rows.": fit.n < 100,
    }
    cautions: list[str] = [
        Notice(text, "unreliable_method", (), "Use the bootstrap.")
        for text, holds in faults.items()
        if holds
    ]
    pooled = {part: np.append(part.values(data), null[part]) for part in parts}
    return Calibration(pooled, cautions=cautions)
