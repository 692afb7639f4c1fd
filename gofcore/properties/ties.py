"""What breaking ties at random does to the test of a property, so that it can be taken out again.

An *identity* is a property written as an equation, such as C(u, v) = C(v, u). A sample's *gaps* are
the differences between the two sides in its empirical copula, at a set of points. Large gaps speak
against the property.

The tests first break the data's ties at random, which loses the dependence within each run of equal
values. That makes gaps even if the true copula has the property. We measure them by simulation, in
a copula that has the property, the data's ties and the data's rank correlations. Ranking within
groups also makes gaps, which are measured with those of the ties.

A *position* is a value's place in its sorted column, from 0. At each position of the data,
`ties.below` counts the values that are smaller, and `ties.through` those that are smaller or equal.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, pair_matrix
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.kernels.ranking import positions
from gofcore.properties.base import Identity, Untied
from gofcore.ranking.ranks import Ranks, broken_ties
from gofcore.ranking.regrouping import regrouped

_ROUNDS = 4  # Of adjusting the simulation's correlation.
_MOST_VALUES = 2**22  # The simulation aims at so many, but has 2 to 30 times the data's rows.


def tie_gaps(
    identity: Identity, ranks: Ranks, untied: Untied, runner: Runner, groups: Ints | None = None
) -> Floats:
    """The gaps to expect from the ties alone, shaped like the data's own.

    They are the gaps of a large sample that is given the data's ties, less its gaps without them.
    `ranks` are the data with their ties, and `untied` the same data with those broken. If they
    were ranked within `groups`, so is the large sample.
    """
    rows = int(np.clip(_MOST_VALUES // ranks.dim, 2 * ranks.n, 30 * ranks.n))
    correlation = _correlation_before_ties(
        identity, ranks, groups, min(rows, 20_000), untied.seeds, runner
    )
    rng = untied.seeds.generator("example")
    exact = positions(identity.example(correlation, rows, rng))
    coarse = broken_ties(_with_ties(ranks.ties.through, regrouped(exact, groups, rng)), rng)
    # Gaps are taken at the data's own points. Each [:, None] makes a batch of one sample.
    points = untied.points(untied.position[:, None])
    return identity.gaps(coarse[:, None], points) - identity.gaps(exact[:, None], points)


def _correlation_before_ties(
    identity: Identity, ranks: Ranks, groups: Ints | None, rows: int, seeds: Seeds, runner: Runner
) -> Floats:
    """Ties weaken a correlation. Find the one that they weaken to the data's rank correlation."""
    # `pooled` averages the correlations that the simulated copula cannot set apart.
    observed = identity.pooled(pair_matrix(ranks.rho[0], ranks.dim))
    doubled_middles = ranks.ties.below + ranks.ties.through  # They correlate as average ranks do.
    correlation = observed
    for _ in range(_ROUNDS):
        runner.report(0.0)  # A chance to cancel.
        pilot = positions(identity.example(correlation, rows, seeds.generator("pilot")))
        pilot = regrouped(pilot, groups, seeds.generator("pilot groups"))
        simulated = identity.pooled(np.asarray(np.corrcoef(_with_ties(doubled_middles, pilot))))
        correlation = np.clip(correlation + observed - simulated, -1, 1)
    return correlation


def _with_ties(tied_ranks: Ints, position: Ints) -> Ints:
    """Give a sample of any size the data's ties.

    `tied_ranks` has the data's ranks in sorted order, shaped (columns, rows). Each value of the
    sample gets the one that lies the same share of the way up its column.
    """
    places = position.astype(np.int64) * tied_ranks.shape[1] // position.shape[1]
    return np.take_along_axis(tied_ranks, places, axis=1)
