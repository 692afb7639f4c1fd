"""The `sharp` test, which asks in many ways at once whether the data look like draws from the fit.

`features` and `rivals` say what is measured on the data and on each draw. `evidence` reduces those
measurements to a p-value for each of a few parts, such as the tails, and then to one overall.
`words` says what each part saw.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.resampling.projection import Projection
from gofcore.statistics.base import Draw, Outcome, SelfCalibrated
from gofcore.statistics.sharp.evidence import Evidence, gatherer
from gofcore.statistics.sharp.words import parts_table

_MOST_VALUES = 130_000_000  # Over all the draws.


@dataclass(frozen=True)
class Sharp(SelfCalibrated):
    name = "sharp"
    summary = "Looks at the tails, the body, symmetry, a grid and eight rival families at once."
    precedence = 2

    def check_resamples(self, count: int, dim: int) -> None:
        pairs = dim * (dim - 1) // 2
        values_per_draw = 12 * pairs + 120 * min(pairs, 6)  # Roughly. At most 6 pairs have a grid.
        most = _MOST_VALUES // values_per_draw
        if count > most:
            raise InputError(
                f"In {dim} columns, sharp has memory for {most:,} resamples. Use fewer."
            )

    def examine(self, projection: Projection, draw: Draw, count: int, level: float) -> Outcome:
        gather = gatherer(projection)
        return outcome_of(gather(draw), count, level)


def outcome_of(evidence: Evidence, count: int, level: float) -> Outcome:
    """Judge the data among the first `count` draws, and word the findings at this level."""
    values = evidence.statistic[: count + 1]
    pvalue = evidence.pvalue(count)
    note = "sharp allows for the fitted parameters by a regression, not by fitting each resample."
    return Outcome(
        statistic=float(values[0]),
        null_distribution=values[1:],
        pvalue=pvalue,
        pvalue_error=evidence.error(pvalue, count),
        notes=[note] if "rivals" in evidence.pvalues else [],
        parts=parts_table(evidence, rejected=pvalue <= level, level=level),
        design_effect=evidence.design_effect,
    )


def pvalues_of(
    fit: Fit, seeds: Seeds, runner: Runner, rounded: bool = False
) -> Callable[[int], float]:
    """Return a function from a number of draws to the test's p-value, with none of its words.

    With `rounded`, the rivals are taken at rounded taus, so that they serve many samples.
    """
    projection = Projection.of(fit, seeds, runner)
    gather = gatherer(projection, rounded)

    def pvalue_for(count: int) -> float:
        evidence = gather(lambda features: projection.run(features, count, runner))
        return evidence.pvalue(count)

    return pvalue_for
