"""One verdict from several statistics: their smallest p-value, itself calibrated.

Each member statistic gives a p-value to the data and to every resample, by its place among them
all. The data's smallest p-value is then judged among the resamples' smallest ones.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import Notice
from gofcore.resampling.batch import Batch
from gofcore.statistics.base import Measure, PartValues, Statistic, reaching
from gofcore.statistics.empirical import Rn
from gofcore.statistics.kendall import SnK
from gofcore.statistics.transforms import An, SnB

MEMBERS: list[Measure] = [Rn(), SnK(), SnB(), An()]


def _member_pvalues(values: PartValues, reference: PartValues) -> Floats:
    """The share of `reference` that reaches each value, shaped (members, samples)."""
    counts = np.array([reaching(values[member], reference[member]) for member in MEMBERS])
    return counts / len(reference[MEMBERS[0]])


@dataclass(frozen=True)
class Combined(Statistic):
    """Its value is the smallest p-value, so here alone a smaller value means a worse fit."""

    name = "combined"
    summary = f"The smallest p-value of {', '.join(map(str, MEMBERS))}, corrected for that choice."
    precedence = 1

    def parts(self) -> list[Measure]:
        return MEMBERS

    def assemble(self, values: PartValues, reference: PartValues) -> Floats:
        pvalues = _member_pvalues(values, reference)
        # Equal minima are told apart by the other p-values. Ties would make the test conservative.
        return pvalues.min(axis=0) * (1 - 1e-7 * (1 - pvalues.mean(axis=0)))

    def pvalues(self, observed: Floats, null: Floats) -> Floats:
        return super().pvalues(-observed, -null)

    def pvalue_error(self, pvalue: float, pooled: PartValues) -> float:
        """By the delta method. The smallest p-value is itself an estimate, which adds error.

        The p-value is the share of resamples in any member's tail. Each tail is cut to the size of
        the best member's, and moving a cut matters only where no other tail covers it.
        """
        pvalues = _member_pvalues(pooled, pooled)
        of_data, of_resamples = pvalues[:, 0], pvalues[:, 1:]
        count = of_resamples.shape[1]
        best = of_data.argmin()
        cut = of_data[best]
        in_tail = (of_resamples <= cut).astype(float)  # Shaped (members, resamples).
        in_no_other_tail = in_tail.sum(axis=0) == in_tail
        n_near = max(10, int(count * min(cut, 1 - cut)))
        near_cut = np.argsort(np.abs(of_resamples - cut))[:, :n_near]
        uncovered = np.take_along_axis(in_no_other_tail, near_cut, axis=1).mean(axis=1)
        # Each resample's influence on the p-value: by lying in a tail, and by moving the cuts.
        influence = in_tail.max(axis=0) + uncovered @ (in_tail[best] - in_tail)
        binomial_error = super().pvalue_error(pvalue, pooled)
        return max(float(influence.std() / np.sqrt(count)), binomial_error)

    def cautions(self, batch: Batch) -> list[str]:
        if blunt := [str(member) for member in MEMBERS if member.cautions(batch)]:
            text = (
                f"In {batch.ranks.dim} columns, {', '.join(blunt)} can say little about the fit. "
                "The combined test still holds its level; HH and Qn may have more power."
            )
            return [Notice(text, "weak_statistic")]
        return []
