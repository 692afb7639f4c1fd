"""The `sharp` test: its features, the evidence that they add up to, and that evidence in words."""

from dataclasses import dataclass

from gofcore.errors import InputError
from gofcore.resampling.projection import Projection
from gofcore.statistics.base import Draw, Outcome, SelfCalibrated
from gofcore.statistics.sharp.evidence import gather
from gofcore.statistics.sharp.words import parts_table

_MOST_VALUES = 130_000_000


@dataclass(frozen=True)
class Sharp(SelfCalibrated):
    name = "sharp"
    summary = "Looks at the tails, the body, symmetry, a grid and eight rival families at once."
    precedence = 2

    def check_resamples(self, count: int, dim: int) -> None:
        pairs = dim * (dim - 1) // 2
        if count > (most := _MOST_VALUES // (12 * pairs + 120 * min(pairs, 6))):
            raise InputError(
                f"In {dim} columns, sharp has memory for {most:,} resamples. Use fewer."
            )

    def examine(self, projection: Projection, draw: Draw, count: int, level: float) -> Outcome:
        evidence = gather(projection, draw)
        values = evidence.statistic[: count + 1]
        pvalue = float(self.pvalues(values[:1], values[1:])[0])
        return Outcome(
            statistic=float(values[0]),
            null_distribution=values[1:],
            pvalue=pvalue,
            pvalue_error=evidence.error(pvalue, count),
            notes=["sharp does not refit its resamples. A regression removes what a refit would."],
            parts=parts_table(evidence, pvalue <= level, level),
            design_effect=evidence.design_effect,
        )
