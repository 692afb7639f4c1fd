"""A change of the copula in time, after Bücher, Kojadinovic, Rohmer and Segers (2014).

Here the rows of `Untied` are in time order.
"""

from functools import partial

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, chunks
from gofcore.data.serial import smoothed
from gofcore.kernels.bridges import largest_bridges
from gofcore.properties.base import Untied, copula_and_slopes, empirical_copula

_FULL = 3000  # Rows up to which every place and every point is used, in up to four columns.
_FEWEST = 200


def most_points(n: int) -> int:
    return max(_FULL**2 // n, _FEWEST)


def places_for(n: int, dim: int) -> Ints:
    """The numbers k of rows before a change that are tried."""
    count = min(n - 1, max(4 * _FULL**2 // (n * max(dim, 4)), _FEWEST))
    return np.rint(np.linspace(1, n - 1, count)).astype(int)


def path(data: Untied, places: Ints, runner: Runner) -> Floats:
    """n s^2 (1 - s)^2 times the summed squares of C_{1:k} - C_{k+1:n}, for s = k / n."""
    u, order = data.points(data.position[:, None]), np.argsort(data.position)
    flat = data.position + data.n * np.arange(data.dim)[:, None]

    def distance(k: int) -> float:
        earlier = np.cumsum(order < k, axis=1, dtype=np.int32).take(flat)  # At or below each row.
        first, second = earlier[:, :k] - 1, data.position[:, k:] - earlier[:, k:]
        gaps = empirical_copula(first[:, None], u) - empirical_copula(second[:, None], u)
        return float(gaps[0] @ gaps[0])

    parts = runner.map(lambda at: [distance(places[i]) for i in at], chunks(len(places), 25))
    s = places / data.n
    return data.n * (s * (1 - s)) ** 2 * data.weight * np.concatenate(parts)


def replicates(data: Untied, places: Ints, reach: int, n_resamples: int, runner: Runner) -> Floats:
    """Replicate the path's peak, with multipliers that depend on each other over `reach` rows."""
    slopes = copula_and_slopes(data.position, data.points(data.position))[1]
    parts = chunks(n_resamples, int(np.clip(2**22 // data.n, 4, 32)))
    return np.concatenate(runner.map(partial(_chunk, data, slopes, places, reach), parts))


def _chunk(data: Untied, slopes: Floats, places: Ints, reach: int, numbers: range) -> Floats:
    rng = data.seeds.child("multiplier", numbers.start).generator("draw")
    z: Floats = rng.standard_normal((len(numbers), data.n + reach * 2 - 2), np.float32)
    if reach > 1:  # Without the ends, which `smoothed` joins to each other.
        z = smoothed(z, reach)[:, reach - 1 : 1 - reach]
    bound = data.position[:, data.rows] + 1
    return largest_bridges(data.position, bound, slopes, z, places) * data.weight / data.n
