"""Spreading tied values over the ranks that they share, so that a picture has no stripes.

Tied rows had an order before they were rounded. We draw it from the fitted copula, given each row's
other values. An order drawn evenly would weaken the dependence, and so make a true model look
wrong. If the copula is right, the spread rows are a plain sample from it.
"""

import zlib

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.estimation.fit import Fit
from gofcore.ranking.grouped import GroupedPattern
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks, TiePattern, broken_ties
from gofcore.resampling.filling import filler_of
from gofcore.resampling.ties import source_of

# Each column gets so many rounds of swaps, and the extra ones in proportion to its longest tie.
_FEWEST_ROUNDS, _EXTRA_ROUNDS = 10, 300
_SHORT_TIE = 0.005  # As a share of the rows. The density hardly changes along a shorter tie.


def swap_rounds(ties: TiePattern) -> list[int]:
    """The column in which tied rows swap places, for each round in turn."""
    # Ranks within groups are tied across the groups, where no true order is hidden.
    if ties.is_censored or isinstance(ties, GroupedPattern):
        return []
    is_swapped = ties.longest > max(1, _SHORT_TIE * ties.n)
    counts = is_swapped * (_FEWEST_ROUNDS + _EXTRA_ROUNDS * ties.longest // ties.n)
    return [int(j) for turn in range(counts.max()) for j in np.flatnonzero(counts > turn)]


class Spreader:
    """It gives the data of a fit, and samples from that fit, ranks with no ties or censoring.

    `data` are the data's. `theta`, shaped (1, parameters), is the copula that they follow if the
    family is right. That is the fit, unless long ties have biased it (see `source_of`).
    """

    def __init__(self, fit: Fit, seed: int, runner: Runner) -> None:
        self.fit = fit
        self._seeds = Seeds(seed).child("spreading")
        self._ties = fit.sample.ranks.ties
        self._untied = TiePattern.untied(fit.sample.dim, fit.n)
        self._filled = filler_of(fit)
        is_coarse = self._ties.are_long and not self._ties.is_censored
        self.theta = source_of(fit, Seeds(seed), runner) if is_coarse else fit.params[None]
        self.data = self._spread_data(runner)

    def __call__(self, ranks: Ranks) -> Ranks:
        """Spread the data, or a batch of samples that were observed as the data were."""
        if ranks is self.fit.sample.ranks:
            return self.data
        if self._ties.is_censored or not self._ties.tied:
            return self._filled(ranks)
        if isinstance(self._ties, GroupedPattern):
            return Ranks(self._shuffled(ranks), self._untied)
        # A sample from the fit still has its true order, which is just such a draw as we want.
        return Ranks(ranks.position, self._untied)

    def _spread_data(self, runner: Runner) -> Ranks:
        ranks = self.fit.sample.ranks
        if self._ties.is_censored or not self._ties.tied:
            return self._filled(ranks)
        return Ranks(self._swapped(self._shuffled(ranks), runner), self._untied)

    def _shuffled(self, ranks: Ranks) -> Ints:
        """The positions, with tied rows in an order that is drawn evenly."""
        batch = zlib.crc32(np.ascontiguousarray(ranks.slot).data)
        return broken_ties(ranks.rank, self._seeds.child(batch).generator("shuffle"))

    def _swapped(self, position: Ints, runner: Runner) -> Ints:
        """Let tied rows swap places many times over, by the Metropolis rule for the fit's density.

        In each round, the rows of every tie in one column are paired at random.
        """
        n = self.fit.n
        rounds = swap_rounds(self._ties)
        if not rounds:
            return position
        rng = self._seeds.generator("swaps")
        logpdf = self._logpdf(position)
        for done, column in enumerate(rounds):
            runner.report(done / len(rounds))
            tie = self._ties.below[column].take(position[column, 0])
            in_line = np.argsort(tie + rng.random(n) / 2)[rng.integers(2) :]
            first, second = in_line[:-1:2], in_line[1::2]
            are_tied = tie[first] == tie[second]
            pairs = np.stack([first[are_tied], second[are_tied]])

            proposed = position.copy()
            proposed[column, 0, pairs] = position[column, 0, pairs[::-1]]
            new_logpdf = self._logpdf(proposed)
            gain = (new_logpdf[pairs] - logpdf[pairs]).sum(axis=0)
            moved = pairs[:, gain > -rng.exponential(size=len(gain))]
            position[column, 0, moved] = proposed[column, 0, moved]
            logpdf[moved] = new_logpdf[moved]
        return position

    def _logpdf(self, position: Ints) -> Floats:
        """The fit's log density at each row. It is kept finite, so that two can be subtracted."""
        points = Points(self._untied.whole_levels, position)
        logpdf = self.fit.copula.family.logpdf(points, self.theta)[0]
        return np.nan_to_num(logpdf, nan=-1e4, neginf=-1e4, posinf=1e4)
