"""One verdict from several statistics: their smallest p-value, itself calibrated."""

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
        best, null = pvalues[:, 0].argmin(), pvalues[:, 1:]
        cut, count = pvalues[best, 0], null.shape[1]
        tails = (null <= cut).astype(float)
        near_cut = np.argsort(np.abs(null - cut))[:, : max(10, int(count * min(cut, 1 - cut)))]
        uncovered = np.take_along_axis(tails.sum(axis=0) == tails, near_cut, 1).mean(axis=1)
        influence = tails.max(axis=0) + uncovered @ (tails[best] - tails)
        return max(float(influence.std() / np.sqrt(count)), super().pvalue_error(pvalue, pooled))

    def cautions(self, batch: Batch) -> list[str]:
        if blunt := [str(member) for member in MEMBERS if member.cautions(batch)]:
            text = (
                f"In {batch.ranks.dim} columns, {', '.join(blunt)} can say little about the fit. "
                "The combined test still holds its level; HH and Qn may have more power."
            )
            return [Notice(text, "weak_statistic")]
        return []
