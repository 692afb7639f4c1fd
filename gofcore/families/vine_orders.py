"""The orders in which a vine can take its columns, each given those before it.

A column can come next if the vine has a pair copula in each tree that joins it to earlier columns
alone. So the first columns of an order are always a vine of their own. Columns count from 0.
"""

import atexit
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gofcore.families.vine_files import parsed
from gofcore.families.vine_library import pyvinecopulib


class _Link(NamedTuple):
    """A pair copula, seen from one of its two columns."""

    partner: int
    needed: frozenset[int]  # The partner, and the columns that are given.
    pair_copula: Any
    is_first: bool  # Whether this column is the pair copula's first argument.


class Orders:
    """The orders that one vine allows, from its JSON. `stored` is the order that it comes with."""

    def __init__(self, text: str) -> None:
        self._vinecop = parsed(text)
        self.stored = tuple(j - 1 for j in reversed(self._vinecop.order))
        self._links: dict[int, list[_Link]] = {column: [] for column in self.stored}
        trees = self._vinecop.get_trees()
        self._depth = len(trees)
        for edge in (edge for tree in trees for edge in tree):
            first, second = (j - 1 for j in edge["conditioned"])
            given = frozenset(j - 1 for j in edge["conditioning"])
            pair_copula = edge["pair_copula"]
            self._links[first].append(_Link(second, given | {second}, pair_copula, is_first=True))
            self._links[second].append(_Link(first, given | {first}, pair_copula, is_first=False))

    def _links_to(self, column: int, earlier: Collection[int]) -> list[_Link]:
        """The column's pair copulas that involve only earlier columns, tree by tree."""
        before = set(earlier)
        return [link for link in self._links[column] if link.needed <= before]

    def can_follow(self, column: int, earlier: Collection[int]) -> bool:
        """Whether the column has a link for each earlier one, as far as the vine has trees."""
        return len(self._links_to(column, earlier)) == min(len(earlier), self._depth)

    def allows(self, order: Sequence[int]) -> bool:
        return all(self.can_follow(column, order[:place]) for place, column in enumerate(order))

    def extended(self, start: Sequence[int], wanted: Sequence[int]) -> tuple[int, ...]:
        """Add as many of the wanted columns as can follow, each as early as it can."""
        order = list(start)
        waiting = [j for j in dict.fromkeys(wanted) if j not in start]
        while True:
            column = next((j for j in waiting if self.can_follow(j, order)), None)
            if column is None:
                return tuple(order)
            order.append(column)
            waiting.remove(column)

    def starting_with(self, columns: Sequence[int]) -> tuple[int, ...] | None:
        """An order that has these columns first, in their sequence if it can, or else None."""
        start = self.extended((), columns)
        return self.extended(start, self.stored) if set(start) == set(columns) else None

    def towards(self, start: Sequence[int], wanted: Sequence[int]) -> tuple[int, ...]:
        """An order from `start` on that reaches the wanted columns through few others."""
        order = self.extended(start, wanted)
        needed = self.extended(order, self.stored)
        # From the last column back, drop each unwanted one that the others can do without.
        for column in reversed(needed[len(order) :]):
            without = [j for j in needed if j != column]
            if column not in wanted and len(self.extended(order, without)) == len(without):
                needed = tuple(without)
        return self.extended(self.extended(order, [*wanted, *needed]), self.stored)

    def vinecop(self, order: Sequence[int]) -> Any:
        """The same copula, stored so that pyvinecopulib takes the columns in an allowed order."""
        if tuple(order) == self.stored or not self._depth:  # A matrix with no trees would crash it.
            return self._vinecop
        dim = len(order)
        # In the R-vine matrix, each column stands on the anti-diagonal, below its partners.
        matrix = np.zeros((dim, dim), np.uint64, order="F")
        trees: list[list[Any]] = [[] for _ in range(self._depth)]
        for place, column in enumerate(reversed(order)):
            matrix[dim - 1 - place, place] = column + 1
            for level, link in enumerate(self._links_to(column, order[: dim - 1 - place])):
                matrix[level, place] = link.partner + 1
                trees[level].append(link.pair_copula if link.is_first else link.pair_copula.flip())
        return pyvinecopulib().Vinecop.from_structure(matrix=matrix, pair_copulas=trees)


@lru_cache(maxsize=16)
def orders_of(text: str) -> Orders:
    return Orders(text)


atexit.register(orders_of.cache_clear)  # pyvinecopulib reports what is alive at exit as leaked.
