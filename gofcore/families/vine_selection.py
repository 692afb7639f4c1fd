"""Choosing a vine's trees and pair copulas. pyvinecopulib does every fit."""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import thread_count
from gofcore.ranking.ranks import Ranks

Tree = frozenset[tuple[int, int]]  # Its links. Columns count from 1, as in pyvinecopulib.

_QUICK_FAMILIES = ("indep", "gaussian", "clayton", "gumbel", "frank")
_MOST_BY_LIKELIHOOD = 30_000  # Rows times pairs. Beyond it, the pairs are fitted by their taus.
_MOST_COLUMNS, _MOST_ROWS = 8, 500  # On which other first trees are tried.
_CLEAR_GAIN = 6.0  # In BIC, for which a link is moved.


def select_vinecop(ranks: Ranks) -> Any:
    """Each pair's family is chosen by BIC."""
    import pyvinecopulib as pv

    is_small = ranks.n * ranks.dim * (ranks.dim - 1) / 2 <= _MOST_BY_LIKELIHOOD
    names = (*_QUICK_FAMILIES, "student", "joe", *["bb1"] * is_small)
    controls = _controls(names, "mle" if is_small else "itau")
    u, kinds = ranks.average.u[:, 0], ["c"] * ranks.dim
    structures = [None, *_other_structure(u[:, :: -(-ranks.n // _MOST_ROWS)])]
    if ranks.ties.are_long and is_small:  # Each row is then known only by its cell.
        below = np.take_along_axis(ranks.ties.below, ranks.position[:, 0], axis=1)
        u, kinds = np.vstack([ranks.rank[:, 0], below]) / ranks.n, ["d"] * ranks.dim
    rows = np.asfortranarray(u.T)
    models = [
        pv.Vinecop.from_data(rows, controls, structure=own, var_types=kinds) for own in structures
    ]
    return min(models, key=lambda model: model.bic())


def _controls(names: tuple[str, ...], method: str) -> Any:
    import pyvinecopulib as pv

    return pv.FitControlsVinecop(
        family_set=[getattr(pv.families, name) for name in names],
        parametric_method=method,
        selection_criterion="bic",
        num_threads=thread_count(-1),
    )


def _other_structure(u: Floats) -> list[Any]:
    """A structure that fits clearly better than Dissmann's, if one is found.

    Dissmann's algorithm links the columns with the strongest taus first, and those may be strong
    only through other columns. We move one link of the first tree at a time while the BIC of a
    quick fit improves. The later trees are Dissmann's, given the first.
    """
    import pyvinecopulib as pv

    if not 2 < (dim := len(u)) <= _MOST_COLUMNS:
        return []
    rows, controls = np.asfortranarray(u.T), _controls(_QUICK_FAMILIES, "itau")

    @cache
    def fitted(tree: Tree) -> Any:
        first = pv.RVineStructure.from_trees(dim, [[(*link, []) for link in sorted(tree)]])
        return pv.Vinecop.from_data(rows, controls, structure=first)

    links = pv.Vinecop.from_data(rows, controls).structure.get_trees()[0]
    tree = start = frozenset((min(a, b), max(a, b)) for a, b, _ in links)
    while True:
        others = (own for link in sorted(tree) for own in _replacements(tree, link, dim))
        best = min(others, key=lambda own: fitted(own).bic())
        if fitted(best).bic() > fitted(tree).bic() - _CLEAR_GAIN:
            return [fitted(tree).structure] * (tree != start)
        tree = best


def _replacements(tree: Tree, link: tuple[int, int], dim: int) -> list[Tree]:
    """The trees that have all the other links of this one. It is among them."""
    rest, linked = tree - {link}, np.zeros((dim + 1, dim + 1))
    linked[tuple(np.transpose(list(rest)))] = 1
    side = connected_components(linked, directed=False)[1]
    return [rest | {(a, b)} for a, b in combinations(range(1, dim + 1), 2) if side[a] != side[b]]
