"""What breaking ties at random does to an identity, so that it can be taken out again.

Within a run of equal values the dependence is lost. That leaves a copula which is flat on each
cell, and which has lost a symmetry or max-stability that the true one had. The gaps this causes
are simulated in a copula that has the property, the data's ties and the data's rank correlations.
"""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints, pair_matrix
from gofcore._helpers.runner import Runner
from gofcore.kernels.ranking import positions
from gofcore.properties.base import Identity, Untied
from gofcore.ranking.ranks import Ranks, broken_ties

DOUBT = 0.5  # The true copula's gaps may differ from the simulated ones by this share.
MOST = 8.0  # If ties add this many times what chance does, the test is refused.
_ROUNDS = 4
_MOST_VALUES = 2**22


def tie_gaps(identity: Identity, ranks: Ranks, data: Untied, runner: Runner) -> Floats:
    """The gaps to expect from the ties alone, shaped like the data's own."""
    rows = int(np.clip(_MOST_VALUES // ranks.dim, 2 * ranks.n, 30 * ranks.n))
    observed = identity.pooled(pair_matrix(ranks.rho[0], ranks.dim))
    correlation, middles = observed, ranks.ties.below + ranks.ties.through
    for _ in range(_ROUNDS):  # Ties weaken a correlation, so find the one that they weaken to ours.
        runner.report(0.0)
        pilot = identity.example(correlation, min(rows, 20_000), data.seeds.generator("pilot"))
        simulated = identity.pooled(np.asarray(np.corrcoef(_read(middles, positions(pilot)))))
        correlation = np.clip(correlation + observed - simulated, -1, 1)
    rng = data.seeds.generator("example")
    exact = positions(identity.example(correlation, rows, rng))
    coarse = broken_ties(_read(ranks.ties.through, exact), rng)
    u = data.points(data.position[:, None])
    return identity.gaps(coarse[:, None], u) - identity.gaps(exact[:, None], u)


def _read(table: Ints, position: Ints) -> Ints:
    """The entries of a table of the data's places, for the rows of a sample of another size."""
    places = position.astype(np.int64) * table.shape[1] // position.shape[1]
    return np.take_along_axis(table, places, axis=1)
