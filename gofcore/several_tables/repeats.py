"""Rows that are not separate observations: repeats within a table, and copies between two.

A *repeat* is a further occurrence of a whole row in its own table. Coarse values make some by
chance, so only those that the columns' ties cannot explain are warned of.

A *copy* is a row that is also in the other table. Copies are sought in three ways: as equal rows,
as a table that is the other one rounded, and as *twins*, which are rows that lie far nearer to one
row of the other table than to any other.
"""

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore.data.sample import Sample
from gofcore.ranking.ranks import Ranks

_FEWEST_VALUES = 20  # On a shorter scale, many rows give the same answer throughout.

_FEWEST_REPEATED = 5  # Distinct rows that recur. Fewer may be atoms, such as dry days.
_LEAST_REPEATS = 0.1  # The share of the rows that must be repeats.
_DEPENDENCE = 5.0  # How many times likelier a row may be than under independent columns.
_UNLIKELY = 0.01  # A row is suspect if the chance of so many repeats is below this.

_HARDLY_TIED = 0.49  # A column's pairs of unequal values over n². With no ties it is nearly 0.5.
_NEARLY_THE_SAME = 0.95  # Spearman's rho, without its sign.

_MOST_COLUMNS = 5  # Twins are sought in no more columns than this,
_MOST_ASKED = 1000  # and for no more rows than this.
_CLOSE = 0.25  # A twin's distance is under this share of the distance to the next nearest row.
_LEAST_COPIED = 0.2  # The share of the rows that must have a twin.
_FALSE_ALARMS = 1e-6  # The chance of so many twins between separate tables must be below this.


def repeat_warnings(sample: Sample) -> list[Notice]:
    """Warn if whole rows recur far more often than the ties of their columns explain.

    Censored rows meet at their limits, so only the others count. Ranks within groups recur in
    every group, and tell nothing of the rows behind them.
    """
    if sample.observation.groups is not None:
        return []
    if sample.observation.censored:
        is_bound = np.any([x.is_bound for x in sample.observation.censored.values()], axis=0)
        if np.sum(~is_bound) < _FEWEST_VALUES:
            return []
        sample = Sample.simulated(Ranks.of(sample.values[:, ~is_bound]))
    if _distinct_values(sample).max() < _FEWEST_VALUES:
        return []
    least_repeats = _LEAST_REPEATS * sample.n

    # Only a row that is tied in every column can recur.
    ties = sample.ranks.ties
    tie_sizes = np.take_along_axis(ties.through - ties.below, sample.ranks.position[:, 0], axis=1)
    is_tied = (tie_sizes > 1).all(axis=0)
    if is_tied.sum() < least_repeats:
        return []

    # The rest looks only at those rows. In each column, their values are numbered 0, 1, 2 and on.
    codes = [np.unique_inverse(rank).inverse_indices for rank in sample.ranks.rank[:, 0, is_tied]]
    rows, first_seen, counts = np.unique(
        np.column_stack(codes), axis=0, return_index=True, return_counts=True
    )
    is_suspect = _recur_beyond_chance(counts, tie_sizes[:, is_tied][:, first_seen], sample.n)
    suspects = np.flatnonzero(is_suspect)
    if np.sum(counts[suspects] - 1) < least_repeats:  # This spares the search for neighbours.
        return []

    isolated = suspects[_are_isolated(suspects, rows, counts)]
    if len(isolated) < _FEWEST_REPEATED or np.sum(counts[isolated] - 1) < least_repeats:
        return []
    distinct = sample.n - np.sum(counts - 1)
    text = (
        f"Rows are repeated: only {distinct:,} of the {sample.n:,} are distinct, far fewer than "
        "ties explain. Each repeat counts as fresh evidence, so a test rejects too easily. If they "
        "are copies, as in a resampled table, keep one of each."
    )
    return [Notice(text, "unreliable_method")]


def _recur_beyond_chance(counts: Ints, tie_sizes: Ints, n: int) -> Bools:
    """Tell which distinct rows have more repeats than their values make likely.

    `counts` says how often each row occurs, and `tie_sizes`, shaped (columns, distinct rows), how
    often each of its values does. By chance, a row's repeats are Poisson, with a mean of
    `_DEPENDENCE` × n × the product of the shares that its values have among the other rows.
    """
    shares_elsewhere = (tie_sizes - counts) / n
    expected = _DEPENDENCE * n * shares_elsewhere.prod(axis=0)
    repeats = counts - 1
    chance_of_so_many = special.pdtrc(repeats - 1, expected)  # pdtrc(k, mean) is P(X > k).
    return (repeats > 0) & (chance_of_so_many < _UNLIKELY)


def _are_isolated(suspects: Ints, rows: Ints, counts: Ints) -> Bools:
    """Tell which suspects occur over twice as often as all their neighbours together.

    Neighbours are the other `rows` whose numbers differ by at most 1 in every column. Columns that
    nearly agree repeat their rows too, but then those rows have many neighbours.
    """
    nearby = KDTree(rows).query_ball_point(rows[suspects], r=1, p=np.inf)
    neighbours = np.array([counts[places].sum() for places in nearby]) - counts[suspects]
    return 2 * neighbours < counts[suspects]


def copy_warnings(first: Sample, second: Sample, rng: np.random.Generator) -> list[Notice]:
    """Warn if one table has the other's rows, even if rounded, rescaled or shuffled."""
    has_copies = _share_most_rows(first, second) or any(
        _is_coarsened(copy, source) or _has_twins(copy, source, rng)
        for copy, source in ((second, first), (first, second))
    )
    if not has_copies:
        return []
    text = (
        "Many rows are in both tables, exactly or nearly, as when one is a rounded copy of the "
        "other. That hides any difference between them."
    )
    return [Notice(text, "weak_verdict")]


def _distinct_values(sample: Sample) -> Ints:
    """Count the distinct values in each column."""
    return np.count_nonzero(np.diff(sample.ranks.ties.below), axis=1) + 1


def _share_most_rows(first: Sample, second: Sample) -> bool:
    """Tell whether the equal rows of two tables come to over half of the shorter one.

    Coarse tables share rows by chance, so it counts only if some column has hardly any ties.
    """
    tables = first, second
    most_untied = max(table.ranks.ties.untied_pairs.max() / table.n**2 for table in tables)
    if most_untied <= _HARDLY_TIED:
        return False
    frames = (pd.DataFrame(table.values.T) for table in tables)
    hashes, other_hashes = (pd.util.hash_pandas_object(frame, index=False) for frame in frames)
    return hashes.isin(other_hashes).sum() > min(first.n, second.n) / 2


def _is_coarsened(coarse: Sample, fine: Sample) -> bool:
    """Tell whether the fine table, given the ties of the coarse one, has exactly the same rows.

    Separate tables can agree like that if they have few distinct rows, or if their columns are
    nearly the same. So those cases do not count.
    """
    if coarse.n != fine.n or np.abs(coarse.ranks.rho).min() > _NEARLY_THE_SAME:
        return False

    def sorted_coarse_rows(sample: Sample) -> Ints:
        """Give each value the coarse table's lowest rank at its position, and sort the rows."""
        ranks = np.take_along_axis(coarse.ranks.ties.below, sample.ranks.position[:, 0], axis=1)
        return ranks[:, np.lexsort(ranks)]

    rows = sorted_coarse_rows(coarse)
    distinct_rows = np.diff(rows).any(axis=0).sum() + 1
    return bool(distinct_rows >= _FEWEST_VALUES) and np.array_equal(rows, sorted_coarse_rows(fine))


def _points_by_rank(sample: Sample, columns: Ints, rng: np.random.Generator) -> Floats:
    """Place each row in the unit cube by its ranks, at random within ties, as (rows, columns)."""
    ties = sample.ranks.ties
    position = sample.ranks.position[columns, 0]
    below = np.take_along_axis(ties.below[columns], position, axis=1)
    through = np.take_along_axis(ties.through[columns], position, axis=1)
    return rng.uniform(below, through).T / sample.n


def _points_by_value(values: Floats, among: Floats, rng: np.random.Generator) -> Floats:
    """Place rows in the unit cube by the ranks that their `values` would have `among` others.

    Both are shaped (columns, rows), and the result (rows, columns).
    """
    places = []
    for column, reference in zip(values, np.sort(among), strict=True):
        below = np.searchsorted(reference, column, "left")
        through = np.searchsorted(reference, column, "right")
        places.append(rng.uniform(below, through) / len(reference))
    return np.column_stack(places)


def _are_close(distances: Floats) -> Bools:
    """Tell which points are twins, from each one's distances to its two nearest rows."""
    to_nearest, to_next = distances.T
    return to_nearest < _CLOSE * to_next


def _has_twins(copy: Sample, source: Sample, rng: np.random.Generator) -> bool:
    """Tell whether more rows of `copy` have a twin in `source` than chance explains.

    The rows are placed twice: by their values, which finds a copy of a part of the source, and by
    their own ranks, which finds a copy in other units.
    """
    finest_columns = np.argsort(-_distinct_values(source), kind="stable")[:_MOST_COLUMNS]
    asked_rows = rng.permutation(copy.n)[:_MOST_ASKED]
    originals = _points_by_rank(source, finest_columns, rng)
    tree = KDTree(originals, balanced_tree=False, compact_nodes=False)

    # Among rows that spread in d directions, a share _CLOSE**d look like twins by chance. We
    # measure that share on the source's own rows, skipping the nearest, which is the row itself.
    own_points = originals[rng.permutation(source.n)[:_MOST_ASKED]]
    own_distances, _ = tree.query(own_points, k=[2, 3])
    chance_of_twin = np.clip(np.mean(_are_close(own_distances)), 2 * _CLOSE**2, _CLOSE)

    def too_many_are_twins(points: Floats) -> bool:
        distances, nearest = tree.query(points, k=2)
        copied = len(np.unique(nearest[_are_close(distances), 0]))  # Rows of the source.
        return bool(
            copied >= _LEAST_COPIED * min(len(asked_rows), source.n)
            and special.bdtrc(copied - 1, len(asked_rows), chance_of_twin) < _FALSE_ALARMS
        )

    values = copy.values[np.ix_(finest_columns, copy.order[asked_rows])]
    if too_many_are_twins(_points_by_value(values, source.values[finest_columns], rng)):
        return True
    return too_many_are_twins(_points_by_rank(copy, finest_columns, rng)[asked_rows])
