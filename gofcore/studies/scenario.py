"""One true copula tested against one hypothesis, and the full way to simulate that.

In this *nested* mode, each simulated sample gets a test with resamples of its own. The other mode,
in `shared_null`, is faster. Samples are numbered, and a task takes a range of those numbers.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Copula
from gofcore.inference.procedure import Procedure
from gofcore.kernels.ranking import positions
from gofcore.ranking.ranks import Ranks, TiePattern
from gofcore.statistics.base import Statistic

BLOCK = 20  # Samples are drawn this many at a time, so both modes see the same ones.

# Tasks of one size share a pattern of no ties, and so the tables that are cached on it.
untied = lru_cache(maxsize=16)(TiePattern.untied)


@dataclass(frozen=True)
class Scenario:
    """Samples of `n` rows from `truth`, on which `hypothesis` is tested with each statistic."""

    truth: Copula
    hypothesis: Hypothesis
    n: int
    statistics: tuple[Statistic, ...]
    procedure: Procedure
    seed: int

    @property
    def key(self) -> str:
        return f"{self.truth}|{self.hypothesis}|{self.n}|{self.truth.dim}"

    @property
    def seeds(self) -> Seeds:
        """The samples' seeds. They ignore the hypothesis, so that all are tested on equal data."""
        return Seeds(self.seed).scoped(str(self.truth), self.n, self.truth.dim)

    def samples(self, numbers: range) -> Ranks:
        """The ranks of the samples with these numbers, which must start at a multiple of BLOCK."""
        truth = self.truth
        draws = [
            truth.family.draw(
                truth.params[None],
                (truth.dim, BLOCK, self.n),
                self.seeds.child(start).generator("samples"),
                uniform=False,
            )
            for start in numbers[::BLOCK]
        ]
        return Ranks(
            positions(np.concatenate(draws, axis=1)[:, : len(numbers)]), untied(truth.dim, self.n)
        )


@dataclass(frozen=True)
class NestedTask:
    """Each sample goes through the test that a user would run."""

    scenario: Scenario
    numbers: range

    @property
    def key(self) -> str:
        return f"nested|{self.scenario.key}|{self.numbers.start}"

    def __call__(self) -> Floats:
        """P-values (samples, statistics). They are 0 where the family was refused as unsuitable."""
        scenario = self.scenario
        ranks = scenario.samples(self.numbers)
        pvalues = np.zeros((ranks.size, len(scenario.statistics)))
        for b, number in enumerate(self.numbers):
            sample = Sample.simulated(Ranks(ranks.position[:, [b]], ranks.ties))
            try:
                fit = fit_sample(sample, scenario.hypothesis)
            except InputError:
                continue
            seeds = scenario.seeds.scoped(number)
            results = scenario.procedure.run(fit, scenario.statistics, seeds, Runner(1))
            pvalues[b] = [result.pvalue for result in results]
        return pvalues

    def could_give(self, result: Floats) -> bool:
        if result.shape != (len(self.numbers), len(self.scenario.statistics)):
            return False
        fitted = result[result.any(axis=1)]
        return bool(((fitted > 0) & (fitted <= 1)).all())


@dataclass(frozen=True)
class Rate:
    """A share of rejections, its Monte Carlo error, and how many samples were refused a fit."""

    share: float
    error: float
    refused: int


def binomial_error(share: float, count: int) -> float:
    """The standard error of a share, kept above zero when all or none were rejected."""
    smoothed = (share * count + 0.5) / (count + 1)
    return float(np.sqrt(smoothed * (1 - smoothed) / count))


def nested_rates(pvalues: Floats, level: float) -> list[Rate]:
    """Each statistic's rate of rejection. A refused sample has the p-value 0, and so counts."""
    shares = (pvalues <= level).mean(axis=0)
    refused = int((pvalues[:, 0] == 0).sum())
    return [Rate(float(share), binomial_error(share, len(pvalues)), refused) for share in shares]
