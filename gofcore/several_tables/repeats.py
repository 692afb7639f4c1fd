"""Rows that are not separate observations: repeats within a table, and copies between two."""

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore.data.sample import Sample

_FEWEST_VALUES = 20  # On a shorter scale, many rows give the same answer throughout.
_FEWEST_REPEATED, _LEAST_SURPLUS = 5, 0.1  # Fewer repeated rows may be atoms, such as dry days.
_DEPENDENCE = 5.0  # How many times likelier a row may be than under independent columns.
_MOST_COLUMNS, _MOST_ASKED = 5, 1000  # In which, and for how many rows, neighbours are sought.
_CLOSE = 0.25  # The distance of a copy, as a share of that of the next nearest row.
_LEAST_COPIED, _FALSE_ALARMS = 0.2, 1e-6


def repeat_warnings(sample: Sample) -> list[Notice]:
    """A warning if whole rows recur far more often than the ties of their columns explain."""
    ties = sample.ranks.ties
    if _distinct_values(sample).max() < _FEWEST_VALUES:
        return []
    position = sample.ranks.position[:, 0]
    sizes = np.take_along_axis(ties.through - ties.below, position, axis=1)
    is_tied = (sizes > 1).all(axis=0)
    if is_tied.sum() < _LEAST_SURPLUS * sample.n:
        return []
    codes = [np.unique_inverse(rank).inverse_indices for rank in sample.ranks.rank[:, 0, is_tied]]
    rows, first, counts = np.unique(
        np.column_stack(codes), axis=0, return_index=True, return_counts=True
    )
    shares_elsewhere = (sizes[:, is_tied][:, first] - counts) / sample.n
    by_chance = _DEPENDENCE * sample.n * shares_elsewhere.prod(axis=0)
    suspects = np.flatnonzero(counts > 1)
    suspects = suspects[special.pdtrc(counts[suspects] - 2, by_chance[suspects]) < 0.01]
    if np.sum(counts[suspects] - 1) < _LEAST_SURPLUS * sample.n:
        return []
    # Columns that nearly agree repeat their rows too, but then the cells beside those are filled.
    neighbours = KDTree(rows).query_ball_point(rows[suspects], 1, p=np.inf)
    beside = np.array([counts[places].sum() for places in neighbours]) - counts[suspects]
    repeats = counts[suspects[2 * beside < counts[suspects]]] - 1
    if len(repeats) < _FEWEST_REPEATED or repeats.sum() < _LEAST_SURPLUS * sample.n:
        return []
    distinct = sample.n - np.sum(counts - 1)
    text = (
        f"Rows are repeated: only {distinct:,} of the {sample.n:,} are distinct, far fewer than "
        "ties explain. Each repeat counts as fresh evidence, so a test rejects too easily. If they "
        "are copies, as in a resampled table, keep one of each."
    )
    return [Notice(text, "unreliable_method")]


def copy_warnings(first: Sample, second: Sample, rng: np.random.Generator) -> list[Notice]:
    """A warning if one table has the other's rows, even if rounded, rescaled or shuffled."""
    if not _share_most_rows(first, second) and not any(
        _is_coarsened(copy, source) or _has_twins(copy, source, rng)
        for copy, source in ((second, first), (first, second))
    ):
        return []
    text = (
        "Many rows are in both tables, exactly or nearly, as when one is a rounded copy of the "
        "other. That hides any difference between them."
    )
    return [Notice(text, "weak_verdict")]


def _distinct_values(sample: Sample) -> Ints:
    return np.count_nonzero(np.diff(sample.ranks.ties.below), axis=1) + 1


def _share_most_rows(first: Sample, second: Sample) -> bool:
    """Whether most rows are exactly in both tables, although some column has hardly any ties."""
    tables = first, second
    if max(table.ranks.ties.untied_pairs.max() / table.n**2 for table in tables) <= 0.49:
        return False
    frames = (pd.DataFrame(table.values.T) for table in tables)
    keys, other_keys = (pd.util.hash_pandas_object(frame, index=False) for frame in frames)
    return keys.isin(other_keys).sum() > min(first.n, second.n) / 2


def _is_coarsened(coarse: Sample, fine: Sample) -> bool:
    """Whether the fine table, cut into the other's ties, has exactly the other's rows.

    Separate tables agree like that only if their rows are few, or their columns nearly the same.
    """
    if coarse.n != fine.n or np.abs(coarse.ranks.rho).min() > 0.95:
        return False

    def sorted_cells(sample: Sample) -> Ints:
        cells = np.take_along_axis(coarse.ranks.ties.below, sample.ranks.position[:, 0], axis=1)
        return cells[:, np.lexsort(cells)]

    cells = sorted_cells(coarse)
    distinct = np.diff(cells).any(axis=0).sum() + 1
    return bool(distinct >= _FEWEST_VALUES) and np.array_equal(cells, sorted_cells(fine))


def _by_rank(sample: Sample, columns: Ints, rng: np.random.Generator) -> Floats:
    """Each row at a random place in its cell of ranks, shaped (rows, columns)."""
    ties, position = sample.ranks.ties, sample.ranks.position[columns, 0]
    below, through = (
        np.take_along_axis(x[columns], position, 1) for x in (ties.below, ties.through)
    )
    return rng.uniform(below, through).T / sample.n


def _by_value(values: Floats, among: Floats, rng: np.random.Generator) -> Floats:
    """Each value's place among those of another table's column, shaped (rows, columns)."""
    places = []
    for column, reference in zip(values, np.sort(among), strict=True):
        below, through = (np.searchsorted(reference, column, side) for side in ("left", "right"))
        places.append(rng.uniform(below, through) / len(reference))
    return np.column_stack(places)


def _has_twins(copy: Sample, source: Sample, rng: np.random.Generator) -> bool:
    """Whether too many rows lie far nearer to one row of the source than to any other.

    Chance puts at most a share `_CLOSE` there, and less the more directions the rows spread in.
    The source's own rows show how many. Values find a part of the source, and ranks other units.
    """
    finest = np.argsort(-_distinct_values(source), kind="stable")[:_MOST_COLUMNS]
    asked, originals = rng.permutation(copy.n)[:_MOST_ASKED], _by_rank(source, finest, rng)
    tree = KDTree(originals, balanced_tree=False, compact_nodes=False)
    inside = tree.query(originals[rng.permutation(source.n)[:_MOST_ASKED]], [2, 3])[0]
    by_chance = np.clip(np.mean(inside[:, 0] < _CLOSE * inside[:, 1]), 2 * _CLOSE**2, _CLOSE)

    def are_twins(places: Floats) -> bool:
        distances, nearest = tree.query(places, 2)
        copied = len(np.unique(nearest[distances[:, 0] < _CLOSE * distances[:, 1], 0]))
        return bool(
            copied >= _LEAST_COPIED * min(len(asked), source.n)
            and special.bdtrc(copied - 1, len(asked), by_chance) < _FALSE_ALARMS
        )

    values = copy.values[np.ix_(finest, copy.order[asked])]
    by_value = _by_value(values, source.values[finest], rng)
    return are_twins(by_value) or are_twins(_by_rank(copy, finest, rng)[asked])
