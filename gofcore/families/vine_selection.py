"""Choosing a vine's trees and pair copulas. pyvinecopulib does every fit.

Its own choice of trees is Dissmann's algorithm. With few columns we also search for a better first
tree, and keep whichever of the two vines has the lower BIC. A "link" joins two columns in a tree.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations, count
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore.families.vine_library import pyvinecopulib
from gofcore.ranking.ranks import Ranks

Tree = frozenset[tuple[int, int]]  # Its links. Columns count from 1, as in pyvinecopulib.

_QUICK_FAMILIES = ("indep", "gaussian", "clayton", "gumbel", "frank")
_MOST_BY_LIKELIHOOD = 30_000  # Rows times pairs. Beyond it, the pairs are fitted by their taus.
_MOST_COLUMNS, _MOST_ROWS = 8, 500  # Other first trees are tried on at most this much data.
_CLEAR_GAIN = 6.0  # A link is moved only if the BIC falls by this much.


def select_vinecop(ranks: Ranks, runner: Runner, first: Sequence[int] = ()) -> Any:
    """Select a `Vinecop` that can take the columns in `first` first. BIC chooses the families."""
    library = pyvinecopulib()
    is_small = ranks.n * ranks.dim * (ranks.dim - 1) / 2 <= _MOST_BY_LIKELIHOOD
    names = [*_QUICK_FAMILIES, "student", "joe"]
    if is_small:
        names.append("bb1")
    method = "mle" if is_small else "itau"
    controls = _controls(names, method, runner)
    controls.conditioning_set = [column + 1 for column in first]
    rows, kinds = _rows_and_kinds(ranks, discrete=ranks.ties.are_long and is_small)
    moves_links = 2 < ranks.dim <= _MOST_COLUMNS and not first
    _report_to(runner.part(0, 2) if moves_links else runner, controls, ranks.dim)
    models = [library.Vinecop.from_data(rows, controls, var_types=kinds)]
    if moves_links:
        stride = math.ceil(ranks.n / _MOST_ROWS)
        if structure := _other_structure(ranks.average.u[:, 0, ::stride], runner.part(1, 2)):
            controls = _controls(names, method, runner)
            models.append(
                library.Vinecop.from_data(rows, controls, structure=structure, var_types=kinds)
            )
    runner.report(1.0)
    return min(models, key=lambda model: model.bic())


def _rows_and_kinds(ranks: Ranks, discrete: bool) -> tuple[Floats, list[str]]:
    """The data as pyvinecopulib takes them, and each column's kind: "c"ontinuous or "d"iscrete.

    A discrete row is known only by its cell: the upper ends of its ties, and then the lower ends.
    """
    if not discrete:
        return np.asfortranarray(ranks.average.u[:, 0].T), ["c"] * ranks.dim
    below = np.take_along_axis(ranks.ties.below, ranks.position[:, 0], axis=1)
    cells = np.vstack([ranks.rank[:, 0], below]) / ranks.n
    return np.asfortranarray(cells.T), ["d"] * ranks.dim


def refit_vinecop(model: Any, ranks: Ranks, runner: Runner) -> Any:
    """A vine with the model's trees. Each pair's family is chosen again, among the model's."""
    library = pyvinecopulib()
    families = dict.fromkeys(family for tree in model.families for family in tree)
    controls = library.FitControlsVinecop(
        family_set=list(families), trunc_lvl=model.trunc_lvl, num_threads=runner.threads
    )
    runner.report(0.0)
    rows = np.asfortranarray(ranks.average.u[:, 0].T)
    return library.Vinecop.from_data(rows, controls, structure=model.structure)


def _controls(names: Sequence[str], method: str, runner: Runner) -> Any:
    """pyvinecopulib's settings for choosing by BIC among the families with these names."""
    library = pyvinecopulib()
    return library.FitControlsVinecop(
        family_set=[getattr(library.families, name) for name in names],
        parametric_method=method,
        selection_criterion="bic",
        num_threads=runner.threads,
    )


def _report_to(runner: Runner, controls: Any, dim: int) -> None:
    """Have a fit report its progress, and stop if it is cancelled, before each of its trees.

    pyvinecopulib calls back only to weigh a possible link, so we weigh them by tau as it would.
    There are about as many possible links in the later trees as in the first.
    """
    measure = pyvinecopulib().utils.wdm
    weighed = count()

    def tau(pair: Floats, weights: Floats) -> float:
        runner.report(min(next(weighed) / (dim * (dim - 1)), 0.95))
        return measure(*np.ascontiguousarray(pair.T[:2]), "tau")

    controls.tree_criterion_function = tau
    controls.tree_criterion = "custom"


def _other_structure(u: Floats, runner: Runner) -> Any:
    """A structure that fits clearly better than Dissmann's, or None if none is found.

    Dissmann's algorithm links the columns with the strongest taus first, and those may be strong
    only through other columns. We move one link of the first tree at a time while the BIC of a
    quick fit improves. The later trees are Dissmann's, given the first.
    """
    library = pyvinecopulib()
    dim = len(u)
    tried = count()
    rows = np.asfortranarray(u.T)
    controls = _controls(_QUICK_FAMILIES, "itau", runner)

    @cache
    def fitted(tree: Tree) -> Any:
        runner.report(1 - 0.5 ** (next(tried) / dim**2))  # The number of moves is not known.
        first = library.RVineStructure.from_trees(dim, [[(*link, []) for link in sorted(tree)]])
        return library.Vinecop.from_data(rows, controls, structure=first)

    links = library.Vinecop.from_data(rows, controls).structure.get_trees()[0]
    tree = start = frozenset((min(a, b), max(a, b)) for a, b, _ in links)
    while True:
        others = (other for link in sorted(tree) for other in _replacements(tree, link, dim))
        best = min(others, key=lambda other: fitted(other).bic())
        if fitted(best).bic() > fitted(tree).bic() - _CLEAR_GAIN:
            return None if tree == start else fitted(tree).structure
        tree = best


def _replacements(tree: Tree, link: tuple[int, int], dim: int) -> list[Tree]:
    """The trees that have all the other links of this one. It is among them."""
    rest = tree - {link}
    linked = np.zeros((dim + 1, dim + 1))
    linked[tuple(np.transpose(list(rest)))] = 1
    # Without the link, the tree falls into two sides. Any link between those makes it whole again.
    _, side = connected_components(linked, directed=False)
    return [rest | {(a, b)} for a, b in combinations(range(1, dim + 1), 2) if side[a] != side[b]]
