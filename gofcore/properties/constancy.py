"""A change of the copula in time, after Bücher, Kojadinovic, Rohmer and Segers (2014).

Here the rows of `Untied` are in time order. A *place* k splits them into the first k and the rest.
Each part is ranked by itself, and gives an empirical copula: C_{1:k} and C_{k+1:n}. The *path* is
the distance between those two at each place, and the statistic is its peak. The null distribution
comes from giving each row's influence on the path a random normal weight, its *multiplier*.
"""

from functools import partial

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, chunks
from gofcore.data.serial import smoothed
from gofcore.kernels.bridges import largest_bridges
from gofcore.properties.base import Untied, copula_and_slopes, empirical_copula

_FULL = 3000  # Rows up to which every place and every point is used, in up to four columns.
_FEWEST = 200  # A longer sample uses fewer places and points, but at least so many of each.


def most_points(n: int) -> int:
    """At how many of n rows the two copulas may be compared."""
    return max(_FULL**2 // n, _FEWEST)


def places_for(n: int, dim: int) -> Ints:
    """The numbers k of rows before a change that are tried."""
    count = min(n - 1, max(4 * _FULL**2 // (n * max(dim, 4)), _FEWEST))
    return np.rint(np.linspace(1, n - 1, count)).astype(int)


def path(data: Untied, places: Ints, runner: Runner) -> Floats:
    """n s^2 (1 - s)^2 times the summed squares of C_{1:k} - C_{k+1:n}, for s = k / n."""
    u = data.points(data.position[:, None])
    row_at_position = np.argsort(data.position)
    flat_position = data.position + data.n * np.arange(data.dim)[:, None]

    def distance(k: int) -> float:
        # For each value, how many of the first k rows are at or below it in its column. That gives
        # the positions within each part, with no sorting.
        early_below = np.cumsum(row_at_position < k, axis=1, dtype=np.int32).take(flat_position)
        before = early_below[:, :k] - 1
        after = data.position[:, k:] - early_below[:, k:]
        (gaps,) = empirical_copula(before[:, None], u) - empirical_copula(after[:, None], u)
        return float(gaps @ gaps)

    def distances(numbers: range) -> list[float]:
        return [distance(places[i]) for i in numbers]

    parts = runner.map(distances, chunks(len(places), 25))
    s = places / data.n
    return data.n * (s * (1 - s)) ** 2 * data.weight * np.concatenate(parts)


def replicates(data: Untied, places: Ints, reach: int, n_resamples: int, runner: Runner) -> Floats:
    """Replicate the path's peak, with multipliers that depend on each other over `reach` rows."""
    _, slopes = copula_and_slopes(data.position, data.points(data.position))
    parts = chunks(n_resamples, int(np.clip(2**22 // data.n, 4, 32)))
    return np.concatenate(runner.map(partial(_peaks, data, slopes, places, reach), parts))


def _peaks(data: Untied, slopes: Floats, places: Ints, reach: int, numbers: range) -> Floats:
    """The path's peak in the replicates with these numbers."""
    rng = data.seeds.child("multiplier", numbers.start).generator("draw")
    spare = reach - 1  # At each end. `smoothed` joins the ends to each other, so they are cut off.
    multipliers: Floats = rng.standard_normal((len(numbers), data.n + 2 * spare), np.float32)
    if spare:
        multipliers = smoothed(multipliers, reach)[:, spare:-spare]
    ranks_of_points = data.position[:, data.rows] + 1
    peaks = largest_bridges(data.position, ranks_of_points, slopes, multipliers, places)
    return peaks * data.weight / data.n
